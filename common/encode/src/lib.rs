//! From a list of VAX instructions to an object module or MACRO-32 text.
//!
//! A compiler fills in a [`Module`] and calls [`encode`], which picks the shortest forms that reach.
//! An assembler, which must pick sizes by its language's rules, stores into [`Section`]s directly.
//! Both ways end in [`write_object`], so the same instructions give the same bytes.

mod code;
mod expr;
mod list;
mod names;
mod object;
mod operand;
mod relax;
mod section;
mod settle;
mod specifier;
mod text;

pub use code::{Code, ListingLine, encode};
pub use expr::{Expr, Operator, Place, flatten_definitions};
pub use list::{Binding, Case, Instruction, Item, Module, Psect, Symbol, SymbolId, SymbolKind, Width};
pub use object::{global_symbol, write_object};
pub use operand::{Address, Operand, Size};
pub use section::{Field, Misfit, Section};
pub use specifier::check_operand;
pub use vms_formats::object::PsectFlags;

/// The name of the psect that absolute symbols belong to.
pub const ABSOLUTE_PSECT: &str = ".  ABS  .";

/// Why a module cannot be encoded.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The list breaks a rule of this crate, so the fault is the compiler's.
    #[error("internal error in the instruction list: {0}")]
    Malformed(String),
    /// The program asks for what an object module cannot hold.
    #[error("{0}")]
    Unrepresentable(String),
}
