//! Takes values from memory again, where that spares them a register.
//!
//! An operand in memory costs no instruction. If every use of a loaded value can read it in place, the
//! load itself is the only instruction to be saved; likewise the move that stores a computed value, if
//! the later uses read it from where it was stored.

use bliss_ir::{Access, BinaryOp, Block, Function, Goal, Op, Table, Terminator, Value};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::Context;
use crate::edit::FunctionExt;
use crate::facts::Ranges;
use crate::linear::numeric_uses;
use crate::loops::Nest;
use crate::memory::alias::Aliases;
use crate::memory::{Point, Writes};

const MAX_USES: u32 = 6;

/// A use, by an instruction or, with no `user`, by a terminator.
#[derive(Clone, Copy)]
struct Use {
    point: Point,
    user: Option<Value>,
}

type Uses = FxHashMap<Value, SmallVec<[Use; 4]>>;

/// A load to make just before a use, in place of a value.
struct Reload {
    at: Use,
    value: Value,
    access: Access,
    address: Value,
}

pub(crate) fn run(function: &mut Function, context: &Context, ranges: &Ranges) -> bool {
    let nest = Nest::survey(function);
    let aliases = Aliases::new(function, context, ranges, &nest.cfg);
    let planner = Planner {
        function,
        goal: context.goal,
        nest: &nest,
        writes: Writes::for_delaying(function, &aliases, &nest.cfg),
        aliases: &aliases,
        numeric: numeric_uses(function, &nest.cfg),
        counts: function.use_counts(),
    };
    let mut uses = planner.collect_uses();
    let mut reloads = Vec::new();
    for (block, data) in function.blocks.iter() {
        for (index, &value) in data.body.iter().enumerate() {
            reloads.extend(planner.plan(value, Point { block, index }, &mut uses).into_iter().flatten());
        }
    }
    carry_out(function, reloads)
}

struct Planner<'a> {
    function: &'a Function,
    goal: Goal,
    nest: &'a Nest,
    aliases: &'a Aliases<'a>,
    writes: Writes<'a>,
    numeric: Table<Value, u32>,
    counts: Table<Value, u32>,
}

impl Planner<'_> {
    /// The uses of each value that has a few, none of them in an address.
    fn collect_uses(&self) -> Uses {
        let mut uses = Uses::default();
        let mut note = |value: Value, at: Use| {
            let (count, op) = (self.counts[value], self.function.op(value));
            let is_candidate = matches!(op, Op::Load(..)) || op.is_pure() && count > 1;
            if is_candidate && count <= MAX_USES && self.numeric[value] == count {
                uses.entry(value).or_default().push(at);
            }
        };
        for (block, data) in self.function.blocks.iter() {
            for (index, &user) in data.body.iter().enumerate() {
                let at = Use { point: Point { block, index }, user: Some(user) };
                self.function.op(user).for_each_operand(|used| note(used, at));
            }
            let at = Use { point: Point { block, index: data.body.len() }, user: None };
            data.terminator.for_each_operand(|used| note(used, at));
        }
        uses
    }

    fn plan(&self, instruction: Value, point: Point, all_uses: &mut Uses) -> Option<Vec<Reload>> {
        let op = self.function.op(instruction);
        let (value, access, address) = match *op {
            Op::Load(access, address) if !access.volatile => (instruction, access, address),
            Op::Store(Access::WORD, address, value) if self.is_computed_in(value, point.block) => {
                (value, Access::WORD, address)
            }
            _ => return None,
        };
        let uses: SmallVec<[Use; 4]> =
            all_uses.get(&value)?.iter().copied().filter(|at| at.user != Some(instruction)).collect();
        let location = self
            .aliases
            .location(self.function, op)
            .filter(|location| !location.shares_space(self.function))?;
        let after = Point { index: point.index + 1, ..point };
        let is_good = |at: &Use| {
            let follows = if at.point.block == point.block {
                at.point.index > point.index
            } else {
                self.nest.dominators.dominates(point.block, at.point.block)
            };
            follows
                && self.reads_in_place(*at, value, access)
                && self.writes.is_unchanged(&location, after, at.point)
        };
        let already_in_place =
            value == instruction && matches!(uses[..], [only] if only.point.block == point.block);
        if already_in_place
            || !self.is_cheaper(address, value, &uses, point.block)
            || !uses.iter().all(is_good)
        {
            return None;
        }
        all_uses.remove(&value);
        Some(uses.into_iter().map(|at| Reload { at, value, access, address }).collect())
    }

    fn is_computed_in(&self, value: Value, block: Block) -> bool {
        self.function.op(value).is_pure() && self.nest.homes[value] == Some(block)
    }

    fn is_cheaper(&self, address: Value, value: Value, uses: &[Use], block: Block) -> bool {
        let (base, offset) = self.function.offset_form(address);
        let bytes = match *self.function.op(base) {
            Op::Symbol(..) => 3,
            Op::Slot(..) => 2,
            // A pointer that a loop steps may have moved on by the time of the use.
            Op::Phi(_) if self.nest.homes[base].is_some_and(|home| self.nest.loops.is_header(home)) => {
                let stays = |at: &Use| self.nest.loops.of(at.point.block) == self.nest.loops.of(block);
                if offset == 0 || !uses.iter().all(stays) {
                    return false;
                }
                2
            }
            Op::Binary(BinaryOp::Add, ..) if self.numeric[base] == 0 => {
                if uses.iter().any(|at| self.nest.loops.of(at.point.block) != self.nest.loops.of(block)) {
                    return false;
                }
                4
            }
            _ => 1 + usize::from(offset != 0) + usize::from(offset > 127),
        };
        // A store leaves the condition codes for a test, and a register is the shorter operand.
        let is_load = matches!(self.function.op(value), Op::Load(..));
        self.goal == Goal::Speed || uses.len() * (bytes - 1) < 2 + if is_load { bytes } else { 1 }
    }

    fn reads_in_place(&self, at: Use, value: Value, access: Access) -> bool {
        let function = self.function;
        let fits = |other: Value| {
            access.size == 4
                || function
                    .as_const(other)
                    .is_some_and(|number| (0..1 << (8 * access.size - 1)).contains(&number))
        };
        let Some(user) = at.user else {
            return match function.blocks[at.point.block].terminator {
                Terminator::Branch { left, right, .. } => left == value && fits(right) || access.size == 4,
                Terminator::Switch { .. } => true,
                _ => false,
            };
        };
        match *function.op(user) {
            Op::Store(store, _, stored) => stored == value && store.size <= access.size,
            Op::Binary(BinaryOp::And, _, mask) => fits(mask),
            Op::Unary(..) | Op::Binary(..) | Op::Compare(..) | Op::Call(_) | Op::Machine(..) => {
                access.size == 4
            }
            Op::StoreField { .. } | Op::LoadField { .. } => access.size == 4,
            Op::Extract(field, _) => field.base == value && access.size == 4,
            _ => false,
        }
    }
}

fn carry_out(function: &mut Function, mut reloads: Vec<Reload>) -> bool {
    reloads.sort_by_key(|reload| (reload.at.point.block, reload.at.point.index));
    for group in reloads.chunk_by(|a, b| a.at.point.block == b.at.point.block) {
        let block = group[0].at.point.block;
        let old = std::mem::take(&mut function.blocks[block].body);
        let mut copied = 0;
        for &Reload { at, value, access, address } in group {
            function.blocks[block].body.extend(&old[copied..at.point.index]);
            copied = at.point.index;
            let position =
                at.user.map_or(function.blocks[block].position, |user| function.values[user].position);
            let load = function.append(block, Op::Load(access, address), position);
            let rename = |used| if used == value { load } else { used };
            match at.user {
                Some(user) => function.values[user].op.map_values(rename),
                None => function.blocks[block].terminator.map_values(rename),
            }
        }
        function.blocks[block].body.extend(&old[copied..]);
    }
    !reloads.is_empty()
}
