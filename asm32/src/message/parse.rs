//! Reads the statements of a message file.

use std::ops::RangeInclusive;

use rustc_hash::FxHashMap;
use vax_encode::Operator;
use vms_formats::object::NAME_LIMIT;
use vms_source::{Context, Diagnostic, FileId, Span, latin1_to_string};

use super::{Constant, IDENTITY, Message, MessageFile};
use crate::macros::Reader;
use crate::number::{integer, radix_of};
use crate::syntax::{Cursor, Line, Name, long_name};
use crate::{Result, limits};

/// In a facility's number: it is a customer's, not DEC's.
const CUSTOMER: u16 = 0x800;
/// In a code: the message belongs to its facility, and is not one of the shared ones.
const FACILITY_SPECIFIC: u32 = 0x8000;
const LARGEST_NUMBER: i32 = 4095;
const LONGEST_TEXT: usize = 255;

const SEVERITIES: [(&str, u32); 6] =
    [("WARNING", 0), ("SUCCESS", 1), ("ERROR", 2), ("INFORMATIONAL", 3), ("SEVERE", 4), ("FATAL", 4)];
const DIRECTIVES: [&str; 8] =
    [".BASE", ".END", ".FACILITY", ".IDENT", ".LITERAL", ".PAGE", ".SEVERITY", ".TITLE"];

pub(super) fn parse(file: FileId, context: &mut Context) -> MessageFile {
    let mut reader = Reader::default();
    reader.push_file(context.sources.file(file), 0);
    let mut parser = Parser::default();
    let mut line = Line::default();
    while read_statement(&mut reader, &mut line) && !context.diagnostics.is_full() {
        if let Err(fault) = parser.statement(&mut Cursor::new(&line)) {
            context.report(fault);
        }
        context.diagnostics.extend(parser.warnings.drain(..));
    }
    parser.file
}

/// Reads a line and those that continue it, without comments.
fn read_statement(reader: &mut Reader, line: &mut Line) -> bool {
    line.clear();
    let mut physical = Line::default();
    while reader.read_physical(&mut physical).unwrap_or(false) {
        let code = physical.text[..comment_start(&physical.text)].trim_ascii_end();
        let is_title = Cursor::new(&physical).eat_text(".TITLE");
        let continued = code.strip_suffix(b"-").filter(|_| !is_title);
        line.begin_piece(physical.source(), true);
        line.text.extend(continued.unwrap_or(code));
        if continued.is_none() {
            return true;
        }
    }
    !line.text.is_empty()
}

fn comment_start(text: &[u8]) -> usize {
    let mut closing = None;
    let is_start = |&byte: &u8| {
        match closing {
            Some(awaited) if byte == awaited => closing = None,
            None if byte == b'<' => closing = Some(b'>'),
            None if byte == b'"' => closing = Some(b'"'),
            _ => {}
        }
        closing.is_none() && byte == b'!'
    };
    text.iter().position(is_start).unwrap_or(text.len())
}

#[derive(Default)]
struct Parser {
    file: MessageFile,
    facility: Option<Facility>,
    severity: Option<u32>,
    /// The position of each name in the file's symbols.
    defined: FxHashMap<Name, usize>,
    /// The first message of each identity, which is the one whose text is stored.
    numbered: FxHashMap<u32, Span>,
    warnings: Vec<Diagnostic>,
}

struct Facility {
    /// The bits that all its codes share.
    bits: u32,
    prefix: String,
    next_number: i32,
}

impl Parser {
    fn statement(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        match cursor.peek() {
            None => return Ok(()),
            Some(b'.') => self.directive(cursor)?,
            Some(_) => self.message(cursor)?,
        }
        if cursor.peek().is_some() { Err(cursor.expected("the end of the statement")) } else { Ok(()) }
    }

    fn directive(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        let start = cursor.mark();
        match cursor.keyword(&DIRECTIVES)? {
            ".FACILITY" => self.facility(cursor)?,
            ".SEVERITY" => self.severity = severity(cursor.keyword(&SEVERITIES.map(|(name, _)| name))?),
            ".BASE" => {
                let base = self.number_in(cursor, 0..=LARGEST_NUMBER)?;
                self.facility.as_mut().ok_or_else(|| no_facility(cursor, start))?.next_number = base;
            }
            ".LITERAL" => self.literals(cursor)?,
            ".TITLE" => {
                self.file.name = Some(cursor.name("the module's name")?.to_string());
                self.file.title =
                    latin1_to_string(cursor.take_rest().trim_ascii()).chars().take(128).collect();
            }
            ".IDENT" => {
                let start = cursor.mark();
                let is_bare = cursor.peek().is_some_and(|first| first.is_ascii_alphanumeric());
                let ident = if is_bare { cursor.take_rest() } else { cursor.delimited()? };
                self.warnings.extend(long_name(ident, cursor.span(start)));
                self.file.ident = latin1_to_string(&ident[..ident.len().min(NAME_LIMIT)]);
            }
            ".END" => (self.facility, self.severity) = (None, None),
            _ => {}
        }
        Ok(())
    }

    /// `.FACILITY name [,] number`, with /PREFIX=text, /SHARED and /SYSTEM anywhere.
    fn facility(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        let (mut name, mut number, mut prefix) = (None, None, None);
        let (mut is_shared, mut is_system) = (false, false);
        let start = cursor.mark();
        while cursor.peek().is_some() {
            if cursor.eat(b'/') {
                match cursor.keyword(&["PREFIX", "SHARED", "SYSTEM"])? {
                    "SHARED" => is_shared = true,
                    "SYSTEM" => is_system = true,
                    _ => prefix = Some(cursor.expect(b'=').map(|()| Name::new(cursor.word()).to_string())?),
                }
            } else if name.is_none() {
                name = Some(cursor.name("the facility's name")?);
            } else if number.is_none() {
                cursor.eat(b',');
                number = Some(self.number_in(cursor, 0..=i32::from(CUSTOMER) - 1)? as u16);
            } else {
                return Err(cursor.expected("a qualifier"));
            }
        }
        let (name, number) =
            name.zip(number).ok_or_else(|| cursor.expected("the facility's name and number"))?;
        let number = if is_system { number } else { number | CUSTOMER };
        self.facility = Some(Facility {
            bits: u32::from(number) << 16 | if is_shared { 0 } else { FACILITY_SPECIFIC },
            prefix: prefix.unwrap_or_else(|| format!("{name}{}", if is_system { "$_" } else { "_" })),
            next_number: 1,
        });
        self.severity = None;
        if self.file.facilities.contains(&(number, name)) {
            return Ok(());
        }
        self.file.facilities.push((number, name));
        self.define(&format!("{name}$_FACILITY"), number.into(), cursor.span(start))
    }

    /// `name <text>`, with qualifiers before or after the text.
    fn message(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        let start = cursor.mark();
        let name = match cursor.word() {
            [] => return Err(cursor.expected("a message's name or a directive")),
            word => latin1_to_string(word),
        };
        let span = cursor.span(start);
        let identifier = Name::new(name.as_bytes());
        let mut message = Message { code: 0, identifier, text: Vec::new(), argument_count: 0, user_value: 0 };
        let mut level = self.severity;
        self.message_qualifiers(cursor, &mut message, &mut level)?;
        message.text = text(cursor)?.to_vec();
        self.message_qualifiers(cursor, &mut message, &mut level)?;
        let facility = self.facility.as_mut().ok_or_else(|| no_facility(cursor, start))?;
        let level = level.ok_or_else(|| {
            Diagnostic::error("no-severity", "this message has no severity")
                .at(span)
                .help("put .SEVERITY ERROR before it, or /ERROR on it")
        })?;
        if facility.next_number > LARGEST_NUMBER {
            return Err(Diagnostic::error(
                "out-of-range",
                format!("message numbers end at {LARGEST_NUMBER}"),
            )
            .at(span));
        }
        let code = facility.bits | (facility.next_number as u32) << 3 | level;
        facility.next_number += 1;
        let symbol = format!("{}{name}", facility.prefix);
        let first = *self.numbered.entry(code & IDENTITY).or_insert(span);
        if first == span {
            self.file.messages.push(Message { code, ..message });
        } else {
            let text =
                format!("{symbol} has the number of an earlier message, and will show that one's text");
            self.warnings.push(
                Diagnostic::warning("duplicate-message", text).at(span).related(first, "the earlier message"),
            );
        }
        self.define(&symbol, code, span)
    }

    fn message_qualifiers(
        &mut self,
        cursor: &mut Cursor<'_>,
        message: &mut Message,
        level: &mut Option<u32>,
    ) -> Result<()> {
        let severities = SEVERITIES.iter().map(|&(name, _)| name);
        let qualifiers: Vec<_> =
            ["FAO_COUNT", "IDENTIFICATION", "USER_VALUE"].into_iter().chain(severities).collect();
        while cursor.eat(b'/') {
            let qualifier = cursor.keyword(&qualifiers)?;
            if let Some(named) = severity(qualifier) {
                *level = Some(named);
                continue;
            }
            cursor.expect(b'=')?;
            match qualifier {
                "FAO_COUNT" => message.argument_count = self.number_in(cursor, 0..=255)? as u8,
                "USER_VALUE" => message.user_value = self.number_in(cursor, 0..=255)? as u8,
                _ => message.identifier = cursor.name("an identifier")?,
            }
        }
        Ok(())
    }

    /// `.LITERAL name [= value], ...`. A name with no value gets 1, or one more than the last.
    fn literals(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        let mut value = 0i32;
        loop {
            let start = cursor.mark();
            let (name, span) = (cursor.name("a symbol")?, cursor.span(start));
            value = if cursor.eat(b'=') { self.expression(cursor, 0, 0)? } else { value.wrapping_add(1) };
            self.define(name.as_str(), value as u32, span)?;
            if !cursor.eat(b',') {
                return Ok(());
            }
        }
    }

    fn define(&mut self, spelling: &str, value: u32, span: Span) -> Result<()> {
        let name = Name::new(spelling.as_bytes());
        self.warnings.extend(long_name(spelling.as_bytes(), span));
        if let Some(&earlier) = self.defined.get(&name) {
            let error = Diagnostic::error("defined-twice", format!("{name} is already defined")).at(span);
            return Err(error.related(self.file.symbols[earlier].span, "defined here"));
        }
        self.defined.insert(name, self.file.symbols.len());
        self.file.symbols.push(Constant { name, value, span });
        Ok(())
    }

    fn number_in(&self, cursor: &mut Cursor<'_>, range: RangeInclusive<i32>) -> Result<i32> {
        let start = cursor.mark();
        let value = self.expression(cursor, 0, 0)?;
        let message = || format!("this must be from {} to {}, not {value}", range.start(), range.end());
        if range.contains(&value) { Ok(value) } else { Err(cursor.error(start, "out-of-range", message())) }
    }

    /// Operators of this `precedence` or above. Unlike MACRO-32's, they have precedence, and parentheses group.
    fn expression(&self, cursor: &mut Cursor<'_>, precedence: u8, depth: u32) -> Result<i32> {
        let mut value = self.term(cursor, depth)?;
        loop {
            let mut ahead = *cursor;
            let sign = ahead.peek();
            ahead.position += usize::from(sign.is_some());
            let (operator, rank) = match sign {
                Some(b'+') => (Operator::Add, 0),
                Some(b'-') => (Operator::Subtract, 0),
                Some(b'*') => (Operator::Multiply, 1),
                Some(b'/') if !self.is_qualifier(ahead) => (Operator::Divide, 1),
                Some(b'@') => (Operator::Shift, 2),
                _ => return Ok(value),
            };
            if rank < precedence {
                return Ok(value);
            }
            *cursor = ahead;
            let (start, right) = (cursor.mark(), self.expression(cursor, rank + 1, depth)?);
            if operator == Operator::Divide && right == 0 {
                return Err(cursor.error(start, "out-of-range", "this divisor is zero"));
            }
            value = operator.apply(value, right);
        }
    }

    /// After a slash, a name that is not a symbol starts a qualifier.
    fn is_qualifier(&self, mut cursor: Cursor<'_>) -> bool {
        cursor.name("a qualifier").is_ok_and(|name| !self.defined.contains_key(&name))
    }

    fn term(&self, cursor: &mut Cursor<'_>, depth: u32) -> Result<i32> {
        let start = cursor.mark();
        if depth > limits::EXPRESSION_DEPTH {
            return Err(limits::too_deep(cursor.span(start)));
        } else if cursor.eat(b'(') {
            let value = self.expression(cursor, 0, depth + 1)?;
            return cursor.expect(b')').map(|()| value);
        } else if cursor.eat(b'-') {
            return self.term(cursor, depth + 1).map(i32::wrapping_neg);
        }
        cursor.eat(b'+');
        let radix = if cursor.eat(b'^') {
            let radix = cursor.peek().and_then(radix_of).ok_or_else(|| cursor.expected("X, O, D or B"))?;
            cursor.position += 1;
            radix
        } else if cursor.peek().is_some_and(|first| first.is_ascii_digit()) {
            10
        } else {
            let name = cursor.name("a number or a symbol")?;
            let value = self.defined.get(&name).map(|&index| self.file.symbols[index].value as i32);
            return value.ok_or_else(|| {
                cursor.error(start, "undefined-symbol", format!("{name} is not defined above"))
            });
        };
        let digits = Some(cursor.word())
            .filter(|digits| !digits.is_empty())
            .ok_or_else(|| cursor.expected("digits"))?;
        let value = integer(digits, radix).map_err(|why| cursor.error(start, "bad-number", why))?;
        u32::try_from(value)
            .map(|value| value as i32)
            .map_err(|_| cursor.error(start, "bad-number", "this number needs more than 32 bits"))
    }
}

/// `<text>` or `"text"`
fn text<'a>(cursor: &mut Cursor<'a>) -> Result<&'a [u8]> {
    let start = cursor.mark();
    let text = if cursor.eat(b'<') {
        let text = cursor.take_while(|byte| byte != b'>');
        cursor.expect(b'>').map(|()| text)?
    } else if cursor.peek() == Some(b'"') {
        cursor.delimited()?
    } else {
        return Err(cursor.expected("the message's text, in angle brackets or quotation marks"));
    };
    if text.len() > LONGEST_TEXT {
        return Err(cursor.error(
            start,
            "out-of-range",
            format!("a message has at most {LONGEST_TEXT} characters"),
        ));
    }
    Ok(text)
}

fn severity(name: &str) -> Option<u32> {
    SEVERITIES.iter().find(|&&(known, _)| known == name).map(|&(_, level)| level)
}

fn no_facility(cursor: &Cursor<'_>, start: usize) -> Diagnostic {
    cursor.error(start, "no-facility", "there is no .FACILITY for this to belong to")
}
