//! Addressing modes.

use bliss_ir::machine::Role;
use bliss_ir::{Arguments, BinaryOp, Cfg, Function, Goal, Op, Table, Value};
use vax_isa::Opcode;

use super::Selector;
use crate::mir::{Base, Mem, Operand};

/// Indexing takes a byte in each access, so with more accesses it is shorter to add once.
const MAX_INDEXED_ACCESSES: u32 = 3;

/// How a value serves as an address.
#[derive(Clone, Copy, Default)]
pub(super) struct AddressUse {
    /// Its uses as an address, or as a term of a sum that is only an address.
    uses: u32,
    /// The memory accesses that those lead to.
    accesses: u32,
    /// The sizes of those accesses, or-ed together.
    sizes: u8,
    is_written: bool,
}

impl AddressUse {
    /// Whether all the value's uses read memory through it.
    pub(super) fn only_reads(self, all_uses: u32) -> bool {
        self.uses == all_uses && !self.is_written
    }

    fn add(&mut self, other: AddressUse) {
        self.uses += 1;
        self.accesses = self.accesses.saturating_add(other.accesses);
        self.sizes |= other.sizes;
        self.is_written |= other.is_written;
    }
}

pub(super) fn survey(function: &Function, cfg: &Cfg, uses: &Table<Value, u32>) -> Table<Value, AddressUse> {
    let mut table: Table<Value, AddressUse> = Table::filled(function.values.len(), AddressUse::default());
    let access = |sizes: u8, is_written: bool| AddressUse { uses: 1, accesses: 1, sizes, is_written };
    for &value in cfg.order().iter().rev().flat_map(|&block| function.blocks[block].body.iter().rev()) {
        match *function.op(value) {
            Op::Load(manner, address) => table[address].add(access(manner.size, false)),
            Op::Store(manner, address, _) => table[address].add(access(manner.size, true)),
            Op::LoadField { field, .. } => table[field.base].add(access(1, false)),
            Op::StoreField { field, .. } => table[field.base].add(access(1, true)),
            Op::Call(ref call) => {
                if let Arguments::List(list) = call.arguments {
                    table[list].add(access(1, true));
                }
            }
            Op::Machine(op, ref inputs) => {
                for (role, &input) in op.inputs().zip(inputs) {
                    if let Role::Read(_) | Role::Write(_) | Role::Modify(_) = role {
                        table[input].add(access(1, !matches!(role, Role::Read(_))));
                    }
                }
            }
            Op::Binary(op @ (BinaryOp::Add | BinaryOp::Shift | BinaryOp::Mul), left, right) => {
                let own = table[value];
                if own.uses == uses[value] && (op == BinaryOp::Add || function.as_const(right).is_some()) {
                    table[left].add(own);
                    table[right].add(own);
                }
            }
            _ => {}
        }
    }
    table
}

impl Selector<'_, '_> {
    /// The memory at a symbol or slot, if the value is the address of one.
    pub(super) fn fixed_address(&self, value: Value) -> Option<Mem> {
        match *self.op(value) {
            Op::Symbol(symbol, offset) => self.unit.memory(symbol, offset, self.function.psect),
            Op::Slot(slot, offset) => Some(self.slots.homes[slot]?.plus(offset)),
            _ => None,
        }
    }

    /// The operand for `size` bytes at an address.
    pub(super) fn address(&mut self, address: Value, size: u8) -> Mem {
        if self.style.frugal {
            return self.based_on(address);
        }
        let (sum, offset) = self.split_offset(address);
        self.indexed(sum, size).unwrap_or_else(|| self.based_on(sum)).plus(offset)
    }

    /// The memory at a value, with no part of the value absorbed.
    pub(super) fn based_on(&mut self, value: Value) -> Mem {
        match (self.fixed_address(value), self.constant(value)) {
            (Some(fixed), _) => fixed,
            (_, Some(number)) => Mem::new(Base::Absolute, number),
            _ => Mem::at(self.register(value, 4), 0),
        }
    }

    fn is_only_address(&self, value: Value) -> bool {
        self.address_uses[value].uses == self.uses[value]
    }

    /// Takes constant terms off an address, unless the sum is in a register anyway.
    fn split_offset(&self, mut value: Value) -> (Value, i32) {
        let mut offset = 0_i32;
        while let Some((rest, term)) = self.constant_term(value).filter(|_| self.is_only_address(value)) {
            (value, offset) = (rest, offset.wrapping_add(term));
        }
        let (value, back) = self.stepped(value);
        (value, offset.wrapping_add(back))
    }

    /// Splits a sum of a value and a constant.
    pub(super) fn constant_term(&self, value: Value) -> Option<(Value, i32)> {
        match *self.op(value) {
            Op::Binary(BinaryOp::Add, left, right) => match (self.constant(left), self.constant(right)) {
                (_, Some(term)) => Some((left, term)),
                (Some(term), _) => Some((right, term)),
                _ => None,
            },
            Op::Binary(BinaryOp::Sub, left, right) => Some((left, self.constant(right)?.wrapping_neg())),
            _ => None,
        }
    }

    /// Splits a product of a value and a constant.
    pub(super) fn constant_factor(&self, value: Value) -> Option<(Value, i32)> {
        match *self.op(value) {
            Op::Binary(BinaryOp::Mul, left, right) => Some((left, self.constant(right)?)),
            Op::Binary(BinaryOp::Shift, left, right) => {
                self.constant(right).filter(|count| (0..31).contains(count)).map(|count| (left, 1 << count))
            }
            _ => None,
        }
    }

    /// The index mode for a sum of two values, if that is better than adding them.
    fn indexed(&mut self, sum: Value, size: u8) -> Option<Mem> {
        let Op::Binary(BinaryOp::Add, left, right) = *self.op(sum) else { return None };
        let usage = self.address_uses[sum];
        let is_worthwhile = match self.style.goal {
            Goal::Speed => {
                self.homes[sum].is_some_and(|home| self.loops.depth(home) >= self.loops.depth(self.block))
            }
            _ => usage.accesses <= MAX_INDEXED_ACCESSES,
        };
        let is_uniform = usage.sizes.is_power_of_two();
        if !is_worthwhile || !is_uniform || !self.is_only_address(sum) || self.constant_term(sum).is_some() {
            return None;
        }
        let (left, right) = (self.split_offset(left), self.split_offset(right));
        let offset = left.1.wrapping_add(right.1);
        let (base, term) = self.base_and_term(left.0, right.0, size);
        let (index, factor) =
            match self.constant_factor(term).filter(|product| size > 1 || self.hides_offset(term, product.0))
            {
                Some(product) => product,
                None => (term, 1),
            };
        let size = i32::from(size);
        if factor == size {
            let (index, elements) = self.split_offset(index);
            let mem = self.based_on(base).plus(offset.wrapping_add(elements.wrapping_mul(size)));
            return Some(Mem { index: Some(self.register(index, 4)), ..mem });
        }
        // A multiple of the size needs one multiplication, where the sum would need an addition too.
        if factor % size != 0 || factor == 8 || self.uses[term] > 1 || usage.accesses > 1 {
            return None;
        }
        let (index, skipped) = self.split_offset(index);
        let offset = offset.wrapping_add(skipped.wrapping_mul(factor));
        let (source, elements) = (self.operand(index, 4), self.routine.new_reg());
        self.emit(Opcode::MULL3, &[Operand::Imm(factor / size), source, elements.into()]);
        Some(Mem { index: Some(elements), ..self.based_on(base).plus(offset) })
    }

    /// Whether a product that serves one access has a sum with a constant as its factor.
    fn hides_offset(&self, product: Value, factor: Value) -> bool {
        self.address_uses[product].accesses == 1
            && self.uses[product] == 1
            && self.split_offset(factor).1 != 0
            && self.constant_factor(product).is_some_and(|(_, scale)| scale != 8)
    }

    /// Decides which term of a sum is the base. Only the base can be static or stay in memory.
    pub(super) fn base_and_term(&self, left: Value, right: Value, size: u8) -> (Value, Value) {
        let rank = |value: Value| match self.op(value) {
            Op::Symbol(..) | Op::Slot(..) => 4,
            _ if size > 1 && self.constant_factor(value).is_some() => 0,
            Op::Load(access, _) if access.size == 4 => 3,
            Op::Param(_) => 2,
            _ => 1,
        };
        if rank(right) > rank(left) { (right, left) } else { (left, right) }
    }
}
