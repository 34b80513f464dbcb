//! Initial data: PLITs (manual 4.4), INITIAL (9.6) and PRESET (9.7).

use std::collections::BTreeMap;

use vms_source::{Diagnostic, Span};

use super::build::Term;
use super::reference::Reference;
use super::{Mode, Parse, Parser, Reported};
use crate::lexeme::{Key, Lexeme, StringType};
use crate::limits;
use crate::names::{DeclId, Mapping, View};
use crate::stream::Punctuation;
use crate::tree::{
    Action, BinaryOp, Bits, ExprId, ExprKind, Fixup, Initial, InitialStore, LinkValue, PsectId, SymbolKind,
};

/// The class and type bytes of a static text descriptor.
const DESCRIPTOR_TYPE_AND_CLASS: [u8; 2] = [14, 1];
/// What one value that is not yet known counts for against the limit on initial data.
const STORE_WEIGHT: u64 = 32;

/// The contents of a segment as they are read.
#[derive(Default)]
pub(super) struct Image {
    is_static: bool,
    bytes: Vec<u8>,
    /// The values that are not compile-time constants.
    stores: Vec<InitialStore>,
    /// What computes the values that REP repeats.
    setup: Vec<Action>,
    /// How many of the last bytes only pad a string.
    padding: usize,
}

impl Image {
    fn of_static() -> Self {
        Self { is_static: true, ..Self::default() }
    }

    fn pad_to(&mut self, unit: u8, start: usize) {
        let length = self.bytes.len() - start;
        self.padding = length.next_multiple_of(usize::from(unit)) - length;
        self.bytes.resize(self.bytes.len() + self.padding, 0);
    }

    /// Puts the low `bits` of `value` where there are zeros now.
    fn insert_bits(&mut self, bit_offset: u32, bits: u32, value: i32) {
        let field = (u64::from(value as u32) & ((1 << bits) - 1)) << (bit_offset % 8);
        let (start, end) = (bit_offset as usize / 8, (bit_offset + bits).div_ceil(8) as usize);
        self.bytes.resize(self.bytes.len().max(end), 0);
        self.bytes[start..end].iter_mut().zip(field.to_le_bytes()).for_each(|(byte, part)| *byte |= part);
    }

    fn without_final_zeros(mut self) -> Self {
        self.bytes.truncate(self.bytes.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1));
        self
    }
}

impl Parser<'_> {
    /// `{PLIT | UPLIT} [unit] [PSECT ( name )] ( item ,... )`
    pub(super) fn plit(&mut self) -> Parse<ExprId> {
        let keyword = self.advance();
        let mut unit = self.allocation_unit();
        let psect = if self.at(Key::Psect) { self.psect_allocation()? } else { self.switches.plit };
        unit = unit.or_else(|| self.allocation_unit());
        let mut image = Image::of_static();
        let is_counted = keyword.is(Key::Plit);
        if is_counted {
            image.bytes.extend([0; 4]);
        }
        self.initial_items(&mut image, unit.unwrap_or(4))?;
        let span = self.since(keyword.span);
        if !is_counted {
            return self.allocate_plit(image, psect, 0, span);
        }
        image.pad_to(4, 0);
        let count = image.bytes.len() as u32 / 4 - 1;
        image.bytes[..4].copy_from_slice(&count.to_le_bytes());
        self.allocate_plit(image, psect, 4, span)
    }

    /// `CH$TRANSTABLE ( item ,... )`, after the name (manual 20.2.8)
    pub(super) fn translation_table(&mut self, start: Span) -> Parse<ExprId> {
        let mut image = Image::of_static();
        self.initial_items(&mut image, 1)?;
        self.allocate_plit(image, self.switches.plit, 0, self.since(start))
    }

    /// `%ASCID`: the address of a descriptor of `text`.
    pub(super) fn descriptor(&mut self, text: Vec<u8>, span: Span) -> ExprId {
        let bytes = [(text.len() as u16).to_le_bytes(), DESCRIPTOR_TYPE_AND_CLASS, [0; 2], [0; 2]].concat();
        let psect = self.switches.plit;
        let descriptor = self
            .allocate_plit(Image { bytes: text, ..Image::of_static() }, psect, 0, span)
            .and_then(|text| {
                let stores = vec![InitialStore { bit_offset: 32, bits: 32, value: text }];
                self.allocate_plit(Image { bytes, stores, ..Image::of_static() }, psect, 0, span)
            });
        descriptor.unwrap_or(ExprId::FAULTY)
    }

    /// Gives the address `offset` bytes into the new PLIT.
    fn allocate_plit(&mut self, mut image: Image, psect: PsectId, offset: i32, span: Span) -> Parse<ExprId> {
        if self.mode.unevaluated {
            image = Image::of_static();
        }
        let mut segment = self.unplaced_segment(psect, image.bytes.len() as u32);
        segment.align = self.module[psect].attributes.align.min(2);
        (segment.bytes, segment.fixups) = self.static_contents(image)?;
        let symbol = self.add_symbol(String::new(), span, SymbolKind::Static(segment));
        self.module[symbol].used = !self.mode.unevaluated;
        self.module[symbol].routine = self.routine.as_ref().map(|routine| routine.symbol);
        let address = self.node(ExprKind::Name(symbol), span);
        if offset == 0 {
            return Ok(address);
        }
        let offset = self.const_node(offset, span);
        Ok(self.binary(BinaryOp::Add, address, offset, span))
    }

    /// `INITIAL ( item ,... )` or `PRESET ( preset-item ,... )`, for a segment of `size` bytes
    pub(super) fn initial_attribute(
        &mut self,
        decl: DeclId,
        view: &View,
        size: u32,
        is_static: bool,
    ) -> Parse<Image> {
        let keyword = self.advance();
        let mut image = Image { is_static, ..Image::default() };
        if keyword.is(Key::Preset) {
            let Some(mapping) = view.mapping.as_deref().filter(|mapping| !mapping.is_ref) else {
                let message = "PRESET needs a structure attribute, without REF, before it";
                return Err(self.error("attribute-conflict", keyword.span, message));
            };
            let mut taken = BTreeMap::new();
            self.parenthesized_list(|parser| {
                parser.preset_item(&mut image, &mut taken, (decl, mapping), size)
            })?;
            return Ok(image);
        }
        self.initial_items(&mut image, view.unit)?;
        let length = image.bytes.len() - image.padding;
        if length > size as usize {
            let message = format!("the initial value takes {length} bytes, and the segment has {size}");
            let diagnostic = Diagnostic::error("initial-size", message).at(keyword.span);
            return Err(self.report(match view.mapping {
                Some(_) => diagnostic
                    .note("a structure's items are longwords unless they are in BYTE(...) or WORD(...)"),
                None => diagnostic,
            }));
        }
        Ok(image)
    }

    /// `( item ,... )`
    fn initial_items(&mut self, image: &mut Image, unit: u8) -> Parse<()> {
        let mode = Mode { constant: false, ..self.mode };
        self.nested(|parser| {
            parser.open_list()?;
            parser.in_mode(mode, |parser| {
                parser.list_until(Key::RightParen, |parser| parser.initial_item(image, unit))
            })
        })
    }

    /// `expression | string | unit ( item ,... ) | REP count OF [unit] ( item ,... )`
    fn initial_item(&mut self, image: &mut Image, unit: u8) -> Parse<()> {
        if let Some(unit) = self.allocation_unit() {
            return self.initial_items(image, unit);
        }
        let token = self.peek();
        let value = match token.lexeme {
            Lexeme::Key(Key::Rep) => return self.repeated_items(image, unit),
            Lexeme::String(StringType::Descriptor, _) => self.expression()?,
            Lexeme::String(..) | Lexeme::Float(..) => {
                self.advance();
                if self.at_end_of_expression() {
                    let (start, bytes) = (image.bytes.len(), self.literal_bytes(token));
                    self.count_initial_bytes(bytes.len() as u64, token.span)?;
                    image.bytes.extend(bytes);
                    image.pad_to(unit, start);
                    return Ok(());
                }
                let first = Term::Value(self.literal_value(token));
                self.expression_from(first, token.span)?
            }
            _ => self.expression()?,
        };
        let start = image.bytes.len();
        self.count_initial_bytes(u64::from(unit), token.span)?;
        image.bytes.resize(start + usize::from(unit), 0);
        image.padding = 0;
        self.put_value(image, start as u32 * 8, u32::from(unit) * 8, value);
        Ok(())
    }

    fn put_value(&mut self, image: &mut Image, bit_offset: u32, bits: u32, value: ExprId) {
        let Some(constant) = self.module.constant(value) else {
            return image.stores.push(InitialStore { bit_offset, bits: bits as u8, value });
        };
        if bits < 32 && !(-(1_i64 << (bits - 1))..1 << bits).contains(&i64::from(constant)) {
            self.warn(
                "value-truncated",
                self.module[value].span,
                format!("{constant} does not fit in {bits} bits"),
            );
        }
        image.insert_bits(bit_offset, bits, constant);
    }

    fn repeated_items(&mut self, image: &mut Image, unit: u8) -> Parse<()> {
        let keyword = self.advance().span;
        let count = self.constant_in("the count of REP", 0..=i32::MAX)? as usize;
        self.expect(Key::Of)?;
        self.cursor.punctuation = Punctuation::List;
        let unit = self.allocation_unit().unwrap_or(unit);
        let (start, first_store) = (image.bytes.len(), image.stores.len());
        self.initial_items(image, unit)?;
        let group = image.bytes.split_off(start);
        let mut stores = image.stores.split_off(first_store);
        let weight = group.len() as u64 + stores.len() as u64 * STORE_WEIGHT;
        self.count_initial_bytes(weight * count as u64, self.since(keyword))?;
        if !image.is_static {
            stores.iter_mut().for_each(|store| store.value = self.share(store.value, &mut image.setup));
        }
        image.bytes.extend(group.repeat(count));
        for copy in 0..if stores.is_empty() { 0 } else { count } {
            let shift = (copy * group.len() * 8) as u32;
            image.stores.extend(
                stores.iter().map(|&store| InitialStore { bit_offset: store.bit_offset + shift, ..store }),
            );
        }
        image.padding = image.padding.min(image.bytes.len() - start);
        Ok(())
    }

    fn count_initial_bytes(&mut self, bytes: u64, span: Span) -> Parse<()> {
        self.tables.initial_bytes += bytes;
        if self.tables.initial_bytes <= limits::INITIAL_BYTES {
            return Ok(());
        }
        let message =
            format!("the module spells out more than {} bytes of initial data", limits::INITIAL_BYTES);
        Err(self.give_up(
            Diagnostic::error("data-size", message)
                .at(span)
                .note("static data starts as zeros without INITIAL"),
        ))
    }

    /// `[ access-actual ,... ] = value`. `taken` has the end and place of each field by its start.
    fn preset_item(
        &mut self,
        image: &mut Image,
        taken: &mut BTreeMap<i64, (i64, Span)>,
        segment: (DeclId, &Mapping),
        size: u32,
    ) -> Parse<()> {
        let opening = self.peek().span;
        let access = self.bracketed_access_actuals(Some(segment))?;
        let span = self.since(opening);
        for &actual in access.iter().flatten() {
            self.constant_value(actual, span, "an access actual of PRESET")?;
        }
        let (base, mapping) = (Some(self.const_node(0, span)), segment.1);
        let reference = Reference {
            structure: mapping.structure,
            base,
            access: &access,
            allocation: &mapping.actuals,
            span,
        };
        let place = self.expand_reference(&reference, false).place();
        let offset = self.constant_value(place.address, span, "the place of a PRESET field")?;
        let (Bits::Const(position), Bits::Const(bits)) = (place.position, place.size) else {
            return Err(self.error(
                "not-constant",
                span,
                "the place of a PRESET field must be a compile-time constant",
            ));
        };
        self.expect(Key::Equals)?;
        let value = self.expression()?;
        let start = i64::from(offset) * 8 + i64::from(position);
        let end = start + i64::from(bits);
        if start < 0 || end > i64::from(size) * 8 {
            self.error(
                "initial-size",
                span,
                format!("this field lies outside the {size} bytes of the segment"),
            );
        } else if bits == 0 {
            // Such a field only names an address; nothing is stored.
        } else if let Some((_, &(_, earlier))) =
            taken.range(..end).next_back().filter(|(_, (end, _))| *end > start)
        {
            let diagnostic = Diagnostic::error("preset-overlap", "this field overlaps another").at(span);
            self.report(diagnostic.related(earlier, "the other field"));
        } else {
            self.count_initial_bytes(
                (end as u64).div_ceil(8).saturating_sub(image.bytes.len() as u64),
                span,
            )?;
            taken.insert(start, (end, span));
            image.bytes.resize(image.bytes.len().max((end as usize).div_ceil(8)), 0);
            self.put_value(image, start as u32, bits as u32, value);
        }
        Ok(())
    }

    pub(super) fn static_contents(&mut self, mut image: Image) -> Parse<(Vec<u8>, Vec<Fixup>)> {
        if self.mode.unevaluated {
            // The names in it do not count as used, so the object may lack them.
            return Ok((Vec::new(), Vec::new()));
        }
        let mut fixups = Vec::with_capacity(image.stores.len());
        let mut result = Ok(());
        for InitialStore { bit_offset, bits, value } in std::mem::take(&mut image.stores) {
            match self.link_constant(value, "the initial value of static data") {
                Err(reported) => result = Err(reported),
                Ok(LinkValue::Const(constant)) => image.insert_bits(bit_offset, u32::from(bits), constant),
                Ok(value) if bit_offset % 8 == 0 && matches!(bits, 8 | 16 | 32) => {
                    fixups.push(Fixup { offset: bit_offset / 8, size: bits / 8, value });
                }
                Ok(_) => {
                    let message = "the linker can fill only a whole byte, word or longword";
                    result =
                        Err::<(), Reported>(self.error("not-constant", self.module[value].span, message));
                }
            }
        }
        fixups.sort_by_key(|fixup| fixup.offset);
        result.map(|()| (image.without_final_zeros().bytes, fixups))
    }

    pub(super) fn temporary_contents(&mut self, image: Image) -> Initial {
        let Image { bytes, stores, setup, .. } = image.without_final_zeros();
        self.block_mut().actions.extend(setup);
        Initial { bytes, stores }
    }
}
