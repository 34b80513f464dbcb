//! Turning ordered blocks into a sequence, and keeping its branches short.
//!
//! A conditional branch reaches 127 bytes. One that does not reach its goal can often hop to another
//! branch with the same goal, and a branch to a return can go to any return. Lengths here are close
//! estimates; the encoder lengthens whatever turns out not to reach.

use bliss_ir::Goal;
use rustc_hash::FxHashMap;
use vax_isa::Opcode;

use crate::mir::{BlockId, Inst, Kind, Operand, Routine, opcodes};

/// Each round only lengthens branches, and hardly any routine needs this many.
const MAX_ROUNDS: usize = 12;

pub(crate) struct Step {
    pub inst: Inst,
    /// The steps that it branches to: one for a branch, the table for a CASE.
    pub targets: Vec<usize>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Destination {
    Block(BlockId),
    AnyReturn,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Route {
    Direct,
    /// To the branch or return at this index.
    Via(usize),
    /// A jump with a word displacement, or the opposite branch over such a jump or over a return.
    Long,
}

struct Entry {
    inst: Inst,
    bytes: u32,
    branch: Option<(Destination, Route)>,
    table: Vec<BlockId>,
    /// Whether a hop, which takes time, may be used to save space.
    may_hop: bool,
}

pub(crate) fn sequence(routine: &mut Routine, order: &[BlockId], goal: Goal) -> Vec<Step> {
    let mut sequence = Sequence::new(routine, order, goal);
    for _ in 0..MAX_ROUNDS {
        if !sequence.route_branches() {
            break;
        }
    }
    sequence.into_steps()
}

struct Sequence {
    entries: Vec<Entry>,
    /// The first entry of each block.
    starts: Vec<usize>,
    offsets: Vec<u32>,
    /// The entries that lead to each destination, in order.
    stones: FxHashMap<Destination, Vec<usize>>,
    return_op: Opcode,
}

impl Sequence {
    fn new(routine: &mut Routine, order: &[BlockId], goal: Goal) -> Sequence {
        let blocks = &mut routine.blocks;
        let returns: Vec<bool> =
            blocks.iter().map(|block| goal != Goal::Plain && block.is_bare_return()).collect();
        let return_op = blocks
            .iter()
            .find(|block| block.successors.is_empty())
            .map_or(Opcode::RET, |block| block.exit().op);
        let destination =
            |block: BlockId| if returns[block] { Destination::AnyReturn } else { Destination::Block(block) };
        let mut entries: Vec<Entry> = Vec::new();
        let mut starts = vec![0; blocks.len()];
        for (rank, &id) in order.iter().enumerate() {
            let block = &mut blocks[id];
            let may_hop = goal == Goal::Size || goal == Goal::Speed && block.depth == 0;
            let entry = |inst: Inst, branch: Option<Destination>| {
                let branch = branch.map(|destination| (destination, Route::Direct));
                Entry { bytes: inst.bytes(), inst, branch, table: Vec::new(), may_hop }
            };
            let (is_conditional, following) = (block.is_conditional(), order.get(rank + 1).copied());
            let mut insts = std::mem::take(&mut block.insts);
            let Some(mut exit) = insts.pop() else { continue };
            starts[id] = entries.len();
            entries.extend(insts.into_iter().filter(|inst| inst.bytes() > 0).map(|inst| entry(inst, None)));
            let origin = exit.origin;
            let onward = match block.successors[..] {
                [only] => Some(only),
                [mut taken, mut other] if is_conditional => {
                    let Some(opposite) = exit.op.opposite_branch() else {
                        entries.push(entry(exit, Some(Destination::Block(taken))));
                        entries.extend(
                            jump(other, following, destination, return_op, origin)
                                .map(|(inst, to)| entry(inst, to)),
                        );
                        continue;
                    };
                    // With no side to fall into, the branch goes to the likelier one: the loop.
                    let prefers_other =
                        following != Some(other) && (returns[taken] || other <= id && taken > id);
                    if following == Some(taken) || prefers_other {
                        (exit.op, taken, other) = (opposite, other, taken);
                    }
                    entries.push(entry(exit, Some(destination(taken))));
                    Some(other)
                }
                [ref table @ .., default] => {
                    let plain = entry(exit, None);
                    let bytes = plain.bytes + 2 * table.len() as u32 + u32::from(table.len() > 64) * 4;
                    entries.push(Entry { table: table.to_vec(), bytes, ..plain });
                    Some(default)
                }
                [] => {
                    entries.push(entry(exit, None));
                    None
                }
            };
            let jump = onward.and_then(|target| jump(target, following, destination, return_op, origin));
            entries.extend(jump.map(|(inst, to)| entry(inst, to)));
        }
        let mut stones: FxHashMap<Destination, Vec<usize>> = FxHashMap::default();
        for (index, entry) in entries.iter().enumerate() {
            let returns = (entry.inst.op == return_op).then_some(Destination::AnyReturn);
            if let Some(destination) = entry.branch.map(|branch| branch.0).or(returns) {
                stones.entry(destination).or_default().push(index);
            }
        }
        Sequence { entries, starts, offsets: Vec::new(), stones, return_op }
    }

    /// Finds a route for each branch that does not reach. Returns whether any grew.
    fn route_branches(&mut self) -> bool {
        self.offsets.clear();
        self.offsets.push(0);
        for entry in &self.entries {
            self.offsets.push(self.offsets[self.offsets.len() - 1] + entry.bytes);
        }
        let mut grew = false;
        for index in 0..self.entries.len() {
            let Some((destination, route)) = self.entries[index].branch else { continue };
            let reaches = match (route, destination) {
                (Route::Long, _) => true,
                _ if self.entries[index].inst.op == Opcode::ACBL => true,
                (Route::Via(stone), _) => self.reaches(index, self.landing(stone)),
                (Route::Direct, Destination::Block(block)) => {
                    self.reaches(index, self.offsets[self.starts[block]])
                }
                (Route::Direct, Destination::AnyReturn) => false,
            };
            if reaches {
                continue;
            }
            let route = self.find_stone(index, destination).map_or(Route::Long, Route::Via);
            let entry = &mut self.entries[index];
            entry.branch = Some((destination, route));
            if route == Route::Long {
                entry.bytes += growth(&entry.inst, destination, entry.may_hop);
                grew = true;
            }
        }
        grew
    }

    fn reaches(&self, from: usize, offset: u32) -> bool {
        i8::try_from(i64::from(offset) - i64::from(self.offsets[from + 1])).is_ok()
    }

    /// Where to branch to in order to use a stone. For a long branch, that is its second half.
    fn landing(&self, stone: usize) -> u32 {
        self.offsets[stone] + if self.has_second_half(stone) { self.entries[stone].inst.bytes() } else { 0 }
    }

    fn has_second_half(&self, index: usize) -> bool {
        let entry = &self.entries[index];
        matches!(entry.branch, Some((_, Route::Long))) && entry.inst.op.opposite_branch().is_some()
    }

    /// A nearby entry from which control goes on to the destination.
    fn find_stone(&self, from: usize, destination: Destination) -> Option<usize> {
        let own = &self.entries[from];
        let stones = &self.stones[&destination];
        let here = self.offsets[from + 1];
        let first = stones.partition_point(|&stone| self.offsets[stone + 1] + 128 < here);
        let nearby = stones[first..].iter().copied().take_while(|&stone| self.offsets[stone] < here + 128);
        let goal = match destination {
            Destination::Block(block) => self.starts[block],
            Destination::AnyReturn => usize::MAX,
        };
        let rank = |stone: usize| {
            let entry = &self.entries[stone];
            let is_final = self.has_second_half(stone) || entry.inst.op == Opcode::BRB && entry.bytes > 2;
            // A hop to a branch that may hop on must get closer, so that no cycle can form.
            let is_closer =
                if from < goal { from < stone && stone < goal } else { goal <= stone && stone < from };
            let repeats_test = entry.inst.key() == own.inst.key() && is_repeatable(&own.inst) && !is_final;
            match entry.branch {
                _ if stone == from || !self.reaches(from, self.landing(stone)) => None,
                None => Some(0),
                Some(_) if is_final && destination == Destination::AnyReturn => Some(0),
                Some(_) if !own.may_hop => None,
                Some(_) if is_final => Some(1),
                Some(_) => (is_closer && (entry.inst.op == Opcode::BRB || repeats_test)).then_some(2),
            }
        };
        let ranked =
            nearby.filter_map(|stone| Some((rank(stone)?, self.offsets[stone].abs_diff(here), stone)));
        ranked.min().map(|best| best.2)
    }

    fn into_steps(self) -> Vec<Step> {
        let mut places = vec![0];
        for index in 0..self.entries.len() {
            places.push(places[index] + 1 + usize::from(self.has_second_half(index)));
        }
        let mut steps = Vec::with_capacity(places[self.entries.len()]);
        let start = |block: BlockId| places[self.starts[block]];
        for (index, entry) in self.entries.into_iter().enumerate() {
            let mut inst = entry.inst;
            let targets = match entry.branch {
                None => entry.table.into_iter().map(start).collect(),
                Some((_, Route::Via(stone))) => vec![places[stone + 1] - 1],
                Some((destination, route)) => {
                    if let (Route::Long, Some(opposite)) = (route, inst.op.opposite_branch()) {
                        let op =
                            if destination == Destination::AnyReturn { self.return_op } else { Opcode::BRB };
                        let second = Inst::new(op, &[], inst.origin);
                        steps.push(Step {
                            inst: Inst { op: opposite, ..inst },
                            targets: vec![places[index + 1]],
                        });
                        inst = second;
                    } else if route == Route::Long {
                        inst = with_word_displacement(&inst, entry.may_hop).unwrap_or(inst);
                    }
                    match destination {
                        Destination::Block(block) => vec![start(block)],
                        Destination::AnyReturn => Vec::new(),
                    }
                }
            };
            steps.push(Step { inst, targets });
        }
        steps
    }
}

/// The instruction that takes control on to `target`, unless that comes next anyway.
fn jump(
    target: BlockId,
    following: Option<BlockId>,
    destination: impl Fn(BlockId) -> Destination,
    return_op: Opcode,
    origin: crate::mir::Origin,
) -> Option<(Inst, Option<Destination>)> {
    (following != Some(target)).then(|| match destination(target) {
        Destination::AnyReturn => (Inst::new(return_op, &[], origin), None),
        block => (Inst::new(Opcode::BRB, &[], origin), Some(block)),
    })
}

/// Whether a branch that was just taken would be taken again.
fn is_repeatable(inst: &Inst) -> bool {
    let tests_register = matches!(inst.op, Opcode::BLBS | Opcode::BLBC) && inst.operands[0].reg().is_some();
    inst.kind == Kind::Plain && (tests_register || opcodes::reads_flags(inst.op))
}

fn growth(inst: &Inst, destination: Destination, small: bool) -> u32 {
    match (inst.op, inst.op.opposite_branch(), destination) {
        (Opcode::BRB, ..) | (_, Some(_), Destination::AnyReturn) => 1,
        (_, Some(_), _) => 3,
        _ => with_word_displacement(inst, small).map_or(5, |long| long.bytes() - inst.bytes()),
    }
}

/// The ACBL that does what a loop instruction with a byte displacement does.
fn with_word_displacement(inst: &Inst, small: bool) -> Option<Inst> {
    let (limit, step, index) = match (inst.op, &inst.operands[..]) {
        (Opcode::AOBLEQ, &[limit, index]) => (limit, 1, index),
        (Opcode::AOBLSS, &[Operand::Imm(limit), index]) => (Operand::Imm(limit.checked_sub(1)?), 1, index),
        (Opcode::SOBGEQ, &[index]) if !small => (Operand::Imm(0), -1, index),
        (Opcode::SOBGTR, &[index]) if !small => (Operand::Imm(1), -1, index),
        _ => return None,
    };
    Some(inst.with(Opcode::ACBL, &[limit, Operand::Imm(step), index]))
}
