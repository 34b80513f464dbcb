//! BLISS's structures as the types that a debugger knows: arrays, pointers and structures.

use std::collections::HashMap;

use gimli::write::{AttributeValue, UnitEntryId};

use super::UnitWriter;
use crate::{Block, Field, Integer, Shape, Type};

pub(super) type TypeEntries = HashMap<Type, UnitEntryId>;

impl UnitWriter {
    pub(super) fn set_type(&mut self, entry: UnitEntryId, data_type: &Type) {
        let type_entry = self.type_entry(data_type);
        self.set(entry, gimli::DW_AT_type, AttributeValue::UnitRef(type_entry));
    }

    fn set_shape(&mut self, entry: UnitEntryId, shape: Shape) {
        self.set_type(entry, &Type { shape, is_reference: false });
    }

    fn type_entry(&mut self, data_type: &Type) -> UnitEntryId {
        if let Some(&entry) = self.types.get(data_type) {
            return entry;
        }
        let entry = match (&data_type.shape, data_type.is_reference) {
            (shape, true) => self.pointer(shape),
            (Shape::Scalar(integer), _) => self.integer(*integer),
            (Shape::Block(block), _) if !block.fields.is_empty() => self.structure(block),
            (shape, _) => self.array(shape),
        };
        self.types.insert(data_type.clone(), entry);
        entry
    }

    fn integer(&mut self, integer: Integer) -> UnitEntryId {
        let entry = self.add_named(self.unit.root(), gimli::DW_TAG_base_type, &integer.name());
        let encoding = if integer.is_signed { gimli::DW_ATE_signed } else { gimli::DW_ATE_unsigned };
        self.set(entry, gimli::DW_AT_encoding, AttributeValue::Encoding(encoding));
        self.set_number(entry, gimli::DW_AT_byte_size, integer.bytes);
        entry
    }

    /// A REF VECTOR points to its first element, so that `v[i]` means in the debugger what it means in BLISS.
    fn pointer(&mut self, shape: &Shape) -> UnitEntryId {
        let entry = self.unit.add(self.unit.root(), gimli::DW_TAG_pointer_type);
        self.set_number(entry, gimli::DW_AT_byte_size, 4u8);
        match shape {
            Shape::Block(block) if !block.fields.is_empty() => self.set_shape(entry, shape.clone()),
            _ => self.set_shape(entry, elements(shape).0),
        }
        entry
    }

    fn array(&mut self, shape: &Shape) -> UnitEntryId {
        let (element, count) = elements(shape);
        let entry = self.unit.add(self.unit.root(), gimli::DW_TAG_array_type);
        self.set_shape(entry, element);
        let bounds = self.unit.add(entry, gimli::DW_TAG_subrange_type);
        self.set_number(bounds, gimli::DW_AT_lower_bound, 0u8);
        if count > 0 {
            self.set_number(bounds, gimli::DW_AT_upper_bound, count - 1);
        }
        entry
    }

    fn structure(&mut self, block: &Block) -> UnitEntryId {
        let entry = self.unit.add(self.unit.root(), gimli::DW_TAG_structure_type);
        let mut size = u64::from(block.size_in_bytes());
        // A field of no bits only names an address; a debugger cannot show one that lies before its block.
        for field in block.fields.iter().filter(|field| field.size <= 32) {
            let first_bit =
                i64::from(field.offset) * i64::from(block.unit_bytes) * 8 + i64::from(field.position);
            if let Ok(first_bit) = u64::try_from(first_bit) {
                self.member(entry, field, first_bit);
                size = size.max((first_bit + u64::from(field.size)).div_ceil(8));
            }
        }
        self.set_number(entry, gimli::DW_AT_byte_size, size);
        entry
    }

    fn member(&mut self, structure: UnitEntryId, field: &Field, first_bit: u64) {
        let entry = self.add_named(structure, gimli::DW_TAG_member, &field.name);
        let longword = Shape::Scalar(Integer { bytes: 4, is_signed: field.is_signed });
        match field.size {
            0 => self.set_shape(entry, Shape::Vector { count: 0, element: unsigned(1) }),
            32 if first_bit.is_multiple_of(8) => self.set_shape(entry, Type::LONGWORD.shape),
            _ => {
                self.set_shape(entry, longword);
                self.set_number(entry, gimli::DW_AT_bit_size, field.size);
                return self.set_number(entry, gimli::DW_AT_data_bit_offset, first_bit);
            }
        }
        self.set_number(entry, gimli::DW_AT_data_member_location, first_bit / 8);
    }
}

/// `shape` as an array: its element and its length.
fn elements(shape: &Shape) -> (Shape, u32) {
    match shape {
        Shape::Scalar(_) => (shape.clone(), 1),
        Shape::Vector { count, element } => (Shape::Scalar(*element), *count),
        Shape::BitVector { bits } => (Shape::Scalar(unsigned(1)), bits.div_ceil(8)),
        Shape::Block(block) if matches!(block.unit_bytes, 2 | 4) => {
            (Shape::Scalar(unsigned(block.unit_bytes)), block.units)
        }
        Shape::Block(block) => (Shape::Scalar(unsigned(1)), block.size_in_bytes()),
        Shape::BlockVector { count, block } => (Shape::Block(block.clone()), *count),
    }
}

fn unsigned(bytes: u8) -> Integer {
    Integer { bytes, is_signed: false }
}
