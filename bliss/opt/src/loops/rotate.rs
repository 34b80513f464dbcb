//! Moves a loop's test from its top to its bottom, by giving the way in a copy of the test.

use bliss_ir::{Block, Cfg, Function, Goal, Op, Terminator, Value};

use super::Nest;
use crate::cost;
use crate::duplicate::Duplicator;
use crate::edit::FunctionExt;
use crate::flow::thread;
use crate::linear::numeric_uses;

/// The back end enters a loop with a longer test by a jump to it.
const MAX_TEST: f64 = 8.0;

pub(crate) fn run(function: &mut Function, goal: Goal) -> bool {
    let nest = Nest::prepare(function);
    let mut free = if goal == Goal::Size { thread::decided_headers(function) } else { Vec::new() };
    free.sort_unstable();
    let mut chosen: Vec<(Block, Block)> = Vec::new();
    for (id, data) in nest.loops.loops.iter() {
        let header = data.header;
        let Terminator::Branch { yes, no, .. } = function.blocks[header].terminator else { continue };
        let affordable = match goal {
            Goal::Size => free.binary_search(&header).is_ok(),
            _ => cost::block_size(function, header) <= MAX_TEST,
        };
        if affordable
            && nest.exits_at(function, id, header)
            && data.latches.iter().all(|&latch| !nest.exits_at(function, id, latch))
            && function.code(header).all(|value| !matches!(function.op(value), Op::Establish(_)))
        {
            // Otherwise a neighbouring loop's header would gain the edges meant for this one.
            function.split_edge(header, yes);
            function.split_edge(header, no);
            chosen.push((nest.preheader(id), header));
        }
    }
    if chosen.is_empty() {
        return false;
    }
    let mut duplicator = Duplicator::default();
    let numeric = numeric_uses(function, &Cfg::new(function));
    for (preheader, header) in chosen {
        // An address costs nothing where it is used, but a phi of two addresses needs both computed.
        let is_address = |&value: &Value| numeric[value] == 0 && matches!(function.op(value), Op::Binary(..));
        let addresses: Vec<Value> = function.code(header).filter(is_address).collect();
        for next in function.blocks[header].terminator.clone().successors() {
            addresses.iter().for_each(|&address| duplicator.recompute(function, next, address));
        }
        let copy = duplicator.copy(function, header);
        function.redirect(preheader, header, copy);
    }
    duplicator.finish(function)
}
