//! From a library's entry to a declaration. Whatever the parser relies on is checked, since a
//! right checksum does not show that this compiler wrote the file.

use std::cell::Cell;
use std::rc::Rc;

use vms_source::Span;

use super::LibraryError::{self, Damaged};
use super::entry::*;
use crate::lexeme::{Atom, Key, Lexeme, Token};
use crate::limits;
use crate::names::{DeclId, Field, Mapping, Meaning, View};
use crate::parse::{Function, Parser, Structure, StructureBody, Template};
use crate::stream::{Macro, MacroForm};
use crate::tree::{
    External, ExternalKind, LinkValue, Linkage, LinkageId, Signature, SymbolId, SymbolKind, Visibility,
};

type Load<T> = Result<T, LibraryError>;

struct Loader<'p, 'a> {
    parser: &'p mut Parser<'a>,
    library: usize,
    number: u32,
    name: Atom,
    /// The LIBRARY declaration.
    span: Span,
}

impl Parser<'_> {
    pub(super) fn load_entry(&mut self, library: usize, number: u32) -> Load<DeclId> {
        let from = &self.libraries.all[library];
        if let Some(&decl) = from.loaded.get(&number) {
            return Ok(decl);
        }
        let (entry, span): (Entry, _) = (from.reader.entry(number)?, from.span);
        let name = self.atoms.intern(&entry.name);
        let meaning =
            self.nested(|parser| Ok(Loader { parser, library, number, name, span }.meaning(entry.meaning)));
        let decl = self.names.add(name, span, meaning.map_err(|_| Damaged)??, 1);
        self.libraries.all[library].loaded.insert(number, decl);
        self.libraries.decls.insert(decl);
        Ok(decl)
    }
}

fn require(holds: bool) -> Load<()> {
    if holds { Ok(()) } else { Err(Damaged) }
}

impl Loader<'_, '_> {
    fn meaning(mut self, stored: StoredMeaning) -> Load<Meaning> {
        Ok(match stored {
            StoredMeaning::Literal(value) => Meaning::Literal(value),
            StoredMeaning::CompileTime(value) => Meaning::CompileTime(value),
            StoredMeaning::Macro(definition) => Meaning::Macro(Rc::new(self.macro_definition(definition)?)),
            StoredMeaning::Field(field) => Meaning::Field(self.field(self.name, field)?),
            StoredMeaning::FieldSet(members) => {
                let members = members.into_iter().map(|(name, field)| {
                    let name = self.atom(&name);
                    self.field(name, field)
                });
                Meaning::FieldSet(members.collect::<Load<_>>()?)
            }
            StoredMeaning::Structure(structure) => Meaning::Structure(Rc::new(self.structure(structure)?)),
            StoredMeaning::Linkage(linkage) => Meaning::Linkage(self.linkage(linkage)?),
            StoredMeaning::Builtin => {
                Meaning::Function(Function::built_in(&self.parser.atoms.string(self.name)).ok_or(Damaged)?)
            }
            StoredMeaning::External(external, view) => {
                let symbol = self.external(external, ExternalKind::Data);
                self.data(symbol, view)?
            }
            StoredMeaning::ExternalRoutine(external, signature) => {
                let signature = self.signature(signature)?;
                Meaning::Routine(self.external(external, ExternalKind::Routine(signature)), signature)
            }
            StoredMeaning::ExternalLiteral { external, bits, signed } => {
                require((1..=32).contains(&bits))?;
                Meaning::ExternalLiteral(self.external(external, ExternalKind::Literal { bits, signed }))
            }
            StoredMeaning::Bind(value, view) => {
                let symbol = self.bound(value, None);
                self.data(symbol, view)?
            }
            StoredMeaning::BindRoutine(value, signature) => {
                let signature = self.signature(signature)?;
                Meaning::Routine(self.bound(value, Some(signature)), signature)
            }
        })
    }

    fn atom(&mut self, text: &[u8]) -> Atom {
        self.parser.atoms.intern(text)
    }

    fn link(&mut self, link: Link) -> Load<DeclId> {
        match link {
            Link::Entry(number) if number < self.number => self.parser.load_entry(self.library, number),
            Link::Entry(_) => Err(Damaged),
            Link::Predeclared(name) => {
                let name = self.atom(&name);
                let mut predeclared = self.parser.names.all().take_while(|(_, decl)| decl.span.is_none());
                predeclared.find(|(_, decl)| decl.name == name).map(|(id, _)| id).ok_or(Damaged)
            }
        }
    }

    fn field(&mut self, name: Atom, field: StoredField) -> Load<Rc<Field>> {
        require(!field.components.is_empty())?;
        Ok(Rc::new(Field { name, set: field.set.map(|set| self.atom(&set)), components: field.components }))
    }

    fn linkage(&mut self, linkage: Linkage) -> Load<LinkageId> {
        let globals = linkage.globals.iter().map(|(_, register)| register);
        let mut registers = linkage.inputs.iter().flatten().chain(&linkage.outputs).chain(globals);
        require(
            registers.all(|&register| register < 12) && (linkage.preserved | linkage.not_used) >> 12 == 0,
        )?;
        Ok(self.parser.add_linkage(linkage))
    }

    fn signature(&mut self, signature: StoredSignature) -> Load<Signature> {
        let linkage = match signature.linkage {
            Some(linkage) => self.linkage(linkage)?,
            None => self.parser.libraries.all[self.library].linkage,
        };
        Ok(Signature { linkage, novalue: signature.novalue })
    }

    fn symbol(&mut self, kind: SymbolKind) -> SymbolId {
        self.parser.add_symbol(self.parser.atoms.string(self.name), self.span, kind)
    }

    fn bound(&mut self, value: i32, routine: Option<Signature>) -> SymbolId {
        self.symbol(SymbolKind::Bind {
            value: Some(LinkValue::Const(value)),
            routine,
            visibility: Visibility::Module,
        })
    }

    fn external(&mut self, stored: StoredExternal, kind: ExternalKind) -> SymbolId {
        let mode = stored.mode.unwrap_or(self.parser.libraries.all[self.library].external_mode);
        let psect = stored.psect.and_then(|name| {
            let name = self.atom(name.as_bytes());
            self.parser.psect_named(name)
        });
        let external =
            External { kind, mode, weak: stored.weak, psect, only_if_used: true, undeclared: false };
        let symbol = self.symbol(SymbolKind::External(external));
        let linkage =
            if let ExternalKind::Routine(signature) = kind { Some(signature.linkage) } else { None };
        self.parser.libraries.note_choices(symbol, stored.mode, linkage);
        symbol
    }

    fn data(&mut self, symbol: SymbolId, stored: StoredView) -> Load<Meaning> {
        require(matches!(stored.unit, 1 | 2 | 4))?;
        let mapping = stored.mapping.map(|mapping| self.mapping(mapping).map(Rc::new)).transpose()?;
        let view = View { unit: stored.unit, signed: stored.signed, volatile: stored.volatile, mapping };
        self.parser.describe_symbol(symbol, &view);
        Ok(Meaning::Data(symbol, view))
    }

    fn mapping(&mut self, stored: StoredMapping) -> Load<Mapping> {
        let structure = self.link(stored.structure)?;
        let Meaning::Structure(definition) = &self.parser.names[structure].meaning else {
            return Err(Damaged);
        };
        require(definition.allocation.len() == stored.actuals.len())?;
        let mut fields: Vec<_> =
            stored.fields.into_iter().map(|field| self.link(field)).collect::<Load<_>>()?;
        fields.sort_unstable();
        Ok(Mapping { structure, is_ref: stored.is_ref, actuals: stored.actuals, fields })
    }

    fn structure(&mut self, stored: StoredStructure) -> Load<Structure> {
        let access = stored.access.iter().map(|formal| self.atom(formal)).collect();
        let allocation =
            stored.allocation.iter().map(|(formal, default)| (self.atom(formal), *default)).collect();
        let size = stored.size.map(|size| self.template(size)).transpose()?;
        Ok(Structure {
            access,
            allocation,
            body: StructureBody::Declared { size, access: self.template(stored.body)? },
        })
    }

    fn template(&mut self, lexemes: Vec<StoredLexeme>) -> Load<Template> {
        lexemes.into_iter().map(|lexeme| self.lexeme(lexeme)).collect::<Load<_>>().map(Template::new)
    }

    fn macro_definition(&mut self, stored: StoredMacro) -> Load<Macro> {
        let count = stored.formals.len();
        require(match stored.form {
            MacroForm::Iterative { fixed } => usize::from(fixed) < count,
            MacroForm::Keyword => stored.defaults.len() == count,
            _ => count <= limits::FORMALS,
        })?;
        let sources = &mut self.parser.context.sources;
        let file = sources.add_excerpt(stored.file, stored.line, &stored.excerpt, Some(self.span));
        let start = sources.file(file).start();
        let excerpt = Span::new(start, start + stored.excerpt.len() as u32);
        let defaults =
            stored.defaults.into_iter().map(|default| self.tokens(default, excerpt)).collect::<Load<_>>()?;
        Ok(Macro {
            name: self.parser.atoms.string(self.name).into(),
            form: stored.form,
            formals: stored.formals.iter().map(|formal| self.atom(formal)).collect(),
            defaults,
            body: self.tokens(stored.body, excerpt)?,
            end: self.span,
            active_calls: Cell::new(0),
        })
    }

    fn tokens(&mut self, stored: Vec<StoredToken>, excerpt: Span) -> Load<Vec<Token>> {
        let position = |offset: u32| excerpt.start.saturating_add(offset).min(excerpt.end);
        let token = |StoredToken(lexeme, start, length)| {
            Ok(Token::new(
                self.lexeme(lexeme)?,
                Span::new(position(start), position(start.saturating_add(length))),
            ))
        };
        stored.into_iter().map(token).collect()
    }

    fn lexeme(&mut self, stored: StoredLexeme) -> Load<Lexeme> {
        Ok(match stored {
            StoredLexeme::Key(number) => Lexeme::Key(*Key::ALL.get(usize::from(number)).ok_or(Damaged)?),
            StoredLexeme::Name(name) => Lexeme::Name(self.atom(&name)),
            StoredLexeme::Bound(link) => Lexeme::Bound(self.link(link)?),
            StoredLexeme::UnknownWord(word) => Lexeme::UnknownWord(self.atom(&word)),
            StoredLexeme::Number(value) => Lexeme::Number(value),
            StoredLexeme::String(kind, text) => Lexeme::String(kind, self.atom(&text)),
            StoredLexeme::Float(format, text) => {
                Lexeme::Float(*FLOAT_FORMATS.get(usize::from(format)).ok_or(Damaged)?, self.atom(&text))
            }
            StoredLexeme::Formal(formal) => Lexeme::Formal(formal),
        })
    }
}
