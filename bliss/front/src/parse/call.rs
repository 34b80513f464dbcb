//! Routine calls (manual 12.1 and 12.2).

use vms_source::Span;

use super::build::Term;
use super::{Mode, Parse, Parser};
use crate::lexeme::Key;
use crate::limits;
use crate::stream::Punctuation;
use crate::tree::{Bits, Call, ExprId, ExprKind, LinkageId, LinkageKind, Place, Signature};

#[derive(Default)]
pub(super) struct Actuals {
    pub(super) inputs: Vec<ExprId>,
    pub(super) outputs: Vec<Option<Place>>,
}

/// What a list of actuals may hold.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Takes {
    Inputs,
    /// Inputs, of which the one at this position is a pointer to advance, perhaps in a register.
    Pointer(usize),
    /// Outputs as well.
    Outputs,
    /// Also registers, and fields at any position, as a machine-specific function does.
    Operands,
}

impl Parser<'_> {
    /// A call of something other than a routine's name, which has the default linkage.
    pub(super) fn computed_call(&mut self, target: Term, start: Span) -> Parse<Term> {
        let target = self.value(target);
        self.tables.uses_defaults = true;
        self.call(target, Signature { linkage: self.switches.linkage(), novalue: false }, start)
            .map(Term::Value)
    }

    /// `( [input ,...] [; output ,...] )`
    pub(super) fn call(&mut self, target: ExprId, signature: Signature, start: Span) -> Parse<ExprId> {
        let actuals = self.actuals(self.takes(signature.linkage))?;
        Ok(self.call_node(target, signature, actuals, start))
    }

    /// `linkage-name ( address [, input ,...] [; output ,...] )`, after the name
    pub(super) fn general_call(&mut self, linkage: LinkageId, start: Span) -> Parse<ExprId> {
        let mut actuals = self.actuals(self.takes(linkage))?;
        if actuals.inputs.is_empty() {
            return Err(self.error("actual-count", start, "a general call needs the routine's address"));
        }
        if self.module[linkage].kind == LinkageKind::Interrupt {
            self.error("linkage-use", start, "a general call cannot have an INTERRUPT linkage");
        }
        let target = actuals.inputs.remove(0);
        Ok(self.call_node(target, Signature { linkage, novalue: false }, actuals, start))
    }

    fn call_node(&mut self, target: ExprId, signature: Signature, actuals: Actuals, start: Span) -> ExprId {
        let Actuals { inputs, outputs } = actuals;
        let span = self.since(start);
        let linkage = &self.module[signature.linkage];
        if target == ExprId::FAULTY {
            return target;
        }
        if outputs.len() > linkage.outputs.len() {
            let (name, registers) = (&linkage.name, linkage.outputs.len());
            let message =
                format!("the call has {} outputs, and the linkage {name} has {registers}", outputs.len());
            self.error("output-count", span, message);
        }
        self.node(ExprKind::Call(Box::new(Call { target, signature, inputs, outputs })), span)
    }

    fn takes(&self, linkage: LinkageId) -> Takes {
        if self.module[linkage].outputs.is_empty() { Takes::Inputs } else { Takes::Outputs }
    }

    pub(super) fn actuals(&mut self, takes: Takes) -> Parse<Actuals> {
        let mut actuals = Actuals::default();
        self.open_list()?;
        if !self.at(Key::RightParen) && !self.at(Key::Semicolon) {
            self.list(|parser| {
                let is_operand = takes == Takes::Operands || takes == Takes::Pointer(actuals.inputs.len());
                let mode = Mode { in_actual: true, ..parser.mode };
                actuals.inputs.push(parser.in_mode(mode, |parser| parser.input_actual(is_operand))?);
                Ok(())
            })?;
        }
        // Where there can be no outputs, a `;` that ends a line shows that the `)` is missing.
        let next = self.peek();
        if next.is(Key::Semicolon)
            && (matches!(takes, Takes::Outputs | Takes::Operands) || !self.ends_line(next.span))
        {
            self.advance();
            self.cursor.punctuation = Punctuation::Commas;
            self.list(|parser| {
                let output = if parser.at_end_of_expression() { None } else { Some(parser.term()?.place()) };
                actuals.outputs.push(output);
                Ok(())
            })?;
            while actuals.outputs.pop_if(|output| output.is_none()).is_some() {}
        }
        let end = self.expect(Key::RightParen)?;
        if actuals.inputs.len() > limits::ACTUALS {
            self.error("actual-count", end, format!("a call has at most {} actuals", limits::ACTUALS));
        }
        Ok(actuals)
    }

    fn input_actual(&mut self, is_operand: bool) -> Parse<ExprId> {
        if !is_operand || self.at_end_of_expression() {
            return self.expression_or_null();
        }
        Ok(match self.term()? {
            // A bit at a constant address must stay a field.
            Term::Place(place, span) if place.position != Bits::Const(0) => {
                self.node(ExprKind::Field(place), span)
            }
            term => self.unchecked_value(term),
        })
    }

    /// `%REF ( expression )` (manual 5.2.2.3)
    pub(super) fn temporary_reference(&mut self) -> Parse<ExprId> {
        let start = self.advance().span;
        let value = self.parenthesized(Self::expression)?;
        Ok(self.node(ExprKind::Ref(value), self.since(start)))
    }
}
