//! Faults and traps.

/// A fault, which leaves the PC at its instruction, or a trap, which leaves it at the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exception {
    AccessViolation(AccessViolation),
    /// The fault for a reserved or privileged opcode.
    ReservedInstruction,
    /// The fault for XFC.
    CustomerReserved,
    ReservedOperand,
    ReservedAddressingMode,
    /// The fault for BPT.
    Breakpoint,
    /// The fault that follows an instruction begun with the T bit set.
    Trace,
    Arithmetic(Arithmetic),
    /// The trap for CHMK (mode 0), CHME, CHMS and CHMU (mode 3).
    ChangeMode {
        mode: u8,
        code: i16,
    },
}

/// A reference to a page that is absent or protected.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AccessViolation {
    pub address: u32,
    pub write: bool,
}

/// The arithmetic exceptions, with the architecture's type codes. The floating ones are faults.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arithmetic {
    IntegerOverflow = 1,
    IntegerDivideByZero = 2,
    DecimalDivideByZero = 4,
    DecimalOverflow = 6,
    SubscriptRange = 7,
    FloatingOverflow = 8,
    FloatingDivideByZero = 9,
    FloatingUnderflow = 10,
}
