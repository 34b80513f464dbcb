//! Source text, VMS file specifications and diagnostics.
