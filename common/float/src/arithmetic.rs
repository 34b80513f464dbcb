//! Arithmetic. Each result takes the format of `self`.
//!
//! Rounding a half away from zero looks at one bit past the result, so an intermediate value only
//! has to be the exact one cut off somewhere below that bit.

use crate::format::Exact;
use crate::{Float, FloatError};

impl Float {
    pub fn checked_add(self, other: Self) -> Result<Self, FloatError> {
        add(self.exact, other.exact).round(self.format)
    }

    pub fn checked_sub(self, other: Self) -> Result<Self, FloatError> {
        self.checked_add(-other)
    }

    pub fn checked_mul(self, other: Self) -> Result<Self, FloatError> {
        multiply(self.exact, other.exact, 128).round(self.format)
    }

    pub fn checked_div(self, divisor: Self) -> Result<Self, FloatError> {
        if divisor.is_zero() {
            return Err(FloatError::DivideByZero);
        }
        let (a, b) = (self.exact, divisor.exact);
        let quotient = divide_fractions(a.fraction, b.fraction, self.format.precision() + 2);
        Exact::normalized(a.negative != b.negative, a.exponent - b.exponent + 1, quotient).round(self.format)
    }

    /// One step of the POLY instruction: `self * argument + coefficient`, where the product is cut
    /// to one bit less than the format's size and only the sum is rounded.
    pub fn poly_step(self, argument: Self, coefficient: Self) -> Result<Self, FloatError> {
        let product = multiply(self.exact, argument.exact, self.format.bits() - 1);
        add(product, coefficient.exact).round(self.format)
    }

    /// The EMOD instruction: multiplies by `other` after lengthening `self` with the operand
    /// `extension`. Gives the integer part as [`Self::truncate`] does, and the rounded rest.
    pub fn extended_modulus(self, extension: u16, other: Self) -> ((i32, bool), Result<Self, FloatError>) {
        let format = self.format;
        let mut multiplier = self.exact;
        if !self.is_zero() {
            let extension_bits = format.bits() - format.precision();
            let extension =
                if extension_bits == 8 { extension & 0xFF } else { extension >> (16 - extension_bits) };
            multiplier.fraction |= u128::from(extension) << (128 - format.bits());
        }
        let product = multiply(multiplier, other.exact, format.bits());
        let rest = match u32::try_from(product.exponent) {
            Ok(shift) => Exact::normalized(product.negative, 0, product.fraction.unbounded_shl(shift)),
            Err(_) => product,
        };
        (to_integer(product, false), rest.round(format))
    }

    /// The low 32 bits of the integer part, and whether it overflows them.
    pub fn truncate(self) -> (i32, bool) {
        to_integer(self.exact, false)
    }

    /// The low 32 bits of the nearest integer, and whether it overflows them.
    pub fn round_to_integer(self) -> (i32, bool) {
        to_integer(self.exact, true)
    }
}

fn to_integer(value: Exact, round: bool) -> (i32, bool) {
    let Ok(exponent) = u32::try_from(value.exponent) else { return (0, false) };
    let magnitude = if exponent >= 128 {
        value.fraction.unbounded_shl(exponent - 128)
    } else {
        let halves = value.fraction >> (127 - exponent);
        (halves >> 1) + (halves & u128::from(round))
    };
    let overflow = exponent > 32 || magnitude > i32::MAX as u128 + u128::from(value.negative);
    let low = magnitude as i32;
    (if value.negative { low.wrapping_neg() } else { low }, overflow)
}

fn add(a: Exact, b: Exact) -> Exact {
    if a.fraction == 0 || b.fraction == 0 {
        return if a.fraction == 0 { b } else { a };
    }
    let (large, small) = if (a.exponent, a.fraction) >= (b.exponent, b.fraction) { (a, b) } else { (b, a) };
    let shift = large.exponent.abs_diff(small.exponent);
    let aligned = small.fraction.unbounded_shr(shift);
    if large.negative != small.negative {
        // Bits shifted out borrow from the difference, which is then the exact one cut off.
        let borrow = u128::from(aligned.unbounded_shl(shift) != small.fraction);
        return Exact::normalized(large.negative, large.exponent, large.fraction - aligned - borrow);
    }
    match large.fraction.overflowing_add(aligned) {
        (fraction, false) => Exact { fraction, ..large },
        (sum, true) => Exact { fraction: sum >> 1 | 1 << 127, exponent: large.exponent + 1, ..large },
    }
}

/// The product, cut to its first `kept` bits before it is normalized.
fn multiply(a: Exact, b: Exact, kept: u32) -> Exact {
    let halves = |value: u128| (value >> 64, value & u128::from(u64::MAX));
    let ((a_high, a_low), (b_high, b_low)) = (halves(a.fraction), halves(b.fraction));
    let (first_carry, first) = halves(a_high * b_low + ((a_low * b_low) >> 64));
    let high = a_high * b_high + first_carry + ((a_low * b_high + first) >> 64);
    Exact::normalized(a.negative != b.negative, a.exponent + b.exponent, high & u128::MAX << (128 - kept))
}

/// At least the first `bits` bits of `dividend / divisor`, with the units in the top bit.
fn divide_fractions(dividend: u128, divisor: u128, bits: u32) -> u128 {
    if bits <= 64 && (dividend | divisor) as u64 == 0 {
        return ((dividend >> 1) / (divisor >> 64)) << 64;
    }
    let (mut remainder, divisor) = (dividend >> 1, divisor >> 1);
    let mut quotient = 0;
    for bit in 0..bits {
        if remainder >= divisor {
            remainder -= divisor;
            quotient |= 1 << (127 - bit);
        }
        remainder <<= 1;
    }
    quotient
}
