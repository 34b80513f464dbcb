//! Unrolls innermost counted loops, where the turns can then share their stepping and testing.

use bliss_ir::{BinaryOp, Block, Condition, Function, Table, Terminator, Value};
use rustc_hash::FxHashMap;

use super::Nest;
use super::counted::{Counted, counted_loops, inductions};
use crate::Context;
use crate::duplicate::Duplicator;
use crate::edit::FunctionExt;
use crate::facts::Ranges;
use crate::linear::numeric_uses;
use crate::{cost, frequency};

/// The most instructions in an unrolled loop, and in one that is unrolled away.
const MAX_UNROLLED: f64 = 40.0;
const MAX_FLATTENED: f64 = 120.0;
/// A loop of unknown length may be short, so it is unrolled no further than this.
const OPEN_FACTOR: i64 = 4;

/// Which loops to unroll.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Extent {
    /// Only those that vanish.
    Whole,
    Partial,
}

#[derive(Clone, Copy)]
enum Plan {
    /// A copy for each turn.
    Flatten(i64),
    /// So many copies, which divides the number of turns.
    Even(i64),
    /// So many copies, followed by the original loop for the turns left over.
    WithRemainder(i64),
}

pub(crate) fn run(function: &mut Function, context: &Context, ranges: &Ranges, extent: Extent) -> bool {
    let nest = Nest::prepare(function);
    let mut candidates = counted_loops(function, &nest, ranges);
    candidates.retain(|counted| nest.loops.loops[counted.id].innermost);
    if candidates.is_empty() {
        return false;
    }
    let numeric = numeric_uses(function, &nest.cfg);
    let frequencies = frequency::of_blocks_in(function, &nest.cfg, &nest.loops);
    let plan = |counted: &Counted| {
        let entries = frequencies[nest.preheader(counted.id)];
        let pays = |saving: f64, growth: f64| context.economy.pays(function.symbol, entries * saving, growth);
        let size =
            nest.loops.loops[counted.id].blocks.iter().map(|&block| cost::block_size(function, block)).sum();
        let plan = match extent {
            Extent::Whole => flattening(counted, size, pays),
            Extent::Partial => {
                partial(counted, size, saving_per_turn(function, &nest, &numeric, counted), pays)
            }
        };
        Some((*counted, plan?))
    };
    let plans: Vec<_> = candidates.iter().filter_map(plan).collect();
    let mut duplicator = Duplicator::default();
    for (counted, plan) in plans {
        apply(function, &nest, &mut duplicator, &counted, plan);
    }
    duplicator.finish(function)
}

fn flattening(counted: &Counted, size: f64, pays: impl Fn(f64, f64) -> bool) -> Option<Plan> {
    let turns = counted.turns()?;
    // The counter's step and test vanish, and so does much that depends on the counter.
    let flat = turns as f64 * (size - 2.0).max(1.0);
    (flat <= MAX_FLATTENED && pays(1.5 * turns as f64 + 1.0, flat - size)).then_some(Plan::Flatten(turns))
}

fn partial(counted: &Counted, size: f64, saving: f64, pays: impl Fn(f64, f64) -> bool) -> Option<Plan> {
    let body = (size - 2.0).max(1.0);
    let turns =
        counted.turns().map_or(frequency::COUNTING_TURNS, |turns| frequency::MAX_TURNS.min(turns as f64));
    let worthwhile = |factor: i64, overhead: f64, copies: i64| {
        let saved = turns * saving * (1.0 - 1.0 / factor as f64) - overhead;
        factor as f64 * body <= MAX_UNROLLED
            && saved > 0.0
            && pays(saved, copies as f64 * body + 2.0 * overhead)
    };
    let divides = |factor: &i64| counted.turns().is_some_and(|turns| turns % factor == 0);
    let even = (2..=8).rev().filter(divides).find(|&factor| worthwhile(factor, 0.0, factor - 1));
    let long_enough = counted.max_turns().is_none_or(|turns| turns > 4 * OPEN_FACTOR);
    let open = (long_enough && !counted.condition.is_unsigned() && worthwhile(OPEN_FACTOR, 2.0, OPEN_FACTOR))
        .then_some(Plan::WithRemainder(OPEN_FACTOR));
    even.map(Plan::Even).or(open)
}

/// The instructions that a turn saves by being merged with the next.
fn saving_per_turn(function: &Function, nest: &Nest, numeric: &Table<Value, u32>, counted: &Counted) -> f64 {
    let mut saving = 0.0;
    for induction in inductions(function, nest, counted.id) {
        // A variable that is needed as a number must still be stepped for each copy.
        let is_counter = induction.phi == counted.counter.phi;
        let steps_by_access = !is_counter && matches!(induction.step.abs(), 1 | 2 | 4);
        saving += f64::from(u8::from(numeric[induction.phi] == 1 && !steps_by_access));
    }
    // A mask on a running sum is needed only in the last copy.
    let is_masked = |&&phi: &&Value| {
        let next = function.input(phi, counted.latch);
        function.with_const(BinaryOp::And, next).is_some() && numeric[phi] == 1
    };
    saving + function.phis(nest.header(counted.id)).iter().filter(is_masked).count() as f64
}

fn apply(function: &mut Function, nest: &Nest, duplicator: &mut Duplicator, counted: &Counted, plan: Plan) {
    let (Plan::Flatten(copies) | Plan::Even(copies) | Plan::WithRemainder(copies)) = plan;
    let (header, preheader) = (nest.header(counted.id), nest.preheader(counted.id));
    let ends: Vec<(Block, Block)> =
        (0..copies).map(|_| copy_turn(function, nest, duplicator, counted)).collect();
    for pair in ends.windows(2) {
        function.blocks[pair[0].1].terminator = Terminator::Jump(pair[1].0);
    }
    let (first, last) = (ends[0].0, ends[ends.len() - 1].1);
    function.redirect(preheader, header, first);
    let step = counted.counter.step;
    let closing = |function: &mut Function, from: Block, limit: Value, no: Block| {
        let condition = if step > 0 { Condition::Le } else { Condition::Ge };
        let left = if from == last { counted.counter.next } else { counted.counter.start };
        function.blocks[from].terminator =
            Terminator::Branch { condition, left, right: limit, yes: first, no };
    };
    match plan {
        Plan::Flatten(_) => function.blocks[last].terminator = Terminator::Jump(counted.exit),
        Plan::Even(_) => {
            let last_turn = counted.turns().unwrap_or(0) - copies;
            let limit =
                function.constant((i64::from(counted.start_fact.min) + last_turn * i64::from(step)) as i32);
            closing(function, last, limit, counted.exit);
        }
        Plan::WithRemainder(_) => {
            let margin = (1 - copies as i32) * step - if counted.is_strict() { step.signum() } else { 0 };
            let limit = function.push_with_const(preheader, BinaryOp::Add, counted.limit, margin);
            let mut entry = preheader;
            if !counted.limit_fact.can_add(margin) {
                entry = function.add_block(Terminator::Unreachable, function.blocks[preheader].position);
                duplicator.stands_for(entry, preheader);
                let condition = if step > 0 { Condition::Lt } else { Condition::Gt };
                function.blocks[preheader].terminator = Terminator::Branch {
                    condition,
                    left: limit,
                    right: counted.limit,
                    yes: entry,
                    no: header,
                };
            }
            closing(function, entry, limit, header);
            let latch = &function.blocks[counted.latch];
            let rest = function.add_block(latch.terminator.clone(), latch.position);
            duplicator.stands_for(rest, counted.latch);
            closing(function, last, limit, rest);
        }
    }
}

/// Copies the loop's blocks, and returns the copies of its header and latch.
fn copy_turn(
    function: &mut Function,
    nest: &Nest,
    duplicator: &mut Duplicator,
    counted: &Counted,
) -> (Block, Block) {
    let blocks = &nest.loops.loops[counted.id].blocks;
    let copies: FxHashMap<Block, Block> =
        blocks.iter().map(|&block| (block, duplicator.copy(function, block))).collect();
    for copy in blocks.iter().map(|block| copies[block]) {
        function.blocks[copy].terminator.map_successors(|next| copies.get(&next).copied().unwrap_or(next));
    }
    (copies[&nest.header(counted.id)], copies[&counted.latch])
}
