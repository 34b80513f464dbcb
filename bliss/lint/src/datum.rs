//! Recognises the expressions that are the address of data, and so could take a dot.

use bliss_front::tree::{
    BinaryOp, Bits, ExprId, ExprKind, ExternalKind, Module, Place, PlaceForm, Shape, Storage, StructureKind,
    SymbolId, SymbolKind,
};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Datum {
    pub(crate) kind: Kind,
    /// The name itself, or that of the segment in a structure reference.
    pub(crate) symbol: Option<SymbolId>,
    /// How many bits a fetch would take.
    pub(crate) bits: i32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Formal,
    /// A scalar that the module allocates.
    Variable,
    /// A REF, which holds an address.
    Pointer,
    /// A BIND or EXTERNAL name with no structure. It may be a variable, or only a name for a value.
    Alias,
    /// A whole structure, or a field of size 0.
    Aggregate,
    /// An element of a vector.
    Element,
    Field(FieldKey),
}

/// A field's first bit and size, which is what the references to one field have in common.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct FieldKey {
    start: i32,
    bits: i32,
}

impl Datum {
    pub(crate) fn of(module: &Module, expr: ExprId) -> Option<Self> {
        match &module[expr].kind {
            ExprKind::Name(symbol) => Self::named(module, *symbol),
            ExprKind::Field(place) => Self::at(module, place),
            _ => None,
        }
    }

    /// What a fetch or an assignment accesses.
    pub(crate) fn at(module: &Module, place: &Place) -> Option<Self> {
        let symbol = match place.form {
            PlaceForm::Plain | PlaceForm::ImplicitRef => {
                let ExprKind::Name(symbol) = module[place.address].kind else { return None };
                return Self::named(module, symbol);
            }
            PlaceForm::Selector => None,
            PlaceForm::Structure(symbol) => symbol,
        };
        let (Bits::Const(position), Bits::Const(bits)) = (place.position, place.size) else {
            return Some(Self { kind: Kind::Element, symbol, bits: 1 });
        };
        let is_vector = symbol.is_some_and(|symbol| {
            matches!(&module[symbol].shape, Shape::Structure(shape) if matches!(shape.kind, StructureKind::Vector { .. }))
        });
        let offset = match module[place.address].kind {
            ExprKind::Binary(BinaryOp::Add, _, offset)
                if let ExprKind::Const(offset) = module[offset].kind =>
            {
                offset
            }
            _ => 0,
        };
        let kind = match bits {
            0 => Kind::Aggregate,
            // `p[0]` is a usual way to write the address that a REF holds.
            _ if is_vector && matches!(module[place.address].kind, ExprKind::Fetch(_)) => Kind::Aggregate,
            _ if is_vector => Kind::Element,
            _ => Kind::Field(FieldKey { start: offset.wrapping_mul(8).wrapping_add(position), bits }),
        };
        Some(Self { kind, symbol, bits })
    }

    fn named(module: &Module, symbol: SymbolId) -> Option<Self> {
        let declared = &module[symbol];
        let scalar = match &declared.kind {
            _ if declared.name.is_empty() => return None,
            SymbolKind::Temporary { storage: Storage::Formal, .. } => Kind::Formal,
            SymbolKind::Temporary { .. } | SymbolKind::Static(_) => Kind::Variable,
            SymbolKind::Bind { routine: None, .. } => Kind::Alias,
            SymbolKind::External(external) if external.kind == ExternalKind::Data && !external.undeclared => {
                Kind::Alias
            }
            _ => return None,
        };
        let (kind, bits) = match &declared.shape {
            Shape::Scalar { size, .. } => (scalar, i32::from(*size) * 8),
            Shape::Structure(_) if scalar == Kind::Formal => (scalar, 32),
            Shape::Structure(shape) if shape.is_ref => (Kind::Pointer, 32),
            Shape::Structure(_) => (Kind::Aggregate, 32),
        };
        Some(Self { kind, symbol: Some(symbol), bits })
    }
}
