//! Procedure calls, and the other instructions that move several registers.

use crate::machine::{AP, DECIMAL_OVERFLOW, FP, Flow, INTEGER_OVERFLOW, Machine, SP, TRACE, TRACE_PENDING};
use crate::operation::Operation;

/// The longwords of a call frame below the saved registers: handler, status, AP, FP and PC.
const FIXED: usize = 5;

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
    let mut frame = [[0; 4]; FIXED + 12];
    frame[1..FIXED]
        .copy_from_slice(&[status, m.registers[AP], m.registers[FP], return_address].map(u32::to_le_bytes));
    let length = FIXED + gather(m, saved, &mut frame[FIXED..]);
    let bottom = (top & !3).wrapping_sub(4 * length as u32);
    m.store_bytes(bottom, frame[..length].as_flattened())?;

    m.registers[FP] = bottom;
    m.registers[SP] = bottom;
    m.set_codes(false, false, false, false);
    m.control &= TRACE | TRACE_PENDING;
    m.control |= (mask >> 9) & INTEGER_OVERFLOW | (mask >> 8) & DECIMAL_OVERFLOW;
    Ok(())
}

pub(super) fn ret(m: &mut Machine, _: &Operation) -> Flow {
    let bottom = m.registers[FP].wrapping_add(4);
    let status = m.load_long(bottom)?;
    m.require(status & 0xFF00 == 0)?;
    let saved = status >> 16 & 0xFFF;
    let mut frame = [[0; 4]; FIXED - 1 + 12];
    let length = FIXED - 1 + saved.count_ones() as usize;
    m.load_bytes(bottom, frame[..length].as_flattened_mut())?;
    let mut top = bottom.wrapping_add(4 * length as u32 + (status >> 30));
    if status & STACKED_ARGUMENTS != 0 {
        top = top.wrapping_add(4 + 4 * u32::from(m.load_byte(top)?));
    }

    scatter(m, saved, &frame[FIXED - 1..]);
    m.registers[AP] = u32::from_le_bytes(frame[1]);
    m.registers[FP] = u32::from_le_bytes(frame[2]);
    m.registers[SP] = top;
    m.set_psw(status);
    m.jump(u32::from_le_bytes(frame[3]))
}

pub(super) fn push_registers(m: &mut Machine, op: &Operation) -> Flow {
    let mask = m.word(&op.operands[0])? & 0x7FFF;
    let mut values = [[0; 4]; 15];
    let count = gather(m, mask, &mut values);
    let bottom = m.registers[SP].wrapping_sub(4 * count as u32);
    m.store_bytes(bottom, values[..count].as_flattened())?;
    m.registers[SP] = bottom;
    Ok(())
}

pub(super) fn pop_registers(m: &mut Machine, op: &Operation) -> Flow {
    let mask = m.word(&op.operands[0])? & 0x7FFF;
    let mut values = [[0; 4]; 15];
    let count = mask.count_ones();
    m.load_bytes(m.registers[SP], values[..count as usize].as_flattened_mut())?;
    m.registers[SP] = m.registers[SP].wrapping_add(4 * count);
    scatter(m, mask, &values);
    Ok(())
}

/// Copies the registers in `mask` to `values`, and returns their number.
#[inline(always)]
fn gather(m: &Machine, mut mask: u32, values: &mut Longwords) -> usize {
    let mut count = 0;
    while mask != 0 {
        values[count] = m.registers[mask.trailing_zeros() as usize].to_le_bytes();
        mask &= mask - 1;
        count += 1;
    }
    count
}

#[inline(always)]
fn scatter(m: &mut Machine, mut mask: u32, values: &Longwords) {
    for &value in values {
        if mask == 0 {
            break;
        }
        m.registers[mask.trailing_zeros() as usize] = u32::from_le_bytes(value);
        mask &= mask - 1;
    }
}
