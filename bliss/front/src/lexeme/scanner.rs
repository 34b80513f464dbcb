//! From characters to lexemes (manual 2.2).

use std::sync::Arc;

use vms_source::{SourceFile, Span};

use super::{Atoms, Key, Lexeme, StringType, Token};
use crate::limits;

pub(crate) struct Scanner {
    text: Arc<[u8]>,
    /// The position of the text's first byte among all sources.
    base: u32,
    next: usize,
    scratch: Vec<u8>,
}

/// What is wrong with a stretch of text. Scanning goes on after it.
pub(crate) enum ScanFault {
    IllegalCharacter(Span),
    OpenComment(Span),
    /// These come with the best lexeme that the text gives.
    OpenString(Token),
    NumberTooLarge(Token),
    NameTooLong(Token),
}

/// The upper-case form of each character of a name, and 0 for all others.
const NAME_CHARACTERS: [u8; 256] = {
    let mut table = [0; 256];
    let mut code = 0u8;
    while code < 128 {
        if code.is_ascii_alphanumeric() || code == b'$' || code == b'_' {
            table[code as usize] = code.to_ascii_uppercase();
        }
        code += 1;
    }
    table
};

impl Scanner {
    pub(crate) fn new(file: &SourceFile) -> Self {
        Self { text: Arc::clone(file.text()), base: file.start(), next: 0, scratch: Vec::new() }
    }

    pub(crate) fn scan(&mut self, atoms: &mut Atoms) -> Result<Token, ScanFault> {
        self.skip_spaces()?;
        let start = self.next;
        let Some(&first) = self.text.get(start) else { return Ok(self.token(Lexeme::End, start)) };
        self.next += 1;
        let key = match first {
            b'.' => Key::Dot,
            b'^' => Key::Caret,
            b'*' => Key::Star,
            b'/' => Key::Slash,
            b'+' => Key::Plus,
            b'-' => Key::Minus,
            b'=' => Key::Equals,
            b',' => Key::Comma,
            b';' => Key::Semicolon,
            b':' => Key::Colon,
            b'(' => Key::LeftParen,
            b')' => Key::RightParen,
            b'[' => Key::LeftBracket,
            b']' => Key::RightBracket,
            b'<' => Key::LeftAngle,
            b'>' => Key::RightAngle,
            b'%' if !self.text.get(self.next).is_some_and(u8::is_ascii_alphabetic) => Key::Percent,
            b'\'' => return self.quoted_string(start, atoms),
            b'0'..=b'9' => return self.decimal_literal(start),
            b'%' | b'$' | b'_' | b'A'..=b'Z' | b'a'..=b'z' => return self.word(start, atoms),
            _ => {
                // One message serves a run of such characters, or one character of several bytes.
                let is_alike = |&&next: &&u8| next == first || !(next.is_ascii() || first.is_ascii());
                self.next += self.text[self.next..].iter().take_while(is_alike).count();
                return Err(ScanFault::IllegalCharacter(self.span(start)));
            }
        };
        Ok(self.token(Lexeme::Key(key), start))
    }

    fn skip_spaces(&mut self) -> Result<(), ScanFault> {
        let text = &*self.text;
        let mut next = self.next;
        loop {
            match text.get(next) {
                // 0xA0 is the no-break space.
                Some(b' ' | b'\t' | b'\n' | b'\r' | 0 | 0x0B | 0x0C | 0xA0) => next += 1,
                Some(b'!') => {
                    next = memchr::memchr(b'\n', &text[next..]).map_or(text.len(), |end| next + end)
                }
                Some(b'%') if text.get(next + 1) == Some(&b'(') => {
                    let Some(length) = memchr::memmem::find(&text[next + 2..], b")%") else {
                        self.next = text.len();
                        let start = self.base + next as u32;
                        return Err(ScanFault::OpenComment(Span::new(start, start + 2)));
                    };
                    next += length + 4;
                }
                _ => break,
            }
        }
        self.next = next;
        Ok(())
    }

    fn word(&mut self, start: usize, atoms: &mut Atoms) -> Result<Token, ScanFault> {
        let first = self.text[start];
        let rest = self.text[start + 1..].iter().map(|&code| NAME_CHARACTERS[usize::from(code)]);
        self.scratch.clear();
        self.scratch.push(first.to_ascii_uppercase());
        self.scratch.extend(rest.take_while(|&code| code != 0));
        self.next = start + self.scratch.len();
        if self.scratch.len() > limits::NAME_LENGTH && first != b'%' {
            let name = Lexeme::Name(atoms.intern(&self.scratch[..limits::NAME_LENGTH]));
            return Err(ScanFault::NameTooLong(self.token(name, start)));
        }
        let atom = atoms.intern(&self.scratch);
        let lexeme = match atom.key() {
            Some(key) => Lexeme::Key(key),
            None if first == b'%' => Lexeme::UnknownWord(atom),
            None => Lexeme::Name(atom),
        };
        Ok(self.token(lexeme, start))
    }

    fn decimal_literal(&mut self, start: usize) -> Result<Token, ScanFault> {
        self.next += self.text[self.next..].iter().take_while(|code| code.is_ascii_digit()).count();
        let append = |value: u32, digit: &u8| value.checked_mul(10)?.checked_add(u32::from(digit - b'0'));
        match self.text[start..self.next].iter().try_fold(0, append) {
            Some(value) => Ok(self.token(Lexeme::Number(value as i32), start)),
            None => Err(ScanFault::NumberTooLarge(self.token(Lexeme::Number(1), start))),
        }
    }

    fn quoted_string(&mut self, start: usize, atoms: &mut Atoms) -> Result<Token, ScanFault> {
        self.scratch.clear();
        loop {
            let rest = &self.text[self.next..];
            let length = memchr::memchr2(b'\'', b'\n', rest).unwrap_or(rest.len());
            self.scratch.extend_from_slice(&rest[..length]);
            self.next += length;
            match rest[length..] {
                [b'\'', b'\'', ..] => {
                    self.scratch.push(b'\'');
                    self.next += 2;
                }
                [b'\'', ..] => break,
                _ => {
                    let empty = Lexeme::String(StringType::Ascii, atoms.intern(b""));
                    return Err(ScanFault::OpenString(self.token(empty, start)));
                }
            }
        }
        self.next += 1;
        Ok(self.token(Lexeme::String(StringType::Ascii, atoms.intern(&self.scratch)), start))
    }

    fn span(&self, start: usize) -> Span {
        Span::new(self.base + start as u32, self.base + self.next as u32)
    }

    fn token(&self, lexeme: Lexeme, start: usize) -> Token {
        Token::new(lexeme, self.span(start))
    }
}
