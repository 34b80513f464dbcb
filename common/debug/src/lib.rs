//! One debug model, written as DST or DWARF.
