//! The `asm32` command.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{Parser, ValueHint};
use tool_cli::{Finished, MessageArgs, OutputFile, SearchArgs};
use vms_source::{Context, SystemFiles};

use crate::{Options, assemble};

const WARNINGS: &[&str] = &[
    "division-by-zero",
    "duplicate-message",
    "long-name",
    "missing-end",
    "psect-conflict",
    "truncated",
    "user-warning",
    "wide-character",
];

const EXAMPLES: &str = "\
Examples:
  asm32 util.mar                      Write util.obj
  asm32 -g util.mar --list util.lis   With debug information and a listing
  asm32 -D TRACING -l my.mlb *.mar    Define TRACING, and search my.mlb for macros
  asm32 errors.msg                    Compile a message file to errors.obj";

/// Assemble VAX MACRO-32, or compile a message file, into a VMS object module
#[derive(Parser)]
#[command(name = "asm32", version, after_help = EXAMPLES)]
struct Arguments {
    /// MACRO-32 sources (.mar) or message files (.msg); each gives one object
    #[arg(value_name = "FILE", required = true, value_hint = ValueHint::FilePath)]
    inputs: Vec<PathBuf>,

    /// Write the object here [default: the source's name with .obj, in the working directory]
    #[arg(short = 'o', value_name = "OUT", value_hint = ValueHint::FilePath)]
    output: Option<PathBuf>,

    /// Add lines, source files and symbols for a debugger
    #[arg(short = 'g')]
    debug: bool,

    /// Write a listing, with bytes, symbols and psects
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    list: Option<PathBuf>,

    /// Show the expansions of macros in the listing
    #[arg(long, requires = "list")]
    list_expansions: bool,

    /// Define a symbol; its value is 1 if none is given
    #[arg(short = 'D', value_name = "NAME[=VALUE]")]
    definitions: Vec<String>,

    /// Search a macro library, or a source file of macros, as .LIBRARY does
    #[arg(short = 'l', long = "library", value_name = "FILE", value_hint = ValueHint::FilePath)]
    libraries: Vec<PathBuf>,

    /// Read FILE before each source, as DEC's MACRO FILE+SOURCE does
    #[arg(long = "prefix", value_name = "FILE", value_hint = ValueHint::FilePath)]
    prefixes: Vec<PathBuf>,

    /// Write a rule for make that names the files read
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    depfile: Option<PathBuf>,

    #[command(flatten)]
    search: SearchArgs,

    #[command(flatten)]
    messages: MessageArgs,
}

/// Runs the command, with `system` as the built-in files of `SYS$LIBRARY`.
pub fn main(system: SystemFiles) -> ExitCode {
    let arguments: Arguments = tool_cli::parse_args();
    let for_one_input =
        [("-o", &arguments.output), ("--list", &arguments.list), ("--depfile", &arguments.depfile)];
    if let Some((flag, _)) =
        for_one_input.iter().find(|(_, path)| path.is_some() && arguments.inputs.len() > 1)
    {
        tool_cli::usage_error(&format!("{flag} names one file, so it cannot be used with several inputs"));
    }
    let with_value = |definition: &String| {
        if definition.contains('=') { definition.clone() } else { format!("{definition}=1") }
    };
    let options = Options {
        debug: arguments.debug,
        listing: arguments.list.is_some(),
        list_expansions: arguments.list_expansions,
        definitions: arguments.definitions.iter().map(with_value).collect(),
        prefixes: arguments.prefixes.clone(),
        libraries: arguments.libraries.clone(),
    };
    let (search, policy) = (arguments.search.file_search(system), arguments.messages.policy(WARNINGS));
    tool_cli::run_jobs(&arguments.inputs, &arguments.messages, |input| {
        let mut context = Context::new(search.clone(), policy.clone());
        let outputs = outputs(input, &arguments, &options, &mut context);
        Finished { context, outputs }
    })
}

fn outputs(input: &Path, arguments: &Arguments, options: &Options, context: &mut Context) -> Vec<OutputFile> {
    let Some(file) = context.load_input(input, &["MAR"]) else { return Vec::new() };
    let output = assemble(file, context, options);
    let mut files = Vec::new();
    if let Some(object) = output.object {
        let path = arguments.output.clone().unwrap_or_else(|| tool_cli::default_output(input, "obj"));
        if let Some(depfile) = &arguments.depfile {
            match tool_cli::depfile(&path, &context.search) {
                Ok(rule) => files.push(OutputFile::new(depfile, rule)),
                Err(fault) => {
                    context.report(fault);
                    return Vec::new();
                }
            }
        }
        files.push(OutputFile::new(path, object));
    }
    files.extend(
        arguments.list.iter().zip(output.listing).map(|(path, listing)| OutputFile::new(path, listing)),
    );
    files
}
