//! The back end's own form of a routine: VAX instructions in basic blocks.
//!
//! Until [`crate::improve::shorten`] has run, each operation has one spelling. Arithmetic takes three
//! operands, a push is a move to `-(SP)`, a clear is a move of `#0`, and a test is a comparison with
//! `#0`. A block's last instruction is its exit, and branch targets are the block's successors. An
//! instruction that reads the condition codes directly follows the one that sets them.

mod effects;
pub(crate) mod graph;
mod inst;
pub(crate) mod opcodes;
mod operand;

use smallvec::SmallVec;
use vax_encode::SymbolId;
use vax_isa::Opcode;

pub(crate) use inst::{Inst, Kind, Origin, Role};
pub(crate) use operand::{Base, Mem, Operand, Reach, Reg, RegMask, registers_in};

/// An index into [`Routine::blocks`].
pub(crate) type BlockId = usize;

#[derive(Clone, Debug, Default)]
pub(crate) struct Routine {
    /// Block 0 is the entry, and nothing jumps to it.
    pub blocks: Vec<Block>,
    /// For each register, physical ones first, whether it stands for two adjacent registers.
    pub is_pair: Vec<bool>,
    /// The bytes of frame that the routine needs.
    pub frame_size: u32,
    /// Registers that the program manages itself. They are always live.
    pub reserved: RegMask,
    /// For a routine that chooses its own parameter registers: the one for each parameter it reads.
    pub parameters: Vec<Option<Reg>>,
    /// The program moves the stack pointer itself, so its distance from the frame is unknown.
    pub moves_stack: bool,
    /// Registers that a subroutine may have changed when an unwind cuts it short.
    pub exposed: RegMask,
    /// The condition handler stubs that follow the routine.
    pub stubs: Vec<Stub>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Block {
    pub insts: Vec<Inst>,
    /// For a conditional branch, where it goes if taken and then if not. For a CASE, its table and
    /// then the default.
    pub successors: SmallVec<[BlockId; 2]>,
    /// How many loops hold the block.
    pub depth: u32,
    /// Whether a loop starts here.
    pub is_header: bool,
    /// A guess at how often it runs for each call of the routine.
    pub frequency: f32,
}

/// The routine that VMS calls for a condition. It calls the program's handler with a third argument.
#[derive(Clone, Debug)]
pub(crate) struct Stub {
    pub label: SymbolId,
    pub handler: Operand,
    /// Each is a value, or the memory whose address is meant.
    pub actuals: Vec<Operand>,
}

impl Routine {
    pub(crate) fn new_reg(&mut self) -> Reg {
        self.is_pair.push(false);
        Reg::new(self.is_pair.len() - 1)
    }

    pub(crate) fn reg_count(&self) -> usize {
        self.is_pair.len()
    }

    pub(crate) fn add_block(&mut self, block: Block) -> BlockId {
        self.blocks.push(block);
        self.blocks.len() - 1
    }

    pub(crate) fn insts(&self) -> impl Iterator<Item = &Inst> {
        self.blocks.iter().flat_map(|block| &block.insts)
    }

    pub(crate) fn insts_mut(&mut self) -> impl Iterator<Item = &mut Inst> {
        self.blocks.iter_mut().flat_map(|block| &mut block.insts)
    }

    /// Drops the instructions that have been marked as deleted.
    pub(crate) fn sweep(&mut self) {
        for block in &mut self.blocks {
            block.sweep();
        }
    }

    /// The length of a memory operand with so many bytes pushed, given that the stack pointer reaches
    /// into the frame too.
    pub(crate) fn bytes_of(&self, mem: Mem, pushed: i32) -> u32 {
        let from_stack = Mem { base: Base::Reg(Reg::SP), ..mem.plus(self.frame_size as i32 + pushed) };
        if mem.base == Base::Frame && !self.moves_stack {
            mem.bytes().min(from_stack.bytes())
        } else {
            mem.bytes()
        }
    }

    /// The general registers that some instruction writes.
    pub(crate) fn changed_registers(&self) -> RegMask {
        self.insts().fold(0, |mask, inst| mask | inst.masks().1) & Reg::GENERAL
    }
}

impl Block {
    pub(crate) fn exit(&self) -> &Inst {
        self.insts.last().expect("a block ends in an exit")
    }

    pub(crate) fn exit_mut(&mut self) -> &mut Inst {
        self.insts.last_mut().expect("a block ends in an exit")
    }

    /// The index of the exit, or of the instruction that sets the condition codes for it.
    pub(crate) fn exit_start(&self) -> usize {
        self.insts.len() - 1 - usize::from(opcodes::reads_flags(self.exit().op))
    }

    /// Where the block goes if it ends in an unconditional jump.
    pub(crate) fn jump_target(&self) -> Option<BlockId> {
        (self.exit().op == Opcode::BRB).then(|| self.successors[0])
    }

    /// Whether the block ends in a two-way branch.
    pub(crate) fn is_conditional(&self) -> bool {
        self.successors.len() == 2 && opcodes::CASE.size_of(self.exit().op).is_none()
    }

    pub(crate) fn is_bare_return(&self) -> bool {
        self.insts.len() == 1 && self.successors.is_empty()
    }

    pub(crate) fn sweep(&mut self) {
        self.insts.retain(|inst| inst.kind != Kind::Deleted);
    }
}
