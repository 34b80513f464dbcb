//! Runs a process to its end, and reports how it went.

use std::io::{self, Write};
use std::process::ExitCode;

use vax_isa::{MAX_INSTRUCTION_BYTES, Register};
use vms_host::{Event, Fatal, Process};
use vms_source::{Context, Diagnostic};

use crate::arguments::Arguments;

pub(crate) fn run(process: &mut Process, arguments: &Arguments) -> ExitCode {
    let limit = arguments.max_instructions.unwrap_or(u64::MAX);
    let status = loop {
        let event = match limit.saturating_sub(process.instructions()) {
            0 => {
                let message = format!("the program has reached the limit of {limit} instructions");
                stop(arguments, Diagnostic::error("instruction-limit", message));
                break None;
            }
            _ if arguments.trace => traced_step(process),
            remaining => process.run(remaining),
        };
        match event {
            Event::Paused | Event::Breakpoint | Event::Watchpoint(_) | Event::Unhandled(_) => {}
            Event::Exited(status) => break Some(status),
            Event::Fatal(Fatal::Output(error)) if error.kind() == io::ErrorKind::BrokenPipe => {
                return ExitCode::SUCCESS;
            }
            Event::Fatal(fatal) => {
                stop(arguments, describe(&fatal));
                break None;
            }
        }
    };
    if arguments.count {
        report(&format!("instructions: {}", process.instructions()));
    }
    if let Some(status) = status.filter(|_| arguments.status) {
        report(&format!("status: {}", status as i32));
    }
    if status.is_some_and(|status| status & 1 == 1) { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

fn describe(fatal: &Fatal) -> Diagnostic {
    let id = match fatal {
        Fatal::Unsupported(_) => "unsupported",
        Fatal::StackOverflow => "stack-overflow",
        Fatal::MemoryLimit(_) => "memory-limit",
        Fatal::Deadlock(_) => "endless-wait",
        _ => "program-stopped",
    };
    Diagnostic::error(id, fatal.to_string())
}

fn stop(arguments: &Arguments, reason: Diagnostic) {
    let mut context = Context::default();
    context.report(reason);
    arguments.messages.emit(&context);
}

/// Prints the next instruction and executes it.
fn traced_step(process: &mut Process) -> Event {
    let pc = process.cpu().register(Register::PC);
    let mut bytes = [0; MAX_INSTRUCTION_BYTES];
    let readable =
        (0..=bytes.len()).rev().find(|&length| process.cpu().memory().read(pc, &mut bytes[..length]).is_ok());
    let names = |address| Process::service_at(address).filter(|_| address % 8 == 0).map(str::to_owned);
    let text = match (vax_isa::decode(&bytes[..readable.unwrap_or(0)], pc), Process::service_at(pc)) {
        (Ok(instruction), Some(service)) if instruction.opcode == vax_isa::Opcode::HALT => {
            format!("; {service}")
        }
        (Ok(instruction), _) => instruction.text(&names),
        (Err(error), _) => format!("; {error}"),
    };
    match io::stderr().write_all(format!("{pc:08X}  {text}\n").as_bytes()) {
        Ok(()) => process.step(),
        Err(error) => Event::Fatal(Fatal::Output(error)),
    }
}

/// Prints a line on standard error. If that is closed there is nobody to tell.
fn report(line: &str) {
    writeln!(io::stderr(), "{line}").ok();
}
