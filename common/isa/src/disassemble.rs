//! Instructions to MACRO-32 text.

use std::fmt;

use vax_float::Float;

use crate::{DataType, Instruction, Mode, Opcode, Register, Specifier, decode};

/// One line of a disassembly.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Line {
    pub address: u32,
    pub length: usize,
    pub text: String,
}

/// Gives the name of an address, if it has one.
type Names<'a> = &'a dyn Fn(u32) -> Option<String>;

/// Disassembles all of `bytes`, which lie at `address`.
///
/// `entries` says which addresses hold an entry mask. The table after a CASE with a constant limit
/// is shown as words, and a byte that starts no instruction as `.BYTE`.
pub fn disassemble(bytes: &[u8], address: u32, names: Names, entries: &dyn Fn(u32) -> bool) -> Vec<Line> {
    let mut lines = Vec::new();
    let mut position = 0;
    let mut table = 0..0;
    while position < bytes.len() {
        let here = address.wrapping_add(position as u32);
        let word = bytes[position..].first_chunk().map(|&word| u16::from_le_bytes(word));
        let (length, text) = match word {
            Some(mask) if entries(here) => (2, format!(".WORD   {}", entry_mask(mask))),
            Some(offset) if table.contains(&position) => {
                let start = address.wrapping_add(table.start as u32);
                let target = start.wrapping_add_signed(i32::from(offset as i16));
                (2, format!(".WORD   {}-{}", location(target, names), location(start, names)))
            }
            _ => match decode(&bytes[position..], here) {
                Ok(instruction) => {
                    let end = position + instruction.length;
                    table = end..end + 2 * case_entries(&instruction);
                    (instruction.length, instruction.text(names))
                }
                Err(_) => (1, format!(".BYTE   ^X{:02X}", bytes[position])),
            },
        };
        lines.push(Line { address: here, length, text });
        position += length;
    }
    lines
}

impl Instruction {
    /// The instruction as MACRO-32, with `names` asked for the name of each address in it.
    pub fn text(&self, names: Names) -> String {
        let operands: Vec<String> = (self.specifiers().iter().zip(self.opcode.operands()))
            .map(|(specifier, kind)| operand(specifier, kind.data_type, names))
            .collect();
        format!("{:7} {}", self.opcode, operands.join(", ")).trim_end().to_owned()
    }
}

impl fmt::Display for Instruction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.text(&|_| None))
    }
}

fn case_entries(instruction: &Instruction) -> usize {
    if !matches!(instruction.opcode, Opcode::CASEB | Opcode::CASEW | Opcode::CASEL) {
        return 0;
    }
    match instruction.specifiers()[2].mode {
        Mode::Literal(limit) => usize::from(limit) + 1,
        Mode::Immediate { value, .. } if value < 0x8000 => value as usize + 1,
        _ => 0,
    }
}

fn entry_mask(mask: u16) -> String {
    if mask & 0x3000 != 0 {
        return format!("^X{mask:04X}");
    }
    let name = |bit| match bit {
        14 => "IV",
        15 => "DV",
        _ => Register::new(bit).name(),
    };
    let names: Vec<&str> = (0..16).filter(|bit| mask >> bit & 1 == 1).map(name).collect();
    format!("^M<{}>", names.join(","))
}

fn operand(specifier: &Specifier, data_type: DataType, names: Names) -> String {
    let at = |deferred| if deferred { "@" } else { "" };
    let base = match specifier.mode {
        Mode::Literal(literal) => match data_type.float_format() {
            Some(format) => format!("#{}", Float::from_short_literal(format, literal)),
            None => format!("#{literal}"),
        },
        Mode::Register(register) => register.to_string(),
        Mode::Deferred(register) => format!("({register})"),
        Mode::AutoDecrement(register) => format!("-({register})"),
        Mode::AutoIncrement(register) => format!("({register})+"),
        Mode::AutoIncrementDeferred(register) => format!("@({register})+"),
        Mode::Displacement { register, displacement, width, deferred } => {
            format!("{}{}{displacement}({register})", at(deferred), width_prefix(width))
        }
        Mode::Immediate { value, .. } => format!("I^#{}", immediate(value, data_type)),
        Mode::Absolute(address) => format!("@#{}", location(address, names)),
        Mode::Relative { address, width, deferred } => {
            format!("{}{}{}", at(deferred), width_prefix(width), location(address, names))
        }
        Mode::Branch(address) => location(address, names),
        Mode::Inline(code) => format!("^X{code:X}"),
    };
    match specifier.index {
        Some(index) => format!("{base}[{index}]"),
        None => base,
    }
}

fn immediate(value: u128, data_type: DataType) -> String {
    if let Some(float) = data_type.float_format().and_then(|format| Float::from_bits(format, value)) {
        return float.to_string();
    }
    match value as i32 {
        small @ -0x8000..0 if data_type == DataType::Long => small.to_string(),
        _ if value <= 0xFFFF => value.to_string(),
        _ => format!("^X{value:08X}"),
    }
}

fn width_prefix(width: DataType) -> &'static str {
    match width {
        DataType::Byte => "B^",
        DataType::Word => "W^",
        _ => "L^",
    }
}

fn location(address: u32, names: Names) -> String {
    names(address).unwrap_or_else(|| format!("^X{address:08X}"))
}
