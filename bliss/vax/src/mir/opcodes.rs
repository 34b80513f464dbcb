//! Opcodes that differ only in the size of their operands, and conditional branches.

use bliss_ir::Condition;
use vax_isa::Opcode::{self, *};

/// The byte, word and longword forms of an operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Family([Opcode; 3]);

pub(crate) const MOV: Family = Family([MOVB, MOVW, MOVL]);
pub(crate) const CLR: Family = Family([CLRB, CLRW, CLRL]);
pub(crate) const MNEG: Family = Family([MNEGB, MNEGW, MNEGL]);
pub(crate) const MCOM: Family = Family([MCOMB, MCOMW, MCOML]);
pub(crate) const CMP: Family = Family([CMPB, CMPW, CMPL]);
pub(crate) const TST: Family = Family([TSTB, TSTW, TSTL]);
pub(crate) const BIT: Family = Family([BITB, BITW, BITL]);
pub(crate) const CASE: Family = Family([CASEB, CASEW, CASEL]);
pub(crate) const INC: Family = Family([INCB, INCW, INCL]);
pub(crate) const DEC: Family = Family([DECB, DECW, DECL]);
pub(crate) const ADD: Family = Family([ADDB3, ADDW3, ADDL3]);
pub(crate) const SUB: Family = Family([SUBB3, SUBW3, SUBL3]);
pub(crate) const MUL: Family = Family([MULB3, MULW3, MULL3]);
pub(crate) const DIV: Family = Family([DIVB3, DIVW3, DIVL3]);
pub(crate) const BIS: Family = Family([BISB3, BISW3, BISL3]);
pub(crate) const BIC: Family = Family([BICB3, BICW3, BICL3]);
pub(crate) const XOR: Family = Family([XORB3, XORW3, XORL3]);

impl Family {
    /// The form for 1, 2 or 4 bytes.
    pub(crate) fn of(self, size: u8) -> Opcode {
        self.0[usize::from(size >> 1)]
    }

    /// The operand size of `op`, if it is of this family.
    #[inline]
    pub(crate) fn size_of(self, op: Opcode) -> Option<u8> {
        let [byte, word, long] = self.0;
        if op == long {
            Some(4)
        } else if op == byte {
            Some(1)
        } else {
            (op == word).then_some(2)
        }
    }

    pub(crate) fn is_commutative(self) -> bool {
        matches!(self, ADD | MUL | BIS | XOR)
    }
}

/// The family and size of a three-operand integer operation.
pub(crate) fn arithmetic(op: Opcode) -> Option<(Family, u8)> {
    Some(match op {
        ADDB3 | ADDW3 | ADDL3 => ADD,
        SUBB3 | SUBW3 | SUBL3 => SUB,
        MULB3 | MULW3 | MULL3 => MUL,
        DIVB3 | DIVW3 | DIVL3 => DIV,
        BISB3 | BISW3 | BISL3 => BIS,
        BICB3 | BICW3 | BICL3 => BIC,
        XORB3 | XORW3 | XORL3 => XOR,
        _ => return None,
    })
    .and_then(|family| Some((family, family.size_of(op)?)))
}

/// The two-operand form of a three-operand arithmetic instruction, which precedes it in the opcode map.
pub(crate) fn two_operand(op: Opcode) -> Opcode {
    Opcode::from_code(op.code() - 1).expect("every three-operand form has a two-operand one")
}

/// A move of 1, 2, 4 or 8 bytes.
pub(crate) fn mov(size: u8) -> Opcode {
    if size == 8 { MOVQ } else { MOV.of(size) }
}

/// The instruction that yields an address with an index scaled by 1, 2, 4 or 8.
pub(crate) fn move_address(scale: u8) -> Opcode {
    [MOVAB, MOVAW, MOVAL, MOVAQ][scale.ilog2() as usize]
}

/// The move from `from` bytes to `to` bytes.
pub(crate) fn convert(from: u8, to: u8, signed: bool) -> Opcode {
    match (from, to, signed) {
        (1, 2, false) => MOVZBW,
        (1, 4, false) => MOVZBL,
        (2, 4, false) => MOVZWL,
        (1, 2, true) => CVTBW,
        (1, 4, true) => CVTBL,
        (2, 4, true) => CVTWL,
        (2, 1, _) => CVTWB,
        (4, 1, _) => CVTLB,
        (4, 2, _) => CVTLW,
        _ => MOV.of(to),
    }
}

/// Whether the destination begins with an exact copy of the source.
pub(crate) fn is_move_or_extension(op: Opcode) -> bool {
    matches!(op, MOVB | MOVW | MOVL | MOVZBW | MOVZBL | MOVZWL | CVTBW | CVTBL | CVTWL)
}

const BRANCHES: [(Condition, Opcode); 10] = [
    (Condition::Eq, BEQL),
    (Condition::Ne, BNEQ),
    (Condition::Lt, BLSS),
    (Condition::Le, BLEQ),
    (Condition::Gt, BGTR),
    (Condition::Ge, BGEQ),
    (Condition::LtU, BLSSU),
    (Condition::LeU, BLEQU),
    (Condition::GtU, BGTRU),
    (Condition::GeU, BGEQU),
];

/// The branch that is taken if a comparison found `condition`.
pub(crate) fn branch_on(condition: Condition) -> Opcode {
    BRANCHES.iter().find(|pair| pair.0 == condition).expect("every condition has a branch").1
}

/// What a branch tests, if it is the outcome of a comparison.
pub(crate) fn condition_of(op: Opcode) -> Option<Condition> {
    BRANCHES.iter().find(|pair| pair.1 == op).map(|pair| pair.0)
}

/// Whether `op` is a branch on the condition codes.
pub(crate) fn reads_flags(op: Opcode) -> bool {
    matches!(op, BEQL | BNEQ | BLSS | BLEQ | BGTR | BGEQ | BLSSU | BLEQU | BGTRU | BGEQU | BVS | BVC)
}
