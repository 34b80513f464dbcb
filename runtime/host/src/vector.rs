//! Calls in both directions between the program and the host.
//!
//! An entry of the system vector is an empty entry mask, HALT and RET. A service that waits for its
//! own I/O has a second HALT, so that only the wait is tried again after an AST.

use std::collections::HashMap;

use vax_cpu::{PAGE_SIZE, Protection};
use vax_isa::{Opcode, Register};
use vms_defs::SERVICES;

use crate::Process;
use crate::error::{Failure, Fatal, Outcome, unsupported};
use crate::layout::{CALLERS, SCRATCH, VECTOR};
use crate::services::{self, Arguments, Service};

/// Where in an entry the two HALTs are.
const START: u32 = 2;
const WAIT: u32 = 3;

/// `CALLG (R0), (R1)` and `HALT`.
const CALLER: [u8; 4] = [Opcode::CALLG.code() as u8, 0x60, 0x61, 0];

/// Why the host calls a routine of the program. Each purpose has its own return address, so the
/// host keeps no state that an unwind could spoil.
#[derive(Clone, Copy)]
pub(crate) enum Purpose {
    Initialiser,
    Main,
    /// The initialiser of an image that LIB$FIND_IMAGE_SYMBOL has activated.
    LateInitialiser,
    Ast,
    ExitHandler,
    ExitMessage,
}

impl Purpose {
    fn caller(self) -> u32 {
        CALLERS + (self as usize * CALLER.len()) as u32
    }

    /// The address of the caller's HALT.
    pub(crate) fn return_address(self) -> u32 {
        self.caller() + CALLER.len() as u32 - 1
    }
}

const PURPOSES: [Purpose; 6] = [
    Purpose::Initialiser,
    Purpose::Main,
    Purpose::LateInitialiser,
    Purpose::Ast,
    Purpose::ExitHandler,
    Purpose::ExitMessage,
];

/// The address of a service's entry.
pub(crate) fn entry_of(service: &str) -> u32 {
    SERVICES.iter().find(|(name, _)| *name == service).expect("the definitions list the service").1
}

/// What the host does at each entry.
pub(crate) struct Entries(HashMap<u32, (&'static str, Option<Service>)>);

impl Default for Entries {
    fn default() -> Self {
        Self(SERVICES.iter().map(|&(name, address)| (address, (name, services::named(name)))).collect())
    }
}

impl Process {
    /// Fills the vector. A service whose name `exec` has with `EXE$` in front goes there.
    pub(crate) fn build_vector(&mut self, exec: &HashMap<String, u32>) {
        let mut code = vec![0; (CALLERS - VECTOR.start) as usize];
        for &(name, address) in SERVICES.iter().filter(|(_, address)| VECTOR.contains(address)) {
            let routine = name.strip_prefix("SYS$").and_then(|name| exec.get(&format!("EXE${name}")));
            let mut entry = vec![0; 3];
            if let Some((routine, Ok(mask))) = routine.map(|&routine| (routine, self.word(routine))) {
                entry = [&(mask as u16).to_le_bytes()[..], &[Opcode::JMP.code() as u8, 0x9F]].concat();
                entry.extend((routine + 2).to_le_bytes());
            } else {
                entry.extend((name == "SYS$QIOW").then_some(Opcode::HALT.code() as u8));
                entry.push(Opcode::RET.code() as u8);
            }
            code[(address - VECTOR.start) as usize..][..entry.len()].copy_from_slice(&entry);
        }
        code.extend(CALLER.repeat(PURPOSES.len()));
        self.memory().map(VECTOR.start, SCRATCH - VECTOR.start, Protection::Read);
        self.memory().map(SCRATCH, PAGE_SIZE, Protection::ReadWrite);
        self.memory().patch(VECTOR.start, &code).expect("the pages have just been mapped");
    }

    /// Sets the processor to call `routine` with the argument list at `arguments`.
    pub(crate) fn call(&mut self, purpose: Purpose, routine: u32, arguments: u32) {
        self.cpu.set_register(Register::R0, arguments);
        self.cpu.set_register(Register::R1, routine);
        self.cpu.set_register(Register::PC, purpose.caller());
    }

    /// Acts on a HALT at `pc`, which is in the vector or among the callers.
    pub(crate) fn enter_host(&mut self, pc: u32) -> Result<(), Fatal> {
        let outcome =
            match pc.checked_sub(CALLERS).and_then(|offset| PURPOSES.get(offset as usize / CALLER.len())) {
                Some(&purpose) => self.returned(purpose).and(Err(Failure::Transferred)),
                None => self.serve(pc),
            };
        match outcome {
            Ok(status) | Err(Failure::Status(status)) if pc < CALLERS => {
                self.cpu.set_register(Register::R0, status);
                self.cpu.set_register(Register::PC, pc + 1);
            }
            Ok(_) | Err(Failure::Status(_)) => {
                return Err(Fatal::Undeliverable("a routine has returned with a damaged stack".to_owned()));
            }
            Err(Failure::Wait) => self.waiting_in = self.entries.0.get(&(pc & !7)).map(|&(name, _)| name),
            Err(Failure::Transferred) => {}
            Err(Failure::Fatal(fatal)) => return Err(fatal),
        }
        Ok(())
    }

    fn serve(&mut self, pc: u32) -> Outcome {
        match (self.entries.0.get(&(pc & !7)), pc & 7) {
            (Some(&(_, Some(service))), START) => service(self, self.arguments()?),
            (Some(_), WAIT) => services::finish_qiow(self, self.arguments()?),
            (Some(&(name, None)), START) => unsupported(format!("the system service {name}")),
            _ => unsupported(format!("the system vector at {:08X}", pc - START)),
        }
    }

    /// The current routine's arguments. Those left out are zero.
    fn arguments(&self) -> Outcome<Arguments> {
        let list = self.cpu.register(Register::AP);
        let mut arguments = Arguments::default();
        for (number, argument) in (1..=self.byte(list)?).zip(&mut arguments) {
            *argument = self.long(list.wrapping_add(4 * number))?;
        }
        Ok(arguments)
    }

    fn returned(&mut self, purpose: Purpose) -> Outcome<()> {
        match purpose {
            Purpose::Initialiser => self.start(),
            Purpose::Main => self.exit(self.cpu.register(Register::R0)),
            Purpose::LateInitialiser => {
                self.cpu.set_register(Register::PC, entry_of("HOST$FIND_IMAGE_SYMBOL") + START);
                Ok(())
            }
            Purpose::Ast => self.finish_ast(),
            Purpose::ExitHandler => self.continue_exit(),
            Purpose::ExitMessage => self.print_exit_message(),
        }
    }
}
