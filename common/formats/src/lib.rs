//! VAX/VMS object, image and library files, read into typed values and written back.
//!
//! The crate knows no source language and does no input or output. Readers accept any
//! bytes and answer with a value or an [`Error`]; what they allocate is bounded by the
//! size of their input.

mod bytes;
mod error;
pub mod image;
pub mod library;
pub mod object;
mod time;

use std::borrow::Cow;

pub use error::{Error, Result};
pub use time::Time;

/// The size of a disk block and of a VAX page.
pub const BLOCK: usize = 512;

/// The three kinds of file that this crate reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileKind {
    /// One or more object modules; also a symbol table file.
    Object,
    /// An executable or shareable image with a header.
    Image,
    /// A library of any type.
    Library,
}

/// Tells the kind of a file from its first bytes.
pub fn identify(bytes: &[u8]) -> Option<FileKind> {
    if library::has_signature(bytes) {
        Some(FileKind::Library)
    } else if bytes.get(2..4)? == [0, 0] && bytes[..2] != [0, 0] || object::has_line_ends(bytes) {
        Some(FileKind::Object)
    } else {
        (bytes.get(12..14)? == b"02" && bytes[2..4] != [0, 0]).then_some(FileKind::Image)
    }
}

/// The machine that a file is for, if it is one of DEC's that is found among VAX files.
pub fn other_machine(bytes: &[u8]) -> Option<&'static str> {
    match bytes {
        [_, _, 8, 0, ..] | [3, 0, 0, 0, 0, 0, 0, 0, ..] => Some("Alpha"),
        // The header of an RSX-11 object or macro library.
        [0 | 1, 2, 0x3C, 0xC1, ..] => Some("PDP-11"),
        _ => None,
    }
}

/// Removes the CR LF that a record-mode transfer adds after every block, if the file has them.
pub fn without_block_ends(bytes: &[u8]) -> Cow<'_, [u8]> {
    let blocks = || bytes.chunks(BLOCK + 2);
    if object::has_line_ends(bytes) || !blocks().all(|block| block.ends_with(b"\r\n")) {
        return Cow::Borrowed(bytes);
    }
    Cow::Owned(blocks().map(|block| &block[..block.len() - 2]).collect::<Vec<_>>().concat())
}
