//! Numbers as they are written, at any width.

use vax_float::{Float, FloatError, Format};

use crate::Result;
use crate::assembler::Assembler;
use crate::syntax::Cursor;

/// The radix that `^B`, `^O`, `^D` or `^X` sets.
pub(crate) fn radix_of(letter: u8) -> Option<u32> {
    match letter.to_ascii_uppercase() {
        b'B' => Some(2),
        b'O' => Some(8),
        b'D' => Some(10),
        b'X' => Some(16),
        _ => None,
    }
}

/// The value of digits. A final point makes them decimal.
pub(crate) fn integer(word: &[u8], radix: u32) -> std::result::Result<u128, String> {
    let (digits, radix) = word.strip_suffix(b".").map_or((word, radix), |digits| (digits, 10));
    digits.iter().try_fold(0u128, |value, &byte| {
        let digit = char::from(byte).to_digit(radix).ok_or_else(|| match byte {
            b'.' => "a floating-point number needs ^F here".to_owned(),
            _ => format!("{} is not a digit in base {radix}", char::from(byte)),
        })?;
        let next = value.checked_mul(radix.into()).and_then(|value| value.checked_add(digit.into()));
        next.ok_or_else(|| "this number needs more than 128 bits".to_owned())
    })
}

/// The first 16 characters as a number, the first one lowest.
pub(crate) fn characters(text: &[u8]) -> u128 {
    text.iter().take(16).rev().fold(0, |value, &byte| value << 8 | u128::from(byte))
}

impl Assembler<'_> {
    /// Takes an operand that is just a number or `^A` string, perhaps signed, and returns its `size` bytes.
    ///
    /// Anything else is an expression, which has 32 bits and is then sign-extended.
    pub(crate) fn wide_number(&mut self, cursor: &mut Cursor<'_>, size: usize) -> Option<Box<[u8]>> {
        let mut ahead = *cursor;
        let start = ahead.mark();
        let is_negative = !ahead.eat(b'+') && ahead.eat(b'-');
        let magnitude = if ahead.eat_text("^A") {
            characters(ahead.delimited().ok().filter(|text| text.len() <= 16)?)
        } else if ahead.eat(b'^') {
            let radix = radix_of(ahead.peek()?)?;
            ahead.position += 1;
            integer(Some(ahead.word()).filter(|word| !word.is_empty())?, radix).ok()?
        } else {
            ahead.peek().filter(u8::is_ascii_digit)?;
            integer(ahead.word(), 10).ok()?
        };
        if !ahead.at_operand_end() && ahead.peek() != Some(b'[') {
            return None;
        }
        *cursor = ahead;
        let spare_bits = 128 - 8 * size as u32;
        let largest = if is_negative { 1 << (127 - spare_bits) } else { u128::MAX >> spare_bits };
        if magnitude > largest {
            self.context.report(cursor.warning(
                start,
                "truncated",
                format!("this value is cut to {size} bytes"),
            ));
        }
        let value = if is_negative { magnitude.wrapping_neg() } else { magnitude };
        Some(value.to_le_bytes()[..size].into())
    }

    /// Takes a floating-point number.
    pub(crate) fn float(&mut self, cursor: &mut Cursor<'_>, format: Format) -> Result<Float> {
        let before = *cursor;
        let start = cursor.mark();
        let text = float_text(cursor).ok_or_else(|| before.expected("a floating-point number"))?;
        let parse: fn(Format, Vec<u8>) -> std::result::Result<Float, FloatError> =
            if self.settings.truncation { Float::parse_truncated } else { Float::parse };
        parse(format, text).map_err(|error| cursor.error(start, "bad-number", error.to_string()))
    }
}

/// Whether the operand that comes next is just a decimal number.
pub(crate) fn is_float_operand(mut cursor: Cursor<'_>) -> bool {
    float_text(&mut cursor).is_some() && cursor.at_operand_end()
}

/// `[sign] digits [. digits] [E [sign] digits]`
fn float_text(cursor: &mut Cursor<'_>) -> Option<Vec<u8>> {
    let mut text = if !cursor.eat(b'+') && cursor.eat(b'-') { vec![b'-'] } else { Vec::new() };
    cursor.mark();
    text.extend(cursor.take_while(|byte| byte.is_ascii_digit() || byte == b'.'));
    text.iter().find(|byte| byte.is_ascii_digit())?;
    let exponent = match cursor.rest() {
        [b'E' | b'e', b'+' | b'-', b'0'..=b'9', ..] => 2,
        [b'E' | b'e', b'0'..=b'9', ..] => 1,
        _ => return Some(text),
    };
    text.extend(&cursor.rest()[..exponent]);
    cursor.position += exponent;
    text.extend(cursor.take_while(|byte| byte.is_ascii_digit()));
    Some(text)
}
