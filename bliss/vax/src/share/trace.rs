//! A routine as straight runs of instructions, in which repeats are sought.
//!
//! A run goes on through a branch that only skips one straight block or returns, so that the usual
//! test of a status can be shared along with its call.

use vax_isa::Opcode;

use crate::improve::liveness::{self, Liveness};
use crate::mir::{Base, Block, BlockId, Inst, Kind, Mem, Operand, Reg, RegMask, Routine, graph};

/// What an element of a run does to the flow of control.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Flow {
    Straight,
    /// A branch to the next `Join`.
    Skip,
    /// The end of what is skipped: a jump, or a return.
    Join,
    /// It cannot be shared.
    Stop,
}

#[derive(Clone)]
pub(super) struct Element {
    pub inst: Inst,
    pub flow: Flow,
    pub block: BlockId,
    pub index: usize,
    /// For a `Skip`, where it goes. The block that it skips may have other ways to it if it only returns.
    pub onward: BlockId,
    pub live_after: RegMask,
}

/// The runs of a routine, each of which ends in a `Stop`.
pub(super) fn elements(routine: &Routine, has_call_frame: bool) -> Vec<Element> {
    let predecessors = graph::predecessors(routine);
    let liveness = Liveness::new(routine);
    let blocks = &routine.blocks;
    let mut elements = Vec::new();
    let add_block = |elements: &mut Vec<Element>, id: BlockId| {
        let (block, first) = (&blocks[id], elements.len());
        let mut live_after = liveness.at_end[id];
        for (index, inst) in block.insts.iter().enumerate().rev() {
            let is_free = block.insts.get(index + 1).is_some_and(|next| may_move(inst, next, has_call_frame));
            let flow = if is_free { Flow::Straight } else { Flow::Stop };
            elements.push(Element { inst: inst.clone(), flow, block: id, index, onward: id, live_after });
            live_after = liveness::before(routine.reserved, inst, live_after);
        }
        elements[first..].reverse();
    };
    let mut is_done = vec![false; blocks.len()];
    for start in 0..blocks.len() {
        let mut id = start;
        while !std::mem::replace(&mut is_done[id], true) {
            add_block(&mut elements, id);
            let is_own = |side: BlockId| predecessors[side].len() == 1 && side > id;
            let Some((side, onward)) = skipped_side(blocks, id, has_call_frame)
                .filter(|&(side, _)| is_own(side) || blocks[side].is_bare_return())
            else {
                break;
            };
            let branch = elements.len() - 1;
            if let Some(opposite) =
                blocks[id].exit().op.opposite_branch().filter(|_| side == blocks[id].successors[0])
            {
                elements[branch].inst.op = opposite;
            }
            (elements[branch].flow, elements[branch].onward) = (Flow::Skip, onward);
            is_done[side] = true;
            add_block(&mut elements, side);
            let join = elements.len() - 1;
            (elements[join].flow, elements[join].live_after) = (Flow::Join, liveness.at_start[onward]);
            let ways = if blocks[side].successors.is_empty() { 1 } else { 2 };
            if predecessors[onward].len() != ways || is_done[onward] {
                elements.push(Element { flow: Flow::Stop, ..elements[join].clone() });
                break;
            }
            id = onward;
        }
    }
    elements
}

/// The block that a branch skips, and the block after it.
fn skipped_side(blocks: &[Block], id: BlockId, has_call_frame: bool) -> Option<(BlockId, BlockId)> {
    let block = &blocks[id];
    if block.exit().op.opposite_branch().is_none() || !may_move(block.exit(), block.exit(), has_call_frame) {
        return None;
    }
    let (first, second) = (block.successors[0], block.successors[1]);
    [(first, second), (second, first)].into_iter().find(|&(side, onward)| {
        let mut depths = blocks[side].insts.iter().scan(0, |depth, inst| {
            *depth += inst.stack_growth();
            Some(*depth)
        });
        let is_balanced = depths.clone().last() == Some(0) && depths.all(|depth| depth >= 0);
        let returns = has_call_frame && blocks[side].exit().op == Opcode::RET;
        side != onward && is_balanced && (returns || blocks[side].jump_target() == Some(onward))
    })
}

/// Whether an instruction does the same in a fragment as in place.
fn may_move(inst: &Inst, next: &Inst, has_call_frame: bool) -> bool {
    let is_independent_of_stack = |operand: &Operand| match operand {
        _ if *operand == Operand::PUSH => true,
        // A fill never reads its source.
        Operand::Mem(mem) if mem.base == Base::Reg(Reg::SP) => {
            inst.op == Opcode::MOVC5 && inst.operands[0] == Operand::Imm(0)
        }
        Operand::Mem(Mem { base: Base::Frame | Base::Arguments, .. }) => has_call_frame,
        _ => !operand.mentions(Reg::SP),
    };
    let has_stack_arguments = inst.op == Opcode::JSB && next.op == Opcode::ADDL3 && next.pops > 0;
    let is_ordinary = inst.kind == Kind::Plain
        || inst.kind == Kind::Reader
        || inst.is_call()
        || matches!(inst.op, Opcode::MOVC3 | Opcode::MOVC5 | Opcode::INSQUE | Opcode::REMQUE | Opcode::PUSHR);
    is_ordinary
        && next.kind != Kind::Chained
        && !has_stack_arguments
        && inst.operands.iter().all(is_independent_of_stack)
}

/// Replaces a sequence of elements by one instruction.
pub(super) fn replace(routine: &mut Routine, sequence: &[Element], call: Inst) {
    let mut is_skipped = false;
    for element in sequence {
        let block = &mut routine.blocks[element.block];
        match element.flow {
            Flow::Skip => {
                *block.exit_mut() = Inst::new(Opcode::BRB, &[], element.inst.origin);
                block.successors = [element.onward][..].into();
                is_skipped = true;
            }
            Flow::Join => is_skipped = false,
            _ if is_skipped => {}
            _ => block.insts[element.index].delete(),
        }
    }
    let first = &sequence[0];
    let insts = &mut routine.blocks[first.block].insts;
    if first.flow == Flow::Skip {
        insts.insert(first.index, call);
    } else {
        insts[first.index] = call;
    }
}

/// The blocks of a sequence of elements, between a prologue and an epilogue.
pub(super) fn blocks(prologue: Vec<Inst>, sequence: &[Element], epilogue: Vec<Inst>) -> Vec<Block> {
    let mut blocks = Vec::new();
    let mut insts = prologue;
    for element in sequence {
        insts.push(element.inst.clone());
        let next = blocks.len() + 1;
        let successors: &[BlockId] = match element.flow {
            Flow::Skip => &[next + 1, next],
            Flow::Join if element.inst.op == Opcode::RET => &[],
            Flow::Join => &[next],
            _ => continue,
        };
        blocks.push(Block {
            insts: std::mem::take(&mut insts),
            successors: successors.into(),
            ..Block::default()
        });
    }
    insts.extend(epilogue);
    blocks.push(Block { insts, ..Block::default() });
    blocks
}
