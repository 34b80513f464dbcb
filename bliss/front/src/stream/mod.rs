//! The input stream (manual 15.1): a stack of files, macro expansions and loose lexemes.
//!
//! There are three ways to read it. [`Parser::read_raw`] only puts actuals in the place of
//! formals. [`Parser::read_expanded`] also expands macros and lexical functions, and serves the
//! normal-quote and name-quote levels alike, since the parser binds a name only when it uses
//! it. The reader of macro bodies in `define` is the macro-quote level.
//!
//! A macro's body is never copied. Its frame stays on the stack until a read goes past its end,
//! which is how %COUNT and its kin find their call, and how a recursion knows its depth.

mod call;
mod define;
mod expand;
mod functions;
mod literal;
mod punctuation;
mod strings;

use std::cell::Cell;
use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashSet;
use vms_source::{Diagnostic, ExpansionId, FileId, Span};

pub(crate) use self::punctuation::Punctuation;
use crate::lexeme::{Atom, Key, Lexeme, ScanFault, Scanner, Token};
use crate::limits;
use crate::parse::Parser;
use crate::tree::ListingEventKind;

pub(crate) struct Macro {
    pub(crate) name: Arc<str>,
    pub(crate) form: MacroForm,
    /// The fixed formals, then the iterated ones.
    pub(crate) formals: Vec<Atom>,
    /// For a keyword macro, the default of each formal.
    pub(crate) defaults: Vec<Vec<Token>>,
    pub(crate) body: Vec<Token>,
    /// The `%` that ends the definition.
    pub(crate) end: Span,
    /// How many of its calls are being expanded.
    pub(crate) active_calls: Cell<u32>,
}

#[derive(Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(crate) enum MacroForm {
    /// A simple macro with no list of formals, whose call is its name alone.
    Bare,
    Simple,
    Conditional,
    Iterative {
        fixed: u16,
    },
    Keyword,
}

#[derive(Default)]
pub(crate) struct Stream {
    frames: Vec<Frame>,
    conditionals: Vec<Conditional>,
    macro_depth: u32,
    file_depth: u32,
    /// The outermost macro call that is being expanded.
    root_call: Span,
    /// The lexemes that expansion may still make.
    budget: i64,
    /// Whether the text is being skipped, so that its faults do not count.
    skipping: bool,
    /// Where the input ended.
    end: Span,
    shortened_names: FxHashSet<Atom>,
    /// The lists of finished calls, to be used again.
    spare_actuals: Vec<Actuals>,
}

enum Frame {
    File {
        scanner: Scanner,
        earns_budget: bool,
    },
    Macro(Call),
    /// The next lexeme is the last.
    Loose(Vec<Token>),
}

/// A macro call that is being expanded.
struct Call {
    definition: Rc<Macro>,
    span: Span,
    expansion: ExpansionId,
    actuals: Actuals,
    /// The position in the body.
    next: usize,
    /// What is left to read of an actual.
    pending: Range<usize>,
    /// The value of %COUNT.
    count: usize,
    /// For an iterative macro, until its closing grouper has been read.
    punctuation: Option<Punctuation>,
}

/// The lexemes between a call's brackets, with the commas, so that %REMAINING is one range.
#[derive(Default)]
struct Actuals {
    tokens: Vec<Token>,
    ranges: Vec<Range<usize>>,
    /// The value of %LENGTH.
    given: usize,
}

/// A lexical conditional whose %FI is still to come.
struct Conditional {
    span: Span,
    /// The file or macro call that must hold all of it.
    frame: usize,
    part: ConditionalPart,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum ConditionalPart {
    Test,
    Consequence,
    Alternative,
}

impl Stream {
    pub(crate) fn new() -> Self {
        Self { budget: limits::EXPANSION_BASE, ..Self::default() }
    }

    /// The outermost macro call, if the last lexeme came from one.
    pub(crate) fn root_call(&self) -> Option<Span> {
        (self.macro_depth > 0).then_some(self.root_call)
    }

    pub(crate) fn abandon(&mut self) {
        self.frames.clear();
        self.conditionals.clear();
        self.macro_depth = 0;
    }

    /// Makes `tokens` the next lexemes.
    fn insert(&mut self, tokens: impl DoubleEndedIterator<Item = Token>) {
        match self.frames.last_mut() {
            Some(Frame::Loose(loose)) => loose.extend(tokens.rev()),
            _ => self.frames.push(Frame::Loose(tokens.rev().collect())),
        }
    }

    pub(crate) fn unread(&mut self, token: Token) {
        self.insert(std::iter::once(token));
    }

    fn innermost_call(&mut self) -> Option<(usize, &mut Call)> {
        self.frames.iter_mut().enumerate().rev().find_map(|(index, frame)| match frame {
            Frame::Macro(call) => Some((index, call)),
            _ => None,
        })
    }

    /// Drops the frames from `index` up, with the conditionals that are open in them.
    fn drop_frames(&mut self, index: usize) {
        while self.conditionals.pop_if(|conditional| conditional.frame >= index).is_some() {}
        while self.frames.len() > index {
            match self.frames.pop() {
                Some(Frame::Macro(call)) => {
                    call.definition.active_calls.update(|calls| calls - 1);
                    self.macro_depth -= 1;
                    self.spare_actuals.push(call.actuals);
                }
                Some(Frame::File { .. }) => self.file_depth -= 1,
                Some(Frame::Loose(_)) | None => {}
            }
        }
    }
}

impl Call {
    /// The next lexeme of this copy of the body.
    #[inline]
    fn read(&mut self) -> Option<Token> {
        loop {
            if let Some(index) = self.pending.next() {
                return Some(self.actuals.tokens[index]);
            }
            let token = *self.definition.body.get(self.next)?;
            self.next += 1;
            match token.lexeme {
                Lexeme::Formal(formal) => self.pending = self.actual(usize::from(formal)),
                lexeme => return Some(Token::new(lexeme, token.span.within(self.expansion))),
            }
        }
    }

    /// Passes over the body up to its next %IF, %ELSE or %FI, and tells how far that was.
    fn skip_to_conditional(&mut self) -> usize {
        let is_other = |token: &&Token| !matches!(token.key(), Some(Key::PcIf | Key::PcElse | Key::PcFi));
        let skipped = self.definition.body[self.next..].iter().take_while(is_other).count();
        self.next += skipped;
        skipped
    }

    fn actual(&self, formal: usize) -> Range<usize> {
        self.actuals.ranges.get(self.actual_index(formal)).cloned().unwrap_or_default()
    }

    fn actual_index(&self, formal: usize) -> usize {
        match self.definition.form {
            MacroForm::Iterative { fixed } if formal >= usize::from(fixed) => {
                formal + self.count * (self.definition.formals.len() - usize::from(fixed))
            }
            _ => formal,
        }
    }

    /// The actuals that no formal has taken yet, if there are any.
    fn remaining(&self) -> Option<Range<usize>> {
        let first = self.actuals.ranges.get(self.actual_index(self.definition.formals.len()))?;
        Some(first.start..self.actuals.tokens.len())
    }

    /// At the end of a copy of an iterative macro's body: the separator or the closing grouper.
    fn punctuate(&mut self) -> Option<Token> {
        let punctuation = self.punctuation?;
        let key = if self.remaining().is_some() {
            self.count += 1;
            self.next = 0;
            punctuation.separator()
        } else {
            self.punctuation = None;
            punctuation.groupers()?.1
        };
        Some(Token::new(Lexeme::Key(key), self.span))
    }
}

impl Parser<'_> {
    pub(crate) fn open_file(&mut self, file: FileId) {
        let file = self.context.sources.file(file);
        // A file that is read again is an expansion, or files that each require the next one
        // twice would have no bound.
        let earns_budget = self.files_read.insert(file.name().to_owned());
        let length = file.text().len();
        self.stream.frames.push(Frame::File { scanner: Scanner::new(file), earns_budget });
        self.stream.file_depth += 1;
        if !earns_budget {
            self.spend(200 + length / 8);
        }
    }

    /// Puts a file at the head of the stream (manual 16.5.3).
    pub(crate) fn require_file(&mut self, specification: &str, span: Span) {
        if self.stream.file_depth > limits::REQUIRE_DEPTH {
            let message = format!("REQUIRE files nest more than {} deep", limits::REQUIRE_DEPTH);
            self.give_up(
                Diagnostic::error("require-depth", message).at(span).help("does a file require itself?"),
            );
        } else if self.stream.macro_depth > 0 {
            let message = "a file cannot be required during the expansion of a macro";
            self.give_up(Diagnostic::error("require-in-macro", message).at(span));
        } else if let Some(file) = self.context.load_included(specification, crate::REQUIRE_TYPES, span) {
            let start = self.context.sources.file(file).start();
            self.note_event(span, || ListingEventKind::Require(Span::new(start, start)));
            self.open_file(file);
        } else {
            // Every name that the file declares would draw a message.
            self.stop();
        }
    }

    /// Counts `lexemes` against the limit on expansion.
    #[inline]
    pub(crate) fn spend(&mut self, lexemes: usize) {
        self.stream.budget -= lexemes as i64;
        if self.stream.budget < 0 {
            self.refuse_expansion();
        }
    }

    #[cold]
    fn refuse_expansion(&mut self) {
        let span = self.stream.root_call().unwrap_or(self.cursor.last);
        let note = format!(
            "the limit is {} lexemes, and {} more for each lexeme of the source",
            limits::EXPANSION_BASE,
            limits::EXPANSION_PER_LEXEME
        );
        self.give_up(Diagnostic::error("expansion-size", "the expansion is too large").at(span).note(note));
    }

    fn read_raw(&mut self) -> Token {
        loop {
            match self.stream.frames.last_mut() {
                None => return Token::new(Lexeme::End, self.stream.end),
                Some(Frame::Loose(tokens)) => match tokens.pop() {
                    Some(token) => return token,
                    None => _ = self.stream.frames.pop(),
                },
                Some(Frame::Macro(call)) => match call.read() {
                    Some(token) => {
                        self.spend(1);
                        return token;
                    }
                    None => {
                        if let Some(token) = self.finish_body() {
                            return token;
                        }
                    }
                },
                Some(Frame::File { scanner, earns_budget }) => match scanner.scan(&mut self.atoms) {
                    Ok(Token { lexeme: Lexeme::End, span }) => self.finish_file(span),
                    Ok(token) => {
                        if *earns_budget {
                            self.stream.budget = (self.stream.budget + limits::EXPANSION_PER_LEXEME)
                                .min(limits::EXPANSION_SAVED);
                        }
                        return token;
                    }
                    Err(fault) => {
                        if let Some(token) = self.report_scan_fault(fault) {
                            return token;
                        }
                    }
                },
            }
        }
    }

    /// Ends a copy of the innermost call's body, and gives the punctuation that follows it.
    fn finish_body(&mut self) -> Option<Token> {
        self.check_conditionals_closed("macro body");
        let (index, call) = self.stream.innermost_call()?;
        let punctuation = call.punctuate();
        if punctuation.is_none() {
            self.stream.drop_frames(index);
        } else if call.punctuation.is_some() {
            self.trace_call();
        }
        punctuation
    }

    fn finish_file(&mut self, end: Span) {
        self.stream.end = end;
        self.check_conditionals_closed("file");
        self.stream.drop_frames(self.stream.frames.len().saturating_sub(1));
    }

    fn check_conditionals_closed(&mut self, container: &str) {
        let frames = self.stream.frames.len();
        if let Some(open) = self.stream.conditionals.pop_if(|conditional| conditional.frame + 1 >= frames) {
            let message = format!("this %IF has no %FI in the same {container}");
            self.give_up(Diagnostic::error("unclosed-conditional", message).at(open.span));
        }
    }

    #[cold]
    fn report_scan_fault(&mut self, fault: ScanFault) -> Option<Token> {
        let (diagnostic, token) = match fault {
            ScanFault::OpenComment(span) => {
                self.give_up(
                    Diagnostic::error("unclosed-comment", "this comment has no closing `)%`").at(span),
                );
                return None;
            }
            _ if self.stream.skipping => return None,
            ScanFault::IllegalCharacter(span) => (self.illegal_character(span), None),
            ScanFault::OpenString(token) => {
                let diagnostic = Diagnostic::error("unclosed-string", "this string does not end on its line")
                    .at(token.span)
                    .help("write an apostrophe in a string twice; join lines with %STRING");
                (diagnostic, Some(token))
            }
            ScanFault::NameTooLong(token) => {
                self.warn_of_long_name(token);
                return Some(token);
            }
            ScanFault::NumberTooLarge(token) => {
                self.error("number-too-large", token.span, "this number does not fit in 32 bits");
                return Some(token);
            }
        };
        if !self.cursor.muted {
            self.report(diagnostic);
        }
        self.cursor.muted = true;
        token
    }

    /// Warns once of each name that has been cut short.
    fn warn_of_long_name(&mut self, token: Token) {
        if self.name_in(token).is_some_and(|name| self.stream.shortened_names.insert(name)) {
            let message = format!(
                "a name has at most {} characters, so this is {}",
                limits::NAME_LENGTH,
                self.describe(token)
            );
            self.warn("name-too-long", token.span, message);
        }
    }

    fn illegal_character(&self, span: Span) -> Diagnostic {
        let shown =
            self.context.sources.file_of(span).map(|file| file.display_text(span)).unwrap_or_default();
        let character = shown.chars().next().unwrap_or_default();
        let message = format!("the character {character:?} is not part of BLISS");
        let diagnostic = Diagnostic::error("illegal-character", message).at(span);
        match character {
            '"' | '`' | '\u{2018}' | '\u{2019}' => {
                diagnostic.help("put a string between apostrophes: 'text'")
            }
            '&' => diagnostic.help("write AND; the address of X is plain X"),
            '|' => diagnostic.help("write OR"),
            '~' => diagnostic.help("write NOT"),
            '{' | '}' => diagnostic.help("write BEGIN and END"),
            '#' => diagnostic.help("a comment begins with `!`"),
            _ => diagnostic,
        }
    }
}
