//! Gives each symbol and psect a spelling that MACRO-32 reads back as that one thing.

use rustc_hash::FxHashSet;
use vax_isa::Register;
use vms_formats::object::NAME_LIMIT;

/// Hands out distinct identifiers.
#[derive(Default)]
pub(crate) struct Namer {
    taken: FxHashSet<String>,
    serial: u32,
}

impl Namer {
    /// `name` itself if it is an identifier that is still free, or else something like it.
    pub(crate) fn claim(&mut self, name: &str) -> String {
        if is_identifier(name) && self.taken.insert(name.to_owned()) {
            return name.to_owned();
        }
        let usable = name
            .chars()
            .map(|letter| letter.to_ascii_uppercase())
            .filter(|&letter| is_name_character(letter));
        // The longest serial number takes eleven characters, with its dot.
        let stem: String = usable.skip_while(char::is_ascii_digit).take(NAME_LIMIT - 11).collect();
        let stem = if stem.is_empty() { "L" } else { &stem };
        loop {
            self.serial += 1;
            let spelling = format!("{stem}.{}", self.serial);
            if self.taken.insert(spelling.clone()) {
                return spelling;
            }
        }
    }
}

fn is_identifier(name: &str) -> bool {
    (1..=NAME_LIMIT).contains(&name.len())
        && name.chars().all(is_name_character)
        && !name.starts_with(|first: char| first.is_ascii_digit())
        && name != "."
        && Register::from_name(name).is_none()
}

fn is_name_character(letter: char) -> bool {
    matches!(letter, 'A'..='Z' | '0'..='9' | '$' | '_' | '.')
}

/// Bytes as the operand of `.ASCII`, in printable ASCII only.
pub(crate) fn quoted(bytes: &[u8]) -> String {
    let is_plain = |byte: &u8| (b' '..=b'~').contains(byte) && *byte != b'"';
    let pieces =
        bytes.chunk_by(|first, second| is_plain(first) && is_plain(second)).map(|piece| match piece {
            [byte] if !is_plain(byte) => format!("<{byte}>"),
            _ => format!("\"{}\"", String::from_utf8_lossy(piece)),
        });
    if bytes.is_empty() { "\"\"".to_owned() } else { pieces.collect() }
}
