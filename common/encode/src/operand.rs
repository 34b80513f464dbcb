//! Operands in every addressing mode.

use vax_isa::Register;

use crate::{Expr, SymbolId, Width};

/// An operand of an instruction.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Operand {
    /// `Rn`.
    Register(Register),
    /// `#value`: a short literal if the value is a constant from 0 to 63 and the operand is read,
    /// else an immediate. It is cut to the operand's size, or sign-extended to a quadword or octaword.
    Constant(Expr),
    /// `S^#value`: a short literal whatever the operand's type. The linker checks a link-time value.
    Literal(Expr),
    /// `I^#value`: like a constant, but never a short literal.
    ImmediateValue(Expr),
    /// `I^#value`: an immediate given by its bytes, lowest first, as many as the operand has.
    Immediate(Box<[u8]>),
    /// An operand in memory.
    Memory(Address),
    /// `base[Rx]`.
    Indexed(Address, Register),
    /// The target of a branch instruction: any label or external symbol.
    Branch(SymbolId),
}

impl Operand {
    /// `#value`.
    pub fn constant(value: i32) -> Operand {
        Operand::Constant(Expr::Constant(value))
    }
}

/// A way to address memory.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Address {
    /// `(Rn)`.
    Deferred(Register),
    /// `(Rn)+`.
    AutoIncrement(Register),
    /// `@(Rn)+`.
    AutoIncrementDeferred(Register),
    /// `-(Rn)`.
    AutoDecrement(Register),
    /// `offset(Rn)` or `@offset(Rn)`. A shortest, undeferred offset of zero becomes `(Rn)`.
    Displacement {
        /// Any register but PC.
        base: Register,
        /// What is added to the register.
        offset: Expr,
        /// How wide the offset is.
        size: Size,
        /// Whether the sum is the address of the operand's address.
        deferred: bool,
    },
    /// `target` or `@target`, relative to the PC.
    Relative {
        /// The address.
        target: Expr,
        /// How wide the distance is.
        size: Size,
        /// Whether the target holds the operand's address.
        deferred: bool,
    },
    /// `@#address`.
    Absolute(Expr),
    /// `G^address`: five bytes, in the mode that the linker finds right.
    General(Expr),
}

/// How the width of a displacement is chosen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Size {
    /// The narrowest that fits if the encoder can know the value (a constant offset, or a target in
    /// the same psect, before or after), and otherwise the width given.
    ShortestOr(Width),
    /// Exactly this width.
    Exactly(Width),
}

impl Size {
    /// The narrowest width that is sure to fit.
    pub const SHORTEST: Size = Size::ShortestOr(Width::Long);

    pub(crate) fn width(self) -> Width {
        let (Size::ShortestOr(width) | Size::Exactly(width)) = self;
        width
    }
}

impl Operand {
    pub(crate) fn address_mut(&mut self) -> Option<&mut Address> {
        match self {
            Operand::Memory(address) | Operand::Indexed(address, _) => Some(address),
            _ => None,
        }
    }

    pub(crate) fn expr_mut(&mut self) -> Option<&mut Expr> {
        match self {
            Operand::Constant(value) | Operand::Literal(value) | Operand::ImmediateValue(value) => {
                Some(value)
            }
            _ => match self.address_mut()? {
                Address::Displacement { offset: value, .. }
                | Address::Relative { target: value, .. }
                | Address::Absolute(value)
                | Address::General(value) => Some(value),
                _ => None,
            },
        }
    }
}
