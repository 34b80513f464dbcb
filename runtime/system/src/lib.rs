//! The built-in SYS$LIBRARY: system definitions and the run-time library.

/// The files of `SYS$LIBRARY`, by name.
pub static FILES: &[(&str, &[u8])] = &[];
