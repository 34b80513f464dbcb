//! The `link32` command.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use tool_cli::{MessageArgs, OutputFile, SearchArgs, default_output, parse_args, usage_error, write_outputs};
use vms_source::{Context, SystemFiles};

use crate::inputs::{image_name, parse_number, split_qualifiers};
use crate::{DebugInfo, Input, Kind, Options, WARNINGS, link};

const EXAMPLES: &str = "\
Examples:
  link32 main.obj util.olb                   make main.exe
  link32 main.obj -o prog.exe --map prog.map
  link32 --bare main.obj                     make main.bin, which boots on SIMH
  link32 -g --format elf main.obj            make main.elf, for GDB
  link32 --shareable maths.obj maths.opt     make the shareable image maths.exe
  link32 main.obj maths.exe                  link against it";

/// Link VAX object modules into an image
#[derive(clap::Parser)]
#[command(name = "link32", version, after_help = EXAMPLES)]
struct Arguments {
    /// Objects, libraries, shareable images, options files (.opt), ELF objects and archives
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,

    /// Write the image to OUT [default: the first input's name with .exe, .bin or .elf]
    #[arg(short, value_name = "OUT")]
    output: Option<PathBuf>,

    /// Keep all debug records, not only those for tracebacks
    #[arg(short = 'g')]
    debug: bool,

    /// Keep no debug records
    #[arg(long, conflicts_with = "debug")]
    no_traceback: bool,

    /// Write a map of the link to FILE
    #[arg(long, value_name = "FILE")]
    map: Option<PathBuf>,

    /// Write the global symbols to FILE, as an object that other links can read
    #[arg(long, value_name = "FILE")]
    symbol_table: Option<PathBuf>,

    /// Make a memory image that starts at address 0 and needs no operating system
    #[arg(long, group = "kind")]
    bare: bool,

    /// Make a shareable image
    #[arg(long, group = "kind")]
    shareable: bool,

    /// Make a system image: one section at BASE, with no header
    #[arg(long, group = "kind", value_name = "BASE", num_args = 0..=1, require_equals = true)]
    #[arg(default_missing_value = "0x80000000", value_parser = parse_address)]
    system: Option<u32>,

    /// Give the system image a header
    #[arg(long, requires = "system")]
    header: bool,

    /// The format of an executable image
    #[arg(long, value_enum, default_value_t)]
    format: Format,

    /// Take LINE as a line of an options file
    #[arg(long = "option", value_name = "LINE")]
    option_lines: Vec<String>,

    /// Make the image in spite of undefined or doubly defined symbols and values that do not fit
    #[arg(short, long)]
    keep_going: bool,

    /// Do not search the run-time library and the other system libraries
    #[arg(long)]
    no_system_libraries: bool,

    #[command(flatten)]
    search: SearchArgs,

    #[command(flatten)]
    messages: MessageArgs,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
enum Format {
    #[default]
    Vms,
    Elf,
}

/// Runs the command on the process's arguments.
pub fn main(system: SystemFiles) -> ExitCode {
    let arguments: Arguments = parse_args();
    let kind = arguments.kind();
    let path = arguments.output_path(kind);
    let options = Options {
        kind,
        debug: arguments.debug_info(),
        name: (kind == Kind::Shareable).then(|| image_name(&path.to_string_lossy())),
        keep_going: arguments.keep_going,
        no_system_libraries: arguments.no_system_libraries,
        map: arguments.map.is_some(),
        symbol_table: arguments.symbol_table.is_some(),
    };
    let lines = arguments.option_lines.iter().map(|line| Input::options("--option", line.as_str()));
    let inputs: Vec<Input> = arguments.files.iter().map(Input::file).chain(lines).collect();

    let mut context = Context::new(arguments.search.file_search(system), arguments.messages.policy(WARNINGS));
    let made = link(&mut context, &inputs, &options);
    let files = [
        Some(path).zip(made.image),
        arguments.map.zip(made.map.map(String::into_bytes)),
        arguments.symbol_table.zip(made.symbol_table),
    ];
    let files: Vec<_> =
        files.into_iter().flatten().map(|(path, bytes)| OutputFile::new(path, bytes)).collect();
    write_outputs(&files, &mut context);
    arguments.messages.emit(&context);
    if context.diagnostics.has_errors() { ExitCode::FAILURE } else { ExitCode::SUCCESS }
}

impl Arguments {
    fn kind(&self) -> Kind {
        let kind = match self.system {
            Some(base) => Kind::System { base, header: self.header },
            None if self.bare => Kind::Bare,
            None if self.shareable => Kind::Shareable,
            None => Kind::Executable,
        };
        match (self.format, kind) {
            (Format::Vms, _) => kind,
            (Format::Elf, Kind::Executable) => Kind::Elf,
            _ => usage_error("--format elf cannot be used with --bare, --shareable or --system"),
        }
    }

    fn debug_info(&self) -> DebugInfo {
        match (self.debug, self.no_traceback) {
            (true, _) => DebugInfo::Full,
            (_, true) => DebugInfo::None,
            _ => DebugInfo::Traceback,
        }
    }

    fn output_path(&self, kind: Kind) -> PathBuf {
        self.output.clone().unwrap_or_else(|| {
            let extension = match kind {
                Kind::Bare => "bin",
                Kind::Elf => "elf",
                _ => "exe",
            };
            let first = self.files[0].to_string_lossy();
            let name = if self.files[0].is_file() { &first } else { split_qualifiers(&first).0 };
            default_output(Path::new(name), extension)
        })
    }
}

fn parse_address(text: &str) -> Result<u32, &'static str> {
    parse_number(text).ok_or("write an address as 2147483648, 0x80000000 or %X80000000")
}
