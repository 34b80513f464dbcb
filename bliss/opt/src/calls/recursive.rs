//! Passes parameters of private recursive routines in registers.
//!
//! The back end settles a private routine's convention once it has compiled it, which is too late for
//! the calls within a cycle. So those routines get theirs here.

use bliss_ir::{CallKind, Cfg, Convention, Function, Module, Op, Table, Value};

use super::CallGraph;

pub(crate) fn run(module: &mut Module, functions: &mut [Function]) {
    let graph = CallGraph::new(module, functions);
    let standard = Convention::standard(CallKind::Call);
    for index in (0..functions.len()).filter(|&index| graph.recursive[index]) {
        let function = &functions[index];
        if !function.private || module.conventions[function.convention] != standard {
            continue;
        }
        // One that outlives a call would have to be moved, while the argument list keeps it for nothing.
        let mut scratch = standard.clobbered().iter();
        let inputs =
            outlive_calls(function).into_iter().map(|outlives| (!outlives).then(|| scratch.next())?);
        let convention = module.convention(Convention { inputs: inputs.collect(), ..standard.clone() });
        functions[index].convention = convention;
        for site in &graph.callers[index] {
            if let Op::Call(call) = &mut functions[site.caller].values[site.call].op {
                call.convention = convention;
            }
        }
    }
}

/// For each parameter, whether it may be used after a call or a machine instruction.
fn outlive_calls(function: &Function) -> Vec<bool> {
    let cfg = Cfg::new(function);
    let mut outlives = vec![false; function.parameters as usize];
    let mut note = |used: Value, is_late: bool| {
        if let Op::Param(number) = *function.op(used) {
            outlives[number as usize] |= is_late;
        }
    };
    let mut ends_late = Table::filled(function.blocks.len(), false);
    for &block in cfg.order() {
        // What a loop uses is taken to outlive its calls.
        let mut is_late = cfg.is_cyclic(block) || cfg.predecessors(block).iter().any(|&from| ends_late[from]);
        for &value in &function.blocks[block].body {
            match function.op(value) {
                Op::Phi(inputs) => inputs.iter().for_each(|&(from, used)| note(used, ends_late[from])),
                op => {
                    op.for_each_operand(|used| note(used, is_late));
                    is_late |= matches!(op, Op::Call(_) | Op::Machine(..));
                }
            }
        }
        function.blocks[block].terminator.for_each_operand(|used| note(used, is_late));
        ends_late[block] = is_late;
    }
    outlives
}
