//! The BLISS front end: lexemes, macros, names and the bound tree.

pub mod tree;

use std::path::PathBuf;

/// The stack that [`parse`], and a recursive walk of the deepest tree that it returns, may need.
pub const STACK_SIZE: usize = 256 << 20;

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The value of `%VARIANT`.
    pub variant: i32,
    /// Whether to fill [`tree::StructureShape::fields`]. The DEBUG switch also asks for that.
    pub debug: bool,
    /// Whether to fill [`Parsed::listing`].
    pub listing: bool,
    /// Whether to fill [`Parsed::expanded_text`].
    pub expanded_text: bool,
    /// Where a precompiled library will be written, so that it can find its sources from there.
    pub library_path: Option<PathBuf>,
}

/// What one source file holds.
#[derive(Debug, Default)]
pub struct Parsed {
    pub modules: Vec<tree::Module>,
    pub listing: tree::Listing,
    /// The source after expansion, in Latin-1.
    pub expanded_text: Vec<u8>,
}
