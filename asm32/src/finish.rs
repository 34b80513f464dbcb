//! After the last statement: gives waiting fields their values, and writes the object.

use vax_encode::{
    Expr, Field, Misfit, PsectFlags, SymbolId, Width, flatten_definitions, global_symbol, write_object,
};
use vms_formats::object::{self, Header, HeaderKind, SymbolFlags, Transfer};
use vms_source::{Diagnostic, FileId, Span};

use crate::assembler::Assembler;
use crate::symbols::Kind;
use crate::{CREATOR, Result};

/// What DEC's assembler calls a module with no `.TITLE`.
pub(crate) const DEFAULT_MODULE_NAME: &str = ".MAIN.";

impl Assembler<'_> {
    pub(crate) fn resolve(&mut self) {
        for faulty in flatten_definitions(&mut self.symbols.values) {
            let symbol = &self.symbols[faulty];
            let message =
                format!("{} is defined in terms of itself, or is too complex for the linker", symbol.name);
            self.context.report(Diagnostic::error("circular-definition", message).at(symbol.span));
        }
        for (id, span) in self.undefined_symbols() {
            self.take_as_external(id, span);
        }
        for (section, spans) in self.psects.sections.iter_mut().zip(&self.psects.waiting_spans) {
            for misfit in section.resolve(&self.symbols.values) {
                self.context.report(explain(misfit).at(spans[misfit.waiting]));
            }
        }
    }

    /// Each symbol that a waiting field needs and the module does not define, with its first such use.
    fn undefined_symbols(&self) -> Vec<(SymbolId, Span)> {
        let mut is_seen = vec![false; self.symbols.values.len()];
        let mut undefined = Vec::new();
        for (section, spans) in self.psects.sections.iter().zip(&self.psects.waiting_spans) {
            for (value, &span) in section.waiting().zip(spans) {
                let mut note = |id: SymbolId| {
                    if !self.symbols.is_defined(id) && !std::mem::replace(&mut is_seen[id.index()], true) {
                        undefined.push((id, span));
                    }
                };
                value.visit_symbols(&mut |id| match &self.symbols.values[id.index()] {
                    Some(definition) => definition.visit_symbols(&mut note),
                    None => note(id),
                });
            }
        }
        undefined
    }

    fn take_as_external(&mut self, id: SymbolId, span: Span) {
        let symbol = &self.symbols[id];
        let name = symbol.name;
        let fault = if symbol.kind == Kind::LocalLabel {
            Diagnostic::error("undefined-symbol", format!("local label {name} is not defined in this block"))
                .note(
                    "a named label or .PSECT ends a block of local labels, except after .ENABLE LOCAL_BLOCK",
                )
        } else if self.settings.global || symbol.is_global || symbol.is_weak || symbol.is_external {
            return self.symbols[id].is_external = true;
        } else if self.context.diagnostics.is_full() {
            return;
        } else {
            Diagnostic::error("undefined-symbol", format!("{name} is not defined"))
                .did_you_mean(self.near_symbol(name.as_str()))
                .note("after .DISABLE GLOBAL, a symbol of another module must be declared with .EXTERNAL")
        };
        self.context.report(fault.at(span));
    }

    pub(crate) fn object(&mut self, file: FileId) -> Result<Vec<u8>> {
        let name = self.spelling(self.header.name.as_deref().unwrap_or(DEFAULT_MODULE_NAME));
        let mut module = object::Module::new(name, CREATOR);
        module.ident = self.header.ident.clone().unwrap_or_else(|| "0".to_owned());
        if !self.header.title.is_empty() {
            module.headers.push(Header { kind: HeaderKind::Title, text: self.header.title.clone() });
        }
        module.link_requests = self.header.link_requests.clone();
        module.symbols = self.object_symbols()?;
        module.transfer = self.transfer_address()?;
        for section in &mut self.psects.sections {
            if let Some(spelling) = self.header.object_names.get(&section.psect.name) {
                section.psect.name.clone_from(spelling);
            }
            // An absolute psect only counts offsets, and takes no room in the image.
            if !section.psect.flags.contains(PsectFlags::REL) {
                section.psect.size = 0;
            }
        }
        let debug = self.debug_module(&module.name, file);
        write_object(
            module,
            &self.psects.sections,
            &|id| self.spelling(self.symbols[id].name.as_str()),
            debug,
        )
        .map_err(|error| {
            Diagnostic::error("bad-object", error.to_string()).in_file(self.context.sources.file(file).name())
        })
    }

    /// The name that the object has for `name`.
    pub(crate) fn spelling<'a>(&'a self, name: &'a str) -> &'a str {
        self.header.object_names.get(name).map_or(name, String::as_str)
    }

    fn object_symbols(&self) -> Result<Vec<object::Symbol>> {
        let mut symbols = Vec::new();
        for (_, symbol, value) in self.symbols.iter() {
            let name = self.spelling(symbol.name.as_str());
            let is_public = symbol.is_global || symbol.is_weak;
            let entry = match value {
                None if is_public || symbol.is_external => object::Symbol::reference(name),
                Some(value) if is_public => {
                    global_symbol(name, value, symbol.entry_mask, 0).ok_or_else(|| {
                        let message =
                            format!("global symbol {name} must be a constant or an address in this module");
                        Diagnostic::error("bad-global", message).at(symbol.span)
                    })?
                }
                _ => continue,
            };
            symbols.push(if symbol.is_weak { entry.with(SymbolFlags::WEAK) } else { entry });
        }
        Ok(symbols)
    }

    fn transfer_address(&self) -> Result<Option<Transfer>> {
        let Some((value, span)) = &self.header.transfer else { return Ok(None) };
        let fault = |message: &str| Diagnostic::error("bad-transfer-address", message).at(*span);
        match value.substitute(&self.symbols.values) {
            Expr::Place(place)
                if self.psects.sections[usize::from(place.psect)].psect.flags.contains(PsectFlags::EXE) =>
            {
                Ok(Some(Transfer { psect: place.psect, offset: place.offset, weak: false }))
            }
            Expr::Place(_) => Err(fault("the main routine is in a psect that is not executable")),
            Expr::Symbol(id, _) => Err(fault("the main routine is not defined in this module")
                .did_you_mean(self.near_symbol(self.symbols[id].name.as_str()))),
            _ => Err(fault("the main routine must be a label in this module")),
        }
    }
}

fn explain(Misfit { field, value, .. }: Misfit) -> Diagnostic {
    let Some(value) = value else {
        return Diagnostic::error(
            "expression-too-complex",
            "this expression is too long or too deep to leave to the linker",
        );
    };
    let unit = if field.size() == 1 { "byte" } else { "word" };
    let range = format!("{} to {}", field.range().start(), field.range().end());
    let distance =
        format!("the target is {} bytes {}", value.unsigned_abs(), if value < 0 { "back" } else { "ahead" });
    match field {
        Field::Branch(width) => {
            Diagnostic::error("branch-out-of-range", format!("{distance}, but this branch reaches {range}"))
                .help(match width {
                    Width::Byte => "use BRW or BSBW, or branch on the opposite condition around a BRW",
                    _ => "use JMP or JSB",
                })
        }
        Field::Relative(_) => Diagnostic::error(
            "out-of-range",
            format!("{distance}, but a {unit} displacement reaches {range}"),
        )
        .help("write L^ before the operand"),
        Field::Literal => {
            Diagnostic::error("out-of-range", format!("a short literal holds {range}, not {value}"))
        }
        Field::Signed(_) => {
            Diagnostic::error("out-of-range", format!("a signed {unit} holds {range}, not {value}"))
        }
        _ => Diagnostic::warning("truncated", format!("{value} does not fit in a {unit}, and is cut")),
    }
}
