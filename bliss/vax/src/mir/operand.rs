//! Registers and operands.

use vax_encode::SymbolId;

/// A physical register, 0 to 15, or a virtual one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Reg(u32);

/// A set of physical registers: bit *n* stands for register *n*.
pub(crate) type RegMask = u16;

impl Reg {
    pub(crate) const R0: Reg = Reg(0);
    pub(crate) const AP: Reg = Reg(12);
    pub(crate) const FP: Reg = Reg(13);
    pub(crate) const SP: Reg = Reg(14);
    pub(crate) const PC: Reg = Reg(15);
    pub(crate) const PHYSICAL_COUNT: usize = 16;
    pub(crate) const GENERAL_COUNT: usize = 12;
    /// R0 to R11.
    pub(crate) const GENERAL: RegMask = 0x0FFF;

    pub(crate) const fn new(index: usize) -> Reg {
        Reg(index as u32)
    }

    pub(crate) const fn index(self) -> usize {
        self.0 as usize
    }

    pub(crate) const fn is_virtual(self) -> bool {
        self.index() >= Self::PHYSICAL_COUNT
    }

    /// The register's bit, or none if it is virtual.
    pub(crate) const fn mask(self) -> RegMask {
        if self.is_virtual() { 0 } else { 1 << self.0 }
    }
}

impl From<bliss_ir::Register> for Reg {
    fn from(register: bliss_ir::Register) -> Reg {
        Reg(register.0.into())
    }
}

/// The registers of a set, lowest first.
pub(crate) fn registers_in(mut mask: RegMask) -> impl Iterator<Item = Reg> {
    std::iter::from_fn(move || {
        let lowest = (mask != 0).then(|| Reg(mask.trailing_zeros()))?;
        mask &= mask - 1;
        Some(lowest)
    })
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Operand {
    Reg(Reg),
    /// A number, sign-extended from the operand's size.
    Imm(i32),
    /// A number that the linker computes: an index into the unit's expressions.
    Link {
        expression: u32,
        /// It is known to fit a short literal.
        short: bool,
    },
    Mem(Mem),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Mem {
    pub base: Base,
    pub offset: i32,
    /// The longword at base plus offset holds the address.
    pub deferred: bool,
    /// Scaled by the operand's size, and added last.
    pub index: Option<Reg>,
    pub volatile: bool,
    /// What lies at base plus offset never changes while the routine runs.
    pub constant: bool,
    /// How to reach a static or symbolic base.
    pub reach: Reach,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Base {
    Reg(Reg),
    Increment(Reg),
    Decrement(Reg),
    /// The start of this module's data in the psect with this index.
    Static(u32),
    /// A routine, or anything that another module defines.
    Symbol(SymbolId),
    /// The top of the routine's frame; offsets are negative.
    Frame,
    /// The first parameter that is passed in memory.
    Arguments,
    /// Address zero.
    Absolute,
    /// The end of the instruction.
    Here,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Reach {
    /// In the routine's own psect, where the encoder finds the shortest form.
    Near,
    Word,
    Long,
    Absolute,
    General,
}

impl Operand {
    /// `-(SP)`.
    pub(crate) const PUSH: Operand = Operand::Mem(Mem::new(Base::Decrement(Reg::SP), 0));
    /// `(SP)+`.
    pub(crate) const POP: Operand = Operand::Mem(Mem::new(Base::Increment(Reg::SP), 0));

    /// The low `size` bytes of a number.
    pub(crate) fn sized(number: i32, size: u8) -> Operand {
        let spare = 32 - 8 * u32::from(size.min(4));
        Operand::Imm(number << spare >> spare)
    }

    pub(crate) fn reg(self) -> Option<Reg> {
        match self {
            Operand::Reg(reg) => Some(reg),
            _ => None,
        }
    }

    pub(crate) fn imm(self) -> Option<i32> {
        match self {
            Operand::Imm(number) => Some(number),
            _ => None,
        }
    }

    pub(crate) fn mem(self) -> Option<Mem> {
        match self {
            Operand::Mem(mem) => Some(mem),
            _ => None,
        }
    }

    /// The registers that the operand names.
    pub(crate) fn registers(&self) -> impl Iterator<Item = Reg> + use<> {
        let (first, second) = match self {
            Operand::Reg(reg) => (Some(*reg), None),
            Operand::Mem(mem) => (mem.base_register(), mem.index),
            _ => (None, None),
        };
        first.into_iter().chain(second)
    }

    pub(crate) fn mentions(&self, reg: Reg) -> bool {
        match self {
            Operand::Reg(own) => *own == reg,
            Operand::Mem(mem) => mem.base_register() == Some(reg) || mem.index == Some(reg),
            _ => false,
        }
    }

    pub(crate) fn map_registers(&mut self, mut map: impl FnMut(Reg) -> Reg) {
        match self {
            Operand::Reg(reg) => *reg = map(*reg),
            Operand::Mem(mem) => {
                if let Base::Reg(reg) | Base::Increment(reg) | Base::Decrement(reg) = &mut mem.base {
                    *reg = map(*reg);
                }
                mem.index = mem.index.map(map);
            }
            _ => {}
        }
    }

    /// Whether evaluating the operand changes a register.
    pub(crate) fn steps(&self) -> bool {
        matches!(self, Operand::Mem(Mem { base: Base::Increment(_) | Base::Decrement(_), .. }))
    }

    pub(crate) fn is_volatile(&self) -> bool {
        matches!(self, Operand::Mem(Mem { volatile: true, .. }))
    }

    /// Whether both operands of one instruction denote the same place.
    pub(crate) fn same_place(&self, other: &Operand) -> bool {
        self == other && !self.steps()
    }

    /// The length of the specifier, for data of `size` bytes.
    pub(crate) fn bytes(&self, size: u8) -> u32 {
        match self {
            Operand::Reg(_) | Operand::Imm(0..=63) | Operand::Link { short: true, .. } => 1,
            Operand::Imm(_) | Operand::Link { .. } => 1 + u32::from(size),
            Operand::Mem(mem) => mem.bytes(),
        }
    }
}

impl From<Reg> for Operand {
    fn from(reg: Reg) -> Operand {
        Operand::Reg(reg)
    }
}

impl From<Mem> for Operand {
    fn from(mem: Mem) -> Operand {
        Operand::Mem(mem)
    }
}

impl Mem {
    pub(crate) const fn new(base: Base, offset: i32) -> Mem {
        Mem {
            base,
            offset,
            deferred: false,
            index: None,
            volatile: false,
            constant: false,
            reach: Reach::Near,
        }
    }

    /// `offset(reg)`.
    pub(crate) const fn at(reg: Reg, offset: i32) -> Mem {
        Mem::new(Base::Reg(reg), offset)
    }

    pub(crate) fn base_register(&self) -> Option<Reg> {
        match self.base {
            Base::Reg(reg) | Base::Increment(reg) | Base::Decrement(reg) => Some(reg),
            _ => None,
        }
    }

    /// Whether the address is just base plus offset.
    pub(crate) fn is_direct(&self) -> bool {
        !self.deferred && self.index.is_none() && !Operand::Mem(*self).steps()
    }

    /// Whether an access of another size would start at the same address, and is allowed.
    pub(crate) fn may_resize(&self) -> bool {
        self.index.is_none() && !self.volatile && !Operand::Mem(*self).steps()
    }

    /// The operand `distance` bytes further on. It must be neither deferred nor stepping.
    pub(crate) fn plus(self, distance: i32) -> Mem {
        Mem { offset: self.offset.wrapping_add(distance), ..self }
    }

    /// The memory that this longword points at, if an addressing mode expresses it.
    pub(crate) fn pointee(self) -> Option<Mem> {
        let has_mode = self.base != Base::Absolute && !matches!(self.reach, Reach::Absolute | Reach::General);
        (self.is_direct() && has_mode).then_some(Mem { deferred: true, ..self })
    }

    /// The length of the specifier.
    pub(crate) fn bytes(&self) -> u32 {
        let displacement = |offset: i32| 1 + vax_encode::Width::of_signed(offset).bytes();
        let unindexed = match self.base {
            Base::Reg(_) if self.offset == 0 && !self.deferred => 1,
            Base::Increment(_) | Base::Decrement(_) => 1,
            Base::Reg(_) | Base::Frame | Base::Here => displacement(self.offset),
            Base::Arguments => displacement(self.offset.wrapping_add(4)),
            Base::Static(_) | Base::Symbol(_) if matches!(self.reach, Reach::Near | Reach::Word) => 3,
            Base::Static(_) | Base::Symbol(_) | Base::Absolute => 5,
        };
        unindexed + u32::from(self.index.is_some())
    }
}
