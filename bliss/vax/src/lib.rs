//! The VAX back end: from IR to the machine-instruction list.
//!
//! Each routine goes through selection, combining, register allocation, improvement and layout;
//! `routine.rs` is the outline. docs/back-end.md tells how each stage works.

mod allocate;
mod combine;
mod debug;
mod finish;
mod improve;
mod linkage;
mod mir;
mod routine;
mod select;
mod unit;

use bliss_ir::{Goal, Position};
use vax_encode::SymbolId;

/// What to make.
#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    /// What to aim for.
    pub goal: Goal,
    /// Whether to describe lines and variables as well as routines. The code is the same either way.
    pub debug: bool,
}

/// A module's code and data.
#[derive(Clone, Debug)]
pub struct Code {
    /// Symbol *n* of the IR is symbol *n* of the list.
    pub list: vax_encode::Module,
    /// What a traceback or a debugger needs, with labels of the list as its addresses.
    pub debug: vax_debug::Module<SymbolId>,
}

/// A routine leaves the compiler fewer registers than one of its instructions needs.
#[derive(Clone, Debug, thiserror::Error)]
#[error("routine {routine} leaves too few registers for its code")]
pub struct Error {
    /// The routine's name.
    pub routine: String,
    /// Where it is declared.
    pub position: Position,
}

/// Makes the code for a module that has been through the optimiser, at any level.
pub fn generate(module: &bliss_ir::Module, options: Options) -> Result<Code, Error> {
    let mut unit = unit::Unit::new(module);
    let mut compiled = Vec::with_capacity(module.functions.len());
    for (index, freedom) in linkage::plan(&unit, options.goal) {
        compiled.push((index, routine::compile(&mut unit, &module.functions[index], freedom, options)?));
    }
    compiled.sort_by_key(|entry| entry.0);

    let mut routines = Vec::with_capacity(compiled.len());
    for (index, routine) in compiled {
        let psect = module.functions[index].psect;
        unit.list.psects[psect.0 as usize].items.extend(routine.items);
        routines.extend(routine.debug);
    }
    let debug = debug::module(&mut unit, routines, options.debug);
    Ok(Code { list: unit.list, debug })
}
