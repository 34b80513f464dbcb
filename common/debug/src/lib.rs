//! One model of debug information, and the forms it is stored in: VMS's debug symbol table (DST) and DWARF.

mod dst;
mod model;

pub use dst::{Chunk, Relocatable, write_dst};
pub use model::{
    Block, Field, Integer, Language, Locals, Module, Place, Routine, Row, Scope, ScopeId, Shape, SourceLine,
    Storage, Type, Variable, VariableId,
};
