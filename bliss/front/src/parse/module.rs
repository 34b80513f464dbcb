//! Modules (manual chapter 19), and the source of a library (manual 16.6).

use vms_source::{Diagnostic, Span, suggest};

use super::block::OpenBlock;
use super::function::PREDECLARED_FUNCTIONS;
use super::switches::Switches;
use super::{Named, Parse, Parser, Tables};
use crate::lexeme::{Key, Lexeme};
use crate::library::Libraries;
use crate::names::Meaning;
use crate::tree::{ExprKind, LinkageKind, Module, SymbolKind};

pub(super) fn empty_module() -> Module {
    Module {
        name: String::new(),
        span: Span::NONE,
        ident: None,
        version: None,
        main: None,
        code: true,
        debug: false,
        opt_level: None,
        psects: Vec::new(),
        linkages: Vec::new(),
        symbols: Vec::new(),
        routines: Vec::new(),
        exprs: Vec::new(),
    }
}

impl Parser<'_> {
    /// `module ...`
    pub(crate) fn modules(&mut self) -> Vec<Module> {
        let mut modules = Vec::new();
        loop {
            self.predeclare_all();
            if !modules.is_empty() && self.peek().lexeme == Lexeme::End {
                return modules;
            }
            let result = self.module();
            self.finish_record();
            modules.push(std::mem::replace(&mut self.module, empty_module()));
            if result.is_err() || self.stopped {
                return modules;
            }
        }
    }

    /// `declaration ...` up to the end of the file. The names stay in scope.
    pub(crate) fn library_source(&mut self) {
        self.precompiling = true;
        self.predeclare_all();
        self.open_block();
        if self.at(Key::Module) {
            let diagnostic = self
                .syntax_error("a declaration")
                .note("a library's source has declarations only, and no module");
            self.give_up(diagnostic);
        }
        self.block_body(Key::Eludom, false);
        if self.peek().lexeme != Lexeme::End {
            self.expected("a declaration");
        }
    }

    fn predeclare_all(&mut self) {
        self.names.start_module();
        self.libraries = Libraries::default();
        self.switches = Switches::default();
        self.tables = Tables::default();
        self.blocks = vec![OpenBlock::default()];
        // The first node is `ExprId::FAULTY`.
        self.node(ExprKind::Null, Span::NONE);
        self.predeclare_psects();
        self.predeclare_linkages();
        self.predeclare_structures();
        for (name, function) in PREDECLARED_FUNCTIONS {
            self.predeclare(name, Meaning::Function(function));
        }
    }

    pub(super) fn predeclare(&mut self, name: &str, meaning: Meaning) {
        let name = self.atoms.intern(name.as_bytes());
        self.names.declare(name, Span::NONE, meaning);
    }

    /// `MODULE name [( switch ,... )] = block ELUDOM`
    fn module(&mut self) -> Parse<()> {
        if !self.eat(Key::Module) {
            let is_declaration = self.peek().key().is_some_and(Key::begins_declaration);
            let diagnostic = self.syntax_error("MODULE");
            let help = "a file of declarations is for REQUIRE, or for precompiling with --library";
            return Err(self.report_syntax(if is_declaration { diagnostic.help(help) } else { diagnostic }));
        }
        let name = self.name()?;
        (self.module.name, self.module.span) = (self.atoms.string(name.atom), name.span);
        let mut main = None;
        if self.eat(Key::LeftParen) {
            if !self.at(Key::RightParen) {
                self.items_before(Key::RightParen, |parser| parser.module_switch(&mut main));
            }
            self.expect(Key::RightParen)?;
        }
        let has_equals = self.expect(Key::Equals);
        if !self.at(Key::Begin) && !self.at(Key::LeftParen) {
            return Err(has_equals.err().unwrap_or_else(|| self.expected_key(Key::Begin)));
        }
        let (_, closer) = self.block_opener();
        self.open_block();
        self.block_body(closer, false);
        let ended = self.block_closer(closer).and_then(|_| self.end_of_module());
        if ended.is_err() {
            // The routines after a stray END were never read.
            self.tables.end_is_missing = true;
        }
        self.close_block();
        ended?;
        self.resolve_main(main);
        Ok(())
    }

    fn end_of_module(&mut self) -> Parse<()> {
        if self.eat(Key::Eludom) {
            self.eat(Key::Semicolon);
            return Ok(());
        }
        let end = self.cursor.last;
        let diagnostic = self.syntax_error("ELUDOM").related(end, "this closes the module's block");
        Err(self.report_syntax(diagnostic))
    }

    /// Manual 19.2.2.
    fn resolve_main(&mut self, main: Option<Named>) {
        let Some(name) = main else {
            if self.module.version.is_some() {
                self.error("module-switch", self.module.span, "the VERSION switch needs the MAIN switch");
            }
            return;
        };
        self.module.main = self.tables.routines.get(&name.atom).copied();
        let text = self.atoms.string(name.atom);
        match self.module.main {
            Some(main) => {
                self.module[main].used = true;
                if let SymbolKind::Routine { signature, .. } = self.module[main].kind
                    && self.module[signature.linkage].kind != LinkageKind::Call
                {
                    self.error(
                        "module-switch",
                        name.span,
                        format!("the main routine {text} needs a CALL linkage"),
                    );
                }
            }
            None if self.errors > 0 => {}
            None => {
                let routines = self.module.routines.iter().map(|routine| &self.module[routine.symbol].name);
                let diagnostic = Diagnostic::error(
                    "module-switch",
                    format!("MAIN names {text}, which is not a routine of this module"),
                );
                self.report(diagnostic.at(name.span).did_you_mean(suggest(&text, routines)));
            }
        }
    }
}
