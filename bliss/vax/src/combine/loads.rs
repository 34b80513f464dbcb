//! Folding loads into the instructions that use them.

use bliss_ir::Goal;
use smallvec::SmallVec;
use vax_isa::{Access, Opcode};

use super::{Place, References, WINDOW};
use crate::mir::graph::{self, Predecessors};
use crate::mir::{Base, Inst, Kind, Mem, Operand, Reg, Routine, opcodes};

/// When speed counts, memory is read at most so many times in place of one load.
const MAX_REREADS: usize = 4;

/// A move or extension into a register with no other definition.
struct Load {
    place: Place,
    source: Operand,
    size: u8,
    target: Reg,
}

pub(super) fn fold(routine: &mut Routine, goal: Goal) {
    let references = References::new(routine);
    let predecessors = graph::predecessors(routine);
    for id in 0..routine.blocks.len() {
        for index in 0..routine.blocks[id].insts.len() {
            let Some(load) = as_load(routine, (id, index)).filter(|load| references.is_single(load.target))
            else {
                continue;
            };
            let users = &references.users[load.target.index()];
            let Some(rewritten) = rewrite_users(routine, &predecessors, &load, users, goal) else { continue };
            for (rank, (&(block, at), mut inst)) in users.iter().zip(rewritten).enumerate() {
                if rank == 0 {
                    inst.absorb_line(&routine.blocks[id].insts[index]);
                }
                routine.blocks[block].insts[at] = inst;
            }
            routine.blocks[id].insts[index].delete();
        }
    }
    routine.sweep();
}

fn as_load(routine: &Routine, place: Place) -> Option<Load> {
    let inst = &routine.blocks[place.0].insts[place.1];
    if inst.kind != Kind::Plain || !opcodes::is_move_or_extension(inst.op) {
        return None;
    }
    let stable = routine.reserved | Reg::AP.mask() | Reg::FP.mask();
    let source = inst.operands[0];
    let is_foldable = match source {
        Operand::Mem(_) => !source.steps(),
        Operand::Reg(reg) => reg.mask() & stable != 0,
        Operand::Link { .. } | Operand::Imm(_) => false,
    };
    is_foldable.then_some(Load { place, source, size: inst.operand_size(0), target: inst.operands[1].reg()? })
}

/// Each user with the load folded in, if that is possible for all and is an improvement.
fn rewrite_users(
    routine: &Routine,
    predecessors: &Predecessors,
    load: &Load,
    users: &[Place],
    goal: Goal,
) -> Option<SmallVec<[Inst; 2]>> {
    let inst_at = |place: Place| &routine.blocks[place.0].insts[place.1];
    if load.source.is_volatile() {
        let &[user] = users else { return None };
        let is_next_access = user.0 == load.place.0 && inst_at(user).references(load.target) == 1;
        // An instruction reads its operands before it writes, but in no order that the source implies.
        let reads_volatile =
            |(operand, access, _): (&Operand, _, _)| operand.is_volatile() && access != Access::Write;
        if !is_next_access || inst_at(user).typed_operands().any(reads_volatile) {
            return None;
        }
    }
    let rewritten: SmallVec<[Inst; 2]> =
        users.iter().map(|&user| substitute(inst_at(user), load)).collect::<Option<_>>()?;

    let bytes = |inst: &Inst| inst.bytes() as i32;
    let mut saving = bytes(inst_at(load.place)) + users.iter().map(|&user| bytes(inst_at(user))).sum::<i32>()
        - rewritten.iter().map(bytes).sum::<i32>();
    // A load that stays can do the work of a test that follows it, and of a copy.
    let is_test = |&user: &Place| {
        let inst = inst_at(user);
        user.0 == load.place.0
            && opcodes::CMP.size_of(inst.op).is_some()
            && inst.operands[1] == Operand::Imm(0)
    };
    let spares_test = users.len() > 1 && users.iter().any(is_test);
    let spares_copy = users.len() > 1 && users.iter().any(|&user| inst_at(user).as_copy().is_some());
    saving -= 2 * i32::from(spares_test) + 3 * i32::from(spares_copy);
    let enters_loop =
        users.iter().any(|user| routine.blocks[user.0].depth > routine.blocks[load.place.0].depth);
    let is_better = match goal {
        _ if load.source.reg().is_some() => true,
        Goal::Speed if enters_loop => false,
        Goal::Speed if !spares_test && !spares_copy && users.len() <= MAX_REREADS => true,
        _ => saving >= 0,
    };
    (is_better && users.iter().all(|&user| reaches(routine, predecessors, load, user))).then_some(rewritten)
}

/// The user with the load's source in place of its target.
fn substitute(user: &Inst, load: &Load) -> Option<Inst> {
    let mut new = user.clone();
    let Operand::Mem(source) = load.source else {
        let register = load.source.reg()?;
        let fits = |(operand, _, size): (&Operand, _, u8)| {
            load.size == 4 || !operand.mentions(load.target) || operand.reg().is_some() && size <= load.size
        };
        let has_field = user.typed_operands().any(|(_, access, _)| access == Access::Field);
        for operand in &mut new.operands {
            operand.map_registers(|reg| if reg == load.target { register } else { reg });
        }
        return (user.typed_operands().all(fits) && (load.size == 4 || !has_field)).then_some(new);
    };
    for (index, (operand, access, size)) in user.typed_operands().enumerate() {
        new.operands[index] = match (*operand, access) {
            _ if !operand.mentions(load.target) => continue,
            (Operand::Mem(mem), _) => {
                let is_plain_pointer = mem.base == Base::Reg(load.target) && mem.offset == 0 && !mem.deferred;
                if !is_plain_pointer || mem.index == Some(load.target) || load.size != 4 {
                    return None;
                }
                Mem { index: mem.index, volatile: mem.volatile || source.volatile, ..source.pointee()? }
                    .into()
            }
            (_, Access::Read) if size == load.size || size < load.size && source.may_resize() => load.source,
            (_, Access::Read) if size < load.size && opcodes::MOV.size_of(user.op).is_some() => {
                new.op = opcodes::convert(load.size, size, true);
                load.source
            }
            (_, Access::Field) => {
                let bits = user.field_bits(index);
                if bits == Some((0, 1)) && load.size == 4 && matches!(user.op, Opcode::BBS | Opcode::BBC) {
                    let op = if user.op == Opcode::BBS { Opcode::BLBS } else { Opcode::BLBC };
                    return Some(user.with(op, &[load.source]));
                }
                let end = bits.map_or(32, |(position, size)| position + size);
                let keeps_address = source.may_resize() || load.size == 1 && !source.volatile;
                if end > 8 * i32::from(load.size) || !keeps_address {
                    return None;
                }
                load.source
            }
            _ => return None,
        };
    }
    Some(new)
}

/// Whether the load's source is unchanged on every path from the load to a user.
fn reaches(routine: &Routine, predecessors: &Predecessors, load: &Load, user: Place) -> bool {
    if load.source.mem().is_some_and(|mem| mem.constant && !mem.deferred && !mem.volatile)
        && load.source.registers().next().is_none()
    {
        return true;
    }
    let mut budget = WINDOW;
    let mut is_clear = |insts: &[Inst]| {
        let Some(rest) = budget.checked_sub(insts.len()) else { return false };
        budget = rest;
        insts.iter().all(|inst| !inst.may_change(&load.source, load.size))
    };
    let (home, after) = (load.place.0, load.place.1 + 1);
    if user.0 == home {
        return user.1 >= after && is_clear(&routine.blocks[home].insts[after..user.1]);
    }
    if !is_clear(&routine.blocks[home].insts[after..]) || !is_clear(&routine.blocks[user.0].insts[..user.1]) {
        return false;
    }
    let mut between: SmallVec<[_; 8]> = SmallVec::new();
    let mut next = 0;
    let mut current = user.0;
    loop {
        for &block in &predecessors[current] {
            if block != home && !between.contains(&block) {
                if !is_clear(&routine.blocks[block].insts) {
                    return false;
                }
                between.push(block);
            }
        }
        let Some(&block) = between.get(next) else { return true };
        (current, next) = (block, next + 1);
    }
}
