//! Auto-increment and auto-decrement for operands that are both read and written.

use vax_isa::Access;

use super::shorten::shorten;
use crate::mir::{Base, Inst, Kind, Mem, Operand, Reg, Routine};

pub(super) fn fold(routine: &mut Routine) {
    for block in &mut routine.blocks {
        for index in 1..block.exit_start() {
            let (first, second) = (&block.insts[index - 1], &block.insts[index]);
            let decrement = step(first).filter(|step| step.1 < 0).and_then(|step| absorb(second, step));
            let increment = || step(second).filter(|step| step.1 > 0).and_then(|step| absorb(first, step));
            if let Some(merged) = decrement.or_else(increment) {
                block.insts[index] = merged;
                block.insts[index].origin.displaced = true;
                block.insts[index - 1].delete();
            }
        }
        block.sweep();
    }
}

/// The register and amount of an addition in place.
fn step(inst: &Inst) -> Option<(Reg, i32)> {
    let (amount, from, to) = inst.as_step()?;
    from.reg().filter(|&reg| from == to && reg < Reg::AP).map(|reg| (reg, amount))
}

/// The instruction with the step made by its last operand.
fn absorb(inst: &Inst, (reg, amount): (Reg, i32)) -> Option<Inst> {
    let through =
        |operand: &Operand| operand.mem().filter(|mem| mem.base == Base::Reg(reg) && mem.is_direct());
    let target =
        inst.operands.last().and_then(through).filter(|mem| mem.offset == 0 && inst.kind == Kind::Plain)?;
    // Only a two-operand form spells a modified operand once.
    let has_two_forms = inst.operands.len() == 3 && inst.operands[..2].contains(&target.into());
    let mut merged = if has_two_forms { shorten(inst, false)? } else { inst.clone() };
    let (&last, access, size) = merged.typed_operands().last()?;
    if last != target.into()
        || !matches!(access, Access::Write | Access::Modify)
        || i32::from(size) != amount.abs()
    {
        return None;
    }
    let (last, sources) = merged.operands.split_last_mut()?;
    *last =
        Mem { base: if amount < 0 { Base::Decrement(reg) } else { Base::Increment(reg) }, ..target }.into();
    // The other operands are evaluated before the step.
    for source in sources.iter_mut().filter(|source| source.mentions(reg)) {
        *source = through(source)?.plus(amount.min(0)).into();
    }
    Some(merged)
}
