//! Stands in for the front end's reader of precompiled libraries.
pub(crate) struct Name {
    pub(crate) name: String,
    pub(crate) kind: String,
}
pub(crate) fn is_library(_: &[u8]) -> bool {
    false
}
pub(crate) fn library_names(_: &[u8]) -> Result<Vec<Name>, &'static str> {
    Err("precompiled libraries cannot be read yet")
}
