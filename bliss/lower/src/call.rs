//! Routine calls (manual 12.1, 12.2).

use bliss_front::tree::{Call, ExprId, ExprKind, LinkageId, Place};
use bliss_ir::{Op, Output, Register, Value};
use vms_source::{Diagnostic, Span};

use crate::routine::Lowering;

/// The count of an argument list is one byte.
const MOST_ARGUMENTS: usize = 255;

impl Lowering<'_, '_> {
    pub(crate) fn call(&mut self, call: &Call, span: Span) -> Value {
        let linkage = &self.tree[call.signature.linkage];
        self.check_call(call, span);
        let callee = self.value(call.target);
        let mut arguments = self.arguments(&call.inputs, span);
        // An omitted register parameter need not be loaded.
        for ((argument, &input), register) in arguments.iter_mut().zip(&call.inputs).zip(&linkage.inputs) {
            if register.is_some() && matches!(self.tree[input].kind, ExprKind::Null) {
                *argument = self.code.emit(Op::Undefined);
            }
        }
        let convention = self.unit.convention(call.signature.linkage);
        let value = self.code.call(convention, callee, arguments);
        let outputs = self.take_outputs(value, &call.outputs, linkage.outputs.iter().copied());
        self.store_outputs(outputs);
        value
    }

    /// Calls a routine of the run-time library or the system.
    pub(crate) fn call_library(&mut self, name: &'static str, arguments: Vec<Value>) -> Value {
        let symbol = self.unit.library_routine(name);
        let (callee, convention) = (self.code.symbol(symbol, 0), self.unit.convention(LinkageId::BLISS));
        self.code.call(convention, callee, arguments)
    }

    /// Evaluates actuals in order, and comes back to the line of the call.
    pub(crate) fn arguments(&mut self, inputs: &[ExprId], span: Span) -> Vec<Value> {
        if inputs.len() > MOST_ARGUMENTS {
            let message =
                format!("this call has {} arguments, but the most is {MOST_ARGUMENTS}", inputs.len());
            self.report(Diagnostic::error("too-many-arguments", message).at(span));
        }
        let values = inputs.iter().map(|&input| self.value(input)).collect();
        self.at(span);
        values
    }

    /// Pairs each output actual with what the call or instruction just emitted left in its register.
    pub(crate) fn take_outputs(
        &mut self,
        producer: Value,
        actuals: &[Option<Place>],
        registers: impl Iterator<Item = u8>,
    ) -> Vec<(Place, Value)> {
        let present =
            actuals.iter().zip(registers).filter_map(|(actual, register)| Some(((*actual)?, register)));
        present
            .map(|(place, register)| {
                (place, self.code.result(producer, Output::Register(Register(register))))
            })
            .collect()
    }

    pub(crate) fn store_outputs(&mut self, outputs: Vec<(Place, Value)>) {
        for (place, value) in outputs {
            let location = self.locate(&place);
            self.assign(location, value);
        }
    }
}
