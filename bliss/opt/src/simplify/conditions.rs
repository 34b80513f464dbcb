//! Rules for comparisons and the terminators that test them.

use bliss_ir::BinaryOp::{Add, And, Rem, Sub, Xor};
use bliss_ir::Condition::{self, Eq, Ge, GeU, Gt, GtU, Le, LeU, Lt, LtU, Ne};
use bliss_ir::{Op, Terminator, UnaryOp, Value};

use super::Simplifier;
use super::arithmetic::exponent;
use crate::edit::fixed_field;

type Test = (Condition, Value, Value);

impl Simplifier<'_> {
    pub(super) fn comparison(&mut self, condition: Condition, left: Value, right: Value) -> Option<Value> {
        if let Some((condition, left, right)) = self.simpler_test((condition, left, right)) {
            return Some(self.make(Op::Compare(condition, left, right)));
        }
        match (condition, self.as_const(right)) {
            (Ne, Some(0)) if self.fact(left).is_boolean() => Some(left),
            _ => None,
        }
    }

    pub(super) fn terminator(&mut self, terminator: Terminator) -> Terminator {
        let terminator = match terminator {
            Terminator::Branch { condition, left, right, yes, no } => {
                let mut test = (condition, left, right);
                for _ in 0..super::MAX_DEPTH {
                    let undecided = self.facts.decide(self.function, test.0, test.1, test.2).is_none();
                    let Some(simpler) = undecided.then(|| self.simpler_test(test)).flatten() else { break };
                    test = simpler;
                }
                Terminator::Branch { condition: test.0, left: test.1, right: test.2, yes, no }
            }
            Terminator::Switch { value, low, targets, default } => match self.with_const(Add, value) {
                Some((value, by)) => {
                    Terminator::Switch { value, low: low.wrapping_sub(by), targets, default }
                }
                None => Terminator::Switch { value, low, targets, default },
            },
            other => return other,
        };
        let only = self.facts.destination(self.function, &terminator, |value| value);
        only.map_or(terminator, Terminator::Jump)
    }

    fn simpler_test(&mut self, (condition, left, right): Test) -> Option<Test> {
        if self.fixedness(left) > self.fixedness(right) {
            return Some((condition.swapped(), right, left));
        }
        match self.as_const(right) {
            Some(number) => self.test_of_number(condition, left, number),
            None => self.strict_test(condition, left, right),
        }
    }

    /// Turns `a <= b - 1` into `a < b`, and the like.
    fn strict_test(&self, condition: Condition, left: Value, right: Value) -> Option<Test> {
        let (limit, by) = self.with_const(Add, right).filter(|&(limit, by)| self.fact(limit).can_add(by))?;
        let condition = match (condition, by) {
            (Le, -1) => Lt,
            (Gt, -1) => Ge,
            (Ge, 1) => Gt,
            (Lt, 1) => Le,
            _ => return None,
        };
        Some((condition, left, limit))
    }

    fn test_of_number(&mut self, condition: Condition, left: Value, number: i32) -> Option<Test> {
        // A test against zero needs no comparison.
        let against_zero = match (condition, number) {
            (Gt, -1) => Some(Ge),
            (Le, -1) => Some(Lt),
            (Ge, 1) => Some(Gt),
            (Lt, 1) => Some(Le),
            (GtU, 0) | (GeU, 1) => Some(Ne),
            (LeU, 0) | (LtU, 1) => Some(Eq),
            _ => None,
        };
        let fact = self.fact(left);
        let two_valued =
            (fact.possible.count_ones() == 1).then(|| if condition.evaluate(0, number) { Eq } else { Ne });
        if let Some(simpler) =
            two_valued.or(against_zero).filter(|&simpler| (simpler, 0) != (condition, number))
        {
            return Some((simpler, left, self.constant(0)));
        }
        if let Some((inner, by)) = self.with_const(Add, left).filter(|_| self.is_single_use(left)) {
            let exact = self.fact(inner).can_add(by) && !condition.is_unsigned();
            if matches!(condition, Eq | Ne) || exact && number.checked_sub(by).is_some() {
                return Some((condition, inner, self.constant(number.wrapping_sub(by))));
            }
        }
        (matches!(condition, Eq | Ne) && number == 0).then(|| self.test_of_zero(condition, left))?
    }

    fn test_of_zero(&mut self, condition: Condition, value: Value) -> Option<Test> {
        let zero = self.constant(0);
        match *self.op(value) {
            Op::Compare(inner, left, right) => {
                Some((if condition == Ne { inner } else { inner.negated() }, left, right))
            }
            Op::Binary(Xor, inner, one) if self.as_const(one) == Some(1) && self.fact(inner).is_boolean() => {
                Some((condition.negated(), inner, zero))
            }
            Op::Binary(Sub | Xor, left, right) if self.is_single_use(value) => Some((condition, left, right)),
            Op::Extract(field, _) if let Some((position, 1)) = fixed_field(self.function, field) => {
                Some((condition, self.binary_const(And, field.base, 1 << position), zero))
            }
            Op::Slot(..) => Some((condition.negated(), zero, zero)),
            Op::Symbol(symbol, 0) if self.context.statics.is_defined(symbol) => {
                Some((condition.negated(), zero, zero))
            }
            Op::Unary(UnaryOp::Neg, inner) => Some((condition, inner, zero)),
            Op::Binary(Rem, dividend, divisor) => {
                let mask = self.as_const(divisor).filter(|&divisor| exponent(divisor).is_some())? - 1;
                Some((condition, self.binary_const(And, dividend, mask), zero))
            }
            Op::Binary(And, inner, bit) if self.as_const(bit)?.count_ones() == 1 => match *self.op(inner) {
                Op::Unary(UnaryOp::Not, word) => {
                    Some((condition.negated(), self.binary(And, word, bit), zero))
                }
                _ => None,
            },
            _ => None,
        }
    }
}
