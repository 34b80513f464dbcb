//! The VAX back end: from IR to the machine-instruction list.
//!
//! Each routine goes through selection, combining, register allocation, improvement and layout;
//! [`generate`] and `routine.rs` are the outline. docs/back-end.md tells how each stage works.

mod allocate;
mod combine;
mod debug;
mod finish;
mod improve;
mod linkage;
mod mir;
mod reach;
mod routine;
mod select;
mod share;
mod unit;

use bliss_ir::{Goal, Position, PsectId};
use vax_encode::SymbolId;

use routine::{Draft, Finished};
use unit::Unit;

/// Smaller repeats wait until addresses are in registers, which may save more.
const EARLY_SHARING_GAIN: i32 = 6;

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
    let mut unit = Unit::new(module);
    let mut drafts = Vec::with_capacity(module.functions.len());
    for (index, freedom) in linkage::plan(&unit, options.goal) {
        drafts.push((index, Draft::new(&mut unit, &module.functions[index], freedom, options)?));
    }
    drafts.sort_by_cached_key(|entry| entry.0);
    let mut drafts: Vec<Draft> = drafts.into_iter().map(|entry| entry.1).collect();

    reach::widen(module, &mut drafts);

    // What is shared needs no register for its addresses, and registers make new sequences equal.
    let mut fragments = share::share(&mut unit, &mut drafts, EARLY_SHARING_GAIN);
    drafts.iter_mut().for_each(Draft::use_spare_registers);
    fragments.extend(share::share(&mut unit, &mut drafts, 1));
    fragments.sort_by_key(|fragment| fragment.home);

    let mut routines = Vec::with_capacity(drafts.len());
    let mut place = |unit: &mut Unit, psect: PsectId, finished: Finished| {
        unit.list.psects[psect.0 as usize].items.extend(finished.items);
        routines.extend(finished.debug);
    };
    let mut fragments = fragments.into_iter().peekable();
    for (index, draft) in drafts.into_iter().enumerate() {
        let (psect, finished) = (draft.function.psect, draft.finish(&mut unit));
        place(&mut unit, psect, finished);
        while let Some(fragment) = fragments.next_if(|fragment| fragment.home == index) {
            let (psect, finished) = (fragment.psect, fragment.finish(&mut unit));
            place(&mut unit, psect, finished);
        }
    }
    let debug = debug::module(&mut unit, routines, options.debug);
    Ok(Code { list: unit.list, debug })
}
