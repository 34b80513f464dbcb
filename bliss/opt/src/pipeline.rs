//! The order of the passes over one function.

use bliss_ir::{Function, Goal};

use crate::calls::summary::{self, Summary};
use crate::calls::tail;
use crate::facts::{self, Ranges};
use crate::flow::{short_circuit, switch, thread, tidy, truth};
use crate::late::{exits, reload, sink, steps};
use crate::loops::unroll::{self, Extent};
use crate::loops::{addresses, has_cycle, hoist, idioms, induction, rotate, scalars};
use crate::memory::{loads, stores};
use crate::promote::{self, Slots};
use crate::simplify::{self, Effort};
use crate::{Context, dead_code, demanded};

/// The scalar passes feed each other, but gain next to nothing after this many rounds.
const MAX_ROUNDS: usize = 4;

/// A function on its way through the passes. Between the steps its graph is tidy.
pub(crate) struct Pipeline<'a> {
    function: &'a mut Function,
    context: &'a Context<'a>,
    /// What the latest simplification found.
    ranges: Ranges,
}

impl<'a> Pipeline<'a> {
    pub(crate) fn new(function: &'a mut Function, context: &'a Context<'a>) -> Self {
        Self { function, context, ranges: Ranges::default() }
    }

    fn is_plain(&self) -> bool {
        self.context.goal == Goal::Plain || self.function.unoptimised
    }

    /// Takes a function as a front end leaves it. For plain code this is all.
    pub(crate) fn start(&mut self) {
        self.tidy();
        let slots = if self.is_plain() { Slots::Anonymous } else { Slots::All };
        self.pass("promote", |function, _, _| promote::run(function, slots));
        self.pass("dead code", |function, _, _| dead_code::run(function));
        self.compact();
        self.clean();
    }

    /// Runs the scalar passes until they find no more.
    pub(crate) fn clean(&mut self) {
        self.tidy();
        if self.is_plain() {
            return;
        }
        let goal = self.context.goal;
        for _ in 0..MAX_ROUNDS {
            self.simplify(Effort::Quick);
            let mut changed = self.pass("promote", |function, _, _| promote::run(function, Slots::All));
            changed |= self.pass("loads", loads::run);
            changed |= self.function.blocks.len() > 2
                && self.reshape("thread", |function, _, _| thread::run(function, goal));
            if !changed {
                break;
            }
        }
    }

    pub(crate) fn remove_tail_calls(&mut self) {
        self.clean();
        if self.context.goal == Goal::Speed
            && self.reshape("tail calls", |function, _, _| tail::run(function))
        {
            self.clean();
        }
    }

    pub(crate) fn summary(&self) -> Summary {
        summary::summarise(self.function, self.context, &self.ranges)
    }

    /// Optimises the loops, and shapes the code for the back end.
    pub(crate) fn finish(&mut self) {
        if self.is_plain() {
            return;
        }
        self.compact();
        let goal = self.context.goal;
        let branched = self.reshape("truth values", |function, _, _| truth::run(function));
        if self.reshape("short circuit", |function, _, _| short_circuit::run(function)) || branched {
            self.clean();
        }
        if has_cycle(self.function) {
            self.optimise_loops();
        } else {
            self.simplify(Effort::Quick);
        }
        self.pass("stores", stores::run);
        self.pass("dead code", |function, _, _| dead_code::run(function));
        if self.pass("demanded bits", |function, _, _| demanded::run(function, goal)) {
            self.simplify(Effort::Quick);
        }
        self.reshape("sink", sink::run);
        if has_cycle(self.function) {
            self.pass("exits", |function, _, _| exits::run(function));
        }
        self.reshape("switch", |function, _, ranges| switch::run(function, goal, ranges));
        self.pass("reload", reload::run);
        self.pass("dead code", |function, _, _| dead_code::run(function));
        self.pass("steps", |function, _, _| steps::run(function));
        self.pass("dead code", |function, _, _| dead_code::run(function));
        self.tidy();
        self.compact();
        facts::record_ranges(self.function);
    }

    fn optimise_loops(&mut self) {
        let goal = self.context.goal;
        if self.reshape("rotate", |function, _, _| rotate::run(function, goal)) {
            self.clean();
        }
        self.simplify(Effort::Thorough);
        if goal == Goal::Size {
            self.pass("loads", loads::run);
            if self.reshape("idioms", idioms::run) {
                self.simplify(Effort::Quick);
            }
            return;
        }
        self.reshape("hoist", hoist::run);
        let mut changed = self.reshape("idioms", idioms::run);
        changed |= self.reshape("scalars", scalars::run);
        // Flattening a loop can leave the one around it innermost.
        for _ in 0..MAX_ROUNDS {
            let flattened =
                self.reshape("flatten", |function, context, _| unroll::run(function, context, Extent::Whole));
            if std::mem::take(&mut changed) || flattened {
                self.clean();
            }
            if !flattened {
                break;
            }
        }
        self.rebuild_addresses();
        if self.reshape("induction", |function, _, _| induction::run(function)) {
            self.simplify(Effort::Quick);
        }
        if self.reshape("unroll", |function, context, _| unroll::run(function, context, Extent::Partial)) {
            self.simplify(Effort::Quick);
            self.rebuild_addresses();
        }
        if self.pass("loads", loads::run) {
            self.simplify(Effort::Quick);
        }
    }

    fn rebuild_addresses(&mut self) {
        self.pass("addresses", |function, _, _| addresses::run(function));
        self.reshape("hoist", hoist::run);
        self.pass("dead code", |function, _, _| dead_code::run(function));
        self.simplify(Effort::Thorough);
    }

    fn simplify(&mut self, effort: Effort) {
        self.ranges = simplify::run(self.function, self.context, effort);
        tidy::run(self.function);
        self.check("simplify");
        if self.pass("dead code", |function, _, _| dead_code::run(function)) {
            self.tidy();
        }
    }

    fn tidy(&mut self) {
        self.pass("tidy", |function, _, _| tidy::run(function));
    }

    fn compact(&mut self) {
        self.function.compact();
        self.ranges = Ranges::default();
    }

    /// Runs a pass that may leave the graph untidy.
    fn reshape(&mut self, name: &str, pass: impl FnOnce(&mut Function, &Context, &Ranges) -> bool) -> bool {
        let blocks = self.function.blocks.len();
        let changed = pass(self.function, self.context, &self.ranges);
        if changed || self.function.blocks.len() != blocks {
            tidy::run(self.function);
            self.check(name);
        }
        changed
    }

    fn pass(&mut self, name: &str, pass: impl FnOnce(&mut Function, &Context, &Ranges) -> bool) -> bool {
        let changed = pass(self.function, self.context, &self.ranges);
        if changed {
            self.check(name);
        }
        changed
    }

    fn check(&self, name: &str) {
        let module = self.context.module;
        if cfg!(debug_assertions)
            && let Err(error) = bliss_ir::verify_function(module, self.function)
        {
            panic!("after the pass `{name}`, {error}\n{}", self.function.display(module));
        }
    }
}
