//! Computes combinations of truth values by branching, as the machine must compute each one anyway.

use bliss_ir::{BinaryOp, Block, BlockData, Condition, Function, Op, Table, Terminator, Value};

use super::short_circuit::is_truth_value;
use crate::edit::FunctionExt;

/// Rewrites `a AND b`, `a OR b` and `x + a` as phis. Short-circuiting then takes the branches apart.
pub(crate) fn run(function: &mut Function) -> bool {
    let uses = function.use_counts();
    let mut absorbed = Table::filled(function.values.len(), false);
    for block in function.blocks.values() {
        if let Terminator::Branch { left, .. } = block.terminator {
            absorbed[left] = true;
        }
    }
    let mut changed = false;
    for block in function.blocks.keys().rev() {
        for index in (0..function.blocks[block].body.len()).rev() {
            let value = function.blocks[block].body[index];
            let Op::Binary(op, left, right) = *function.op(value) else { continue };
            let is_truth = |value| uses.get(value) == Some(&1) && is_truth_value(function, value);
            let (tested, other) = match op {
                BinaryOp::And | BinaryOp::Or if is_truth_value(function, value) => {
                    if !is_truth(left) && !is_truth(right) || function.as_const(right).is_some() {
                        continue;
                    }
                    (value, None)
                }
                BinaryOp::Add | BinaryOp::Sub if is_truth(right) => (right, Some(left)),
                BinaryOp::Add if is_truth(left) && !function.op(right).floats() => (left, Some(right)),
                _ => continue,
            };
            let is_part = absorbed[value] && uses[value] == 1;
            [left, right]
                .into_iter()
                .filter(|&part| Some(part) != other)
                .for_each(|part| absorbed[part] = true);
            if !is_part || other.is_some() {
                branch(function, block, index, tested, other.map(|other| (op, other)));
                changed = true;
            }
        }
    }
    changed
}

/// Turns the instruction at `index` into a phi of 0 and 1, or of `other` and `other op 1`.
fn branch(
    function: &mut Function,
    block: Block,
    index: usize,
    tested: Value,
    other: Option<(BinaryOp, Value)>,
) {
    let data = &mut function.blocks[block];
    let (body, terminator) = (data.body.split_off(index), std::mem::take(&mut data.terminator));
    let value = body[0];
    let position = std::mem::replace(&mut data.position, function.values[value].position);
    let join = function.blocks.push(BlockData { body, terminator: terminator.clone(), position });
    terminator.successors().for_each(|next| function.rename_predecessor(next, block, join));

    let tested = if tested == value { function.push(block, function.op(value).clone()) } else { tested };
    let (zero, one) = (function.constant(0), function.constant(1));
    let yes = function.add_block(Terminator::Jump(join), function.blocks[block].position);
    let (if_false, if_true) = match other {
        Some((op, other)) => (other, function.push_binary(yes, op, other, one)),
        None => (zero, one),
    };
    function.blocks[block].terminator =
        Terminator::Branch { condition: Condition::Ne, left: tested, right: zero, yes, no: join };
    function.values[value].op = Op::Phi(vec![(block, if_false), (yes, if_true)]);
}
