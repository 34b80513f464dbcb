//! Control expressions (manual chapter 6).

use std::collections::BTreeMap;

use vms_source::{Diagnostic, Span};

use super::{Parse, Parser, Reported};
use crate::lexeme::Key;
use crate::limits;
use crate::names::{Meaning, View};
use crate::tree::{
    Case, CaseArm, CountLoop, ExprId, ExprKind, Order, Select, SelectArm, SelectLabel, Storage, SymbolId,
    SymbolKind,
};

/// The labels of a CASE that have been read.
struct Coverage {
    low: i32,
    high: i32,
    /// The end and the place of each range, by its start.
    ranges: BTreeMap<i32, (i32, Span)>,
    inrange: bool,
    outrange: bool,
}

impl Coverage {
    fn gaps(&self) -> Vec<(i32, i32)> {
        let mut gaps = Vec::new();
        let mut next = i64::from(self.low);
        let taken = self.ranges.iter().map(|(&start, &(end, _))| (i64::from(start), i64::from(end)));
        for (start, end) in taken.chain([(i64::from(self.high) + 1, 0)]) {
            if start > next {
                gaps.push((next as i32, (start - 1) as i32));
            }
            next = end + 1;
        }
        gaps
    }
}

impl Parser<'_> {
    pub(super) fn control_expression(&mut self, key: Key) -> Parse<ExprId> {
        let start = self.advance().span;
        let kind = match key {
            Key::If => self.conditional()?,
            Key::Case => self.case(start)?,
            Key::Select => self.select(false, Order::Signed)?,
            Key::SelectU => self.select(false, Order::Unsigned)?,
            Key::SelectA => self.select(false, Order::Address)?,
            Key::SelectOne => self.select(true, Order::Signed)?,
            Key::SelectOneU => self.select(true, Order::Unsigned)?,
            Key::SelectOneA => self.select(true, Order::Address)?,
            Key::Incr => self.indexed_loop(false, Order::Signed)?,
            Key::IncrU => self.indexed_loop(false, Order::Unsigned)?,
            Key::IncrA => self.indexed_loop(false, Order::Address)?,
            Key::Decr => self.indexed_loop(true, Order::Signed)?,
            Key::DecrU => self.indexed_loop(true, Order::Unsigned)?,
            Key::DecrA => self.indexed_loop(true, Order::Address)?,
            Key::While | Key::Until => self.in_loop(|parser| parser.pre_tested_loop(key == Key::Until))?,
            Key::Do => self.in_loop(Self::post_tested_loop)?,
            Key::Leave => self.leave()?,
            Key::ExitLoop => self.exit_loop(start)?,
            _ => self.return_expression(start)?,
        };
        let span = self.since(start);
        Ok(match self.chosen_arm(&kind) {
            Some(ExprId::FAULTY) => ExprId::FAULTY,
            arm => match arm.and_then(|arm| self.module.constant(arm)) {
                Some(value) => self.const_node(value, span),
                None => self.node(kind, span),
            },
        })
    }

    /// The arm that an IF or CASE with a constant selector takes (manual 7.1.2).
    fn chosen_arm(&self, kind: &ExprKind) -> Option<ExprId> {
        match kind {
            ExprKind::If { test: ExprId::FAULTY, .. } => Some(ExprId::FAULTY),
            ExprKind::If { test, then, otherwise } => {
                if self.module.constant(*test)? & 1 == 1 {
                    Some(*then)
                } else {
                    *otherwise
                }
            }
            ExprKind::Case(case) if case.index == ExprId::FAULTY => Some(ExprId::FAULTY),
            ExprKind::Case(case) => {
                let index = self.module.constant(case.index)?;
                let is_outside = !(case.low..=case.high).contains(&index);
                let matches = |arm: &&CaseArm| {
                    (arm.outrange && is_outside)
                        || arm.ranges.iter().any(|&(low, high)| (low..=high).contains(&index))
                };
                case.arms.iter().find(matches).map(|arm| arm.action)
            }
            _ => None,
        }
    }

    /// `IF test THEN consequence [ELSE alternative]`
    fn conditional(&mut self) -> Parse<ExprKind> {
        let test = self.expression()?;
        self.expect_before_expression(Key::Then)?;
        let then = self.expression_or_null()?;
        let otherwise = self.optional(Key::Else, Self::expression_or_null)?;
        Ok(ExprKind::If { test, then, otherwise })
    }

    /// A keyword whose absence need not hide the faults in the expression after it.
    fn expect_before_expression(&mut self, key: Key) -> Parse<()> {
        match self.expect(key) {
            Err(reported) if !self.at(Key::Begin) => Err(reported),
            _ => Ok(()),
        }
    }

    fn optional(&mut self, key: Key, read: impl FnOnce(&mut Self) -> Parse<ExprId>) -> Parse<Option<ExprId>> {
        if self.eat(key) { read(self).map(Some) } else { Ok(None) }
    }

    /// `CASE index FROM low TO high OF SET case-line ... TES`
    fn case(&mut self, start: Span) -> Parse<ExprKind> {
        let index = self.expression()?;
        self.expect(Key::From)?;
        let low = self.constant("the low bound of a CASE")?;
        self.expect(Key::To)?;
        let high = self.constant("the high bound of a CASE")?;
        let head = self.since(start);
        let count = i64::from(high) - i64::from(low) + 1;
        if !(1..=limits::CASE_RANGE).contains(&count) {
            let message = format!("a CASE has from 1 to {} values, not {count}", limits::CASE_RANGE);
            return Err(self.report(
                Diagnostic::error("case-range", message).at(head).help("SELECTONE takes any values"),
            ));
        }
        let errors = self.errors;
        let mut coverage = Coverage { low, high, ranges: BTreeMap::new(), inrange: false, outrange: false };
        let mut arms = Vec::new();
        let is_whole = self.set_of_lines(|parser| {
            let mut arm = CaseArm { ranges: Vec::new(), outrange: false, action: ExprId::FAULTY };
            arm.action = parser.line(|parser| parser.case_label(&mut coverage, &mut arm))?;
            arms.push(arm);
            Ok(())
        })?;
        let gaps = if coverage.inrange { Vec::new() } else { coverage.gaps() };
        if !gaps.is_empty() && is_whole && errors == self.errors && !self.mode.defining_structure {
            let spell = |&(low, high): &(i32, i32)| {
                if low == high { low.to_string() } else { format!("{low} TO {high}") }
            };
            let missing: Vec<String> = gaps.iter().take(8).map(spell).collect();
            let more = if gaps.len() > missing.len() { " and more" } else { "" };
            let message = format!("this CASE has no label for {}{more}", missing.join(", "));
            self.report(
                Diagnostic::error("case-coverage", message).at(head).help("add a line for [INRANGE]"),
            );
        }
        Ok(ExprKind::Case(Box::new(Case { index, low, high, arms })))
    }

    /// `value | low TO high | INRANGE | OUTRANGE`
    fn case_label(&mut self, coverage: &mut Coverage, arm: &mut CaseArm) -> Parse<()> {
        let start = self.peek().span;
        if self.eat(Key::OutRange) {
            if std::mem::replace(&mut coverage.outrange, true) {
                self.error("case-label", start, "OUTRANGE is given twice");
            }
            arm.outrange = true;
            return Ok(());
        }
        if coverage.inrange {
            return Err(self.error("case-label", start, "only OUTRANGE may come after INRANGE"));
        }
        if self.eat(Key::InRange) {
            coverage.inrange = true;
            arm.ranges.extend(coverage.gaps());
            return Ok(());
        }
        let low = self.constant("a CASE label")?;
        let high = if self.eat(Key::To) { self.constant("a CASE label")? } else { low };
        let span = self.since(start);
        let overlap = coverage.ranges.range(..=high).next_back().filter(|(_, (end, _))| *end >= low);
        if self.mode.defining_structure {
            // The labels may depend on formals.
        } else if low > high {
            self.error("case-label", span, format!("the range {low} TO {high} is empty"));
        } else if low < coverage.low || high > coverage.high {
            let message = format!("this label is outside the range {} TO {}", coverage.low, coverage.high);
            self.error("case-label", span, message);
        } else if let Some((&earlier_low, &(_, earlier))) = overlap {
            let message = format!("the value {} has two labels", earlier_low.max(low));
            self.report(Diagnostic::error("case-label", message).at(span).related(earlier, "the first"));
        } else {
            coverage.ranges.insert(low, (high, span));
            arm.ranges.push((low, high));
        }
        Ok(())
    }

    /// `SELECT index OF SET select-line ... TES`, and its five other forms
    fn select(&mut self, one: bool, order: Order) -> Parse<ExprKind> {
        let index = self.expression()?;
        let mut arms = Vec::new();
        self.set_of_lines(|parser| {
            let mut labels = Vec::new();
            let action = parser.line(|parser| parser.select_label(one).map(|label| labels.push(label)))?;
            arms.push(SelectArm { labels, action });
            Ok(())
        })?;
        Ok(ExprKind::Select(Box::new(Select { index, one, order, arms })))
    }

    /// `value | low TO high | OTHERWISE | ALWAYS`
    fn select_label(&mut self, one: bool) -> Parse<SelectLabel> {
        if self.eat(Key::Otherwise) {
            return Ok(SelectLabel::Otherwise);
        }
        if self.eat(Key::Always) {
            if one {
                let diagnostic =
                    Diagnostic::error("select-label", "SELECTONE has no ALWAYS").at(self.cursor.last);
                self.report(diagnostic.help("write OTHERWISE, or use SELECT"));
            }
            return Ok(SelectLabel::Always);
        }
        let low = self.expression()?;
        Ok(self
            .optional(Key::To, Self::expression)?
            .map_or(SelectLabel::Value(low), |high| SelectLabel::Range(low, high)))
    }

    /// `OF SET line ;... TES`; tells whether no line was skipped.
    fn set_of_lines(&mut self, mut line: impl FnMut(&mut Self) -> Parse<()>) -> Parse<bool> {
        self.expect(Key::Of)?;
        self.expect(Key::Set)?;
        let base = self.cursor.open.len();
        let mut is_whole = true;
        loop {
            while self.eat(Key::Semicolon) {}
            if self.ends_block(Key::Tes) {
                return self.block_closer(Key::Tes).map(|_| is_whole);
            }
            let ended = line(self).and_then(|()| {
                if self.at(Key::Semicolon) || self.ends_block(Key::Tes) {
                    Ok(())
                } else {
                    Err(self.expected("`;` or TES"))
                }
            });
            if ended.is_err() {
                is_whole = false;
                self.recover(base, false);
                if !self.at(Key::Semicolon) && !self.ends_block(Key::Tes) {
                    return Err(Reported);
                }
            }
        }
    }

    /// `[ label ,... ] : action`
    fn line(&mut self, label: impl FnMut(&mut Self) -> Parse<()>) -> Parse<ExprId> {
        if !self.eat(Key::LeftBracket) {
            let diagnostic =
                self.syntax_error("`[` or TES").help("an action of several expressions needs BEGIN and END");
            return Err(self.report_syntax(diagnostic));
        }
        self.list(label)?;
        self.expect(Key::RightBracket)?;
        self.expect(Key::Colon)?;
        self.expression_or_null()
    }

    /// `INCR name [FROM first] [TO last] [BY step] DO body`, and its five other forms
    fn indexed_loop(&mut self, down: bool, order: Order) -> Parse<ExprKind> {
        let name = self.name()?;
        let from = self.optional(Key::From, Self::expression)?;
        let to = self.optional(Key::To, Self::expression)?;
        let by = self.optional(Key::By, Self::expression)?;
        if let Some(step) = by
            && self
                .module
                .constant(step)
                .is_some_and(|step| step == 0 || (step < 0 && order == Order::Signed))
        {
            let diagnostic = Diagnostic::error("loop-step", "the step of a loop must be positive");
            self.report(diagnostic.at(self.module[step].span).help("INCR counts up and DECR counts down"));
        }
        self.expect_before_expression(Key::Do)?;
        self.open_block();
        let index =
            self.new_symbol(name, SymbolKind::Temporary { storage: Storage::Local, size: 4, align: 2 });
        self.declare(name, Meaning::Data(index, View::FULLWORD));
        let body = self.in_loop(Self::expression_or_null);
        self.close_block();
        Ok(ExprKind::Count(Box::new(CountLoop { index, down, order, from, to, by, body: body? })))
    }

    /// `WHILE test DO body` or `UNTIL test DO body`
    fn pre_tested_loop(&mut self, until: bool) -> Parse<ExprKind> {
        let test = self.expression()?;
        self.expect_before_expression(Key::Do)?;
        Ok(ExprKind::Loop { test, body: self.expression_or_null()?, until, test_first: true })
    }

    /// `DO body WHILE test` or `DO body UNTIL test`
    fn post_tested_loop(&mut self) -> Parse<ExprKind> {
        let body = self.expression()?;
        let until = self.eat(Key::Until);
        if !until && !self.eat(Key::While) {
            return Err(self.expected("WHILE or UNTIL"));
        }
        Ok(ExprKind::Loop { test: self.expression()?, body, until, test_first: false })
    }

    fn in_loop<T>(&mut self, read: impl FnOnce(&mut Self) -> T) -> T {
        self.exits.loops += 1;
        let result = read(self);
        self.exits.loops -= 1;
        result
    }

    /// `name` in LABEL (manual 18.4)
    pub(super) fn label_item(&mut self) -> Parse<()> {
        let name = self.name_to_declare()?;
        let label = self.new_symbol(name, SymbolKind::Label);
        self.declare(name, Meaning::Label(label));
        Ok(())
    }

    /// `label : block`, after the label
    pub(super) fn labeled_block(&mut self, label: SymbolId, start: Span) -> Parse<ExprId> {
        self.expect(Key::Colon)?;
        if self.exits.labels.contains(&label) {
            let message = format!("a block round this one already has the label {}", self.module[label].name);
            self.error("duplicate-label", start, message);
        }
        self.exits.labels.push(label);
        let body = self.required_block();
        self.exits.labels.pop();
        Ok(self.node(ExprKind::Labeled { label, body: body? }, self.since(start)))
    }

    /// `LEAVE label [WITH value]`
    fn leave(&mut self) -> Parse<ExprKind> {
        let label = self.use_name("a label", |meaning| match meaning {
            Meaning::Label(label) => Some(*label),
            _ => None,
        })?;
        self.module[label].used = true;
        if !self.exits.labels.contains(&label) {
            let message = format!("this LEAVE is not inside a block labelled {}", self.module[label].name);
            self.error("misplaced-exit", self.cursor.last, message);
        }
        Ok(ExprKind::Leave { label, value: self.optional(Key::With, Self::expression)? })
    }

    /// `EXITLOOP [value]`
    fn exit_loop(&mut self, start: Span) -> Parse<ExprKind> {
        if self.exits.loops == 0 {
            self.error("misplaced-exit", start, "this EXITLOOP is not inside a loop");
        }
        self.exit_value().map(ExprKind::ExitLoop)
    }

    /// `RETURN [value]`
    fn return_expression(&mut self, start: Span) -> Parse<ExprKind> {
        if self.routine.is_none() && !self.mode.defining_structure {
            self.error("misplaced-exit", start, "this RETURN is not inside a routine");
        }
        self.exit_value().map(ExprKind::Return)
    }

    fn exit_value(&mut self) -> Parse<Option<ExprId>> {
        // In `DO ... EXITLOOP WHILE test`, the keyword ends the loop.
        let has_value = self.begins_expression() && !self.at(Key::While) && !self.at(Key::Until);
        if has_value { self.expression().map(Some) } else { Ok(None) }
    }
}

/// What an exit expression can leave from where the parser is.
#[derive(Default)]
pub(super) struct Exits {
    loops: u32,
    labels: Vec<SymbolId>,
}
