//! The fifth phase: obeys the modules' commands, which fill the image and its debug symbol table.
//!
//! Only the commands show which references need a stub, and stubs move what follows them. So the
//! image is laid out and filled again until a round asks for no new stub; most links take one round.

mod machine;
mod memory;
mod stores;
mod stubs;

use std::collections::BTreeMap;
use std::ops::Range;

use rustc_hash::FxHashMap;
use vms_source::{Context, Diagnostic};

pub(crate) use memory::{LARGEST_CONTENTS, Memory};
pub(crate) use stubs::{Side, Stubs};

use crate::Link;
use crate::id::{ImageId, ModuleId, SegmentId, SymbolId, Table};
use crate::layout::{Layout, Value, lay_out};

/// Each further round is needed only if stubs have pushed another target out of reach.
const MOST_ROUNDS: usize = 16;

/// What the commands have made.
#[derive(Default)]
pub(crate) struct Contents {
    pub(crate) memory: Table<SegmentId, Memory>,
    /// By the address of the longword that each completes.
    pub(crate) fixups: BTreeMap<u32, Fixup>,
    /// The debug symbol table, and each module's part of it.
    pub(crate) dst: Vec<u8>,
    pub(crate) dst_parts: Vec<(ModuleId, Range<usize>)>,
    /// The addresses of the transfer vector's entries.
    pub(crate) redefined: FxHashMap<SymbolId, u32>,
    pub(crate) stubs: Stubs,
}

/// A longword that cannot be finished yet.
#[derive(Clone, Copy)]
pub(crate) enum Fixup {
    /// At activation, the base of this shareable image, or else of the image itself, is added to it.
    Address(Option<ImageId>),
    /// It is the displacement to a cell of the fixup section, which is not laid out yet.
    Cell(Cell),
}

/// A longword of the fixup section that will hold an address in a shareable image.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Cell {
    /// It holds a symbol plus a constant, not a symbol itself.
    pub(crate) is_extra: bool,
    pub(crate) image: ImageId,
    pub(crate) offset: u32,
}

pub(crate) fn place_and_relocate(context: &mut Context, link: Link<'_>) -> Option<(Layout, Contents)> {
    let mut stubs = Stubs::default();
    for round in 1.. {
        let layout = lay_out(link, &stubs).map_err(|error| context.report(error)).ok()?;
        let mut relocator = Relocator::new(link, &layout, &stubs);
        link.program.modules.entries().for_each(|(module, _)| relocator.run_module(module));
        relocator.write_stubs();
        let Relocator { mut contents, diagnostics, missing_stubs, .. } = relocator;
        if missing_stubs.is_empty() || round == MOST_ROUNDS {
            context.diagnostics.extend(diagnostics);
            contents.stubs = stubs;
            return Some((layout, contents));
        }
        missing_stubs.into_iter().for_each(|(share, side, stub)| stubs.add(share, side, stub));
    }
    None
}

/// The state of one round.
struct Relocator<'a> {
    link: Link<'a>,
    layout: &'a Layout,
    stubs: &'a Stubs,
    is_position_independent: bool,
    /// Undefined symbols are 0.
    values: Table<SymbolId, Value>,
    contents: Contents,
    missing_stubs: Vec<(crate::id::ShareId, Side, stubs::Stub)>,
    diagnostics: Vec<Diagnostic>,
    /// How many more bytes the repeating stores may make, so that a small module cannot take long.
    repeat_allowance: u64,
}

impl<'a> Relocator<'a> {
    fn new(link: Link<'a>, layout: &'a Layout, stubs: &'a Stubs) -> Self {
        let definitions = link.program.symbols.all().iter().map(|global| global.definition);
        let values =
            definitions.map(|found| found.map_or(Value::constant(0), |d| layout.evaluate(link, d.meaning)));
        let memory =
            layout.segments.iter().map(|segment| Memory::new(segment.address, segment.size)).collect();
        Self {
            link,
            layout,
            stubs,
            is_position_independent: link.is_position_independent(),
            values: values.collect(),
            contents: Contents { memory, ..Contents::default() },
            missing_stubs: Vec::new(),
            diagnostics: Vec::new(),
            repeat_allowance: LARGEST_CONTENTS,
        }
    }

    /// Builds the message only if it could still be shown.
    fn report(&mut self, diagnostic: impl FnOnce(&Self) -> Diagnostic) {
        const MOST_MESSAGES: usize = 2000;
        if self.diagnostics.len() < MOST_MESSAGES {
            self.diagnostics.push(diagnostic(self));
        }
    }
}
