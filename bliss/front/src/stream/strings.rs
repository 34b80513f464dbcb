//! The lexical functions that make strings and names (manual 15.5.2 and 15.5.4).

use vms_source::{Diagnostic, Span};

use super::Actuals;
use super::call::Opening;
use crate::lexeme::{Key, Lexeme, StringType, Token};
use crate::limits;
use crate::parse::{Parse, Parser, Reported};

impl Parser<'_> {
    pub(super) fn string_lexeme(&mut self, text: &[u8], span: Span) -> Lexeme {
        self.spend(text.len() / 8);
        if text.len() > limits::STRING_LENGTH {
            let message = format!("this string is longer than {} characters", limits::STRING_LENGTH);
            self.give_up(Diagnostic::error("string-too-long", message).at(span));
        }
        Lexeme::String(StringType::Ascii, self.atoms.intern(text))
    }

    pub(super) fn string_function(&mut self, key: Key, span: Span) -> Parse<Lexeme> {
        let mut text = Vec::new();
        match key {
            Key::PcChar => self.parameters(key, span, |parser| {
                parser.list(|parser| {
                    text.push(parser.constant_in("a character code", -128..=255)? as u8);
                    Ok(())
                })
            })?,
            Key::PcExactString => text = self.exact_string(span)?,
            _ => text = self.string_parameters(key, span)?,
        }
        Ok(self.string_lexeme(&text, span))
    }

    /// `%EXACTSTRING(length, fill, #parameter ,...)`
    fn exact_string(&mut self, span: Span) -> Parse<Vec<u8>> {
        let opening = self.opening_bracket("%EXACTSTRING", span)?;
        self.within_brackets(opening.closer, opening.span, |parser| {
            let length = parser.constant_in("the length", 0..=limits::STRING_LENGTH as i32)?;
            parser.expect(Key::Comma)?;
            let fill = parser.constant_in("the fill character", 0..=255)?;
            let mut text = if parser.eat(Key::Comma) { parser.string_before(opening)? } else { Vec::new() };
            text.resize(length as usize, fill as u8);
            Ok(text)
        })
    }

    /// Joins the rest of the parameters, and leaves the closing bracket to the parser.
    fn string_before(&mut self, opening: Opening) -> Parse<Vec<u8>> {
        let actuals = self.actuals_after(opening)?;
        self.stream.unread(Token::new(Lexeme::Key(opening.closer), opening.span));
        self.join(actuals)
    }

    pub(super) fn string_parameters(&mut self, key: Key, span: Span) -> Parse<Vec<u8>> {
        let actuals = self.actuals_of(key, span)?;
        self.join(actuals)
    }

    /// The text of parameters such as %STRING takes.
    fn join(&mut self, actuals: Actuals) -> Parse<Vec<u8>> {
        let mut text = Vec::new();
        for &token in &actuals.tokens {
            match token.lexeme {
                Lexeme::Key(Key::Comma) => {}
                // The manual bars reserved words, but programs that DEC's compiler built have them.
                Lexeme::Key(word) if !word.is_delimiter() => text.extend(word.spelling().bytes()),
                Lexeme::UnknownWord(word) => {
                    self.report_unknown_word(word, token.span);
                    return Err(Reported);
                }
                Lexeme::String(_, string) | Lexeme::Name(string) => text.extend(self.atoms.text(string)),
                Lexeme::Bound(decl) => text.extend(self.atoms.text(self.names[decl].name)),
                Lexeme::Number(value) => text.extend(value.to_string().bytes()),
                Lexeme::Operand(_) => return Err(Reported),
                _ => {
                    let message = format!("{} cannot be made part of a string", self.describe(token));
                    let diagnostic = Diagnostic::error("lexical-parameter", message)
                        .at(token.span)
                        .note("each parameter must be a string, an integer literal, a name or nothing");
                    return Err(self.report(diagnostic));
                }
            }
            if text.len() > limits::STRING_LENGTH {
                self.string_lexeme(&text, token.span);
                return Err(Reported);
            }
        }
        self.spend(text.len() / 8);
        self.stream.spare_actuals.push(actuals);
        Ok(text)
    }

    pub(super) fn name_function(&mut self, key: Key, span: Span) -> Parse<()> {
        let text = self.string_parameters(key, span)?.to_ascii_uppercase();
        if text.is_empty() {
            return Err(self.wrong_parameter(span, "a name cannot be empty"));
        }
        let name =
            Token::new(Lexeme::Name(self.atoms.intern(&text[..text.len().min(limits::NAME_LENGTH)])), span);
        if text.len() > limits::NAME_LENGTH {
            self.warn_of_long_name(name);
        }
        self.stream.unread(name);
        if key == Key::PcQuoteName {
            self.stream.unread(Token::new(Lexeme::Key(Key::PcQuote), span));
        }
        Ok(())
    }
}
