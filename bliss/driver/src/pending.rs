//! The stage that is not built yet.

pub(crate) struct Generated {
    pub(crate) module: vax_encode::Module,
    pub(crate) debug: vax_debug::Module<vax_encode::SymbolId>,
}

pub(crate) fn generate(_: &bliss_ir::Module, _: bliss_ir::Goal, _: bool) -> Result<Generated, String> {
    Err("the back end is not built yet".into())
}
