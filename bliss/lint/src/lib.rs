//! Warnings for the classic mistakes in BLISS.
