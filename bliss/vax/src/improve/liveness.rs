//! Liveness of physical registers.

use crate::mir::{Inst, Reg, RegMask, Routine};

/// The registers that are live before an instruction, given those that are live after it.
pub(crate) fn before(routine_reserved: RegMask, inst: &Inst, after: RegMask) -> RegMask {
    let (used, defined) = inst.masks();
    after & !defined | used | routine_reserved | !Reg::GENERAL
}

pub(crate) struct Liveness {
    pub at_start: Vec<RegMask>,
    pub at_end: Vec<RegMask>,
}

impl Liveness {
    pub(crate) fn new(routine: &Routine) -> Liveness {
        let always = routine.reserved | !Reg::GENERAL;
        let summary = |insts: &[Inst]| {
            insts.iter().rev().map(Inst::masks).fold((always, 0), |(needed, killed), (used, defined)| {
                (needed & !defined | used | always, killed | defined)
            })
        };
        let summaries: Vec<(RegMask, RegMask)> =
            routine.blocks.iter().map(|block| summary(&block.insts)).collect();
        let mut at_start = vec![0; summaries.len()];
        let mut at_end = vec![always; summaries.len()];
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for (id, block) in routine.blocks.iter().enumerate().rev() {
                at_end[id] = block.successors.iter().fold(always, |mask, &next| mask | at_start[next]);
                let live = at_end[id] & !summaries[id].1 | summaries[id].0;
                changed |= std::mem::replace(&mut at_start[id], live) != live;
            }
        }
        Liveness { at_start, at_end }
    }
}

/// Deletes instructions whose only effect is on registers that nothing reads.
pub(super) fn remove_dead_code(routine: &mut Routine) {
    let liveness = Liveness::new(routine);
    for (block, mut live) in routine.blocks.iter_mut().zip(liveness.at_end) {
        let exit = block.exit_start();
        for (index, inst) in block.insts.iter_mut().enumerate().rev() {
            if index < exit && inst.masks().1 & live == 0 && inst.only_sets_registers() {
                inst.delete();
            } else {
                live = before(routine.reserved, inst, live);
                inst.origin.live &= live;
            }
        }
        block.sweep();
    }
}
