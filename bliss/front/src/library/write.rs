//! From the declarations of a library's source to its file.

use std::path::{Component, Path, PathBuf};

use rustc_hash::{FxHashMap, FxHashSet};
use vms_source::Span;

use super::entry::*;
use super::format;
use crate::lexeme::{Atom, Lexeme, Token};
use crate::names::{DeclId, Field, Meaning, View};
use crate::parse::{Parser, Structure, StructureBody, Template};
use crate::stream::Macro;
use crate::tree::{External, ExternalKind, LinkValue, Signature, SymbolId, SymbolKind};

/// The most that a macro's excerpt has before its name, and in all.
const EXCERPT_PREFIX: u32 = 120;
const EXCERPT_LENGTH: u32 = 32 << 10;

struct Writer<'a> {
    parser: &'a Parser<'a>,
    numbers: FxHashMap<DeclId, u32>,
    entries: Vec<Vec<u8>>,
}

impl Parser<'_> {
    /// The library of the names that the source leaves declared (manual 16.6.3).
    pub(crate) fn library_file(&self) -> Vec<u8> {
        let mut writer = Writer { parser: self, numbers: FxHashMap::default(), entries: Vec::new() };
        let declared = self.names.visible().filter(|&decl| self.names[decl].depth > 0);
        let names: Vec<_> = declared
            .filter_map(|decl| Some((self.atoms.text(self.names[decl].name), writer.entry(decl)?)))
            .collect();
        let folder = self.options.library_path.as_deref().and_then(Path::parent);
        let mut seen = FxHashSet::default();
        let paths = self.context.sources.files().filter_map(|(_, file)| file.path());
        let files: Vec<&Path> = paths.filter(|path| seen.insert(*path)).collect();
        let home = folder.or_else(|| files.first()?.parent()).unwrap_or(Path::new(""));
        let sources: Vec<_> =
            files.iter().map(|file| relative_path(home, file).to_string_lossy().into_owned()).collect();
        format::write(&sources, &names, &writer.entries)
    }
}

/// The way from `folder` to `file`, which stays the same when both move together.
fn relative_path(folder: &Path, file: &Path) -> PathBuf {
    let resolve = |folder: &Path| Path::new(".").join(folder).canonicalize().unwrap_or_default();
    let (from, to) = (resolve(folder), resolve(file.parent().unwrap_or(Path::new(""))));
    let shared = from.components().zip(to.components()).take_while(|(left, right)| left == right).count();
    let up = from.components().skip(shared).map(|_| Component::ParentDir);
    up.chain(to.components().skip(shared)).collect::<PathBuf>().join(file.file_name().unwrap_or_default())
}

impl Writer<'_> {
    /// Writes `decl`, after all that it refers to, which the library holds even if no name does.
    fn entry(&mut self, decl: DeclId) -> Option<u32> {
        if let Some(&number) = self.numbers.get(&decl) {
            return Some(number);
        }
        let declaration = &self.parser.names[decl];
        let entry = Entry {
            name: self.text(declaration.name),
            meaning: self.meaning(&declaration.meaning, declaration.span)?,
        };
        let number = self.entries.len() as u32;
        self.entries.push(format::encode(&entry));
        self.numbers.insert(decl, number);
        Some(number)
    }

    fn link(&mut self, decl: DeclId) -> Link {
        let declaration = &self.parser.names[decl];
        let number = if declaration.span.is_none() { None } else { self.entry(decl) };
        number.map_or_else(|| Link::Predeclared(self.text(declaration.name)), Link::Entry)
    }

    fn text(&self, atom: Atom) -> Text {
        self.parser.atoms.text(atom).to_vec()
    }

    fn meaning(&mut self, meaning: &Meaning, span: Span) -> Option<StoredMeaning> {
        Some(match meaning {
            Meaning::Literal(value) => StoredMeaning::Literal(*value),
            Meaning::CompileTime(value) => StoredMeaning::CompileTime(*value),
            Meaning::Macro(definition) => StoredMeaning::Macro(self.macro_definition(definition, span)),
            Meaning::Field(field) => StoredMeaning::Field(self.field(field)),
            Meaning::FieldSet(members) => StoredMeaning::FieldSet(
                members.iter().map(|field| (self.text(field.name), self.field(field))).collect(),
            ),
            Meaning::Structure(structure) => StoredMeaning::Structure(self.structure(structure)?),
            Meaning::Linkage(linkage) => StoredMeaning::Linkage(self.parser.module[*linkage].clone()),
            Meaning::Function(_) => StoredMeaning::Builtin,
            Meaning::Data(symbol, view) => match &self.parser.module[*symbol].kind {
                SymbolKind::External(external) => {
                    StoredMeaning::External(self.external(*symbol, external), self.view(view))
                }
                SymbolKind::Bind { value: Some(LinkValue::Const(value)), .. } => {
                    StoredMeaning::Bind(*value, self.view(view))
                }
                _ => return None,
            },
            Meaning::Routine(symbol, signature) => {
                let signature = self.signature(*symbol, *signature);
                match &self.parser.module[*symbol].kind {
                    SymbolKind::External(external) => {
                        StoredMeaning::ExternalRoutine(self.external(*symbol, external), signature)
                    }
                    SymbolKind::Bind { value: Some(LinkValue::Const(value)), .. } => {
                        StoredMeaning::BindRoutine(*value, signature)
                    }
                    _ => return None,
                }
            }
            Meaning::ExternalLiteral(symbol) => match &self.parser.module[*symbol].kind {
                SymbolKind::External(
                    external @ External { kind: ExternalKind::Literal { bits, signed }, .. },
                ) => StoredMeaning::ExternalLiteral {
                    external: self.external(*symbol, external),
                    bits: *bits,
                    signed: *signed,
                },
                _ => return None,
            },
            Meaning::StructureFormal(_) | Meaning::Label(_) | Meaning::Undeclared | Meaning::Faulty => {
                return None;
            }
        })
    }

    fn field(&self, field: &Field) -> StoredField {
        StoredField { set: field.set.map(|set| self.text(set)), components: field.components.clone() }
    }

    fn external(&self, symbol: SymbolId, external: &External) -> StoredExternal {
        let mode = self.parser.libraries.choices.get(&symbol).and_then(|&(mode, _)| mode);
        StoredExternal {
            mode,
            weak: external.weak,
            psect: external.psect.map(|psect| self.parser.module[psect].name.clone()),
        }
    }

    fn signature(&self, symbol: SymbolId, signature: Signature) -> StoredSignature {
        let linkage = self.parser.libraries.choices.get(&symbol).and_then(|&(_, linkage)| linkage);
        StoredSignature {
            linkage: linkage.map(|linkage| self.parser.module[linkage].clone()),
            novalue: signature.novalue,
        }
    }

    fn view(&mut self, view: &View) -> StoredView {
        let mapping = view.mapping.as_deref().map(|mapping| StoredMapping {
            structure: self.link(mapping.structure),
            is_ref: mapping.is_ref,
            actuals: mapping.actuals.clone(),
            fields: mapping.fields.iter().map(|&field| self.link(field)).collect(),
        });
        StoredView { unit: view.unit, signed: view.signed, volatile: view.volatile, mapping }
    }

    fn structure(&mut self, structure: &Structure) -> Option<StoredStructure> {
        let StructureBody::Declared { size, access } = &structure.body else { return None };
        Some(StoredStructure {
            access: structure.access.iter().map(|&formal| self.text(formal)).collect(),
            allocation: structure
                .allocation
                .iter()
                .map(|&(formal, default)| (self.text(formal), default))
                .collect(),
            size: size.as_ref().map(|size| self.template(size)),
            body: self.template(access),
        })
    }

    fn template(&mut self, template: &Template) -> Vec<StoredLexeme> {
        template.lexemes.iter().filter_map(|&lexeme| self.lexeme(lexeme)).collect()
    }

    fn macro_definition(&mut self, definition: &Macro, name: Span) -> StoredMacro {
        let sources = &self.parser.context.sources;
        let (file, line) = sources.line(name).map(|(file, line)| (sources.file(file), line)).unzip();
        let line_start = file
            .zip(line)
            .and_then(|(file, line)| file.line_span(line))
            .map_or(name.start, |line| line.start);
        let start = line_start.max(name.start.saturating_sub(EXCERPT_PREFIX));
        let is_together = (name.end..name.end + EXCERPT_LENGTH).contains(&definition.end.end);
        let excerpt =
            sources.text(Span::new(start, if is_together { definition.end.end } else { name.end })).to_vec();
        let mut tokens = |tokens: &[Token]| -> Vec<StoredToken> {
            let stored = tokens.iter().filter_map(|token| {
                // What another macro put in the body is shown at the name.
                let is_inside = token.span.start >= start && token.span.end <= start + excerpt.len() as u32;
                let span = if is_inside { token.span } else { name };
                Some(StoredToken(self.lexeme(token.lexeme)?, span.start - start, span.end - span.start))
            });
            stored.collect()
        };
        let (defaults, body) =
            (definition.defaults.iter().map(|default| tokens(default)).collect(), tokens(&definition.body));
        let file =
            file.and_then(|file| file.name().rsplit(['/', '\\']).next()).unwrap_or_default().to_owned();
        let formals = definition.formals.iter().map(|&formal| self.text(formal)).collect();
        StoredMacro { form: definition.form, formals, defaults, body, excerpt, file, line: line.unwrap_or(1) }
    }

    fn lexeme(&mut self, lexeme: Lexeme) -> Option<StoredLexeme> {
        Some(match lexeme {
            Lexeme::Key(key) => StoredLexeme::Key(key as u8),
            Lexeme::Name(name) => StoredLexeme::Name(self.text(name)),
            Lexeme::Bound(decl) => StoredLexeme::Bound(self.link(decl)),
            Lexeme::UnknownWord(word) => StoredLexeme::UnknownWord(self.text(word)),
            Lexeme::Number(value) => StoredLexeme::Number(value),
            Lexeme::String(kind, text) => StoredLexeme::String(kind, self.text(text)),
            Lexeme::Float(format, text) => StoredLexeme::Float(
                FLOAT_FORMATS.iter().position(|&known| known == format)? as u8,
                self.text(text),
            ),
            Lexeme::Formal(formal) => StoredLexeme::Formal(formal),
            Lexeme::End | Lexeme::Operand(_) => return None,
        })
    }
}
