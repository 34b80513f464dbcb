//! Comparing for equality by subtraction, where that spares a long immediate.

use vax_isa::Opcode;

use super::liveness::Liveness;
use super::shorten::shortest_bytes;
use crate::mir::{Kind, Operand, RegMask, Routine, registers_in};

/// The difference goes to a dead register among `scratch`.
pub(super) fn subtract(routine: &mut Routine, scratch: RegMask) {
    let liveness = Liveness::new(routine);
    for (block, live) in routine.blocks.iter_mut().zip(liveness.at_end) {
        let [.., compare, branch] = &mut block.insts[..] else { continue };
        let (Opcode::CMPL, Kind::Plain, Opcode::BEQL | Opcode::BNEQ, &[tested, Operand::Imm(number)]) =
            (compare.op, compare.kind, branch.op, &compare.operands[..])
        else {
            continue;
        };
        let dead = registers_in(scratch & !live).filter(|_| number != 0 && !tested.steps());
        let differences = dead.map(|reg| match number {
            -1 if tested != reg.into() => compare.with(Opcode::MCOML, &[tested, reg.into()]),
            _ => compare.with(Opcode::ADDL3, &[Operand::Imm(number.wrapping_neg()), tested, reg.into()]),
        });
        if let Some(best) =
            differences.min_by_key(shortest_bytes).filter(|best| shortest_bytes(best) < compare.bytes())
        {
            *compare = best;
        }
    }
}
