//! The optimiser: it rewrites IR for the fewest instructions executed, or for the fewest bytes.
//!
//! This file has the order of the passes over the module; [`pipeline`] has that within a function.

mod calls;
mod cost;
mod dead_code;
mod demanded;
mod duplicate;
mod edit;
mod facts;
mod flow;
mod frequency;
mod late;
mod linear;
mod loops;
mod masks;
mod memory;
mod pipeline;
mod promote;
mod simplify;
mod ssa;

use bliss_ir::{Function, Goal, Module};

use calls::inline::Inliner;
use calls::summary::Summaries;
use calls::{CallGraph, arguments, frames, recursive, unused};
use cost::Economy;
use memory::statics::Statics;
use pipeline::Pipeline;

/// Rewrites a module toward a goal. The back end needs this to have run, whatever the goal.
pub fn optimise(module: &mut Module, goal: Goal) {
    debug_assert_eq!(bliss_ir::verify(module), Ok(()));
    if goal != Goal::Plain {
        memory::pool::run(module);
    }
    let mut functions = std::mem::take(&mut module.functions);
    let statics = Statics::new(module);
    let mut context =
        Context { module, goal, statics, summaries: Summaries::default(), economy: Economy::default() };
    for function in &mut functions {
        Pipeline::new(function, &context).start();
    }
    if goal != Goal::Plain {
        specialise(&mut functions, &context);
        inline(&mut functions, &mut context);
        specialise(&mut functions, &context);
        context.economy = Economy::new(&functions, &CallGraph::new(module, &functions));
        for function in &mut functions {
            Pipeline::new(function, &context).finish();
        }
        unused::remove_functions(module, &mut functions);
        frames::mark_private(module, &mut functions);
    }
    if goal == Goal::Speed {
        recursive::run(module, &mut functions);
    }
    module.functions = functions;
    if goal != Goal::Plain {
        unused::remove_data(module);
    }
}

/// What the passes know of the module around a function.
struct Context<'a> {
    /// The module, without its functions.
    module: &'a Module,
    goal: Goal,
    statics: Statics,
    summaries: Summaries,
    economy: Economy,
}

/// Fits the module's own routines to their calls.
fn specialise(functions: &mut Vec<Function>, context: &Context) {
    unused::remove_functions(context.module, functions);
    let changed = arguments::run(context.module, functions);
    for (function, _) in functions.iter_mut().zip(changed).filter(|(_, changed)| *changed) {
        Pipeline::new(function, context).clean();
    }
}

/// Works up the call graph, so that a routine is at its smallest when its callers consider it.
fn inline(functions: &mut [Function], context: &mut Context) {
    let graph = CallGraph::new(context.module, functions);
    let freedom = frames::analyse(context.module, functions, &graph);
    let economy = Economy::new(functions, &graph);
    let sizes = vec![None; functions.len()];
    let mut inliner =
        Inliner { goal: context.goal, graph: &graph, freedom: &freedom, economy: &economy, sizes };
    for &index in &graph.bottom_up {
        let expanded = inliner.run(functions, index);
        if graph.recursive[index] && freedom[index].movable && freedom[index].frameless {
            Pipeline::new(&mut functions[index], context).remove_tail_calls();
            inliner.unroll_recursion(&mut functions[index]);
        }
        let mut pipeline = Pipeline::new(&mut functions[index], context);
        if expanded || graph.recursive[index] {
            pipeline.clean();
        }
        if !graph.callers[index].is_empty() {
            if !freedom[index].may_be_handled {
                let summary = pipeline.summary();
                context.summaries.insert(functions[index].symbol, summary);
            }
            inliner.settle(index, &functions[index]);
        }
    }
}
