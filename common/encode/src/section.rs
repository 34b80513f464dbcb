//! The bytes of one psect as they are stored, and the fields in them that wait for a value.

use std::ops::{Range, RangeInclusive};

use vms_formats::object::{Psect, PsectFlags};

use crate::{Expr, Operator, Place, Width};

/// This module's share of a psect, as it is filled.
///
/// Bytes are kept in the order they are stored, not by address. Gaps therefore cost nothing, and if
/// the location counter moves back, the later store wins in the linker.
#[derive(Clone, Debug)]
pub struct Section {
    /// The name, attributes and size so far.
    pub psect: Psect,
    index: u16,
    location: u32,
    pub(crate) stored: Vec<u8>,
    pub(crate) runs: Vec<Run>,
    pub(crate) fixups: Vec<Fixup>,
}

/// The stored bytes from `position` up to the next run lie from `offset` on.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Run {
    pub(crate) position: usize,
    pub(crate) offset: u32,
}

/// A field that waits for its value.
#[derive(Clone, Debug)]
pub(crate) struct Fixup {
    pub(crate) position: usize,
    pub(crate) offset: u32,
    pub(crate) field: Field,
    pub(crate) value: Expr,
}

/// The ways to store a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field {
    /// Signed or unsigned.
    Data(Width),
    /// Signed only.
    Signed(Width),
    /// A longword that is fixed up at run time if it is an address in an image that moves.
    Address,
    /// A longword that holds the sign of the value, to extend it.
    Sign,
    /// One byte, 0 to 63.
    Literal,
    /// The distance from the end of the field to the value, for a branch.
    Branch(Width),
    /// The same for an operand relative to the PC.
    Relative(Width),
    /// A mode and a longword, both chosen by the linker.
    General,
    /// No bytes: in a shareable image, the symbol takes this place as its value.
    Transfer,
}

impl Field {
    /// The number of bytes.
    pub fn size(self) -> usize {
        match self {
            Field::Data(width) | Field::Signed(width) | Field::Branch(width) | Field::Relative(width) => {
                width.bytes() as usize
            }
            Field::Address | Field::Sign => 4,
            Field::Literal => 1,
            Field::General => 5,
            Field::Transfer => 0,
        }
    }

    /// The numbers that fit.
    pub fn range(self) -> RangeInclusive<i32> {
        match (self, self.size()) {
            (Field::Literal, _) => 0..=63,
            (Field::Data(_), 1) => -0x80..=0xFF,
            (Field::Data(_), 2) => -0x8000..=0xFFFF,
            (_, 1) => -0x80..=0x7F,
            (_, 2) => -0x8000..=0x7FFF,
            _ => i32::MIN..=i32::MAX,
        }
    }
}

/// A value that [`Section::resolve`] could not store whole.
#[derive(Clone, Copy, Debug)]
pub struct Misfit {
    /// Which of the section's waiting fields it is, from 0.
    pub waiting: usize,
    /// The kind of field.
    pub field: Field,
    /// The number that was cut to fit, or `None` for an expression too complex for the linker.
    pub value: Option<i32>,
}

impl Section {
    /// An empty section, which is to be psect `index` of its module.
    pub fn new(index: u16, name: impl Into<String>, flags: PsectFlags, alignment: u8) -> Section {
        let runs = vec![Run { position: 0, offset: 0 }];
        let psect = Psect::new(name, alignment, flags, 0);
        Section { psect, index, location: 0, stored: Vec::new(), runs, fixups: Vec::new() }
    }

    /// Where the next byte goes.
    pub fn place(&self) -> Place {
        Place { psect: self.index, offset: self.location }
    }

    /// Moves the location counter, storing nothing.
    pub fn set_location(&mut self, offset: u32) {
        if offset == self.location {
            return;
        }
        if self.runs.last().is_some_and(|run| run.position == self.stored.len()) {
            self.runs.pop();
        }
        self.runs.push(Run { position: self.stored.len(), offset });
        self.location = offset;
        self.psect.size = self.psect.size.max(offset);
    }

    /// Stores constant bytes.
    #[inline]
    pub fn bytes(&mut self, bytes: &[u8]) {
        self.stored.extend_from_slice(bytes);
        self.location = self.location.saturating_add(bytes.len() as u32);
        self.psect.size = self.psect.size.max(self.location);
    }

    /// Stores a value. Unless it is a constant that fits, the field waits for [`Section::resolve`].
    pub fn value(&mut self, field: Field, value: &Expr) {
        let fixup = Fixup { position: self.stored.len(), offset: self.location, field, value: value.clone() };
        match fixup.number(self.index).filter(|number| field.range().contains(number)) {
            Some(number) => self.bytes(&number.to_le_bytes()[..field.size()]),
            None => {
                self.fixups.push(fixup);
                self.bytes(&[0; 5][..field.size()]);
            }
        }
    }

    /// Every byte stored so far, in the order of storing.
    pub fn stored(&self) -> &[u8] {
        &self.stored
    }

    /// The values of the fields that wait, in the order of storing.
    pub fn waiting(&self) -> impl ExactSizeIterator<Item = &Expr> {
        self.fixups.iter().map(|fixup| &fixup.value)
    }

    /// The parts of a stretch of [`Section::stored`] that are left to the linker.
    pub fn linker_fields(&self, within: Range<usize>) -> impl Iterator<Item = Range<usize>> {
        let first = self.fixups.partition_point(|fixup| fixup.position < within.start);
        let inside = self.fixups[first..].iter().take_while(move |fixup| fixup.position < within.end);
        inside.map(|fixup| fixup.position..fixup.position + fixup.field.size())
    }

    /// Puts symbols' `values` into the waiting fields. What is still not known stays for the linker.
    pub fn resolve(&mut self, values: &[Option<Expr>]) -> Vec<Misfit> {
        let mut misfits = Vec::new();
        let mut next = 0..;
        self.fixups.retain_mut(|fixup| {
            let (waiting, field) = (next.next().unwrap_or_default(), fixup.field);
            if field != Field::Transfer {
                fixup.value = fixup.value.substitute(values);
            }
            let Some(number) = fixup.number(self.index) else {
                if fixup.value.is_too_complex() {
                    misfits.push(Misfit { waiting, field, value: None });
                }
                return true;
            };
            if !field.range().contains(&number) {
                misfits.push(Misfit { waiting, field, value: Some(number) });
            }
            let size = field.size();
            self.stored[fixup.position..][..size].copy_from_slice(&number.to_le_bytes()[..size]);
            false
        });
        misfits
    }
}

impl Fixup {
    /// What the field holds, if that is known without the linker.
    fn number(&self, psect: u16) -> Option<i32> {
        match (self.field, &self.value) {
            (Field::Branch(width) | Field::Relative(width), Expr::Place(target)) if target.psect == psect => {
                Some(target.offset.wrapping_sub(self.offset).wrapping_sub(width.bytes()) as i32)
            }
            (Field::Branch(_) | Field::Relative(_) | Field::General | Field::Transfer, _) => None,
            (Field::Sign, Expr::Constant(value)) => Some(Operator::Shift.apply(*value, -31)),
            (Field::Sign, Expr::Place(_)) => Some(0),
            (_, Expr::Constant(value)) => Some(*value),
            _ => None,
        }
    }
}
