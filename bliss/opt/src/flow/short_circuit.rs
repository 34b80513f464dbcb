//! Turns a branch on the lowest bit of `a AND b` or `a OR b` into two branches.
//!
//! Sinking later moves the work for `b` behind the first branch, if it has no effect.

use bliss_ir::{BinaryOp, Block, Condition, Function, Op, Table, Terminator, UnaryOp, Value};

use crate::edit::FunctionExt;

pub(crate) fn run(function: &mut Function) -> bool {
    let uses = function.use_counts();
    let mut changed = false;
    for block in function.blocks.keys() {
        let Terminator::Branch { condition, left, right, yes, no } = function.blocks[block].terminator else {
            continue;
        };
        let (set, clear) = match (condition, function.as_const(right)) {
            (Condition::Ne, Some(0)) => (yes, no),
            (Condition::Eq, Some(0)) => (no, yes),
            _ => continue,
        };
        let tested = match function.with_const(BinaryOp::And, left) {
            Some((word, 1)) if uses[left] == 1 => word,
            _ if uses[left] == 1 && is_truth_value(function, left) => left,
            _ => continue,
        };
        if set != clear && is_compound(function, &uses, tested) {
            // Blocks of their own spare the targets' phis from knowing how many tests lead to them.
            let (set, clear) = (function.split_edge(block, set), function.split_edge(block, clear));
            expand(function, &uses, Test { block, word: tested, set, clear });
            changed = true;
        }
    }
    changed
}

/// Whether a value is made of comparisons, and so is 0 or 1.
pub(super) fn is_truth_value(function: &Function, value: Value) -> bool {
    is_truth_within(function, value, 4)
}

fn is_truth_within(function: &Function, value: Value, depth: u32) -> bool {
    let operand = |value| depth > 0 && is_truth_within(function, value, depth - 1);
    match *function.op(value) {
        Op::Compare(..) | Op::Const(1) => true,
        Op::Binary(BinaryOp::And, left, right) => operand(left) || operand(right),
        Op::Binary(BinaryOp::Or, left, right) => operand(left) && operand(right),
        _ => false,
    }
}

fn is_compound(function: &Function, uses: &Table<Value, u32>, mut word: Value) -> bool {
    while let (&Op::Unary(UnaryOp::Not, inner), 1) = (function.op(word), uses[word]) {
        word = inner;
    }
    let joins_two = |right| function.as_const(right).is_none();
    uses[word] == 1
        && matches!(*function.op(word), Op::Binary(BinaryOp::And | BinaryOp::Or, _, right) if joins_two(right))
}

/// A block that is to end in a test of a word's lowest bit.
struct Test {
    block: Block,
    word: Value,
    set: Block,
    clear: Block,
}

fn expand(function: &mut Function, uses: &Table<Value, u32>, first: Test) {
    let position = function.blocks[first.block].position;
    let mut work = vec![first];
    while let Some(test @ Test { block, word, set, clear }) = work.pop() {
        match *function.op(word) {
            Op::Unary(UnaryOp::Not, word) => work.push(Test { block, word, set: clear, clear: set }),
            Op::Binary(op, left, right) if is_compound(function, uses, word) => {
                let second = function.add_block(Terminator::Unreachable, position);
                work.push(Test { block: second, word: right, ..test });
                work.push(match op {
                    BinaryOp::And => Test { word: left, set: second, ..test },
                    _ => Test { word: left, clear: second, ..test },
                });
            }
            _ => {
                let (left, right) =
                    (function.push_with_const(block, BinaryOp::And, word, 1), function.constant(0));
                function.blocks[block].terminator =
                    Terminator::Branch { condition: Condition::Ne, left, right, yes: set, no: clear };
            }
        }
    }
}
