//! The state that instructions work on: registers, status and memory.
//!
//! An integer of `N` bytes travels as an `i64`, sign-extended. A sum or product of longwords is then
//! exact, and unsigned order is kept too.

use crate::{AccessViolation, Arithmetic, Exception, Memory, SubroutineCall, Watch};

pub(crate) const AP: usize = 12;
pub(crate) const FP: usize = 13;
pub(crate) const SP: usize = 14;
pub(crate) const PC: usize = 15;

/// This register and the three after it are always zero, so that a constant is a register plus an
/// offset like any other operand.
pub(crate) const ZERO: u8 = 16;

pub(crate) const TRACE: u32 = 0x10;
pub(crate) const INTEGER_OVERFLOW: u32 = 0x20;
pub(crate) const FLOATING_UNDERFLOW: u32 = 0x40;
pub(crate) const DECIMAL_OVERFLOW: u32 = 0x80;
pub(crate) const TRACE_PENDING: u32 = 1 << 30;

/// The current and the previous mode are both user.
pub(crate) const USER_MODE: u32 = 0x03C0_0000;

/// Why execution does not simply go on with the next instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Exit {
    /// To the target of the instruction's branch displacement.
    Branch,
    /// To the address in the PC.
    Jump,
    /// The instruction is undone, for the reason in [`Machine::exception`].
    Fault,
    /// The cached run ends here, and this was no instruction.
    End,
}

pub(crate) type Flow<T = ()> = Result<T, Exit>;

/// Any byte indexes this, which spares a bounds check on every operand.
pub(crate) type Registers = [u32; 256];

pub(crate) struct Machine {
    pub(crate) registers: Registers,
    /// N is its sign, and Z is set if its low half is zero.
    pub(crate) nz: i64,
    pub(crate) v: bool,
    pub(crate) c: bool,
    /// The PSL's trace bits and trap enables.
    pub(crate) control: u32,
    /// How many auto-increments and auto-decrements the current instruction has made.
    pub(crate) steps_made: u8,
    pub(crate) exception: Option<Exception>,
    pub(crate) subroutine_calls: Vec<SubroutineCall>,
    pub(crate) memory: Memory,
}

/// Cuts a value to `N` bytes and extends its sign.
#[inline(always)]
pub(crate) fn narrow<const N: usize>(value: i64) -> i64 {
    value << (64 - 8 * N) >> (64 - 8 * N)
}

/// Cuts a value to `N` bytes and extends it with zeros.
#[inline(always)]
pub(crate) fn unsigned<const N: usize>(value: i64) -> i64 {
    value & (u64::MAX >> (64 - 8 * N)) as i64
}

impl Machine {
    pub(crate) fn new() -> Self {
        Self {
            registers: [0; _],
            nz: 1,
            v: false,
            c: false,
            control: 0,
            steps_made: 0,
            exception: None,
            subroutine_calls: Vec::new(),
            memory: Memory::new(),
        }
    }

    #[inline(always)]
    pub(crate) fn n(&self) -> bool {
        self.nz < 0
    }

    #[inline(always)]
    pub(crate) fn z(&self) -> bool {
        self.nz as u32 == 0
    }

    #[inline(always)]
    pub(crate) fn set_nz(&mut self, n: bool, z: bool) {
        self.nz = i64::from(n) << 63 | i64::from(!z);
    }

    #[inline(always)]
    pub(crate) fn set_codes(&mut self, n: bool, z: bool, v: bool, c: bool) {
        self.set_nz(n, z);
        (self.v, self.c) = (v, c);
    }

    /// Sets N and Z from a value of `N` bytes and clears V, as a move does.
    #[inline(always)]
    pub(crate) fn set_moved<const N: usize>(&mut self, value: i64) {
        match N {
            8 => self.set_nz(value < 0, value == 0),
            _ => self.nz = value,
        }
        self.v = false;
    }

    /// Sets the codes as a comparison of two values of up to four bytes does.
    #[inline(always)]
    pub(crate) fn set_compared(&mut self, first: i64, second: i64) {
        self.nz = first - second;
        self.v = false;
        self.c = (first as u32) < second as u32;
    }

    /// Sets V, and traps after this instruction if it is set and that trap is enabled.
    #[inline(always)]
    pub(crate) fn set_overflow(&mut self, overflow: bool) {
        self.v = overflow;
        if overflow && self.control & INTEGER_OVERFLOW != 0 {
            self.trap(Exception::Arithmetic(Arithmetic::IntegerOverflow));
        }
    }

    pub(crate) fn psl(&self) -> u32 {
        let codes =
            [self.n(), self.z(), self.v, self.c].iter().fold(0, |codes, &bit| codes << 1 | u32::from(bit));
        USER_MODE | self.control | codes
    }

    /// Sets the PSL's low byte.
    #[inline(always)]
    pub(crate) fn set_psw(&mut self, psw: u32) {
        self.set_codes(psw & 8 != 0, psw & 4 != 0, psw & 2 != 0, psw & 1 != 0);
        self.control = self.control & TRACE_PENDING | psw & 0xF0;
        self.memory.attention |= psw & TRACE != 0;
    }

    /// Sets all of the PSL that user mode can.
    pub(crate) fn set_psl(&mut self, psl: u32) {
        self.control = psl & TRACE_PENDING;
        self.memory.attention |= self.control != 0;
        self.set_psw(psl);
    }

    /// Sets registers from R0 up, as the string instructions do.
    pub(crate) fn set_results<const COUNT: usize>(&mut self, values: [u32; COUNT]) {
        self.registers[..COUNT].copy_from_slice(&values);
    }

    #[inline(always)]
    pub(crate) fn jump(&mut self, address: u32) -> Flow {
        self.registers[PC] = address;
        Err(Exit::Jump)
    }

    /// Arranges for an exception once the current instruction is complete.
    #[inline(always)]
    pub(crate) fn trap(&mut self, exception: Exception) {
        self.exception = Some(exception);
        self.memory.attention = true;
    }

    #[cold]
    pub(crate) fn fault(&mut self, exception: Exception) -> Exit {
        self.exception = Some(exception);
        Exit::Fault
    }

    /// Takes a reserved operand fault unless `valid`.
    #[inline(always)]
    pub(crate) fn require(&mut self, valid: bool) -> Flow {
        if valid { Ok(()) } else { Err(self.fault(Exception::ReservedOperand)) }
    }

    #[inline(always)]
    pub(crate) fn load<const N: usize>(&mut self, address: u32) -> Flow<i64> {
        let mut bytes = [0; 8];
        match self.memory.quick_load::<N>(address) {
            Some(found) => bytes[..N].copy_from_slice(found),
            None => return Ok(narrow::<N>(self.load_sized(address, N)? as i64)),
        }
        Ok(narrow::<N>(i64::from_le_bytes(bytes)))
    }

    #[inline(always)]
    pub(crate) fn store<const N: usize>(&mut self, address: u32, value: i64) -> Flow {
        match self.memory.quick_slice_mut(address, N) {
            Some(bytes) => bytes.copy_from_slice(&value.to_le_bytes()[..N]),
            None => self.store_sized(address, N, value as u128)?,
        }
        Ok(())
    }

    #[inline(always)]
    pub(crate) fn load_byte(&mut self, address: u32) -> Flow<u8> {
        Ok(self.load::<1>(address)? as u8)
    }

    #[inline]
    pub(crate) fn load_long(&mut self, address: u32) -> Flow<u32> {
        Ok(self.load::<4>(address)? as u32)
    }

    #[inline]
    pub(crate) fn store_long(&mut self, address: u32, value: u32) -> Flow {
        self.store::<4>(address, value.into())
    }

    /// Loads up to 16 bytes, extended with zeros.
    #[inline(never)]
    pub(crate) fn load_sized(&mut self, address: u32, size: usize) -> Flow<u128> {
        let mut bytes = [0; 16];
        self.load_bytes(address, &mut bytes[..size])?;
        Ok(u128::from_le_bytes(bytes))
    }

    #[inline(never)]
    pub(crate) fn store_sized(&mut self, address: u32, size: usize, value: u128) -> Flow {
        self.store_bytes(address, &value.to_le_bytes()[..size])
    }

    pub(crate) fn load_bytes(&mut self, address: u32, buffer: &mut [u8]) -> Flow {
        match self.memory.quick_slice(address, buffer.len()) {
            Some(bytes) => buffer.copy_from_slice(bytes),
            None => {
                self.memory.read(address, buffer).map_err(|violation| self.violate(violation))?;
                self.memory.notice(address, buffer.len(), Watch::Read);
            }
        }
        Ok(())
    }

    pub(crate) fn store_bytes(&mut self, address: u32, bytes: &[u8]) -> Flow {
        match self.memory.quick_slice_mut(address, bytes.len()) {
            Some(place) => place.copy_from_slice(bytes),
            None => self.memory.write(address, bytes).map_err(|violation| self.violate(violation))?,
        }
        Ok(())
    }

    /// Faults now if a later store would, so that an instruction makes all of its stores or none.
    pub(crate) fn check_write(&mut self, address: u32, length: usize) -> Flow {
        if self.memory.quick_slice_mut(address, length).is_some() {
            return Ok(());
        }
        self.memory.check_write(address, length).map_err(|violation| self.violate(violation))
    }

    #[inline(always)]
    pub(crate) fn push(&mut self, value: u32) -> Flow {
        let top = self.registers[SP].wrapping_sub(4);
        self.store::<4>(top, value.into())?;
        self.registers[SP] = top;
        Ok(())
    }

    /// Marks the access violation just taken as one with the intent to write.
    #[cold]
    pub(crate) fn note_modify_intent(&mut self) {
        if let Some(Exception::AccessViolation(violation)) = &mut self.exception {
            violation.write = true;
        }
    }

    fn violate(&mut self, violation: AccessViolation) -> Exit {
        self.fault(Exception::AccessViolation(violation))
    }
}
