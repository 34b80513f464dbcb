//! A call that passes more or fewer actuals than the routine has formals (manual 12.1.2).

use bliss_front::tree::{ExprKind, LinkageKind, Module};
use vms_source::Diagnostic;

use crate::evidence::Evidence;
use crate::roles::Use;

pub(crate) fn check(module: &Module, evidence: &Evidence, used: &Use) -> Option<Diagnostic> {
    let ExprKind::Call(call) = &module[used.expr].kind else { return None };
    let routine = evidence.definition(call.target)?;
    // The call itself supplies an interrupt routine's PC.
    let implicit = usize::from(module[call.signature.linkage].kind == LinkageKind::Interrupt);
    let (passed, declared) = (call.inputs.len(), routine.inputs.len().saturating_sub(implicit));
    let callee = &module[routine.symbol];
    let plural = |count| if count == 1 { "" } else { "s" };
    let message = if passed != declared && !evidence.of(routine.symbol).reads_argument_list {
        format!(
            "{} takes {declared} argument{}, but this call passes {passed}",
            callee.name,
            plural(declared)
        )
    } else if call.outputs.len() > routine.outputs.len() {
        let (asked, given) = (call.outputs.len(), routine.outputs.len());
        format!("{} gives {given} output{}, but this call asks for {asked}", callee.name, plural(given))
    } else {
        return None;
    };
    Some(
        Diagnostic::warning("argument-count", message)
            .at(module[used.expr].span)
            .related(callee.span, "declared here"),
    )
}
