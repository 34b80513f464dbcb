//! Puts the control-flow graph in order after another pass has changed its edges.
//!
//! On entry a phi may still have inputs from blocks that no longer lead to it. On exit every block is
//! reachable, the blocks are numbered in reverse postorder, no phi is trivial, a phi's inputs are
//! sorted, and no block is there only to jump to another unless a phi needs it.

use bliss_ir::{Block, Cfg, Function, Op, Position, Table, Terminator, Value, VariableId};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::edit::{FunctionExt, Replacements};

/// Each round can expose work for the next, but real code settles in two or three.
const MAX_ROUNDS: usize = 8;

pub(crate) fn run(function: &mut Function) -> bool {
    let mut changed = false;
    for round in 0.. {
        changed |= fold_terminators(function);
        let cfg = Cfg::new(function);
        changed |= prune(function, &cfg);
        if round == MAX_ROUNDS || !(merge_blocks(function, &cfg) || bypass_empty_blocks(function, &cfg)) {
            renumber(function, &cfg);
            break;
        }
        changed = true;
    }
    changed
}

fn fold_terminators(function: &mut Function) -> bool {
    let mut changed = false;
    for block in function.blocks.keys() {
        let terminator = &function.blocks[block].terminator;
        let only = match *terminator {
            Terminator::Branch { yes, no, .. } if yes == no => Some(yes),
            Terminator::Branch { condition, left, right, yes, no } => {
                let known = function.as_const(left).zip(function.as_const(right));
                known.map(|(left, right)| if condition.evaluate(left, right) { yes } else { no })
            }
            Terminator::Switch { default, .. } => {
                terminator.successors().all(|to| to == default).then_some(default)
            }
            _ => None,
        };
        if let Some(target) = only {
            function.blocks[block].terminator = Terminator::Jump(target);
            changed = true;
        }
    }
    changed
}

/// Empties the unreachable blocks, drops stale phi inputs, and replaces phis that have one value.
fn prune(function: &mut Function, cfg: &Cfg) -> bool {
    let mut phis = Vec::new();
    let mut leads_to = Table::filled(function.blocks.len(), Function::ENTRY);
    for block in function.blocks.keys() {
        if !cfg.is_reachable(block) {
            function.blocks[block] = Default::default();
            continue;
        }
        for &from in cfg.predecessors(block) {
            leads_to[from] = block;
        }
        for &value in &function.blocks[block].body {
            let Op::Phi(inputs) = &mut function.values[value].op else { break };
            inputs.retain(|input| leads_to[input.0] == block);
            phis.push(value);
        }
    }
    let mut replacements = Replacements::default();
    for _ in 0..MAX_ROUNDS {
        let before = phis.len();
        phis.retain(|&phi| {
            let only = only_input(function, phi, &mut replacements);
            only.inspect(|&value| replacements.set(phi, value)).is_none()
        });
        if phis.len() == before {
            break;
        }
    }
    replacements.apply(function)
}

/// The one value other than itself that a phi can take.
fn only_input(function: &Function, phi: Value, replacements: &mut Replacements) -> Option<Value> {
    let Op::Phi(inputs) = function.op(phi) else { return None };
    let (mut only, mut undefined) = (None, None);
    for &(_, input) in inputs {
        let input = replacements.resolve(input);
        if *function.op(input) == Op::Undefined {
            undefined = Some(input);
        } else if input != phi && *only.get_or_insert(input) != input {
            return None;
        }
    }
    // A computed value need not be available on the path where the phi is undefined.
    match only {
        Some(value) => (undefined.is_none() || function.op(value).floats()).then_some(value),
        None => undefined,
    }
}

/// Joins each block to the one that jumps to it, if no other does.
fn merge_blocks(function: &mut Function, cfg: &Cfg) -> bool {
    let mut merged_into: Table<Block, Block> = function.blocks.keys().collect();
    let mut changed = false;
    for &block in cfg.order() {
        while let Terminator::Jump(next) = function.blocks[block].terminator
            && cfg.predecessors(next).len() == 1
            && function.phis(next).is_empty()
        {
            let tail = std::mem::take(&mut function.blocks[next]);
            let data = &mut function.blocks[block];
            data.body.extend(tail.body);
            (data.terminator, data.position) = (tail.terminator, tail.position);
            merged_into[next] = block;
            changed = true;
        }
    }
    if changed {
        for_each_phi(function, |inputs| inputs.iter_mut().for_each(|input| input.0 = merged_into[input.0]));
    }
    changed
}

fn for_each_phi(function: &mut Function, mut visit: impl FnMut(&mut Vec<(Block, Value)>)) {
    for block in function.blocks.values() {
        for &value in &block.body {
            let Op::Phi(inputs) = &mut function.values[value].op else { break };
            visit(inputs);
        }
    }
}

/// Sends edges past blocks that only jump.
fn bypass_empty_blocks(function: &mut Function, cfg: &Cfg) -> bool {
    let is_header = |block| cfg.is_cyclic(block);
    let forward = |block: Block| {
        let data = &function.blocks[block];
        match data.terminator {
            // Two loops would come to share a header, and pass for one.
            Terminator::Jump(to) if is_header(block) && is_header(to) => None,
            Terminator::Jump(to) if block != Function::ENTRY => {
                data.body.iter().all(|&value| function.is_note(value)).then_some(to)
            }
            _ => None,
        }
    };
    // Taking the last block first, each empty block learns the edge on which its chain ends.
    let mut last_edges: Table<Block, Option<(Block, Block)>> = Table::filled(function.blocks.len(), None);
    for &block in cfg.order().iter().rev() {
        last_edges[block] = forward(block).and_then(|to| match forward(to) {
            None => Some((block, to)),
            Some(_) => last_edges[to],
        });
    }
    if last_edges.values().all(Option::is_none) {
        return false;
    }
    for_each_phi(function, |inputs| inputs.sort_unstable_by_key(|input| input.0));

    let mut new_inputs = Vec::new();
    let mut bypassed = Table::filled(function.blocks.len(), false);
    // For each target of the current block, the block whose phi inputs the edge carries.
    let mut carried: FxHashMap<Block, Block> = FxHashMap::default();
    for &block in cfg.order() {
        let mut terminator = std::mem::take(&mut function.blocks[block].terminator);
        if last_edges[block].is_none() && terminator.successors().any(|to| last_edges[to].is_some()) {
            carried.clear();
            carried.extend(terminator.successors().map(|to| (to, block)));
            terminator.map_successors(|empty| {
                let Some((last, target)) = last_edges[empty] else { return empty };
                let phis = function.phis(target);
                let source = *carried.entry(target).or_insert_with(|| {
                    new_inputs.extend(phis.iter().map(|&phi| (phi, block, function.input(phi, last))));
                    last
                });
                if phis.iter().any(|&phi| function.input(phi, source) != function.input(phi, last)) {
                    return empty;
                }
                bypassed[empty] = true;
                target
            });
        }
        function.blocks[block].terminator = terminator;
    }
    for (phi, from, value) in new_inputs {
        if let Op::Phi(inputs) = &mut function.values[phi].op {
            inputs.push((from, value));
        }
    }
    let mut lost = Vec::new();
    for &block in cfg.order() {
        if let (true, Some((_, target)), &Terminator::Jump(next)) =
            (bypassed[block], last_edges[block], &function.blocks[block].terminator)
        {
            bypassed[next] |= next != target;
            lost.extend(noted_variables(function, &function.blocks[block].body).map(|name| (target, name)));
        }
    }
    forget_variables(function, lost);
    bypassed.values().any(|&bypassed| bypassed)
}

/// The variables that the notes at the start of a list of instructions bind.
pub(crate) fn noted_variables<'a>(
    function: &'a Function,
    body: &'a [Value],
) -> impl Iterator<Item = VariableId> + 'a {
    body.iter().map_while(|&value| match *function.op(value) {
        Op::Bind(variable, _) => Some(variable),
        _ => None,
    })
}

/// Tells the debugger that variables are unknown at the start of blocks, because an assignment on the
/// way there has lost its note.
pub(crate) fn forget_variables(function: &mut Function, mut lost: Vec<(Block, VariableId)>) {
    lost.sort_unstable();
    for group in lost.chunk_by(|a, b| a.0 == b.0) {
        let block = group[0].0;
        let at = function.phis(block).len();
        let mut noted: FxHashSet<VariableId> =
            noted_variables(function, &function.blocks[block].body[at..]).collect();
        let undefined = function.undefined();
        let notes: Vec<Value> = group
            .iter()
            .filter(|lost| noted.insert(lost.1))
            .map(|lost| function.create(Op::Bind(lost.1, undefined), Position::default()))
            .collect();
        function.blocks[block].body.splice(at..at, notes);
    }
}

fn renumber(function: &mut Function, cfg: &Cfg) {
    let number = |block| Block(cfg.rank(block));
    if !cfg.order().iter().copied().eq(function.blocks.keys()) {
        let mut old = std::mem::take(&mut function.blocks);
        function.blocks = cfg.order().iter().map(|&block| std::mem::take(&mut old[block])).collect();
        function.blocks.values_mut().for_each(|block| block.terminator.map_successors(number));
    }
    for_each_phi(function, |inputs| {
        inputs.iter_mut().for_each(|input| input.0 = number(input.0));
        inputs.sort_unstable_by_key(|input| input.0);
    });
}
