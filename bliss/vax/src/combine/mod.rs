//! Combining instructions before registers are allocated.
//!
//! Nearly every VAX operand may be in memory, so a load can often become an operand of its users, and
//! an operation can write where its result was going to be stored.

mod loads;
mod results;
mod steps;

use bliss_ir::Goal;
use smallvec::SmallVec;

use crate::mir::{BlockId, Reg, Role, Routine};

pub(crate) fn combine(routine: &mut Routine, goal: Goal) {
    loads::fold(routine, goal);
    results::fold(routine);
    if goal != Goal::Plain {
        steps::fold(routine);
    }
}

/// How many instructions a search looks at, which keeps the time linear.
const WINDOW: usize = 96;

/// A block and an index in it.
type Place = (BlockId, usize);

/// Where each register is read and written.
struct References {
    definitions: Vec<u32>,
    /// Each instruction once, in order.
    users: Vec<SmallVec<[Place; 2]>>,
}

impl References {
    fn new(routine: &Routine) -> References {
        let mut definitions = vec![0; routine.reg_count()];
        let mut users = vec![SmallVec::new(); routine.reg_count()];
        for (id, block) in routine.blocks.iter().enumerate() {
            for (index, inst) in block.insts.iter().enumerate() {
                inst.visit_registers(|reg, role| match role {
                    Role::Def => definitions[reg.index()] += 1,
                    Role::Use if reg.is_virtual() && users[reg.index()].last() != Some(&(id, index)) => {
                        users[reg.index()].push((id, index));
                    }
                    Role::Use => {}
                });
            }
        }
        References { definitions, users }
    }

    /// Whether a register is virtual and has one definition.
    fn is_single(&self, reg: Reg) -> bool {
        reg.is_virtual() && self.definitions[reg.index()] == 1
    }
}
