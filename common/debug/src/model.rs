//! What a debugger needs to know of one module. Both the DST and DWARF are written from this.
//!
//! `A` is the type of an address: a label while code is made, a [`crate::Relocatable`] in an
//! object, and a `u32` in an image.

use std::sync::Arc;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Module<A> {
    pub name: String,
    pub language: Language,
    /// The source files; the module's own comes first. Empty without `-g`, and then no line is written.
    pub files: Vec<String>,
    pub routines: Vec<Routine<A>>,
    /// Module-level data and literals. Their `scope` is not used.
    pub variables: Vec<Variable<A>>,
    /// Places in code or data that are neither routine nor variable.
    pub labels: Vec<(String, A)>,
    /// This module's share of each psect: name, start and size.
    pub psects: Vec<(String, A, u32)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Language {
    Macro,
    Bliss,
    /// By its code in the DST.
    Other(u32),
}

/// A stretch of code in one psect. Routines do not overlap.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Routine<A> {
    pub name: String,
    /// Whether it starts with an entry mask, rather than being entered by JSB.
    pub has_entry_mask: bool,
    pub start: A,
    pub end: A,
    /// In address order. Each row holds up to the next one; of rows at one address, the last counts.
    pub rows: Vec<Row<A>>,
    pub locals: Locals<A>,
}

/// Where the code from `address` on comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Row<A> {
    pub address: A,
    pub line: SourceLine,
    pub scope: ScopeId,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct SourceLine {
    /// An index into [`Module::files`].
    pub file: u32,
    /// From 1; 0 means no line.
    pub line: u32,
}

/// An index into [`Locals::scopes`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ScopeId(pub u32);

impl ScopeId {
    /// The outermost scope of a routine, which holds its parameters.
    pub const ROUTINE: ScopeId = ScopeId(0);
}

/// An index into [`Locals::variables`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct VariableId(pub u32);

/// The scopes of one routine and the names declared in them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Locals<A> {
    /// A scope comes after its parent. The first is [`ScopeId::ROUTINE`].
    pub scopes: Vec<Scope>,
    pub variables: Vec<Variable<A>>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Scope {
    pub parent: Option<ScopeId>,
    /// For the body of an inlined routine: its name, and the line of the call.
    pub inlined: Option<(String, SourceLine)>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Variable<A> {
    pub name: String,
    pub scope: ScopeId,
    pub is_parameter: bool,
    pub data_type: Type,
    pub storage: Storage<A>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Storage<A> {
    /// A literal: a name for a value, with no storage.
    Literal(i32),
    Static(A),
    /// One place throughout the routine.
    Fixed(Place),
    /// A place for each `start..end` of the code, and unknown elsewhere. Empty if optimised away.
    Ranges(Vec<(A, A, Place)>),
}

/// Registers are numbered 0 to 15.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Place {
    Register(u8),
    /// At `offset` from the address in `register`.
    Memory {
        register: u8,
        offset: i32,
    },
    /// At the address that is held at `offset` from the address in `register`.
    Indirect {
        register: u8,
        offset: i32,
    },
    /// Stored nowhere, but known to have this value.
    Constant(i32),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Type {
    pub shape: Shape,
    /// The variable holds the address of data of this shape (REF).
    pub is_reference: bool,
}

/// A count of 0 means that the count is not known.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Shape {
    Scalar(Integer),
    Vector { count: u32, element: Integer },
    BitVector { bits: u32 },
    Block(Block),
    BlockVector { count: u32, block: Block },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Integer {
    /// 1, 2, 4 or 8.
    pub bytes: u8,
    pub is_signed: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Block {
    pub units: u32,
    pub unit_bytes: u8,
    pub fields: Arc<[Field]>,
}

/// A named field of a block: `size` bits, from bit `position` of the unit at `offset`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Field {
    pub name: String,
    pub offset: i32,
    pub position: i32,
    pub size: u32,
    pub is_signed: bool,
}

impl Type {
    /// A plain longword, which shows as signed.
    pub const LONGWORD: Type =
        Type { shape: Shape::Scalar(Integer { bytes: 4, is_signed: true }), is_reference: false };
}

impl Integer {
    pub(crate) fn name(self) -> String {
        let unit = match self.bytes {
            1 => "BYTE",
            2 => "WORD",
            4 => "LONG",
            _ => "QUAD",
        };
        format!("{} {unit}", if self.is_signed { "SIGNED" } else { "UNSIGNED" })
    }
}

impl Shape {
    pub(crate) fn size_in_bytes(&self) -> u32 {
        match self {
            Shape::Scalar(integer) => integer.bytes.into(),
            Shape::Vector { count, element } => count.saturating_mul(element.bytes.into()),
            Shape::BitVector { bits } => bits.div_ceil(8),
            Shape::Block(block) => block.size_in_bytes(),
            Shape::BlockVector { count, block } => count.saturating_mul(block.size_in_bytes()),
        }
    }
}

impl Block {
    pub(crate) fn size_in_bytes(&self) -> u32 {
        self.units.saturating_mul(self.unit_bytes.into())
    }
}

impl<A> Module<A> {
    pub fn new(name: impl Into<String>, language: Language) -> Self {
        Self {
            name: name.into(),
            language,
            files: Vec::new(),
            routines: Vec::new(),
            variables: Vec::new(),
            labels: Vec::new(),
            psects: Vec::new(),
        }
    }

    /// The same module with addresses of another type.
    pub fn map<B>(&self, address: &mut impl FnMut(&A) -> B) -> Module<B> {
        Module {
            name: self.name.clone(),
            language: self.language,
            files: self.files.clone(),
            routines: self.routines.iter().map(|routine| routine.map(address)).collect(),
            variables: self.variables.iter().map(|variable| variable.map(address)).collect(),
            labels: self.labels.iter().map(|(name, at)| (name.clone(), address(at))).collect(),
            psects: self.psects.iter().map(|(name, at, size)| (name.clone(), address(at), *size)).collect(),
        }
    }
}

impl<A> Routine<A> {
    fn map<B>(&self, address: &mut impl FnMut(&A) -> B) -> Routine<B> {
        let rows = self.rows.iter().map(|row| Row {
            address: address(&row.address),
            line: row.line,
            scope: row.scope,
        });
        Routine {
            rows: rows.collect(),
            name: self.name.clone(),
            has_entry_mask: self.has_entry_mask,
            start: address(&self.start),
            end: address(&self.end),
            locals: self.locals.map(address),
        }
    }
}

impl<A> Default for Locals<A> {
    fn default() -> Self {
        Self { scopes: vec![Scope::default()], variables: Vec::new() }
    }
}

impl<A> Locals<A> {
    /// Adds a lexical block.
    pub(crate) fn add_scope(&mut self, parent: ScopeId) -> ScopeId {
        self.scopes.push(Scope { parent: Some(parent), inlined: None });
        ScopeId(self.scopes.len() as u32 - 1)
    }

    pub fn add_variable(&mut self, variable: Variable<A>) -> VariableId {
        self.variables.push(variable);
        VariableId(self.variables.len() as u32 - 1)
    }

    /// Takes in a copy of `callee`, inlined at `line` of `scope`.
    /// Returns the amounts to add to the callee's scope ids and variable ids.
    pub fn inline(&mut self, callee: &Locals<A>, name: &str, scope: ScopeId, line: SourceLine) -> (u32, u32)
    where
        A: Clone,
    {
        let offsets = (self.scopes.len() as u32, self.variables.len() as u32);
        let shifted = |id: ScopeId| ScopeId(id.0 + offsets.0);
        self.scopes.extend(callee.scopes.iter().map(|inner| match inner.parent {
            Some(parent) => Scope { parent: Some(shifted(parent)), inlined: inner.inlined.clone() },
            None => Scope { parent: Some(scope), inlined: Some((name.to_owned(), line)) },
        }));
        let copies =
            callee.variables.iter().map(|inner| Variable { scope: shifted(inner.scope), ..inner.clone() });
        self.variables.extend(copies);
        offsets
    }

    pub fn map<B>(&self, address: &mut impl FnMut(&A) -> B) -> Locals<B> {
        let variables = self.variables.iter().map(|variable| variable.map(address)).collect();
        Locals { scopes: self.scopes.clone(), variables }
    }

    /// `scope` and those around it, innermost first.
    pub(crate) fn enclosing(&self, scope: ScopeId) -> impl Iterator<Item = ScopeId> {
        std::iter::successors(Some(scope), |id| self.scopes[id.0 as usize].parent)
    }
}

impl<A> Variable<A> {
    pub fn map<B>(&self, address: &mut impl FnMut(&A) -> B) -> Variable<B> {
        let storage = match &self.storage {
            Storage::Literal(value) => Storage::Literal(*value),
            Storage::Static(at) => Storage::Static(address(at)),
            Storage::Fixed(place) => Storage::Fixed(*place),
            Storage::Ranges(ranges) => Storage::Ranges(
                ranges.iter().map(|(start, end, place)| (address(start), address(end), *place)).collect(),
            ),
        };
        Variable {
            name: self.name.clone(),
            scope: self.scope,
            is_parameter: self.is_parameter,
            data_type: self.data_type.clone(),
            storage,
        }
    }
}
