//! Rules for sums, products and quotients.

use bliss_ir::BinaryOp::{self, Add, And, Div, Mul, Rem, Shift, Sub};
use bliss_ir::{Goal, Op, UnaryOp, Value};

use super::Simplifier;
use crate::edit::FunctionExt;
use crate::facts::Fact;

impl Simplifier<'_> {
    pub(super) fn unary(&mut self, op: UnaryOp, operand: Value) -> Option<Value> {
        match (op, self.op(operand)) {
            (_, &Op::Unary(inner, value)) if inner == op => Some(value),
            (UnaryOp::Neg, &Op::Binary(Sub, left, right)) => Some(self.binary(Sub, right, left)),
            (UnaryOp::Not, _) if self.is_single_use(operand) => {
                let (inner, number) = self.with_const(Add, operand)?;
                let minuend = self.constant(!number);
                Some(self.binary(Sub, minuend, inner))
            }
            (UnaryOp::Neg, &Op::Binary(Shift, one, count))
                if self.as_const(one) == Some(1) && self.fact(count).fits(Fact::between(0, 127)) =>
            {
                let ones = self.constant(-1);
                Some(self.binary(Shift, ones, count))
            }
            _ => None,
        }
    }

    pub(super) fn binary_rules(&mut self, op: BinaryOp, left: Value, right: Value) -> Option<Value> {
        match op {
            Add => self.sum(left, right),
            Sub => self.difference(left, right),
            Mul => self.product(left, right),
            Div => self.quotient(left, right),
            Rem => self.remainder(left, right),
            And => self.conjunction(left, right),
            BinaryOp::AndNot if let Some(cleared) = self.as_const(right) => {
                Some(self.binary_const(And, left, !cleared))
            }
            BinaryOp::AndNot => (self.fact(left).possible & self.fact(right).possible == 0).then_some(left),
            BinaryOp::Or => self.disjunction(left, right),
            BinaryOp::Xor => self.exclusive_or(left, right),
            Shift => self.shift(left, right),
            BinaryOp::Rotate => self.as_const(right).filter(|count| count % 32 == 0).map(|_| left),
        }
    }

    /// A constant or address with a number added, as one floating value.
    fn displaced(&mut self, value: Value, by: i32) -> Option<Value> {
        let op = match *self.op(value) {
            Op::Const(number) => Op::Const(number.wrapping_add(by)),
            Op::Symbol(symbol, offset) => Op::Symbol(symbol, offset.wrapping_add(by)),
            Op::Slot(slot, offset) => Op::Slot(slot, offset.wrapping_add(by)),
            _ => return None,
        };
        Some(self.function.floating(op))
    }

    fn sum(&mut self, left: Value, right: Value) -> Option<Value> {
        if let Some(number) = self.as_const(right) {
            return self.plus_number(left, number);
        }
        if let Some((inner, number)) = self.with_const(Add, left)
            && let Some(address) = self.displaced(right, number)
        {
            return Some(self.binary(Add, inner, address));
        }
        for (first, second) in [(left, right), (right, left)] {
            match *self.op(first) {
                Op::Unary(UnaryOp::Neg, negated) => return Some(self.binary(Sub, second, negated)),
                Op::Binary(Sub, minuend, subtrahend) if subtrahend == second => return Some(minuend),
                // Constants move outward, where they meet each other or become displacements.
                Op::Binary(Add, inner, fixed)
                    if self.fixedness(fixed) > self.fixedness(second) && self.is_single_use(first) =>
                {
                    let sum = self.binary(Add, inner, second);
                    return Some(self.binary(Add, sum, fixed));
                }
                Op::Binary(Mul, factor, scale) if factor == second && self.is_single_use(first) => {
                    let scale = self.as_const(scale)?;
                    return Some(self.binary_const(Mul, factor, scale.wrapping_add(1)));
                }
                _ => {}
            }
        }
        None
    }

    fn plus_number(&mut self, left: Value, number: i32) -> Option<Value> {
        match *self.op(left) {
            _ if number == 0 => Some(left),
            // An address that several fields are reached from is worth its register.
            Op::Binary(Add, inner, fixed) if self.as_const(fixed).is_some() || self.is_single_use(left) => {
                let fixed = self.displaced(fixed, number)?;
                Some(self.binary(Add, inner, fixed))
            }
            Op::Binary(Sub, fixed, inner) if self.is_single_use(left) => {
                let fixed = self.displaced(fixed, number)?;
                Some(self.binary(Sub, fixed, inner))
            }
            Op::Unary(UnaryOp::Not, inner) if number == 1 => Some(self.make(Op::Unary(UnaryOp::Neg, inner))),
            _ => self.displaced(left, number),
        }
    }

    fn difference(&mut self, left: Value, right: Value) -> Option<Value> {
        let ((a, a_offset), (b, b_offset)) =
            (self.function.offset_form(left), self.function.offset_form(right));
        if a == b {
            return Some(self.constant(a_offset.wrapping_sub(b_offset)));
        }
        match (self.op(left), self.op(right)) {
            (_, &Op::Const(number)) => Some(self.binary_const(Add, left, number.wrapping_neg())),
            (Op::Const(0), _) => Some(self.make(Op::Unary(UnaryOp::Neg, right))),
            (&Op::Symbol(a, x), &Op::Symbol(b, y)) if a == b => Some(self.constant(x.wrapping_sub(y))),
            (&Op::Slot(a, x), &Op::Slot(b, y)) if a == b => Some(self.constant(x.wrapping_sub(y))),
            (_, &Op::Unary(UnaryOp::Neg, negated)) => Some(self.binary(Add, left, negated)),
            (&Op::Binary(Add, x, y), _) if x == right || y == right => Some(if x == right { y } else { x }),
            (_, &Op::Binary(Sub, x, y)) if x == left => Some(y),
            _ if a_offset != 0 && self.is_single_use(left) => {
                let difference = self.binary(Sub, a, right);
                Some(self.binary_const(Add, difference, a_offset))
            }
            _ if b_offset != 0 && self.is_single_use(right) => {
                let difference = self.binary(Sub, left, b);
                Some(self.binary_const(Add, difference, b_offset.wrapping_neg()))
            }
            _ => None,
        }
    }

    fn product(&mut self, left: Value, right: Value) -> Option<Value> {
        match self.as_const(right)? {
            1 => Some(left),
            -1 => Some(self.make(Op::Unary(UnaryOp::Neg, left))),
            number => {
                let (inner, scale) = self.with_const(Mul, left).filter(|_| self.is_single_use(left))?;
                Some(self.binary_const(Mul, inner, scale.wrapping_mul(number)))
            }
        }
    }

    fn quotient(&mut self, left: Value, right: Value) -> Option<Value> {
        let divisor = self.as_const(right)?;
        if divisor == 1 {
            return Some(left);
        }
        // A shift combines with masks and fields, but its negative count takes a byte more.
        let exponent = exponent(divisor).filter(|_| self.context.goal == Goal::Speed || divisor > 63)?;
        (self.fact(left).min >= 0).then(|| self.binary_const(Shift, left, -exponent))
    }

    fn remainder(&mut self, left: Value, right: Value) -> Option<Value> {
        let (dividend, divisor) = (self.fact(left), self.fact(right));
        if dividend.min >= 0 && dividend.max < divisor.min {
            return Some(left);
        }
        let mask = divisor.as_const().filter(|&divisor| exponent(divisor).is_some())? - 1;
        (dividend.min >= 0).then(|| self.binary_const(And, left, mask))
    }
}

/// The base-2 logarithm of a positive power of two.
pub(super) fn exponent(number: i32) -> Option<i32> {
    (number > 0 && number.count_ones() == 1).then(|| number.trailing_zeros() as i32)
}
