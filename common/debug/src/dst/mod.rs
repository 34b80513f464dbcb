//! The VMS debug symbol table: records of a length byte, a type byte and a body.
//!
//! DEC's records cannot say all that the model holds. The rest goes in notes, a record type of our
//! own (see [`note`]); each note adds to the standard record before it.

mod lines;
mod output;
mod symbols;
mod write;

pub use output::{Chunk, Relocatable};
pub use write::write_dst;

/// Record types. The low ones declare data of the VMS data type with that code.
mod kind {
    pub(super) const BLISS_DATA: u8 = 0;
    /// Unsigned byte; word, longword and quadword follow it.
    pub(super) const UNSIGNED: u8 = 2;
    pub(super) const SIGNED: u8 = 6;
    pub(super) const SOURCE: u8 = 155;
    pub(super) const BLOCK_BEGIN: u8 = 176;
    pub(super) const BLOCK_END: u8 = 177;
    pub(super) const FIELD: u8 = 183;
    pub(super) const PSECT: u8 = 184;
    pub(super) const LINES: u8 = 185;
    pub(super) const LABEL_OR_LITERAL: u8 = 186;
    pub(super) const MODULE_BEGIN: u8 = 188;
    pub(super) const MODULE_END: u8 = 189;
    pub(super) const ROUTINE_BEGIN: u8 = 190;
    pub(super) const ROUTINE_END: u8 = 191;
    pub(super) const NOTE: u8 = 254;
}

/// The first byte of a note.
mod note {
    /// After a block begin. L scope number, B 1 if an inlined routine, L listing line of its call.
    /// Blocks with one number are pieces of one scope.
    pub(super) const SCOPE: u8 = 1;
    /// After data. L address, L length, B value flags, L value: its place in that stretch of code.
    pub(super) const RANGE: u8 = 2;
    /// After data. L first, L count: its fields, by their order among the module's field records.
    pub(super) const FIELDS: u8 = 3;
    /// After scalar data: it is a parameter.
    pub(super) const PARAMETER: u8 = 4;
}

/// The value flags of a data record.
mod value {
    pub(super) const CONSTANT: u8 = 0;
    pub(super) const ADDRESS: u8 = 1;
    pub(super) const REGISTER: u8 = 3;
    pub(super) const INDIRECT: u8 = 4;
    /// The register in the upper four bits is added.
    pub(super) const BASED: u8 = 8;
    pub(super) const NO_STORAGE: u8 = 249;
}

/// The structure byte of a BLISS data record.
mod structure {
    pub(super) const NONE: u8 = 0;
    pub(super) const VECTOR: u8 = 1;
    pub(super) const BITVECTOR: u8 = 2;
    pub(super) const BLOCK: u8 = 3;
    pub(super) const BLOCKVECTOR: u8 = 4;
    pub(super) const REF: u8 = 0x80;
}

const ENTERED_BY_JSB: u8 = 0x80;
const LANGUAGE_MACRO: u32 = 0;
const LANGUAGE_BLISS: u32 = 2;
