//! Routine declarations (manual chapter 12) and ENABLE (manual 17.2).

use vms_source::{Diagnostic, Span};

use super::attribute::{Attributes, Kinds};
use super::{Mode, Named, Parse, Parser, Reported};
use crate::lexeme::Key;
use crate::limits;
use crate::names::{Meaning, View};
use crate::tree::{
    AddressingMode, Enable, ExprId, ExprKind, LinkageId, LinkageKind, Routine, Signature, Storage, SymbolId,
    SymbolKind, Visibility,
};

const NOT_OUTERMOST: &str = "ENABLE belongs in the outermost block of a routine";

/// The routine whose body is being read.
pub(super) struct OpenRoutine {
    pub(super) symbol: SymbolId,
    pub(super) signature: Signature,
    pub(super) inputs: Vec<SymbolId>,
    /// The depth of the implicit block that holds its formals.
    depth: u32,
    enable: Option<Enable>,
}

#[derive(Default)]
struct Formals {
    /// A formal whose attributes were faulty has no view.
    inputs: Vec<(Named, Option<View>)>,
    outputs: Vec<(Named, Option<View>)>,
}

impl Parser<'_> {
    /// `name [: attribute ...]` in FORWARD ROUTINE
    pub(super) fn forward_routine_item(&mut self) -> Parse<()> {
        let name = self.name_to_declare()?;
        let attributes = self.attributes(Kinds::ROUTINE)?;
        let announced = self
            .announced_routine(name, true)
            .filter(|(symbol, _)| !self.tables.forward.contains_key(symbol));
        let symbol = self.declare_routine(name, &attributes, Visibility::Module, announced);
        self.tables.forward.insert(symbol, attributes.placement());
        Ok(())
    }

    fn announced_routine(&self, name: Named, may_be_external: bool) -> Option<(SymbolId, Signature)> {
        let Meaning::Routine(symbol, signature) = self.meaning_in_block(name)? else { return None };
        self.is_announced(symbol, may_be_external).then_some((symbol, signature))
    }

    fn declare_routine(
        &mut self,
        name: Named,
        attributes: &Attributes,
        visibility: Visibility,
        announced: Option<(SymbolId, Signature)>,
    ) -> SymbolId {
        let signature = self.signature(attributes);
        let psect = attributes.psect.unwrap_or(self.switches.code);
        let mut mode = attributes.mode.unwrap_or(self.mode_of(psect));
        if let Some((earlier, earlier_signature)) = announced {
            let forward = self.tables.forward.remove(&earlier).unwrap_or_default();
            if !self.same_linkage(earlier_signature.linkage, signature.linkage) {
                let (before, now) =
                    (&self.module[earlier_signature.linkage].name, &self.module[signature.linkage].name);
                let message = format!("this routine has the linkage {now}, and was declared with {before}");
                let diagnostic = Diagnostic::error("linkage-mismatch", message).at(name.span);
                self.report(diagnostic.related(self.module[earlier].span, "the earlier declaration"));
            } else if earlier_signature.novalue != signature.novalue
                || forward.disagrees(psect, attributes.mode)
            {
                self.warn_of_mismatch(name, earlier);
            }
            if let (SymbolKind::Routine { mode: forward_mode, .. }, None) =
                (&self.module[earlier].kind, attributes.mode)
                && mode == AddressingMode::WordRelative
            {
                mode = *forward_mode;
            }
        }
        let kind =
            SymbolKind::Routine { signature, psect, mode, visibility: attributes.visibility(visibility) };
        let symbol = self.symbol_for(name, announced.map(|(symbol, _)| symbol), kind);
        self.module[symbol].span = name.span;
        self.declare_announced(name, Meaning::Routine(symbol, signature), announced.is_some());
        symbol
    }

    /// `name [( inputs [; outputs] )] [: attribute ...] = body`
    pub(super) fn routine_definition(&mut self, visibility: Visibility) -> Parse<()> {
        let base = self.cursor.open.len();
        // A comma in a faulty head seldom starts another routine.
        self.routine_parts(visibility).inspect_err(|_| self.recover(base, false))
    }

    fn routine_parts(&mut self, visibility: Visibility) -> Parse<()> {
        let name = self.name_to_declare()?;
        let formals = self.formals()?;
        let attributes = self.attributes(Kinds::ROUTINE.with(visibility))?;
        if visibility != Visibility::Module {
            self.declare_global(name);
        }
        let announced = self.announced_routine(name, visibility != Visibility::Module);
        let symbol = self.declare_routine(name, &attributes, visibility, announced);
        if self.routine.is_none() || !self.tables.routines.contains_key(&name.atom) {
            self.tables.routines.insert(name.atom, symbol);
        }
        let signature = self.signature(&attributes);
        self.check_formals(name.span, &formals, signature);
        if let Err(reported) = self.expect(Key::Equals)
            && !self.at(Key::Begin)
        {
            return Err(reported);
        }
        if self.peek().key().is_some_and(Key::begins_declaration) {
            let diagnostic = self.syntax_error("the routine's body").help("is a BEGIN missing?");
            return Err(self.give_up(diagnostic));
        }
        self.routine_body(symbol, signature, formals)
    }

    fn formals(&mut self) -> Parse<Formals> {
        let mut formals = Formals::default();
        if !self.eat(Key::LeftParen) {
            return Ok(formals);
        }
        if !self.at(Key::Semicolon) && !self.at(Key::RightParen) {
            self.list(|parser| parser.formal().map(|formal| formals.inputs.push(formal)))?;
        }
        if self.eat(Key::Semicolon) && !self.at(Key::RightParen) {
            self.list(|parser| parser.formal().map(|formal| formals.outputs.push(formal)))?;
        }
        self.expect(Key::RightParen)?;
        Ok(formals)
    }

    /// `name [: attribute ...]`
    fn formal(&mut self) -> Parse<(Named, Option<View>)> {
        let name = self.name()?;
        let base = self.cursor.open.len();
        let view = self.attributes(Kinds::MAP).map(|attributes| attributes.view());
        if view.is_err() {
            self.recover(base, true);
        }
        Ok((name, view.ok()))
    }

    /// Manual 12.4.2, 13.3.2 and 13.3.4.2.
    fn check_formals(&mut self, span: Span, formals: &Formals, signature: Signature) {
        let linkage = &self.module[signature.linkage];
        let name = &linkage.name;
        let keeps_result_registers = (linkage.preserved | linkage.global_mask()) & 0b11 != 0;
        let (id, message) = if formals.outputs.len() > linkage.outputs.len() {
            let (outputs, registers) = (formals.outputs.len(), linkage.outputs.len());
            (
                "output-count",
                format!("the routine has {outputs} outputs, and the linkage {name} has {registers}"),
            )
        } else if linkage.kind == LinkageKind::Interrupt && formals.inputs.len() < 2 {
            (
                "linkage-use",
                "an INTERRUPT routine has at least two formals, for the PC and the PSL".to_owned(),
            )
        } else if keeps_result_registers && !signature.novalue {
            ("linkage-use", format!("the linkage {name} keeps R0 or R1, so the routine must be NOVALUE"))
        } else if formals.inputs.len() > limits::ACTUALS {
            ("too-many-formals", format!("a routine has at most {} formals", limits::ACTUALS))
        } else {
            return;
        };
        self.error(id, span, message);
    }

    fn routine_body(&mut self, symbol: SymbolId, signature: Signature, formals: Formals) -> Parse<()> {
        self.open_block();
        let open =
            OpenRoutine { symbol, signature, inputs: Vec::new(), depth: self.names.depth(), enable: None };
        let outer = self.routine.replace(open);
        let outer_exits = std::mem::take(&mut self.exits);
        let switches = self.switches.code_switches;
        let inputs = self.declare_formals(formals.inputs);
        let outputs = self.declare_formals(formals.outputs);
        if let Some(routine) = &mut self.routine {
            routine.inputs.clone_from(&inputs);
        }
        let body = self.in_mode(Mode::default(), Self::expression_or_null);
        self.close_block();
        self.exits = outer_exits;
        let enable = std::mem::replace(&mut self.routine, outer).and_then(|routine| routine.enable);
        if let (Some(enable), Ok(body)) = (&enable, body)
            && !self.is_block(body)
        {
            self.error("enable", enable.span, NOT_OUTERMOST);
        }
        let end = self.cursor.last;
        self.module.routines.push(Routine { symbol, inputs, outputs, body: body?, enable, switches, end });
        Ok(())
    }

    /// Whether `body` is one block, which may have been folded to its value.
    fn is_block(&self, body: ExprId) -> bool {
        use ExprKind::{Block, CodeComment, Const, Labeled, Null};
        matches!(self.module[body].kind, Block(_) | Labeled { .. } | CodeComment { .. } | Const(_) | Null)
    }

    fn declare_formals(&mut self, formals: Vec<(Named, Option<View>)>) -> Vec<SymbolId> {
        let declare = |(name, view): (Named, Option<View>)| {
            let symbol =
                self.new_symbol(name, SymbolKind::Temporary { storage: Storage::Formal, size: 4, align: 2 });
            if let Some(view) = &view {
                self.describe_symbol(symbol, view);
            }
            self.declare(name, view.map_or(Meaning::Faulty, |view| Meaning::Data(symbol, view)));
            symbol
        };
        formals.into_iter().map(declare).collect()
    }

    /// Whether the innermost scope is the one that holds a routine's formals.
    pub(super) fn is_routine_body(&self) -> bool {
        self.routine.as_ref().is_some_and(|routine| routine.depth == self.names.depth())
    }

    /// `handler [( name ,... )]` in ENABLE
    pub(super) fn enable_item(&mut self, span: Span) -> Parse<()> {
        let (handler, signature) = self.use_name("a routine", |meaning| match meaning {
            Meaning::Routine(symbol, signature) => Some((*symbol, *signature)),
            _ => None,
        })?;
        let handler_span = self.cursor.last;
        if !self.same_linkage(signature.linkage, LinkageId::BLISS) {
            self.error("enable", handler_span, "a handler must have the linkage BLISS");
        }
        if matches!(self.module[handler].kind, SymbolKind::Bind { value: None, .. }) {
            self.error(
                "not-link-time-constant",
                handler_span,
                "a handler's address must be a link-time constant",
            );
        }
        let handler = self.symbol_value(handler, handler_span);
        let mut actuals = Vec::new();
        if self.eat(Key::LeftParen) {
            self.list_until(Key::RightParen, |parser| {
                parser.enable_actual().map(|actual| actuals.push(actual))
            })?;
        }
        if let Some(problem) = self.enable_problem()? {
            self.error("enable", span, problem);
        }
        self.routine.as_mut().ok_or(Reported)?.enable = Some(Enable { handler, actuals, span });
        Ok(())
    }

    fn enable_problem(&self) -> Parse<Option<&'static str>> {
        let routine = self.routine.as_ref().ok_or(Reported)?;
        let linkage = &self.module[routine.signature.linkage];
        Ok(if routine.depth + 1 != self.names.depth() {
            Some(NOT_OUTERMOST)
        } else if routine.enable.is_some() {
            Some("a routine has at most one handler")
        } else if linkage.kind != LinkageKind::Call {
            Some("only a routine with a CALL linkage can have a handler")
        } else if !linkage.outputs.is_empty() || !linkage.globals.is_empty() || linkage.preserved & 0b11 != 0
        {
            Some(
                "a routine with a handler can have no output or global registers, and cannot preserve R0 or R1",
            )
        } else {
            None
        })
    }

    fn enable_actual(&mut self) -> Parse<SymbolId> {
        let (symbol, is_volatile) = self.use_name("a data segment", |meaning| match meaning {
            Meaning::Data(symbol, view) => Some((*symbol, view.volatile)),
            _ => None,
        })?;
        let span = self.cursor.last;
        self.symbol_value(symbol, span);
        let actual = &self.module[symbol];
        match actual.kind {
            SymbolKind::Static(_)
            | SymbolKind::Temporary { storage: Storage::Local | Storage::StackLocal, .. } => {}
            _ => {
                return Err(self.error(
                    "enable",
                    span,
                    "an actual of ENABLE must be OWN, GLOBAL, FORWARD or LOCAL data",
                ));
            }
        }
        if !is_volatile {
            let diagnostic = Diagnostic::error(
                "enable",
                format!("{} must be VOLATILE to be passed to a handler", actual.name),
            );
            self.report(diagnostic.at(span).related(actual.span, "declared here"));
        }
        Ok(symbol)
    }
}
