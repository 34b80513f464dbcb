//! The parser's view of the stream: one lexeme of lookahead, and the brackets that are open.

use std::rc::Rc;

use vms_source::{Diagnostic, Span, suggest};

use super::{Mode, Parse, Parser, Reported};
use crate::lexeme::{Key, Lexeme, StringType, Token};
use crate::limits;
use crate::stream::Punctuation;
use crate::tree::ExprId;

pub(crate) struct Cursor {
    ahead: Option<Token>,
    /// The last lexeme taken.
    pub(crate) last: Span,
    /// What an iterative macro would supply here.
    pub(crate) punctuation: Punctuation,
    /// Whether a syntax error here would only follow from a fault that is already reported.
    pub(crate) muted: bool,
    pub(crate) open: Vec<Bracket>,
    nesting: u32,
    /// Whether the lexemes are those of the module itself, and not of a lexical function's
    /// parameters or a structure's expansion.
    pub(super) is_main_text: bool,
    /// The lexemes taken so far of a structure's size or body.
    pub(super) recording: Option<Vec<Lexeme>>,
    replay: Option<Replay>,
}

#[derive(Clone, Copy)]
pub(crate) struct Bracket {
    pub(super) closer: Key,
    pub(super) span: Span,
    /// Whether semicolons are at home in it.
    pub(super) is_block: bool,
}

/// A structure's size or body, read again for one use.
struct Replay {
    lexemes: Rc<[Lexeme]>,
    next: usize,
    operands: Vec<ExprId>,
    span: Span,
}

impl Cursor {
    pub(super) fn new() -> Self {
        Self {
            ahead: None,
            last: Span::NONE,
            punctuation: Punctuation::Semicolons,
            muted: false,
            open: Vec::new(),
            nesting: 0,
            is_main_text: true,
            recording: None,
            replay: None,
        }
    }

    /// Removes the lookahead, so that the stream can be read directly.
    pub(crate) fn take_back(&mut self) -> Option<Token> {
        self.ahead.take()
    }

    pub(super) fn abandon(&mut self) {
        self.ahead = None;
        self.replay = None;
    }

    pub(super) fn is_replaying(&self) -> bool {
        self.replay.is_some()
    }
}

impl Replay {
    fn read(&mut self) -> Token {
        let lexeme = match self.lexemes.get(self.next) {
            Some(&Lexeme::Formal(formal)) => {
                Lexeme::Operand(self.operands.get(usize::from(formal)).copied().unwrap_or(ExprId::FAULTY))
            }
            Some(&lexeme) => lexeme,
            None => Lexeme::End,
        };
        self.next += 1;
        Token::new(lexeme, self.span)
    }
}

impl Parser<'_> {
    #[inline]
    pub(crate) fn peek(&mut self) -> Token {
        match self.cursor.ahead {
            Some(token) => token,
            None => self.look_ahead(),
        }
    }

    fn look_ahead(&mut self) -> Token {
        let token = match &mut self.cursor.replay {
            Some(replay) => replay.read(),
            None => self.read_known(),
        };
        self.cursor.ahead = Some(token);
        token
    }

    /// An unknown `%` word may pass through macros, and is a fault only if it gets this far.
    fn read_known(&mut self) -> Token {
        loop {
            let token = self.read_expanded().token;
            let Lexeme::UnknownWord(word) = token.lexeme else { return token };
            self.report_unknown_word(word, token.span);
        }
    }

    pub(crate) fn advance(&mut self) -> Token {
        let token = self.peek();
        let cursor = &mut self.cursor;
        cursor.ahead = None;
        cursor.last = token.span;
        cursor.punctuation = Punctuation::after(token.lexeme);
        let mut open = |closer, is_block| cursor.open.push(Bracket { closer, span: token.span, is_block });
        match token.key() {
            Some(Key::LeftParen) => open(Key::RightParen, false),
            Some(Key::LeftBracket) => open(Key::RightBracket, false),
            Some(Key::Begin) => open(Key::End, true),
            Some(Key::Set) => open(Key::Tes, true),
            Some(key @ (Key::RightParen | Key::RightBracket | Key::End | Key::Tes)) => {
                cursor.open.pop_if(|bracket| bracket.closer == key);
            }
            Some(Key::Semicolon) => cursor.muted = false,
            _ => {}
        }
        if let Some(recording) = &mut cursor.recording {
            recording.push(token.lexeme);
        }
        if cursor.is_main_text && (self.options.expanded_text || self.options.listing) {
            self.echo(token);
        }
        token
    }

    pub(crate) fn at(&mut self, key: Key) -> bool {
        self.peek().is(key)
    }

    pub(crate) fn eat(&mut self, key: Key) -> bool {
        let found = self.at(key);
        if found {
            self.advance();
        }
        found
    }

    pub(crate) fn expect(&mut self, key: Key) -> Parse<Span> {
        if self.at(key) { Ok(self.advance().span) } else { Err(self.expected_key(key)) }
    }

    /// From `start` to the last lexeme taken.
    pub(super) fn since(&self, start: Span) -> Span {
        start.to(self.cursor.last)
    }

    /// `item ,...`
    pub(crate) fn list(&mut self, mut item: impl FnMut(&mut Self) -> Parse<()>) -> Parse<()> {
        item(self)?;
        while self.eat(Key::Comma) {
            item(self)?;
        }
        Ok(())
    }

    /// `[item ,...] closer`
    pub(crate) fn list_until(&mut self, closer: Key, item: impl FnMut(&mut Self) -> Parse<()>) -> Parse<()> {
        if !self.at(closer) {
            self.list(item)?;
        }
        self.expect(closer).map(drop)
    }

    /// The `(` after a keyword, which an iterative macro may supply.
    pub(super) fn open_list(&mut self) -> Parse<()> {
        self.cursor.punctuation = Punctuation::List;
        self.expect(Key::LeftParen).map(drop)
    }

    /// `( item ,... )`
    pub(super) fn parenthesized_list(&mut self, item: impl FnMut(&mut Self) -> Parse<()>) -> Parse<()> {
        self.parenthesized(|parser| parser.list(item))
    }

    pub(super) fn parenthesized<T>(&mut self, inner: impl FnOnce(&mut Self) -> Parse<T>) -> Parse<T> {
        self.open_list()?;
        let result = inner(self)?;
        self.expect(Key::RightParen)?;
        Ok(result)
    }

    /// Reads `inner` and then `closer`, which it skips to after a fault.
    pub(crate) fn within_brackets<T>(
        &mut self,
        closer: Key,
        opener: Span,
        inner: impl FnOnce(&mut Self) -> Parse<T>,
    ) -> Parse<T> {
        self.cursor.open.push(Bracket { closer, span: opener, is_block: false });
        let base = self.cursor.open.len();
        let result = inner(self).and_then(|value| self.expect(closer).map(|_| value));
        if result.is_err() {
            self.recover(base, false);
            self.eat(closer);
        }
        result
    }

    /// One of some unreserved keywords, each with what it stands for.
    pub(crate) fn word_among<T: Copy>(&mut self, what: &str, words: &[(&str, T)]) -> Parse<T> {
        let token = self.peek();
        let spelling = self.word_in(token);
        if let Some(&(_, value)) = words.iter().find(|(word, _)| Some(word.as_bytes()) == spelling) {
            self.advance();
            return Ok(value);
        }
        Err(self.unknown_word(what, words.iter().map(|(word, _)| *word)))
    }

    /// Reports that the next lexeme is not one of the keywords `known`.
    pub(super) fn unknown_word<'w>(&mut self, what: &str, known: impl Iterator<Item = &'w str>) -> Reported {
        let token = self.peek();
        if self.word_in(token).is_none() {
            return self.expected(what);
        }
        let given = self.describe(token);
        let known: Vec<&str> = known.collect();
        let diagnostic =
            Diagnostic::error("unknown-keyword", format!("{given} is not {what}")).at(token.span);
        self.report(match suggest(&given, &known) {
            Some(nearest) => diagnostic.did_you_mean(Some(nearest)),
            None => diagnostic.note(format!("the choices are {}", known.join(", "))),
        })
    }

    /// The spelling of a name or a reserved word.
    pub(super) fn word_in(&self, token: Token) -> Option<&[u8]> {
        match token.key() {
            Some(key) => (!key.is_delimiter()).then(|| key.spelling().as_bytes()),
            None => self.name_in(token).map(|name| self.atoms.text(name)),
        }
    }

    pub(crate) fn quoted_string(&mut self) -> Parse<(Vec<u8>, Span)> {
        let Lexeme::String(StringType::Ascii, text) = self.peek().lexeme else {
            return Err(self.expected("a quoted string"));
        };
        let span = self.advance().span;
        Ok((self.atoms.text(text).to_vec(), span))
    }

    /// Runs `inner` one level deeper, within the limit that protects the stack.
    pub(crate) fn nested<T>(&mut self, inner: impl FnOnce(&mut Self) -> Parse<T>) -> Parse<T> {
        if self.cursor.nesting >= limits::NESTING {
            let message = format!("the source nests more than {} deep", limits::NESTING);
            let span = self.cursor.ahead.map_or(self.cursor.last, |token| token.span);
            return Err(self.give_up(Diagnostic::error("nesting-depth", message).at(span)));
        }
        self.cursor.nesting += 1;
        let result = inner(self);
        self.cursor.nesting -= 1;
        result
    }

    /// Runs `inner`, which takes lexemes that are not part of the construct being read, and then
    /// puts the cursor back as it was. There is no lookahead at such a time.
    pub(crate) fn aside<T>(&mut self, inner: impl FnOnce(&mut Self) -> Parse<T>) -> Option<T> {
        let Cursor { last, punctuation, is_main_text, .. } = self.cursor;
        let open = self.cursor.open.len();
        let recording = self.cursor.recording.take();
        self.cursor.is_main_text = false;
        let mode = Mode { constant: false, defining_structure: false, ..self.mode };
        let result = self.in_mode(mode, |parser| parser.nested(inner));
        let cursor = &mut self.cursor;
        (cursor.last, cursor.punctuation, cursor.is_main_text) = (last, punctuation, is_main_text);
        cursor.open.truncate(open);
        cursor.recording = recording;
        cursor.muted |= result.is_err();
        result.ok()
    }

    /// Has `inner` read `lexemes`, with `operands` for their formals and `span` for their place.
    pub(super) fn replay<T>(
        &mut self,
        lexemes: &Rc<[Lexeme]>,
        operands: Vec<ExprId>,
        span: Span,
        inner: impl FnOnce(&mut Self) -> Parse<T>,
    ) -> Option<T> {
        if self.stopped {
            return None;
        }
        let outer =
            self.cursor.replay.replace(Replay { lexemes: Rc::clone(lexemes), next: 0, operands, span });
        let ahead = self.cursor.ahead.take();
        let (mode, muted) = (self.mode, self.cursor.muted);
        self.spend(lexemes.len());
        let result = self.aside(|parser| parser.in_mode(mode, inner));
        (self.cursor.replay, self.cursor.ahead, self.cursor.muted) = (outer, ahead, muted);
        if self.stopped {
            self.cursor.abandon();
        }
        result
    }
}
