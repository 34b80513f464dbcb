//! Floating point. The table gives each operand's format, so one function serves F, D, G and H.

use vax_float::{Float, FloatError, Format};

use super::control::branch_if;
use crate::machine::{FLOATING_UNDERFLOW, Flow, Machine};
use crate::operand::Place;
use crate::operation::Operation;
use crate::{Arithmetic, Exception};

impl Machine {
    #[inline]
    fn float(&mut self, op: &Operation, index: usize) -> Flow<Float> {
        let format = format(op, index);
        let bits = self.read_sized(&op.operands[index], format.size())?;
        self.unpack(format, bits)
    }

    #[inline]
    fn float_at(&mut self, place: Place, format: Format) -> Flow<Float> {
        let bits = self.get_sized(place, format.size())?;
        self.unpack(format, bits)
    }

    #[inline]
    fn unpack(&mut self, format: Format, bits: u128) -> Flow<Float> {
        Float::from_bits(format, bits).ok_or_else(|| self.fault(Exception::ReservedOperand))
    }

    #[inline]
    fn destination(&mut self, op: &Operation, index: usize) -> Flow<Place> {
        self.writable(&op.operands[index], op.types[index].size())
    }

    /// Turns a failure into a fault, or an underflow that is not enabled into zero.
    #[inline]
    fn accept(&mut self, format: Format, result: Result<Float, FloatError>) -> Flow<Float> {
        let exception = match result {
            Ok(value) => return Ok(value),
            Err(FloatError::Underflow) if self.control & FLOATING_UNDERFLOW == 0 => {
                return Ok(Float::zero(format));
            }
            Err(FloatError::Underflow) => Arithmetic::FloatingUnderflow,
            Err(FloatError::DivideByZero) => Arithmetic::FloatingDivideByZero,
            Err(FloatError::Overflow | FloatError::Syntax) => Arithmetic::FloatingOverflow,
        };
        Err(self.fault(Exception::Arithmetic(exception)))
    }

    /// Stores a result and sets the condition codes.
    #[inline]
    fn put_float(&mut self, place: Place, value: Float, carry: bool) -> Flow {
        self.put_sized(place, value.format().size(), value.to_bits())?;
        self.set_codes(value.is_negative(), value.is_zero(), false, carry);
        Ok(())
    }
}

fn format(op: &Operation, index: usize) -> Format {
    op.types[index].float_format().expect("the handler is chosen for a floating operand")
}

/// The forms with two and three operands of ADD, SUB, MUL and DIV.
pub(super) fn arithmetic(
    m: &mut Machine,
    op: &Operation,
    function: fn(Float, Float) -> Result<Float, FloatError>,
) -> Flow {
    let first = m.float(op, 0)?;
    let (second, place) = if op.types[2] == op.types[0] {
        (m.float(op, 1)?, m.destination(op, 2)?)
    } else {
        let place = m.destination(op, 1)?;
        (m.float_at(place, first.format())?, place)
    };
    let result = m.accept(first.format(), function(second, first))?;
    m.put_float(place, result, false)
}

pub(super) fn mov(m: &mut Machine, op: &Operation) -> Flow {
    let value = m.float(op, 0)?;
    let place = m.destination(op, 1)?;
    m.put_float(place, value, m.c)
}

pub(super) fn negate(m: &mut Machine, op: &Operation) -> Flow {
    let value = m.float(op, 0)?;
    let place = m.destination(op, 1)?;
    m.put_float(place, -value, false)
}

pub(super) fn compare(m: &mut Machine, op: &Operation) -> Flow {
    let order = m.float(op, 0)?.compare(m.float(op, 1)?);
    m.set_codes(order.is_lt(), order.is_eq(), false, false);
    Ok(())
}

pub(super) fn test(m: &mut Machine, op: &Operation) -> Flow {
    let value = m.float(op, 0)?;
    m.set_codes(value.is_negative(), value.is_zero(), false, false);
    Ok(())
}

pub(super) fn convert(m: &mut Machine, op: &Operation) -> Flow {
    let value = m.float(op, 0)?;
    let place = m.destination(op, 1)?;
    let result = m.accept(format(op, 1), value.convert(format(op, 1)))?;
    m.put_float(place, result, false)
}

pub(super) fn from_integer<const N: usize>(m: &mut Machine, op: &Operation) -> Flow {
    let value = m.read::<N, false>(&op.operands[0])?;
    let place = m.destination(op, 1)?;
    m.put_float(place, Float::from_integer(format(op, 1), value), false)
}

pub(super) fn to_integer<const N: usize, const ROUNDED: bool>(m: &mut Machine, op: &Operation) -> Flow {
    let value = m.float(op, 0)?;
    let place = m.destination(op, 1)?;
    let (integer, overflow) = if ROUNDED { value.round_to_integer() } else { value.truncate() };
    super::integer::finish::<N>(m, place, integer.into())?;
    m.set_overflow(m.v || overflow);
    m.c = false;
    Ok(())
}

pub(super) fn add_compare_and_branch(m: &mut Machine, op: &Operation) -> Flow {
    let (limit, step) = (m.float(op, 0)?, m.float(op, 1)?);
    let place = m.destination(op, 2)?;
    let old = m.float_at(place, step.format())?;
    let index = m.accept(step.format(), old.checked_add(step))?;
    m.put_float(place, index, m.c)?;
    let order = index.compare(limit);
    branch_if(if step.is_negative() { order.is_ge() } else { order.is_le() })
}

pub(super) fn extended_modulus(m: &mut Machine, op: &Operation) -> Flow {
    let multiplier = m.float(op, 0)?;
    let extension = m.read_sized(&op.operands[1], op.types[1].size())?;
    let multiplicand = m.float(op, 2)?;
    let (integer_place, fraction_place) = (m.destination(op, 3)?, m.destination(op, 4)?);
    let ((integer, overflow), fraction) = multiplier.extended_modulus(extension as u16, multiplicand);
    let fraction = m.accept(multiplier.format(), fraction)?;
    m.put_sized(integer_place, 4, integer as u128)?;
    m.put_float(fraction_place, fraction, false)?;
    m.set_overflow(overflow);
    Ok(())
}

pub(super) fn polynomial(m: &mut Machine, op: &Operation) -> Flow {
    let argument = m.float(op, 0)?;
    let (degree, mut table) = m.string(&op.operands[1], &op.operands[2])?;
    m.require(degree <= 31)?;
    let format = argument.format();
    let mut result = Float::zero(format);
    for _ in 0..=degree {
        let coefficient = m.float_at(Place::Memory(table), format)?;
        result = m.accept(format, result.poly_step(argument, coefficient))?;
        table = table.wrapping_add(format.size() as u32);
    }
    match format {
        Format::F => m.set_results([0, 0, 0, table]),
        Format::D | Format::G => m.set_results([0, 0, 0, table, 0, 0]),
        Format::H => m.set_results([0, 0, 0, 0, 0, table]),
    }
    m.put_float(Place::Register(0), result, false)
}
