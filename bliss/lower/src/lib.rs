//! From the bound BLISS tree to IR.
