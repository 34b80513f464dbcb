//! One model of debug information, and the forms it is stored in: VMS's debug symbol table (DST) and DWARF.

mod dst;
mod dwarf;
mod elf;
mod lookup;
mod model;

pub use dst::{Chunk, DstError, Relocatable, dump_dst, read_dst, write_dst};
pub use elf::{ELF_DST_SECTION, ElfError, Executable, Segment, Symbol, SymbolKind, write_elf};
pub use lookup::{SourceFrame, frames_at};
pub use model::{
    Block, Field, Integer, Language, Locals, Module, Place, Routine, Row, Scope, ScopeId, Shape, SourceLine,
    Storage, Type, Variable, VariableId,
};
