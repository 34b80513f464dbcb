//! Runs cases on SIMH's VAX-11/780, in user mode with memory management on.

use std::fmt::Write;
use std::path::Path;

use test_support::{Outcome, Sandbox};
use vax_cpu::PAGE_SIZE;
use vax_isa::Opcode;

use crate::case::{CASE_BYTES, Case, DATA, DATA_BYTES, PC, SP};
use crate::{Raised, State};

/// Physical memory holds the vectors, a stack, the two page tables, and from here on the cases.
/// Addresses in P0 space equal physical ones.
pub(crate) const FIRST_CASE: u32 = 0x4_0000;
const SYSTEM_TABLE: u32 = 0x1000;
const PROCESS_TABLE: u32 = 0x2000;

const SYSTEM: u32 = 0x8000_0000;
pub(crate) const EXCEPTION_STACK: u32 = SYSTEM + 0xE00;

/// A vector points at this address plus its own offset, so the PC tells which one was taken.
const HANDLERS: u32 = SYSTEM + 0x800;

pub(crate) const ARITHMETIC: u32 = 0x34;

const KERNEL_WRITE: u32 = 2;
const USER_WRITE: u32 = 4;
const USER_READ: u32 = 15;

pub(crate) fn run(program: &Path, cases: &[Case]) -> Vec<State> {
    let sandbox = Sandbox::new();
    sandbox.write("memory.bin", physical_memory(cases)).write("run.ini", script(cases));
    let outcome = Outcome::of(sandbox.command(program).arg("run.ini"), b"");
    let examined = outcome.stdout.lines().filter_map(|line| line.split_once(":\t"));
    let mut values = examined.map(|(_, value)| u32::from_str_radix(value.trim(), 16).unwrap());
    cases.iter().map(|_| read_state(&mut || values.next().expect("SIMH has stopped early"))).collect()
}

fn physical_memory(cases: &[Case]) -> Vec<u8> {
    let mut memory = vec![0; FIRST_CASE as usize + cases.len() * CASE_BYTES as usize];
    let mut store =
        |address: u32, bytes: &[u8]| memory[address as usize..][..bytes.len()].copy_from_slice(bytes);
    let entry = |page: u32, protection: u32| (1 << 31 | protection << 27 | 1 << 26 | page).to_le_bytes();
    for vector in (0..PAGE_SIZE).step_by(4) {
        store(vector, &(HANDLERS + vector).to_le_bytes());
    }
    for page in 0..FIRST_CASE / PAGE_SIZE {
        let is_stack = page + 1 == (EXCEPTION_STACK - SYSTEM) / PAGE_SIZE;
        store(SYSTEM_TABLE + 4 * page, &entry(page, if is_stack { USER_WRITE } else { KERNEL_WRITE }));
    }
    for case in cases {
        store(case.base, &case.memory);
        for (page, protection) in (case.base / PAGE_SIZE..).zip([USER_READ, USER_WRITE, USER_WRITE]) {
            store(PROCESS_TABLE + 4 * page, &entry(page, protection));
        }
    }
    memory
}

fn script(cases: &[Case]) -> String {
    let system_pages = FIRST_CASE / PAGE_SIZE;
    let process_pages = system_pages + cases.len() as u32 * CASE_BYTES / PAGE_SIZE;
    let mut text = format!(
        "set cpu 8m\nload -o memory.bin 0\nd scbb 0\nd sbr {SYSTEM_TABLE:X}\nd slr {system_pages:X}\nd p0br {:X}\n\
         d p0lr {process_pages:X}\nd p1br {SYSTEM:X}\nd p1lr 200000\nd astlvl 4\nd mapen 1\n",
        SYSTEM + PROCESS_TABLE
    );
    let stack = EXCEPTION_STACK - SYSTEM;
    for case in cases {
        for (number, value) in case.registers[..PC].iter().enumerate() {
            writeln!(text, "d r{number} {value:X}").unwrap();
        }
        let (pc, psl, data) = (case.registers[PC], case.psl, case.base + DATA);
        writeln!(text, "d pc {pc:X}\nd psl {psl:X}\nd ksp-ssp {EXCEPTION_STACK:X}\nd trpirq 0").unwrap();
        match case.opcode {
            // SIMH interrupts this one at the end of a step. A handler is a HALT.
            Opcode::MATCHC => writeln!(text, "break {:X}\nstep 100000\nnobreak all", case.end).unwrap(),
            _ => text += "step\n",
        }
        writeln!(text, "ex r0-r14,pc,psl,usp,trpirq\nex {:X}-{:X}", stack - 16, stack - 1).unwrap();
        writeln!(text, "ex {data:X}-{:X}", data + DATA_BYTES - 1).unwrap();
    }
    text + "quit\n"
}

/// Reads what the script examines, and steps back out of an exception's handler.
fn read_state(next: &mut impl FnMut() -> u32) -> State {
    let mut registers: [u32; 16] = std::array::from_fn(|_| next());
    let (mut psl, user_stack, pending_trap) = (next(), next(), next() >> 5);
    let stack: [u32; 4] = std::array::from_fn(|_| next());
    let data = (0..DATA_BYTES / 4).flat_map(|_| next().to_le_bytes()).collect();

    let mut raised =
        (pending_trap != 0).then(|| Raised { vector: ARITHMETIC, parameters: vec![pending_trap] });
    if let vector @ 0..PAGE_SIZE = registers[PC].wrapping_sub(HANDLERS) & !3 {
        let pushed = (EXCEPTION_STACK - registers[SP]) as usize / 4;
        raised = Some(Raised { vector, parameters: stack[4 - pushed..2].to_vec() });
        (registers[SP], registers[PC], psl) = (user_stack, stack[2], stack[3]);
    }
    State { registers, psl, data, raised }
}
