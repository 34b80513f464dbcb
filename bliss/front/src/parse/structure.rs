//! STRUCTURE and FIELD declarations, and structure attributes (manual 11.3 to 11.6).
//!
//! A structure's size and body are parsed once where they are defined, to find their faults and
//! bind their names, and the lexemes are recorded. Each use parses that record again with values
//! for the formals, so constants fold and every check applies just as in other source.

use std::rc::Rc;

use vms_source::{Diagnostic, Span};

use super::build::Term;
use super::{Checking, Mode, Named, Parse, Parser, Reported};
use crate::lexeme::{Atom, Key, Lexeme};
use crate::limits;
use crate::names::{DeclId, Field, Mapping, Meaning, View};
use crate::stream::Punctuation;
use crate::tree::ExprId;

/// Formal 0 is the structure's own name; the access formals follow, then the allocation formals.
pub(crate) struct Structure {
    pub(crate) access: Vec<Atom>,
    /// Each with its default.
    pub(crate) allocation: Vec<(Atom, Option<i32>)>,
    pub(crate) body: StructureBody,
}

pub(crate) enum StructureBody {
    Vector,
    BitVector,
    Block,
    BlockVector,
    Declared { size: Option<Template>, access: Template },
}

/// The recorded lexemes of an expression.
pub(crate) struct Template {
    pub(crate) lexemes: Rc<[Lexeme]>,
    /// How often each formal occurs.
    uses: Vec<u32>,
    /// Whether it is all operators, so that each part is evaluated exactly once.
    pub(super) is_straight: bool,
}

impl Template {
    pub(crate) fn new(lexemes: Vec<Lexeme>) -> Self {
        let mut uses = Vec::new();
        let mut is_straight = true;
        for lexeme in &lexemes {
            match *lexeme {
                Lexeme::Formal(formal) => {
                    uses.resize(uses.len().max(usize::from(formal) + 1), 0);
                    uses[usize::from(formal)] += 1;
                }
                Lexeme::Key(key)
                    if key.begins_control_expression() || matches!(key, Key::Semicolon | Key::Equals) =>
                {
                    is_straight = false;
                }
                Lexeme::Bound(_) => is_straight = false,
                _ => {}
            }
        }
        Self { lexemes: lexemes.into(), uses, is_straight }
    }

    pub(super) fn uses(&self, formal: usize) -> u32 {
        self.uses.get(formal).copied().unwrap_or(0)
    }
}

impl Parser<'_> {
    /// Manual 11.10.
    pub(super) fn predeclare_structures(&mut self) {
        type Allocation = &'static [(&'static str, Option<i32>)];
        let structures: [(&str, &[&str], Allocation, StructureBody); 4] = [
            ("VECTOR", &["I"], &[("N", None), ("UNIT", Some(4)), ("EXT", Some(0))], StructureBody::Vector),
            ("BITVECTOR", &["I"], &[("N", None)], StructureBody::BitVector),
            ("BLOCK", &["O", "P", "S", "E"], &[("BS", None), ("UNIT", Some(4))], StructureBody::Block),
            (
                "BLOCKVECTOR",
                &["I", "O", "P", "S", "E"],
                &[("N", None), ("BS", None), ("UNIT", Some(4))],
                StructureBody::BlockVector,
            ),
        ];
        for (name, access, allocation, body) in structures {
            let access = access.iter().map(|formal| self.atoms.intern(formal.as_bytes())).collect();
            let allocation = allocation
                .iter()
                .map(|&(formal, default)| (self.atoms.intern(formal.as_bytes()), default))
                .collect();
            self.predeclare(name, Meaning::Structure(Rc::new(Structure { access, allocation, body })));
        }
    }

    /// `name [ access-formal ,... [; allocation-formal ,...] ] = [[ size ]] body`
    pub(super) fn structure_definition(&mut self) -> Parse<()> {
        let name = self.name_to_declare()?;
        let errors = self.errors;
        self.open_block();
        self.block_mut().is_structure = true;
        let structure = self.structure_parts(name);
        self.close_block();
        let structure = structure?;
        self.declare(
            name,
            if self.errors == errors { Meaning::Structure(Rc::new(structure)) } else { Meaning::Faulty },
        );
        Ok(())
    }

    fn structure_parts(&mut self, name: Named) -> Parse<Structure> {
        let mut formals = vec![name];
        let mut defaults = Vec::new();
        self.expect(Key::LeftBracket)?;
        if !self.at(Key::Semicolon) && !self.at(Key::RightBracket) {
            self.list(|parser| parser.name().map(|formal| formals.push(formal)))?;
        }
        let access: Vec<Atom> = formals[1..].iter().map(|formal| formal.atom).collect();
        if self.eat(Key::Semicolon) && !self.at(Key::RightBracket) {
            self.list(|parser| {
                formals.push(parser.name()?);
                defaults.push(if parser.eat(Key::Equals) { parser.allocation_actual()? } else { None });
                Ok(())
            })?;
        }
        let end = self.expect(Key::RightBracket)?;
        if formals.len() > limits::FORMALS {
            return Err(self.too_many_formals(end));
        }
        for (index, &formal) in formals.iter().enumerate() {
            self.declare(formal, Meaning::StructureFormal(index as u16));
        }
        self.expect(Key::Equals)?;
        let mut size = None;
        if self.eat(Key::LeftBracket) {
            let template = Template::new(self.recorded_expression()?);
            if (0..=access.len()).any(|formal| template.uses(formal) > 0) {
                self.error(
                    "not-constant",
                    self.cursor.last,
                    "a structure's size can use only its allocation formals",
                );
            }
            size = Some(template);
            self.expect(Key::RightBracket)?;
        }
        let allocation = formals[1 + access.len()..].iter().map(|formal| formal.atom).zip(defaults).collect();
        let body = StructureBody::Declared { size, access: self.structure_body()? };
        Ok(Structure { access, allocation, body })
    }

    /// A body that relies on the default structure or linkage is recorded after a SWITCHES declaration of those.
    fn structure_body(&mut self) -> Parse<Template> {
        self.tables.uses_defaults = false;
        let body = self.recorded_expression()?;
        let switches = if self.tables.uses_defaults { self.spell_defaults() } else { Vec::new() };
        Ok(Template::new([switches, body].concat()))
    }

    /// Reads again what [`Self::structure_body`] recorded.
    pub(super) fn recorded_body(&mut self) -> Parse<Term> {
        if !self.eat(Key::Switches) {
            return self.term();
        }
        self.open_block();
        self.items(Self::switch_item);
        let body = self.term();
        self.close_block();
        body
    }

    fn recorded_expression(&mut self) -> Parse<Vec<Lexeme>> {
        let outer = self.cursor.recording.replace(Vec::new());
        let exits = std::mem::take(&mut self.exits);
        let parsed = self.in_mode(
            Mode { constant: false, unevaluated: true, defining_structure: true, in_actual: false },
            Self::term,
        );
        self.exits = exits;
        let lexemes = std::mem::replace(&mut self.cursor.recording, outer);
        parsed.map(|_| lexemes.unwrap_or_default())
    }

    /// Whether a block in the body of the structure that is being defined declares `decl`.
    pub(super) fn is_inside_structure(&self, decl: DeclId) -> bool {
        let formals = self.blocks.iter().rposition(|block| block.is_structure);
        formals.is_some_and(|depth| self.names[decl].depth as usize > depth)
    }

    pub(super) fn structure_of(&self, decl: DeclId) -> Parse<Rc<Structure>> {
        match &self.names[decl].meaning {
            Meaning::Structure(structure) => Ok(Rc::clone(structure)),
            _ => Err(Reported),
        }
    }

    /// `[REF] structure-name [[ allocation-actual ,... ]]`
    pub(super) fn structure_attribute(&mut self) -> Parse<Mapping> {
        let is_ref = self.eat(Key::Ref);
        let structure =
            self.use_declaration("a structure", |meaning| matches!(meaning, Meaning::Structure(_)))?;
        let has_actuals = self.eat(Key::LeftBracket);
        let actuals = self.allocation_actuals(structure, has_actuals)?;
        if has_actuals {
            self.expect(Key::RightBracket)?;
        }
        Ok(Mapping { structure, is_ref, actuals, fields: Vec::new() })
    }

    /// `allocation-actual ,...` if `are_given`, with the defaults filled in.
    pub(super) fn allocation_actuals(&mut self, decl: DeclId, are_given: bool) -> Parse<Vec<Option<i32>>> {
        let structure = self.structure_of(decl)?;
        let mut actuals: Vec<Option<i32>> =
            structure.allocation.iter().map(|&(_, default)| default).collect();
        if !are_given {
            return Ok(actuals);
        }
        let mut index = 0;
        self.list(|parser| {
            match (parser.allocation_actual()?, actuals.get_mut(index)) {
                (None, _) => {}
                (given, Some(actual)) => *actual = given,
                (Some(_), None) => {
                    let name = parser.atoms.string(parser.names[decl].name);
                    let message =
                        format!("{name} has only {} allocation formals", structure.allocation.len());
                    return Err(parser.error("structure-actuals", parser.cursor.last, message));
                }
            }
            index += 1;
            Ok(())
        })?;
        Ok(actuals)
    }

    fn allocation_actual(&mut self) -> Parse<Option<i32>> {
        if let Some(unit) = self.allocation_unit() {
            return Ok(Some(i32::from(unit)));
        }
        if let Some(key @ (Key::Signed | Key::Unsigned)) = self.peek().key() {
            let span = self.advance().span;
            self.not_transportable(Checking::Full, span, key.spelling());
            return Ok(Some(i32::from(key == Key::Signed)));
        }
        if self.at_end_of_expression() { Ok(None) } else { self.constant("an allocation actual").map(Some) }
    }

    /// `%SIZE`'s parameter.
    pub(crate) fn size_of_structure_attribute(&mut self) -> Parse<u32> {
        let start = self.peek().span;
        let mapping = self.structure_attribute()?;
        self.size_of(&View { mapping: Some(Rc::new(mapping)), ..View::FULLWORD }, self.since(start))
    }

    /// The bytes that a segment with these attributes takes (manual 11.4.3).
    pub(crate) fn size_of(&mut self, view: &View, span: Span) -> Parse<u32> {
        let Some(mapping) = view.mapping.as_deref().filter(|mapping| !mapping.is_ref) else {
            return Ok(u32::from(view.unit));
        };
        let size = match self.structure_size(mapping, span) {
            Ok(size) => size,
            Err(Some(problem)) => {
                let diagnostic = Diagnostic::error("structure-size", problem).at(span);
                return Err(self
                    .report(diagnostic.help("give the size in brackets, or put REF before the structure")));
            }
            Err(None) => return Err(Reported),
        };
        if size < 0 {
            return Err(self.error("structure-size", span, format!("the size comes to {size} bytes")));
        }
        if size > i64::from(limits::DATA_SIZE) {
            return Err(self.too_much_data(span));
        }
        Ok(size as u32)
    }

    /// The error is a problem that has not been reported, or `None` for one that has.
    pub(super) fn structure_size(&mut self, mapping: &Mapping, span: Span) -> Result<i64, Option<String>> {
        let structure = self.structure_of(mapping.structure).map_err(|_| None)?;
        let missing = |parser: &Self, index: usize| {
            let name = parser.atoms.string(parser.names[mapping.structure].name);
            Some(format!(
                "the size of a {name} needs its allocation actual {}",
                parser.atoms.string(structure.allocation[index].0)
            ))
        };
        let actual = |index: usize| mapping.actuals[index].map(i64::from).ok_or_else(|| missing(self, index));
        let template = match &structure.body {
            StructureBody::Vector | StructureBody::Block => return Ok(actual(0)? * actual(1)?),
            StructureBody::BitVector => return Ok((actual(0)? + 7) / 8),
            StructureBody::BlockVector => return Ok((actual(0)? * actual(1)?).saturating_mul(actual(2)?)),
            StructureBody::Declared { size: Some(template), .. } => template,
            StructureBody::Declared { size: None, .. } => {
                return Err(Some(format!(
                    "{} has no size",
                    self.atoms.string(self.names[mapping.structure].name)
                )));
            }
        };
        let mut operands = vec![ExprId::FAULTY; 1 + structure.access.len()];
        for (index, actual) in mapping.actuals.iter().enumerate() {
            operands.push(match *actual {
                Some(value) => self.const_node(value, span),
                None if template.uses(operands.len()) > 0 => return Err(missing(self, index)),
                None => ExprId::FAULTY,
            });
        }
        let size =
            self.replay(&template.lexemes, operands, span, |parser| parser.constant("a structure's size"));
        size.map(i64::from).ok_or(None)
    }

    /// `name = [ component ,... ]` or `name = SET field-definition ,... TES`
    pub(super) fn field_item(&mut self) -> Parse<()> {
        let name = self.name_to_declare()?;
        self.expect(Key::Equals)?;
        if !self.eat(Key::Set) {
            return self.field_components_of(name, None).map(drop);
        }
        self.cursor.punctuation = Punctuation::Commas;
        let set = self.declare(name, Meaning::Faulty);
        let mut members = Vec::new();
        self.items_before(Key::Tes, |parser| {
            // Macros that lay out fields often leave a place in the list empty.
            if parser.at(Key::Comma) || parser.at(Key::Tes) {
                return Ok(());
            }
            let member = parser.name_to_declare()?;
            parser.expect(Key::Equals)?;
            members.push(parser.field_components_of(member, Some(name.atom))?);
            Ok(())
        });
        self.names[set].meaning = Meaning::FieldSet(members.into());
        self.expect(Key::Tes).map(drop)
    }

    fn field_components_of(&mut self, name: Named, set: Option<Atom>) -> Parse<Rc<Field>> {
        let mut components = Vec::with_capacity(4);
        self.expect(Key::LeftBracket)?;
        self.list(|parser| parser.constant("a field's component").map(|value| components.push(value)))?;
        let end = self.expect(Key::RightBracket)?;
        if components.len() > limits::FORMALS {
            return Err(self.too_many_formals(end));
        }
        let field = Rc::new(Field { name: name.atom, set, components });
        self.declare(name, Meaning::Field(Rc::clone(&field)));
        Ok(field)
    }
}
