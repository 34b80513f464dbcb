//! One statement's text, and the way back from it to the source.

use std::ops::Range;

use vms_source::Span;

use super::{is_blank, is_name_byte, run_length};

/// The text of a statement, with continuation lines joined and macro arguments put in.
#[derive(Debug, Default)]
pub(crate) struct Line {
    pub(crate) text: Vec<u8>,
    pieces: Vec<Piece>,
}

/// The part of a line that came from one line of source.
#[derive(Clone, Copy, Debug)]
struct Piece {
    offset: usize,
    source: Span,
    /// Whether the text is the source's, byte for byte.
    is_exact: bool,
}

impl Line {
    pub(crate) fn clear(&mut self) {
        self.text.clear();
        self.pieces.clear();
    }

    /// Says where the text that is added next comes from.
    pub(crate) fn begin_piece(&mut self, source: Span, is_exact: bool) {
        self.pieces.push(Piece { offset: self.text.len(), source, is_exact });
    }

    /// The first source line.
    pub(crate) fn source(&self) -> Span {
        self.pieces.first().map_or(Span::NONE, |piece| piece.source)
    }

    /// Whether all of the text can be seen in the source.
    pub(crate) fn is_exact(&self) -> bool {
        self.pieces.iter().all(|piece| piece.is_exact)
    }

    /// The source of part of the text: its very place if that is known, or else its whole line.
    pub(crate) fn span(&self, range: Range<usize>) -> Span {
        let index = self.pieces.partition_point(|piece| piece.offset <= range.start);
        let Some(&Piece { offset, source, is_exact }) = self.pieces[..index].last() else {
            return Span::NONE;
        };
        if !is_exact {
            return source;
        }
        let position = |at: usize| (source.start + (at - offset) as u32).min(source.end);
        Span { start: position(range.start), end: position(range.end.max(range.start)), ..source }
    }

    pub(crate) fn replace(&mut self, range: Range<usize>, text: &[u8]) {
        self.text.splice(range, text.iter().copied());
        self.pieces.truncate(1);
        self.pieces.iter_mut().for_each(|piece| piece.is_exact = false);
    }
}

/// The place of the word after a line's labels.
///
/// This is for lines that are only passed over, whose labels may still be made of macro arguments.
pub(crate) fn operator_of(text: &[u8]) -> Range<usize> {
    let mut start = 0;
    loop {
        start += run_length(&text[start..], is_blank);
        let end = start + run_length(&text[start..], |byte| is_name_byte(byte) || byte == b'\'');
        let after = end + run_length(&text[end..], is_blank);
        match run_length(&text[after..], |byte| byte == b':') {
            0 => return start..end,
            colons => start = after + colons,
        }
    }
}

/// Finds the hyphens that continue one statement. A hyphen in a string or a comment does not.
#[derive(Debug, Default)]
pub(crate) struct Continuation {
    depth: usize,
    takes_strings: bool,
    has_continued: bool,
}

impl Continuation {
    /// How much of this line to keep, if the statement goes on after it.
    pub(crate) fn find(&mut self, text: &[u8]) -> Option<usize> {
        let lead = run_length(text, |byte| is_blank(byte) || byte == b';');
        // Programs comment out a line in the middle of a statement, hyphen and all.
        if self.has_continued && text[..lead].contains(&b';') {
            return Self::default().hyphen(&text[lead..]).map(|_| 0);
        }
        self.has_continued = true;
        self.hyphen(text)
    }

    fn hyphen(&mut self, text: &[u8]) -> Option<usize> {
        let ends_line = |at: usize| {
            let rest = &text[at + 1..];
            text[at] == b'-' && matches!(rest.get(run_length(rest, is_blank)), None | Some(b';'))
        };
        // Most lines have no such hyphen at all.
        memchr::memchr_iter(b'-', text).find(|&at| ends_line(at))?;
        let mut at = 0;
        while let Some(&byte) = text.get(at) {
            let follows_name = at > 0 && is_name_byte(text[at - 1]);
            at = match byte {
                _ if ends_line(at) => return Some(at),
                _ if is_blank(byte) => at + 1,
                b';' if self.depth == 0 => return None,
                b'<' | b'>' => {
                    self.depth = if byte == b'<' { self.depth + 1 } else { self.depth.saturating_sub(1) };
                    at + 1
                }
                _ if self.takes_strings && self.depth == 0 => after_string(text, at)?,
                b'^' if !follows_name => match text.get(at + 1..at + 3) {
                    Some([b'A' | b'a', _]) => after_string(text, at + 2).unwrap_or(at + 2),
                    Some(&[next, _]) if !is_name_byte(next) => after_string(text, at + 1).unwrap_or(at + 1),
                    _ => at + 1,
                },
                _ => {
                    let word = &text[at..at + run_length(&text[at..], is_name_byte)];
                    let is =
                        |names: &[&str]| names.iter().any(|name| word.eq_ignore_ascii_case(name.as_bytes()));
                    if self.depth == 0 && is(&[".TITLE", ".SBTTL", ".SUBTITLE"]) {
                        return None;
                    }
                    self.takes_strings |=
                        self.depth == 0 && is(&[".ASCII", ".ASCIZ", ".ASCIC", ".ASCID", ".IDENT"]);
                    at + word.len().max(1)
                }
            };
        }
        None
    }
}

/// The place after the string whose delimiter is at `start`.
fn after_string(text: &[u8], start: usize) -> Option<usize> {
    memchr::memchr(text[start], &text[start + 1..]).map(|length| start + length + 2)
}
