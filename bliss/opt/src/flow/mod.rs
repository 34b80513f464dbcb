//! Passes over the control-flow graph.

pub(crate) mod short_circuit;
pub(crate) mod switch;
pub(crate) mod thread;
pub(crate) mod tidy;
pub(crate) mod truth;
