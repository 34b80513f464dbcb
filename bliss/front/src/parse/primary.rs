//! Primaries (manual chapter 4).

use vax_float::Float;
use vms_source::{Diagnostic, Span};

use super::build::{Term, fullword_at};
use super::{Checking, Named, Parse, Parser, Reported};
use crate::lexeme::{Atom, Key, Lexeme, StringType, Token};
use crate::names::{DeclId, Meaning, View};
use crate::stream::Punctuation;
use crate::tree::{Bits, ExprId, ExprKind, LinkValue, Place, PlaceForm, SymbolId, SymbolKind};

impl Parser<'_> {
    /// A simple primary, then any calls, default structure references and field selectors.
    pub(super) fn primary(&mut self) -> Parse<Term> {
        let start = self.peek().span;
        let mut term = self.simple_primary()?;
        let mut selected = false;
        loop {
            let key = self.peek().key();
            term = match key {
                Some(Key::LeftParen) => self.computed_call(term, start)?,
                Some(Key::LeftBracket) => self.default_reference(term, start)?,
                Some(Key::LeftAngle) => self.field_reference(term, start, selected)?,
                _ => return Ok(term),
            };
            selected = key == Some(Key::LeftAngle);
        }
    }

    fn simple_primary(&mut self) -> Parse<Term> {
        let token = self.peek();
        let number = match token.lexeme {
            Lexeme::Name(_) | Lexeme::Bound(_) => return self.named_primary(token),
            Lexeme::Key(Key::LeftParen | Key::Begin) => return self.block(),
            Lexeme::Key(Key::Plit | Key::Uplit) => return self.plit().map(Term::Value),
            Lexeme::Key(Key::CodeComment) => return self.code_comment(),
            Lexeme::String(..) | Lexeme::Float(..) => {
                self.advance();
                return Ok(Term::Value(self.literal_value(token)));
            }
            Lexeme::Operand(value) => {
                self.advance();
                return Ok(Term::Value(value));
            }
            Lexeme::Key(Key::PcRef) if self.mode.in_actual => {
                return self.temporary_reference().map(Term::Value);
            }
            Lexeme::Key(Key::PcRef) => {
                self.error("misplaced-ref", token.span, "%REF belongs in an actual of a call");
                return self.temporary_reference().map(|_| Term::FAULTY);
            }
            Lexeme::Number(value) => value,
            Lexeme::Key(Key::PcBpVal | Key::PcBpAddr) => 32,
            Lexeme::Key(Key::PcBpUnit) => 8,
            Lexeme::Key(Key::PcUpVal) => 4,
            _ => return Err(self.expected("an expression")),
        };
        self.advance();
        Ok(Term::Value(self.const_node(number, token.span)))
    }

    /// The bytes of a string or floating-point literal.
    pub(super) fn literal_bytes(&mut self, token: Token) -> Vec<u8> {
        match token.lexeme {
            Lexeme::String(kind, text) => {
                self.check_characters(text, token.span);
                kind.encode(self.atoms.text(text)).into_owned()
            }
            // A faulty one was reported when it was read.
            Lexeme::Float(format, text) => {
                Float::parse(format, self.atoms.text(text)).unwrap_or(Float::zero(format)).to_bytes()
            }
            _ => Vec::new(),
        }
    }

    fn check_characters(&mut self, text: Atom, span: Span) {
        if !self.atoms.text(text).is_ascii()
            && let Some(character) = self.context.sources.wide_character_in(span)
        {
            let message = format!("{character:?} is not in Latin-1, so the string holds its UTF-8 bytes");
            self.warn("wide-character", span, message);
        }
    }

    /// A string or floating-point literal as a primary (manual 4.3.2).
    pub(super) fn literal_value(&mut self, token: Token) -> ExprId {
        let bytes = self.literal_bytes(token);
        match token.lexeme {
            Lexeme::String(StringType::Descriptor, _) => return self.descriptor(bytes, token.span),
            Lexeme::String(StringType::Ascii, _) => {
                self.not_transportable(Checking::Subset, token.span, "a string used as a number");
            }
            _ => {}
        }
        if bytes.len() <= 4 {
            let value = bytes.iter().rfold(0, |value, &byte| value << 8 | i32::from(byte));
            return self.const_node(value, token.span);
        }
        if self.mode.unevaluated && !self.mode.defining_structure {
            return self.node(ExprKind::Null, token.span);
        }
        let message = format!("this literal takes {} bytes, and a value has only 4", bytes.len());
        let help = match token.lexeme {
            Lexeme::String(..) => "write UPLIT('...') for its address, or %ASCID '...' for a descriptor",
            _ => "put it in a PLIT, a UPLIT or an INITIAL attribute",
        };
        self.report(Diagnostic::error("literal-too-long", message).at(token.span).help(help));
        ExprId::FAULTY
    }

    /// `CODECOMMENT quoted-string ,... : block`
    fn code_comment(&mut self) -> Parse<Term> {
        let start = self.advance().span;
        let mut comments = Vec::new();
        self.list(|parser| parser.quoted_string().map(|(text, _)| comments.push(text)))?;
        self.expect(Key::Colon)?;
        let body = self.required_block()?;
        Ok(Term::Value(self.node(ExprKind::CodeComment { comments, body }, self.since(start))))
    }

    /// A block, with or without labels.
    pub(super) fn required_block(&mut self) -> Parse<ExprId> {
        let token = self.peek();
        let is_label = self
            .declaration_of(token)
            .is_some_and(|decl| matches!(self.names[decl].meaning, Meaning::Label(_)));
        if !(is_label || token.is(Key::Begin) || token.is(Key::LeftParen)) {
            let diagnostic = self.syntax_error("a block").help("put BEGIN and END round what follows");
            return Err(self.report_syntax(diagnostic));
        }
        let block = self.nested(Self::simple_primary)?;
        Ok(self.value(block))
    }

    fn named_primary(&mut self, token: Token) -> Parse<Term> {
        let span = token.span;
        // Only there can a name before a colon be meant as a label.
        let is_action = self.cursor.punctuation == Punctuation::Semicolons;
        let decl = match self.declaration_of(token) {
            Some(decl) => {
                self.take_name(decl);
                decl
            }
            None => self.undeclared_primary(is_action)?,
        };
        let value = match self.names[decl].meaning.clone() {
            Meaning::Literal(value) | Meaning::CompileTime(value) => self.const_node(value, span),
            Meaning::Data(symbol, view) => return self.data_primary(decl, symbol, &view, span),
            Meaning::ExternalLiteral(symbol) => self.symbol_value(symbol, span),
            Meaning::Routine(symbol, signature) => {
                let address = self.symbol_value(symbol, span);
                if self.at(Key::LeftParen) { self.call(address, signature, span)? } else { address }
            }
            Meaning::Structure(_) => return self.general_reference(decl, span),
            Meaning::Linkage(linkage) => self.general_call(linkage, span)?,
            Meaning::Function(function) => self.function_call(function, decl, span)?,
            Meaning::Label(label) => self.labeled_block(label, span)?,
            Meaning::Faulty if is_action && self.eat(Key::Colon) => {
                self.cursor.muted = true;
                self.required_block()?
            }
            Meaning::StructureFormal(_) | Meaning::Faulty => ExprId::FAULTY,
            Meaning::Macro(_) | Meaning::Field(_) | Meaning::FieldSet(_) | Meaning::Undeclared => {
                self.wrong_kind(decl, span, "a value");
                ExprId::FAULTY
            }
        };
        Ok(Term::Value(value))
    }

    /// Takes a name that has no declaration, and gives it one.
    fn undeclared_primary(&mut self, may_be_label: bool) -> Parse<DeclId> {
        let token = self.advance();
        let name = Named { atom: self.name_in(token).ok_or(Reported)?, span: token.span };
        if self.mode.constant || self.precompiling || self.tables.skipped_names.contains(&name.atom) {
            self.not_declared(name, "a constant", |_| true);
        } else if may_be_label && self.at(Key::Colon) {
            self.not_declared(name, "declared LABEL", |meaning| matches!(meaning, Meaning::Label(_)));
        } else if self.at(Key::LeftBracket) && self.switches.structure.is_none() {
            self.not_declared(name, "a structure, or data that has one", |_| true);
        }
        let decl = self.declare_implicitly(name);
        if let Some(recording) = &mut self.cursor.recording
            && let Some(last) = recording.last_mut()
        {
            *last = Lexeme::Bound(decl);
        }
        Ok(decl)
    }

    fn data_primary(&mut self, decl: DeclId, symbol: SymbolId, view: &View, span: Span) -> Parse<Term> {
        let address = self.symbol_value(symbol, span);
        let place = Place {
            size: Bits::Const(i32::from(view.unit) * 8),
            signed: view.signed,
            volatile: view.volatile,
            ..fullword_at(address, PlaceForm::Plain)
        };
        match &view.mapping {
            Some(mapping) if self.at(Key::LeftBracket) => {
                self.ordinary_reference(decl, symbol, place, mapping, span)
            }
            _ => Ok(Term::Place(place, span)),
        }
    }

    /// The value of a symbol's name, used at `span`.
    pub(super) fn symbol_value(&mut self, id: SymbolId, span: Span) -> ExprId {
        let symbol = &mut self.module[id];
        symbol.used |= !self.mode.unevaluated;
        let is_temporary = match symbol.kind {
            SymbolKind::Bind { value: Some(LinkValue::Const(value)), .. } => {
                return self.const_node(value, span);
            }
            SymbolKind::Temporary { .. } | SymbolKind::Bind { value: None, .. } => true,
            _ => false,
        };
        if is_temporary
            && !self.mode.unevaluated
            && symbol.routine != self.routine.as_ref().map(|routine| routine.symbol)
        {
            let message = format!("{} belongs to an outer routine, and is out of reach here", symbol.name);
            let diagnostic = Diagnostic::error("up-level-reference", message)
                .at(span)
                .related(symbol.span, "declared here")
                .help("pass it as an actual, or declare it OWN");
            self.report(diagnostic);
            return ExprId::FAULTY;
        }
        self.node(ExprKind::Name(id), span)
    }

    /// `address < position , size [, sign-extension-flag] >` (manual 11.2)
    fn field_reference(&mut self, base: Term, start: Span, follows_selector: bool) -> Parse<Term> {
        let opening = self.advance().span;
        if follows_selector {
            let message = "a field selector cannot follow another";
            let diagnostic = Diagnostic::error("needs-parentheses", message).at(opening);
            self.report(diagnostic.help("put the first field reference in parentheses"));
        }
        let address = self.base_address(base);
        let position = self.expression()?;
        self.expect(Key::Comma)?;
        let size = self.expression()?;
        let signed = self.eat(Key::Comma) && self.constant_in("the sign-extension flag", 0..=1)? == 1;
        self.expect(Key::RightAngle)?;
        if position == ExprId::FAULTY || size == ExprId::FAULTY {
            return Ok(Term::FAULTY);
        }
        let (position, size) = (self.bits(position), self.bits(size));
        let place = Place {
            address,
            position,
            size,
            signed,
            volatile: base.is_volatile(),
            form: PlaceForm::Selector,
        };
        let span = self.since(start);
        // A structure's field is checked once the whole reference is known.
        Ok(if self.cursor.is_replaying() {
            Term::Place(place, span)
        } else {
            self.checked_field(place, span)
        })
    }

    /// The address that a selector or a structure applies to, which may be a register's name.
    pub(super) fn base_address(&mut self, base: Term) -> ExprId {
        match base {
            Term::Place(place, _) if place.form == PlaceForm::Plain => place.address,
            _ => self.value(base),
        }
    }

    /// Applies the restrictions of manual 11.2.2.
    pub(super) fn checked_field(&mut self, place: Place, span: Span) -> Term {
        let Bits::Const(size) = place.size else { return Term::Place(place, span) };
        if self.check_range(size, 0..=32, span, "the size of a field").is_err() {
            return Term::FAULTY;
        }
        if let Bits::Const(position) = place.position
            && !(0..=32 - size).contains(&position)
        {
            if let Some(register) = self.register_named(place.address) {
                let message =
                    format!("this field reaches outside the register {}", self.module[register].name);
                self.error("register-field", span, message);
                return Term::FAULTY;
            }
            self.not_transportable(Checking::Subset, span, "a field that reaches outside a fullword");
        }
        Term::Place(place, span)
    }
}
