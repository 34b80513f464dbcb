//! Using a loop variable's new value in place of its old one.
//!
//! Once `next = phi + step` has been computed, any further use of `phi` keeps both alive, which costs
//! a copy on every round. Such a use can often take `next` less the step for nothing.

use bliss_ir::{Block, Op, Value};

use super::Selector;

/// A phi with more inputs than this is no simple loop variable.
const MAX_INPUTS: usize = 8;

impl Selector<'_, '_> {
    /// The value and the offset that together stand best for `value` in an address.
    pub(super) fn stepped(&self, value: Value) -> (Value, i32) {
        self.step_of(value).map_or((value, 0), |(next, step)| (next, step.wrapping_neg()))
    }

    /// The same for any use, if the subtraction would be outside the variable's loop.
    pub(super) fn stepped_outside_loop(&self, value: Value) -> Option<(Value, i32)> {
        let (next, step) = self.step_of(value)?;
        let own_loop = self.loops.of(self.homes[value]?)?;
        (!self.loops.contains(own_loop, self.edge_target.unwrap_or(self.block)))
            .then_some((next, step.wrapping_neg()))
    }

    /// Whether a value is a loop variable with a constant step, before or after the step.
    pub(super) fn is_counter(&self, value: Value) -> bool {
        let phi = self.constant_term(value).map_or(value, |term| term.0);
        self.steps(phi).next().is_some()
    }

    /// The inputs of a phi that are the phi itself plus a constant.
    fn steps(&self, phi: Value) -> impl Iterator<Item = (Value, i32)> {
        let inputs = match self.op(phi) {
            Op::Phi(inputs) if inputs.len() <= MAX_INPUTS => &inputs[..],
            _ => &[],
        };
        inputs.iter().filter_map(move |&(_, next)| {
            Some((next, self.constant_term(next).filter(|term| term.0 == phi)?.1))
        })
    }

    /// The next value of a loop's phi, and the step, if that has been computed by now.
    fn step_of(&self, phi: Value) -> Option<(Value, i32)> {
        let is_behind = |home: Block| {
            self.dominators.dominates(home, self.block) && (home != self.block || self.edge_target.is_some())
        };
        self.steps(phi).find(|&(next, _)| self.homes[next].is_some_and(is_behind))
    }
}
