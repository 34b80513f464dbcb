//! Expressions. All binary operators have one precedence and work from left to right.

use vax_encode::{Expr, Operator};
use vax_float::Format;
use vax_isa::Register;

use crate::assembler::Assembler;
use crate::number::{self, radix_of};
use crate::syntax::{Cursor, Name, is_name_byte};
use crate::{Result, limits};

/// What an enclosing term hands down.
#[derive(Clone, Copy)]
struct Within {
    radix: u32,
    depth: u32,
}

impl Assembler<'_> {
    pub(crate) fn expression(&mut self, cursor: &mut Cursor<'_>) -> Result<Expr> {
        self.terms(cursor, Within { radix: 10, depth: 0 })
    }

    /// An expression whose symbols must be defined by now. An address counts as its offset in its psect.
    pub(crate) fn known_value(&mut self, cursor: &mut Cursor<'_>) -> Result<i32> {
        let start = cursor.mark();
        let value = self.expression(cursor)?;
        offset_value(&value).ok_or_else(|| {
            let mut unknown = None;
            value.visit_symbols(&mut |symbol| unknown = unknown.or(Some(symbol)));
            let name = unknown.map_or("a symbol", |symbol| self.symbols[symbol].name.as_str());
            let message = format!("this value is needed now, but {name} is not defined above");
            cursor.error(start, "value-not-known", message).did_you_mean(self.near_symbol(name))
        })
    }

    /// A defined symbol whose name is like `name`.
    pub(crate) fn near_symbol(&self, name: &str) -> Option<&str> {
        let defined = self.symbols.iter().filter(|(_, _, value)| value.is_some());
        vms_source::suggest(name, defined.map(|(_, symbol, _)| symbol.name.as_str()))
    }

    /// `term { operator term }`
    fn terms(&mut self, cursor: &mut Cursor<'_>, within: Within) -> Result<Expr> {
        let start = cursor.mark();
        let mut value = self.term(cursor, within)?;
        loop {
            if matches!(value, Expr::Binary(..)) && value.is_too_complex() {
                let message = "this expression is too long or too deep to leave to the linker";
                return Err(cursor.error(start, "expression-too-complex", message));
            }
            let Some(operator) = cursor.peek().and_then(binary_operator) else { return Ok(value) };
            cursor.position += 1;
            let right = self.term(cursor, within)?;
            if operator == Operator::Divide && right == Expr::Constant(0) {
                let warning = cursor.warning(start, "division-by-zero", "division by zero");
                self.context.report(warning.note("as in DEC's assembler, the result is the dividend"));
                continue;
            }
            value = Expr::binary(operator, value, right);
        }
    }

    /// `number`, `symbol`, `.`, `<expression>`, or a unary operator and its operand.
    fn term(&mut self, cursor: &mut Cursor<'_>, within: Within) -> Result<Expr> {
        let start = cursor.mark();
        if within.depth > limits::EXPRESSION_DEPTH {
            return Err(limits::too_deep(cursor.span(start)));
        }
        let inner = Within { depth: within.depth + 1, ..within };
        let first = cursor.peek().unwrap_or_default();
        if first.is_ascii_digit() {
            return self.number(cursor, within.radix);
        } else if is_name_byte(first) {
            return self.symbol(cursor);
        } else if !b"+-<^".contains(&first) {
            return Err(cursor.expected("a value"));
        }
        cursor.position += 1;
        match first {
            b'+' => self.term(cursor, inner),
            b'-' => Ok(Expr::binary(Operator::Subtract, Expr::Constant(0), self.term(cursor, inner)?)),
            b'^' => self.circumflex(cursor, inner),
            _ if cursor.eat(b'>') => Ok(Expr::Constant(0)),
            _ => {
                let value = self.terms(cursor, inner)?;
                cursor.expect(b'>').map(|()| value)
            }
        }
    }

    /// What follows `^`: a radix, `C`, `A`, `F` or `M`.
    fn circumflex(&mut self, cursor: &mut Cursor<'_>, within: Within) -> Result<Expr> {
        let start = cursor.position - 1;
        let letter = cursor.rest().first().map_or(0, u8::to_ascii_uppercase);
        if !b"ABCDFMOX".contains(&letter) {
            return Err(cursor.expected("one of A, B, C, D, F, M, O and X after `^`"));
        }
        cursor.position += 1;
        if let Some(radix) = radix_of(letter) {
            let is_number = cursor.peek().is_some_and(|first| first.is_ascii_alphanumeric());
            return if is_number {
                self.number(cursor, radix)
            } else {
                self.term(cursor, Within { radix, ..within })
            };
        }
        Ok(match letter {
            b'C' => Expr::binary(Operator::Xor, self.term(cursor, within)?, Expr::Constant(-1)),
            b'F' => Expr::Constant(self.float(cursor, Format::F)?.to_bits() as i32),
            b'M' => Expr::Constant(register_mask(cursor)?.into()),
            _ => {
                let text = cursor.delimited()?;
                self.check_characters(cursor, start);
                if text.len() > 4 {
                    self.context.report(cursor.warning(
                        start,
                        "truncated",
                        "only the first 4 characters fit here",
                    ));
                }
                Expr::Constant(number::characters(text) as i32)
            }
        })
    }

    /// A number or a local label.
    fn number(&mut self, cursor: &mut Cursor<'_>, radix: u32) -> Result<Expr> {
        let start = cursor.mark();
        let word = cursor.word();
        if word.ends_with(b"$")
            && let Some(label) = self.symbols.local_label(word, cursor.span(start))
        {
            return Ok(self.symbols.mention(label));
        }
        let value = number::integer(word, radix).map_err(|why| cursor.error(start, "bad-number", why))?;
        if value > u32::MAX.into() {
            self.context.report(cursor.warning(start, "truncated", "this number is cut to 32 bits"));
        }
        Ok(Expr::Constant(value as i32))
    }

    fn symbol(&mut self, cursor: &mut Cursor<'_>) -> Result<Expr> {
        let start = cursor.mark();
        let word = cursor.word();
        if word == b"." {
            return Ok(self.psects.here());
        }
        let id = match self.symbols.find(Name::new(word)) {
            Some(id) => id,
            None => self.symbol_name(&mut Cursor { position: start, ..*cursor })?.id,
        };
        if let Some(listing) = &mut self.listing {
            listing.references.add(self.symbols[id].name, cursor.span(start));
        }
        Ok(self.symbols.mention(id))
    }

    /// Warns if the string from `start` has a character that takes several bytes.
    pub(crate) fn check_characters(&mut self, cursor: &Cursor<'_>, start: usize) {
        if !cursor.line.text[start..cursor.position].is_ascii()
            && let Some(wide) = self.context.sources.wide_character_in(cursor.span(start))
        {
            let message =
                format!("{wide} is not a Latin-1 character, so it is stored as several bytes of UTF-8");
            self.context.report(cursor.warning(start, "wide-character", message));
        }
    }
}

/// The value of an expression with each address taken as its offset, unless it has an undefined symbol.
pub(crate) fn offset_value(value: &Expr) -> Option<i32> {
    match value {
        Expr::Constant(number) => Some(*number),
        Expr::Place(place) => Some(place.offset as i32),
        Expr::Binary(operator, sides) => {
            Some(operator.apply(offset_value(&sides.0)?, offset_value(&sides.1)?))
        }
        Expr::Symbol(..) | Expr::EntryMask(_) => None,
    }
}

fn binary_operator(sign: u8) -> Option<Operator> {
    Some(match sign {
        b'+' => Operator::Add,
        b'-' => Operator::Subtract,
        b'*' => Operator::Multiply,
        b'/' => Operator::Divide,
        b'@' => Operator::Shift,
        b'&' => Operator::And,
        b'!' => Operator::Or,
        b'\\' => Operator::Xor,
        _ => return None,
    })
}

/// `<register, ...>` or `register`, after `^M`.
fn register_mask(cursor: &mut Cursor<'_>) -> Result<u16> {
    if !cursor.eat(b'<') {
        return mask_bit(cursor);
    }
    let mut mask = 0;
    while !cursor.eat(b'>') {
        if !cursor.eat(b',') {
            mask |= mask_bit(cursor)?;
        }
    }
    Ok(mask)
}

fn mask_bit(cursor: &mut Cursor<'_>) -> Result<u16> {
    let before = *cursor;
    match cursor.word() {
        word if word.eq_ignore_ascii_case(b"IV") => Ok(1 << 14),
        word if word.eq_ignore_ascii_case(b"DV") => Ok(1 << 15),
        word => Register::from_name(word)
            .map(Register::mask)
            .ok_or_else(|| before.expected("a register, IV or DV")),
    }
}
