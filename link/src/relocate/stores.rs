//! Turns a value into bytes: checks that it fits, and notes what the activator must add to it.

use vms_formats::object::Store;
use vms_source::Diagnostic;

use super::{Cell, Fixup, Relocator};
use crate::id::{SegmentId, ShareId, SymbolId};
use crate::layout::{Base, Value};
use crate::resolve::Owner;

/// The specifier bytes of the modes that use the PC.
const ABSOLUTE: u8 = 0x9F;
const BYTE_RELATIVE: u8 = 0xAF;
const WORD_RELATIVE: u8 = 0xCF;
const LONG_RELATIVE: u8 = 0xEF;
/// Added to a relative mode, it makes the deferred one.
pub(super) const DEFERRED: u8 = 0x10;

/// A value on the stack, with what it was computed from.
#[derive(Clone, Copy)]
pub(super) struct Operand {
    pub(super) value: Value,
    pub(super) symbol: Option<SymbolId>,
    pub(super) share: Option<ShareId>,
}

impl Operand {
    pub(super) fn plain(value: Value) -> Self {
        Self { value, symbol: None, share: None }
    }
}

/// An address that may be stored into, and the share that it belongs to.
#[derive(Clone, Copy)]
pub(super) struct Spot {
    pub(super) segment: SegmentId,
    pub(super) address: u32,
    pub(super) share: ShareId,
}

impl Spot {
    pub(super) fn plus(self, distance: i32) -> Self {
        Self { address: self.address.wrapping_add_signed(distance), ..self }
    }
}

impl Relocator<'_> {
    #[inline]
    pub(super) fn put(&mut self, spot: Spot, bytes: &[u8]) {
        self.contents.memory[spot.segment].store(spot.address, bytes);
        // A later store wins over an earlier one, and so over its fixup.
        let fixups = &mut self.contents.fixups;
        let covered = spot.address.saturating_sub(3)..spot.address + bytes.len() as u32;
        while let Some((&address, _)) = fixups.range(covered.clone()).next() {
            fixups.remove(&address);
        }
    }

    fn put_number(&mut self, spot: Spot, number: u32, size: usize) {
        self.put(spot, &number.to_le_bytes()[..size]);
    }

    pub(super) fn store(&mut self, spot: Spot, store: Store, operand: Operand) {
        match store {
            Store::General => self.store_general(spot, operand),
            _ if store.is_displacement() => self.store_displacement(spot, store, operand),
            _ if store.size() == 4 => self.store_long(spot, operand),
            _ => self.store_short(spot, store, operand),
        }
    }

    /// DEC's linker fixes up only what `.ADDRESS` stores. Any longword can be, so here any is.
    fn store_long(&mut self, spot: Spot, operand: Operand) {
        self.put_number(spot, operand.value.number, 4);
        let image = match operand.value.base {
            Base::Shared(image) => Some(image),
            Base::ADDRESS if self.is_position_independent => None,
            _ => return self.require_fixed(spot, operand),
        };
        self.contents.fixups.insert(spot.address, Fixup::Address(image));
    }

    fn store_short(&mut self, spot: Spot, store: Store, operand: Operand) {
        let (number, range) = (operand.value.number as i32, store.range());
        self.put_number(spot, operand.value.number, store.size());
        self.require_fixed(spot, operand);
        if !range.contains(&number) {
            self.report(|this| {
                let (target, place) = (this.target(operand), this.place(spot));
                let message = format!(
                    "{target} is {number}, but {place} has room only for {} to {}",
                    range.start(),
                    range.end()
                );
                this.link.options.fault("value-too-large", message)
            });
        }
    }

    /// `G^`: the linker chooses the mode.
    fn store_general(&mut self, spot: Spot, operand: Operand) {
        let Value { base, number } = operand.value;
        let field = spot.plus(1);
        match base {
            Base::ADDRESS => {
                self.put(spot, &[LONG_RELATIVE]);
                self.put_number(field, number.wrapping_sub(field.address + 4), 4);
            }
            Base::Shared(image) => {
                self.put(spot, &[LONG_RELATIVE | DEFERRED, 0, 0, 0, 0]);
                let is_extra = operand.symbol.is_none_or(|symbol| self.values[symbol] != operand.value);
                self.contents
                    .fixups
                    .insert(field.address, Fixup::Cell(Cell { is_extra, image, offset: number }));
            }
            _ => {
                self.put(spot, &[ABSOLUTE]);
                self.store_long(field, operand);
            }
        }
    }

    fn store_displacement(&mut self, spot: Spot, store: Store, operand: Operand) {
        let moves_with_code = match operand.value.base {
            Base::ADDRESS => true,
            Base::Own(_) | Base::Tangled => !self.is_position_independent,
            Base::Shared(_) | Base::Lost => false,
        };
        if moves_with_code && self.try_displacement(spot, store, operand.value.number) {
            return;
        }
        let relative_mode = match store {
            Store::ByteDisplacement => BYTE_RELATIVE,
            Store::WordDisplacement => WORD_RELATIVE,
            _ => LONG_RELATIVE,
        };
        let is_operand = self.byte_before(spot, 1) == Some(relative_mode);
        if is_operand && store == Store::LongDisplacement {
            // There is room for the general mode, which reaches anything.
            self.store_general(spot.plus(-1), operand);
        } else if !self.try_stub(spot, store, operand, is_operand) {
            let distance = operand.value.number.wrapping_sub(spot.address + store.size() as u32);
            self.put_number(spot, distance, store.size());
            self.report_too_far(spot, store, operand, moves_with_code.then_some(distance as i32));
        }
    }

    /// Stores the displacement to `target` if it fits.
    pub(super) fn try_displacement(&mut self, spot: Spot, store: Store, target: u32) -> bool {
        let distance = target.wrapping_sub(spot.address + store.size() as u32);
        let fits = store.range().contains(&(distance as i32));
        if fits {
            self.put_number(spot, distance, store.size());
        }
        fits
    }

    pub(super) fn offset_in_share(&self, spot: Spot) -> u32 {
        spot.address.wrapping_sub(self.layout.shares[spot.share].value.number)
    }

    pub(super) fn byte_before(&self, spot: Spot, distance: u32) -> Option<u8> {
        (self.offset_in_share(spot) >= distance)
            .then(|| self.contents.memory[spot.segment].byte(spot.address - distance))
    }

    /// Reports a value that is stored with no fixup, if it would need one.
    fn require_fixed(&mut self, spot: Spot, operand: Operand) {
        match operand.value.base {
            Base::CONSTANT => {}
            Base::Shared(_) | Base::Lost => self.report(|this| {
                let (target, place) = (this.target(operand), this.place(spot));
                let message = format!("{place} needs a value computed from {target}, whose address is not known until the image runs");
                Diagnostic::error("shared-arithmetic", message)
                    .help("an address in a shareable image must fill a longword, and only a constant may be added to it")
            }),
            _ if self.is_position_independent => self.report(|this| {
                let (target, place) = (this.target(operand), this.place(spot));
                let message = format!("{place} holds a value computed from {target}, which will not follow the image when it is mapped");
                Diagnostic::warning("not-position-independent", message)
            }),
            _ => {}
        }
    }

    fn report_too_far(&mut self, spot: Spot, store: Store, operand: Operand, distance: Option<i32>) {
        let global = operand.symbol.map(|symbol| self.link.program.symbols.get(symbol));
        if global.is_some_and(|global| global.definition.is_none() && global.needed_by.is_some()) {
            // It has been reported as undefined.
            return;
        }
        self.report(|this| {
            let width = ["byte", "word", "longword"][store.size() / 2];
            let message = format!("a {width} displacement cannot reach {} from {}", this.target(operand), this.place(spot));
            let mut note = match distance {
                Some(distance) => format!("the distance is {distance} bytes"),
                None => "the distance is not known until the image runs".into(),
            };
            if let Some(definition) = global.and_then(|global| global.definition) {
                note += &format!("; it is defined by {}", this.link.program.describe(definition.owner));
            }
            let cure = match global {
                Some(_) => "ADDRESSING_MODE(GENERAL), or the module ADDRESSING_MODE(EXTERNAL = GENERAL)",
                None => "ADDRESSING_MODE(LONG_RELATIVE), or the module ADDRESSING_MODE(NONEXTERNAL = LONG_RELATIVE)",
            };
            let help = format!("in BLISS, give the name {cure}; in MACRO-32, write G^ before it");
            this.link.options.fault("displacement-too-far", message).note(note).help(help)
        });
    }

    fn target(&self, operand: Operand) -> String {
        match (operand.symbol, operand.share) {
            (Some(symbol), _) => self.link.program.symbols.get(symbol).name.to_string(),
            (None, Some(share)) => {
                let offset = operand.value.number.wrapping_sub(self.layout.shares[share].value.number);
                let (sign, distance) =
                    (if (offset as i32) < 0 { '-' } else { '+' }, (offset as i32).unsigned_abs());
                format!("{}{sign}%X{distance:X}", self.link.psects.psect_of(share).name)
            }
            (None, None) => "an expression".into(),
        }
    }

    fn place(&self, spot: Spot) -> String {
        let module = self.link.program.describe(Owner::Module(self.link.psects.shares[spot.share].module));
        format!(
            "{}+%X{:X} in {module}",
            self.link.psects.psect_of(spot.share).name,
            self.offset_in_share(spot)
        )
    }
}
