//! The standard, linkage and condition-handling functions (manual 5.2, 13.6, 17).

use bliss_front::tree::{Builtin, BuiltinCall, ExprId, Order, Relation};
use bliss_ir::{Access, BinaryOp, Block, Condition, Op, UnaryOp, Value};
use vms_source::Span;

use crate::expression::condition;
use crate::machine::is_three_way;
use crate::routine::Lowering;

/// How much of a function's value is needed. Most of these values come from condition codes, and
/// one question about them is cheaper than the whole value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Wanted {
    Nothing,
    LowBit,
    /// 1 if the condition holds between the value and 0, else 0.
    ComparedWithZero(Condition),
    Value,
}

impl Wanted {
    /// Whether a function can be asked for [`Wanted::ComparedWithZero`].
    pub(crate) fn comparison_is_direct(function: Builtin, condition: Condition) -> bool {
        match function {
            Builtin::ChFindCh | Builtin::ChFindNotCh | Builtin::ChFindSub => {
                matches!(condition, Condition::Eq | Condition::Ne)
            }
            Builtin::ChCompare => !condition.is_unsigned(),
            Builtin::Machine(name) => is_three_way(name) && !condition.is_unsigned(),
            _ => false,
        }
    }
}

impl Lowering<'_, '_> {
    pub(crate) fn function(&mut self, call: &BuiltinCall, span: Span, wanted: Wanted) -> Value {
        let inputs = call.inputs.as_slice();
        match call.function {
            Builtin::Sign => {
                let (value, zero) = (self.value(inputs[0]), self.code.constant(0));
                self.three_way(value, zero, Order::Signed)
            }
            Builtin::Abs => {
                let (value, zero) = (self.value(inputs[0]), self.code.constant(0));
                let negative = self.code.compare(Condition::Lt, value, zero);
                self.negated_if(negative, value)
            }
            Builtin::Max(order) => self.extreme(inputs, condition(Relation::Gtr, order)),
            Builtin::Min(order) => self.extreme(inputs, condition(Relation::Lss, order)),
            Builtin::ActualCount => self.actual_count(),
            Builtin::ActualParameter => {
                let position = self.value(inputs[0]);
                self.actual_parameter(position)
            }
            Builtin::ArgPtr => self.code.emit(Op::ArgumentList),
            Builtin::NullParameter => self.null_parameter(inputs[0]),
            Builtin::Signal | Builtin::SignalStop => {
                let arguments = self.arguments(inputs, span);
                self.call_library(
                    if call.function == Builtin::Signal { "LIB$SIGNAL" } else { "LIB$STOP" },
                    arguments,
                    span,
                )
            }
            Builtin::SetUnwind => {
                let mut arguments = self.arguments(inputs, span);
                arguments.resize(2, self.code.constant(0));
                self.call_library("SYS$UNWIND", arguments, span)
            }
            Builtin::Machine(name) => self.machine_function(name, call, span, wanted),
            _ => self.character_function(call, span, wanted),
        }
    }

    pub(crate) fn test_null_parameter(&mut self, position: ExprId, yes: Block, no: Block) {
        let (position, count) = (self.value(position), self.actual_count());
        let present = self.code.new_block();
        self.code.branch(Condition::LtU, count, position, yes, present);
        self.code.switch_to(present);
        let actual = self.actual_parameter(position);
        self.code.branch_if(actual, no, yes);
    }

    /// -1, 0 or 1, as `left` is below, equal to or above `right`.
    pub(crate) fn three_way(&mut self, left: Value, right: Value, order: Order) -> Value {
        let above = self.code.compare(condition(Relation::Gtr, order), left, right);
        let below = self.code.compare(condition(Relation::Lss, order), left, right);
        self.code.binary(BinaryOp::Sub, above, below)
    }

    /// The operand that beats all others by `better`.
    pub(crate) fn best_of(&mut self, best: Value, rival: Value, better: Condition) -> Value {
        let wins = self.code.compare(better, rival, best);
        self.choose(wins, rival, best)
    }

    fn extreme(&mut self, inputs: &[ExprId], better: Condition) -> Value {
        let first = self.value(inputs[0]);
        inputs[1..].iter().fold(first, |best, &input| {
            let rival = self.value(input);
            self.best_of(best, rival, better)
        })
    }

    fn negated_if(&mut self, truth: Value, value: Value) -> Value {
        let (cell, [negate, join]) = (self.new_cell(), self.new_blocks());
        self.store(cell, value);
        self.code.branch_if(truth, negate, join);
        self.code.switch_to(negate);
        let negated = self.code.unary(UnaryOp::Neg, value);
        self.store(cell, negated);
        self.go_on_at(join);
        self.load(cell)
    }

    fn null_parameter(&mut self, position: ExprId) -> Value {
        let (cell, [null, join]) = (self.new_cell(), self.new_blocks());
        self.store_constant(cell, 0);
        self.test_null_parameter(position, null, join);
        self.code.switch_to(null);
        self.store_constant(cell, 1);
        self.go_on_at(join);
        self.load(cell)
    }

    fn actual_count(&mut self) -> Value {
        let list = self.code.emit(Op::ArgumentList);
        self.code.load(Access::unsigned(1), list)
    }

    fn actual_parameter(&mut self, position: Value) -> Value {
        let (list, offset) =
            (self.code.emit(Op::ArgumentList), self.with_constant(BinaryOp::Mul, position, 4));
        let address = self.code.binary(BinaryOp::Add, list, offset);
        self.load(address)
    }
}
