//! Simplifying the flow graph.

use bliss_ir::Goal;
use rustc_hash::FxHashMap;
use vax_isa::Opcode;

use super::liveness::Liveness;
use crate::mir::{BlockId, Inst, Kind, Operand, Routine, graph, opcodes};

/// Sends branches past empty blocks, joins blocks that always run together, and renumbers.
pub(crate) fn simplify(routine: &mut Routine, goal: Goal) {
    skip_empty_blocks(routine, goal);
    graph::renumber(routine);
    let predecessors = graph::predecessors(routine);
    let mut joined = false;
    for id in 0..routine.blocks.len() {
        while let Some(next) = routine.blocks[id].insts.last().and_then(|_| routine.blocks[id].jump_target())
            && next > id
            && predecessors[next].len() == 1
            && (goal != Goal::Plain || routine.blocks[id].depth == routine.blocks[next].depth)
        {
            let next = std::mem::take(&mut routine.blocks[next]);
            let block = &mut routine.blocks[id];
            block.insts.pop();
            block.insts.extend(next.insts);
            block.successors = next.successors;
            joined = true;
        }
    }
    if joined {
        graph::renumber(routine);
    }
}

fn skip_empty_blocks(routine: &mut Routine, goal: Goal) {
    let blocks = &mut routine.blocks;
    let mut ends: Vec<BlockId> = (0..blocks.len()).collect();
    let mut returns = FxHashMap::default();
    // Going backward resolves a forward chain in one step each, and cannot be caught in a cycle.
    for (id, block) in blocks.iter().enumerate().skip(1).rev() {
        if let Some(target) = block.jump_target().filter(|_| block.insts.len() == 1) {
            ends[id] = ends[target];
        } else if goal != Goal::Plain && block.is_bare_return() {
            ends[id] = *returns.entry(block.exit().reads).or_insert(id);
        }
    }
    for id in 0..blocks.len() {
        let block = &mut blocks[id];
        for successor in &mut block.successors {
            *successor = ends[ends[*successor]];
        }
        if block.is_conditional() && block.successors[0] == block.successors[1] && has_pure_test(&block.insts)
        {
            let jump = Inst::new(Opcode::BRB, &[], block.exit().origin);
            block.insts.truncate(block.exit_start());
            block.insts.push(jump);
            block.successors.pop();
        }
        let target = block.jump_target();
        if let Some(target) = target.filter(|&target| goal != Goal::Plain && blocks[target].is_bare_return())
        {
            *blocks[id].exit_mut() = blocks[target].exit().clone();
            blocks[id].successors.clear();
        }
    }
}

/// Whether the instructions end in a test and a branch that change nothing.
fn has_pure_test(insts: &[Inst]) -> bool {
    let count = 1 + usize::from(insts.last().is_some_and(|exit| opcodes::reads_flags(exit.op)));
    insts[insts.len() - count..].iter().all(|inst| inst.only_sets_registers() && inst.masks().1 == 0)
}

/// Moves instructions from the two sides of a branch to before it: those with which both sides begin,
/// and a lone move that the other side can ignore.
pub(super) fn hoist(routine: &mut Routine, goal: Goal) {
    let predecessors = graph::predecessors(routine);
    let liveness = Liveness::new(routine);
    for id in (0..routine.blocks.len()).rev() {
        let block = &routine.blocks[id];
        if !block.is_conditional()
            || block.successors[0] == block.successors[1]
            || !has_pure_test(&block.insts)
        {
            continue;
        }
        let sides = [block.successors[0], block.successors[1]];
        let is_own = |side: BlockId| predecessors[side].len() == 1 && side > id;
        let test = &block.insts[block.exit_start()..];
        // A comparison that repeats the one before it costs nothing, unless something comes between.
        if let ([before], [compare, _]) = (&predecessors[id][..], &block.insts[..])
            && routine.blocks[*before]
                .insts
                .iter()
                .nth_back(1)
                .is_some_and(|last| last.key() == compare.key())
        {
            continue;
        }
        let may_move = |inst: &Inst| {
            inst.kind == Kind::Plain
                && (goal == Goal::Size || !inst.may_signal())
                && test.iter().all(|part| inst.commutes_with(part))
        };
        let [first, second] =
            sides.map(|side| &routine.blocks[side].insts[..routine.blocks[side].exit_start()]);
        let common = first.iter().zip(second).take_while(|(a, b)| a.key() == b.key() && may_move(a)).count();
        let (side, count) = if common > 0 && sides.into_iter().all(is_own) {
            routine.blocks[sides[1]].insts.drain(..common);
            (sides[0], common)
        } else {
            let is_lone_move = |&(side, other): &(BlockId, BlockId)| {
                let own = &routine.blocks[side];
                let [inst, _] = &own.insts[..] else { return false };
                let is_harmless = inst.op == Opcode::MOVL
                    && inst.operands.iter().all(|operand| !matches!(operand, Operand::Mem(_)));
                let pays = own.depth >= block.depth
                    && (goal == Goal::Size || own.frequency >= routine.blocks[other].frequency);
                is_own(side)
                    && own.jump_target().is_some()
                    && is_harmless
                    && pays
                    && may_move(inst)
                    && inst.masks().1 & liveness.at_start[other] == 0
            };
            let Some((side, _)) = [(sides[0], sides[1]), (sides[1], sides[0])].into_iter().find(is_lone_move)
            else {
                continue;
            };
            (side, 1)
        };
        let mut moved: Vec<Inst> = routine.blocks[side].insts.drain(..count).collect();
        let block = &mut routine.blocks[id];
        let at = block.exit_start();
        for inst in &mut block.insts[at..] {
            inst.origin.displaced = true;
        }
        for inst in &mut moved {
            inst.origin = block.insts[at].origin;
            let may_signal = inst.may_signal();
            inst.origin.shown.take_if(|_| may_signal);
        }
        block.insts.splice(at..at, moved);
    }
}
