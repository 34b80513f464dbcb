//! Moves computations and loads down to the paths that use them, and out of loops that do not.

use bliss_ir::{Block, Cfg, Function, Goal, Op, Table, Terminator, Value};

use crate::edit::{FunctionExt, may_trap};
use crate::facts::Ranges;
use crate::loops::Nest;
use crate::memory::alias::{Aliases, Location};
use crate::memory::{Point, Writes};
use crate::{Context, frequency};

pub(crate) fn run(function: &mut Function, context: &Context, ranges: &Ranges) -> bool {
    if function.blocks.len() == 1 {
        return false;
    }
    split_loop_exits(function);
    if context.goal == Goal::Speed {
        separate_compared_loads(function);
    }
    let nest = Nest::survey(function);
    let frequencies = frequency::of_blocks_in(function, &nest.cfg, &nest.loops);
    let aliases = Aliases::new(function, context, ranges, &nest.cfg);
    let writes = Writes::for_delaying(function, &aliases, &nest.cfg);
    let mut needed = Needs { nest: &nest, blocks: Table::filled(function.values.len(), None) };
    for (block, data) in function.blocks.iter() {
        data.terminator.for_each_operand(|used| needed.note(used, block));
        for &phi in function.phis(block) {
            let Op::Phi(inputs) = function.op(phi) else { continue };
            inputs.iter().for_each(|&(from, value)| needed.note(value, from));
        }
    }

    let mut targets: Table<Value, Option<Block>> = Table::filled(function.values.len(), None);
    let mut moved = Vec::new();
    for &block in nest.cfg.order().iter().rev() {
        let phis = function.phis(block).len();
        for (index, &value) in function.blocks[block].body.iter().enumerate().skip(phis).rev() {
            let op = function.op(value);
            let is_unhindered = |target: Block| {
                let location =
                    aliases.location(function, op).or(may_trap(function, op).then_some(Location::UNKNOWN));
                location.is_none_or(|location| {
                    !location.shares_space(function)
                        && writes.is_unchanged(
                            &location,
                            Point { block, index },
                            Point { block: target, index: 0 },
                        )
                })
            };
            // Moving an operation on two registers past a join only keeps both in use for longer.
            let gains = |target: Block| {
                frequencies[target] < 0.99 * frequencies[block] || computed_operands(function, op) < 2
            };
            let movable =
                op.is_pure() || matches!(op, Op::Load(..) | Op::LoadField { .. }) && !op.has_effect();
            let target = needed.blocks[value]
                .filter(|_| movable)
                .map(|target| outside_inner_loops(&nest, block, target));
            targets[value] =
                target.filter(|&target| target != block && gains(target) && is_unhindered(target));
            moved.extend(targets[value].map(|target| (target, value)));
            op.for_each_operand(|used| needed.note(used, targets[value].unwrap_or(block)));
        }
    }
    carry_out(function, &nest, &targets, moved)
}

/// For each value, the deepest block that dominates all its uses.
struct Needs<'a> {
    nest: &'a Nest,
    blocks: Table<Value, Option<Block>>,
}

impl Needs<'_> {
    fn note(&mut self, value: Value, block: Block) {
        if self.nest.homes[value].is_some() {
            let known = self.blocks[value].unwrap_or(block);
            self.blocks[value] = Some(self.nest.dominators.common(known, block));
        }
    }
}

/// Makes room for what only a phi after a loop needs.
fn split_loop_exits(function: &mut Function) {
    let nest = Nest::survey(function);
    for block in function.blocks.keys() {
        let (Some(id), &Terminator::Branch { yes, no, .. }) =
            (nest.loops.of(block), &function.blocks[block].terminator)
        else {
            continue;
        };
        for next in [yes, no].into_iter().filter(|&next| !nest.loops.contains(id, next)) {
            if !function.phis(next).is_empty() {
                function.split_edge(block, next);
            }
        }
    }
}

/// Gives a comparison its own copy of a load that only one side of the branch needs besides. The copy
/// is free, as an operand, and the load can then sink.
fn separate_compared_loads(function: &mut Function) {
    let (uses, cfg) = (function.use_counts(), Cfg::new(function));
    for block in function.blocks.keys() {
        let Terminator::Branch { left, right, yes, no, .. } = function.blocks[block].terminator else {
            continue;
        };
        let uses_in = |side: Block, value: Value| {
            let mut count = 0;
            function.code(side).for_each(|user| {
                function.op(user).for_each_operand(|used| count += u32::from(used == value))
            });
            count
        };
        let is_one_sided = |value: Value| {
            let is_only_side =
                |side: Block| cfg.predecessors(side).len() == 1 && uses_in(side, value) + 1 == uses[value];
            matches!(function.op(value), Op::Load(access, _) if !access.volatile)
                && uses[value] > 1
                && (is_only_side(yes) || is_only_side(no))
        };
        // A load sets the condition codes, so a test against zero has no use for a copy.
        let loads: Vec<Value> = [left, right]
            .into_iter()
            .filter(|&value| function.as_const(right) != Some(0) && is_one_sided(value))
            .collect();
        for load in loads {
            if function.blocks[block].body.contains(&load) {
                let copy = function.create(function.op(load).clone(), function.values[load].position);
                function.insert_before(block, load, copy);
                function.blocks[block].terminator.map_values(|used| if used == load { copy } else { used });
            }
        }
    }
}

fn computed_operands(function: &Function, op: &Op) -> usize {
    let mut count = 0;
    op.for_each_operand(|used| count += usize::from(!function.op(used).floats()));
    count
}

/// The nearest dominator of `target` that is in no loop which `home` is outside of.
fn outside_inner_loops(nest: &Nest, home: Block, mut target: Block) -> Block {
    while let Some(id) = nest.loops.of(target).filter(|&id| !nest.loops.contains(id, home)) {
        target = nest.dominators.parent(nest.header(id)).unwrap_or(home);
    }
    target
}

fn carry_out(
    function: &mut Function,
    nest: &Nest,
    targets: &Table<Value, Option<Block>>,
    mut moved: Vec<(Block, Value)>,
) -> bool {
    let undefined = function.undefined();
    let target_of = |value: Value| targets.get(value).copied().flatten();
    for block in function.blocks.keys() {
        function.blocks[block].body.retain(|&value| {
            if let Op::Bind(_, bound) = &mut function.values[value].op
                && target_of(*bound).is_some_and(|target| !nest.dominators.dominates(target, block))
            {
                *bound = undefined;
            }
            target_of(value).is_none()
        });
    }
    moved.reverse();
    moved.sort_by_key(|moved| moved.0);
    for group in moved.chunk_by(|a, b| a.0 == b.0) {
        let (block, at) = (group[0].0, function.phis(group[0].0).len());
        function.blocks[block].body.splice(at..at, group.iter().map(|moved| moved.1));
    }
    !moved.is_empty()
}
