//! Machine instructions that the program asks for by name.
//!
//! A branch on a condition code that directly follows such an instruction is one conditional branch.
//! Any other use of the condition codes goes through a copy of the processor status, which is kept in
//! the instruction's own virtual register.

use bliss_ir::machine::{MachineOp, Role};
use bliss_ir::{Condition, Op, Output, Value};
use smallvec::SmallVec;
use vax_isa::Opcode;

use super::{Piece, Selector, register_of};
use crate::mir::{Inst, Kind, Mem, Operand, Origin, Reg, opcodes};

const CARRY: i32 = 1;
const OVERFLOW: i32 = 2;
const ZERO: i32 = 4;
const NEGATIVE: i32 = 8;

/// A machine instruction whose condition ends its block.
pub(super) struct Fused {
    /// Its place in the block.
    pub index: usize,
    output: Output,
    /// Whether the block's `yes` side is for an output of 1.
    if_set: bool,
    /// A result that goes straight to memory, and the store that puts it there.
    store: Option<(Value, Value)>,
}

impl Selector<'_, '_> {
    pub(super) fn machine(&mut self, value: Value, op: &MachineOp, inputs: &[Value], following: &[Value]) {
        let needed: Vec<_> = self.results(following).filter(|result| self.needs[result.0] > 0).collect();
        let wants_status = self.needs[value] > 0;
        if needed.is_empty() && !wants_status && (!op.has_effect() || self.short_string_operation(op, inputs))
        {
            return;
        }
        if matches!(op.name, "ADDM" | "SUBM") {
            self.multiword(op.name == "ADDM", inputs);
        } else {
            let inst = self.machine_inst(op, inputs, following, None);
            match needed.iter().find(|result| result.1 == Output::Bit) {
                Some(&(bit, _)) => {
                    let if_taken = i32::from(branches_if_set(inst.op));
                    self.emit(Opcode::MOVL, &[Operand::Imm(if_taken), register_of(bit).into()]);
                    self.pieces.push(Piece::Skip(inst));
                    self.emit(Opcode::MOVL, &[Operand::Imm(1 - if_taken), register_of(bit).into()]);
                }
                None => self.pieces.push(Piece::Inst(inst)),
            }
        }
        if wants_status {
            self.emit(Opcode::MOVPSL, &[register_of(value).into()]).kind = Kind::Chained;
        }
        let results = self.register_results(following);
        self.copy_results(&results);
    }

    fn machine_inst(
        &mut self,
        op: &MachineOp,
        inputs: &[Value],
        following: &[Value],
        store: Option<(Value, Value)>,
    ) -> Inst {
        let opcode = Opcode::from_name(op.name).expect("the IR names VAX instructions");
        let mut inputs = inputs.iter().copied();
        let mut input = || inputs.next().expect("the IR has a value for each input");
        let mut operands = SmallVec::<[Operand; 6]>::new();
        for (index, role) in op.operands.iter().enumerate() {
            let data_type = opcode.operands().get(index).map(|kind| kind.data_type);
            operands.push(match *role {
                Role::In(size) => {
                    let value = input();
                    let is_float = data_type.is_some_and(|data_type| data_type.float_format().is_some());
                    if is_float && self.constant(value).is_none() {
                        self.register(value, size).into()
                    } else {
                        self.operand(value, size)
                    }
                }
                Role::Inline(_) => self.link_operand(input()),
                Role::Out(_) => {
                    let result =
                        self.results(following).find(|result| result.1 == Output::Operand(index as u8));
                    match (result, store.map(|(stored, store)| (stored, self.op(store)))) {
                        (Some((result, _)), Some((stored, &Op::Store(access, address, _))))
                            if result == stored =>
                        {
                            Mem { volatile: access.volatile, ..self.address(address, access.size) }.into()
                        }
                        (Some((result, _)), _) => register_of(result).into(),
                        (None, _) => self.temporary(),
                    }
                }
                Role::Read(_) | Role::Write(_) | Role::Modify(_) => match input() {
                    unused if *self.op(unused) == Op::Undefined => Mem::at(Reg::SP, 0).into(),
                    address => {
                        self.address(address, data_type.map_or(1, |data_type| data_type.size() as u8)).into()
                    }
                },
            });
        }
        let kind = if op.has_effect() { Kind::Barrier } else { Kind::Reader };
        Inst { kind, writes: (1 << op.registers) - 1, ..Inst::new(opcode, &operands, self.origin) }
    }

    /// Copies or clears a few bytes by plain moves, which spares R0 to R5.
    fn short_string_operation(&mut self, op: &MachineOp, inputs: &[Value]) -> bool {
        let number = |index: usize| self.constant(inputs[index]);
        if op.name == "MOVC3"
            && let Some(length @ (1 | 2 | 4 | 8)) = number(0)
        {
            let size = length as u8;
            let operands = [self.address(inputs[1], size).into(), self.address(inputs[2], size).into()];
            self.emit(opcodes::mov(size), &operands);
            return true;
        }
        if op.name == "MOVC5"
            && let (Some(0), Some(0), Some(length @ (1 | 2 | 4 | 8 | 12 | 16))) =
                (number(0), number(2), number(3))
        {
            let start = match length {
                ..=8 => self.address(inputs[4], length as u8),
                _ => self.based_on(inputs[4]),
            };
            for offset in (0..length).step_by(8) {
                self.emit(
                    opcodes::mov((length - offset).min(8) as u8),
                    &[Operand::Imm(0), start.plus(offset).into()],
                );
            }
            return true;
        }
        false
    }

    /// Adds or subtracts numbers of several longwords. The destination may be either source.
    fn multiword(&mut self, is_addition: bool, inputs: &[Value]) {
        let &[count, mut first, mut second, result] = inputs else { unreachable!("it has four inputs") };
        if is_addition && first == result {
            (first, second) = (second, first);
        }
        let (lowest, higher) =
            if is_addition { (Opcode::ADDL3, Opcode::ADWC) } else { (Opcode::SUBL3, Opcode::SBWC) };
        let is_in_place = second == result;
        let places = [first, second, result].map(|value| self.based_on(value));
        for longword in 0..self.constant(count).unwrap_or(0) {
            let [first, second, result] = places.map(|place| Operand::Mem(place.plus(4 * longword)));
            let mut chain = |op, operands: &[Operand]| {
                let inst = Inst { kind: Kind::Chained, ..Inst::new(op, operands, self.origin) };
                self.pieces.push(Piece::Inst(inst));
            };
            match (longword, is_in_place) {
                (0, true) => chain(opcodes::two_operand(lowest), &[first, result]),
                (0, false) => chain(lowest, &[first, second, result]),
                (_, true) => chain(higher, &[first, result]),
                (_, false) => {
                    let sum = self.routine.new_reg().into();
                    chain(Opcode::MOVL, &[second, sum]);
                    chain(higher, &[first, sum]);
                    chain(Opcode::MOVL, &[sum, result]);
                }
            }
        }
    }

    /// Computes a result that is made from the condition codes.
    pub(super) fn flag_value(&mut self, value: Value) {
        let Op::Result(producer, output) = *self.op(value) else { return };
        let target = register_of(value).into();
        match (output, status_bits(output)) {
            (Output::Status, _) => {
                let status = self.demand(producer, 4);
                self.emit(Opcode::MOVL, &[status.into(), target]);
            }
            (_, Some((mask, true))) if mask.count_ones() == 1 => {
                let (position, status) = (Operand::Imm(mask.ilog2() as i32), self.demand(producer, 4));
                self.emit(Opcode::EXTZV, &[position, Operand::Imm(1), status.into(), target]);
            }
            (_, Some(_)) => {
                self.emit(Opcode::MOVL, &[Operand::Imm(0), target]);
                let branch = self.test_flag(value, false).expect("the value is a flag");
                self.increment_unless(branch, target);
            }
            (_, None) => {}
        }
    }

    /// A branch on a copy of the condition codes, if the value is made from them.
    pub(super) fn test_flag(&mut self, value: Value, if_set: bool) -> Option<Inst> {
        let Op::Result(producer, output) = *self.op(value) else { return None };
        let (mask, holds_if_any) = status_bits(output)?;
        let status = self.demand(producer, 4).into();
        let if_any = holds_if_any == if_set;
        if mask.count_ones() == 1 {
            let op = if if_any { Opcode::BBS } else { Opcode::BBC };
            return Some(self.branch(op, &[Operand::Imm(mask.ilog2() as i32), status]));
        }
        self.emit(Opcode::BITL, &[Operand::Imm(mask), status]);
        Some(self.branch(if if_any { Opcode::BNEQ } else { Opcode::BEQL }, &[]))
    }

    /// Finds whether the block's branch can test a machine instruction's outcome directly.
    pub(super) fn fused_branch(&self, condition: Condition, left: Value, right: Value) -> Option<Fused> {
        let Op::Result(producer, output) = *self.op(left) else { return None };
        let is_test = matches!(condition, Condition::Eq | Condition::Ne) && self.constant(right) == Some(0);
        let is_flag = output == Output::Bit || status_bits(output).is_some();
        let Op::Machine(op, _) = self.op(producer) else { return None };
        if !is_test || !is_flag || self.uses[left] > 1 || Opcode::from_name(op.name).is_none() {
            return None;
        }
        let body = &self.function.blocks[self.block].body;
        let index = body.iter().rposition(|&value| value == producer)?;
        let following = &body[index + 1..];
        let mut store = None;
        for &value in following {
            match *self.op(value) {
                Op::Bind(..) | Op::Result(_, Output::Register(_) | Output::Operand(_)) => {}
                Op::Result(..) if value == left || self.uses[value] == 0 => {}
                Op::Store(access, address, stored) if store.is_none() && !following.contains(&address) => {
                    let Op::Result(owner, Output::Operand(operand)) = *self.op(stored) else { return None };
                    let fits =
                        owner == producer && op.operands[usize::from(operand)] == Role::Out(access.size);
                    // Other users read it back.
                    let is_readable =
                        self.fixed_address(address).is_some() && !access.volatile && access.size == 4;
                    if !fits || self.uses[stored] > 1 && !is_readable {
                        return None;
                    }
                    store = Some((stored, value));
                }
                _ => return None,
            }
        }
        Some(Fused { index, output, if_set: condition == Condition::Ne, store })
    }

    /// Where the results of a fused instruction are when its branch has been taken, or not.
    pub(super) fn fused_results(&self, fused: &Fused) -> Vec<(Operand, Value)> {
        let mut results = self.register_results(&self.function.blocks[self.block].body[fused.index + 1..]);
        if let Some((stored, store)) = fused.store.filter(|store| self.uses[store.0] > 1)
            && let Op::Store(_, address, _) = *self.op(store)
        {
            results.extend(self.fixed_address(address).map(|home| (home.into(), stored)));
        }
        results
    }

    /// Emits the instruction and its branch. Returns whether the branch is to the block's `yes` side.
    pub(super) fn select_fused(&mut self, fused: &Fused) -> bool {
        let body = &self.function.blocks[self.block].body;
        let Op::Machine(op, inputs) = self.op(body[fused.index]) else { unreachable!("it was matched") };
        self.origin = Origin::at(self.sites.of(self.block, fused.index));
        let inst = self.machine_inst(op, inputs, &body[fused.index + 1..], fused.store);
        let taken_if_set = fused.output != Output::Bit || branches_if_set(inst.op);
        self.pieces.push(Piece::Inst(inst));
        match fused.output {
            Output::Flags(condition) => _ = self.emit(opcodes::branch_on(condition), &[]),
            Output::Overflow => _ = self.emit(Opcode::BVS, &[]),
            _ => {}
        }
        taken_if_set == fused.if_set
    }
}

fn branches_if_set(op: Opcode) -> bool {
    matches!(op, Opcode::BBSS | Opcode::BBSC | Opcode::BBSSI)
}

/// The bits of the processor status that make an output, and whether it is 1 if any of them is set.
fn status_bits(output: Output) -> Option<(i32, bool)> {
    Some(match output {
        Output::Overflow => (OVERFLOW, true),
        Output::Flags(Condition::Eq) => (ZERO, true),
        Output::Flags(Condition::Ne) => (ZERO, false),
        Output::Flags(Condition::Lt) => (NEGATIVE, true),
        Output::Flags(Condition::Ge) => (NEGATIVE, false),
        Output::Flags(Condition::Le) => (NEGATIVE | ZERO, true),
        Output::Flags(Condition::Gt) => (NEGATIVE | ZERO, false),
        Output::Flags(Condition::LtU) => (CARRY, true),
        Output::Flags(Condition::GeU) => (CARRY, false),
        Output::Flags(Condition::LeU) => (CARRY | ZERO, true),
        Output::Flags(Condition::GtU) => (CARRY | ZERO, false),
        _ => return None,
    })
}
