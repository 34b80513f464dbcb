//! The VAX instruction set: the one table that the assembler, the compiler, the dumper and the
//! processor share, with a decoder and a disassembler.

mod decode;
mod disassemble;
mod opcode;
mod operand;
mod register;
mod table;

pub use decode::{DecodeError, Instruction, MAX_INSTRUCTION_BYTES, Mode, Specifier, decode};
pub use disassemble::{Line, disassemble};
pub use opcode::{ConditionCodes, Effect};
pub use operand::{Access, DataType, OperandKind};
pub use register::Register;
pub use table::Opcode;
