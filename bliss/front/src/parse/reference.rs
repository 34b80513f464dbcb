//! Structure references (manual 11.7 to 11.9).

use vms_source::{Diagnostic, Span};

use super::build::{Term, fullword_at};
use super::structure::{Structure, StructureBody, Template};
use super::{Parse, Parser, Reported};
use crate::lexeme::Key;
use crate::names::{DeclId, Field, Mapping, Meaning};
use crate::tree::{BinaryOp, Bits, ExprId, ExprKind, Place, PlaceForm, SymbolId, SymbolKind};

/// What a structure's body is applied to.
pub(super) struct Reference<'a> {
    pub(super) structure: DeclId,
    pub(super) base: Option<ExprId>,
    pub(super) access: &'a [Option<ExprId>],
    pub(super) allocation: &'a [Option<i32>],
    pub(super) span: Span,
}

impl Parser<'_> {
    /// `segment-name [ access-actual ,... ]`, after the name
    pub(super) fn ordinary_reference(
        &mut self,
        decl: DeclId,
        symbol: SymbolId,
        segment: Place,
        mapping: &Mapping,
        start: Span,
    ) -> Parse<Term> {
        let access = self.bracketed_access_actuals(Some((decl, mapping)))?;
        let term = self.apply_mapping(mapping, Term::Place(segment, start), &access, start);
        Ok(match term {
            Term::Place(place, span) => {
                Term::Place(Place { form: PlaceForm::Structure(Some(symbol)), ..place }, span)
            }
            value => value,
        })
    }

    /// `primary [ access-actual ,... ]`, after the primary
    pub(super) fn default_reference(&mut self, base: Term, start: Span) -> Parse<Term> {
        let bracket = self.peek().span;
        let begins_line =
            self.starts_line(bracket) && self.cursor.open.last().is_some_and(|open| open.closer == Key::Tes);
        let Some(mapping) = self.switches.structure.clone() else {
            if begins_line {
                // More likely the next line of a CASE or SELECT.
                self.missing_separator(Key::Semicolon);
                return Err(Reported);
            }
            if base.place().address != ExprId::FAULTY || self.errors == 0 {
                self.no_structure(base, self.since(start));
            }
            return self.bracketed_access_actuals(None).map(|_| Term::FAULTY);
        };
        self.tables.uses_defaults = true;
        let access = self.bracketed_access_actuals(None)?;
        Ok(self.apply_mapping(&mapping, base, &access, start))
    }

    fn no_structure(&mut self, base: Term, span: Span) {
        let diagnostic = match (base, &self.module[base.place().address].kind) {
            (Term::Place(Place { form: PlaceForm::Plain, .. }, _), ExprKind::Name(symbol)) => {
                let symbol = &self.module[*symbol];
                if !self.faulty_places.insert(symbol.span.start) {
                    return;
                }
                Diagnostic::error("no-structure", format!("{} has no structure attribute", symbol.name))
                    .related(symbol.span, "declared here")
                    .help("give it one, such as VECTOR[10] or REF VECTOR, in its declaration or with MAP")
            }
            _ => Diagnostic::error(
                "no-structure",
                "this expression has no structure, and there is no default one",
            )
            .help("name the structure, as in VECTOR[address, index], or set SWITCHES STRUCTURE(...)"),
        };
        self.report(diagnostic.at(span));
    }

    fn apply_mapping(
        &mut self,
        mapping: &Mapping,
        segment: Term,
        access: &[Option<ExprId>],
        start: Span,
    ) -> Term {
        let mut base = self.base_address(segment);
        if mapping.is_ref {
            let pointer =
                Place { volatile: segment.is_volatile(), ..fullword_at(base, PlaceForm::ImplicitRef) };
            base = self.fetch(pointer, start);
        }
        let (structure, allocation) = (mapping.structure, &mapping.actuals);
        let reference =
            Reference { structure, base: Some(base), access, allocation, span: self.since(start) };
        self.expand_reference(&reference, segment.is_volatile() && !mapping.is_ref)
    }

    /// `structure-name [ [segment] [, access-actual ,...] [; allocation-actual ,...] ]`, after the name
    pub(super) fn general_reference(&mut self, structure: DeclId, start: Span) -> Parse<Term> {
        if !self.eat(Key::LeftBracket) {
            self.wrong_kind(structure, start, "a value");
            return Ok(Term::FAULTY);
        }
        let segment = if self.at_end_of_expression() { None } else { Some(self.term()?) };
        let base = segment.map(|segment| self.base_address(segment));
        let access = if self.eat(Key::Comma) { self.access_actuals(None)? } else { Vec::new() };
        let has_allocation = self.eat(Key::Semicolon);
        let allocation = self.allocation_actuals(structure, has_allocation)?;
        self.expect(Key::RightBracket)?;
        let reference =
            Reference { structure, base, access: &access, allocation: &allocation, span: self.since(start) };
        Ok(self.expand_reference(&reference, segment.is_some_and(Term::is_volatile)))
    }

    /// `[ access-actual ,... ]`. An ordinary reference may name only its segment's fields.
    pub(super) fn bracketed_access_actuals(
        &mut self,
        segment: Option<(DeclId, &Mapping)>,
    ) -> Parse<Vec<Option<ExprId>>> {
        self.expect(Key::LeftBracket)?;
        let actuals = self.access_actuals(segment)?;
        self.expect(Key::RightBracket)?;
        Ok(actuals)
    }

    fn access_actuals(&mut self, segment: Option<(DeclId, &Mapping)>) -> Parse<Vec<Option<ExprId>>> {
        let mut actuals = Vec::with_capacity(5);
        self.list(|parser| {
            let token = parser.peek();
            let declared = parser.declaration_of(token).map(|decl| (decl, &parser.names[decl].meaning));
            if let Some((decl, Meaning::Field(field))) = declared {
                let field = field.clone();
                parser.take_name(decl);
                if let Some((segment, mapping)) = segment {
                    parser.check_field_is_listed(segment, mapping, decl, &field, token.span);
                }
                actuals
                    .extend(field.components.iter().map(|&value| Some(parser.const_node(value, token.span))));
            } else {
                actuals.push(if parser.at_end_of_expression() { None } else { Some(parser.expression()?) });
            }
            Ok(())
        })?;
        Ok(actuals)
    }

    fn check_field_is_listed(
        &mut self,
        segment: DeclId,
        mapping: &Mapping,
        decl: DeclId,
        field: &Field,
        span: Span,
    ) {
        let is_its_set = |&listed: &DeclId| Some(self.names[listed].name) == field.set;
        if mapping.fields.binary_search(&decl).is_err() && !mapping.fields.iter().any(is_its_set) {
            let segment = &self.names[segment];
            let message = format!(
                "{} is not a field of {}",
                self.atoms.string(field.name),
                self.atoms.string(segment.name)
            );
            let diagnostic = Diagnostic::error("field-not-listed", message)
                .at(span)
                .related(segment.span, "declared here")
                .help(format!(
                    "add FIELD({}) to its attributes",
                    self.atoms.string(field.set.unwrap_or(field.name))
                ));
            self.report(diagnostic);
        }
    }

    pub(super) fn expand_reference(&mut self, reference: &Reference, volatile: bool) -> Term {
        let span = reference.span;
        let Ok(structure) = self.structure_of(reference.structure) else { return Term::FAULTY };
        if reference.base == Some(ExprId::FAULTY) || reference.access.contains(&Some(ExprId::FAULTY)) {
            return Term::FAULTY;
        }
        let expanded = self.check_access_count(reference, &structure).and_then(|()| match &structure.body {
            StructureBody::Declared { access, .. } => self.expand_template(reference, &structure, access),
            _ => self.expand_predeclared(reference, &structure),
        });
        match expanded.and_then(|place| self.keep_in_register(place, reference)) {
            Ok(place) if place.address != ExprId::FAULTY => {
                let volatile = volatile || place.volatile;
                self.checked_field(Place { volatile, form: PlaceForm::Structure(None), ..place }, span)
            }
            _ => Term::FAULTY,
        }
    }

    fn check_access_count(&mut self, reference: &Reference, structure: &Structure) -> Parse<()> {
        if reference.access.iter().skip(structure.access.len()).all(Option::is_none) {
            return Ok(());
        }
        let problem = format!("{} access actuals are too many", reference.access.len());
        Err(self.wrong_actuals(reference, structure, problem))
    }

    fn wrong_actuals(&mut self, reference: &Reference, structure: &Structure, problem: String) -> Reported {
        let undeclared =
            reference.access.iter().flatten().find_map(|&actual| match self.module[actual].kind {
                ExprKind::Name(symbol) => Some(&self.module[symbol]).filter(
                    |symbol| matches!(&symbol.kind, SymbolKind::External(external) if external.undeclared),
                ),
                _ => None,
            });
        if undeclared.is_some_and(|symbol| !self.quiet && !self.faulty_places.insert(symbol.span.start)) {
            return Reported;
        }
        let name = self.atoms.string(self.names[reference.structure].name);
        let formals: Vec<String> = structure.access.iter().map(|&formal| self.atoms.string(formal)).collect();
        let diagnostic = Diagnostic::error("structure-actuals", problem)
            .at(reference.span)
            .note(format!("the structure is {name}[{}]", formals.join(", ")));
        self.report(match undeclared {
            Some(symbol) => diagnostic.help(format!("{} is not declared as a field name", symbol.name)),
            None => diagnostic,
        })
    }

    /// The actual for the formal at `index`, as [`Structure`] numbers them.
    fn formal_value(&mut self, reference: &Reference, structure: &Structure, index: usize) -> Option<ExprId> {
        match index.checked_sub(1 + structure.access.len()) {
            Some(index) => reference.allocation[index].map(|value| self.const_node(value, reference.span)),
            None if index == 0 => reference.base,
            None => reference.access.get(index - 1).copied().flatten(),
        }
    }

    fn required_value(
        &mut self,
        reference: &Reference,
        structure: &Structure,
        index: usize,
    ) -> Parse<ExprId> {
        self.formal_value(reference, structure, index).ok_or_else(|| {
            let name = |formal| self.atoms.string(formal);
            let problem = match index.checked_sub(1 + structure.access.len()) {
                Some(index) => {
                    format!("the allocation actual for {} is missing", name(structure.allocation[index].0))
                }
                None if index == 0 => "the segment's address is missing".to_owned(),
                None => format!("the access actual for {} is missing", name(structure.access[index - 1])),
            };
            self.wrong_actuals(reference, structure, problem)
        })
    }

    /// The bodies of manual 11.10, built directly as they are so common.
    fn expand_predeclared(&mut self, reference: &Reference, structure: &Structure) -> Parse<Place> {
        let span = reference.span;
        let formal = |parser: &mut Self, index| parser.required_value(reference, structure, index);
        let allocation = |index: usize| reference.allocation[index].unwrap_or_default();
        let (base, index) = (formal(self, 0)?, formal(self, 1)?);
        let (offset, unit, selector) = match structure.body {
            StructureBody::BitVector => {
                let bit = Place {
                    position: self.bits(index),
                    size: Bits::Const(1),
                    ..fullword_at(base, PlaceForm::Selector)
                };
                return Ok(bit);
            }
            StructureBody::Vector => {
                let signed = self.check_range(allocation(2), 0..=1, span, "the sign-extension flag")? == 1;
                let address = self.element_address(base, index, allocation(1), span);
                let size = Bits::Const(allocation(1).saturating_mul(8));
                return Ok(Place { size, signed, ..fullword_at(address, PlaceForm::Selector) });
            }
            StructureBody::Block => (index, allocation(1), 2),
            _ => {
                let (offset, block_size) = (formal(self, 2)?, formal(self, 7)?);
                let start = self.binary(BinaryOp::Multiply, index, block_size, span);
                (self.element_address(start, offset, 1, span), allocation(2), 3)
            }
        };
        let (position, size, signed) =
            (formal(self, selector)?, formal(self, selector + 1)?, formal(self, selector + 2)?);
        let signed = self.constant_value(signed, span, "the sign-extension flag")?;
        let signed = self.check_range(signed, 0..=1, span, "the sign-extension flag")? == 1;
        let address = self.element_address(base, offset, unit, span);
        Ok(Place {
            position: self.bits(position),
            size: self.bits(size),
            signed,
            ..fullword_at(address, PlaceForm::Selector)
        })
    }

    /// `base + index * unit`
    fn element_address(&mut self, base: ExprId, mut index: ExprId, unit: i32, span: Span) -> ExprId {
        if self.module.constant(index) == Some(0) {
            return base;
        }
        if unit != 1 {
            let unit = self.const_node(unit, span);
            index = self.binary(BinaryOp::Multiply, index, unit, span);
        }
        self.binary(BinaryOp::Add, base, index, span)
    }

    /// Each actual is evaluated exactly once, however often the body uses its formal.
    fn expand_template(
        &mut self,
        reference: &Reference,
        structure: &Structure,
        body: &Template,
    ) -> Parse<Place> {
        let span = reference.span;
        let mut setup = Vec::new();
        let mut operands = Vec::new();
        for index in 0..1 + structure.access.len() + structure.allocation.len() {
            let actual = match body.uses(index) {
                0 => self.formal_value(reference, structure, index).unwrap_or(ExprId::FAULTY),
                _ => self.required_value(reference, structure, index)?,
            };
            let is_used_once = body.uses(index) == 1 && body.is_straight;
            operands.push(if is_used_once { actual } else { self.share(actual, &mut setup) });
        }
        let mut place =
            self.replay(&body.lexemes, operands, span, Self::recorded_body).ok_or(Reported)?.place();
        if self.register_named(place.address).is_none() || setup.is_empty() {
            place.address = self.after(setup, place.address, span);
        } else {
            let position = self.bits_value(place.position, span);
            place.position = Bits::Computed(self.after(setup, position, span));
        }
        Ok(place)
    }

    /// In a register, an offset in bytes has to become one in bits.
    fn keep_in_register(&mut self, mut place: Place, reference: &Reference) -> Parse<Place> {
        let Some(base) = reference.base.filter(|&base| self.register_named(base).is_some()) else {
            return Ok(place);
        };
        if place.address == base || place.address == ExprId::FAULTY {
            return Ok(place);
        }
        let span = reference.span;
        let offset = match self.module[place.address].kind {
            ExprKind::Binary(BinaryOp::Add, left, offset) if left == base => offset,
            _ if self.only_fetches(place.address, base) => return Ok(place),
            _ => {
                return Err(self.error(
                    "register-address",
                    span,
                    "this structure needs an address, and a register has none",
                ));
            }
        };
        let position = self.bits_value(place.position, span);
        let position = self.element_address(position, offset, 8, span);
        (place.address, place.position) = (base, self.bits(position));
        Ok(place)
    }

    /// Whether `expr` uses the leaf `register` only as the operand of a fetch.
    fn only_fetches(&self, expr: ExprId, register: ExprId) -> bool {
        let kind = &self.module[expr].kind;
        let mut holds = expr != register;
        if !matches!(kind, ExprKind::Fetch(place) if place.address == register) {
            kind.for_each_child(|child| holds &= self.only_fetches(child, register));
        }
        holds
    }
}
