//! Folding an operation into the only instruction that uses its result.

use bliss_ir::Condition;
use vax_isa::{Access, Opcode};

use super::{References, WINDOW};
use crate::mir::{Inst, Kind, Operand, Reg, Routine, opcodes};

pub(super) fn fold(routine: &mut Routine) {
    let references = References::new(routine);
    for (id, block) in routine.blocks.iter_mut().enumerate() {
        for index in 0..block.insts.len() {
            for operand in 0..block.insts[index].operands.len() {
                let inst = &block.insts[index];
                let Some(result) = result_at(inst, operand).filter(|&reg| references.is_single(reg)) else {
                    continue;
                };
                if let [(home, user)] = references.users[result.index()][..]
                    && home == id
                    && (index + 1..index + WINDOW).contains(&user)
                    && block.insts[user].references(result) == 1
                {
                    fold_into(&mut block.insts[index..], user - index, operand, result);
                }
            }
        }
    }
    routine.sweep();
}

fn result_at(inst: &Inst, operand: usize) -> Option<Reg> {
    let (operand, access, _) = inst.typed_operands().nth(operand)?;
    operand.reg().filter(|_| access == Access::Write && inst.kind != Kind::Undefined)
}

/// The producer is `insts[0]`, whose operand with index `operand` is `result`.
fn fold_into(insts: &mut [Inst], user: usize, operand: usize, result: Reg) {
    let (producer, consumer) = (&insts[0], &insts[user]);
    let mut between = insts[1..user].iter().filter(|inst| inst.kind != Kind::Deleted);
    if consumer.kind != Kind::Plain {
        return;
    }
    if producer.kind != Kind::Plain {
        // It cannot move, but it can take over a store that directly follows.
        let target = stored_to(producer, operand, consumer, result).filter(|_| {
            producer.typed_operands().all(|(own, access, _)| access != Access::Write || own.mem().is_none())
        });
        if let Some(target) = target.filter(|target| target.mem().is_some() && between.next().is_none()) {
            insts[0].operands[operand] = target;
            insts[user].delete();
        }
        return;
    }
    // Of two results, only the last is written after everything else that the instruction does.
    if operand + 1 < producer.operands.len() {
        return;
    }
    let combined = match stored_to(producer, operand, consumer, result) {
        Some(target) => {
            let mut combined = Inst { origin: consumer.origin, ..producer.clone() };
            combined.operands[operand] = target;
            Some((combined, None))
        }
        None => field_test(producer, consumer, insts.get(user + 1), result),
    };
    let Some((mut combined, branch)) = combined else { return };
    combined.absorb_line(producer);
    if !between.all(|inst| producer.commutes_with(inst)) {
        return;
    }
    insts[0].delete();
    match branch {
        // A bit test is a branch in itself.
        Some(op) if op == combined.op => {
            insts[user].delete();
            insts[user + 1] = combined;
        }
        Some(op) => (insts[user], insts[user + 1].op) = (combined, op),
        None => insts[user] = combined,
    }
}

/// Where the consumer moves the result to, if the producer could write there itself.
fn stored_to(producer: &Inst, operand: usize, consumer: &Inst, result: Reg) -> Option<Operand> {
    let is_whole_move = opcodes::MOV.size_of(consumer.op) == Some(producer.operand_size(operand));
    if !is_whole_move || consumer.operands[0] != result.into() {
        return None;
    }
    // A copy between virtual registers is better left to the allocator.
    let target = consumer.operands[1];
    let needs_other_result = target.registers().any(|reg| reg != Reg::SP && producer.defines(reg));
    (!target.reg().is_some_and(Reg::is_virtual) && !needs_other_result).then_some(target)
}

/// One instruction for a field extraction and a test of the field, with the branch that must follow.
fn field_test(
    producer: &Inst,
    consumer: &Inst,
    next: Option<&Inst>,
    result: Reg,
) -> Option<(Inst, Option<Opcode>)> {
    let (Opcode::EXTZV | Opcode::EXTV, &[position, size, base, _]) = (producer.op, &producer.operands[..])
    else {
        return None;
    };
    let result = Operand::Reg(result);
    if matches!(consumer.op, Opcode::BBS | Opcode::BBC) {
        let is_low_bit =
            consumer.operands[..] == [Operand::Imm(0), result] && size.imm().is_some_and(|bits| bits > 0);
        return is_low_bit.then(|| (consumer.with(consumer.op, &[position, base]), None));
    }
    let compared_size = opcodes::CMP.size_of(consumer.op)?;
    let condition = opcodes::condition_of(next?.op)?;
    let (condition, other) = match consumer.operands[..] {
        [first, second] if first == result => (condition, second),
        [first, second] if second == result => (condition.swapped(), first),
        _ => return None,
    };
    // A narrow comparison stands for a wide one only if the whole field takes part.
    let is_signed = producer.op == Opcode::EXTV;
    let is_whole = size.imm().is_some_and(|bits| bits < 8 * i32::from(compared_size));
    if compared_size != 4 && !(is_whole && other.imm().is_some_and(|number| number >= 0)) {
        return None;
    }
    if let (Condition::Eq | Condition::Ne, Some(bits), Some(number), false) =
        (condition, size.imm(), other.imm(), is_signed && other != Operand::Imm(0))
    {
        if bits == 1 && matches!(number, 0 | 1) {
            let op = if (condition == Condition::Eq) == (number == 1) { Opcode::BBS } else { Opcode::BBC };
            return Some((consumer.with(op, &[position, base]), Some(op)));
        }
        if number == 0
            && let Some((mask, byte)) = byte_of_field(position, bits, base)
        {
            return Some((consumer.with(Opcode::BITB, &[mask, byte]), Some(opcodes::branch_on(condition))));
        }
    }
    let op = if is_signed { Opcode::CMPV } else { Opcode::CMPZV };
    Some((consumer.with(op, &[position, size, base, other]), Some(opcodes::branch_on(condition))))
}

/// The mask and the byte of a field that lies within one byte.
fn byte_of_field(position: Operand, bits: i32, base: Operand) -> Option<(Operand, Operand)> {
    let position = position.imm().filter(|position| (1..=8 - (position & 7)).contains(&bits))?;
    let byte = match base {
        _ if position >> 3 == 0 => base,
        Operand::Mem(mem) if !mem.deferred => mem.plus(position >> 3).into(),
        _ => return None,
    };
    Some((Operand::sized(((1 << bits) - 1) << (position & 7), 1), byte))
}
