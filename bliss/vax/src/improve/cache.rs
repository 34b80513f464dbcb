//! Keeping addresses and long constants in registers that would otherwise be idle.
//!
//! Uses of one psect, one outside symbol or one range of numbers form a group. A register is loaded
//! with the point of the group from which short displacements save most. It is loaded in the nearest
//! block that dominates the uses and needs to be free only from there on, so different parts of a
//! routine can use one register for different things.

use bliss_ir::Goal;
use vax_isa::{Access, Opcode};

use super::liveness::Liveness;
use super::shorten::shortest_bytes;
use crate::mir::graph::{self, Predecessors};
use crate::mir::{
    Base, BlockId, Inst, Kind, Mem, Operand, Origin, Reach, Reg, RegMask, Routine, registers_in,
};

/// How many points of a group are tried as its anchor.
const MAX_ANCHORS: usize = 24;
/// How many registers are loaded for one group, and in all. The limits keep the time linear.
const MAX_PER_GROUP: usize = 12;
const MAX_CANDIDATES: usize = 256;
/// When speed counts, one more instruction must save this many bytes.
const WORTH_AN_INSTRUCTION: i32 = 4;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Group {
    Address(Base),
    Number,
    Link(u32),
}

#[derive(Clone, Copy)]
struct Use {
    group: Group,
    offset: i32,
    block: BlockId,
    inst: usize,
    operand: usize,
    /// Bytes saved if the register holds exactly what is wanted.
    saving: i32,
    /// Whether a displacement can make up a difference.
    is_adjustable: bool,
}

struct Candidate {
    /// The address, or the number, that the register is to hold.
    value: Operand,
    anchor: i32,
    uses: Vec<Use>,
    gain: i32,
}

/// Returns whether anything changed. The routine must be numbered in reverse postorder.
pub(super) fn cache(routine: &mut Routine, goal: Goal, spare: RegMask, is_called_often: bool) -> bool {
    let threshold = match goal {
        Goal::Size => 1,
        _ if is_called_often => return false,
        _ => WORTH_AN_INSTRUCTION,
    };
    let mut uses = find_uses(routine);
    uses.sort_by_key(|found| (found.group, found.offset));
    let mut candidates = Vec::new();
    for group in uses.chunk_by(|first, second| first.group == second.group) {
        // Numbers far apart have nothing to do with each other.
        let is_near = |first: &Use, second: &Use| {
            first.group != Group::Number || second.offset.abs_diff(first.offset) < 256
        };
        for cluster in group.chunk_by(is_near).filter(|cluster| cluster.len() > 1) {
            add_candidates(routine, cluster.to_vec(), threshold, &mut candidates);
        }
    }
    if candidates.is_empty() {
        return false;
    }

    let mut placer = Placer::new(routine, goal);
    let mut loads = Vec::new();
    for _ in 0..MAX_CANDIDATES {
        let best = (0..candidates.len()).rev().max_by_key(|&index| candidates[index].gain);
        let Some(candidate) = best.map(|index| candidates.swap_remove(index)) else { break };
        let Some((block, reg)) = placer.place(routine, &candidate.uses, spare) else {
            for part in split(candidate.uses) {
                add_candidates(routine, part, threshold, &mut candidates);
            }
            continue;
        };
        for found in &candidate.uses {
            rewrite(&mut routine.blocks[found.block].insts[found.inst], found, reg, candidate.anchor);
        }
        loads.push((block, load(candidate.value, reg)));
    }
    for (block, mut load) in loads {
        let insts = &mut routine.blocks[block].insts;
        load.origin =
            if block == 0 { Origin::default() } else { Origin { displaced: true, ..insts[0].origin } };
        insts.insert(0, load);
    }
    true
}

/// Divides uses that no one register can serve at the widest gap between their blocks.
fn split(mut uses: Vec<Use>) -> Vec<Vec<Use>> {
    uses.sort_by_key(|found| found.block);
    let gap = |at: usize| (uses[at].block - uses[at - 1].block) * at.min(uses.len() - at).isqrt();
    let Some(at) = (1..uses.len()).max_by_key(|&at| gap(at)).filter(|&at| gap(at) > 0) else {
        return Vec::new();
    };
    let mut parts = vec![uses.split_off(at), uses];
    parts.iter_mut().for_each(|part| part.sort_by_key(|found| found.offset));
    parts
}

fn load(value: Operand, reg: Reg) -> Inst {
    let op = if value.mem().is_some() { Opcode::MOVAB } else { Opcode::MOVL };
    Inst::new(op, &[value, reg.into()], Origin::default())
}

fn find_uses(routine: &Routine) -> Vec<Use> {
    let mut uses = Vec::new();
    for (block, data) in routine.blocks.iter().enumerate() {
        let mut pushed = 0;
        for (index, inst) in data.insts.iter().enumerate() {
            for (operand, (&value, access, size)) in inst.typed_operands().enumerate() {
                let is_number =
                    inst.kind == Kind::Plain && access == Access::Read && size == 4 && value.bytes(4) > 1;
                let (group, offset) = match value {
                    Operand::Mem(Mem {
                        base: base @ (Base::Static(_) | Base::Symbol(_) | Base::Absolute | Base::Frame),
                        offset,
                        ..
                    }) => (Group::Address(base), offset),
                    Operand::Imm(number) if is_number && inst.pops == 0 && inst.op != Opcode::CASEL => {
                        (Group::Number, number)
                    }
                    Operand::Link { expression, .. } if is_number => (Group::Link(expression), 0),
                    _ => continue,
                };
                let is_adjustable =
                    value.mem().is_some() || group == Group::Number && inst.op == Opcode::MOVL;
                let mut found = Use { group, offset, block, inst: index, operand, saving: 0, is_adjustable };
                let mut cached = inst.clone();
                rewrite(&mut cached, &found, Reg::PC, offset);
                found.saving = shortest_bytes(inst) as i32 - shortest_bytes(&cached) as i32;
                // An operand that is read and written is spelled once in the end.
                let is_repeat = inst.operands[..operand].contains(&value);
                if let Operand::Mem(mem) = value {
                    let short = Mem { base: Base::Reg(Reg::PC), offset: 0, ..mem }.bytes();
                    let call_discount = i32::from(inst.op == Opcode::JSB && mem.bytes() == 3);
                    found.saving = if is_repeat {
                        0
                    } else {
                        routine.bytes_of(mem, pushed.max(0)) as i32 - short as i32 - call_discount
                    };
                }
                uses.extend((found.saving > 0 || is_repeat).then_some(found));
            }
            pushed += inst.stack_growth();
        }
    }
    uses
}

impl Use {
    /// The bytes saved with the register at `anchor`; `None` if it cannot serve.
    fn saving_from(&self, anchor: i32) -> Option<i32> {
        let extra = match self.offset.wrapping_sub(anchor) {
            0 => 0,
            -0x80..0x80 if self.is_adjustable => 1,
            -0x8000..0x8000 if self.is_adjustable => 2,
            _ => return None,
        };
        Some((self.saving - extra).max(0))
    }
}

fn add_candidates(routine: &Routine, mut uses: Vec<Use>, threshold: i32, candidates: &mut Vec<Candidate>) {
    let operand = |found: &Use| routine.blocks[found.block].insts[found.inst].operands[found.operand];
    for _ in 0..MAX_PER_GROUP {
        let mut points: Vec<&[Use]> = uses.chunk_by(|first, second| first.offset == second.offset).collect();
        points.sort_by_key(|point| -point.iter().map(|found| found.saving).sum::<i32>());
        let anchors = points.iter().take(MAX_ANCHORS).flat_map(|point| {
            // Just past the reach of the lowest use, one register covers most.
            let beyond = point[0].is_adjustable.then(|| point[0].offset.wrapping_add(0x80));
            [Some(point[0].offset), beyond].into_iter().flatten().map(|anchor| (anchor, operand(&point[0])))
        });
        let evaluate = |(anchor, model): (i32, Operand)| {
            let value = match model {
                Operand::Mem(mem) => Mem { reach: mem.reach, ..Mem::new(mem.base, anchor) }.into(),
                Operand::Imm(_) => Operand::Imm(anchor),
                link => link,
            };
            let saved: i32 = uses.iter().filter_map(|found| found.saving_from(anchor)).sum();
            (saved - shortest_bytes(&load(value, Reg::R0)) as i32, anchor, value)
        };
        let best = anchors.map(evaluate).reduce(|best, other| if other.0 > best.0 { other } else { best });
        let Some((gain, anchor, value)) = best.filter(|best| best.0 >= threshold) else { return };
        let is_served = |found: &Use| {
            let is_short_already =
                operand(found).mem().is_some_and(|mem| matches!(mem.reach, Reach::Near | Reach::Word));
            let is_far = found.offset.wrapping_sub(anchor) as i8 as i32 != found.offset.wrapping_sub(anchor);
            found.saving_from(anchor).is_some_and(|saving| match found.group {
                Group::Address(_) => !(is_far && is_short_already),
                _ => saving > 0,
            })
        };
        let (served, rest) = uses.into_iter().partition(is_served);
        candidates.push(Candidate { value, anchor, uses: served, gain });
        uses = rest;
    }
}

fn rewrite(inst: &mut Inst, found: &Use, reg: Reg, anchor: i32) {
    let distance = found.offset.wrapping_sub(anchor);
    let operand = &mut inst.operands[found.operand];
    match operand {
        Operand::Mem(mem) => {
            *mem = Mem { base: Base::Reg(reg), offset: distance, reach: Reach::Near, ..*mem }
        }
        _ if distance == 0 => *operand = reg.into(),
        _ => (*operand, inst.op) = (Mem::at(reg, distance).into(), Opcode::MOVAB),
    }
    // An address in a register is a value like any other.
    if let (Opcode::MOVAB, Operand::Mem(mem)) = (inst.op, inst.operands[0])
        && mem.base == Base::Reg(reg)
        && mem.offset == 0
        && mem.is_direct()
    {
        (inst.op, inst.operands[0]) = (Opcode::MOVL, reg.into());
    }
}

/// Finds a block and a register for each load.
struct Placer {
    predecessors: Predecessors,
    dominators: Vec<BlockId>,
    /// The registers that hold something somewhere in each block.
    busy: Vec<RegMask>,
    /// The last search that reached each block.
    seen: Vec<u32>,
    search: u32,
    leaves_loops: bool,
}

impl Placer {
    fn new(routine: &Routine, goal: Goal) -> Placer {
        let predecessors = graph::predecessors(routine);
        let liveness = Liveness::new(routine);
        let busy = routine.blocks.iter().zip(liveness.at_start);
        let busy = busy
            .map(|(block, live)| block.insts.iter().fold(live, |mask, inst| mask | inst.masks().1))
            .collect();
        let (dominators, seen) = (graph::dominators(&predecessors), vec![0; routine.blocks.len()]);
        Placer { predecessors, dominators, busy, seen, search: 0, leaves_loops: goal == Goal::Speed }
    }

    fn place(&mut self, routine: &Routine, uses: &[Use], spare: RegMask) -> Option<(BlockId, Reg)> {
        let mut blocks: Vec<BlockId> = uses.iter().map(|found| found.block).collect();
        blocks.sort_unstable();
        let nearest =
            blocks.iter().rev().copied().reduce(|a, b| graph::common_dominator(&self.dominators, a, b))?;
        let mut outside = nearest;
        while outside != 0 && routine.blocks[outside].depth > 0 {
            outside = self.dominators[outside];
        }
        let fallback = (outside != nearest && !self.leaves_loops).then_some(nearest);
        [Some(outside), fallback]
            .into_iter()
            .flatten()
            .find_map(|home| Some((home, self.claim(home, &blocks, spare)?)))
    }

    /// Takes a register that is free on all paths from the start of `home` to the users.
    fn claim(&mut self, home: BlockId, users: &[BlockId], spare: RegMask) -> Option<Reg> {
        self.search += 1;
        self.seen[home] = self.search;
        let mut region = vec![home];
        let mut free = spare & !self.busy[home];
        let mut pending = users.to_vec();
        while let Some(block) = pending.pop().filter(|_| free != 0) {
            if std::mem::replace(&mut self.seen[block], self.search) != self.search {
                free &= !self.busy[block];
                region.push(block);
                pending.extend(&self.predecessors[block]);
            }
        }
        let reg = registers_in(free).next()?;
        for block in region {
            self.busy[block] |= reg.mask();
        }
        Some(reg)
    }
}
