//! Bit fields, in registers and in memory.

use bliss_ir::{Field, Value};
use vax_isa::Opcode;

use super::Selector;
use crate::mir::{Base, Mem, Operand, opcodes};

fn extraction(signed: bool) -> Opcode {
    if signed { Opcode::EXTV } else { Opcode::EXTZV }
}

/// The fewest bytes that hold so many bits.
pub(super) fn bytes_for(bits: u32) -> u8 {
    match bits {
        0..=8 => 1,
        9..=16 => 2,
        _ => 4,
    }
}

impl Selector<'_, '_> {
    /// The position and size of a field that is known to lie within a longword.
    fn constant_bits(&self, field: Field) -> Option<(u32, u32)> {
        let (position, size) = (self.constant(field.position)? as u32, self.constant(field.size)? as u32);
        (position < 32 && size <= 32 - position).then_some((position, size))
    }

    pub(super) fn extract(&mut self, field: Field, signed: bool, need: u8, target: Operand) {
        if let Some((position, size)) = self.constant_bits(field) {
            return self.extract_constant(field.base, position, size, signed, need, target);
        }
        let word = self.register(field.base, 4).into();
        let operands = [self.operand(field.position, 4), self.operand(field.size, 1), word, target];
        self.emit(extraction(signed), &operands);
    }

    pub(super) fn extract_constant(
        &mut self,
        word: Value,
        position: u32,
        bits: u32,
        signed: bool,
        need: u8,
        target: Operand,
    ) {
        let size = bytes_for(position + bits);
        if position == 0 && bits == 8 * u32::from(size) {
            let source = self.operand(word, size.min(need));
            self.emit(opcodes::convert(size.min(need), need, signed), &[source, target]);
        } else {
            let word = self.register(word, size).into();
            self.emit(
                extraction(signed),
                &[Operand::Imm(position as i32), Operand::Imm(bits as i32), word, target],
            );
        }
    }

    pub(super) fn insert(&mut self, field: Field, source: Value, target: Operand) {
        if let Some((position, bits @ 1..32)) = self.constant_bits(field) {
            let mask = ((1_u32 << bits) - 1) << position;
            if let Some(family) =
                self.constant(source).and_then(|number| fill((number as u32) << position, mask))
            {
                let word = self.operand(field.base, 4);
                self.emit(family.of(4), &[Operand::Imm(mask as i32), word, target]);
                return;
            }
        }
        let source = self.field_source(field, source);
        let operands = [source, self.operand(field.position, 4), self.operand(field.size, 1), target];
        self.move_to(field.base, 4, target);
        self.emit(Opcode::INSV, &operands);
    }

    pub(super) fn load_field(&mut self, field: Field, signed: bool, volatile: bool, target: Operand) {
        let (position, base) = self.field_address(field);
        let operands = [position, self.operand(field.size, 1), Mem { volatile, ..base }.into(), target];
        self.emit(extraction(signed), &operands);
    }

    pub(super) fn store_field(&mut self, field: Field, source: Value, volatile: bool) {
        let (position, base) = self.field_address(field);
        let base = Mem { volatile, constant: false, ..base };
        if let (Operand::Imm(position), Some(bits @ 1..=8), Some(number)) =
            (position, self.constant(field.size), self.constant(source))
        {
            let mask = ((1_u32 << bits) - 1) << (position & 7);
            if let Some(family) = fill((number as u32) << (position & 7), mask).filter(|_| mask <= 0xFF) {
                let byte = base.plus(position >> 3).into();
                self.emit(family.of(1), &[Operand::sized(mask as i32, 1), byte, byte]);
                return;
            }
        }
        let operands = [self.field_source(field, source), position, self.operand(field.size, 1), base.into()];
        self.emit(Opcode::INSV, &operands);
    }

    /// An operand whose low bits are to be stored in a field.
    fn field_source(&mut self, field: Field, source: Value) -> Operand {
        let bits = self.constant(field.size).map_or(32, |size| (size as u32).min(32));
        match self.constant(source) {
            Some(number) if bits < 32 => Operand::Imm(number & !(-1 << bits)),
            _ => self.operand(self.low_bits(source, bits), 4),
        }
    }

    /// The position and base operands of a field in memory.
    fn field_address(&mut self, field: Field) -> (Operand, Mem) {
        let base = self.address(field.base, 1);
        let Some(position) = self.constant(field.position).filter(|_| !self.style.frugal) else {
            return (self.operand(field.position, 4), base);
        };
        // A short literal reaches 63 bits, which may spare the displacement.
        let from_base = i64::from(base.offset) * 8 + i64::from(position);
        if matches!(base.base, Base::Reg(_)) && (0..64).contains(&from_base) {
            return (Operand::Imm(from_base as i32), Mem { offset: 0, ..base });
        }
        (Operand::Imm(position & 7), base.plus(position >> 3))
    }
}

/// The operation that stores `bits` under `mask`, if they are all zeros or all ones.
fn fill(bits: u32, mask: u32) -> Option<opcodes::Family> {
    match bits & mask {
        0 => Some(opcodes::BIC),
        ones => (ones == mask).then_some(opcodes::BIS),
    }
}
