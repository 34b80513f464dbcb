//! The run32 command: builds a program if need be, and runs it.

mod arguments;
mod build;
mod gdb;
mod run;
mod traceback;

use std::process::ExitCode;

use vms_host::{Options, Process};
use vms_source::{Context, Diagnostic, SystemFiles};

use crate::arguments::Arguments;

/// Runs the command on the process's arguments.
pub fn main(system: SystemFiles) -> ExitCode {
    let arguments: Arguments = tool_cli::parse_args();
    let policy = arguments.messages.policy(&bliss_driver::warnings());
    let mut context = Context::new(arguments.search.file_search(system), policy);
    let process = activate(&arguments, system, &mut context);
    arguments.messages.emit(&context);
    match process {
        Some(mut process) => run::run(&mut process, &arguments),
        None => ExitCode::FAILURE,
    }
}

fn activate(arguments: &Arguments, system: SystemFiles, context: &mut Context) -> Option<Process> {
    let program = build::program(arguments, context)?;
    let options = Options {
        system,
        search: context.search.clone(),
        image_path: program.path,
        command_line: arguments.command_line(),
        memory_limit: arguments.max_memory,
        explain_failure: !arguments.status,
    };
    Process::new(&program.name, &program.image, options)
        .map_err(|error| context.report(Diagnostic::error("cannot-activate", error.to_string())))
        .ok()
}
