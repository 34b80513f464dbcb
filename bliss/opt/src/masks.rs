//! Spells `a AND b` as the machine must do it: complement one operand, and clear those bits.
//!
//! With the complement in the open, it can be shared, hoisted, or folded into the operand.

use bliss_ir::{BinaryOp, Function, Op, Table, Terminator, UnaryOp, Value};

use crate::edit::FunctionExt;
use crate::loops::Nest;

pub(crate) fn run(function: &mut Function) -> bool {
    let mut candidates: Vec<Value> =
        function.instructions().filter(|&value| operands(function, value).is_some()).collect();
    if candidates.is_empty() {
        return false;
    }
    // A test of the result needs no complement.
    let mut tested = Table::filled(function.values.len(), false);
    for block in function.blocks.values() {
        if let Terminator::Branch { left, right, .. } = block.terminator {
            tested[left] |= function.as_const(right) == Some(0);
        }
    }
    candidates.retain(|&value| !tested[value]);
    let mut shares = Table::filled(function.values.len(), 0);
    candidates.iter().for_each(|&value| function.op(value).for_each_operand(|used| shares[used] += 1));

    let nest = Nest::survey(function);
    for block in function.blocks.keys() {
        for value in std::mem::take(&mut function.blocks[block].body) {
            if let Some(pair) = operands(function, value).filter(|_| !tested[value]) {
                let merit = |operand: Value| {
                    let folds = matches!(function.op(operand), Op::Unary(UnaryOp::Not, _))
                        || function.with_const(BinaryOp::Add, operand).is_some();
                    let is_invariant =
                        nest.loops.of(block).is_some_and(|id| nest.is_invariant(function, id, operand));
                    (is_invariant, folds, shares[operand])
                };
                let (kept, mask) = if merit(pair.0) > merit(pair.1) { (pair.1, pair.0) } else { pair };
                let cleared =
                    function.append(block, Op::Unary(UnaryOp::Not, mask), function.values[value].position);
                function.values[value].op = Op::Binary(BinaryOp::AndNot, kept, cleared);
            }
            function.blocks[block].body.push(value);
        }
    }
    !candidates.is_empty()
}

fn operands(function: &Function, value: Value) -> Option<(Value, Value)> {
    match *function.op(value) {
        Op::Binary(BinaryOp::And, left, right) if function.as_const(right).is_none() => Some((left, right)),
        _ => None,
    }
}
