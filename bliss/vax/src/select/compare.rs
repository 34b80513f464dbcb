//! Comparisons, for branches and as values.

use bliss_ir::{BinaryOp, Condition, Goal, Op, UnaryOp, Value};
use vax_encode::Width;
use vax_isa::Opcode;

use super::field::bytes_for;
use super::{Piece, Selector};
use crate::mir::{Inst, Operand, opcodes};

impl Selector<'_, '_> {
    /// Computes 1 if the condition holds, else 0.
    pub(super) fn truth_value(&mut self, condition: Condition, left: Value, right: Value, target: Operand) {
        if condition == Condition::Lt && self.constant(right) == Some(0) {
            return self.extract_constant(left, 31, 1, false, 4, target);
        }
        self.emit(Opcode::MOVL, &[Operand::Imm(0), target]);
        let branch = self.test(condition.negated(), left, right);
        self.increment_unless(branch, target);
    }

    pub(super) fn increment_unless(&mut self, branch: Inst, target: Operand) {
        self.pieces.push(Piece::Skip(branch));
        self.emit(Opcode::ADDL3, &[Operand::Imm(1), target, target]);
    }

    /// Emits a comparison if one is needed, and returns the branch that is taken if the condition holds.
    pub(super) fn test(&mut self, condition: Condition, left: Value, right: Value) -> Inst {
        if self.constant(left).is_some() && self.constant(right).is_none() {
            return self.test(condition.swapped(), right, left);
        }
        if self.constant(right) == Some(0)
            && matches!(condition, Condition::Eq | Condition::Ne)
            && let Some(branch) = self.test_bits(left, condition == Condition::Ne)
        {
            return branch;
        }
        let (size, condition) = self.narrowest_comparison(condition, left, right);
        let first = self.compared(left, size);
        let (condition, second) = match self.constant(right) {
            Some(number) => cheapest_bound(condition, number, size),
            None => (condition, self.compared(right, size)),
        };
        self.emit(opcodes::CMP.of(size), &[first, second]);
        self.branch(opcodes::branch_on(condition), &[])
    }

    pub(super) fn branch(&self, op: Opcode, operands: &[Operand]) -> Inst {
        Inst::new(op, operands, self.origin)
    }

    /// An operand of a comparison. An address that a loop compares with is computed before the loop.
    fn compared(&mut self, value: Value, size: u8) -> Operand {
        let is_hot = self.style.goal == Goal::Speed && self.loops.depth(self.block) > 0;
        if is_hot && self.fixed_address(value).is_some() {
            return self.demand(value, 4).into();
        }
        self.operand(value, size)
    }

    /// A branch on whether some bits of a value are set, if that is what the value tells.
    fn test_bits(&mut self, value: Value, if_set: bool) -> Option<Inst> {
        if let Some(branch) = self.test_flag(value, if_set) {
            return Some(branch);
        }
        let Op::Binary(BinaryOp::And, word, mask) = *self.op(value) else { return None };
        let number = self.constant(mask).map(|number| number as u32);
        if let Some(bit) = number.filter(|number| number.is_power_of_two()).map(u32::ilog2) {
            return Some(self.test_bit(word, bit, if_set));
        }
        if self.uses[value] > 1 || matches!(number, Some(0xFF | 0xFFFF)) {
            return None;
        }
        let size = bytes_for(self.significant_bits(word).min(self.significant_bits(mask)));
        let operands = [self.operand(mask, size), self.operand(word, size)];
        self.emit(opcodes::BIT.of(size), &operands);
        Some(self.branch(if if_set { Opcode::BNEQ } else { Opcode::BEQL }, &[]))
    }

    fn test_bit(&mut self, mut word: Value, mut bit: u32, mut if_set: bool) -> Inst {
        loop {
            if let Some((shifted, count)) = self.right_shift(word) {
                (word, bit) = (shifted, (bit + count).min(31));
            } else if let Op::Unary(UnaryOp::Not, inverted) = *self.op(word) {
                (word, if_set) = (inverted, !if_set);
            } else {
                break;
            }
        }
        let word = self.register(word, bytes_for(bit + 1));
        self.branch(if if_set { Opcode::BBS } else { Opcode::BBC }, &[Operand::Imm(bit as i32), word.into()])
    }

    /// The size at which to compare two values, and the condition to test at that size.
    fn narrowest_comparison(&self, condition: Condition, left: Value, right: Value) -> (u8, Condition) {
        let gains = |value: Value| match *self.op(value) {
            Op::Const(number) => !(0..64).contains(&number),
            Op::Load(access, _) => access.size < 4,
            Op::Binary(BinaryOp::And, _, mask) => matches!(self.constant(mask), Some(0xFF | 0xFFFF)),
            Op::Extract(field, _) => {
                self.constant(field.position) == Some(0) && matches!(self.constant(field.size), Some(8 | 16))
            }
            _ => false,
        };
        // The loop instructions compare longwords.
        if !gains(left) && !gains(right) || self.is_counter(left) {
            return (4, condition);
        }
        let unsigned = bytes_for(self.significant_bits(left).max(self.significant_bits(right)));
        let signed = self.signed_size(left).max(self.signed_size(right));
        if signed <= unsigned { (signed, condition) } else { (unsigned, as_unsigned(condition)) }
    }

    /// The fewest bytes of which the value is known to be the sign extension.
    fn signed_size(&self, value: Value) -> u8 {
        match *self.op(value) {
            Op::Const(number) => Width::of_signed(number).bytes() as u8,
            Op::Load(access, _) if access.signed => access.size,
            Op::Extract(field, true) | Op::LoadField { field, signed: true, .. } => {
                self.constant(field.size).map_or(4, |bits| bytes_for(bits as u32))
            }
            _ => {
                let (least, most) = self.function.range(value);
                let by_range = Width::of_signed(least).max(Width::of_signed(most)).bytes() as u8;
                by_range.min(bytes_for(self.significant_bits(value) + 1))
            }
        }
    }
}

fn as_unsigned(condition: Condition) -> Condition {
    match condition {
        Condition::Lt => Condition::LtU,
        Condition::Le => Condition::LeU,
        Condition::Gt => Condition::GtU,
        Condition::Ge => Condition::GeU,
        other => other,
    }
}

/// An equivalent comparison with zero or with a short literal, if there is one.
fn cheapest_bound(condition: Condition, number: i32, size: u8) -> (Condition, Operand) {
    use Condition::{Eq, Ge, GeU, Gt, GtU, Le, LeU, Lt, LtU, Ne};
    let (condition, number) = match (condition, number) {
        (LtU, 1) | (LeU, 0) => (Eq, 0),
        (GeU, 1) | (GtU, 0) => (Ne, 0),
        (Lt, 1 | 64) => (Le, number - 1),
        (Ge, 1 | 64) => (Gt, number - 1),
        (LtU, 64) => (LeU, 63),
        (GeU, 64) => (GtU, 63),
        (Gt, -1) => (Ge, 0),
        (Le, -1) => (Lt, 0),
        same => same,
    };
    (condition, Operand::sized(number, size))
}
