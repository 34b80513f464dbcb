//! After a loop, works out a stepped variable's last value from its next one.
//!
//! Otherwise both would be needed at once, and the loop would copy one to the other in every turn.

use bliss_ir::{BinaryOp, Block, Function, Op, Table, Value};

use crate::edit::FunctionExt;
use crate::loops::Nest;

pub(crate) fn run(function: &mut Function) -> bool {
    let nest = Nest::survey(function);
    let mut steps: Table<Value, Option<(Value, i32)>> = Table::filled(function.values.len(), None);
    for id in nest.loops.loops.keys() {
        let Some(latch) = nest.latch(id) else { continue };
        for &phi in function.phis(nest.header(id)) {
            let next = function.input(phi, latch);
            let step = function.with_const(BinaryOp::Add, next).filter(|sum| sum.0 == phi);
            steps[phi] = step.map(|(_, step)| (next, step));
        }
    }
    let mut rebaser = Rebaser { nest: &nest, steps, changed: false };
    for block in function.blocks.keys() {
        for value in std::mem::take(&mut function.blocks[block].body) {
            let mut op = std::mem::replace(&mut function.values[value].op, Op::Barrier);
            match op {
                Op::Phi(_) | Op::Bind(..) => {}
                Op::Binary(BinaryOp::Add, phi, number)
                    if let (Some((next, step)), Some(number)) =
                        (rebaser.step(phi, block), function.as_const(number)) =>
                {
                    op = Op::Binary(BinaryOp::Add, next, function.constant(number.wrapping_sub(step)));
                }
                _ => op.map_values(|used| rebaser.rebase(function, used, block)),
            }
            function.values[value].op = op;
            function.blocks[block].body.push(value);
        }
        let mut terminator = std::mem::take(&mut function.blocks[block].terminator);
        terminator.map_values(|used| rebaser.rebase(function, used, block));
        function.blocks[block].terminator = terminator;
    }
    rebaser.rebase_phi_inputs(function);
    rebaser.changed
}

struct Rebaser<'a> {
    nest: &'a Nest,
    /// For the phi of each induction variable, its next value and its step.
    steps: Table<Value, Option<(Value, i32)>>,
    changed: bool,
}

impl Rebaser<'_> {
    /// A variable's next value and step, if a block comes after its loop and the step has been made.
    fn step(&mut self, phi: Value, block: Block) -> Option<(Value, i32)> {
        let (next, step) = self.steps.get(phi).copied()??;
        let (id, stepped_in) = (self.nest.loops.of(self.nest.homes[phi]?)?, self.nest.homes[next]?);
        let applies =
            !self.nest.loops.contains(id, block) && self.nest.dominators.dominates(stepped_in, block);
        self.changed |= applies;
        applies.then_some((next, step))
    }

    fn rebase(&mut self, function: &mut Function, value: Value, block: Block) -> Value {
        let Some((next, step)) = self.step(value, block) else { return value };
        function.push_with_const(block, BinaryOp::Add, next, step.wrapping_neg())
    }

    fn rebase_phi_inputs(&mut self, function: &mut Function) {
        for block in function.blocks.keys() {
            for phi in function.phis(block).to_vec() {
                let Op::Phi(mut inputs) = function.op(phi).clone() else { continue };
                inputs.iter_mut().for_each(|input| input.1 = self.rebase(function, input.1, input.0));
                function.values[phi].op = Op::Phi(inputs);
            }
        }
    }
}
