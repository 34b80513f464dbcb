//! Routine calls (manual 12.1, 12.2).

use bliss_front::tree::{BuiltinCall, Call, ExprId, ExprKind, LinkageId, Place, Signature};
use bliss_ir::{Arguments, Op, Output, Register, Value};
use vms_source::Span;

use crate::routine::Lowering;

/// How the routines of the run-time library are called.
const STANDARD: Signature = Signature { linkage: LinkageId::BLISS, novalue: false };

impl Lowering<'_, '_> {
    pub(crate) fn call(&mut self, call: &Call, span: Span) -> Value {
        let linkage = &self.tree[call.signature.linkage];
        let name = match self.tree[call.target].kind {
            ExprKind::Name(routine) => self.tree[routine].name.as_str(),
            _ => "the routine called",
        };
        self.check_call(name, call.signature, span);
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
    pub(crate) fn call_library(&mut self, name: &'static str, arguments: Vec<Value>, span: Span) -> Value {
        self.check_call(name, STANDARD, span);
        let symbol = self.unit.library_routine(name);
        let (callee, convention) = (self.code.symbol(symbol, 0), self.unit.convention(STANDARD.linkage));
        self.code.call(convention, callee, arguments)
    }

    /// CALLG, whose actuals are the address of an argument list and that of the routine.
    pub(crate) fn call_with_list(&mut self, call: &BuiltinCall, span: Span) -> Value {
        self.check_call("the routine called", STANDARD, span);
        let (list, callee) = (self.value(call.inputs[0]), self.value(call.inputs[1]));
        let (convention, arguments) = (self.unit.convention(STANDARD.linkage), Arguments::List(list));
        self.at(span);
        let value = self.code.emit(Op::Call(Box::new(bliss_ir::Call { callee, convention, arguments })));
        let outputs = self.take_outputs(value, &call.outputs, 0..);
        self.store_outputs(outputs);
        value
    }

    /// Evaluates actuals in order, and comes back to the line of the call.
    pub(crate) fn arguments(&mut self, inputs: &[ExprId], span: Span) -> Vec<Value> {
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
