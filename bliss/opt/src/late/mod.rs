//! The last passes, which shape the code for a machine whose instructions take memory operands.
//!
//! They undo some of what value numbering did, so nothing simplifies the code after them.

pub(crate) mod exits;
pub(crate) mod reload;
pub(crate) mod sink;
pub(crate) mod steps;
pub(crate) mod tested;
