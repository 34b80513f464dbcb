//! The syntax of the escape sequences that end a terminal read.

const ESCAPE: u8 = 0x1B;
const SINGLE_SHIFT_3: u8 = 0x8F;
const CONTROL_SEQUENCE: u8 = 0x9B;

pub(super) enum Sequence {
    Unfinished,
    Complete,
    Invalid,
}

pub(super) fn begins_sequence(byte: u8) -> bool {
    matches!(byte, ESCAPE | SINGLE_SHIFT_3 | CONTROL_SEQUENCE)
}

/// Judges the bytes so far. After its introducer a sequence has parameters if it is a control
/// sequence, then intermediate characters, then a final one.
pub(super) fn judge(bytes: &[u8]) -> Sequence {
    let (rest, lowest_final) = match bytes {
        [ESCAPE, b'[', rest @ ..] | [CONTROL_SEQUENCE, rest @ ..] => (skip(rest, 0x30), 0x40),
        [ESCAPE, b'O', rest @ ..] | [SINGLE_SHIFT_3, rest @ ..] => (rest, 0x40),
        [ESCAPE, b';' | b'?', rest @ ..] | [ESCAPE, rest @ ..] => (rest, 0x30),
        _ => return Sequence::Invalid,
    };
    match skip(rest, 0x20) {
        [] => Sequence::Unfinished,
        [last] if (lowest_final..0x7F).contains(last) => Sequence::Complete,
        _ => Sequence::Invalid,
    }
}

/// Passes over the characters in one column of the ASCII table.
fn skip(bytes: &[u8], column: u8) -> &[u8] {
    &bytes[bytes.iter().take_while(|&byte| byte & 0xF0 == column).count()..]
}
