//! Instructions, and the directives that define opcodes or take operands.

use std::rc::Rc;

use vax_encode::{Address, Expr, Field, Operand, Width, check_operand};
use vax_isa::{Access, DataType, Opcode, OperandKind};

use crate::Result;
use crate::assembler::{Assembler, Definition};
use crate::operand::width_prefix;
use crate::syntax::{Cursor, Name};

/// A mnemonic, the bytes it starts with, and the operands that follow.
pub(crate) struct Operation {
    pub(crate) name: Name,
    /// Lowest byte first; one byte if it is below 256.
    code: u16,
    operands: Vec<OperandKind>,
}

/// MOVL and the specifier `(SP)+`.
const POPL: u16 = 0x8ED0;

impl Operation {
    /// The instruction table's mnemonics, and those that DEC's assembler adds.
    pub(crate) fn built_in() -> impl Iterator<Item = Operation> {
        let operation = |name: &str, code, operands: &[OperandKind]| Operation {
            name: Name::new(name.as_bytes()),
            code,
            operands: operands.to_vec(),
        };
        // Without its count of operands, a name means the form that has the fewest.
        let short_names = Opcode::mnemonics().filter_map(|(name, opcode)| {
            let is_fewest =
                name.ends_with('2') || matches!(name, "MOVC3" | "CMPC3" | "CMPP3" | "ADDP4" | "SUBP4");
            is_fewest.then(|| (&name[..name.len() - 1], opcode))
        });
        let extras = [
            operation("POPL", POPL, &Opcode::MOVL.operands()[1..]),
            operation("BSB", Opcode::BSBW.code(), Opcode::BSBW.operands()),
            operation("ESCD", 0xFD, &[]),
            operation("ESCE", 0xFE, &[]),
            operation("ESCF", 0xFF, &[]),
        ];
        let named = Opcode::mnemonics().chain(short_names);
        named.map(move |(name, opcode)| operation(name, opcode.code(), opcode.operands())).chain(extras)
    }

    fn is_call(&self) -> bool {
        matches!(Opcode::from_code(self.code), Some(Opcode::BSBB | Opcode::BSBW | Opcode::JSB))
    }
}

impl Assembler<'_> {
    /// Assembles the instruction whose mnemonic is at `start`.
    pub(crate) fn instruction(
        &mut self,
        operation: &Operation,
        start: usize,
        cursor: &mut Cursor<'_>,
    ) -> Result<()> {
        let section = self.psects.section();
        self.debug.instruction(section.place(), cursor.line.source());
        section.bytes(&operation.code.to_le_bytes()[..if operation.code > 0xFF { 2 } else { 1 }]);
        for (index, &kind) in operation.operands.iter().enumerate() {
            if cursor.at_end() {
                return Err(wrong_count(operation, "too few", start, cursor));
            } else if index > 0 {
                cursor.expect(b',')?;
            }
            let target = self.store_operand(cursor, kind)?;
            if let Some(target) = target.filter(|_| operation.is_call()) {
                self.debug.subroutine(target);
            }
        }
        if !cursor.at_end() && (operation.operands.is_empty() || cursor.peek() == Some(b',')) {
            cursor.take_while(|byte| byte != b';');
            return Err(wrong_count(operation, "too many", start, cursor));
        }
        Ok(())
    }

    /// Takes an operand and stores it. Returns the address, if the operand is a plain one.
    fn store_operand(&mut self, cursor: &mut Cursor<'_>, kind: OperandKind) -> Result<Option<Expr>> {
        let start = cursor.mark();
        if kind.access == Access::Branch {
            let width = if kind.data_type == DataType::Byte { Width::Byte } else { Width::Word };
            if width_prefix(cursor).is_some_and(|asked| asked != width) {
                return Err(cursor.error(
                    start,
                    "bad-mode",
                    "the opcode sets the size of a branch's displacement",
                ));
            }
            let target = self.expression(cursor)?;
            self.psects.store(Field::Branch(width), &target, cursor.span(start));
            return Ok(Some(target));
        }
        let operand = if kind.access == Access::Inline {
            cursor.eat(b'#');
            Operand::Constant(self.expression(cursor)?)
        } else {
            self.operand(cursor, kind)?
        };
        check_operand(&operand, kind).map_err(|why| cursor.error(start, "bad-mode", why))?;
        self.psects.section().operand(&operand, kind);
        self.psects.attribute(|| cursor.span(start));
        Ok(match operand {
            Operand::Memory(Address::Relative { target, deferred: false, .. } | Address::General(target)) => {
                Some(target)
            }
            _ => None,
        })
    }

    /// `.REF1 operand` to `.REF16 operand`
    pub(crate) fn reference(&mut self, cursor: &mut Cursor<'_>, data_type: DataType) -> Result<()> {
        self.store_operand(cursor, OperandKind { access: Access::Read, data_type }).map(drop)
    }

    /// `.NTYPE symbol, operand`
    pub(crate) fn operand_type(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        const KIND: OperandKind = OperandKind { access: Access::Read, data_type: DataType::Long };
        /// The modes that use the PC, but for the relative ones, have codes of their own.
        fn code(operand: &Operand) -> u16 {
            match operand {
                Operand::Memory(Address::Absolute(_)) => 0x2F,
                Operand::Memory(Address::General(_)) => 0x3F,
                Operand::Register(_) | Operand::Memory(_) => operand.mode_byte(KIND).into(),
                Operand::Indexed(base, _) => {
                    code(&Operand::Memory(base.clone())) << 8 | u16::from(operand.mode_byte(KIND))
                }
                _ if operand.mode_byte(KIND) == 0 => 0,
                _ => 0x1F,
            }
        }
        let target = self.symbol_name(cursor)?;
        cursor.eat(b',');
        let code = if cursor.at_end() { 0 } else { code(&self.operand(cursor, KIND)?) };
        self.assign(target, Expr::Constant(code.into()))
    }

    /// `.OPDEF name value, descriptor, ...`
    pub(crate) fn define_opcode(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        let name = cursor.name("the opcode's name")?;
        cursor.eat(b',');
        let start = cursor.mark();
        let code = u16::try_from(self.known_value(cursor)?)
            .map_err(|_| cursor.error(start, "out-of-range", "an opcode has one or two bytes"))?;
        let mut operands = Vec::new();
        while cursor.eat(b',') || !cursor.at_end() {
            let before = *cursor;
            let kind = operand_kind(&cursor.word().to_ascii_uppercase());
            operands
                .push(kind.ok_or_else(|| before.expected("an access and a type, such as RL, WB, AQ or BW"))?);
        }
        self.operators.insert(name, Definition::Opcode(Rc::new(Operation { name, code, operands })));
        Ok(())
    }
}

fn wrong_count(
    operation: &Operation,
    how: &str,
    start: usize,
    cursor: &Cursor<'_>,
) -> vms_source::Diagnostic {
    let message = format!("{how} operands: {} takes {}", operation.name, operation.operands.len());
    cursor.error(start, "operand-count", message)
}

fn operand_kind(descriptor: &[u8]) -> Option<OperandKind> {
    let access = match descriptor {
        [b'A', _] => Access::Address,
        [b'R', _] => Access::Read,
        [b'M', _] => Access::Modify,
        [b'W', _] => Access::Write,
        [b'V', _] => Access::Field,
        [b'B', b'B' | b'W'] => Access::Branch,
        _ => return None,
    };
    let data_type = match descriptor[1] {
        b'B' => DataType::Byte,
        b'W' => DataType::Word,
        b'L' => DataType::Long,
        b'Q' => DataType::Quad,
        b'O' => DataType::Octa,
        b'F' => DataType::F,
        b'D' => DataType::D,
        b'G' => DataType::G,
        b'H' => DataType::H,
        _ => return None,
    };
    Some(OperandKind { access, data_type })
}
