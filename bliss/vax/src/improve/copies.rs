//! Remembering which registers hold the same value, or a known number.
//!
//! A move that changes nothing goes, and a use of a copy becomes a use of the original, which may
//! leave the copy dead. What is known at a join is what all ways to it agree on.

use vax_isa::{Access, Opcode};

use crate::mir::{Block, Inst, Kind, Operand, Reg, RegMask, Routine, graph, opcodes, registers_in};

#[derive(Clone, Copy, Default)]
struct Facts {
    /// For each register, another that it is a copy of, and that is no copy itself.
    original: [Option<Reg>; Reg::GENERAL_COUNT],
    number: [Option<i32>; Reg::GENERAL_COUNT],
}

/// The routine must be numbered in reverse postorder.
pub(super) fn propagate(routine: &mut Routine) {
    let predecessors = graph::predecessors(routine);
    let tracked = Reg::GENERAL & !routine.reserved;
    let mut at_start: Vec<Option<Facts>> = vec![None; routine.blocks.len()];
    for (id, block) in routine.blocks.iter_mut().enumerate() {
        let closes_loop = predecessors[id].last().is_some_and(|&last| last >= id);
        let mut facts = at_start[id].filter(|_| !closes_loop).unwrap_or_default();
        for inst in &mut block.insts {
            facts.improve(inst, tracked);
            facts.learn(inst, tracked);
        }
        block.sweep();
        for (index, &successor) in block.successors.iter().enumerate() {
            let mut facts = facts;
            if let Some((reg, number)) =
                known_equal(block, index).filter(|known| known.0.mask() & tracked != 0)
            {
                facts.set_number(reg, number, tracked);
            }
            at_start[successor] = Some(at_start[successor].map_or(facts, |known| known.common(&facts)));
        }
    }
}

/// The register and number that the block's comparison found equal, on the way to a successor.
fn known_equal(block: &Block, successor: usize) -> Option<(Reg, i32)> {
    let [.., compare, branch] = &block.insts[..] else { return None };
    match (compare.op, &compare.operands[..], branch.op, successor) {
        (Opcode::CMPL, &[Operand::Reg(reg), Operand::Imm(number)], Opcode::BEQL, 0)
        | (Opcode::CMPL, &[Operand::Reg(reg), Operand::Imm(number)], Opcode::BNEQ, 1) => Some((reg, number)),
        _ => None,
    }
}

impl Facts {
    fn root(&self, reg: Reg) -> Reg {
        self.original.get(reg.index()).copied().flatten().unwrap_or(reg)
    }

    fn number_of(&self, operand: Operand) -> Option<i32> {
        operand.imm().or_else(|| *self.number.get(operand.reg()?.index())?)
    }

    fn set_number(&mut self, reg: Reg, number: i32, tracked: RegMask) {
        for other in registers_in(tracked) {
            if self.root(other) == self.root(reg) {
                self.number[other.index()] = Some(number);
            }
        }
    }

    fn common(&self, other: &Facts) -> Facts {
        Facts {
            original: std::array::from_fn(|at| {
                self.original[at].filter(|_| self.original[at] == other.original[at])
            }),
            number: std::array::from_fn(|at| self.number[at].filter(|_| self.number[at] == other.number[at])),
        }
    }

    fn improve(&self, inst: &mut Inst, tracked: RegMask) {
        if inst.kind != Kind::Plain {
            return;
        }
        if let (Opcode::MOVL, &[source, Operand::Reg(target)]) = (inst.op, &inst.operands[..]) {
            let is_copy = source.reg().is_some_and(|source| self.root(source) == self.root(target));
            if is_copy
                || self.number_of(source).is_some_and(|number| self.number_of(target.into()) == Some(number))
            {
                return inst.delete();
            }
        }
        let (_, defined) = inst.masks();
        // The encoder needs the base of a CASE as a number.
        let takes_register = opcodes::CASE.size_of(inst.op).is_none();
        let stepped = inst.operands.iter().filter(|operand| operand.steps()).flat_map(Operand::registers);
        let stepped = stepped.fold(0, |mask, reg| mask | reg.mask());
        for (operand, kind) in inst.operands.iter_mut().zip(inst.op.operands()) {
            let size = kind.data_type.size() as u8;
            match *operand {
                Operand::Imm(number)
                    if takes_register
                        && kind.access == Access::Read
                        && size <= 4
                        && operand.bytes(size) > 1 =>
                {
                    let holds = |reg: &Reg| {
                        self.number[reg.index()].map(|own| Operand::sized(own, size))
                            == Some(Operand::Imm(number))
                    };
                    *operand = registers_in(tracked & !stepped).find(holds).map_or(*operand, Operand::Reg);
                }
                Operand::Reg(_) if !matches!(kind.access, Access::Read | Access::Field) || size > 4 => {}
                // A source that is also the destination makes the instruction shorter as it is.
                _ => operand.map_registers(|reg| {
                    let keep = reg.mask() & defined != 0 || self.root(reg).mask() & stepped != 0;
                    if keep { reg } else { self.root(reg) }
                }),
            }
        }
    }

    fn learn(&mut self, inst: &Inst, tracked: RegMask) {
        for reg in registers_in(inst.masks().1 & tracked) {
            self.forget(reg);
        }
        let (Opcode::MOVL, &[source, Operand::Reg(target)]) = (inst.op, &inst.operands[..]) else { return };
        if target.mask() & tracked != 0 {
            self.number[target.index()] = self.number_of(source);
            let source = source.reg().filter(|&source| source.mask() & tracked != 0 && source != target);
            self.original[target.index()] = source.map(|source| self.root(source));
        }
    }

    fn forget(&mut self, reg: Reg) {
        self.original[reg.index()] = None;
        self.number[reg.index()] = None;
        let mut heir = None;
        for (index, original) in self.original.iter_mut().enumerate().filter(|entry| *entry.1 == Some(reg)) {
            *original = heir;
            heir.get_or_insert(Reg::new(index));
        }
    }
}
