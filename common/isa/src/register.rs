//! The sixteen general registers.

use std::fmt;

/// A general register.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Register(u8);

const NAMES: [&str; 16] =
    ["R0", "R1", "R2", "R3", "R4", "R5", "R6", "R7", "R8", "R9", "R10", "R11", "AP", "FP", "SP", "PC"];

impl Register {
    pub const R0: Self = Self(0);
    pub const R1: Self = Self(1);
    pub const R2: Self = Self(2);
    pub const R3: Self = Self(3);
    pub const R4: Self = Self(4);
    pub const R5: Self = Self(5);
    pub const R6: Self = Self(6);
    pub const R7: Self = Self(7);
    pub const R8: Self = Self(8);
    pub const R9: Self = Self(9);
    pub const R10: Self = Self(10);
    pub const R11: Self = Self(11);
    pub const AP: Self = Self(12);
    pub const FP: Self = Self(13);
    pub const SP: Self = Self(14);
    pub const PC: Self = Self(15);

    /// The register named by the low four bits of `number`.
    pub const fn new(number: u8) -> Self {
        Self(number & 15)
    }

    /// Looks up `R0` to `R15`, `AP`, `FP`, `SP` or `PC`, in either letter case.
    pub fn from_name(name: impl AsRef<[u8]>) -> Option<Self> {
        match *name.as_ref() {
            [b'R' | b'r', digit @ b'0'..=b'9'] => Some(Self(digit - b'0')),
            [b'R' | b'r', b'1', digit @ b'0'..=b'5'] => Some(Self(digit - b'0' + 10)),
            [first, b'P' | b'p'] => match first.to_ascii_uppercase() {
                b'A' => Some(Self::AP),
                b'F' => Some(Self::FP),
                b'S' => Some(Self::SP),
                _ => None,
            },
            [b'P' | b'p', b'C' | b'c'] => Some(Self::PC),
            _ => None,
        }
    }

    /// The number, 0 to 15.
    pub const fn number(self) -> u8 {
        self.0
    }

    /// This register's bit in an entry mask or a PUSHR mask.
    pub const fn mask(self) -> u16 {
        1 << self.0
    }

    /// The name as MACRO-32 writes it.
    pub const fn name(self) -> &'static str {
        NAMES[self.0 as usize]
    }
}

impl fmt::Display for Register {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl fmt::Debug for Register {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
