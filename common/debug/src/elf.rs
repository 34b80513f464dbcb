//! Writes a linked program as an ELF32 executable for the VAX, with DWARF.

use std::collections::HashSet;

use object::write::elf::{FileHeader, ProgramHeader, SectionHeader, SectionIndex, Sym, Writer};
use object::{Endianness, elf};

use crate::{DstError, Module, Storage, dwarf, read_dst};

/// The section that keeps the VMS debug symbol table, for tracebacks.
pub const ELF_DST_SECTION: &str = ".vms.dst";
const PAGE_SIZE: u64 = 512;

#[derive(Clone, Debug, Default)]
pub struct Executable<'a> {
    pub entry: u32,
    /// In ascending order of address.
    pub segments: Vec<Segment<'a>>,
    /// The global symbols. Those of the debug symbol table are added to them.
    pub symbols: Vec<Symbol<'a>>,
    /// The linked debug symbol table. DWARF is made for each module in it that names its source files.
    pub dst: &'a [u8],
    /// Further sections that are not loaded, by name.
    pub extra_sections: Vec<(&'a str, &'a [u8])>,
}

#[derive(Clone, Copy, Debug)]
pub struct Segment<'a> {
    pub address: u32,
    /// What `bytes` leave of this size is zeros.
    pub size: u32,
    pub bytes: &'a [u8],
    pub is_writable: bool,
    pub is_executable: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Symbol<'a> {
    pub name: &'a str,
    pub value: u32,
    pub kind: SymbolKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SymbolKind {
    /// A routine that starts with an entry mask.
    Routine,
    /// Any other address.
    Address,
    Literal,
}

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ElfError {
    #[error(transparent)]
    Dst(#[from] DstError),
    #[error("cannot write the ELF file: {0}")]
    Unwritable(String),
}

pub fn write_elf(executable: &Executable) -> Result<Vec<u8>, ElfError> {
    let modules = read_dst(executable.dst)?;
    let dwarf = dwarf::sections(&modules).map_err(|error| ElfError::Unwritable(error.to_string()))?;
    let mut unloaded: Vec<(&str, &[u8])> = dwarf.iter().map(|(name, bytes)| (*name, &bytes[..])).collect();
    unloaded.extend(Some((ELF_DST_SECTION, executable.dst)).filter(|(_, dst)| !dst.is_empty()));
    unloaded.extend(&executable.extra_sections);

    let mut sections: Vec<Section> = executable.segments.iter().flat_map(Section::loaded).collect();
    sections.extend(unloaded.into_iter().map(Section::unloaded));
    write_file(executable, &sections, &symbol_table(executable, &modules))
        .map_err(|error| ElfError::Unwritable(error.to_string()))
}

struct Section<'a> {
    name: &'a str,
    bytes: &'a [u8],
    size: u32,
    segment: Option<Segment<'a>>,
    address: u32,
}

impl<'a> Section<'a> {
    /// One section for the segment's bytes and one for its zeros.
    fn loaded(segment: &Segment<'a>) -> impl Iterator<Item = Self> {
        let name = match (segment.is_writable, segment.is_executable) {
            (true, _) => ".data",
            (false, true) => ".text",
            (false, false) => ".rodata",
        };
        let (stored, segment) = (segment.bytes.len() as u32, *segment);
        let part = |name, bytes, offset, size| Self {
            name,
            bytes,
            size,
            segment: Some(segment),
            address: segment.address + offset,
        };
        let parts = [
            part(name, segment.bytes, 0, stored),
            part(".bss", &[], stored, segment.size.saturating_sub(stored)),
        ];
        parts.into_iter().filter(|part| part.size > 0)
    }

    fn unloaded((name, bytes): (&'a str, &'a [u8])) -> Self {
        Self { name, bytes, size: bytes.len() as u32, segment: None, address: 0 }
    }

    fn header(&self, sh_name: u32, sh_offset: u64) -> SectionHeader {
        let mut sh_flags = elf::SectionFlags::default();
        if let Some(segment) = self.segment {
            sh_flags |= elf::SHF_ALLOC;
            if segment.is_writable {
                sh_flags |= elf::SHF_WRITE;
            }
            if segment.is_executable {
                sh_flags |= elf::SHF_EXECINSTR;
            }
        }
        SectionHeader {
            sh_name,
            sh_type: if self.bytes.is_empty() { elf::SHT_NOBITS } else { elf::SHT_PROGBITS },
            sh_flags,
            sh_addr: self.address.into(),
            sh_offset,
            sh_size: self.size.into(),
            sh_link: 0,
            sh_info: 0,
            sh_addralign: 1,
            sh_entsize: 0,
        }
    }
}

struct TableEntry<'a> {
    symbol: Symbol<'a>,
    size: u32,
    is_global: bool,
}

/// The local symbols, which ELF wants first, and then the global ones.
fn symbol_table<'a>(executable: &Executable<'a>, modules: &'a [Module<u32>]) -> Vec<TableEntry<'a>> {
    let mut table = Vec::new();
    let mut add = |name: &'a str, value, kind, size| {
        table.push(TableEntry { symbol: Symbol { name, value, kind }, size, is_global: false });
    };
    for module in modules {
        for routine in &module.routines {
            // GNU objdump takes the first word of any function for an entry mask.
            let kind = if routine.has_entry_mask { SymbolKind::Routine } else { SymbolKind::Address };
            add(&routine.name, routine.start, kind, routine.end - routine.start);
        }
        for variable in &module.variables {
            if let Storage::Static(address) = variable.storage {
                add(&variable.name, address, SymbolKind::Address, 0);
            }
        }
        for (name, address) in &module.labels {
            add(name, *address, SymbolKind::Address, 0);
        }
    }
    let key = |symbol: &Symbol<'a>| (symbol.name, symbol.value);
    let globals: HashSet<_> = executable.symbols.iter().map(key).collect();
    table.extend(executable.symbols.iter().map(|&symbol| TableEntry { symbol, size: 0, is_global: true }));
    let mut seen = HashSet::new();
    table.retain_mut(|entry| {
        entry.is_global = globals.contains(&key(&entry.symbol));
        seen.insert(key(&entry.symbol)) && !entry.symbol.name.contains('\0')
    });
    table.sort_by_key(|entry| entry.is_global);
    table
}

fn write_file(
    executable: &Executable,
    sections: &[Section],
    table: &[TableEntry],
) -> object::write::Result<Vec<u8>> {
    let mut file = Vec::new();
    let mut writer = Writer::new(Endianness::Little, false, &mut file);
    let segments: Vec<_> = executable.segments.iter().filter(|segment| segment.size > 0).collect();

    writer.reserve_file_header();
    writer.reserve_program_headers(segments.len() as u32);
    writer.reserve_null_section_index();
    let placed = sections.iter().map(|section| {
        // A loader maps pages, so a segment lies in its page of the file as it lies in its page of memory.
        if section.segment.is_some_and(|segment| segment.address == section.address) {
            writer.reserve_until(
                writer.reserved_len().next_multiple_of(PAGE_SIZE) + u64::from(section.address) % PAGE_SIZE,
            );
        }
        let offset = writer.reserve(section.bytes.len() as u64, 1);
        (writer.add_section_name(section.name.as_bytes()), writer.reserve_section_index(), offset)
    });
    let placed: Vec<_> = placed.collect();
    let section_of = |symbol: &Symbol| -> Option<SectionIndex> {
        let holds = |section: &Section| {
            section.segment.is_some() && symbol.value.wrapping_sub(section.address) < section.size
        };
        sections
            .iter()
            .position(holds)
            .filter(|_| symbol.kind != SymbolKind::Literal)
            .map(|index| placed[index].1)
    };
    writer.reserve_null_symbol_index();
    let names = table.iter().map(|entry| {
        writer.reserve_symbol_index(section_of(&entry.symbol));
        writer.add_string(entry.symbol.name.as_bytes())
    });
    let names: Vec<_> = names.collect();
    writer.require_strtab();
    writer.reserve_symtab_section_index();
    writer.reserve_strtab_section_index();
    writer.reserve_shstrtab_section_index();
    writer.reserve_symtab();
    writer.reserve_strtab()?;
    writer.reserve_shstrtab()?;
    writer.reserve_section_headers();

    writer.write_file_header(&FileHeader {
        os_abi: elf::ELFOSABI_NONE,
        abi_version: 0,
        e_type: elf::ET_EXEC,
        e_machine: elf::EM_VAX,
        e_entry: executable.entry.into(),
        e_flags: elf::FileFlags::default(),
    })?;
    writer.write_align_program_headers();
    for (section, &(_, _, offset)) in sections.iter().zip(&placed) {
        if let Some(segment) = section.segment.filter(|segment| segment.address == section.address) {
            writer.write_program_header(&program_header(&segment, offset));
        }
    }
    for (section, &(_, _, offset)) in sections.iter().zip(&placed) {
        writer.pad_until(offset);
        writer.write(section.bytes);
    }
    writer.write_null_symbol();
    for (entry, name) in table.iter().zip(names) {
        let symbol = elf_symbol(entry, writer.string_offset(Some(name)), section_of(&entry.symbol));
        writer.write_symbol(&symbol);
    }
    writer.write_strtab();
    writer.write_shstrtab();
    writer.write_null_section_header();
    for (section, &(name, _, offset)) in sections.iter().zip(&placed) {
        let header = section.header(writer.section_name_offset(Some(name)), offset);
        writer.write_section_header(&header);
    }
    writer.write_symtab_section_header(1 + table.iter().filter(|entry| !entry.is_global).count() as u32);
    writer.write_strtab_section_header();
    writer.write_shstrtab_section_header();
    Ok(file)
}

fn program_header(segment: &Segment, p_offset: u64) -> ProgramHeader {
    let mut p_flags = elf::PF_R;
    if segment.is_writable {
        p_flags |= elf::PF_W;
    }
    if segment.is_executable {
        p_flags |= elf::PF_X;
    }
    ProgramHeader {
        p_type: elf::PT_LOAD,
        p_flags,
        p_offset,
        p_vaddr: segment.address.into(),
        p_paddr: segment.address.into(),
        p_filesz: segment.bytes.len() as u64,
        p_memsz: segment.size.into(),
        p_align: PAGE_SIZE,
    }
}

fn elf_symbol(entry: &TableEntry, st_name: u32, section: Option<SectionIndex>) -> Sym {
    let binding = if entry.is_global { elf::STB_GLOBAL } else { elf::STB_LOCAL };
    let kind = if entry.symbol.kind == SymbolKind::Routine { elf::STT_FUNC } else { elf::STT_NOTYPE };
    Sym {
        section: section.map(|index| index.0),
        st_name,
        st_info: elf::SymbolInfo::new(binding, kind),
        st_other: elf::SymbolOther::default(),
        st_shndx: if section.is_some() { elf::SymbolSection::default() } else { elf::SHN_ABS },
        st_value: entry.symbol.value.into(),
        st_size: entry.size.into(),
    }
}
