//! The table of global symbols, and the rule for which of two definitions holds.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use vms_formats::object::{Formals, Module};

use super::Place;
use crate::id::{Id, ImageId, ModuleId, SymbolId, Table};

#[derive(Default)]
pub(crate) struct Symbols {
    table: Table<SymbolId, Global>,
    /// Most keys lie in the table itself, which saves a cache miss for each reference.
    by_name: FxHashMap<SmallVec<[u8; 24]>, SymbolId>,
    /// The symbols that had no definition when first referred to strongly, in that order. Each library
    /// remembers how far it has read, so that no symbol is looked up twice in it.
    pub(super) wanted: Vec<SymbolId>,
    pub(crate) formals: FxHashMap<SymbolId, Formals>,
}

pub(crate) struct Global {
    pub(crate) name: Box<str>,
    pub(crate) definition: Option<Definition>,
    /// Who made the first strong reference.
    pub(crate) needed_by: Option<Owner>,
    /// Whether there is any reference, strong or weak.
    pub(crate) is_referenced: bool,
    pub(crate) is_universal: bool,
    /// It belongs to an environment, and its name says which.
    pub(crate) is_local: bool,
}

#[derive(Clone, Copy)]
pub(crate) struct Definition {
    pub(crate) meaning: Meaning,
    pub(crate) mask: Option<u16>,
    pub(crate) strength: Strength,
    pub(crate) owner: Owner,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Meaning {
    Constant(u32),
    Address(Place),
    Shared {
        image: ImageId,
        offset: u32,
    },
    /// The first page after the image.
    End,
}

/// A definition replaces those of lower strength.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Strength {
    Shared,
    Weak,
    Common,
    Strong,
    /// Given by `SYMBOL=` or by the linker itself.
    Imposed,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Owner {
    Module(ModuleId),
    Image(ImageId),
    Linker,
}

impl Symbols {
    pub(crate) fn all(&self) -> &Table<SymbolId, Global> {
        &self.table
    }

    pub(crate) fn get(&self, id: SymbolId) -> &Global {
        &self.table[id]
    }

    pub(super) fn get_mut(&mut self, id: SymbolId) -> &mut Global {
        &mut self.table[id]
    }

    pub(crate) fn find(&self, name: &str) -> Option<SymbolId> {
        self.by_name.get(name.as_bytes()).copied()
    }

    /// Whether there is a strong reference to `name`, and no definition yet.
    pub(super) fn is_missing(&self, name: &str) -> bool {
        self.find(name)
            .is_some_and(|id| self.table[id].needed_by.is_some() && self.table[id].definition.is_none())
    }

    pub(super) fn intern(&mut self, name: &str) -> SymbolId {
        self.find(name).unwrap_or_else(|| {
            let id = self.table.push(Global {
                name: name.into(),
                definition: None,
                needed_by: None,
                is_referenced: false,
                is_universal: false,
                is_local: false,
            });
            self.by_name.insert(SmallVec::from_slice(name.as_bytes()), id);
            id
        })
    }

    pub(super) fn refer(&mut self, id: SymbolId, by: Owner, is_weak: bool) {
        let global = &mut self.table[id];
        global.is_referenced = true;
        if !is_weak && global.needed_by.is_none() {
            global.needed_by = Some(by);
            self.wanted.extend(global.definition.is_none().then_some(id));
        }
    }

    /// Offers a definition. If it clashes with the one that holds, that one stays and is returned.
    pub(super) fn define(&mut self, id: SymbolId, new: Definition) -> Result<(), Definition> {
        let slot = &mut self.table[id].definition;
        match *slot {
            Some(old) if old.strength == Strength::Strong && new.strength == Strength::Strong => {
                return if old.meaning == new.meaning { Ok(()) } else { Err(old) };
            }
            Some(old) if old.strength >= new.strength && new.strength != Strength::Imposed => {}
            _ => *slot = Some(new),
        }
        Ok(())
    }
}

/// The name under which a module's local symbol is in the table: `OUTER\INNER\NAME`.
///
/// Modules that name the same environment share its symbols.
pub(crate) fn local_name(module: &Module, id: ModuleId, environment: u16, name: &str) -> String {
    const NESTED: u16 = 2;
    const DEEPEST: usize = 32;
    let at = |index: u16| module.environments.get(usize::from(index));
    let Some(innermost) = at(environment) else { return format!("{}#{}\\{name}", module.name, id.index()) };
    let outwards = std::iter::successors(Some(innermost), |inner| {
        at(inner.parent).filter(|_| inner.flags & NESTED != 0)
    });
    outwards.take(DEEPEST).fold(name.to_owned(), |path, outer| format!("{}\\{path}", outer.name))
}
