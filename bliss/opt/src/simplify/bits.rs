//! Rules for logical operations, shifts and fields.

use bliss_ir::BinaryOp::{And, Mul, Or, Shift, Xor};
use bliss_ir::{Field, Op, UnaryOp, Value};

use super::Simplifier;
use super::arithmetic::exponent;
use crate::edit::{fixed_field, low_mask};
use crate::facts::Fact;

/// The width of a mask of the lowest bits.
fn mask_width(mask: i32) -> Option<i32> {
    (mask & mask.wrapping_add(1) == 0).then(|| mask.count_ones() as i32)
}

impl Simplifier<'_> {
    pub(super) fn extract(&mut self, base: Value, position: i32, size: i32, signed: bool) -> Value {
        let field = Field { base, position: self.constant(position), size: self.constant(size) };
        self.make(Op::Extract(field, signed))
    }

    /// A value as a field of another: the word, position, size, and whether the sign is extended.
    fn as_field(&self, value: Value) -> Option<(Value, i32, i32, bool)> {
        match *self.op(value) {
            Op::Extract(field, signed) => {
                fixed_field(self.function, field).map(|(position, size)| (field.base, position, size, signed))
            }
            Op::Binary(And, base, mask) => Some((base, 0, mask_width(self.as_const(mask)?)?, false)),
            Op::Binary(Shift, base, count) => {
                let count = self.as_const(count).filter(|count| (-31..0).contains(count))?;
                Some((base, -count, 32 + count, true))
            }
            _ => None,
        }
    }

    pub(super) fn conjunction(&mut self, left: Value, right: Value) -> Option<Value> {
        if left == right || self.fact(left).possible & !self.fact(right).certain == 0 {
            return Some(left);
        }
        let mask = self.as_const(right)?;
        match *self.op(left) {
            Op::Binary(And, inner, other) if let Some(other) = self.as_const(other) => {
                Some(self.binary_const(And, inner, mask & other))
            }
            Op::Binary(Or | Xor, inner, other) if self.fact(other).possible & mask as u32 == 0 => {
                Some(self.binary(And, inner, right))
            }
            Op::Unary(UnaryOp::Not, inner) if mask == 1 && self.fact(inner).is_boolean() => {
                Some(self.binary(Xor, inner, right))
            }
            _ => {
                let (width, (base, position, size, _)) = (mask_width(mask)?, self.as_field(left)?);
                (width <= size).then(|| self.extract(base, position, width, false))
            }
        }
    }

    pub(super) fn disjunction(&mut self, left: Value, right: Value) -> Option<Value> {
        if left == right || self.fact(right).possible & !self.fact(left).certain == 0 {
            return Some(left);
        }
        let (mask, (inner, other)) = (self.as_const(right)?, self.with_const(Or, left)?);
        Some(self.binary_const(Or, inner, mask | other))
    }

    pub(super) fn exclusive_or(&mut self, left: Value, right: Value) -> Option<Value> {
        if left == right {
            return Some(self.constant(0));
        }
        match (self.as_const(right)?, self.op(left)) {
            (0, _) => Some(left),
            (-1, _) => Some(self.make(Op::Unary(UnaryOp::Not, left))),
            (1, &Op::Compare(condition, a, b)) => Some(self.make(Op::Compare(condition.negated(), a, b))),
            (mask, _) => {
                let (inner, other) = self.with_const(Xor, left)?;
                Some(self.binary_const(Xor, inner, mask ^ other))
            }
        }
    }

    pub(super) fn shift(&mut self, left: Value, right: Value) -> Option<Value> {
        let written = self.as_const(right)?;
        match i32::from(written as i8).max(-31) {
            32.. => Some(self.constant(0)),
            count @ 0.. => Some(self.binary_const(Mul, left, 1 << count)),
            count if count != written => Some(self.binary_const(Shift, left, count)),
            count => self.shift_right(left, -count),
        }
    }

    fn shift_right(&mut self, value: Value, count: i32) -> Option<Value> {
        if let Some((inner, scale)) = self.with_const(Mul, value) {
            let up = exponent(scale).filter(|&up| up <= count)?;
            return Some(self.extract(inner, count - up, 32 - count, true));
        }
        // A masked value that is needed anyway is as cheap to shift as its source is to extract from.
        let (base, position, size, signed) = self.as_field(value).filter(|_| self.is_single_use(value))?;
        (count < size).then(|| self.extract(base, position + count, size - count, signed))
    }

    pub(super) fn extraction(&mut self, field: Field, signed: bool) -> Option<Value> {
        let (position, size) = fixed_field(self.function, field)?;
        let (base, end) = (field.base, position + size);
        if position == 0 && self.fact(base).fits(Fact::of_field(size, signed)) || size == 32 {
            return Some(base);
        }
        if let Op::Insert(inserted, value) = *self.op(base)
            && let Some((start, width)) = fixed_field(self.function, inserted)
        {
            if position >= start && end <= start + width {
                return Some(self.extract(value, position - start, size, signed));
            } else if end <= start || position >= start + width {
                return Some(self.extract(inserted.base, position, size, signed));
            }
        }
        if let Some((word, start, width, _)) = self.as_field(base)
            && end <= width
            && (position == 0 || self.is_single_use(base))
        {
            return Some(self.extract(word, start + position, size, signed));
        }
        match (position, signed) {
            (0, false) => Some(self.binary_const(And, base, low_mask(size) as i32)),
            (_, true)
                if end == 32 && self.with_const(Mul, base).is_none() && self.as_field(base).is_none() =>
            {
                Some(self.binary_const(Shift, base, -position))
            }
            _ => None,
        }
    }

    pub(super) fn insertion(&mut self, field: Field, value: Value) -> Option<Value> {
        let (position, size) = fixed_field(self.function, field)?;
        let mask = (low_mask(size) << position) as i32;
        let undefined = *self.op(field.base) == Op::Undefined;
        if size == 32 || position == 0 && undefined {
            return Some(value);
        }
        if undefined {
            let base = self.constant(0);
            return Some(self.make(Op::Insert(Field { base, ..field }, value)));
        }
        let Some(bits) = self.as_const(value).map(|number| number << position & mask) else {
            let plain = self.low_bits(value, size);
            return (plain != value).then(|| self.make(Op::Insert(field, plain)));
        };
        if bits == 0 {
            Some(self.binary_const(And, field.base, !mask))
        } else {
            let stale = self.fact(field.base).possible as i32 & mask & !bits;
            (stale == 0).then(|| self.binary_const(Or, field.base, bits))
        }
    }

    /// A value with the same lowest `size` bits, without a mask or extension that spares them.
    pub(super) fn low_bits(&self, value: Value, size: i32) -> Value {
        match self.as_field(value) {
            Some((word, 0, width, _)) if width >= size && self.is_single_use(value) => word,
            _ => value,
        }
    }
}
