//! The macro language: definitions, calls, repeat blocks, string operators and libraries.

mod call;
mod definition;
mod library;
mod reader;
mod strings;

pub(crate) use definition::Macro;
pub(crate) use library::Libraries;
pub use library::{MacroSource, split_macros};
pub(crate) use reader::{Echo, Reader};
