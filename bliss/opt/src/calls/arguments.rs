//! Changes the parameters and results of routines whose calls are all known: a parameter that is the
//! same constant at every call moves into the routine, and what is never used is no longer passed.

use bliss_ir::{Arguments, Function, Module, Op, Table, Terminator, Value};

use super::{CallGraph, Site, arguments_of, frames};
use crate::edit::FunctionExt;

/// Returns, for each function, whether it changed.
pub(crate) fn run(module: &Module, functions: &mut [Function]) -> Vec<bool> {
    let graph = CallGraph::new(module, functions);
    let freedom = frames::analyse(module, functions, &graph);
    let use_counts: Vec<_> = functions.iter().map(Function::use_counts).collect();
    let mut changed = vec![false; functions.len()];
    for &index in graph.bottom_up.iter().rev().filter(|&&index| frames::is_private(&graph, &freedom, index)) {
        let sites = &graph.callers[index];
        if !freedom[index].probes && sites.iter().all(|site| use_counts[site.caller][site.call] == 0) {
            sites.iter().for_each(|site| forget_result(&mut functions[site.caller], site));
            for block in functions[index].blocks.values_mut() {
                if let Terminator::Return { value, .. } = &mut block.terminator {
                    changed[index] |= value.take().is_some();
                }
            }
        }
        // The convention says which parameter is in which register, so those cannot move up.
        if !module.conventions[functions[index].convention].inputs.is_empty() {
            continue;
        }
        let fates: Vec<Fate> = (0..functions[index].parameters)
            .map(|parameter| fate(functions, &graph, index, parameter, &use_counts[index]))
            .collect();
        for site in sites {
            if let Op::Call(call) = &mut functions[site.caller].values[site.call].op
                && let Arguments::Values(values) = &mut call.arguments
            {
                let (before, mut fates) = (values.len(), fates.iter());
                values.retain(|_| fates.next() == Some(&Fate::Kept));
                changed[site.caller] |= values.len() != before;
            }
        }
        changed[index] |= renumber(&mut functions[index], fates);
    }
    changed
}

/// A variable that a call's value is assigned to, and which nothing reads, will not get that value.
fn forget_result(caller: &mut Function, site: &Site) {
    let undefined = caller.undefined();
    let following = caller.blocks[site.block].body.iter().skip_while(|&&value| value != site.call);
    for &value in following {
        if let Op::Bind(_, bound) = &mut caller.values[value].op
            && *bound == site.call
        {
            *bound = undefined;
        }
    }
}

#[derive(PartialEq, Eq)]
enum Fate {
    Kept,
    /// Replaced by a floating value.
    Becomes(Op),
}

fn fate(
    functions: &mut [Function],
    graph: &CallGraph,
    index: usize,
    parameter: u32,
    uses: &Table<Value, u32>,
) -> Fate {
    let own = functions[index].floating(Op::Param(parameter));
    let (mut passed_on, mut constant, mut varies) = (0, None, false);
    for site in &graph.callers[index] {
        let caller = &functions[site.caller];
        let argument = arguments_of(caller, site.call)[parameter as usize];
        match caller.op(argument) {
            _ if site.caller == index && argument == own => passed_on += 1,
            op @ (Op::Const(_) | Op::Symbol(..)) => varies |= *constant.get_or_insert(op) != op,
            _ => varies = true,
        }
    }
    match constant.filter(|_| !varies) {
        Some(op) => Fate::Becomes(op.clone()),
        None if uses.get(own).is_none_or(|&uses| uses == passed_on) => Fate::Becomes(Op::Undefined),
        None => Fate::Kept,
    }
}

fn renumber(function: &mut Function, fates: Vec<Fate>) -> bool {
    if fates.iter().all(|fate| *fate == Fate::Kept) {
        return false;
    }
    let mut kept = 0;
    let mut map = Vec::new();
    for fate in fates {
        kept += u32::from(fate == Fate::Kept);
        map.push(function.floating(if let Fate::Becomes(op) = fate { op } else { Op::Param(kept - 1) }));
    }
    function.parameters = kept;
    let renamed: Table<Value, Value> = function
        .values
        .iter()
        .map(|(value, instruction)| match instruction.op {
            Op::Param(number) => map.get(number as usize).copied().unwrap_or(value),
            _ => value,
        })
        .collect();
    function.rename_values(&renamed);
    // A slot that is still tied to a parameter is not in use, or the routine would not be private.
    for slot in function.slots.values_mut().filter(|slot| slot.parameter.is_some()) {
        (slot.parameter, slot.variable) = (None, None);
    }
    true
}
