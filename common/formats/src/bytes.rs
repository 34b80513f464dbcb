//! Little-endian, unaligned fields and counted strings.

use crate::error::ensure;
use crate::{BLOCK, Error, Result};

/// A cursor that checks its bounds.
#[derive(Clone)]
pub(crate) struct Reader<'a> {
    rest: &'a [u8],
    what: &'static str,
}

impl<'a> Reader<'a> {
    pub(crate) fn new(bytes: &'a [u8], what: &'static str) -> Self {
        Self { rest: bytes, what }
    }

    /// A cursor at `offset`. If that is past the end, the first read fails.
    pub(crate) fn at(bytes: &'a [u8], offset: usize, what: &'static str) -> Self {
        Self::new(bytes.get(offset..).unwrap_or_default(), what)
    }

    pub(crate) fn rest(&self) -> &'a [u8] {
        self.rest
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.rest.is_empty()
    }

    #[inline]
    pub(crate) fn take(&mut self, size: usize) -> Result<&'a [u8]> {
        self.rest.split_off(..size).ok_or_else(|| self.cut_short())
    }

    #[inline]
    fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let (first, rest) = self.rest.split_first_chunk().ok_or_else(|| self.cut_short())?;
        self.rest = rest;
        Ok(*first)
    }

    #[cold]
    fn cut_short(&self) -> Error {
        Error::new(format_args!("the {} is cut short", self.what))
    }

    #[inline]
    pub(crate) fn byte(&mut self) -> Result<u8> {
        self.array().map(u8::from_le_bytes)
    }

    #[inline]
    pub(crate) fn word(&mut self) -> Result<u16> {
        self.array().map(u16::from_le_bytes)
    }

    #[inline]
    pub(crate) fn long(&mut self) -> Result<u32> {
        self.array().map(u32::from_le_bytes)
    }

    pub(crate) fn quad(&mut self) -> Result<u64> {
        self.array().map(u64::from_le_bytes)
    }

    /// A length byte and that many bytes.
    #[inline]
    pub(crate) fn counted(&mut self) -> Result<&'a [u8]> {
        let size = self.byte()?;
        self.take(size.into())
    }

    /// Counted Latin-1 text.
    pub(crate) fn text(&mut self) -> Result<String> {
        self.counted().map(from_latin1)
    }

    /// Counted Latin-1 text in a field of `width` bytes.
    pub(crate) fn text_field(&mut self, width: usize) -> Result<String> {
        Reader::new(self.take(width)?, self.what).text()
    }

    /// The counted name of a symbol.
    #[inline]
    pub(crate) fn symbol(&mut self) -> Result<&'a str> {
        match str::from_utf8(self.counted()?) {
            Ok(name) if !name.is_empty() && name.is_ascii() => Ok(name),
            _ => Err(Error::new("a symbol's name is empty or is not ASCII")),
        }
    }

    /// A variable-length record: a length word, the bytes, and a pad byte if the length is odd.
    pub(crate) fn record(&mut self) -> Result<&'a [u8]> {
        let size = usize::from(self.word()?);
        let record = self.take(size)?;
        self.rest = self.rest.get(size % 2..).unwrap_or_default();
        Ok(record)
    }
}

/// Appends fields to a buffer.
pub(crate) trait Put {
    fn word(&mut self, value: u16);
    fn long(&mut self, value: u32);
    fn quad(&mut self, value: u64);
    /// Counted Latin-1 text of at most `limit` characters; `what` names it in the error.
    fn text(&mut self, text: &str, limit: usize, what: &str) -> Result<()>;
    /// Counted text, filled with zeros to `width` bytes.
    fn text_field(&mut self, text: &str, width: usize, what: &str) -> Result<()>;
    fn record(&mut self, record: &[u8]);
    fn fill_block(&mut self, filler: u8);
}

impl Put for Vec<u8> {
    fn word(&mut self, value: u16) {
        self.extend_from_slice(&value.to_le_bytes());
    }

    fn long(&mut self, value: u32) {
        self.extend_from_slice(&value.to_le_bytes());
    }

    fn quad(&mut self, value: u64) {
        self.extend_from_slice(&value.to_le_bytes());
    }

    fn text(&mut self, text: &str, limit: usize, what: &str) -> Result<()> {
        let size = text.chars().count();
        ensure!(size <= limit, "the {what} `{text}` is longer than {limit} characters");
        self.push(size as u8);
        self.extend(to_latin1(text));
        Ok(())
    }

    fn text_field(&mut self, text: &str, width: usize, what: &str) -> Result<()> {
        let end = self.len() + width;
        self.text(text, width - 1, what)?;
        self.resize(end, 0);
        Ok(())
    }

    fn record(&mut self, record: &[u8]) {
        self.word(record.len() as u16);
        self.extend_from_slice(record);
        if record.len() % 2 == 1 {
            self.push(0);
        }
    }

    fn fill_block(&mut self, filler: u8) {
        self.resize(self.len().next_multiple_of(BLOCK), filler);
    }
}

pub(crate) fn from_latin1(bytes: &[u8]) -> String {
    bytes.iter().copied().map(char::from).collect()
}

/// Characters beyond Latin-1 become question marks.
pub(crate) fn to_latin1(text: &str) -> impl Iterator<Item = u8> {
    text.chars().map(|character| u8::try_from(character).unwrap_or(b'?'))
}

/// `count` blocks of a file from block `first`. Blocks are numbered from 1.
pub(crate) fn blocks<'a>(file: &'a [u8], first: u32, count: usize, what: &str) -> Result<&'a [u8]> {
    let range = || {
        let start = (first as usize).checked_sub(1)?.checked_mul(BLOCK)?;
        file.get(start..start.checked_add(count.checked_mul(BLOCK)?)?)
    };
    range().ok_or_else(|| Error::new(format_args!("the {what} at block {first} is not all in the file")))
}
