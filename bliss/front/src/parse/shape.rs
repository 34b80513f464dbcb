//! The shapes that the tree gives to debuggers and checks.

use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use vms_source::Span;

use super::Parser;
use super::build::Term;
use super::reference::Reference;
use super::structure::StructureBody;
use crate::names::{DeclId, Field, Mapping, Meaning, View};
use crate::tree::{Bits, FieldShape, Shape, StructureKind, StructureShape, SymbolId};

/// Many names have one mapping, and working out its fields takes time.
#[derive(Default)]
pub(super) struct ShapeCache(FxHashMap<Rc<Mapping>, Arc<StructureShape>>);

impl Parser<'_> {
    /// Gives a symbol what its attributes say.
    pub(crate) fn describe_symbol(&mut self, symbol: SymbolId, view: &View) {
        let shape = match &view.mapping {
            Some(mapping) => Shape::Structure(self.structure_shape(mapping, self.module[symbol].span)),
            None => Shape::Scalar { size: view.unit, signed: view.signed },
        };
        let symbol = &mut self.module[symbol];
        symbol.shape = shape;
        symbol.volatile |= view.volatile;
    }

    fn structure_shape(&mut self, mapping: &Rc<Mapping>, span: Span) -> Arc<StructureShape> {
        if let Some(shape) = self.tables.shapes.0.get(mapping) {
            return Arc::clone(shape);
        }
        let actual =
            |index: usize| mapping.actuals.get(index).and_then(|&actual| u32::try_from(actual?).ok());
        let structure = self.structure_of(mapping.structure);
        let kind = match structure.as_ref().map(|structure| &structure.body) {
            Ok(StructureBody::Vector) => StructureKind::Vector {
                count: actual(0),
                unit: actual(1).unwrap_or(4),
                signed: actual(2) == Some(1),
            },
            Ok(StructureBody::BitVector) => StructureKind::BitVector { count: actual(0) },
            Ok(StructureBody::Block) => StructureKind::Block,
            Ok(StructureBody::BlockVector) => {
                let block_size = actual(1).zip(actual(2)).and_then(|(units, unit)| units.checked_mul(unit));
                StructureKind::BlockVector { count: actual(0), block_size }
            }
            _ => StructureKind::Other(self.atoms.string(self.names[mapping.structure].name)),
        };
        let size = self
            .quietly(|parser| parser.structure_size(mapping, span))
            .ok()
            .and_then(|size| size.try_into().ok());
        let mut fields = Vec::new();
        if self.options.debug || self.module.debug {
            let is_indexed = matches!(kind, StructureKind::BlockVector { .. });
            for field in mapping.fields.iter().flat_map(|&listed| self.fields_in(listed)).collect::<Vec<_>>()
            {
                fields.extend(self.quietly(|parser| parser.field_shape(mapping, &field, is_indexed, span)));
            }
        }
        let shape = Arc::new(StructureShape { is_ref: mapping.is_ref, kind, size, fields });
        self.tables.shapes.0.insert(Rc::clone(mapping), Arc::clone(&shape));
        shape
    }

    fn fields_in(&self, listed: DeclId) -> Vec<Rc<Field>> {
        match &self.names[listed].meaning {
            Meaning::Field(field) => vec![Rc::clone(field)],
            Meaning::FieldSet(members) => members.to_vec(),
            _ => Vec::new(),
        }
    }

    /// Where a field lies in a segment at address 0, if that is a constant.
    fn field_shape(
        &mut self,
        mapping: &Mapping,
        field: &Field,
        is_indexed: bool,
        span: Span,
    ) -> Option<FieldShape> {
        let index = is_indexed.then_some(&0);
        let access: Vec<_> = index
            .into_iter()
            .chain(&field.components)
            .map(|&value| Some(self.const_node(value, span)))
            .collect();
        let base = Some(self.const_node(0, span));
        let reference = Reference {
            structure: mapping.structure,
            base,
            access: &access,
            allocation: &mapping.actuals,
            span,
        };
        let Term::Place(place, _) = self.expand_reference(&reference, false) else { return None };
        let (Bits::Const(position), Bits::Const(bits)) = (place.position, place.size) else { return None };
        let bit_offset = i64::from(self.module.constant(place.address)?) * 8 + i64::from(position);
        Some(FieldShape {
            name: self.atoms.string(field.name),
            bit_offset,
            bits: bits as u32,
            signed: place.signed,
        })
    }

    /// Runs `work` for its result alone: the program never asked for it, so its faults are none.
    fn quietly<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let (errors, quiet) = (self.errors, std::mem::replace(&mut self.quiet, true));
        let result = self.unevaluated(work);
        (self.errors, self.quiet) = (errors, quiet);
        result
    }
}
