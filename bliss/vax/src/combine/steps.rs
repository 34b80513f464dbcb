//! Pointers and counters that advance by a constant.
//!
//! `next = old + amount` is cheapest when `old` and `next` can share a register, so the addition is
//! folded into the addressing of a nearby access, or moved to where `old` is no longer needed.

use vax_isa::{Access, Opcode};

use super::References;
use crate::mir::{Base, Block, Inst, Kind, Mem, Operand, Reg, Routine};

/// How far from an addition its accesses may be.
const REACH: usize = 32;

#[derive(Clone, Copy)]
struct Step {
    index: usize,
    amount: i32,
    old: Reg,
    next: Reg,
}

pub(super) fn fold(routine: &mut Routine) {
    let mut references = References::new(routine);
    for block in &mut routine.blocks {
        for index in (0..block.insts.len()).rev() {
            // An auto-increment can bring another instruction to this index.
            while let Some((amount, Operand::Reg(old), Operand::Reg(next))) = block.insts[index].as_step()
                && old.is_virtual()
                && references.is_single(next)
            {
                let step = Step { index, amount, old, next };
                if increment(block, step).or_else(|| step_at_first_use(block, step)).is_none() {
                    postpone(block, step);
                    break;
                }
                references.definitions[next.index()] += 1;
            }
        }
    }
}

impl Step {
    /// Replaces the addition by a copy, which then moves up to `place` if that is earlier.
    fn become_copy(self, block: &mut Block, place: usize) {
        let place = place.min(self.index);
        let origin = block.insts[place].origin;
        block.insts[self.index] = Inst::new(Opcode::MOVL, &[self.old.into(), self.next.into()], origin);
        block.insts[place..=self.index].rotate_right(1);
    }
}

/// The operand, offset and size of the only mention of `base`, if that is a plain access through it.
fn access(inst: &Inst, base: Reg) -> Option<(usize, i32, i32)> {
    let may_step = inst.kind == Kind::Plain && inst.references(base) == 1;
    inst.typed_operands().enumerate().find_map(|(index, (operand, access, size))| {
        let mem = operand.mem().filter(|mem| mem.base == Base::Reg(base) && mem.is_direct())?;
        (may_step && matches!(access, Access::Read | Access::Write)).then_some((
            index,
            mem.offset,
            size.into(),
        ))
    })
}

/// The encoder may read the selector of a very long CASE twice.
fn is_long_case(block: &Block, index: usize) -> bool {
    index + 1 == block.insts.len() && block.successors.len() > 2048
}

fn set_base(operand: &mut Operand, base: Base) {
    if let Operand::Mem(mem) = operand {
        *mem = Mem { base, offset: 0, ..*mem };
    }
}

/// Turns the last accesses through `old` into auto-increments, if they add up to the amount.
fn increment(block: &mut Block, step: Step) -> Option<()> {
    let end = block.insts.len().min(step.index + REACH);
    let end = (step.index + 1..end).find(|&at| block.insts[at].defines(step.old)).unwrap_or(end);
    let first_use =
        (step.index + 1..end).find(|&at| block.insts[at].references(step.next) > 0).unwrap_or(end);
    let mut accesses = Vec::new();
    let mut remaining = step.amount;
    for at in (step.index.saturating_sub(REACH)..end).rev().filter(|&at| at != step.index) {
        let inst = &block.insts[at];
        if remaining <= 0 || inst.references(step.old) == 0 {
            continue;
        }
        let (operand, offset, size) = access(inst, step.old)?;
        if offset != remaining - size || at >= first_use || is_long_case(block, at) {
            return None;
        }
        accesses.push((at, operand));
        remaining = offset;
    }
    let &(first, _) = accesses.last().filter(|_| remaining == 0)?;
    for &(at, operand) in &accesses {
        set_base(&mut block.insts[at].operands[operand], Base::Increment(step.next));
    }
    step.become_copy(block, first);
    Some(())
}

/// Makes the first use of `next` step it, if that is an access to the item that is stepped over.
fn step_at_first_use(block: &mut Block, step: Step) -> Option<()> {
    let end = block.insts.len().min(step.index + REACH);
    let at = (step.index + 1..end).find(|&at| block.insts[at].references(step.next) > 0)?;
    let (operand, offset, size) = access(&block.insts[at], step.next)?;
    let base = match (step.amount, offset) {
        (amount, 0) if amount == -size => Base::Decrement(step.next),
        (amount, _) if amount == size && offset == -size => Base::Increment(step.next),
        _ => return None,
    };
    if is_long_case(block, at)
        || block.insts[step.index + 1..=at].iter().any(|inst| inst.references(step.old) > 0)
    {
        return None;
    }
    set_base(&mut block.insts[at].operands[operand], base);
    step.become_copy(block, at);
    Some(())
}

/// Moves the addition past the uses of `old` that precede the first use of `next`, and makes later
/// accesses through `old` go through `next`.
fn postpone(block: &mut Block, step: Step) {
    let end = block.exit_start().min(step.index + REACH);
    let blocks_move =
        |inst: &Inst| inst.references(step.next) > 0 || inst.defines(step.old) || inst.kind == Kind::Chained;
    let limit = (step.index + 1..end).find(|&at| blocks_move(&block.insts[at])).unwrap_or(end);
    let last_use = (step.index + 1..limit).rfind(|&at| block.insts[at].references(step.old) > 0);
    let mut place = last_use.unwrap_or(step.index);
    // The condition codes of a machine instruction must reach the instruction after it.
    if block.insts[place + 1].kind == Kind::Chained {
        place = step.index;
    }
    if place > step.index {
        block.insts[step.index].origin = block.insts[place].origin;
        block.insts[step.index..=place].rotate_left(1);
    }
    let end = block.insts.len().min(place + REACH);
    for inst in block.insts[place + 1..end].iter_mut().take_while(|inst| !inst.defines(step.old)) {
        for (operand, kind) in inst.operands.iter_mut().zip(inst.op.operands()) {
            let Operand::Mem(mem) = operand else { continue };
            if mem.index == Some(step.old) && !mem.deferred {
                let distance = step.amount.wrapping_mul(-(kind.data_type.size() as i32));
                *mem = Mem { index: Some(step.next), ..mem.plus(distance) };
            }
            if mem.base == Base::Reg(step.old) {
                *mem = Mem { base: Base::Reg(step.next), ..mem.plus(step.amount.wrapping_neg()) };
            }
        }
    }
}
