//! Calling conventions as callers see them, and the order in which to compile routines.
//!
//! Callees are compiled first, so a caller knows which registers a local routine really changes, and
//! a private routine can choose its own convention once its registers are allocated.

use bliss_ir::{self as ir, CallKind, Convention, Goal, Op};

use crate::mir::{Reg, RegMask};
use crate::unit::Unit;

/// A private routine takes at most so many parameters in registers.
const MAX_REGISTER_PARAMETERS: u32 = 6;

#[derive(Clone, Debug)]
pub(crate) struct Linkage {
    pub kind: CallKind,
    /// Parameters past the end are passed in memory.
    pub inputs: Vec<Input>,
    /// Registers that caller and callee share.
    pub globals: RegMask,
    /// Registers that may differ after the call.
    pub clobbers: RegMask,
    /// Registers that the callee saves on the stack, where an unwind does not find them.
    pub exposed: RegMask,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Input {
    Memory,
    Register(Reg),
    /// The callee never reads it.
    Unused,
}

impl Linkage {
    /// What may be assumed of any routine with this convention.
    pub(crate) fn declared(convention: &Convention) -> Linkage {
        let input =
            |register: &Option<ir::Register>| register.map_or(Input::Memory, |r| Input::Register(r.into()));
        let clobbers = convention.clobbered().0 | outputs(convention) | convention.globals.0;
        let exposed = if convention.kind == CallKind::Call { 0 } else { convention.preserved.0 & !clobbers };
        let inputs = convention.inputs.iter().map(input).collect();
        Linkage { kind: convention.kind, inputs, globals: convention.globals.0, clobbers, exposed }
    }

    pub(crate) fn input(&self, index: usize) -> Input {
        self.inputs.get(index).copied().unwrap_or(Input::Memory)
    }
}

pub(crate) fn outputs(convention: &Convention) -> RegMask {
    convention.outputs.iter().fold(0, |mask, &register| mask | Reg::from(register).mask())
}

/// How much of its convention a routine may choose.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Freedom {
    /// Its parameters come in registers of its choice.
    pub registers: bool,
    /// It may be a subroutine with no call frame.
    pub subroutine: bool,
    /// Registers that hold a variable somewhere in the module, which it must preserve in any case.
    pub pinned: RegMask,
}

/// The index of each function, callees before callers, with what it may choose.
pub(crate) fn plan(unit: &Unit, goal: Goal) -> Vec<(usize, Freedom)> {
    let module = unit.source;
    let callees: Vec<Vec<usize>> = module.functions.iter().map(|function| callees(unit, function)).collect();
    let mut sites = vec![0; callees.len()];
    for &callee in callees.iter().flatten() {
        sites[callee] += 1;
    }
    let shared = module.conventions.values().map(|convention| convention.globals.0);
    let pinned = shared.chain(module.functions.iter().map(named_registers)).fold(0, |all, mask| all | mask);

    let mut called_early = vec![false; callees.len()];
    let mut is_compiled = vec![false; callees.len()];
    let order = postorder(&callees);
    for &index in &order {
        for &callee in callees[index].iter().filter(|&&callee| !is_compiled[callee]) {
            called_early[callee] = true;
        }
        is_compiled[index] = true;
    }
    let freedom = |index: usize| {
        let function = &module.functions[index];
        let convention = &module.conventions[function.convention];
        let is_ordinary = convention.outputs.is_empty() && convention.globals.is_empty();
        if !function.private || called_early[index] || !is_ordinary || goal == Goal::Plain {
            return Freedom::default();
        }
        let registers = prefers_registers(function, sites[index], goal);
        Freedom { registers, subroutine: registers && function.frame == ir::Frame::Optional, pinned }
    };
    order.into_iter().map(|index| (index, freedom(index))).collect()
}

/// The general registers that a function reserves, reads or writes by name.
pub(crate) fn named_registers(function: &ir::Function) -> RegMask {
    let named = function.instructions().map(|value| match *function.op(value) {
        Op::ReadRegister(register) | Op::WriteRegister(register, _) => Reg::from(register).mask(),
        _ => 0,
    });
    named.fold(function.reserved.0, |all, mask| all | mask) & Reg::GENERAL
}

/// The local routine of each direct call.
fn callees(unit: &Unit, function: &ir::Function) -> Vec<usize> {
    let callee = |value| match function.op(value) {
        Op::Call(call) => match *function.op(call.callee) {
            Op::Symbol(symbol, 0) => unit.function_index(symbol),
            _ => None,
        },
        _ => None,
    };
    function.instructions().filter_map(callee).collect()
}

fn postorder(edges: &[Vec<usize>]) -> Vec<usize> {
    let mut order = Vec::with_capacity(edges.len());
    let mut seen = vec![false; edges.len()];
    for root in 0..edges.len() {
        if std::mem::replace(&mut seen[root], true) {
            continue;
        }
        let mut stack = vec![(root, edges[root].iter())];
        while let Some((node, rest)) = stack.last_mut() {
            match rest.find(|&&next| !seen[next]) {
                Some(&next) => {
                    seen[next] = true;
                    stack.push((next, edges[next].iter()));
                }
                None => {
                    order.push(*node);
                    stack.pop();
                }
            }
        }
    }
    order
}

/// Loading a register takes a byte more than a push, so many call sites favour the stack.
fn prefers_registers(function: &ir::Function, sites: u32, goal: Goal) -> bool {
    let count = function.parameters;
    if count > MAX_REGISTER_PARAMETERS {
        return false;
    }
    let mut has_frame = false;
    let mut takes_parameter_address = false;
    function.for_each_use(|value| {
        if let Op::Slot(slot, _) = *function.op(value) {
            has_frame = true;
            takes_parameter_address |= function.slots[slot].parameter.is_some();
        }
    });
    let saved_by_subroutine = if has_frame || function.frame == ir::Frame::Required { 0 } else { 2 };
    let (cost, gain) = (sites * count, (sites + 1) * saved_by_subroutine + 3 * count);
    !takes_parameter_address && (goal != Goal::Size || cost <= gain)
}
