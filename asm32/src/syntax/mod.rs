//! The shapes of source text: lines, the words on them, and macro arguments.

mod arguments;
mod cursor;
mod line;

pub(crate) use cursor::{Cursor, Name, long_name};
pub(crate) use line::{Continuation, Line, operator_of};

/// Whether a byte can be part of a symbol.
pub(crate) fn is_name_byte(byte: u8) -> bool {
    const TABLE: [bool; 256] = {
        let mut table = [false; 256];
        let mut byte = 0u8;
        while byte < 128 {
            table[byte as usize] = byte.is_ascii_alphanumeric() || matches!(byte, b'$' | b'_' | b'.');
            byte += 1;
        }
        table
    };
    TABLE[usize::from(byte)]
}

/// Whether a byte only parts words.
pub(crate) fn is_blank(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t' | b'\x0B' | b'\x0C' | b'\r' | 0)
}

/// The number of bytes at the start of `text` that pass `test`.
pub(crate) fn run_length(text: &[u8], test: impl Fn(u8) -> bool) -> usize {
    text.iter().position(|&byte| !test(byte)).unwrap_or(text.len())
}
