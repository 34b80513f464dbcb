//! Expands calls in line.

use bliss_ir::{
    Block, BlockData, Function, Goal, InlinedCall, Op, Position, Scope, ScopeId, Slot, SlotId, Table,
    Terminator, Value, Variable, VariableId,
};

use super::frames::Freedom;
use super::{CallGraph, Site, arguments_of};
use crate::cost::{self, Economy};
use crate::edit::{FunctionExt, Replacements};
use crate::frequency;

/// These limits keep a chain of routines, each called once, from costing quadratic time, and keep
/// frames and branches within the reach of short displacements.
const MAX_CALLEE: u32 = 400;
const MAX_CALLER: u32 = 2000;
const MAX_FRAME: u32 = 512;
const MAX_RECURSIVE_GROWTH: u32 = 60;

/// Chooses and expands calls, callees before their callers.
pub(crate) struct Inliner<'a> {
    pub(crate) goal: Goal,
    pub(crate) graph: &'a CallGraph,
    pub(crate) freedom: &'a [Freedom],
    pub(crate) economy: &'a Economy,
    /// The size of each function whose own calls have been dealt with, and that can be expanded.
    pub(crate) sizes: Vec<Option<u32>>,
}

impl Inliner<'_> {
    /// Notes that a function has its final form, as far as inlining goes.
    pub(crate) fn settle(&mut self, index: usize, function: &Function) {
        let Freedom { movable, frameless, .. } = self.freedom[index];
        let mut calls_itself = false;
        function.for_each_use(|used| calls_itself |= *function.op(used) == Op::Symbol(function.symbol, 0));
        let size = cost::size(function);
        let fits = size <= MAX_CALLEE && frame_size(function) <= MAX_FRAME;
        self.sizes[index] = (movable && frameless && fits && !calls_itself).then_some(size);
    }

    /// Expands the calls of one function that deserve it. Says whether there were any.
    pub(crate) fn run(&self, functions: &mut [Function], caller: usize) -> bool {
        let eligible = |site: &&Site| {
            self.sizes[site.callee].is_some() && functions[site.callee].psect == functions[caller].psect
        };
        let mut sites: Vec<Site> = self.graph.calls[caller].iter().filter(eligible).copied().collect();
        if sites.is_empty() || !self.freedom[caller].roomy {
            return false;
        }
        let frequencies = frequency::of_blocks(&functions[caller]);
        let mut size = cost::size(&functions[caller]);
        let uses = functions[caller].use_counts();
        sites.retain(|site| {
            let growth = self.sizes[site.callee].unwrap_or(0);
            let wanted = self.is_wanted(&functions[caller], *site, growth, frequencies[site.block])
                && !(self.freedom[site.callee].probes && uses[site.call] == 0)
                && (size + growth <= MAX_CALLER || growth <= 4)
                && !(self.graph.recursive[caller] && frame_size(&functions[site.callee]) > 64);
            size += if wanted { growth } else { 0 };
            wanted
        });
        let mut replacements = Replacements::default();
        // Working backward, a call is still in the block where it was found.
        for site in sites.iter().rev() {
            if let Ok([caller, callee]) = functions.get_disjoint_mut([site.caller, site.callee]) {
                let result = expand(caller, callee, site.block, site.call);
                replacements.set(site.call, result);
            }
        }
        replacements.apply(&mut functions[caller])
    }

    /// Expands a small recursive function's calls of itself once, which halves the calls it makes.
    pub(crate) fn unroll_recursion(&self, function: &mut Function) {
        let is_own = |&(_, value): &(Block, Value)| match function.op(value) {
            Op::Call(call) => {
                *function.op(call.callee) == Op::Symbol(function.symbol, 0)
                    && call.convention == function.convention
                    && arguments_of(function, value).len() == function.parameters as usize
            }
            _ => false,
        };
        let code =
            function.blocks.keys().flat_map(|block| function.code(block).map(move |value| (block, value)));
        let calls: Vec<(Block, Value)> = code.filter(is_own).collect();
        let growth = cost::size(function) * calls.len() as u32;
        let saving = 1.5 + 0.5 * f64::from(function.parameters);
        let is_wanted = self.goal == Goal::Speed
            && growth <= MAX_RECURSIVE_GROWTH
            && frame_size(function) == 0
            && self.economy.pays(function.symbol, saving, growth.into());
        if is_wanted {
            let original = function.clone();
            let mut replacements = Replacements::default();
            for &(block, call) in calls.iter().rev() {
                replacements.set(call, expand(function, &original, block, call));
            }
            replacements.apply(function);
        }
    }

    fn is_wanted(&self, caller: &Function, site: Site, size: u32, frequency: f64) -> bool {
        let (calls, removable) =
            (self.graph.callers[site.callee].len() as u32, !self.graph.exposed[site.callee]);
        let arguments = arguments_of(caller, site.call);
        let call_size = 1 + arguments.len() as u32;
        // The return goes, and with the last call the routine itself.
        let body = size.saturating_sub(1);
        if body <= call_size || removable && calls == 1 {
            return self.goal == Goal::Speed || calls == 1 && removable || body <= 1;
        }
        let growth =
            f64::from(body - call_size) - if removable { f64::from(size) / f64::from(calls) } else { 0.0 };
        let constants = arguments.iter().filter(|&&argument| caller.op(argument).floats()).count();
        let saving = 2.0 + 0.5 * (arguments.len() + constants) as f64;
        self.goal == Goal::Speed && self.economy.pays(caller.symbol, saving * frequency, growth)
    }
}

fn frame_size(function: &Function) -> u32 {
    let mut used = Table::filled(function.slots.len(), false);
    function.for_each_use(|value| {
        if let Op::Slot(slot, _) = *function.op(value) {
            used[slot] = true;
        }
    });
    function.slots.iter().filter(|(id, _)| used[*id]).fold(0, |sum, (_, slot)| slot.size.saturating_add(sum))
}

/// Where a callee's blocks, slots, scopes and variables start in the caller.
#[derive(Clone, Copy)]
struct Offsets {
    block: u32,
    slot: u32,
    scope: u32,
    variable: u32,
}

impl Offsets {
    fn block(self, block: Block) -> Block {
        Block(block.0 + self.block)
    }

    fn scope(self, scope: ScopeId) -> ScopeId {
        ScopeId(scope.0 + self.scope)
    }

    fn variable(self, variable: VariableId) -> VariableId {
        VariableId(variable.0 + self.variable)
    }

    fn position(self, position: Position) -> Position {
        Position { scope: self.scope(position.scope), ..position }
    }
}

/// Puts a copy of the callee in place of a call, and returns the value that it yields.
fn expand(caller: &mut Function, callee: &Function, block: Block, call: Value) -> Value {
    let position = caller.values[call].position;
    let rest = split_at_call(caller, block, call);
    let offsets = adopt_declarations(caller, callee, position);
    caller.blocks[block].terminator = Terminator::Jump(offsets.block(Function::ENTRY));
    caller.blocks[block].position = position;

    let arguments = arguments_of(caller, call).to_vec();
    let mut values: Table<Value, Value> = Table::filled(callee.values.len(), caller.undefined());
    for (value, instruction) in callee.values.iter().filter(|(_, instruction)| instruction.op.floats()) {
        values[value] = match instruction.op {
            Op::Param(index) => arguments.get(index as usize).copied().unwrap_or(values[value]),
            Op::Slot(slot, offset) => caller.floating(Op::Slot(SlotId(slot.0 + offsets.slot), offset)),
            ref op => caller.floating(op.clone()),
        };
    }
    for value in callee.instructions() {
        values[value] = caller.create(Op::Barrier, offsets.position(callee.values[value].position));
    }
    for value in callee.instructions() {
        let mut op = callee.op(value).clone();
        op.map_values(|used| values[used]);
        match &mut op {
            Op::Phi(inputs) => inputs.iter_mut().for_each(|input| input.0 = offsets.block(input.0)),
            Op::Bind(variable, _) => *variable = offsets.variable(*variable),
            _ => {}
        }
        caller.values[values[value]].op = op;
    }

    let mut results = Vec::new();
    for (original, data) in callee.blocks.iter() {
        let mut terminator = data.terminator.clone();
        terminator.map_values(|used| values[used]);
        terminator.map_successors(|next| offsets.block(next));
        if let Terminator::Return { value, .. } = terminator {
            results.push((offsets.block(original), value.unwrap_or_else(|| caller.undefined())));
            terminator = Terminator::Jump(rest);
        }
        let body = data.body.iter().map(|&value| values[value]).collect();
        caller.blocks.push(BlockData { body, terminator, position: offsets.position(data.position) });
    }
    caller.add_phi(rest, results)
}

/// Removes a call, and moves what follows it to a new block.
fn split_at_call(function: &mut Function, block: Block, call: Value) -> Block {
    let data = &mut function.blocks[block];
    let index = data.body.iter().rposition(|&value| value == call).expect("the call is in its block");
    let body = data.body.split_off(index + 1);
    data.body.pop();
    let (terminator, position) = (std::mem::take(&mut data.terminator), data.position);
    let rest = function.blocks.push(BlockData { body, terminator: terminator.clone(), position });
    terminator.successors().for_each(|next| function.rename_predecessor(next, block, rest));
    rest
}

fn adopt_declarations(caller: &mut Function, callee: &Function, call: Position) -> Offsets {
    let offsets = Offsets {
        block: caller.blocks.len() as u32,
        slot: caller.slots.len() as u32,
        scope: caller.scopes.len() as u32,
        variable: caller.variables.len() as u32,
    };
    for scope in callee.scopes.values() {
        caller.scopes.push(match scope.parent {
            None => Scope {
                parent: Some(call.scope),
                inlined: Some(InlinedCall { routine: callee.symbol, call }),
            },
            Some(parent) => Scope {
                parent: Some(offsets.scope(parent)),
                inlined: scope
                    .inlined
                    .map(|inner| InlinedCall { call: offsets.position(inner.call), ..inner }),
            },
        });
    }
    for variable in callee.variables.values() {
        caller.variables.push(Variable { scope: offsets.scope(variable.scope), ..variable.clone() });
    }
    for slot in callee.slots.values() {
        let variable =
            slot.variable.filter(|_| slot.parameter.is_none()).map(|variable| offsets.variable(variable));
        caller.slots.push(Slot { parameter: None, variable, scope: offsets.scope(slot.scope), ..*slot });
    }
    offsets
}
