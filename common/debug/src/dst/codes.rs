//! The numbers that DST records are made of.

/// Record types. The low ones declare data of the VMS data type with that code.
pub(super) mod kind {
    pub(crate) const BLISS_DATA: u8 = 0;
    /// Unsigned byte; word, longword and quadword follow it.
    pub(crate) const UNSIGNED: u8 = 2;
    pub(crate) const SIGNED: u8 = 6;
    pub(crate) const LAST_INTEGER: u8 = 9;
    pub(crate) const LAST_DATA_TYPE: u8 = 37;
    pub(crate) const SOURCE: u8 = 155;
    pub(crate) const BLOCK_BEGIN: u8 = 176;
    pub(crate) const BLOCK_END: u8 = 177;
    pub(crate) const ENTRY: u8 = 181;
    pub(crate) const FIELD: u8 = 183;
    pub(crate) const PSECT: u8 = 184;
    pub(crate) const LINES: u8 = 185;
    pub(crate) const LABEL_OR_LITERAL: u8 = 186;
    pub(crate) const LABEL: u8 = 187;
    pub(crate) const MODULE_BEGIN: u8 = 188;
    pub(crate) const MODULE_END: u8 = 189;
    pub(crate) const ROUTINE_BEGIN: u8 = 190;
    pub(crate) const ROUTINE_END: u8 = 191;
    pub(crate) const NOTE: u8 = 254;
}

/// The first byte of a note.
pub(super) mod note {
    /// After a block begin. L scope number, B 1 if an inlined routine, L listing line of its call.
    /// Blocks with one number are pieces of one scope.
    pub(crate) const SCOPE: u8 = 1;
    /// After data. L address, L length, B value flags, L value: its place in that stretch of code.
    pub(crate) const RANGE: u8 = 2;
    /// After data. L first, L count: its fields, by their order among the module's field records.
    pub(crate) const FIELDS: u8 = 3;
    /// After scalar data: it is a parameter.
    pub(crate) const PARAMETER: u8 = 4;
}

/// The value flags of a data record.
pub(super) mod value {
    pub(crate) const CONSTANT: u8 = 0;
    pub(crate) const ADDRESS: u8 = 1;
    pub(crate) const REGISTER: u8 = 3;
    pub(crate) const INDIRECT: u8 = 4;
    /// The register in the upper four bits is added.
    pub(crate) const BASED: u8 = 8;
    pub(crate) const NO_STORAGE: u8 = 249;
}

/// The structure byte of a BLISS data record.
pub(super) mod structure {
    pub(crate) const NONE: u8 = 0;
    pub(crate) const VECTOR: u8 = 1;
    pub(crate) const BITVECTOR: u8 = 2;
    pub(crate) const BLOCK: u8 = 3;
    pub(crate) const BLOCKVECTOR: u8 = 4;
    pub(crate) const CODE_MASK: u8 = 7;
    pub(crate) const REF: u8 = 0x80;
}

pub(super) const ENTERED_BY_JSB: u8 = 0x80;
pub(super) const LANGUAGE_MACRO: u32 = 0;
pub(super) const LANGUAGE_BLISS: u32 = 2;
pub(super) const LANGUAGE_NAMES: [(u32, &str); 9] = [
    (LANGUAGE_MACRO, "MACRO"),
    (1, "FORTRAN"),
    (LANGUAGE_BLISS, "BLISS"),
    (3, "COBOL"),
    (4, "BASIC"),
    (5, "PL/I"),
    (6, "Pascal"),
    (7, "C"),
    (15, "C++"),
];

/// Commands of a line-number record. A byte of 0 or below advances the PC by its negation.
pub(super) mod command {
    pub(crate) const ADVANCE_WORD: u8 = 1;
    pub(crate) const ADD_LINES_BYTE: u8 = 2;
    pub(crate) const ADD_LINES_WORD: u8 = 3;
    pub(crate) const SET_STEP_BYTE: u8 = 4;
    pub(crate) const SET_STEP_WORD: u8 = 5;
    pub(crate) const RESET_STEP: u8 = 6;
    pub(crate) const BEGIN_STATEMENTS: u8 = 7;
    pub(crate) const END_STATEMENTS: u8 = 8;
    pub(crate) const SET_LINE_WORD: u8 = 9;
    pub(crate) const SET_OFFSET_BYTE: u8 = 10;
    pub(crate) const SET_OFFSET_WORD: u8 = 11;
    pub(crate) const SET_OFFSET_LONG: u8 = 12;
    pub(crate) const SET_STATEMENT_WORD: u8 = 13;
    pub(crate) const END_BYTE: u8 = 14;
    pub(crate) const END_WORD: u8 = 15;
    pub(crate) const SET_ADDRESS: u8 = 16;
    pub(crate) const ADVANCE_LONG: u8 = 17;
    pub(crate) const ADD_LINES_LONG: u8 = 18;
    pub(crate) const SET_LINE_BYTE: u8 = 19;
    pub(crate) const SET_LINE_LONG: u8 = 20;
    pub(crate) const END_LONG: u8 = 21;

    pub(crate) fn operand_bytes(code: u8) -> Option<usize> {
        match code {
            RESET_STEP | BEGIN_STATEMENTS | END_STATEMENTS => Some(0),
            ADD_LINES_BYTE | SET_STEP_BYTE | SET_OFFSET_BYTE | END_BYTE | SET_LINE_BYTE => Some(1),
            ADVANCE_WORD | ADD_LINES_WORD | SET_STEP_WORD | SET_LINE_WORD | SET_OFFSET_WORD
            | SET_STATEMENT_WORD | END_WORD => Some(2),
            SET_ADDRESS | SET_OFFSET_LONG | ADVANCE_LONG | ADD_LINES_LONG | SET_LINE_LONG | END_LONG => {
                Some(4)
            }
            _ => None,
        }
    }
}

/// Commands of a source-correlation record.
pub(super) mod source {
    pub(crate) const DECLARE_FILE: u8 = 1;
    pub(crate) const SELECT_FILE: u8 = 2;
    pub(crate) const SET_RECORD_LONG: u8 = 3;
    pub(crate) const SET_RECORD_WORD: u8 = 4;
    pub(crate) const SET_LINE_LONG: u8 = 5;
    pub(crate) const SET_LINE_WORD: u8 = 6;
    pub(crate) const ADD_LINES_BYTE: u8 = 7;
    pub(crate) const MAP_LINES_WORD: u8 = 10;
    pub(crate) const MAP_LINES_BYTE: u8 = 11;
    pub(crate) const COUNT_FORM_FEEDS: u8 = 16;
}
