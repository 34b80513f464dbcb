//! Calling conventions, as data.

use std::fmt;
use std::ops::{BitAnd, BitOr, BitOrAssign, Sub};

/// A machine register, by number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Register(pub u8);

impl Register {
    /// The argument pointer.
    pub const AP: Self = Self(12);
    /// The frame pointer.
    pub const FP: Self = Self(13);
    /// The stack pointer.
    pub const SP: Self = Self(14);
    /// The program counter.
    pub const PC: Self = Self(15);
}

impl fmt::Display for Register {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::AP => f.write_str("ap"),
            Self::FP => f.write_str("fp"),
            Self::SP => f.write_str("sp"),
            Self::PC => f.write_str("pc"),
            Self(number) => write!(f, "r{number}"),
        }
    }
}

/// A set of registers: bit *n* stands for register *n*.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct RegisterSet(pub u16);

impl RegisterSet {
    /// No register.
    pub const EMPTY: Self = Self(0);

    /// Whether the set holds a register.
    pub fn contains(self, register: Register) -> bool {
        self.0 >> register.0 & 1 != 0
    }

    /// Adds a register.
    pub fn insert(&mut self, register: Register) {
        self.0 |= 1 << register.0;
    }

    /// Whether the set holds no register.
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// The registers, lowest first.
    pub fn iter(self) -> impl DoubleEndedIterator<Item = Register> {
        (0..16).map(Register).filter(move |&register| self.contains(register))
    }
}

impl FromIterator<Register> for RegisterSet {
    fn from_iter<I: IntoIterator<Item = Register>>(registers: I) -> Self {
        Self(registers.into_iter().fold(0, |mask, register| mask | 1 << register.0))
    }
}

impl BitOr for RegisterSet {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitOrAssign for RegisterSet {
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

impl BitAnd for RegisterSet {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl Sub for RegisterSet {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}

/// How control reaches a routine and leaves it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum CallKind {
    /// A call that builds a frame and passes a counted argument list.
    Call,
    /// A subroutine jump. Arguments that have no register are on the stack, with no count.
    Jsb,
    /// An interrupt or exception. The last two parameters are the saved PC and status.
    Interrupt,
}

/// A calling convention. A routine's value, if it has one, is returned in register 0.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Convention {
    /// The calling sequence.
    pub kind: CallKind,
    /// The register of each parameter. `None`, like a parameter past the end, is passed in memory.
    pub inputs: Vec<Option<Register>>,
    /// The registers of the output parameters.
    pub outputs: Vec<Register>,
    /// Registers that caller and callee share: a call reads them and may write them.
    pub globals: RegisterSet,
    /// Registers that the callee restores if it uses them.
    pub preserved: RegisterSet,
    /// Registers that the callee does not touch.
    pub unused: RegisterSet,
}

impl Convention {
    /// The default convention of a kind: parameters in memory, and the usual preserved registers.
    pub fn standard(kind: CallKind) -> Self {
        Self {
            kind,
            inputs: Vec::new(),
            outputs: Vec::new(),
            globals: RegisterSet::EMPTY,
            preserved: RegisterSet(if kind == CallKind::Interrupt { 0x0FFF } else { 0x0FFC }),
            unused: RegisterSet::EMPTY,
        }
    }

    /// The register that carries a parameter, counted from 0.
    pub fn input(&self, index: usize) -> Option<Register> {
        self.inputs.get(index).copied().flatten()
    }

    /// The general registers whose contents a call may destroy, the shared ones aside.
    pub fn clobbered(&self) -> RegisterSet {
        RegisterSet(0x0FFF) - self.preserved - self.unused - self.globals
    }
}
