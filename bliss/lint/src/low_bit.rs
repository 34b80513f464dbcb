//! A test that cannot be true, since BLISS tests the low bit and not the whole value (manual 6.1.3).

use bliss_front::tree::{BinaryOp, ExprId, ExprKind, Module};
use vms_source::{Diagnostic, ExpansionId};

use crate::roles::{Role, Use};

pub(crate) fn check(module: &Module, used: &Use) -> Option<Diagnostic> {
    let expr = &module[used.expr];
    let (Role::Test, &ExprKind::Binary(op, left, right)) = (used.role, &expr.kind) else { return None };
    // Zero is left alone: `debugging AND ...` is false on purpose.
    let is_even = |operand: ExprId| matches!(module[operand].kind, ExprKind::Const(value) if value != 0 && value & 1 == 0);
    let always_even = match op {
        BinaryOp::And | BinaryOp::Multiply => is_even(left) || is_even(right),
        BinaryOp::Shift => matches!(module[right].kind, ExprKind::Const(1..)),
        _ => false,
    };
    // A macro may build such a test from its actuals on purpose, but hardly with a mask.
    let deliberate = op != BinaryOp::And && expr.span.expansion != ExpansionId::NONE;
    (always_even && !deliberate).then(|| {
        Diagnostic::warning("low-bit-test", "this test is always false, since only its low bit counts")
            .at(expr.span)
            .label("the low bit of this is always 0")
            .help("to test the whole value, write `(...) NEQ 0`")
    })
}
