//! Expressions, in the three ways they are used: for a value, for a test, or for their effects.

use bliss_front::tree::{self, BinaryOp, ExprId, ExprKind, Order, Relation, SymbolId, SymbolKind, UnaryOp};
use bliss_ir::{self as ir, Block, Condition, LinkExpr, Op, Value};

use crate::functions::Wanted;
use crate::routine::Lowering;

/// The address of the cell that takes a control expression's value, or `None` to discard it.
pub(crate) type Destination = Option<Value>;

impl Lowering<'_, '_> {
    pub(crate) fn value(&mut self, expr: ExprId) -> Value {
        let tree::Expr { kind, span } = &self.tree[expr];
        match kind {
            ExprKind::Null => self.code.constant(0),
            ExprKind::Const(number) => self.code.constant(*number),
            ExprKind::Name(symbol) => self.name(*symbol),
            ExprKind::Field(place) => self.field_address(place),
            ExprKind::Fetch(place) => {
                let location = self.locate(place);
                self.fetch(location)
            }
            ExprKind::Assign(place, value) => {
                let position = self.code.position;
                let (location, value) = (self.locate(place), self.value(*value));
                self.code.position = position;
                self.assign(location, value);
                value
            }
            ExprKind::Unary(op, operand) => {
                let operand = self.value(*operand);
                self.code
                    .unary(if *op == UnaryOp::Not { ir::UnaryOp::Not } else { ir::UnaryOp::Neg }, operand)
            }
            ExprKind::Binary(op, left, right) => self.binary(*op, *left, *right),
            ExprKind::Block(block) => self.block(block, true, |lowering| match block.value {
                Some(value) => lowering.value(value),
                None => lowering.code.constant(0),
            }),
            ExprKind::Call(call) => self.call(call, *span),
            ExprKind::Builtin(call) => self.function(call, *span, Wanted::Value),
            ExprKind::Ref(value) => {
                let value = self.value(*value);
                self.reference_to(value)
            }
            ExprKind::Labeled { .. }
            | ExprKind::CodeComment { .. }
            | ExprKind::If { .. }
            | ExprKind::Case(_)
            | ExprKind::Select(_)
            | ExprKind::Count(_)
            | ExprKind::Loop { .. }
            | ExprKind::Leave { .. }
            | ExprKind::ExitLoop(_)
            | ExprKind::Return(_) => {
                let cell = self.new_cell();
                self.deliver(expr, Some(cell));
                self.load(cell)
            }
        }
    }

    /// Evaluates an expression and puts its value, if that is wanted, in the destination.
    pub(crate) fn deliver(&mut self, expr: ExprId, destination: Destination) {
        let tree::Expr { kind, span } = &self.tree[expr];
        self.at(*span);
        match kind {
            ExprKind::Block(block) => self.block(block, destination.is_some(), |lowering| {
                lowering.deliver_optional(block.value, destination);
            }),
            ExprKind::Labeled { label, body } => self.labeled(*label, *body, destination),
            ExprKind::CodeComment { body, .. } => {
                self.code.emit(Op::Barrier);
                self.deliver(*body, destination);
                self.code.emit(Op::Barrier);
            }
            ExprKind::If { test, then, otherwise } => self.conditional(*test, *then, *otherwise, destination),
            ExprKind::Case(case) => self.case(case, destination),
            ExprKind::Select(select) => self.select(select, destination),
            ExprKind::Count(count) => self.counted_loop(count, *span, destination),
            &ExprKind::Loop { test, body, until, test_first } => {
                self.tested_loop(test, body, until, test_first, destination);
            }
            ExprKind::Leave { label, value } => self.exit(Some(*label), *value),
            ExprKind::ExitLoop(value) => self.exit(None, *value),
            ExprKind::Return(value) => self.leave_routine(*value, *span),
            ExprKind::Builtin(call) if destination.is_none() => {
                _ = self.function(call, *span, Wanted::Nothing)
            }
            _ => {
                let value = self.value(expr);
                destination.into_iter().for_each(|cell| self.store(cell, value));
            }
        }
    }

    /// Where the source gives no value, the value is 0.
    pub(crate) fn deliver_optional(&mut self, expr: Option<ExprId>, destination: Destination) {
        match (expr, destination) {
            (Some(expr), _) => self.deliver(expr, destination),
            (None, Some(cell)) => self.store_constant(cell, 0),
            (None, None) => {}
        }
    }

    /// Goes to `yes` if the low bit of an expression is set, else to `no`. AND and OR stop as soon
    /// as they know: the manual only permits that (6.1.3), but programs depend on it.
    pub(crate) fn test(&mut self, expr: ExprId, yes: Block, no: Block) {
        let tree::Expr { kind, span } = &self.tree[expr];
        self.at(*span);
        let value = match kind {
            ExprKind::Const(number) => return self.code.jump(if number & 1 == 1 { yes } else { no }),
            ExprKind::Unary(UnaryOp::Not, operand) => return self.test(*operand, no, yes),
            ExprKind::Binary(op @ (BinaryOp::And | BinaryOp::Or), left, right) => {
                let undecided = self.code.new_block();
                match op {
                    BinaryOp::And => self.test(*left, undecided, no),
                    _ => self.test(*left, yes, undecided),
                }
                self.code.switch_to(undecided);
                return self.test(*right, yes, no);
            }
            ExprKind::Block(block) if let Some(value) = block.value => {
                return self.block(block, false, |lowering| lowering.test(value, yes, no));
            }
            &ExprKind::If { test, then, otherwise: Some(otherwise) } => {
                let (on_true, on_false) = (self.code.new_block(), self.code.new_block());
                self.test(test, on_true, on_false);
                self.code.switch_to(on_true);
                self.test(then, yes, no);
                self.code.switch_to(on_false);
                return self.test(otherwise, yes, no);
            }
            ExprKind::Builtin(call) if call.function == tree::Builtin::NullParameter => {
                return self.test_null_parameter(call.inputs[0], yes, no);
            }
            ExprKind::Builtin(call) => self.function(call, *span, Wanted::LowBit),
            _ => self.value(expr),
        };
        let truth = match self.code.function.op(value) {
            Op::Compare(..)
            | Op::Result(_, ir::Output::Flags(_) | ir::Output::Overflow | ir::Output::Bit) => value,
            _ => self.with_constant(ir::BinaryOp::And, value, 1),
        };
        self.code.branch_if(truth, yes, no);
    }

    pub(crate) fn name(&mut self, symbol: SymbolId) -> Value {
        let op = match &self.tree[symbol].kind {
            SymbolKind::Temporary { .. } if self.register_of(symbol).is_some() => Op::Const(0),
            SymbolKind::Temporary { .. } | SymbolKind::Bind { value: None, .. } => {
                return self.names[&symbol];
            }
            SymbolKind::Bind { value: Some(value), .. } => link_op(self.unit.link_expr(value)),
            SymbolKind::Literal { value, .. } => Op::Const(*value),
            _ => Op::Symbol(self.unit.symbol(symbol), 0),
        };
        self.code.emit(op)
    }

    /// `on_true` if a truth value is 1, else `on_false`.
    pub(crate) fn choose(&mut self, truth: Value, on_true: Value, on_false: Value) -> Value {
        let cell = self.new_cell();
        let (change, join) = (self.code.new_block(), self.code.new_block());
        self.store(cell, on_false);
        self.code.branch_if(truth, change, join);
        self.code.switch_to(change);
        self.store(cell, on_true);
        self.go_on_at(join);
        self.load(cell)
    }

    /// Jumps to a block and goes on there.
    pub(crate) fn go_on_at(&mut self, block: Block) {
        self.code.jump(block);
        self.code.switch_to(block);
    }

    fn binary(&mut self, op: BinaryOp, left: ExprId, right: ExprId) -> Value {
        if let BinaryOp::Compare(relation, order) = op {
            return self.comparison(condition(relation, order), left, right);
        }
        let (left, right) = (self.value(left), self.value(right));
        let result = self.code.binary(arithmetic(op), left, right);
        if op == BinaryOp::Eqv { self.code.unary(ir::UnaryOp::Not, result) } else { result }
    }

    fn comparison(&mut self, condition: Condition, left: ExprId, right: ExprId) -> Value {
        if let (ExprKind::Builtin(call), ExprKind::Const(0)) = (&self.tree[left].kind, &self.tree[right].kind)
            && Wanted::comparison_is_direct(call.function, condition)
        {
            return self.function(call, self.tree[left].span, Wanted::ComparedWithZero(condition));
        }
        let (left, right) = (self.value(left), self.value(right));
        self.code.compare(condition, left, right)
    }
}

/// The IR's operation for an operator other than a comparison. That for EQV needs a NOT after it.
pub(crate) fn arithmetic(op: BinaryOp) -> ir::BinaryOp {
    match op {
        BinaryOp::Add => ir::BinaryOp::Add,
        BinaryOp::Subtract => ir::BinaryOp::Sub,
        BinaryOp::Multiply => ir::BinaryOp::Mul,
        BinaryOp::Divide => ir::BinaryOp::Div,
        BinaryOp::Mod => ir::BinaryOp::Rem,
        BinaryOp::Shift => ir::BinaryOp::Shift,
        BinaryOp::And => ir::BinaryOp::And,
        BinaryOp::Or => ir::BinaryOp::Or,
        BinaryOp::Xor | BinaryOp::Eqv => ir::BinaryOp::Xor,
        BinaryOp::Compare(..) => unreachable!("a comparison is no arithmetic"),
    }
}

pub(crate) fn condition(relation: Relation, order: Order) -> Condition {
    let (signed, unsigned) = match relation {
        Relation::Eql => (Condition::Eq, Condition::Eq),
        Relation::Neq => (Condition::Ne, Condition::Ne),
        Relation::Lss => (Condition::Lt, Condition::LtU),
        Relation::Leq => (Condition::Le, Condition::LeU),
        Relation::Gtr => (Condition::Gt, Condition::GtU),
        Relation::Geq => (Condition::Ge, Condition::GeU),
    };
    if order == Order::Signed { signed } else { unsigned }
}

/// The floating operation that yields a link-time value.
pub(crate) fn link_op(value: LinkExpr) -> Op {
    match value {
        LinkExpr::Const(number) => Op::Const(number),
        LinkExpr::Symbol(symbol, offset) => Op::Symbol(symbol, offset),
        computed => Op::Link(Box::new(computed)),
    }
}
