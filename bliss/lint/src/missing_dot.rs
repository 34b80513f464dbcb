//! A dot too few: the address of data stands where its contents are meant.

use bliss_front::tree::{ExprKind, Module, SymbolKind};
use vms_source::Diagnostic;

use crate::evidence::Evidence;
use crate::roles::{Role, Use};

pub(crate) fn check(module: &Module, _: &Evidence, used: &Use) -> Option<Diagnostic> {
    let ExprKind::Name(symbol) = module[used.expr].kind else { return None };
    let is_data = matches!(module[symbol].kind, SymbolKind::Temporary { .. } | SymbolKind::Static(_));
    (is_data && matches!(used.role, Role::Test | Role::Number)).then(|| {
        Diagnostic::warning("missing-dot", format!("this is the address of {}", module[symbol].name))
            .at(module[used.expr].span)
    })
}
