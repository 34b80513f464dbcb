//! An ELF executable. The writer, which also turns the debug symbol table into DWARF, is `vax-debug`'s.

use vax_debug::{Executable, Segment, Symbol, SymbolKind, write_elf};
use vms_formats::BLOCK;
use vms_formats::object::PsectFlags;

use super::{Linked, Written, check_size, unwritable};
use crate::layout::Base;

impl Linked<'_> {
    pub(super) fn elf(self) -> Written<Vec<u8>> {
        let segments =
            self.layout.segments.iter().zip(self.contents.memory.iter()).map(|(segment, memory)| {
                let is_writable = segment.flags.contains(PsectFlags::WRT);
                let touched =
                    memory.touched.iter().rposition(|&touched| touched).map_or(0, |last| (last + 1) * BLOCK);
                let stored = (segment.size as usize).min(if is_writable { touched } else { usize::MAX });
                Segment {
                    address: segment.address,
                    size: segment.size,
                    bytes: &memory.bytes[..stored],
                    is_writable,
                    is_executable: segment.flags.contains(PsectFlags::EXE),
                }
            });
        let segments: Vec<Segment<'_>> = segments.collect();
        check_size(segments.iter().map(|segment| segment.bytes.len() as u64).sum())?;

        let symbols = self.symbols().into_iter().map(|symbol| {
            let kind = match (symbol.value.base, symbol.definition.mask) {
                (Base::CONSTANT, _) => SymbolKind::Literal,
                (_, Some(_)) => SymbolKind::Routine,
                (_, None) => SymbolKind::Address,
            };
            Symbol { name: &symbol.global.name, value: symbol.value.number, kind }
        });
        // ELF has no flag for a section of vectors, which is how the runner finds an image's messages.
        let vectors = self.layout.segments.iter().filter(|segment| segment.flags.contains(PsectFlags::VEC));
        let vectors: Vec<_> =
            (0..).zip(vectors).map(|(n, segment)| (format!("LINK$VECTOR_{n}"), segment.address)).collect();
        let symbols = symbols.chain(vectors.iter().map(|(name, value)| Symbol {
            name,
            value: *value,
            kind: SymbolKind::Address,
        }));
        let entry = self.link.program.entry.map_or(0, |place| self.layout.locate(self.link, place).number);
        let (symbols, dst) = (symbols.collect(), &self.contents.dst);
        write_elf(&Executable { entry, segments, symbols, dst, extra_sections: Vec::new() })
            .map_err(unwritable)
    }
}
