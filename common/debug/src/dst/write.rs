//! Writes one module's DST.

use super::codes::{ENTERED_BY_JSB, LANGUAGE_BLISS, LANGUAGE_MACRO, kind, note, value};
use super::lines::Listing;
use super::output::{Body, Chunk, Output, Relocatable};
use super::symbols::SymbolWriter;
use crate::{Language, Module, Routine, Row, ScopeId, Variable};

/// The DST of `module`, in order. The traceback chunks alone are a whole DST too.
pub fn write_dst(module: &Module<Relocatable>) -> Vec<Chunk> {
    let mut writer =
        Writer { output: Output::default(), symbols: SymbolWriter::default(), listing: Listing::new(module) };
    writer.module(module);
    writer.output.chunks
}

struct Writer {
    output: Output,
    symbols: SymbolWriter,
    listing: Listing,
}

impl Writer {
    fn module(&mut self, module: &Module<Relocatable>) {
        let language = match module.language {
            Language::Macro => LANGUAGE_MACRO,
            Language::Bliss => LANGUAGE_BLISS,
            Language::Other(code) => code,
        };
        self.output.traceback(kind::MODULE_BEGIN, Body::new().byte(0).long(language).name(&module.name));
        self.listing.write_files(&module.files, &mut self.output);
        for variable in &module.variables {
            self.symbols.write(variable, &mut self.output);
        }
        for (name, address) in &module.labels {
            self.output
                .debug(kind::LABEL_OR_LITERAL, Body::new().byte(value::ADDRESS).address(*address).name(name));
        }
        for routine in &module.routines {
            self.routine(routine);
        }
        for (name, start, size) in &module.psects {
            self.output.traceback(kind::PSECT, Body::new().byte(0).address(*start).name(name).long(*size));
        }
        self.output.traceback(kind::MODULE_END, Body::new());
    }

    fn routine(&mut self, routine: &Routine<Relocatable>) {
        let flags = if routine.has_entry_mask { 0 } else { ENTERED_BY_JSB };
        self.output.traceback(
            kind::ROUTINE_BEGIN,
            Body::new().byte(flags).address(routine.start).name(&routine.name),
        );
        let rows = rows_with_code(routine);
        self.scopes(routine, &rows);
        self.listing.write_rows(&rows, routine.end, &mut self.output);
        let size = routine.end.offset.saturating_sub(routine.start.offset);
        self.output.traceback(kind::ROUTINE_END, Body::new().byte(0).long(size));
    }

    /// Writes a block for each unbroken stretch of each scope, with the scope's names in the first.
    fn scopes(&mut self, routine: &Routine<Relocatable>, rows: &[Row<Relocatable>]) {
        let locals = &routine.locals;
        let mut unwritten: Vec<Vec<&Variable<Relocatable>>> = vec![Vec::new(); locals.scopes.len()];
        for variable in &locals.variables {
            unwritten[variable.scope.0 as usize].push(variable);
        }
        let is_shown: Vec<bool> = (locals.scopes.iter().zip(&unwritten))
            .map(|(scope, names)| scope.parent.is_some() && (scope.inlined.is_some() || !names.is_empty()))
            .collect();
        self.names(&mut unwritten[0]);

        let mut open: Vec<(ScopeId, Relocatable)> = Vec::new();
        let changes =
            rows.iter().map(|row| (row.address, row.scope)).chain([(routine.end, ScopeId::ROUTINE)]);
        for (address, scope) in changes {
            let mut wanted: Vec<_> = locals.enclosing(scope).filter(|id| is_shown[id.0 as usize]).collect();
            wanted.reverse();
            let shared = open.iter().zip(&wanted).take_while(|((open, _), wanted)| open == *wanted).count();
            for (_, start) in open.drain(shared..).rev() {
                self.output
                    .traceback(kind::BLOCK_END, Body::new().byte(0).long(address.offset - start.offset));
            }
            for &id in &wanted[shared..] {
                self.block_begin(routine, id, address);
                self.names(&mut unwritten[id.0 as usize]);
                open.push((id, address));
            }
        }
    }

    fn block_begin(&mut self, routine: &Routine<Relocatable>, id: ScopeId, address: Relocatable) {
        let inlined = routine.locals.scopes[id.0 as usize].inlined.as_ref();
        let name = inlined.map_or("", |(name, _)| name);
        self.output.traceback(kind::BLOCK_BEGIN, Body::new().byte(0).address(address).name(name));
        let call_line = inlined.and_then(|&(_, line)| self.listing.line(line)).unwrap_or(0);
        let body = Body::new().byte(note::SCOPE).long(id.0).byte(inlined.is_some().into()).long(call_line);
        self.output.traceback(kind::NOTE, body);
    }

    fn names(&mut self, variables: &mut Vec<&Variable<Relocatable>>) {
        for variable in variables.drain(..) {
            self.symbols.write(variable, &mut self.output);
        }
    }
}

/// The rows that cover at least one byte.
fn rows_with_code(routine: &Routine<Relocatable>) -> Vec<Row<Relocatable>> {
    let ends = routine.rows.iter().skip(1).map(|row| row.address).chain([routine.end]);
    routine.rows.iter().zip(ends).filter(|(row, end)| row.address < *end).map(|(row, _)| *row).collect()
}
