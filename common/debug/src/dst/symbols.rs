//! Writes the records of data, literals and fields.

use std::collections::HashMap;
use std::sync::Arc;

use super::codes::{kind, note, structure, value};
use super::output::{Body, Output, Relocatable};
use crate::{Block, Field, Integer, Place, Shape, Storage, Variable};

#[derive(Default)]
pub(super) struct SymbolWriter {
    /// For each set of fields written so far, the ordinal of its first field record.
    field_sets: HashMap<Arc<[Field]>, u32>,
    fields_written: u32,
}

impl SymbolWriter {
    pub(super) fn write(&mut self, variable: &Variable<Relocatable>, output: &mut Output) {
        let fields = match &variable.data_type.shape {
            Shape::Block(block) | Shape::BlockVector { block, .. } => self.write_fields(block, output),
            _ => None,
        };
        write_declaration(variable, output);
        if let Some(fields) = fields {
            output.debug(kind::NOTE, fields);
        }
        let Storage::Ranges(ranges) = &variable.storage else { return };
        for &(start, end, place) in ranges.iter().filter(|(start, end, _)| start < end) {
            let (flags, value) = place_value(place);
            let range = Body::new().byte(note::RANGE).address(start).long(end.offset - start.offset);
            output.debug(kind::NOTE, range.byte(flags).then(value));
        }
    }

    /// Returns the note that ties the fields to the data.
    fn write_fields(&mut self, block: &Block, output: &mut Output) -> Option<Body> {
        if block.fields.is_empty() {
            return None;
        }
        let first = *self.field_sets.entry(block.fields.clone()).or_insert_with(|| {
            for field in block.fields.iter() {
                let components =
                    [field.offset as u32, field.position as u32, field.size, field.is_signed.into()];
                let head = Body::new().byte(0).long(components.len() as u32).name(&field.name);
                output.debug(kind::FIELD, components.into_iter().fold(head, Body::long));
            }
            let first = self.fields_written;
            self.fields_written += block.fields.len() as u32;
            first
        });
        Some(Body::new().byte(note::FIELDS).long(first).long(block.fields.len() as u32))
    }
}

fn write_declaration(variable: &Variable<Relocatable>, output: &mut Output) {
    let (flags, value) = match variable.storage {
        Storage::Literal(number) => {
            let body = Body::new().byte(value::CONSTANT).long(number as u32).name(&variable.name);
            return output.debug(kind::LABEL_OR_LITERAL, body);
        }
        Storage::Static(address) => (value::ADDRESS, Body::new().address(address)),
        Storage::Fixed(place) => place_value(place),
        // A debugger that skips our notes must not show a place that holds only now and then.
        Storage::Ranges(_) => (value::NO_STORAGE, Body::new().long(0)),
    };
    let data_type = &variable.data_type;
    if let (Shape::Scalar(integer), false) = (&data_type.shape, data_type.is_reference) {
        output.debug(integer_kind(*integer), Body::new().byte(flags).then(value).name(&variable.name));
        if variable.is_parameter {
            output.debug(kind::NOTE, Body::new().byte(note::PARAMETER));
        }
        return;
    }
    let (code, attributes) = structure_attributes(&data_type.shape);
    let code = if data_type.is_reference { code | structure::REF } else { code };
    let size = if data_type.is_reference { 4 } else { data_type.shape.size_in_bytes() };
    let head = Body::new().bytes(&[
        3 + attributes.len() as u8,
        if variable.is_parameter { 1 } else { 2 },
        flags,
        code,
    ]);
    output.debug(kind::BLISS_DATA, head.then(attributes).then(value).name(&variable.name).long(size));
}

fn integer_kind(integer: Integer) -> u8 {
    integer.bytes.trailing_zeros() as u8 + if integer.is_signed { kind::SIGNED } else { kind::UNSIGNED }
}

fn structure_attributes(shape: &Shape) -> (u8, Body) {
    let with_units = |body: Body, block: &Block| body.long(block.units).byte(block.unit_bytes);
    match shape {
        Shape::Scalar(_) => (structure::NONE, Body::new()),
        Shape::Vector { count, element } => (
            structure::VECTOR,
            Body::new().long(*count).byte(element.bytes | u8::from(element.is_signed) << 4),
        ),
        Shape::BitVector { bits } => (structure::BITVECTOR, Body::new().long(*bits)),
        Shape::Block(block) => (structure::BLOCK, with_units(Body::new(), block)),
        Shape::BlockVector { count, block } => {
            (structure::BLOCKVECTOR, with_units(Body::new().long(*count), block))
        }
    }
}

fn place_value(place: Place) -> (u8, Body) {
    let based = |register: u8| value::ADDRESS | value::BASED | register << 4;
    let (flags, number) = match place {
        Place::Register(register) => (value::REGISTER, register.into()),
        Place::Memory { register, offset } => (based(register), offset),
        Place::Indirect { register, offset } => (based(register) | value::INDIRECT, offset),
        Place::Constant(number) => (value::CONSTANT, number),
    };
    (flags, Body::new().long(number as u32))
}
