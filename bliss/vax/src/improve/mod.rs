//! Improvements after register allocation.

mod cache;
mod compare;
mod copies;
mod flags;
mod flow;
pub(crate) mod liveness;
mod loops;
mod merge;
mod shorten;
mod steps;
mod tails;

use bliss_ir::Goal;

use crate::mir::{Block, RegMask, Routine};
pub(crate) use flow::simplify;
pub(crate) use shorten::{shorten, shortest_bytes};

/// Merging tails can make more tails equal; this many rounds find nearly all.
const TAIL_ROUNDS: usize = 4;

/// Removes needless instructions and blocks.
pub(crate) fn tidy(routine: &mut Routine, goal: Goal) {
    flow::simplify(routine, goal);
    if goal == Goal::Plain {
        return;
    }
    copies::propagate(routine);
    liveness::remove_dead_code(routine);
    flow::simplify(routine, goal);
    for _ in 0..TAIL_ROUNDS {
        if !tails::merge(routine, goal) {
            break;
        }
        flow::simplify(routine, goal);
    }
    flow::hoist(routine, goal);
    flow::simplify(routine, goal);
    loops::close(routine, goal);
    merge::merge(routine);
}

/// Keeps addresses and constants in the registers of `spare`, which cost nothing to use.
pub(crate) fn use_spare_registers(routine: &mut Routine, goal: Goal, spare: RegMask, is_called_often: bool) {
    if goal != Goal::Plain && spare != 0 && cache::cache(routine, goal, spare, is_called_often) {
        copies::propagate(routine);
        liveness::remove_dead_code(routine);
        merge::merge(routine);
    }
}

/// Gives each instruction its final form. The registers of `scratch` may be overwritten where they are dead.
pub(crate) fn polish(routine: &mut Routine, goal: Goal, scratch: RegMask) {
    if goal != Goal::Plain {
        compare::subtract(routine, scratch);
        steps::fold(routine);
        merge::repeat_pushes(routine);
    }
    flags::reuse(routine, goal != Goal::Plain);
    for block in &mut routine.blocks {
        let small = favours_size(block, goal);
        for inst in &mut block.insts {
            if let Some(shorter) = shorten(inst, small) {
                *inst = shorter;
            }
        }
    }
    if cfg!(debug_assertions) {
        flags::check(routine);
    }
}

/// Whether a byte saved in this block is worth a slightly slower instruction.
fn favours_size(block: &Block, goal: Goal) -> bool {
    goal == Goal::Size || goal == Goal::Speed && block.depth == 0
}
