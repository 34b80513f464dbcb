//! Variables that are tied to registers, and the rules that keep them safe (manual 10.7 to 10.9, 13.7).

use bliss_front::tree::{Linkage, LinkageKind, Signature, Storage, SymbolId};
use bliss_ir::machine::MachineOp;
use bliss_ir::{Op, Output, Register, RegisterSet, Value};
use vms_source::{Diagnostic, Span};

use crate::routine::Lowering;
use crate::unit::convention_of;

/// R0 to R11.
const GENERAL: RegisterSet = RegisterSet(0x0FFF);

impl Lowering<'_, '_> {
    /// The register that a name is tied to. A REGISTER with no number is left to the allocator.
    pub(crate) fn register_of(&self, symbol: SymbolId) -> Option<Register> {
        match self.tree[symbol].storage()? {
            Storage::Register(number) => number.map(Register),
            Storage::GlobalRegister(number)
            | Storage::ExternalRegister(number)
            | Storage::MachineRegister(number) => Some(Register(number)),
            Storage::Local | Storage::StackLocal | Storage::Formal => None,
        }
    }

    pub(crate) fn reserve(&mut self, register: Register) {
        if GENERAL.contains(register) {
            self.code.function.reserved.insert(register);
        }
    }

    pub(crate) fn note_register_name(&mut self, symbol: SymbolId) {
        if let Some(Storage::MachineRegister(number)) = self.tree[symbol].storage()
            && self.tree[symbol].used
        {
            self.named.insert(Register(number));
        }
    }

    /// What an instruction leaves in the registers that the program can read by name. Writing them
    /// keeps the instruction alive for that reader.
    pub(crate) fn named_results(
        &mut self,
        instruction: Value,
        op: &MachineOp,
        readable: RegisterSet,
    ) -> Vec<(Register, Value)> {
        let written = readable.iter().filter(|register| register.0 < op.registers);
        written
            .map(|register| (register, self.code.result(instruction, Output::Register(register))))
            .collect()
    }

    pub(crate) fn write_registers(&mut self, contents: Vec<(Register, Value)>) {
        for (register, value) in contents {
            self.reserve(register);
            self.code.emit(Op::WriteRegister(register, value));
        }
    }

    pub(crate) fn pinned_registers(&self) -> RegisterSet {
        self.pinned.iter().map(|&(_, held)| held).collect()
    }

    /// Brings a register variable into scope.
    pub(crate) fn pin(&mut self, symbol: SymbolId, register: Register) {
        let (declared, number) = (&self.tree[symbol], register.0);
        match self.tree[symbol].storage() {
            Some(Storage::MachineRegister(_)) => return,
            Some(Storage::ExternalRegister(_)) => self.imported.insert(register),
            _ if self.linkage().not_used >> number & 1 == 1 => {
                let message =
                    format!("R{number} is NOTUSED in this routine's linkage {}", self.linkage().name);
                self.report(Diagnostic::error("register-conflict", message).at(declared.span));
            }
            _ => {}
        }
        // The same shared register may be declared again in an inner block.
        let rival = self.pinned.iter().find(|&&(other, held)| {
            held == register && !(self.is_shared(symbol) && self.tree[other].name == declared.name)
        });
        if let Some(&(rival, _)) = rival {
            let rival = &self.tree[rival];
            let message =
                format!("R{number} already holds {}, so {} shares its value", rival.name, declared.name);
            let warning = Diagnostic::warning("register-convention", message).at(declared.span);
            self.report(warning.related(rival.span, "declared here"));
        }
        self.reserve(register);
        self.pinned.push((symbol, register));
    }

    /// A shared register that the routine does not declare is one that it must leave as it found it.
    pub(crate) fn settle_shared_registers(&mut self) {
        let mut convention = convention_of(self.linkage());
        let undeclared = convention.globals - self.imported;
        if undeclared.is_empty() {
            return;
        }
        convention.globals = self.imported;
        let untouched = match self.linkage().kind {
            LinkageKind::Call => RegisterSet::EMPTY,
            LinkageKind::Jsb | LinkageKind::Interrupt => undeclared - self.code.function.reserved,
        };
        convention.preserved |= undeclared - untouched;
        convention.unused |= untouched;
        self.code.function.convention = self.unit.ir.convention(convention);
    }

    /// Checks that a call gives the callee its shared registers, and spares the caller's.
    pub(crate) fn check_call(&mut self, callee: &str, signature: Signature, span: Span) {
        let linkage = &self.tree[signature.linkage];
        self.check_globals_in_scope(callee, linkage, span);
        if self.pinned.is_empty() && self.linkage().not_used == 0 {
            return;
        }
        let theirs = convention_of(linkage);
        let mut destroyed = theirs.clobbered() | theirs.inputs.iter().flatten().copied().collect();
        if !signature.novalue {
            destroyed.insert(Register(0));
        }
        // An unwind cannot restore what a JSB routine has saved, so such a routine must not use these at all.
        let (at_risk, option) = match linkage.kind {
            LinkageKind::Jsb => (GENERAL - theirs.unused - theirs.globals, "NOTUSED"),
            LinkageKind::Call | LinkageKind::Interrupt => (destroyed, "PRESERVE"),
        };
        let endangered = self.shared_in_scope().filter(|&(_, held)| at_risk.contains(held));
        let mut faults: Vec<_> = endangered
            .map(|(symbol, held)| {
                let what = format!("R{}, the global register {}", held.0, self.tree[symbol].name);
                if destroyed.contains(held) {
                    (held, Diagnostic::error("register-conflict", format!("{callee} destroys {what}")))
                } else {
                    (held, Diagnostic::warning("register-convention", format!("{callee} may use {what}")))
                }
            })
            .collect();
        if let Some(register) = (RegisterSet(self.linkage().not_used) & at_risk).iter().next() {
            let message = format!("{callee} may use R{}, which is NOTUSED in this routine", register.0);
            faults.push((register, Diagnostic::warning("register-convention", message)));
        }
        for (Register(number), fault) in faults {
            self.report(
                fault.at(span).help(format!("give {number} as {option} in the linkage {}", linkage.name)),
            );
        }
    }

    fn check_globals_in_scope(&mut self, callee: &str, linkage: &Linkage, span: Span) {
        for (name, number) in &linkage.globals {
            let is_it =
                |(symbol, held): (SymbolId, Register)| held.0 == *number && self.tree[symbol].name == *name;
            if !self.shared_in_scope().any(is_it) {
                let message =
                    format!("{callee} needs the global register {name} in R{number}, which is not in scope");
                let help = format!("declare GLOBAL REGISTER {name} = {number} or EXTERNAL REGISTER {name}");
                self.report(Diagnostic::error("missing-global-register", message).at(span).help(help));
            }
        }
    }

    /// Whether the routine's linkage lets it use the first `count` registers.
    pub(crate) fn may_use_registers(&self, count: u8) -> bool {
        self.linkage().not_used & ((1 << count) - 1) == 0
    }

    pub(crate) fn check_registers_usable(&mut self, count: u8, span: Span) {
        if !self.may_use_registers(count) {
            let (last, linkage) = (count - 1, &self.linkage().name);
            let message =
                format!("this function needs R0 to R{last}, but some are NOTUSED in the linkage {linkage}");
            self.report(Diagnostic::error("register-conflict", message).at(span));
        }
    }

    /// Emits a string instruction that the program did not ask for by name, and so must not disturb
    /// its register variables. Returns the results asked for.
    pub(crate) fn string_instruction<const N: usize>(
        &mut self,
        op: &'static MachineOp,
        operands: &[Value],
        wanted: [Output; N],
    ) -> [Value; N] {
        let pinned = self.pinned_registers();
        let at_risk = pinned.iter().filter(|held| held.0 < op.registers);
        let mut contents: Vec<_> =
            at_risk.map(|held| (held, self.code.emit(Op::ReadRegister(held)))).collect();
        let instruction = self.code.machine(op, operands);
        let results = wanted.map(|output| self.code.result(instruction, output));
        contents.extend(self.named_results(instruction, op, self.named - pinned));
        self.write_registers(contents);
        results
    }

    fn shared_in_scope(&self) -> impl Iterator<Item = (SymbolId, Register)> {
        self.pinned.iter().copied().filter(|&(symbol, _)| self.is_shared(symbol))
    }

    fn is_shared(&self, symbol: SymbolId) -> bool {
        matches!(self.tree[symbol].storage(), Some(Storage::GlobalRegister(_) | Storage::ExternalRegister(_)))
    }
}
