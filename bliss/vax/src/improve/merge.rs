//! Merging neighbouring moves, pushes and bit changes into wider ones.

use vax_isa::Opcode;

use super::shorten::shortest_bytes;
use crate::mir::{Inst, Kind, Mem, Operand, Reg, Routine, opcodes};

/// How far apart two instructions may be.
const REACH: usize = 8;

pub(super) fn merge(routine: &mut Routine) {
    for block in &mut routine.blocks {
        push_registers(&mut block.insts);
        let end = block.exit_start();
        // Bytes become words, words longwords, and longwords quadwords.
        for size in [1, 2, 4] {
            for first in 0..end {
                merge_with_later(&mut block.insts[first..end.min(first + REACH)], size);
            }
        }
        block.sweep();
    }
}

/// Makes a push of what was just pushed copy the top of the stack.
pub(super) fn repeat_pushes(routine: &mut Routine) {
    for block in &mut routine.blocks {
        for index in (1..block.insts.len()).rev() {
            let (earlier, inst) = (&block.insts[index - 1], &block.insts[index]);
            let is_push = inst.kind == Kind::Plain
                && inst.destination() == Some(Operand::PUSH)
                && inst.stack_growth() == 4;
            if is_push
                && inst.key() == earlier.key()
                && !inst.is_volatile()
                && shortest_bytes(inst) > 2
                && inst.masks().1 == Reg::SP.mask()
                && inst.references(Reg::SP) == 2
            {
                block.insts[index] = inst.with(Opcode::MOVL, &[Mem::at(Reg::SP, 0).into(), Operand::PUSH]);
            }
        }
    }
}

/// Turns runs of pushes of descending registers into PUSHR.
fn push_registers(insts: &mut [Inst]) {
    let pushed = |inst: &Inst| match (inst.op, &inst.operands[..]) {
        (Opcode::MOVL, &[Operand::Reg(reg), Operand::PUSH]) if reg < Reg::SP && inst.kind == Kind::Plain => {
            Some(reg)
        }
        _ => None,
    };
    for run in insts.chunk_by_mut(|first, second| pushed(second).is_some_and(|reg| Some(reg) < pushed(first)))
    {
        if run.len() == 1 {
            continue;
        }
        let mask = run.iter().filter_map(pushed).fold(0, |mask, reg| mask | reg.mask());
        let all = Inst { reads: mask, ..run[0].with(Opcode::PUSHR, &[Operand::Imm(mask.into())]) };
        if all.bytes() < 2 * run.len() as u32 {
            run.iter_mut().for_each(Inst::delete);
            run[0] = Inst { kind: Kind::Barrier, ..all };
        }
    }
}

/// Merges the first instruction with a later one that can move up to it.
fn merge_with_later(insts: &mut [Inst], size: u8) {
    let first = &insts[0];
    let changes_bits = size == 1 && matches!(first.op, Opcode::BISB3 | Opcode::BICB3);
    if first.kind != Kind::Plain || first.is_volatile() || first.op != opcodes::MOV.of(size) && !changes_bits
    {
        return;
    }
    for second in 1..insts.len() {
        let (first, later) = (&insts[0], &insts[second]);
        if later.op != first.op || later.kind != Kind::Plain || later.is_volatile() {
            continue;
        }
        let merged = if changes_bits { merged_bits(first, later) } else { merged_moves(first, later, size) };
        let Some(merged) =
            merged.filter(|merged| shortest_bytes(merged) <= shortest_bytes(first) + shortest_bytes(later))
        else {
            continue;
        };
        if insts[1..second].iter().all(|inst| later.commutes_with(inst)) {
            insts[0] = merged;
            insts[second].delete();
            insts[1..second].iter_mut().for_each(|inst| inst.origin.displaced = true);
            if changes_bits {
                continue;
            }
            return;
        }
    }
}

fn merged_bits(first: &Inst, second: &Inst) -> Option<Inst> {
    let byte = first.operands[2];
    let is_same_byte =
        [first, second].iter().all(|inst| inst.operands[1..].iter().all(|own| own.same_place(&byte)));
    let mask = first.operands[0].imm()? | second.operands[0].imm()?;
    (is_same_byte && byte.mem().is_none_or(|mem| !mem.deferred))
        .then(|| first.with(first.op, &[Operand::Imm(mask), byte, byte]))
}

fn merged_moves(first: &Inst, second: &Inst, size: u8) -> Option<Inst> {
    // A wider move reads all before it writes.
    if first.may_change(&second.operands[0], size) {
        return None;
    }
    let (first_target, second_target) = (first.operands[1], second.operands[1]);
    let (low, high) = if first_target == Operand::PUSH && second_target == Operand::PUSH && size == 4 {
        (second, first)
    } else if follows(second_target, first_target, size) {
        (first, second)
    } else if follows(first_target, second_target, size) {
        (second, first)
    } else {
        return None;
    };
    let source = match (low.operands[0], high.operands[0]) {
        (Operand::Imm(number @ 0..64), Operand::Imm(0)) if size == 4 => Operand::Imm(number),
        (Operand::Imm(low), Operand::Imm(high)) if size < 4 => {
            Operand::sized(high << (8 * size) | low & !(-1 << (8 * size)), 2 * size)
        }
        (low, high) if follows(high, low, size) => low,
        _ => return None,
    };
    Some(first.with(opcodes::mov(2 * size), &[source, low.operands[1]]))
}

/// Whether `high` lies directly after the `size` bytes at `low`.
fn follows(high: Operand, low: Operand, size: u8) -> bool {
    match (high, low) {
        (Operand::Reg(high), Operand::Reg(low)) => {
            size == 4 && high.index() == low.index() + 1 && high < Reg::AP
        }
        (Operand::Mem(high), Operand::Mem(low)) => low.is_direct() && high == low.plus(size.into()),
        _ => false,
    }
}
