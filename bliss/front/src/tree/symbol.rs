//! The names that outlive the front end: data, routines, bound values, literals and labels.

use std::sync::Arc;

use vms_source::Span;

use super::{AddressingMode, BinaryOp, LinkageId, PsectId, SymbolId, UnaryOp};

/// One declared thing. FORWARD or EXTERNAL and the definition that follows are one symbol, and
/// MAP makes no new one. Two blocks that each declare `EXTERNAL X` make two.
#[derive(Clone, Debug)]
pub struct Symbol {
    /// In upper case; empty for a PLIT and for a temporary of a structure reference.
    pub name: String,
    /// The name in its declaration.
    pub span: Span,
    pub kind: SymbolKind,
    /// What the declaration, or else the first MAP, says of the data at this address.
    pub shape: Shape,
    pub volatile: bool,
    /// Whether an expression or an ENABLE names it.
    pub used: bool,
    /// The routine in whose body it is declared.
    pub routine: Option<SymbolId>,
}

impl Symbol {
    /// Where it lives, if it is temporary data.
    pub fn storage(&self) -> Option<Storage> {
        match self.kind {
            SymbolKind::Temporary { storage, .. } => Some(storage),
            _ => None,
        }
    }
}

#[derive(Clone, Debug)]
pub enum SymbolKind {
    /// OWN or GLOBAL data, or a PLIT.
    Static(Static),
    /// Data that lives during one activation of a routine.
    Temporary {
        storage: Storage,
        size: u32,
        align: u8,
    },
    /// A routine defined in this module.
    Routine {
        signature: Signature,
        psect: PsectId,
        mode: AddressingMode,
        visibility: Visibility,
    },
    /// A name that the linker supplies.
    External(External),
    /// BIND or BIND ROUTINE. With no `value`, an [`Action::Bind`](super::Action) computes it.
    /// Uses of a name bound to a compile-time constant are already folded.
    Bind {
        value: Option<LinkValue>,
        routine: Option<Signature>,
        visibility: Visibility,
    },
    /// LITERAL or GLOBAL LITERAL. Its uses are already folded.
    Literal {
        value: i32,
        visibility: Visibility,
    },
    Label,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Visibility {
    Module,
    Global,
    WeakGlobal,
}

/// What a call must know of a routine.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Signature {
    pub linkage: LinkageId,
    pub novalue: bool,
}

#[derive(Clone, Debug)]
pub struct External {
    pub kind: ExternalKind,
    pub mode: AddressingMode,
    pub weak: bool,
    /// The PSECT attribute.
    pub psect: Option<PsectId>,
    /// Whether the object is to refer to it only if it is used, as for a name from a library.
    pub only_if_used: bool,
    /// Whether the name had no declaration. It may be data or a routine.
    pub undeclared: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ExternalKind {
    Data,
    Routine(Signature),
    /// With its range attribute.
    Literal {
        bits: u8,
        signed: bool,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    /// LOCAL, or the index of a loop.
    Local,
    StackLocal,
    /// An input or output formal of its routine.
    Formal,
    /// REGISTER, with its number if it has one.
    Register(Option<u8>),
    GlobalRegister(u8),
    ExternalRegister(u8),
    /// One of the built-in names R0 to R11, AP, FP, SP and PC.
    MachineRegister(u8),
}

/// A statically allocated segment.
#[derive(Clone, Debug)]
pub struct Static {
    pub psect: PsectId,
    /// Where OWN and GLOBAL data lie in the psect; programs may rely on it (manual 10.1.3).
    /// `None` for a PLIT, which may go anywhere in its psect.
    pub offset: Option<u32>,
    pub size: u32,
    /// The boundary is 2 to this power.
    pub align: u8,
    pub mode: AddressingMode,
    pub visibility: Visibility,
    /// The first bytes; the rest are zero. The symbol is the address of the first byte, so a
    /// counted PLIT appears in the tree as its symbol plus 4.
    pub bytes: Vec<u8>,
    /// What the linker fills in, by rising offset. The bytes there are zero or past the end.
    pub fixups: Vec<Fixup>,
}

#[derive(Clone, Debug)]
pub struct Fixup {
    /// From the start of the segment.
    pub offset: u32,
    /// 1, 2 or 4 bytes.
    pub size: u8,
    pub value: LinkValue,
}

/// A link-time constant (manual 7.2).
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum LinkValue {
    Const(i32),
    /// The symbol is a [`SymbolKind::Static`], `Routine` or `External`.
    Symbol {
        symbol: SymbolId,
        offset: i32,
    },
    Unary(UnaryOp, Box<LinkValue>),
    /// The operator is never `Mod` or a comparison.
    Binary(BinaryOp, Box<LinkValue>, Box<LinkValue>),
}

/// The layout that a name's attributes give its data, for debuggers and checks.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Shape {
    /// `size` is 1, 2 or 4 bytes.
    Scalar {
        size: u8,
        signed: bool,
    },
    Structure(Arc<StructureShape>),
}

impl Shape {
    /// The shape of a name with no attributes.
    pub(crate) const FULLWORD: Shape = Shape::Scalar { size: 4, signed: false };
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StructureShape {
    /// Whether the segment holds the structure's address and not the structure.
    pub is_ref: bool,
    pub kind: StructureKind,
    /// The structure's size in bytes, if its allocation actuals give one.
    pub size: Option<u32>,
    /// The names of the FIELD attribute whose places are constant, if a debugger is to be told.
    pub fields: Vec<FieldShape>,
}

/// Units and block sizes are in bytes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum StructureKind {
    Vector {
        count: Option<u32>,
        unit: u32,
        signed: bool,
    },
    BitVector {
        count: Option<u32>,
    },
    Block,
    BlockVector {
        count: Option<u32>,
        block_size: Option<u32>,
    },
    /// A structure that the program declared, with its name.
    Other(String),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FieldShape {
    pub name: String,
    /// From the start of the block.
    pub bit_offset: i64,
    /// 0 for a field that only names an address.
    pub bits: u32,
    pub signed: bool,
}
