//! An instruction made ready to execute.

use vax_isa::{Access, DataType, DecodeError, MAX_INSTRUCTION_BYTES, Opcode, decode};

use crate::machine::{Exit, Flow, Machine};
use crate::operand::Operand;
use crate::{AccessViolation, Exception, Memory, PAGE_SIZE, instructions};

pub(crate) type Handler = fn(&mut Machine, &Operation) -> Flow;

/// The `link` of an operation whose target has not been looked up.
pub(crate) const UNLINKED: u32 = u32::MAX;

pub(crate) struct Operation {
    pub(crate) run: Handler,
    pub(crate) operands: [Operand; 6],
    pub(crate) address: u32,
    /// The address of the next instruction.
    pub(crate) next: u32,
    /// The address that the branch displacement leads to.
    pub(crate) target: u32,
    /// Where `target` is in the cache.
    pub(crate) link: u32,
    pub(crate) opcode: Opcode,
    /// The type of each operand.
    pub(crate) types: [DataType; 6],
}

impl Operation {
    /// Decodes the instruction at `address`, or gives the fault that fetching it causes.
    pub(crate) fn fetch(memory: &Memory, address: u32) -> Result<Self, Exception> {
        let mut bytes = [0; MAX_INSTRUCTION_BYTES];
        let length = match memory.read(address, &mut bytes) {
            Ok(()) => bytes.len(),
            Err(_) => {
                let rest_of_page = bytes.len().min((PAGE_SIZE - address % PAGE_SIZE) as usize);
                memory.read(address, &mut bytes[..rest_of_page]).map_err(Exception::AccessViolation)?;
                rest_of_page
            }
        };
        let instruction = decode(&bytes[..length], address).map_err(|error| match error {
            DecodeError::Truncated => Exception::AccessViolation(AccessViolation {
                address: address.wrapping_add(length as u32),
                write: false,
            }),
            DecodeError::ReservedOpcode(_) => Exception::ReservedInstruction,
            DecodeError::ReservedMode => Exception::ReservedAddressingMode,
        })?;

        let opcode = instruction.opcode;
        let mut operation =
            Self { opcode, next: address.wrapping_add(instruction.length as u32), ..Self::end(address) };
        for (index, (&specifier, &kind)) in instruction.specifiers().iter().zip(opcode.operands()).enumerate()
        {
            let operand = Operand::new(specifier, kind).ok_or(Exception::ReservedAddressingMode)?;
            if kind.access == Access::Branch {
                operation.target = operand.offset;
            }
            operation.operands[index] = operand;
            operation.types[index] = kind.data_type;
        }
        operation.run = instructions::handler(&operation);
        Ok(operation)
    }

    /// What closes a cached run whose next instruction is at `address`.
    pub(crate) fn end(address: u32) -> Self {
        Self {
            run: |_, _| Err(Exit::End),
            operands: [Operand::constant(0); 6],
            address,
            next: address,
            target: address,
            link: UNLINKED,
            opcode: Opcode::NOP,
            types: [DataType::Byte; 6],
        }
    }

    /// Takes back the auto-increments and auto-decrements made before a fault.
    pub(crate) fn undo(&self, machine: &mut Machine) {
        for operand in
            self.operands.iter().filter(|operand| operand.step != 0).take(machine.steps_made.into())
        {
            let register = &mut machine.registers[usize::from(operand.base)];
            *register = register.wrapping_add_signed(-i32::from(operand.step));
        }
    }
}
