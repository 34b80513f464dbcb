//! The BLISS front end: from source text to a tree with bound names and folded constants.
//!
//! There is no separate preprocessor. Macros, `%IF` and the lexical functions depend on the
//! declarations so far and on what the parser expects next, so one parser pulls lexemes from the
//! stream, and the stream calls on the parser to evaluate a lexical function's expressions.
//!
//! | Module | Job |
//! |---|---|
//! | `lexeme` | characters to lexemes, and back |
//! | `stream` | files, macros, lexical functions and conditionals |
//! | `names` | declarations and scopes |
//! | `parse` | the grammar and its restrictions |
//! | `library` | precompiled libraries |
//! | `record` | what listings and the expanded text need |
//! | [`tree`] | the result |

mod lexeme;
mod library;
mod limits;
mod names;
mod parse;
mod record;
mod stream;
pub mod tree;

use std::path::PathBuf;

use vms_source::{Context, FileId};

pub use crate::library::{LibraryError, LibraryName, is_library, library_names};
use crate::parse::Parser;

/// The stack that [`parse`], and a recursive walk of the deepest tree that it returns, may need.
pub const STACK_SIZE: usize = 256 << 20;

/// The file types of a REQUIRE file or a library's source, in the order they are tried.
pub const REQUIRE_TYPES: &[&str] = &["R32", "REQ", "B32", "BLI"];

/// The identifiers of the warnings that the front end can give.
pub const WARNINGS: &[&str] = &[
    "attribute-mismatch",
    "division-by-zero",
    "empty-block",
    "field-address",
    "ident-too-long",
    "implicit-builtin",
    "name-too-long",
    "not-transportable",
    "stale-library",
    "undeclared-name",
    "user-warning",
    "value-truncated",
    "wide-character",
];

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The value of `%VARIANT`.
    pub variant: i32,
    /// Whether to fill [`tree::StructureShape::fields`]. The DEBUG switch also asks for that.
    pub debug: bool,
    /// Whether to fill [`Parsed::listing`].
    pub listing: bool,
    /// Whether the listing traces every macro call, and not only those under `LIST(TRACE)`.
    pub trace: bool,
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

/// Reads the modules in `file`, and reports their faults to `context`.
///
/// Call it on a thread with a stack of [`STACK_SIZE`].
pub fn parse(context: &mut Context, file: FileId, options: &Options) -> Parsed {
    let mut parser = Parser::new(context, options);
    parser.open_file(file);
    let modules = parser.modules();
    Parsed { modules, listing: parser.record.listing, expanded_text: parser.record.expanded_text }
}

/// Makes a `.l32` library of the declarations in `file`, unless they have an error.
pub fn precompile(context: &mut Context, file: FileId, options: &Options) -> Option<Vec<u8>> {
    let work = || {
        let mut parser = Parser::new(context, options);
        parser.open_file(file);
        parser.library_source();
        (!parser.context.diagnostics.has_errors()).then(|| parser.library_file())
    };
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(STACK_SIZE).spawn_scoped(scope, work);
        thread
            .expect("the system can start a thread")
            .join()
            .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}
