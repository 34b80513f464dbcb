//! The processor status, and the instructions that deal with modes, as user mode sees them.

use crate::machine::{Flow, Machine, SP, TRACE_PENDING, USER_MODE};
use crate::operation::Operation;
use crate::{Exception, Protection};

const FIRST_PART_DONE: u32 = 1 << 27;

pub(super) fn move_psl(m: &mut Machine, op: &Operation) -> Flow {
    m.write::<4, false>(&op.operands[0], m.psl().into())
}

/// BISPSW, with `SET`, and BICPSW.
pub(super) fn change_psw<const SET: bool>(m: &mut Machine, op: &Operation) -> Flow {
    let mask = m.word(&op.operands[0])?;
    m.require(mask <= 0xFF)?;
    m.set_psw(if SET { m.psl() | mask } else { m.psl() & !mask });
    Ok(())
}

/// PROBEW, with `WRITE`, and PROBER. The previous mode is user, so the mode operand cannot matter.
pub(super) fn probe<const WRITE: bool>(m: &mut Machine, op: &Operation) -> Flow {
    m.byte(&op.operands[0])?;
    let (length, address) = m.string(&op.operands[1], &op.operands[2])?;
    let accessible = [address, address.wrapping_add(length).wrapping_sub(1)].iter().all(|&address| {
        match m.memory.protection(address) {
            Some(Protection::ReadWrite) => true,
            Some(Protection::Read) => !WRITE,
            Some(Protection::NoAccess) | None => false,
        }
    });
    m.set_codes(false, !accessible, false, m.c);
    Ok(())
}

pub(super) fn return_from_exception(m: &mut Machine, _: &Operation) -> Flow {
    let top = m.registers[SP];
    let (pc, psl) = (m.load_long(top)?, m.load_long(top.wrapping_add(4))?);
    m.require(psl & !(0xFF | TRACE_PENDING | FIRST_PART_DONE) == USER_MODE)?;
    m.registers[SP] = top.wrapping_add(8);
    m.set_psl(psl | m.control & TRACE_PENDING);
    m.jump(pc)
}

pub(super) fn change_mode<const MODE: u8>(m: &mut Machine, op: &Operation) -> Flow {
    let code = m.word(&op.operands[0])? as i16;
    m.trap(Exception::ChangeMode { mode: MODE, code });
    Ok(())
}
