//! What a debugger is told: lines, variables and their types.

use bliss_front::tree::{LinkValue, Shape, StructureKind, StructureShape, Symbol, SymbolId, SymbolKind};
use bliss_ir as ir;
use vax_debug::{Block, Field, Integer, Type};
use vms_source::Span;

use crate::unit::Unit;

impl Unit<'_> {
    /// The file and line of the user's own text that led to `span`.
    pub(crate) fn line(&mut self, span: Span) -> Option<(u32, u32)> {
        let sources = &self.context.sources;
        let (file, line) = sources.line(sources.outermost(span))?;
        let index = *self.files.entry(file).or_insert_with(|| {
            self.ir.files.push(sources.file(file).name().to_owned());
            self.ir.files.len() as u32 - 1
        });
        Some((index, line))
    }

    pub(crate) fn describe_module_data(&mut self) {
        for (id, _) in self.declared().filter(|(_, symbol)| symbol.routine.is_none()) {
            self.describe_static(id, None);
        }
    }

    /// Describes a name if it is that of static data in this module.
    pub(crate) fn describe_static(&mut self, id: SymbolId, owner: Option<(ir::SymbolId, ir::ScopeId)>) {
        let declared = &self.tree[id];
        let Some((segment, offset)) = self.static_address(id) else { return };
        let symbol = self.symbol(segment);
        self.ir.variables.push(ir::StaticVariable {
            name: declared.name.clone(),
            ty: type_of(declared),
            symbol,
            offset,
            owner,
        });
    }

    /// The segment of this module that a name points into, and the offset.
    pub(crate) fn static_address(&self, id: SymbolId) -> Option<(SymbolId, i32)> {
        let (segment, offset) = match self.tree[id].kind {
            SymbolKind::Bind { value: Some(LinkValue::Symbol { symbol, offset }), .. } => (symbol, offset),
            _ => (id, 0),
        };
        let is_static = matches!(self.tree[segment].kind, SymbolKind::Static(_));
        (is_static && !self.tree[id].name.is_empty()).then_some((segment, offset))
    }
}

pub(crate) fn type_of(symbol: &Symbol) -> Type {
    match &symbol.shape {
        // BLISS arithmetic is signed, whatever the default extension of a fullword.
        Shape::Scalar { size: 4, .. } => Type::LONGWORD,
        &Shape::Scalar { size, signed } => Type {
            shape: vax_debug::Shape::Scalar(Integer { bytes: size, is_signed: signed }),
            is_reference: false,
        },
        Shape::Structure(structure) => Type { shape: shape_of(structure), is_reference: structure.is_ref },
    }
}

/// The type of a name whose value is computed at run time: an address, if it has a structure.
pub(crate) fn type_of_bound(symbol: &Symbol) -> Type {
    match &symbol.shape {
        Shape::Structure(structure) if structure.is_ref => Type { is_reference: true, ..Type::LONGWORD },
        _ => Type { is_reference: true, ..type_of(symbol) },
    }
}

fn shape_of(structure: &StructureShape) -> vax_debug::Shape {
    let size = structure.size.unwrap_or(0);
    match structure.kind {
        StructureKind::Vector { count, unit: unit @ (1 | 2 | 4), signed } => vax_debug::Shape::Vector {
            count: count.unwrap_or(0),
            element: Integer { bytes: unit as u8, is_signed: signed || unit == 4 },
        },
        StructureKind::BitVector { count } => vax_debug::Shape::BitVector { bits: count.unwrap_or(0) },
        StructureKind::BlockVector { count, block_size } => vax_debug::Shape::BlockVector {
            count: count.unwrap_or(0),
            block: block_of(structure, block_size.unwrap_or(0)),
        },
        _ => vax_debug::Shape::Block(block_of(structure, size)),
    }
}

fn block_of(structure: &StructureShape, size: u32) -> Block {
    let unit_bytes: u8 = if size.is_multiple_of(4) { 4 } else { 1 };
    let unit_bits = i64::from(unit_bytes) * 8;
    let fields = structure.fields.iter().map(|field| Field {
        name: field.name.clone(),
        offset: field.bit_offset.div_euclid(unit_bits) as i32,
        position: field.bit_offset.rem_euclid(unit_bits) as i32,
        size: field.bits,
        is_signed: field.signed,
    });
    Block { units: size / u32::from(unit_bytes), unit_bytes, fields: fields.collect() }
}
