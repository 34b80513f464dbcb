//! Small forms of expression that several checks look for.

use bliss_front::tree::{
    BinaryOp, Bits, ExprId, ExprKind, ExternalKind, Module, Place, SymbolId, SymbolKind,
};

/// Whether a value cannot be an address.
pub(crate) fn is_number(module: &Module, value: ExprId) -> bool {
    match &module[value].kind {
        ExprKind::Const(number) => is_below_memory(*number),
        ExprKind::Binary(BinaryOp::Compare(..) | BinaryOp::Mod, ..) => true,
        ExprKind::Fetch(place) => matches!(place.size, Bits::Const(..=16)),
        ExprKind::Name(symbol) => {
            matches!(&module[*symbol].kind, SymbolKind::External(external) if matches!(external.kind, ExternalKind::Literal { .. }))
        }
        _ => false,
    }
}

/// Whether a value is the contents of a variable, plus or minus a number.
pub(crate) fn is_step(module: &Module, value: ExprId, variable: &Place) -> bool {
    let ExprKind::Binary(BinaryOp::Add | BinaryOp::Subtract, left, right) = module[value].kind else {
        return false;
    };
    is_number(module, right)
        && contents_of(module, left).is_some_and(|name| Some(name) == name_of(module, variable.address))
}

/// VMS maps nothing in the first page.
pub(crate) fn is_below_memory(address: i32) -> bool {
    (-1..512).contains(&address)
}

pub(crate) fn name_of(module: &Module, expr: ExprId) -> Option<SymbolId> {
    match module[expr].kind {
        ExprKind::Name(symbol) => Some(symbol),
        _ => None,
    }
}

/// The name of which an expression is the contents.
pub(crate) fn contents_of(module: &Module, expr: ExprId) -> Option<SymbolId> {
    match &module[expr].kind {
        ExprKind::Fetch(place) if place.position == Bits::Const(0) => name_of(module, place.address),
        _ => None,
    }
}

/// The name at whose address, or at a constant distance from it, an address lies.
pub(crate) fn segment_of(module: &Module, address: ExprId) -> Option<SymbolId> {
    match module[address].kind {
        ExprKind::Binary(BinaryOp::Add, base, offset)
            if matches!(module[offset].kind, ExprKind::Const(_)) =>
        {
            name_of(module, base)
        }
        _ => name_of(module, address),
    }
}
