//! A local that is read where nothing can have set it.
//!
//! The walk follows the order of evaluation and keeps the locals that are certainly unset. Any
//! mention but a fetch counts as setting one, since its address may be stored through. A read that
//! a loop may skip on its first turn is judged only when the loop's whole body has been seen.

use bliss_front::tree::{Action, ExprId, ExprKind, Module, Place, Storage, SymbolId, SymbolKind};
use vms_source::{Diagnostic, Span};

use crate::patterns::segment_of;

pub(crate) fn check(module: &Module, found: &mut Vec<Diagnostic>) {
    let mut walk = Walk {
        module,
        unset: vec![None; module.symbols.len()],
        newly_set: Vec::new(),
        loops: Vec::new(),
        choices: 0,
        found,
    };
    for routine in module.routines.iter().filter(|routine| routine.switches.errs) {
        walk.visit(routine.body);
        walk.newly_set.clear();
    }
}

struct Loop {
    /// How many conditionals were open at its start.
    choices: usize,
    /// Reads that a later turn may be the first to make.
    doubtful: Vec<(SymbolId, Span)>,
}

struct Walk<'a> {
    module: &'a Module,
    /// For each local that is certainly unset, how many loops were open at its declaration.
    unset: Vec<Option<usize>>,
    /// What has left `unset`, so that one arm of a conditional can be undone before the next.
    newly_set: Vec<(SymbolId, usize)>,
    loops: Vec<Loop>,
    choices: usize,
    found: &'a mut Vec<Diagnostic>,
}

impl Walk<'_> {
    fn visit(&mut self, expr: ExprId) {
        let module = self.module;
        match &module[expr].kind {
            ExprKind::Name(symbol) => self.set(*symbol),
            ExprKind::Fetch(place) => self.fetch(place, module[expr].span),
            ExprKind::Assign(place, value) => {
                self.visit(*value);
                place.for_each_child(|child| self.visit(child));
            }
            ExprKind::Block(block) => {
                for action in &block.actions {
                    match action {
                        Action::Allocate { symbol, initial: None } => self.declare(*symbol),
                        Action::Allocate { initial: Some(initial), .. } => {
                            initial.stores.iter().for_each(|store| self.visit(store.value));
                        }
                        Action::Bind { value, .. } | Action::Evaluate(value) => self.visit(*value),
                    }
                }
                block.value.iter().for_each(|&value| self.visit(value));
            }
            ExprKind::If { test, then, otherwise } => {
                self.visit(*test);
                self.alternatives([*then].into_iter().chain(*otherwise));
            }
            ExprKind::Case(case) => {
                self.visit(case.index);
                self.alternatives(case.arms.iter().map(|arm| arm.action));
            }
            // A LEAVE can skip the rest of a block, as a SELECT can skip its arms.
            kind @ (ExprKind::Select(_) | ExprKind::Labeled { .. }) => {
                self.choices += 1;
                kind.for_each_child(|child| self.visit(child));
                self.choices -= 1;
            }
            kind @ (ExprKind::Loop { .. } | ExprKind::Count(_)) => self.repeated(kind),
            kind => kind.for_each_child(|child| self.visit(child)),
        }
    }

    fn declare(&mut self, symbol: SymbolId) {
        let declared = &self.module[symbol];
        // A handler may set a volatile local, and a numbered register may hold a result.
        let is_plain = matches!(
            declared.kind,
            SymbolKind::Temporary {
                storage: Storage::Local | Storage::StackLocal | Storage::Register(None),
                ..
            }
        );
        if is_plain && !declared.volatile {
            self.unset[symbol.index()] = Some(self.loops.len());
        }
    }

    fn set(&mut self, symbol: SymbolId) {
        if let Some(loops) = self.unset[symbol.index()].take() {
            self.newly_set.push((symbol, loops));
        }
    }

    fn fetch(&mut self, place: &Place, span: Span) {
        let segment = segment_of(self.module, place.address);
        if let Some(symbol) = segment
            && let Some(loops) = self.unset[symbol.index()]
        {
            match self.loops.get_mut(loops) {
                Some(outermost) if self.choices > outermost.choices => {
                    outermost.doubtful.push((symbol, span))
                }
                _ => self.report(symbol, span),
            }
            return;
        }
        place.for_each_child(|child| self.visit(child));
    }

    fn alternatives(&mut self, arms: impl Iterator<Item = ExprId>) {
        let before = self.newly_set.len();
        let mut set_by_any = Vec::new();
        self.choices += 1;
        for arm in arms {
            self.visit(arm);
            for (symbol, loops) in self.newly_set.drain(before..) {
                self.unset[symbol.index()] = Some(loops);
                set_by_any.push(symbol);
            }
        }
        self.choices -= 1;
        set_by_any.into_iter().for_each(|symbol| self.set(symbol));
    }

    fn repeated(&mut self, kind: &ExprKind) {
        self.loops.push(Loop { choices: self.choices, doubtful: Vec::new() });
        kind.for_each_child(|child| self.visit(child));
        for (symbol, span) in self.loops.pop().into_iter().flat_map(|finished| finished.doubtful) {
            if self.unset[symbol.index()].is_some() {
                self.report(symbol, span);
            }
        }
    }

    fn report(&mut self, symbol: SymbolId, span: Span) {
        self.set(symbol);
        let local = &self.module[symbol];
        self.found.push(
            Diagnostic::warning("read-before-set", format!("{} is read before it is set", local.name))
                .at(span)
                .related(local.span, "declared here, with no value")
                .help("assign to it first, or give it an INITIAL value"),
        );
    }
}
