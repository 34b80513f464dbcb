//! The BLISS-32 compiler: its stages in a row, and the `bliss` command.
//!
//! [`compile`] and [`compile_library`] return bytes and do no output. Their messages go to the
//! [`Context`] that they are given.

mod command;
mod listing;
mod stages;

use std::path::Path;

pub use bliss_ir::Goal;
pub use command::main;
use vms_source::{Context, FileId};

use crate::stages::{Compilation, Product};

/// The file types that the name of a module's source may leave out, in the order they are tried.
pub const SOURCE_TYPES: &[&str] = &["B32", "BLI"];

/// The file types that the name of a library's source may leave out, in the order they are tried.
pub const LIBRARY_SOURCE_TYPES: &[&str] = bliss_front::REQUIRE_TYPES;

/// How to compile.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// What to optimise for. With none it is speed, unless the module says `OPTLEVEL = 0`.
    pub goal: Option<Goal>,
    /// Whether to describe lines and variables for a debugger.
    pub debug: bool,
    /// The value of `%VARIANT`.
    pub variant: i32,
}

/// Compiles the modules of a source file into one object file. There is none after an error.
pub fn compile(context: &mut Context, file: FileId, options: &Options) -> Option<Vec<u8>> {
    tool_cli::with_large_stack(|| Compilation::new(context, options, Product::Object).run(file).output)
}

/// Precompiles the source of a library. `output` is where the result will be kept, if anywhere.
pub fn compile_library(
    context: &mut Context,
    file: FileId,
    options: &Options,
    output: Option<&Path>,
) -> Option<Vec<u8>> {
    let library_path = output.map(Path::to_path_buf);
    bliss_front::precompile(
        context,
        file,
        &bliss_front::Options { variant: options.variant, library_path, ..Default::default() },
    )
}

/// The identifier of every warning that the compiler can give, in alphabetical order.
pub fn warnings() -> Vec<&'static str> {
    let mut all = [bliss_front::WARNINGS, bliss_lint::WARNINGS, bliss_lower::WARNINGS].concat();
    all.sort_unstable();
    all
}
