//! Reads the command line, and serves the flags that only describe a command.

use std::io::Write;
use std::process::exit;

use clap::{Arg, ArgAction, Command, value_parser};
use clap_complete::Shell;

use crate::print;

const USAGE_STATUS: i32 = 2;

/// Parses the process's arguments. Exits after `--help`, `--version`, `--man`, `--completions` or wrong usage.
pub fn parse_args<T: clap::Parser>() -> T {
    let mut command = with_description_flags(T::command());
    let wants_description = std::env::args_os().nth(1).is_some_and(|first| {
        let first = first.to_string_lossy();
        first == "--man" || first.starts_with("--completions")
    });
    if wants_description {
        describe(command);
    }
    check_source_date();
    let parsed = command.try_get_matches_from_mut(std::env::args_os());
    parsed.and_then(|mut matches| T::from_arg_matches_mut(&mut matches)).unwrap_or_else(|error| error.exit())
}

/// Reports wrong usage and exits with status 2.
pub fn usage_error(message: &str) -> ! {
    let _ = writeln!(std::io::stderr(), "error: {message}\n\nFor more information, try '--help'.");
    exit(USAGE_STATUS)
}

/// The file formats read the date themselves, but only a command can refuse a bad one.
fn check_source_date() {
    let text = std::env::var("SOURCE_DATE_EPOCH").unwrap_or_default();
    if !text.is_empty() && text.trim().parse::<u32>().is_err() {
        usage_error(&format!("SOURCE_DATE_EPOCH is '{text}', not a count of seconds since 1970"));
    }
}

fn with_description_flags(command: Command) -> Command {
    let man = Arg::new("man").long("man").action(ArgAction::SetTrue).help("Print the man page");
    let completions = Arg::new("completions").long("completions").value_name("SHELL");
    let completions = completions.value_parser(value_parser!(Shell)).help("Print a completion script");
    command.args([man.exclusive(true), completions.exclusive(true)])
}

fn describe(mut command: Command) -> ! {
    // Parsed apart, since the command's own arguments and subcommands are not required here.
    let name = command.get_name().to_owned();
    let matches = with_description_flags(Command::new("")).get_matches();
    let mut text = Vec::new();
    match matches.get_one::<Shell>("completions") {
        Some(&shell) => clap_complete::generate(shell, &mut command, name, &mut text),
        None => man_page(command, &mut text).expect("writing to memory cannot fail"),
    }
    print(&text);
    exit(0)
}

/// One page, with the options of each subcommand in a section of their own.
fn man_page(command: Command, page: &mut Vec<u8>) -> std::io::Result<()> {
    clap_mangen::Man::new(command.clone()).render(page)?;
    for subcommand in command.get_subcommands() {
        writeln!(page, ".SH \"{} {}\"\n.nf", command.get_name(), subcommand.get_name())?;
        for line in subcommand.clone().render_long_help().to_string().lines() {
            writeln!(page, "\\&{}", line.replace('\\', "\\e"))?;
        }
        writeln!(page, ".fi")?;
    }
    Ok(())
}
