//! Lexemes (manual chapter 2): how they are scanned, held and spelt.

mod atom;
mod key;
mod scanner;
mod spell;
mod string;

use vax_float::Format;
use vms_source::Span;

pub(crate) use self::atom::{Atom, Atoms};
pub(crate) use self::key::Key;
pub(crate) use self::scanner::{ScanFault, Scanner};
pub(crate) use self::spell::Speller;
pub(crate) use self::string::StringType;
use crate::names::DeclId;
use crate::tree::ExprId;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Token {
    pub(crate) lexeme: Lexeme,
    pub(crate) span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Lexeme {
    /// The end of the input.
    End,
    /// A delimiter or a reserved word.
    Key(Key),
    /// A name that is not bound yet, in upper case.
    Name(Atom),
    /// A name that %UNQUOTE or a structure's definition has bound.
    Bound(DeclId),
    /// A word that begins with `%` and that BLISS-32 lacks. It is a fault only if evaluated.
    UnknownWord(Atom),
    Number(i32),
    String(StringType, Atom),
    /// With the text between the quotes.
    Float(Format, Atom),
    /// In the body of a macro or a structure, the formal at this position.
    Formal(u16),
    /// In the expansion of a structure, the value of a formal.
    Operand(ExprId),
}

impl Token {
    pub(crate) fn new(lexeme: Lexeme, span: Span) -> Self {
        Self { lexeme, span }
    }

    pub(crate) fn is(self, key: Key) -> bool {
        self.key() == Some(key)
    }

    pub(crate) fn key(self) -> Option<Key> {
        match self.lexeme {
            Lexeme::Key(key) => Some(key),
            _ => None,
        }
    }
}
