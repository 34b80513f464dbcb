//! Machine instructions that a program asks for by name, with their operands and effects.
//!
//! The optimiser knows such an instruction only through this description. A small operand is passed
//! and returned as a value, so a variable that serves as one can stay in a register; the back end
//! folds the surrounding loads and stores into the instruction.

use std::hash::{Hash, Hasher};

use Extent::{Bytes, Length, Unknown};
use Role::{In, Inline, Modify, Out, Read, Write};

/// The description of a machine instruction.
#[derive(Debug)]
pub struct MachineOp {
    /// The mnemonic. `ADDM` and `SUBM` stand for sequences that add and subtract multiword numbers.
    pub name: &'static str,
    /// The operands, in the instruction's order.
    pub operands: &'static [Role],
    /// How many registers, from register 0 up, it overwrites.
    pub registers: u8,
    /// What it does beyond its operands.
    pub effect: Effect,
}

/// What an instruction does with an operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// It reads the low 1, 2 or 4 bytes of a value.
    In(u8),
    /// It yields a value of so many bytes, which [`Output::Operand`](crate::Output::Operand) names.
    Out(u8),
    /// It reads memory at an address.
    Read(Extent),
    /// It writes memory at an address, perhaps not all of the extent.
    Write(Extent),
    /// It reads and writes memory at an address.
    Modify(Extent),
    /// A floating value of so many bytes follows the opcode as data.
    Inline(u8),
}

/// How much memory an operand covers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extent {
    /// So many bytes.
    Bytes(u16),
    /// As many bytes as the low 16 bits of the operand with this index say.
    Length(u8),
    /// Any amount, on either side of the address.
    Unknown,
}

/// What an instruction does beyond its operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effect {
    /// Nothing.
    None,
    /// It may raise a condition, whose handler can read and write memory as a callee can.
    Traps,
    /// Anything that a call can do.
    Any,
}

impl MachineOp {
    /// Whether it must run even if none of its results is used.
    pub fn has_effect(&self) -> bool {
        self.effect != Effect::None || self.operands.iter().any(|role| matches!(role, Write(_) | Modify(_)))
    }

    /// The roles of the operands that an [`Op::Machine`](crate::Op::Machine) has values for.
    pub fn inputs(&self) -> impl Iterator<Item = Role> {
        self.operands.iter().copied().filter(|role| !matches!(role, Out(_)))
    }
}

impl PartialEq for MachineOp {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Eq for MachineOp {}

impl Hash for MachineOp {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name.hash(state);
    }
}

/// The instruction with a mnemonic, given in capitals.
pub fn find(name: &str) -> Option<&'static MachineOp> {
    [&COPY, &COPY_PADDED, &COMPARE, &COMPARE_PADDED].into_iter().chain(OTHERS).find(|op| op.name == name)
}

/// Copies bytes, which may overlap: length, source, destination. Register 1 is left at the end of
/// the source and register 3 at the end of the destination.
pub static COPY: MachineOp = plain("MOVC3", &[In(2), Read(Length(0)), Write(Length(0))], 6);

/// Copies and pads: source length, source, fill, destination length, destination. With a source
/// length of 0 it is a fill, and the source is best [`Op::Undefined`](crate::Op::Undefined).
pub static COPY_PADDED: MachineOp =
    plain("MOVC5", &[In(2), Read(Length(0)), In(1), In(2), Write(Length(3))], 6);

/// Compares strings of one length: length, first, second.
pub static COMPARE: MachineOp = plain("CMPC3", &[In(2), Read(Length(0)), Read(Length(0))], 4);

/// Compares strings, padding the shorter: first length, first, fill, second length, second.
pub static COMPARE_PADDED: MachineOp =
    plain("CMPC5", &[In(2), Read(Length(0)), In(1), In(2), Read(Length(3))], 4);

const fn plain(name: &'static str, operands: &'static [Role], registers: u8) -> MachineOp {
    MachineOp { name, operands, registers, effect: Effect::None }
}

const fn traps(name: &'static str, operands: &'static [Role], registers: u8) -> MachineOp {
    MachineOp { name, operands, registers, effect: Effect::Traps }
}

const fn system(name: &'static str, operands: &'static [Role], registers: u8) -> MachineOp {
    MachineOp { name, operands, registers, effect: Effect::Any }
}

const READ_8: Role = Read(Bytes(8));
const READ_16: Role = Read(Bytes(16));
const WRITE_8: Role = Write(Bytes(8));
const WRITE_16: Role = Write(Bytes(16));
const READ: Role = Read(Unknown);
const WRITE: Role = Write(Unknown);
const MODIFY: Role = Modify(Unknown);
const TABLE: Role = Read(Bytes(256));
const STRING: Role = Read(Length(0));

const ARITHMETIC_4: &[Role] = &[In(4), In(4), Out(4)];
const ARITHMETIC_8: &[Role] = &[READ_8, READ_8, WRITE_8];
const ARITHMETIC_16: &[Role] = &[READ_16, READ_16, WRITE_16];
const TRANSLATE: &[Role] = &[In(2), STRING, In(1), TABLE, In(2), Write(Length(4))];

static OTHERS: &[MachineOp] = &[
    // Strings.
    plain("MOVTC", TRANSLATE, 6),
    plain("MOVTUC", TRANSLATE, 6),
    plain("LOCC", &[In(1), In(2), Read(Length(1))], 2),
    plain("SKPC", &[In(1), In(2), Read(Length(1))], 2),
    plain("MATCHC", &[In(2), STRING, In(2), Read(Length(2))], 4),
    plain("SCANC", &[In(2), STRING, TABLE, In(1)], 4),
    plain("SPANC", &[In(2), STRING, TABLE, In(1)], 4),
    plain("CRC", &[Read(Bytes(64)), In(4), In(2), Read(Length(2))], 4),
    // Bits. The test-and-change instructions take a position and a base, and yield `Output::Bit`.
    // Only the last letter matters: the back end picks the sense of the branch.
    plain("FFS", &[In(4), In(1), READ, Out(4)], 0),
    plain("FFC", &[In(4), In(1), READ, Out(4)], 0),
    plain("BBSS", &[In(4), MODIFY], 0),
    plain("BBCS", &[In(4), MODIFY], 0),
    plain("BBSC", &[In(4), MODIFY], 0),
    plain("BBCC", &[In(4), MODIFY], 0),
    system("BBSSI", &[In(4), MODIFY], 0),
    system("BBCCI", &[In(4), MODIFY], 0),
    // Integers.
    plain("ASHQ", &[In(1), READ_8, WRITE_8], 0),
    plain("EMUL", &[In(4), In(4), In(4), WRITE_8], 0),
    traps("EDIV", &[In(4), READ_8, Out(4), Out(4)], 0),
    plain("ADDM", &[In(4), READ, READ, WRITE], 0),
    plain("SUBM", &[In(4), READ, READ, WRITE], 0),
    traps("INDEX", &[In(4), In(4), In(4), In(4), In(4), Out(4)], 0),
    system("ADAWI", &[In(2), Modify(Bytes(2))], 0),
    // Floating point.
    traps("ADDF3", ARITHMETIC_4, 0),
    traps("SUBF3", ARITHMETIC_4, 0),
    traps("MULF3", ARITHMETIC_4, 0),
    traps("DIVF3", ARITHMETIC_4, 0),
    traps("ADDD3", ARITHMETIC_8, 0),
    traps("SUBD3", ARITHMETIC_8, 0),
    traps("MULD3", ARITHMETIC_8, 0),
    traps("DIVD3", ARITHMETIC_8, 0),
    traps("ADDG3", ARITHMETIC_8, 0),
    traps("SUBG3", ARITHMETIC_8, 0),
    traps("MULG3", ARITHMETIC_8, 0),
    traps("DIVG3", ARITHMETIC_8, 0),
    traps("ADDH3", ARITHMETIC_16, 0),
    traps("SUBH3", ARITHMETIC_16, 0),
    traps("MULH3", ARITHMETIC_16, 0),
    traps("DIVH3", ARITHMETIC_16, 0),
    traps("CMPF", &[In(4), In(4)], 0),
    traps("CMPD", &[READ_8, READ_8], 0),
    traps("CMPG", &[READ_8, READ_8], 0),
    traps("CMPH", &[READ_16, READ_16], 0),
    traps("CVTLF", &[In(4), Out(4)], 0),
    traps("CVTLD", &[In(4), WRITE_8], 0),
    traps("CVTLG", &[In(4), WRITE_8], 0),
    traps("CVTLH", &[In(4), WRITE_16], 0),
    traps("CVTFL", &[In(4), Out(4)], 0),
    traps("CVTRFL", &[In(4), Out(4)], 0),
    traps("CVTFD", &[In(4), WRITE_8], 0),
    traps("CVTFG", &[In(4), WRITE_8], 0),
    traps("CVTFH", &[In(4), WRITE_16], 0),
    traps("CVTDL", &[READ_8, Out(4)], 0),
    traps("CVTRDL", &[READ_8, Out(4)], 0),
    traps("CVTDF", &[READ_8, Out(4)], 0),
    traps("CVTDH", &[READ_8, WRITE_16], 0),
    traps("CVTGL", &[READ_8, Out(4)], 0),
    traps("CVTRGL", &[READ_8, Out(4)], 0),
    traps("CVTGF", &[READ_8, Out(4)], 0),
    traps("CVTGH", &[READ_8, WRITE_16], 0),
    traps("CVTHL", &[READ_16, Out(4)], 0),
    traps("CVTRHL", &[READ_16, Out(4)], 0),
    traps("CVTHF", &[READ_16, Out(4)], 0),
    traps("CVTHD", &[READ_16, WRITE_8], 0),
    traps("CVTHG", &[READ_16, WRITE_8], 0),
    // Decimal strings.
    traps("MOVP", &[In(2), READ, WRITE], 4),
    traps("CMPP3", &[In(2), READ, READ], 4),
    traps("CMPP4", &[In(2), READ, In(2), READ], 4),
    traps("ASHP", &[In(1), In(2), READ, In(1), In(2), WRITE], 4),
    traps("CVTLP", &[In(4), In(2), WRITE], 4),
    traps("CVTPL", &[In(2), READ, Out(4)], 4),
    traps("CVTSP", &[In(2), READ, In(2), WRITE], 4),
    traps("CVTPS", &[In(2), READ, In(2), WRITE], 4),
    traps("CVTPT", &[In(2), READ, TABLE, In(2), WRITE], 4),
    traps("CVTTP", &[In(2), READ, TABLE, In(2), WRITE], 4),
    traps("EDITPC", &[In(2), READ, READ, WRITE], 6),
    // Queues, which keep the addresses they are given.
    system("INSQUE", &[MODIFY, MODIFY], 0),
    system("REMQUE", &[MODIFY, Out(4)], 0),
    system("INSQHI", &[MODIFY, MODIFY], 0),
    system("INSQTI", &[MODIFY, MODIFY], 0),
    system("REMQHI", &[MODIFY, Out(4)], 0),
    system("REMQTI", &[MODIFY, Out(4)], 0),
    // The processor.
    system("MFPR", &[In(4), Out(4)], 0),
    system("MTPR", &[In(4), In(4)], 0),
    system("PROBER", &[In(1), In(2), READ], 0),
    system("PROBEW", &[In(1), In(2), READ], 0),
    system("BICPSW", &[In(2)], 0),
    system("BISPSW", &[In(2)], 0),
    system("MOVPSL", &[Out(4)], 0),
    system("HALT", &[], 0),
    system("BPT", &[], 0),
    system("NOP", &[], 0),
    system("CHMK", &[In(2)], 2),
    system("CHME", &[In(2)], 2),
    system("CHMS", &[In(2)], 2),
    system("CHMU", &[In(2)], 2),
    system("BUGW", &[Inline(2)], 0),
    system("BUGL", &[Inline(4)], 0),
    system("XFC", &[Inline(1)], 0),
];
