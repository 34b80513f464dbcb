//! The VMS debug symbol table: records of a length byte, a type byte and a body.
//!
//! DEC's records cannot say all that the model holds. The rest goes in notes, a record type of our
//! own (see `codes::note`); each note adds to the standard record before it.

mod codes;
mod dump;
mod line_reader;
mod lines;
mod output;
mod read;
mod record;
mod symbols;
mod write;

pub use dump::dump_dst;
pub use output::{Chunk, Relocatable};
pub use read::read_dst;
pub use record::DstError;
pub use write::write_dst;
