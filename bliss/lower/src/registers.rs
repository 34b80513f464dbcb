//! Variables that are tied to registers, and the rules that keep them safe (manual 10.7 to 10.9, 13.7).

use bliss_front::tree::{Call, ExprKind, LinkageKind, Storage, SymbolId, SymbolKind};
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
        match self.storage(symbol)? {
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
        if let Some(Storage::MachineRegister(number)) = self.storage(symbol)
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
        match self.storage(symbol) {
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
    pub(crate) fn check_call(&mut self, call: &Call, span: Span) {
        let linkage = &self.tree[call.signature.linkage];
        let callee = match self.tree[call.target].kind {
            ExprKind::Name(routine) => self.tree[routine].name.as_str(),
            _ => "the routine called",
        };
        for (name, number) in &linkage.globals {
            if !self
                .shared_in_scope()
                .any(|(symbol, held)| held.0 == *number && self.tree[symbol].name == *name)
            {
                let message =
                    format!("{callee} needs the global register {name} in R{number}, which is not in scope");
                let help = format!("declare GLOBAL REGISTER {name} = {number} or EXTERNAL REGISTER {name}");
                self.report(Diagnostic::error("missing-global-register", message).at(span).help(help));
            }
        }
        let theirs = convention_of(linkage);
        let mut destroyed = theirs.clobbered() | theirs.inputs.iter().flatten().copied().collect();
        if !call.signature.novalue {
            destroyed.insert(Register(0));
        }
        let unshared: Vec<_> =
            self.shared_in_scope().filter(|&(_, held)| !theirs.globals.contains(held)).collect();
        for (symbol, held) in unshared {
            let (name, number) = (&self.tree[symbol].name, held.0);
            let diagnostic = if destroyed.contains(held) {
                Diagnostic::error(
                    "register-conflict",
                    format!("{callee} destroys R{number}, the global register {name}"),
                )
            } else if linkage.kind == LinkageKind::Jsb && !theirs.unused.contains(held) {
                let message =
                    format!("{callee} is a JSB routine that may use R{number}, the global register {name}");
                Diagnostic::warning("register-convention", message)
            } else {
                continue;
            };
            let option = if linkage.kind == LinkageKind::Call { "PRESERVE" } else { "NOTUSED" };
            self.report(
                diagnostic
                    .at(span)
                    .help(format!("give {number} as GLOBAL or {option} in the linkage {}", linkage.name)),
            );
        }
        let forbidden = RegisterSet(self.linkage().not_used) - theirs.unused - theirs.globals;
        if let (LinkageKind::Jsb, Some(Register(number))) = (linkage.kind, forbidden.iter().next()) {
            let message = format!("{callee} may use R{number}, which is NOTUSED in this routine");
            let help = format!("give {number} as NOTUSED in the linkage {} too", linkage.name);
            self.report(Diagnostic::warning("register-convention", message).at(span).help(help));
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
        matches!(self.storage(symbol), Some(Storage::GlobalRegister(_) | Storage::ExternalRegister(_)))
    }

    fn storage(&self, symbol: SymbolId) -> Option<Storage> {
        match self.tree[symbol].kind {
            SymbolKind::Temporary { storage, .. } => Some(storage),
            _ => None,
        }
    }
}
