//! Recognises induction variables, and loops that one of them controls.

use bliss_ir::{BinaryOp, Block, Condition, Function, LoopId, Terminator, Value};
use rustc_hash::FxHashMap;

use super::Nest;
use crate::edit::FunctionExt;
use crate::facts::{Fact, Facts, Ranges};

/// A phi of the header that grows by a constant in each turn.
#[derive(Clone, Copy)]
pub(super) struct Induction {
    pub(super) phi: Value,
    /// The value for the next turn.
    pub(super) next: Value,
    pub(super) start: Value,
    pub(super) step: i32,
}

/// The induction variables of a loop that has one latch.
pub(super) fn inductions(function: &Function, nest: &Nest, id: LoopId) -> Vec<Induction> {
    let Some(latch) = nest.latch(id) else { return Vec::new() };
    let induction = |&phi: &Value| {
        let next = function.input(phi, latch);
        let (_, step) = function.with_const(BinaryOp::Add, next).filter(|sum| sum.0 == phi)?;
        let start = function.input(phi, nest.preheader(id));
        (1..1 << 20).contains(&step.unsigned_abs()).then_some(Induction { phi, next, start, step })
    };
    function.phis(nest.header(id)).iter().filter_map(induction).collect()
}

/// A loop whose latch goes round again while `counter.next condition limit`, the counter moving toward
/// the limit. It may have other exits too.
#[derive(Clone, Copy)]
pub(super) struct Counted {
    pub(super) id: LoopId,
    pub(super) counter: Induction,
    pub(super) condition: Condition,
    pub(super) limit: Value,
    pub(super) latch: Block,
    pub(super) exit: Block,
    /// What holds of the start and the limit on entry.
    pub(super) start_fact: Fact,
    pub(super) limit_fact: Fact,
    /// Whether the start is known to pass the latch's test, as it does once a loop is rotated.
    pub(super) guarded: bool,
}

/// The counted loops of a function, inner ones first.
pub(super) fn counted_loops(function: &Function, nest: &Nest, ranges: &Ranges) -> Vec<Counted> {
    let mut found: Vec<Counted> =
        nest.loops.loops.keys().filter_map(|id| recognise(function, nest, id)).collect();
    if found.is_empty() {
        return found;
    }
    let by_preheader: FxHashMap<Block, usize> =
        found.iter().enumerate().map(|(index, counted)| (nest.preheader(counted.id), index)).collect();
    let mut facts = Facts::new(function, &nest.cfg, &nest.dominators);
    facts.recall_loops(function, ranges);
    for &block in nest.dominators.preorder() {
        if facts.enter(function, block) {
            facts.define_all(function, block);
            if let Some(counted) = by_preheader.get(&block).map(|&index| &mut found[index]) {
                let (start, limit) = (counted.counter.start, counted.limit);
                (counted.start_fact, counted.limit_fact) =
                    (facts.of(function, start), facts.of(function, limit));
                counted.guarded = facts.decide(function, counted.condition, start, limit) == Some(true);
            }
            facts.leave(function, block);
        }
    }
    found
}

fn recognise(function: &Function, nest: &Nest, id: LoopId) -> Option<Counted> {
    use Condition::{Ge, GeU, Gt, GtU, Le, LeU, Lt, LtU};
    let latch = nest.latch(id)?;
    let Terminator::Branch { condition, left, right, yes, no } = function.blocks[latch].terminator else {
        return None;
    };
    let (condition, exit) = if yes == nest.header(id) { (condition, no) } else { (condition.negated(), yes) };
    let (condition, tested, limit) = if nest.is_invariant(function, id, right) {
        (condition, left, right)
    } else {
        (condition.swapped(), right, left)
    };
    let counter = inductions(function, nest, id).into_iter().find(|induction| induction.next == tested)?;
    let approaches = match condition {
        Lt | Le | LtU | LeU => counter.step > 0,
        Gt | Ge | GtU | GeU => counter.step < 0,
        _ => false,
    };
    (approaches && nest.is_invariant(function, id, limit) && !nest.loops.contains(id, exit)).then_some(
        Counted {
            id,
            counter,
            condition,
            limit,
            latch,
            exit,
            start_fact: Fact::ANY,
            limit_fact: Fact::ANY,
            guarded: false,
        },
    )
}

impl Counted {
    /// Whether the counter stops short of the limit.
    pub(super) fn is_strict(&self) -> bool {
        !self.condition.evaluate(0, 0)
    }

    /// Whether the counter passes the limit before it wraps round, in signed and unsigned order alike.
    pub(super) fn cannot_wrap(&self) -> bool {
        let (ends, step) = (self.start_fact.union(self.limit_fact), self.counter.step);
        let overshoot = step - if self.is_strict() { step.signum() } else { 0 };
        let signed = self.limit_fact.can_add(overshoot) && (self.guarded || self.start_fact.can_add(step));
        signed && (!self.condition.is_unsigned() || ends.min >= (-step).max(0))
    }

    /// The most turns that the loop can make.
    pub(super) fn max_turns(&self) -> Option<i64> {
        let (start, limit, step) = (self.start_fact.range(), self.limit_fact.range(), self.counter.step);
        let distance = if step > 0 { limit.1 - start.0 } else { start.1 - limit.0 };
        self.cannot_wrap()
            .then(|| (distance - i64::from(self.is_strict())).max(0) / i64::from(step.abs()) + 1)
    }

    /// The number of turns, if it is a constant and no other exit is taken.
    pub(super) fn turns(&self) -> Option<i64> {
        self.start_fact.as_const().and(self.limit_fact.as_const()).and_then(|_| self.max_turns())
    }

    /// Whether the latch is the only way out.
    pub(super) fn has_one_exit(&self, function: &Function, nest: &Nest) -> bool {
        let data = &nest.loops.loops[self.id];
        data.innermost
            && data
                .blocks
                .iter()
                .all(|&block| block == self.latch || !nest.exits_at(function, self.id, block))
    }
}
