//! Addresses as sums of scaled terms, and which values serve only to form addresses.

use bliss_ir::machine::Role;
use bliss_ir::{BinaryOp, Block, Cfg, Function, Op, Table, Value};
use smallvec::SmallVec;

use crate::edit::FunctionExt;

const MAX_DEPTH: u32 = 6;

/// `anchor + offset + Σ scale * value`, modulo 2³².
#[derive(Clone, Default, PartialEq, Eq)]
pub(crate) struct Linear {
    /// A symbol or slot, with no offset of its own.
    pub(crate) anchor: Option<Op>,
    pub(crate) offset: i32,
    /// Each value once, in order, with its scale.
    pub(crate) terms: SmallVec<[(Value, i32); 3]>,
}

impl Linear {
    /// Takes a value apart, looking into the instructions that `open` allows.
    pub(crate) fn of(function: &Function, value: Value, open: &impl Fn(Value) -> bool) -> Self {
        let mut linear = Self::default();
        linear.add(function, value, 1, open, 0);
        linear.terms.retain(|term| term.1 != 0);
        linear.terms.sort_unstable();
        linear
    }

    fn add(
        &mut self,
        function: &Function,
        value: Value,
        scale: i32,
        open: &impl Fn(Value) -> bool,
        depth: u32,
    ) {
        let may_anchor = scale == 1 && self.anchor.is_none();
        let opens = || depth < MAX_DEPTH && open(value);
        match *function.op(value) {
            Op::Const(number) => self.offset = self.offset.wrapping_add(number.wrapping_mul(scale)),
            Op::Symbol(symbol, offset) if may_anchor => {
                (self.anchor, self.offset) = (Some(Op::Symbol(symbol, 0)), self.offset.wrapping_add(offset));
            }
            Op::Slot(slot, offset) if may_anchor => {
                (self.anchor, self.offset) = (Some(Op::Slot(slot, 0)), self.offset.wrapping_add(offset));
            }
            Op::Binary(op @ (BinaryOp::Add | BinaryOp::Sub), left, right) if opens() => {
                self.add(function, left, scale, open, depth + 1);
                self.add(
                    function,
                    right,
                    if op == BinaryOp::Add { scale } else { scale.wrapping_neg() },
                    open,
                    depth + 1,
                );
            }
            Op::Binary(BinaryOp::Mul, left, right)
                if let Some(factor) = function.as_const(right)
                    && opens() =>
            {
                self.add(function, left, scale.wrapping_mul(factor), open, depth + 1);
            }
            _ => match self.terms.iter_mut().find(|term| term.0 == value) {
                Some(term) => term.1 = term.1.wrapping_add(scale),
                None => self.terms.push((value, scale)),
            },
        }
    }

    /// The scale of a value; 0 if it is not a term.
    pub(crate) fn scale_of(&self, value: Value) -> i32 {
        self.terms.iter().find(|term| term.0 == value).map_or(0, |term| term.1)
    }

    /// The anchor plus a number, as a floating value.
    pub(crate) fn anchored(&self, function: &mut Function, offset: i32) -> Value {
        function.floating(match self.anchor {
            Some(Op::Symbol(symbol, _)) => Op::Symbol(symbol, offset),
            Some(Op::Slot(slot, _)) => Op::Slot(slot, offset),
            _ => Op::Const(offset),
        })
    }

    /// Computes the sum at the end of a block, with `substitute` giving the value of each term.
    pub(crate) fn build(
        &self,
        function: &mut Function,
        block: Block,
        substitute: impl Fn(Value) -> Value,
    ) -> Value {
        let fixed = self.anchored(function, self.offset);
        self.terms.iter().fold(fixed, |sum, &(value, scale)| {
            let term = function.push_with_const(block, BinaryOp::Mul, substitute(value), scale);
            function.push_binary(block, BinaryOp::Add, term, sum)
        })
    }
}

/// The address that a load or store uses, and the size by which an index would be scaled.
pub(crate) fn address_of(op: &Op) -> Option<(Value, i32)> {
    match *op {
        Op::Load(access, address) | Op::Store(access, address, _) => Some((address, access.size.into())),
        Op::LoadField { field, .. } | Op::StoreField { field, .. } => Some((field.base, 1)),
        _ => None,
    }
}

pub(crate) fn set_address(op: &mut Op, new: Value) {
    match op {
        Op::Load(_, address) | Op::Store(_, address, _) => *address = new,
        Op::LoadField { field, .. } | Op::StoreField { field, .. } => field.base = new,
        _ => {}
    }
}

/// How many of each value's uses need it as a number, not merely as part of an address.
pub(crate) fn numeric_uses(function: &Function, cfg: &Cfg) -> Table<Value, u32> {
    let mut counts = function.use_counts();
    for &value in cfg.order().iter().rev().flat_map(|&block| function.blocks[block].body.iter().rev()) {
        match *function.op(value) {
            Op::Binary(BinaryOp::Add, left, right) if counts[value] == 0 => {
                counts[left] -= 1;
                counts[right] -= 1;
            }
            Op::Binary(BinaryOp::Mul, left, right)
                if counts[value] == 0 && function.as_const(right).is_some() =>
            {
                counts[left] -= 1;
            }
            Op::Machine(machine, ref operands) => {
                let addresses =
                    machine.inputs().zip(operands).filter(|(role, _)| !matches!(role, Role::In(_)));
                addresses.for_each(|(_, &address)| counts[address] -= 1);
            }
            ref op => address_of(op).into_iter().for_each(|(address, _)| counts[address] -= 1),
        }
    }
    counts
}
