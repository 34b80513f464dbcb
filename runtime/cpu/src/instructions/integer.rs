//! Integer, logical and address instructions.
//!
//! `N`, `FROM` and `TO` are sizes in bytes. `A`, `B` and `C` say whether the first, second and third
//! operands are known to be direct.

use crate::machine::{Flow, Machine, narrow, unsigned};
use crate::operand::Place;
use crate::operation::Operation;
use crate::{Arithmetic, Exception};

/// The function of an instruction that has forms with two and with three operands.
pub(super) trait Function {
    /// The exact result of `second op first`, and the new C unless it is kept.
    fn apply(first: i64, second: i64) -> (i64, Option<bool>);

    const CAN_OVERFLOW: bool = true;
}

pub(super) struct Add;
pub(super) struct Sub;
pub(super) struct Mul;
pub(super) struct Bis;
pub(super) struct Bic;
pub(super) struct Xor;

impl Function for Add {
    #[inline(always)]
    fn apply(first: i64, second: i64) -> (i64, Option<bool>) {
        (second.wrapping_add(first), Some((second as u32).overflowing_add(first as u32).1))
    }
}

impl Function for Sub {
    #[inline(always)]
    fn apply(first: i64, second: i64) -> (i64, Option<bool>) {
        (second.wrapping_sub(first), Some((second as u32) < first as u32))
    }
}

impl Function for Mul {
    #[inline(always)]
    fn apply(first: i64, second: i64) -> (i64, Option<bool>) {
        (second.wrapping_mul(first), Some(false))
    }
}

impl Function for Bis {
    const CAN_OVERFLOW: bool = false;

    #[inline(always)]
    fn apply(first: i64, second: i64) -> (i64, Option<bool>) {
        (second | first, None)
    }
}

impl Function for Bic {
    const CAN_OVERFLOW: bool = false;

    #[inline(always)]
    fn apply(first: i64, second: i64) -> (i64, Option<bool>) {
        (second & !first, None)
    }
}

impl Function for Xor {
    const CAN_OVERFLOW: bool = false;

    #[inline(always)]
    fn apply(first: i64, second: i64) -> (i64, Option<bool>) {
        (second ^ first, None)
    }
}

/// Stores the low `N` bytes of an exact result, and sets N, Z and V.
#[inline(always)]
pub(super) fn finish<const N: usize>(m: &mut Machine, place: Place, exact: i64) -> Flow<i64> {
    let result = narrow::<N>(exact);
    m.put::<N>(place, result)?;
    m.nz = result;
    m.set_overflow(result != exact);
    Ok(result)
}

#[inline(always)]
fn compute<F: Function, const N: usize>(m: &mut Machine, place: Place, first: i64, second: i64) -> Flow {
    let (exact, carry) = F::apply(first, second);
    if F::CAN_OVERFLOW {
        finish::<N>(m, place, exact)?;
    } else {
        m.put::<N>(place, exact)?;
        m.set_moved::<N>(exact);
    }
    if let Some(carry) = carry {
        m.c = carry;
    }
    Ok(())
}

pub(super) fn binary2<F: Function, const N: usize, const A: bool, const B: bool>(
    m: &mut Machine,
    op: &Operation,
) -> Flow {
    let first = m.read::<N, A>(&op.operands[0])?;
    let place = m.place::<B>(&op.operands[1])?;
    let second = m.get::<N>(place)?;
    compute::<F, N>(m, place, first, second)
}

pub(super) fn binary3<F: Function, const N: usize, const A: bool, const B: bool, const C: bool>(
    m: &mut Machine,
    op: &Operation,
) -> Flow {
    let first = m.read::<N, A>(&op.operands[0])?;
    let second = m.read::<N, B>(&op.operands[1])?;
    let place = m.place::<C>(&op.operands[2])?;
    compute::<F, N>(m, place, first, second)
}

/// INC and DEC.
pub(super) fn by_one<F: Function, const N: usize, const A: bool>(m: &mut Machine, op: &Operation) -> Flow {
    let place = m.place::<A>(&op.operands[0])?;
    let value = m.get::<N>(place)?;
    compute::<F, N>(m, place, 1, value)
}

pub(super) fn negate<const N: usize, const A: bool, const B: bool>(m: &mut Machine, op: &Operation) -> Flow {
    let value = m.read::<N, A>(&op.operands[0])?;
    let place = m.place::<B>(&op.operands[1])?;
    compute::<Sub, N>(m, place, value, 0)
}

pub(super) fn complement<const N: usize, const A: bool, const B: bool>(
    m: &mut Machine,
    op: &Operation,
) -> Flow {
    let value = m.read::<N, A>(&op.operands[0])?;
    let place = m.place::<B>(&op.operands[1])?;
    compute::<Xor, N>(m, place, value, -1)
}

pub(super) fn divide2<const N: usize>(m: &mut Machine, op: &Operation) -> Flow {
    let divisor = m.read::<N, false>(&op.operands[0])?;
    let place = m.place::<false>(&op.operands[1])?;
    let dividend = m.get::<N>(place)?;
    divide::<N>(m, place, divisor, dividend)
}

pub(super) fn divide3<const N: usize>(m: &mut Machine, op: &Operation) -> Flow {
    let divisor = m.read::<N, false>(&op.operands[0])?;
    let dividend = m.read::<N, false>(&op.operands[1])?;
    let place = m.place::<false>(&op.operands[2])?;
    divide::<N>(m, place, divisor, dividend)
}

fn divide<const N: usize>(m: &mut Machine, place: Place, divisor: i64, dividend: i64) -> Flow {
    finish::<N>(m, place, dividend.checked_div(divisor).unwrap_or(dividend))?;
    m.c = false;
    if divisor == 0 {
        m.v = true;
        m.trap(Exception::Arithmetic(Arithmetic::IntegerDivideByZero));
    }
    Ok(())
}

/// MOV and MOVZ.
pub(super) fn mov<const FROM: usize, const TO: usize, const A: bool, const B: bool>(
    m: &mut Machine,
    op: &Operation,
) -> Flow {
    let value = narrow::<TO>(unsigned::<FROM>(m.read::<FROM, A>(&op.operands[0])?));
    m.write::<TO, B>(&op.operands[1], value)?;
    m.set_moved::<TO>(value);
    Ok(())
}

pub(super) fn convert<const FROM: usize, const TO: usize, const A: bool, const B: bool>(
    m: &mut Machine,
    op: &Operation,
) -> Flow {
    let value = m.read::<FROM, A>(&op.operands[0])?;
    let place = m.place::<B>(&op.operands[1])?;
    finish::<TO>(m, place, value)?;
    m.c = false;
    Ok(())
}

pub(super) fn clear<const N: usize, const A: bool>(m: &mut Machine, op: &Operation) -> Flow {
    m.write::<N, A>(&op.operands[0], 0)?;
    m.set_moved::<N>(0);
    Ok(())
}

pub(super) fn move_octaword(m: &mut Machine, op: &Operation) -> Flow {
    let value = m.read_sized(&op.operands[0], 16)?;
    let place = m.writable(&op.operands[1], 16)?;
    put_octaword(m, place, value)
}

pub(super) fn clear_octaword(m: &mut Machine, op: &Operation) -> Flow {
    let place = m.writable(&op.operands[0], 16)?;
    put_octaword(m, place, 0)
}

fn put_octaword(m: &mut Machine, place: Place, value: u128) -> Flow {
    m.put_sized(place, 16, value)?;
    m.set_codes((value as i128) < 0, value == 0, false, m.c);
    Ok(())
}

pub(super) fn push<const A: bool>(m: &mut Machine, op: &Operation) -> Flow {
    let value = m.read::<4, A>(&op.operands[0])?;
    m.push(value as u32)?;
    m.set_moved::<4>(value);
    Ok(())
}

pub(super) fn move_address<const B: bool>(m: &mut Machine, op: &Operation) -> Flow {
    let address = narrow::<4>(m.address(&op.operands[0])?.into());
    m.write::<4, B>(&op.operands[1], address)?;
    m.set_moved::<4>(address);
    Ok(())
}

pub(super) fn push_address(m: &mut Machine, op: &Operation) -> Flow {
    let address = m.address(&op.operands[0])?;
    m.push(address)?;
    m.set_moved::<4>(narrow::<4>(address.into()));
    Ok(())
}

pub(super) fn compare<const N: usize, const A: bool, const B: bool>(m: &mut Machine, op: &Operation) -> Flow {
    let first = m.read::<N, A>(&op.operands[0])?;
    let second = m.read::<N, B>(&op.operands[1])?;
    m.set_compared(first, second);
    Ok(())
}

pub(super) fn test<const N: usize, const A: bool>(m: &mut Machine, op: &Operation) -> Flow {
    let value = m.read::<N, A>(&op.operands[0])?;
    m.set_compared(value, 0);
    Ok(())
}

pub(super) fn bit_test<const N: usize, const A: bool, const B: bool>(
    m: &mut Machine,
    op: &Operation,
) -> Flow {
    let mask = m.read::<N, A>(&op.operands[0])?;
    let value = m.read::<N, B>(&op.operands[1])?;
    m.set_moved::<N>(mask & value);
    Ok(())
}

pub(super) fn shift_long<const A: bool, const B: bool, const C: bool>(
    m: &mut Machine,
    op: &Operation,
) -> Flow {
    let count = m.read::<1, A>(&op.operands[0])?;
    let value = m.read::<4, B>(&op.operands[1])?;
    let place = m.place::<C>(&op.operands[2])?;
    finish::<4>(m, place, if count < 0 { value >> (-count).min(31) } else { value << count.min(32) })?;
    m.c = false;
    Ok(())
}

pub(super) fn shift_quad(m: &mut Machine, op: &Operation) -> Flow {
    let count = i32::from(m.byte(&op.operands[0])? as i8);
    let value = i128::from(m.read::<8, false>(&op.operands[1])?);
    let exact = if count < 0 { value >> (-count).min(63) } else { value << count.min(64) };
    m.write::<8, false>(&op.operands[2], exact as i64)?;
    m.set_moved::<8>(exact as i64);
    m.set_overflow(i64::try_from(exact).is_err());
    m.c = false;
    Ok(())
}

pub(super) fn rotate<const A: bool, const B: bool, const C: bool>(m: &mut Machine, op: &Operation) -> Flow {
    let count = m.read::<1, A>(&op.operands[0])?;
    let value = m.read::<4, B>(&op.operands[1])?;
    let result = (value as i32).rotate_left(count as u32).into();
    m.write::<4, C>(&op.operands[2], result)?;
    m.set_moved::<4>(result);
    Ok(())
}

pub(super) fn extended_multiply(m: &mut Machine, op: &Operation) -> Flow {
    let [multiplier, multiplicand, addend, product, ..] = &op.operands;
    let result = m.long(multiplier)? * m.long(multiplicand)? + m.long(addend)?;
    m.write::<8, false>(product, result)?;
    m.set_moved::<8>(result);
    m.c = false;
    Ok(())
}

pub(super) fn extended_divide(m: &mut Machine, op: &Operation) -> Flow {
    let divisor = m.long(&op.operands[0])?;
    let dividend = m.read::<8, false>(&op.operands[1])?;
    let quotient_place = m.writable(&op.operands[2], 4)?;
    let remainder_place = m.writable(&op.operands[3], 4)?;
    let quotient = dividend.checked_div(divisor).filter(|&quotient| quotient == narrow::<4>(quotient));
    finish::<4>(m, quotient_place, quotient.unwrap_or(narrow::<4>(dividend)))?;
    m.put::<4>(remainder_place, quotient.map_or(0, |quotient| dividend - quotient * divisor))?;
    m.set_overflow(quotient.is_none());
    m.c = false;
    if divisor == 0 {
        m.trap(Exception::Arithmetic(Arithmetic::IntegerDivideByZero));
    }
    Ok(())
}

/// ADWC, with `SIGN` 1, and SBWC, with `SIGN` -1.
pub(super) fn with_carry<const SIGN: i64>(m: &mut Machine, op: &Operation) -> Flow {
    let first = m.long(&op.operands[0])?;
    let place = m.place::<false>(&op.operands[1])?;
    let second = m.get::<4>(place)?;
    let carry = i64::from(m.c);
    finish::<4>(m, place, second + SIGN * (first + carry))?;
    m.c = (unsigned::<4>(second) + SIGN * (unsigned::<4>(first) + carry)) >> 32 != 0;
    Ok(())
}

pub(super) fn add_aligned_word(m: &mut Machine, op: &Operation) -> Flow {
    let addend = narrow::<2>(m.word(&op.operands[0])?.into());
    let place = m.place::<false>(&op.operands[1])?;
    m.require(!matches!(place, Place::Memory(address) if address % 2 == 1))?;
    let sum = m.get::<2>(place)?;
    compute::<Add, 2>(m, place, addend, sum)
}

pub(super) fn index(m: &mut Machine, op: &Operation) -> Flow {
    let [subscript, low, high, size, index_in, index_out] = &op.operands;
    let (subscript, low, high) = (m.long(subscript)?, m.long(low)?, m.long(high)?);
    let result = m.long(size)?.wrapping_mul(m.long(index_in)? + subscript);
    let place = m.writable(index_out, 4)?;
    finish::<4>(m, place, narrow::<4>(result))?;
    m.c = false;
    if !(low..=high).contains(&subscript) {
        m.trap(Exception::Arithmetic(Arithmetic::SubscriptRange));
    }
    Ok(())
}
