//! Macro calls (manual 16.3).

use std::ops::Range;
use std::rc::Rc;

use vms_source::{Diagnostic, Span, suggest};

use super::expand::Read;
use super::{Actuals, Call, Frame, Macro, MacroForm, Punctuation};
use crate::lexeme::{Key, Lexeme, Token};
use crate::limits;
use crate::parse::{Parse, Parser, Reported};
use crate::tree::{ExprId, ListingEventKind};

/// The bracket that opens a list of actuals.
#[derive(Clone, Copy)]
pub(super) struct Opening {
    pub(super) span: Span,
    pub(super) closer: Key,
}

impl Parser<'_> {
    /// Reads the actuals of the call whose name is at `span`, and starts its expansion.
    pub(super) fn call_macro(&mut self, definition: Rc<Macro>, span: Span) -> Parse<()> {
        let punctuation = self.cursor.punctuation;
        let actuals = match definition.form {
            MacroForm::Bare => self.no_actuals(),
            MacroForm::Keyword if definition.formals.is_empty() && !self.bracket_follows() => {
                self.no_actuals()
            }
            MacroForm::Keyword => self.keyword_actuals(&definition, span)?,
            _ => self.positional_actuals(&definition.name, span)?,
        };
        let is_empty = match definition.form {
            MacroForm::Conditional => actuals.given < definition.formals.len().max(1),
            MacroForm::Iterative { fixed } => actuals.given <= usize::from(fixed),
            _ => false,
        };
        if is_empty || self.stopped {
            self.stream.spare_actuals.push(actuals);
            return Ok(());
        }
        self.check_recursion(&definition, span)?;

        let depth = definition.active_calls.get();
        definition.active_calls.set(depth + 1);
        let count = if definition.form == MacroForm::Conditional { depth as usize } else { 0 };
        let punctuation = matches!(definition.form, MacroForm::Iterative { .. }).then_some(punctuation);
        let expansion = self.context.sources.add_expansion("macro", definition.name.clone(), span);
        if self.stream.macro_depth == 0 {
            self.stream.root_call = self.context.sources.outermost(span);
        }
        self.stream.macro_depth += 1;
        let call = Call { definition, span, expansion, actuals, next: 0, pending: 0..0, count, punctuation };
        self.stream.frames.push(Frame::Macro(call));
        self.trace_call();
        if let Some((opener, _)) = punctuation.and_then(Punctuation::groupers) {
            self.stream.unread(Token::new(Lexeme::Key(opener), span));
        }
        Ok(())
    }

    fn check_recursion(&mut self, definition: &Rc<Macro>, span: Span) -> Parse<()> {
        // A call at the very end of a body is read when that body's frame is already gone.
        let depth = self.stream.macro_depth.max(self.context.sources.depth(span));
        if depth >= limits::MACRO_DEPTH {
            let message = format!("macro calls nest more than {} deep", limits::MACRO_DEPTH);
            let diagnostic = Diagnostic::error("macro-depth", message)
                .at(self.stream.root_call)
                .note(format!("the innermost call is of {}", definition.name));
            return Err(self.give_up(diagnostic));
        }
        let may_recurse = definition.form == MacroForm::Conditional && !definition.formals.is_empty();
        if may_recurse || definition.active_calls.get() == 0 {
            return Ok(());
        }
        // A call that an actual brought along is not a call from the macro's own body.
        let is_in_own_body = |frame: &Frame| match frame {
            Frame::Macro(call) if Rc::ptr_eq(&call.definition, definition) => {
                let last_read = call.next.checked_sub(1).map(|index| definition.body[index].lexeme);
                !matches!(last_read, Some(Lexeme::Formal(_)))
            }
            _ => false,
        };
        if !self.stream.frames.iter().any(is_in_own_body) {
            return Ok(());
        }
        let diagnostic =
            Diagnostic::error("macro-recursion", format!("the macro {} calls itself", definition.name))
                .at(span)
                .help("only a conditional macro with formals may recurse: MACRO M(A)[] = ... %");
        Err(self.report(diagnostic))
    }

    /// Looks at the next lexeme without expanding it, which would come too early.
    fn bracket_follows(&mut self) -> bool {
        let next = self.read_raw();
        self.stream.unread(next);
        next.is(Key::LeftParen)
    }

    fn no_actuals(&mut self) -> Actuals {
        let mut actuals = self.stream.spare_actuals.pop().unwrap_or_default();
        actuals.tokens.clear();
        actuals.ranges.clear();
        actuals.given = 0;
        actuals
    }

    /// `( actual ,... )`, or the same in `[ ]` or `< >`.
    pub(super) fn positional_actuals(&mut self, name: &str, span: Span) -> Parse<Actuals> {
        let opening = self.opening_bracket(name, span)?;
        self.actuals_after(opening)
    }

    /// The rest of a list whose opening bracket, or a comma in it, has been read.
    pub(super) fn actuals_after(&mut self, opening: Opening) -> Parse<Actuals> {
        let mut actuals = self.no_actuals();
        loop {
            let (range, end) = self.actual(&mut actuals.tokens, opening)?;
            actuals.ranges.push(range);
            if !end.is(Key::Comma) {
                break;
            }
            actuals.tokens.push(end);
        }
        if actuals.tokens.is_empty() {
            actuals.ranges.clear();
        }
        actuals.given = actuals.ranges.len();
        Ok(actuals)
    }

    /// `( keyword = actual ,... )`
    fn keyword_actuals(&mut self, definition: &Macro, span: Span) -> Parse<Actuals> {
        const OMITTED: Range<usize> = usize::MAX..usize::MAX;
        let opening = self.opening_bracket(&definition.name, span)?;
        let mut actuals = self.no_actuals();
        actuals.ranges.resize(definition.formals.len(), OMITTED);
        let mut is_faulty = false;
        loop {
            // After one fault, the rest are likely to come from a missing bracket.
            let formal = if is_faulty { Ok(None) } else { self.keyword(definition, opening) };
            is_faulty |= formal.is_err();
            let (range, end) = self.actual(&mut actuals.tokens, opening)?;
            if let Ok(Some((formal, span))) = formal {
                if std::mem::replace(&mut actuals.ranges[formal], range) != OMITTED {
                    let name = self.atoms.string(definition.formals[formal]);
                    self.error("macro-keyword", span, format!("the keyword {name} is given twice"));
                    is_faulty = true;
                }
                actuals.given += 1;
            }
            if !end.is(Key::Comma) {
                break;
            }
        }
        if is_faulty {
            self.stream.unread(Token::new(Lexeme::Operand(ExprId::FAULTY), span));
            return Err(Reported);
        }
        let Actuals { tokens, ranges, .. } = &mut actuals;
        for (range, default) in
            ranges.iter_mut().zip(&definition.defaults).filter(|(range, _)| **range == OMITTED)
        {
            *range = tokens.len()..tokens.len() + default.len();
            tokens.extend(default);
        }
        self.spend(actuals.tokens.len() + actuals.ranges.len());
        Ok(actuals)
    }

    /// Reads `keyword =` and gives the position of its formal.
    fn keyword(&mut self, definition: &Macro, opening: Opening) -> Parse<Option<(usize, Span)>> {
        self.cursor.punctuation = Punctuation::Commas;
        let position = |parser: &Self, token| {
            let name = parser.name_in(token)?;
            definition.formals.iter().position(|&formal| formal == name)
        };
        // A keyword stays one even if a macro has the same name.
        let mut read = Read { token: self.read_raw(), quoted: false };
        if position(self, read.token).is_none() {
            self.unread(read);
            read = self.read_expanded();
        }
        let token = read.token;
        let Some(formal) = position(self, token) else {
            self.unread(read);
            let is_empty = token.is(opening.closer) || token.is(Key::Comma) || token.lexeme == Lexeme::End;
            return if is_empty { Ok(None) } else { Err(self.report_unknown_keyword(definition, token)) };
        };
        let equals = self.read_expanded();
        if !equals.token.is(Key::Equals) {
            self.unread(equals);
            let message = format!("the keyword {} needs `=` and a value", self.describe(token));
            return Err(self.error("macro-keyword", token.span, message));
        }
        Ok(Some((formal, token.span)))
    }

    fn report_unknown_keyword(&mut self, definition: &Macro, token: Token) -> Reported {
        let keywords: Vec<String> =
            definition.formals.iter().map(|&formal| self.atoms.string(formal)).collect();
        let given = self.describe(token);
        let message = format!("{given} is not a keyword of the macro {}", definition.name);
        let diagnostic = Diagnostic::error("macro-keyword", message)
            .at(token.span)
            .note(format!("its keywords are {}", keywords.join(", ")))
            .did_you_mean(suggest(&given, &keywords));
        self.report(diagnostic)
    }

    pub(super) fn opening_bracket(&mut self, name: &str, span: Span) -> Parse<Opening> {
        self.cursor.punctuation = Punctuation::List;
        let read = self.read_expanded();
        if let Some(closer) = read.token.key().and_then(Key::closing_bracket) {
            self.cursor.punctuation = Punctuation::Commas;
            return Ok(Opening { span: read.token.span, closer });
        }
        self.unread(read);
        let diagnostic =
            Diagnostic::error("macro-actuals", format!("{name} needs a list of actuals")).at(span);
        Err(self.report(if name.starts_with('%') {
            diagnostic
        } else {
            diagnostic
                .help(format!("write {name}() to call it with none, or %QUOTE {name} to declare it anew"))
        }))
    }

    /// Adds one actual to `tokens`, and gives its range and the comma or bracket that ends it.
    pub(super) fn actual(&mut self, tokens: &mut Vec<Token>, list: Opening) -> Parse<(Range<usize>, Token)> {
        let start = tokens.len();
        let mut nested: Vec<Opening> = Vec::new();
        self.cursor.punctuation = Punctuation::Commas;
        loop {
            let Read { token, quoted } = self.read_expanded();
            let innermost = nested.last().copied().unwrap_or(list);
            match token.lexeme {
                Lexeme::Key(Key::Comma) if nested.is_empty() && !quoted => {
                    return Ok((start..tokens.len(), token));
                }
                Lexeme::Key(key) if key == list.closer && nested.is_empty() => {
                    return Ok((start..tokens.len(), token));
                }
                Lexeme::Key(key) if key == innermost.closer => _ = nested.pop(),
                Lexeme::End | Lexeme::Key(Key::RightParen | Key::RightBracket | Key::RightAngle) => {
                    let message = format!("this bracket has no matching `{}`", innermost.closer.spelling());
                    let diagnostic = Diagnostic::error("macro-actuals", message)
                        .at(innermost.span)
                        .related(token.span, format!("{} comes first", self.describe(token)))
                        .note("the brackets in the actuals of a macro or lexical function must balance");
                    return Err(self.give_up(diagnostic));
                }
                Lexeme::Key(key) => {
                    nested.extend(key.closing_bracket().map(|closer| Opening { span: token.span, closer }))
                }
                _ => {}
            }
            self.cursor.punctuation = Punctuation::after(token.lexeme);
            tokens.push(token);
        }
    }

    /// Lists the copy of a body that starts now, under LIST(TRACE).
    pub(super) fn trace_call(&mut self) {
        if !(self.options.listing && (self.options.trace || self.switches.list.trace)) {
            return;
        }
        let Some((_, call)) = self.stream.innermost_call() else { return };
        let lexemes: Vec<Lexeme> = std::iter::from_fn(|| call.read()).map(|token| token.lexeme).collect();
        call.next = 0;
        let name = call.definition.name.to_string();
        let (depth, text) = (self.stream.macro_depth - 1, self.speller().text(lexemes));
        self.note_event(self.stream.root_call, || ListingEventKind::Trace { name, depth, text });
    }
}
