//! From a list of VAX instructions to an object module or MACRO-32 text.
