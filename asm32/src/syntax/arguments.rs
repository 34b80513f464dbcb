//! Arguments of macros and of the directives that take text.
//!
//! An argument is `<text>`, `^xtextx` with any delimiter, or text up to a comma, blank or comment.

use super::{Cursor, is_blank, is_name_byte};
use crate::Result;

#[derive(Clone, Copy)]
pub(crate) struct Argument<'a> {
    pub(crate) text: &'a [u8],
    pub(crate) is_delimited: bool,
}

impl<'a> Cursor<'a> {
    /// Takes one argument, which may be empty.
    pub(crate) fn argument(&mut self) -> Result<Argument<'a>> {
        self.argument_until(|byte| is_blank(byte) || matches!(byte, b',' | b';'))
    }

    /// Takes the argument of a string operator, which its parenthesis ends too.
    pub(crate) fn operator_argument(&mut self) -> Result<&'a [u8]> {
        let argument = self.argument_until(|byte| matches!(byte, b',' | b')'))?;
        Ok(if argument.is_delimited { argument.text } else { argument.text.trim_ascii_end() })
    }

    fn argument_until(&mut self, is_end: impl Fn(u8) -> bool) -> Result<Argument<'a>> {
        let start = self.mark();
        match *self.rest() {
            [b'<', ..] => {
                self.skip_brackets()?;
                let inside = &self.line.text[start + 1..self.position - 1];
                // In `<A+B>*2` the brackets are the expression's.
                if self.rest().first().is_none_or(|&next| is_end(next) || is_blank(next) || next == b'<') {
                    return Ok(Argument { text: inside, is_delimited: true });
                }
            }
            [b'^', delimiter, ..] if !b"ABCDFMOX".contains(&delimiter.to_ascii_uppercase()) => {
                self.position += 1;
                return Ok(Argument { text: self.delimited()?, is_delimited: true });
            }
            _ => {}
        }
        let mut parentheses = 0usize;
        loop {
            let follows_name = self.position > start && is_name_byte(self.line.text[self.position - 1]);
            match *self.rest() {
                [b')', ..] if parentheses > 0 => {
                    parentheses -= 1;
                    self.position += 1;
                }
                [byte, ..] if is_end(byte) => break,
                [] => break,
                [b'<', ..] => self.skip_brackets()?,
                [b'^', b'A' | b'a', delimiter, ref after @ ..]
                    if !follows_name && after.contains(&delimiter) =>
                {
                    self.position += 2;
                    self.delimited()?;
                }
                [byte, ..] => {
                    parentheses += usize::from(byte == b'(');
                    self.position += 1;
                }
            }
        }
        Ok(Argument { text: &self.line.text[start..self.position], is_delimited: false })
    }

    fn skip_brackets(&mut self) -> Result<()> {
        let start = self.position;
        let mut depth = 0;
        while let Some(&byte) = self.rest().first() {
            self.position += 1;
            depth += i64::from(byte == b'<') - i64::from(byte == b'>');
            if depth == 0 {
                return Ok(());
            }
        }
        Err(self.error(start, "unterminated-argument", "this argument has no closing `>`"))
    }
}
