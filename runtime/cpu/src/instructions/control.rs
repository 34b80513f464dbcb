//! Branches, loops and subroutine calls.

use super::integer::finish;
use crate::SubroutineCall;
use crate::machine::{Exit, Flow, Machine, SP, narrow, unsigned};
use crate::operation::Operation;

#[inline(always)]
pub(super) fn branch_if(condition: bool) -> Flow {
    if condition { Err(Exit::Branch) } else { Ok(()) }
}

pub(super) fn branch_on_low_bit<const STATE: i64, const A: bool>(m: &mut Machine, op: &Operation) -> Flow {
    branch_if(m.read::<4, A>(&op.operands[0])? & 1 == STATE)
}

/// AOBLEQ, with `INCLUSIVE`, and AOBLSS.
pub(super) fn add_one_and_branch<const INCLUSIVE: bool, const A: bool, const B: bool>(
    m: &mut Machine,
    op: &Operation,
) -> Flow {
    let limit = m.read::<4, A>(&op.operands[0])?;
    let place = m.place::<B>(&op.operands[1])?;
    let old = m.get::<4>(place)?;
    let index = finish::<4>(m, place, old + 1)?;
    branch_if(if INCLUSIVE { index <= limit } else { index < limit })
}

/// SOBGEQ, with `LOWEST` 0, and SOBGTR, with `LOWEST` 1.
pub(super) fn subtract_one_and_branch<const LOWEST: i64, const A: bool>(
    m: &mut Machine,
    op: &Operation,
) -> Flow {
    let place = m.place::<A>(&op.operands[0])?;
    let old = m.get::<4>(place)?;
    branch_if(finish::<4>(m, place, old - 1)? >= LOWEST)
}

pub(super) fn add_compare_and_branch<const N: usize>(m: &mut Machine, op: &Operation) -> Flow {
    let limit = m.read::<N, false>(&op.operands[0])?;
    let step = m.read::<N, false>(&op.operands[1])?;
    let place = m.place::<false>(&op.operands[2])?;
    let old = m.get::<N>(place)?;
    let index = finish::<N>(m, place, old + step)?;
    branch_if(if step < 0 { index >= limit } else { index <= limit })
}

pub(super) fn case<const N: usize>(m: &mut Machine, op: &Operation) -> Flow {
    let selector = m.read::<N, false>(&op.operands[0])?;
    let arm = selector - m.read::<N, false>(&op.operands[1])?;
    let limit = m.read::<N, false>(&op.operands[2])?;
    let offset = match unsigned::<N>(arm) {
        arm if arm <= unsigned::<N>(limit) => m.load::<2>(op.next.wrapping_add((2 * arm) as u32))?,
        _ => 2 * unsigned::<N>(limit) + 2,
    };
    m.set_compared(narrow::<N>(arm), limit);
    m.jump(op.next.wrapping_add(offset as u32))
}

pub(super) fn jump(m: &mut Machine, op: &Operation) -> Flow {
    let target = m.address(&op.operands[0])?;
    m.jump(target)
}

pub(super) fn branch_to_subroutine(m: &mut Machine, op: &Operation) -> Flow {
    push_return(m, op.next)?;
    Err(Exit::Branch)
}

pub(super) fn jump_to_subroutine(m: &mut Machine, op: &Operation) -> Flow {
    let target = m.address(&op.operands[0])?;
    push_return(m, op.next)?;
    m.jump(target)
}

pub(super) fn return_from_subroutine(m: &mut Machine, _: &Operation) -> Flow {
    let target = m.load_long(m.registers[SP])?;
    forget_finished_calls(m);
    m.registers[SP] = m.registers[SP].wrapping_add(4);
    m.jump(target)
}

#[inline(always)]
fn push_return(m: &mut Machine, return_address: u32) -> Flow {
    m.push(return_address)?;
    forget_finished_calls(m);
    m.subroutine_calls.push(SubroutineCall { stack_address: m.registers[SP], return_address });
    Ok(())
}

#[inline(always)]
fn forget_finished_calls(m: &mut Machine) {
    while m.subroutine_calls.pop_if(|call| call.stack_address <= m.registers[SP]).is_some() {}
}
