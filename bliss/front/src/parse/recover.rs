//! Syntax errors, and going on after them without a cascade.

use vms_source::{Diagnostic, Span, suggest};

use super::{Named, Parse, Parser, Reported};
use crate::lexeme::{Key, Lexeme, Token};
use crate::names::Meaning;

impl Parser<'_> {
    /// A lexeme as a message names it.
    pub(crate) fn describe(&self, token: Token) -> String {
        match token.lexeme {
            Lexeme::End => "the end of the file".to_owned(),
            Lexeme::Key(key) => quoted_key(key),
            Lexeme::Name(name) => self.atoms.string(name),
            Lexeme::Number(value) => format!("the number {value}"),
            Lexeme::String(..) => "a string".to_owned(),
            Lexeme::Float(..) => "a floating-point literal".to_owned(),
            Lexeme::Formal(_) | Lexeme::Operand(_) => "a structure's formal".to_owned(),
            lexeme => self.speller().text([lexeme]),
        }
    }

    pub(crate) fn expected(&mut self, what: &str) -> Reported {
        let diagnostic = self.syntax_error(what);
        self.report_syntax(diagnostic)
    }

    pub(super) fn expected_key(&mut self, key: Key) -> Reported {
        let mut diagnostic = self.syntax_error(&quoted_key(key));
        let found = self.peek();
        if let Some(bracket) = self.cursor.open.last().filter(|bracket| bracket.closer == key) {
            diagnostic = diagnostic.related(bracket.span, "to close this");
        }
        if let Lexeme::Name(name) = found.lexeme {
            diagnostic = diagnostic.did_you_mean(suggest(&self.atoms.string(name), [key.spelling()]));
        }
        self.report_syntax(diagnostic)
    }

    pub(super) fn syntax_error(&mut self, what: &str) -> Diagnostic {
        let found = self.peek();
        let message = format!("expected {what}, found {}", self.describe(found));
        let diagnostic = Diagnostic::error("syntax", message).at(found.span);
        match found.key() {
            Some(key) if key.is_literal_prefix() => {
                diagnostic.help(format!("{} takes a quoted string after it", key.spelling()))
            }
            Some(Key::Percent) => diagnostic.note("a lone `%` only ends a macro's body"),
            _ => diagnostic,
        }
    }

    pub(super) fn report_syntax(&mut self, diagnostic: Diagnostic) -> Reported {
        let follows_fault = self.cursor.muted || matches!(self.peek().lexeme, Lexeme::Operand(_));
        if !(follows_fault && self.errors > 0) {
            self.report(diagnostic);
        }
        self.cursor.muted = true;
        Reported
    }

    /// Reports that `separator` is missing after the last lexeme.
    pub(super) fn missing_separator(&mut self, separator: Key) {
        let found = self.peek();

        let message = format!("expected {} before {}", quoted_key(separator), self.describe(found));
        let diagnostic = Diagnostic::error("syntax", message)
            .at(self.cursor.last)
            .help(format!("put {} after this", quoted_key(separator)));

        self.report_syntax(diagnostic);
        // With the separator supplied, what follows stands on its own.
        self.cursor.muted = found.lexeme == Lexeme::End;
    }

    /// Skips to a `;`, or also a `,` if `at_comma`, at which only `base` brackets are open, or
    /// to what closes one of those.
    pub(super) fn recover(&mut self, base: usize, at_comma: bool) {
        let mut inherited = self.cursor.open.len();
        loop {
            let token = self.peek();
            inherited = inherited.min(self.cursor.open.len());
            let (outer, inner) = self.cursor.open.split_at(base.min(self.cursor.open.len()));
            let is_level = inner.is_empty();
            // Then the fault was probably that a list was left open.
            let only_lists_are_open = || {
                self.cursor.open.len() <= inherited
                    && inner.len() < 16
                    && inner.iter().all(|open| !open.is_block)
            };
            match token.lexeme {
                Lexeme::End | Lexeme::Key(Key::Eludom) => break,
                Lexeme::Key(Key::Comma) if at_comma && is_level => break,
                Lexeme::Key(Key::Semicolon)
                    if is_level || (only_lists_are_open() && self.ends_line(token.span)) =>
                {
                    break;
                }
                Lexeme::Key(key @ (Key::RightParen | Key::RightBracket | Key::End | Key::Tes)) => {
                    // A parenthesis closes nothing outside a BEGIN or SET.
                    let reach = if matches!(key, Key::End | Key::Tes) { 16 } else { 1 };
                    if let Some(unclosed) = inner.iter().rev().take(16).position(|open| open.closer == key) {
                        self.cursor.open.truncate(self.cursor.open.len() - unclosed);
                    } else if outer.iter().rev().take(reach).any(|open| open.closer == key) {
                        break;
                    }
                }
                Lexeme::Key(key) if is_level && resumes_at(key) && self.starts_line(token.span) => break,
                _ => {}
            }
            self.skip();
        }
        self.cursor.open.truncate(base);
        self.cursor.muted = true;
    }

    /// Passes over a lexeme that could not be understood. A name there may have been meant to be
    /// declared, so its lack of a declaration is no further fault.
    pub(super) fn skip(&mut self) {
        let token = self.advance();
        if self.is_new_name(token) {
            self.tables.skipped_names.extend(self.name_in(token));
        }
    }

    /// `item ,... ;` in a declaration. A faulty item is skipped, and its name is declared faulty.
    pub(super) fn items(&mut self, item: impl FnMut(&mut Self) -> Parse<()>) {
        self.items_before(Key::Semicolon, item);
        self.eat(Key::Semicolon);
    }

    pub(super) fn items_before(&mut self, end: Key, mut item: impl FnMut(&mut Self) -> Parse<()>) {
        let base = self.cursor.open.len();
        loop {
            let first = self.peek();
            if item(self).is_err() {
                self.declare_pending_as_faulty();
                self.recover(base, true);
            }
            let next = self.peek();
            match next.key() {
                Some(Key::Comma) => {}
                // It is an END that is missing, and the block reports that.
                Some(Key::Eludom) => return,
                // The last declaration of a block may do without its semicolon.
                Some(key) if key == end || self.cursor.open.last().is_some_and(|open| open.closer == key) => {
                    return;
                }
                _ if self.starts_line(next.span) && self.is_new_name(next) => {
                    self.missing_separator(Key::Comma);
                    continue;
                }
                _ if self.starts_line(next.span) || next.key().is_some_and(Key::begins_declaration) => {
                    return self.missing_separator(end);
                }
                _ => {
                    self.expected(&format!("`,` or {}", quoted_key(end)));
                    // The item may have been cut short, so its attributes cannot be trusted.
                    if let Some(atom) = self.name_in(first) {
                        self.block_mut().pending = Some(Named { atom, span: first.span });
                        self.declare_pending_as_faulty();
                    }
                    self.recover(base, true);
                }
            }
            if !self.eat(Key::Comma) {
                return;
            }
            self.cursor.muted = false;
        }
    }

    /// Whether `token` is a name that the next item of a list might declare.
    fn is_new_name(&mut self, token: Token) -> bool {
        let awaits_definition = |parser: &Self, decl| match parser.names[decl].meaning {
            Meaning::Routine(symbol, _) => parser.tables.forward.contains_key(&symbol),
            _ => false,
        };
        self.name_in(token).is_some()
            && self.declaration_of(token).is_none_or(|decl| awaits_definition(self, decl))
    }

    pub(super) fn starts_line(&self, span: Span) -> bool {
        let span = self.context.sources.outermost(span);
        let Some(file) = self.context.sources.file_of(span) else { return false };
        let before = file.text().get(..(span.start - file.start()) as usize).unwrap_or_default();
        matches!(before.iter().rfind(|code| !matches!(code, b' ' | b'\t' | 0x0C)), None | Some(b'\n'))
    }

    pub(super) fn ends_line(&self, span: Span) -> bool {
        let Some(file) = self.context.sources.file_of(span) else { return false };
        let after = file.text().get((span.end - file.start()) as usize..).unwrap_or_default();
        matches!(after.iter().find(|code| !matches!(code, b' ' | b'\t')), None | Some(b'\n' | b'!'))
    }
}

/// Whether `key` can only begin a declaration, and is never an attribute or a switch.
fn resumes_at(key: Key) -> bool {
    key.begins_declaration() && !matches!(key, Key::Field | Key::Psect | Key::Structure | Key::Linkage)
}

fn quoted_key(key: Key) -> String {
    if key.is_delimiter() { format!("`{}`", key.spelling()) } else { key.spelling().to_owned() }
}
