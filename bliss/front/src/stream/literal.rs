//! Literals of two lexemes (manual 4.2, 4.3 and 15.3.2).

use vax_float::{Float, Format};
use vms_source::Span;

use crate::lexeme::{Atom, Key, Lexeme, StringType, Token};
use crate::parse::{Checking, Parser};

impl Parser<'_> {
    /// Joins a prefix such as %X to the string after it. With no string there, the prefix stays
    /// alone: it may be a macro's actual, which gets its string later.
    pub(super) fn prefixed_literal(&mut self, key: Key, prefix: Token) -> Token {
        let Some(next) = self.aside(|parser| Ok(parser.read_expanded())) else { return prefix };
        let span = prefix.span.to(next.token.span);
        let lexeme = match next.token.lexeme {
            Lexeme::String(StringType::Ascii, text) => self.literal(key, text, span),
            Lexeme::String(StringType::Descriptor, _) if key == Key::PcAscid => next.token.lexeme,
            _ => {
                self.unread(next);
                return prefix;
            }
        };
        Token::new(lexeme, span)
    }

    fn literal(&mut self, prefix: Key, text: Atom, span: Span) -> Lexeme {
        match prefix {
            Key::PcB => self.integer_literal(text, 2, span),
            Key::PcO => self.integer_literal(text, 8, span),
            Key::PcDecimal => self.integer_literal(text, 10, span),
            Key::PcX => self.integer_literal(text, 16, span),
            Key::PcC => self.character_code_literal(text, span),
            Key::PcE => self.float_literal(Format::F, text, span),
            Key::PcD => self.float_literal(Format::D, text, span),
            Key::PcG => self.float_literal(Format::G, text, span),
            Key::PcH => self.float_literal(Format::H, text, span),
            Key::PcAscic => self.string_literal(StringType::Counted, text, span),
            Key::PcAscid => self.string_literal(StringType::Descriptor, text, span),
            Key::PcRad5011 => self.string_literal(StringType::Radix50, text, span),
            Key::PcP => self.string_literal(StringType::Packed, text, span),
            Key::PcAsciz => {
                let terminated = [self.atoms.text(text), &[0]].concat();
                self.string_lexeme(&terminated, span)
            }
            Key::PcRad5010 | Key::PcSixbit => {
                self.refuse_dialect(span, prefix.spelling(), "BLISS-36");
                Lexeme::String(StringType::Ascii, self.atoms.intern(b""))
            }
            _ => Lexeme::String(StringType::Ascii, text),
        }
    }

    pub(super) fn integer_literal(&mut self, text: Atom, radix: u32, span: Span) -> Lexeme {
        let (negative, digits) = match self.atoms.text(text).trim_ascii() {
            [b'-', digits @ ..] => (true, digits),
            [b'+', digits @ ..] | digits => (false, digits),
        };
        let digit = |&code: &u8| char::from(code).to_digit(radix);
        if digits.is_empty() || digits.iter().any(|code| digit(code).is_none()) {
            let message = format!("'{}' is not a number in base {radix}", self.atoms.string(text));
            self.error("invalid-number", span, message);
            return Lexeme::Number(1);
        }
        let append = |value: u32, code: &u8| value.checked_mul(radix)?.checked_add(digit(code)?);
        match digits.iter().try_fold(0, append) {
            Some(value) if negative => Lexeme::Number((value as i32).wrapping_neg()),
            Some(value) => Lexeme::Number(value as i32),
            None => {
                self.error("number-too-large", span, "this number does not fit in 32 bits");
                Lexeme::Number(1)
            }
        }
    }

    fn character_code_literal(&mut self, text: Atom, span: Span) -> Lexeme {
        if let [code] = *self.atoms.text(text) {
            return Lexeme::Number(i32::from(code));
        }
        self.error("invalid-number", span, "%C takes exactly one character of Latin-1");
        Lexeme::Number(1)
    }

    fn float_literal(&mut self, format: Format, text: Atom, span: Span) -> Lexeme {
        self.not_transportable(Checking::Subset, span, "a floating-point literal");
        if let Err(fault) = Float::parse(format, self.atoms.text(text)) {
            self.error("invalid-float", span, fault.to_string());
        }
        Lexeme::Float(format, text)
    }

    fn string_literal(&mut self, kind: StringType, text: Atom, span: Span) -> Lexeme {
        let checking = if kind == StringType::Radix50 { Checking::Full } else { Checking::Subset };
        self.not_transportable(checking, span, kind.prefix());
        let Some(fault) = kind.fault(self.atoms.text(text)) else { return Lexeme::String(kind, text) };
        self.error("invalid-string", span, fault);
        Lexeme::String(kind, self.atoms.intern(b""))
    }
}
