//! A dot too many: memory is accessed at what cannot be an address.

use bliss_front::tree::{Bits, ExprId, ExprKind, ExternalKind, Module, PlaceForm, Storage, SymbolKind};
use vms_source::Diagnostic;

use crate::evidence::Evidence;
use crate::patterns::{contents_of, is_below_memory};
use crate::roles::Use;

pub(crate) fn check(module: &Module, evidence: &Evidence, used: &Use) -> Option<Diagnostic> {
    let expr = &module[used.expr];
    let (place, action) = match &expr.kind {
        ExprKind::Fetch(place) => (place, "fetches from"),
        ExprKind::Assign(place, _) => (place, "stores at"),
        _ => return None,
    };
    if place.form != PlaceForm::Plain {
        return None;
    }
    let (what, help) = non_address(module, evidence, place.address)?;
    Some(Diagnostic::warning("extra-dot", format!("this {action} {what}")).at(expr.span).help(help))
}

/// Says what an expression is, if it is no address of data, and what to do about that.
fn non_address(module: &Module, evidence: &Evidence, address: ExprId) -> Option<(String, &'static str)> {
    const ONE_DOT_LESS: &str = "remove one dot";
    match &module[address].kind {
        // A program that wants an access violation writes `.0`.
        &ExprKind::Const(number) if number != 0 && is_below_memory(number) => {
            Some((format!("the address {number}"), "a literal is its own value, and takes no dot"))
        }
        &ExprKind::Name(symbol) => {
            let name = &module[symbol].name;
            match &module[symbol].kind {
                SymbolKind::Routine { .. } => {
                    Some((format!("the code of the routine {name}"), "a routine's name is its address"))
                }
                SymbolKind::External(external) if matches!(external.kind, ExternalKind::Literal { .. }) => {
                    Some((
                        format!("the value of the literal {name}"),
                        "a literal is its own value, and takes no dot",
                    ))
                }
                _ => None,
            }
        }
        ExprKind::Fetch(inner) if let Bits::Const(bits @ 1..=16) = inner.size => {
            Some((format!("a value of {bits} bits, which is too small to be an address"), ONE_DOT_LESS))
        }
        _ => {
            let variable = contents_of(module, address)?;
            let facts = evidence.of(variable);
            let is_own_local = matches!(
                module[variable].storage()?,
                Storage::Local | Storage::StackLocal | Storage::Register(None)
            );
            let only_numbers = facts.assignments > 0
                && facts.numbers_assigned == facts.assignments
                && facts.address_uses == 0;
            (is_own_local && only_numbers && !facts.initialised_at_run_time).then(|| {
                (
                    format!("the contents of {}, which only ever holds small numbers", module[variable].name),
                    ONE_DOT_LESS,
                )
            })
        }
    }
}
