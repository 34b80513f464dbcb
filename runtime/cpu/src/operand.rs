//! Operands in the form that is quickest to evaluate, and their evaluation.
//!
//! A `DIRECT` parameter is true where the operand is known to be a register or a constant, so that
//! the code for memory drops out. False is always right.

use vax_float::Float;
use vax_isa::{Access, Mode, OperandKind, Register, Specifier};

use crate::machine::{Flow, Machine, ZERO, narrow, unsigned};

/// A direct operand's value is `base + offset`. For any other that is an address, to be deferred
/// and then indexed.
#[derive(Clone, Copy)]
pub(crate) struct Operand {
    pub(crate) offset: u32,
    pub(crate) base: u8,
    index: u8,
    index_shift: u8,
    /// What evaluation adds to the base register.
    pub(crate) step: i8,
    deferred: bool,
    pub(crate) direct: bool,
}

/// Where a result goes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Place {
    Register(u8),
    Memory(u32),
}

impl Operand {
    pub(crate) const fn constant(value: u32) -> Self {
        Self {
            offset: value,
            base: ZERO,
            index: ZERO,
            index_shift: 0,
            step: 0,
            deferred: false,
            direct: true,
        }
    }

    /// Gives `None` for a use of the PC whose effect the architecture leaves unpredictable.
    pub(crate) fn new(specifier: Specifier, kind: OperandKind) -> Option<Self> {
        let size = kind.data_type.size();
        let absolute = |address| Self {
            index: specifier.index.map_or(ZERO, Register::number),
            index_shift: size.ilog2() as u8,
            direct: false,
            ..Self::constant(address)
        };
        let based = |register: Register, offset: i32| {
            (register != Register::PC).then(|| Self { base: register.number(), ..absolute(offset as u32) })
        };
        Some(match specifier.mode {
            Mode::Literal(literal) => Self::constant(match kind.data_type.float_format() {
                Some(format) => Float::from_short_literal(format, literal).to_bits() as u32,
                None => literal.into(),
            }),
            Mode::Register(register) if usize::from(register.number()) + size.div_ceil(4) > 15 => {
                return None;
            }
            Mode::Register(register) => Self { base: register.number(), ..Self::constant(0) },
            Mode::Deferred(register) => based(register, 0)?,
            Mode::AutoDecrement(register) => Self { step: -(size as i8), ..based(register, -(size as i32))? },
            Mode::AutoIncrement(register) => Self { step: size as i8, ..based(register, 0)? },
            Mode::AutoIncrementDeferred(register) => Self { step: 4, deferred: true, ..based(register, 0)? },
            Mode::Displacement { register, displacement, deferred, .. } => {
                Self { deferred, ..based(register, displacement)? }
            }
            Mode::Immediate { value, address } => match u32::try_from(value) {
                Ok(value) if kind.access == Access::Read && specifier.index.is_none() => {
                    Self::constant(value)
                }
                _ => absolute(address),
            },
            Mode::Absolute(address) => absolute(address),
            Mode::Relative { address, deferred, .. } => Self { deferred, ..absolute(address) },
            Mode::Branch(value) | Mode::Inline(value) => Self::constant(value),
        })
    }
}

impl Machine {
    #[inline(always)]
    pub(crate) fn address(&mut self, operand: &Operand) -> Flow<u32> {
        let base = self.registers[usize::from(operand.base)];
        let index = self.registers[usize::from(operand.index)].wrapping_shl(operand.index_shift.into());
        let mut address = base.wrapping_add(operand.offset);
        if operand.step != 0 {
            self.registers[usize::from(operand.base)] = base.wrapping_add_signed(operand.step.into());
            self.steps_made = self.steps_made.wrapping_add(1);
        }
        if operand.deferred {
            address = self.load_pointer(address)?;
        }
        Ok(address.wrapping_add(index))
    }

    #[inline(never)]
    fn load_pointer(&mut self, address: u32) -> Flow<u32> {
        self.load_long(address)
    }

    #[inline(always)]
    pub(crate) fn place<const DIRECT: bool>(&mut self, operand: &Operand) -> Flow<Place> {
        if DIRECT || operand.direct {
            return Ok(Place::Register(operand.base));
        }
        Ok(Place::Memory(self.address(operand)?))
    }

    #[inline(always)]
    pub(crate) fn read<const N: usize, const DIRECT: bool>(&mut self, operand: &Operand) -> Flow<i64> {
        if DIRECT || operand.direct {
            let value = self.get::<N>(Place::Register(operand.base))?;
            return Ok(narrow::<N>(value | i64::from(operand.offset)));
        }
        let address = self.address(operand)?;
        self.load::<N>(address)
    }

    #[inline(always)]
    pub(crate) fn write<const N: usize, const DIRECT: bool>(
        &mut self,
        operand: &Operand,
        value: i64,
    ) -> Flow {
        let place = self.place::<DIRECT>(operand)?;
        self.put::<N>(place, value)
    }

    /// The value of an operand that is to be modified.
    #[inline(always)]
    pub(crate) fn get<const N: usize>(&mut self, place: Place) -> Flow<i64> {
        match place {
            Place::Register(number) if N == 8 => {
                let half = |number: u8| i64::from(self.registers[usize::from(number)]);
                Ok(half(number) | half(number.wrapping_add(1)) << 32)
            }
            Place::Register(number) => Ok(narrow::<N>(self.registers[usize::from(number)].into())),
            Place::Memory(address) => self.load::<N>(address).inspect_err(|_| self.note_modify_intent()),
        }
    }

    #[inline(always)]
    pub(crate) fn put<const N: usize>(&mut self, place: Place, value: i64) -> Flow {
        match place {
            Place::Register(number) => {
                let register = &mut self.registers[usize::from(number)];
                *register = *register & !(unsigned::<N>(-1) as u32) | unsigned::<N>(value) as u32;
                if N == 8 {
                    self.registers[usize::from(number.wrapping_add(1))] = (value >> 32) as u32;
                }
                Ok(())
            }
            Place::Memory(address) => self.store::<N>(address, value),
        }
    }
}

/// Evaluation out of line, for the instructions that are rare or slow in any case.
impl Machine {
    #[inline(never)]
    pub(crate) fn byte(&mut self, operand: &Operand) -> Flow<u8> {
        Ok(self.read::<1, false>(operand)? as u8)
    }

    /// A word, extended with zeros.
    #[inline(never)]
    pub(crate) fn word(&mut self, operand: &Operand) -> Flow<u32> {
        Ok(unsigned::<2>(self.read::<2, false>(operand)?) as u32)
    }

    #[inline(never)]
    pub(crate) fn long(&mut self, operand: &Operand) -> Flow<i64> {
        self.read::<4, false>(operand)
    }

    #[inline(never)]
    pub(crate) fn pointer(&mut self, operand: &Operand) -> Flow<u32> {
        self.address(operand)
    }

    /// The length and the address of a string, from two operands.
    pub(crate) fn string(&mut self, length: &Operand, address: &Operand) -> Flow<(u32, u32)> {
        Ok((self.word(length)?, self.pointer(address)?))
    }

    /// A place for `size` bytes, where [`Self::put_sized`] will not fault.
    #[inline(never)]
    pub(crate) fn writable(&mut self, operand: &Operand, size: usize) -> Flow<Place> {
        let place = self.place::<false>(operand)?;
        if let Place::Memory(address) = place {
            self.check_write(address, size)?;
        }
        Ok(place)
    }

    /// Reads a value into the low `size` bytes.
    #[inline(never)]
    pub(crate) fn read_sized(&mut self, operand: &Operand, size: usize) -> Flow<u128> {
        let place = self.place::<false>(operand)?;
        let constant = if operand.direct { operand.offset } else { 0 };
        Ok(self.get_sized(place, size)? | u128::from(constant))
    }

    /// Gets a value in the low `size` bytes.
    pub(crate) fn get_sized(&mut self, place: Place, size: usize) -> Flow<u128> {
        match place {
            Place::Register(_) if size <= 8 => Ok(u128::from(self.get::<8>(place)? as u64)),
            Place::Memory(address) if size == 4 => Ok(u128::from(self.load::<4>(address)? as u32)),
            Place::Memory(address) if size == 8 => Ok(u128::from(self.load::<8>(address)? as u64)),
            Place::Register(first) => {
                let parts = &self.registers[usize::from(first)..][..size.div_ceil(4)];
                Ok(parts.iter().rev().fold(0, |value, &part| value << 32 | u128::from(part)))
            }
            Place::Memory(address) => self.load_sized(address, size),
        }
    }

    #[inline(never)]
    pub(crate) fn put_sized(&mut self, place: Place, size: usize, value: u128) -> Flow {
        match (place, size) {
            (_, 1) => self.put::<1>(place, value as i64),
            (_, 2) => self.put::<2>(place, value as i64),
            (_, 4) => self.put::<4>(place, value as i64),
            (_, 8) => self.put::<8>(place, value as i64),
            (Place::Register(first), _) => {
                for part in 0..size / 4 {
                    self.registers[usize::from(first) + part] = (value >> (32 * part)) as u32;
                }
                Ok(())
            }
            (Place::Memory(address), _) => self.store_sized(address, size, value),
        }
    }
}
