//! The `libr` command.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use tool_cli::{Finished, MessageArgs, OutputFile, SearchArgs, usage_error};
use vms_formats::library::LibraryKind;
use vms_source::{Context, SystemFiles};

use crate::{DumpOptions, File, Outcome, read, update};

const EXAMPLES: &str = "\
Examples:
  libr compile defs.r32                  write defs.l32, for LIBRARY 'defs'
  libr create util.olb sort.obj io.obj   make an object library
  libr create mine.mlb macros.mar        make a macro library
  libr insert util.olb sort.obj          add a module, or replace it
  libr extract util.olb SORT             write sort.obj
  libr list SYS$LIBRARY:STARLET.MLB      list the system's macros
  libr dump main.obj                     explain a file, with disassembly";

/// Make, update and explain libraries, objects and images
#[derive(clap::Parser)]
#[command(name = "libr", version, after_help = EXAMPLES)]
struct Arguments {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Precompile BLISS definitions into a .l32 file
    Compile(Compile),
    /// Make a library, replacing any that is there
    Create {
        #[arg(value_name = "LIB")]
        library: PathBuf,
        /// Object files, macro sources, text files or shareable images
        #[arg(value_name = "FILE")]
        files: Vec<PathBuf>,
        /// What the library holds [default: by its file type, .olb, .mlb or .tlb, or by the first file]
        #[arg(long = "type", value_name = "TYPE", value_enum)]
        kind: Option<Kind>,
        #[command(flatten)]
        insertion: Insertion,
    },
    /// Add modules to a library, replacing those of the same names
    #[command(alias = "replace")]
    Insert {
        #[arg(value_name = "LIB")]
        library: PathBuf,
        #[arg(value_name = "FILE", required = true)]
        files: Vec<PathBuf>,
        #[command(flatten)]
        insertion: Insertion,
    },
    /// Remove modules from a library
    Delete {
        #[arg(value_name = "LIB")]
        library: PathBuf,
        /// Module names; * and % are wildcards
        #[arg(value_name = "NAME", required = true)]
        names: Vec<String>,
        #[command(flatten)]
        common: Common,
    },
    /// Copy modules out of a library, each to a file of its name
    Extract {
        #[arg(value_name = "LIB")]
        library: PathBuf,
        /// Module names; * and % are wildcards [default: all]
        #[arg(value_name = "NAME")]
        names: Vec<String>,
        /// Write all the modules to OUT, or with - to standard output
        #[arg(short, value_name = "OUT")]
        output: Option<PathBuf>,
        #[command(flatten)]
        common: Common,
    },
    /// List the modules of a library, or the names in a .l32 file
    List {
        #[arg(value_name = "LIB")]
        library: PathBuf,
        /// Add each module's ident, date and global symbols
        #[arg(long)]
        full: bool,
        #[command(flatten)]
        common: Common,
    },
    /// Explain objects, images and libraries
    Dump {
        #[arg(value_name = "FILE", required = true)]
        files: Vec<PathBuf>,
        #[command(flatten)]
        options: DumpOptions,
        #[command(flatten)]
        common: Common,
    },
}

#[derive(clap::Args)]
struct Common {
    #[command(flatten)]
    search: SearchArgs,
    #[command(flatten)]
    messages: MessageArgs,
}

#[derive(clap::Args)]
struct Insertion {
    /// Mark the object modules so that the linker takes only the symbols that it needs from them
    #[arg(long)]
    selective: bool,
    #[command(flatten)]
    common: Common,
}

#[derive(clap::Args)]
struct Compile {
    /// The sources; the type may be left out if it is .r32, .req, .b32 or .bli
    #[arg(value_name = "SRC", required = true)]
    sources: Vec<PathBuf>,
    /// Write to OUT [default: the source's name with .l32, in the working folder]
    #[arg(short, value_name = "OUT")]
    output: Option<PathBuf>,
    /// The value of %VARIANT
    #[arg(long, value_name = "N", default_value_t, allow_negative_numbers = true)]
    variant: i32,
    /// Write a make rule that lists the files read
    #[arg(long, value_name = "FILE")]
    depfile: Option<PathBuf>,
    #[command(flatten)]
    common: Common,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Kind {
    Object,
    Macro,
    Text,
    /// An index of the symbols of shareable images
    Shareable,
}

impl From<Kind> for LibraryKind {
    fn from(kind: Kind) -> Self {
        match kind {
            Kind::Object => Self::Object,
            Kind::Macro => Self::Macro,
            Kind::Text => Self::Text,
            Kind::Shareable => Self::Shareable,
        }
    }
}

/// Runs the command on the process's arguments. `system` holds the files of SYS$LIBRARY.
pub fn main(system: SystemFiles) -> ExitCode {
    let Arguments { action } = tool_cli::parse_args();
    match action {
        Action::Compile(compile) => compile.run(system),
        Action::Create { library, files, kind, insertion } => insertion.common.run(system, |context| {
            update::create(context, &library, kind.map(LibraryKind::from), &files, insertion.selective)
        }),
        Action::Insert { library, files, insertion } => insertion
            .common
            .run(system, |context| update::insert(context, &library, &files, insertion.selective)),
        Action::Delete { library, names, common } => {
            common.run(system, |context| update::delete(context, &library, &names))
        }
        Action::Extract { library, names, output, common } => {
            common.run(system, |context| read::extract(context, &library, &names, output.as_deref()))
        }
        Action::List { library, full, common } => common.run(system, |context| {
            tool_cli::print(read::list(context, &library, full)?.as_bytes());
            Ok(())
        }),
        Action::Dump { files, options, common } => common.run(system, |context| {
            for path in &files {
                match dump_file(context, path, &options) {
                    Ok(text) => tool_cli::print(text.as_bytes()),
                    Err(error) => context.report(error),
                }
            }
            Ok(())
        }),
    }
}

fn dump_file(context: &mut Context, path: &Path, options: &DumpOptions) -> Outcome<String> {
    let file = File::read(context, path, &["obj", "exe", "olb", "mlb", "l32"])?;
    let text = crate::dump(&file.bytes, options, &mut context.search);
    Ok(format!("{}: {}", file.location, text.map_err(|error| error.in_file(file.location.to_string()))?))
}

impl Common {
    fn run(&self, system: SystemFiles, work: impl FnOnce(&mut Context) -> Outcome) -> ExitCode {
        let mut context =
            Context::new(self.search.file_search(system), self.messages.policy(update::WARNINGS));
        if let Err(error) = work(&mut context) {
            context.report(error);
        }
        self.messages.emit(&context);
        if context.diagnostics.has_errors() { ExitCode::FAILURE } else { ExitCode::SUCCESS }
    }
}

impl Compile {
    fn run(&self, system: SystemFiles) -> ExitCode {
        if self.sources.len() > 1 && (self.output.is_some() || self.depfile.is_some()) {
            usage_error("-o and --depfile name one file, so they need exactly one source");
        }
        let policy = self.common.messages.policy(&bliss_driver::warnings());
        tool_cli::run_jobs(&self.sources, &self.common.messages, |source| {
            let mut context = Context::new(self.common.search.file_search(system), policy.clone());
            let outputs = self.build(&mut context, source).unwrap_or_default();
            Finished { context, outputs }
        })
    }

    fn build(&self, context: &mut Context, source: &Path) -> Option<Vec<OutputFile>> {
        let file = context.load_input(source, bliss_driver::LIBRARY_SOURCE_TYPES)?;
        let target = self.output.clone().unwrap_or_else(|| tool_cli::default_output(source, "l32"));
        let options = bliss_driver::Options { variant: self.variant, ..Default::default() };
        let library = bliss_driver::compile_library(context, file, &options, Some(&target))?;
        let mut outputs = Vec::new();
        if let Some(path) = &self.depfile {
            let rule =
                tool_cli::depfile(&target, &context.search).map_err(|error| context.report(error)).ok()?;
            outputs.push(OutputFile::new(path, rule));
        }
        outputs.push(OutputFile::new(target, library));
        Some(outputs)
    }
}
