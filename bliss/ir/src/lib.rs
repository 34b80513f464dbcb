//! A language-neutral SSA intermediate representation.
