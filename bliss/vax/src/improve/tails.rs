//! Cross-jumping: blocks that end alike share one copy of their ending.

use std::hash::BuildHasher;

use bliss_ir::Goal;
use rustc_hash::FxBuildHasher;
use vax_isa::Opcode;

use super::shorten::shortest_bytes;
use crate::mir::{Block, BlockId, Inst, Kind, Routine};

const JUMP_BYTES: u32 = 2;
/// When speed counts, a jump is added only outside loops, and only to save this many bytes.
const WORTH_A_JUMP: u32 = 12;

/// Returns whether anything changed.
pub(super) fn merge(routine: &mut Routine, goal: Goal) -> bool {
    let count = routine.blocks.len();
    let mut pending = vec![(0..count).collect::<Vec<BlockId>>()];
    while let Some(candidates) = pending.pop() {
        let ending = |id: BlockId| {
            let block = &routine.blocks[id];
            let [.., last, exit] = &block.insts[..] else { return None };
            Some((FxBuildHasher.hash_one((last.key(), exit.op, &block.successors)), id))
        };
        let mut endings: Vec<_> = candidates.into_iter().filter_map(ending).collect();
        endings.sort_unstable();
        let groups = endings.chunk_by(|first, second| first.0 == second.0).filter(|group| group.len() > 1);
        let mut groups: Vec<Vec<BlockId>> =
            groups.map(|group| group.iter().map(|entry| entry.1).collect()).collect();
        // Hashes differ between machines, and the order of new blocks must not.
        groups.sort_unstable();
        pending.extend(groups.into_iter().filter_map(|group| share(routine, group, goal)));
    }
    routine.blocks.len() > count
}

/// Gives the group's common ending a block of its own. Returns the blocks that now jump to it.
fn share(routine: &mut Routine, mut group: Vec<BlockId>, goal: Goal) -> Option<Vec<BlockId>> {
    let blocks = &routine.blocks;
    let model = &blocks[*group.last()?];
    group.retain(|&id| {
        blocks[id].successors == model.successors && common_length(&blocks[id], model, 2, goal) == 2
    });
    let mut length = 2;
    while group.len() > 1 && group.iter().all(|&id| matches_at(&blocks[id], model, length, goal)) {
        length += 1;
    }
    let has_jumps = model.jump_target().is_some();
    let tail = model.insts.get(model.insts.len().checked_sub(length)?..)?;
    let bytes: u32 = tail.iter().map(shortest_bytes).sum::<u32>() - if has_jumps { JUMP_BYTES } else { 0 };
    if goal == Goal::Speed {
        let is_cheap = |id: BlockId| blocks[id].depth == 0 && bytes >= WORTH_A_JUMP;
        group.retain(|&id| id != 0 && blocks[id].insts.len() == length || is_cheap(id));
    }
    if group.len() < 2 || !has_jumps && bytes <= JUMP_BYTES {
        return None;
    }

    let mut shared = Block { insts: tail.to_vec(), successors: model.successors.clone(), ..Block::default() };
    shared.depth = group.iter().map(|&id| blocks[id].depth).max().unwrap_or(0);
    let target = routine.blocks.len();
    for &id in &group {
        let block = &mut routine.blocks[id];
        let start = block.insts.len() - length;
        for (kept, own) in shared.insts.iter_mut().zip(&block.insts[start..]) {
            // Of an instruction that can fault or call, a traceback must not name the wrong line.
            kept.origin.shown.take_if(|&mut site| own.may_signal() && own.origin.shown != Some(site));
            kept.origin.displaced = true;
        }
        let jump = Inst::new(Opcode::BRB, &[], block.insts[start].origin);
        block.insts.truncate(start);
        block.insts.push(jump);
        block.successors = [target][..].into();
    }
    routine.add_block(shared);
    Some(group)
}

fn common_length(block: &Block, model: &Block, limit: usize, goal: Goal) -> usize {
    (0..limit).take_while(|&distance| matches_at(block, model, distance, goal)).count()
}

/// Whether two blocks have the same instruction so far from their ends, and could share it.
fn matches_at(block: &Block, model: &Block, distance: usize, goal: Goal) -> bool {
    let (Some(own), Some(other)) =
        (block.insts.iter().nth_back(distance), model.insts.iter().nth_back(distance))
    else {
        return false;
    };
    // A shared instruction has no line for a traceback to show, which only the smallest code is worth.
    own.key() == other.key() && own.kind != Kind::Chained && (goal == Goal::Size || !own.may_signal())
}
