//! Fetches and stores, of fields in memory and in registers (manual 11.2).

use bliss_front::tree::{self, Bits, ExprId, ExprKind, LinkageKind, Place};
use bliss_ir::{BinaryOp, Field, Op, Register, Value};

use crate::routine::Lowering;

/// A place whose address, position and size have been evaluated.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Location {
    pub(crate) base: Base,
    pub(crate) position: Value,
    pub(crate) size: Value,
    pub(crate) signed: bool,
    pub(crate) volatile: bool,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Base {
    Memory(Value),
    Register(Register),
}

impl Lowering<'_, '_> {
    pub(crate) fn locate(&mut self, place: &Place) -> Location {
        let address = self.value(place.address);
        let (mut position, size) = (self.bits(place.position), self.bits(place.size));
        let base = match self.register_under(place.address) {
            Some(register) => {
                // A register's name has the value 0, so the address is a count of bytes into it.
                let skipped = self.with_constant(BinaryOp::Mul, address, 8);
                position = self.code.binary(BinaryOp::Add, position, skipped);
                self.reserve(register);
                Base::Register(register)
            }
            None => Base::Memory(address),
        };
        Location { base, position, size, signed: place.signed, volatile: place.volatile }
    }

    /// The `bytes` bytes at the address that an expression gives, which may be a register's name.
    pub(crate) fn locate_operand(&mut self, address: ExprId, bytes: u8) -> Location {
        let volatile = match self.tree[address].kind {
            ExprKind::Name(symbol) => self.tree[symbol].volatile,
            ExprKind::Field(place) => place.volatile,
            _ => false,
        };
        let (position, size) = (Bits::Const(0), Bits::Const(i32::from(bytes) * 8));
        self.locate(&Place { address, position, size, signed: false, volatile, form: tree::PlaceForm::Plain })
    }

    pub(crate) fn fetch(&mut self, Location { base, position, size, signed, volatile }: Location) -> Value {
        if self.code.function.as_const(size) == Some(0) {
            return size;
        }
        match base {
            Base::Memory(base) => self.code.load_field(Field { base, position, size }, signed, volatile),
            Base::Register(register) => {
                let base = self.read_register(register);
                if self.is_whole(size) {
                    base
                } else {
                    self.code.emit(Op::Extract(Field { base, position, size }, signed))
                }
            }
        }
    }

    pub(crate) fn assign(
        &mut self,
        Location { base, position, size, volatile, .. }: Location,
        mut value: Value,
    ) {
        if self.code.function.as_const(size) == Some(0) {
            return;
        }
        match base {
            Base::Memory(base) => self.code.store_field(Field { base, position, size }, value, volatile),
            Base::Register(register) => {
                if !self.is_whole(size) {
                    let base = self.read_register(register);
                    value = self.code.emit(Op::Insert(Field { base, position, size }, value));
                }
                self.moved_argument_pointer |= register == Register::AP;
                self.code.emit(Op::WriteRegister(register, value));
            }
        }
    }

    /// The value of a field reference that is neither fetched nor stored.
    pub(crate) fn field_address(&mut self, place: &Place) -> Value {
        let address = self.value(place.address);
        let position = self.bits(place.position);
        self.bits(place.size);
        let bytes = self.with_constant(BinaryOp::Shift, position, -3);
        self.code.binary(BinaryOp::Add, address, bytes)
    }

    fn read_register(&mut self, register: Register) -> Value {
        let is_argument_list = register == Register::AP
            && self.linkage().kind == LinkageKind::Call
            && !self.moved_argument_pointer;
        self.code.emit(if is_argument_list { Op::ArgumentList } else { Op::ReadRegister(register) })
    }

    fn is_whole(&self, size: Value) -> bool {
        self.code.function.as_const(size) == Some(32)
    }

    fn bits(&mut self, bits: Bits) -> Value {
        match bits {
            Bits::Const(number) => self.code.constant(number),
            Bits::Computed(expr) => self.value(expr),
        }
    }

    /// The register whose name an address is built on, as in a structure reference to it.
    fn register_under(&self, mut address: ExprId) -> Option<Register> {
        loop {
            address = match &self.tree[address].kind {
                ExprKind::Name(symbol) => return self.register_of(*symbol),
                ExprKind::Binary(tree::BinaryOp::Add, base, _) => *base,
                ExprKind::Field(place) => place.address,
                ExprKind::Block(block) => block.value?,
                _ => return None,
            };
        }
    }
}
