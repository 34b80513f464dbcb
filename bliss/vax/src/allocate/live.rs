//! Live ranges.
//!
//! Instruction *n* of the routine reads its registers at position 2*n* and writes them at 2*n* + 1.
//! Liveness is found one register at a time, by walking back from its uses to its definitions, so the
//! time is proportional to the size of the result. Where hundreds of values are live at once that would
//! be quadratic, so the long-lived ones beyond a budget are *abandoned* to memory unexamined.

use std::ops::Range;

use smallvec::SmallVec;

use crate::mir::{BlockId, Reg, Role, Routine, graph};

/// Disjoint and ascending.
pub(crate) type Ranges = SmallVec<[Range<u32>; 2]>;

/// The budget: so many values live in every block, and an allowance for small routines.
const MAX_AVERAGE_LIVE: usize = 40;
const ALLOWANCE: usize = 20_000;
/// A value that is live in no more blocks than this is never abandoned.
const SHORT_LIFE: usize = 16;

fn is_tracked(routine: &Routine, reg: Reg) -> bool {
    reg.is_virtual() || reg.mask() & Reg::GENERAL & !routine.reserved != 0
}

/// Where each register is live, and whether it is abandoned. An abandoned one has no ranges.
pub(super) fn ranges(routine: &Routine) -> (Vec<Ranges>, Vec<bool>) {
    const DEAD: u32 = 0;
    let mut is_abandoned = vec![false; routine.reg_count()];
    let live_out = live_out(routine, &mut is_abandoned);
    let mut ranges = vec![Ranges::new(); routine.reg_count()];
    let mut add = |reg: Reg, range: Range<u32>| match ranges[reg.index()].last_mut() {
        Some(later) if later.start <= range.end => later.start = range.start,
        _ => ranges[reg.index()].push(range),
    };
    // Going backward: the end of the range that each register is in.
    let mut ends = vec![DEAD; routine.reg_count()];
    let mut position = 2 * routine.insts().count() as u32;
    for (block, mut open) in routine.blocks.iter().zip(live_out).rev() {
        for reg in &open {
            ends[reg.index()] = position;
        }
        for inst in block.insts.iter().rev() {
            position -= 2;
            let mut used: SmallVec<[Reg; 8]> = SmallVec::new();
            inst.visit_registers(|reg, role| match role {
                _ if !is_tracked(routine, reg) || is_abandoned[reg.index()] => {}
                Role::Use => used.push(reg),
                Role::Def => {
                    let end = std::mem::replace(&mut ends[reg.index()], DEAD);
                    add(reg, position + 1..end.max(position + 2));
                }
            });
            for reg in used {
                if ends[reg.index()] == DEAD {
                    ends[reg.index()] = position + 1;
                    open.push(reg);
                }
            }
        }
        for reg in open {
            match std::mem::replace(&mut ends[reg.index()], DEAD) {
                DEAD => {}
                end => add(reg, position..end),
            }
        }
    }
    for list in &mut ranges {
        list.reverse();
    }
    (ranges, is_abandoned)
}

/// The registers that are live at the end of each block.
fn live_out(routine: &Routine, is_abandoned: &mut [bool]) -> Vec<Vec<Reg>> {
    const NONE: BlockId = BlockId::MAX;
    // For each register and block: whether the block reads it before writing it, and whether it writes it.
    let mut events: Vec<(Reg, BlockId, bool)> = Vec::new();
    let mut defined_in = vec![NONE; routine.reg_count()];
    let mut is_global = vec![false; routine.reg_count()];
    for (id, block) in routine.blocks.iter().enumerate() {
        for inst in &block.insts {
            let mut defined: SmallVec<[Reg; 8]> = SmallVec::new();
            inst.visit_registers(|reg, role| match role {
                _ if !is_tracked(routine, reg) || defined_in[reg.index()] == id => {}
                Role::Def => defined.push(reg),
                Role::Use => {
                    is_global[reg.index()] = true;
                    events.push((reg, id, false));
                }
            });
            for reg in defined {
                defined_in[reg.index()] = id;
                events.push((reg, id, true));
            }
        }
    }
    events.retain(|event| is_global[event.0.index()]);
    events.sort_unstable();

    let predecessors = graph::predecessors(routine);
    let mut live_out = vec![Vec::new(); routine.blocks.len()];
    let mut defines = vec![None; routine.blocks.len()];
    let (mut pending, mut reached) = (Vec::new(), Vec::new());
    let mut budget = ALLOWANCE + MAX_AVERAGE_LIVE * routine.blocks.len();
    for group in events.chunk_by(|first, second| first.0 == second.0) {
        let reg = group[0].0;
        for &(_, block, is_definition) in group {
            if is_definition {
                defines[block] = Some(reg);
            } else if pending.last() != Some(&block) {
                pending.push(block);
            }
        }
        let limit = if reg.is_virtual() { budget.max(SHORT_LIFE) } else { usize::MAX };
        while let Some(block) = pending.pop().filter(|_| reached.len() <= limit) {
            for &before in &predecessors[block] {
                if live_out[before].last() != Some(&reg) {
                    live_out[before].push(reg);
                    pending.extend((defines[before] != Some(reg)).then_some(before));
                    reached.push(before);
                }
            }
        }
        budget = budget.saturating_sub(reached.len());
        if reached.len() > limit {
            is_abandoned[reg.index()] = true;
            pending.clear();
            reached.iter().for_each(|&block| _ = live_out[block].pop());
        }
        reached.clear();
    }
    live_out
}

pub(super) fn overlap(first: &Ranges, second: &Ranges) -> bool {
    let (few, many) = if first.len() <= second.len() { (first, second) } else { (second, first) };
    few.iter().any(|range| {
        let next = many.partition_point(|other| other.end <= range.start);
        many.get(next).is_some_and(|other| other.start < range.end)
    })
}

/// The union of ranges that do not overlap.
pub(super) fn union(first: Ranges, second: Ranges) -> Ranges {
    const MAX_INSERTIONS: usize = 8;
    let (few, mut many) = if first.len() <= second.len() { (first, second) } else { (second, first) };
    if few.len() > MAX_INSERTIONS {
        many.extend(few);
        many.sort_by_key(|range| range.start);
        return many;
    }
    for range in few {
        let at = many.partition_point(|other| other.start < range.start);
        match at.checked_sub(1).map(|before| &mut many[before]) {
            Some(before) if before.end == range.start => before.end = range.end,
            _ => many.insert(at, range),
        }
    }
    many
}
