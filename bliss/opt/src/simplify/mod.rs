//! Simplification and value numbering, in one walk of the dominator tree.
//!
//! Each instruction is folded with the [`Facts`] that hold where it stands, rewritten by algebraic
//! rules, and replaced by an equal one that dominates it. A rule builds its result with
//! [`Simplifier::make`], so that is simplified and numbered in turn.
//!
//! The forms that later passes rely on: a constant or address is the right operand; subtracting a
//! constant is adding its negative; a left shift by a constant is a product; the low bits of a word
//! are taken by `And`; a branch tests the operands of a comparison, never its truth value.

mod arithmetic;
mod bits;
mod conditions;
mod memory;

use bliss_ir::{BinaryOp, Block, Cfg, Dominators, Function, Op, Position, Table, Terminator, Value};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::Context;
use crate::edit::{FunctionExt, Replacements};
use crate::facts::{Fact, Facts, Ranges};

/// How hard to look at values that loops carry.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Effort {
    Quick,
    Thorough,
}

/// Returns the ranges of the values. The graph then needs tidying.
pub(crate) fn run(function: &mut Function, context: &Context, effort: Effort, earlier: &Ranges) -> Ranges {
    let cfg = Cfg::new(function);
    let dominators = Dominators::new(&cfg);
    let mut facts = Facts::new(function, &cfg, &dominators);
    match effort {
        Effort::Quick => facts.recall_loops(function, earlier),
        Effort::Thorough => facts.solve_loops(function),
    }
    let mut simplifier = Simplifier {
        uses: function.use_counts(),
        homes: function.homes(),
        function,
        context,
        dominators: &dominators,
        facts,
        numbered: FxHashMap::default(),
        replacements: Replacements::default(),
        block: Function::ENTRY,
        position: Position::default(),
        depth: 0,
    };
    for &block in dominators.preorder() {
        simplifier.visit(block);
    }
    let ranges = simplifier.facts.finish();
    simplifier.replacements.apply(function);
    ranges
}

struct Simplifier<'a> {
    function: &'a mut Function,
    context: &'a Context<'a>,
    dominators: &'a Dominators,
    facts: Facts<'a>,
    /// The latest instruction to compute each pure operation, and its block.
    numbered: FxHashMap<Op, (Value, Block)>,
    replacements: Replacements,
    /// Roughly how often each value is used. Only profit depends on it, never correctness.
    uses: Table<Value, u32>,
    homes: Table<Value, Option<Block>>,
    block: Block,
    position: Position,
    /// How many rules are being applied, one inside another.
    depth: u32,
}

/// Rules that call on rules stop here, so a long chain of operations cannot exhaust the stack.
const MAX_DEPTH: u32 = 12;

impl Simplifier<'_> {
    fn visit(&mut self, block: Block) {
        if !self.facts.enter(self.function, block) {
            self.function.blocks[block].terminator = Terminator::Unreachable;
            return;
        }
        self.block = block;
        let body = std::mem::take(&mut self.function.blocks[block].body);
        self.function.blocks[block].body.reserve(body.len());
        for (index, &value) in body.iter().enumerate() {
            if !self.replacements.is_replaced(value) {
                self.position = self.function.values[value].position;
                self.visit_instruction(value, &body[index + 1..]);
            }
        }
        self.position = self.function.blocks[block].position;
        let mut terminator = std::mem::take(&mut self.function.blocks[block].terminator);
        terminator.map_values(|used| self.operand(used));
        self.function.blocks[block].terminator = self.terminator(terminator);
        self.resolve_phi_inputs();
        self.facts.leave(self.function, block);
    }

    /// Brings up to date what this block gives to phis, so that their facts are found.
    fn resolve_phi_inputs(&mut self) {
        let mut successors: SmallVec<[Block; 2]> =
            self.function.blocks[self.block].terminator.successors().collect();
        successors.dedup();
        for next in successors {
            for index in 0..self.function.phis(next).len() {
                let phi = self.function.blocks[next].body[index];
                let mut input = self.replacements.resolve(self.function.input(phi, self.block));
                if matches!(self.op(input), Op::Compare(..)) {
                    let mark = self.facts.mark();
                    self.facts.assume_edge(self.function, self.block, next);
                    input = self.operand(input);
                    self.facts.rewind(mark);
                }
                self.function.set_input(phi, self.block, input);
            }
        }
    }

    fn visit_instruction(&mut self, value: Value, following: &[Value]) {
        let mut op = std::mem::replace(&mut self.function.values[value].op, Op::Barrier);
        let is_phi = matches!(op, Op::Phi(_));
        if !is_phi {
            op.map_values(|used| self.operand(used));
        }
        let replacement = if is_phi {
            self.phi(value, &op)
        } else if op.is_pure() {
            self.pure(&mut op, Some(value)).err()
        } else if self.expand_machine(&op, following) {
            return;
        } else {
            let loaded = self.access(&mut op);
            self.facts.define(value, self.facts.evaluate(self.function, &op));
            loaded
        };
        self.function.values[value].op = op;
        match replacement {
            Some(replacement) => self.replace(value, replacement),
            None => self.function.blocks[self.block].body.push(value),
        }
    }

    fn phi(&mut self, value: Value, op: &Op) -> Option<Value> {
        if let Some(number) = self.facts.of(self.function, value).as_const() {
            return Some(self.constant(number));
        }
        let twin = self.numbered.insert(op.clone(), (value, self.block));
        twin.filter(|twin| twin.1 == self.block).map(|twin| twin.0)
    }

    fn replace(&mut self, old: Value, new: Value) {
        self.uses.grow(self.function.values.len(), 1);
        self.uses[new] = self.uses[new].saturating_add(self.uses[old]).saturating_sub(1);
        self.replacements.set(old, new);
    }

    /// What to use here for a value.
    fn operand(&mut self, value: Value) -> Value {
        let value = self.replacements.resolve(value);
        match self.known_number(value) {
            Some(number) if self.as_const(value).is_none() => self.constant(number),
            _ => value,
        }
    }

    /// The number that a value is here. A branch on a comparison's operands decides its truth value too.
    fn known_number(&self, value: Value) -> Option<i32> {
        match self.op(value) {
            op @ Op::Compare(..) => self.facts.evaluate(self.function, op).as_const(),
            _ => self.fact(value).as_const(),
        }
    }

    /// The simplest value for a pure operation, appended to the current block if it is new.
    fn make(&mut self, mut op: Op) -> Value {
        match self.pure(&mut op, None) {
            Ok(value) => {
                self.function.blocks[self.block].body.push(value);
                value
            }
            Err(existing) => existing,
        }
    }

    /// Either numbers the operation, as `value` or as a new instruction, or fails with a value that
    /// is as good.
    fn pure(&mut self, op: &mut Op, value: Option<Value>) -> Result<Value, Value> {
        self.order_operands(op);
        let fact = self.facts.evaluate(self.function, op);
        if let Some(number) = fact.as_const() {
            return Err(self.constant(number));
        }
        if self.depth < MAX_DEPTH {
            self.depth += 1;
            let simpler = match *op {
                Op::Unary(op, operand) => self.unary(op, operand),
                Op::Binary(op, left, right) => self.binary_rules(op, left, right),
                Op::Compare(condition, left, right) => self.comparison(condition, left, right),
                Op::Extract(field, signed) => self.extraction(field, signed),
                Op::Insert(field, value) => self.insertion(field, value),
                _ => None,
            };
            self.depth -= 1;
            if let Some(simpler) = simpler {
                return Err(simpler);
            }
        }
        if let Some(&(twin, home)) = self.numbered.get(op)
            && self.dominators.dominates(home, self.block)
        {
            self.uses.grow(self.function.values.len(), 1);
            self.uses[twin] += 1;
            return Err(twin);
        }
        let value = value.unwrap_or_else(|| self.function.create(op.clone(), self.position));
        self.numbered.insert(op.clone(), (value, self.block));
        self.facts.define(value, fact);
        Ok(value)
    }

    /// Puts constants and addresses on the right, and other operands in a fixed order.
    fn order_operands(&self, op: &mut Op) {
        if let Op::Binary(kind, left, right) = op
            && kind.is_commutative()
            && (self.fixedness(*left), *left) > (self.fixedness(*right), *right)
        {
            std::mem::swap(left, right);
        }
    }

    fn fixedness(&self, value: Value) -> u8 {
        match self.op(value) {
            Op::Const(_) => 2,
            Op::Symbol(..) | Op::Slot(..) | Op::Link(_) => 1,
            _ => 0,
        }
    }

    /// Appends an operation that is not pure.
    fn emit(&mut self, op: Op) -> Value {
        let fact = self.facts.evaluate(self.function, &op);
        let value = self.function.append(self.block, op, self.position);
        self.facts.define(value, fact);
        value
    }

    fn op(&self, value: Value) -> &Op {
        self.function.op(value)
    }

    fn fact(&self, value: Value) -> Fact {
        self.facts.of(self.function, value)
    }

    fn as_const(&self, value: Value) -> Option<i32> {
        self.function.as_const(value)
    }

    fn with_const(&self, op: BinaryOp, value: Value) -> Option<(Value, i32)> {
        self.function.with_const(op, value)
    }

    fn constant(&mut self, number: i32) -> Value {
        self.function.constant(number)
    }

    /// Whether a rule that looks through this value leaves it unused, and moves no work into a loop.
    fn is_single_use(&self, value: Value) -> bool {
        self.uses.get(value).is_none_or(|&uses| uses <= 1)
            && self.homes.get(value).is_none_or(|&home| home == Some(self.block))
    }

    fn binary(&mut self, op: BinaryOp, left: Value, right: Value) -> Value {
        self.make(Op::Binary(op, left, right))
    }

    fn binary_const(&mut self, op: BinaryOp, left: Value, number: i32) -> Value {
        let right = self.constant(number);
        self.binary(op, left, right)
    }
}
