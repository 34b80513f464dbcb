//! Operand values that reach the corners of each instruction.

use vax_float::{Float, Format};
use vax_isa::Opcode::*;
use vax_isa::{Access, DataType};

use crate::case::{Builder, FP, SP, TABLE};
use crate::simh::EXCEPTION_STACK;

/// A value for each operand, or for an address operand the address.
pub(crate) fn choose(b: &mut Builder) -> Vec<u128> {
    let opcode = b.case.opcode;
    let mut values: Vec<u128> = Vec::new();
    for (index, kind) in opcode.operands().iter().enumerate() {
        let like =
            values.last().filter(|_| opcode.operands()[index - 1].data_type == kind.data_type).copied();
        values.push(match (kind.access, kind.data_type.float_format()) {
            (Access::Address, _) => b.reserve(40).into(),
            (Access::Field | Access::FieldModify, _) => integer(b, DataType::Quad, None),
            (_, Some(format)) => float(b, format, like),
            _ => integer(b, kind.data_type, like),
        });
    }
    let table = u128::from(b.case.base + TABLE);
    let v = &mut values[..];
    match opcode {
        EXTV | EXTZV | CMPV | CMPZV | FFS | FFC => (v[0], v[1]) = (position(b), b.random.u128(..34)),
        INSV => (v[1], v[2]) = (position(b), b.random.u128(..34)),
        BBS | BBC | BBSS | BBSC | BBCS | BBCC | BBSSI | BBCCI => v[0] = position(b),
        ASHL | ASHQ | ROTL if !b.one_in(4) => v[0] = b.random.i8(-70..70) as u8 as u128,
        CASEB | CASEW | CASEL => (v[0], v[2]) = (v[1] + b.random.u128(..40), b.random.u128(..32)),
        EDIV if b.one_in(2) => v[1] = (b.random.i64(..) >> b.random.u32(..64)) as u128,
        BISPSW | BICPSW if !b.one_in(8) => v[0] &= 0xFF,
        PROBER | PROBEW => {
            (v[1], v[2]) = (b.random.u128(..1200), (b.case.base + b.random.u32(..2000)).into())
        }
        CALLS | CALLG => v[1] = entry_mask(b),
        RET => call_frame(b),
        REI => saved_status(b),
        // It would push on the user's stack, and the test looks for all exceptions in one place.
        CHMU => b.case.registers[SP] = EXCEPTION_STACK,
        INSQUE | REMQUE | INSQHI | INSQTI | REMQHI | REMQTI => queue(b, v),
        POLYF | POLYD | POLYG | POLYH => (v[1], v[2]) = coefficients(b),

        MOVC3 | CMPC3 => {
            (v[0], v[1]) = string(b);
            v[2] = if opcode == CMPC3 { string(b).1 } else { v[1] + b.random.u128(..60) - 20 };
        }
        MOVC5 | CMPC5 => ((v[0], v[1]), v[2], (v[3], v[4])) = (string(b), letter(b), string(b)),
        MOVTC | MOVTUC => {
            ((v[0], v[1]), v[3], (v[4], v[5])) = (string(b), table, string(b));
            let escaping = letter(b) as usize;
            v[2] = b.case.memory[TABLE as usize + escaping].into();
        }
        LOCC | SKPC => (v[0], (v[1], v[2])) = (letter(b), string(b)),
        SCANC | SPANC => ((v[0], v[1]), v[2], v[3]) = (string(b), table, 1 << b.random.u8(..8)),
        MATCHC => ((v[0], v[1]), (v[2], v[3])) = ((b.random.u128(..6), string(b).1), string(b)),
        CRC => (v[0], (v[2], v[3])) = (table, string(b)),

        ADDP4 | SUBP4 | ADDP6 | SUBP6 | MULP | DIVP | CMPP4 | CVTPS => {
            v.chunks_mut(2).for_each(|pair| (pair[0], pair[1]) = packed(b, None));
        }
        MOVP | CMPP3 => {
            (v[0], v[1]) = packed(b, None);
            v[2] = packed(b, Some(v[0] as usize)).1;
        }
        ASHP => {
            ((v[1], v[2]), (v[4], v[5])) = (packed(b, None), packed(b, None));
            (v[0], v[3]) = (b.random.i8(-35..35) as u8 as u128, b.random.u128(..10));
        }
        CVTLP => (v[1], v[2]) = packed(b, None),
        CVTPL => (v[0], v[1]) = packed(b, None),
        CVTPT => ((v[0], v[1]), v[2], v[3]) = (packed(b, None), table, b.random.u128(..32)),
        CVTSP => ((v[0], v[1]), (v[2], v[3])) = (numeric(b, true), packed(b, None)),
        CVTTP => ((v[0], v[1]), v[2], (v[3], v[4])) = (numeric(b, false), trailing_table(b), packed(b, None)),
        EDITPC => {
            (v[0], v[1]) = packed(b, None);
            (v[2], v[3]) = (pattern(b, v[0] as u8), (b.reserve(110) + 10).into());
        }
        _ => {}
    }
    values
}

/// Often a boundary value, or one near the operand before.
fn integer(b: &mut Builder, data_type: DataType, like: Option<u128>) -> u128 {
    let bits = 8 * data_type.size() as u32;
    let nudge = b.random.i128(-2..=2) as u128;
    let value = match (b.random.u8(..8), like) {
        (0, _) => nudge,
        (1, _) => (1u128 << (bits - 1)).wrapping_add(nudge),
        (2, _) => b.random.u128(..64),
        (3, _) => (b.random.i128(..) >> b.random.u32(128 - bits..128)) as u128,
        (4, Some(like)) => like.wrapping_add(nudge),
        _ => b.random.u128(..),
    };
    value & u128::MAX >> (128 - bits)
}

/// The first word holds the sign and the exponent.
fn float(b: &mut Builder, format: Format, like: Option<u128>) -> u128 {
    let exponent_shift = match format {
        Format::F | Format::D => 7,
        Format::G => 4,
        Format::H => 0,
    };
    let sign = b.random.u128(..2) << 15;
    let fraction = match b.random.u8(..6) {
        0 => u128::MAX,
        1 => 1 << b.random.u32(..8 * format.size() as u32),
        _ => b.random.u128(..),
    } & !(0xFFFF >> exponent_shift << exponent_shift);
    let (bias, top) = (0x4000 >> exponent_shift, 0x7FFF >> exponent_shift);
    let exponent = match (b.random.u8(..16), like) {
        (0, _) => 0,
        (1, _) => b.random.u128(1..4),
        (2, _) => top - b.random.u128(..3),
        (3, _) => b.random.u128(1..=top),
        (4, _) => return Float::from_integer(format, b.random.i64(-70_000..70_000)).to_bits(),
        (5 | 6, Some(like)) => return like ^ sign ^ b.random.u128(..4) << (8 * format.size() - 16),
        (7..10, _) => bias + b.random.u128(..120) - 50,
        _ => bias + b.random.u128(..20) - 4,
    };
    (sign | exponent << exponent_shift | fraction) & u128::MAX >> (128 - 8 * format.size())
}

fn coefficients(b: &mut Builder) -> (u128, u128) {
    let format = b.case.opcode.operands()[0].data_type.float_format().unwrap();
    let degree = if b.one_in(30) { 32 } else { b.random.u128(..4) };
    let table: Vec<u8> =
        (0..4).flat_map(|_| float(b, format, None).to_le_bytes()[..format.size()].to_vec()).collect();
    (degree, b.place(&table).into())
}

fn position(b: &mut Builder) -> u128 {
    u128::from(if b.one_in(4) { b.random.i32(-100..100) as u32 } else { b.random.u32(..32) })
}

fn entry_mask(b: &mut Builder) -> u128 {
    let mask = b.random.u16(..) & if b.one_in(8) { 0xFFFF } else { 0xCFFF };
    b.place(&mask.to_le_bytes()).into()
}

fn call_frame(b: &mut Builder) {
    let frame = b.reserve(80);
    let status = b.random.u32(..) & if b.one_in(8) { u32::MAX } else { 0xEFFF_00FF };
    b.store(frame + 4, &status.to_le_bytes());
    b.case.registers[FP] = frame;
}

fn saved_status(b: &mut Builder) {
    // Bit 31 asks for the PDP-11 mode, and bit 27 resumes an instruction: neither exists here.
    let wrong = if b.one_in(3) { 1 << b.random.u32(8..31) & !(1 << 27) } else { 0 };
    let psl = (0x03C0_0000 | b.random.u32(..256)) ^ wrong;
    b.store(b.case.registers[SP] + 4, &psl.to_le_bytes());
}

/// A queue of up to three entries, and one more entry outside it.
fn queue(b: &mut Builder, values: &mut [u128]) {
    let opcode = b.case.opcode;
    let header = b.reserve(48).next_multiple_of(8);
    let count = b.random.u32(1..5);
    for entry in 0..count {
        let here = header + 8 * entry;
        let origin = if matches!(opcode, INSQUE | REMQUE) { 0 } else { here };
        let mut links =
            [entry + 1, entry + count - 1].map(|other| (header + 8 * (other % count)).wrapping_sub(origin));
        if origin == header && b.one_in(5) {
            links[0] |= 1 << b.random.u32(..3);
        }
        b.store(here, links.map(u32::to_le_bytes).as_flattened());
    }
    let (member, outsider) = (header + 8 * b.random.u32(..count), header + 32 + u32::from(b.one_in(12)));
    match opcode {
        INSQUE => (values[0], values[1]) = (outsider.into(), member.into()),
        REMQUE => values[0] = member.into(),
        INSQHI | INSQTI => (values[0], values[1]) = (outsider.into(), header.into()),
        _ => values[0] = header.into(),
    }
}

/// Mostly one letter, so that strings often match.
fn letter(b: &mut Builder) -> u128 {
    if b.one_in(6) { [0x42, 0xC1][b.random.usize(..2)] } else { 0x41 }
}

fn string(b: &mut Builder) -> (u128, u128) {
    let text: Vec<u8> = (0..24).map(|_| letter(b) as u8).collect();
    let longest = if b.one_in(2) { 4 } else { 24 };
    (b.random.u128(..longest), b.place(&text).into())
}

fn digits(b: &mut Builder, length: usize) -> Vec<u8> {
    let zeros = if b.one_in(2) { b.random.usize(..=length) } else { 0 };
    let lowest = if b.one_in(6) { 9 } else { 0 };
    (0..length).map(|index| if index < zeros { 0 } else { b.random.u8(lowest..10) }).collect()
}

/// A valid packed number, for what the architecture does with others is unpredictable.
fn packed(b: &mut Builder, length: Option<usize>) -> (u128, u128) {
    let longest = if b.one_in(3) { 6 } else { 33 };
    let length = length.unwrap_or_else(|| b.random.usize(..longest));
    let nibbles = [vec![0; 1 - length % 2], digits(b, length), vec![b.random.u8(10..16)]].concat();
    let bytes: Vec<u8> = nibbles.chunks(2).map(|pair| pair[0] << 4 | pair[1]).collect();
    (length as u128, b.place(&bytes).into())
}

fn numeric(b: &mut Builder, has_sign: bool) -> (u128, u128) {
    let length = b.random.usize(..33);
    let mut text: Vec<u8> = digits(b, length).iter().map(|digit| b'0' + digit).collect();
    if has_sign {
        text.insert(0, b"+- "[b.random.usize(..3)]);
    }
    if !text.is_empty() && b.one_in(10) {
        let spoilt = b.random.usize(..text.len());
        text[spoilt] = b.random.u8(..);
    }
    (length as u128, b.place(&text).into())
}

fn trailing_table(b: &mut Builder) -> u128 {
    let entries: Vec<u8> = (0..10).map(|digit| digit << 4 | b.random.u8(10..16)).collect();
    b.store(b.case.base + TABLE + u32::from(b'0'), &entries);
    (b.case.base + TABLE).into()
}

/// An EDITPC pattern that usually takes exactly the digits there are.
fn pattern(b: &mut Builder, mut length: u8) -> u128 {
    let mut pattern = Vec::new();
    if b.one_in(3) {
        length = b.random.u8(..32);
        pattern.extend([0x47, length]);
    }
    for _ in 0..b.random.u8(..8) {
        let count = b.random.u8(..=length.min(15));
        match b.random.u8(..6) {
            0 => pattern.push(b.random.u8(1..5)),
            1 => pattern.extend([b.random.u8(0x40..0x45), b.random.u8(..)]),
            2 if b.one_in(2) => pattern.extend([b.random.u8(0x45..0x47), b.random.u8(1..4)]),
            2 => pattern.push(0x80 | b.random.u8(1..5)),
            kind if count > 0 => {
                pattern.push(if kind == 3 { 0xA0 } else { 0x90 } | count);
                length -= count;
            }
            _ => {}
        }
    }
    while length > 0 && !b.one_in(30) {
        pattern.push(0x90 | length.min(15));
        length -= length.min(15);
    }
    pattern.push(if b.one_in(30) { 0x05 } else { 0 });
    b.place(&pattern).into()
}
