//! What is recorded on the side for a listing and for the expanded text.

use rustc_hash::FxHashMap;
use vms_source::Span;

use crate::lexeme::{Key, Lexeme, Speller, Token};
use crate::names::{DeclId, Meaning};
use crate::parse::Parser;
use crate::tree::{CrossReference, Listing, ListingEvent, ListingEventKind, Storage, SymbolKind, Visibility};

#[derive(Default)]
pub(crate) struct Record {
    pub(crate) listing: Listing,
    pub(crate) expanded_text: Vec<u8>,
    /// The lexemes that the parser has taken in this module.
    echo: Vec<Echo>,
    uses: FxHashMap<DeclId, Vec<Span>>,
}

struct Echo {
    lexeme: Lexeme,
    /// Its place in a file, or that of the outermost macro call that made it.
    place: Span,
    from_macro: bool,
}

impl Record {
    pub(crate) fn echo_length(&self) -> usize {
        self.echo.len()
    }

    /// Leaves out of the expanded text a declaration that has had its whole effect.
    pub(crate) fn forget_echo_from(&mut self, length: usize) {
        self.echo.truncate(length);
    }

    pub(crate) fn replace_last_echo(&mut self, lexeme: Lexeme) {
        if let Some(last) = self.echo.last_mut() {
            last.lexeme = lexeme;
        }
    }
}

impl Parser<'_> {
    pub(crate) fn speller(&self) -> Speller<'_> {
        Speller { atoms: &self.atoms, names: &self.names }
    }

    pub(crate) fn echo(&mut self, token: Token) {
        let call = self.stream.root_call();
        let place = call.unwrap_or_else(|| self.context.sources.outermost(token.span));
        let from_macro = call.is_some();
        // The expanded text still names the libraries, and so has their macros.
        if self
            .declaration_of(token)
            .is_some_and(|decl| matches!(self.names[decl].meaning, Meaning::Macro(_)))
        {
            self.record.echo.push(Echo { lexeme: Lexeme::Key(Key::PcQuote), place, from_macro });
        }
        self.record.echo.push(Echo { lexeme: token.lexeme, place, from_macro });
    }

    pub(crate) fn note_event(&mut self, span: Span, kind: impl FnOnce() -> ListingEventKind) {
        if self.options.listing {
            let span = self.context.sources.outermost(span);
            self.record.listing.events.push(ListingEvent { span, kind: kind() });
        }
    }

    pub(crate) fn note_use(&mut self, decl: DeclId, span: Span) {
        if !self.options.listing {
            return;
        }
        let place = self.context.sources.outermost(span);
        let uses = self.record.uses.entry(decl).or_default();
        let is_first = uses.is_empty();
        if uses.last() != Some(&place) {
            uses.push(place);
        }
        if is_first && self.libraries.declared(decl) {
            let name = self.atoms.string(self.names[decl].name);
            self.note_event(span, || ListingEventKind::LibraryName(name));
        }
    }

    /// Turns what was recorded of a module into text, while its names are still known.
    pub(crate) fn finish_record(&mut self) {
        let echo = std::mem::take(&mut self.record.echo);
        if self.options.expanded_text {
            let text = self.expanded_text(&echo);
            self.record.expanded_text.extend(text);
        }
        if self.options.listing {
            for call in echo.chunk_by(|left, right| left.place == right.place).filter(|run| run[0].from_macro)
            {
                let text = self.speller().text(call.iter().map(|echo| echo.lexeme));
                self.note_event(call[0].place, || ListingEventKind::Expansion(text));
            }
            self.cross_reference();
        }
    }

    /// Keeps the source's lines and their indentation, and breaks long expansions at semicolons.
    fn expanded_text(&self, echo: &[Echo]) -> Vec<u8> {
        let sources = &self.context.sources;
        let speller = self.speller();
        let mut text = Vec::new();
        let mut line = None;
        let mut indentation: &[u8] = &[];
        let mut previous: Option<Lexeme> = None;
        for next in echo {
            let next_line = sources.line(next.place);
            if next_line != line {
                line = next_line;
                let span = line.and_then(|(file, number)| sources.file(file).line_span(number));
                let source = span.map_or(&[][..], |span| sources.text(span));
                indentation =
                    &source[..source.iter().take_while(|code| matches!(code, b' ' | b'\t')).count()];
                previous = None;
            } else if next.from_macro && previous == Some(Lexeme::Key(Key::Semicolon)) {
                previous = None;
            }
            if previous.is_none() {
                text.extend(text.last().map(|_| b'\n'));
                text.extend(indentation);
            }
            speller.append(&mut text, previous, next.lexeme);
            previous = Some(next.lexeme);
        }
        text.extend(text.last().map(|_| b'\n'));
        text
    }

    fn cross_reference(&mut self) {
        let mut uses = std::mem::take(&mut self.record.uses);
        for (id, decl) in self.names.all() {
            let uses = uses.remove(&id).unwrap_or_default();
            let Some(kind) = self.kind_of(&decl.meaning) else { continue };
            if decl.span.is_none() || (uses.is_empty() && self.libraries.declared(id)) {
                continue;
            }
            let (name, declared) = (self.atoms.string(decl.name), self.context.sources.outermost(decl.span));
            self.record.listing.cross_reference.push(CrossReference { name, kind, declared, uses });
        }
        self.record.listing.cross_reference.sort_by(|left, right| left.name.cmp(&right.name));
    }

    /// The words that declare a name with this meaning.
    pub(crate) fn kind_of(&self, meaning: &Meaning) -> Option<&'static str> {
        Some(match meaning {
            Meaning::Data(symbol, _) => match &self.module[*symbol].kind {
                SymbolKind::Static(segment) if segment.visibility == Visibility::Module => "own",
                SymbolKind::Static(_) => "global",
                SymbolKind::Temporary { storage, .. } => match storage {
                    Storage::Local => "local",
                    Storage::StackLocal => "stacklocal",
                    Storage::Formal => "formal",
                    Storage::Register(_) | Storage::MachineRegister(_) => "register",
                    Storage::GlobalRegister(_) => "global register",
                    Storage::ExternalRegister(_) => "external register",
                },
                SymbolKind::Bind { visibility: Visibility::Module, .. } => "bind",
                SymbolKind::Bind { .. } => "global bind",
                _ => "external",
            },
            Meaning::Routine(symbol, _) => match &self.module[*symbol].kind {
                SymbolKind::Routine { visibility: Visibility::Module, .. } => "routine",
                SymbolKind::Routine { .. } => "global routine",
                SymbolKind::Bind { .. } => "bind routine",
                _ => "external routine",
            },
            Meaning::Literal(_) => "literal",
            Meaning::ExternalLiteral(_) => "external literal",
            Meaning::CompileTime(_) => "compiletime",
            Meaning::Macro(_) => "macro",
            Meaning::Structure(_) => "structure",
            Meaning::Field(_) => "field",
            Meaning::FieldSet(_) => "field set",
            Meaning::Linkage(_) => "linkage",
            Meaning::Label(_) => "label",
            Meaning::Function(_) => "builtin",
            Meaning::StructureFormal(_) | Meaning::Undeclared | Meaning::Faulty => return None,
        })
    }
}
