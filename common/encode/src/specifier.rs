//! Opcodes and operand specifiers as bytes.

use vax_isa::{Access, DataType, Opcode, OperandKind, Register};

use crate::{Address, Expr, Field, Operand, Section, Width};

const INDEX: u8 = 0x40;
const REGISTER: u8 = 0x50;
const DEFERRED: u8 = 0x60;
const AUTO_DECREMENT: u8 = 0x70;
const AUTO_INCREMENT: u8 = 0x80;
const AUTO_INCREMENT_DEFERRED: u8 = 0x90;
const BYTE_DISPLACEMENT: u8 = 0xA0;
const PC: u8 = Register::PC.number();

/// Says why the architecture forbids `operand` where one of this `kind` is wanted.
pub fn check_operand(operand: &Operand, kind: OperandKind) -> Result<(), &'static str> {
    let is_immediate =
        matches!(operand, Operand::Constant(_) | Operand::Immediate(_) | Operand::ImmediateValue(_));
    let is_written = matches!(kind.access, Access::Write | Access::Modify | Access::FieldModify);
    Err(match operand {
        _ if matches!(operand, Operand::Branch(_)) != (kind.access == Access::Branch) => {
            "a branch takes a label, and nothing else does"
        }
        _ if kind.access == Access::Inline && !matches!(operand, Operand::Constant(_)) => {
            "this must be a number"
        }
        _ if is_immediate && is_written => {
            "the instruction writes to this operand, so it cannot be a constant"
        }
        Operand::Literal(_) if kind.access != Access::Read => "a short literal can only be read",
        Operand::Immediate(bytes) if bytes.len() != kind.data_type.size() => {
            "the immediate has the wrong size"
        }
        Operand::Register(_) if kind.access == Access::Address => "a register has no address",
        Operand::Register(Register::PC)
        | Operand::Indexed(_, Register::PC)
        | Operand::Memory(Address::Deferred(Register::PC) | Address::AutoDecrement(Register::PC))
        | Operand::Indexed(Address::Deferred(Register::PC) | Address::AutoDecrement(Register::PC), _) => {
            "PC cannot be used in this mode"
        }
        Operand::Indexed(
            Address::AutoIncrement(base)
            | Address::AutoIncrementDeferred(base)
            | Address::AutoDecrement(base),
            index,
        ) if base == index => "the index cannot be the register that is stepped",
        _ => return Ok(()),
    })
}

impl Section {
    /// Stores an opcode.
    pub fn opcode(&mut self, opcode: Opcode) {
        self.bytes(&opcode.code().to_le_bytes()[..opcode.size()]);
    }

    /// Stores an operand that passes [`check_operand`]. Each displacement has the width that it names.
    pub fn operand(&mut self, operand: &Operand, kind: OperandKind) {
        match operand {
            Operand::Branch(target) => self.value(Field::Branch(width_of(kind)), &Expr::from(*target)),
            Operand::Constant(value) if kind.access == Access::Inline => self.integer(value, kind.data_type),
            Operand::Constant(value) if is_short_literal(value, kind) => self.value(Field::Literal, value),
            Operand::Literal(value) => self.value(Field::Literal, value),
            Operand::Constant(value) | Operand::ImmediateValue(value) => {
                self.bytes(&[operand.mode_byte(kind)]);
                self.integer(value, kind.data_type);
            }
            Operand::Immediate(bytes) => {
                self.bytes(&[operand.mode_byte(kind)]);
                self.bytes(bytes);
            }
            Operand::Register(_) => self.bytes(&[operand.mode_byte(kind)]),
            Operand::Memory(address) => self.address(address),
            Operand::Indexed(address, _) => {
                self.bytes(&[operand.mode_byte(kind)]);
                self.address(address);
            }
        }
    }

    /// Stores a value as a datum of any type: sign-extended, or with a float's low fraction zero.
    pub fn integer(&mut self, value: &Expr, data_type: DataType) {
        match data_type {
            DataType::Byte => self.value(Field::Data(Width::Byte), value),
            DataType::Word => self.value(Field::Data(Width::Word), value),
            _ => self.value(Field::Address, value),
        }
        for _ in 1..data_type.size() / 4 {
            match data_type.float_format() {
                Some(_) => self.bytes(&[0; 4]),
                None => self.value(Field::Sign, value),
            }
        }
    }

    fn address(&mut self, address: &Address) {
        if !matches!(address, Address::General(_)) {
            self.bytes(&[address.mode_byte()]);
        }
        if let Some((field, value)) = address.field() {
            self.value(field, value);
        }
    }
}

impl Operand {
    /// The first byte of the specifier, or 0 for a short literal or where there is no specifier.
    pub fn mode_byte(&self, kind: OperandKind) -> u8 {
        match self {
            Operand::Constant(value) if is_short_literal(value, kind) => 0,
            Operand::Literal(_) | Operand::Branch(_) => 0,
            Operand::Constant(_) | Operand::ImmediateValue(_) | Operand::Immediate(_) => AUTO_INCREMENT | PC,
            Operand::Register(register) => REGISTER | register.number(),
            Operand::Memory(address) => address.mode_byte(),
            Operand::Indexed(_, index) => INDEX | index.number(),
        }
    }

    /// The number of bytes that [`Section::operand`] stores.
    pub(crate) fn size(&self, kind: OperandKind) -> u32 {
        let datum = kind.data_type.size() as u32;
        match self {
            _ if matches!(kind.access, Access::Branch | Access::Inline) => datum,
            Operand::Constant(value) if is_short_literal(value, kind) => 1,
            Operand::Register(_) | Operand::Literal(_) | Operand::Branch(_) => 1,
            Operand::Constant(_) | Operand::ImmediateValue(_) | Operand::Immediate(_) => 1 + datum,
            Operand::Memory(address) => address.size(),
            Operand::Indexed(address, _) => 1 + address.size(),
        }
    }
}

impl Address {
    fn mode_byte(&self) -> u8 {
        let displacement =
            |width: Width, deferred: bool| BYTE_DISPLACEMENT + 0x20 * width as u8 + 0x10 * u8::from(deferred);
        match self {
            Address::Deferred(register) => DEFERRED | register.number(),
            Address::AutoIncrement(register) => AUTO_INCREMENT | register.number(),
            Address::AutoIncrementDeferred(register) => AUTO_INCREMENT_DEFERRED | register.number(),
            Address::AutoDecrement(register) => AUTO_DECREMENT | register.number(),
            Address::Displacement { base, size, deferred, .. } => {
                displacement(size.width(), *deferred) | base.number()
            }
            Address::Relative { size, deferred, .. } => displacement(size.width(), *deferred) | PC,
            Address::Absolute(_) | Address::General(_) => AUTO_INCREMENT_DEFERRED | PC,
        }
    }

    fn field(&self) -> Option<(Field, &Expr)> {
        match self {
            Address::Displacement { offset, size, .. } if size.width() == Width::Long => {
                Some((Field::Address, offset))
            }
            Address::Displacement { offset, size, .. } => Some((Field::Signed(size.width()), offset)),
            Address::Relative { target, size, .. } => Some((Field::Relative(size.width()), target)),
            Address::Absolute(address) => Some((Field::Address, address)),
            Address::General(address) => Some((Field::General, address)),
            _ => None,
        }
    }

    fn size(&self) -> u32 {
        match self.field() {
            Some((Field::General, _)) => Field::General.size() as u32,
            Some((field, _)) => 1 + field.size() as u32,
            None => 1,
        }
    }
}

pub(crate) fn is_short_literal(value: &Expr, kind: OperandKind) -> bool {
    kind.access == Access::Read && matches!(value, Expr::Constant(0..=63))
}

/// The width of a branch displacement.
pub(crate) fn width_of(kind: OperandKind) -> Width {
    if kind.data_type == DataType::Byte { Width::Byte } else { Width::Word }
}
