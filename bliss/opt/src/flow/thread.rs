//! Jump threading: where the way into a block decides its branch, that way gets its own copy of the
//! block, without the branch.

use bliss_ir::{Block, Cfg, Dominators, Function, Goal, Op, Table, Terminator, Value};
use smallvec::SmallVec;

use crate::duplicate::Duplicator;
use crate::edit::FunctionExt;
use crate::facts::{Fact, Facts};

/// How many instructions a thread may add, for speed.
const ALLOWANCE: u32 = 4;
const MAX_PATH: usize = 6;
/// Longer blocks and larger tables are not even looked at.
const MAX_BLOCK: usize = 48;
const MAX_TABLE: usize = 512;
/// Threading through a long series of related tests makes a ladder, on which dominance costs
/// quadratic time. So only this many threads may do more than follow a constant through one test.
const MAX_RELATED: u32 = 64;

/// An edge, the blocks that control then must go through, and where it comes out.
struct Thread {
    from: Block,
    path: SmallVec<[Block; MAX_PATH]>,
    target: Block,
}

pub(crate) fn run(function: &mut Function, goal: Goal) -> bool {
    let allowance = if goal == Goal::Speed { ALLOWANCE } else { 0 };
    apply(function, &find(function, allowance, Entering::Joins))
}

/// Also threads through the tests that close loops, which gives those loops several latches.
pub(crate) fn run_through_latches(function: &mut Function) -> bool {
    apply(function, &find(function, ALLOWANCE, Entering::Latches))
}

fn apply(function: &mut Function, threads: &[Thread]) -> bool {
    let mut duplicator = Duplicator::default();
    // All the copies are made before any edge moves, so that each is a copy of an original.
    let starts: Vec<Block> = threads
        .iter()
        .map(|thread| {
            thread.path.iter().rev().fold(thread.target, |next, &block| {
                let copy = duplicator.copy(function, block);
                function.blocks[copy].terminator = Terminator::Jump(next);
                copy
            })
        })
        .collect();
    for (thread, start) in threads.iter().zip(starts) {
        function.redirect(thread.from, thread.path[0], start);
    }
    duplicator.finish(function)
}

/// The loop headers whose test is decided on the way into the loop, and which cost nothing to copy.
pub(crate) fn decided_headers(function: &Function) -> Vec<Block> {
    find(function, 0, Entering::Loops).iter().map(|thread| thread.path[0]).collect()
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Entering {
    Joins,
    Latches,
    Loops,
}

fn find(function: &Function, allowance: u32, entering: Entering) -> Vec<Thread> {
    let cfg = Cfg::new(function);
    let dominators = Dominators::new(&cfg);
    let facts = Facts::new(function, &cfg, &dominators);
    let mut explorer =
        Explorer { function, cfg: &cfg, facts, uses: function.use_counts(), allowance, entering, related: 0 };
    let mut threads = Vec::new();
    let mut tried_from = Table::filled(function.blocks.len(), None);
    for &block in dominators.preorder() {
        if !explorer.facts.enter(function, block) {
            continue;
        }
        explorer.facts.define_all(function, block);
        for next in function.blocks[block].terminator.successors() {
            if cfg.predecessors(next).len() > 1 && tried_from[next].replace(block) != Some(block) {
                let mark = explorer.facts.mark();
                threads.extend(explorer.explore(block, next));
                explorer.facts.rewind(mark);
            }
        }
        explorer.facts.leave(function, block);
    }
    threads
}

struct Explorer<'a> {
    function: &'a Function,
    cfg: &'a Cfg,
    facts: Facts<'a>,
    uses: Table<Value, u32>,
    /// How many instructions a thread may add.
    allowance: u32,
    entering: Entering,
    related: u32,
}

impl Explorer<'_> {
    /// Runs ahead from an edge for as long as the facts decide the way.
    fn explore(&mut self, from: Block, first: Block) -> Option<Thread> {
        let function = self.function;
        let mut path: SmallVec<[Block; MAX_PATH]> = SmallVec::new();
        let mut inputs: SmallVec<[(Value, Value); 8]> = SmallVec::new();
        let (mut previous, mut block, mut cost, mut decided) = (from, first, 0, None);
        while path.len() < MAX_PATH && self.may_enter(previous, block) {
            if path.is_empty() {
                self.facts.assume_edge(function, from, first);
            }
            let rename = |inputs: &[(Value, Value)], value| {
                inputs.iter().find(|input| input.0 == value).map_or(value, |input| input.1)
            };
            for &phi in function.phis(block) {
                let input = function.input(phi, previous);
                self.facts.suppose(phi, self.facts.of(function, input));
                inputs.push((phi, rename(&inputs, input)));
            }
            cost += self.run_through(block);
            let terminator = &function.blocks[block].terminator;
            let next = self.facts.destination(function, terminator, |value| rename(&inputs, value));
            // A copy of a loop's closing test would split the loop in two.
            let goes_on = |&next: &Block| {
                self.cfg.rank(next) > self.cfg.rank(block) || self.entering == Entering::Latches
            };
            let Some(next) = next.filter(|next| cost <= self.allowance && goes_on(next)) else { break };
            path.push(block);
            if !matches!(terminator, Terminator::Jump(_)) {
                let brings_constant = inputs.iter().any(|input| function.as_const(input.1).is_some());
                if self.entering != Entering::Loops && (decided.is_some() || !brings_constant) {
                    self.related += 1;
                    if self.related > MAX_RELATED {
                        break;
                    }
                }
                decided = Some((path.len(), next));
            }
            (previous, block) = (block, next);
        }
        let (length, target) = decided?;
        path.truncate(length);
        Some(Thread { from, path, target })
    }

    fn may_enter(&self, from: Block, block: Block) -> bool {
        let data = &self.function.blocks[block];
        let rank = self.cfg.rank(block);
        let fits = match &data.terminator {
            Terminator::Switch { targets, .. } => targets.len() <= MAX_TABLE,
            Terminator::Return { .. } | Terminator::Unreachable => false,
            _ => true,
        };
        fits && data.body.len() <= MAX_BLOCK
            && self.cfg.rank(from) < rank
            && self.cfg.is_cyclic(block) == (self.entering == Entering::Loops)
    }

    /// Supposes the facts of a block's instructions, and counts those that a copy would keep.
    fn run_through(&mut self, block: Block) -> u32 {
        let function = self.function;
        let mut tested: SmallVec<[Value; 2]> = SmallVec::new();
        function.blocks[block].terminator.for_each_operand(|used| tested.push(used));
        let mut cost = 0;
        for value in function.code(block) {
            let op = function.op(value);
            let fact = if op.has_value() { self.facts.evaluate(function, op) } else { Fact::ANY };
            self.facts.suppose(value, fact);
            let vanishes = fact.as_const().is_some() || self.uses[value] == 1 && tested.contains(&value);
            cost += match op {
                Op::Call(_) | Op::Machine(..) | Op::Establish(_) | Op::ReadRegister(_) => 100,
                _ => u32::from(op.has_effect() || !vanishes),
            };
        }
        cost
    }
}
