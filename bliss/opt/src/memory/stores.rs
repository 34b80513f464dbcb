//! Removes stores that nothing can read.

use bliss_ir::{Cfg, Function, Op, SlotId, Table, Terminator};

use super::alias::{Aliases, Area, Location, Mode, is_volatile};
use crate::Context;
use crate::facts::Ranges;

/// How many later stores are remembered on the way back through a block.
const WINDOW: usize = 24;

pub(crate) fn run(function: &mut Function, context: &Context, ranges: &Ranges) -> bool {
    let aliases = Aliases::new(function, context, ranges, &Cfg::new(function));
    let needed = needed_slots(function, &aliases);
    let mut changed = false;
    for block in function.blocks.keys() {
        let mut overwritten: Vec<Location> = Vec::new();
        // Whether the function returns before anything is read.
        let mut leaving = matches!(function.blocks[block].terminator, Terminator::Return { .. });
        let mut body = std::mem::take(&mut function.blocks[block].body);
        body.reverse();
        body.retain(|&value| {
            let op = function.op(value);
            let is_store = matches!(op, Op::Store(..) | Op::StoreField { .. }) && !is_volatile(op);
            let Some(location) = is_store.then(|| aliases.location(function, op)).flatten() else {
                if leaving || !overwritten.is_empty() {
                    for read in aliases.footprint(function, op, Mode::Read) {
                        overwritten.retain(|later| !later.may_overlap(&read));
                        leaving = false;
                    }
                }
                return true;
            };
            let unread = match location.area {
                Area::Private(slot) => leaving || !needed[slot],
                Area::Escaped(_) => leaving,
                _ => false,
            };
            let dead = unread || overwritten.iter().any(|later| later.covers(&location));
            if overwritten.len() == WINDOW {
                overwritten.remove(0);
            }
            overwritten.push(location);
            changed |= dead;
            !dead
        });
        body.reverse();
        function.blocks[block].body = body;
    }
    changed
}

/// The slots that the program reads, or that a debugger may.
fn needed_slots(function: &Function, aliases: &Aliases) -> Table<SlotId, bool> {
    let mut needed: Table<SlotId, bool> =
        function.slots.values().map(|slot| slot.variable.is_some()).collect();
    for value in function.instructions().take_while(|_| !function.slots.is_empty()) {
        for read in aliases.footprint(function, function.op(value), Mode::Read) {
            if let Area::Private(slot) = read.area {
                needed[slot] = true;
            }
        }
    }
    needed
}
