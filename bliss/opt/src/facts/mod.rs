//! Ranges and known bits of values, sharpened by the branches that lead to each block.
//!
//! [`Facts`] follows a walk of the dominator tree. Entering a block through a branch narrows the facts
//! of the values tested, and leaving the block's subtree undoes that. Within one walk a loop's phis
//! are unknown, unless [`Facts::solve_loops`] has first walked to a fixed point, or an earlier
//! walk's findings are recalled.

mod fact;

use bliss_ir::{
    BinaryOp, Block, Cfg, Condition, Dominators, Function, Op, Output, Table, Terminator, UnaryOp, Value,
};
use rustc_hash::FxHashMap;

use crate::edit::{FunctionExt, fixed_field, low_mask};
pub(crate) use fact::Fact;

/// What holds of each value wherever it is used.
#[derive(Default)]
pub(crate) struct Ranges(Table<Value, Fact>);

impl Ranges {
    #[inline]
    pub(crate) fn of(&self, function: &Function, value: Value) -> Fact {
        match function.as_const(value) {
            Some(number) => Fact::exactly(number),
            None => self.0.get(value).copied().unwrap_or(Fact::ANY),
        }
    }
}

/// Leaves each value's range in the function, for the back end.
pub(crate) fn record_ranges(function: &mut Function, earlier: &Ranges) {
    let cfg = Cfg::new(function);
    let dominators = Dominators::new(&cfg);
    let mut facts = Facts::new(function, &cfg, &dominators);
    facts.recall_loops(function, earlier);
    facts.walk(function);
    let bounds = |fact: &Fact| if fact.is_none() { (i32::MIN, i32::MAX) } else { (fact.min, fact.max) };
    function.ranges = facts.finish().0.values().map(bounds).collect();
}

pub(crate) struct Facts<'a> {
    cfg: &'a Cfg,
    dominators: &'a Dominators,
    known: Ranges,
    /// For two values, the lower-numbered first, the [`outcomes`] that comparing them can have.
    relations: FxHashMap<(Value, Value), u8>,
    undo: Vec<Undo>,
    /// The length of `undo` on entry to each block from the root to the current one.
    marks: Vec<usize>,
    reached: Table<Block, bool>,
    /// For each phi, the union of the inputs seen so far.
    incoming: FxHashMap<Value, Fact>,
    /// For the phis of loops, what the back edges are taken to bring.
    assumed: FxHashMap<Value, Fact>,
}

enum Undo {
    Fact(Value, Fact),
    Relation((Value, Value), u8),
}

const ALL_OUTCOMES: u8 = 0b11111;

/// Two words are equal, or ordered in one of four ways as signed and as unsigned numbers. This is the
/// set of those five outcomes for which a condition holds.
fn outcomes(condition: Condition) -> u8 {
    let examples = [(0, 0), (0, 1), (-1, 0), (0, -1), (1, 0)];
    examples.into_iter().fold(0, |set, (left, right)| set << 1 | u8::from(condition.evaluate(left, right)))
}

fn relation(condition: Condition, left: Value, right: Value) -> ((Value, Value), u8) {
    if left < right {
        ((left, right), outcomes(condition))
    } else {
        ((right, left), outcomes(condition.swapped()))
    }
}

impl<'a> Facts<'a> {
    pub(crate) fn new(function: &Function, cfg: &'a Cfg, dominators: &'a Dominators) -> Self {
        Self {
            cfg,
            dominators,
            known: Ranges(Table::filled(function.values.len(), Fact::ANY)),
            relations: FxHashMap::default(),
            undo: Vec::new(),
            marks: Vec::new(),
            reached: Table::filled(function.blocks.len(), false),
            incoming: FxHashMap::default(),
            assumed: FxHashMap::default(),
        }
    }

    /// Finds what holds of the phis of loops, for the next walk. It starts from the hope that the
    /// back edges bring nothing new, and widens until they do not.
    pub(crate) fn solve_loops(&mut self, function: &Function) {
        const MAX_WALKS: usize = 8;
        let phis = self.loop_phis(function);
        if phis.is_empty() {
            return;
        }
        self.assumed = phis.iter().map(|&phi| (phi, Fact::NONE)).collect();
        for walk in 0..MAX_WALKS {
            self.walk(function);
            let mut stable = true;
            for phi in &phis {
                let Some(&incoming) = self.incoming.get(phi) else { continue };
                let used = self.known.0[*phi];
                if used.union(incoming) != used {
                    stable = false;
                    let widened =
                        if walk < MAX_WALKS / 2 { used.widened(used.union(incoming)) } else { Fact::ANY };
                    self.assumed.insert(*phi, widened);
                }
            }
            let incoming = std::mem::take(&mut self.incoming);
            self.marks.clear();
            self.reached.values_mut().for_each(|reached| *reached = false);
            if stable {
                self.assumed = incoming;
                return;
            }
        }
        self.assumed.clear();
    }

    /// Takes what an earlier walk found of the phis of loops, for the next walk.
    pub(crate) fn recall_loops(&mut self, function: &Function, earlier: &Ranges) {
        self.assumed =
            self.loop_phis(function).into_iter().map(|phi| (phi, earlier.of(function, phi))).collect();
    }

    fn loop_phis(&self, function: &Function) -> Vec<Value> {
        let headers =
            self.cfg.order().iter().filter(|&&block| self.cfg.is_cyclic(block) && self.is_header(block));
        headers.flat_map(|&block| function.phis(block)).copied().collect()
    }

    fn walk(&mut self, function: &Function) {
        for &block in self.dominators.preorder() {
            if self.enter(function, block) {
                self.define_all(function, block);
                // Hoping that a loop never ends would hide the loops after it from this walk.
                self.pass_on(function, block, None);
            }
        }
        self.rewind(0);
    }

    /// Whether every edge that goes back to the block comes from a block that it dominates.
    fn is_header(&self, block: Block) -> bool {
        let mut back =
            self.cfg.predecessors(block).iter().filter(|&&from| self.cfg.rank(from) >= self.cfg.rank(block));
        back.all(|&from| self.dominators.dominates(block, from))
    }

    /// Moves to the next block of the preorder and defines its phis. Says whether it can be reached.
    pub(crate) fn enter(&mut self, function: &Function, block: Block) -> bool {
        let depth = self.dominators.depth(block) as usize;
        if let Some(&mark) = self.marks.get(depth) {
            self.rewind(mark);
            self.marks.truncate(depth);
        }
        self.marks.push(self.undo.len());
        let cyclic = self.cfg.is_cyclic(block);
        let irreducible = cyclic && !self.is_header(block);
        self.reached[block] |=
            self.dominators.parent(block).is_none_or(|parent| irreducible && self.reached[parent]);
        if !self.reached[block] {
            return false;
        }
        let (first, others) = match self.cfg.predecessors(block) {
            [first, others @ ..] => (*first, others),
            [] => return true,
        };
        if others.first().is_none_or(|&second| !irreducible && self.cfg.rank(second) >= self.cfg.rank(block))
        {
            self.assume_edge(function, first, block);
        }
        for &phi in function.phis(block) {
            let forward = self.incoming.get(&phi).copied().unwrap_or(Fact::NONE);
            self.known.0[phi] = match self.assumed.get(&phi) {
                _ if !cyclic => forward,
                Some(&back) if !irreducible => forward.union(back),
                _ => Fact::ANY,
            };
        }
        true
    }

    /// Finishes a block: passes its values to the phis of the successors that it can reach.
    pub(crate) fn leave(&mut self, function: &Function, block: Block) {
        let only = self.destination(function, &function.blocks[block].terminator, |value| value);
        self.pass_on(function, block, only);
    }

    fn pass_on(&mut self, function: &Function, block: Block, only: Option<Block>) {
        let terminator = &function.blocks[block].terminator;
        for next in terminator.successors().filter(|&next| only.is_none_or(|only| only == next)) {
            self.reached[next] = true;
            let phis = function.phis(next);
            if phis.is_empty() {
                continue;
            }
            let mark = self.mark();
            self.assume_edge(function, block, next);
            for &phi in phis {
                let fact = self.of(function, function.input(phi, block));
                let incoming = self.incoming.entry(phi).or_insert(Fact::NONE);
                *incoming = incoming.union(fact);
            }
            self.rewind(mark);
        }
    }

    /// What holds of the values at their definitions, once the walk is over.
    pub(crate) fn finish(mut self) -> Ranges {
        self.rewind(0);
        self.known
    }

    /// What holds of a value here.
    #[inline]
    pub(crate) fn of(&self, function: &Function, value: Value) -> Fact {
        self.known.of(function, value)
    }

    /// Records what holds of a value at its definition.
    pub(crate) fn define(&mut self, value: Value, fact: Fact) {
        self.known.0.grow(value.0 as usize + 1, Fact::ANY);
        self.known.0[value] = fact;
    }

    /// Defines the instructions of the block just entered.
    pub(crate) fn define_all(&mut self, function: &Function, block: Block) {
        for value in function.code(block) {
            self.known.0[value] = self.evaluate(function, function.op(value));
        }
    }

    /// A point to [`rewind`](Self::rewind) to.
    pub(crate) fn mark(&self) -> usize {
        self.undo.len()
    }

    /// Forgets what was supposed since a mark.
    pub(crate) fn rewind(&mut self, mark: usize) {
        for undo in self.undo.drain(mark..).rev() {
            match undo {
                Undo::Fact(value, fact) => self.known.0[value] = fact,
                Undo::Relation(pair, ALL_OUTCOMES) => _ = self.relations.remove(&pair),
                Undo::Relation(pair, set) => _ = self.relations.insert(pair, set),
            }
        }
    }

    /// Takes a fact to hold of a value until the next rewind.
    pub(crate) fn suppose(&mut self, value: Value, fact: Fact) {
        self.known.0.grow(value.0 as usize + 1, Fact::ANY);
        self.undo.push(Undo::Fact(value, std::mem::replace(&mut self.known.0[value], fact)));
    }

    /// Learns what taking an edge implies.
    pub(crate) fn assume_edge(&mut self, function: &Function, from: Block, to: Block) {
        /// Searching a larger table once for each of its targets would cost too much.
        const MAX_TABLE: usize = 256;
        match function.blocks[from].terminator {
            Terminator::Branch { condition, left, right, yes, no } if yes != no => {
                let condition = if to == yes { condition } else { condition.negated() };
                let (a, b) = (self.of(function, left), self.of(function, right));
                self.narrow(function, left, a.given(condition, b), 3);
                self.narrow(function, right, b.given(condition.swapped(), a), 3);
                let (pair, set) = relation(condition, left, right);
                let known = self.relations.entry(pair).or_insert(ALL_OUTCOMES);
                self.undo.push(Undo::Relation(pair, *known));
                *known &= set;
            }
            Terminator::Switch { value, low, ref targets, default }
                if to != default && targets.len() <= MAX_TABLE =>
            {
                let cases = targets.iter().zip(0..).filter(|case| *case.0 == to);
                let fact =
                    cases.fold(Fact::NONE, |fact, case| fact.union(Fact::exactly(low.wrapping_add(case.1))));
                self.narrow(function, value, fact, 3);
            }
            _ => {}
        }
    }

    /// Narrows a value, and through it the values that it was computed from.
    fn narrow(&mut self, function: &Function, value: Value, fact: Fact, depth: u32) {
        let old = self.of(function, value);
        let new = old.intersection(fact);
        // The undefined value stands for many, so a test of it says nothing of the next.
        if new == old || new.is_none() || *function.op(value) == Op::Undefined {
            return;
        }
        self.suppose(value, new);
        let (operand, implied) = match *function.op(value) {
            _ if depth == 0 => return,
            Op::Binary(op, operand, right) => match (op, function.as_const(right)) {
                (BinaryOp::Add, Some(number)) => {
                    (operand, Fact::binary(BinaryOp::Sub, new, Fact::exactly(number)))
                }
                (BinaryOp::And, Some(mask)) => {
                    (operand, Fact::with_bits(new.possible | !mask as u32, new.certain))
                }
                _ => return,
            },
            Op::Unary(UnaryOp::Not, operand) => (operand, Fact::unary(UnaryOp::Not, new)),
            _ => return,
        };
        self.narrow(function, operand, implied, depth - 1);
    }

    /// Whether a condition holds here, if that is known.
    pub(crate) fn decide(
        &self,
        function: &Function,
        condition: Condition,
        left: Value,
        right: Value,
    ) -> Option<bool> {
        let ((base, x), (other, y)) = (function.offset_form(left), function.offset_form(right));
        let is_exact =
            || !condition.is_unsigned() && [x, y].iter().all(|&by| self.of(function, base).can_add(by));
        if base == other && (x == y || is_exact()) {
            return Some(condition.evaluate(x, y));
        }
        Fact::decide(condition, self.of(function, left), self.of(function, right)).or_else(|| {
            let (pair, set) = relation(condition, left, right);
            let known = self.relations.get(&pair)?;
            (known & set == 0 || known & !set == 0).then_some(known & set != 0)
        })
    }

    /// Where a terminator must go, if that is known. `rename` gives the value that stands for each operand.
    pub(crate) fn destination(
        &self,
        function: &Function,
        terminator: &Terminator,
        rename: impl Fn(Value) -> Value,
    ) -> Option<Block> {
        match *terminator {
            Terminator::Jump(target) => Some(target),
            Terminator::Branch { condition, left, right, yes, no } => self
                .decide(function, condition, rename(left), rename(right))
                .map(|holds| if holds { yes } else { no }),
            Terminator::Switch { value, low, ref targets, default } => {
                let selector = self.of(function, rename(value)).as_const()?;
                Some(*targets.get(selector.wrapping_sub(low) as u32 as usize).unwrap_or(&default))
            }
            Terminator::Return { .. } | Terminator::Unreachable => None,
        }
    }

    /// What holds of an operation's result, were it done here.
    pub(crate) fn evaluate(&self, function: &Function, op: &Op) -> Fact {
        let of = |value| self.of(function, value);
        let of_size = |size: Value, signed| match of(size).max {
            size @ 0..32 => Fact::of_field(size, signed),
            _ => Fact::ANY,
        };
        match *op {
            Op::Unary(op, operand) => Fact::unary(op, of(operand)),
            Op::Binary(op, left, right) => Fact::binary(op, of(left), of(right)),
            Op::Compare(condition, left, right) => self
                .decide(function, condition, left, right)
                .map_or(Fact::BOOLEAN, |holds| Fact::exactly(holds.into())),
            Op::Extract(field, signed) => match fixed_field(function, field) {
                Some((position, size)) => of(field.base).extracted(position, size, signed),
                None => of_size(field.size, signed),
            },
            Op::Insert(field, value) => fixed_field(function, field).map_or(Fact::ANY, |(position, size)| {
                let (mask, base, value) = (low_mask(size) << position, of(field.base), of(value));
                let merge = |old: u32, new: u32| old & !mask | new << position & mask;
                Fact::with_bits(merge(base.possible, value.possible), merge(base.certain, value.certain))
            }),
            Op::Load(access, _) if access.size < 4 => {
                Fact::of_field(i32::from(access.size) * 8, access.signed)
            }
            Op::LoadField { field, signed, .. } => of_size(field.size, signed),
            Op::Result(_, Output::Flags(_) | Output::Overflow | Output::Bit) => Fact::BOOLEAN,
            _ => Fact::ANY,
        }
    }
}
