//! The stages that are not built yet.

use vms_source::{Context, Diagnostic, FileId};

pub(crate) const WARNINGS: &[&str] = &[];

pub(crate) fn parse(context: &mut Context, _: FileId, _: &bliss_front::Options) -> bliss_front::Parsed {
    context.report(Diagnostic::error("internal-error", "the parser is not built yet"));
    bliss_front::Parsed::default()
}

pub(crate) fn precompile(
    context: &mut Context,
    file: FileId,
    options: &bliss_front::Options,
) -> Option<Vec<u8>> {
    parse(context, file, options);
    None
}

pub(crate) struct Generated {
    pub(crate) module: vax_encode::Module,
    pub(crate) debug: vax_debug::Module<vax_encode::SymbolId>,
}

pub(crate) fn generate(_: &bliss_ir::Module, _: bliss_ir::Goal, _: bool) -> Result<Generated, String> {
    Err("the back end is not built yet".into())
}
