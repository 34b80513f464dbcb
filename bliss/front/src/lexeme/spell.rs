//! From lexemes back to text that scans to the same lexemes.

use vax_float::Format;

use super::{Atom, Atoms, Key, Lexeme};
use crate::names::Names;

pub(crate) struct Speller<'a> {
    pub(crate) atoms: &'a Atoms,
    pub(crate) names: &'a Names,
}

impl Speller<'_> {
    pub(crate) fn text(&self, lexemes: impl IntoIterator<Item = Lexeme>) -> String {
        let mut text = Vec::new();
        let mut previous = None;
        for lexeme in lexemes {
            self.append(&mut text, previous, lexeme);
            previous = Some(lexeme);
        }
        vms_source::latin1_to_string(&text)
    }

    /// Adds `lexeme`, with a blank if it needs one after `previous` or reads better with one.
    pub(crate) fn append(&self, text: &mut Vec<u8>, previous: Option<Lexeme>, lexeme: Lexeme) {
        if previous.is_some_and(|previous| blank_between(previous, lexeme)) {
            text.push(b' ');
        }
        match lexeme {
            Lexeme::End | Lexeme::Formal(_) | Lexeme::Operand(_) => {}
            Lexeme::Key(key) => text.extend(key.spelling().bytes()),
            Lexeme::Name(name) => self.name(text, name),
            Lexeme::Bound(decl) => self.name(text, self.names[decl].name),
            Lexeme::UnknownWord(word) => text.extend(self.atoms.text(word)),
            Lexeme::Number(value) if value < 0 => text.extend(format!("%DECIMAL'{value}'").bytes()),
            Lexeme::Number(value) => text.extend(value.to_string().bytes()),
            Lexeme::String(kind, string) => {
                text.extend(kind.prefix().bytes());
                if kind.prefix().len() > 1 {
                    text.push(b' ');
                }
                quote(text, self.atoms.text(string));
            }
            Lexeme::Float(format, digits) => {
                text.extend(match format {
                    Format::F => b"%E",
                    Format::D => b"%D",
                    Format::G => b"%G",
                    Format::H => b"%H",
                });
                quote(text, self.atoms.text(digits));
            }
        }
    }

    fn name(&self, text: &mut Vec<u8>, name: Atom) {
        let spelling = self.atoms.text(name);
        let is_plain = |&code: &u8| matches!(code, b'A'..=b'Z' | b'0'..=b'9' | b'$' | b'_');
        let starts_well = spelling.first().is_some_and(|first| !first.is_ascii_digit());
        if starts_well && spelling.iter().all(is_plain) && name.key().is_none() {
            text.extend(spelling);
        } else {
            text.extend(b"%NAME(");
            quote(text, spelling);
            text.push(b')');
        }
    }
}

fn blank_between(left: Lexeme, right: Lexeme) -> bool {
    use Key::*;
    let opens = matches!(left, Lexeme::Key(Dot | LeftParen | LeftBracket | LeftAngle));
    let closes =
        matches!(right, Lexeme::Key(Comma | Semicolon | Colon | RightParen | RightBracket | RightAngle));
    let applies = match right {
        Lexeme::Key(LeftParen | LeftBracket) => matches!(left, Lexeme::Name(_) | Lexeme::Bound(_)),
        _ => right == Lexeme::Key(LeftAngle),
    };
    !(opens || closes || applies)
}

fn quote(text: &mut Vec<u8>, string: &[u8]) {
    let is_printing = |&code: &u8| matches!(code, b' '..=b'~');
    if string.iter().all(is_printing) {
        text.push(b'\'');
        for &code in string {
            text.extend(std::iter::repeat_n(code, if code == b'\'' { 2 } else { 1 }));
        }
        text.push(b'\'');
        return;
    }
    let mut separator = "%STRING(";
    for run in string.chunk_by(|left, right| is_printing(left) && is_printing(right)) {
        text.extend(std::mem::replace(&mut separator, ", ").bytes());
        if is_printing(&run[0]) {
            quote(text, run);
        } else {
            text.extend(format!("%CHAR({})", run[0]).bytes());
        }
    }
    text.push(b')');
}
