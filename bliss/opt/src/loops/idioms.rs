//! Replaces loops that fill or copy memory by string instructions.

use bliss_ir::machine::{COPY, COPY_PADDED};
use bliss_ir::{BinaryOp, Block, Condition, Function, Goal, LoopId, Op, Table, Terminator, Value};
use rustc_hash::FxHashMap;

use super::Nest;
use super::counted::{Counted, Induction, counted_loops, inductions};
use crate::Context;
use crate::duplicate::Duplicator;
use crate::edit::FunctionExt;
use crate::facts::Ranges;
use crate::linear::Linear;
use crate::memory::alias::Aliases;

/// The longest string that one instruction handles.
const MAX_LENGTH: i64 = 65_535;
/// A loop known to be shorter is quicker as it is.
const MIN_TURNS: i64 = 5;

/// An address that moves by its element's size in each turn.
struct Walk {
    form: Linear,
    variable: Induction,
    size: i32,
    upward: bool,
}

enum Source {
    Byte(Value),
    Memory(Walk),
}

struct Transfer {
    source: Source,
    target: Walk,
}

pub(crate) fn run(function: &mut Function, context: &Context, ranges: &Ranges) -> bool {
    let convention = &context.module.conventions[function.convention];
    if !(function.reserved | convention.globals | convention.unused).is_empty() {
        return false;
    }
    let nest = Nest::prepare(function);
    let uses = function.use_counts();
    let simple = nest.loops.loops.keys().filter(|&id| nest.latch(id) == Some(nest.header(id)));
    let mut candidates: FxHashMap<LoopId, Vec<Transfer>> =
        simple.filter_map(|id| Some((id, transfers(function, &nest, &uses, id)?))).collect();
    if candidates.is_empty() {
        return false;
    }
    let aliases = Aliases::new(function, context, ranges, &nest.cfg);
    let plans: Vec<Plan> = counted_loops(function, &nest, ranges)
        .into_iter()
        .filter_map(|counted| {
            plan(function, &aliases, context.goal, counted, candidates.remove(&counted.id)?)
        })
        .collect();
    let mut duplicator = Duplicator::default();
    plans.iter().for_each(|plan| replace(function, &nest, &mut duplicator, plan));
    duplicator.finish(function)
}

/// A loop to replace, and what must be tested at run time. If a test fails, the loop runs as written.
struct Plan {
    counted: Counted,
    transfers: Vec<Transfer>,
    test_length: bool,
    test_overlap: bool,
}

fn walk(function: &Function, nest: &Nest, id: LoopId, address: Value, size: u8) -> Option<Walk> {
    let varies = |value| !nest.is_invariant(function, id, value);
    let form = Linear::of(function, address, &varies);
    let mut varying = form.terms.iter().filter(|term| varies(term.0));
    let (&(phi, scale), None) = (varying.next()?, varying.next()) else { return None };
    let variable = inductions(function, nest, id).into_iter().find(|induction| induction.phi == phi)?;
    let (stride, size) = (variable.step.checked_mul(scale)?, i32::from(size));
    (stride == size || stride == -size).then_some(Walk { form, variable, size, upward: stride > 0 })
}

/// What a loop of one block stores, if it does nothing but fill or copy.
fn transfers(
    function: &Function,
    nest: &Nest,
    uses: &Table<Value, u32>,
    id: LoopId,
) -> Option<Vec<Transfer>> {
    let block = nest.header(id);
    let (mut transfers, mut loads) = (Vec::new(), 0);
    for value in function.code(block) {
        let (access, address, stored) = match *function.op(value) {
            Op::Store(access, address, stored) if !access.volatile => (access, address, stored),
            Op::Load(access, _) if !access.volatile && uses[value] == 1 => {
                loads += 1;
                continue;
            }
            Op::Binary(BinaryOp::Add | BinaryOp::Sub | BinaryOp::Mul, ..) => continue,
            _ => return None,
        };
        let target = walk(function, nest, id, address, access.size)?;
        let same_bytes =
            |number: i32| number.to_le_bytes()[..access.size.into()].iter().all(|&byte| byte == number as u8);
        let source = match *function.op(stored) {
            Op::Const(number) if same_bytes(number) => Source::Byte(stored),
            _ if nest.is_invariant(function, id, stored) => {
                (access.size == 1).then_some(Source::Byte(stored))?
            }
            Op::Load(read, from) if read.size == access.size => Source::Memory(
                walk(function, nest, id, from, read.size).filter(|from| from.upward == target.upward)?,
            ),
            _ => return None,
        };
        transfers.push(Transfer { source, target });
    }
    let copies = transfers.iter().filter(|transfer| matches!(transfer.source, Source::Memory(_))).count();
    let only_steps = inductions(function, nest, id).len() == function.phis(block).len();
    let shape = matches!((transfers.len(), copies, loads), (1..=4, 0, 0) | (1, 1, 1));
    (only_steps && shape).then_some(transfers)
}

fn plan(
    function: &Function,
    aliases: &Aliases,
    goal: Goal,
    counted: Counted,
    transfers: Vec<Transfer>,
) -> Option<Plan> {
    let places: Vec<_> = function
        .code(counted.latch)
        .filter_map(|value| aliases.location(function, function.op(value)))
        .collect();
    let test_overlap =
        (1..places.len()).any(|later| places[..later].iter().any(|place| place.may_overlap(&places[later])));
    let widest = transfers.iter().map(|transfer| i64::from(transfer.target.size)).max()?;
    let test_length = counted.max_turns().is_none_or(|turns| turns * widest > MAX_LENGTH);
    let is_countable = counted.guarded && (counted.counter.step.abs() == 1 || !test_length);
    let is_worthwhile = match goal {
        Goal::Size => counted.turns().is_some() && !test_length && !test_overlap,
        _ => counted.max_turns().is_none_or(|turns| turns >= MIN_TURNS),
    };
    (is_countable && is_worthwhile && (transfers.len() == 1 || !test_overlap)).then_some(Plan {
        counted,
        transfers,
        test_length,
        test_overlap,
    })
}

fn replace(function: &mut Function, nest: &Nest, duplicator: &mut Duplicator, plan: &Plan) {
    let Plan { counted, transfers, .. } = plan;
    let (header, preheader) = (counted.latch, nest.preheader(counted.id));
    let mut block = preheader;
    let mut guard = |function: &mut Function, block: &mut Block, condition, left, right| {
        let next = function.add_block(Terminator::Unreachable, function.blocks[header].position);
        function.blocks[*block].terminator =
            Terminator::Branch { condition, left, right, yes: next, no: header };
        duplicator.stands_for(next, preheader);
        *block = next;
    };
    let repeats = repeats(function, block, counted);
    if plan.test_length {
        let widest = transfers.iter().map(|transfer| transfer.target.size).max().unwrap_or(4);
        let most = function.constant(MAX_LENGTH as i32 / widest);
        guard(function, &mut block, Condition::LtU, repeats, most);
    }
    let turns = function.push_with_const(block, BinaryOp::Add, repeats, 1);
    for Transfer { source, target } in transfers {
        let length = function.push_with_const(block, BinaryOp::Mul, turns, target.size);
        let to = lowest_address(function, block, target, repeats);
        let op = match source {
            Source::Byte(byte) => Op::Machine(
                &COPY_PADDED,
                [function.constant(0), function.undefined(), *byte, length, to].into(),
            ),
            Source::Memory(source) => {
                let from = lowest_address(function, block, source, repeats);
                if plan.test_overlap {
                    // The loop differs from a block move only if it reads what it has written.
                    let (ahead, behind) = if target.upward { (to, from) } else { (from, to) };
                    let distance = function.push_binary(block, BinaryOp::Sub, ahead, behind);
                    guard(function, &mut block, Condition::GeU, distance, length);
                }
                Op::Machine(&COPY, [length, from, to].into())
            }
        };
        function.push(block, op);
    }
    let last = last_turn(function, nest, duplicator, counted, repeats);
    function.blocks[block].terminator = Terminator::Jump(last);
}

/// The number of turns after the first.
fn repeats(function: &mut Function, block: Block, counted: &Counted) -> Value {
    let Induction { start, step, .. } = counted.counter;
    let (high, low) = if step > 0 { (counted.limit, start) } else { (start, counted.limit) };
    let distance = function.push_binary(block, BinaryOp::Sub, high, low);
    let distance = function.push_with_const(block, BinaryOp::Add, distance, -i32::from(counted.is_strict()));
    function.push_with_const(block, BinaryOp::Div, distance, step.abs())
}

fn value_in_turn(function: &mut Function, block: Block, variable: Induction, turn: Value) -> Value {
    let moved = function.push_with_const(block, BinaryOp::Mul, turn, variable.step);
    function.push_binary(block, BinaryOp::Add, variable.start, moved)
}

fn lowest_address(function: &mut Function, block: Block, walk: &Walk, repeats: Value) -> Value {
    let variable = walk.variable;
    let at = if walk.upward { variable.start } else { value_in_turn(function, block, variable, repeats) };
    walk.form.build(function, block, |term| if term == variable.phi { at } else { term })
}

/// A block that gives the values which the loop's last turn would leave, and stores nothing.
fn last_turn(
    function: &mut Function,
    nest: &Nest,
    duplicator: &mut Duplicator,
    counted: &Counted,
    repeats: Value,
) -> Block {
    let variables = inductions(function, nest, counted.id);
    let block = duplicator.copy(function, counted.latch);
    let body = std::mem::take(&mut function.blocks[block].body);
    for (&phi, variable) in body.iter().zip(variables) {
        let value = value_in_turn(function, block, variable, repeats);
        function.values[phi].op = Op::Binary(BinaryOp::Add, value, function.constant(0));
    }
    let undefined = function.undefined();
    for value in body {
        match &mut function.values[value].op {
            Op::Load(..) | Op::Store(..) => continue,
            Op::Bind(_, bound) => *bound = undefined,
            _ => {}
        }
        function.blocks[block].body.push(value);
    }
    function.blocks[block].terminator = Terminator::Jump(counted.exit);
    block
}
