//! A value is used where there is none (manual 6.1.2, 6.6.2, 8.1, 9.10, 12.4.2).

use bliss_front::tree::{Builtin, ExprKind, Module};
use vms_source::Diagnostic;

use crate::roles::{Role, Use};

pub(crate) fn check(module: &Module, used: &Use) -> Option<Diagnostic> {
    if matches!(used.role, Role::Discarded) {
        return None;
    }
    let expr = &module[used.expr];
    let (fault, span, help) = match &expr.kind {
        ExprKind::Return(None) => {
            ("this RETURN has no value".into(), expr.span, "put the value after RETURN")
        }
        ExprKind::Leave { value: None, .. } => {
            ("this LEAVE has no value".into(), expr.span, "add WITH and a value")
        }
        ExprKind::ExitLoop(None) => {
            ("this EXITLOOP has no value".into(), expr.span, "put the value after EXITLOOP")
        }
        _ if !used.completes => return None,
        // A routine's actual may be left out, and so may those of a function that has a default.
        ExprKind::Null
            if !matches!(
                used.role,
                Role::Actual { .. } | Role::MessageArgument | Role::Operand | Role::Other
            ) =>
        {
            ("the expression is left out".into(), expr.span, "put a value after this")
        }
        ExprKind::Block(block) if block.value.is_none() => (
            "a block that ends in a semicolon has no value".into(),
            block.end,
            "if the last expression is the value, remove the semicolon after it",
        ),
        ExprKind::If { otherwise: None, .. } => {
            ("an IF without ELSE has no value".into(), expr.span, "add an ELSE")
        }
        ExprKind::Call(call) if call.signature.novalue => {
            let callee = match module[call.target].kind {
                ExprKind::Name(routine) => module[routine].name.as_str(),
                _ => "the routine",
            };
            (format!("{callee} is NOVALUE"), expr.span, "follow the call with a value, or remove NOVALUE")
        }
        ExprKind::Call(call)
            if let linkage = &module[call.signature.linkage]
                && linkage.preserved & 1 == 1 =>
        {
            (
                format!("the linkage {} leaves R0 as it was", linkage.name),
                expr.span,
                "follow the call with a value",
            )
        }
        ExprKind::Builtin(call)
            if matches!(call.function, Builtin::ChWChar | Builtin::ChWCharA | Builtin::ChAWChar) =>
        {
            ("writing a character gives no value".into(), expr.span, "follow it with a value")
        }
        _ => return None,
    };
    let warning = if matches!(used.role, Role::Returned) {
        let routine = &module[used.routine];
        Diagnostic::warning(
            "missing-return-value",
            format!("{} must return a value, but {fault}", routine.name),
        )
        .help(help)
        .help(format!("if {} has no value, declare it NOVALUE", routine.name))
    } else {
        Diagnostic::warning("no-value", format!("a value is needed here, but {fault}")).help(help)
    };
    Some(warning.at(span))
}
