//! Where frame slots and parameters lie.

use bliss_ir::{Convention, Function, Op, Register, SlotId, Table, Value};

use super::address::AddressUse;
use crate::mir::{Base, Mem, Reg};

/// Slots up to this size come first, where a byte displacement from FP reaches them.
const SMALL: u32 = 24;

pub(crate) struct Slots {
    /// `None` for a slot that is never mentioned.
    pub homes: Table<SlotId, Option<Mem>>,
    /// The bytes of frame that they take.
    pub size: u32,
    /// Parameters that must be copied to their slots on entry.
    pub(super) register_parameters: Vec<(Reg, Mem)>,
    /// Nothing in the routine can write the argument list or lose the way to it.
    pub arguments_are_constant: bool,
}

impl Slots {
    pub(super) fn new(
        function: &Function,
        convention: &Convention,
        uses: &Table<Value, u32>,
        address_uses: &Table<Value, AddressUse>,
    ) -> Slots {
        let mut is_used = Table::filled(function.slots.len(), false);
        let mut arguments_are_constant = true;
        for (value, instruction) in function.values.iter() {
            match instruction.op {
                Op::Slot(slot, _) if uses[value] > 0 => is_used[slot] = true,
                Op::ArgumentList => arguments_are_constant &= address_uses[value].only_reads(uses[value]),
                Op::WriteRegister(Register::AP | Register::SP, _) => arguments_are_constant = false,
                _ => {}
            }
        }
        let homes = Table::filled(function.slots.len(), None);
        let mut slots = Slots { homes, size: 0, register_parameters: Vec::new(), arguments_are_constant };
        let mut in_frame = Vec::new();
        for (id, slot) in function.slots.iter().filter(|&(id, _)| is_used[id]) {
            match slot.parameter.filter(|&index| convention.input(index as usize).is_none()) {
                Some(index) => {
                    slots.arguments_are_constant = false;
                    slots.homes[id] = Some(slots.parameter(convention, index));
                }
                None => in_frame.push(id),
            }
        }
        in_frame.sort_by_key(|&id| {
            (function.slots[id].size > SMALL, function.slots[id].scope, function.slots[id].size)
        });
        let (small, large) =
            in_frame.split_at(in_frame.partition_point(|&id| function.slots[id].size <= SMALL));
        slots.stack(function, small);
        slots.stack(function, large);
        for id in in_frame {
            let register = function.slots[id].parameter.and_then(|index| convention.input(index as usize));
            slots.register_parameters.extend(register.map(Reg::from).zip(slots.homes[id]));
        }
        slots
    }

    /// Adds slots, sorted by scope, to the frame. Scopes that exclude each other share space.
    fn stack(&mut self, function: &Function, slots: &[SlotId]) {
        if slots.is_empty() {
            return;
        }
        let start = self.size;
        let mut ends = Table::filled(function.scopes.len(), 0);
        let mut slots = slots.iter().copied().peekable();
        for (id, scope) in function.scopes.iter() {
            let mut end: u32 = scope.parent.map_or(start, |parent| ends[parent]);
            while let Some(slot) = slots.next_if(|&slot| function.slots[slot].scope == id) {
                let data = &function.slots[slot];
                let size = if data.parameter.is_some() { data.size.max(4) } else { data.size };
                end = (end + size).next_multiple_of(1 << data.align.min(2));
                self.homes[slot] = Some(Mem::new(Base::Frame, (end as i32).wrapping_neg()));
            }
            ends[id] = end;
            self.size = self.size.max(end.next_multiple_of(4));
        }
    }

    /// The place of a parameter that is passed in memory.
    pub(crate) fn parameter(&self, convention: &Convention, index: u32) -> Mem {
        let in_registers = convention.inputs.iter().take(index as usize).flatten().count();
        let offset = 4 * (index as i32 - in_registers as i32);
        Mem { constant: self.arguments_are_constant, ..Mem::new(Base::Arguments, offset) }
    }
}
