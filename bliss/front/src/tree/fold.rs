//! Constant expressions (manual chapter 7).

use super::{
    BinaryOp, Bits, ExprId, ExprKind, LinkValue, Module, Order, Relation, SymbolId, SymbolKind, UnaryOp,
};

/// BIND names can double a link-time expression at each step, so its size needs a bound.
const MAX_LINK_OPERATORS: u32 = 64;

impl UnaryOp {
    pub fn fold(self, operand: i32) -> i32 {
        match self {
            Self::Negate => operand.wrapping_neg(),
            Self::Not => !operand,
        }
    }
}

impl BinaryOp {
    /// What a VAX computes; `None` for a division by zero.
    pub fn fold(self, left: i32, right: i32) -> Option<i32> {
        Some(match self {
            Self::Add => left.wrapping_add(right),
            Self::Subtract => left.wrapping_sub(right),
            Self::Multiply => left.wrapping_mul(right),
            Self::Divide | Self::Mod if right == 0 => return None,
            Self::Divide => left.wrapping_div(right),
            Self::Mod => left.wrapping_rem(right),
            Self::Shift if right >= 0 => left.checked_shl(right as u32).unwrap_or(0),
            Self::Shift => left >> right.unsigned_abs().min(31),
            Self::And => left & right,
            Self::Or => left | right,
            Self::Xor => left ^ right,
            Self::Eqv => !(left ^ right),
            Self::Compare(relation, order) => i32::from(relation.holds(order.compare(left, right))),
        })
    }
}

impl Order {
    pub fn compare(self, left: i32, right: i32) -> std::cmp::Ordering {
        match self {
            Self::Signed => left.cmp(&right),
            Self::Unsigned | Self::Address => (left as u32).cmp(&(right as u32)),
        }
    }
}

impl Relation {
    pub fn holds(self, ordering: std::cmp::Ordering) -> bool {
        match self {
            Self::Eql => ordering.is_eq(),
            Self::Neq => ordering.is_ne(),
            Self::Lss => ordering.is_lt(),
            Self::Leq => ordering.is_le(),
            Self::Gtr => ordering.is_gt(),
            Self::Geq => ordering.is_ge(),
        }
    }
}

impl LinkValue {
    /// Whether `test` is true of any symbol in the value.
    pub(crate) fn any_symbol(&self, test: &impl Fn(SymbolId) -> bool) -> bool {
        match self {
            Self::Const(_) => false,
            Self::Symbol { symbol, .. } => test(*symbol),
            Self::Unary(_, operand) => operand.any_symbol(test),
            Self::Binary(_, left, right) => left.any_symbol(test) || right.any_symbol(test),
        }
    }

    fn operator_count(&self) -> u32 {
        match self {
            Self::Const(_) | Self::Symbol { .. } => 0,
            Self::Unary(_, operand) => 1 + operand.operator_count(),
            Self::Binary(_, left, right) => 1 + left.operator_count() + right.operator_count(),
        }
    }

    fn combine(op: BinaryOp, left: Self, right: Self) -> Option<Self> {
        Some(match (op, left, right) {
            (_, Self::Const(left), Self::Const(right)) => Self::Const(op.fold(left, right)?),
            (BinaryOp::Add | BinaryOp::Subtract, left, Self::Const(0)) => left,
            (BinaryOp::Add | BinaryOp::Subtract, Self::Symbol { symbol, offset }, Self::Const(step))
            | (BinaryOp::Add, Self::Const(step), Self::Symbol { symbol, offset }) => {
                Self::Symbol { symbol, offset: op.fold(offset, step)? }
            }
            (BinaryOp::Divide, _, Self::Const(0)) => return None,
            (_, left, right) => Self::Binary(op, Box::new(left), Box::new(right)),
        })
    }
}

impl Module {
    /// The value of a compile-time constant expression.
    pub fn constant(&self, expr: ExprId) -> Option<i32> {
        match self[expr].kind {
            ExprKind::Const(value) => Some(value),
            _ => None,
        }
    }

    /// The value of a link-time constant expression. Beyond manual 7.2.2, this takes every
    /// operator that the linker can evaluate.
    pub fn link_value(&self, expr: ExprId) -> Option<LinkValue> {
        self.link_value_within(expr, &mut { MAX_LINK_OPERATORS })
    }

    fn link_value_within(&self, expr: ExprId, budget: &mut u32) -> Option<LinkValue> {
        match &self[expr].kind {
            ExprKind::Const(value) => Some(LinkValue::Const(*value)),
            &ExprKind::Name(symbol) => match &self[symbol].kind {
                SymbolKind::Static(_) | SymbolKind::Routine { .. } | SymbolKind::External(_) => {
                    Some(LinkValue::Symbol { symbol, offset: 0 })
                }
                SymbolKind::Bind { value: Some(value), .. } => {
                    *budget = budget.checked_sub(value.operator_count())?;
                    Some(value.clone())
                }
                _ => None,
            },
            ExprKind::Field(place) => {
                let (Bits::Const(position), Bits::Const(_)) = (place.position, place.size) else {
                    return None;
                };
                let address = self.link_value_within(place.address, budget)?;
                LinkValue::combine(BinaryOp::Add, address, LinkValue::Const(position / 8))
            }
            ExprKind::Unary(op, operand) => {
                *budget = budget.checked_sub(1)?;
                Some(LinkValue::Unary(*op, Box::new(self.link_value_within(*operand, budget)?)))
            }
            ExprKind::Binary(BinaryOp::Mod | BinaryOp::Compare(..), ..) => None,
            ExprKind::Binary(op, left, right) => {
                *budget = budget.checked_sub(1)?;
                let right = self.link_value_within(*right, budget)?;
                LinkValue::combine(*op, self.link_value_within(*left, budget)?, right)
            }
            ExprKind::Block(block) if block.actions.is_empty() => {
                self.link_value_within(block.value?, budget)
            }
            ExprKind::If { test, then, otherwise } => {
                let chosen = if self.constant(*test)? & 1 == 1 { *then } else { (*otherwise)? };
                self.link_value_within(chosen, budget)
            }
            _ => None,
        }
    }
}
