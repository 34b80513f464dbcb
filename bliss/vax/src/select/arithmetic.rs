//! Arithmetic and logic.

use bliss_ir::{BinaryOp, Goal, Op, UnaryOp, Value};
use vax_isa::Opcode;

use super::{Selector, register_of};
use crate::mir::opcodes::{self, Family};
use crate::mir::{Mem, Operand};

/// How far [`Selector::significant_bits`] looks.
const MAX_SEARCH_DEPTH: u32 = 4;
/// How far apart a quotient and a remainder may be, and still be computed together.
const MAX_DIVISION_DISTANCE: usize = 32;

impl Selector<'_, '_> {
    pub(super) fn unary(&mut self, op: UnaryOp, operand: Value, size: u8, target: Operand) {
        let family = if op == UnaryOp::Neg { opcodes::MNEG } else { opcodes::MCOM };
        let source = self.operand(operand, size);
        self.emit(family.of(size), &[source, target]);
    }

    pub(super) fn binary(&mut self, value: Value, op: BinaryOp, left: Value, right: Value) {
        let size = self.needs[value];
        let target = register_of(value).into();
        let (left, right) =
            if op.is_commutative() && self.constant(left).is_some() { (right, left) } else { (left, right) };
        match op {
            BinaryOp::Add if size == 4 && self.add_by_addressing(value, target) => {}
            BinaryOp::Add => self.add(size, left, right, target),
            BinaryOp::Sub => match self.constant(right) {
                Some(number) => self.operate_with(opcodes::ADD, size, left, number.wrapping_neg(), target),
                None => self.operate(opcodes::SUB, size, left, right, target),
            },
            BinaryOp::Mul => {
                match self.constant(right).filter(|&factor| size == 4 && factor.count_ones() == 1) {
                    Some(factor) => {
                        let operands =
                            [Operand::Imm(factor.trailing_zeros() as i32), self.operand(left, 4), target];
                        self.emit(Opcode::ASHL, &operands);
                    }
                    None => self.operate(opcodes::MUL, size, left, right, target),
                }
            }
            BinaryOp::Div | BinaryOp::Rem => self.divide(value, op, left, right),
            BinaryOp::And => self.and(size, left, right, target),
            BinaryOp::AndNot => self.operate(opcodes::BIC, size, left, right, target),
            BinaryOp::Or => self.operate(opcodes::BIS, size, left, right, target),
            BinaryOp::Xor => self.operate(opcodes::XOR, size, left, right, target),
            BinaryOp::Shift | BinaryOp::Rotate => match self.constant_factor(value) {
                Some((_, factor @ ..64)) if size < 4 => {
                    self.operate_with(opcodes::MUL, size, left, factor, target)
                }
                _ => {
                    let operands = [self.operand(right, 1), self.operand(left, 4), target];
                    self.emit(if op == BinaryOp::Shift { Opcode::ASHL } else { Opcode::ROTL }, &operands);
                }
            },
        }
    }

    fn operate(&mut self, family: Family, size: u8, left: Value, right: Value, target: Operand) {
        let operands = [self.operand(right, size), self.operand(left, size), target];
        self.emit(family.of(size), &operands);
    }

    fn operate_with(&mut self, family: Family, size: u8, left: Value, number: i32, target: Operand) {
        let operands = [Operand::sized(number, size), self.operand(left, size), target];
        self.emit(family.of(size), &operands);
    }

    fn add(&mut self, size: u8, left: Value, right: Value, target: Operand) {
        if let Some(number) = self.constant(right) {
            let (left, offset) = self.stepped(left);
            return self.operate_with(opcodes::ADD, size, left, number.wrapping_add(offset), target);
        }
        let is_phi = |value| matches!(self.op(value), Op::Phi(_));
        let (left, right) = if is_phi(right) && !is_phi(left) { (right, left) } else { (left, right) };
        let operands = [self.operand(right, size), self.operand(left, size), target];
        self.emit(opcodes::ADD.of(size), &operands).rises = self.function.range(right).0 >= 0;
    }

    /// Computes a sum as an address, if that saves an instruction.
    fn add_by_addressing(&mut self, value: Value, target: Operand) -> bool {
        let (sum, offset) = match self.constant_term(value) {
            Some((rest, _)) if self.uses[rest] > 1 => return false,
            Some(split) => split,
            None => (value, 0),
        };
        let Op::Binary(BinaryOp::Add, left, right) = *self.op(sum) else { return false };
        if self.style.frugal || self.constant_term(sum).is_some() {
            return false;
        }
        let (base, term) = self.base_and_term(left, right, 4);
        let is_absorbed = self.uses[term] == 1 || self.style.goal == Goal::Speed;
        let (index, scale) = match self.constant_factor(term) {
            Some((index, factor @ (2 | 4 | 8))) if is_absorbed => (index, factor as u8),
            _ => (term, 1),
        };
        let saves_addition = offset != 0 && !self.may_stay_in_memory(base) && !self.may_stay_in_memory(term);
        if scale == 1 && !saves_addition && self.fixed_address(base).is_none() {
            return false;
        }
        let (index, elements) =
            self.constant_term(index).filter(|_| self.uses[index] == 1).unwrap_or((index, 0));
        let offset = offset.wrapping_add(elements.wrapping_mul(scale.into()));
        let address = Mem { index: Some(self.register(index, 4)), ..self.based_on(base).plus(offset) };
        self.emit(opcodes::move_address(scale), &[address.into(), target]);
        true
    }

    /// Whether the value is likely to become a memory operand of its only user.
    fn may_stay_in_memory(&self, value: Value) -> bool {
        match self.op(value) {
            Op::Load(access, _) => access.size == 4 && self.uses[value] == 1,
            Op::Param(_) => !self.style.freedom.registers && self.uses[value] == 1,
            op => op.floats(),
        }
    }

    /// One EDIV gives a remainder, and the quotient too if the block wants both.
    fn divide(&mut self, value: Value, op: BinaryOp, left: Value, right: Value) {
        let other_op = if op == BinaryOp::Div { BinaryOp::Rem } else { BinaryOp::Div };
        let body = &self.function.blocks[self.block].body;
        let is_other = |&&other: &&Value| *self.op(other) == Op::Binary(other_op, left, right);
        if let Some(&earlier) = body[..self.index].iter().rev().take(MAX_DIVISION_DISTANCE).find(is_other)
            && !self.computed_with.contains_key(&value)
            && !self.computed_with.contains_key(&earlier)
        {
            self.demand(earlier, 4);
            self.computed_with.insert(earlier, value);
            return;
        }
        let own = register_of(value).into();
        let other = match self.computed_with.get(&value) {
            Some(&later) => register_of(later).into(),
            None if op == BinaryOp::Div => return self.operate(opcodes::DIV, 4, left, right, own),
            None => self.temporary(),
        };
        let (quotient, remainder) = if op == BinaryOp::Div { (own, other) } else { (other, own) };
        let (dividend, divisor) = (self.operand(left, 4), self.operand(right, 4));
        let extended = self.routine.new_reg();
        self.routine.is_pair[extended.index()] = true;
        self.emit(Opcode::EMUL, &[Operand::Imm(0), Operand::Imm(0), dividend, extended.into()]);
        self.emit(Opcode::EDIV, &[divisor, extended.into(), quotient, remainder]);
    }

    /// The VAX has no AND, only an instruction that clears bits.
    fn and(&mut self, size: u8, left: Value, right: Value, target: Operand) {
        if let Some(mask) = self.constant(right) {
            return self.and_constant(size, left, mask, target);
        }
        for (kept, other) in [(left, right), (right, left)] {
            if let Op::Unary(UnaryOp::Not, cleared) = *self.op(other) {
                return self.operate(opcodes::BIC, size, kept, cleared, target);
            }
        }
        let complement = self.temporary();
        self.unary(UnaryOp::Not, right, size, complement);
        let source = self.operand(left, size);
        self.emit(opcodes::BIC.of(size), &[complement, source, target]);
    }

    fn and_constant(&mut self, size: u8, left: Value, mask: i32, target: Operand) {
        let bits = mask.trailing_ones();
        let is_low_mask = bits == mask.count_ones();
        match self.right_shift(left) {
            Some((word, count)) if is_low_mask && count + bits <= 32 => {
                self.extract_constant(word, count, bits, false, size, target);
            }
            _ if is_low_mask && matches!(bits, 8 | 16) => {
                self.extract_constant(left, 0, bits, false, size, target)
            }
            _ => self.operate_with(opcodes::BIC, size, left, !mask, target),
        }
    }

    /// Splits a right shift by a constant that has no other use.
    pub(super) fn right_shift(&self, value: Value) -> Option<(Value, u32)> {
        let Op::Binary(BinaryOp::Shift, word, count) = *self.op(value) else { return None };
        let count = self.constant(count).filter(|count| (-31..0).contains(count))?;
        (self.uses[value] == 1).then_some((word, count.unsigned_abs()))
    }

    /// A value with the same low `bits` bits that is cheaper to compute.
    pub(super) fn low_bits(&self, mut value: Value, bits: u32) -> Value {
        while bits < 32 && self.uses[value] == 1 {
            value = match *self.op(value) {
                Op::Binary(BinaryOp::And, word, mask)
                    if self.constant(mask).is_some_and(|mask| mask.trailing_ones() >= bits) =>
                {
                    word
                }
                Op::Extract(field, _)
                    if self.constant(field.position) == Some(0)
                        && self.constant(field.size).is_some_and(|size| size as u32 >= bits) =>
                {
                    field.base
                }
                _ => break,
            };
        }
        value
    }

    /// A number of low bits beyond which the value is known to be zero.
    pub(super) fn significant_bits(&self, value: Value) -> u32 {
        match self.function.range(value) {
            (0.., most) => {
                (32 - most.leading_zeros()).min(self.significant_bits_within(value, MAX_SEARCH_DEPTH))
            }
            _ => self.significant_bits_within(value, MAX_SEARCH_DEPTH),
        }
    }

    fn significant_bits_within(&self, value: Value, depth: u32) -> u32 {
        let inner = |value| if depth == 0 { 32 } else { self.significant_bits_within(value, depth - 1) };
        match *self.op(value) {
            Op::Const(number) => 32 - number.leading_zeros(),
            Op::Load(access, _) if !access.signed => 8 * u32::from(access.size),
            Op::Extract(field, false) | Op::LoadField { field, signed: false, .. } => {
                self.constant(field.size).map_or(32, |size| (size as u32).min(32))
            }
            Op::Compare(..) => 1,
            Op::Binary(BinaryOp::And, left, right) => inner(left).min(inner(right)),
            Op::Binary(BinaryOp::AndNot, left, _) => inner(left),
            Op::Binary(BinaryOp::Or | BinaryOp::Xor, left, right) => inner(left).max(inner(right)),
            Op::Binary(BinaryOp::Add, left, right) => (inner(left).max(inner(right)) + 1).min(32),
            Op::Phi(ref inputs) if inputs.len() <= 3 => {
                inputs.iter().map(|input| inner(input.1)).max().unwrap_or(32)
            }
            _ => 32,
        }
    }
}
