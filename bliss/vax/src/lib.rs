//! The VAX back end.
