//! The default punctuation of iterative macros (manual 16.3.3.4).

use crate::lexeme::{Key, Lexeme};
use crate::parse::infix_operator;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Punctuation {
    Commas,
    Semicolons,
    Operator(Key),
    /// Commas, inside parentheses.
    List,
    /// Semicolons, inside SET and TES.
    Set,
}

impl Punctuation {
    /// What `lexeme` calls for on its right. Where that depends on the construct, as for the
    /// parenthesis that opens a block, the parser overrides it.
    pub(crate) fn after(lexeme: Lexeme) -> Self {
        use Key::*;
        let Lexeme::Key(key) = lexeme else { return Self::List };
        match key {
            LeftParen | LeftBracket | LeftAngle | Comma => Self::Commas,
            Begin | Set | Semicolon | Colon | Then | Else | CodeComment => Self::Semicolons,
            Of => Self::Set,
            Equals | Dot | Not => Self::Operator(key),
            _ if key.begins_declaration() => Self::Commas,
            _ if key.begins_control_expression() => Self::Semicolons,
            _ if infix_operator(key).is_some() => Self::Operator(key),
            _ => Self::List,
        }
    }

    pub(super) fn separator(self) -> Key {
        match self {
            Self::Commas | Self::List => Key::Comma,
            Self::Semicolons | Self::Set => Key::Semicolon,
            Self::Operator(key) => key,
        }
    }

    pub(super) fn groupers(self) -> Option<(Key, Key)> {
        match self {
            Self::List => Some((Key::LeftParen, Key::RightParen)),
            Self::Set => Some((Key::Set, Key::Tes)),
            _ => None,
        }
    }
}
