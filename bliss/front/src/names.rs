//! Declarations, and the scopes that bind names to them (manual 8.2).
//!
//! Each name has a slot that holds its innermost declaration, and each declaration remembers
//! the one it hides, so that a lookup is one index and leaving a block undoes its declarations.

use std::ops::{Index, IndexMut};
use std::rc::Rc;

use vms_source::Span;

use crate::lexeme::Atom;
use crate::parse::{Function, Structure};
use crate::stream::Macro;
use crate::tree::{LinkageId, Signature, SymbolId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct DeclId(u32);

pub(crate) struct Decl {
    pub(crate) name: Atom,
    pub(crate) span: Span,
    pub(crate) meaning: Meaning,
    /// How many blocks surround it: 0 for a predeclared name, 1 at the level of the module.
    pub(crate) depth: u32,
    hides: Option<DeclId>,
}

#[derive(Clone)]
pub(crate) enum Meaning {
    /// A data segment or a BIND name.
    Data(SymbolId, View),
    /// A routine or a BIND ROUTINE name.
    Routine(SymbolId, Signature),
    Literal(i32),
    ExternalLiteral(SymbolId),
    CompileTime(i32),
    Macro(Rc<Macro>),
    Structure(Rc<Structure>),
    /// A formal of the structure that is being defined.
    StructureFormal(u16),
    Field(Rc<Field>),
    FieldSet(Rc<[Rc<Field>]>),
    Linkage(LinkageId),
    Label(SymbolId),
    Function(Function),
    /// UNDECLARE hides the outer meanings with this one.
    Undeclared,
    /// A name whose declaration was faulty. Its uses draw no more messages.
    Faulty,
}

/// How a name's attributes have its data read and written.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct View {
    /// In bytes; 4 if there is a structure.
    pub(crate) unit: u8,
    pub(crate) signed: bool,
    pub(crate) volatile: bool,
    pub(crate) mapping: Option<Rc<Mapping>>,
}

/// A structure-attribute, with the field-attribute that goes with it.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Mapping {
    pub(crate) structure: DeclId,
    pub(crate) is_ref: bool,
    /// One for each allocation formal, with the defaults filled in.
    pub(crate) actuals: Vec<Option<i32>>,
    /// Fields and field sets, sorted.
    pub(crate) fields: Vec<DeclId>,
}

pub(crate) struct Field {
    pub(crate) name: Atom,
    pub(crate) set: Option<Atom>,
    pub(crate) components: Vec<i32>,
}

impl View {
    pub(crate) const FULLWORD: View = View { unit: 4, signed: false, volatile: false, mapping: None };
}

impl Meaning {
    /// The symbol of a name that the linker might know.
    pub(crate) fn symbol(&self) -> Option<SymbolId> {
        match self {
            Self::Data(symbol, _) | Self::Routine(symbol, _) | Self::ExternalLiteral(symbol) => Some(*symbol),
            _ => None,
        }
    }

    /// The kind of name, with its article.
    pub(crate) fn description(&self) -> &'static str {
        match self {
            Self::Data(..) => "a data name",
            Self::Routine(..) => "a routine",
            Self::Literal(_) => "a literal",
            Self::ExternalLiteral(_) => "an external literal",
            Self::CompileTime(_) => "a COMPILETIME name",
            Self::Macro(_) => "a macro",
            Self::Structure(_) => "a structure",
            Self::StructureFormal(_) => "a structure's formal",
            Self::Field(_) => "a field name",
            Self::FieldSet(_) => "a field set",
            Self::Linkage(_) => "a linkage",
            Self::Label(_) => "a label",
            Self::Function(_) => "a function",
            Self::Undeclared | Self::Faulty => "not declared",
        }
    }
}

#[derive(Clone, Copy, Default)]
struct Slot {
    /// The innermost declaration in the source.
    declared: Option<DeclId>,
    /// What the name means once libraries are counted, if `epoch` is the current one.
    resolved: Option<DeclId>,
    epoch: u32,
}

pub(crate) struct Names {
    decls: Vec<Decl>,
    /// Where this module's declarations start in `decls`.
    module_start: usize,
    slots: Vec<Slot>,
    /// The declarations of all open blocks, outermost first.
    in_scope: Vec<DeclId>,
    /// Where each open block starts in `in_scope`.
    blocks: Vec<usize>,
    /// Counts the changes to the set of libraries in scope.
    epoch: u32,
}

impl Names {
    pub(crate) fn new() -> Self {
        Self {
            decls: Vec::new(),
            module_start: 0,
            slots: Vec::new(),
            in_scope: Vec::new(),
            blocks: Vec::new(),
            epoch: 1,
        }
    }

    /// Forgets the module before. Its declarations stay, with no meaning, since a macro that
    /// spans two modules may still hold a name bound to one.
    pub(crate) fn start_module(&mut self) {
        self.blocks = vec![0];
        self.close_block();
        self.decls[self.module_start..].iter_mut().for_each(|decl| decl.meaning = Meaning::Undeclared);
        self.module_start = self.decls.len();
        self.libraries_changed();
    }

    pub(crate) fn depth(&self) -> u32 {
        self.blocks.len() as u32
    }

    pub(crate) fn open_block(&mut self) {
        self.blocks.push(self.in_scope.len());
    }

    pub(crate) fn close_block(&mut self) {
        let start = self.blocks.pop().unwrap_or_default();
        for id in self.in_scope.drain(start..).rev() {
            let decl = &self.decls[id.0 as usize];
            self.slots[decl.name.index()] = Slot { declared: decl.hides, ..Slot::default() };
        }
    }

    pub(crate) fn next_id(&self) -> DeclId {
        DeclId(self.decls.len() as u32)
    }

    /// Makes a declaration that no name is bound to yet.
    pub(crate) fn add(&mut self, name: Atom, span: Span, meaning: Meaning, depth: u32) -> DeclId {
        self.decls.push(Decl { name, span, meaning, depth, hides: None });
        DeclId(self.decls.len() as u32 - 1)
    }

    /// Declares `name` in the innermost block.
    pub(crate) fn declare(&mut self, name: Atom, span: Span, meaning: Meaning) -> DeclId {
        let id = self.add(name, span, meaning, self.depth());
        let slot = std::mem::replace(self.slot(name), Slot { declared: Some(id), ..Slot::default() });
        self[id].hides = slot.declared;
        self.in_scope.push(id);
        id
    }

    /// The innermost declaration of `name` in the source, which may be an UNDECLARE.
    pub(crate) fn declared(&self, name: Atom) -> Option<DeclId> {
        self.slots.get(name.index())?.declared
    }

    /// What [`Self::remember`] was told of `name`, if it still holds.
    pub(crate) fn recall(&self, name: Atom) -> Option<Option<DeclId>> {
        self.slots.get(name.index()).filter(|slot| slot.epoch == self.epoch).map(|slot| slot.resolved)
    }

    pub(crate) fn remember(&mut self, name: Atom, resolved: Option<DeclId>) {
        let epoch = self.epoch;
        let slot = self.slot(name);
        (slot.resolved, slot.epoch) = (resolved, epoch);
    }

    pub(crate) fn libraries_changed(&mut self) {
        self.epoch += 1;
    }

    /// The declarations in the source that names are bound to now, outermost first.
    pub(crate) fn visible(&self) -> impl Iterator<Item = DeclId> {
        self.in_scope.iter().copied().filter(|&id| {
            self.declared(self[id].name) == Some(id) && !matches!(self[id].meaning, Meaning::Undeclared)
        })
    }

    /// The declarations of this module, the predeclared ones first.
    pub(crate) fn all(&self) -> impl Iterator<Item = (DeclId, &Decl)> {
        (self.module_start as u32..).map(DeclId).zip(&self.decls[self.module_start..])
    }

    fn slot(&mut self, name: Atom) -> &mut Slot {
        if name.index() >= self.slots.len() {
            self.slots.resize(name.index() + 1, Slot::default());
        }
        &mut self.slots[name.index()]
    }
}

impl Index<DeclId> for Names {
    type Output = Decl;

    fn index(&self, id: DeclId) -> &Decl {
        &self.decls[id.0 as usize]
    }
}

impl IndexMut<DeclId> for Names {
    fn index_mut(&mut self, id: DeclId) -> &mut Decl {
        &mut self.decls[id.0 as usize]
    }
}
