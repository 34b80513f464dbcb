//! Making expression nodes, with constants folded (manual chapter 7).

use vms_source::{Diagnostic, Span};

use super::{Checking, Parser};
use crate::limits;
use crate::tree::{
    Action, BinaryOp, Bits, Block, Expr, ExprId, ExprKind, LinkValue, Order, Place, PlaceForm, Storage,
    SymbolId, SymbolKind, UnaryOp, Visibility,
};

impl ExprId {
    /// What stands for a faulty expression, and for a formal in a structure's definition.
    pub(crate) const FAULTY: ExprId = ExprId(0);
}

/// An expression whose context is not known yet. A name, a field reference or a structure
/// reference is a place, with its own size and sign, until something takes its value.
#[derive(Clone, Copy)]
pub(super) enum Term {
    Value(ExprId),
    Place(Place, Span),
}

impl Term {
    pub(super) const FAULTY: Term = Term::Value(ExprId::FAULTY);

    pub(super) fn is_volatile(self) -> bool {
        matches!(self, Term::Place(place, _) if place.volatile)
    }

    /// The term as the operand of a fetch or the target of a store.
    pub(super) fn place(self) -> Place {
        match self {
            Term::Place(place, _) => place,
            Term::Value(address) => fullword_at(address, PlaceForm::Plain),
        }
    }
}

pub(super) fn fullword_at(address: ExprId, form: PlaceForm) -> Place {
    Place { address, position: Bits::Const(0), size: Bits::Const(32), signed: false, volatile: false, form }
}

impl Parser<'_> {
    pub(super) fn node(&mut self, kind: ExprKind, span: Span) -> ExprId {
        let mut height = 0;
        kind.for_each_child(|child| height = height.max(self.tables.heights[child.index()] + 1));
        if height > limits::TREE_HEIGHT {
            let message = format!("this expression is more than {} operators deep", limits::TREE_HEIGHT);
            self.give_up(Diagnostic::error("nesting-depth", message).at(self.cursor.last));
            return ExprId::FAULTY;
        }
        self.tables.heights.push(height);
        self.module.exprs.push(Expr { kind, span });
        ExprId(self.module.exprs.len() as u32 - 1)
    }

    pub(super) fn const_node(&mut self, value: i32, span: Span) -> ExprId {
        self.node(ExprKind::Const(value), span)
    }

    pub(super) fn unary(&mut self, op: UnaryOp, operand: ExprId, span: Span) -> ExprId {
        match self.module.constant(operand) {
            Some(value) => self.const_node(op.fold(value), span),
            None if operand == ExprId::FAULTY => operand,
            None => self.node(ExprKind::Unary(op, operand), span),
        }
    }

    pub(super) fn binary(&mut self, op: BinaryOp, left: ExprId, right: ExprId, span: Span) -> ExprId {
        if left == ExprId::FAULTY || right == ExprId::FAULTY {
            return ExprId::FAULTY;
        }
        let constants = self.module.constant(left).zip(self.module.constant(right));
        let operands = constants.or_else(|| self.related_addresses(op, left, right));
        if let Some(value) = operands.and_then(|(left, right)| op.fold(left, right)) {
            return self.const_node(value, span);
        }
        // Macros guard a test with `%CTCE(X) AND X LEQ 8`, which DEC's compiler takes as a constant.
        let is_zero = |operand| self.module.constant(operand) == Some(0);
        if self.mode.constant && op == BinaryOp::And && (is_zero(left) || is_zero(right)) {
            return self.const_node(0, span);
        }
        match (op, self.module.constant(right)) {
            (BinaryOp::Divide | BinaryOp::Mod, Some(0)) if !self.mode.constant && !self.mode.unevaluated => {
                self.warn("division-by-zero", span, "this divides by zero");
            }
            // The general formulas of structures are full of these.
            (BinaryOp::Add, Some(0)) | (BinaryOp::Multiply, Some(1)) if self.cursor.is_replaying() => {
                return left;
            }
            _ => {}
        }
        self.node(ExprKind::Binary(op, left, right), span)
    }

    /// For a difference or comparison of addresses with one base, their offsets from it.
    fn related_addresses(&self, op: BinaryOp, left: ExprId, right: ExprId) -> Option<(i32, i32)> {
        if !matches!(op, BinaryOp::Subtract | BinaryOp::Compare(_, Order::Address)) {
            return None;
        }
        let address = |expr| match self.module.link_value(expr)? {
            LinkValue::Symbol { symbol, offset } => Some((symbol, offset)),
            _ => None,
        };
        let ((right, mut right_offset), (left, mut left_offset)) = (address(right)?, address(left)?);
        if left != right {
            let (SymbolKind::Static(left), SymbolKind::Static(right)) =
                (&self.module[left].kind, &self.module[right].kind)
            else {
                return None;
            };
            if left.psect != right.psect {
                return None;
            }
            left_offset = left_offset.wrapping_add(left.offset? as i32);
            right_offset = right_offset.wrapping_add(right.offset? as i32);
        }
        // Offsets may be negative, and the comparison is unsigned.
        Some((left_offset ^ i32::MIN, right_offset ^ i32::MIN))
    }

    pub(super) fn fetch(&mut self, place: Place, span: Span) -> ExprId {
        if place.address == ExprId::FAULTY { place.address } else { self.node(ExprKind::Fetch(place), span) }
    }

    pub(super) fn bits(&self, expr: ExprId) -> Bits {
        self.module.constant(expr).map_or(Bits::Computed(expr), Bits::Const)
    }

    pub(super) fn bits_value(&mut self, bits: Bits, span: Span) -> ExprId {
        match bits {
            Bits::Const(count) => self.const_node(count, span),
            Bits::Computed(expr) => expr,
        }
    }

    /// The value of a term: for a place, its address (manual 11.2.4).
    pub(super) fn value(&mut self, term: Term) -> ExprId {
        let Term::Place(place, span) = term else { return self.unchecked_value(term) };
        if self.mode.unevaluated {
            return self.unchecked_value(term);
        }
        if let Some(register) = self.register_named(place.address) {
            let name = &self.module[register].name;
            let diagnostic =
                Diagnostic::error("register-address", format!("the register {name} has no address"))
                    .at(span)
                    .help(format!("write .{name} for its contents, or declare it LOCAL"));
            self.report(diagnostic);
            return ExprId::FAULTY;
        }
        match (place.position, place.size) {
            (Bits::Const(0), Bits::Const(_)) => {}
            (Bits::Const(position), Bits::Const(_)) if position % 8 == 0 => {
                self.not_transportable(
                    Checking::Subset,
                    span,
                    "the address of a field whose position is not 0",
                );
            }
            _ => {
                let message = "this field has no address, for it may not start at a byte";
                let diagnostic = Diagnostic::warning("field-address", message).at(span);
                self.report(diagnostic.help("put a dot before it to fetch the field"));
            }
        }
        self.unchecked_value(term)
    }

    /// The value of a term that may be a register or a field of any position.
    pub(super) fn unchecked_value(&mut self, term: Term) -> ExprId {
        let (place, span) = match term {
            Term::Value(expr) => return expr,
            Term::Place(place, span) => (place, span),
        };
        match (self.module.constant(place.address), place.position, place.size) {
            _ if place.form == PlaceForm::Plain || place.address == ExprId::FAULTY => place.address,
            (Some(address), Bits::Const(position), Bits::Const(_)) if position % 8 == 0 => {
                self.const_node(address.wrapping_add(position / 8), span)
            }
            _ => self.node(ExprKind::Field(place), span),
        }
    }

    pub(super) fn register_named(&self, expr: ExprId) -> Option<SymbolId> {
        let ExprKind::Name(symbol) = self.module[expr].kind else { return None };
        match self.module[symbol].kind {
            SymbolKind::Temporary {
                storage: Storage::Local | Storage::StackLocal | Storage::Formal, ..
            } => None,
            SymbolKind::Temporary { .. } => Some(symbol),
            _ => None,
        }
    }

    /// A leaf with the value of `expr`, which can be used many times; `setup` gains what
    /// computes it once.
    pub(super) fn share(&mut self, expr: ExprId, setup: &mut Vec<Action>) -> ExprId {
        let Expr { kind, span } = &self.module[expr];
        if matches!(kind, ExprKind::Null | ExprKind::Const(_) | ExprKind::Name(_)) {
            return expr;
        }
        let (span, value) = (*span, self.module.link_value(expr));
        let is_computed = value.is_none();
        let kind = SymbolKind::Bind { value, routine: None, visibility: Visibility::Module };
        let symbol = self.add_symbol(String::new(), span, kind);
        self.module[symbol].used = true;
        self.module[symbol].routine = self.routine.as_ref().map(|routine| routine.symbol);
        if is_computed {
            setup.push(Action::Bind { symbol, value: expr });
        }
        self.node(ExprKind::Name(symbol), span)
    }

    /// `value`, computed after `setup`.
    pub(super) fn after(&mut self, setup: Vec<Action>, value: ExprId, span: Span) -> ExprId {
        if setup.is_empty() || value == ExprId::FAULTY {
            return value;
        }
        let block = Block { actions: setup, value: Some(value), symbols: Vec::new(), end: span };
        self.node(ExprKind::Block(Box::new(block)), span)
    }
}
