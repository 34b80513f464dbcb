//! What can be judged only after the last input: undefined and universal symbols.

use vms_source::{Span, matches_wildcard, suggest};

use super::{Owner, Resolver};
use crate::Kind;
use crate::id::SymbolId;

/// A suggestion compares a name with all others, so only the first undefined symbols get one.
const MOST_SUGGESTIONS: usize = 100;
const MOST_MODULES_NAMED: usize = 50;

impl Resolver<'_> {
    pub(super) fn mark_universal(&mut self, names: &[(String, Span)]) {
        for (name, span) in names {
            let symbols = &self.program.symbols;
            let found: Vec<SymbolId> = if name.contains(['*', '%']) {
                let is_users =
                    |owner| matches!(owner, Owner::Module(id) if !self.program.modules[id].origin.is_system);
                let own = symbols
                    .all()
                    .entries()
                    .filter(|(_, global)| global.definition.is_some_and(|d| is_users(d.owner)));
                own.filter(|(_, global)| matches_wildcard(name, &global.name)).map(|(id, _)| id).collect()
            } else {
                symbols.find(name).filter(|&id| symbols.get(id).definition.is_some()).into_iter().collect()
            };
            if found.is_empty() && !self.context.diagnostics.is_full() {
                let error = self
                    .options
                    .fault("undefined-symbol", format!("the universal symbol {name} is not defined"));
                self.context.report(error.at(*span).did_you_mean(suggest(name, self.defined_names())));
            }
            for id in found {
                self.program.symbols.get_mut(id).is_universal = true;
            }
        }
    }

    pub(super) fn report_undefined(&mut self) {
        let symbols = &self.program.symbols;
        let mut undefined: Vec<SymbolId> =
            symbols.wanted.iter().copied().filter(|&id| symbols.get(id).definition.is_none()).collect();
        if undefined.is_empty() {
            return;
        }
        undefined.sort_by_key(|&id| &symbols.get(id).name);
        let references = self.program.references();
        let mut candidates: Vec<&str> = self.defined_names().collect();
        candidates.extend(self.libraries.iter().flat_map(|library| library.shelf.symbols()));

        let mut diagnostics = Vec::new();
        for (count, id) in undefined.into_iter().enumerate() {
            let name = &*symbols.get(id).name;
            let mut diagnostic = self.options.fault("undefined-symbol", format!("{name} is not defined"));
            for &(module, _) in references[id].iter().take(MOST_MODULES_NAMED) {
                diagnostic =
                    diagnostic.note(format!("{} refers to it", self.program.describe(Owner::Module(module))));
            }
            if let Some(rest @ 1..) = references[id].len().checked_sub(MOST_MODULES_NAMED) {
                diagnostic = diagnostic.note(format!("so do {rest} more modules"));
            }
            if self.options.kind == Kind::Bare && name.starts_with("SYS$") {
                diagnostic = diagnostic.note("a bare image has only the system services that need no VMS");
            } else if count < MOST_SUGGESTIONS {
                diagnostic =
                    diagnostic.did_you_mean(suggest(name, candidates.iter().filter(|other| **other != name)));
            }
            diagnostics.push(diagnostic);
        }
        self.context.diagnostics.extend(diagnostics);
    }

    fn defined_names(&self) -> impl Iterator<Item = &str> {
        self.program
            .symbols
            .all()
            .iter()
            .filter(|global| global.definition.is_some())
            .map(|global| &*global.name)
    }
}
