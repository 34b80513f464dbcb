//! A user-mode VAX processor.
