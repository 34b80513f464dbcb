//! The shortest spelling of each instruction.
//!
//! A shorter spelling has the same effect on its operands. It sets N and Z in the same way too, unless
//! [`keeps_flags`] says otherwise.

use vax_isa::Opcode;

use crate::mir::opcodes::{self, Family};
use crate::mir::{Base, Inst, Kind, Mem, Operand};

/// The length of an instruction in its shortest spelling.
pub(crate) fn shortest_bytes(inst: &Inst) -> u32 {
    shorten(inst, true).as_ref().unwrap_or(inst).bytes()
}

/// Whether the instruction's final spelling leaves N and Z as this one does.
pub(super) fn keeps_flags(inst: &Inst) -> bool {
    let last_size = |inst: &Inst| inst.operand_size(inst.operands.len() - 1);
    let is_bitwise =
        matches!(opcodes::arithmetic(inst.op), Some((opcodes::BIS | opcodes::BIC | opcodes::XOR, _)));
    !is_bitwise
        || [false, true]
            .into_iter()
            .filter_map(|small| shorten(inst, small))
            .all(|short| last_size(&short) == last_size(inst))
}

/// A better spelling, if there is one. With `small`, it may be a slower one.
pub(crate) fn shorten(inst: &Inst, small: bool) -> Option<Inst> {
    if inst.kind != Kind::Plain {
        return None;
    }
    match (inst.op, &inst.operands[..]) {
        (Opcode::MOVB | Opcode::MOVW | Opcode::MOVL, &[source, target]) => Some(mov(inst, source, target)),
        (Opcode::MOVQ, &[Operand::Imm(0), target]) => Some(inst.with(Opcode::CLRQ, &[target])),
        (Opcode::MOVAB | Opcode::MOVAW | Opcode::MOVAL | Opcode::MOVAQ, &[Operand::Mem(address), target]) => {
            move_address(inst, address, target)
        }
        (Opcode::CMPB | Opcode::CMPW | Opcode::CMPL, &[operand, Operand::Imm(0)]) => {
            Some(inst.with(opcodes::TST.of(inst.operand_size(0)), &[operand]))
        }
        (Opcode::BITW | Opcode::BITL, &[Operand::Imm(mask), operand]) => {
            let (size, mask, operand) = narrowed(inst.operand_size(0), mask, operand)?;
            Some(inst.with(opcodes::BIT.of(size), &[mask, operand]))
        }
        (Opcode::MULL3, &[Operand::Imm(factor @ 64..), source, target]) if factor.count_ones() == 1 => {
            Some(inst.with(Opcode::ASHL, &[Operand::Imm(factor.trailing_zeros() as i32), source, target]))
        }
        (Opcode::ASHL, &[Operand::Imm(count), source, target]) if source.same_place(&target) => match count {
            1 if target.reg().is_some() => Some(inst.with(Opcode::ADDL2, &[target, target])),
            1..6 if small => Some(inst.with(Opcode::MULL2, &[Operand::Imm(1 << count), target])),
            _ => None,
        },
        (Opcode::BBS | Opcode::BBC, &[Operand::Imm(0), operand]) if may_read_longword(operand) => {
            Some(inst.with(if inst.op == Opcode::BBS { Opcode::BLBS } else { Opcode::BLBC }, &[operand]))
        }
        (Opcode::EXTV | Opcode::EXTZV, &[Operand::Imm(position), Operand::Imm(bits), base, target]) => {
            let (size, source) = whole_bytes(position, bits, base)?;
            Some(inst.with(opcodes::convert(size, 4, inst.op == Opcode::EXTV), &[source, target]))
        }
        (Opcode::INSV, &[source, position, Operand::Imm(bits), base]) => {
            insert(inst, source, position, bits, base)
        }
        (_, &[first, second, target]) => {
            let (family, size) = opcodes::arithmetic(inst.op)?;
            match first {
                Operand::Imm(amount) if family == opcodes::ADD => {
                    Some(add(inst, size, amount, second, target))
                }
                _ => operate(inst, family, size, [first, second, target], small),
            }
        }
        _ => None,
    }
}

fn shortest(candidates: impl IntoIterator<Item = Option<Inst>>) -> Option<Inst> {
    candidates.into_iter().flatten().min_by_key(Inst::bytes)
}

fn mov(inst: &Inst, source: Operand, target: Operand) -> Inst {
    let size = opcodes::MOV.size_of(inst.op).unwrap_or(4);
    let plain = match source {
        _ if size == 4 && target == Operand::PUSH => inst.with(Opcode::PUSHL, &[source]),
        Operand::Imm(0) => return inst.with(opcodes::CLR.of(size), &[target]),
        _ => inst.with(opcodes::MOV.of(size), &[source, target]),
    };
    let Some(number) = source.imm().filter(|number| !(0..64).contains(number)) else { return plain };
    let shift = number.trailing_zeros();
    let from = |from: u8, signed: bool| {
        let narrow = Operand::sized(number, from);
        let fits = if signed { narrow == source } else { number >> (8 * from) == 0 };
        (from < size && fits).then(|| inst.with(opcodes::convert(from, size, signed), &[narrow, target]))
    };
    let candidates = [
        Some(plain.clone()),
        (-64..0).contains(&number).then(|| match number {
            -64 => inst.with(opcodes::MCOM.of(size), &[Operand::Imm(63), target]),
            _ => inst.with(opcodes::MNEG.of(size), &[Operand::Imm(-number), target]),
        }),
        from(1, false),
        from(1, true),
        (size == 4 && number as u32 >> shift < 64).then(|| {
            inst.with(
                Opcode::ROTL,
                &[Operand::Imm(shift as i32), Operand::Imm((number as u32 >> shift) as i32), target],
            )
        }),
        from(2, false),
        from(2, true),
    ];
    shortest(candidates).unwrap_or(plain)
}

fn move_address(inst: &Inst, address: Mem, target: Operand) -> Option<Inst> {
    if address.index.is_none() {
        let plain = inst.with(Opcode::MOVL, &[]);
        match address.base {
            _ if address.deferred => {
                return Some(mov(&plain, Mem { deferred: false, ..address }.into(), target));
            }
            Base::Reg(reg) if address.offset == 0 => return Some(mov(&plain, reg.into(), target)),
            Base::Reg(reg) if target == reg.into() => {
                return Some(add(inst, 4, address.offset, target, target));
            }
            _ => {}
        }
    }
    let push = match inst.op {
        Opcode::MOVAB => Opcode::PUSHAB,
        Opcode::MOVAW => Opcode::PUSHAW,
        Opcode::MOVAL => Opcode::PUSHAL,
        _ => Opcode::PUSHAQ,
    };
    (target == Operand::PUSH).then(|| inst.with(push, &[address.into()]))
}

fn add(inst: &Inst, size: u8, amount: i32, source: Operand, target: Operand) -> Inst {
    let (family, number) =
        if (-63..0).contains(&amount) { (opcodes::SUB, -amount) } else { (opcodes::ADD, amount) };
    let plain = match (source.same_place(&target), amount) {
        (true, 1) => return inst.with(opcodes::INC.of(size), &[target]),
        (true, -1) => return inst.with(opcodes::DEC.of(size), &[target]),
        (true, _) => inst.with(opcodes::two_operand(family.of(size)), &[Operand::Imm(number), target]),
        (false, _) => inst.with(family.of(size), &[Operand::Imm(number), source, target]),
    };
    let by_address =
        source.reg().filter(|_| size == 4).map(|reg| sum_as_address(inst, Mem::at(reg, amount), target));
    by_address.filter(|other| other.bytes() < plain.bytes()).unwrap_or(plain)
}

fn sum_as_address(inst: &Inst, address: Mem, target: Operand) -> Inst {
    match target {
        Operand::PUSH => inst.with(Opcode::PUSHAB, &[address.into()]),
        _ => inst.with(Opcode::MOVAB, &[address.into(), target]),
    }
}

fn operate(
    inst: &Inst,
    family: Family,
    size: u8,
    [first, second, target]: [Operand; 3],
    small: bool,
) -> Option<Inst> {
    let other = match () {
        () if second.same_place(&target) => Some(first),
        () if first.same_place(&target) && family.is_commutative() => Some(second),
        () => None,
    };
    let in_place = other.map(|other| {
        let is_bitwise = matches!(family, opcodes::BIS | opcodes::BIC | opcodes::XOR);
        let narrow = other.imm().filter(|_| is_bitwise).and_then(|mask| narrowed(size, mask, target));
        let (size, other, target) = narrow.unwrap_or((size, other, target));
        inst.with(opcodes::two_operand(family.of(size)), &[other, target])
    });
    let special = match (inst.op, first, second) {
        (Opcode::ADDL3, Operand::Reg(index), Operand::Reg(base))
            if target == Operand::PUSH && index < crate::mir::Reg::SP =>
        {
            Some(sum_as_address(inst, Mem { index: Some(index), ..Mem::at(base, 0) }, target))
        }
        (Opcode::BICL3, Operand::Imm(mask @ ..0), Operand::Reg(_))
        | (Opcode::BICL3, Operand::Imm(mask @ ..0), Operand::Mem(_)) => {
            let is_field =
                mask.leading_ones() == mask.count_ones() && second.mem().is_none_or(|mem| mem.may_resize());
            let bits = Operand::Imm(mask.trailing_zeros() as i32);
            (small && is_field).then(|| inst.with(Opcode::EXTZV, &[Operand::Imm(0), bits, second, target]))
        }
        _ => None,
    };
    shortest([in_place, special])
}

/// The size, mask and operand of a narrower access that covers all the bits of a mask.
fn narrowed(size: u8, mask: i32, operand: Operand) -> Option<(u8, Operand, Operand)> {
    let bits = mask as u32 & (u32::MAX >> (32 - 8 * size));
    let skipped = match operand {
        _ if bits < 64 => return None,
        Operand::Mem(mem) if !mem.may_resize() => return None,
        Operand::Mem(mem) if !mem.deferred => bits.trailing_zeros() / 8,
        _ => 0,
    };
    let bits = bits >> (8 * skipped);
    let narrow = if bits <= 0xFF { 1 } else { 2 };
    let operand = operand.mem().map_or(operand, |mem| mem.plus(skipped as i32).into());
    (bits <= 0xFFFF && narrow < size).then_some((narrow, Operand::sized(bits as i32, narrow), operand))
}

/// Whether the three bytes after a byte surely exist, and may be read.
fn may_read_longword(operand: Operand) -> bool {
    operand.mem().is_none_or(|mem| {
        mem.is_direct() && !mem.volatile && matches!(mem.base, Base::Frame | Base::Arguments)
    })
}

/// The size and place of a field that is a whole byte or word.
fn whole_bytes(position: i32, bits: i32, base: Operand) -> Option<(u8, Operand)> {
    let place = match base {
        Operand::Mem(mem) if mem.index.is_some() && bits != 8 => return None,
        _ if position == 0 => base,
        Operand::Mem(mem) if position & 7 == 0 && !mem.deferred => mem.plus(position >> 3).into(),
        _ => return None,
    };
    matches!(bits, 8 | 16).then_some((bits as u8 / 8, place))
}

fn insert(inst: &Inst, source: Operand, position: Operand, bits: i32, base: Operand) -> Option<Inst> {
    if let (Operand::Imm(bit), 1) = (source, bits) {
        // It branches to the next instruction either way.
        return Some(inst.with(if bit & 1 == 1 { Opcode::BBSS } else { Opcode::BBCC }, &[position, base]));
    }
    let (size, target) = whole_bytes(position.imm()?, bits, base)?;
    let source = match source {
        Operand::Imm(number) => Operand::sized(number, size),
        Operand::Mem(mem) if !mem.may_resize() => return None,
        Operand::Link { .. } => return None,
        _ => source,
    };
    let narrow = mov(&inst.with(opcodes::MOV.of(size), &[]), source, target);
    Some(Inst { reads: target.reg().map_or(0, |reg| reg.mask()), ..narrow })
}
