//! From the bound BLISS tree to IR.
//!
//! [`Unit`] translates what a module declares, and [`Lowering`] one routine at a time. Every local
//! and every value that differs by path goes in a frame slot, which the optimiser promotes.
//! Operands are evaluated from left to right.

mod block;
mod call;
mod characters;
mod control;
mod data;
mod debug;
mod expression;
mod functions;
mod machine;
mod place;
mod registers;
mod routine;
mod unit;

use bliss_front::tree;
use vms_source::Context;

use crate::routine::Lowering;
use crate::unit::Unit;

/// The identifier of each warning that [`lower`] can give.
pub const WARNINGS: &[&str] = &["long-string", "register-convention"];

/// Translates a module in which the front end found no error. The result is of use only if this
/// reports none either.
pub fn lower(module: &tree::Module, context: &mut Context) -> bliss_ir::Module {
    let mut unit = Unit::new(module, context);
    for routine in &module.routines {
        let function = Lowering::translate(&mut unit, routine);
        unit.ir.functions.push(function);
    }
    unit.ir
}
