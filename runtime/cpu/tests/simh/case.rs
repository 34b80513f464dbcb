//! One random instruction, with the registers and memory that it starts from.

use fastrand::Rng;
use vax_cpu::PAGE_SIZE;
use vax_isa::{Access, DataType, Opcode, OperandKind};

use crate::values;

/// A case has a read-only page with its code, two writable pages, and then a page that is absent.
pub(crate) const CASE_BYTES: u32 = 4 * PAGE_SIZE;
pub(crate) const DATA: u32 = PAGE_SIZE;
pub(crate) const DATA_BYTES: u32 = 2 * PAGE_SIZE;

/// The second half of the read-only page is the table for the instructions that take one.
pub(crate) const TABLE: u32 = 256;

pub(crate) const FP: usize = 13;
pub(crate) const SP: usize = 14;
pub(crate) const PC: usize = 15;

pub(crate) struct Case {
    pub(crate) opcode: Opcode,
    /// The value or address chosen for each operand.
    pub(crate) values: Vec<u128>,
    pub(crate) base: u32,
    pub(crate) registers: [u32; 16],
    pub(crate) psl: u32,
    /// The address after the instruction.
    pub(crate) end: u32,
    /// The three pages that exist.
    pub(crate) memory: Vec<u8>,
    /// Whether an operand has been given a bad address or mode on purpose.
    pub(crate) is_spoilt: bool,
}

pub(crate) struct Builder<'a> {
    pub(crate) random: &'a mut Rng,
    pub(crate) case: Case,
    code: Vec<u8>,
    next_free: u32,
    /// A bit for each of R0 to R11 that some operand uses.
    used: u16,
    /// The registers that hold the address of a plain value, and may be used again for another.
    bases: Vec<u8>,
}

impl Case {
    pub(crate) fn new(opcode: Opcode, base: u32, random: &mut Rng) -> Self {
        let mut memory = vec![0; (DATA + DATA_BYTES) as usize];
        random.fill(&mut memory);
        let mut registers = std::array::from_fn(|_| random.u32(..));
        registers[SP] = base + DATA + 80 + random.u32(..8);
        registers[PC] = base;
        let trace = if random.u8(..32) == 0 && opcode != Opcode::MATCHC { 0x10 } else { 0 };
        let psl = 0x03C0_0000 | random.u32(..) & 0xEF | trace;
        let mut builder = Builder {
            case: Case {
                opcode,
                values: Vec::new(),
                base,
                registers,
                psl,
                end: base,
                memory,
                is_spoilt: false,
            },
            code: opcode.code().to_le_bytes()[..opcode.size()].to_vec(),
            // Near the boundary between the pages, so that some operands cross it.
            next_free: base + DATA + random.u32(300..512),
            random,
            used: 0,
            bases: Vec::new(),
        };
        let values = values::choose(&mut builder);
        for (&kind, &value) in opcode.operands().iter().zip(&values) {
            builder.operand(kind, value);
        }
        let code = builder.code.clone();
        builder.store(base, &code);
        Case { values, end: base + code.len() as u32, ..builder.case }
    }
}

impl Builder<'_> {
    pub(crate) fn one_in(&mut self, chances: u32) -> bool {
        self.random.u32(..chances) == 0
    }

    pub(crate) fn store(&mut self, address: u32, bytes: &[u8]) {
        self.case.memory[(address - self.case.base) as usize..][..bytes.len()].copy_from_slice(bytes);
    }

    /// Sets aside bytes that no other operand has.
    pub(crate) fn reserve(&mut self, size: u32) -> u32 {
        self.next_free += size + self.random.u32(..4);
        self.next_free - size
    }

    pub(crate) fn place(&mut self, bytes: &[u8]) -> u32 {
        let address = self.reserve(bytes.len() as u32);
        self.store(address, bytes);
        address
    }

    /// Encodes an operand. `value` is an address for that kind of operand.
    fn operand(&mut self, kind: OperandKind, value: u128) {
        let size = kind.data_type.size();
        let bytes = &value.to_le_bytes()[..size];
        match kind.access {
            Access::Branch | Access::Inline => self.code.extend(bytes),
            _ if !self.case.is_spoilt && self.one_in(40) => self.bad_operand(kind),
            Access::Address => self.memory_operand(value as u32, size),
            Access::Field | Access::FieldModify
                if self.one_in(2) && self.register_operand(&value.to_le_bytes()[..8]) => {}
            Access::Field | Access::FieldModify => {
                let address = self.reserve(48) + 20;
                self.memory_operand(address, 1);
            }
            Access::Read if self.literal(kind.data_type, value) => {}
            Access::Read if self.one_in(5) => self.code.extend([&[0x8F], bytes].concat()),
            _ if self.one_in(3) && self.register_operand(bytes) => {}
            _ if self.shared_register(size) => {}
            _ => {
                let address = self.place(bytes);
                self.memory_operand(address, size);
            }
        }
    }

    fn literal(&mut self, data_type: DataType, value: u128) -> bool {
        let wanted =
            if data_type.float_format().is_some() { self.one_in(8) } else { value < 64 && self.one_in(2) };
        self.code.extend(wanted.then_some(value as u8 & 63));
        wanted
    }

    fn register_operand(&mut self, bytes: &[u8]) -> bool {
        let Some(first) = self.free_registers(bytes.len().div_ceil(4)) else { return false };
        for (register, part) in self.case.registers[usize::from(first)..].iter_mut().zip(bytes.chunks(4)) {
            let mut whole = register.to_le_bytes();
            whole[..part.len()].copy_from_slice(part);
            *register = u32::from_le_bytes(whole);
        }
        self.code.push(0x50 | first);
        true
    }

    /// Uses an earlier operand's register again, which tests the order of evaluation.
    fn shared_register(&mut self, size: usize) -> bool {
        let plain = self.case.opcode.operands().iter().all(|kind| kind.access != Access::Address);
        let Some(&register) = self.bases.last().filter(|_| plain && size <= 4) else { return false };
        if !self.one_in(4) {
            return false;
        }
        self.bases.clear();
        self.code.push(self.random.u8(5..9) << 4 | register);
        true
    }

    fn bad_operand(&mut self, kind: OperandKind) {
        self.case.is_spoilt = true;
        let end = self.case.base + DATA + DATA_BYTES;
        let is_value = matches!(kind.access, Access::Read | Access::Write | Access::Modify);
        match self.random.u8(..4) {
            0 if kind.access != Access::Read => self.code.push(self.random.u8(..64)),
            1 if kind.access == Access::Address => self.code.push(0x51),
            1 => self.code.extend([0x41, self.random.u8(..0x60)]),
            2 if is_value && kind.access != Access::Read => {
                self.memory_operand(self.case.base + TABLE, kind.data_type.size())
            }
            3 if is_value => {
                self.memory_operand(end + 1 - kind.data_type.size() as u32, kind.data_type.size())
            }
            _ => self.memory_operand(end + 256, kind.data_type.size()),
        }
    }

    fn memory_operand(&mut self, mut address: u32, size: usize) {
        if let Some(index) = self.one_in(4).then(|| self.free_registers(1)).flatten() {
            let value = self.random.i32(-300..300) as u32;
            self.case.registers[usize::from(index)] = value;
            address = address.wrapping_sub(value.wrapping_mul(size as u32));
            self.code.push(0x40 | index);
        }
        let is_indexed =
            self.code.len() > self.case.opcode.size() && self.code.last().is_some_and(|last| last >> 4 == 4);
        let mode = self.random.u8(6..16);
        let Some(register) = (!self.one_in(5)).then(|| self.free_registers(1)).flatten() else {
            return self.relative_operand(address);
        };
        if mode >= 9 && mode % 2 == 1 {
            address = self.place(&address.to_le_bytes());
        } else if !is_indexed && !self.case.is_spoilt && mode <= 8 {
            self.bases.push(register);
        }
        self.code.push(mode << 4 | register);
        let offset = match mode {
            7 => -(size as i32),
            10.. => {
                let width = 1 << ((mode - 10) / 2);
                let displacement = self.random.i32(..) >> (32 - 8 * width);
                self.code.extend(&displacement.to_le_bytes()[..width]);
                displacement
            }
            _ => 0,
        };
        self.case.registers[usize::from(register)] = address.wrapping_sub(offset as u32);
    }

    fn relative_operand(&mut self, mut address: u32) {
        let mode = [9, 12, 13, 14, 15][self.random.usize(..5)];
        let width = if matches!(mode, 12 | 13) { 2 } else { 4 };
        if matches!(mode, 13 | 15) {
            address = self.place(&address.to_le_bytes());
        }
        self.code.push(mode << 4 | 15);
        let origin = if mode == 9 { 0 } else { self.case.base + (self.code.len() + width) as u32 };
        self.code.extend(&address.wrapping_sub(origin).to_le_bytes()[..width]);
    }

    fn free_registers(&mut self, count: usize) -> Option<u8> {
        let mask = (1 << count) - 1;
        let first = (0..8)
            .map(|_| self.random.u8(..=12 - count as u8))
            .find(|first| self.used & mask << first == 0)?;
        self.used |= mask << first;
        Some(first)
    }
}
