//! The BLISS front end: lexemes, macros, names and the bound tree.
