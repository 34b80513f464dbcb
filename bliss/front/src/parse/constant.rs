//! The places that require a constant expression, and what is said when they lack one (manual chapter 7).

use std::ops::RangeInclusive;

use vms_source::{Diagnostic, Span};

use super::{Mode, Parse, Parser, Reported};
use crate::tree::{BinaryOp, Expr, ExprId, ExprKind, LinkValue, Place};

/// When a value has to be known.
#[derive(Clone, Copy)]
enum Time {
    Compile,
    Link,
}

impl Parser<'_> {
    /// A compile-time constant expression, which is `what` to its context.
    pub(crate) fn constant(&mut self, what: &str) -> Parse<i32> {
        self.constant_in(what, i32::MIN..=i32::MAX)
    }

    pub(crate) fn constant_in(&mut self, what: &str, range: RangeInclusive<i32>) -> Parse<i32> {
        let start = self.peek().span;
        let expr = self.in_mode(Mode { constant: true, ..self.mode }, Self::expression)?;
        let span = self.since(start);
        if expr == ExprId::FAULTY && self.mode.defining_structure {
            return Ok(1.clamp(*range.start(), *range.end()));
        }
        let value = self.constant_value(expr, span, what)?;
        self.check_range(value, range, span, what)
    }

    pub(super) fn constant_value(&mut self, expr: ExprId, span: Span, what: &str) -> Parse<i32> {
        self.module.constant(expr).ok_or_else(|| self.not_constant(expr, span, what, Time::Compile))
    }

    pub(super) fn link_constant(&mut self, expr: ExprId, what: &str) -> Parse<LinkValue> {
        let span = self.module[expr].span;
        self.module.link_value(expr).ok_or_else(|| self.not_constant(expr, span, what, Time::Link))
    }

    pub(super) fn check_range(
        &mut self,
        value: i32,
        range: RangeInclusive<i32>,
        span: Span,
        what: &str,
    ) -> Parse<i32> {
        if range.contains(&value) {
            return Ok(value);
        }
        let message = match range.into_inner() {
            (0, i32::MAX) => format!("{what} is {value}, and cannot be negative"),
            (low, high) if low == high => format!("{what} is {value}, and must be {low}"),
            (low, high) => format!("{what} is {value}, and must be from {low} to {high}"),
        };
        Err(self.error("out-of-range", span, message))
    }

    fn not_constant(&mut self, expr: ExprId, span: Span, what: &str, time: Time) -> Reported {
        let (id, step) = match time {
            Time::Compile => ("not-constant", "compile"),
            Time::Link => ("not-link-time-constant", "link"),
        };
        let culprit = self.first_unknown(expr, time);
        let Expr { kind, span: culprit_span } = &self.module[culprit];
        let reason = match kind {
            _ if culprit == ExprId::FAULTY && self.errors > 0 => return Reported,
            ExprKind::Binary(BinaryOp::Divide | BinaryOp::Mod, _, right)
                if self.module.constant(*right) == Some(0) =>
            {
                "this divides by zero".to_owned()
            }
            ExprKind::Name(symbol) if !self.module[*symbol].name.is_empty() => {
                format!("the value of {} is not known at {step} time", self.module[*symbol].name)
            }
            ExprKind::Fetch(_) => "this reads memory when the program runs".to_owned(),
            _ => format!("this is not known at {step} time"),
        };

        let diagnostic = Diagnostic::error(id, format!("{what} must be a {step}-time constant"));
        let span = if culprit_span.is_none() { span } else { *culprit_span };
        self.report(diagnostic.at(span).label(reason))
    }

    /// The operand that keeps `expr` from being a constant.
    fn first_unknown(&self, mut expr: ExprId, time: Time) -> ExprId {
        let is_known = |expr| match time {
            Time::Link => self.module.link_value(expr).is_some(),
            Time::Compile => self.module.constant(expr).is_some(),
        };
        loop {
            expr = match self.module[expr].kind {
                ExprKind::Unary(_, operand) | ExprKind::Field(Place { address: operand, .. })
                    if !is_known(operand) =>
                {
                    operand
                }
                ExprKind::Binary(_, left, _) if !is_known(left) => left,
                ExprKind::Binary(_, _, right) if !is_known(right) => right,
                _ => return expr,
            };
        }
    }
}
