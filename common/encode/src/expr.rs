//! Expressions whose value may be known only to the linker.

use vms_formats::object::{self, STACK_DEPTH};

use crate::SymbolId;

/// The most operators in a link-time expression. It bounds the recursion over one.
const MOST_OPERATORS: usize = 200;

/// A 32-bit expression over symbols. Arithmetic wraps.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Expr {
    /// A number.
    Constant(i32),
    /// A symbol's value plus a number.
    Symbol(SymbolId, i32),
    /// An address in this module, which is what a label comes to once its psect is laid out. Not for a list.
    Place(Place),
    /// The entry mask of a global procedure. Not for a list.
    EntryMask(SymbolId),
    /// Any other computation.
    Binary(Operator, Box<(Expr, Expr)>),
}

/// An offset into this module's share of a psect.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Place {
    /// The psect's index in the module.
    pub psect: u16,
    /// It wraps, since an expression may point before the start.
    pub offset: u32,
}

impl Expr {
    /// `left operator right`, folded as far as it can be. Negation is `0 - x`; complement is `x XOR -1`.
    pub fn binary(operator: Operator, left: Expr, right: Expr) -> Expr {
        match (operator, left, right) {
            (_, Expr::Constant(left), Expr::Constant(right)) => Expr::Constant(operator.apply(left, right)),
            (Operator::Add, other, Expr::Constant(addend))
            | (Operator::Add, Expr::Constant(addend), other) => other.plus(addend),
            (Operator::Subtract, other, Expr::Constant(number)) => other.plus(number.wrapping_neg()),
            (Operator::Subtract, Expr::Place(left), Expr::Place(right)) if left.psect == right.psect => {
                Expr::Constant(left.offset.wrapping_sub(right.offset) as i32)
            }
            (Operator::Subtract, Expr::Symbol(first, left), Expr::Symbol(second, right))
                if first == second =>
            {
                Expr::Constant(left.wrapping_sub(right))
            }
            (_, left, right) => Expr::Binary(operator, Box::new((left, right))),
        }
    }

    /// This expression plus a number.
    pub fn plus(self, number: i32) -> Expr {
        match self {
            _ if number == 0 => self,
            Expr::Constant(value) => Expr::Constant(value.wrapping_add(number)),
            Expr::Symbol(symbol, addend) => Expr::Symbol(symbol, addend.wrapping_add(number)),
            Expr::Place(Place { psect, offset }) => {
                Expr::Place(Place { psect, offset: offset.wrapping_add_signed(number) })
            }
            Expr::Binary(Operator::Add, sides) if matches!(sides.1, Expr::Constant(_)) => {
                Expr::binary(Operator::Add, sides.0, sides.1.plus(number))
            }
            _ => Expr::Binary(Operator::Add, Box::new((self, Expr::Constant(number)))),
        }
    }

    /// This expression with each symbol that has an entry in `values` replaced by it.
    pub fn substitute(&self, values: &[Option<Expr>]) -> Expr {
        match self {
            Expr::Symbol(symbol, addend) => match &values[symbol.index()] {
                Some(value) => value.clone().plus(*addend),
                None => self.clone(),
            },
            Expr::Binary(operator, sides) => {
                Expr::binary(*operator, sides.0.substitute(values), sides.1.substitute(values))
            }
            _ => self.clone(),
        }
    }

    /// Calls `visit` for each mention of a symbol, left to right.
    pub fn visit_symbols(&self, visit: &mut impl FnMut(SymbolId)) {
        match self {
            Expr::Symbol(symbol, _) | Expr::EntryMask(symbol) => visit(*symbol),
            Expr::Binary(_, sides) => {
                sides.0.visit_symbols(visit);
                sides.1.visit_symbols(visit);
            }
            Expr::Constant(_) | Expr::Place(_) => {}
        }
    }

    /// Whether the expression is too long, or too deep for the linker's stack.
    pub fn is_too_complex(&self) -> bool {
        let (operators, depth) = self.complexity();
        // A store may need one more place on the stack for itself.
        operators > MOST_OPERATORS || depth >= STACK_DEPTH
    }

    fn complexity(&self) -> (usize, usize) {
        let Expr::Binary(_, sides) = self else { return (0, 2) };
        let (left, right) = (sides.0.complexity(), sides.1.complexity());
        (left.0 + right.0 + 1, left.1.max(right.1 + 1))
    }
}

/// Rewrites symbols' `values` so that they mention only symbols that have none.
///
/// Returns the symbols that depend on themselves or grow too complex. Those are set to zero.
pub fn flatten_definitions(values: &mut [Option<Expr>]) -> Vec<SymbolId> {
    #[derive(Clone, Copy, PartialEq)]
    enum State {
        Unseen,
        Open,
        Done,
    }
    let mut states = vec![State::Unseen; values.len()];
    let mut faulty = Vec::new();
    // A chain of definitions can be as long as the source, so the search keeps its own stack.
    let mut stack: Vec<usize> = (0..values.len()).rev().collect();
    while let Some(&index) = stack.last() {
        let value = match &values[index] {
            Some(value) if states[index] != State::Done => value,
            _ => {
                stack.pop();
                continue;
            }
        };
        states[index] = State::Open;
        let (mut is_circular, height) = (false, stack.len());
        value.visit_symbols(&mut |other| match states[other.index()] {
            State::Unseen if values[other.index()].is_some() => stack.push(other.index()),
            State::Open => is_circular = true,
            _ => {}
        });
        if !is_circular && stack.len() > height {
            continue;
        }
        let flat = Some(value.substitute(values)).filter(|flat| !is_circular && !flat.is_too_complex());
        if flat.is_none() {
            faulty.push(SymbolId(index as u32));
        }
        values[index] = flat.or(Some(Expr::Constant(0)));
        states[index] = State::Done;
    }
    faulty
}

impl From<SymbolId> for Expr {
    fn from(symbol: SymbolId) -> Expr {
        Expr::Symbol(symbol, 0)
    }
}

/// An operation that the linker can do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operator {
    /// Sum.
    Add,
    /// Difference.
    Subtract,
    /// Product.
    Multiply,
    /// Signed quotient; 0 if the divisor is 0.
    Divide,
    /// Bitwise and.
    And,
    /// Bitwise or.
    Or,
    /// Bitwise exclusive or.
    Xor,
    /// Arithmetic shift: to the left, or to the right by a negative count.
    Shift,
}

impl Operator {
    /// Computes the operation as the linker does.
    pub fn apply(self, left: i32, right: i32) -> i32 {
        self.for_linker().apply([left as u32, right as u32, 0]) as i32
    }

    pub(crate) fn for_linker(self) -> object::Operator {
        match self {
            Operator::Add => object::Operator::Add,
            Operator::Subtract => object::Operator::Subtract,
            Operator::Multiply => object::Operator::Multiply,
            Operator::Divide => object::Operator::Divide,
            Operator::And => object::Operator::And,
            Operator::Or => object::Operator::Or,
            Operator::Xor => object::Operator::Xor,
            Operator::Shift => object::Operator::Shift,
        }
    }
}
