//! Runs a process to its end, and reports how it went.

use std::io::{self, Write};
use std::process::ExitCode;

use vax_isa::{MAX_INSTRUCTION_BYTES, Register};
use vms_host::{Event, Fatal, Process};
use vms_source::{Context, Diagnostic};

use crate::arguments::Arguments;
use crate::gdb;
use crate::traceback::traceback;

pub(crate) enum Ending {
    Exited(u32),
    /// By us, for this reason.
    Stopped(Diagnostic),
    OutputClosed,
}

pub(crate) fn run(process: &mut Process, arguments: &Arguments) -> ExitCode {
    let under_debugger = arguments.gdb.and_then(|port| gdb::serve(process, arguments, port));
    let status = match under_debugger.unwrap_or_else(|| run_to_the_end(process, arguments)) {
        Ending::Exited(status) => Some(status),
        Ending::OutputClosed => return ExitCode::SUCCESS,
        Ending::Stopped(reason) => {
            stop(arguments, reason);
            None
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

fn run_to_the_end(process: &mut Process, arguments: &Arguments) -> Ending {
    loop {
        match advance(process, arguments, u64::MAX) {
            // One that a debugger left behind.
            Ok(Event::Breakpoint) => {
                let pc = process.cpu().register(Register::PC);
                process.cpu_mut().remove_breakpoint(pc);
            }
            Ok(_) => {}
            Err(ending) => return ending,
        }
    }
}

/// Executes at most `count` instructions. A count of 1 gets past a breakpoint.
pub(crate) fn advance(process: &mut Process, arguments: &Arguments, count: u64) -> Result<Event, Ending> {
    let stopped = |process: &Process, reason: Diagnostic| {
        Ending::Stopped(reason.note(traceback(process, process.cpu().registers(), true).trim_end()))
    };
    let limit = arguments.max_instructions.unwrap_or(u64::MAX);
    let event = match limit.saturating_sub(process.instructions()) {
        0 => {
            let message = format!("the program has reached the limit of {limit} instructions");
            return Err(stopped(process, Diagnostic::error("instruction-limit", message)));
        }
        _ if count > 1 && process.cpu().has_breakpoint(process.cpu().register(Register::PC)) => {
            Event::Breakpoint
        }
        _ if arguments.trace => traced_step(process),
        _ if count == 1 => process.step(),
        remaining => process.run(remaining.min(count)),
    };
    match event {
        Event::Exited(status) => Err(Ending::Exited(status)),
        Event::Fatal(Fatal::Output(error)) if error.kind() == io::ErrorKind::BrokenPipe => {
            Err(Ending::OutputClosed)
        }
        Event::Fatal(fatal) => Err(stopped(process, describe(&fatal))),
        Event::Unhandled(unhandled) => {
            let severity = char::from(b"WSEIF???"[unhandled.condition as usize & 7]);
            report(&format!("%TRACE-{severity}-TRACEBACK, symbolic stack dump follows"));
            report(traceback(process, unhandled.registers, unhandled.is_fault).trim_end());
            Ok(event)
        }
        _ => Ok(event),
    }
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
pub(crate) fn report(line: &str) {
    writeln!(io::stderr(), "{line}").ok();
}
