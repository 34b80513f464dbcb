//! The process: its state, and the loop that runs it.

use std::collections::VecDeque;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use vax_cpu::{Cpu, Exception, Protection, Stop, Watchpoint};
use vax_isa::Register;
use vms_source::{FileSearch, SystemFiles};

use crate::console::Console;
use crate::error::Outcome;
use crate::files::Volumes;
use crate::layout::{Regions, SCRATCH, STACK, STACK_BYTES, VECTOR};
use crate::logical::LogicalNames;
use crate::rms::Rms;
use crate::services::{Channels, Events, Exit, Identity};
use crate::vector::{Entries, Purpose, entry_of};
use crate::{ActivationError, Fatal, LoadedImage, Unhandled};

/// The instructions between looks at the timers and the input.
const SLICE: u64 = 1 << 20;

/// The longest that a waiting program keeps [`Process::run`] from returning.
const NAP: Duration = Duration::from_millis(100);

/// What a process is given.
#[derive(Clone, Debug)]
pub struct Options {
    /// The built-in files. `EXEC.EXE` is among them.
    pub system: SystemFiles,
    /// Finds shareable images. Its logical names become the process's, and the program may use the
    /// folders and files that they name, besides the working folder.
    pub search: FileSearch,
    /// The main image's file, beside which shareable images are looked for.
    pub image_path: Option<PathBuf>,
    /// What LIB$GET_FOREIGN returns.
    pub command_line: Vec<u8>,
    /// The most memory that images and heap may take together, in MiB.
    pub memory_limit: u32,
    /// Whether to print the message for a failing exit status, as DCL does.
    pub explain_failure: bool,
}

/// Why [`Process::run`] or [`Process::step`] returned.
#[derive(Debug)]
pub enum Event {
    /// The instructions asked for have been executed, or the program has waited for a moment.
    Paused,
    /// The PC is at a breakpoint. [`Process::step`] gets past it.
    Breakpoint,
    Watchpoint(Watchpoint),
    /// The time for a traceback. Run on, the program continues or exits as the severity says.
    Unhandled(Unhandled),
    /// The program has ended with this status.
    Exited(u32),
    /// The program cannot go on. The registers show where it was.
    Fatal(Fatal),
}

/// A program ready to run, with the host's standard streams as its terminal.
pub struct Process {
    pub(crate) cpu: Cpu,
    pub(crate) regions: Regions,
    pub(crate) entries: Entries,

    pub(crate) system: SystemFiles,
    pub(crate) search: FileSearch,
    pub(crate) image_path: Option<PathBuf>,
    pub(crate) images: Vec<LoadedImage>,
    pub(crate) message_sections: Vec<u32>,
    /// The routines of shareable images that have yet to be called.
    pub(crate) initialisers: VecDeque<u32>,
    transfers: Vec<u32>,

    pub(crate) dispatcher: Option<u32>,
    /// Where the dispatcher's call for an exception returns.
    pub(crate) dispatcher_return: Option<u32>,
    pub(crate) last_exception: Option<Unhandled>,
    /// What a service has left for the caller of `run`.
    pub(crate) event: Option<Event>,
    /// The service that the program waits in.
    pub(crate) waiting_in: Option<&'static str>,
    /// HALTs that only found the program still waiting. They do not count as instructions.
    retries: u64,

    pub(crate) identity: Identity,
    pub(crate) exit: Exit,
    pub(crate) events: Events,
    pub(crate) logical_names: LogicalNames,
    pub(crate) console: Console,
    pub(crate) channels: Channels,
    pub(crate) volumes: Volumes,
    pub(crate) rms: Rms,
}

impl Process {
    /// Activates `file`, a VMS image or an ELF executable. `name` is for messages.
    pub fn new(name: &str, file: &[u8], options: Options) -> Result<Self, ActivationError> {
        let mut process = Self {
            cpu: Cpu::default(),
            regions: Regions::new(options.memory_limit),
            entries: Entries::default(),
            system: options.system,
            image_path: options.image_path,
            images: Vec::new(),
            message_sections: Vec::new(),
            initialisers: VecDeque::new(),
            transfers: Vec::new(),
            dispatcher: None,
            dispatcher_return: None,
            last_exception: None,
            event: None,
            waiting_in: None,
            retries: 0,
            identity: Identity::new(name, options.command_line),
            exit: Exit::new(options.explain_failure),
            events: Events::default(),
            logical_names: LogicalNames::new(options.search.logical_names()),
            console: Console::new(),
            channels: Channels::default(),
            volumes: Volumes::new(options.search.logical_names().map(|(_, value)| value)),
            rms: Rms::default(),
            search: options.search,
        };
        process.memory().map(STACK.start, STACK_BYTES, Protection::ReadWrite);
        // Programs often look a little past their outermost frame.
        process.cpu.set_register(Register::SP, STACK.end - 0x800);
        process.transfers = process.activate_main(name, file)?;
        let exec = process.activate_exec()?;
        process.dispatcher = exec.get("EXE$EXCEPTION").copied();
        process.dispatcher_return = exec.get("EXE$EXCEPTION_RETURN").copied();
        process.build_vector(&exec);
        process.start().expect("the scratch page is writable");
        Ok(process)
    }

    /// Executes at most `limit` instructions.
    pub fn run(&mut self, limit: u64) -> Event {
        let end = self.instructions().saturating_add(limit);
        loop {
            let slice = end.saturating_sub(self.instructions()).min(SLICE);
            if let Some(event) = self.advance(|cpu| cpu.run(slice)) {
                return self.flushed(event);
            }
            if self.instructions() >= end {
                return self.flushed(Event::Paused);
            }
        }
    }

    /// Executes one instruction, whether or not there is a breakpoint at it. A service that the
    /// host provides counts as one.
    pub fn step(&mut self) -> Event {
        let event = self.advance(Cpu::step).unwrap_or(Event::Paused);
        self.flushed(event)
    }

    /// The number of instructions executed.
    pub fn instructions(&self) -> u64 {
        self.cpu.instructions() - self.retries
    }

    /// The registers, memory, breakpoints and watchpoints.
    pub fn cpu(&self) -> &Cpu {
        &self.cpu
    }

    pub fn cpu_mut(&mut self) -> &mut Cpu {
        &mut self.cpu
    }

    /// The images in memory, the main one first.
    pub fn images(&self) -> &[LoadedImage] {
        &self.images
    }

    /// The name of the service whose entry in the system vector holds `address`.
    pub fn service_at(address: u32) -> Option<&'static str> {
        vms_defs::SERVICES.iter().find(|&&(_, entry)| entry == address & !7).map(|&(name, _)| name)
    }

    /// Calls the next initialiser, or else the first transfer address.
    pub(crate) fn start(&mut self) -> Outcome<()> {
        match self.initialisers.pop_front() {
            Some(routine) => self.call_transfer(Purpose::Initialiser, &[routine]),
            None => self.call_transfer(Purpose::Main, &self.transfers.clone()),
        }
    }

    /// Calls the first of an array of routines, which is to call the next.
    pub(crate) fn call_transfer(&mut self, purpose: Purpose, routines: &[u32]) -> Outcome<()> {
        // The arguments: the array, the command interpreter, and four that we leave zero.
        let arguments = [6, SCRATCH + 28, entry_of("SYS$CLI"), 0, 0, 0, 0];
        self.set_longs(SCRATCH, &[&arguments, routines, &[0]].concat())?;
        self.call(purpose, routines[0], SCRATCH);
        Ok(())
    }

    /// Lets the processor execute, and deals with its stop.
    fn advance(&mut self, execute: impl FnOnce(&mut Cpu) -> Stop) -> Option<Event> {
        if let Some(status) = self.exit.ended {
            return Some(Event::Exited(status));
        }
        let handled = match execute(&mut self.cpu) {
            Stop::Done => self.console.flush(),
            Stop::Breakpoint => return Some(Event::Breakpoint),
            Stop::Watchpoint(watchpoint) => return Some(Event::Watchpoint(watchpoint)),
            Stop::Exception(exception) => match self.cpu.register(Register::PC) {
                pc if exception == Exception::ReservedInstruction
                    && (VECTOR.start..SCRATCH).contains(&pc) =>
                {
                    self.enter_host(pc)
                }
                _ => self.raise(exception),
            },
        };
        match handled.and_then(|()| self.schedule()) {
            Ok(()) => self.exit.ended.map(Event::Exited).or_else(|| self.event.take()),
            Err(fatal) => Some(Event::Fatal(fatal)),
        }
    }

    /// Completes what is due, delivers an AST, and lets time pass if the program waits.
    fn schedule(&mut self) -> Result<(), Fatal> {
        let waiting_in = self.waiting_in.take();
        self.retries += u64::from(waiting_in.is_some());
        self.notice_interrupt();
        let progress = self.expire_timers() | self.continue_read();
        let delivered = self.deliver_ast()?;
        let Some(service) = waiting_in.filter(|_| !progress && !delivered) else { return Ok(()) };
        self.console.flush()?;
        let start = Instant::now();
        let until_timer = self.events.next_timer().map(|due| due.saturating_duration_since(start));
        let nap = until_timer.map_or(NAP, |wait| wait.min(NAP));
        if self.channels.is_reading() || self.console.is_reading_line() {
            self.console.await_input(nap);
        } else if until_timer.is_some() || self.channels.awaits_interrupt() {
            std::thread::sleep(nap);
        } else {
            return Err(Fatal::Deadlock(service));
        }
        self.identity.idle += start.elapsed();
        self.event = Some(Event::Paused);
        Ok(())
    }

    fn flushed(&mut self, event: Event) -> Event {
        match self.console.flush() {
            Ok(()) => event,
            Err(fatal) => Event::Fatal(fatal),
        }
    }
}
