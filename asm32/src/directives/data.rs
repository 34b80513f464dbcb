//! Directives that store data.

use vax_encode::{Expr, Field, Operator, Section, Width};
use vax_float::Format;
use vax_isa::DataType;
use vms_source::Span;

use crate::assembler::Assembler;
use crate::syntax::Cursor;
use crate::{Result, limits};

/// The type and class of the descriptor that `.ASCID` makes: text, of fixed length.
const STATIC_TEXT: [u8; 2] = [14, 1];
const MOST_PACKED_DIGITS: usize = 31;

#[derive(Clone, Copy)]
pub(crate) enum Text {
    Plain,
    ZeroEnded,
    Counted,
    Descriptor,
}

/// A stretch of a string.
pub(super) enum Piece<'a> {
    Characters(&'a [u8]),
    Byte(Expr, Span),
}

impl Assembler<'_> {
    /// `.BYTE value, value[count], ...` and its kin. A missing value is zero.
    pub(super) fn integers(&mut self, cursor: &mut Cursor<'_>, field: Field) -> Result<()> {
        self.each_datum(cursor, field.size(), |this, cursor| {
            let value = this.datum(cursor)?;
            Ok(move |section: &mut Section| section.value(field, &value))
        })
    }

    /// `.QUAD` and `.OCTA`
    pub(super) fn wide_integers(&mut self, cursor: &mut Cursor<'_>, data_type: DataType) -> Result<()> {
        self.each_datum(cursor, data_type.size(), |this, cursor| {
            let bytes = this.wide_number(cursor, data_type.size());
            let value = if bytes.is_some() { Expr::Constant(0) } else { this.datum(cursor)? };
            Ok(move |section: &mut Section| match &bytes {
                Some(bytes) => section.bytes(bytes),
                None => section.integer(&value, data_type),
            })
        })
    }

    /// `.F_FLOATING number, ...` and its kin.
    pub(super) fn floats(&mut self, cursor: &mut Cursor<'_>, format: Format) -> Result<()> {
        self.each_datum(cursor, format.size(), |this, cursor| {
            let bits = if cursor.at_operand_end() { 0 } else { this.float(cursor, format)?.to_bits() };
            Ok(move |section: &mut Section| section.bytes(&bits.to_le_bytes()[..format.size()]))
        })
    }

    fn datum(&mut self, cursor: &mut Cursor<'_>) -> Result<Expr> {
        if cursor.at_operand_end() { Ok(Expr::Constant(0)) } else { self.expression(cursor) }
    }

    /// Stores a list of data of one `size`. `read` takes one and returns the way to store it.
    fn each_datum<Store: Fn(&mut Section)>(
        &mut self,
        cursor: &mut Cursor<'_>,
        size: usize,
        read: impl Fn(&mut Self, &mut Cursor<'_>) -> Result<Store>,
    ) -> Result<()> {
        let first = self.psects.section().place();
        loop {
            let start = cursor.mark();
            let store = read(self, cursor)?;
            let span = cursor.span(start);
            for _ in 0..self.repetition(cursor, size)? {
                store(self.psects.section());
                self.psects.attribute(|| span);
                self.psects.check_room(0)?;
            }
            if !cursor.eat(b',') {
                self.debug.data(first, size, self.psects.section().place());
                return Ok(());
            }
        }
    }

    /// `[count]`, or else 1.
    fn repetition(&mut self, cursor: &mut Cursor<'_>, size: usize) -> Result<usize> {
        if !cursor.eat(b'[') {
            return Ok(1);
        }
        let count = self.count(cursor)? as usize;
        cursor.expect(b']')?;
        self.psects.check_room(count.saturating_mul(size)).map(|()| count)
    }

    fn count(&mut self, cursor: &mut Cursor<'_>) -> Result<u32> {
        let start = cursor.mark();
        let count = self.known_value(cursor)?;
        u32::try_from(count)
            .map_err(|_| cursor.error(start, "out-of-range", format!("the count is negative: {count}")))
    }

    /// `.BLKB count` and its kin.
    pub(super) fn reserve(&mut self, cursor: &mut Cursor<'_>, size: u32) -> Result<()> {
        let count = if cursor.at_end() { 1 } else { self.count(cursor)? };
        let section = self.psects.section();
        let first = section.place();
        let bytes = count.checked_mul(size).filter(|&bytes| bytes <= limits::PSECT_BYTES);
        let bytes = bytes.ok_or_else(|| limits::exceeded("this block is larger than 2 GiB"))?;
        // In an absolute psect, offsets may count up from a negative number.
        section.set_location(first.offset.wrapping_add(bytes));
        self.debug.data(first, size as usize, section.place());
        self.psects.check_room(0)
    }

    /// `.ASCII /text/<byte>...` and its kin.
    pub(super) fn text(&mut self, cursor: &mut Cursor<'_>, kind: Text) -> Result<()> {
        let start = cursor.mark();
        let pieces = self.string(cursor)?;
        let length: usize =
            pieces.iter().map(|piece| if let Piece::Characters(text) = piece { text.len() } else { 1 }).sum();
        let too_long = |most: usize| {
            cursor.error(
                start,
                "out-of-range",
                format!("the string has {length} characters, but its count holds at most {most}"),
            )
        };
        let first = self.psects.section().place();
        match kind {
            Text::Plain | Text::ZeroEnded => {}
            Text::Counted => {
                self.psects.section().bytes(&[u8::try_from(length).map_err(|_| too_long(0xFF))?])
            }
            Text::Descriptor => {
                let length = u16::try_from(length).map_err(|_| too_long(0xFFFF))?;
                self.psects.section().bytes(&[length.to_le_bytes(), STATIC_TEXT].concat());
                let address = self.psects.here().plus(4);
                self.psects.store(Field::Address, &address, cursor.span(start));
            }
        }
        for piece in pieces {
            match piece {
                Piece::Characters(text) => self.psects.section().bytes(text),
                Piece::Byte(value, span) => self.psects.store(Field::Data(Width::Byte), &value, span),
            }
        }
        if matches!(kind, Text::ZeroEnded) {
            self.psects.section().bytes(&[0]);
        }
        self.debug.data(first, 1, self.psects.section().place());
        Ok(())
    }

    /// Delimited strings and bracketed bytes, up to the end of the statement.
    pub(super) fn string<'a>(&mut self, cursor: &mut Cursor<'a>) -> Result<Vec<Piece<'a>>> {
        let mut pieces = Vec::new();
        while !cursor.at_end() {
            let start = cursor.mark();
            pieces.push(if cursor.eat(b'<') {
                let value = self.expression(cursor)?;
                cursor.expect(b'>')?;
                Piece::Byte(value, cursor.span(start))
            } else {
                Piece::Characters(cursor.delimited()?)
            });
            self.check_characters(cursor, start);
        }
        Ok(pieces)
    }

    /// `.PACKED [sign]digits [, symbol]`
    pub(super) fn packed(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        let sign = if !cursor.eat(b'+') && cursor.eat(b'-') { 0xD } else { 0xC };
        let start = cursor.mark();
        let digits = cursor.take_while(|byte| byte.is_ascii_digit());
        if digits.len() > MOST_PACKED_DIGITS {
            let message = format!("a packed decimal number has at most {MOST_PACKED_DIGITS} digits");
            return Err(cursor.error(start, "out-of-range", message));
        }
        let padding = digits.len().is_multiple_of(2).then_some(0);
        let nibbles: Vec<u8> =
            padding.into_iter().chain(digits.iter().map(|digit| digit - b'0')).chain([sign]).collect();
        for pair in nibbles.chunks(2) {
            self.psects.section().bytes(&[pair[0] << 4 | pair[1]]);
        }
        if cursor.eat(b',') {
            let target = self.symbol_name(cursor)?;
            self.assign(target, Expr::Constant(digits.len() as i32))?;
        }
        Ok(())
    }

    /// `.ENTRY name [, mask]`
    pub(super) fn entry(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        const RESERVED_BITS: u16 = 0x3000;
        let label = self.symbol_name(cursor)?;
        self.define_label(label)?;
        self.symbols[label.id].is_global = true;
        cursor.eat(b',');
        let start = cursor.mark();
        let mask = if cursor.at_end() { 0 } else { self.known_value(cursor)? };
        let mask = u16::try_from(mask).ok().filter(|mask| mask & RESERVED_BITS == 0).ok_or_else(|| {
            cursor.error(start, "bad-mask", "an entry mask holds only R0 to R11, IV and DV")
        })?;
        self.symbols[label.id].entry_mask = Some(mask);
        let section = self.psects.section();
        self.debug.row(section.place(), cursor.line.source());
        section.bytes(&mask.to_le_bytes());
        Ok(())
    }

    /// `.MASK name [, more]`
    pub(super) fn mask(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        let procedure = self.symbol_name(cursor)?;
        let mut mask = Expr::EntryMask(procedure.id);
        self.symbols[procedure.id].is_global = true;
        if cursor.eat(b',') {
            mask = Expr::binary(Operator::Or, mask, self.expression(cursor)?);
        }
        self.psects.store(Field::Data(Width::Word), &mask, procedure.span);
        Ok(())
    }

    /// `.TRANSFER name`
    pub(super) fn transfer(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        let procedure = self.symbol_name(cursor)?;
        self.symbols[procedure.id].is_global = true;
        self.psects.store(Field::Transfer, &procedure.id.into(), procedure.span);
        Ok(())
    }
}
