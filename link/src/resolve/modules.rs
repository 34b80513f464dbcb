//! Enters one module: its symbols, its transfer address and its demands.

use std::borrow::Cow;

use rustc_hash::FxHashSet;
use vms_formats::object::{Completion, IdentCheck, Module, PsectFlags, Symbol, SymbolFlags};
use vms_source::{Diagnostic, latin1_to_string};

use super::symbols::is_weak;
use super::{Definition, Meaning, Origin, Owner, Place, Resolver, Strength, Unit, local_name};
use crate::id::{ModuleId, SymbolId};

impl Resolver<'_> {
    pub(super) fn add_module(&mut self, module: Module, origin: Origin) {
        let symbols = vec![None; module.symbols.len()];
        let id = self.program.modules.push(Unit { module, origin, symbols });
        self.enter_symbols(id);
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

    /// Enters the symbols that are not entered yet. A selectively searched module may come here again.
    pub(super) fn enter_symbols(&mut self, id: ModuleId) {
        let unit = &mut self.program.modules[id];
        let (module, table) = (&unit.module, &mut self.program.symbols);
        let mut used = FxHashSet::default();
        if unit.origin.selective {
            used.extend(
                module.streams.iter().flat_map(|stream| stream.commands.iter()).filter_map(|c| c.symbol()),
            );
        }
        let mut clashes = Vec::new();
        for (symbol, entered) in
            module.symbols.iter().zip(&mut unit.symbols).filter(|(_, entered)| entered.is_none())
        {
            let name = match symbol.environment {
                Some(environment) => Cow::Owned(local_name(module, id, environment, &symbol.name)),
                None => Cow::Borrowed(symbol.name.as_str()),
            };
            if unit.origin.selective && symbol.definition.is_some() && !used.contains(symbol.name.as_str()) {
                let known = table.find(&name).map(|known| table.get(known));
                if !known.is_some_and(|known| known.is_referenced && known.definition.is_none()) {
                    continue;
                }
            }
            let global = *entered.insert(table.intern(&name));
            table.get_mut(global).is_local = symbol.environment.is_some();
            let Some(definition) = definition_of(symbol, module, id) else {
                table.refer(global, Owner::Module(id), is_weak(symbol));
                continue;
            };
            table.get_mut(global).is_universal |= symbol.flags.contains(SymbolFlags::UNI);
            if let Some(formals) = symbol.definition.as_ref().and_then(|d| d.extra.as_ref()?.formals.as_ref())
            {
                table.formals.entry(global).or_insert_with(|| formals.clone());
            }
            if let Err(first) = table.define(global, definition) {
                clashes.push((global, first, definition));
            }
        }
        for (global, first, second) in clashes {
            self.report_clash(global, first, second);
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
