//! Decides which routines may lose their convention, and which their frame.
//!
//! An unwind resumes after a call that the establisher of a handler made, and a handler is told how
//! many frames lie between. So a routine keeps its frame if it establishes a handler or signals, and
//! also if a condition can pass through it on the way to a handler of this module.

use bliss_ir::{CallKind, Frame, Function, Module, Op, Register, Terminator, Value};

use super::CallGraph;
use crate::edit::may_trap;
use crate::linear::address_of;

/// How far one function may be transformed.
#[derive(Clone, Copy, Default)]
pub(crate) struct Freedom {
    /// Nothing in it depends on how it is called.
    pub(crate) movable: bool,
    /// Nothing depends on its having a frame.
    pub(crate) frameless: bool,
    /// Any register is the back end's to use, so other code can be put in it.
    pub(crate) roomy: bool,
    /// Its value comes from something that may trap, which a call that ignores the value may be made for.
    pub(crate) probes: bool,
    /// A condition that it raises may reach a handler of this module, which may change any data.
    pub(crate) may_be_handled: bool,
}

#[derive(Clone, Copy, Default)]
struct Traits {
    establishes: bool,
    inspects_frames: bool,
    uses_registers: bool,
    uses_argument_list: bool,
    may_raise: bool,
}

pub(crate) fn analyse(module: &Module, functions: &[Function], graph: &CallGraph) -> Vec<Freedom> {
    let traits: Vec<Traits> = functions.iter().map(|function| traits(module, function)).collect();
    let mut under_handler = vec![false; functions.len()];
    let mut work: Vec<usize> = (0..functions.len()).filter(|&index| traits[index].establishes).collect();
    let has_handlers = !work.is_empty();
    while let Some(index) = work.pop() {
        if !std::mem::replace(&mut under_handler[index], true) {
            work.extend(graph.calls[index].iter().map(|site| site.callee));
        }
    }
    let freedom = |(index, function): (usize, &Function)| {
        let (traits, convention) = (traits[index], &module.conventions[function.convention]);
        let roomy = !traits.uses_registers
            && !function.unoptimised
            && convention.kind != CallKind::Interrupt
            && (function.reserved | convention.globals | convention.unused).is_empty();
        Freedom {
            movable: roomy
                && !traits.uses_argument_list
                && !traits.establishes
                && convention.outputs.is_empty(),
            frameless: !(traits.establishes
                || traits.inspects_frames
                || under_handler[index] && traits.may_raise),
            roomy,
            probes: returns_what_may_trap(function),
            may_be_handled: has_handlers && traits.may_raise,
        }
    };
    functions.iter().enumerate().map(freedom).collect()
}

fn traits(module: &Module, function: &Function) -> Traits {
    let mut traits = Traits::default();
    for value in function.instructions() {
        let op = function.op(value);
        match *op {
            Op::Establish(_) => traits.establishes = true,
            Op::ReadRegister(register) | Op::WriteRegister(register, _) => {
                traits.uses_registers = true;
                traits.establishes |= register == Register::FP;
            }
            Op::Call(ref call) => {
                traits.may_raise = true;
                traits.uses_registers |= !module.conventions[call.convention].globals.is_empty();
                if let Op::Symbol(symbol, _) = *function.op(call.callee) {
                    traits.inspects_frames |= module.symbols[symbol].inspects_frames;
                    traits.establishes |= module.symbols[symbol].establishes_handler;
                }
            }
            Op::Machine(machine, _) => {
                traits.may_raise = true;
                // A return restores the trap enables that these change and show.
                traits.inspects_frames |= matches!(machine.name, "BISPSW" | "BICPSW" | "MOVPSL");
            }
            Op::Load(_, address) | Op::Store(_, address, _) => {
                traits.may_raise |= !is_fixed(function, address)
            }
            Op::LoadField { field, .. } | Op::StoreField { field, .. } => {
                traits.may_raise |= !is_fixed(function, field.base);
            }
            _ => traits.may_raise |= may_trap(function, op),
        }
    }
    function.for_each_use(|used| match *function.op(used) {
        Op::ArgumentList => traits.uses_argument_list = true,
        Op::Slot(slot, _) => traits.uses_argument_list |= function.slots[slot].parameter.is_some(),
        _ => {}
    });
    traits
}

fn returns_what_may_trap(function: &Function) -> bool {
    const MAX_SEARCH: usize = 32;
    let mut work = Vec::new();
    for block in
        function.blocks.values().filter(|block| matches!(block.terminator, Terminator::Return { .. }))
    {
        block.terminator.for_each_operand(|used| work.push(used));
    }
    for _ in 0..MAX_SEARCH {
        let Some(op) = work.pop().map(|value| function.op(value)) else { break };
        if may_trap(function, op) || address_of(op).is_some_and(|(address, _)| !is_fixed(function, address)) {
            return true;
        }
        if !op.has_effect() {
            op.for_each_operand(|used| work.push(used));
        }
    }
    false
}

fn is_fixed(function: &Function, address: Value) -> bool {
    matches!(function.op(address), Op::Symbol(..) | Op::Slot(..))
}

/// Whether all the calls of a function can be changed along with it.
pub(crate) fn is_private(graph: &CallGraph, freedom: &[Freedom], index: usize) -> bool {
    !graph.exposed[index]
        && freedom[index].movable
        && graph.callers[index].iter().all(|site| freedom[site.caller].roomy)
}

/// Tells the back end which conventions are its to choose.
pub(crate) fn mark_private(module: &Module, functions: &mut [Function]) {
    let graph = CallGraph::new(module, functions);
    let freedom = analyse(module, functions, &graph);
    for index in 0..functions.len() {
        let count = functions[index].parameters as usize;
        let exact =
            |site: &super::Site| super::arguments_of(&functions[site.caller], site.call).len() == count;
        functions[index].private =
            is_private(&graph, &freedom, index) && graph.callers[index].iter().all(exact);
        functions[index].frame = if freedom[index].frameless { Frame::Optional } else { Frame::Required };
    }
}
