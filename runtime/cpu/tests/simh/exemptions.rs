//! What is not compared: what the architecture leaves unpredictable, and the few results that
//! SIMH 3.8 gets wrong. `tests/cpu.rs` checks the right values of those.

use vax_cpu::PAGE_SIZE;
use vax_isa::Opcode::*;
use vax_isa::{DataType, decode};

use crate::case::{Case, PC};
use crate::simh::ARITHMETIC;
use crate::{Raised, State};

const ACCESS_VIOLATION: u32 = 0x20;
const WRITE_INTENT: u32 = 4;

const V: u32 = 2;
const N: u32 = 8;
const FIRST_PART_DONE: u32 = 1 << 27;
const TRACE_PENDING: u32 = 1 << 30;

/// Makes the two states equal wherever they may differ.
pub(crate) fn apply(case: &Case, ours: &mut State, theirs: &mut State) {
    unpredictable(case, ours, theirs);
    wrong_in_simh(case, ours, theirs);
}

fn unpredictable(case: &Case, ours: &mut State, theirs: &mut State) {
    // An operand whose contents cannot affect the result need not be referred to.
    if case.is_spoilt && matches!(case.opcode, MULP | DIVP | CVTPT) && violates(ours) != violates(theirs) {
        *theirs = ours.clone();
    }
    let (Some(our), Some(their)) = (&mut ours.raised, &mut theirs.raised) else { return };
    if our.vector == ACCESS_VIOLATION && their.vector == ACCESS_VIOLATION {
        // The address is any in the page. The bits about page tables have no meaning here.
        for raised in [&mut *our, &mut *their] {
            raised.parameters[0] &= WRITE_INTENT;
            raised.parameters[1] /= PAGE_SIZE;
        }
        // An octaword that runs into a bad page may be stored in part.
        if case
            .opcode
            .operands()
            .last()
            .is_some_and(|kind| matches!(kind.data_type, DataType::Octa | DataType::H))
        {
            theirs.data.clone_from(&ours.data);
        }
    }
    let is_fault = ours.registers[PC] == case.base && theirs.registers[PC] == case.base;
    // Of two faults in one instruction, either may be taken.
    if is_fault
        && (case.is_spoilt || matches!(case.opcode, ACBF | ACBD | ACBG | ACBH))
        && our.vector != their.vector
    {
        *their = our.clone();
    }
    // A string instruction that is left part done keeps its progress in a way of the model's own.
    let part_done = is_fault && theirs.psl & FIRST_PART_DONE != 0;
    let divided_by_zero = case.opcode == DIVP && *our == Raised { vector: ARITHMETIC, parameters: vec![4] };
    if part_done || divided_by_zero {
        *theirs = State { raised: theirs.raised.take(), ..ours.clone() };
    }
}

fn violates(state: &State) -> bool {
    state.raised.as_ref().is_some_and(|raised| raised.vector == ACCESS_VIOLATION)
}

fn wrong_in_simh(case: &Case, ours: &State, theirs: &mut State) {
    let (we_overflow, they_overflow) = (ours.psl & V != 0, theirs.psl & V != 0);
    match case.opcode {
        // It clears N for the most negative number.
        MNEGL if we_overflow => theirs.psl |= ours.psl & N,
        // It keeps the trace pending through these faults.
        BPT | XFC => theirs.psl &= !TRACE_PENDING,
        // It reports a store of an octaword as a read.
        MOVO | MOVH if violates(ours) && violates(theirs) => theirs.raised.clone_from(&ours.raised),
        // It takes a literal for their destination.
        MOVO | MOVH if decode(&case.memory, case.base).is_err() => *theirs = ours.clone(),
        // It drops the low bits of a very large integer part.
        EMODD | EMODG if we_overflow && they_overflow => {
            *theirs = State { psl: theirs.psl, raised: theirs.raised.take(), ..ours.clone() };
        }
        // It sees an overflow whenever the divisor is the most negative number.
        EDIV if case.values[0] == 0x8000_0000 && they_overflow => *theirs = ours.clone(),
        // It sees an overflow in some left shifts that have none.
        ASHP if case.values[0] as i8 > 0 && they_overflow && !we_overflow => {
            *theirs = State { data: std::mem::take(&mut theirs.data), ..ours.clone() };
        }
        _ => {}
    }
}
