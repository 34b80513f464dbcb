//! Operands, with DEC's rules for choosing their sizes.
//!
//! A value that is known by now gets the smallest form that holds it. Otherwise a constant is an
//! immediate, a displacement from a register is a word, and a relative address is what `.DEFAULT` says.

use vax_encode::{Address, Expr, Operand, Size, Width};
use vax_float::{Float, Format};
use vax_isa::{Access, OperandKind, Register};

use crate::Result;
use crate::assembler::Assembler;
use crate::number::is_float_operand;
use crate::syntax::Cursor;

/// The form that `S^` or `I^` asks for.
#[derive(Clone, Copy, PartialEq)]
enum Form {
    Shortest,
    Literal,
    Immediate,
}

impl Assembler<'_> {
    /// Takes an operand that has a specifier, and that is to be stored next.
    pub(crate) fn operand(&mut self, cursor: &mut Cursor<'_>, kind: OperandKind) -> Result<Operand> {
        let start = cursor.mark();
        let operand = if let Some(register) = register(cursor) {
            Operand::Register(register)
        } else if let Some(form) = constant_form(cursor)? {
            self.constant(cursor, form, kind)?
        } else {
            let mut address = self.address(cursor)?;
            let index = if cursor.eat(b'[') { Some(enclosed_register(cursor, b']')?) } else { None };
            self.choose_size(&mut address, index.is_some());
            return Ok(match index {
                Some(index) => Operand::Indexed(address, index),
                None => Operand::Memory(address),
            });
        };
        if cursor.peek() == Some(b'[') {
            return Err(cursor.error(start, "bad-mode", "only an operand in memory can be indexed"));
        }
        Ok(operand)
    }

    /// What follows `#`.
    fn constant(&mut self, cursor: &mut Cursor<'_>, form: Form, kind: OperandKind) -> Result<Operand> {
        if let Some(format) = kind.data_type.float_format() {
            return self.float_constant(cursor, form, format, kind);
        }
        let size = kind.data_type.size();
        let is_wide = size > 4 && form != Form::Literal;
        let value = match is_wide.then(|| self.wide_number(cursor, size)).flatten() {
            Some(bytes) if bytes[1..].iter().any(|&byte| byte != 0) => return Ok(Operand::Immediate(bytes)),
            Some(bytes) => Expr::Constant(bytes[0].into()),
            None => self.expression(cursor)?,
        };
        Ok(match form {
            Form::Shortest => Operand::Constant(value),
            Form::Literal => Operand::Literal(value),
            Form::Immediate => Operand::ImmediateValue(value),
        })
    }

    /// A decimal number is converted to the operand's format. Any other value gives the bits.
    fn float_constant(
        &mut self,
        cursor: &mut Cursor<'_>,
        form: Form,
        format: Format,
        kind: OperandKind,
    ) -> Result<Operand> {
        let start = cursor.mark();
        let mut number = *cursor;
        number.eat_text("^F");
        let float = if is_float_operand(number) {
            *cursor = number;
            self.float(cursor, format)?
        } else if form == Form::Literal {
            return Ok(Operand::Literal(self.expression(cursor)?));
        } else if let Some(bytes) = self.wide_number(cursor, format.size()) {
            return Ok(Operand::Immediate(bytes));
        } else {
            let value = self.expression(cursor)?;
            let as_float = match value {
                Expr::Constant(bits) => Float::from_bits(format, (bits as u32).into()),
                _ => None,
            };
            match as_float.filter(|float| float.to_short_literal().is_some()) {
                Some(float) => float,
                None => return Ok(Operand::ImmediateValue(value)),
            }
        };
        match (float.to_short_literal(), form) {
            (None, Form::Literal) => {
                Err(cursor.error(start, "bad-mode", format!("no short literal has the value {float}")))
            }
            (Some(literal), _)
                if form == Form::Literal || (form == Form::Shortest && kind.access == Access::Read) =>
            {
                Ok(Operand::Literal(Expr::Constant(literal.into())))
            }
            _ => Ok(Operand::Immediate(float.to_bytes().into())),
        }
    }

    /// A memory operand without its index. A size that the source leaves open is [`Size::SHORTEST`].
    fn address(&mut self, cursor: &mut Cursor<'_>) -> Result<Address> {
        let start = cursor.mark();
        let deferred = cursor.eat(b'@');
        if deferred && cursor.eat(b'#') {
            return Ok(Address::Absolute(self.expression(cursor)?));
        }
        if cursor.eat(b'(') {
            let base = enclosed_register(cursor, b')')?;
            return Ok(match (cursor.eat(b'+'), deferred) {
                (false, false) => Address::Deferred(base),
                (true, false) => Address::AutoIncrement(base),
                (true, true) => Address::AutoIncrementDeferred(base),
                (false, true) => {
                    Address::Displacement { base, offset: Expr::Constant(0), size: Size::SHORTEST, deferred }
                }
            });
        }
        let mut ahead = *cursor;
        let undeferrable = if ahead.eat(b'-') && ahead.eat(b'(') {
            *cursor = ahead;
            Address::AutoDecrement(enclosed_register(cursor, b')')?)
        } else if cursor.eat_text("G^") {
            Address::General(self.expression(cursor)?)
        } else {
            let size = width_prefix(cursor).map_or(Size::SHORTEST, Size::Exactly);
            let value = self.expression(cursor)?;
            return Ok(match cursor.eat(b'(') {
                true => Address::Displacement {
                    base: enclosed_register(cursor, b')')?,
                    offset: value,
                    size,
                    deferred,
                },
                false => Address::Relative { target: value, size, deferred },
            });
        };
        if deferred {
            Err(cursor.error(start, "bad-mode", "this mode has no deferred form"))
        } else {
            Ok(undeferrable)
        }
    }

    fn choose_size(&mut self, address: &mut Address, is_indexed: bool) {
        match address {
            Address::Displacement {
                base,
                offset: Expr::Constant(0),
                size: Size::SHORTEST,
                deferred: false,
            } if *base != Register::PC => {
                *address = Address::Deferred(*base);
            }
            Address::Displacement { offset, size: size @ Size::SHORTEST, .. } => {
                *size = Size::Exactly(if let Expr::Constant(known) = offset {
                    Width::of_signed(*known)
                } else {
                    Width::Word
                });
            }
            Address::Relative { target, size: Size::SHORTEST, deferred: false } if self.settings.absolute => {
                *address = Address::Absolute(target.clone());
            }
            Address::Relative { target, size: size @ Size::SHORTEST, .. } => {
                *size = Size::Exactly(match (target, self.psects.here()) {
                    (Expr::Place(target), Expr::Place(here)) if target.psect == here.psect => {
                        let field = here.offset + 1 + u32::from(is_indexed);
                        let reaches = |width: &Width| {
                            Width::of_signed(target.offset.wrapping_sub(field + width.bytes()) as i32)
                                <= *width
                        };
                        [Width::Byte, Width::Word].into_iter().find(reaches).unwrap_or(Width::Long)
                    }
                    _ => self.settings.displacement,
                });
            }
            _ => {}
        }
    }
}

/// Takes `#`, `S^#` or `I^#`.
fn constant_form(cursor: &mut Cursor<'_>) -> Result<Option<Form>> {
    let form = match cursor.rest() {
        [b'#', ..] => Form::Shortest,
        [b'S' | b's', b'^', ..] => Form::Literal,
        [b'I' | b'i', b'^', ..] => Form::Immediate,
        _ => return Ok(None),
    };
    cursor.position += if form == Form::Shortest { 0 } else { 2 };
    cursor.expect(b'#').map(|()| Some(form))
}

/// Takes `B^`, `W^` or `L^`.
pub(crate) fn width_prefix(cursor: &mut Cursor<'_>) -> Option<Width> {
    let prefixes = [("B^", Width::Byte), ("W^", Width::Word), ("L^", Width::Long)];
    prefixes.into_iter().find_map(|(prefix, width)| cursor.eat_text(prefix).then_some(width))
}

fn register(cursor: &mut Cursor<'_>) -> Option<Register> {
    let mut ahead = *cursor;
    Register::from_name(ahead.word()).inspect(|_| *cursor = ahead)
}

fn enclosed_register(cursor: &mut Cursor<'_>, closing: u8) -> Result<Register> {
    let register = register(cursor).ok_or_else(|| match closing {
        b')' => cursor.expected("a register").help("to group terms, use angle brackets: <A+B>"),
        _ => cursor.expected("an index register"),
    })?;
    cursor.expect(closing).map(|()| register)
}
