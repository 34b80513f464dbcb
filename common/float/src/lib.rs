//! Exact VAX F, D, G and H floating point.
