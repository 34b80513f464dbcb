//! The order of the blocks.
//!
//! Edges become fall-throughs greedily, the most valuable first, which strings blocks into chains. The
//! chains keep the order of the source. A jump that closes a loop is such an edge too, which puts the
//! test of a loop at its bottom.

use bliss_ir::Goal;
use vax_isa::Opcode;

use crate::mir::{BlockId, Inst, Routine, graph};

/// When speed counts, a block up to this long is copied to save a jump to it in a loop.
const MAX_COPIED_BYTES: u32 = 24;
const MAX_COPIED_TABLE: usize = 48;
/// The bytes that copies may add to a routine, beyond a share of its length.
const COPY_ALLOWANCE: u32 = 1200;

/// The blocks that need a place, in order. A bare return may need none, since any return will do.
pub(crate) fn arrange(routine: &mut Routine, goal: Goal) -> Vec<BlockId> {
    if goal != Goal::Plain {
        put_short_sides_first(routine);
    }
    let order = order_blocks(routine, goal);
    if goal == Goal::Speed && copy_jump_targets(routine, &order) {
        graph::renumber(routine);
        return order_blocks(routine, goal);
    }
    order
}

/// Orders the sides of each branch so that the branch has the shorter one to jump over.
fn put_short_sides_first(routine: &mut Routine) {
    let dominators = graph::dominators(&graph::predecessors(routine));
    let mut bytes: Vec<u32> =
        routine.blocks.iter().map(|block| block.insts.iter().map(Inst::bytes).sum()).collect();
    for id in (1..bytes.len()).rev() {
        bytes[dominators[id]] += bytes[id];
    }
    graph::renumber_by(routine, |id| bytes[id]);
}

fn order_blocks(routine: &Routine, goal: Goal) -> Vec<BlockId> {
    let blocks = &routine.blocks;
    let mut is_placed: Vec<bool> =
        blocks.iter().map(|block| goal == Goal::Plain || !block.is_bare_return()).collect();
    is_placed[0] = true;
    for block in blocks.iter().filter(|block| block.exit().op.opposite_branch().is_none()) {
        let labelled = &block.successors[..block.successors.len().saturating_sub(1)];
        labelled.iter().for_each(|&target| is_placed[target] = true);
    }
    let placed: Vec<BlockId> = (0..blocks.len()).filter(|&id| is_placed[id]).collect();
    if goal == Goal::Plain {
        return placed;
    }

    let mut edges = Vec::new();
    for (rank, &id) in placed.iter().enumerate() {
        let block = &blocks[id];
        let is_invertible = block.exit().op.opposite_branch().is_some();
        let first = if is_invertible { 0 } else { block.successors.len().saturating_sub(1) };
        let is_jump = block.jump_target().is_some();
        let choices = (first..block.successors.len()).filter(|&index| {
            let target = block.successors[index];
            is_placed[target] && (target > id || is_jump && target != id)
        });
        let is_only_choice = choices.clone().count() == 1;
        for index in choices {
            let target = block.successors[index];
            let is_adjacent = placed.get(rank + 1) == Some(&target);
            let closes_loop = target < id
                && blocks[target].is_conditional()
                && (0..2).any(|index| graph::leaves_loop(blocks, target, index));
            let value = match goal {
                Goal::Speed => {
                    block.frequency
                        * graph::probability(blocks, id, index)
                        * if is_only_choice { 2.0 } else { 0.25 }
                }
                _ if closes_loop => 4.0,
                _ if target < id => continue,
                _ if is_adjacent => 3.0,
                _ if is_only_choice => 2.0,
                _ => 1.0,
            };
            edges.push((value, is_adjacent, id, target));
        }
    }
    edges.sort_by(|a, b| b.0.total_cmp(&a.0).then(b.1.cmp(&a.1)).then(b.2.cmp(&a.2)));

    let mut next = vec![None; blocks.len()];
    let mut is_head = is_placed;
    // For the first and the last block of a chain, the other end.
    let mut other_end: Vec<BlockId> = (0..blocks.len()).collect();
    for (_, _, from, to) in edges {
        if next[from].is_none() && is_head[to] && other_end[from] != to {
            let (head, tail) = (other_end[from], other_end[to]);
            (next[from], is_head[to]) = (Some(to), false);
            (other_end[head], other_end[tail]) = (tail, head);
        }
    }
    let chain = |head: BlockId| std::iter::successors(Some(head), |&id| next[id]);
    placed.into_iter().filter(|&id| is_head[id]).flat_map(chain).collect()
}

/// Replaces jumps in loops by copies of the short blocks they go to. Returns whether it did.
fn copy_jump_targets(routine: &mut Routine, order: &[BlockId]) -> bool {
    let mut allowance = COPY_ALLOWANCE + routine.insts().count() as u32 / 2;
    let mut jumps: Vec<BlockId> = Vec::new();
    for (rank, &id) in order.iter().enumerate() {
        let block = &routine.blocks[id];
        jumps.extend(block.jump_target().filter(|target| order.get(rank + 1) != Some(target)).map(|_| id));
    }
    jumps.sort_by(|&a, &b| routine.blocks[b].frequency.total_cmp(&routine.blocks[a].frequency));
    let mut changed = false;
    for id in jumps {
        let Some(target) = routine.blocks[id].jump_target().filter(|&target| target != id) else { continue };
        let (depth, copy) = (routine.blocks[id].depth, &routine.blocks[target]);
        // A copy of the test that enters a loop would give the loop a second entry.
        let is_hot = depth > 0 && copy.depth <= depth;
        let limit = if is_hot {
            MAX_COPIED_BYTES
        } else if copy.successors.is_empty() {
            MAX_COPIED_BYTES / 3
        } else {
            continue;
        };
        if copy.insts.len() as u32 > limit
            || copy.successors.len() > MAX_COPIED_TABLE
            || copy.exit().op == Opcode::BRB
        {
            continue;
        }
        let bytes: u32 = copy.insts.iter().map(Inst::bytes).sum();
        let Some(rest) =
            allowance.checked_sub(bytes + 2 * copy.successors.len() as u32).filter(|_| bytes <= limit)
        else {
            continue;
        };
        allowance = rest;
        let copy = copy.clone();
        let block = &mut routine.blocks[id];
        block.insts.pop();
        block.insts.extend(copy.insts);
        block.successors = copy.successors;
        changed = true;
    }
    changed
}
