//! One statement: its labels, and then an assignment or an operator.

use std::sync::LazyLock;

use rustc_hash::FxHashMap;
use vax_encode::{Expr, PsectFlags, SymbolId};
use vax_isa::Register;
use vms_source::{Diagnostic, Span, suggest};

use crate::Result;
use crate::assembler::{Assembler, Definition};
use crate::directives::{DIRECTIVES, Directive};
use crate::expression::offset_value;
use crate::instruction::Operation;
use crate::listing::LineKind;
use crate::symbols::Kind;
use crate::syntax::{Cursor, Line, Name, long_name};

/// A symbol where a statement names it.
#[derive(Clone, Copy)]
pub(crate) struct Named {
    pub(crate) id: SymbolId,
    pub(crate) span: Span,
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

impl Assembler<'_> {
    /// Reads and obeys one statement. Returns whether there was one.
    pub(crate) fn line(&mut self, line: &mut Line) -> Result<bool> {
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
        symbol.is_suppressed = self.settings.suppression;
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
        self.symbols[target.id].is_suppressed = self.settings.suppression;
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
        if let Some(warning) = long_name(word, span).filter(|_| self.symbols.find(name).is_none()) {
            self.context.report(warning);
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
}
