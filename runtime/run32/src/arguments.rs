//! The command line.

use std::ffi::OsString;
use std::path::PathBuf;

use bliss_driver::Goal;
use clap::ValueHint;
use tool_cli::{MessageArgs, SearchArgs};

const EXAMPLES: &str = "\
Examples:
  run32 prog.exe                      run an image
  run32 main.bli util.mar -- a b      build in memory, and run with the arguments a b
  run32 -L DATA=/srv/data prog.exe    let the program open DATA:NAME.TXT
  run32 --gdb 1234 prog.elf           wait for GDB's `target remote :1234`
  run32 --count --status prog.exe     show the instructions executed and the final status";

/// Run a VAX/VMS program
#[derive(Debug, clap::Parser)]
#[command(name = "run32", version, after_help = EXAMPLES, args_override_self = true)]
pub(crate) struct Arguments {
    /// An image, or the sources, objects and libraries to build one from
    #[arg(required = true, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub(crate) files: Vec<PathBuf>,

    /// The program's arguments, which LIB$GET_FOREIGN returns
    #[arg(last = true, value_name = "ARGS")]
    program_arguments: Vec<OsString>,

    #[command(flatten)]
    pub(crate) search: SearchArgs,

    /// Optimise BLISS sources: not at all, for speed, or for size [default: 2]
    #[arg(short = 'O', value_name = "LEVEL", value_enum)]
    level: Option<Level>,

    /// The value of %VARIANT in BLISS sources
    #[arg(long, value_name = "N", default_value_t = 0, allow_negative_numbers = true)]
    variant: i32,

    /// Print the number of instructions executed, on standard error
    #[arg(long)]
    pub(crate) count: bool,

    /// Print the program's final status in decimal, on standard error
    #[arg(long)]
    pub(crate) status: bool,

    /// Print each instruction before it is executed, on standard error
    #[arg(long)]
    pub(crate) trace: bool,

    /// Wait for GDB on this port of 127.0.0.1, and run under its control; 0 picks a free port
    #[arg(long, value_name = "PORT")]
    pub(crate) gdb: Option<u16>,

    /// Stop the program after N instructions
    #[arg(long, value_name = "N")]
    pub(crate) max_instructions: Option<u64>,

    /// The most memory that images and heap may take, in MiB
    #[arg(long, value_name = "MIB", default_value_t = 256, value_parser = clap::value_parser!(u32).range(1..=2000))]
    pub(crate) max_memory: u32,

    #[command(flatten)]
    pub(crate) messages: MessageArgs,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum Level {
    #[value(name = "0")]
    Plain,
    #[value(name = "2")]
    Speed,
    #[value(name = "s")]
    Size,
}

impl Arguments {
    /// Debug information never changes the code, and gives a traceback its lines.
    pub(crate) fn compiler_options(&self) -> bliss_driver::Options {
        let goal = self.level.map(|level| match level {
            Level::Plain => Goal::Plain,
            Level::Speed => Goal::Speed,
            Level::Size => Goal::Size,
        });
        bliss_driver::Options { goal, debug: true, variant: self.variant }
    }

    /// The program's arguments as one line, with their letter case and quotes as they are.
    pub(crate) fn command_line(&self) -> Vec<u8> {
        let words: Vec<&[u8]> = self.program_arguments.iter().map(|word| word.as_encoded_bytes()).collect();
        words.join(&b' ')
    }
}
