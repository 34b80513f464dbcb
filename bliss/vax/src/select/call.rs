//! Calls, and establishing condition handlers.

use bliss_ir::{Arguments, Call, CallKind, Op, Output, Value};
use vax_isa::Opcode;

use super::{Selector, register_of};
use crate::linkage::{Input, Linkage};
use crate::mir::{Base, Kind, Mem, Operand, Reg, Stub};

impl<'a> Selector<'a, '_> {
    pub(super) fn call(&mut self, value: Value, call: &Call, following: &[Value]) {
        let known = match *self.op(call.callee) {
            Op::Symbol(symbol, 0) => self.linkage_of(symbol, call),
            _ => None,
        };
        let linkage =
            known.unwrap_or_else(|| Linkage::declared(&self.unit.source.conventions[call.convention]));
        let (values, list) = match &call.arguments {
            Arguments::Values(values) => (&values[..], None),
            Arguments::List(list) => (&[][..], Some(*list)),
        };
        let mut pushed = 0;
        for (index, &argument) in values.iter().enumerate().rev() {
            if linkage.input(index) == Input::Memory {
                self.move_to(argument, 4, Operand::PUSH);
                pushed += 1;
            }
        }
        let list = list.map(|list| self.address(list, 1));
        let callee = self.address(call.callee, 1).into();
        let mut reads = linkage.globals & self.routine.reserved;
        let mut loads: Vec<(Reg, Value)> = Vec::new();
        for (index, &argument) in values.iter().enumerate() {
            if let Input::Register(register) = linkage.input(index) {
                loads.push((register, argument));
                reads |= register.mask();
            }
        }
        // Values come from the lowest registers more often than not, so those are loaded last.
        loads.sort_by_key(|&(register, value)| (self.op(value).floats(), std::cmp::Reverse(register)));
        for (register, argument) in loads {
            self.move_to(argument, 4, register.into());
        }

        let results = self.register_results(following);
        let value_register = if self.needs[value] > 0 { Reg::R0.mask() } else { 0 };
        let inst = match (list, linkage.kind) {
            (Some(list), _) => self.emit(Opcode::CALLG, &[list.into(), callee]),
            (None, CallKind::Call) => self.emit(Opcode::CALLS, &[Operand::Imm(pushed), callee]),
            (None, _) => self.emit(Opcode::JSB, &[callee]),
        };
        inst.kind = Kind::Barrier;
        inst.reads = reads;
        let outputs = results.iter().filter_map(|result| result.0.reg());
        inst.writes = outputs.fold(linkage.clobbers | value_register, |mask, reg| mask | reg.mask());
        // RET removes as many arguments as the low byte of the count says.
        let popped = match linkage.kind {
            CallKind::Call => pushed & 0xFF,
            CallKind::Jsb => 0,
            CallKind::Interrupt => pushed,
        };
        inst.pops = 4 * popped;
        if pushed > popped {
            let bytes = 4 * (pushed - popped);
            self.emit(Opcode::ADDL3, &[Operand::Imm(bytes), Reg::SP.into(), Reg::SP.into()]).pops = bytes;
        }
        self.routine.exposed |= linkage.exposed;
        if value_register != 0 {
            self.emit(Opcode::MOVL, &[Reg::R0.into(), register_of(value).into()]);
        }
        self.copy_results(&results);
    }

    /// The convention of a routine of this module, where it tells more than the call's own.
    fn linkage_of(&self, symbol: bliss_ir::SymbolId, call: &Call) -> Option<Linkage> {
        let callee = &self.unit.source.functions[self.unit.function_index(symbol)?];
        match self.unit.linkages.get(&symbol) {
            Some(linkage) if callee.private || callee.convention == call.convention => Some(linkage.clone()),
            _ => callee.private.then(|| Linkage::declared(&self.unit.source.conventions[callee.convention])),
        }
    }

    /// The results among the instructions that follow a call or machine instruction.
    pub(super) fn results<'v>(
        &self,
        following: &'v [Value],
    ) -> impl Iterator<Item = (Value, Output)> + use<'a, 'v> {
        let function = self.function;
        let without_binds =
            following.iter().filter(move |&&value| !matches!(function.op(value), Op::Bind(..)));
        without_binds.map_while(move |&value| match *function.op(value) {
            Op::Result(_, output) => Some((value, output)),
            _ => None,
        })
    }

    /// The results that are left in registers and have a use.
    pub(super) fn register_results(&self, following: &[Value]) -> Vec<(Operand, Value)> {
        let in_register = |(value, output)| match output {
            Output::Register(register) if self.uses[value] > 0 => Some((Reg::from(register).into(), value)),
            _ => None,
        };
        self.results(following).filter_map(in_register).collect()
    }

    pub(super) fn copy_results(&mut self, results: &[(Operand, Value)]) {
        for &(place, value) in results {
            self.emit(Opcode::MOVL, &[place, register_of(value).into()]);
        }
    }

    /// Stores the address of a stub, which calls the handler, in the call frame.
    pub(super) fn establish(&mut self, values: &[Value]) {
        let mut operands = Vec::with_capacity(values.len());
        for &value in values {
            operands.push(self.fixed_address(value).map_or_else(|| self.link_operand(value), Operand::Mem));
        }
        let (handler, actuals) = (operands[0], operands.split_off(1));
        let key = (self.function.psect, handler);
        let shared = self.unit.shared_stubs.get(&key).copied().filter(|_| actuals.is_empty());
        let label = shared.unwrap_or_else(|| self.unit.list.new_label());
        if shared.is_none() {
            self.routine.stubs.push(Stub { label, handler, actuals });
        }
        let operands = [Mem::new(Base::Symbol(label), 0).into(), Mem::at(Reg::FP, 0).into()];
        self.emit(Opcode::MOVAB, &operands).kind = Kind::Barrier;
    }
}
