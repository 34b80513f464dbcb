//! Packed decimal.

use super::integer::finish;
use crate::machine::{DECIMAL_OVERFLOW, Flow, Machine, narrow};
use crate::operand::Operand;
use crate::operation::Operation;
use crate::{Arithmetic, Exception};

/// No decimal string has more digits than this.
const MAX_DIGITS: u32 = 31;

/// One more than the greatest decimal string. Added to the low digits of a longer result, it keeps
/// the overflow visible.
const BEYOND: u128 = 10u128.pow(MAX_DIGITS);

/// A decimal string in memory.
#[derive(Clone, Copy)]
pub(super) struct Digits {
    pub(super) length: u32,
    pub(super) address: u32,
}

/// A number whose zero has a sign.
#[derive(Clone, Copy)]
pub(super) struct Decimal {
    pub(super) negative: bool,
    pub(super) magnitude: u128,
}

impl Decimal {
    fn new(value: i128) -> Self {
        Self { negative: value < 0, magnitude: value.unsigned_abs() }
    }

    fn value(self) -> i128 {
        if self.negative { -(self.magnitude as i128) } else { self.magnitude as i128 }
    }

    /// Cuts the number to `length` digits, and says whether any were lost. Only then can a zero
    /// stay negative.
    fn fit(self, length: u32) -> (Self, bool) {
        let magnitude = self.magnitude % 10u128.pow(length);
        (Self { negative: self.negative && self.magnitude != 0, magnitude }, magnitude != self.magnitude)
    }

    /// The low `length` digits in ASCII.
    pub(super) fn text(self, length: u32) -> Vec<u8> {
        let mut text = vec![b'0'; length as usize];
        let mut rest = self.magnitude;
        for digit in text.iter_mut().rev() {
            *digit += (rest % 10) as u8;
            rest /= 10;
        }
        text
    }
}

impl Machine {
    pub(super) fn digits(&mut self, length: &Operand, address: &Operand) -> Flow<Digits> {
        let (length, address) = self.string(length, address)?;
        self.require(length <= MAX_DIGITS)?;
        Ok(Digits { length, address })
    }

    pub(super) fn load_packed(&mut self, digits: Digits) -> Flow<Decimal> {
        let mut buffer = [0; 16];
        let bytes = &mut buffer[..=digits.length as usize / 2];
        self.load_bytes(digits.address, bytes)?;
        let nibbles = bytes.iter().flat_map(|byte| [byte >> 4, byte & 15]);
        let padding = usize::from(digits.length.is_multiple_of(2));
        let magnitude = nibbles.skip(padding).take(digits.length as usize).fold(0, append_digit);
        Ok(Decimal { negative: is_minus(bytes[bytes.len() - 1]), magnitude })
    }

    /// Stores a result and sets the condition codes.
    fn store_packed(&mut self, digits: Digits, number: Decimal) -> Flow {
        let (number, overflow) = number.fit(digits.length);
        let mut nibbles = number.text(digits.length | 1);
        nibbles.push(if number.negative { 13 } else { 12 });
        let bytes: Vec<u8> = nibbles.chunks(2).map(|pair| pair[0] << 4 | pair[1] & 15).collect();
        self.store_bytes(digits.address, &bytes)?;
        self.set_decimal_codes(number, overflow);
        Ok(())
    }

    fn set_decimal_codes(&mut self, number: Decimal, overflow: bool) {
        self.set_codes(number.value() < 0, number.magnitude == 0, overflow, false);
        self.trap_decimal_overflow();
    }

    pub(super) fn trap_decimal_overflow(&mut self) {
        if self.v && self.control & DECIMAL_OVERFLOW != 0 {
            self.trap(Exception::Arithmetic(Arithmetic::DecimalOverflow));
        }
    }

    /// Leaves a zero and an address in a pair of registers for each string, from R0 up.
    fn set_addresses(&mut self, strings: &[Digits]) {
        for (pair, digits) in self.registers.chunks_mut(2).zip(strings) {
            pair.copy_from_slice(&[0, digits.address]);
        }
    }

    /// Reads ASCII digits, which must be valid.
    fn load_numeric(&mut self, address: u32, length: u32) -> Flow<u128> {
        let mut text = vec![0; length as usize];
        self.load_bytes(address, &mut text)?;
        self.require(text.iter().all(u8::is_ascii_digit))?;
        Ok(text.iter().map(|digit| digit - b'0').fold(0, append_digit))
    }
}

fn append_digit(number: u128, digit: u8) -> u128 {
    number * 10 + u128::from(digit)
}

fn is_minus(last_byte: u8) -> bool {
    matches!(last_byte & 15, 11 | 13)
}

/// ADDP, SUBP, MULP and DIVP. `function` gives `None` for a division by zero.
fn arithmetic(m: &mut Machine, op: &Operation, function: fn(Decimal, Decimal) -> Option<Decimal>) -> Flow {
    let count = op.opcode.operands().len() / 2;
    let mut strings = [Digits { length: 0, address: 0 }; 3];
    for (digits, pair) in strings.iter_mut().zip(op.operands.chunks(2)).take(count) {
        *digits = m.digits(&pair[0], &pair[1])?;
    }
    match function(m.load_packed(strings[0])?, m.load_packed(strings[1])?) {
        Some(result) => m.store_packed(strings[count - 1], result)?,
        None => m.trap(Exception::Arithmetic(Arithmetic::DecimalDivideByZero)),
    }
    m.set_addresses(&strings[..count]);
    Ok(())
}

pub(super) fn add(m: &mut Machine, op: &Operation) -> Flow {
    arithmetic(m, op, |first, second| Some(Decimal::new(second.value() + first.value())))
}

pub(super) fn subtract(m: &mut Machine, op: &Operation) -> Flow {
    arithmetic(m, op, |first, second| Some(Decimal::new(second.value() - first.value())))
}

pub(super) fn multiply(m: &mut Machine, op: &Operation) -> Flow {
    arithmetic(m, op, |first, second| {
        let magnitude = first
            .text(MAX_DIGITS)
            .iter()
            .fold(0, |product, digit| limit(product * 10 + second.magnitude * u128::from(digit - b'0')));
        Some(Decimal { negative: first.negative != second.negative, magnitude })
    })
}

pub(super) fn divide(m: &mut Machine, op: &Operation) -> Flow {
    arithmetic(m, op, |divisor, dividend| dividend.value().checked_div(divisor.value()).map(Decimal::new))
}

/// Keeps the digits that any string can hold, and whether there were more.
fn limit(magnitude: u128) -> u128 {
    if magnitude < BEYOND { magnitude } else { BEYOND + magnitude % BEYOND }
}

pub(super) fn shift(m: &mut Machine, op: &Operation) -> Flow {
    let count = m.byte(&op.operands[0])? as i8;
    let source = m.digits(&op.operands[1], &op.operands[2])?;
    let round = m.byte(&op.operands[3])? & 15;
    let destination = m.digits(&op.operands[4], &op.operands[5])?;
    let mut number = m.load_packed(source)?;
    number.magnitude = if count >= 0 {
        (0..count).fold(number.magnitude, |magnitude, _| limit(magnitude * 10))
    } else {
        ((count..-1).fold(number.magnitude, |magnitude, _| magnitude / 10) + u128::from(round)) / 10
    };
    m.store_packed(destination, number)?;
    m.set_addresses(&[source, destination]);
    Ok(())
}

pub(super) fn move_packed(m: &mut Machine, op: &Operation) -> Flow {
    let source = m.digits(&op.operands[0], &op.operands[1])?;
    let destination = Digits { address: m.pointer(&op.operands[2])?, ..source };
    let (number, carry) = (m.load_packed(source)?, m.c);
    m.store_packed(destination, number)?;
    m.c = carry;
    m.set_addresses(&[source, destination]);
    Ok(())
}

pub(super) fn compare(m: &mut Machine, op: &Operation) -> Flow {
    let first = m.digits(&op.operands[0], &op.operands[1])?;
    let second = match op.opcode.operands().len() {
        3 => Digits { address: m.pointer(&op.operands[2])?, ..first },
        _ => m.digits(&op.operands[2], &op.operands[3])?,
    };
    let difference = m.load_packed(first)?.value() - m.load_packed(second)?.value();
    m.set_decimal_codes(Decimal::new(difference), false);
    m.set_addresses(&[first, second]);
    Ok(())
}

pub(super) fn from_long(m: &mut Machine, op: &Operation) -> Flow {
    let value = m.long(&op.operands[0])?;
    let destination = m.digits(&op.operands[1], &op.operands[2])?;
    m.store_packed(destination, Decimal::new(value.into()))?;
    m.set_results([0, 0, 0, destination.address]);
    Ok(())
}

pub(super) fn to_long(m: &mut Machine, op: &Operation) -> Flow {
    let source = m.digits(&op.operands[0], &op.operands[1])?;
    let place = m.writable(&op.operands[2], 4)?;
    let value = m.load_packed(source)?.value();
    m.set_results([0, source.address, 0, 0]);
    finish::<4>(m, place, narrow::<4>(value as i64))?;
    m.set_overflow(i32::try_from(value).is_err());
    m.c = false;
    Ok(())
}

pub(super) fn to_separate(m: &mut Machine, op: &Operation) -> Flow {
    let source = m.digits(&op.operands[0], &op.operands[1])?;
    let destination = m.digits(&op.operands[2], &op.operands[3])?;
    let number = m.load_packed(source)?;
    let (fitted, overflow) = number.fit(destination.length);
    let mut text = fitted.text(destination.length + 1);
    text[0] = if fitted.negative { b'-' } else { b'+' };
    m.store_bytes(destination.address, &text)?;
    m.set_decimal_codes(number, overflow);
    m.set_addresses(&[source, destination]);
    Ok(())
}

pub(super) fn from_separate(m: &mut Machine, op: &Operation) -> Flow {
    let source = m.digits(&op.operands[0], &op.operands[1])?;
    let destination = m.digits(&op.operands[2], &op.operands[3])?;
    let sign = m.load_byte(source.address)?;
    m.require(b"+- ".contains(&sign))?;
    let magnitude = m.load_numeric(source.address.wrapping_add(1), source.length)?;
    m.store_packed(destination, Decimal { negative: sign == b'-', magnitude })?;
    m.set_addresses(&[source, destination]);
    Ok(())
}

pub(super) fn to_trailing(m: &mut Machine, op: &Operation) -> Flow {
    let source = m.digits(&op.operands[0], &op.operands[1])?;
    let table = m.pointer(&op.operands[2])?;
    let destination = m.digits(&op.operands[3], &op.operands[4])?;
    let number = m.load_packed(source)?;
    let (fitted, overflow) = number.fit(destination.length);
    let mut text = fitted.text(destination.length);
    if let Some(last) = text.last_mut() {
        let digit_and_sign = m.load_byte(source.address.wrapping_add(source.length / 2))?;
        *last = m.load_byte(table.wrapping_add(digit_and_sign.into()))?;
    }
    m.store_bytes(destination.address, &text)?;
    m.set_decimal_codes(number, overflow);
    m.set_addresses(&[source, destination]);
    Ok(())
}

pub(super) fn from_trailing(m: &mut Machine, op: &Operation) -> Flow {
    let source = m.digits(&op.operands[0], &op.operands[1])?;
    let table = m.pointer(&op.operands[2])?;
    let destination = m.digits(&op.operands[3], &op.operands[4])?;
    let mut number = Decimal::new(0);
    if let Some(leading) = source.length.checked_sub(1) {
        let magnitude = m.load_numeric(source.address, leading)?;
        let last = m.load_byte(source.address.wrapping_add(leading))?;
        let digit_and_sign = m.load_byte(table.wrapping_add(last.into()))?;
        m.require(digit_and_sign >> 4 <= 9 && digit_and_sign & 15 > 9)?;
        number = Decimal {
            negative: is_minus(digit_and_sign),
            magnitude: append_digit(magnitude, digit_and_sign >> 4),
        };
    }
    m.store_packed(destination, number)?;
    m.set_addresses(&[source, destination]);
    Ok(())
}
