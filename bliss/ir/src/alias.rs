//! A quick test of whether two instructions may touch the same memory.
//!
//! It looks only at the form of the addresses and assumes nothing of the program: any address may be
//! computed from any other, except that what is computed from a frame slot's address stays in that
//! slot.

use crate::{BinaryOp, Function, Op, SlotId, SymbolId, Value};

/// What an address is relative to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Base {
    /// A frame slot.
    Slot(SlotId),
    /// A symbol.
    Symbol(SymbolId),
    /// A computed value.
    Value(Value),
}

/// Splits an address into a base and a constant offset.
pub fn split(function: &Function, address: Value) -> (Base, i32) {
    match *function.op(address) {
        Op::Slot(slot, offset) => (Base::Slot(slot), offset),
        Op::Symbol(symbol, offset) => (Base::Symbol(symbol), offset),
        Op::Binary(BinaryOp::Add, base, offset) => match function.as_const(offset) {
            Some(offset) => (Base::Value(base), offset),
            None => (Base::Value(address), 0),
        },
        _ => (Base::Value(address), 0),
    }
}

/// Whether moving the load `read` across the instruction `other` might change what it yields, or the
/// order of volatile accesses.
pub fn may_clobber(function: &Function, other: Value, read: Value) -> bool {
    let (other, read) = (function.op(other), function.op(read));
    if !other.has_effect() {
        return false;
    }
    if read.has_effect() {
        return true;
    }
    match other {
        Op::Load(..) | Op::LoadField { .. } | Op::WriteRegister(..) => false,
        _ => match (bits(function, other), bits(function, read)) {
            (Some(written), Some(read)) => overlap(function, written, read),
            _ => true,
        },
    }
}

/// A base, and the bits accessed relative to it if they are known.
type Bits = (Base, Option<(i64, i64)>);

fn bits(function: &Function, op: &Op) -> Option<Bits> {
    let (address, range) = match *op {
        Op::Load(access, address) | Op::Store(access, address, _) => {
            (address, Some((0, i32::from(access.size) * 8)))
        }
        Op::LoadField { field, .. } | Op::StoreField { field, .. } => {
            (field.base, function.as_const(field.position).zip(function.as_const(field.size)))
        }
        _ => return None,
    };
    let (base, offset) = split(function, address);
    let start = |position| i64::from(offset) * 8 + i64::from(position);
    Some((base, range.map(|(position, size)| (start(position), start(position) + i64::from(size)))))
}

fn overlap(function: &Function, first: Bits, second: Bits) -> bool {
    let is_parameter = |slot: SlotId| function.slots[slot].parameter.is_some();
    match (first, second) {
        ((a, Some(first)), (b, Some(second))) if a == b => first.0 < second.1 && second.0 < first.1,
        ((Base::Slot(a), _), (Base::Slot(b), _)) => {
            // Slots of different scopes may share space.
            a == b || is_parameter(a) && is_parameter(b) || function.slots[a].scope != function.slots[b].scope
        }
        ((Base::Slot(_), _), (Base::Symbol(_), _)) | ((Base::Symbol(_), _), (Base::Slot(_), _)) => false,
        _ => true,
    }
}
