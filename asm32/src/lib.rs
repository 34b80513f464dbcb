//! The MACRO-32 assembler, and the compiler of message files.
//!
//! Assembly takes one pass over the text. As in DEC's assembler, the size of each operand is fixed
//! when it is read, from what is known by then, so a label never moves. Fields that need a later
//! symbol wait in their section until the end, and what is unknown even then is left to the linker.

mod assembler;
mod command;
mod debug;
mod directives;
mod expression;
mod finish;
mod instruction;
mod limits;
mod listing;
mod macros;
mod message;
mod number;
mod operand;
mod psects;
mod statement;
mod symbols;
mod syntax;

use std::path::PathBuf;

use vms_source::{Context, Diagnostic, FileId};

pub use command::main;
pub use macros::{MacroSource, split_macros};

type Result<T> = std::result::Result<T, Diagnostic>;

const CREATOR: &str = concat!("asm32 ", env!("CARGO_PKG_VERSION"));

/// How to assemble.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Write lines, source files and symbols for a debugger.
    pub debug: bool,
    /// Make a listing.
    pub listing: bool,
    /// Start with the expansions of macros shown in the listing.
    pub list_expansions: bool,
    /// Statements such as `SIZE=512` to read first.
    pub definitions: Vec<String>,
    /// Source files to read before the main one.
    pub prefixes: Vec<PathBuf>,
    /// Macro libraries, as if named by `.LIBRARY` in this order.
    pub libraries: Vec<PathBuf>,
}

/// What [`assemble`] makes.
#[derive(Clone, Debug, Default)]
pub struct Output {
    /// The object file, unless there was an error.
    pub object: Option<Vec<u8>>,
    /// The listing in UTF-8, if one was asked for. It is made even after errors.
    pub listing: Option<Vec<u8>>,
}

/// Assembles a file, or compiles it as messages if its type is `.MSG`. Faults are reported to `context`.
pub fn assemble(file: FileId, context: &mut Context, options: &Options) -> Output {
    if is_message_file(context.sources.file(file).name()) {
        message::compile(file, context, options)
    } else {
        assembler::assemble(file, context, options)
    }
}

fn is_message_file(name: &str) -> bool {
    let without_version = name.rsplit_once(';').map_or(name, |(before, _)| before);
    without_version.rsplit_once('.').is_some_and(|(_, kind)| kind.eq_ignore_ascii_case("msg"))
}
