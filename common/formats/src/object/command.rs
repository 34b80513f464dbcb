//! The commands of the linker's stack machine, which TIR, DBG and TBT records hold.

use std::fmt;
use std::ops::RangeInclusive;

use crate::bytes::{Put, Reader};
use crate::{Error, Result};

/// One command. "Pops a b" takes b from the top. Every store advances the location counter (LC).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Command<'a> {
    /// Stores the bytes. Any number may be given; they are cut into pieces of 128.
    Immediate(&'a [u8]),
    /// Pushes a constant (STA_SB, STA_UB, STA_SW, STA_UW, STA_LW).
    PushConstant(i32),
    /// Pushes the base of the module's share of a psect plus an offset (STA_PB to STA_WPL).
    PushPsect { psect: u16, offset: i32 },
    /// Pushes the value of a global symbol (STA_GBL).
    PushGlobal(&'a str),
    /// Pushes the entry mask of a global symbol (STA_EPM).
    PushEntryMask(&'a str),
    /// Pushes the value of a local symbol (STA_LSY).
    PushLocal { environment: u16, name: &'a str },
    /// Pushes the entry mask of a local symbol (STA_LEPM).
    PushLocalEntryMask { environment: u16, name: &'a str },
    /// Pushes a value saved by `DefineLiteral` (STA_LIT).
    PushLiteral(u8),
    /// Pushes 1 if the procedure takes that argument by that mechanism, else 0 (STA_CKARG).
    CheckArgument { name: &'a str, argument: u8, mechanism: u8, detail: &'a [u8] },
    /// Pops a value and stores it.
    Store(Store),
    /// Pops a count and stores up to 255 bytes that many times (STO_RIVB).
    StoreRepeatedBytes(&'a [u8]),
    /// Pops a value into bits of the byte at LC, which stays (STO_VPS).
    StoreField { position: u8, size: u8 },
    /// Computes on the top of the stack.
    Operate(Operator),
    /// `.TRANSFER`: in a shareable image, makes the symbol universal with the value LC (OPR_REDEF).
    Redefine(&'a str),
    /// Pops a value and saves it (OPR_DFLIT).
    DefineLiteral(u8),
    /// Pops LC, which must come straight from `PushPsect` (CTL_SETRB). Only in text streams.
    SetLocation,
    /// Adds to LC (CTL_AUGRB).
    Advance(i32),
    /// Pops an index and saves LC under it (CTL_DFLOC). Only in debug streams, as are the next two.
    DefineMark,
    /// Pops an index and sets LC from it (CTL_STLOC).
    GoToMark,
    /// Pops an index and pushes the LC saved under it (CTL_STKDL).
    PushMark,
}

/// Declares an enum whose variants are commands without operands, with their codes and DEC's names.
macro_rules! codes {
    ($(#[$doc:meta])* $name:ident { $($(#[$variant_doc:meta])* $variant:ident = $code:literal $dec:literal,)+ }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum $name {
            $($(#[$variant_doc])* #[doc = concat!("(", $dec, ")")] $variant = $code,)+
        }

        impl $name {
            #[inline]
            fn from_code(code: u8) -> Option<Self> {
                match code {
                    $($code => Some(Self::$variant),)+
                    _ => None,
                }
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
                out.write_str(match self { $(Self::$variant => $dec,)+ })
            }
        }
    };
}

codes! {
    /// How a value is stored. The `Repeat` forms pop a value and a count.
    Store {
        SignedByte = 20 "STO_SB",
        SignedWord = 21 "STO_SW",
        /// Never fixed up at run time.
        Long = 22 "STO_L",
        /// The distance from the end of the field; no mode byte is stored.
        ByteDisplacement = 23 "STO_BD",
        WordDisplacement = 24 "STO_WD",
        LongDisplacement = 25 "STO_LD",
        /// One byte, 0 to 63.
        ShortLiteral = 26 "STO_LI",
        /// `.ADDRESS`: a longword, fixed up at run time if need be.
        Address = 27 "STO_PIDR",
        /// `G^`: five bytes, a mode and a longword.
        General = 28 "STO_PICR",
        RepeatSignedByte = 29 "STO_RSB",
        RepeatSignedWord = 30 "STO_RSW",
        RepeatLong = 31 "STO_RL",
        UnsignedByte = 33 "STO_USB",
        UnsignedWord = 34 "STO_USW",
        RepeatUnsignedByte = 35 "STO_RUB",
        RepeatUnsignedWord = 36 "STO_RUW",
        /// -128 to 255.
        Byte = 37 "STO_B",
        /// -32768 to 65535.
        Word = 38 "STO_W",
        RepeatByte = 39 "STO_RB",
        RepeatWord = 40 "STO_RW",
        /// Pops a v; stores the longword v - a if v is relocatable, else v. An a of -1 means LC.
        Relative = 42 "STO_PIRR",
    }
}

codes! {
    /// Arithmetic on 32-bit values.
    Operator {
        Nop = 50 "OPR_NOP",
        Add = 51 "OPR_ADD",
        Subtract = 52 "OPR_SUB",
        Multiply = 53 "OPR_MUL",
        /// Signed; 0 if the divisor is 0.
        Divide = 54 "OPR_DIV",
        And = 55 "OPR_AND",
        Or = 56 "OPR_IOR",
        Xor = 57 "OPR_EOR",
        Negate = 58 "OPR_NEG",
        Complement = 59 "OPR_COM",
        /// Pops a n; shifts a left by n, or arithmetically right if n is negative.
        Shift = 61 "OPR_ASH",
        Rotate = 63 "OPR_ROT",
        /// Pops a b c; gives a if c is true, else b.
        Select = 64 "OPR_SEL",
    }
}

impl Operator {
    /// How many values it pops. All but `Nop` push one.
    pub fn operand_count(self) -> usize {
        match self {
            Self::Nop => 0,
            Self::Negate | Self::Complement => 1,
            Self::Select => 3,
            _ => 2,
        }
    }

    /// The sign that MACRO-32 writes between its two operands, if it has one.
    pub fn sign(self) -> Option<char> {
        Some(match self {
            Self::Add => '+',
            Self::Subtract => '-',
            Self::Multiply => '*',
            Self::Divide => '/',
            Self::And => '&',
            Self::Or => '!',
            Self::Xor => '\\',
            Self::Shift => '@',
            Self::Nop | Self::Negate | Self::Complement | Self::Rotate | Self::Select => return None,
        })
    }

    /// The result for the operands in the order pushed. Those beyond its count are ignored.
    #[inline]
    pub fn apply(self, [a, b, c]: [u32; 3]) -> u32 {
        match self {
            Self::Nop => a,
            Self::Add => a.wrapping_add(b),
            Self::Subtract => a.wrapping_sub(b),
            Self::Multiply => a.wrapping_mul(b),
            Self::Divide if b == 0 => 0,
            Self::Divide => (a as i32).wrapping_div(b as i32) as u32,
            Self::And => a & b,
            Self::Or => a | b,
            Self::Xor => a ^ b,
            Self::Negate => a.wrapping_neg(),
            Self::Complement => !a,
            Self::Shift if b as i32 >= 0 => a.unbounded_shl(b),
            Self::Shift => (a as i32).unbounded_shr(b.wrapping_neg()) as u32,
            Self::Rotate => a.rotate_left(b % 32),
            Self::Select if c & 1 == 1 => a,
            Self::Select => b,
        }
    }
}

impl Store {
    /// The bytes that one store fills.
    pub fn size(self) -> usize {
        use Store::*;
        match self {
            SignedByte | UnsignedByte | Byte | ByteDisplacement | ShortLiteral => 1,
            RepeatSignedByte | RepeatUnsignedByte | RepeatByte => 1,
            SignedWord | UnsignedWord | Word | WordDisplacement => 2,
            RepeatSignedWord | RepeatUnsignedWord | RepeatWord => 2,
            Long | RepeatLong | LongDisplacement | Address | Relative => 4,
            General => 5,
        }
    }

    /// The numbers that fit.
    pub fn range(self) -> RangeInclusive<i32> {
        use Store::*;
        match self {
            ShortLiteral => 0..=63,
            SignedByte | RepeatSignedByte | ByteDisplacement => -0x80..=0x7F,
            UnsignedByte | RepeatUnsignedByte => 0..=0xFF,
            Byte | RepeatByte => -0x80..=0xFF,
            SignedWord | RepeatSignedWord | WordDisplacement => -0x8000..=0x7FFF,
            UnsignedWord | RepeatUnsignedWord => 0..=0xFFFF,
            Word | RepeatWord => -0x8000..=0xFFFF,
            Long | RepeatLong | LongDisplacement | Address | Relative | General => i32::MIN..=i32::MAX,
        }
    }

    /// Whether it pops a count first.
    pub fn repeats(self) -> bool {
        matches!(self as u8, 29..=31 | 35 | 36 | 39 | 40)
    }

    pub fn is_displacement(self) -> bool {
        matches!(self, Self::ByteDisplacement | Self::WordDisplacement | Self::LongDisplacement)
    }
}

/// A sequence of commands, kept in their packed form.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Commands {
    /// Always whole, well-formed commands.
    packed: Vec<u8>,
}

const LONGEST_IMMEDIATE: usize = 128;

impl Commands {
    /// Appends a command in its shortest form.
    ///
    /// # Panics
    /// If a name is empty or not ASCII, or if a name or other counted operand exceeds 255 bytes.
    pub fn push(&mut self, command: Command<'_>) {
        match command {
            Command::Immediate(bytes) => {
                for piece in bytes.chunks(LONGEST_IMMEDIATE) {
                    self.packed.push((piece.len() as u8).wrapping_neg());
                    self.packed.extend_from_slice(piece);
                }
            }
            Command::PushConstant(value) => self.constant(value),
            Command::PushPsect { psect, offset } => self.psect(psect, offset),
            Command::PushGlobal(name) => self.named(0, None, name),
            Command::PushEntryMask(name) => self.named(12, None, name),
            Command::PushLocal { environment, name } => self.named(17, Some(environment), name),
            Command::PushLocalEntryMask { environment, name } => self.named(19, Some(environment), name),
            Command::PushLiteral(index) => self.packed.extend([18, index]),
            Command::CheckArgument { name, argument, mechanism, detail } => {
                self.named(13, None, name);
                self.packed.extend([argument, mechanism]);
                self.counted(detail);
            }
            Command::Store(store) => self.packed.push(store as u8),
            Command::StoreRepeatedBytes(bytes) => {
                self.packed.push(41);
                self.counted(bytes);
            }
            Command::StoreField { position, size } => self.packed.extend([32, position, size]),
            Command::Operate(operator) => self.packed.push(operator as u8),
            Command::Redefine(name) => self.named(65, None, name),
            Command::DefineLiteral(index) => self.packed.extend([66, index]),
            Command::SetLocation => self.packed.push(80),
            Command::Advance(distance) => {
                self.packed.push(81);
                self.packed.long(distance as u32);
            }
            Command::DefineMark => self.packed.push(82),
            Command::GoToMark => self.packed.push(83),
            Command::PushMark => self.packed.push(84),
        }
    }

    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = Command<'_>> {
        self.with_bytes().map(|(command, _)| command)
    }

    /// Each command and its packed form.
    #[inline]
    pub(super) fn with_bytes(&self) -> impl Iterator<Item = (Command<'_>, &[u8])> {
        let mut reader = Reader::new(&self.packed, "command");
        std::iter::from_fn(move || {
            let start = Some(reader.rest()).filter(|rest| !rest.is_empty())?;
            let command = decode(&mut reader).ok()?;
            Some((command, &start[..start.len() - reader.rest().len()]))
        })
    }

    /// Appends the body of a record, after checking that it holds whole commands.
    pub(super) fn extend_packed(&mut self, body: &[u8]) -> Result<()> {
        let mut reader = Reader::new(body, "command");
        while !reader.is_empty() {
            decode(&mut reader)?;
        }
        self.packed.extend_from_slice(body);
        Ok(())
    }

    fn constant(&mut self, value: i32) {
        let (code, size) = match value {
            -0x80..0 => (1, 1),
            0..0x100 => (7, 1),
            -0x8000..-0x80 => (2, 2),
            0x100..0x1_0000 => (8, 2),
            _ => (3, 4),
        };
        self.packed.push(code);
        self.packed.extend_from_slice(&value.to_le_bytes()[..size]);
    }

    fn psect(&mut self, psect: u16, offset: i32) {
        let (form, size) = match offset {
            -0x80..0x80 => (0, 1),
            -0x8000..0x8000 => (1, 2),
            _ => (2, 4),
        };
        if let Ok(psect) = u8::try_from(psect) {
            self.packed.extend([4 + form, psect]);
        } else {
            self.packed.push(14 + form);
            self.packed.word(psect);
        }
        self.packed.extend_from_slice(&offset.to_le_bytes()[..size]);
    }

    fn named(&mut self, code: u8, environment: Option<u16>, name: &str) {
        assert!(!name.is_empty() && name.is_ascii(), "a symbol's name must be ASCII and not empty");
        self.packed.push(code);
        if let Some(environment) = environment {
            self.packed.word(environment);
        }
        self.counted(name.as_bytes());
    }

    fn counted(&mut self, bytes: &[u8]) {
        self.packed.push(u8::try_from(bytes.len()).expect("a counted operand holds at most 255 bytes"));
        self.packed.extend_from_slice(bytes);
    }
}

impl<'a> Extend<Command<'a>> for Commands {
    fn extend<I: IntoIterator<Item = Command<'a>>>(&mut self, commands: I) {
        commands.into_iter().for_each(|command| self.push(command));
    }
}

impl fmt::Debug for Commands {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_list().entries(self.iter()).finish()
    }
}

impl<'a> Command<'a> {
    /// The symbol that the command names, if any.
    pub fn symbol(&self) -> Option<&'a str> {
        match *self {
            Self::PushGlobal(name)
            | Self::PushEntryMask(name)
            | Self::Redefine(name)
            | Self::PushLocal { name, .. }
            | Self::PushLocalEntryMask { name, .. }
            | Self::CheckArgument { name, .. } => Some(name),
            _ => None,
        }
    }
}

#[inline]
fn decode<'a>(reader: &mut Reader<'a>) -> Result<Command<'a>> {
    let code = reader.byte()?;
    Ok(match code {
        128.. => Command::Immediate(reader.take(256 - usize::from(code))?),
        0 => Command::PushGlobal(reader.symbol()?),
        1..=3 => Command::PushConstant(signed(reader, code - 1)?),
        4..=6 => Command::PushPsect { psect: reader.byte()?.into(), offset: signed(reader, code - 4)? },
        7 => Command::PushConstant(reader.byte()?.into()),
        8 => Command::PushConstant(reader.word()?.into()),
        12 => Command::PushEntryMask(reader.symbol()?),
        13 => Command::CheckArgument {
            name: reader.symbol()?,
            argument: reader.byte()?,
            mechanism: reader.byte()?,
            detail: reader.counted()?,
        },
        14..=16 => Command::PushPsect { psect: reader.word()?, offset: signed(reader, code - 14)? },
        17 => Command::PushLocal { environment: reader.word()?, name: reader.symbol()? },
        18 => Command::PushLiteral(reader.byte()?),
        19 => Command::PushLocalEntryMask { environment: reader.word()?, name: reader.symbol()? },
        32 => Command::StoreField { position: reader.byte()?, size: reader.byte()? },
        41 => Command::StoreRepeatedBytes(reader.counted()?),
        65 => Command::Redefine(reader.symbol()?),
        66 => Command::DefineLiteral(reader.byte()?),
        80 => Command::SetLocation,
        81 => Command::Advance(reader.long()? as i32),
        82 => Command::DefineMark,
        83 => Command::GoToMark,
        84 => Command::PushMark,
        _ => (Store::from_code(code).map(Command::Store))
            .or_else(|| Operator::from_code(code).map(Command::Operate))
            .ok_or_else(|| Error::new(format_args!("command {code} is reserved or unknown")))?,
    })
}

/// A signed byte, word or longword, for `form` 0, 1 or 2.
#[inline]
fn signed(reader: &mut Reader<'_>, form: u8) -> Result<i32> {
    Ok(match form {
        0 => (reader.byte()? as i8).into(),
        1 => (reader.word()? as i16).into(),
        _ => reader.long()? as i32,
    })
}
