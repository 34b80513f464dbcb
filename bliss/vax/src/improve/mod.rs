//! Improvements after register allocation.

mod cache;
mod copies;
mod flags;
mod flow;
pub(crate) mod liveness;
mod loops;
mod merge;
mod shorten;
mod tails;

use bliss_ir::Goal;

use crate::mir::{Block, RegMask, Routine};
pub(crate) use flags::check as check_flags;
pub(crate) use shorten::shorten;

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
}

/// Gives each instruction its final form. Registers in `spare` cost nothing to use.
pub(crate) fn polish(routine: &mut Routine, goal: Goal, spare: RegMask, is_called_often: bool) {
    if goal != Goal::Plain {
        if cache::cache(routine, goal, spare, is_called_often) {
            copies::propagate(routine);
            liveness::remove_dead_code(routine);
        }
        merge::merge(routine);
    }
    flags::reuse(routine);
    for block in &mut routine.blocks {
        let small = favours_size(block, goal);
        for inst in &mut block.insts {
            if let Some(shorter) = shorten(inst, small) {
                *inst = shorter;
            }
        }
    }
}

/// Whether a byte saved in this block is worth a slightly slower instruction.
fn favours_size(block: &Block, goal: Goal) -> bool {
    goal == Goal::Size || goal == Goal::Speed && block.depth == 0
}
