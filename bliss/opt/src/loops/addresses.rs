//! Rebuilds each address as `base + index * size + displacement`, the form of an operand.
//!
//! The terms that a loop does not change are added first, so that they can be hoisted, and constants
//! last, so that neighbouring elements share all but their displacement.

use bliss_ir::{BinaryOp, Block, Function, Op, Table, Terminator, Value};

use super::Nest;
use crate::edit::FunctionExt;
use crate::linear::{Linear, address_of, numeric_uses, set_address};

pub(crate) fn run(function: &mut Function) -> bool {
    let nest = Nest::survey(function);
    let numeric = numeric_uses(function, &nest.cfg);
    let carried = carried_values(function, &nest);
    for block in function.blocks.keys() {
        for value in std::mem::take(&mut function.blocks[block].body) {
            if let Some((address, size)) = address_of(function.op(value)) {
                let open = |part: Value| match function.op(part) {
                    _ if carried[part]
                        .is_some_and(|latch| !is_before_increment(function, &nest, part, latch, block)) =>
                    {
                        false
                    }
                    &Op::Binary(BinaryOp::Add, _, right) if function.as_const(right).is_some() => true,
                    Op::Binary(BinaryOp::Sub, left, _) => numeric[part] == 0 && !function.op(*left).floats(),
                    _ => numeric[part] == 0,
                };
                let linear = Linear::of(function, address, &open);
                let first = function.blocks[block].body.len();
                let address = rebuild(function, &nest, block, &linear, size);
                for &new in &function.blocks[block].body[first..] {
                    function.values[new].position = function.values[value].position;
                }
                set_address(&mut function.values[value].op, address);
            }
            function.blocks[block].body.push(value);
        }
    }
    true
}

/// For the next value of each induction variable, the latch of its loop.
fn carried_values(function: &Function, nest: &Nest) -> Table<Value, Option<Block>> {
    let mut carried = Table::filled(function.values.len(), None);
    for data in nest.loops.loops.values() {
        let latch = data.latches[0];
        for &phi in function.phis(data.header) {
            let next = function.input(phi, latch);
            if function.offset_form(next).0 == phi && next != phi {
                carried[next] = Some(latch);
            }
        }
    }
    carried
}

/// Whether an access can be made before its loop's variable is stepped. It cannot after the loop, nor if
/// it may feed the last test, which the step must precede.
fn is_before_increment(function: &Function, nest: &Nest, next: Value, latch: Block, block: Block) -> bool {
    let steps_last = match function.blocks[latch].terminator {
        Terminator::Branch { left, right, .. } => left == next || right == next,
        _ => true,
    };
    nest.loops.of(latch).is_some_and(|id| nest.loops.contains(id, block)) && (steps_last || block != latch)
}

fn rebuild(function: &mut Function, nest: &Nest, block: Block, linear: &Linear, size: i32) -> Value {
    // Terms are grouped by how deep a loop they change in, then by scale; an index comes last.
    let depth = |value: Value| {
        nest.homes[value].map_or(0, |home| nest.loops.depth(home).min(nest.loops.depth(block)))
    };
    let mut terms: Vec<_> = linear
        .terms
        .iter()
        .map(|&(value, scale)| (depth(value), scale < 0, scale == size, scale, value))
        .collect();
    terms.sort_unstable();
    let varies_last = terms.len() > 1;
    let mut offset = linear.offset;
    let mut sum = linear.anchor.as_ref().map(|_| {
        // An anchor that is the operand's base takes the displacement too.
        let is_base = terms.is_empty() || !varies_last && terms[0].3 == size;
        linear.anchored(function, if is_base { std::mem::take(&mut offset) } else { 0 })
    });
    for group in terms.chunk_by(|a, b| (a.0, a.3) == (b.0, b.3)) {
        let scale = group[0].3;
        if scale == 1 {
            for term in group {
                sum = Some(sum.map_or(term.4, |sum| function.push_binary(block, BinaryOp::Add, sum, term.4)));
            }
            continue;
        }
        let total = group[1..]
            .iter()
            .fold(group[0].4, |total, term| function.push_binary(block, BinaryOp::Add, total, term.4));
        sum = Some(match sum {
            Some(sum) if scale == -1 => function.push_binary(block, BinaryOp::Sub, sum, total),
            _ => {
                let scaled = function.push_with_const(block, BinaryOp::Mul, total, scale);
                sum.map_or(scaled, |sum| function.push_binary(block, BinaryOp::Add, sum, scaled))
            }
        });
    }
    match sum {
        Some(sum) => function.push_with_const(block, BinaryOp::Add, sum, offset),
        None => function.constant(offset),
    }
}
