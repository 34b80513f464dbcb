//! The second phase: reads the inputs, searches the libraries, and gives each symbol its definition.

mod archive;
mod check;
mod elf;
mod files;
mod libraries;
mod modules;
mod start;
mod symbols;

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};
use vms_formats::image::GlobalSection;
use vms_formats::object::{IdentCheck, LinkRequest, Module, Psect};
use vms_source::Context;

pub(crate) use start::BOOT_PSECT;
pub(crate) use symbols::{Definition, Global, Meaning, Owner, Strength, Symbols, local_name};

use crate::Options;
use crate::id::{ClusterId, ImageId, ModuleId, SymbolId, Table};
use crate::inputs::Plan;

/// The modules and shareable images of the link, and their symbols.
#[derive(Default)]
pub(crate) struct Program {
    pub(crate) modules: Table<ModuleId, Unit>,
    pub(crate) images: Table<ImageId, SharedImage>,
    pub(crate) symbols: Symbols,
    /// The main routine.
    pub(crate) transfer: Option<Place>,
    /// LIB$INITIALIZE, if it is linked.
    pub(crate) initialiser: Option<SymbolId>,
    /// Where an image without a transfer array starts: the main routine, or a stand-in that initialises first.
    pub(crate) entry: Option<Place>,
}

/// A module and where it came from.
pub(crate) struct Unit {
    /// Its symbols are gone into the link's table, but for definitions that a selective search has left.
    pub(crate) module: Module,
    pub(crate) origin: Origin,
    /// The symbols that it refers to, and whether weakly.
    references: Vec<(SymbolId, bool)>,
    /// The symbol of each `PushGlobal` in its text streams, looked up while the table's entry is in the cache.
    pub(crate) pushed: Vec<SymbolId>,
}

#[derive(Clone)]
pub(crate) struct Origin {
    pub(crate) file: Rc<str>,
    pub(crate) cluster: ClusterId,
    pub(crate) selective: bool,
    /// It comes from a library that the user did not name.
    pub(crate) is_system: bool,
    pub(crate) reason: Reason,
}

/// Why a module is in the link.
#[derive(Clone, Copy)]
pub(crate) enum Reason {
    Named,
    Included,
    Defines(SymbolId),
}

/// An address before the layout.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Place {
    pub(crate) module: ModuleId,
    pub(crate) psect: u16,
    pub(crate) offset: u32,
}

/// A shareable image that must be mapped with the new one.
pub(crate) struct SharedImage {
    pub(crate) name: String,
    /// `None` for one that only another image needs.
    pub(crate) file: Option<Rc<str>>,
    pub(crate) section: GlobalSection,
    /// Its psects that modules may overlay.
    pub(crate) psects: Vec<Psect>,
}

impl Program {
    /// Names a module or image for a message.
    pub(crate) fn describe(&self, owner: Owner) -> String {
        match owner {
            Owner::Module(id) => {
                let unit = &self.modules[id];
                format!("module {} ({})", unit.module.name, unit.origin.file)
            }
            Owner::Image(id) => format!("shareable image {}", self.images[id].name),
            Owner::Linker => "the linker".into(),
        }
    }

    /// For each symbol, the modules that refer to it, and whether weakly.
    pub(crate) fn references(&self) -> Table<SymbolId, Vec<(ModuleId, bool)>> {
        let mut references: Table<SymbolId, Vec<(ModuleId, bool)>> =
            self.symbols.all().iter().map(|_| Vec::new()).collect();
        for (module, unit) in self.modules.entries() {
            for &(id, is_weak) in &unit.references {
                if references[id].last().is_none_or(|&(last, _)| last != module) {
                    references[id].push((module, is_weak));
                }
            }
        }
        references
    }
}

pub(crate) fn resolve(context: &mut Context, plan: &Plan<'_>, options: &Options) -> Program {
    let errors_before = context.diagnostics.error_count();
    let mut resolver = Resolver::new(context, options);
    for (name, value) in &plan.settings.symbols {
        resolver.define_for_linker(name, Meaning::Constant(*value), None);
    }
    plan.items.iter().for_each(|item| resolver.add_item(item));
    resolver.require_start_up();
    resolver.finish_searching();
    // A file that could not be read would show as a flood of undefined symbols.
    if !resolver.has_unread_input {
        resolver.add_start_up();
        resolver.mark_universal(&plan.settings.universal);
        resolver.report_undefined();
        if resolver.context.diagnostics.error_count() == errors_before {
            resolver.check_start();
        }
    }
    resolver.program
}

struct Resolver<'a> {
    context: &'a mut Context,
    options: &'a Options,
    program: Program,
    libraries: Vec<libraries::Searched<'a>>,
    /// Inputs that modules have asked for and that are not read yet, each with the module that asks.
    requests: Vec<(LinkRequest, ModuleId)>,
    /// The files asked for so far, so that a module which asks for itself ends.
    requested: FxHashSet<(String, Vec<String>)>,
    idents: FxHashMap<String, (IdentCheck, ModuleId)>,
    transfer_is_weak: bool,
    has_unread_input: bool,
}

impl<'a> Resolver<'a> {
    fn new(context: &'a mut Context, options: &'a Options) -> Self {
        Self {
            context,
            options,
            program: Program::default(),
            libraries: Vec::new(),
            requests: Vec::new(),
            requested: FxHashSet::default(),
            idents: FxHashMap::default(),
            transfer_is_weak: false,
            has_unread_input: false,
        }
    }
}
