//! Turns a text file in any usual form into one form: a byte a character, and LF after each line.

use memchr::{memchr, memchr2};

const CONTROL_Z: u8 = 0x1A;
const UTF8_MARK: &[u8] = b"\xEF\xBB\xBF";

/// Decodes a text file to Latin-1 bytes with LF after each line.
///
/// It takes CR LF and CR line ends, NUL padding, a final Ctrl-Z, UTF-8, UTF-16, UTF-32 and VMS
/// variable-length records. A character that Latin-1 lacks stays as its UTF-8 bytes.
pub fn decode_text(bytes: &[u8]) -> Vec<u8> {
    decode(bytes).text
}

/// Reads each byte as a Latin-1 character, for showing source text in a message.
pub fn latin1_to_string(bytes: &[u8]) -> String {
    bytes.iter().copied().map(char::from).collect()
}

/// Makes a report plain text, since the names in it come from files and may hold any character.
/// Each line loses its trailing blanks and ends in LF.
pub fn printable(text: &str) -> String {
    let shown = |character: char| if character.is_control() && character != '\t' { '?' } else { character };
    text.lines().flat_map(|line| line.trim_end().chars().map(shown).chain(['\n'])).collect()
}

pub(crate) struct Decoded {
    pub(crate) text: Vec<u8>,
    /// The characters beyond Latin-1, each with the offset of its UTF-8 bytes in `text`.
    pub(crate) wide_characters: Vec<(u32, char)>,
}

pub(crate) fn decode(bytes: &[u8]) -> Decoded {
    let unpacked = wide_encoding(bytes).map(String::into_bytes).or_else(|| variable_length_records(bytes));
    let bytes = unpacked.as_deref().unwrap_or(bytes);
    let text = clean_lines(bytes.strip_prefix(UTF8_MARK).unwrap_or(bytes));
    match std::str::from_utf8(&text) {
        Ok(unicode) if !unicode.is_ascii() => narrow(unicode),
        _ => Decoded { text, wide_characters: Vec::new() },
    }
}

fn narrow(unicode: &str) -> Decoded {
    let mut decoded = Decoded { text: Vec::with_capacity(unicode.len()), wide_characters: Vec::new() };
    for character in unicode.chars() {
        if let Ok(byte) = u8::try_from(character) {
            decoded.text.push(byte);
        } else {
            decoded.wide_characters.push((decoded.text.len() as u32, character));
            decoded.text.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
        }
    }
    decoded
}

fn wide_encoding(bytes: &[u8]) -> Option<String> {
    match bytes {
        [0xFF, 0xFE, 0, 0, rest @ ..] => Some(utf32(rest, u32::from_le_bytes)),
        [0, 0, 0xFE, 0xFF, rest @ ..] => Some(utf32(rest, u32::from_be_bytes)),
        [0xFF, 0xFE, rest @ ..] => Some(utf16(rest, u16::from_le_bytes)),
        [0xFE, 0xFF, rest @ ..] => Some(utf16(rest, u16::from_be_bytes)),
        _ if looks_like_utf16(bytes, u16::from_le_bytes) => Some(utf16(bytes, u16::from_le_bytes)),
        _ if looks_like_utf16(bytes, u16::from_be_bytes) => Some(utf16(bytes, u16::from_be_bytes)),
        _ => None,
    }
}

/// UTF-16 with no mark: source text is mostly ASCII, so most units have one zero byte.
fn looks_like_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> bool {
    let sample = || bytes.as_chunks().0.iter().take(512).map(|&pair| unit(pair)).filter(|&unit| unit != 0);
    let ascii = sample().filter(|unit| (9..0x7F).contains(unit)).count();
    ascii > 1 && ascii * 4 > sample().count() * 3
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    let units = bytes.as_chunks().0.iter().map(|&pair| unit(pair));
    char::decode_utf16(units).map(|decoded| decoded.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> String {
    let units = bytes.as_chunks().0.iter().map(|&quad| unit(quad));
    units.map(|unit| char::from_u32(unit).unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}

/// Unpacks records of a length word, text, and a pad to even length, if the whole file is that.
fn variable_length_records(bytes: &[u8]) -> Option<Vec<u8>> {
    const BLOCK_SIZE: usize = 512;
    const END_OF_BLOCK: usize = 0xFFFF;

    // Any record under 256 bytes has a NUL in its length, which plain text lacks.
    memchr(0, bytes)?;
    let mut text = Vec::with_capacity(bytes.len());
    let mut offset = 0;
    while let Some(&[low, high]) = bytes.get(offset..offset + 2) {
        let length = usize::from(u16::from_le_bytes([low, high]));
        offset += 2;
        if length == END_OF_BLOCK {
            offset = offset.next_multiple_of(BLOCK_SIZE);
            continue;
        }
        let record = bytes.get(offset..offset + length)?;
        let line = record.strip_suffix(b"\n").unwrap_or(record);
        if memchr(b'\n', line).is_some() {
            return None;
        }
        text.extend_from_slice(line);
        text.push(b'\n');
        offset += length.next_multiple_of(2);
    }
    // Zeros that fill the last block read as empty records.
    let last = text.iter().rposition(|&byte| byte != b'\n')?;
    text.truncate(last + 2);
    Some(text)
}

fn clean_lines(bytes: &[u8]) -> Vec<u8> {
    let mut end = bytes.iter().rposition(|byte| ![0, CONTROL_Z].contains(byte)).map_or(0, |last| last + 1);
    // A Ctrl-Z can also stand before the last line end.
    let last_visible = bytes[..end].iter().rposition(|byte| !b"\r\n\0".contains(byte));
    if let Some(last) = last_visible.filter(|&last| bytes[last] == CONTROL_Z) {
        end = last;
    }
    let bytes = &bytes[..end];

    let mut text = Vec::with_capacity(bytes.len() + 1);
    if memchr2(b'\r', 0, bytes).is_none() {
        text.extend_from_slice(bytes);
    } else {
        for line in bytes.split(|&byte| byte == b'\n') {
            let start = line.iter().position(|&byte| byte != 0).unwrap_or(0);
            let end =
                line.iter().rposition(|&byte| byte != 0 && byte != b'\r').map_or(start, |last| last + 1);
            text.extend(line[start..end].iter().map(|&byte| if byte == b'\r' { b'\n' } else { byte }));
            text.push(b'\n');
        }
        text.pop();
    }
    if text.last().is_some_and(|&last| last != b'\n') {
        text.push(b'\n');
    }
    text
}

#[cfg(test)]
mod tests {
    use super::decode_text;

    const TEXT: &str = "MODULE m =\n\n\x0c! caf\u{e9}\nELUDOM\n";
    const CLEAN: &[u8] = b"MODULE m =\n\n\x0c! caf\xe9\nELUDOM\n";

    #[test]
    fn every_form_gives_the_clean_text() {
        let utf16 = |mark: &str, unit: fn(u16) -> [u8; 2]| -> Vec<u8> {
            format!("{mark}{}", TEXT.replace('\n', "\r\n")).encode_utf16().flat_map(unit).collect()
        };
        let records = b"\x0a\0MODULE m =\0\0\x07\0\x0c! caf\xe9\xff\x06\0ELUDOM";
        let forms: [Vec<u8>; 17] = [
            CLEAN.into(),
            TEXT.into(),
            TEXT.trim_end().into(),
            TEXT.replace('\n', "\r\n").into(),
            TEXT.replace('\n', "\r\r\n").into(),
            TEXT.replace('\n', "\r").into(),
            TEXT.replace('\n', "\0\0\r\n\0").into(),
            format!("\u{feff}{TEXT}").into(),
            format!("{TEXT}\x1a\0\0\0").into(),
            format!("{TEXT}\x1a\r\n").into(),
            format!("\u{feff}{TEXT}").chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(),
            utf16("\u{feff}", u16::to_le_bytes),
            utf16("\u{feff}", u16::to_be_bytes),
            utf16("", u16::to_le_bytes),
            utf16("", u16::to_be_bytes),
            records.into(),
            [&records[..], b"\xff\xff\0\0\0\0"].concat(),
        ];
        for form in forms {
            assert_eq!(decode_text(&form), CLEAN, "from {}", form.escape_ascii());
        }
    }

    #[test]
    fn a_character_beyond_latin1_keeps_its_utf8_bytes() {
        assert_eq!(decode_text("\u{e9}\u{2192}".as_bytes()), b"\xe9\xe2\x86\x92\n");
    }

    #[test]
    fn a_file_of_padding_is_empty() {
        for form in [&b""[..], b"\0\0\0\0", b"\x1a"] {
            assert_eq!(decode_text(form), b"");
        }
    }
}
