//! Attributes (manual chapter 9).

use std::rc::Rc;

use bitflags::bitflags;
use vms_source::{Diagnostic, Span};

use super::{Checking, Parse, Parser, Reported};
use crate::lexeme::{Key, Token};
use crate::names::{DeclId, Mapping, Meaning, View};
use crate::tree::{AddressingMode, LinkageId, LinkageKind, PsectId, Signature, Visibility};

bitflags! {
    /// Kinds of attribute. The unions are the rows of the table in manual 9.15.
    #[derive(Clone, Copy, Default, PartialEq, Eq)]
    pub(super) struct Kinds: u16 {
        const UNIT = 1;
        const EXTENSION = 1 << 1;
        const STRUCTURE = 1 << 2;
        const FIELD = 1 << 3;
        const ALIGN = 1 << 4;
        /// INITIAL or PRESET.
        const INITIAL = 1 << 5;
        const PSECT = 1 << 6;
        const VOLATILE = 1 << 7;
        const NOVALUE = 1 << 8;
        const LINKAGE = 1 << 9;
        const RANGE = 1 << 10;
        const MODE = 1 << 11;
        const WEAK = 1 << 12;

        const LAYOUT = Self::UNIT.bits() | Self::EXTENSION.bits() | Self::STRUCTURE.bits() | Self::FIELD.bits();
        const MAP = Self::LAYOUT.bits() | Self::VOLATILE.bits();
        const REGISTER = Self::LAYOUT.bits() | Self::INITIAL.bits();
        const LOCAL = Self::MAP.bits() | Self::ALIGN.bits() | Self::INITIAL.bits();
        const FORWARD = Self::MAP.bits() | Self::PSECT.bits() | Self::MODE.bits();
        const OWN = Self::FORWARD.bits() | Self::LOCAL.bits();
        const BIND_ROUTINE = Self::NOVALUE.bits() | Self::LINKAGE.bits();
        const ROUTINE = Self::BIND_ROUTINE.bits() | Self::PSECT.bits() | Self::MODE.bits();
    }
}

impl Kinds {
    /// With WEAK, if the declaration is a GLOBAL one.
    pub(super) fn with(self, visibility: Visibility) -> Self {
        if visibility == Visibility::Module { self } else { self | Kinds::WEAK }
    }
}

#[derive(Default)]
pub(super) struct Attributes {
    allowed: Kinds,
    given: Kinds,
    /// Whether the colon has been read, so that more may follow.
    is_open: bool,
    unit: Option<u8>,
    signed: bool,
    mapping: Option<Mapping>,
    fields: Vec<DeclId>,
    pub(super) align: Option<(u8, Span)>,
    pub(super) psect: Option<PsectId>,
    pub(super) linkage: Option<LinkageId>,
    /// The count of bits, and whether they are signed.
    pub(super) range: Option<(u8, bool)>,
    pub(super) mode: Option<AddressingMode>,
}

/// The PSECT and ADDRESSING_MODE attributes of a FORWARD declaration, which its definition must keep.
#[derive(Clone, Copy, Default)]
pub(super) struct Placement {
    psect: Option<PsectId>,
    pub(super) mode: Option<AddressingMode>,
}

impl Placement {
    /// Whether a definition in `psect`, with `mode` as its own attribute, goes against it.
    pub(super) fn disagrees(self, psect: PsectId, mode: Option<AddressingMode>) -> bool {
        self.psect.is_some_and(|announced| announced != psect)
            || self.mode.zip(mode).is_some_and(|(announced, mode)| announced != mode)
    }
}

impl Attributes {
    pub(super) fn placement(&self) -> Placement {
        Placement { psect: self.psect, mode: self.mode }
    }

    pub(super) fn view(&self) -> View {
        let mapping =
            self.mapping.clone().map(|mapping| Rc::new(Mapping { fields: self.fields.clone(), ..mapping }));
        View {
            unit: self.unit.unwrap_or(4),
            signed: self.signed,
            volatile: self.has(Kinds::VOLATILE),
            mapping,
        }
    }

    pub(super) fn has(&self, kind: Kinds) -> bool {
        self.given.intersects(kind)
    }

    pub(super) fn visibility(&self, declared: Visibility) -> Visibility {
        if self.has(Kinds::WEAK) { Visibility::WeakGlobal } else { declared }
    }
}

pub(super) const ADDRESSING_MODES: [(&str, AddressingMode); 4] = [
    ("GENERAL", AddressingMode::General),
    ("ABSOLUTE", AddressingMode::Absolute),
    ("LONG_RELATIVE", AddressingMode::LongRelative),
    ("WORD_RELATIVE", AddressingMode::WordRelative),
];

impl Parser<'_> {
    /// `[: attribute ...]`, up to an INITIAL or PRESET that is allowed.
    pub(super) fn attributes(&mut self, allowed: Kinds) -> Parse<Attributes> {
        let mut attributes = Attributes { allowed, is_open: self.eat(Key::Colon), ..Attributes::default() };
        self.more_attributes(&mut attributes)?;
        Ok(attributes)
    }

    /// Whether INITIAL or PRESET is next. The caller reads it, once the name is declared.
    pub(super) fn at_initial(&mut self, attributes: &mut Attributes) -> bool {
        let found = attributes.is_open && matches!(self.peek().key(), Some(Key::Initial | Key::Preset));
        attributes.given.set(Kinds::INITIAL, found);
        found
    }

    pub(super) fn more_attributes(&mut self, attributes: &mut Attributes) -> Parse<()> {
        while attributes.is_open {
            let token = self.peek();
            let Some(kind) = self.attribute_kind(token, attributes)? else { break };
            self.check_attribute(token, kind, attributes)?;
            if kind == Kinds::INITIAL {
                break;
            }
            attributes.given |= kind;
            self.attribute(kind, attributes)?;
        }
        if attributes.has(Kinds::FIELD) && !attributes.has(Kinds::STRUCTURE) {
            let message = "a FIELD attribute needs a structure attribute";
            return Err(self.error("attribute-conflict", self.cursor.last, message));
        }
        Ok(())
    }

    fn attribute_kind(&mut self, token: Token, attributes: &Attributes) -> Parse<Option<Kinds>> {
        Ok(Some(match token.key() {
            Some(Key::Byte | Key::Word | Key::Long) => Kinds::UNIT,
            Some(Key::Signed | Key::Unsigned) if attributes.allowed.contains(Kinds::RANGE) => Kinds::RANGE,
            Some(Key::Signed | Key::Unsigned) => Kinds::EXTENSION,
            Some(Key::Ref) => Kinds::STRUCTURE,
            Some(Key::Field) => Kinds::FIELD,
            Some(Key::Align) => Kinds::ALIGN,
            Some(Key::Initial | Key::Preset) => Kinds::INITIAL,
            Some(Key::Psect) => Kinds::PSECT,
            Some(Key::Volatile) => Kinds::VOLATILE,
            Some(Key::NoValue) => Kinds::NOVALUE,
            Some(Key::AddressingMode) => Kinds::MODE,
            Some(Key::Weak) => Kinds::WEAK,
            _ if self.name_in(token).is_none() => return Ok(None),
            _ => match self.declaration_of(token).map(|decl| &self.names[decl].meaning) {
                Some(Meaning::Structure(_)) => Kinds::STRUCTURE,
                Some(Meaning::Linkage(_)) => Kinds::LINKAGE,
                Some(Meaning::Faulty) => return Err(Reported),
                // More likely a separator is missing.
                _ if !attributes.given.is_empty() && self.starts_line(token.span) => return Ok(None),
                _ if attributes.allowed.contains(Kinds::LINKAGE) => Kinds::LINKAGE,
                _ => {
                    let is_structure = |meaning: &Meaning| matches!(meaning, Meaning::Structure(_));
                    return self
                        .use_declaration("a structure or another attribute", is_structure)
                        .map(|_| None);
                }
            },
        }))
    }

    fn check_attribute(&mut self, token: Token, kind: Kinds, attributes: &Attributes) -> Parse<()> {
        let scalar = Kinds::UNIT | Kinds::EXTENSION;
        let harmless_twice = Kinds::VOLATILE | Kinds::NOVALUE | Kinds::WEAK | Kinds::FIELD;
        let problem = if !attributes.allowed.contains(kind) {
            let message =
                format!("this kind of declaration cannot have the attribute {}", self.describe(token));
            return Err(self.error("attribute-not-allowed", token.span, message));
        } else if kind == Kinds::INITIAL && attributes.has(kind) {
            "a name has at most one INITIAL or PRESET attribute"
        } else if attributes.has(kind) && !harmless_twice.contains(kind) {
            "the name already has an attribute of this kind"
        } else if (attributes.given | kind).contains(Kinds::STRUCTURE)
            && (attributes.given | kind).intersects(scalar)
        {
            let message = "a structure attribute cannot go with an allocation unit or an extension";
            let diagnostic = Diagnostic::error("attribute-conflict", message).at(token.span);
            return Err(self.report(diagnostic.help("give those to the structure: VECTOR[10, BYTE, SIGNED]")));
        } else if attributes.has(Kinds::INITIAL) && kind.intersects(Kinds::UNIT | Kinds::STRUCTURE) {
            "this attribute must come before INITIAL or PRESET"
        } else {
            return Ok(());
        };
        Err(self.error("attribute-conflict", token.span, problem))
    }

    fn attribute(&mut self, kind: Kinds, attributes: &mut Attributes) -> Parse<()> {
        match kind {
            Kinds::UNIT => attributes.unit = self.allocation_unit(),
            Kinds::STRUCTURE => attributes.mapping = Some(self.structure_attribute()?),
            Kinds::LINKAGE => attributes.linkage = Some(self.linkage_name()?),
            Kinds::ALIGN => attributes.align = Some(self.alignment()?),
            Kinds::PSECT => attributes.psect = Some(self.psect_allocation()?),
            Kinds::MODE => attributes.mode = Some(self.addressing_mode()?),
            Kinds::FIELD => {
                self.advance();
                self.parenthesized_list(|parser| {
                    let is_field =
                        |meaning: &Meaning| matches!(meaning, Meaning::Field(_) | Meaning::FieldSet(_));
                    attributes.fields.push(parser.use_declaration("a field name or a field set", is_field)?);
                    Ok(())
                })?;
                attributes.fields.sort_unstable();
                attributes.fields.dedup();
            }
            Kinds::RANGE => {
                let signed = self.advance().is(Key::Signed);
                let bits = self.parenthesized(|parser| parser.constant_in("the count of bits", 1..=32))?;
                attributes.range = Some((bits as u8, signed));
            }
            Kinds::EXTENSION => {
                let token = self.advance();
                attributes.signed = token.is(Key::Signed);
                self.not_transportable(Checking::Full, token.span, "an extension attribute");
            }
            Kinds::WEAK => {
                let span = self.advance().span;
                self.not_transportable(Checking::Subset, span, "WEAK");
            }
            _ => _ = self.advance(),
        }
        Ok(())
    }

    /// `[BYTE | WORD | LONG]`, in bytes
    pub(super) fn allocation_unit(&mut self) -> Option<u8> {
        let key = self.peek().key()?;
        let (unit, checking) = match key {
            Key::Byte => (1, Checking::Full),
            Key::Word => (2, Checking::Full),
            Key::Long => (4, Checking::Subset),
            _ => return None,
        };
        let span = self.advance().span;
        self.not_transportable(checking, span, key.spelling());
        Some(unit)
    }

    /// `ALIGN ( boundary )`
    pub(super) fn alignment(&mut self) -> Parse<(u8, Span)> {
        let start = self.advance().span;
        self.not_transportable(Checking::Subset, start, "ALIGN");
        let boundary = self.parenthesized(|parser| parser.constant_in("the boundary of ALIGN", 0..=9))?;
        Ok((boundary as u8, self.since(start)))
    }

    /// `ADDRESSING_MODE ( mode )`
    pub(super) fn addressing_mode(&mut self) -> Parse<AddressingMode> {
        let start = self.advance().span;
        self.not_transportable(Checking::Subset, start, "ADDRESSING_MODE");
        self.parenthesized(|parser| parser.word_of_this_dialect("an addressing mode", &ADDRESSING_MODES))
    }

    pub(super) fn linkage_name(&mut self) -> Parse<LinkageId> {
        self.refuse_word_of_other_dialect()?;
        let linkage = self.use_name("a linkage", |meaning| match meaning {
            Meaning::Linkage(linkage) => Some(*linkage),
            _ => None,
        })?;
        match self.module[linkage].name.as_str() {
            "FORTRAN_FUNC" | "FORTRAN_SUB" => {}
            "BLISS" | "FORTRAN" => self.not_transportable(Checking::Full, self.cursor.last, "this linkage"),
            _ => self.not_transportable(Checking::Subset, self.cursor.last, "this linkage"),
        }
        Ok(linkage)
    }

    pub(super) fn signature(&self, attributes: &Attributes) -> Signature {
        let linkage = attributes.linkage.unwrap_or(self.switches.linkage());
        Signature {
            linkage,
            novalue: attributes.has(Kinds::NOVALUE) || self.module[linkage].kind == LinkageKind::Interrupt,
        }
    }
}
