//! Questions about an opcode that the table's rows answer.

use std::collections::HashMap;
use std::fmt;
use std::sync::LazyLock;

use crate::Opcode;

/// What an instruction does to one condition code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Effect {
    Unchanged,
    Cleared,
    Set,
    /// N or Z only: as a TST of the result would leave it. The result is the written or modified
    /// operand, the value pushed, or TST's own operand.
    Result,
    /// Changed in a way of the instruction's own: a comparison, a carry, an overflow.
    Other,
}

/// What an instruction does to the four condition codes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ConditionCodes {
    pub n: Effect,
    pub z: Effect,
    pub v: Effect,
    pub c: Effect,
}

impl ConditionCodes {
    /// Reads four characters, one each for N, Z, V and C.
    pub(crate) const fn from_notation(notation: &str) -> Self {
        const fn effect(character: u8) -> Effect {
            match character {
                b'-' => Effect::Unchanged,
                b'0' => Effect::Cleared,
                b'1' => Effect::Set,
                b'r' => Effect::Result,
                b'*' => Effect::Other,
                _ => panic!("unknown condition code effect in the instruction table"),
            }
        }
        let bytes = notation.as_bytes();
        Self { n: effect(bytes[0]), z: effect(bytes[1]), v: effect(bytes[2]), c: effect(bytes[3]) }
    }
}

/// Pairs of branches that take the same operands and branch in opposite cases.
const OPPOSITES: [(Opcode, Opcode); 10] = [
    (Opcode::BNEQ, Opcode::BEQL),
    (Opcode::BGTR, Opcode::BLEQ),
    (Opcode::BGEQ, Opcode::BLSS),
    (Opcode::BGTRU, Opcode::BLEQU),
    (Opcode::BVC, Opcode::BVS),
    (Opcode::BGEQU, Opcode::BLSSU),
    (Opcode::BBS, Opcode::BBC),
    (Opcode::BBSS, Opcode::BBCS),
    (Opcode::BBSC, Opcode::BBCC),
    (Opcode::BLBS, Opcode::BLBC),
];

impl Opcode {
    /// Looks up a mnemonic or an alias, in either letter case.
    pub fn from_name(name: impl AsRef<[u8]>) -> Option<Self> {
        /// Every mnemonic fits in eight bytes.
        fn key(name: &[u8]) -> Option<u64> {
            let fits = name.len() <= 8 && !name.contains(&0);
            fits.then(|| name.iter().fold(0, |key, byte| key << 8 | u64::from(byte.to_ascii_uppercase())))
        }
        static BY_NAME: LazyLock<HashMap<u64, Opcode>> = LazyLock::new(|| {
            Opcode::mnemonics().filter_map(|(name, opcode)| Some((key(name.as_bytes())?, opcode))).collect()
        });
        BY_NAME.get(&key(name.as_ref())?).copied()
    }

    /// Every mnemonic, aliases included.
    pub fn mnemonics() -> impl Iterator<Item = (&'static str, Self)> {
        Self::ALL.iter().map(|&opcode| (opcode.name(), opcode)).chain(Self::ALIASES.iter().copied())
    }

    /// The opcode's bytes read as a little-endian number: ADDG2 is `0x40FD`.
    pub const fn code(self) -> u16 {
        self as u16
    }

    /// The number of bytes in the opcode, 1 or 2.
    pub const fn size(self) -> usize {
        if self.code() > 0xFF { 2 } else { 1 }
    }

    /// The conditional branch with the same operands and side effects that branches exactly when
    /// this one does not.
    pub fn opposite_branch(self) -> Option<Self> {
        OPPOSITES.iter().find_map(|&(first, second)| {
            (self == first).then_some(second).or((self == second).then_some(first))
        })
    }

    /// Whether execution can reach the next instruction without a branch to it.
    pub const fn falls_through(self) -> bool {
        !matches!(self, Self::BRB | Self::BRW | Self::JMP | Self::RET | Self::RSB | Self::REI)
    }
}

impl fmt::Display for Opcode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
