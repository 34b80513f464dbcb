//! Blocks and the dispatch of declarations (manual chapter 8).

use vms_source::{Diagnostic, ExpansionId, Span};

use super::build::Term;
use super::switches::Switches;
use super::{Checking, Mode, Named, Parse, Parser};
use crate::lexeme::{Key, Lexeme};
use crate::names::Meaning;
use crate::stream::Punctuation;
use crate::tree::{Action, Block, ExprId, ExprKind, ListingEventKind, Storage, SymbolId, Visibility};

/// A scope that is being read: a block, or the implicit one round a routine's or a loop's body.
#[derive(Default)]
pub(super) struct OpenBlock {
    pub(super) actions: Vec<Action>,
    pub(super) symbols: Vec<SymbolId>,
    /// The name whose item is being read, until it is declared.
    pub(super) pending: Option<Named>,
    /// The switches to go back to, if the block changes them.
    pub(super) outer_switches: Option<Box<Switches>>,
    /// Whether it holds the formals of a structure.
    pub(super) is_structure: bool,
}

/// The keywords that begin a declaration.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Phrase {
    Static(Visibility),
    Forward,
    External,
    Temporary(Storage),
    Map,
    Routine(Visibility),
    ForwardRoutine,
    ExternalRoutine,
    Literal(Visibility),
    ExternalLiteral,
    Bind(Visibility),
    BindRoutine(Visibility),
    Other(Key),
}

impl Parser<'_> {
    pub(super) fn block_mut(&mut self) -> &mut OpenBlock {
        self.blocks.last_mut().expect("the block of predeclared names is always open")
    }

    pub(super) fn open_block(&mut self) {
        self.names.open_block();
        self.blocks.push(OpenBlock::default());
    }

    pub(super) fn close_block(&mut self) -> OpenBlock {
        let mut block = self.blocks.pop().unwrap_or_default();
        if !self.tables.forward.is_empty() {
            block.symbols.iter().for_each(|&symbol| self.check_forward_is_defined(symbol));
        }
        self.close_libraries();
        self.names.close_block();
        if let Some(outer) = block.outer_switches.take() {
            let list = outer.list;
            if std::mem::replace(&mut self.switches, *outer).list != list {
                self.note_event(self.cursor.last, || ListingEventKind::Options(list));
            }
        }
        block
    }

    fn check_forward_is_defined(&mut self, symbol: SymbolId) {
        if self.tables.forward.remove(&symbol).is_some() && !self.tables.end_is_missing {
            let name = self.atoms.intern(self.module[symbol].name.as_bytes());
            if self.tables.skipped_names.contains(&name) {
                return;
            }
            let symbol = &self.module[symbol];
            let message = format!("{} is declared FORWARD, and its block does not define it", symbol.name);
            self.error("forward-not-defined", symbol.span, message);
        }
    }

    /// `BEGIN block-body END` or `( block-body )`
    pub(super) fn block(&mut self) -> Parse<Term> {
        let (start, closer) = self.block_opener();
        self.open_block();
        let (value, is_empty) = self.block_body(closer, true);
        let OpenBlock { actions, symbols, .. } = self.close_block();
        let end = self.block_closer(closer)?;
        let span = start.to(end);
        if is_empty && closer == Key::RightParen && span.expansion == ExpansionId::NONE {
            self.warn("empty-block", span, "this block is empty");
        }
        let is_bare = actions.is_empty() && symbols.is_empty() && closer == Key::RightParen;
        let value = match value {
            // A register has no address, so parentheses cannot stand for one.
            Some(Term::Place(place, _)) if is_bare && self.register_named(place.address).is_some() => {
                return Ok(Term::Place(place, span));
            }
            Some(term) => Some(self.value(term)),
            None => None,
        };
        Ok(Term::Value(match value {
            Some(value)
                if actions.is_empty()
                    && (value == ExprId::FAULTY || self.module.constant(value).is_some()) =>
            {
                value
            }
            Some(value) if is_bare && !self.is_routine_body() => value,
            _ => self.node(ExprKind::Block(Box::new(Block { actions, value, symbols, end })), span),
        }))
    }

    pub(super) fn block_opener(&mut self) -> (Span, Key) {
        let opener = self.advance();
        self.cursor.punctuation = Punctuation::Semicolons;
        if let Some(bracket) = self.cursor.open.last_mut() {
            bracket.is_block = true;
        }
        (opener.span, if opener.is(Key::Begin) { Key::End } else { Key::RightParen })
    }

    pub(super) fn block_closer(&mut self, closer: Key) -> Parse<Span> {
        if !self.at(closer) {
            self.cursor.muted |= self.tables.end_is_missing;
            let reported = self.expected_key(closer);
            self.cursor.open.pop();
            return Err(reported);
        }
        Ok(self.advance().span)
    }

    /// `declaration ... { expression ; } ... [expression]`; gives the value, and whether there
    /// was nothing at all.
    pub(super) fn block_body(&mut self, closer: Key, takes_expressions: bool) -> (Option<Term>, bool) {
        let base = self.cursor.open.len();
        let mut first_expression = None;
        let mut is_empty = true;
        loop {
            let token = self.peek();
            match token.lexeme {
                _ if self.ends_block(closer) => return (None, is_empty),
                Lexeme::Key(Key::Semicolon) => _ = self.advance(),
                Lexeme::Key(key) if key.begins_declaration() => {
                    if let Some(expression) = first_expression.take() {
                        self.late_declaration(key, token.span, expression);
                    }
                    self.declaration();
                }
                _ if !takes_expressions => self.stray_expression(closer, base),
                _ => {
                    let errors = self.errors;
                    let term = self.block_action(closer, base);
                    if self.errors == errors {
                        first_expression = first_expression.or(Some(token.span));
                    }
                    if term.is_some() {
                        return (term, false);
                    }
                }
            }
            is_empty = false;
        }
    }

    /// Whether the next lexeme ends this block, rightly or as it closes something outside.
    pub(super) fn ends_block(&mut self, closer: Key) -> bool {
        match self.peek().lexeme {
            Lexeme::End | Lexeme::Key(Key::Eludom) => true,
            Lexeme::Key(key) if key == closer => true,
            Lexeme::Key(key @ (Key::End | Key::Tes)) => {
                self.cursor.open.iter().rev().take(16).any(|open| open.closer == key)
            }
            _ => false,
        }
    }

    /// Reads one expression of a block, and gives it back if it is the block's value.
    fn block_action(&mut self, closer: Key, base: usize) -> Option<Term> {
        let Ok(term) = self.term() else {
            self.recover(base, false);
            return self.ends_block(closer).then_some(Term::FAULTY).or_else(|| self.skip_stray_closer());
        };
        if self.ends_block(closer) {
            return Some(term);
        }
        let expr = self.value(term);
        self.block_mut().actions.push(Action::Evaluate(expr));
        if !self.eat(Key::Semicolon) {
            self.missing_semicolon(closer, base);
        }
        None
    }

    /// Recovery stops at a bracket that this block cannot take; going on means passing it.
    fn skip_stray_closer(&mut self) -> Option<Term> {
        if matches!(self.peek().key(), Some(Key::RightParen | Key::RightBracket | Key::End | Key::Tes)) {
            self.advance();
        }
        None
    }

    fn missing_semicolon(&mut self, closer: Key, base: usize) {
        let next = self.peek();
        let begins_item = self.begins_expression() || next.key().is_some_and(Key::begins_declaration);
        if begins_item && self.starts_line(next.span) {
            return self.missing_separator(Key::Semicolon);
        }
        let expected = if closer == Key::End { "`;` or END" } else { "`;` or `)`" };
        let diagnostic = self.syntax_error(expected);
        self.report_syntax(match next.key() {
            Some(Key::Colon) => diagnostic.help("a label must be declared LABEL"),
            _ => diagnostic,
        });
        self.recover(base, false);
        if !self.ends_block(closer) {
            self.skip_stray_closer();
        }
    }

    fn stray_expression(&mut self, closer: Key, base: usize) {
        let token = self.peek();
        let mut diagnostic = self.syntax_error("a declaration");
        if let Lexeme::Name(name) = token.lexeme {
            let keywords = Key::ALL.iter().filter(|key| key.begins_declaration()).map(|key| key.spelling());
            diagnostic = diagnostic.did_you_mean(vms_source::suggest(&self.atoms.string(name), keywords));
        }
        if let Lexeme::String(..) = token.lexeme {
            self.report_syntax(diagnostic.help("is LIBRARY or REQUIRE missing before it?"));
            return self.stop();
        }
        if self.begins_expression() {
            diagnostic = diagnostic.note("outside a routine there are only declarations");
        }
        self.report_syntax(diagnostic);
        // After one END too many, all the rest of a routine is here.
        while !self.ends_block(closer) && !self.peek().key().is_some_and(Key::begins_declaration) {
            self.skip();
            self.recover(base, false);
            self.eat(Key::Semicolon);
        }
    }

    fn late_declaration(&mut self, key: Key, span: Span, expression: Span) {
        let diagnostic =
            Diagnostic::error("late-declaration", "declarations come before the expressions of a block")
                .at(span)
                .related(expression, "the block's first expression");
        if matches!(key, Key::Routine | Key::Global) {
            self.tables.end_is_missing = true;
            self.report(diagnostic.help("is an END missing above?"));
        } else {
            self.report(diagnostic.help("move it up, or open a new block with BEGIN"));
        }
    }

    fn declaration(&mut self) {
        let echo = self.record.echo_length();
        let start = self.peek().span;
        let phrase = self.keyword_phrase();
        let span = self.since(start);
        self.check_placement(phrase, span);
        self.in_mode(Mode { constant: false, ..self.mode }, |parser| parser.declaration_items(phrase, span));
        if matches!(phrase, Phrase::Other(Key::Macro | Key::KeywordMacro | Key::Require | Key::CompileTime)) {
            self.record.forget_echo_from(echo);
        }
    }

    fn declaration_items(&mut self, phrase: Phrase, span: Span) {
        match phrase {
            Phrase::Static(visibility) => self.items(|parser| parser.static_item(visibility)),
            Phrase::Forward => self.items(Self::forward_item),
            Phrase::External | Phrase::ExternalRoutine | Phrase::ExternalLiteral => {
                self.items(|parser| parser.external_item(phrase));
            }
            Phrase::Temporary(storage) => self.items(|parser| parser.temporary_item(storage)),
            Phrase::Map => self.items(Self::map_item),
            Phrase::Routine(visibility) => self.items(|parser| parser.routine_definition(visibility)),
            Phrase::ForwardRoutine => self.items(Self::forward_routine_item),
            Phrase::Literal(visibility) => self.items(|parser| parser.literal_item(visibility)),
            Phrase::Bind(visibility) => self.items(|parser| parser.bind_item(visibility, false)),
            Phrase::BindRoutine(visibility) => self.items(|parser| parser.bind_item(visibility, true)),
            Phrase::Other(Key::Macro) => self.items(Self::macro_definition),
            Phrase::Other(Key::KeywordMacro) => self.items(Self::keyword_macro_definition),
            Phrase::Other(Key::CompileTime) => self.items(Self::compile_time_item),
            Phrase::Other(Key::Structure) => self.items(Self::structure_definition),
            Phrase::Other(Key::Field) => self.items(Self::field_item),
            Phrase::Other(Key::Linkage) => self.items(Self::linkage_definition),
            Phrase::Other(Key::Psect) => self.items(Self::psect_item),
            Phrase::Other(Key::Switches) => self.items(Self::switch_item),
            Phrase::Other(Key::Builtin) => self.items(Self::builtin_item),
            Phrase::Other(Key::Label) => self.items(Self::label_item),
            Phrase::Other(Key::Undeclare) => self.items(Self::undeclare_item),
            Phrase::Other(Key::Enable) => self.items(|parser| parser.enable_item(span)),
            Phrase::Other(key) => self.file_declaration(key),
        }
    }

    fn keyword_phrase(&mut self) -> Phrase {
        let first = self.advance().key().unwrap_or(Key::Own);
        match first {
            Key::Own => Phrase::Static(Visibility::Module),
            Key::Global if self.eat(Key::Routine) => Phrase::Routine(Visibility::Global),
            Key::Global if self.eat(Key::Literal) => Phrase::Literal(Visibility::Global),
            Key::Global if self.eat(Key::Register) => Phrase::Temporary(Storage::GlobalRegister(0)),
            Key::Global if self.eat(Key::Bind) => self.bind_phrase(Visibility::Global),
            Key::Global => Phrase::Static(Visibility::Global),
            Key::External if self.eat(Key::Routine) => Phrase::ExternalRoutine,
            Key::External if self.eat(Key::Literal) => Phrase::ExternalLiteral,
            Key::External if self.eat(Key::Register) => Phrase::Temporary(Storage::ExternalRegister(0)),
            Key::External => Phrase::External,
            Key::Forward if self.eat(Key::Routine) => Phrase::ForwardRoutine,
            Key::Forward => Phrase::Forward,
            Key::Local => Phrase::Temporary(Storage::Local),
            Key::StackLocal => Phrase::Temporary(Storage::StackLocal),
            Key::Register => Phrase::Temporary(Storage::Register(None)),
            Key::Map => Phrase::Map,
            Key::Routine => Phrase::Routine(Visibility::Module),
            Key::Literal => Phrase::Literal(Visibility::Module),
            Key::Bind => self.bind_phrase(Visibility::Module),
            _ => Phrase::Other(first),
        }
    }

    fn bind_phrase(&mut self, visibility: Visibility) -> Phrase {
        if self.eat(Key::Routine) { Phrase::BindRoutine(visibility) } else { Phrase::Bind(visibility) }
    }

    /// The declarations that a structure's body, a library and a module's outer level may hold
    /// (manual 11.3.2, 16.6.2 and 19.1.2).
    fn check_placement(&mut self, phrase: Phrase, span: Span) {
        use Phrase::*;
        let suits_all =
            matches!(phrase, External | ExternalRoutine | ExternalLiteral | Literal(Visibility::Module));
        let problem = match phrase {
            _ if suits_all || self.cursor.is_replaying() => None,
            Temporary(Storage::Local | Storage::StackLocal | Storage::Register(_))
                if self.mode.defining_structure =>
            {
                None
            }
            _ if self.mode.defining_structure => {
                Some("a structure's body cannot hold this kind of declaration")
            }
            Bind(Visibility::Module) | BindRoutine(Visibility::Module) => None,
            Other(key) if !matches!(key, Key::Psect | Key::Label | Key::Enable) => None,
            _ if self.precompiling => Some("a library cannot hold this kind of declaration"),
            Temporary(_) | Other(Key::Enable) if self.routine.is_none() => {
                Some("this kind of declaration belongs inside a routine")
            }
            _ => None,
        };
        if let Some(problem) = problem {
            self.error("misplaced-declaration", span, problem);
        }
        match phrase {
            Other(Key::Enable) => self.not_transportable(Checking::Subset, span, "ENABLE"),
            Other(Key::Psect) => self.not_transportable(Checking::Subset, span, "a PSECT declaration"),
            Other(Key::Linkage) => self.not_transportable(Checking::Subset, span, "a LINKAGE declaration"),
            _ => {}
        }
    }

    /// `REQUIRE file ;` or `LIBRARY file ;` (manual 16.5 and 16.6)
    fn file_declaration(&mut self, key: Key) {
        let Ok((specification, span)) = self.quoted_string() else { return self.stop() };
        let mut next = None;
        if !self.eat(Key::Semicolon) {
            self.missing_separator(Key::Semicolon);
            next = self.cursor.take_back();
        }
        if let Some(token) = next {
            self.stream.unread(token);
        }
        let specification = vms_source::latin1_to_string(&specification);
        if key == Key::Require {
            self.require_file(&specification, span);
        } else {
            self.open_library(&specification, span);
        }
    }

    /// `name` in UNDECLARE (manual 18.5)
    fn undeclare_item(&mut self) -> Parse<()> {
        let name = self.name_to_declare()?;
        self.redeclare(name, Meaning::Undeclared);
        Ok(())
    }
}
