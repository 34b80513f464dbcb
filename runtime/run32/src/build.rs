//! From the files on the command line to an image in memory.

use std::path::{Path, PathBuf};

use link32::{DebugInfo, Input};
use tempfile::TempDir;
use vms_source::{Context, Diagnostic, FileSpec, Location};

use crate::arguments::Arguments;

/// The types that a file's name may leave out, in the order they are tried.
const DEFAULT_TYPES: &[&str] = &["EXE", "B32", "BLI", "MAR", "OBJ"];

pub(crate) struct Program {
    pub(crate) name: String,
    /// The first file on the command line.
    pub(crate) path: Option<PathBuf>,
    pub(crate) image: Vec<u8>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Bliss,
    BlissLibrary,
    Assembly,
    LinkerInput,
    /// The program if it stands alone, and otherwise a shareable image.
    Image,
}

fn kind_of(path: &Path) -> Kind {
    let file_name = path.file_name().unwrap_or_default().to_string_lossy();
    match FileSpec::parse(&file_name).file_type.unwrap_or_default().to_ascii_uppercase().as_str() {
        "BLI" | "B32" => Kind::Bliss,
        "R32" | "REQ" => Kind::BlissLibrary,
        "MAR" | "MSG" => Kind::Assembly,
        "OBJ" | "OLB" | "OPT" | "STB" | "O" | "A" => Kind::LinkerInput,
        _ => Kind::Image,
    }
}

/// Reads or builds the program. There is none after an error.
pub(crate) fn program(arguments: &Arguments, context: &mut Context) -> Option<Program> {
    let located: Vec<Option<PathBuf>> = arguments.files.iter().map(|file| locate(file, context)).collect();
    let paths: Vec<PathBuf> = located.into_iter().collect::<Option<_>>()?;
    let image = match &paths[..] {
        [only] if kind_of(only) == Kind::Image => {
            let read = context.search.read(&Location::Host(only.clone()));
            read.map_err(|error| context.report(error.to_diagnostic())).ok()?.into_owned()
        }
        _ => build(&paths, arguments, context)?,
    };
    Some(Program { name: paths[0].display().to_string(), path: paths.into_iter().next(), image })
}

fn locate(file: &Path, context: &mut Context) -> Option<PathBuf> {
    let found = context.search.locate_input(file, DEFAULT_TYPES);
    found
        .map(|location| PathBuf::from(location.to_string()))
        .map_err(|error| context.report(error.to_diagnostic()))
        .ok()
}

fn build(paths: &[PathBuf], arguments: &Arguments, context: &mut Context) -> Option<Vec<u8>> {
    let options = arguments.compiler_options();
    // The compiler finds a library as a file, so those made here need a folder for a moment.
    let mut libraries = None;
    for path in paths.iter().filter(|path| kind_of(path) == Kind::BlissLibrary) {
        precompile(path, &options, &mut libraries, context)?;
    }
    let mut inputs = Vec::new();
    for path in paths {
        let object = match kind_of(path) {
            Kind::BlissLibrary => continue,
            Kind::Bliss => {
                context.load_input(path, &[]).and_then(|file| bliss_driver::compile(context, file, &options))
            }
            Kind::Assembly => context.load_input(path, &[]).and_then(|file| {
                let options = asm32::Options { debug: true, ..asm32::Options::default() };
                asm32::assemble(file, context, &options).object
            }),
            kind @ (Kind::LinkerInput | Kind::Image) => {
                if kind == Kind::Image {
                    context.search.add_include_directory(path.parent().unwrap_or(path));
                }
                inputs.push(Input::file(path));
                continue;
            }
        };
        inputs.extend(object.map(|object| Input::object(path.display().to_string(), object)));
    }
    if context.diagnostics.has_errors() {
        return None;
    }
    link32::link(context, &inputs, &link32::Options { debug: DebugInfo::Full, ..link32::Options::default() })
        .image
}

fn precompile(
    path: &Path,
    options: &bliss_driver::Options,
    folder: &mut Option<TempDir>,
    context: &mut Context,
) -> Option<()> {
    let file = context.load_input(path, &[])?;
    let library = bliss_driver::compile_library(context, file, options, None)?;
    let mut keep = || {
        let folder = match folder {
            Some(folder) => folder,
            None => folder.insert(TempDir::new()?),
        };
        context.search.add_include_directory(folder.path());
        std::fs::write(folder.path().join(tool_cli::default_output(path, "l32")), &library)
    };
    let failure =
        |error| Diagnostic::error("cannot-write", format!("cannot write a temporary library: {error}"));
    keep().map_err(|error| context.report(failure(error))).ok()
}
