//! Lexical functions (manual 15.5).
//!
//! A parameter at name-quote level is collected like a macro's actual. One that is an
//! expression is read by the parser itself, in the middle of whatever it was reading.

use vms_source::{Diagnostic, Severity, Span, latin1_to_string};

use super::{Actuals, Call, Frame, MacroForm};
use crate::lexeme::{Key, Lexeme, StringType, Token};
use crate::names::Meaning;
use crate::parse::{Parse, Parser, Reported};
use crate::tree::{ExprId, ListingEventKind, SymbolKind};

impl Parser<'_> {
    /// Reads the parameters of the function at `span`, and puts its expansion in the stream.
    pub(super) fn lexical_function(&mut self, key: Key, span: Span) -> Parse<()> {
        let result = self.evaluate_function(key, span);
        // What the parser looked at but could not use must not pass for the next lexeme.
        if let Some(token) = self.cursor.take_back() {
            self.stream.unread(token);
        }
        match result {
            Ok(Some(lexeme)) => self.stream.unread(Token::new(lexeme, span)),
            Ok(None) => {}
            Err(_) if key == Key::PcAssign => {}
            Err(reported) => {
                self.stream.unread(Token::new(Lexeme::Operand(ExprId::FAULTY), span));
                return Err(reported);
            }
        }
        Ok(())
    }

    /// Gives the expansion if it is one lexeme; puts a longer one in the stream.
    fn evaluate_function(&mut self, key: Key, span: Span) -> Parse<Option<Lexeme>> {
        let number = match key {
            Key::PcString | Key::PcExactString | Key::PcChar => {
                return self.string_function(key, span).map(Some);
            }
            Key::PcCharCount => self.string_parameters(key, span)?.len() as i32,
            Key::PcNull => self.actuals_of(key, span)?.ranges.iter().all(|range| range.is_empty()).into(),
            Key::PcIdentical => self.identical(span)?.into(),
            Key::PcIsString => self.is_string(span)?.into(),
            Key::PcCtce | Key::PcLtce => {
                self.parameters(key, span, |parser| parser.all_constant(key))?.into()
            }
            Key::PcNbits | Key::PcNbitsU => self.parameters(key, span, |parser| parser.bit_count(key))?,
            Key::PcAllocation => self.parameters(key, span, Self::allocation)?,
            Key::PcSize => self.parameters(key, span, Self::size_of_structure_attribute)? as i32,
            Key::PcNumber => return self.parameters(key, span, Self::number).map(Some),
            Key::PcDeclared => self.is_declared(span)?.into(),
            Key::PcSwitches => self.parameters(key, span, Self::switches_are_set)?.into(),
            Key::PcBliss => self.parameters(key, span, Self::is_this_dialect)?.into(),
            Key::PcVariant => self.options.variant,
            Key::PcLength => self.current_call(key, span)?.1.actuals.given as i32,
            Key::PcCount => self.current_call(key, span)?.1.count as i32,
            _ => return self.function_with_effect(key, span).map(|()| None),
        };
        Ok(Some(Lexeme::Number(number)))
    }

    fn function_with_effect(&mut self, key: Key, span: Span) -> Parse<()> {
        match key {
            Key::PcName | Key::PcQuoteName => self.name_function(key, span)?,
            Key::PcExplode => {
                let text = self.string_parameters(key, span)?;
                let pieces: Vec<&[u8]> = if text.is_empty() { vec![b""] } else { text.chunks(1).collect() };
                let strings = pieces.iter().map(|piece| self.string_lexeme(piece, span)).collect();
                self.insert_list(strings, span);
            }
            Key::PcRemove => {
                let tokens = self.actuals_of(key, span)?.tokens;
                self.stream.insert(without_outer_brackets(&tokens).iter().copied());
            }
            Key::PcBliss32 => {
                let tokens = self.actuals_of(key, span)?.tokens;
                self.stream.insert(tokens.into_iter());
            }
            Key::PcBliss16 | Key::PcBliss36 => self.skip_actuals(key, span)?,
            Key::PcFieldExpand => {
                let components = self.parameters(key, span, Self::field_components)?;
                self.insert_list(components.into_iter().map(Lexeme::Number).collect(), span);
            }
            Key::PcAssign => self.parameters(key, span, Self::assign)?,
            Key::PcRemaining => {
                let (_, call) = self.current_call(key, span)?;
                let tokens = call.actuals.tokens[call.remaining().unwrap_or_default()].to_vec();
                self.spend(tokens.len() / 4);
                self.stream.insert(tokens.into_iter());
            }
            Key::PcExitIteration | Key::PcExitMacro => self.exit_macro(key, span)?,
            Key::PcTitle | Key::PcSbttl => {
                let text = latin1_to_string(&self.quoted_string()?.0);
                let event =
                    if key == Key::PcTitle { ListingEventKind::Title } else { ListingEventKind::Subtitle };
                self.note_event(span, || event(text));
            }
            Key::PcRequire => {
                let specification = latin1_to_string(&self.string_parameters(key, span)?);
                self.require_file(&specification, span);
            }
            Key::PcError
            | Key::PcErrorMacro
            | Key::PcWarn
            | Key::PcInform
            | Key::PcMessage
            | Key::PcPrint => {
                self.advise(key, span)?;
            }
            // After %EXPAND, %UNQUOTE and a second %EXPAND act as usual.
            _ => self.stream.unread(Token::new(Lexeme::Key(key), span)),
        }
        Ok(())
    }

    /// Has the parser read what is between the function's brackets.
    pub(super) fn parameters<T>(
        &mut self,
        key: Key,
        span: Span,
        read: impl FnOnce(&mut Self) -> Parse<T>,
    ) -> Parse<T> {
        let opening = self.opening_bracket(key.spelling(), span)?;
        self.within_brackets(opening.closer, opening.span, read)
    }

    pub(super) fn actuals_of(&mut self, key: Key, span: Span) -> Parse<Actuals> {
        self.positional_actuals(key.spelling(), span)
    }

    /// Skips another dialect's text unexpanded, as it need not be BLISS-32.
    fn skip_actuals(&mut self, key: Key, span: Span) -> Parse<()> {
        let opening = self.opening_bracket(key.spelling(), span)?;
        let mut depth = 1;
        while depth > 0 {
            match self.read_raw().lexeme {
                Lexeme::Key(key) if key.closing_bracket() == Some(opening.closer) => depth += 1,
                Lexeme::Key(key) if key == opening.closer => depth -= 1,
                Lexeme::End => {
                    let message = format!("this bracket has no matching `{}`", opening.closer.spelling());
                    return Err(self.give_up(Diagnostic::error("macro-actuals", message).at(opening.span)));
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn insert_list(&mut self, items: Vec<Lexeme>, span: Span) {
        self.spend(2 * items.len());
        let with_commas: Vec<Lexeme> =
            items.into_iter().flat_map(|item| [Lexeme::Key(Key::Comma), item]).collect();
        self.stream.insert(with_commas.into_iter().skip(1).map(|lexeme| Token::new(lexeme, span)));
    }

    pub(super) fn wrong_parameter(&mut self, span: Span, message: impl Into<String>) -> Reported {
        self.error("lexical-parameter", span, message)
    }

    fn identical(&mut self, span: Span) -> Parse<bool> {
        let actuals = self.actuals_of(Key::PcIdentical, span)?;
        let [left, right] = actuals.ranges.as_slice() else {
            return Err(self.wrong_parameter(span, "%IDENTICAL takes two parameters"));
        };
        let unbound = |token: &Token| self.name_in(*token).map_or(token.lexeme, Lexeme::Name);
        Ok(actuals.tokens[left.clone()]
            .iter()
            .map(unbound)
            .eq(actuals.tokens[right.clone()].iter().map(unbound)))
    }

    fn is_string(&mut self, span: Span) -> Parse<bool> {
        let actuals = self.actuals_of(Key::PcIsString, span)?;
        let is_string = |tokens: &[Token]| matches!(tokens, [Token { lexeme: Lexeme::String(kind, _), .. }] if *kind != StringType::Descriptor);
        Ok(actuals.given > 0 && actuals.ranges.iter().all(|range| is_string(&actuals.tokens[range.clone()])))
    }

    fn all_constant(&mut self, key: Key) -> Parse<bool> {
        let mut all = true;
        self.list(|parser| {
            let expr = parser.unevaluated(Self::expression_or_null)?;
            all &= match key {
                Key::PcCtce => parser.module.constant(expr).is_some(),
                _ => parser.module.link_value(expr).is_some(),
            };
            Ok(())
        })?;
        Ok(all)
    }

    fn bit_count(&mut self, key: Key) -> Parse<i32> {
        let mut most = 0;
        self.list(|parser| {
            let value = parser.constant("the parameter")?;
            let bits = match key {
                Key::PcNbitsU => 32 - value.leading_zeros(),
                _ => 33 - (value ^ (value >> 31)).leading_zeros(),
            };
            most = most.max(bits as i32);
            Ok(())
        })?;
        Ok(most)
    }

    fn allocation(&mut self) -> Parse<i32> {
        let (symbol, view) = self.use_name("a data segment", |meaning| match meaning {
            Meaning::Data(symbol, view) => Some((*symbol, view.clone())),
            _ => None,
        })?;
        match &self.module[symbol].kind {
            SymbolKind::Static(segment) => Ok(segment.size as i32),
            SymbolKind::Temporary { size, .. } => Ok(*size as i32),
            // Nothing is allocated for these, but their attributes may tell a size.
            _ => self.size_of(&view, self.cursor.last).map(|size| size as i32),
        }
    }

    fn number(&mut self) -> Parse<Lexeme> {
        let token = self.peek();
        match token.lexeme {
            Lexeme::String(StringType::Ascii, text) => {
                self.advance();
                Ok(self.integer_literal(text, 10, token.span))
            }
            _ => self.constant("the parameter of %NUMBER").map(Lexeme::Number),
        }
    }

    fn field_components(&mut self) -> Parse<Vec<i32>> {
        let field = self.use_name("a field name", |meaning| match meaning {
            Meaning::Field(field) => Some(field.clone()),
            _ => None,
        })?;
        if !self.eat(Key::Comma) {
            return Ok(field.components.clone());
        }
        let index = self.constant_in("the number of the component", 0..=field.components.len() as i32 - 1)?;
        Ok(field.components.get(index as usize).copied().into_iter().collect())
    }

    fn assign(&mut self) -> Parse<()> {
        let decl =
            self.use_declaration("a COMPILETIME name", |meaning| matches!(meaning, Meaning::CompileTime(_)))?;
        self.expect(Key::Comma)?;
        self.names[decl].meaning = Meaning::CompileTime(self.constant("the value of a COMPILETIME name")?);
        Ok(())
    }

    fn is_declared(&mut self, span: Span) -> Parse<bool> {
        let opening = self.opening_bracket("%DECLARED", span)?;
        // A macro's name here would expand to something that is seldom a name.
        let first = self.read_raw();
        let next = self.read_raw();
        let tokens = if next.is(opening.closer) && self.takes_actuals(first) {
            vec![first]
        } else {
            self.stream.insert([first, next].into_iter());
            self.actuals_after(opening)?.tokens
        };
        match tokens[..] {
            [token] if self.name_in(token).is_some() => {
                Ok(self.declaration_of(token).is_some_and(|decl| self.names[decl].depth > 0))
            }
            [Token { lexeme: Lexeme::Operand(_), .. }] => Err(Reported),
            _ => {
                let diagnostic = Diagnostic::error("lexical-parameter", "%DECLARED takes one name").at(span);
                Err(self.report(diagnostic.help("to ask about a macro, write %DECLARED(%QUOTE name)")))
            }
        }
    }

    /// Whether `token` names a macro whose name alone is not a call.
    fn takes_actuals(&mut self, token: Token) -> bool {
        let meaning = self.declaration_of(token).map(|decl| &self.names[decl].meaning);
        matches!(meaning, Some(Meaning::Macro(definition)) if definition.form != MacroForm::Bare)
    }

    fn is_this_dialect(&mut self) -> Parse<bool> {
        const DIALECTS: [(&str, bool); 8] = [
            ("BLISS32", true),
            ("BLISS32V", true),
            ("BLISS16", false),
            ("BLISS36", false),
            ("BLISS32E", false),
            ("BLISS32I", false),
            ("BLISS64E", false),
            ("BLISS64I", false),
        ];
        self.word_among("the name of a dialect", &DIALECTS)
    }

    fn advise(&mut self, key: Key, span: Span) -> Parse<()> {
        let text = latin1_to_string(&self.string_parameters(key, span)?);
        let (severity, id) = match key {
            Key::PcError | Key::PcErrorMacro => (Severity::Error, "user-error"),
            Key::PcWarn => (Severity::Warning, "user-warning"),
            Key::PcInform => (Severity::Note, "user-information"),
            Key::PcMessage => {
                self.report(Diagnostic::new(Severity::Note, "user-message", text));
                return Ok(());
            }
            _ => {
                self.note_event(span, || ListingEventKind::Print(text));
                return Ok(());
            }
        };
        self.report(Diagnostic::new(severity, id, text).at(span));
        if key == Key::PcErrorMacro {
            let outermost = self.stream.frames.iter().position(|frame| matches!(frame, Frame::Macro(_)));
            self.stream.drop_frames(outermost.unwrap_or(self.stream.frames.len()));
            self.cursor.muted = true;
        }
        Ok(())
    }

    fn current_call(&mut self, key: Key, span: Span) -> Parse<(usize, &mut Call)> {
        if self.stream.macro_depth == 0 {
            return Err(self.error(
                "outside-macro",
                span,
                format!("{} belongs in a macro's body", key.spelling()),
            ));
        }
        self.stream.innermost_call().ok_or(Reported)
    }

    /// Ends this copy of the innermost body; %EXITMACRO also gives up the copies to come.
    fn exit_macro(&mut self, key: Key, span: Span) -> Parse<()> {
        let (index, call) = self.current_call(key, span)?;
        call.next = call.definition.body.len();
        call.pending = 0..0;
        if key == Key::PcExitMacro {
            call.actuals.ranges.clear();
        }
        self.stream.drop_frames(index + 1);
        while self.stream.conditionals.pop_if(|conditional| conditional.frame >= index).is_some() {}
        Ok(())
    }
}

/// What is inside a pair of brackets that encloses all of `tokens`, or else all of them.
fn without_outer_brackets(tokens: &[Token]) -> &[Token] {
    let [first, inner @ .., _] = tokens else { return tokens };
    let Some(opener) = first.key().filter(|key| key.closing_bracket().is_some()) else { return tokens };
    let mut depth = 1;
    for token in inner {
        depth += i32::from(token.is(opener)) - i32::from(token.key() == opener.closing_bracket());
        if depth == 0 {
            return tokens;
        }
    }
    inner
}
