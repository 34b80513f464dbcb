//! The character-handling functions (manual 20). A character pointer is a byte's address.

use bliss_front::tree::{Builtin, BuiltinCall, ExprId, Order};
use bliss_ir::machine::{COMPARE, COMPARE_PADDED, COPY, COPY_PADDED, MachineOp, Role};
use bliss_ir::{Access, BinaryOp, Condition, Op, Output, Register, Value};
use vms_source::{Diagnostic, Span};

use crate::expression::condition;
use crate::functions::Wanted;
use crate::machine::{instruction, unsigned_form};
use crate::routine::Lowering;

const CHARACTER: Access = Access::unsigned(1);

/// Where the moves leave the position after their destination, and MATCHC that after its match.
const END: Output = Output::Register(Register(3));

/// Where LOCC and SKPC leave the position at which they stopped.
const STOP: Output = Output::Register(Register(1));

impl Lowering<'_, '_> {
    pub(crate) fn character_function(&mut self, call: &BuiltinCall, span: Span, wanted: Wanted) -> Value {
        let inputs = call.inputs.as_slice();
        match call.function {
            Builtin::ChRChar | Builtin::ChRCharA | Builtin::ChARChar => {
                self.at_character(call.function, inputs[0], |lowering, pointer| {
                    lowering.code.load(CHARACTER, pointer)
                })
            }
            Builtin::ChWChar | Builtin::ChWCharA | Builtin::ChAWChar => {
                let character = self.value(inputs[0]);
                self.at_character(call.function, inputs[1], |lowering, pointer| {
                    lowering.code.store(CHARACTER, pointer, character);
                    character
                })
            }
            function => {
                let values = self.arguments(inputs, span);
                self.sequence_function(function, &values, span, wanted)
            }
        }
    }

    /// Does `access` at a pointer, which the `A` forms take by address and advance.
    fn at_character(
        &mut self,
        function: Builtin,
        operand: ExprId,
        access: impl FnOnce(&mut Self, Value) -> Value,
    ) -> Value {
        if matches!(function, Builtin::ChRChar | Builtin::ChWChar) {
            let pointer = self.value(operand);
            return access(self, pointer);
        }
        let cell = self.locate_operand(operand, 4);
        let pointer = self.fetch(cell);
        let accessed_first = if matches!(function, Builtin::ChRCharA | Builtin::ChWCharA) {
            Ok(access(self, pointer))
        } else {
            Err(access)
        };
        let advanced = self.offset(pointer, 1);
        self.assign(cell, advanced);
        accessed_first.unwrap_or_else(|access| access(self, advanced))
    }

    fn sequence_function(
        &mut self,
        function: Builtin,
        values: &[Value],
        span: Span,
        wanted: Wanted,
    ) -> Value {
        let zero = self.code.constant(0);
        match (function, values) {
            (Builtin::ChMove, _) => self.string(&COPY, values, span, [END])[0],
            (Builtin::ChFill, &[fill, length, to]) => {
                let nothing = self.code.emit(Op::Undefined);
                self.string(&COPY_PADDED, &[zero, nothing, fill, length, to], span, [END])[0]
            }
            (Builtin::ChCopy, &[ref sources @ .., last_length, last, fill, length, to]) => {
                let (length, to) = self.copy_leading(sources, length, to, span);
                self.string(&COPY_PADDED, &[last_length, last, fill, length, to], span, [END])[0]
            }
            (Builtin::ChTranslate, &[table, from_length, from, fill, length, to]) => {
                let operands = [from_length, from, fill, table, length, to];
                self.string(instruction("MOVTC"), &operands, span, [Output::Register(Register(5))])[0]
            }
            (Builtin::ChRelation(relation), _) => {
                self.compare(values, span, [condition(relation, Order::Unsigned)])[0]
            }
            (Builtin::ChCompare, _) => match wanted {
                Wanted::ComparedWithZero(condition) => {
                    self.compare(values, span, [unsigned_form(condition)])[0]
                }
                _ => {
                    let [above, below] = self.compare(values, span, [Condition::GtU, Condition::LtU]);
                    self.code.binary(BinaryOp::Sub, above, below)
                }
            },
            (Builtin::ChFindCh | Builtin::ChFindNotCh, &[length, text, character]) => {
                let op = instruction(if function == Builtin::ChFindCh { "LOCC" } else { "SKPC" });
                let operands = [character, length, text];
                // Z is set on failure, when the value is 0.
                if let Wanted::ComparedWithZero(condition) = wanted {
                    return self.string(op, &operands, span, [Output::Flags(condition)])[0];
                }
                let [failed, stop] = self.string(op, &operands, span, [Output::Flags(Condition::Eq), STOP]);
                self.choose(failed, zero, stop)
            }
            (Builtin::ChFindSub, &[length, text, pattern_length, pattern]) => {
                let (op, operands) = (instruction("MATCHC"), [pattern_length, pattern, length, text]);
                // Z is set on success.
                if let Wanted::ComparedWithZero(condition) = wanted {
                    return self.string(op, &operands, span, [Output::Flags(condition.negated())])[0];
                }
                let [failed, end] = self.string(op, &operands, span, [Output::Flags(Condition::Ne), END]);
                let end = self.choose(failed, pattern_length, end);
                self.code.binary(BinaryOp::Sub, end, pattern_length)
            }
            _ => unreachable!("the front end checks the actuals of {function:?}"),
        }
    }

    /// Copies as much of each (length, pointer) pair as fits. Returns the room left, and where it is.
    fn copy_leading(
        &mut self,
        sources: &[Value],
        mut room: Value,
        mut to: Value,
        span: Span,
    ) -> (Value, Value) {
        for source in sources.chunks_exact(2) {
            let function = &self.code.function;
            let length = match function.as_const(source[0]).zip(function.as_const(room)) {
                Some((length, room)) => self.code.constant((length as u32).min(room as u32) as i32),
                None => self.best_of(source[0], room, Condition::LtU),
            };
            [to] = self.string(&COPY, &[length, source[1], to], span, [END]);
            room = self.code.binary(BinaryOp::Sub, room, length);
        }
        (room, to)
    }

    fn compare<const N: usize>(
        &mut self,
        values: &[Value],
        span: Span,
        conditions: [Condition; N],
    ) -> [Value; N] {
        let wanted = conditions.map(Output::Flags);
        let fill = values.get(4).copied().unwrap_or_else(|| self.code.constant(0));
        if values[0] == values[2] {
            self.string(&COMPARE, &[values[0], values[1], values[3]], span, wanted)
        } else {
            self.string(&COMPARE_PADDED, &[values[0], values[1], fill, values[2], values[3]], span, wanted)
        }
    }

    fn string<const N: usize>(
        &mut self,
        op: &'static MachineOp,
        operands: &[Value],
        span: Span,
        wanted: [Output; N],
    ) -> [Value; N] {
        self.check_registers_usable(op.registers, span);
        for (role, &operand) in op.inputs().zip(operands) {
            if let (Role::In(2), Some(length)) = (role, self.code.function.as_const(operand))
                && u16::try_from(length).is_err()
            {
                let message =
                    format!("the length {length} is outside 0 to 65535, and only its low 16 bits count");
                self.report(
                    Diagnostic::warning("long-string", message)
                        .at(span)
                        .help("handle a long string in pieces"),
                );
            }
        }
        self.string_instruction(op, operands, wanted)
    }
}
