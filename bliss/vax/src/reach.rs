//! Widening word displacements in a module too large for them.

use crate::mir::{Base, Mem, Operand, Reach};
use crate::routine::Draft;

/// Less than 32 KB, since the code's length is only estimated and psects are padded.
const WORD_REACH: u64 = 28_000;

/// With much data, word displacements may not reach that data. With much code, they may reach nothing.
pub(crate) fn widen(module: &bliss_ir::Module, drafts: &mut [Draft]) {
    let blocks = drafts.iter().flat_map(|draft| &draft.routine.blocks);
    let code: u64 = blocks
        .map(|block| {
            block.insts.iter().map(|inst| u64::from(inst.bytes())).sum::<u64>()
                + 2 * block.successors.len() as u64
        })
        .sum();
    let data: u64 = module.data.iter().map(|data| u64::from(data.size)).sum();
    let widen = |operand: &mut Operand| {
        let Operand::Mem(mem @ Mem { reach: Reach::Word, .. }) = operand else { return };
        // An index may bring back an address that its constant part puts far outside the data.
        let offset = u64::from(mem.offset.unsigned_abs());
        let span = if matches!(mem.base, Base::Static(_)) { offset.max(data) } else { offset };
        let below = if mem.offset < 0 { data } else { 0 };
        if code + span + below > WORD_REACH {
            mem.reach = Reach::Long;
        }
    };
    for routine in drafts.iter_mut().map(|draft| &mut draft.routine) {
        routine.insts_mut().flat_map(|inst| &mut inst.operands).for_each(widen);
        routine
            .stubs
            .iter_mut()
            .flat_map(|stub| stub.actuals.iter_mut().chain([&mut stub.handler]))
            .for_each(widen);
    }
}
