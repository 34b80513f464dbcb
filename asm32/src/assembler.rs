//! The state of an assembly, and its steps from the source to the object.

use std::rc::Rc;

use rustc_hash::FxHashMap;
use vax_encode::{Expr, Width};
use vms_formats::object::LinkRequest;
use vms_source::{Context, Diagnostic, FileId, SourceFile, Span, latin1_to_string};

use crate::debug::DebugNotes;
use crate::directives::{Conditional, SavedPsect};
use crate::instruction::Operation;
use crate::listing::{LineKind, Listing};
use crate::macros::{Libraries, Macro, Reader};
use crate::psects::Psects;
use crate::symbols::Symbols;
use crate::syntax::{Line, Name};
use crate::{Options, Output, limits};

/// Several modules in a file, as `bliss -S` may write, give one object file that holds them all.
pub(crate) fn assemble(file: FileId, context: &mut Context, options: &Options) -> Output {
    let (mut output, mut next) = assemble_module(file, 0, context, options);
    while let Some(position) = next {
        let more;
        (more, next) = assemble_module(file, position, context, options);
        output.object = output.object.zip(more.object).map(|(mut all, object)| {
            all.extend(object);
            all
        });
        if let Some(listing) = &mut output.listing {
            listing.extend(more.listing.into_iter().flatten());
        }
    }
    output
}

/// Assembles the module at `position` in `file`, and tells where the next one starts.
fn assemble_module(
    file: FileId,
    position: usize,
    context: &mut Context,
    options: &Options,
) -> (Output, Option<usize>) {
    let errors_before = context.diagnostics.error_count();
    let mut assembler = Assembler::new(context, options);
    assembler.open(file, position, options);
    assembler.read_statements();
    if !assembler.is_abandoned {
        assembler.resolve();
    }
    if !assembler.header.has_end && assembler.context.diagnostics.error_count() == errors_before {
        assembler.context.report(missing_end(assembler.context.sources.file(file)));
    }
    let listing = assembler.listing.as_ref().map(|listing| listing.print(&assembler).into_bytes());
    let is_sound = assembler.context.diagnostics.error_count() == errors_before;
    let object = is_sound.then(|| assembler.object(file)).transpose().unwrap_or_else(|fault| {
        assembler.context.report(fault);
        None
    });
    (Output { object, listing }, assembler.reader.next_module)
}

fn missing_end(file: &SourceFile) -> Diagnostic {
    let end = file.start() + file.text().len() as u32;
    Diagnostic::warning("missing-end", "the source has no .END")
        .at(Span::new(end, end))
        .help("is the file cut short?")
}

pub(crate) struct Assembler<'a> {
    pub(crate) context: &'a mut Context,
    pub(crate) reader: Reader,
    pub(crate) libraries: Libraries,
    /// The program's macros and opcodes, which hide the built-in ones.
    pub(crate) operators: FxHashMap<Name, Definition>,
    pub(crate) conditionals: Vec<Conditional>,
    pub(crate) symbols: Symbols,
    pub(crate) psects: Psects,
    pub(crate) saved_psects: Vec<SavedPsect>,
    pub(crate) settings: Settings,
    pub(crate) header: Header,
    pub(crate) debug: DebugNotes,
    pub(crate) listing: Option<Listing>,
    /// Set when reading stopped early, so that what is still undefined proves nothing.
    pub(crate) is_abandoned: bool,
}

#[derive(Clone)]
pub(crate) enum Definition {
    Macro(Rc<Macro>),
    Opcode(Rc<Operation>),
}

/// What `.ENABLE`, `.DISABLE` and `.DEFAULT` set.
pub(crate) struct Settings {
    /// Relative operands are made absolute.
    pub(crate) absolute: bool,
    /// Symbols go into the debug records.
    pub(crate) debug: bool,
    /// Undefined symbols are taken as external.
    pub(crate) global: bool,
    /// The listing leaves out the symbols defined from here on, if they are never used.
    pub(crate) suppression: bool,
    pub(crate) traceback: bool,
    /// Floating-point numbers are cut, not rounded.
    pub(crate) truncation: bool,
    /// For a relative operand whose distance is not known.
    pub(crate) displacement: Width,
}

/// What the object says about the module as a whole.
#[derive(Default)]
pub(crate) struct Header {
    pub(crate) name: Option<String>,
    pub(crate) title: String,
    pub(crate) ident: Option<String>,
    pub(crate) has_end: bool,
    pub(crate) transfer: Option<(Expr, Span)>,
    pub(crate) link_requests: Vec<LinkRequest>,
    /// From `.OBJECT_NAME`.
    pub(crate) object_names: FxHashMap<String, String>,
}

impl<'a> Assembler<'a> {
    fn new(context: &'a mut Context, options: &Options) -> Self {
        let mut reader = Reader::default();
        reader.echo = options.listing.then(Vec::new);
        Assembler {
            context,
            reader,
            libraries: Libraries::default(),
            operators: FxHashMap::default(),
            conditionals: Vec::new(),
            symbols: Symbols::default(),
            psects: Psects::default(),
            saved_psects: Vec::new(),
            settings: Settings {
                absolute: false,
                debug: false,
                global: true,
                suppression: false,
                traceback: true,
                truncation: false,
                displacement: Width::Long,
            },
            header: Header::default(),
            debug: DebugNotes::new(options.debug),
            listing: options.listing.then(|| Listing::new(options.list_expansions)),
            is_abandoned: false,
        }
    }

    fn open(&mut self, file: FileId, position: usize, options: &Options) {
        let mut files = Vec::new();
        if !options.definitions.is_empty() {
            let text = options.definitions.join("\n");
            files.push(Some(self.context.sources.add_file("-D", None, text.as_bytes(), None)));
        }
        files.extend(options.prefixes.iter().map(|path| self.context.load_input(path, &["MAR"])));
        files.push(Some(file));
        self.is_abandoned = files.contains(&None);
        for path in &options.libraries {
            let found =
                self.context.search.locate_input(path, &["MLB"]).map_err(|error| error.to_diagnostic());
            if let Err(fault) = found.and_then(|location| self.libraries.add(location, self.context)) {
                self.context.report(fault);
                self.is_abandoned = true;
            }
        }
        for next in files.into_iter().rev().flatten().filter(|_| !self.is_abandoned) {
            self.reader.push_file(self.context.sources.file(next), if next == file { position } else { 0 });
        }
    }

    fn read_statements(&mut self) {
        let mut line = Line::default();
        loop {
            self.psects.begin_statement();
            match self.line(&mut line) {
                Ok(true) => {}
                Ok(false) => break,
                Err(fault) => self.report_in(&line, fault),
            }
            if let (Some(listing), Some(echo)) = (&mut self.listing, &mut self.reader.echo) {
                listing.add(echo, &self.psects);
            }
        }
        if let Some(open) = self.conditionals.last().filter(|_| !self.is_abandoned) {
            self.context
                .report(Diagnostic::error("unterminated-block", "this .IF has no .ENDC").at(open.span));
        }
    }

    pub(crate) fn report_in(&mut self, line: &Line, mut fault: Diagnostic) {
        const LONGEST_SHOWN: usize = 200;
        if fault.span.is_none() {
            fault = fault.at(line.source());
        }
        if !line.is_exact() && line.text.len() <= LONGEST_SHOWN && fault.id != "user-error" {
            let text = latin1_to_string(line.text.trim_ascii()).replace(char::is_control, " ");
            fault = fault.note(format!("the line expands to: {text}"));
        }
        let is_fatal = limits::is_fatal(&fault);
        self.context.report(fault);
        if is_fatal || self.context.diagnostics.is_full() {
            self.reader.stop();
            self.is_abandoned = true;
        }
    }

    pub(crate) fn list_as(&mut self, kind: LineKind) {
        if let Some(listing) = &mut self.listing {
            listing.kind = kind;
        }
    }
}
