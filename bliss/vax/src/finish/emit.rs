//! Writing instructions to the machine-instruction list.

use vax_encode::{self as list, Address, Case, Expr, Item, Size, SymbolId, Width};
use vax_isa::{Access, DataType, Opcode, Register};

use super::branches::Step;
use crate::improve::shorten;
use crate::mir::{Base, Inst, Mem, Operand, Origin, Reach, Reg, Stub, opcodes};
use crate::unit::{self, Unit};

/// Collects the items of one routine.
pub(crate) struct Emitter<'a, 'm> {
    pub unit: &'a mut Unit<'m>,
    pub items: Vec<Item>,
}

impl Emitter<'_, '_> {
    /// Places a new label here.
    pub(crate) fn label(&mut self) -> SymbolId {
        let label = self.unit.list.new_label();
        self.items.push(Item::Label(label));
        label
    }

    /// Writes the steps, calling `before` ahead of each.
    pub(crate) fn steps(&mut self, steps: &[Step], mut before: impl FnMut(&mut Self, &Inst)) {
        let mut labels = vec![None; steps.len() + 1];
        for &target in steps.iter().flat_map(|step| &step.targets) {
            labels[target].get_or_insert_with(|| self.unit.list.new_label());
        }
        for (step, label) in steps.iter().zip(&labels) {
            before(self, &step.inst);
            self.items.extend(label.map(Item::Label));
            let targets: Vec<SymbolId> = step.targets.iter().filter_map(|&target| labels[target]).collect();
            self.inst(&step.inst, targets);
        }
        self.items.extend(labels[steps.len()].map(Item::Label));
    }

    /// Writes an instruction. One that branches but has no target goes to the next instruction.
    pub(crate) fn inst(&mut self, inst: &Inst, targets: Vec<SymbolId>) {
        let kinds = inst.op.operands();
        if opcodes::CASE.size_of(inst.op).is_some() {
            let selector = self.operand(inst.operands[0], kinds[0].data_type, None);
            let base = inst.operands[1].imm().expect("the base of a CASE is a constant");
            return self.items.push(Item::Case(Box::new(Case { opcode: inst.op, selector, base, targets })));
        }
        if matches!(inst.op, Opcode::BUGW | Opcode::BUGL | Opcode::XFC) {
            let size = kinds.first().map_or(1, |kind| kind.data_type.size() as u8);
            self.items.push(Item::Bytes(inst.op.code().to_le_bytes()[..inst.op.size()].to_vec()));
            return self.items.push(Item::Data(unit::width(size), self.number(inst.operands[0])));
        }
        if let (Opcode::JSB, &[Operand::Mem(mem)]) = (inst.op, &inst.operands[..])
            && let (Base::Symbol(routine), 0, true) = (mem.base, mem.offset, mem.is_direct())
            && matches!(mem.reach, Reach::Near | Reach::Word)
        {
            let op = if mem.reach == Reach::Near { Opcode::BSBB } else { Opcode::BSBW };
            return self.items.push(Item::instruction(op, [list::Operand::Branch(routine)]));
        }
        let branches = kinds.last().is_some_and(|kind| kind.access == Access::Branch);
        let names_pc =
            inst.operands.iter().any(|operand| operand.mem().is_some_and(|mem| mem.base == Base::Here));
        let next = (names_pc || branches && targets.is_empty()).then(|| self.unit.list.new_label());
        let operands = inst
            .operands
            .iter()
            .zip(kinds)
            .map(|(&operand, kind)| self.operand(operand, kind.data_type, next));
        let target = targets.first().copied().or(next).filter(|_| branches).map(list::Operand::Branch);
        let operands: Vec<list::Operand> = operands.chain(target).collect();
        self.items.push(Item::instruction(inst.op, operands));
        self.items.extend(next.map(Item::Label));
    }

    fn number(&self, operand: Operand) -> Expr {
        match operand {
            Operand::Link { expression, .. } => self.unit.expression(expression),
            _ => Expr::Constant(operand.imm().unwrap_or(0)),
        }
    }

    /// `next` labels the end of the instruction, if the operand needs that.
    fn operand(&self, operand: Operand, data_type: DataType, next: Option<SymbolId>) -> list::Operand {
        const FLOAT_LITERAL_BITS: i32 = 0x03F0;
        match operand {
            Operand::Reg(reg) => list::Operand::Register(register(reg)),
            Operand::Imm(bits) if data_type == DataType::F => match bits & !FLOAT_LITERAL_BITS {
                0x4000 => list::Operand::Literal(Expr::Constant((bits & FLOAT_LITERAL_BITS) >> 4)),
                _ => list::Operand::Immediate(bits.to_le_bytes().into()),
            },
            Operand::Link { short: true, .. } => list::Operand::Literal(self.number(operand)),
            Operand::Imm(_) | Operand::Link { .. } => list::Operand::Constant(self.number(operand)),
            Operand::Mem(mem) => match mem.index {
                Some(index) => list::Operand::Indexed(self.address(mem, next), register(index)),
                None => list::Operand::Memory(self.address(mem, next)),
            },
        }
    }

    fn address(&self, mem: Mem, next: Option<SymbolId>) -> Address {
        let Mem { offset, deferred, .. } = mem;
        let target = match mem.base {
            Base::Reg(base) if offset == 0 && !deferred => return Address::Deferred(register(base)),
            Base::Reg(base) => {
                let (base, offset) = (register(base), Expr::Constant(offset));
                return Address::Displacement { base, offset, size: Size::SHORTEST, deferred };
            }
            Base::Increment(base) => return Address::AutoIncrement(register(base)),
            Base::Decrement(base) => return Address::AutoDecrement(register(base)),
            Base::Absolute => return Address::Absolute(Expr::Constant(offset)),
            Base::Static(psect) => self.unit.static_address(psect, offset),
            Base::Symbol(symbol) => Expr::Symbol(symbol, offset),
            Base::Here => Expr::Symbol(next.expect("the instruction's end has a label"), offset),
            Base::Frame | Base::Arguments => unreachable!("the frame is resolved by now"),
        };
        match mem.reach {
            Reach::Absolute => Address::Absolute(target),
            Reach::General => Address::General(target),
            Reach::Word => Address::Relative { target, size: Size::ShortestOr(Width::Word), deferred },
            Reach::Near | Reach::Long => Address::Relative { target, size: Size::SHORTEST, deferred },
        }
    }

    /// Writes the routine that VMS calls with the signal and mechanism arrays. It builds the vector of
    /// enable actuals on the stack, and calls the handler with all three.
    pub(crate) fn stub(&mut self, stub: &Stub) {
        const SAVED_AP: i32 = 8;
        let (r0, r1) = (Reg::R0, Reg::new(1));
        let in_base =
            |base: Base| stub.actuals.iter().any(|actual| actual.mem().is_some_and(|mem| mem.base == base));
        let mut code: Vec<(Opcode, [Operand; 2])> = Vec::new();
        if in_base(Base::Frame) || in_base(Base::Arguments) {
            // The establisher's frame pointer is the first item of the mechanism array.
            code.push((Opcode::MOVL, [Mem::at(Reg::AP, 8).into(), r0.into()]));
            code.push((Opcode::MOVL, [Mem::at(r0, 4).into(), r0.into()]));
        }
        if in_base(Base::Arguments) {
            // The establisher's argument pointer is saved in the frame of whatever it called.
            code.push((Opcode::MOVL, [Reg::FP.into(), r1.into()]));
        }
        let write = |emitter: &mut Self, code: &mut Vec<(Opcode, [Operand; 2])>| {
            for (op, operands) in code.drain(..) {
                let inst = Inst::new(op, &operands, Origin::default());
                emitter.inst(&shorten(&inst, true).unwrap_or(inst), Vec::new());
            }
        };
        self.items.push(Item::Entry { symbol: stub.label, mask: 0 });
        write(self, &mut code);
        if in_base(Base::Arguments) {
            const SAVED_FP: i32 = 12;
            let (again, found) = (self.label(), self.unit.list.new_label());
            let mut inst = |op, operands: &[Operand], targets| {
                self.inst(&Inst::new(op, operands, Origin::default()), targets)
            };
            inst(Opcode::CMPL, &[Mem::at(r1, SAVED_FP).into(), r0.into()], Vec::new());
            inst(Opcode::BEQL, &[], vec![found]);
            inst(Opcode::MOVL, &[Mem::at(r1, SAVED_FP).into(), r1.into()], Vec::new());
            inst(Opcode::BRB, &[], vec![again]);
            self.items.push(Item::Label(found));
            code.push((Opcode::MOVL, [Mem::at(r1, SAVED_AP).into(), r1.into()]));
        }
        for &actual in stub.actuals.iter().rev() {
            code.push(match actual {
                Operand::Mem(Mem { base: Base::Frame, offset, .. }) => {
                    (Opcode::MOVAB, [Mem::at(r0, offset).into(), Operand::PUSH])
                }
                Operand::Mem(Mem { base: Base::Arguments, offset, .. }) => {
                    (Opcode::MOVAB, [Mem::at(r1, offset + 4).into(), Operand::PUSH])
                }
                Operand::Mem(_) => (Opcode::MOVAB, [actual, Operand::PUSH]),
                _ => (Opcode::MOVL, [actual, Operand::PUSH]),
            });
        }
        code.push((Opcode::MOVL, [Operand::Imm(stub.actuals.len() as i32), Operand::PUSH]));
        code.push((Opcode::MOVL, [Reg::SP.into(), Operand::PUSH]));
        code.push((Opcode::MOVQ, [Mem::at(Reg::AP, 4).into(), Operand::PUSH]));
        let handler = stub.handler.mem().unwrap_or_else(|| {
            code.push((Opcode::MOVL, [stub.handler, r0.into()]));
            Mem::at(r0, 0)
        });
        code.push((Opcode::CALLS, [Operand::Imm(3), handler.into()]));
        write(self, &mut code);
        self.items.push(Item::instruction(Opcode::RET, []));
    }
}

fn register(reg: Reg) -> Register {
    Register::new(reg.index() as u8)
}
