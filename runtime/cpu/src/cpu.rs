//! The processor as its users see it, and the loop that executes instructions.

use rustc_hash::FxHashSet;
use vax_isa::Register;

use crate::cache::{Cache, LONGEST_RUN};
use crate::machine::{Exit, Machine, PC, TRACE, TRACE_PENDING};
use crate::operation::{Operation, UNLINKED};
use crate::{Exception, Memory, Watchpoint};

/// Why [`Cpu::run`] or [`Cpu::step`] returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    /// The instructions asked for have all been executed.
    Done,
    Exception(Exception),
    /// The PC is at a breakpoint.
    Breakpoint,
    /// The last instruction referred to these watched bytes.
    Watchpoint(Watchpoint),
}

/// A JSB, BSBB or BSBW that has not returned. It leaves no frame, so a traceback needs this record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SubroutineCall {
    /// Where the return address is stored.
    pub stack_address: u32,
    pub return_address: u32,
}

/// A processor with its memory. It starts with zeroed registers and no pages.
pub struct Cpu {
    machine: Box<Machine>,
    cache: Cache,
    breakpoints: FxHashSet<u32>,
    executed: u64,
}

impl Default for Cpu {
    fn default() -> Self {
        Self {
            machine: Box::new(Machine::new()),
            cache: Cache::new(),
            breakpoints: FxHashSet::default(),
            executed: 0,
        }
    }
}

impl Cpu {
    /// Executes at most `limit` instructions. A breakpoint at the PC stops it before the first.
    pub fn run(&mut self, limit: u64) -> Stop {
        let end = self.executed.saturating_add(limit);
        // The operation whose branch has led to the PC.
        let mut origin = None;
        loop {
            if let Some(stop) = self.attend() {
                return stop;
            }
            if self.machine.memory.code_changed || self.cache.is_full() {
                self.cache.clear(&mut self.machine.memory);
                origin = None;
            }
            let pc = self.machine.registers[PC];
            if self.breakpoints.contains(&pc) {
                return Stop::Breakpoint;
            }
            if self.executed == end {
                return Stop::Done;
            }
            if end - self.executed < LONGEST_RUN || self.machine.control & (TRACE | TRACE_PENDING) != 0 {
                self.execute_one();
                origin = None;
                continue;
            }
            match self.cache.find(pc, &mut self.machine.memory, &self.breakpoints) {
                Ok(index) => {
                    if let Some(origin) = origin {
                        self.cache.operations[origin as usize].link = index;
                    }
                    origin = self.execute_cached(index, end - LONGEST_RUN);
                }
                Err(exception) => self.fail_fetch(exception),
            }
        }
    }

    /// Executes one instruction, whether or not there is a breakpoint at it.
    pub fn step(&mut self) -> Stop {
        self.attend().unwrap_or_else(|| {
            self.execute_one();
            self.attend().unwrap_or(Stop::Done)
        })
    }

    /// The number of instructions begun so far, those that faulted included.
    pub fn instructions(&self) -> u64 {
        self.executed
    }

    pub fn register(&self, register: Register) -> u32 {
        self.machine.registers[usize::from(register.number())]
    }

    pub fn set_register(&mut self, register: Register, value: u32) {
        self.machine.registers[usize::from(register.number())] = value;
    }

    /// R0 to R11, AP, FP, SP and PC.
    pub fn registers(&self) -> [u32; 16] {
        std::array::from_fn(|number| self.machine.registers[number])
    }

    pub fn set_registers(&mut self, registers: [u32; 16]) {
        self.machine.set_results(registers);
    }

    pub fn psl(&self) -> u32 {
        self.machine.psl()
    }

    /// Sets the condition codes, the trap enables and the trace bits. The mode stays user.
    pub fn set_psl(&mut self, psl: u32) {
        self.machine.set_psl(psl);
    }

    /// The subroutine calls whose return addresses are still on the stack, the outermost first.
    pub fn subroutine_calls(&self) -> Vec<SubroutineCall> {
        let live = |call: &&SubroutineCall| {
            let mut stored = [0; 4];
            call.stack_address >= self.register(Register::SP)
                && self.memory().read(call.stack_address, &mut stored).is_ok()
                && u32::from_le_bytes(stored) == call.return_address
        };
        self.machine.subroutine_calls.iter().filter(live).copied().collect()
    }

    pub fn memory(&self) -> &Memory {
        &self.machine.memory
    }

    pub fn memory_mut(&mut self) -> &mut Memory {
        &mut self.machine.memory
    }

    pub fn add_breakpoint(&mut self, address: u32) {
        self.machine.memory.code_changed |= self.breakpoints.insert(address);
    }

    /// Returns whether there was such a breakpoint.
    pub fn remove_breakpoint(&mut self, address: u32) -> bool {
        self.breakpoints.remove(&address)
    }

    pub fn has_breakpoint(&self, address: u32) -> bool {
        self.breakpoints.contains(&address)
    }

    /// Reports what the last instruction left to be reported.
    fn attend(&mut self) -> Option<Stop> {
        self.machine.memory.attention = false;
        let exception = self.machine.exception.take().map(Stop::Exception);
        exception.or_else(|| self.machine.memory.watch_hit.take().map(Stop::Watchpoint))
    }

    /// Executes cached runs from the one at `index`, until one ends with more than `end` instructions
    /// executed, leads out of the cache, or calls for attention. Returns the index of the last
    /// operation if it branched, so that it can be linked to its target.
    fn execute_cached(&mut self, mut index: u32, end: u64) -> Option<u32> {
        let machine = &mut *self.machine;
        let mut executed = self.executed;
        let origin = 'runs: loop {
            let mut operations = self.cache.operations[index as usize..].iter();
            let (operation, exit) = loop {
                let operation = operations.next().expect("every run has an end");
                executed += 1;
                machine.steps_made = 0;
                if let Err(exit) = (operation.run)(machine, operation) {
                    break (operation, exit);
                }
                if machine.memory.attention {
                    machine.registers[PC] = operation.next;
                    break 'runs None;
                }
            };
            index = match exit {
                Exit::Branch => operation.link,
                Exit::Jump => self.cache.recent(machine.registers[PC]),
                Exit::End => {
                    executed -= 1;
                    operation.link
                }
                Exit::Fault => UNLINKED,
            };
            if index == UNLINKED || executed > end || machine.memory.attention {
                settle(machine, operation, Err(exit));
                let position = self.cache.operations.len() - operations.len() - 1;
                break matches!(exit, Exit::Branch | Exit::End).then_some(position as u32);
            }
        };
        self.executed = executed;
        origin
    }

    fn execute_one(&mut self) {
        let machine = &mut *self.machine;
        if machine.control & TRACE_PENDING != 0 {
            machine.control &= !TRACE_PENDING;
            return machine.trap(Exception::Trace);
        }
        let operation = match Operation::fetch(&machine.memory, machine.registers[PC]) {
            Ok(operation) => operation,
            Err(exception) => return self.fail_fetch(exception),
        };
        if machine.control & TRACE != 0 {
            machine.control |= TRACE_PENDING;
        }
        self.executed += 1;
        machine.steps_made = 0;
        let flow = (operation.run)(machine, &operation);
        settle(machine, &operation, flow);
    }

    fn fail_fetch(&mut self, exception: Exception) {
        self.executed += 1;
        self.machine.trap(exception);
    }
}

/// Brings the PC up to date after an operation, and takes a faulting one back.
fn settle(machine: &mut Machine, operation: &Operation, flow: Result<(), Exit>) {
    machine.registers[PC] = match flow {
        Ok(()) => operation.next,
        Err(Exit::Branch | Exit::End) => operation.target,
        Err(Exit::Jump) => machine.registers[PC],
        Err(Exit::Fault) => {
            operation.undo(machine);
            machine.control &= !TRACE_PENDING;
            operation.address
        }
    };
}
