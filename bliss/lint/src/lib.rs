//! Warnings about BLISS's classic mistakes, which the language itself allows.
//!
//! One walk over the tree notes what each expression's value is used for ([`roles`]). Most
//! checks then look for a value that does not suit its use. A check stays silent when in doubt.

mod arguments;
mod datum;
mod evidence;
mod extra_dot;
mod linkage;
mod low_bit;
mod missing_dot;
mod no_value;
mod patterns;
mod roles;
mod unset;

use bliss_front::tree::Module;
use vms_source::Diagnostics;

/// The identifier of each warning that [`check`] can give.
pub const WARNINGS: &[&str] = &[
    "argument-count",
    "extra-dot",
    "low-bit-test",
    "missing-dot",
    "missing-return-value",
    "no-value",
    "read-before-set",
    "wrong-linkage",
];

/// Reports the likely mistakes of a module that has no errors, in source order.
pub fn check(module: &Module, diagnostics: &mut Diagnostics) {
    let uses = roles::collect(module);
    let evidence = evidence::Evidence::gather(module, &uses);
    let mut found = Vec::new();
    for used in uses.iter().filter(|used| evidence.routine(used.routine).switches.errs) {
        let warnings = [
            no_value::check(module, used),
            missing_dot::check(module, &evidence, used),
            extra_dot::check(module, &evidence, used),
            low_bit::check(module, used),
            arguments::check(module, &evidence, used),
            linkage::check(module, &evidence, used),
        ];
        found.extend(warnings.into_iter().flatten());
    }
    unset::check(module, &mut found);
    found.sort_by_key(|warning| warning.span.start);
    diagnostics.extend(found);
}
