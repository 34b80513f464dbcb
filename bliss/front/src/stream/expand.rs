//! Reading with expansion (manual 15.2.2), and lexical conditionals (manual 15.6).

use std::rc::Rc;

use vms_source::{Diagnostic, Span, suggest};

use super::{Conditional, ConditionalPart, Frame, Macro, Punctuation};
use crate::lexeme::{Atom, Key, Lexeme, Token};
use crate::names::{DeclId, Meaning};
use crate::parse::{Parse, Parser};

/// A lexeme, and whether %QUOTE or %UNQUOTE kept it from its usual effect.
#[derive(Clone, Copy)]
pub(crate) struct Read {
    pub(crate) token: Token,
    pub(super) quoted: bool,
}

impl Parser<'_> {
    /// The next lexeme that is not part of a macro call, lexical function or conditional.
    pub(crate) fn read_expanded(&mut self) -> Read {
        loop {
            let mut token = self.read_raw();
            match token.lexeme {
                Lexeme::Key(Key::PcQuote) => return Read { token: self.read_raw(), quoted: true },
                Lexeme::Key(Key::PcUnquote) => return Read { token: self.read_bound(), quoted: true },
                Lexeme::Key(Key::PcExpand) => continue,
                Lexeme::Key(key) if key.is_literal_prefix() => token = self.prefixed_literal(key, token),

                _ if self.expand(token) => continue,
                _ => {}
            }
            return Read { token, quoted: false };
        }
    }

    /// Gives back what [`Self::read_expanded`] read.
    pub(super) fn unread(&mut self, read: Read) {
        self.stream.unread(read.token);
        if read.quoted {
            self.stream.unread(Token::new(Lexeme::Key(Key::PcQuote), read.token.span));
        }
    }

    /// If `token` begins something that expands, reads the rest of it and expands it once.
    pub(super) fn expand(&mut self, token: Token) -> bool {
        match token.lexeme {
            Lexeme::Name(_) | Lexeme::Bound(_) => {
                let Some((decl, definition)) = self.macro_named(token) else { return false };
                self.note_use(decl, token.span);
                self.aside(|parser| parser.call_macro(definition, token.span));
            }
            Lexeme::Key(Key::PcIf) => _ = self.aside(|parser| parser.lexical_conditional(token.span)),
            Lexeme::Key(Key::PcThen | Key::PcElse | Key::PcFi) => return self.conditional_part(token),
            Lexeme::Key(key) if key.is_lexical() => {
                self.aside(|parser| parser.lexical_function(key, token.span));
            }
            _ => return false,
        }
        true
    }

    /// The next lexeme, bound if it is a declared name (%UNQUOTE).
    pub(super) fn read_bound(&mut self) -> Token {
        let token = self.read_raw();
        self.bind(token)
    }

    pub(super) fn bind(&mut self, token: Token) -> Token {
        self.declaration_of(token).map_or(token, |decl| Token::new(Lexeme::Bound(decl), token.span))
    }

    fn macro_named(&mut self, token: Token) -> Option<(DeclId, Rc<Macro>)> {
        let decl = self.declaration_of(token)?;
        match &self.names[decl].meaning {
            Meaning::Macro(definition) => Some((decl, Rc::clone(definition))),
            _ => None,
        }
    }

    pub(crate) fn report_unknown_word(&mut self, word: Atom, span: Span) {
        let word = self.atoms.string(word);
        let known = Key::ALL.iter().map(|key| key.spelling()).filter(|known| known.starts_with('%'));
        let diagnostic =
            Diagnostic::error("unknown-percent-word", format!("{word} is not a word of BLISS-32"));
        self.report(diagnostic.at(span).did_you_mean(suggest(&word, known)));
        self.cursor.muted = true;
    }

    /// `%IF test %THEN consequence [%ELSE alternative] %FI`
    fn lexical_conditional(&mut self, span: Span) -> Parse<()> {
        let frame = self.stream.frames.iter().rposition(|frame| !matches!(frame, Frame::Loose(_)));
        let index = self.stream.conditionals.len();
        self.stream.conditionals.push(Conditional {
            span,
            frame: frame.unwrap_or(0),
            part: ConditionalPart::Test,
        });
        self.cursor.punctuation = Punctuation::Semicolons;
        let test = self.constant("the test of %IF").and_then(|test| self.expect(Key::PcThen).map(|_| test));
        let stopped_at = self.cursor.take_back();
        if self.stream.conditionals.len() != index + 1 {
            // %EXITMACRO or a fatal fault in the test has ended the conditional.
            return Ok(());
        }
        match test {
            Ok(test) if test & 1 == 1 => self.stream.conditionals[index].part = ConditionalPart::Consequence,
            Ok(_) => self.skip_part(true),
            Err(_) => {
                // Either part might be the wrong one, and both together would clash.
                self.stream.insert(stopped_at.into_iter());
                self.skip_part(false);
                self.cursor.muted = true;
            }
        }
        Ok(())
    }

    /// Acts on %THEN, %ELSE or %FI, unless it ends a test and so belongs to the parser.
    fn conditional_part(&mut self, token: Token) -> bool {
        match (self.stream.conditionals.last().map(|open| open.part), token.key()) {
            (Some(ConditionalPart::Test), _) => return false,
            (Some(_), Some(Key::PcFi)) => _ = self.stream.conditionals.pop(),
            (Some(ConditionalPart::Consequence), Some(Key::PcElse)) => self.skip_part(false),
            _ => {
                let message = format!("{} belongs to no %IF", self.describe(token));
                self.error("stray-conditional", token.span, message);
            }
        }
        true
    }

    /// Skips, unexpanded, past the innermost conditional's %FI, or its %ELSE if `until_else`.
    fn skip_part(&mut self, until_else: bool) {
        let mut nested = 0_u32;
        self.stream.skipping = true;
        loop {
            if let Some(Frame::Macro(call)) = self.stream.frames.last_mut() {
                let skipped = call.skip_to_conditional();
                self.spend(skipped / 4);
            }
            match self.read_raw().lexeme {
                Lexeme::End => break,
                Lexeme::Key(Key::PcIf) => nested += 1,
                Lexeme::Key(Key::PcFi) if nested > 0 => nested -= 1,
                Lexeme::Key(Key::PcFi) => {
                    self.stream.conditionals.pop();
                    break;
                }
                Lexeme::Key(Key::PcElse) if nested == 0 && until_else => {
                    if let Some(open) = self.stream.conditionals.last_mut() {
                        open.part = ConditionalPart::Alternative;
                    }
                    break;
                }
                _ => {}
            }
        }
        self.stream.skipping = false;
    }
}
