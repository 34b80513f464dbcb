//! The parser: recursive descent that binds names and folds constants as it goes.
//!
//! It looks one lexeme ahead, and only when it must, because a declaration has to take effect
//! before the next lexeme is expanded (manual 15.1.2). A function is named for its rule of the
//! grammar. A fault is reported where it is found; `Err(Reported)` then unwinds to the nearest
//! list or block, which skips to a safe place (`recover`). An expression that is wrong but well
//! formed becomes [`ExprId::FAULTY`], which passes every later check in silence.

mod attribute;
mod binding;
mod block;
mod build;
mod call;
mod constant;
mod control;
mod cursor;
mod data;
mod expression;
mod function;
mod initial;
mod linkage;
mod module;
mod primary;
mod psect;
mod recover;
mod reference;
mod routine;
mod scope;
mod shape;
mod structure;
mod switches;
mod transport;

use rustc_hash::{FxHashMap, FxHashSet};
use vms_source::{Context, Diagnostic, Severity, Span};

use self::attribute::Placement;
use self::cursor::Cursor;
pub(crate) use self::expression::infix_operator;
pub(crate) use self::function::Function;
pub(crate) use self::scope::Named;
pub(crate) use self::structure::{Structure, StructureBody, Template};
use self::switches::Switches;
pub(crate) use self::transport::Checking;
use crate::Options;
use crate::lexeme::{Atom, Atoms};
use crate::library::Libraries;
use crate::names::{DeclId, Names};
use crate::record::Record;
use crate::stream::Stream;
use crate::tree::{Linkage, LinkageId, Module, PsectId, SymbolId};

/// Proof that a fault has been reported, or follows from one that has.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Reported;

pub(crate) type Parse<T> = Result<T, Reported>;

pub(crate) struct Parser<'a> {
    pub(crate) context: &'a mut Context,
    pub(crate) options: &'a Options,
    pub(crate) atoms: Atoms,
    pub(crate) stream: Stream,
    pub(crate) cursor: Cursor,
    pub(crate) record: Record,
    pub(crate) files_read: FxHashSet<String>,
    /// Whether a fault has ended the reading.
    pub(crate) stopped: bool,
    /// Whether faults go unreported for now.
    quiet: bool,
    /// Counts the errors, repeated ones too.
    errors: u32,
    /// The positions of the macro calls, lexemes in macros and names that have drawn an error.
    faulty_places: FxHashSet<u32>,
    /// Whether the file is the source of a library.
    precompiling: bool,
    mode: Mode,

    // These start afresh with each module.
    pub(crate) module: Module,
    pub(crate) names: Names,
    pub(crate) libraries: Libraries,
    pub(crate) switches: Switches,
    blocks: Vec<block::OpenBlock>,
    routine: Option<routine::OpenRoutine>,
    exits: control::Exits,
    tables: Tables,
}

/// What the expression that is being read is for.
#[derive(Clone, Copy, Default)]
struct Mode {
    /// It must be a compile-time constant.
    constant: bool,
    /// It will not be evaluated, so it uses no name and allocates nothing.
    unevaluated: bool,
    /// It is part of a structure's definition, whose formals have no values yet.
    defining_structure: bool,
    /// It is, or is inside, an actual of a call.
    in_actual: bool,
}

/// What the parser keeps of a module beside its tree.
#[derive(Default)]
struct Tables {
    /// The height of each expression's tree.
    heights: Vec<u16>,
    psects: FxHashMap<Atom, PsectId>,
    linkages: FxHashMap<Linkage, LinkageId>,
    /// The names that were used with no declaration.
    undeclared: FxHashMap<Atom, DeclId>,
    /// The names in text that was skipped after a fault.
    skipped_names: FxHashSet<Atom>,
    /// Where each name is declared GLOBAL.
    globals: FxHashMap<Atom, Span>,
    /// The FORWARD and FORWARD ROUTINE names that await their definitions.
    forward: FxHashMap<SymbolId, Placement>,
    /// The routines by name, for the MAIN switch.
    routines: FxHashMap<Atom, SymbolId>,
    /// The linker's names by their first six characters, for transportability checks.
    short_names: FxHashMap<Vec<u8>, Atom>,
    shapes: shape::ShapeCache,
    /// Whether the structure body being defined relies on the STRUCTURE or LINKAGE switch.
    uses_defaults: bool,
    initial_bytes: u64,
    suggestions: u32,
    /// Whether a routine was declared where an END was probably missing.
    end_is_missing: bool,
}

impl<'a> Parser<'a> {
    pub(crate) fn new(context: &'a mut Context, options: &'a Options) -> Self {
        Self {
            context,
            options,
            atoms: Atoms::new(),
            stream: Stream::new(),
            cursor: Cursor::new(),
            record: Record::default(),
            files_read: FxHashSet::default(),
            stopped: false,
            quiet: false,
            errors: 0,
            faulty_places: FxHashSet::default(),
            precompiling: false,
            mode: Mode::default(),
            module: module::empty_module(),
            names: Names::new(),
            libraries: Libraries::default(),
            switches: Switches::default(),
            blocks: Vec::new(),
            routine: None,
            exits: control::Exits::default(),
            tables: Tables::default(),
        }
    }

    pub(crate) fn report(&mut self, diagnostic: Diagnostic) -> Reported {
        let is_error = diagnostic.severity == Severity::Error;
        self.errors += u32::from(is_error);
        if !self.stopped
            && !self.quiet
            && if is_error { self.is_news(&diagnostic) } else { self.switches.code_switches.errs }
        {
            self.context.report(diagnostic);
        }
        if self.context.diagnostics.is_full() {
            self.stop();
        }
        Reported
    }

    /// One slip in a macro's call or body tends to spoil the whole expansion, and every other
    /// one of that body, so only the first error counts.
    fn is_news(&mut self, error: &Diagnostic) -> bool {
        let Some(call) = self.stream.root_call().filter(|_| error.id != "user-error") else { return true };
        let is_new_call = self.faulty_places.insert(call.start);
        let is_new_lexeme = error.id != "syntax"
            || error.span.start == call.start
            || self.faulty_places.insert(error.span.start);
        is_new_call && is_new_lexeme
    }

    pub(crate) fn error(&mut self, id: &'static str, span: Span, message: impl Into<String>) -> Reported {
        self.report(Diagnostic::error(id, message).at(span))
    }

    pub(crate) fn warn(&mut self, id: &'static str, span: Span, message: impl Into<String>) {
        self.report(Diagnostic::warning(id, message).at(span));
    }

    /// Reports a fault after which nothing can be trusted, and ends the reading.
    pub(crate) fn give_up(&mut self, diagnostic: Diagnostic) -> Reported {
        self.errors += 1;
        if !self.stopped {
            self.context.report(diagnostic);
        }
        self.stop();
        Reported
    }

    /// Ends the input, and silences the messages that its early end would draw.
    pub(crate) fn stop(&mut self) {
        self.stopped = true;
        self.stream.abandon();
        self.cursor.abandon();
    }

    fn in_mode<T>(&mut self, mode: Mode, read: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.mode, mode);
        let result = read(self);
        self.mode = outer;
        result
    }

    pub(crate) fn unevaluated<T>(&mut self, read: impl FnOnce(&mut Self) -> T) -> T {
        self.in_mode(Mode { constant: false, unevaluated: true, ..self.mode }, read)
    }
}
