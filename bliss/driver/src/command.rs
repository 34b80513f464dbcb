//! The `bliss` command.

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use clap::{ArgGroup, ValueHint};
use tool_cli::{Finished, MessageArgs, OutputFile, SearchArgs, usage_error};
use vms_source::{Context, Diagnostic, Severity, SystemFiles};

use crate::listing::Shown;
use crate::stages::{Compilation, Compiled, Product};
use crate::{Goal, LIBRARY_SOURCE_TYPES, Options, SOURCE_TYPES};

const EXAMPLES: &str = "\
Examples:
  bliss main.bli util.bli           write main.obj and util.obj
  bliss -Os -g main.bli -o m.obj    small code, with debug information
  bliss -S main.bli -o -            show the assembly code
  bliss --check -Werror *.b32       only look for faults, and fail on a warning
  bliss --library defs.r32          write defs.l32, for LIBRARY 'defs'
  bliss -L SRC=common main.bli      find REQUIRE 'SRC:DEFS' in the folder common";

/// Compile BLISS-32 to VAX/VMS object files
#[derive(Debug, clap::Parser)]
#[command(name = "bliss", version, after_help = EXAMPLES, args_override_self = true, group(ArgGroup::new("mode")))]
struct Arguments {
    /// The source files; the type may be left out if it is .b32 or .bli
    #[arg(required = true, value_name = "FILE", value_hint = ValueHint::FilePath)]
    files: Vec<PathBuf>,

    /// Write to OUT, or with - to standard output [default: the source's name, in the working folder]
    #[arg(short, value_name = "OUT", value_hint = ValueHint::FilePath, conflicts_with = "check")]
    output: Option<PathBuf>,

    /// What to optimise for [default: 2]
    #[arg(short = 'O', value_name = "LEVEL", value_enum)]
    level: Option<Level>,

    /// Describe lines and variables for a debugger; the code stays the same
    #[arg(short = 'g')]
    debug: bool,

    /// Write MACRO-32 assembly code, not an object
    #[arg(short = 'S', group = "mode")]
    assembly: bool,

    /// Print the source after macro expansion
    #[arg(short = 'E', group = "mode")]
    expand: bool,

    /// Report errors and warnings, and make no code
    #[arg(long, group = "mode")]
    check: bool,

    /// Precompile a library of definitions (.l32)
    #[arg(long, group = "mode")]
    library: bool,

    /// Print the intermediate code after STAGE
    #[arg(long, value_name = "STAGE", value_enum, group = "mode")]
    dump_ir: Option<Stage>,

    /// Write a listing: source, machine code, routine sizes and a cross-reference
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath, conflicts_with = "library")]
    list: Option<PathBuf>,

    /// Add these parts to the listing
    #[arg(long, value_name = "PART", value_enum, value_delimiter = ',', requires = "list")]
    show: Vec<Shown>,

    /// The value of %VARIANT
    #[arg(long, value_name = "N", default_value_t, allow_negative_numbers = true)]
    variant: i32,

    /// Write a make rule that lists the files read
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    depfile: Option<PathBuf>,

    /// Report how long each stage took
    #[arg(long, conflicts_with = "library")]
    time: bool,

    #[command(flatten)]
    search: SearchArgs,

    #[command(flatten)]
    messages: MessageArgs,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum Level {
    /// Code that follows the source closely
    #[value(name = "0")]
    Plain,
    /// The fewest instructions executed
    #[value(name = "2", alias = "1", alias = "3")]
    Speed,
    /// The fewest bytes
    #[value(name = "s")]
    Size,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum Stage {
    /// As translated from the source
    Lower,
    /// As the back end gets it
    Optimise,
}

/// Runs the command on the process's arguments. `system` holds the files of SYS$LIBRARY.
pub fn main(system: SystemFiles) -> ExitCode {
    let arguments: Arguments = tool_cli::parse_args();
    let single = [("-o", &arguments.output), ("--list", &arguments.list), ("--depfile", &arguments.depfile)];
    if let Some((flag, _)) = single.iter().find(|(_, path)| path.is_some() && arguments.files.len() > 1) {
        usage_error(&format!("{flag} names one file, so it needs exactly one source"));
    }
    let policy = arguments.messages.policy(&crate::warnings());
    tool_cli::run_jobs(&arguments.files, &arguments.messages, |input| {
        let mut context = Context::new(arguments.search.file_search(system), policy.clone());
        let outputs = arguments.build(input, &mut context).unwrap_or_default();
        Finished { context, outputs }
    })
}

impl Arguments {
    /// The files that one source gives.
    fn build(&self, input: &Path, context: &mut Context) -> Option<Vec<OutputFile>> {
        let file =
            context.load_input(input, if self.library { LIBRARY_SOURCE_TYPES } else { SOURCE_TYPES })?;
        let target = self.output.clone().unwrap_or_else(|| self.default_output(input));
        let compiled = if self.library {
            let output = crate::compile_library(context, file, &self.options(), Some(&target));
            Compiled { output, ..Compiled::default() }
        } else {
            let options = self.options();
            let mut compilation = Compilation::new(context, &options, self.product());
            compilation.listing = self.list.is_some().then_some(&self.show);
            compilation.run(file)
        };
        if self.time {
            context.report(time_report(input, &compiled.times));
        }
        let mut outputs = Vec::new();
        outputs
            .extend(self.list.as_ref().zip(compiled.listing).map(|(path, text)| OutputFile::new(path, text)));
        if let Some(path) = self.depfile.as_ref().filter(|_| !context.diagnostics.has_errors()) {
            let rule =
                tool_cli::depfile(&target, &context.search).map_err(|error| context.report(error)).ok()?;
            outputs.push(OutputFile::new(path, rule));
        }
        outputs.extend(compiled.output.map(|bytes| OutputFile::new(target, bytes)));
        Some(outputs)
    }

    fn options(&self) -> Options {
        let goal = self.level.map(|level| match level {
            Level::Plain => Goal::Plain,
            Level::Speed => Goal::Speed,
            Level::Size => Goal::Size,
        });
        Options { goal, debug: self.debug, variant: self.variant }
    }

    fn product(&self) -> Product {
        match self.dump_ir {
            Some(Stage::Lower) => Product::LoweredIr,
            Some(Stage::Optimise) => Product::OptimisedIr,
            None if self.expand => Product::ExpandedSource,
            None if self.check => Product::Nothing,
            None if self.assembly => Product::Assembly,
            None => Product::Object,
        }
    }

    fn default_output(&self, input: &Path) -> PathBuf {
        match self.product() {
            _ if self.library => tool_cli::default_output(input, "l32"),
            Product::ExpandedSource | Product::LoweredIr | Product::OptimisedIr => "-".into(),
            Product::Assembly => tool_cli::default_output(input, "mar"),
            Product::Nothing | Product::Object => tool_cli::default_output(input, "obj"),
        }
    }
}

fn time_report(input: &Path, times: &[(&str, Duration)]) -> Diagnostic {
    let milliseconds = |time: Duration| time.as_secs_f64() * 1000.0;
    let total = milliseconds(times.iter().map(|(_, time)| *time).sum());
    let report = Diagnostic::new(Severity::Note, "time", format!("{} took {total:.2} ms", input.display()));
    times.iter().fold(report, |report, &(stage, time)| {
        report.note(format!("{stage:<8} {:9.2} ms", milliseconds(time)))
    })
}
