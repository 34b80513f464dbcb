//! Prologues, epilogues, and the final form of operands in the frame and the argument list.

use bliss_ir::{CallKind, Goal};
use vax_isa::Opcode;

use crate::improve::shorten;
use crate::mir::{Base, Block, Inst, Kind, Mem, Operand, Origin, Reg, RegMask, Routine, registers_in};

#[derive(Clone, Copy)]
pub(crate) struct Frame {
    pub kind: CallKind,
    /// The registers that the routine must restore.
    pub saved: RegMask,
    /// The bytes of local storage.
    pub size: u32,
    /// The bytes of parameters that an interrupt routine removes.
    pub dropped: u32,
}

impl Frame {
    /// The register and offset of a place in the frame or the argument list, with the stack pointer
    /// `depth` bytes below the top of the frame.
    pub(crate) fn resolve(&self, base: Base, offset: i32, depth: i32) -> Option<(Reg, i32)> {
        let saved = 4 * self.saved.count_ones() as i32;
        let (register, start) = match (base, self.kind) {
            (Base::Frame, CallKind::Call) => (Reg::FP, 0),
            (Base::Frame, _) => (Reg::SP, depth),
            (Base::Arguments, CallKind::Call) => (Reg::AP, 4),
            (Base::Arguments, CallKind::Jsb) => (Reg::SP, depth + saved + 4),
            (Base::Arguments, CallKind::Interrupt) => (Reg::SP, depth + saved),
            _ => return None,
        };
        Some((register, start.wrapping_add(offset)))
    }
}

pub(crate) fn build(routine: &mut Routine, frame: &Frame, goal: Goal) {
    resolve_operands(routine, frame);
    if frame.kind != CallKind::Call {
        add_epilogues(routine, frame, goal);
    }
    let mut prologue = Vec::new();
    let mut origin = Origin { stack: -4 * frame.saved.count_ones() as i32, ..Origin::default() };
    if frame.kind != CallKind::Call && frame.saved != 0 {
        prologue.push(match registers_in(frame.saved).next().filter(|_| frame.saved.is_power_of_two()) {
            Some(only) => Inst::new(Opcode::PUSHL, &[only.into()], origin),
            None => Inst::new(Opcode::PUSHR, &[Operand::Imm(frame.saved.into())], origin),
        });
    }
    origin.stack = 0;
    let entry = &mut routine.blocks[0].insts;
    let size = frame.size - if frame.size > 0 && goal != Goal::Plain { push_first_store(entry) } else { 0 };
    match size {
        0 => {}
        4 => prologue.push(Inst::new(Opcode::CLRL, &[Operand::PUSH], origin)),
        8 => prologue.push(Inst::new(Opcode::CLRQ, &[Operand::PUSH], origin)),
        _ => prologue.push(move_stack(-(size as i32), origin)),
    }
    entry.splice(0..0, prologue);
}

fn move_stack(amount: i32, origin: Origin) -> Inst {
    let add = Inst::new(Opcode::ADDL3, &[Operand::Imm(amount), Reg::SP.into(), Reg::SP.into()], origin);
    shorten(&add, true).unwrap_or(add)
}

/// Turns a first store to the bottom of the frame into a push. Returns the bytes that it pushes.
fn push_first_store(insts: &mut [Inst]) -> u32 {
    let uses_stack = |inst: &Inst| {
        inst.kind != Kind::Plain
            || inst.masks().0 & (Reg::SP.mask() | Reg::FP.mask()) != 0
            || inst.stack_growth() != 0
    };
    let Some(at) = insts[..insts.len() - 1].iter().position(uses_stack) else { return 0 };
    let inst = &mut insts[at];
    let is_bottom = |target: Operand| {
        target.mem().is_some_and(|mem| Mem { volatile: false, ..mem } == Mem::at(Reg::SP, 0))
    };
    if inst.kind != Kind::Plain
        || !inst.destination().is_some_and(is_bottom)
        || inst.references(Reg::SP) + inst.references(Reg::FP) > 1
    {
        return 0;
    }
    let last = inst.operands.len() - 1;
    let size = inst.operand_size(last);
    if size < 4 {
        return 0;
    }
    inst.operands[last] = Operand::PUSH;
    if matches!(inst.op, Opcode::MOVL | Opcode::MOVAB) {
        *inst = shorten(inst, true).unwrap_or_else(|| inst.clone());
    }
    insts[..=at].iter_mut().for_each(|inst| inst.origin.stack -= i32::from(size));
    size.into()
}

/// The routine must be numbered in reverse postorder.
fn resolve_operands(routine: &mut Routine, frame: &Frame) {
    let mut depths = vec![frame.size as i32; routine.blocks.len()];
    for (id, block) in routine.blocks.iter_mut().enumerate() {
        let mut depth = depths[id];
        for inst in &mut block.insts {
            inst.origin.stack = depth;
            for (operand, kind) in inst.operands.iter_mut().zip(inst.op.operands()) {
                let Operand::Mem(mem) = operand else { continue };
                if mem.base == Base::Decrement(Reg::SP) {
                    depth += kind.data_type.size() as i32;
                }
                let Some((register, offset)) = frame.resolve(mem.base, mem.offset, depth) else { continue };
                let usual = Mem { base: Base::Reg(register), offset, ..*mem };
                let from_stack = Mem { base: Base::Reg(Reg::SP), ..mem.plus(depth) };
                let has_choice = mem.base == Base::Frame && !routine.moves_stack;
                *mem = if has_choice && from_stack.bytes() < usual.bytes() { from_stack } else { usual };
            }
            depth += inst.implicit_stack_growth();
        }
        for &successor in &block.successors {
            depths[successor] = depth;
        }
    }
}

fn add_epilogues(routine: &mut Routine, frame: &Frame, goal: Goal) {
    let returns: Vec<_> =
        (0..routine.blocks.len()).filter(|&id| routine.blocks[id].successors.is_empty()).collect();
    let Some(&last) = returns.last() else { return };
    let length: u32 = epilogue(routine.blocks[last].exit(), frame).iter().map(Inst::bytes).sum();
    let shared = (goal == Goal::Size && returns.len() > 1 && length > 2).then(|| {
        let insts = epilogue(routine.blocks[last].exit(), frame);
        routine.add_block(Block { insts, frequency: 1.0, ..Block::default() })
    });
    for id in returns {
        let block = &mut routine.blocks[id];
        let Some(exit) = block.insts.pop() else { continue };
        match shared {
            Some(target) => {
                block.insts.push(exit.with(Opcode::BRB, &[]));
                block.successors.push(target);
            }
            None => block.insts.extend(epilogue(&exit, frame)),
        }
    }
    if let Some(target) = shared {
        let is_empty: Vec<bool> = routine
            .blocks
            .iter()
            .map(|block| block.insts.len() == 1 && block.successors[..] == [target])
            .collect();
        for successor in
            routine.blocks.iter_mut().flat_map(|block| &mut block.successors).filter(|next| is_empty[**next])
        {
            *successor = target;
        }
        crate::mir::graph::renumber(routine);
    }
}

fn epilogue(exit: &Inst, frame: &Frame) -> Vec<Inst> {
    let mut insts = Vec::new();
    let mut origin = exit.origin;
    if frame.size > 0 {
        insts.push(move_stack(frame.size as i32, origin));
    }
    origin = Origin { stack: 0, displaced: true, ..origin };
    if frame.saved != 0 {
        let restore = match registers_in(frame.saved)
            .next()
            .filter(|reg| frame.saved.is_power_of_two() && reg.index() > 5)
        {
            Some(only) => Inst::new(Opcode::MOVL, &[Operand::POP, only.into()], origin),
            None => Inst::new(Opcode::POPR, &[Operand::Imm(frame.saved.into())], origin),
        };
        insts.push(restore);
        origin.stack -= 4 * frame.saved.count_ones() as i32;
    }
    if frame.dropped > 0 {
        insts.push(move_stack(frame.dropped as i32, origin));
        origin.stack -= frame.dropped as i32;
    }
    let op = if frame.kind == CallKind::Interrupt { Opcode::REI } else { Opcode::RSB };
    insts.push(Inst { op, origin, ..exit.clone() });
    insts
}
