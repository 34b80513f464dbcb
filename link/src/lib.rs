//! The VAX/VMS linker.
//!
//! A link is a row of phases. Each reads the results of the earlier ones and changes none.
//!
//! | Phase | Result |
//! |---|---|
//! | `inputs` | the files to read, in clusters, and the settings from options files |
//! | `resolve` | the modules taken, and a definition for each symbol |
//! | `psects` | the modules' shares gathered into psects, in the order of the image |
//! | `layout` | an address for each share |
//! | `relocate` | the contents, the debug symbol table and the fixups |
//! | `output` | the image, the symbol table and the map |

mod cli;
mod id;
mod inputs;
mod layout;
mod output;
mod psects;
mod relocate;
mod resolve;

use std::path::PathBuf;

use vms_source::{Context, Diagnostic, Severity};

pub use cli::main;

/// Links `inputs` and then the system libraries that `context` can find. Messages go to `context`,
/// and after an error the output is empty.
pub fn link(context: &mut Context, inputs: &[Input], options: &Options) -> Output {
    run_phases(context, inputs, options).unwrap_or_default()
}

/// One input of a link.
#[derive(Clone, Debug)]
pub struct Input(InputKind);

#[derive(Clone, Debug)]
enum InputKind {
    File(PathBuf),
    Bytes { name: String, bytes: Vec<u8> },
    Options { name: String, text: Vec<u8> },
}

impl Input {
    /// A file as a command line names it: of any kind, perhaps with qualifiers such as `/INCLUDE=(A,B)`.
    pub fn file(path: impl Into<PathBuf>) -> Self {
        Self(InputKind::File(path.into()))
    }

    /// The contents of an object file, library, shareable image, ELF object or archive.
    /// A shareable image is known by `name`, less its directory and type.
    pub fn object(name: impl Into<String>, bytes: impl Into<Vec<u8>>) -> Self {
        Self(InputKind::Bytes { name: name.into(), bytes: bytes.into() })
    }

    /// The contents of an options file.
    pub fn options(name: impl Into<String>, text: impl Into<Vec<u8>>) -> Self {
        Self(InputKind::Options { name: name.into(), text: text.into() })
    }
}

/// What to make.
#[derive(Clone, Debug, Default)]
pub struct Options {
    pub kind: Kind,
    pub debug: DebugInfo,
    /// The name in the image's header. The default is that of the main module, or else of the first.
    pub name: Option<String>,
    /// Make the image in spite of undefined or doubly defined symbols and values that do not fit.
    pub keep_going: bool,
    /// Do not search `SYS$LIBRARY`.
    pub no_system_libraries: bool,
    pub map: bool,
    pub symbol_table: bool,
}

/// The kind of image.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Kind {
    /// A VMS executable image.
    #[default]
    Executable,
    /// A VMS shareable image.
    Shareable,
    /// A memory image that is loaded and started at address 0, with no operating system.
    Bare,
    /// A memory image of one section at `base`, rounded up to a page, with or without an image header.
    System { base: u32, header: bool },
    /// An ELF executable, with the run-time library linked in.
    Elf,
}

/// How much of the modules' debug records the image keeps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum DebugInfo {
    None,
    #[default]
    Traceback,
    Full,
}

/// The files that a link makes.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Output {
    pub image: Option<Vec<u8>>,
    pub map: Option<String>,
    pub symbol_table: Option<Vec<u8>>,
}

/// The identifiers of the warnings, for `-W`.
const WARNINGS: &[&str] = &[
    "alignment-conflict",
    "displacement-too-far",
    "duplicate-symbol",
    "duplicate-transfer",
    "ident-mismatch",
    "initialiser-not-run",
    "module-has-errors",
    "no-entry-mask",
    "no-transfer-address",
    "no-universal-symbols",
    "not-position-independent",
    "option-ignored",
    "psect-conflict",
    "undefined-symbol",
    "unknown-psect",
    "value-too-large",
];

impl Options {
    /// An error that `keep_going` makes a warning.
    fn fault(&self, id: &'static str, message: String) -> Diagnostic {
        Diagnostic::new(if self.keep_going { Severity::Warning } else { Severity::Error }, id, message)
    }
}

fn run_phases(context: &mut Context, inputs: &[Input], options: &Options) -> Option<Output> {
    let errors_before = context.diagnostics.error_count();
    let passed = |context: &Context| (context.diagnostics.error_count() == errors_before).then_some(());

    let plan = inputs::plan(context, inputs, options);
    passed(context)?;
    let program = resolve::resolve(context, &plan, options);
    passed(context)?;
    let psects = psects::gather(context, &program, &plan.settings, options.kind);
    let link = Link { options, settings: &plan.settings, program: &program, psects: &psects };
    let (layout, contents) = relocate::place_and_relocate(context, link)?;
    passed(context)?;
    let output = output::write(context, link, &layout, &contents);
    passed(context).and(output)
}

/// All that is settled before addresses are.
#[derive(Clone, Copy)]
struct Link<'a> {
    options: &'a Options,
    settings: &'a inputs::Settings,
    program: &'a resolve::Program,
    psects: &'a psects::Psects,
}

impl Link<'_> {
    /// Whether the image may be mapped at any address.
    fn is_position_independent(&self) -> bool {
        self.options.kind == Kind::Shareable
            && self.settings.clusters.iter().all(|cluster| cluster.base.is_none())
    }
}
