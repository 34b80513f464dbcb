//! Bit fields, and branches on a bit.

use super::control::branch_if;
use crate::Exception;
use crate::machine::{Flow, Machine, SP, narrow};
use crate::operand::{Operand, Place};
use crate::operation::Operation;

/// A field, located within the bytes or the register pair that hold it.
struct Field {
    place: Place,
    shift: u32,
    size: u32,
}

impl Field {
    /// Evaluates the three operands from `first` on: position, size and base.
    #[inline(always)]
    fn evaluate(m: &mut Machine, op: &Operation, first: usize) -> Flow<(i64, Self)> {
        let position = m.read::<4, false>(&op.operands[first])?;
        let size = m.read::<1, false>(&op.operands[first + 1])? as u8;
        Ok((position, Self::locate(m, position, size.into(), &op.operands[first + 2])?))
    }

    #[inline(always)]
    fn locate(m: &mut Machine, position: i64, size: u32, base: &Operand) -> Flow<Self> {
        let place = m.place::<false>(base)?;
        m.require(size <= 32)?;
        match place {
            _ if size == 0 => Ok(Self { place: Place::Register(0), shift: 0, size }),
            Place::Register(number) => {
                let shift = position as u32;
                m.require(shift <= 31)?;
                if usize::from(number) == SP && shift + size > 32 {
                    return Err(m.fault(Exception::ReservedAddressingMode));
                }
                Ok(Self { place, shift, size })
            }
            Place::Memory(address) => {
                let place = Place::Memory(address.wrapping_add((position >> 3) as u32));
                Ok(Self { place, shift: position as u32 & 7, size })
            }
        }
    }

    fn bytes(&self) -> usize {
        (self.shift + self.size).div_ceil(8) as usize
    }

    fn mask(&self) -> i64 {
        (1 << self.size) - 1
    }

    /// The field with its neighbours.
    #[inline(always)]
    fn container(&self, m: &mut Machine) -> Flow<i64> {
        match self.place {
            Place::Register(_) => m.get::<8>(self.place),
            Place::Memory(address) => match m.memory.quick_load(address) {
                Some(&bytes) => Ok(i64::from_le_bytes(bytes)),
                None => Ok(m.load_sized(address, self.bytes())? as i64),
            },
        }
    }

    /// The field as a longword, extended with its sign or with zeros.
    #[inline(always)]
    fn extract<const SIGNED: bool>(&self, m: &mut Machine) -> Flow<i64> {
        let value = self.container(m)? >> self.shift & self.mask();
        let sign = if SIGNED { 1 << self.size >> 1 } else { 0 };
        Ok(narrow::<4>((value ^ sign) - sign))
    }

    #[inline(always)]
    fn insert(&self, m: &mut Machine, value: i64) -> Flow {
        let mask = self.mask() << self.shift;
        let merged =
            self.container(m).inspect_err(|_| m.note_modify_intent())? & !mask | value << self.shift & mask;
        match self.place {
            Place::Register(_) => m.put::<8>(self.place, merged),
            Place::Memory(address) => match m.memory.quick_slice_mut(address, 8) {
                Some(bytes) => {
                    bytes.copy_from_slice(&merged.to_le_bytes());
                    Ok(())
                }
                None => m.store_sized(address, self.bytes(), merged as u128),
            },
        }
    }
}

pub(super) fn extract<const SIGNED: bool>(m: &mut Machine, op: &Operation) -> Flow {
    let value = Field::evaluate(m, op, 0)?.1.extract::<SIGNED>(m)?;
    m.write::<4, false>(&op.operands[3], value)?;
    m.set_moved::<4>(value);
    Ok(())
}

pub(super) fn compare<const SIGNED: bool>(m: &mut Machine, op: &Operation) -> Flow {
    let value = Field::evaluate(m, op, 0)?.1.extract::<SIGNED>(m)?;
    let other = m.long(&op.operands[3])?;
    m.set_compared(value, other);
    Ok(())
}

pub(super) fn insert(m: &mut Machine, op: &Operation) -> Flow {
    let value = m.read::<4, false>(&op.operands[0])?;
    Field::evaluate(m, op, 1)?.1.insert(m, value)
}

/// FFS, with `SET`, and FFC.
pub(super) fn find_first<const SET: bool>(m: &mut Machine, op: &Operation) -> Flow {
    let (position, field) = Field::evaluate(m, op, 0)?;
    let value = field.extract::<false>(m)?;
    let distance = if SET { value.trailing_zeros() } else { value.trailing_ones() }.min(field.size);
    m.write::<4, false>(&op.operands[3], position + i64::from(distance))?;
    m.set_codes(false, distance == field.size, false, false);
    Ok(())
}

/// BBS and BBC.
pub(super) fn branch_on_bit<const STATE: i64>(m: &mut Machine, op: &Operation) -> Flow {
    let position = m.read::<4, false>(&op.operands[0])?;
    branch_if(Field::locate(m, position, 1, &op.operands[1])?.extract::<false>(m)? == STATE)
}

/// BBSS and its kin: branches if the bit was `STATE`, and makes it `NEW`.
pub(super) fn branch_and_change<const STATE: i64, const NEW: i64>(m: &mut Machine, op: &Operation) -> Flow {
    let position = m.long(&op.operands[0])?;
    let field = Field::locate(m, position, 1, &op.operands[1])?;
    let old = field.extract::<false>(m).inspect_err(|_| m.note_modify_intent())?;
    field.insert(m, NEW)?;
    branch_if(old == STATE)
}
