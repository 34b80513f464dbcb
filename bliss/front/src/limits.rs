//! The bounds that keep any input from exhausting the stack, memory or time (docs/limits.md).

/// Characters in a name.
pub(crate) const NAME_LENGTH: usize = 31;
/// Characters in a string.
pub(crate) const STRING_LENGTH: usize = 65_535;
/// Expressions, lists and lexical functions that are open at once.
pub(crate) const NESTING: u32 = 2_000;
/// The height of an expression's tree, to which each operator of a chain adds one.
pub(crate) const TREE_HEIGHT: u16 = 10_000;
/// Macro calls that are being expanded at once.
pub(crate) const MACRO_DEPTH: u32 = 5_000;
/// REQUIRE files that are open at once.
pub(crate) const REQUIRE_DEPTH: u32 = 64;
/// The lexemes that expansion may make for one source file, whatever its size...
pub(crate) const EXPANSION_BASE: i64 = 5_000_000;
/// ...and in addition for each lexeme of the files that are read.
pub(crate) const EXPANSION_PER_LEXEME: i64 = 500;
/// The most of that allowance that can be saved up for one expansion.
pub(crate) const EXPANSION_SAVED: i64 = 20_000_000;
/// Bytes in a data segment, and in all the data of a psect.
pub(crate) const DATA_SIZE: u32 = 1 << 30;
/// Bytes that a module's PLITs, INITIALs and PRESETs spell out.
pub(crate) const INITIAL_BYTES: u64 = 64 << 20;
/// Values in the range of a CASE.
pub(crate) const CASE_RANGE: i64 = 65_536;
/// The argument count of a VAX call is one byte.
pub(crate) const ACTUALS: usize = 255;
/// Formals of a macro or a structure, and components of a field.
pub(crate) const FORMALS: usize = 1_000;
