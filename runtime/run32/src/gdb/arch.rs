//! The VAX as GDB's remote protocol sees it.

use gdbstub::arch::{Arch, Registers};

pub(super) enum Vax {}

impl Arch for Vax {
    type Usize = u32;
    type Registers = VaxRegisters;
    type BreakpointKind = usize;
    type RegId = ();

    fn target_description_xml() -> Option<&'static str> {
        Some(r#"<target version="1.0"><architecture>vax</architecture></target>"#)
    }
}

/// In GDB's order: R0 to R11, AP, FP, SP, PC, and the PSL.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct VaxRegisters {
    pub(super) general: [u32; 16],
    pub(super) psl: u32,
}

impl Registers for VaxRegisters {
    type ProgramCounter = u32;

    fn pc(&self) -> u32 {
        self.general[15]
    }

    fn gdb_serialize(&self, write_byte: impl FnMut(Option<u8>)) {
        self.general
            .iter()
            .chain([&self.psl])
            .flat_map(|value| value.to_le_bytes())
            .map(Some)
            .for_each(write_byte);
    }

    fn gdb_deserialize(&mut self, bytes: &[u8]) -> Result<(), ()> {
        let ([general @ .., psl], []) = bytes.as_chunks() else { return Err(()) };
        self.general = <[[u8; 4]; 16]>::try_from(general).map_err(drop)?.map(u32::from_le_bytes);
        self.psl = u32::from_le_bytes(*psl);
        Ok(())
    }
}
