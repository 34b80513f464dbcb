//! What the five commands share at the edge: flags, messages and output files.
