//! The order of the passes over one function.

use bliss_ir::{Function, Goal};

use crate::calls::summary::{self, Summary};
use crate::calls::tail;
use crate::facts::{self, Ranges};
use crate::flow::{short_circuit, switch, thread, tidy, truth};
use crate::late::{exits, reload, sink, steps, tested};
use crate::loops::unroll::{self, Extent};
use crate::loops::{addresses, has_cycle, hoist, idioms, induction, rotate, scalars};
use crate::memory::{loads, stores};
use crate::promote::{self, Slots};
use crate::simplify::{self, Effort};
use crate::{Context, dead_code, demanded, masks};

/// The scalar passes feed each other, but gain next to nothing after this many rounds.
const MAX_ROUNDS: usize = 4;
/// A function with more instructions has too many loops for any one to be worth restructuring.
const MAX_RESTRUCTURED: usize = 20_000;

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
        self.remove_dead_code();
        self.compact();
        self.clean();
    }

    /// Runs the scalar passes until they find no more.
    pub(crate) fn clean(&mut self) {
        self.tidy();
        if self.is_plain() {
            return;
        }
        for _ in 0..MAX_ROUNDS {
            self.simplify(Effort::Quick);
            if !self.forward() {
                break;
            }
        }
    }

    /// Brings values to where they are needed, through memory and through joins. Says whether that
    /// gives simplification more to do.
    fn forward(&mut self) -> bool {
        let goal = self.context.goal;
        self.pass("promote", |function, _, _| promote::run(function, Slots::All))
            | self.pass("loads", loads::run)
            | (self.function.blocks.len() > 2
                && self.reshape("thread", |function, _, _| thread::run(function, goal)))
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
        self.pass("masks", |function, _, _| masks::run(function));
        let has_loops = has_cycle(self.function);
        if has_loops {
            self.optimise_loops();
        } else {
            self.clean();
        }
        if self.pass("stores", stores::run) {
            self.remove_dead_code();
        }
        if self.pass("demanded bits", |function, _, _| demanded::run(function, goal)) {
            // Bits that nothing needs have changed, so nothing known earlier still holds.
            self.compact();
            self.simplify(Effort::Thorough);
        }
        self.reshape("sink", sink::run);
        if has_loops {
            self.pass("exits", |function, _, _| exits::run(function));
        }
        self.reshape("switch", |function, _, ranges| switch::run(function, goal, ranges));
        self.pass("reload", reload::run);
        self.remove_dead_code();
        if self.pass("steps", |function, _, _| steps::run(function)) {
            self.remove_dead_code();
        }
        self.tidy();
        self.pass("tested values", |function, _, _| tested::run(function));
        facts::record_ranges(self.function, &self.ranges);
        self.compact();
    }

    fn optimise_loops(&mut self) {
        let goal = self.context.goal;
        self.reshape("rotate", |function, _, _| rotate::run(function, goal));
        self.compact();
        self.simplify(Effort::Thorough);
        if self.forward() {
            self.clean();
        }
        if goal == Goal::Size {
            if self.reshape("idioms", idioms::run) {
                self.simplify(Effort::Quick);
            }
            return;
        }
        self.reshape("hoist", hoist::run);
        if self.function.values.len() > MAX_RESTRUCTURED {
            return;
        }
        if self.reshape("idioms", idioms::run) | self.reshape("scalars", scalars::run) {
            self.pass("promote", |function, _, _| promote::run(function, Slots::All));
            self.simplify(Effort::Quick);
        }
        // Flattening a loop can leave the one around it innermost.
        for _ in 0..MAX_ROUNDS {
            if !self.unroll(Extent::Whole) {
                break;
            }
            self.clean();
        }
        self.rebuild_addresses();
        if self.reshape("induction", |function, _, ranges| induction::run(function, ranges)) {
            self.simplify(Effort::Quick);
        }
        if self.unroll(Extent::Partial) {
            self.simplify(Effort::Thorough);
            self.rebuild_addresses();
        }
        if self.pass("loads", loads::run)
            | self.reshape("thread", |function, _, _| thread::run_through_latches(function))
        {
            self.simplify(Effort::Quick);
        }
    }

    fn unroll(&mut self, extent: Extent) -> bool {
        self.reshape("unroll", |function, context, ranges| unroll::run(function, context, ranges, extent))
    }

    fn rebuild_addresses(&mut self) {
        self.pass("addresses", |function, _, _| addresses::run(function));
        self.remove_dead_code();
        self.reshape("hoist", hoist::run);
        self.simplify(Effort::Quick);
    }

    fn simplify(&mut self, effort: Effort) {
        self.ranges = simplify::run(self.function, self.context, effort, &self.ranges);
        dead_code::run(self.function);
        // A branch that tidying removes may have been the last use of something.
        if tidy::run(self.function) && dead_code::run(self.function) {
            tidy::run(self.function);
        }
        self.check("simplify");
    }

    fn remove_dead_code(&mut self) {
        self.pass("dead code", |function, _, _| dead_code::run(function));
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
