//! The loop instructions, which add, compare and branch at once.

use bliss_ir::{Condition, Goal};
use vax_isa::Opcode;

use super::shorten::shortest_bytes;
use crate::mir::{Block, BlockId, Inst, Kind, Operand, Routine, graph, opcodes};

/// How far before the comparison the addition may be.
const REACH: usize = 12;

/// The comparison that ends a block, read as: go on to `successors[stay]` while `index condition limit`.
#[derive(Clone, Copy)]
struct Test {
    index: Operand,
    condition: Condition,
    limit: Operand,
    stay: usize,
}

pub(super) fn close(routine: &mut Routine, goal: Goal) {
    for (id, predecessors) in graph::predecessors(routine).iter().enumerate() {
        for test in tests(&routine.blocks, id) {
            if close_at_bottom(&mut routine.blocks[id], test, goal)
                || close_at_top(&mut routine.blocks, id, predecessors, test, goal)
            {
                break;
            }
        }
    }
}

/// The ways to read a block's exit as a loop test.
fn tests(blocks: &[Block], id: BlockId) -> Vec<Test> {
    let block = &blocks[id];
    let [.., compare, branch] = &block.insts[..] else { return Vec::new() };
    let Some(condition) =
        opcodes::condition_of(branch.op).filter(|_| compare.op == Opcode::CMPL && block.depth > 0)
    else {
        return Vec::new();
    };
    let [first, second] = [compare.operands[0], compare.operands[1]];
    let stay = match (graph::leaves_loop(blocks, id, 0), graph::leaves_loop(blocks, id, 1)) {
        (true, false) => 1,
        (false, true) => 0,
        _ if block.successors[0] <= id => 0,
        _ if block.successors[1] <= id => 1,
        _ => return Vec::new(),
    };
    let condition = if stay == 0 { condition } else { condition.negated() };
    let readings = [(first, condition, second), (second, condition.swapped(), first)];
    let is_usable = compare.kind == Kind::Plain && compare.has_repeatable_operands();
    readings
        .into_iter()
        .filter(|_| is_usable)
        .map(|(index, condition, limit)| Test { index, condition, limit, stay })
        .collect()
}

/// The addition to the index that can move to `end`, with its place and amount. The amount's sign is known.
fn find_step(insts: &[Inst], end: usize, test: Test) -> Option<(usize, Operand)> {
    let (at, amount) = (end.saturating_sub(REACH)..end).rev().find_map(|at| {
        let inst = &insts[at];
        let (Opcode::ADDL3, Kind::Plain, &[amount, from, to]) = (inst.op, inst.kind, &inst.operands[..])
        else {
            return None;
        };
        let has_known_sign = amount.imm().is_some() || inst.rises && !amount.steps();
        (from == test.index && to == test.index && has_known_sign).then_some((at, amount))
    })?;
    let is_free = insts[at + 1..end].iter().all(|inst| insts[at].commutes_with(inst));
    // A loop instruction reads the limit before it changes the index.
    (is_free && !insts[at].may_change(&test.limit, 4)).then_some((at, amount))
}

/// The one instruction for a step and a test, if it is worth having.
fn loop_instruction(like: &Inst, step: &Inst, amount: Operand, test: Test, goal: Goal) -> Option<Inst> {
    let rises = amount.imm().is_none_or(|number| number >= 0);
    let Test { index, limit, .. } = test;
    let inclusive = match (test.condition, limit.imm()) {
        (Condition::Le, _) if rises => Some(limit),
        (Condition::Ge, _) if !rises => Some(limit),
        (Condition::Lt, Some(number)) if rises => number.checked_sub(1).map(Operand::Imm),
        (Condition::Gt, Some(number)) if !rises => number.checked_add(1).map(Operand::Imm),
        _ => None,
    };
    Some(match (amount.imm(), test.condition, inclusive) {
        (Some(1), Condition::Lt, _) => like.with(Opcode::AOBLSS, &[limit, index]),
        (Some(1), Condition::Le, _) => like.with(Opcode::AOBLEQ, &[limit, index]),
        (Some(-1), _, Some(Operand::Imm(0))) => like.with(Opcode::SOBGEQ, &[index]),
        (Some(-1), _, Some(Operand::Imm(1))) => like.with(Opcode::SOBGTR, &[index]),
        _ => {
            let general = like.with(Opcode::ACBL, &[inclusive?, amount, index]);
            let separate =
                shortest_bytes(step) + shortest_bytes(&like.with(Opcode::CMPL, &[index, limit])) + 2;
            (goal == Goal::Speed || general.bytes() <= separate).then_some(general)?
        }
    })
}

fn replace_exit(block: &mut Block, inst: Inst, test: Test) {
    block.insts.truncate(block.exit_start());
    block.insts.push(inst);
    block.successors.swap(0, test.stay);
}

/// Takes the addition out of a block, whose later instructions then see the old index.
fn remove_step(block: &mut Block, at: usize) {
    block.insts.remove(at);
    for inst in &mut block.insts[at..] {
        inst.origin.displaced = true;
    }
}

fn close_at_bottom(block: &mut Block, test: Test, goal: Goal) -> bool {
    let Some((at, amount)) = find_step(&block.insts, block.exit_start(), test) else { return false };
    let Some(inst) = loop_instruction(block.exit(), &block.insts[at], amount, test, goal) else {
        return false;
    };
    replace_exit(block, inst, test);
    remove_step(block, at);
    true
}

/// Closes a loop that tests at its top, by starting the index one step early.
fn close_at_top(blocks: &mut [Block], id: BlockId, predecessors: &[BlockId], test: Test, goal: Goal) -> bool {
    let &[entry, latch] = predecessors else { return false };
    let only_jumps = |block: BlockId| blocks[block].jump_target().is_some();
    if blocks[id].insts.len() != 2 || entry >= id || latch <= id || !only_jumps(entry) || !only_jumps(latch) {
        return false;
    }
    let Some((at, Operand::Imm(amount))) = find_step(&blocks[latch].insts, blocks[latch].exit_start(), test)
    else {
        return false;
    };
    let step = blocks[latch].insts[at].clone();
    let Some(mut inst) = loop_instruction(blocks[id].exit(), &step, Operand::Imm(amount), test, goal) else {
        return false;
    };
    let separate = shortest_bytes(&step) + blocks[id].insts.iter().map(shortest_bytes).sum::<u32>();

    let back = Operand::Imm(amount.wrapping_neg());
    let before = &blocks[entry].insts;
    let end = before.len() - 1;
    let start = (end.saturating_sub(REACH)..end).rev().find(|&at| !step.commutes_with(&before[at]));
    let folded =
        start.and_then(|at| Some((at, with_result_plus(&before[at], test.index, amount.wrapping_neg())?)));
    let added = before[end].with(Opcode::ADDL3, &[back, test.index, test.index]);
    let cost = match &folded {
        Some((at, early)) => shortest_bytes(early).saturating_sub(shortest_bytes(&before[*at])),
        None => shortest_bytes(&added),
    };
    if goal == Goal::Size && inst.bytes() + cost > separate {
        return false;
    }
    let changed = folded.as_ref().map_or(end, |folded| folded.0);
    match folded {
        Some((at, early)) => blocks[entry].insts[at] = early,
        None => blocks[entry].insts.insert(end, added),
    }
    for later in &mut blocks[entry].insts[changed + 1..] {
        later.origin.displaced = true;
    }
    inst.origin.displaced = true;
    replace_exit(&mut blocks[id], inst, test);
    remove_step(&mut blocks[latch], at);
    true
}

/// An instruction that sets `target` to `extra` more than `inst` does.
fn with_result_plus(inst: &Inst, target: Operand, extra: i32) -> Option<Inst> {
    let (amount, source) = match (inst.op, &inst.operands[..]) {
        _ if inst.kind != Kind::Plain || inst.destination() != Some(target) => return None,
        (Opcode::MOVL, &[Operand::Imm(number), _]) => {
            return Some(inst.with(Opcode::MOVL, &[Operand::Imm(number.wrapping_add(extra)), target]));
        }
        (Opcode::MOVAB, &[Operand::Mem(mem), _]) if mem.is_direct() => {
            return Some(inst.with(Opcode::MOVAB, &[mem.plus(extra).into(), target]));
        }
        (Opcode::MOVL, &[source, _]) => (extra, source),
        (Opcode::ADDL3, &[Operand::Imm(amount), source, _]) => (amount.wrapping_add(extra), source),
        _ => return None,
    };
    Some(match amount {
        0 => inst.with(Opcode::MOVL, &[source, target]),
        _ => inst.with(Opcode::ADDL3, &[Operand::Imm(amount), source, target]),
    })
}
