//! Procedure calls, and the other instructions that move several registers.

use crate::machine::{
    AP, DECIMAL_OVERFLOW, Exit, FP, Flow, INTEGER_OVERFLOW, Machine, PC, Registers, SP, TRACE, TRACE_PENDING,
};
use crate::operation::Operation;

/// The longwords of a call frame below the saved registers: handler, status, AP, FP and PC.
const FIXED: usize = 5;
const LARGEST_FRAME: usize = FIXED + 12;

/// In a frame's status longword: the call was a CALLS, so the return removes the arguments.
const STACKED_ARGUMENTS: u32 = 1 << 29;

type Longwords = [[u8; 4]];

pub(super) fn call_stacked(m: &mut Machine, op: &Operation) -> Flow {
    let count = m.read::<4, false>(&op.operands[0])?;
    let routine = m.address(&op.operands[1])?;
    let mask = entry_mask(m, routine)?;
    let arguments = m.registers[SP].wrapping_sub(4);
    m.store::<4>(arguments, count)?;
    enter(m, op.next, arguments, mask, STACKED_ARGUMENTS)?;
    m.registers[AP] = arguments;
    m.jump(routine.wrapping_add(2))
}

pub(super) fn call_general(m: &mut Machine, op: &Operation) -> Flow {
    let arguments = m.pointer(&op.operands[0])?;
    let routine = m.pointer(&op.operands[1])?;
    let mask = entry_mask(m, routine)?;
    enter(m, op.next, m.registers[SP], mask, 0)?;
    m.registers[AP] = arguments;
    m.jump(routine.wrapping_add(2))
}

#[inline(always)]
fn entry_mask(m: &mut Machine, routine: u32) -> Flow<u32> {
    let mask = m.load::<2>(routine)? as u32;
    m.require(mask & 0x3000 == 0)?;
    Ok(mask)
}

/// Builds a frame below `top`.
#[inline(always)]
fn enter(m: &mut Machine, return_address: u32, top: u32, mask: u32, kind: u32) -> Flow {
    let saved = mask & 0xFFF;
    let status = top << 30 | kind | saved << 16 | m.control & 0xE0;
    let length = FIXED + saved.count_ones() as usize;
    let bottom = (top & !3).wrapping_sub(4 * length as u32);
    let fixed = [0, status, m.registers[AP], m.registers[FP], return_address];
    store_longwords(m, bottom, length, |registers, frame| {
        for (place, value) in frame.iter_mut().zip(fixed) {
            *place = value.to_le_bytes();
        }
        gather(registers, saved, &mut frame[FIXED..]);
    })?;

    m.registers[FP] = bottom;
    m.registers[SP] = bottom;
    m.set_codes(false, false, false, false);
    m.control &= TRACE | TRACE_PENDING;
    m.control |= (mask >> 9) & INTEGER_OVERFLOW | (mask >> 8) & DECIMAL_OVERFLOW;
    Ok(())
}

pub(super) fn ret(m: &mut Machine, _: &Operation) -> Flow {
    let bottom = m.registers[FP].wrapping_add(4);
    let status = m.load::<4>(bottom)? as u32;
    m.require(status & 0xFF00 == 0)?;
    let saved = status >> 16 & 0xFFF;
    let length = FIXED - 1 + saved.count_ones() as usize;
    let mut top = bottom.wrapping_add(4 * length as u32 + (status >> 30));
    if status & STACKED_ARGUMENTS != 0 {
        top = top.wrapping_add(4 + 4 * u32::from(m.load::<1>(top)? as u8));
    }
    load_longwords(m, bottom, length, |registers, frame| {
        [registers[AP], registers[FP], registers[PC]] =
            [frame[1], frame[2], frame[3]].map(u32::from_le_bytes);
        scatter(registers, saved, &frame[FIXED - 1..]);
    })?;
    m.registers[SP] = top;
    m.set_psw(status);
    Err(Exit::Jump)
}

pub(super) fn push_registers(m: &mut Machine, op: &Operation) -> Flow {
    let mask = m.word(&op.operands[0])? & 0x7FFF;
    let bottom = m.registers[SP].wrapping_sub(4 * mask.count_ones());
    store_longwords(m, bottom, mask.count_ones() as usize, |registers, values| {
        gather(registers, mask, values)
    })?;
    m.registers[SP] = bottom;
    Ok(())
}

pub(super) fn pop_registers(m: &mut Machine, op: &Operation) -> Flow {
    let mask = m.word(&op.operands[0])? & 0x7FFF;
    load_longwords(m, m.registers[SP], mask.count_ones() as usize, |registers, values| {
        registers[SP] = registers[SP].wrapping_add(4 * values.len() as u32);
        scatter(registers, mask, values);
    })
}

/// Stores the longwords that `fill` makes. Calls are frequent, so where it can it works in place.
#[inline(always)]
fn store_longwords(
    m: &mut Machine,
    address: u32,
    count: usize,
    fill: impl Fn(&Registers, &mut Longwords),
) -> Flow {
    if let Some(bytes) = m.memory.quick_slice_mut(address, 4 * count) {
        fill(&m.registers, bytes.as_chunks_mut().0);
        return Ok(());
    }
    let buffer = &mut [[0; 4]; LARGEST_FRAME][..count];
    fill(&m.registers, buffer);
    m.store_bytes(address, buffer.as_flattened())
}

#[inline(always)]
fn load_longwords(
    m: &mut Machine,
    address: u32,
    count: usize,
    take: impl Fn(&mut Registers, &Longwords),
) -> Flow {
    if let Some(bytes) = m.memory.quick_slice(address, 4 * count) {
        take(&mut m.registers, bytes.as_chunks().0);
        return Ok(());
    }
    let buffer = &mut [[0; 4]; LARGEST_FRAME][..count];
    m.load_bytes(address, buffer.as_flattened_mut())?;
    take(&mut m.registers, buffer);
    Ok(())
}

/// Copies the registers in `mask` to as many `values`.
#[inline(always)]
fn gather(registers: &Registers, mut mask: u32, values: &mut Longwords) {
    for value in values {
        *value = registers[mask.trailing_zeros() as usize].to_le_bytes();
        mask &= mask - 1;
    }
}

#[inline(always)]
fn scatter(registers: &mut Registers, mut mask: u32, values: &Longwords) {
    for &value in values {
        registers[mask.trailing_zeros() as usize] = u32::from_le_bytes(value);
        mask &= mask - 1;
    }
}
