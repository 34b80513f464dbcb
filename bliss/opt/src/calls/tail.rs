//! Turns a routine's calls of itself, when nothing follows them, into jumps to its start.
//!
//! A sum or product that follows the call is gathered on the way down instead.

use bliss_ir::{BinaryOp, Block, Function, Op, Table, Terminator, Value};

use super::arguments_of;
use crate::edit::FunctionExt;

struct TailCall {
    block: Block,
    call: Value,
    /// The operation between the call and the return, and its other operand.
    pending: Option<(BinaryOp, Value)>,
}

/// Expects a function whose frame nothing depends on.
pub(crate) fn run(function: &mut Function) -> bool {
    let mut calls: Vec<TailCall> =
        function.blocks.keys().filter_map(|block| tail_call(function, block)).collect();
    let gathered = calls.iter().find_map(|call| call.pending).map(|pending| pending.0);
    calls.retain(|call| call.pending.is_none_or(|pending| Some(pending.0) == gathered));
    // The callee might be given the address of a slot that the jump would reuse.
    let mut has_slots = false;
    function.for_each_use(|used| has_slots |= matches!(function.op(used), Op::Slot(..)));
    // Recursion that cannot end should still exhaust the stack, not hang.
    if calls.is_empty() || has_slots || calls[0].block == Function::ENTRY {
        return false;
    }

    let header = move_entry(function);
    let parameters: Vec<Value> =
        (0..function.parameters).map(|index| function.floating(Op::Param(index))).collect();
    let phis: Vec<Value> = parameters.iter().map(|_| function.add_phi(header, Vec::new())).collect();
    let mut renamed: Table<Value, Value> = function.values.keys().collect();
    parameters.iter().zip(&phis).for_each(|(&parameter, &phi)| renamed[parameter] = phi);
    function.rename_values(&renamed);
    let mut inputs: Vec<Vec<_>> =
        parameters.iter().map(|&parameter| vec![(Function::ENTRY, parameter)]).collect();
    let total = gathered.map(|op| (op, function.add_phi(header, Vec::new())));
    let mut totals = vec![(Function::ENTRY, function.constant((gathered == Some(BinaryOp::Mul)).into()))];

    for TailCall { block, call, pending } in calls {
        inputs
            .iter_mut()
            .zip(arguments_of(function, call))
            .for_each(|(inputs, &value)| inputs.push((block, value)));
        let data = &mut function.blocks[block];
        data.body.truncate(data.body.iter().position(|&value| value == call).unwrap_or(data.body.len()));
        data.terminator = Terminator::Jump(header);
        if let Some((op, total)) = total {
            let next =
                pending.map_or(total, |(_, term)| function.push_binary(block, op, total, renamed[term]));
            totals.push((block, next));
        }
    }
    phis.into_iter().zip(inputs).for_each(|(phi, inputs)| function.values[phi].op = Op::Phi(inputs));
    if let Some((op, total)) = total {
        function.values[total].op = Op::Phi(totals);
        apply_to_returns(function, op, total);
    }
    true
}

fn tail_call(function: &Function, block: Block) -> Option<TailCall> {
    let returned = returned_value(function, block)?;
    let mut code =
        function.blocks[block].body.iter().rev().copied().filter(|&value| !function.is_note(value));
    let last = code.next()?;
    let (call, pending) = match *function.op(last) {
        Op::Binary(op @ (BinaryOp::Add | BinaryOp::Mul), left, right)
            if returned == Some(last) && left != right =>
        {
            let call = code.next().filter(|call| [left, right].contains(call))?;
            (call, Some((op, if call == left { right } else { left })))
        }
        _ if returned.is_none_or(|returned| returned == last) => (last, None),
        _ => return None,
    };
    let Op::Call(details) = function.op(call) else { return None };
    let is_own = *function.op(details.callee) == Op::Symbol(function.symbol, 0)
        && details.convention == function.convention
        && arguments_of(function, call).len() == function.parameters as usize;
    is_own.then_some(TailCall { block, call, pending })
}

/// What is returned, if nothing but a return follows a block.
fn returned_value(function: &Function, block: Block) -> Option<Option<Value>> {
    let mut path = vec![block];
    loop {
        match function.blocks[path[path.len() - 1]].terminator {
            Terminator::Jump(next) if path.len() < 8 && function.code(next).next().is_none() => {
                path.push(next)
            }
            Terminator::Return { value, .. } => {
                let back_through = |value, edge: &[Block]| {
                    if function.phis(edge[1]).contains(&value) {
                        function.input(value, edge[0])
                    } else {
                        value
                    }
                };
                return Some(value.map(|value| path.windows(2).rev().fold(value, back_through)));
            }
            _ => return None,
        }
    }
}

/// Moves the entry block's contents to a block that can be jumped to.
fn move_entry(function: &mut Function) -> Block {
    let entry = std::mem::take(&mut function.blocks[Function::ENTRY]);
    let terminator = entry.terminator.clone();
    let header = function.blocks.push(entry);
    terminator.successors().for_each(|next| function.rename_predecessor(next, Function::ENTRY, header));
    function.blocks[Function::ENTRY].terminator = Terminator::Jump(header);
    header
}

fn apply_to_returns(function: &mut Function, op: BinaryOp, total: Value) {
    for block in function.blocks.keys() {
        if let Terminator::Return { value: Some(value), .. } = function.blocks[block].terminator {
            let result = function.push_binary(block, op, total, value);
            function.blocks[block].terminator =
                Terminator::Return { value: Some(result), outputs: Vec::new() };
        }
    }
}
