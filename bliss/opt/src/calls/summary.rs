//! Which static variables each routine reads and writes, so that a call need not be taken to touch all.

use bliss_ir::{Call, Cfg, Function, Op, SymbolId};
use rustc_hash::FxHashMap;

use crate::Context;
use crate::edit::may_trap;
use crate::facts::Ranges;
use crate::memory::alias::{Aliases, Area, Mode};

/// A routine that touches more variables than this is taken to touch anything.
const MAX_STATICS: usize = 12;

#[derive(Default)]
pub(crate) struct Summaries(FxHashMap<SymbolId, Summary>);

/// For reading and for writing, the variables touched, or `None` for any memory.
pub(crate) struct Summary {
    reads: Option<Vec<SymbolId>>,
    writes: Option<Vec<SymbolId>>,
}

impl Summaries {
    pub(crate) fn insert(&mut self, routine: SymbolId, summary: Summary) {
        self.0.insert(routine, summary);
    }

    /// All that a call can read or write, if that is only some static variables.
    pub(crate) fn statics(&self, caller: &Function, call: &Call, mode: Mode) -> Option<&[SymbolId]> {
        let Op::Symbol(routine, 0) = *caller.op(call.callee) else { return None };
        let summary = self.0.get(&routine)?;
        if mode == Mode::Read { summary.reads.as_deref() } else { summary.writes.as_deref() }
    }
}

pub(crate) fn summarise(function: &Function, context: &Context, ranges: &Ranges) -> Summary {
    // Another module's handler may deal with a trap, and call back into this one.
    let traps = function.instructions().any(|value| may_trap(function, function.op(value)));
    if traps || context.module.symbols[function.symbol].weak {
        return Summary { reads: None, writes: None };
    }
    let aliases = Aliases::new(function, context, ranges, &Cfg::new(function));
    let statics = |mode| {
        let mut symbols = Vec::new();
        for value in function.instructions() {
            for location in aliases.footprint(function, function.op(value), mode) {
                match location.area {
                    Area::Static(symbol) if symbols.contains(&symbol) => {}
                    Area::Static(symbol) if symbols.len() < MAX_STATICS => symbols.push(symbol),
                    Area::Private(_) | Area::Escaped(_) | Area::Constant => {}
                    _ => return None,
                }
            }
        }
        Some(symbols)
    };
    Summary { reads: statics(Mode::Read), writes: statics(Mode::Write) }
}
