//! Control expressions (manual 6).

use bliss_front::tree::{Case, CountLoop, ExprId, Order, Relation, Select, SelectLabel, SymbolId};
use bliss_ir::{BinaryOp, Block, Condition, Terminator, Value};
use vms_source::Span;

use crate::expression::{Destination, condition};
use crate::routine::Lowering;

/// A CASE over more values than this compares with each range in turn, and has no table.
const LARGEST_TABLE: u32 = 1 << 14;

/// The value of a loop that ends by its test, and of a SELECT that runs no action.
const NO_RESULT: i32 = -1;

/// The end of a labeled block, or with no label that of a loop.
#[derive(Clone, Copy)]
pub(crate) struct Exit {
    label: Option<SymbolId>,
    after: Block,
    destination: Destination,
}

impl Lowering<'_, '_> {
    pub(crate) fn conditional(
        &mut self,
        test: ExprId,
        then: ExprId,
        otherwise: Option<ExprId>,
        destination: Destination,
    ) {
        let [on_true, on_false, join] = self.new_blocks();
        self.test(test, on_true, on_false);
        self.code.switch_to(on_true);
        self.deliver(then, destination);
        self.code.jump(join);
        self.code.switch_to(on_false);
        self.deliver_optional(otherwise, destination);
        self.go_on_at(join);
    }

    pub(crate) fn case(&mut self, case: &Case, destination: Destination) {
        let index = self.value(case.index);
        let arms: Vec<Block> = case.arms.iter().map(|_| self.code.new_block()).collect();
        // With no OUTRANGE, the program promises that the index is in range.
        let outrange = case.arms.iter().position(|arm| arm.outrange);
        let default = outrange.map_or_else(|| self.code.new_block(), |arm| arms[arm]);
        let ranges = case
            .arms
            .iter()
            .zip(&arms)
            .flat_map(|(arm, &block)| arm.ranges.iter().map(move |&range| (range, block)));
        let last = case.high.abs_diff(case.low);
        if last < LARGEST_TABLE {
            let mut targets = vec![default; last as usize + 1];
            for ((low, high), block) in ranges {
                targets[low.abs_diff(case.low) as usize..=high.abs_diff(case.low) as usize].fill(block);
            }
            self.code.terminate(Terminator::Switch { value: index, low: case.low, targets, default });
        } else {
            for ((low, high), block) in ranges {
                let (low, high, next) =
                    (self.code.constant(low), self.code.constant(high), self.code.new_block());
                self.branch_in_range(index, low, high, Order::Signed, block, next);
                self.code.switch_to(next);
            }
            self.code.jump(default);
        }
        let join = self.code.new_block();
        for (arm, block) in case.arms.iter().zip(arms) {
            self.code.switch_to(block);
            self.deliver(arm.action, destination);
            self.code.jump(join);
        }
        self.code.switch_to(join);
    }

    pub(crate) fn select(&mut self, select: &Select, destination: Destination) {
        let index = self.value(select.index);
        let join = self.code.new_block();
        // In a SELECT, OTHERWISE must know whether an earlier line was taken.
        let any_taken = (!select.one).then(|| self.new_cell());
        if let Some(any_taken) = any_taken {
            self.store_constant(any_taken, 0);
            self.deliver_no_result(destination);
        }
        for arm in &select.arms {
            let action = self.code.new_block();
            let mut next = action;
            for &label in &arm.labels {
                next = self.code.new_block();
                self.match_label(label, index, select.order, any_taken, action, next);
                self.code.switch_to(next);
            }
            self.code.switch_to(action);
            any_taken.into_iter().for_each(|cell| self.store_constant(cell, 1));
            self.deliver(arm.action, destination);
            self.code.jump(if select.one { join } else { next });
            self.code.switch_to(next);
        }
        if select.one {
            self.deliver_no_result(destination);
        }
        self.go_on_at(join);
    }

    pub(crate) fn counted_loop(&mut self, count: &CountLoop, span: Span, destination: Destination) {
        let (default_from, default_to) = match (count.down, count.order) {
            (false, _) => (0, None),
            (true, Order::Signed) => (i32::MAX, Some(0)),
            (true, Order::Unsigned | Order::Address) => (-1, Some(0)),
        };
        let from = self.value_or(count.from, default_from);
        let to = count.to.map(|to| self.value(to)).or_else(|| default_to.map(|to| self.code.constant(to)));
        let by = self.value_or(count.by, 1);
        let (scope, lifetime) = (self.code.position.scope, self.lifetime);
        self.open_scope(false);
        let index = self.new_local(count.index, None);
        self.store(index, from);

        let (goes_on, step) =
            if count.down { (Relation::Geq, BinaryOp::Sub) } else { (Relation::Leq, BinaryOp::Add) };
        let [head, body, finished, after] = self.new_blocks();
        self.go_on_at(head);
        match to {
            Some(to) => {
                let current = self.load(index);
                self.code.branch(condition(goes_on, count.order), current, to, body, finished);
            }
            None => self.code.jump(body),
        }
        self.code.switch_to(body);
        self.within(Exit { label: None, after, destination }, |lowering| lowering.statement(count.body));
        self.at(span);
        let current = self.load(index);
        let next = self.code.binary(step, current, by);
        self.store(index, next);
        self.code.jump(head);

        (self.code.position.scope, self.lifetime) = (scope, lifetime);
        self.code.switch_to(finished);
        self.deliver_no_result(destination);
        self.go_on_at(after);
    }

    pub(crate) fn tested_loop(
        &mut self,
        test: ExprId,
        body: ExprId,
        until: bool,
        test_first: bool,
        destination: Destination,
    ) {
        let [head, turn, finished, after] = self.new_blocks();
        self.code.jump(if test_first { head } else { turn });
        self.within(Exit { label: None, after, destination }, |lowering| {
            let (yes, no) = if until { (finished, turn) } else { (turn, finished) };
            lowering.code.switch_to(head);
            lowering.test(test, yes, no);
            lowering.code.switch_to(turn);
            lowering.statement(body);
            lowering.code.jump(head);
        });
        self.code.switch_to(finished);
        self.deliver_no_result(destination);
        self.go_on_at(after);
    }

    pub(crate) fn labeled(&mut self, label: SymbolId, body: ExprId, destination: Destination) {
        let after = self.code.new_block();
        self.within(Exit { label: Some(label), after, destination }, |lowering| {
            lowering.deliver(body, destination)
        });
        self.go_on_at(after);
    }

    /// LEAVE, or with no label EXITLOOP.
    pub(crate) fn exit(&mut self, label: Option<SymbolId>, value: Option<ExprId>) {
        let exit =
            *self.exits.iter().rfind(|exit| exit.label == label).expect("an exit lies within its target");
        self.deliver_optional(value, exit.destination);
        self.code.jump(exit.after);
    }

    pub(crate) fn new_blocks<const N: usize>(&mut self) -> [Block; N] {
        std::array::from_fn(|_| self.code.new_block())
    }

    pub(crate) fn value_or(&mut self, expr: Option<ExprId>, default: i32) -> Value {
        match expr {
            Some(expr) => self.value(expr),
            None => self.code.constant(default),
        }
    }

    fn within(&mut self, exit: Exit, inside: impl FnOnce(&mut Self)) {
        self.exits.push(exit);
        inside(self);
        self.exits.pop();
    }

    fn deliver_no_result(&mut self, destination: Destination) {
        destination.into_iter().for_each(|cell| self.store_constant(cell, NO_RESULT));
    }

    fn match_label(
        &mut self,
        label: SelectLabel,
        index: Value,
        order: Order,
        any_taken: Option<Value>,
        yes: Block,
        no: Block,
    ) {
        match (label, any_taken) {
            (SelectLabel::Value(value), _) => {
                self.at(self.tree[value].span);
                let value = self.value(value);
                self.code.branch(Condition::Eq, index, value, yes, no);
            }
            (SelectLabel::Range(low, high), _) => {
                self.at(self.tree[low].span);
                let (low, high) = (self.value(low), self.value(high));
                self.branch_in_range(index, low, high, order, yes, no);
            }
            (SelectLabel::Otherwise, Some(any_taken)) => {
                let any_taken = self.load(any_taken);
                self.code.branch_if(any_taken, no, yes);
            }
            (SelectLabel::Otherwise | SelectLabel::Always, _) => self.code.jump(yes),
        }
    }

    fn branch_in_range(
        &mut self,
        index: Value,
        low: Value,
        high: Value,
        order: Order,
        yes: Block,
        no: Block,
    ) {
        let not_below = self.code.new_block();
        self.code.branch(condition(Relation::Geq, order), index, low, not_below, no);
        self.code.switch_to(not_below);
        self.code.branch(condition(Relation::Leq, order), index, high, yes, no);
    }
}
