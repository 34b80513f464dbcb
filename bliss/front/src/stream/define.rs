//! Macro declarations (manual 16.2), whose bodies are read at macro-quote level.

use std::cell::Cell;
use std::rc::Rc;

use vms_source::{Diagnostic, Span};

use super::expand::Read;
use super::{Macro, MacroForm, Punctuation};
use crate::lexeme::{Atom, Key, Lexeme, Token};
use crate::limits;
use crate::names::Meaning;
use crate::parse::{Named, Parse, Parser, Reported};

/// The state of reading one macro body or default.
struct Quoting<'a> {
    formals: &'a [Atom],
    /// For each %IF that is open in the text, whether %EXPAND made it act now.
    conditionals: Vec<bool>,
}

impl Parser<'_> {
    /// `name [( formal ,... )] [[ [formal ,...] ]] = body %`
    pub(crate) fn macro_definition(&mut self) -> Parse<()> {
        let mut formals = Vec::new();
        let (name, form) = self.macro_head(|parser| parser.positional_head(&mut formals))?;
        self.macro_body(name, form, formals, Vec::new())
    }

    /// `name [( { formal [= default] } ,... )] = body %`
    pub(crate) fn keyword_macro_definition(&mut self) -> Parse<()> {
        let (mut formals, mut defaults) = (Vec::new(), Vec::new());
        let name = self.macro_head(|parser| parser.keyword_head(&mut formals, &mut defaults))?;
        self.macro_body(name, MacroForm::Keyword, formals, defaults)
    }

    fn positional_head(&mut self, formals: &mut Vec<Atom>) -> Parse<(Named, MacroForm)> {
        let name = self.name_to_declare()?;
        let mut form = MacroForm::Bare;
        if self.eat(Key::LeftParen) {
            form = MacroForm::Simple;
            self.list_until(Key::RightParen, |parser| parser.macro_formal(formals))?;
        }
        if self.eat(Key::LeftBracket) {
            let fixed = formals.len();
            self.list_until(Key::RightBracket, |parser| parser.macro_formal(formals))?;
            form = if formals.len() == fixed {
                MacroForm::Conditional
            } else {
                MacroForm::Iterative { fixed: fixed as u16 }
            };
        }
        self.expect(Key::Equals)?;
        Ok((name, form))
    }

    fn keyword_head(&mut self, formals: &mut Vec<Atom>, defaults: &mut Vec<Vec<Token>>) -> Parse<Named> {
        let name = self.name_to_declare()?;
        if self.eat(Key::LeftParen) {
            self.list_until(Key::RightParen, |parser| {
                parser.macro_formal(formals)?;
                defaults.push(if parser.eat(Key::Equals) { parser.keyword_default() } else { Vec::new() });
                Ok(())
            })?;
        }
        self.expect(Key::Equals)?;
        Ok(name)
    }

    fn macro_formal(&mut self, formals: &mut Vec<Atom>) -> Parse<()> {
        let formal = self.name()?;
        if formals.contains(&formal.atom) {
            let message = format!("the formal {} is named twice", self.atoms.string(formal.atom));
            self.error("duplicate-declaration", formal.span, message);
        }
        if formals.len() == limits::FORMALS {
            return Err(self.too_many_formals(formal.span));
        }
        formals.push(formal.atom);
        Ok(())
    }

    /// Reads up to the comma or parenthesis that ends a default, and leaves that to be read.
    fn keyword_default(&mut self) -> Vec<Token> {
        let mut quoting = Quoting { formals: &[], conditionals: Vec::new() };
        let mut tokens = Vec::new();
        let mut depth = 0_u32;
        loop {
            let Read { token, quoted } = self.read_quoted(&mut quoting);
            match token.lexeme {
                Lexeme::Key(Key::LeftParen | Key::LeftBracket | Key::LeftAngle) => depth += 1,
                Lexeme::Key(Key::RightParen | Key::RightBracket | Key::RightAngle) if depth > 0 => depth -= 1,
                Lexeme::Key(Key::Comma) if quoted || depth > 0 => {}
                Lexeme::End | Lexeme::Key(Key::Comma | Key::RightParen) => {
                    self.stream.unread(token);
                    return tokens;
                }
                _ => {}
            }
            tokens.push(token);
        }
    }

    /// After a faulty head, skips the body, which would not make sense to the parser.
    fn macro_head<T>(&mut self, read: impl FnOnce(&mut Self) -> Parse<T>) -> Parse<T> {
        let open = self.cursor.open.len();
        let head = read(self);
        if head.is_err() {
            self.cursor.open.truncate(open);
            let mut token = self.cursor.take_back().unwrap_or_else(|| self.read_raw());
            while !token.is(Key::Percent) && token.lexeme != Lexeme::End {
                if token.is(Key::PcQuote) {
                    self.read_raw();
                }
                token = self.read_raw();
            }
            if token.lexeme == Lexeme::End {
                self.stop();
            }
        }
        head
    }

    fn macro_body(
        &mut self,
        name: Named,
        form: MacroForm,
        formals: Vec<Atom>,
        defaults: Vec<Vec<Token>>,
    ) -> Parse<()> {
        let mut quoting = Quoting { formals: &formals, conditionals: Vec::new() };
        let file_depth = self.stream.file_depth;
        let mut body = Vec::with_capacity(8);
        let end = loop {
            let Read { token, quoted } = self.read_quoted(&mut quoting);
            if token.lexeme == Lexeme::End || self.stream.file_depth < file_depth {
                let message = format!("the file ends inside the macro {}", self.atoms.string(name.atom));
                let diagnostic = Diagnostic::error("unclosed-macro", message).at(name.span);
                return Err(self.give_up(diagnostic.help("end the macro's body with `%`")));
            }
            if token.is(Key::Percent) && !quoted {
                break token.span;
            }
            body.push(token);
        };
        self.cursor.last = end;
        self.cursor.punctuation = Punctuation::List;
        let text = self.atoms.string(name.atom).into();
        let definition = Macro { name: text, form, formals, defaults, body, end, active_calls: Cell::new(0) };
        self.declare(name, Meaning::Macro(Rc::new(definition)));
        Ok(())
    }

    /// The next lexeme at macro-quote level: only formals are bound, and only the quote
    /// functions act (manual 15.2.2).
    fn read_quoted(&mut self, quoting: &mut Quoting) -> Read {
        loop {
            let mut token = self.read_raw();
            let mut binds = false;
            match token.key() {
                Some(Key::PcQuote) => return Read { token: self.read_raw(), quoted: true },
                Some(Key::PcUnquote) => (token, binds) = (self.read_raw(), true),
                Some(Key::PcExpand) => {
                    (token, binds) = (self.read_raw(), true);
                    // The expansion of %QUOTE is empty.
                    if token.is(Key::PcQuote) || self.expand_in_body(token, quoting) {
                        continue;
                    }
                }
                Some(Key::PcIf) => quoting.conditionals.push(false),
                Some(Key::PcElse | Key::PcFi) if quoting.conditionals.last() == Some(&true) => {
                    // After the consequence, %ELSE skips to the %FI.
                    quoting.conditionals.pop();
                    self.expand(token);
                    continue;
                }
                Some(Key::PcFi) => _ = quoting.conditionals.pop(),
                _ => {}
            }
            let formal = quoting.formals.iter().position(|&formal| token.lexeme == Lexeme::Name(formal));
            let token = match formal {
                Some(formal) => Token::new(Lexeme::Formal(formal as u16), token.span),
                None if binds => self.bind(token),
                None => token,
            };
            return Read { token, quoted: false };
        }
    }

    /// Acts on the lexeme after %EXPAND.
    fn expand_in_body(&mut self, token: Token, quoting: &mut Quoting) -> bool {
        let is_formal = quoting.formals.iter().any(|&formal| token.lexeme == Lexeme::Name(formal));
        let open = self.stream.conditionals.len();
        let expanded = !is_formal && self.expand(token);
        if self.stream.conditionals.len() > open {
            quoting.conditionals.push(true);
        } else if self.stream.conditionals.len() < open {
            quoting.conditionals.pop();
        }
        expanded
    }

    pub(crate) fn too_many_formals(&mut self, span: Span) -> Reported {
        self.error("too-many-formals", span, format!("a list has room for {} of these", limits::FORMALS))
    }
}
