//! The optimiser.

use bliss_ir::{Goal, Module};

/// Rewrites a module toward a goal. The back end needs this to have run, whatever the goal.
pub fn optimise(module: &mut Module, _goal: Goal) {
    debug_assert_eq!(bliss_ir::verify(module), Ok(()));
}
