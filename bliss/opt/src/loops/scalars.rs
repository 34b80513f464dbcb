//! Keeps a static variable in a register throughout a loop that changes it.
//!
//! The variable's accesses are pointed at a new slot, which is loaded before the loop and stored at its
//! exits. Promotion does the rest.

use bliss_ir::alias::Base;
use bliss_ir::{Access, Block, Function, LoopId, Op, Slot, Value};

use super::Nest;
use crate::Context;
use crate::edit::{FunctionExt, may_trap};
use crate::facts::Ranges;
use crate::memory::alias::{Aliases, Area, Location, Mode};

const MAX_BLOCKS: usize = 60;
const MAX_ACCESSES: usize = 100;
const MAX_EXITS: usize = 3;
/// More would only be spilled.
const MAX_VARIABLES: usize = 4;

/// A word of static data, and the loop's loads and stores of it.
struct Scalar {
    address: Value,
    accesses: Vec<Value>,
}

pub(crate) fn run(function: &mut Function, context: &Context, ranges: &Ranges) -> bool {
    let nest = Nest::prepare(function);
    let aliases = Aliases::new(function, context, ranges, &nest.cfg);
    let mut plans = Vec::new();
    for (id, body) in nest.bodies(MAX_BLOCKS).iter().filter(|(id, _)| nest.loops.loops[*id].innermost) {
        let Some(body) = body else { continue };
        let exits = exits(function, &nest, id, body);
        if exits.len() <= MAX_EXITS {
            let scalars = choose(function, &aliases, &nest, id, body);
            plans.extend((!scalars.is_empty()).then(|| (nest.preheader(id), exits, scalars)));
        }
    }
    for (preheader, exits, scalars) in &plans {
        let exits: Vec<Block> = exits.iter().map(|&(from, to)| function.split_edge(from, to)).collect();
        scalars.iter().for_each(|scalar| move_to_slot(function, scalar, *preheader, &exits));
    }
    !plans.is_empty()
}

fn exits(function: &Function, nest: &Nest, id: LoopId, body: &[Block]) -> Vec<(Block, Block)> {
    let edges =
        body.iter().flat_map(|&from| function.blocks[from].terminator.successors().map(move |to| (from, to)));
    let mut exits: Vec<_> = edges.filter(|edge| !nest.loops.contains(id, edge.1)).collect();
    exits.sort_unstable();
    exits.dedup();
    exits
}

fn choose(function: &Function, aliases: &Aliases, nest: &Nest, id: LoopId, body: &[Block]) -> Vec<Scalar> {
    let mut touched: Vec<(Value, Location)> = Vec::new();
    let mut candidates: Vec<(Value, Location)> = Vec::new();
    for (block, value) in body.iter().flat_map(|&block| function.code(block).map(move |value| (block, value)))
    {
        let op = function.op(value);
        if may_trap(function, op) || touched.len() > MAX_ACCESSES {
            return Vec::new();
        }
        for mode in [Mode::Read, Mode::Write] {
            touched
                .extend(aliases.footprint(function, op, mode).into_iter().map(|location| (value, location)));
        }
        if let Op::Store(Access::WORD, address, _) = *op
            && let Some(location @ Location { area: Area::Static(_), bits: Some((Base::Symbol(_), ..)) }) =
                aliases.location(function, op)
            && nest.runs_every_turn(id, block)
            && candidates.iter().all(|candidate| candidate.0 != address)
        {
            candidates.push((address, location));
        }
    }
    let scalar = |(address, location): (Value, Location)| {
        let accesses: Vec<Value> =
            touched.iter().filter(|other| other.1.may_overlap(&location)).map(|other| other.0).collect();
        let is_plain = |&access: &Value| matches!(*function.op(access), Op::Load(Access::WORD, at) | Op::Store(Access::WORD, at, _) if at == address);
        accesses.iter().all(is_plain).then_some(Scalar { address, accesses })
    };
    candidates.into_iter().filter_map(scalar).take(MAX_VARIABLES).collect()
}

fn move_to_slot(function: &mut Function, scalar: &Scalar, preheader: Block, exits: &[Block]) {
    let slot = function.slots.push(Slot::new(4));
    let slot = function.floating(Op::Slot(slot, 0));
    for &access in &scalar.accesses {
        if let Op::Load(_, address) | Op::Store(_, address, _) = &mut function.values[access].op {
            *address = slot;
        }
    }
    let mut copy = |block, from, to| {
        let value = function.push(block, Op::Load(Access::WORD, from));
        function.push(block, Op::Store(Access::WORD, to, value));
    };
    copy(preheader, scalar.address, slot);
    exits.iter().for_each(|&exit| copy(exit, slot, scalar.address));
}
