//! Runs the commands and the outside judges, for tests and benchmarks.
//!
//! A failed expectation panics with the command line and all that the command printed.

mod judges;
mod sandbox;

pub use judges::{BareRun, gnu_tool, outside_tool, simh, skip, vmscheck};
pub use sandbox::{Outcome, Sandbox, tool_path};

use std::path::{Path, PathBuf};

/// The root of the checkout.
pub fn project_root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(2).expect("this crate lies in tests/support")
}

/// The entries of a folder, in order of name.
pub fn sorted_entries(folder: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).unwrap_or_else(|cause| panic!("{}: {cause}", folder.display()));
    let mut paths: Vec<_> = entries.map(|entry| entry.expect("a readable folder").path()).collect();
    paths.sort();
    paths
}
