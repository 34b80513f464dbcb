//! Absolute and self-relative queues.

use crate::machine::{Flow, Machine, narrow};
use crate::operand::Place;
use crate::operation::Operation;

/// The offsets of an entry's two links.
pub(super) const FORWARD: u32 = 0;
pub(super) const BACKWARD: u32 = 4;

pub(super) fn insert(m: &mut Machine, op: &Operation) -> Flow {
    let entry = m.pointer(&op.operands[0])?;
    let predecessor = m.pointer(&op.operands[1])?;
    let successor = m.get::<4>(Place::Memory(predecessor))? as u32;
    store_all(
        m,
        &[
            (entry, FORWARD, successor),
            (entry, BACKWARD, predecessor),
            (successor, BACKWARD, entry),
            (predecessor, FORWARD, entry),
        ],
    )?;
    m.set_compared(narrow::<4>(successor.into()), narrow::<4>(predecessor.into()));
    Ok(())
}

pub(super) fn remove(m: &mut Machine, op: &Operation) -> Flow {
    let entry = m.pointer(&op.operands[0])?;
    let result = m.writable(&op.operands[1], 4)?;
    let successor = m.load_long(entry)?;
    let predecessor = m.load_long(entry.wrapping_add(BACKWARD))?;
    if entry != predecessor {
        store_all(m, &[(predecessor, FORWARD, successor), (successor, BACKWARD, predecessor)])?;
    }
    m.put_sized(result, 4, entry.into())?;
    m.set_compared(narrow::<4>(successor.into()), narrow::<4>(predecessor.into()));
    m.v = entry == predecessor;
    Ok(())
}

/// INSQHI, where `END` is the header's forward link, and INSQTI.
pub(super) fn insert_interlocked<const END: u32>(m: &mut Machine, op: &Operation) -> Flow {
    let entry = m.pointer(&op.operands[0])?;
    let header = m.pointer(&op.operands[1])?;
    m.require(entry != header && (entry | header) % 8 == 0)?;
    m.check_write(entry, 8)?;
    let Some(neighbour) = end_entry(m, header, END)? else {
        m.set_codes(false, false, false, true);
        return Ok(());
    };
    let other = BACKWARD - END;
    store_all(
        m,
        &[
            link(neighbour, other, entry),
            link(entry, END, neighbour),
            link(entry, other, header),
            link(header, END, entry),
        ],
    )?;
    m.set_codes(false, neighbour == header, false, false);
    Ok(())
}

/// REMQHI, where `END` is the header's forward link, and REMQTI.
pub(super) fn remove_interlocked<const END: u32>(m: &mut Machine, op: &Operation) -> Flow {
    let header = m.pointer(&op.operands[0])?;
    let result = m.writable(&op.operands[1], 4)?;
    m.require(header % 8 == 0 && result != Place::Memory(header))?;
    let Some(entry) = end_entry(m, header, END)? else {
        m.set_codes(false, false, true, true);
        return Ok(());
    };
    let mut neighbour = header;
    if entry != header {
        neighbour = follow(m, entry, END)?;
        store_all(m, &[link(neighbour, BACKWARD - END, header), link(header, END, neighbour)])?;
    }
    m.put_sized(result, 4, entry.into())?;
    m.set_codes(false, neighbour == header, entry == header, false);
    Ok(())
}

/// The entry at one end of a queue, the header if it is empty, or `None` if it is locked.
fn end_entry(m: &mut Machine, header: u32, end: u32) -> Flow<Option<u32>> {
    m.check_write(header, 8)?;
    let first = m.load_long(header)?;
    m.require(first & 6 == 0)?;
    match first {
        0 => Ok(Some(header)),
        _ if first & 1 == 1 => Ok(None),
        _ => follow(m, header, end).map(Some),
    }
}

fn follow(m: &mut Machine, entry: u32, direction: u32) -> Flow<u32> {
    let distance = m.load_long(entry + direction)?;
    m.require(distance % 8 == 0)?;
    Ok(entry.wrapping_add(distance))
}

fn link(from: u32, direction: u32, to: u32) -> (u32, u32, u32) {
    (from, direction, to.wrapping_sub(from))
}

/// Stores each entry's link in the given direction, or none of them.
fn store_all(m: &mut Machine, links: &[(u32, u32, u32)]) -> Flow {
    links.iter().try_for_each(|&(entry, direction, _)| m.check_write(entry.wrapping_add(direction), 4))?;
    links.iter().try_for_each(|&(entry, direction, value)| m.store_long(entry.wrapping_add(direction), value))
}
