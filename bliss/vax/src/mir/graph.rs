//! The shape of a routine's flow graph.

use smallvec::SmallVec;
use vax_isa::Opcode;

use super::{Block, BlockId, Routine};

/// How many times a loop is taken to run.
const TRIPS: f32 = 8.0;
/// Beyond this nesting, loops are taken to be equally hot.
const MAX_DEPTH: u32 = 8;

/// The distinct predecessors of each block, in ascending order.
pub(crate) type Predecessors = Vec<SmallVec<[BlockId; 2]>>;

pub(crate) fn predecessors(routine: &Routine) -> Predecessors {
    let mut lists: Predecessors = vec![SmallVec::new(); routine.blocks.len()];
    for (id, block) in routine.blocks.iter().enumerate() {
        for &successor in &block.successors {
            if lists[successor].last() != Some(&id) {
                lists[successor].push(id);
            }
        }
    }
    lists
}

/// Drops unreachable blocks and numbers the rest in reverse postorder, so that only an edge that
/// closes a cycle leads backward. Loops stay together, and otherwise the present order is kept.
pub(crate) fn renumber(routine: &mut Routine) {
    renumber_by(routine, |id| id as u32);
}

/// Like [`renumber`], but of two successors, the one with the lower rank comes first if it can.
pub(crate) fn renumber_by(routine: &mut Routine, rank: impl Fn(BlockId) -> u32) {
    const UNSEEN: BlockId = BlockId::MAX;
    let blocks = &routine.blocks;
    // The successor that is searched first, which is the last in the list, ends up last.
    let pending = |id: BlockId| {
        let mut successors = blocks[id].successors.clone();
        successors.sort_unstable_by_key(|&next| {
            (
                (blocks[id].depth + u32::from(blocks[next].is_header)).saturating_sub(blocks[next].depth),
                rank(next),
                next,
            )
        });
        (id, successors)
    };
    let mut numbers = vec![UNSEEN; blocks.len()];
    let mut postorder = Vec::with_capacity(blocks.len());
    let mut stack = vec![pending(0)];
    numbers[0] = 0;
    while let Some((id, successors)) = stack.last_mut() {
        match successors.pop() {
            Some(next) if numbers[next] == UNSEEN => {
                numbers[next] = 0;
                stack.push(pending(next));
            }
            Some(_) => {}
            None => {
                postorder.push(*id);
                stack.pop();
            }
        }
    }
    for (number, &id) in postorder.iter().rev().enumerate() {
        numbers[id] = number;
    }
    let mut old = std::mem::take(&mut routine.blocks);
    routine.blocks = postorder.iter().rev().map(|&id| std::mem::take(&mut old[id])).collect();
    for id in 0..routine.blocks.len() {
        routine.blocks[id].is_header = false;
        for index in 0..routine.blocks[id].successors.len() {
            let successor = numbers[routine.blocks[id].successors[index]];
            routine.blocks[id].successors[index] = successor;
            routine.blocks[successor].is_header |= successor <= id;
        }
    }
    estimate_frequencies(&mut routine.blocks);
}

fn estimate_frequencies(blocks: &mut [Block]) {
    let mut arriving = vec![0.0_f32; blocks.len()];
    arriving[0] = 1.0;
    for id in 0..blocks.len() {
        // Long runs of early exits would otherwise make the rest of a routine count for nothing.
        let typical = TRIPS.powi(blocks[id].depth.min(MAX_DEPTH) as i32);
        let frequency = arriving[id].clamp(typical / 64.0, typical);
        blocks[id].frequency = frequency;
        for (index, &next) in blocks[id].successors.iter().enumerate().filter(|&(_, &next)| next > id) {
            let gain = if blocks[next].is_header { TRIPS } else { 1.0 };
            arriving[next] += frequency * probability(blocks, id, index) * gain;
        }
    }
}

/// Whether a block's successor with this index is outside the block's innermost loop.
pub(crate) fn leaves_loop(blocks: &[Block], id: BlockId, index: usize) -> bool {
    let next = blocks[id].successors[index];
    blocks[next].depth < blocks[id].depth + u32::from(blocks[next].is_header && next > id)
}

/// A guess at how likely a block is to go to its successor with this index.
pub(crate) fn probability(blocks: &[Block], id: BlockId, index: usize) -> f32 {
    let block = &blocks[id];
    if !block.is_conditional() {
        return 1.0 / block.successors.len() as f32;
    }
    let taken = match (leaves_loop(blocks, id, 0), leaves_loop(blocks, id, 1), block.exit().op) {
        (true, false, _) => 1.0 / TRIPS,
        (false, true, _) => 1.0 - 1.0 / TRIPS,
        (.., Opcode::BEQL) => 0.35,
        (.., Opcode::BNEQ) => 0.65,
        _ => 0.5,
    };
    if index == 0 { taken } else { 1.0 - taken }
}

/// The immediate dominator of each block of a renumbered routine; the entry is its own.
pub(crate) fn dominators(predecessors: &Predecessors) -> Vec<BlockId> {
    let mut parents: Vec<BlockId> =
        predecessors.iter().map(|list| list.first().copied().unwrap_or(0)).collect();
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for id in 1..parents.len() {
            // From the last predecessor back, so that the walks up the tree do not repeat.
            let others = predecessors[id].iter().rev().copied();
            let parent =
                others.reduce(|first, second| common_dominator(&parents, first, second)).unwrap_or(0);
            changed |= std::mem::replace(&mut parents[id], parent) != parent;
        }
    }
    parents
}

pub(crate) fn common_dominator(parents: &[BlockId], mut first: BlockId, mut second: BlockId) -> BlockId {
    while first != second {
        if first > second {
            first = parents[first];
        } else {
            second = parents[second];
        }
    }
    first
}
