//! Operator expressions (manual 5.1), by precedence climbing.

use vms_source::{Diagnostic, Span};

use super::build::Term;
use super::{Parse, Parser};
use crate::lexeme::{Key, Lexeme};
use crate::tree::{BinaryOp, ExprId, ExprKind, Order, Relation, UnaryOp};

/// From the loosest binding to the tightest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Priority {
    Assignment,
    Equivalence,
    Or,
    And,
    Not,
    Relation,
    Sum,
    Product,
    Shift,
    Sign,
    Fetch,
}

pub(crate) fn infix_operator(key: Key) -> Option<(BinaryOp, Priority)> {
    use Order::{Address, Signed, Unsigned};
    let relation = |relation, order| (BinaryOp::Compare(relation, order), Priority::Relation);
    Some(match key {
        Key::Caret => (BinaryOp::Shift, Priority::Shift),
        Key::Star => (BinaryOp::Multiply, Priority::Product),
        Key::Slash => (BinaryOp::Divide, Priority::Product),
        Key::Mod => (BinaryOp::Mod, Priority::Product),
        Key::Plus => (BinaryOp::Add, Priority::Sum),
        Key::Minus => (BinaryOp::Subtract, Priority::Sum),
        Key::Eql => relation(Relation::Eql, Signed),
        Key::EqlU => relation(Relation::Eql, Unsigned),
        Key::EqlA => relation(Relation::Eql, Address),
        Key::Neq => relation(Relation::Neq, Signed),
        Key::NeqU => relation(Relation::Neq, Unsigned),
        Key::NeqA => relation(Relation::Neq, Address),
        Key::Lss => relation(Relation::Lss, Signed),
        Key::LssU => relation(Relation::Lss, Unsigned),
        Key::LssA => relation(Relation::Lss, Address),
        Key::Leq => relation(Relation::Leq, Signed),
        Key::LeqU => relation(Relation::Leq, Unsigned),
        Key::LeqA => relation(Relation::Leq, Address),
        Key::Gtr => relation(Relation::Gtr, Signed),
        Key::GtrU => relation(Relation::Gtr, Unsigned),
        Key::GtrA => relation(Relation::Gtr, Address),
        Key::Geq => relation(Relation::Geq, Signed),
        Key::GeqU => relation(Relation::Geq, Unsigned),
        Key::GeqA => relation(Relation::Geq, Address),
        Key::And => (BinaryOp::And, Priority::And),
        Key::Or => (BinaryOp::Or, Priority::Or),
        Key::Xor => (BinaryOp::Xor, Priority::Equivalence),
        Key::Eqv => (BinaryOp::Eqv, Priority::Equivalence),
        _ => return None,
    })
}

impl Parser<'_> {
    pub(super) fn expression(&mut self) -> Parse<ExprId> {
        let term = self.term()?;
        Ok(self.value(term))
    }

    /// An expression, or the null expression that leaving one out makes.
    pub(crate) fn expression_or_null(&mut self) -> Parse<ExprId> {
        if self.at_end_of_expression() {
            return Ok(self.node(ExprKind::Null, self.cursor.last));
        }
        self.expression()
    }

    /// Whether the next lexeme can only follow an expression.
    pub(super) fn at_end_of_expression(&mut self) -> bool {
        use Key::*;
        let key = self.peek().key();
        matches!(key, Some(Semicolon | Comma | RightParen | RightBracket | End | Tes | Else | Eludom))
    }

    pub(super) fn begins_expression(&mut self) -> bool {
        use Key::*;
        match self.peek().lexeme {
            Lexeme::End => false,
            Lexeme::Key(key) => {
                key.begins_control_expression()
                    || matches!(
                        key,
                        Dot | Plus | Minus | Not | LeftParen | Begin | Plit | Uplit | CodeComment
                    )
                    || (PcBpAddr..=PcRef).contains(&key)
            }
            _ => true,
        }
    }

    /// `expression ::= control-expression | operator-expression | primary`
    pub(super) fn term(&mut self) -> Parse<Term> {
        self.nested(|parser| match parser.peek().key() {
            Some(key) if key.begins_control_expression() => parser.control_expression(key).map(Term::Value),
            _ => parser.operators(Priority::Assignment),
        })
    }

    /// The rest of an expression whose first primary, which began at `start`, has been read.
    pub(super) fn expression_from(&mut self, first: Term, start: Span) -> Parse<ExprId> {
        let term = self.infix_operators(first, start, Priority::Assignment)?;
        Ok(self.value(term))
    }

    /// An expression with no operator looser than `loosest` outside its brackets.
    fn operators(&mut self, loosest: Priority) -> Parse<Term> {
        let start = self.peek().span;
        let first = self.operand(loosest)?;
        self.infix_operators(first, start, loosest)
    }

    fn infix_operators(&mut self, mut left: Term, start: Span, loosest: Priority) -> Parse<Term> {
        loop {
            let Some(key) = self.peek().key() else { return Ok(left) };
            if key == Key::Equals && loosest == Priority::Assignment {
                return self.assignment(left, start);
            }
            let Some((op, priority)) = infix_operator(key).filter(|&(_, priority)| priority >= loosest)
            else {
                return Ok(left);
            };
            self.advance();
            let left_value = self.value(left);
            let right = self.operators(priority.next())?;
            let right = self.value(right);
            left = Term::Value(self.binary(op, left_value, right, self.since(start)));
        }
    }

    fn assignment(&mut self, target: Term, start: Span) -> Parse<Term> {
        self.advance();
        let value = self.nested(|parser| parser.operators(Priority::Assignment))?;
        let value = self.value(value);
        Ok(Term::Value(self.node(ExprKind::Assign(target.place(), value), self.since(start))))
    }

    /// A primary, or a prefix operator with its operand.
    fn operand(&mut self, loosest: Priority) -> Parse<Term> {
        let token = self.peek();
        let (key, priority) = match token.key() {
            Some(Key::Dot) => (Key::Dot, Priority::Fetch),
            Some(key @ (Key::Plus | Key::Minus)) => (key, Priority::Sign),
            Some(Key::Not) => (Key::Not, Priority::Not),
            Some(key) if key.begins_control_expression() => {
                self.needs_parentheses(token.span, "a control expression cannot be an operand");
                return self.term();
            }
            _ => return self.primary(),
        };
        if priority < loosest {
            let message = format!("{} cannot follow an operator of higher priority", self.describe(token));
            self.needs_parentheses(token.span, message);
        }
        self.advance();
        let operand = self.nested(|parser| parser.operators(priority))?;
        let span = self.since(token.span);
        if key == Key::Dot {
            return Ok(Term::Value(self.fetch(operand.place(), span)));
        }
        let operand = self.value(operand);
        Ok(Term::Value(match key {
            Key::Plus => operand,
            Key::Minus => self.unary(UnaryOp::Negate, operand, span),
            _ => self.unary(UnaryOp::Not, operand, span),
        }))
    }

    fn needs_parentheses(&mut self, span: Span, message: impl Into<String>) {
        let diagnostic = Diagnostic::error("needs-parentheses", message).at(span);
        self.report(diagnostic.help("put the expression that begins here in parentheses"));
    }
}

impl Priority {
    /// What the right operand of a left-associative operator may hold.
    fn next(self) -> Self {
        match self {
            Self::Assignment => Self::Equivalence,
            Self::Equivalence => Self::Or,
            Self::Or => Self::And,
            Self::And => Self::Not,
            Self::Not => Self::Relation,
            Self::Relation => Self::Sum,
            Self::Sum => Self::Product,
            Self::Product => Self::Shift,
            Self::Shift => Self::Sign,
            Self::Sign | Self::Fetch => Self::Fetch,
        }
    }
}
