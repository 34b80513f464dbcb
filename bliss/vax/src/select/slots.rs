//! Where frame slots and parameters lie.
//!
//! A byte displacement reaches 128 bytes down from FP, and nearly as far up from SP. The slots that are
//! mentioned most often for their size go in those two windows, and the rest lie between.

use bliss_ir::{Convention, Function, Op, Register, SlotId, Table, Value};

use super::address::AddressUse;
use crate::mir::{Base, Mem, Reg};

const NEAR_FRAME_POINTER: u32 = 128;
/// Arguments that are being pushed take up some of the reach.
const NEAR_STACK_POINTER: u32 = 104;
/// How many slots compete for a window.
const MAX_COMPETITORS: usize = 96;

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
        let mut mentions = Table::filled(function.slots.len(), 0);
        let mut arguments_are_constant = true;
        for (value, instruction) in function.values.iter() {
            match instruction.op {
                Op::Slot(slot, _) => mentions[slot] += uses[value],
                Op::ArgumentList => arguments_are_constant &= address_uses[value].only_reads(uses[value]),
                Op::WriteRegister(Register::AP | Register::SP, _) => arguments_are_constant = false,
                _ => {}
            }
        }
        let homes = Table::filled(function.slots.len(), None);
        let mut slots = Slots { homes, size: 0, register_parameters: Vec::new(), arguments_are_constant };
        let mut in_frame = Vec::new();
        for (id, slot) in function.slots.iter().filter(|&(id, _)| mentions[id] > 0) {
            match slot.parameter.filter(|&index| convention.input(index as usize).is_none()) {
                Some(index) => {
                    slots.arguments_are_constant = false;
                    slots.homes[id] = Some(slots.parameter(convention, index));
                }
                None => in_frame.push(id),
            }
        }
        slots.lay_out(function, in_frame.clone(), &mentions);
        for id in in_frame {
            let register = function.slots[id].parameter.and_then(|index| convention.input(index as usize));
            slots.register_parameters.extend(register.map(Reg::from).zip(slots.homes[id]));
        }
        slots
    }

    fn lay_out(&mut self, function: &Function, mut rest: Vec<SlotId>, mentions: &Table<SlotId, u32>) {
        let density = |id: SlotId| u64::from(mentions[id]) * 1024 / u64::from(function.slots[id].size.max(4));
        rest.sort_by_key(|&id| std::cmp::Reverse(density(id)));
        let top = take_window(function, &mut rest, NEAR_FRAME_POINTER);
        let bottom = take_window(function, &mut rest, NEAR_STACK_POINTER);
        // The last of those between starts next to the bottom window.
        rest.sort_by_key(|&id| mentions[id]);
        for group in [top, rest, bottom] {
            let (ends, size) = stack(function, &group, self.size);
            for (slot, end) in ends {
                self.homes[slot] = Some(Mem::new(Base::Frame, (end as i32).wrapping_neg()));
            }
            self.size = size;
        }
    }

    /// The place of a parameter that is passed in memory.
    pub(crate) fn parameter(&self, convention: &Convention, index: u32) -> Mem {
        let in_registers = convention.inputs.iter().take(index as usize).flatten().count();
        let offset = 4 * (index as i32 - in_registers as i32);
        Mem { constant: self.arguments_are_constant, ..Mem::new(Base::Arguments, offset) }
    }
}

/// Takes the first slots that fit together in so many bytes.
fn take_window(function: &Function, slots: &mut Vec<SlotId>, bytes: u32) -> Vec<SlotId> {
    if stack(function, slots, 0).1 <= bytes {
        return std::mem::take(slots);
    }
    let mut window = Vec::new();
    let mut tried = 0;
    slots.retain(|&slot| {
        tried += 1;
        window.push(slot);
        let fits = tried <= MAX_COMPETITORS && stack(function, &window, 0).1 <= bytes;
        window.pop_if(|_| !fits).is_some()
    });
    window
}

/// Stacks slots downward from `start`, sharing space between scopes that exclude each other.
/// Returns how far down each one begins, and how far they all reach.
fn stack(function: &Function, slots: &[SlotId], start: u32) -> (Vec<(SlotId, u32)>, u32) {
    let mut slots = slots.to_vec();
    // An enclosing scope has a lower number, so its slots are placed first.
    slots.sort_by_key(|&slot| function.slots[slot].scope);
    let mut ends = rustc_hash::FxHashMap::default();
    let mut size = start;
    let place = |id: SlotId| {
        let slot = &function.slots[id];
        let mut scopes = std::iter::successors(Some(slot.scope), |&scope| function.scopes[scope].parent);
        let begin: u32 = scopes.find_map(|scope| ends.get(&scope).copied()).unwrap_or(start);
        let bytes = if slot.parameter.is_some() { slot.size.max(4) } else { slot.size };
        let end = (begin + bytes).next_multiple_of(1 << slot.align.min(2));
        ends.insert(slot.scope, end);
        size = size.max(end.next_multiple_of(4));
        (id, end)
    };
    (slots.into_iter().map(place).collect(), size)
}
