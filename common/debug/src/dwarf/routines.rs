//! Entries for routines, their scopes and their variables.

use gimli::Register;
use gimli::write::{Address, AttributeValue, Expression, Location, LocationList, UnitEntryId};

use super::UnitWriter;
use crate::{Place, Routine, Scope, Storage, Type, Variable};

const FRAME_POINTER: u8 = 13;

impl UnitWriter {
    pub(super) fn routine(&mut self, routine: &Routine<u32>) {
        let entry = self.add_named(self.unit.root(), gimli::DW_TAG_subprogram, &routine.name);
        self.set(entry, gimli::DW_AT_external, AttributeValue::Flag(true));
        self.set_type(entry, &Type::LONGWORD);
        self.set_extent(entry, &[(routine.start, routine.end)]);
        let frame = expression(Place::Memory { register: FRAME_POINTER, offset: 0 });
        self.set(entry, gimli::DW_AT_frame_base, AttributeValue::Exprloc(frame));

        let mut scope_entries = vec![Some(entry)];
        for (scope, ranges) in routine.locals.scopes.iter().zip(scope_ranges(routine)).skip(1) {
            let parent = scope.parent.and_then(|parent| scope_entries[parent.0 as usize]);
            scope_entries
                .push(parent.filter(|_| !ranges.is_empty()).map(|parent| self.scope(parent, scope, &ranges)));
        }
        for variable in &routine.locals.variables {
            if let Some(parent) = scope_entries[variable.scope.0 as usize] {
                self.variable(parent, variable);
            }
        }
    }

    pub(super) fn variable(&mut self, parent: UnitEntryId, variable: &Variable<u32>) -> UnitEntryId {
        let tag = if variable.is_parameter { gimli::DW_TAG_formal_parameter } else { gimli::DW_TAG_variable };
        let entry = self.add_named(parent, tag, &variable.name);
        self.set_type(entry, &variable.data_type);
        let (name, value) = match &variable.storage {
            Storage::Literal(value) => (gimli::DW_AT_const_value, AttributeValue::Sdata((*value).into())),
            Storage::Static(address) => {
                let mut location = Expression::new();
                location.op_addr(Address::Constant((*address).into()));
                (gimli::DW_AT_location, AttributeValue::Exprloc(location))
            }
            Storage::Fixed(place) => (gimli::DW_AT_location, AttributeValue::Exprloc(expression(*place))),
            Storage::Ranges(ranges) => {
                let locations =
                    ranges.iter().filter(|(start, end, _)| start < end).map(|&(start, end, place)| {
                        let (begin, end) = (Address::Constant(start.into()), Address::Constant(end.into()));
                        Location::StartEnd { begin, end, data: expression(place) }
                    });
                let list = LocationList(locations.collect());
                // No location at all is how DWARF says "optimised away".
                if list.0.is_empty() {
                    return entry;
                }
                (gimli::DW_AT_location, AttributeValue::LocationListRef(self.unit.locations.add(list)))
            }
        };
        self.set(entry, name, value);
        entry
    }

    fn scope(&mut self, parent: UnitEntryId, scope: &Scope, ranges: &[(u32, u32)]) -> UnitEntryId {
        let tag = if scope.inlined.is_some() {
            gimli::DW_TAG_inlined_subroutine
        } else {
            gimli::DW_TAG_lexical_block
        };
        let entry = self.unit.add(parent, tag);
        self.set_extent(entry, ranges);
        if let Some((name, call)) = &scope.inlined {
            let origin = self.add_named(self.unit.root(), gimli::DW_TAG_subprogram, name);
            self.set(origin, gimli::DW_AT_inline, AttributeValue::Inline(gimli::DW_INL_inlined));
            self.set_type(origin, &Type::LONGWORD);
            self.set(entry, gimli::DW_AT_abstract_origin, AttributeValue::UnitRef(origin));
            self.set(
                entry,
                gimli::DW_AT_call_file,
                AttributeValue::FileIndex(self.files.get(call.file as usize).copied()),
            );
            self.set_number(entry, gimli::DW_AT_call_line, call.line);
        }
        entry
    }
}

/// For each scope, the code that lies in it or in the scopes within it.
fn scope_ranges(routine: &Routine<u32>) -> Vec<Vec<(u32, u32)>> {
    let mut ranges: Vec<Vec<(u32, u32)>> = vec![Vec::new(); routine.locals.scopes.len()];
    let ends = routine.rows.iter().skip(1).map(|row| row.address).chain([routine.end]);
    for (row, end) in routine.rows.iter().zip(ends).filter(|(row, end)| row.address < *end) {
        for scope in routine.locals.enclosing(row.scope) {
            let ranges = &mut ranges[scope.0 as usize];
            let joined = ranges.pop_if(|last| last.1 == row.address);
            ranges.push((joined.map_or(row.address, |last| last.0), end));
        }
    }
    ranges
}

fn expression(place: Place) -> Expression {
    let mut expression = Expression::new();
    match place {
        Place::Register(register) => expression.op_reg(Register(register.into())),
        Place::Memory { register, offset } => expression.op_breg(Register(register.into()), offset.into()),
        Place::Indirect { register, offset } => {
            expression.op_breg(Register(register.into()), offset.into());
            expression.op_deref();
        }
        Place::Constant(value) => {
            expression.op_consts(value.into());
            expression.op(gimli::DW_OP_stack_value);
        }
    }
    expression
}
