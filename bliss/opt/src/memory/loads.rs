//! Removes loads of what is already known, and stores of what is already there.

use bliss_ir::alias::{Base, split};
use bliss_ir::{Block, Cfg, Dominators, Field, Function, Goal, Op, Output, Value};
use rustc_hash::FxHashMap;

use super::alias::{Aliases, Area, Location, is_volatile};
use super::{Point, Writes};
use crate::Context;
use crate::edit::{FunctionExt, Replacements};
use crate::facts::Ranges;
use crate::linear::numeric_uses;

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

/// A block, a load in it, and what each way into the block brings for the load.
type Join = (Block, Value, Vec<(Block, Value)>);

pub(crate) fn run(function: &mut Function, context: &Context, ranges: &Ranges) -> bool {
    let cfg = Cfg::new(function);
    let dominators = Dominators::new(&cfg);
    let aliases = Aliases::new(function, context, ranges, &cfg);
    let writes = Writes::new(function, &aliases, &cfg);
    let mut contents: FxHashMap<Place, Vec<Content>> = FxHashMap::default();
    let mut replacements = Replacements::default();
    let mut joins = Vec::new();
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
            let location =
                (!history.is_empty()).then(|| aliases.location(function, function.op(value))).flatten();
            let search = location.map(|location| Search {
                dominators: &dominators,
                writes: &writes,
                history: history.as_slice(),
                location,
            });
            match (search.and_then(|search| search.at(content.point)), content.signed) {
                (Some(earlier), None)
                    if earlier.value == content.value && keeps_its_space(function, location) =>
                {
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
                (None, Some(_)) if place.size == 32 && context.goal == Goal::Speed => {
                    let inputs =
                        search.and_then(|search| search.on_every_way_in(function, &cfg, content.point));
                    joins.extend(inputs.map(|inputs| (block, value, inputs)));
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
    make_phis(function, &cfg, joins, &mut replacements);
    replacements.apply(function) || changed
}

/// Whether memory is surely not a slot whose space another has had since it was last written.
fn keeps_its_space(function: &Function, location: Option<Location>) -> bool {
    location.is_some_and(|location| location.area != Area::Unknown && !location.shares_space(function))
}

/// A search among what one place has been seen to hold, the latest last.
#[derive(Clone, Copy)]
struct Search<'a> {
    dominators: &'a Dominators,
    writes: &'a Writes<'a>,
    history: &'a [Content],
    location: Location,
}

impl Search<'_> {
    fn at(self, point: Point) -> Option<Content> {
        const MAX_LOOKBACK: usize = 40;
        let mut recent = self.history.iter().rev().take(MAX_LOOKBACK);
        let earlier = recent.find(|earlier| self.dominators.dominates(earlier.point.block, point.block))?;
        self.writes.is_unchanged(&self.location, earlier.point, point).then_some(*earlier)
    }

    fn on_every_way_in(self, function: &Function, cfg: &Cfg, point: Point) -> Option<Vec<(Block, Value)>> {
        let ways = cfg.predecessors(point.block);
        let is_small_join = (2..=4).contains(&ways.len()) && !cfg.is_cyclic(point.block);
        if !is_small_join || !self.writes.is_unchanged(&self.location, Point { index: 0, ..point }, point) {
            return None;
        }
        let input = |&block: &Block| {
            Some((block, self.at(Point { block, index: function.blocks[block].body.len() })?.value))
        };
        ways.iter().map(input).collect()
    }
}

/// Replaces loads by phis, where a load would need an instruction or the phi may decide a test.
fn make_phis(function: &mut Function, cfg: &Cfg, joins: Vec<Join>, replacements: &mut Replacements) {
    if joins.is_empty() {
        return;
    }
    let (uses, mut in_place) = (function.use_counts(), numeric_uses(function, cfg));
    for block in function.blocks.keys() {
        function
            .phis(block)
            .iter()
            .for_each(|&phi| function.op(phi).for_each_operand(|input| in_place[input] = 0));
    }
    for (block, load, inputs) in joins {
        if in_place[load] < uses[load] || inputs.iter().all(|input| function.as_const(input.1).is_some()) {
            replacements.set(load, function.add_phi(block, inputs));
        }
    }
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
