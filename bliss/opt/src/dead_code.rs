//! Removes instructions that nothing needs.

use bliss_ir::{Function, Op, Table, Value, VariableId};

use crate::edit::FunctionExt;

pub(crate) fn run(function: &mut Function) -> bool {
    let undefined = function.undefined();
    let live = live_values(function);
    let mut changed = false;
    // For each variable, the run of notes in which it was last bound. Only its last note in a run
    // can be seen.
    let mut bound_in: Table<VariableId, (u32, u32)> = Table::filled(function.variables.len(), (0, 0));
    for (number, block) in (1..).zip(function.blocks.values_mut()) {
        let mut run = (number, 0);
        block.body.reverse();
        block.body.retain(|&value| {
            let Op::Bind(variable, bound) = function.values[value].op else {
                run.1 += u32::from(live[value]);
                changed |= !live[value];
                return live[value];
            };
            if !live[bound] && !function.values[bound].op.floats() {
                function.values[value].op = Op::Bind(variable, undefined);
            }
            std::mem::replace(&mut bound_in[variable], run) != run
        });
        block.body.reverse();
    }
    changed
}

fn live_values(function: &Function) -> Table<Value, bool> {
    let mut live = Table::filled(function.values.len(), false);
    let mut work = Vec::new();
    for block in function.blocks.values() {
        work.extend(block.body.iter().filter(|&&value| function.op(value).has_effect()));
        block.terminator.for_each_operand(|used| work.push(used));
        // A block at a time, while its instructions are still in the cache.
        while let Some(value) = work.pop() {
            if !std::mem::replace(&mut live[value], true) {
                function.op(value).for_each_operand(|used| work.push(used));
            }
        }
    }
    live
}
