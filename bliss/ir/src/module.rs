//! Modules: program sections, symbols and static data.

use crate::{
    BinaryOp, Convention, ConventionId, Function, PsectId, StaticVariable, SymbolId, Table, UnaryOp,
};

/// One unit of compilation, which becomes one object module.
#[derive(Clone, Debug, Default)]
pub struct Module {
    /// The module's name.
    pub name: String,
    /// Its version string.
    pub ident: Option<String>,
    /// The routine at which the program starts.
    pub main: Option<SymbolId>,
    /// The program sections.
    pub psects: Table<PsectId, Psect>,
    /// Every symbol. An external one goes into the object whether or not it is used.
    pub symbols: Table<SymbolId, Symbol>,
    /// The calling conventions.
    pub conventions: Table<ConventionId, Convention>,
    /// The static data. Within a section it is laid out in this order, so neighbours stay neighbours.
    pub data: Vec<Data>,
    /// Symbols defined by link-time expressions.
    pub equates: Vec<Equate>,
    /// The routines.
    pub functions: Vec<Function>,
    /// The names of the source files, which positions refer to by index.
    pub files: Vec<String>,
    /// The static variables that a debugger should know.
    pub variables: Vec<StaticVariable>,
}

impl Module {
    /// The identifier of a convention, which is added unless an equal one is there.
    pub fn convention(&mut self, convention: Convention) -> ConventionId {
        let known = self.conventions.iter().find(|(_, known)| **known == convention).map(|(id, _)| id);
        known.unwrap_or_else(|| self.conventions.push(convention))
    }
}

/// A program section.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Psect {
    /// The section's name.
    pub name: String,
    /// The base-2 logarithm of its alignment.
    pub align: u8,
    /// Its attributes.
    pub flags: PsectFlags,
}

bitflags::bitflags! {
    /// The attributes of a program section, with the values they have in a VMS object.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct PsectFlags: u16 {
        /// Position-independent.
        const PIC = 0x001;
        /// Overlaid on other modules' contributions, not concatenated with them.
        const OVERLAY = 0x004;
        /// Relocatable.
        const RELOCATABLE = 0x008;
        /// Global across clusters.
        const GLOBAL = 0x010;
        /// Shareable between processes.
        const SHARE = 0x020;
        /// Executable.
        const EXECUTE = 0x040;
        /// Readable.
        const READ = 0x080;
        /// Writable.
        const WRITE = 0x100;
        /// Holds change-mode vectors.
        const VECTOR = 0x200;
    }
}

/// A name for an address or a link-time value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Symbol {
    /// The name. Local symbols need not have distinct names.
    pub name: String,
    /// What it names.
    pub kind: SymbolKind,
    /// Who defines it and who sees it.
    pub visibility: Visibility,
    /// Whether the definition or reference is weak.
    pub weak: bool,
    /// How code should refer to it.
    pub addressing: Addressing,
    /// The routine looks at, or changes, the frames of its callers, as one that signals a condition
    /// or establishes a handler does.
    pub inspects_frames: bool,
    /// Calling the routine gives the caller a condition handler.
    pub establishes_handler: bool,
}

impl Symbol {
    /// A strong symbol with the default addressing mode.
    pub fn new(name: impl Into<String>, kind: SymbolKind, visibility: Visibility) -> Self {
        let addressing = Addressing::default();
        Self {
            name: name.into(),
            kind,
            visibility,
            weak: false,
            addressing,
            inspects_frames: false,
            establishes_handler: false,
        }
    }
}

/// What a symbol names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SymbolKind {
    /// The address of data.
    Data,
    /// The address of a routine.
    Routine,
    /// A number, not an address, that fits in so many bits.
    Literal {
        /// The width, 1 to 32.
        bits: u8,
        /// Whether it may be negative.
        signed: bool,
    },
}

/// Who defines a symbol and who sees it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Visibility {
    /// Defined here and seen only here.
    Local,
    /// Defined here and seen by other modules.
    Global,
    /// Defined by another module.
    External,
}

/// The form of operand by which code reaches a symbol.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Addressing {
    /// Relative to the PC, within 32 KB.
    #[default]
    WordRelative,
    /// Relative to the PC, at any distance.
    LongRelative,
    /// By absolute address.
    Absolute,
    /// As the linker chooses; this reaches shareable images.
    General,
}

/// A piece of static data.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Data {
    /// The symbol of its first byte.
    pub symbol: SymbolId,
    /// Its section.
    pub psect: PsectId,
    /// The base-2 logarithm of its alignment.
    pub align: u8,
    /// Its size in bytes.
    pub size: u32,
    /// Its initial contents by offset, ascending and not overlapping. The rest is zero.
    pub contents: Vec<(u32, Initial)>,
    /// An anonymous literal. Nothing depends on its neighbours, so it may be dropped when unused.
    pub anonymous: bool,
}

/// A run of initial contents.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Initial {
    /// These bytes.
    Bytes(Vec<u8>),
    /// These bytes, `count` times over.
    Repeat {
        /// One copy.
        bytes: Vec<u8>,
        /// The number of copies.
        count: u32,
    },
    /// A value that the linker computes.
    Link {
        /// The value.
        value: LinkExpr,
        /// Its size: 1, 2 or 4 bytes.
        size: u8,
    },
}

impl Initial {
    /// The number of bytes it fills.
    pub fn size(&self) -> u32 {
        match self {
            Self::Bytes(bytes) => bytes.len() as u32,
            Self::Repeat { bytes, count } => bytes.len() as u32 * count,
            Self::Link { size, .. } => u32::from(*size),
        }
    }
}

/// A symbol defined by an expression.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Equate {
    /// The symbol.
    pub symbol: SymbolId,
    /// Its value.
    pub value: LinkExpr,
}

/// A value known by link time.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum LinkExpr {
    /// A number.
    Const(i32),
    /// A symbol's value plus an offset.
    Symbol(SymbolId, i32),
    /// An operation on one value.
    Unary(UnaryOp, Box<LinkExpr>),
    /// An operation on two values.
    Binary(BinaryOp, Box<LinkExpr>, Box<LinkExpr>),
}

impl LinkExpr {
    /// Calls `visit` on each symbol that the expression names.
    pub fn for_each_symbol(&self, visit: &mut impl FnMut(SymbolId)) {
        match self {
            Self::Const(_) => {}
            Self::Symbol(symbol, _) => visit(*symbol),
            Self::Unary(_, operand) => operand.for_each_symbol(visit),
            Self::Binary(_, left, right) => {
                left.for_each_symbol(visit);
                right.for_each_symbol(visit);
            }
        }
    }
}
