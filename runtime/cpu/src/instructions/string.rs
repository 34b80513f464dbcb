//! Character strings and CRC.

use crate::machine::{Flow, Machine, narrow};
use crate::operation::Operation;

/// A length and an address.
type Text = (u32, u32);

/// Strings up to this long are moved without an allocation.
const SHORT: usize = 128;

/// What is left of a string after its first `count` bytes.
fn after((length, address): Text, count: u32) -> Text {
    let count = count.min(length);
    (length - count, address.wrapping_add(count))
}

/// Skips to the first byte that `wanted` accepts. It reads no further than that byte's page.
fn skip_to(m: &mut Machine, mut text: Text, wanted: impl Fn(u8) -> bool) -> Flow<Text> {
    while text.0 > 0 {
        let (skipped, found) = match m.memory.quick_prefix(text.1, text.0) {
            Some(bytes) => {
                bytes.iter().position(|&byte| wanted(byte)).map_or((bytes.len(), false), |at| (at, true))
            }
            None => m.load_byte(text.1).map(|byte| if wanted(byte) { (0, true) } else { (1, false) })?,
        };
        text = after(text, skipped as u32);
        if found {
            break;
        }
    }
    Ok(text)
}

/// The number of bytes that two strings begin with in common.
fn common_length(m: &mut Machine, first: Text, second: Text) -> Flow<u32> {
    let length = first.0.min(second.0);
    let mut same = 0;
    while same < length {
        let (one, other) = (first.1.wrapping_add(same), second.1.wrapping_add(same));
        let equal = match m
            .memory
            .quick_prefix(one, length - same)
            .zip(m.memory.quick_prefix(other, length - same))
        {
            Some((one, other)) => one.iter().zip(other).take_while(|(a, b)| a == b).count() as u32,
            None => u32::from(m.load_byte(one)? == m.load_byte(other)?),
        };
        if equal == 0 {
            break;
        }
        same += equal;
    }
    Ok(same)
}

fn compare_lengths(m: &mut Machine, source: Text, destination: Text) {
    m.set_compared(narrow::<2>(source.0.into()), narrow::<2>(destination.0.into()));
}

pub(super) fn move3(m: &mut Machine, op: &Operation) -> Flow {
    let source = m.string(&op.operands[0], &op.operands[1])?;
    let destination = (source.0, m.pointer(&op.operands[2])?);
    move_and_fill(m, source, 0, destination)
}

pub(super) fn move5(m: &mut Machine, op: &Operation) -> Flow {
    let source = m.string(&op.operands[0], &op.operands[1])?;
    let fill = m.byte(&op.operands[2])?;
    let destination = m.string(&op.operands[3], &op.operands[4])?;
    move_and_fill(m, source, fill, destination)
}

fn move_and_fill(m: &mut Machine, source: Text, fill: u8, destination: Text) -> Flow {
    let (mut short, mut long);
    let buffer: &mut [u8] = if destination.0 as usize <= SHORT {
        short = [fill; SHORT];
        &mut short[..destination.0 as usize]
    } else {
        long = vec![fill; destination.0 as usize];
        &mut long
    };
    let moved = source.0.min(destination.0);
    m.load_bytes(source.1, &mut buffer[..moved as usize])?;
    m.store_bytes(destination.1, buffer)?;
    let rest = after(source, moved);
    m.set_results([rest.0, rest.1, 0, after(destination, destination.0).1, 0, 0]);
    compare_lengths(m, source, destination);
    Ok(())
}

/// MOVTUC, with `UNTIL`, and MOVTC. The third operand is the escape or the fill.
pub(super) fn translate<const UNTIL: bool>(m: &mut Machine, op: &Operation) -> Flow {
    let source = m.string(&op.operands[0], &op.operands[1])?;
    let special = m.byte(&op.operands[2])?;
    let table = m.pointer(&op.operands[3])?;
    let destination = m.string(&op.operands[4], &op.operands[5])?;
    let common = source.0.min(destination.0);
    let mut output = Vec::with_capacity(destination.0 as usize);
    for index in 0..common {
        let byte = m.load_byte(source.1.wrapping_add(index))?;
        let translated = m.load_byte(table.wrapping_add(byte.into()))?;
        if UNTIL && translated == special {
            break;
        }
        output.push(translated);
    }
    let moved = output.len() as u32;
    if !UNTIL {
        output.resize(destination.0 as usize, special);
    }
    m.store_bytes(destination.1, &output)?;
    let (rest, room) = (after(source, moved), after(destination, output.len() as u32));
    m.set_results([rest.0, rest.1, 0, table, room.0, room.1]);
    compare_lengths(m, source, destination);
    m.v = moved < common;
    Ok(())
}

pub(super) fn compare3(m: &mut Machine, op: &Operation) -> Flow {
    let first = m.string(&op.operands[0], &op.operands[1])?;
    let second = (first.0, m.pointer(&op.operands[2])?);
    compare(m, first, 0, second)
}

pub(super) fn compare5(m: &mut Machine, op: &Operation) -> Flow {
    let first = m.string(&op.operands[0], &op.operands[1])?;
    let fill = m.byte(&op.operands[2])?;
    let second = m.string(&op.operands[3], &op.operands[4])?;
    compare(m, first, fill, second)
}

fn compare(m: &mut Machine, first: Text, fill: u8, second: Text) -> Flow {
    let same = common_length(m, first, second)?;
    let (mut first, mut second) = (after(first, same), after(second, same));
    if second.0 == 0 {
        first = skip_to(m, first, |byte| byte != fill)?;
    } else if first.0 == 0 {
        second = skip_to(m, second, |byte| byte != fill)?;
    }
    let mut head = |(length, address): Text| if length > 0 { m.load_byte(address) } else { Ok(fill) };
    let bytes = (head(first)?, head(second)?);
    m.set_results([first.0, first.1, second.0, second.1]);
    m.set_compared(narrow::<1>(bytes.0.into()), narrow::<1>(bytes.1.into()));
    Ok(())
}

/// LOCC, with `EQUAL`, and SKPC.
pub(super) fn locate<const EQUAL: bool>(m: &mut Machine, op: &Operation) -> Flow {
    let character = m.byte(&op.operands[0])?;
    let text = m.string(&op.operands[1], &op.operands[2])?;
    let text = skip_to(m, text, |byte| (byte == character) == EQUAL)?;
    m.set_results([text.0, text.1]);
    m.set_codes(false, text.0 == 0, false, false);
    Ok(())
}

/// SCANC, with `MEMBER`, and SPANC.
pub(super) fn scan<const MEMBER: bool>(m: &mut Machine, op: &Operation) -> Flow {
    let mut text = m.string(&op.operands[0], &op.operands[1])?;
    let table = m.pointer(&op.operands[2])?;
    let mask = m.byte(&op.operands[3])?;
    while text.0 > 0 {
        let byte = m.load_byte(text.1)?;
        if (m.load_byte(table.wrapping_add(byte.into()))? & mask != 0) == MEMBER {
            break;
        }
        text = after(text, 1);
    }
    m.set_results([text.0, text.1, 0, table]);
    m.set_codes(false, text.0 == 0, false, false);
    Ok(())
}

pub(super) fn find_substring(m: &mut Machine, op: &Operation) -> Flow {
    let mut pattern = m.string(&op.operands[0], &op.operands[1])?;
    let mut text = m.string(&op.operands[2], &op.operands[3])?;
    while text.0 >= pattern.0 && common_length(m, text, pattern)? < pattern.0 {
        text = after(text, 1);
    }
    let found = text.0 >= pattern.0;
    text = after(text, pattern.0);
    if found {
        pattern = after(pattern, pattern.0);
    }
    m.set_results([pattern.0, pattern.1, text.0, text.1]);
    m.set_codes(false, found, false, false);
    Ok(())
}

pub(super) fn crc(m: &mut Machine, op: &Operation) -> Flow {
    let table = m.pointer(&op.operands[0])?;
    let mut crc = m.long(&op.operands[1])? as u32;
    let mut stream = m.string(&op.operands[2], &op.operands[3])?;
    while stream.0 > 0 {
        crc ^= u32::from(m.load_byte(stream.1)?);
        for _ in 0..2 {
            crc = crc >> 4 ^ m.load_long(table.wrapping_add(4 * (crc & 15)))?;
        }
        stream = after(stream, 1);
    }
    m.set_results([crc, 0, 0, stream.1]);
    m.set_compared(narrow::<4>(crc.into()), 0);
    Ok(())
}
