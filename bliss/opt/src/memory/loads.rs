//! Removes loads of what is already known, and stores of what is already there.

use bliss_ir::alias::{Base, split};
use bliss_ir::{Cfg, Dominators, Field, Function, Goal, Op, Output, Value};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::alias::{Aliases, is_volatile};
use super::{Point, Writes};
use crate::Context;
use crate::edit::Replacements;
use crate::facts::Ranges;

/// Exactly which bits an access touches.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Place {
    base: Base,
    offset: i32,
    /// The position of a field that is not whole bytes.
    position: Option<Value>,
    size: i32,
}

/// What a place held at some point.
#[derive(Clone, Copy)]
struct Content {
    value: Value,
    /// Whether the value is extended with its sign, if it was loaded. A stored value is not extended.
    signed: Option<bool>,
    point: Point,
}

pub(crate) fn run(function: &mut Function, context: &Context, ranges: &Ranges) -> bool {
    let cfg = Cfg::new(function);
    let dominators = Dominators::new(&cfg);
    let aliases = Aliases::new(function, context, ranges, &cfg);
    let writes = Writes::new(function, &aliases, &cfg);
    let mut contents: FxHashMap<Place, SmallVec<[Content; 2]>> = FxHashMap::default();
    let mut replacements = Replacements::default();
    let mut changed = false;
    for &block in dominators.preorder() {
        for index in 0..function.blocks[block].body.len() {
            let value = function.blocks[block].body[index];
            let Some((place, mut content)) =
                describe(function, value, Point { block, index }, &mut replacements)
            else {
                continue;
            };
            let history = contents.entry(place).or_default();
            while history.last().is_some_and(|earlier| !dominators.dominates(earlier.point.block, block)) {
                history.pop();
            }
            let earlier = history.last().copied().filter(|earlier| {
                let location = aliases.location(function, function.op(value));
                location.is_some_and(|location| writes.is_unchanged(&location, earlier.point, content.point))
            });
            match (earlier, content.signed) {
                (Some(earlier), None) if earlier.value == content.value => {
                    replacements.set(value, earlier.value)
                }
                (Some(earlier), Some(_)) if place.size == 32 || earlier.signed == content.signed => {
                    replacements.set(value, earlier.value);
                    content.value = earlier.value;
                }
                (Some(earlier), Some(signed))
                    if is_worth_extracting(function, context.goal, place, earlier) =>
                {
                    let (position, size) = (function.constant(0), function.constant(place.size));
                    function.values[value].op =
                        Op::Extract(Field { base: earlier.value, position, size }, signed);
                    changed = true;
                }
                _ => {}
            }
            // A machine instruction can store its result itself, but only if no register must have it too.
            if !matches!(function.op(content.value), Op::Result(_, Output::Operand(_))) {
                content.point.index += 1;
                history.push(content);
            }
        }
    }
    replacements.apply(function) || changed
}

fn describe(
    function: &Function,
    value: Value,
    point: Point,
    replacements: &mut Replacements,
) -> Option<(Place, Content)> {
    let op = function.op(value);
    let (address, position, size, value, signed) = match *op {
        _ if is_volatile(op) => return None,
        Op::Load(access, address) => (address, None, i32::from(access.size) * 8, value, Some(access.signed)),
        Op::Store(access, address, stored) => (address, None, i32::from(access.size) * 8, stored, None),
        Op::LoadField { field, signed, .. } => {
            (field.base, Some(field.position), function.as_const(field.size)?, value, Some(signed))
        }
        Op::StoreField { field, value, .. } => {
            (field.base, Some(field.position), function.as_const(field.size)?, value, None)
        }
        _ => return None,
    };
    let (base, offset) = match split(function, replacements.resolve(address)) {
        (Base::Value(base), offset) => (Base::Value(replacements.resolve(base)), offset),
        fixed => fixed,
    };
    let place =
        Place { base, offset, position: position.map(|position| replacements.resolve(position)), size };
    (1..=32).contains(&size).then(|| (place, Content { value: replacements.resolve(value), signed, point }))
}

/// Whether to narrow a stored value rather than load it back. A byte or word that was changed in place
/// never reached a register, and is better left so.
fn is_worth_extracting(function: &Function, goal: Goal, place: Place, stored: Content) -> bool {
    let is_load = |value| matches!(function.op(value), Op::Load(..));
    match *function.op(stored.value) {
        Op::Const(_) => true,
        _ if goal == Goal::Size || stored.signed.is_some() => false,
        Op::Binary(_, left, right) if place.position.is_none() => !is_load(left) && !is_load(right),
        _ => true,
    }
}
