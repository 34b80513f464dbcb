//! A routine of this module that is called by another linkage than its own (manual 9.11.2, 12.2.2).

use bliss_front::tree::{ExprKind, Linkage, Module, SymbolKind};
use vms_source::Diagnostic;

use crate::evidence::Evidence;
use crate::roles::Use;

pub(crate) fn check(module: &Module, evidence: &Evidence, used: &Use) -> Option<Diagnostic> {
    let ExprKind::Call(call) = &module[used.expr].kind else { return None };
    let callee = &module[evidence.definition_behind(call.target)?.symbol];
    let SymbolKind::Routine { signature, .. } = callee.kind else { return None };
    let (declared, called) = (&module[signature.linkage], &module[call.signature.linkage]);
    if passes_alike(declared, called) {
        return None;
    }
    let message =
        format!("{} has the linkage {}, but this call uses {}", callee.name, declared.name, called.name);
    Some(
        Diagnostic::warning("wrong-linkage", message)
            .at(module[used.expr].span)
            .related(callee.span, "declared here"),
    )
}

/// Whether control and the inputs reach the routine where it expects them.
fn passes_alike(declared: &Linkage, called: &Linkage) -> bool {
    let register = |linkage: &Linkage, position: usize| linkage.inputs.get(position).copied().flatten();
    let mut positions = 0..declared.inputs.len().max(called.inputs.len());
    declared.kind == called.kind
        && positions.all(|position| register(declared, position) == register(called, position))
}
