//! Conditional assembly.

use vms_source::{Diagnostic, Span};

use crate::Result;
use crate::assembler::Assembler;
use crate::listing::LineKind;
use crate::syntax::{Cursor, Line, Name, operator_of};

/// An `.IF` that has not met its `.ENDC`.
pub(crate) struct Conditional {
    /// `None` if the condition was not tested, and then no part is assembled.
    holds: Option<bool>,
    part: Part,
    pub(crate) span: Span,
}

/// When the lines that follow are assembled.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Part {
    True,
    False,
    Either,
}

impl Assembler<'_> {
    pub(crate) fn is_assembling(&self) -> bool {
        self.conditionals.last().is_none_or(|innermost| match innermost.part {
            Part::True => innermost.holds == Some(true),
            Part::False => innermost.holds == Some(false),
            Part::Either => innermost.holds.is_some(),
        })
    }

    /// Passes over a line, heeding only the directives that nest or end conditionals.
    pub(crate) fn skip_line(&mut self, line: &Line) -> Result<()> {
        let operator = operator_of(&line.text);
        let cursor = &mut Cursor { line, position: operator.end };
        match Name::new(&line.text[operator.clone()]).as_str() {
            ".IF" => self.conditionals.push(Conditional {
                holds: None,
                part: Part::True,
                span: line.span(operator),
            }),
            ".IFF" | ".IF_FALSE" => self.subconditional(cursor, Part::False)?,
            ".IFT" | ".IF_TRUE" => self.subconditional(cursor, Part::True)?,
            ".IFTF" | ".IF_TRUE_FALSE" => self.subconditional(cursor, Part::Either)?,
            ".ENDC" => self.end_conditional(cursor)?,
            _ => {}
        }
        Ok(())
    }

    /// `.IF condition argument`
    pub(super) fn begin_conditional(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        let holds = self.condition(cursor);
        let span = cursor.span(Cursor::new(cursor.line).mark());
        self.conditionals.push(Conditional { holds: holds.as_ref().ok().copied(), part: Part::True, span });
        self.list_as(LineKind::Conditional);
        holds.map(drop)
    }

    /// `.IIF condition argument, statement`. Returns whether the statement is to be assembled.
    pub(crate) fn immediate_conditional(&mut self, cursor: &mut Cursor<'_>) -> Result<bool> {
        let holds = self.condition(cursor)?;
        cursor.eat(b',');
        Ok(holds)
    }

    /// `.IF_FALSE`, `.IF_TRUE` or `.IF_TRUE_FALSE`
    pub(super) fn subconditional(&mut self, cursor: &mut Cursor<'_>, part: Part) -> Result<()> {
        self.conditionals.last_mut().ok_or_else(|| outside_conditional(cursor))?.part = part;
        self.list_as(LineKind::Conditional);
        cursor.take_rest();
        Ok(())
    }

    /// `.ENDC`. DEC's assembler lets any text follow, and programs repeat the condition there.
    pub(super) fn end_conditional(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        self.conditionals.pop().ok_or_else(|| outside_conditional(cursor))?;
        self.list_as(LineKind::Conditional);
        cursor.take_rest();
        Ok(())
    }

    fn condition(&mut self, cursor: &mut Cursor<'_>) -> Result<bool> {
        let start = cursor.mark();
        let test = cursor.name("a condition, such as EQ, DF, B or IDN")?;
        let unknown = cursor.span(start);
        cursor.eat(b',');
        Ok(match test.as_str() {
            "EQ" | "EQUAL" => self.tested_value(cursor)? == 0,
            "NE" | "NOT_EQUAL" => self.tested_value(cursor)? != 0,
            "GT" | "GREATER" => self.tested_value(cursor)? > 0,
            "GE" | "GREATER_EQUAL" => self.tested_value(cursor)? >= 0,
            "LT" | "LESS_THAN" => self.tested_value(cursor)? < 0,
            "LE" | "LESS_EQUAL" => self.tested_value(cursor)? <= 0,
            "DF" | "DEFINED" => self.are_defined(cursor, true)?,
            "NDF" | "NOT_DEFINED" => self.are_defined(cursor, false)?,
            "B" | "BLANK" => cursor.argument()?.text.trim_ascii().is_empty(),
            "NB" | "NOT_BLANK" => !cursor.argument()?.text.trim_ascii().is_empty(),
            "IDN" | "IDENTICAL" => are_identical(cursor)?,
            "DIF" | "DIFFERENT" => !are_identical(cursor)?,
            _ => {
                let error =
                    Diagnostic::error("unknown-keyword", format!("{test} is not a condition")).at(unknown);
                return Err(
                    error.help("the conditions are EQ, NE, GT, GE, LT, LE, DF, NDF, B, NB, IDN and DIF")
                );
            }
        })
    }

    /// A macro's blank argument tests as zero.
    fn tested_value(&mut self, cursor: &mut Cursor<'_>) -> Result<i32> {
        if cursor.at_operand_end() { Ok(0) } else { self.known_value(cursor) }
    }

    /// Symbols joined by `&` and `!`, each of which counts as true if its being defined is as `wanted`.
    fn are_defined(&mut self, cursor: &mut Cursor<'_>, wanted: bool) -> Result<bool> {
        let is_bracketed = cursor.eat(b'<');
        let mut holds = self.is_defined(cursor)? == wanted;
        loop {
            if cursor.eat(b'&') {
                holds &= self.is_defined(cursor)? == wanted;
            } else if cursor.eat(b'!') {
                holds |= self.is_defined(cursor)? == wanted;
            } else {
                return if is_bracketed { cursor.expect(b'>').map(|()| holds) } else { Ok(holds) };
            }
        }
    }

    fn is_defined(&mut self, cursor: &mut Cursor<'_>) -> Result<bool> {
        let (start, word) = (cursor.mark(), cursor.word());
        if word.is_empty() {
            return Err(cursor.expected("a symbol"));
        }
        let symbol =
            self.symbols.local_label(word, cursor.span(start)).or(self.symbols.find(Name::new(word)));
        Ok(symbol.is_some_and(|symbol| self.symbols.is_defined(symbol)))
    }
}

fn are_identical(cursor: &mut Cursor<'_>) -> Result<bool> {
    let first = cursor.argument()?;
    cursor.eat(b',');
    Ok(first.text.eq_ignore_ascii_case(cursor.argument()?.text))
}

fn outside_conditional(cursor: &Cursor<'_>) -> Diagnostic {
    cursor.error(
        Cursor::new(cursor.line).mark(),
        "outside-conditional",
        "there is no .IF for this to belong to",
    )
}
