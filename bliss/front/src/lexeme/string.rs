//! The encodings of string literals (manual 4.3 and appendix B).

use std::borrow::Cow;

/// %ASCIZ is not here: its string is an ASCII one with a NUL at the end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(crate) enum StringType {
    Ascii,
    Counted,
    Descriptor,
    Radix50,
    Packed,
}

/// Code 29 has no character.
const RADIX_50: &[u8; 40] = b" ABCDEFGHIJKLMNOPQRSTUVWXYZ$. 0123456789";

impl StringType {
    /// What keeps `text` from being a string of this type.
    pub(crate) fn fault(self, text: &[u8]) -> Option<&'static str> {
        match self {
            Self::Counted if text.len() > 255 => Some("a %ASCIC string holds at most 255 characters"),
            Self::Descriptor if text.len() > 65_535 => {
                Some("a %ASCID string holds at most 65,535 characters")
            }
            Self::Radix50 if text.iter().any(|&character| radix_50_code(character).is_none()) => {
                Some("a %RAD50_11 string holds only letters, digits, blanks, `.` and `$`")
            }
            Self::Packed => {
                let digits = unsigned(text);
                let is_valid = digits.len() <= 31 && digits.iter().all(u8::is_ascii_digit);
                (!is_valid).then_some("a %P string holds a sign, if any, and at most 31 decimal digits")
            }
            _ => None,
        }
    }

    /// The bytes that stand for `text`; for %ASCID, those that the descriptor points to.
    pub(crate) fn encode(self, text: &[u8]) -> Cow<'_, [u8]> {
        match self {
            Self::Ascii | Self::Descriptor => text.into(),
            Self::Counted => [&[text.len() as u8], text].concat().into(),
            Self::Radix50 => text.chunks(3).flat_map(|group| radix_50_word(group).to_le_bytes()).collect(),
            Self::Packed => {
                let digits = unsigned(text);
                let mut nibbles = if digits.len().is_multiple_of(2) { vec![0] } else { Vec::new() };
                nibbles.extend(digits.iter().map(|digit| digit & 0xF));
                nibbles.push(if text.starts_with(b"-") { 0xD } else { 0xC });
                nibbles.chunks(2).map(|pair| pair[0] << 4 | pair[1]).collect()
            }
        }
    }

    pub(crate) fn prefix(self) -> &'static str {
        match self {
            Self::Ascii => "",
            Self::Counted => "%ASCIC",
            Self::Descriptor => "%ASCID",
            Self::Radix50 => "%RAD50_11",
            Self::Packed => "%P",
        }
    }
}

fn unsigned(text: &[u8]) -> &[u8] {
    match text {
        [b'+' | b'-', digits @ ..] => digits,
        _ => text,
    }
}

fn radix_50_code(character: u8) -> Option<u16> {
    RADIX_50.iter().position(|&known| known == character.to_ascii_uppercase()).map(|code| code as u16)
}

fn radix_50_word(group: &[u8]) -> u16 {
    let code = |index: usize| group.get(index).and_then(|&character| radix_50_code(character)).unwrap_or(0);
    (code(0) * 40 + code(1)) * 40 + code(2)
}
