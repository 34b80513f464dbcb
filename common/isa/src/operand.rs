//! What an instruction expects of each operand.

use vax_float::Format;

/// How an instruction uses an operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Access {
    Read,
    Write,
    /// Read and then written.
    Modify,
    /// Only the address is taken, so a register or a short literal is not allowed.
    Address,
    /// The base of a bit field that is only read: an address or a register.
    Field,
    /// The base of a bit field that is changed.
    FieldModify,
    /// A branch displacement, with no specifier byte.
    Branch,
    /// A value in the instruction stream, with no specifier byte (BUGW and BUGL).
    Inline,
}

/// The type of an operand. Its size scales an index and steps an auto-increment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum DataType {
    Byte,
    Word,
    Long,
    Quad,
    Octa,
    F,
    D,
    G,
    H,
}

impl DataType {
    /// The size in bytes.
    pub const fn size(self) -> usize {
        match self {
            Self::Byte => 1,
            Self::Word => 2,
            Self::Long | Self::F => 4,
            Self::Quad | Self::D | Self::G => 8,
            Self::Octa | Self::H => 16,
        }
    }

    /// The floating-point format, or `None` for an integer.
    pub const fn float_format(self) -> Option<Format> {
        match self {
            Self::F => Some(Format::F),
            Self::D => Some(Format::D),
            Self::G => Some(Format::G),
            Self::H => Some(Format::H),
            _ => None,
        }
    }
}

/// The access and type of one operand of an instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct OperandKind {
    pub access: Access,
    pub data_type: DataType,
}

impl OperandKind {
    /// Reads the architecture's two-letter notation, such as `rl` for "read a longword". Our own
    /// additions are `x` for a field that is changed and `i` for a value in line.
    pub(crate) const fn from_notation(notation: &str) -> Self {
        let access = match notation.as_bytes()[0] {
            b'r' => Access::Read,
            b'w' => Access::Write,
            b'm' => Access::Modify,
            b'a' => Access::Address,
            b'v' => Access::Field,
            b'x' => Access::FieldModify,
            b'b' => Access::Branch,
            b'i' => Access::Inline,
            _ => panic!("unknown access in the instruction table"),
        };
        let data_type = match notation.as_bytes()[1] {
            b'b' => DataType::Byte,
            b'w' => DataType::Word,
            b'l' => DataType::Long,
            b'q' => DataType::Quad,
            b'o' => DataType::Octa,
            b'f' => DataType::F,
            b'd' => DataType::D,
            b'g' => DataType::G,
            b'h' => DataType::H,
            _ => panic!("unknown type in the instruction table"),
        };
        Self { access, data_type }
    }
}
