//! Stubs, through which a short displacement reaches what the user cannot place: a shareable image,
//! the system's libraries, or the 0 of an undefined weak symbol. They lie beside the share that uses them.
//!
//! A link that is to keep going uses them for the user's own addresses too, rather than store a wrong value.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use vms_formats::image::Match;
use vms_formats::object::{PsectFlags, Store};

use super::Relocator;
use super::stores::{DEFERRED, Operand, Spot};
use crate::id::{ShareId, SymbolId};
use crate::layout::{Base, Value};
use crate::resolve::Owner;

const STUB_SIZE: u32 = 8;
/// A share of up to this size has all its stubs after it, and still reaches a few hundred of them.
const ONE_SIDED_SHARE: u32 = 28_000;

const JMP: u8 = 0x17;
const BSBW: u8 = 0x30;
const BRW: u8 = 0x31;
const SAVE_R2_TO_R11: u16 = 0x0FFC;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Side {
    Before,
    After,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Stub {
    kind: StubKind,
    target: Target,
    addend: u32,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum StubKind {
    /// This entry mask and a jump past the routine's own, so that no extra frame is made.
    Call(u16),
    Jump,
    /// The address, which the operand is changed to defer through.
    Pointer,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Target {
    Symbol(SymbolId),
    Share(ShareId),
    /// A constant, or an offset into a shareable image: neither changes with the layout.
    Base(Base),
}

/// The position of each stub among those on one side of one share.
#[derive(Default)]
pub(crate) struct Stubs(BTreeMap<(ShareId, Side), FxHashMap<Stub, u32>>);

impl Stubs {
    pub(super) fn add(&mut self, share: ShareId, side: Side, stub: Stub) {
        let positions = self.0.entry((share, side)).or_default();
        let next = positions.len() as u32;
        positions.entry(stub).or_insert(next);
    }

    /// The bytes that the stubs on one side of a share take.
    pub(crate) fn room(&self, share: ShareId, side: Side) -> u64 {
        self.0.get(&(share, side)).map_or(0, |positions| positions.len() as u64 * u64::from(STUB_SIZE))
    }
}

impl Relocator<'_> {
    /// Points the displacement at a stub for `operand`. If there is none yet, asks for one in the next round.
    pub(super) fn try_stub(&mut self, spot: Spot, store: Store, operand: Operand, is_operand: bool) -> bool {
        let Some(stub) = self.stub_for(spot, store, operand, is_operand) else { return false };
        let size = self.link.psects.shares[spot.share].size;
        let side = if size > ONE_SIDED_SHARE && self.offset_in_share(spot) < size / 2 {
            Side::Before
        } else {
            Side::After
        };
        let Some(&position) =
            self.stubs.0.get(&(spot.share, side)).and_then(|positions| positions.get(&stub))
        else {
            self.missing_stubs.push((spot.share, side, stub));
            return false;
        };
        let reached = self.try_displacement(spot, store, self.stub_address(spot.share, side, position));
        if let (true, StubKind::Pointer, Some(mode)) = (reached, stub.kind, self.byte_before(spot, 1)) {
            self.put(spot.plus(-1), &[mode | DEFERRED]);
        }
        reached
    }

    fn stub_for(&self, spot: Spot, store: Store, operand: Operand, is_operand: bool) -> Option<Stub> {
        let Value { base, number } = operand.value;
        let global = operand.symbol.map(|symbol| self.link.program.symbols.get(symbol));
        let definition = global.and_then(|global| global.definition);
        let is_allowed = self.link.options.keep_going
            || match definition.map(|definition| definition.owner) {
                Some(Owner::Module(module)) => self.link.program.modules[module].origin.is_system,
                Some(_) => false,
                None => global.is_some_and(|global| global.needed_by.is_none()),
            };
        let (target, addend) = match base {
            Base::Shared(_) => (Target::Base(base), number),
            Base::CONSTANT if is_allowed || self.is_position_independent => (Target::Base(base), number),
            Base::ADDRESS if is_allowed => {
                let symbol = operand.symbol.filter(|&symbol| self.values[symbol].base == base);
                let target = operand.share.map(Target::Share).or(symbol.map(Target::Symbol))?;
                (target, number.wrapping_sub(self.value_of(target).number))
            }
            _ => return None,
        };
        let is_exact = operand.symbol.is_some_and(|symbol| self.values[symbol] == operand.value);
        let mask = definition.and_then(|definition| definition.mask).filter(|_| is_exact);
        let opcode = self.byte_before(spot, 1);
        // A pointer into a shareable image needs a fixup, which would make the code writable. A call stub does not.
        let kind = match (is_operand, base, opcode, mask) {
            (false, _, Some(BSBW | BRW), _) if store == Store::WordDisplacement => StubKind::Jump,
            (false, ..) => return None,
            (true, Base::Shared(image), _, Some(mask)) => {
                // The routine may save other registers in another version of the image.
                let is_pinned = self.link.program.images[image].section.version.control == Match::Equal;
                StubKind::Call(if is_pinned { mask } else { mask | SAVE_R2_TO_R11 })
            }
            _ => StubKind::Pointer,
        };
        let is_overlaid = self.link.psects.psect_of(spot.share).flags.contains(PsectFlags::OVR);
        (!is_overlaid).then_some(Stub { kind, target, addend })
    }

    fn value_of(&self, target: Target) -> Value {
        match target {
            Target::Symbol(symbol) => self.values[symbol],
            Target::Share(share) => self.layout.shares[share].value,
            Target::Base(base) => Value { base, number: 0 },
        }
    }

    fn stub_address(&self, share: ShareId, side: Side, position: u32) -> u32 {
        let start = self.layout.shares[share].value.number;
        match side {
            Side::Before => start - (position + 1) * STUB_SIZE,
            Side::After => start + self.link.psects.shares[share].size + position * STUB_SIZE,
        }
    }

    pub(super) fn write_stubs(&mut self) {
        for (&(share, side), positions) in &self.stubs.0 {
            let Some(segment) = self.layout.shares[share].segment else { continue };
            for (&stub, &position) in positions {
                self.write_stub(
                    Spot { segment, address: self.stub_address(share, side, position), share },
                    stub,
                );
            }
        }
    }

    fn write_stub(&mut self, spot: Spot, Stub { kind, target, addend }: Stub) {
        let value = self.value_of(target).plus(addend);
        match kind {
            StubKind::Call(mask) => {
                let [low, high] = mask.to_le_bytes();
                self.put(spot, &[low, high, JMP]);
                self.store(spot.plus(3), Store::General, Operand::plain(value.plus(2)));
            }
            StubKind::Jump => {
                self.put(spot, &[JMP]);
                self.store(spot.plus(1), Store::General, Operand::plain(value));
            }
            StubKind::Pointer => self.store(spot, Store::Address, Operand::plain(value)),
        }
    }
}
