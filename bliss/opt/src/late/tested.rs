//! Gives a phi the tested value in place of the constant that it was found equal to.
//!
//! In `IF p EQL 0 THEN 0 ELSE field of p`, the register of `p` can then take the result, and the
//! first arm needs no code.

use bliss_ir::{Block, Cfg, Condition, Function, Op, Terminator, Value};

use crate::edit::FunctionExt;

pub(crate) fn run(function: &mut Function) -> bool {
    let (cfg, uses) = (Cfg::new(function), function.use_counts());
    let mut changed = false;
    for block in function.blocks.keys() {
        let (tested, number, join, other) = match function.blocks[block].terminator {
            Terminator::Branch { condition: Condition::Eq, left, right, yes, no } => (left, right, yes, no),
            Terminator::Branch { condition: Condition::Ne, left, right, yes, no } => (left, right, no, yes),
            _ => continue,
        };
        let is_triangle =
            cfg.predecessors(other).len() == 1 && function.blocks[other].terminator == Terminator::Jump(join);
        if !is_triangle || function.as_const(number).is_none() || function.op(tested).floats() {
            continue;
        }
        // Otherwise the value is tested where it lies in memory, or its register is still needed.
        let in_other = uses_in(function, other, tested);
        if in_other == 0 || in_other + 1 != uses[tested] {
            continue;
        }
        let takes_number = |&phi: &Value| function.input(phi, block) == number;
        if let Some(phi) = function.phis(join).iter().copied().find(takes_number) {
            function.set_input(phi, block, tested);
            changed = true;
        }
    }
    changed
}

fn uses_in(function: &Function, block: Block, value: Value) -> u32 {
    let mut count = 0;
    for op in function.code(block).map(|user| function.op(user)).filter(|op| !matches!(op, Op::Call(_))) {
        op.for_each_operand(|used| count += u32::from(used == value));
    }
    count
}
