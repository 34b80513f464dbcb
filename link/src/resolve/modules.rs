//! Enters one module: its symbols, its transfer address and its demands.

use rustc_hash::FxHashSet;
use vms_formats::object::{
    Command, Completion, IdentCheck, Module, PsectFlags, StreamKind, Symbol, SymbolFlags,
};
use vms_source::{Diagnostic, latin1_to_string};

use super::{Definition, Global, Meaning, Origin, Owner, Place, Resolver, Strength, Unit, local_name};
use crate::id::{ModuleId, SymbolId};

impl Resolver<'_> {
    pub(super) fn add_module(&mut self, module: Module, origin: Origin) {
        let references =
            Vec::with_capacity(module.symbols.iter().filter(|symbol| symbol.definition.is_none()).count());
        let id = self.program.modules.push(Unit { module, origin, references, pushed: Vec::new() });
        self.enter_symbols(id);
        self.look_up_pushed(id);
        self.note_transfer(id);

        let module = &self.program.modules[id].module;
        self.requests.extend(module.link_requests.iter().map(|request| (request.clone(), id)));
        if matches!(module.completion, Completion::Errors | Completion::Abort) {
            let message = format!("{} was compiled with errors", self.program.describe(Owner::Module(id)));
            self.context.report(self.options.fault("module-has-errors", message));
        }
        for check in module.ident_checks.clone() {
            self.check_ident(check, id);
        }
    }

    /// Moves the module's symbols into the table. A selectively searched module may come here again.
    pub(super) fn enter_symbols(&mut self, id: ModuleId) {
        let unit = &mut self.program.modules[id];
        let mut symbols = std::mem::take(&mut unit.module.symbols);
        if unit.origin.selective {
            let commands = unit.module.streams.iter().flat_map(|stream| stream.commands.iter());
            let used: FxHashSet<&str> = commands.filter_map(|command| command.symbol()).collect();
            let table = &self.program.symbols;
            let is_open = |global: &Global| global.is_referenced && global.definition.is_none();
            let is_taken = |symbol: &Symbol| {
                symbol.definition.is_none()
                    || symbol.environment.is_some()
                    || used.contains(symbol.name.as_str())
                    || table.find(&symbol.name).is_some_and(|known| is_open(table.get(known)))
            };
            (symbols, unit.module.symbols) = symbols.into_iter().partition(is_taken);
        }
        symbols.into_iter().for_each(|symbol| self.enter_symbol(symbol, id));
    }

    fn enter_symbol(&mut self, symbol: Symbol, id: ModuleId) {
        let (unit, table) = (&mut self.program.modules[id], &mut self.program.symbols);
        let global = match symbol.environment {
            None => table.intern(&symbol.name),
            Some(environment) => {
                let local = table.intern(&local_name(&unit.module, id, environment, &symbol.name));
                table.get_mut(local).is_local = true;
                local
            }
        };
        let Some(definition) = definition_of(&symbol, &unit.module, id) else {
            table.refer(global, Owner::Module(id), is_weak(&symbol));
            unit.references.push((global, is_weak(&symbol)));
            return;
        };
        table.get_mut(global).is_universal |= symbol.flags.contains(SymbolFlags::UNI);
        if let Some(formals) = symbol.definition.and_then(|definition| definition.extra?.formals) {
            table.formals.entry(global).or_insert(formals);
        }
        self.define(global, definition);
    }

    fn look_up_pushed(&mut self, id: ModuleId) {
        let unit = &mut self.program.modules[id];
        for stream in unit.module.streams.iter().filter(|stream| stream.kind == StreamKind::Text) {
            unit.pushed.extend(stream.commands.iter().filter_map(|command| match command {
                Command::PushGlobal(name) => Some(self.program.symbols.intern(name)),
                _ => None,
            }));
        }
    }

    pub(super) fn define(&mut self, global: SymbolId, definition: Definition) {
        if let Err(first) = self.program.symbols.define(global, definition) {
            self.report_clash(global, first, definition);
        }
    }

    pub(super) fn define_for_linker(&mut self, name: &str, meaning: Meaning, mask: Option<u16>) {
        let global = self.program.symbols.intern(name);
        self.define(global, Definition { meaning, mask, strength: Strength::Imposed, owner: Owner::Linker });
    }

    fn report_clash(&mut self, global: SymbolId, first: Definition, second: Definition) {
        let name = &self.program.symbols.get(global).name;
        let [first_owner, second_owner] =
            [first, second].map(|definition| self.program.describe(definition.owner));
        let message = format!("{name} is defined twice: in {first_owner} and in {second_owner}");
        let mut diagnostic = self.options.fault("duplicate-symbol", message);
        if let (Meaning::Constant(first), Meaning::Constant(second)) = (first.meaning, second.meaning) {
            diagnostic = diagnostic.note(format!("its values are {} and {}", first as i32, second as i32));
        }
        self.context.report(diagnostic);
    }

    fn note_transfer(&mut self, id: ModuleId) {
        let Some(transfer) = self.program.modules[id].module.transfer else { return };
        match self.program.transfer {
            Some(_) if transfer.weak => {}
            Some(first) if !self.transfer_is_weak => {
                let [first, second] =
                    [first.module, id].map(|module| self.program.describe(Owner::Module(module)));
                let message = format!("{second} has a main routine too; the program starts in {first}");
                self.context.report(Diagnostic::warning("duplicate-transfer", message));
            }
            _ => {
                self.program.transfer =
                    Some(Place { module: id, psect: transfer.psect, offset: transfer.offset });
                self.transfer_is_weak = transfer.weak;
            }
        }
    }

    fn check_ident(&mut self, check: IdentCheck, id: ModuleId) {
        let (first, first_module) =
            self.idents.entry(check.entity.clone()).or_insert_with(|| (check.clone(), id));
        let number = |check: &IdentCheck| {
            check.ident.as_slice().try_into().ok().filter(|_| check.flags & 1 == 1).map(u32::from_le_bytes)
        };
        let wants_equal = first.flags >> 1 & 3 != 0;
        let agrees = match (number(first), number(&check)) {
            (Some(first), Some(this)) if !wants_equal => first >> 24 == this >> 24 && this <= first,
            _ => first.ident == check.ident,
        };
        if agrees {
            return;
        }
        let [one, other] = [(&*first, *first_module), (&check, id)].map(|(check, module)| {
            let ident = number(check)
                .map_or_else(|| latin1_to_string(&check.ident), |ident| format!("%X{ident:08X}"));
            format!("{ident} in {}", self.program.describe(Owner::Module(module)))
        });
        let message = format!("the ident of {} is {one}, but {other}", check.entity);
        // The severity is that of a VMS status: 2 is an error and 4 a severe one.
        self.context.report(match check.flags >> 3 & 7 {
            2 | 4 => self.options.fault("ident-mismatch", message),
            _ => Diagnostic::warning("ident-mismatch", message),
        });
    }
}

fn definition_of(symbol: &Symbol, module: &Module, id: ModuleId) -> Option<Definition> {
    let definition = symbol.definition.as_ref()?;
    let psect_moves = module.psects[usize::from(definition.psect)].flags.contains(PsectFlags::REL);
    let meaning = if psect_moves && symbol.flags.contains(SymbolFlags::REL) {
        Meaning::Address(Place { module: id, psect: definition.psect, offset: definition.value })
    } else {
        Meaning::Constant(definition.value)
    };
    let strength = if symbol.flags.contains(SymbolFlags::COMM) {
        Strength::Common
    } else if is_weak(symbol) {
        Strength::Weak
    } else {
        Strength::Strong
    };
    Some(Definition { meaning, mask: definition.mask, strength, owner: Owner::Module(id) })
}

fn is_weak(symbol: &Symbol) -> bool {
    symbol.flags.contains(SymbolFlags::WEAK)
}
