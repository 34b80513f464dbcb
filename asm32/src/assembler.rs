//! The state of an assembly, and the loop over its statements.

use std::rc::Rc;
use std::sync::LazyLock;

use rustc_hash::FxHashMap;
use vax_encode::{Expr, PsectFlags, SymbolId, Width};
use vax_isa::Register;
use vms_formats::object::{LinkRequest, NAME_LIMIT};
use vms_source::{Context, Diagnostic, FileId, Span, latin1_to_string, suggest};

use crate::debug::DebugNotes;
use crate::directives::{Conditional, DIRECTIVES, Directive, SavedPsect};
use crate::expression::offset_value;
use crate::instruction::Operation;
use crate::listing::{LineKind, Listing};
use crate::macros::{Libraries, Macro, Reader};
use crate::psects::Psects;
use crate::symbols::{Kind, Symbols};
use crate::syntax::{Cursor, Line, Name};
use crate::{Options, Output, Result, limits};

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
    let listing = assembler.listing.as_ref().map(|listing| listing.print(&assembler).into_bytes());
    let is_sound = assembler.context.diagnostics.error_count() == errors_before;
    let object = is_sound.then(|| assembler.object(file)).transpose().unwrap_or_else(|fault| {
        assembler.context.report(fault);
        None
    });
    (Output { object, listing }, assembler.reader.next_module)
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

enum BuiltIn {
    Directive(Directive),
    Opcode(Operation),
}

static BUILT_IN: LazyLock<FxHashMap<Name, BuiltIn>> = LazyLock::new(|| {
    let directives = DIRECTIVES
        .iter()
        .map(|&(name, directive)| (Name::new(name.as_bytes()), BuiltIn::Directive(directive)));
    Operation::built_in()
        .map(|operation| (operation.name, BuiltIn::Opcode(operation)))
        .chain(directives)
        .collect()
});

/// What `.ENABLE`, `.DISABLE` and `.DEFAULT` set.
pub(crate) struct Settings {
    /// Relative operands are made absolute.
    pub(crate) absolute: bool,
    /// Symbols go into the debug records.
    pub(crate) debug: bool,
    /// Undefined symbols are taken as external.
    pub(crate) global: bool,
    /// The listing leaves out symbols that are never used.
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
    pub(crate) transfer: Option<(Expr, Span)>,
    pub(crate) link_requests: Vec<LinkRequest>,
    /// From `.OBJECT_NAME`.
    pub(crate) object_names: FxHashMap<String, String>,
}

/// A symbol where a statement names it.
#[derive(Clone, Copy)]
pub(crate) struct Named {
    pub(crate) id: SymbolId,
    pub(crate) span: Span,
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

    fn report_in(&mut self, line: &Line, mut fault: Diagnostic) {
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

    /// Reads and obeys one statement. Returns whether there was one.
    fn line(&mut self, line: &mut Line) -> Result<bool> {
        if !self.reader.read_statement(line)? {
            return Ok(false);
        }
        if !self.is_assembling() {
            self.list_as(LineKind::Conditional);
            return self.skip_line(line).map(|()| true);
        }
        if self.reader.is_expanding() {
            self.expand_string_operators(line)?;
        }
        let mut cursor = Cursor::new(line);
        while self.statement(&mut cursor)? {}
        if self.psects.has_stored() {
            let psect = &self.psects.section().psect;
            if !psect.flags.contains(PsectFlags::REL) {
                let message = format!("psect {} is absolute, so it cannot hold code or data", psect.name);
                return Err(
                    Diagnostic::error("absolute-psect", message).help("reserve room with .BLKB and its kin")
                );
            }
            self.psects.check_room(0)?;
        }
        Ok(true)
    }

    /// `label: symbol = expression` or `label: operator operands`. Returns whether more follows on the line.
    fn statement(&mut self, cursor: &mut Cursor<'_>) -> Result<bool> {
        let start = cursor.mark();
        let word = cursor.word();
        match cursor.peek() {
            _ if word.is_empty() => {
                return if cursor.at_end() {
                    Ok(false)
                } else {
                    Err(cursor.expected("a label or an operator"))
                };
            }
            Some(b':') => {
                cursor.position = start;
                return self.label(cursor).map(|()| true);
            }
            Some(b'=') => {
                cursor.position = start;
                self.assignment(cursor)?;
            }
            _ if word.eq_ignore_ascii_case(b".IIF") => return self.immediate_conditional(cursor),
            _ => self.operation(Name::new(word), start, cursor)?,
        }
        cursor.expect_end().map(|()| false)
    }

    fn operation(&mut self, name: Name, start: usize, cursor: &mut Cursor<'_>) -> Result<()> {
        let definition = match (self.operators.get(&name), BUILT_IN.get(&name)) {
            (Some(definition), _) => definition.clone(),
            (None, Some(BuiltIn::Opcode(operation))) => return self.instruction(operation, start, cursor),
            (None, Some(BuiltIn::Directive(directive))) => return directive(self, cursor),
            (None, None) => match self.load_macro(name, cursor.span(start))? {
                Some(found) => Definition::Macro(found),
                None => return Err(self.unknown_operator(name).at(cursor.span(start))),
            },
        };
        match definition {
            Definition::Opcode(operation) => self.instruction(&operation, start, cursor),
            Definition::Macro(called) => {
                self.list_as(LineKind::Call);
                self.call_macro(&called, start, cursor)
            }
        }
    }

    fn unknown_operator(&self, name: Name) -> Diagnostic {
        let known =
            BUILT_IN.keys().chain(self.operators.keys()).map(Name::as_str).chain(self.libraries.names());
        Diagnostic::error("unknown-operator", format!("{name} is not an instruction, a directive or a macro"))
            .did_you_mean(suggest(name.as_str(), known))
    }

    /// `name:`, `name::` or `10$:`
    fn label(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        let start = cursor.mark();
        let label = if cursor.peek().is_some_and(|first| first.is_ascii_digit()) {
            let (word, span) = (cursor.word(), cursor.span(start));
            let id = self.symbols.local_label(word, span).ok_or_else(|| {
                cursor.error(
                    start,
                    "syntax",
                    "a label that starts with a digit must be a number and `$`, as in 10$",
                )
            })?;
            Named { id, span }
        } else {
            self.symbol_name(cursor)?
        };
        cursor.expect(b':')?;
        if self.symbols[label.id].kind != Kind::LocalLabel && cursor.eat(b':') {
            self.symbols[label.id].is_global = true;
        }
        // The rest of the line is still assembled, so that later distances stay right.
        if let Err(fault) = self.define_label(label) {
            self.report_in(cursor.line, fault);
        }
        Ok(())
    }

    pub(crate) fn define_label(&mut self, label: Named) -> Result<()> {
        if self.symbols.is_defined(label.id) {
            return Err(self.defined_twice(label));
        }
        let here = self.psects.here();
        let symbol = &mut self.symbols[label.id];
        symbol.span = label.span;
        if symbol.kind != Kind::LocalLabel {
            symbol.kind = Kind::Label;
            self.symbols.end_block();
            self.debug.label(label.id, &here);
        }
        self.symbols.values[label.id.index()] = Some(here);
        Ok(())
    }

    /// `name = expression`, `name == expression` or `. = expression`
    fn assignment(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        let mut ahead = *cursor;
        if ahead.word() == b"." {
            *cursor = ahead;
            cursor.expect(b'=')?;
            return self.set_location(cursor);
        }
        let target = self.symbol_name(cursor)?;
        cursor.expect(b'=')?;
        self.symbols[target.id].is_global |= cursor.eat(b'=');
        let value = self.expression(cursor)?;
        self.assign(target, value)
    }

    pub(crate) fn assign(&mut self, target: Named, value: Expr) -> Result<()> {
        if self.symbols[target.id].kind == Kind::Label {
            return Err(self.defined_twice(target));
        }
        let mut is_circular = false;
        value.visit_symbols(&mut |symbol| is_circular |= symbol == target.id);
        if is_circular {
            let message = format!("{} is used in its own first definition", self.symbols[target.id].name);
            self.symbols.values[target.id.index()] = Some(Expr::Constant(0));
            return Err(Diagnostic::error("circular-definition", message).at(target.span));
        }
        self.list_as(LineKind::Assignment(offset_value(&value)));
        self.symbols[target.id].span = target.span;
        self.symbols.values[target.id.index()] = Some(value);
        Ok(())
    }

    fn defined_twice(&self, again: Named) -> Diagnostic {
        let symbol = &self.symbols[again.id];
        Diagnostic::error("defined-twice", format!("{} is already defined", symbol.name))
            .at(again.span)
            .related(symbol.span, "defined here")
    }

    /// Takes the name of a symbol that is to be defined or declared.
    pub(crate) fn symbol_name(&mut self, cursor: &mut Cursor<'_>) -> Result<Named> {
        let start = cursor.mark();
        let name = cursor.name("a symbol")?;
        let word = &cursor.line.text[start..cursor.position];
        if word == b"." || Register::from_name(word).is_some() {
            let what = if word == b"." { "the location counter" } else { "a register" };
            return Err(cursor.error(
                start,
                "reserved-name",
                format!("{name} is {what}, and cannot be used as a symbol"),
            ));
        }
        let span = cursor.span(start);
        if word.len() > NAME_LIMIT && self.symbols.find(name).is_none() {
            let message = format!("this name is cut to {NAME_LIMIT} characters: {name}");
            self.context.report(cursor.warning(start, "long-name", message));
        }
        Ok(Named { id: self.symbols.named(name, span), span })
    }

    /// Calls `action` for each name in a list that commas or blanks divide.
    pub(crate) fn each_name(
        &mut self,
        cursor: &mut Cursor<'_>,
        mut action: impl FnMut(&mut Self, Name, Span) -> Result<()>,
    ) -> Result<()> {
        loop {
            let start = cursor.mark();
            let name = cursor.name("a name")?;
            action(self, name, cursor.span(start))?;
            cursor.eat(b',');
            if cursor.at_end() {
                return Ok(());
            }
        }
    }

    pub(crate) fn list_as(&mut self, kind: LineKind) {
        if let Some(listing) = &mut self.listing {
            listing.kind = kind;
        }
    }
}
