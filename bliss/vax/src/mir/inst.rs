//! Instructions and the registers they use.

use smallvec::SmallVec;
use vax_isa::{Access, Opcode};

use super::{Base, Operand, Reg, RegMask, registers_in};

#[derive(Clone, Debug)]
pub(crate) struct Inst {
    pub op: Opcode,
    /// Without the branch displacement. A CASE has only its selector and base.
    pub operands: SmallVec<[Operand; 3]>,
    pub kind: Kind,
    /// Registers that it reads without naming them.
    pub reads: RegMask,
    /// Registers that it writes without naming them.
    pub writes: RegMask,
    /// Bytes of arguments that it takes off the stack.
    pub pops: i32,
    /// It is an addition whose first operand is never negative.
    pub rises: bool,
    pub origin: Origin,
}

/// What passes may do with an instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Kind {
    /// Its operands tell all that it does.
    Plain,
    /// It reads memory beyond its operands, and stays as it is written.
    Reader,
    /// It may read and write any memory, and stays as it is written.
    Barrier,
    /// A barrier that depends on the condition codes of the instructions before it.
    Chained,
    /// A barrier that makes no code.
    Fence,
    /// A move that gives a register no value in particular. It goes when registers are allocated.
    Undefined,
    /// A comparison whose condition codes are already set. It makes no code, and stays to be checked.
    Elided,
    /// About to be swept away.
    Deleted,
}

/// What debug information needs to know of an instruction. It is kept whether or not that is wanted.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Origin {
    /// An index into the routine's [`Sites`](crate::debug::Sites); 0 is the prologue.
    pub site: u32,
    /// The site whose line is shown, which is that of the part that may fault. `None` if the
    /// instruction stands for several lines.
    pub shown: Option<u32>,
    /// Registers may not hold what the site and the point imply.
    pub displaced: bool,
    /// Its number when registers were allocated.
    pub point: u32,
    /// The registers that have been live before it at every stage since. Any other may have been reused.
    pub live: RegMask,
    /// The distance from the stack pointer to the top of the frame.
    pub stack: i32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Use,
    Def,
}

impl Origin {
    pub(crate) fn at(site: u32) -> Origin {
        Origin { site, shown: Some(site), displaced: false, point: 0, live: Reg::GENERAL, stack: 0 }
    }
}

impl Default for Origin {
    fn default() -> Origin {
        Origin::at(0)
    }
}

impl Inst {
    pub(crate) fn new(op: Opcode, operands: &[Operand], origin: Origin) -> Inst {
        let operands = SmallVec::from_slice(operands);
        Inst { op, operands, kind: Kind::Plain, reads: 0, writes: 0, pops: 0, rises: false, origin }
    }

    /// Another instruction in this one's place.
    pub(crate) fn with(&self, op: Opcode, operands: &[Operand]) -> Inst {
        Inst { op, operands: SmallVec::from_slice(operands), rises: false, ..*self }
    }

    /// Notes that `part` has become part of this instruction, so that a traceback names its line.
    pub(crate) fn absorb_line(&mut self, part: &Inst) {
        if part.may_signal() {
            self.origin.shown = part.origin.shown;
        }
    }

    pub(crate) fn delete(&mut self) {
        *self = Inst { kind: Kind::Deleted, ..Inst::new(Opcode::NOP, &[], self.origin) };
    }

    /// Everything that decides the code.
    pub(crate) fn key(&self) -> impl Eq + std::hash::Hash + use<'_> {
        (self.op, &self.operands[..], self.kind, self.reads, self.writes, self.pops, self.rises)
    }

    /// Each operand with its access and its size in bytes.
    pub(crate) fn typed_operands(&self) -> impl Iterator<Item = (&Operand, Access, u8)> {
        let kinds = self.op.operands().iter();
        self.operands
            .iter()
            .zip(kinds)
            .map(|(operand, kind)| (operand, kind.access, kind.data_type.size() as u8))
    }

    pub(crate) fn operand_size(&self, index: usize) -> u8 {
        self.op.operands()[index].data_type.size() as u8
    }

    /// The source and destination of a longword move between registers.
    pub(crate) fn as_copy(&self) -> Option<(Reg, Reg)> {
        match (self.op, self.kind, &self.operands[..]) {
            (Opcode::MOVL, Kind::Plain, &[Operand::Reg(from), Operand::Reg(to)]) => Some((from, to)),
            _ => None,
        }
    }

    /// The amount, source and destination of a longword addition of a constant.
    pub(crate) fn as_step(&self) -> Option<(i32, Operand, Operand)> {
        match (self.op, self.kind, &self.operands[..]) {
            (Opcode::ADDL3, Kind::Plain, &[Operand::Imm(amount), from, to]) => Some((amount, from, to)),
            _ => None,
        }
    }

    /// The last operand, if the instruction writes it without reading it.
    pub(crate) fn destination(&self) -> Option<Operand> {
        let last = self.operands.len().checked_sub(1)?;
        (self.op.operands().get(last)?.access == Access::Write).then(|| self.operands[last])
    }

    pub(crate) fn is_call(&self) -> bool {
        matches!(self.op, Opcode::CALLS | Opcode::CALLG | Opcode::JSB)
    }

    pub(crate) fn is_volatile(&self) -> bool {
        self.operands.iter().any(Operand::is_volatile)
    }

    /// Whether its operands may be evaluated again, or not at all, with no effect.
    pub(crate) fn has_repeatable_operands(&self) -> bool {
        !self.is_volatile() && !self.operands.iter().any(Operand::steps)
    }

    /// Calls `visit` for each time that a register is read or written.
    #[inline]
    pub(crate) fn visit_registers(&self, mut visit: impl FnMut(Reg, Role)) {
        for (operand, access, size) in self.typed_operands() {
            match *operand {
                Operand::Reg(reg) => {
                    let count = if size == 8 && !reg.is_virtual() { 2 } else { 1 };
                    for reg in (reg.index()..reg.index() + count).map(Reg::new) {
                        if access != Access::Write {
                            visit(reg, Role::Use);
                        }
                        if matches!(access, Access::Write | Access::Modify | Access::FieldModify) {
                            visit(reg, Role::Def);
                        }
                    }
                }
                Operand::Mem(mem) => {
                    match mem.base {
                        Base::Reg(reg) => visit(reg, Role::Use),
                        Base::Increment(reg) | Base::Decrement(reg) => {
                            visit(reg, Role::Use);
                            visit(reg, Role::Def);
                        }
                        _ => {}
                    }
                    if let Some(index) = mem.index {
                        visit(index, Role::Use);
                    }
                }
                _ => {}
            }
        }
        if self.reads | self.writes != 0 {
            registers_in(self.reads).for_each(|reg| visit(reg, Role::Use));
            registers_in(self.writes).for_each(|reg| visit(reg, Role::Def));
        }
    }

    /// The physical registers that it reads, and those that it writes.
    pub(crate) fn masks(&self) -> (RegMask, RegMask) {
        let (mut used, mut defined) = (0, 0);
        self.visit_registers(|reg, role| match role {
            Role::Use => used |= reg.mask(),
            Role::Def => defined |= reg.mask(),
        });
        (used, defined)
    }

    pub(crate) fn defines(&self, wanted: Reg) -> bool {
        let mut found = false;
        self.visit_registers(|reg, role| found |= reg == wanted && role == Role::Def);
        found
    }

    /// How many times it reads or writes a register.
    pub(crate) fn references(&self, wanted: Reg) -> usize {
        let mut count = 0;
        self.visit_registers(|reg, _| count += usize::from(reg == wanted));
        count
    }

    /// The bytes that it pushes without naming the stack pointer, less those that it pops.
    pub(crate) fn implicit_stack_growth(&self) -> i32 {
        match self.op {
            Opcode::PUSHL | Opcode::PUSHAB | Opcode::PUSHAW | Opcode::PUSHAL | Opcode::PUSHAQ => 4,
            Opcode::PUSHR => 4 * self.reads.count_ones() as i32,
            _ => -self.pops,
        }
    }

    /// The bytes by which the stack is deeper after it.
    pub(crate) fn stack_growth(&self) -> i32 {
        let pushes = self.typed_operands().filter(|(operand, ..)| **operand == Operand::PUSH);
        pushes.map(|(.., size)| i32::from(size)).sum::<i32>() + self.implicit_stack_growth()
    }

    /// Its length, with a branch at its shortest and a CASE without its table.
    pub(crate) fn bytes(&self) -> u32 {
        if matches!(self.kind, Kind::Fence | Kind::Undefined | Kind::Elided | Kind::Deleted) {
            return 0;
        }
        let is_near_subroutine = self.op == Opcode::JSB && self.operands[0].bytes(1) == 3;
        let operands = self.op.operands().iter().enumerate().map(|(index, kind)| {
            let size = kind.data_type.size() as u8;
            match (kind.access, self.operands.get(index)) {
                (Access::Branch | Access::Inline, _) => u32::from(size),
                (_, Some(operand)) => operand.bytes(size),
                (_, None) => 1,
            }
        });
        self.op.size() as u32 + operands.sum::<u32>() - u32::from(is_near_subroutine)
    }
}
