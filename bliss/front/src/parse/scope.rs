//! Declaring names and looking them up (manual 8.2).

use vms_source::{Diagnostic, Span, suggest};

use super::{Function, Parse, Parser, Reported};
use crate::lexeme::{Atom, Key, Lexeme, Token};

use crate::names::{DeclId, Meaning, View};
use crate::tree::{External, ExternalKind, Shape, Symbol, SymbolId, SymbolKind};

/// Each suggestion looks at every name, so only the first few undeclared names get one.
const MAX_SUGGESTIONS: u32 = 25;

/// A name where it is written.
#[derive(Clone, Copy)]
pub(crate) struct Named {
    pub(crate) atom: Atom,
    pub(crate) span: Span,
}

impl Parser<'_> {
    pub(crate) fn name_in(&self, token: Token) -> Option<Atom> {
        match token.lexeme {
            Lexeme::Name(name) => Some(name),
            Lexeme::Bound(decl) => Some(self.names[decl].name),
            _ => None,
        }
    }

    /// The declaration that governs `token` here, if it is a declared name.
    #[inline]
    pub(crate) fn declaration_of(&mut self, token: Token) -> Option<DeclId> {
        match token.lexeme {
            Lexeme::Name(name) => self.names.recall(name).unwrap_or_else(|| self.resolve(name)),
            Lexeme::Bound(decl) => Some(decl),
            _ => None,
        }
    }

    fn resolve(&mut self, name: Atom) -> Option<DeclId> {
        let declared = self.names.declared(name);
        let resolved = self.find_in_libraries(name, declared).or(declared);
        let resolved = resolved.filter(|&decl| !matches!(self.names[decl].meaning, Meaning::Undeclared));
        self.names.remember(name, resolved);
        resolved
    }

    /// A name, whatever it means.
    pub(crate) fn name(&mut self) -> Parse<Named> {
        let token = self.peek();
        let Some(atom) = self.name_in(token) else {
            let is_word = |key: &Key| !key.is_delimiter() && !self.starts_line(token.span);
            let Some(word) = token.key().filter(is_word) else { return Err(self.expected("a name")) };
            let message = format!("{} is a reserved word, and cannot be a name", word.spelling());
            return Err(self.report_syntax(Diagnostic::error("reserved-word", message).at(token.span)));
        };
        self.advance();

        Ok(Named { atom, span: token.span })
    }

    /// The name that begins an item of a declaration.
    pub(crate) fn name_to_declare(&mut self) -> Parse<Named> {
        let token = self.peek();
        if self.name_in(token).is_none() && self.context.sources.call_site(token.span).is_some() {
            let help = "a macro's name expands even where it is declared; write %QUOTE before it";
            let diagnostic = self.syntax_error("a name").help(help);
            return Err(self.report_syntax(diagnostic));
        }
        let name = self.name()?;
        self.block_mut().pending = Some(name);
        Ok(name)
    }

    pub(super) fn declare_pending_as_faulty(&mut self) {
        if let Some(name) = self.block_mut().pending.take() {
            if let Some(Meaning::Routine(symbol, _) | Meaning::Data(symbol, _)) = self.meaning_in_block(name)
            {
                self.tables.forward.remove(&symbol);
            }
            self.names.declare(name.atom, name.span, Meaning::Faulty);
        }
    }

    /// The declaration of `name` that the innermost block immediately contains.
    pub(super) fn declared_in_block(&self, name: Named) -> Option<DeclId> {
        self.names.declared(name.atom).filter(|&decl| self.names[decl].depth == self.names.depth())
    }

    pub(super) fn meaning_in_block(&self, name: Named) -> Option<Meaning> {
        self.declared_in_block(name).map(|decl| self.names[decl].meaning.clone())
    }

    pub(crate) fn declare(&mut self, name: Named, meaning: Meaning) -> DeclId {
        if let Some(earlier) = self.declared_in_block(name).map(|decl| &self.names[decl])
            && !matches!(earlier.meaning, Meaning::Undeclared | Meaning::Faulty)
        {
            let message = format!("{} is declared twice in this block", self.atoms.string(name.atom));
            let diagnostic = Diagnostic::error("duplicate-declaration", message).at(name.span);
            self.report(diagnostic.related(earlier.span, "the first declaration"));
        }
        self.redeclare(name, meaning)
    }

    /// Declares a name that the block may have declared already.
    pub(super) fn redeclare(&mut self, name: Named, meaning: Meaning) -> DeclId {
        self.block_mut().pending = None;
        self.names.declare(name.atom, name.span, meaning)
    }

    /// Notes a name that the linker will see defined.
    pub(super) fn declare_global(&mut self, name: Named) {
        self.check_short_name(name);
        let is_duplicate_here =
            |span| self.declared_in_block(name).is_some_and(|decl| self.names[decl].span == span);
        if let Some(&earlier) = self.tables.globals.get(&name.atom).filter(|&&span| !is_duplicate_here(span))
        {
            let message = format!("{} is declared GLOBAL twice", self.atoms.string(name.atom));
            let diagnostic = Diagnostic::error("duplicate-global", message).at(name.span);
            self.report(diagnostic.related(earlier, "the first declaration"));
        }
        self.tables.globals.insert(name.atom, name.span);
    }

    /// Adds a symbol that no block lists.
    pub(crate) fn add_symbol(&mut self, name: String, span: Span, kind: SymbolKind) -> SymbolId {
        let symbol =
            Symbol { name, span, kind, shape: Shape::FULLWORD, volatile: false, used: false, routine: None };
        self.module.symbols.push(symbol);
        SymbolId(self.module.symbols.len() as u32 - 1)
    }

    /// Adds a symbol of the innermost block.
    pub(super) fn new_symbol(&mut self, name: Named, kind: SymbolKind) -> SymbolId {
        let symbol = self.add_symbol(self.atoms.string(name.atom), name.span, kind);
        self.module[symbol].routine = self.routine.as_ref().map(|routine| routine.symbol);
        self.block_mut().symbols.push(symbol);
        symbol
    }

    /// Takes the next lexeme, a use of the name that `decl` declares.
    pub(super) fn take_name(&mut self, decl: DeclId) -> Span {
        let span = self.advance().span;
        self.note_use(decl, span);
        let lexeme = match self.names[decl].meaning {
            Meaning::CompileTime(value) => {
                if self.cursor.is_main_text {
                    self.record.replace_last_echo(Lexeme::Number(value));
                }
                Lexeme::Number(value)
            }
            _ if self.cursor.recording.is_none() => return span,
            Meaning::StructureFormal(formal) => Lexeme::Formal(formal),
            _ if self.is_inside_structure(decl) => return span,
            Meaning::Literal(value) => Lexeme::Number(value),
            _ => Lexeme::Bound(decl),
        };
        // A structure's body keeps the meanings that its names had at its definition.
        if let Some(last) = self.cursor.recording.as_mut().and_then(|recording| recording.last_mut()) {
            *last = lexeme;
        }
        span
    }

    /// A name that must be declared as `what`.
    pub(crate) fn use_declaration(&mut self, what: &str, fits: impl Fn(&Meaning) -> bool) -> Parse<DeclId> {
        let token = self.peek();
        let Some(atom) = self.name_in(token) else { return Err(self.expected(what)) };
        let Some(decl) = self.declaration_of(token) else {
            self.advance();
            return Err(self.not_declared(Named { atom, span: token.span }, what, fits));
        };
        self.take_name(decl);
        if fits(&self.names[decl].meaning) { Ok(decl) } else { Err(self.wrong_kind(decl, token.span, what)) }
    }

    /// Like [`Self::use_declaration`], but gives what `extract` finds in the meaning.
    pub(crate) fn use_name<T>(&mut self, what: &str, extract: impl Fn(&Meaning) -> Option<T>) -> Parse<T> {
        let decl = self.use_declaration(what, |meaning| extract(meaning).is_some())?;
        extract(&self.names[decl].meaning).ok_or(Reported)
    }

    pub(super) fn wrong_kind(&mut self, decl: DeclId, span: Span, what: &str) -> Reported {
        let decl = &self.names[decl];
        if matches!(decl.meaning, Meaning::Faulty) {
            return Reported;
        }
        let message =
            format!("{} is {}, not {what}", self.atoms.string(decl.name), decl.meaning.description());
        let diagnostic = Diagnostic::error("wrong-kind-of-name", message).at(span);
        self.report(if decl.span.is_none() {
            diagnostic
        } else {
            diagnostic.related(decl.span, "declared here")
        })
    }

    /// Reports, once, a name that has no declaration where an external one would not do.
    pub(super) fn not_declared(
        &mut self,
        name: Named,
        what: &str,
        fits: impl Fn(&Meaning) -> bool,
    ) -> Reported {
        let is_reported = |decl: &DeclId| matches!(self.names[*decl].meaning, Meaning::Faulty);
        if !self.tables.undeclared.get(&name.atom).is_some_and(is_reported) {
            let faulty = self.names.add(name.atom, Span::NONE, Meaning::Faulty, 0);
            let was_used = self.tables.undeclared.insert(name.atom, faulty).is_some();
            if self.tables.skipped_names.contains(&name.atom) || (was_used && self.errors > 0) {
                return Reported;
            }
            let message = format!("{} is not declared", self.atoms.string(name.atom));
            let diagnostic = Diagnostic::error("missing-declaration", message).at(name.span);
            let diagnostic =
                self.with_suggestion(diagnostic.label(format!("this must be {what}")), name, fits);
            self.report(diagnostic);
        }
        Reported
    }

    /// The meaning of an undeclared name in an expression: an external, or a built-in function.
    pub(super) fn declare_implicitly(&mut self, name: Named) -> DeclId {
        if let Some(&decl) = self.tables.undeclared.get(&name.atom) {
            return decl;
        }

        let text = self.atoms.string(name.atom);
        let meaning = if let Some(function) = Function::built_in(&text).filter(|_| self.at(Key::LeftParen)) {
            let message = format!("{text} is not declared; it is taken to be the built-in function");
            let diagnostic = Diagnostic::warning("implicit-builtin", message).at(name.span);
            self.report(diagnostic.help(format!("declare it: BUILTIN {text};")));
            Meaning::Function(function)
        } else {
            let message = format!("{text} is not declared; it is taken to be EXTERNAL");
            let diagnostic = Diagnostic::warning("undeclared-name", message).at(name.span);
            let diagnostic = self.with_suggestion(diagnostic, name, |_| true);
            self.report(diagnostic);
            let external = External {
                kind: ExternalKind::Data,
                mode: self.switches.external_mode(),
                weak: false,
                psect: None,
                only_if_used: self.mode.unevaluated,
                undeclared: true,
            };
            Meaning::Data(self.add_symbol(text, name.span, SymbolKind::External(external)), View::FULLWORD)
        };
        let decl = self.names.add(name.atom, name.span, meaning, 0);
        self.tables.undeclared.insert(name.atom, decl);
        decl
    }

    fn with_suggestion(
        &mut self,
        diagnostic: Diagnostic,
        name: Named,
        fits: impl Fn(&Meaning) -> bool,
    ) -> Diagnostic {
        let text = self.atoms.string(name.atom);
        if super::function::register_number(&text).is_some() {
            return diagnostic.help(format!("for the register, declare it: BUILTIN {text};"));
        }
        if let Some(dialect) = super::transport::dialect_of(&text) {
            return diagnostic
                .note(format!("{text} belongs to {dialect}, and this compiler is for BLISS-32"));
        }
        self.tables.suggestions += 1;
        if self.tables.suggestions > MAX_SUGGESTIONS {
            return diagnostic;
        }
        let declared = self.names.visible().map(|decl| &self.names[decl]).filter(|decl| fits(&decl.meaning));
        let mut candidates: Vec<String> = declared.map(|decl| self.atoms.string(decl.name)).collect();
        candidates.reverse();
        candidates.extend(self.libraries.names_in_scope());
        let keywords = Key::ALL.iter().filter(|key| !key.is_delimiter() && key.spelling().len() > 3);
        candidates.extend(keywords.map(|key| key.spelling().to_owned()));
        diagnostic.did_you_mean(suggest(&text, candidates.iter().filter(|&candidate| *candidate != text)))
    }
}
