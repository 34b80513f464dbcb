//! Bytes to instructions.

use crate::{Access, DataType, Opcode, OperandKind, Register};

/// No instruction is longer than this, not counting a CASE table.
pub const MAX_INSTRUCTION_BYTES: usize = 64;

/// A decoded instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Instruction {
    pub opcode: Opcode,
    /// The length in bytes, without the table that follows a CASE.
    pub length: usize,
    specifiers: [Specifier; 6],
}

impl Instruction {
    /// One specifier for each of [`Opcode::operands`].
    pub fn specifiers(&self) -> &[Specifier] {
        &self.specifiers[..self.opcode.operands().len()]
    }
}

/// A decoded operand specifier.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Specifier {
    pub mode: Mode,
    pub index: Option<Register>,
}

/// An addressing mode. Those that use the PC come with their final address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// `S^#n`
    Literal(u8),
    /// `Rn`
    Register(Register),
    /// `(Rn)`
    Deferred(Register),
    /// `-(Rn)`
    AutoDecrement(Register),
    /// `(Rn)+`
    AutoIncrement(Register),
    /// `@(Rn)+`
    AutoIncrementDeferred(Register),
    /// `d(Rn)` or `@d(Rn)`
    Displacement { register: Register, displacement: i32, width: DataType, deferred: bool },
    /// `I^#n`, whose bytes lie at `address`
    Immediate { value: u128, address: u32 },
    /// `@#address`
    Absolute(u32),
    /// `address` or `@address`
    Relative { address: u32, width: DataType, deferred: bool },
    /// The target of a branch displacement.
    Branch(u32),
    /// The code of BUGW or BUGL.
    Inline(u32),
}

/// Why bytes are not an instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum DecodeError {
    #[error("the instruction is cut short")]
    Truncated,
    #[error("opcode {0:02X} is reserved")]
    ReservedOpcode(u16),
    #[error("the addressing mode is reserved")]
    ReservedMode,
}

/// Decodes the instruction at the start of `bytes`, which lie at `address`.
///
/// A mode that the operand's access forbids, such as a literal destination, is an error. One whose
/// effect is merely unpredictable, such as `(PC)`, is returned as it stands.
pub fn decode(bytes: &[u8], address: u32) -> Result<Instruction, DecodeError> {
    let mut stream = Stream { bytes, address, position: 0 };
    let mut code = u16::from(stream.byte()?);
    if code >= 0xFD {
        code |= u16::from(stream.byte()?) << 8;
    }
    let opcode = Opcode::from_code(code).ok_or(DecodeError::ReservedOpcode(code))?;
    let mut specifiers = [Specifier { mode: Mode::Literal(0), index: None }; 6];
    for (specifier, &kind) in specifiers.iter_mut().zip(opcode.operands()) {
        *specifier = stream.specifier(kind)?;
    }
    Ok(Instruction { opcode, length: stream.position, specifiers })
}

struct Stream<'a> {
    bytes: &'a [u8],
    address: u32,
    position: usize,
}

impl Stream<'_> {
    fn specifier(&mut self, kind: OperandKind) -> Result<Specifier, DecodeError> {
        let plain = |mode| Ok(Specifier { mode, index: None });
        match kind.access {
            Access::Branch => return plain(Mode::Branch(self.relative(kind.data_type)?)),
            Access::Inline => return plain(Mode::Inline(self.unsigned(kind.data_type)? as u32)),
            _ => {}
        }
        let first = self.byte()?;
        let register = Register::new(first);
        match first >> 4 {
            0..=3 if kind.access == Access::Read => plain(Mode::Literal(first)),
            4 if register != Register::PC => {
                let base = self.byte()?;
                Ok(Specifier { mode: self.memory_mode(base, kind.data_type)?, index: Some(register) })
            }
            5 if kind.access != Access::Address => plain(Mode::Register(register)),
            _ => plain(self.memory_mode(first, kind.data_type)?),
        }
    }

    fn memory_mode(&mut self, first: u8, data_type: DataType) -> Result<Mode, DecodeError> {
        let register = Register::new(first);
        let uses_pc = register == Register::PC;
        Ok(match first >> 4 {
            0..=5 => return Err(DecodeError::ReservedMode),
            6 => Mode::Deferred(register),
            7 => Mode::AutoDecrement(register),
            8 if uses_pc => Mode::Immediate { address: self.pc(), value: self.unsigned(data_type)? },
            8 => Mode::AutoIncrement(register),
            9 if uses_pc => Mode::Absolute(self.unsigned(DataType::Long)? as u32),
            9 => Mode::AutoIncrementDeferred(register),
            mode => {
                let width = [DataType::Byte, DataType::Word, DataType::Long][usize::from(mode - 10) / 2];
                let deferred = mode & 1 == 1;
                if uses_pc {
                    Mode::Relative { address: self.relative(width)?, width, deferred }
                } else {
                    Mode::Displacement { register, displacement: self.signed(width)?, width, deferred }
                }
            }
        })
    }

    fn pc(&self) -> u32 {
        self.address.wrapping_add(self.position as u32)
    }

    fn byte(&mut self) -> Result<u8, DecodeError> {
        Ok(self.unsigned(DataType::Byte)? as u8)
    }

    fn unsigned(&mut self, data_type: DataType) -> Result<u128, DecodeError> {
        let end = self.position + data_type.size();
        let bytes = self.bytes.get(self.position..end).ok_or(DecodeError::Truncated)?;
        self.position = end;
        Ok(bytes.iter().rev().fold(0, |value, &byte| value << 8 | u128::from(byte)))
    }

    fn signed(&mut self, width: DataType) -> Result<i32, DecodeError> {
        let unused = 32 - 8 * width.size();
        Ok((self.unsigned(width)? as i32) << unused >> unused)
    }

    fn relative(&mut self, width: DataType) -> Result<u32, DecodeError> {
        let displacement = self.signed(width)?;
        Ok(self.pc().wrapping_add_signed(displacement))
    }
}
