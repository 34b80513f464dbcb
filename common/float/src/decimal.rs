//! Exact conversion from and to decimal text.

use std::fmt;

use num_bigint::BigUint;

use crate::format::Exact;
use crate::{Float, FloatError, Format};

/// Every format lies between ten to the plus and to the minus this power.
const DECIMAL_RANGE: i64 = 5000;

/// No value halfway between two H numbers has this many significant digits, so later digits cannot
/// change the rounding.
const DECISIVE_DIGITS: usize = 12_000;

impl Float {
    /// The nearest value to text such as `-1.5`, `.25`, `3.` or `6.02E+23`. The exponent's letter is
    /// any of E, D, G and Q, in either case, and does not choose the format.
    pub fn parse(format: Format, text: impl AsRef<[u8]>) -> Result<Self, FloatError> {
        Self::parse_exactly(text.as_ref())?.round(format)
    }

    /// As [`Self::parse`], but rounds toward zero.
    pub fn parse_truncated(format: Format, text: impl AsRef<[u8]>) -> Result<Self, FloatError> {
        let exact = Self::parse_exactly(text.as_ref())?;
        Exact { fraction: exact.fraction & !(u128::MAX >> format.precision()), ..exact }.round(format)
    }

    fn parse_exactly(text: &[u8]) -> Result<Exact, FloatError> {
        let (negative, text) = split_sign(text);
        let (mantissa, exponent) = match text.iter().position(|byte| b"EDGQedgq".contains(byte)) {
            Some(letter) => (&text[..letter], parse_exponent(&text[letter + 1..])?),
            None => (text, 0),
        };
        let (whole, fraction) = match mantissa.iter().position(|&byte| byte == b'.') {
            Some(point) => (&mantissa[..point], &mantissa[point + 1..]),
            None => (mantissa, &[][..]),
        };
        let digits = [whole, fraction].concat();
        if digits.is_empty() || !digits.iter().all(u8::is_ascii_digit) {
            return Err(FloatError::Syntax);
        }
        let Some(first) = digits.iter().position(|&digit| digit != b'0') else {
            return Ok(Exact::default());
        };
        let magnitude = exponent + whole.len() as i64 - first as i64;
        if magnitude.abs() > DECIMAL_RANGE {
            return Err(if magnitude > 0 { FloatError::Overflow } else { FloatError::Underflow });
        }
        let digits = &digits[first..digits.len().min(first + DECISIVE_DIGITS)];
        let integer = BigUint::parse_bytes(digits, 10).ok_or(FloatError::Syntax)?;
        Ok(from_decimal(negative, integer, magnitude as i32 - digits.len() as i32))
    }

    /// The fewest digits that read back as this value, and the power of ten of the first.
    fn shortest_digits(self) -> (String, i32) {
        let Exact { negative, exponent, fraction } = self.exact;
        let highest = (f64::from(exponent) * std::f64::consts::LOG10_2).ceil() as i32;
        let mut power = highest;
        loop {
            let halves = scale(fraction.into(), exponent - 127, -power);
            let nearest = (halves + 1u8) >> 1u8;
            if from_decimal(negative, nearest.clone(), power).round(self.format) == Ok(self) {
                let digits = nearest.to_string();
                return (digits.trim_end_matches('0').to_owned(), power + digits.len() as i32 - 1);
            }
            power -= 1;
        }
    }
}

/// Writes the shortest text that [`Float::parse`] reads back. It always has a decimal point.
impl fmt::Display for Float {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_zero() {
            return f.pad("0.0");
        }
        let sign = if self.is_negative() { "-" } else { "" };
        let (digits, power) = self.shortest_digits();
        let with_point = |whole: usize| {
            let padded = format!("{digits:0<width$}", width = whole + 1);
            format!("{}.{}", &padded[..whole], &padded[whole..])
        };
        f.pad(&match power {
            0..10 => format!("{sign}{}", with_point(power as usize + 1)),
            -4..0 => format!("{sign}0.{}{digits}", "0".repeat((-1 - power) as usize)),
            _ => format!("{sign}{}E{power}", with_point(1)),
        })
    }
}

fn split_sign(text: &[u8]) -> (bool, &[u8]) {
    match text {
        [b'-', rest @ ..] => (true, rest),
        [b'+', rest @ ..] => (false, rest),
        _ => (false, text),
    }
}

fn parse_exponent(text: &[u8]) -> Result<i64, FloatError> {
    let (negative, digits) = split_sign(text);
    if digits.is_empty() || !digits.iter().all(u8::is_ascii_digit) {
        return Err(FloatError::Syntax);
    }
    let value =
        digits.iter().fold(0, |value: i64, digit| (value * 10 + i64::from(digit - b'0')).min(1 << 48));
    Ok(if negative { -value } else { value })
}

/// `integer * 10^power`, cut to 128 bits.
fn from_decimal(negative: bool, integer: BigUint, power: i32) -> Exact {
    // Ten is less than 2^4, so this leaves more than 128 bits after a division.
    let guard = 128 + 4 * (-power).max(0);
    let scaled = scale(integer, guard, power);
    let excess = scaled.bits().saturating_sub(128);
    let fraction = u128::try_from(scaled >> excess).expect("128 bits are left");
    Exact::normalized(negative, 128 + excess as i32 - guard, fraction)
}

/// `value * 2^twos * 10^tens`, rounded down.
fn scale(value: BigUint, twos: i32, tens: i32) -> BigUint {
    let power = BigUint::from(10u8).pow(tens.unsigned_abs());
    let raised = value << twos.max(0);
    (if tens >= 0 { raised * power } else { raised / power }) >> (-twos).max(0)
}
