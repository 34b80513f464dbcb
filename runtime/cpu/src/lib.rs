//! A VAX processor in user mode.
//!
//! Each instruction is decoded once, into a function and its ready-made operands (`operation`), and
//! kept in straight runs (`cache`) that the loop in `cpu` executes. `memory` knows which bytes have
//! been decoded, and a store into one of them empties the cache before the next instruction.
//!
//! An exception stops the run and is the caller's to deliver. No instruction is ever left part done:
//! after a fault the registers are as before it, and it can be run again.

mod cache;
mod cpu;
mod exception;
mod instructions;
mod machine;
mod memory;
mod operand;
mod operation;

pub use cpu::{Cpu, Stop, SubroutineCall};
pub use exception::{AccessViolation, Arithmetic, Exception};
pub use memory::{Memory, PAGE_SIZE, Protection, Watch, Watchpoint};
