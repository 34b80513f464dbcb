//! The four formats, and values taken apart and put together.

use std::cmp::Ordering;
use std::ops::Neg;

use crate::FloatError;

/// A floating-point format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Format {
    F,
    D,
    G,
    H,
}

impl Format {
    /// The size in bytes.
    pub const fn size(self) -> usize {
        match self {
            Self::F => 4,
            Self::D | Self::G => 8,
            Self::H => 16,
        }
    }

    pub(crate) const fn bits(self) -> u32 {
        8 * self.size() as u32
    }

    const fn exponent_bits(self) -> u32 {
        match self {
            Self::F | Self::D => 8,
            Self::G => 11,
            Self::H => 15,
        }
    }

    /// The significant bits, the hidden one included.
    pub(crate) const fn precision(self) -> u32 {
        self.bits() - self.exponent_bits()
    }

    /// The bits that a value takes when it is aligned at the top.
    const fn mask(self) -> u128 {
        match self {
            Self::F => !0 << 96,
            Self::D | Self::G => !0 << 64,
            Self::H => !0,
        }
    }

    const fn bias(self) -> i32 {
        1 << (self.exponent_bits() - 1)
    }
}

/// Reverses the order of the eight 16-bit words: memory has the most significant one first.
#[inline]
fn swap_words(bits: u128) -> u128 {
    let reversed = |half: u64| {
        let swapped = half.rotate_left(32);
        (swapped & 0x0000_FFFF_0000_FFFF) << 16 | (swapped >> 16) & 0x0000_FFFF_0000_FFFF
    };
    u128::from(reversed(bits as u64)) << 64 | u128::from(reversed((bits >> 64) as u64))
}

/// A number that its format can hold exactly.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Float {
    pub(crate) format: Format,
    pub(crate) exact: Exact,
}

/// The number `fraction / 2^128 * 2^exponent`. The top bit of `fraction` is set, or all fields are zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Exact {
    pub(crate) negative: bool,
    pub(crate) exponent: i32,
    pub(crate) fraction: u128,
}

impl Exact {
    #[inline]
    pub(crate) fn normalized(negative: bool, exponent: i32, fraction: u128) -> Self {
        if fraction == 0 {
            return Self::default();
        }
        let shift = fraction.leading_zeros();
        Self { negative, exponent: exponent - shift as i32, fraction: fraction << shift }
    }

    #[inline]
    pub(crate) fn round(self, format: Format) -> Result<Float, FloatError> {
        if self.fraction == 0 {
            return Ok(Float::zero(format));
        }
        let half = 1 << (127 - format.precision());
        let (exponent, fraction) = match self.fraction.checked_add(half) {
            Some(sum) => (self.exponent, sum & !(2 * half - 1)),
            None => (self.exponent + 1, 1 << 127),
        };
        if exponent >= format.bias() {
            return Err(FloatError::Overflow);
        }
        if exponent <= -format.bias() {
            return Err(FloatError::Underflow);
        }
        Ok(Float { format, exact: Self { negative: self.negative, exponent, fraction } })
    }
}

impl Float {
    pub fn zero(format: Format) -> Self {
        Self { format, exact: Exact::default() }
    }

    /// Reads the value whose bytes in memory, taken as a little-endian integer, are `bits`.
    /// A reserved operand gives `None`.
    #[inline]
    pub fn from_bits(format: Format, bits: u128) -> Option<Self> {
        let aligned = swap_words(bits) & format.mask();
        let negative = aligned >> 127 == 1;
        let biased = ((aligned >> 112) as i32 & 0x7FFF) >> (15 - format.exponent_bits());
        if biased == 0 {
            return (!negative).then(|| Self::zero(format));
        }
        let fraction = aligned << format.exponent_bits() | 1 << 127;
        Some(Self { format, exact: Exact { negative, exponent: biased - format.bias(), fraction } })
    }

    /// The bytes in memory, as a little-endian integer.
    #[inline]
    pub fn to_bits(self) -> u128 {
        if self.is_zero() {
            return 0;
        }
        let Self { format, exact } = self;
        let biased = (exact.exponent + format.bias()) as u16;
        let head = u16::from(exact.negative) << 15 | biased << (15 - format.exponent_bits());
        swap_words(u128::from(head) << 112 | (exact.fraction & u128::MAX >> 1) >> format.exponent_bits())
    }

    /// The bytes in memory.
    pub fn to_bytes(self) -> Vec<u8> {
        self.to_bits().to_le_bytes()[..self.format.size()].to_vec()
    }

    /// The value of the short literal in the low six bits of `literal`: 0.5 to 120.
    pub fn from_short_literal(format: Format, literal: u8) -> Self {
        let fraction = u128::from(8 | literal & 7) << 124;
        Self { format, exact: Exact { negative: false, exponent: i32::from(literal >> 3 & 7), fraction } }
    }

    /// The short literal with exactly this value, if there is one.
    pub fn to_short_literal(self) -> Option<u8> {
        let literal = (self.exact.exponent as u8 & 7) << 3 | (self.exact.fraction >> 124) as u8 & 7;
        (Self::from_short_literal(self.format, literal) == self).then_some(literal)
    }

    /// The nearest value to an integer.
    pub fn from_integer(format: Format, value: i64) -> Self {
        Exact::normalized(value < 0, 128, value.unsigned_abs().into())
            .round(format)
            .expect("every format reaches 2^63")
    }

    /// The nearest value in another format.
    pub fn convert(self, format: Format) -> Result<Self, FloatError> {
        self.exact.round(format)
    }

    pub fn format(self) -> Format {
        self.format
    }

    pub fn is_zero(self) -> bool {
        self.exact.fraction == 0
    }

    pub fn is_negative(self) -> bool {
        self.exact.negative
    }

    /// Compares the values, whatever their formats.
    pub fn compare(self, other: Self) -> Ordering {
        let magnitude = |value: Self| (!value.is_zero(), value.exact.exponent, value.exact.fraction);
        match (self.is_negative(), other.is_negative()) {
            (false, false) => magnitude(self).cmp(&magnitude(other)),
            (true, true) => magnitude(other).cmp(&magnitude(self)),
            (negative, other_negative) => other_negative.cmp(&negative),
        }
    }
}

impl Neg for Float {
    type Output = Self;

    fn neg(mut self) -> Self {
        self.exact.negative ^= !self.is_zero();
        self
    }
}
