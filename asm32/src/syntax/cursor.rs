//! Reads the words and signs of a statement from left to right.

use std::fmt;

use vms_formats::object::NAME_LIMIT;
use vms_source::{Diagnostic, Span, latin1_to_string};

use super::{Line, is_blank, is_name_byte, run_length};
use crate::Result;

/// A symbol in capitals, cut to the length that counts.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Name([u8; NAME_LIMIT + 1]);

impl Name {
    pub(crate) fn new(word: &[u8]) -> Name {
        let mut bytes = [0; NAME_LIMIT + 1];
        let length = word.len().min(NAME_LIMIT);
        bytes[..length].copy_from_slice(&word[..length]);
        bytes.make_ascii_uppercase();
        bytes[NAME_LIMIT] = length as u8;
        Name(bytes)
    }

    /// Names that come from a [`Cursor`] are ASCII.
    pub(crate) fn as_str(&self) -> &str {
        std::str::from_utf8(&self.0[..usize::from(self.0[NAME_LIMIT])]).unwrap_or("?")
    }
}

/// The warning for a name at `span` that is too long for an object.
pub(crate) fn long_name(name: &[u8], span: Span) -> Option<Diagnostic> {
    let kept = latin1_to_string((name.len() > NAME_LIMIT).then(|| &name[..NAME_LIMIT])?);
    let message = format!("this name is cut to {NAME_LIMIT} characters: {}", kept.to_ascii_uppercase());
    Some(Diagnostic::warning("long-name", message).at(span))
}

impl fmt::Display for Name {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(self.as_str())
    }
}

/// A place in a line. Blanks before a word or sign are skipped, unless a method says otherwise.
#[derive(Clone, Copy)]
pub(crate) struct Cursor<'a> {
    pub(crate) line: &'a Line,
    pub(crate) position: usize,
}

impl<'a> Cursor<'a> {
    pub(crate) fn new(line: &'a Line) -> Self {
        Cursor { line, position: 0 }
    }

    /// What is left, blanks and comment included.
    pub(crate) fn rest(&self) -> &'a [u8] {
        &self.line.text[self.position..]
    }

    /// Skips blanks, and returns the position.
    pub(crate) fn mark(&mut self) -> usize {
        self.position += run_length(self.rest(), is_blank);
        self.position
    }

    pub(crate) fn peek(&mut self) -> Option<u8> {
        self.mark();
        self.rest().first().copied()
    }

    pub(crate) fn eat(&mut self, byte: u8) -> bool {
        let is_there = self.peek() == Some(byte);
        self.position += usize::from(is_there);
        is_there
    }

    /// Takes `text`, in either letter case, if it comes next.
    pub(crate) fn eat_text(&mut self, text: &str) -> bool {
        self.mark();
        let is_there =
            self.rest().get(..text.len()).is_some_and(|next| next.eq_ignore_ascii_case(text.as_bytes()));
        self.position += if is_there { text.len() } else { 0 };
        is_there
    }

    /// Whether only a comment is left.
    pub(crate) fn at_end(&mut self) -> bool {
        matches!(self.peek(), None | Some(b';'))
    }

    /// Whether an operand ends here.
    pub(crate) fn at_operand_end(&mut self) -> bool {
        matches!(self.peek(), None | Some(b';' | b','))
    }

    /// Takes the bytes that pass `test`, with no blanks skipped first.
    pub(crate) fn take_while(&mut self, test: impl Fn(u8) -> bool) -> &'a [u8] {
        let taken = &self.rest()[..run_length(self.rest(), test)];
        self.position += taken.len();
        taken
    }

    /// Takes a symbol, a number or a local label; empty if none comes next.
    pub(crate) fn word(&mut self) -> &'a [u8] {
        self.mark();
        self.take_while(is_name_byte)
    }

    pub(crate) fn take_rest(&mut self) -> &'a [u8] {
        self.take_while(|_| true)
    }

    /// Takes a symbol, or says that `what` is expected.
    pub(crate) fn name(&mut self, what: &str) -> Result<Name> {
        match self.peek() {
            Some(first) if is_name_byte(first) && !first.is_ascii_digit() => Ok(Name::new(self.word())),
            _ => Err(self.expected(what)),
        }
    }

    /// Takes one of `choices`, which may be shortened as long as it stays unique.
    pub(crate) fn keyword<'k>(&mut self, choices: &[&'k str]) -> Result<&'k str> {
        let before = *self;
        let word = Name::new(self.word());
        let mut matching = choices.iter().filter(|choice| choice.starts_with(word.as_str()));
        match (matching.next(), matching.next()) {
            (Some(choice), None) => Ok(choice),
            _ => Err(before.expected(&format!("one of {}", choices.join(", ")))),
        }
    }

    /// Takes a string between two of any character.
    pub(crate) fn delimited(&mut self) -> Result<&'a [u8]> {
        let start = self.mark();
        let Some(delimiter) = self.peek() else { return Err(self.expected("a string")) };
        self.position += 1;
        let text = self.take_while(|byte| byte != delimiter);
        if self.rest().is_empty() {
            let message = format!("this string has no closing {}", char::from(delimiter));
            return Err(self.error(start, "unterminated-string", message));
        }
        self.position += 1;
        Ok(text)
    }

    pub(crate) fn expect(&mut self, byte: u8) -> Result<()> {
        if self.eat(byte) { Ok(()) } else { Err(self.expected(&format!("`{}`", char::from(byte)))) }
    }

    pub(crate) fn expect_end(&mut self) -> Result<()> {
        if self.at_end() { Ok(()) } else { Err(self.expected("the end of the statement")) }
    }

    /// The source from `start` up to here.
    pub(crate) fn span(&self, start: usize) -> Span {
        let text = self.line.text.get(start..self.position).unwrap_or_default();
        self.line.span(start..start + text.trim_ascii_end().len())
    }

    /// An error that marks the text from `start` up to here.
    pub(crate) fn error(&self, start: usize, id: &'static str, message: impl Into<String>) -> Diagnostic {
        Diagnostic::error(id, message).at(self.span(start))
    }

    pub(crate) fn warning(&self, start: usize, id: &'static str, message: impl Into<String>) -> Diagnostic {
        Diagnostic::warning(id, message).at(self.span(start))
    }

    /// A syntax error at what comes next.
    pub(crate) fn expected(&self, what: &str) -> Diagnostic {
        let mut ahead = *self;
        let start = ahead.mark();
        if ahead.at_end() {
            return ahead.error(start, "syntax", format!("expected {what}, but the statement ends"));
        }
        if ahead.word().is_empty() {
            ahead.position += 1;
        }
        let found = latin1_to_string(&self.line.text[start..ahead.position.min(start + NAME_LIMIT)]);
        ahead.error(start, "syntax", format!("expected {what}, but found `{}`", found.escape_debug()))
    }
}
