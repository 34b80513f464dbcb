//! Moves work that is the same in every turn to before the loop.

use bliss_ir::alias::Base;
use bliss_ir::{Block, Function, LoopId, Op, Value};

use super::Nest;
use crate::Context;
use crate::edit::may_trap;
use crate::facts::Ranges;
use crate::frequency;
use crate::memory::Writes;
use crate::memory::alias::{Aliases, Area, Location};

/// No load leaves a loop that is larger, or writes in more places.
const MAX_BLOCKS: usize = 300;
const MAX_WRITES: usize = 100;

pub(crate) fn run(function: &mut Function, context: &Context, ranges: &Ranges) -> bool {
    let mut nest = Nest::prepare(function);
    let frequencies = frequency::of_blocks_in(function, &nest.cfg, &nest.loops);
    let aliases = Aliases::new(function, context, ranges, &nest.cfg);
    let cfg = nest.cfg.clone();
    let writes = Writes::new(function, &aliases, &cfg);
    let mut changed = false;
    for (id, body) in nest.bodies(MAX_BLOCKS).iter() {
        let written: Option<Vec<Location>> = body
            .as_ref()
            .map(|body| body.iter().flat_map(|&block| writes.in_block(block)).copied().collect::<Vec<_>>())
            .filter(|written| written.len() <= MAX_WRITES);
        let (header, preheader) = (nest.header(id), nest.preheader(id));
        for block in nest.loops.loops[id].blocks.clone() {
            if frequencies[block] < frequencies[preheader] {
                continue;
            }
            // What the header does before its first effect would be done even by a loop that ends at once.
            let mut certain = block == header;
            let mut body = std::mem::take(&mut function.blocks[block].body);
            body.retain(|&value| {
                let op = function.op(value);
                certain &= !op.has_effect();
                let movable = match aliases.location(function, op) {
                    _ if op.has_effect() || !has_invariant_operands(function, &nest, id, value) => false,
                    Some(location) => {
                        (certain || is_always_readable(&location))
                            && written
                                .as_ref()
                                .is_some_and(|all| !all.iter().any(|write| write.may_overlap(&location)))
                    }
                    None => op.is_pure() && (certain || !may_trap(function, op)),
                };
                if movable {
                    move_to(function, value, preheader);
                    nest.homes[value] = Some(preheader);
                    changed = true;
                }
                !movable
            });
            function.blocks[block].body = body;
        }
    }
    changed
}

fn has_invariant_operands(function: &Function, nest: &Nest, id: LoopId, value: Value) -> bool {
    let mut invariant = !matches!(function.op(value), Op::Phi(_));
    function
        .op(value)
        .for_each_operand(|used| invariant = invariant && nest.is_invariant(function, id, used));
    invariant
}

/// An index may be in range only where the program tests it, so only a fixed address is safe anywhere.
fn is_always_readable(location: &Location) -> bool {
    location.area != Area::Unknown && matches!(location.bits, Some((Base::Slot(_) | Base::Symbol(_), ..)))
}

fn move_to(function: &mut Function, value: Value, block: Block) {
    function.values[value].position = function.blocks[block].position;
    function.blocks[block].body.push(value);
}
