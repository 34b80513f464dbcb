//! How a fragment keeps its return address out of the way of the arguments on the stack.

use vax_isa::Opcode;

use super::repeats::Token;
use crate::mir::{Inst, Kind, Mem, Operand, Origin, Reg, RegMask};

/// A register that is nearly always free around calls.
const LINK: Reg = Reg::new(1);
/// The most bytes of arguments that a fragment copies.
const MAX_COPIED: i32 = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Shape {
    /// It removes from the stack just what it pushes.
    Balanced,
    /// It leaves arguments on the stack, so the return address waits in R1. A traceback would not
    /// find it there, so the fragment must neither call nor fault.
    Pushing,
    /// It ends a call for which so many bytes were pushed before. It copies them, and drops the originals.
    Completing(i32),
}

impl Shape {
    /// The shape of a sequence, if it has one.
    pub(super) fn of(tokens: &[Token]) -> Option<Shape> {
        let (mut depth, mut lowest) = (0, 0);
        for token in tokens {
            depth += token.stack_growth;
            lowest = lowest.min(depth);
        }
        let is_safe = |token: &Token| !token.may_signal && token.registers & LINK.mask() == 0;
        match (lowest, depth) {
            (0, 0) => Some(Shape::Balanced),
            (0, _) => tokens.iter().all(is_safe).then_some(Shape::Pushing),
            _ => (depth == lowest && -depth <= MAX_COPIED).then_some(Shape::Completing(-depth)),
        }
    }

    /// The register through which it returns, if any. It must be dead after the sequence.
    pub(super) fn scratch(self) -> RegMask {
        if matches!(self, Shape::Balanced | Shape::Completing(4)) { 0 } else { LINK.mask() }
    }

    /// The bytes that it adds to the sequence.
    pub(super) fn overhead(self) -> u32 {
        self.prologue().iter().chain(&self.epilogue()).map(Inst::bytes).sum()
    }

    pub(super) fn prologue(self) -> Vec<Inst> {
        match self {
            Shape::Balanced => Vec::new(),
            Shape::Pushing => vec![take_link()],
            Shape::Completing(bytes) => {
                let odd = (bytes % 8 != 0).then(|| fixed(Opcode::PUSHL, &[Mem::at(Reg::SP, bytes).into()]));
                let pair = fixed(Opcode::MOVQ, &[Mem::at(Reg::SP, bytes - 4).into(), Operand::PUSH]);
                odd.into_iter().chain(std::iter::repeat_n(pair, bytes as usize / 8)).collect()
            }
        }
    }

    pub(super) fn epilogue(self) -> Vec<Inst> {
        let mut insts = match self {
            Shape::Balanced | Shape::Pushing => Vec::new(),
            Shape::Completing(4) => vec![fixed(Opcode::MOVL, &[Operand::POP, Mem::at(Reg::SP, 0).into()])],
            Shape::Completing(bytes) => {
                vec![take_link(), fixed(Opcode::ADDL2, &[Operand::Imm(bytes), Reg::SP.into()])]
            }
        };
        insts.push(match self.scratch() {
            0 => fixed(Opcode::RSB, &[]),
            _ => fixed(Opcode::JMP, &[Mem::at(LINK, 0).into()]),
        });
        insts
    }
}

fn fixed(op: Opcode, operands: &[Operand]) -> Inst {
    Inst { kind: Kind::Barrier, ..Inst::new(op, operands, Origin::default()) }
}

fn take_link() -> Inst {
    fixed(Opcode::POPR, &[Operand::Imm(LINK.mask().into())])
}
