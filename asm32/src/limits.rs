//! Bounds on the input, far above what real programs need, that keep time, stack and memory finite.

use vms_source::{Diagnostic, Span};

/// Macro calls and repeat blocks within one another.
pub(crate) const EXPANSION_DEPTH: usize = 1000;
/// Lines read from macros and repeat blocks in one assembly.
pub(crate) const EXPANDED_LINES: usize = 10_000_000;
/// The text of those lines and of their arguments.
pub(crate) const EXPANDED_BYTES: usize = 256 << 20;
/// One line after its arguments are put in.
pub(crate) const EXPANDED_LINE_BYTES: usize = 1 << 20;
/// Angle brackets and unary operators within one another in an expression.
pub(crate) const EXPRESSION_DEPTH: u32 = 100;
/// Bytes stored in all psects. A field that waits for its value counts as [`WAITING_FIELD_BYTES`].
pub(crate) const STORED_BYTES: usize = 256 << 20;
pub(crate) const WAITING_FIELD_BYTES: usize = 48;
/// The size of one psect, stored or not.
pub(crate) const PSECT_BYTES: u32 = i32::MAX as u32;
pub(crate) const PSECTS: usize = u16::MAX as usize;

const ID: &str = "limit-exceeded";

/// An error after which assembly stops.
pub(crate) fn exceeded(message: impl Into<String>) -> Diagnostic {
    Diagnostic::error(ID, message)
}

/// The error for a term at `span` that is past [`EXPRESSION_DEPTH`].
pub(crate) fn too_deep(span: Span) -> Diagnostic {
    let message = format!("this expression is nested more than {EXPRESSION_DEPTH} deep");
    Diagnostic::error("expression-too-complex", message).at(span)
}

pub(crate) fn is_fatal(fault: &Diagnostic) -> bool {
    fault.id == ID
}
