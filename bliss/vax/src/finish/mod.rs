//! From improved blocks to the machine-instruction list.

pub(crate) mod branches;
pub(crate) mod emit;
pub(crate) mod frame;
pub(crate) mod layout;
