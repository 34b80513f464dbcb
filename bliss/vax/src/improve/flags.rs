//! Reusing condition codes.
//!
//! A comparison goes if, on every way to it, the last instruction that set the condition codes left
//! them as its branch needs them.

use bliss_ir::Condition;
use smallvec::SmallVec;
use vax_isa::{Access, Effect, Opcode};

use super::shorten::keeps_flags;
use crate::mir::graph::{self, Predecessors};
use crate::mir::{BlockId, Inst, Kind, Operand, Routine, opcodes};

/// How many blocks a search may enter.
const MAX_BLOCKS: u32 = 8;
/// How many instructions may change places to bring a result next to its test.
const MAX_REORDERED: usize = 6;

pub(super) fn reuse(routine: &mut Routine, may_reorder: bool) {
    let predecessors = graph::predecessors(routine);
    let mut is_relied_on = vec![false; routine.blocks.len()];
    for id in 0..routine.blocks.len() {
        if may_reorder {
            bring_result_to_test(&mut routine.blocks[id].insts);
        }
        let block = &routine.blocks[id];
        let [.., compare, branch] = &block.insts[..] else { continue };
        let Some(condition) = opcodes::condition_of(branch.op) else { continue };
        if is_relied_on[id]
            || compare.kind != Kind::Plain
            || !is_comparison(compare.op)
            || !compare.has_repeatable_operands()
        {
            continue;
        }
        let at = block.exit_start();
        let mut search =
            Search { routine, predecessors: &predecessors, compare, condition, visited: SmallVec::new() };
        if search.is_provided(id, at) && !search.visited.contains(&id) {
            search.visited.iter().for_each(|&provider| is_relied_on[provider] = true);
            routine.blocks[id].insts[at].kind = Kind::Elided;
        }
    }
}

/// Moves the instruction that computes a tested register down to the test, if nothing is in its way.
fn bring_result_to_test(insts: &mut [Inst]) {
    let [before @ .., compare, _] = insts else { return };
    let (Opcode::CMPL, &[tested @ Operand::Reg(_), Operand::Imm(0)]) = (compare.op, &compare.operands[..])
    else {
        return;
    };
    let start = before.len().saturating_sub(MAX_REORDERED);
    let Some(at) = before[start..].iter().rposition(|inst| inst.destination() == Some(tested)) else {
        return;
    };
    let moved = &mut before[start + at..];
    let is_free = moved.iter().all(|inst| inst.kind == Kind::Plain)
        && moved[1..].iter().all(|inst| moved[0].commutes_with(inst));
    if moved.len() > 1 && is_free {
        moved.rotate_left(1);
        moved.iter_mut().for_each(|inst| inst.origin.displaced = true);
    }
}

fn is_comparison(op: Opcode) -> bool {
    opcodes::CMP.size_of(op).is_some() || matches!(op, Opcode::CMPV | Opcode::CMPZV)
}

struct Search<'a> {
    routine: &'a Routine,
    predecessors: &'a Predecessors,
    compare: &'a Inst,
    condition: Condition,
    visited: SmallVec<[BlockId; 8]>,
}

impl Search<'_> {
    fn is_provided(&mut self, id: BlockId, end: usize) -> bool {
        let block = &self.routine.blocks[id];
        if let Some(inst) = block.insts[..end].iter().rev().find(|inst| !is_transparent(inst)) {
            return self.provides(inst);
        }
        let before = &self.predecessors[id];
        !before.is_empty()
            && before.iter().all(|&block| {
                self.visited.push(block);
                self.visited.len() <= MAX_BLOCKS as usize
                    && self.is_provided(block, self.routine.blocks[block].insts.len())
            })
    }

    fn provides(&self, inst: &Inst) -> bool {
        if inst.key() == self.compare.key() {
            return true;
        }
        let Some(size) = opcodes::CMP.size_of(self.compare.op) else { return false };
        let (tested, other) = (self.compare.operands[0], self.compare.operands[1]);
        let sets_from_result = inst.op.condition_codes().z == Effect::Result && inst.kind == Kind::Plain;
        if other != Operand::Imm(0) || self.condition.is_unsigned() || !sets_from_result || !keeps_flags(inst)
        {
            return false;
        }
        let Some(result) = inst.destination() else { return false };
        let result_size = inst.operand_size(inst.operands.len() - 1);
        let is_equality = matches!(self.condition, Condition::Eq | Condition::Ne);
        let is_zero_extension = matches!(inst.op, Opcode::MOVZBW | Opcode::MOVZBL | Opcode::MOVZWL);
        let matches_source = opcodes::is_move_or_extension(inst.op)
            && size == inst.operand_size(0)
            && (is_equality || !is_zero_extension);
        if tested == result {
            let keeps_address = tested
                .mem()
                .is_none_or(|mem| !mem.deferred && tested.registers().all(|reg| !inst.defines(reg)));
            return keeps_address && (size == result_size || matches_source);
        }
        matches_source
            && tested == inst.operands[0]
            && tested.imm().is_none()
            && !inst.may_change(&tested, size)
    }
}

/// Whether the instruction changes neither the condition codes nor anything else. What was read before a
/// volatile access must be read again after it.
fn is_transparent(inst: &Inst) -> bool {
    let is_branch = opcodes::reads_flags(inst.op)
        || matches!(inst.op, Opcode::BRB | Opcode::BBS | Opcode::BBC | Opcode::BLBS | Opcode::BLBC);
    inst.kind == Kind::Elided || is_branch && inst.has_repeatable_operands()
}

/// What the condition codes are known to say.
#[derive(Clone, PartialEq)]
enum Fact {
    /// All are as this comparison sets them.
    Compared(Opcode, SmallVec<[Operand; 3]>),
    /// Z tells whether so many bytes of the operand are zero.
    Zero(Operand, u8),
    /// N tells whether they are negative.
    Negative(Operand, u8),
}

/// Panics unless every elided comparison is implied by the final instructions that precede it.
///
/// Unlike the search above, this works forward, from the instruction table's account of each opcode.
pub(super) fn check(routine: &Routine) {
    let mut at_start: Vec<Option<Vec<Fact>>> = vec![None; routine.blocks.len()];
    at_start[0] = Some(Vec::new());
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for (id, block) in routine.blocks.iter().enumerate() {
            let Some(mut facts) = at_start[id].clone() else { continue };
            for (index, inst) in block.insts.iter().enumerate() {
                if inst.kind == Kind::Elided {
                    assert!(
                        is_implied(&facts, inst, &block.insts[index + 1]),
                        "stale condition codes at {inst:?}"
                    );
                } else {
                    learn(&mut facts, inst);
                }
            }
            for &successor in &block.successors {
                let count = at_start[successor].as_ref().map(Vec::len);
                let known = at_start[successor].get_or_insert_with(|| facts.clone());
                known.retain(|fact| facts.contains(fact));
                changed |= successor <= id && count != Some(known.len());
            }
        }
    }
}

fn is_implied(facts: &[Fact], compare: &Inst, branch: &Inst) -> bool {
    let (tested, size) = (compare.operands[0], compare.operand_size(0));
    let is_test = opcodes::CMP.size_of(compare.op).is_some() && compare.operands[1] == Operand::Imm(0);
    let has_zero = is_test && facts.contains(&Fact::Zero(tested, size));
    facts.contains(&Fact::Compared(compare.op, compare.operands.clone()))
        || match opcodes::condition_of(branch.op) {
            Some(Condition::Eq | Condition::Ne) => has_zero,
            Some(condition) => {
                !condition.is_unsigned() && has_zero && facts.contains(&Fact::Negative(tested, size))
            }
            None => false,
        }
}

fn learn(facts: &mut Vec<Fact>, inst: &Inst) {
    let codes = inst.op.condition_codes();
    let is_inert = inst.only_sets_registers() && inst.masks().1 == 0;
    if is_inert && [codes.n, codes.z, codes.c].iter().all(|&effect| effect == Effect::Unchanged) {
        return;
    }
    facts.clear();
    if inst.kind != Kind::Plain {
        return;
    }
    if let Some(size) = opcodes::TST.size_of(inst.op) {
        facts.push(Fact::Compared(opcodes::CMP.of(size), [inst.operands[0], Operand::Imm(0)][..].into()));
    } else if is_comparison(inst.op) {
        facts.push(Fact::Compared(inst.op, inst.operands.clone()));
    }
    if codes.z != Effect::Result {
        return;
    }
    let is_push = inst.op == Opcode::PUSHL;
    let is_move = is_push || opcodes::is_move_or_extension(inst.op);
    let mut add = |operand: Operand, size: u8, has_sign: bool| {
        facts.push(Fact::Zero(operand, size));
        facts.extend(has_sign.then_some(Fact::Negative(operand, size)));
    };
    let keeps_sign = !inst.op.name().starts_with("MOVZ");
    for (&operand, access, size) in inst.typed_operands() {
        if matches!(access, Access::Write | Access::Modify) || opcodes::TST.size_of(inst.op).is_some() {
            add(operand, size, true);
            // The low part of an extended number is zero, or negative, when the whole is.
            let source_size = if inst.op == Opcode::EXTZV || !is_move { size } else { inst.operand_size(0) };
            add(operand, source_size, keeps_sign);
        } else if is_move && !inst.may_change(&operand, size) {
            add(operand, size, keeps_sign);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mir::{Block, Origin, Reg};

    #[test]
    #[should_panic(expected = "stale condition codes")]
    fn the_check_finds_a_test_of_another_register() {
        let inst = |op, operands: &[Operand]| Inst::new(op, operands, Origin::default());
        let test = Inst { kind: Kind::Elided, ..inst(Opcode::CMPL, &[Reg::R0.into(), Operand::Imm(0)]) };
        let insts = vec![inst(Opcode::INCL, &[Reg::new(1).into()]), test, inst(Opcode::BEQL, &[])];
        check(&Routine { blocks: vec![Block { insts, ..Block::default() }], ..Routine::default() });
    }
}
