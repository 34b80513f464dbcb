//! Instructions and block terminators.

use crate::machine::MachineOp;
use crate::{Block, ConventionId, LinkExpr, Register, SlotId, SymbolId, Value, VariableId};

/// What an instruction does.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    /// A number. Floats.
    Const(i32),
    /// A symbol's value plus an offset. Floats.
    Symbol(SymbolId, i32),
    /// Any other value that the linker computes. Floats.
    Link(Box<LinkExpr>),
    /// A frame slot's address plus an offset. Floats.
    Slot(SlotId, i32),
    /// The value that a parameter, counted from 0, had on entry. Floats.
    Param(u32),
    /// The address of the counted argument list that the function received. Floats.
    ArgumentList,
    /// Any value at all. Floats.
    Undefined,

    /// The value that arrives from each predecessor, with one entry for each distinct predecessor.
    /// Phis come first in a block.
    Phi(Vec<(Block, Value)>),
    /// An operation on one word.
    Unary(UnaryOp, Value),
    /// An operation on two words.
    Binary(BinaryOp, Value, Value),
    /// 1 if the condition holds of the two words, else 0.
    Compare(Condition, Value, Value),
    /// A field of a word, extended. The field's `base` is the word itself.
    Extract(Field, bool),
    /// A word, the field's `base`, with the field replaced by the low bits of the second value.
    Insert(Field, Value),

    /// The 1, 2 or 4 bytes at an address, extended.
    Load(Access, Value),
    /// Stores at an address (the first value) the low 1, 2 or 4 bytes of the second value.
    Store(Access, Value, Value),
    /// A bit field in memory, extended.
    LoadField {
        /// The field; `base` is an address.
        field: Field,
        /// Whether to extend its sign.
        signed: bool,
        /// Whether the access must happen exactly as written.
        volatile: bool,
    },
    /// Stores the low bits of a value in a bit field in memory.
    StoreField {
        /// The field; `base` is an address.
        field: Field,
        /// The value.
        value: Value,
        /// Whether the access must happen exactly as written.
        volatile: bool,
    },

    /// A call. Its value is the routine's value.
    Call(Box<Call>),
    /// A machine instruction, with one value for each of its operands that is not a
    /// [`Role::Out`](crate::machine::Role::Out). It has no value but those of its results.
    Machine(&'static MachineOp, Box<[Value]>),
    /// A further result of a call or machine instruction. Results directly follow their producer.
    Result(Value, Output),

    /// What a register holds now: the value last written to it, or what the latest call, machine
    /// instruction or the function's entry left there. Register reads and writes, calls and machine
    /// instructions keep their order.
    ReadRegister(Register),
    /// Puts a value in a register.
    WriteRegister(Register, Value),
    /// Establishes the function's condition handler, the first value. The others are the addresses
    /// that the handler receives as its third argument, a counted vector. All are floating values.
    Establish(Box<[Value]>),
    /// No memory access moves across this point. It makes no code.
    Barrier,
    /// From here on the variable has this value; [`Op::Undefined`] means that it is unknown.
    /// It makes no code and is no use of the value.
    Bind(VariableId, Value),
}

/// An operation on one word.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum UnaryOp {
    /// Two's complement.
    Neg,
    /// One's complement.
    Not,
}

impl UnaryOp {
    /// The result for a known operand.
    pub fn evaluate(self, operand: i32) -> i32 {
        match self {
            Self::Neg => operand.wrapping_neg(),
            Self::Not => !operand,
        }
    }
}

/// An operation on two words. Arithmetic wraps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BinaryOp {
    /// Sum.
    Add,
    /// Difference.
    Sub,
    /// Product.
    Mul,
    /// Signed quotient, rounded toward zero. Division by zero traps if the result is used.
    Div,
    /// Signed remainder, with the sign of the dividend.
    Rem,
    /// Bitwise and.
    And,
    /// The left operand with the bits of the right one cleared.
    AndNot,
    /// Bitwise or.
    Or,
    /// Bitwise exclusive or.
    Xor,
    /// Arithmetic shift by the right operand's low byte, taken as signed: left if positive.
    Shift,
    /// Rotation to the left by the right operand, modulo 32.
    Rotate,
}

impl BinaryOp {
    /// The result for known operands; `None` for a division by zero.
    pub fn evaluate(self, left: i32, right: i32) -> Option<i32> {
        Some(match self {
            Self::Add => left.wrapping_add(right),
            Self::Sub => left.wrapping_sub(right),
            Self::Mul => left.wrapping_mul(right),
            Self::Div | Self::Rem if right == 0 => return None,
            Self::Div => left.wrapping_div(right),
            Self::Rem => left.wrapping_rem(right),
            Self::And => left & right,
            Self::AndNot => left & !right,
            Self::Or => left | right,
            Self::Xor => left ^ right,
            Self::Shift => match i32::from(right as i8) {
                32.. => 0,
                count @ 0.. => left << count,
                count => left >> (-count).min(31),
            },
            Self::Rotate => left.rotate_left(right as u32 & 31),
        })
    }

    /// Whether the operands may be exchanged.
    pub fn is_commutative(self) -> bool {
        matches!(self, Self::Add | Self::Mul | Self::And | Self::Or | Self::Xor)
    }
}

/// A relation between two words.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Condition {
    /// Equal.
    Eq,
    /// Not equal.
    Ne,
    /// Less, signed.
    Lt,
    /// Less or equal, signed.
    Le,
    /// Greater, signed.
    Gt,
    /// Greater or equal, signed.
    Ge,
    /// Less, unsigned.
    LtU,
    /// Less or equal, unsigned.
    LeU,
    /// Greater, unsigned.
    GtU,
    /// Greater or equal, unsigned.
    GeU,
}

impl Condition {
    /// Whether the relation holds of known operands.
    pub fn evaluate(self, left: i32, right: i32) -> bool {
        match self {
            Self::Eq => left == right,
            Self::Ne => left != right,
            Self::Lt => left < right,
            Self::Le => left <= right,
            Self::Gt => left > right,
            Self::Ge => left >= right,
            Self::LtU => (left as u32) < right as u32,
            Self::LeU => left as u32 <= right as u32,
            Self::GtU => left as u32 > right as u32,
            Self::GeU => left as u32 >= right as u32,
        }
    }

    /// The relation that holds when this one does not.
    pub fn negated(self) -> Self {
        match self {
            Self::Eq => Self::Ne,
            Self::Ne => Self::Eq,
            Self::Lt => Self::Ge,
            Self::Le => Self::Gt,
            Self::Gt => Self::Le,
            Self::Ge => Self::Lt,
            Self::LtU => Self::GeU,
            Self::LeU => Self::GtU,
            Self::GtU => Self::LeU,
            Self::GeU => Self::LtU,
        }
    }

    /// The same relation with its operands exchanged.
    pub fn swapped(self) -> Self {
        match self {
            Self::Eq | Self::Ne => self,
            Self::Lt => Self::Gt,
            Self::Le => Self::Ge,
            Self::Gt => Self::Lt,
            Self::Ge => Self::Le,
            Self::LtU => Self::GtU,
            Self::LeU => Self::GeU,
            Self::GtU => Self::LtU,
            Self::GeU => Self::LeU,
        }
    }

    /// Whether it orders its operands as unsigned numbers.
    pub fn is_unsigned(self) -> bool {
        matches!(self, Self::LtU | Self::LeU | Self::GtU | Self::GeU)
    }
}

/// The manner of a load or store.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Access {
    /// 1, 2 or 4 bytes.
    pub size: u8,
    /// Whether a load of 1 or 2 bytes extends the sign.
    pub signed: bool,
    /// Whether the access must happen exactly as written.
    pub volatile: bool,
}

impl Access {
    /// A plain access of a whole word.
    pub const WORD: Self = Self::unsigned(4);

    /// A plain access of `size` bytes.
    pub const fn unsigned(size: u8) -> Self {
        Self { size, signed: false, volatile: false }
    }
}

/// A run of 0 to 32 bits. In memory the position is any signed number; in a word the field lies
/// within the word.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Field {
    /// The address or word that holds the field.
    pub base: Value,
    /// The number of the field's lowest bit.
    pub position: Value,
    /// The number of bits.
    pub size: Value,
}

/// A call.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Call {
    /// The routine's address.
    pub callee: Value,
    /// The convention. A call to a [private](crate::Function::private) routine ignores it.
    pub convention: ConventionId,
    /// The arguments.
    pub arguments: Arguments,
}

/// The arguments of a call.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Arguments {
    /// One value for each parameter.
    Values(Vec<Value>),
    /// The address of a counted argument list.
    List(Value),
}

/// Which result of a call or machine instruction is meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Output {
    /// What it leaves in a register.
    Register(Register),
    /// What it writes to the [`Role::Out`](crate::machine::Role::Out) operand with this index among
    /// all its operands. Bits beyond the operand's size are undefined.
    Operand(u8),
    /// 1 if a branch on this condition would now be taken, else 0. `Eq` is Z, `Lt` is N, `LtU` is C.
    Flags(Condition),
    /// The overflow flag, 0 or 1.
    Overflow,
    /// The whole processor status.
    Status,
    /// The earlier state, 0 or 1, of the bit that a test-and-change instruction works on.
    Bit,
}

/// How a block ends.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub enum Terminator {
    /// Goes to a block.
    Jump(Block),
    /// Goes to `yes` if the condition holds of `left` and `right`, else to `no`.
    Branch {
        /// The relation tested.
        condition: Condition,
        /// Its left operand.
        left: Value,
        /// Its right operand.
        right: Value,
        /// Where to go if it holds.
        yes: Block,
        /// Where to go if not.
        no: Block,
    },
    /// Goes to `targets[value - low]`, or to `default` if there is no such entry.
    Switch {
        /// The selector.
        value: Value,
        /// The selector of the first target.
        low: i32,
        /// The table, not empty.
        targets: Vec<Block>,
        /// Where to go for any other selector.
        default: Block,
    },
    /// Returns from the function.
    Return {
        /// The function's value.
        value: Option<Value>,
        /// One value for each output register of the function's convention.
        outputs: Vec<Value>,
    },
    /// Control never gets here.
    #[default]
    Unreachable,
}

/// Applies `$visit` to a reference to each operand; it serves for shared and mutable references.
macro_rules! visit_operands {
    ($op:expr, $visit:ident, $($reference:tt)+) => {
        match $op {
            Op::Const(_) | Op::Symbol(..) | Op::Link(_) | Op::Slot(..) | Op::Param(_) | Op::ArgumentList
            | Op::Undefined | Op::ReadRegister(_) | Op::Barrier | Op::Bind(..) => {}
            Op::Phi(inputs) => {
                for (_, value) in inputs {
                    $visit(value);
                }
            }
            Op::Unary(_, value) | Op::Load(_, value) | Op::Result(value, _) | Op::WriteRegister(_, value) => {
                $visit(value)
            }
            Op::Binary(_, left, right) | Op::Compare(_, left, right) | Op::Store(_, left, right) => {
                $visit(left);
                $visit(right);
            }
            Op::Extract(Field { base, position, size }, _)
            | Op::LoadField { field: Field { base, position, size }, .. } => {
                $visit(base);
                $visit(position);
                $visit(size);
            }
            Op::Insert(Field { base, position, size }, value)
            | Op::StoreField { field: Field { base, position, size }, value, .. } => {
                $visit(base);
                $visit(position);
                $visit(size);
                $visit(value);
            }
            Op::Call(call) => {
                $visit($($reference)+ call.callee);
                match $($reference)+ call.arguments {
                    Arguments::List(list) => $visit(list),
                    Arguments::Values(values) => {
                        for value in values {
                            $visit(value);
                        }
                    }
                }
            }
            Op::Machine(_, values) | Op::Establish(values) => {
                for value in values {
                    $visit(value);
                }
            }
        }
    };
}

impl Op {
    /// Whether the value belongs to no block and may be used anywhere.
    pub fn floats(&self) -> bool {
        matches!(
            self,
            Self::Const(_)
                | Self::Symbol(..)
                | Self::Link(_)
                | Self::Slot(..)
                | Self::Param(_)
                | Self::ArgumentList
                | Self::Undefined
        )
    }

    /// Whether the result depends on the operands alone.
    pub fn is_pure(&self) -> bool {
        matches!(
            self,
            Self::Unary(..) | Self::Binary(..) | Self::Compare(..) | Self::Extract(..) | Self::Insert(..)
        )
    }

    /// Whether the instruction must run even if nothing uses its value.
    pub fn has_effect(&self) -> bool {
        match self {
            Self::Load(access, _) => access.volatile,
            Self::LoadField { volatile, .. } => *volatile,
            Self::Machine(op, _) => op.has_effect(),
            Self::Store(..)
            | Self::StoreField { .. }
            | Self::Call(_)
            | Self::WriteRegister(..)
            | Self::Establish(_)
            | Self::Barrier => true,
            _ => false,
        }
    }

    /// Whether the instruction yields a word.
    pub fn has_value(&self) -> bool {
        !matches!(
            self,
            Self::Store(..)
                | Self::StoreField { .. }
                | Self::Machine(..)
                | Self::WriteRegister(..)
                | Self::Establish(_)
                | Self::Barrier
                | Self::Bind(..)
        )
    }

    /// Calls `visit` on each value used. The value of a [`Op::Bind`] is not used.
    #[inline]
    pub fn for_each_operand(&self, mut visit: impl FnMut(Value)) {
        let mut visit = |value: &Value| visit(*value);
        visit_operands!(self, visit, &);
    }

    /// Replaces each value mentioned, that of a [`Op::Bind`] included, by what `map` gives for it.
    #[inline]
    pub fn map_values(&mut self, mut map: impl FnMut(Value) -> Value) {
        let mut visit = |value: &mut Value| *value = map(*value);
        match self {
            Self::Bind(_, value) => visit(value),
            _ => visit_operands!(self, visit, &mut),
        }
    }
}

impl Terminator {
    /// The blocks that may come next, with repeats.
    pub fn successors(&self) -> impl DoubleEndedIterator<Item = Block> + Clone {
        let (first, table, last): (_, &[Block], _) = match self {
            Self::Jump(target) => (Some(*target), &[], None),
            Self::Branch { yes, no, .. } => (Some(*yes), &[], Some(*no)),
            Self::Switch { targets, default, .. } => (None, targets, Some(*default)),
            Self::Return { .. } | Self::Unreachable => (None, &[], None),
        };
        first.into_iter().chain(table.iter().copied()).chain(last)
    }

    /// Replaces each successor by what `map` gives for it.
    pub fn map_successors(&mut self, mut map: impl FnMut(Block) -> Block) {
        let mut visit = |block: &mut Block| *block = map(*block);
        match self {
            Self::Jump(target) => visit(target),
            Self::Branch { yes, no, .. } => [yes, no].into_iter().for_each(visit),
            Self::Switch { targets, default, .. } => targets.iter_mut().chain([default]).for_each(visit),
            Self::Return { .. } | Self::Unreachable => {}
        }
    }

    /// Calls `visit` on each value used.
    pub fn for_each_operand(&self, mut visit: impl FnMut(Value)) {
        match self {
            Self::Jump(_) | Self::Unreachable => {}
            Self::Branch { left, right, .. } => [*left, *right].into_iter().for_each(visit),
            Self::Switch { value, .. } => visit(*value),
            Self::Return { value, outputs } => value.iter().chain(outputs).copied().for_each(visit),
        }
    }

    /// Replaces each value used by what `map` gives for it.
    pub fn map_values(&mut self, mut map: impl FnMut(Value) -> Value) {
        let mut visit = |value: &mut Value| *value = map(*value);
        match self {
            Self::Jump(_) | Self::Unreachable => {}
            Self::Branch { left, right, .. } => [left, right].into_iter().for_each(visit),
            Self::Switch { value, .. } => visit(value),
            Self::Return { value, outputs } => value.iter_mut().chain(outputs).for_each(visit),
        }
    }
}
