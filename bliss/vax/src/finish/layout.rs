//! The order of the blocks.
//!
//! Edges become fall-throughs greedily, the most valuable first, which strings blocks into chains. The
//! chains keep the order of the source. A jump that closes a loop is such an edge too, which puts the
//! test of a loop at its bottom.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use bliss_ir::Goal;
use vax_isa::Opcode;

use crate::improve::shortest_bytes;
use crate::mir::{Block, BlockId, Routine, graph};

/// When speed counts, a block up to this long is copied to save a jump to it in a loop.
const MAX_COPIED_BYTES: u32 = 24;
const MAX_COPIED_TABLE: usize = 48;
/// The bytes that copies may add to a routine, beyond a share of its length.
const COPY_ALLOWANCE: u32 = 1200;
/// So few blocks from the end of a routine, a short branch still reaches past them.
const NEAR_END: usize = 3;

/// Puts the blocks in the order that [`order`] starts from, and copies those that save a jump.
pub(crate) fn prepare(routine: &mut Routine, goal: Goal) {
    if goal != Goal::Plain {
        put_short_sides_first(routine);
    }
    if goal == Goal::Speed && copy_jump_targets(routine, &order(routine, goal)) {
        graph::renumber(routine);
    }
}

/// Orders the sides of each branch so that the branch has the shorter one to jump over.
fn put_short_sides_first(routine: &mut Routine) {
    let dominators = graph::dominators(&graph::predecessors(routine));
    let mut bytes: Vec<u32> =
        routine.blocks.iter().map(|block| block.insts.iter().map(shortest_bytes).sum()).collect();
    for id in (1..bytes.len()).rev() {
        bytes[dominators[id]] += bytes[id];
    }
    graph::renumber_by(routine, |id| bytes[id]);
}

/// The blocks that need a place, in order. A bare return may need none, since any return will do.
pub(crate) fn order(routine: &Routine, goal: Goal) -> Vec<BlockId> {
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

    let mut next = vec![None; blocks.len()];
    let mut heads: BTreeSet<BlockId> = placed.iter().copied().collect();
    // For the first and the last block of a chain, the other end.
    let mut other_end: Vec<BlockId> = (0..blocks.len()).collect();
    for Edge { from, to, leaves_hot_loop, .. } in edges(blocks, &placed, &is_placed, goal) {
        let (head, tail) = (other_end[from], other_end[to]);
        if next[from].is_some() || !heads.contains(&to) || head == to {
            continue;
        }
        // The rest of the loop would end up behind all that follows it.
        if leaves_hot_loop
            && head < to
            && to + NEAR_END < blocks.len()
            && heads.range(head + 1..to).next().is_some()
        {
            continue;
        }
        next[from] = Some(to);
        heads.remove(&to);
        (other_end[head], other_end[tail]) = (tail, head);
    }
    heads.into_iter().flat_map(|head| std::iter::successors(Some(head), |&id| next[id])).collect()
}

/// An edge that could be a fall-through.
struct Edge {
    from: BlockId,
    to: BlockId,
    value: f32,
    is_adjacent: bool,
    leaves_hot_loop: bool,
}

/// The edges between placed blocks, in the order in which to try them.
fn edges(blocks: &[Block], placed: &[BlockId], is_placed: &[bool], goal: Goal) -> Vec<Edge> {
    let mut edges = Vec::new();
    for (rank, &from) in placed.iter().enumerate() {
        let block = &blocks[from];
        let is_invertible = block.exit().op.opposite_branch().is_some();
        let first = if is_invertible { 0 } else { block.successors.len().saturating_sub(1) };
        let is_jump = block.jump_target().is_some();
        let choices = (first..block.successors.len()).filter(|&index| {
            let to = block.successors[index];
            is_placed[to] && (to > from || is_jump && to != from)
        });
        let is_only_choice = choices.clone().count() == 1;
        for index in choices {
            let to = block.successors[index];
            let is_adjacent = placed.get(rank + 1) == Some(&to);
            let is_loop_test =
                blocks[to].is_conditional() && (0..2).any(|side| graph::leaves_loop(blocks, to, side));
            let value = match goal {
                Goal::Speed => {
                    // A branch with a choice can do without either one.
                    block.frequency
                        * graph::probability(blocks, from, index)
                        * if is_only_choice { 2.0 } else { 0.25 }
                }
                _ if to < from && is_loop_test => 4.0,
                _ if to < from => continue,
                _ if is_adjacent => 3.0,
                _ if is_only_choice => 2.0,
                _ => 1.0,
            };
            let leaves_hot_loop = goal == Goal::Speed && blocks[to].depth < block.depth;
            edges.push(Edge { from, to, value, is_adjacent, leaves_hot_loop });
        }
    }
    // When speed counts, each loop is strung together before its exits are looked at.
    let stage = |edge: &Edge| {
        (Reverse(if goal == Goal::Speed { blocks[edge.from].depth } else { 0 }), edge.leaves_hot_loop)
    };
    edges.sort_by(|a, b| {
        let by_value = b.value.total_cmp(&a.value);
        stage(a).cmp(&stage(b)).then(by_value).then((b.is_adjacent, b.from).cmp(&(a.is_adjacent, a.from)))
    });
    edges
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
        let bytes: u32 = copy.insts.iter().map(shortest_bytes).sum();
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
