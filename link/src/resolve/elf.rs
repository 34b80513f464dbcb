//! GCC's ELF objects. Each becomes a VAX object module as it is read, with its names in upper case,
//! so that no later phase knows of ELF.

use goblin::container::{Container, Ctx, Endian};
use goblin::elf::section_header::{
    SHF_ALLOC, SHF_EXECINSTR, SHF_TLS, SHF_WRITE, SHN_ABS, SHN_COMMON, SHN_UNDEF, SHT_NOBITS, SHT_NOTE,
    SHT_REL, SHT_RELA, SHT_SYMTAB,
};
use goblin::elf::sym::{STB_LOCAL, STB_WEAK, STT_FUNC};
use goblin::elf::{Elf, Reloc, RelocSection, SectionHeader, Sym, Symtab, header};
use vax_debug::{Language, Locals, Relocatable, Routine, write_dst};
use vms_formats::object::{
    Command, Commands, Module, NAME_LIMIT, Operator, Psect, PsectFlags, Store, StreamKind, Symbol,
    SymbolFlags, Transfer,
};

use super::files::{Loaded, damaged};
use crate::inputs::image_name;

const VAX: Ctx = Ctx { container: Container::Little, le: Endian::Little };

pub(super) fn is_object(bytes: &[u8]) -> bool {
    bytes.starts_with(header::ELFMAG)
}

/// The global symbols that an object defines.
pub(super) fn defined_names(bytes: &[u8]) -> Loaded<Vec<String>> {
    let object = Object::parse(bytes)?;
    let is_defined = |symbol: &&Sym| is_global(symbol) && symbol.st_shndx != SHN_UNDEF as usize;
    object.symbols.iter().filter(is_defined).map(|symbol| object.symbol_name(symbol)).collect()
}

pub(super) fn module_name(file: &str) -> String {
    let name = image_name(file);
    if name.is_empty() { "ELF".into() } else { name.chars().take(NAME_LIMIT).collect() }
}

fn is_global(symbol: &Sym) -> bool {
    symbol.st_bind() != STB_LOCAL
}

/// The tables of an ELF object.
struct Object<'a> {
    bytes: &'a [u8],
    sections: Vec<SectionHeader>,
    section_names: &'a [u8],
    symbols: Vec<Sym>,
    symbol_names: &'a [u8],
}

impl<'a> Object<'a> {
    fn parse(bytes: &'a [u8]) -> Loaded<Self> {
        let header = Elf::parse_header(bytes).map_err(damaged)?;
        if header.e_machine != header::EM_VAX || header.e_ident[header::EI_CLASS] != header::ELFCLASS32 {
            return Err(damaged(format!(
                "the ELF file is for {}, not the VAX",
                header::machine_to_str(header.e_machine)
            )));
        }
        if header.e_type != header::ET_REL {
            return Err(damaged("the ELF file is already linked").help("give the objects that gcc -c makes"));
        }
        let sections = SectionHeader::parse(bytes, header.e_shoff as usize, header.e_shnum.into(), VAX)
            .map_err(damaged)?;
        let mut object = Self { bytes, sections, section_names: &[], symbols: Vec::new(), symbol_names: &[] };
        object.section_names = object.contents(header.e_shstrndx.into())?;
        if let Some(index) = object.sections.iter().position(|section| section.sh_type == SHT_SYMTAB) {
            let table = object.contents(index)?;
            let count = table.len() / Sym::size(VAX.container);
            object.symbols = Symtab::parse(table, 0, count, VAX).map_err(damaged)?.to_vec();
            object.symbol_names = object.contents(object.sections[index].sh_link as usize)?;
        }
        Ok(object)
    }

    fn contents(&self, index: usize) -> Loaded<&'a [u8]> {
        let contents =
            self.sections.get(index).and_then(|section| self.bytes.get(section.file_range().unwrap_or(0..0)));
        contents.ok_or_else(|| damaged(format!("ELF section {index} is not in the file")))
    }

    fn symbol_name(&self, symbol: &Sym) -> Loaded<String> {
        let name = string_at(self.symbol_names, symbol.st_name);
        if name.is_empty() || name.len() > LONGEST_NAME || !name.is_ascii() {
            return Err(damaged(format!(
                "the symbol name `{name}` is not 1 to {LONGEST_NAME} ASCII characters"
            )));
        }
        Ok(name.to_ascii_uppercase())
    }
}

const LONGEST_NAME: usize = 255;

/// The string at `offset`, cut off just beyond the longest that is of any use.
fn string_at(table: &[u8], offset: usize) -> String {
    let bytes = table.iter().skip(offset).take(LONGEST_NAME + 1).take_while(|&&byte| byte != 0);
    bytes.copied().map(char::from).collect()
}

pub(super) fn convert(file: &str, bytes: &[u8]) -> Loaded<Module> {
    let object = Object::parse(bytes)?;
    let mut converter =
        Converter { object: &object, module: Module::new(module_name(file), "ELF"), psects: Vec::new() };
    converter.module.psects.push(Psect::new(".  ABS  .", 0, PsectFlags::empty(), 0));
    // Sections that overlap in the file would let a small file ask for any amount of memory.
    let stored = object.sections.iter().filter(|section| section.sh_type != SHT_NOBITS);
    if stored.map(|section| section.sh_size).sum::<u64>() > bytes.len() as u64 {
        return Err(damaged("the ELF sections are larger than the file"));
    }
    for index in 0..object.sections.len() {
        let psect = converter.section(index)?;
        converter.psects.push(psect);
    }
    for symbol in object.symbols.iter().filter(|symbol| is_global(symbol)) {
        converter.symbol(symbol)?;
    }
    for index in 0..object.sections.len() {
        converter.relocations(index)?;
    }
    converter.store_entry_masks()?;
    converter.traceback();
    Ok(converter.module)
}

struct Converter<'a> {
    object: &'a Object<'a>,
    module: Module,
    /// The psect of each section that is loaded.
    psects: Vec<Option<u16>>,
}

impl Converter<'_> {
    fn section(&mut self, index: usize) -> Loaded<Option<u16>> {
        let section = &self.object.sections[index];
        let name = string_at(self.object.section_names, section.sh_name);
        let has = |flag: u32| section.sh_flags & u64::from(flag) != 0;
        if !has(SHF_ALLOC) || section.sh_type == SHT_NOTE || name == ".eh_frame" {
            return Ok(None);
        }
        let runs_by_itself =
            [".init", ".fini", ".ctors", ".dtors", ".preinit"].iter().any(|start| name.starts_with(start));
        if has(SHF_TLS) || runs_by_itself {
            return Err(damaged(format!(
                "section {name} is not supported: nothing would set it up or run it"
            )));
        }
        // The names are those of DEC's C compiler.
        let (name, flags) = match (has(SHF_EXECINSTR), has(SHF_WRITE)) {
            (true, false) => ("$CODE", PsectFlags::EXE),
            (true, true) => ("$WRITABLE_CODE", PsectFlags::EXE | PsectFlags::WRT),
            (false, false) => ("$LITERAL", PsectFlags::empty()),
            (false, true) if section.sh_type == SHT_NOBITS => ("$BSS", PsectFlags::WRT),
            (false, true) => ("$DATA", PsectFlags::WRT),
        };
        let psect = self.add_psect(name, section.sh_addralign, flags, section.sh_size)?;
        let contents = self.object.contents(index)?;
        self.text().extend([
            Command::PushPsect { psect, offset: 0 },
            Command::SetLocation,
            Command::Immediate(contents),
        ]);
        Ok(Some(psect))
    }

    fn add_psect(&mut self, name: &str, alignment: u64, flags: PsectFlags, size: u64) -> Loaded<u16> {
        let power = alignment.max(1).ilog2() as u8;
        if power > 9 {
            return Err(damaged(format!("an alignment of {alignment} bytes is more than a page")));
        }
        let number =
            u16::try_from(self.module.psects.len()).map_err(|_| damaged("there are too many sections"))?;
        self.module.psects.push(Psect::new(
            name,
            power,
            flags | PsectFlags::REL | PsectFlags::RD,
            size as u32,
        ));
        Ok(number)
    }

    fn text(&mut self) -> &mut Commands {
        self.module.stream(StreamKind::Text)
    }

    fn psect_of(&self, section: usize) -> Loaded<u16> {
        let psect = self.psects.get(section).copied().flatten();
        psect.ok_or_else(|| damaged(format!("a symbol is in ELF section {section}, which is not loaded")))
    }

    fn symbol(&mut self, symbol: &Sym) -> Loaded {
        let name = self.object.symbol_name(symbol)?;
        let value = symbol.st_value as u32;
        let converted = match symbol.st_shndx as u32 {
            SHN_UNDEF => Symbol::reference(name),
            SHN_ABS => Symbol::absolute(name, 0, value),
            SHN_COMMON => {
                let flags = PsectFlags::OVR | PsectFlags::GBL | PsectFlags::WRT | PsectFlags::COM;
                let psect = self.add_psect(&name, symbol.st_value.max(4), flags, symbol.st_size)?;
                Symbol::relocatable(name, psect, 0, None).with(SymbolFlags::COMM)
            }
            _ => {
                let psect = self.psect_of(symbol.st_shndx)?;
                let mask = self.entry_mask(symbol);
                if name == "MAIN" && mask.is_some() {
                    self.module.transfer = Some(Transfer { psect, offset: value, weak: true });
                }
                Symbol::relocatable(name, psect, value, mask)
            }
        };
        let weak = if symbol.st_bind() == STB_WEAK { SymbolFlags::WEAK } else { SymbolFlags::empty() };
        self.module.symbols.push(converted.with(weak));
        Ok(())
    }

    /// The mask that a function is given. GCC uses R2 to R5 without saving them, and the calling
    /// standard does not allow that, so its masks are made to save them.
    fn entry_mask(&self, symbol: &Sym) -> Option<u16> {
        const R2_TO_R5: u16 = 0x003C;
        const R6_TO_R11: u16 = 0x0FC0;
        // The rarely run part of a function is marked as one too, but it is entered by a jump.
        if symbol.st_type() != STT_FUNC
            || string_at(self.object.symbol_names, symbol.st_name).contains(".cold")
        {
            return None;
        }
        let code = self.object.contents(symbol.st_shndx).ok()?.get(symbol.st_value as usize..)?;
        let mask = u16::from_le_bytes(*code.first_chunk()?);
        Some(if mask & !R6_TO_R11 == 0 { mask | R2_TO_R5 } else { mask })
    }

    fn store_entry_masks(&mut self) -> Loaded {
        for symbol in &self.object.symbols {
            if let Some(mask) = self.entry_mask(symbol) {
                let start = Command::PushPsect {
                    psect: self.psect_of(symbol.st_shndx)?,
                    offset: symbol.st_value as i32,
                };
                self.text().extend([start, Command::SetLocation, Command::Immediate(&mask.to_le_bytes())]);
            }
        }
        Ok(())
    }

    /// Names the functions, the static ones too, for tracebacks.
    fn traceback(&mut self) {
        const C: Language = Language::Other(7);
        let functions =
            self.object.symbols.iter().filter(|symbol| symbol.st_type() == STT_FUNC && symbol.st_size > 0);
        let routines = functions.filter_map(|symbol| {
            let psect = self.psect_of(symbol.st_shndx).ok()?.into();
            let at = |offset: u64| Some(Relocatable { psect, offset: offset.try_into().ok()? });
            Some(Routine {
                name: self.object.symbol_name(symbol).ok()?,
                has_entry_mask: true,
                start: at(symbol.st_value)?,
                end: at(symbol.st_value + symbol.st_size)?,
                rows: Vec::new(),
                locals: Locals::default(),
            })
        });
        let mut routines: Vec<_> = routines.collect();
        routines.sort_by_key(|routine| routine.start);
        // An alias is the same routine again.
        routines.dedup_by_key(|routine| routine.start);
        let shares = (0..).zip(&self.module.psects).filter(|(_, psect)| psect.size > 0);
        let psects = shares
            .map(|(psect, share)| (share.name.clone(), Relocatable { psect, offset: 0 }, share.size))
            .collect();
        let (name, files, variables, labels) = (self.module.name.clone(), Vec::new(), Vec::new(), Vec::new());
        for chunk in
            write_dst(&vax_debug::Module { name, language: C, files, routines, variables, labels, psects })
        {
            chunk.append_to(&mut self.module);
        }
    }

    fn relocations(&mut self, index: usize) -> Loaded {
        let section = &self.object.sections[index];
        match (section.sh_type, self.psects.get(section.sh_info as usize)) {
            (SHT_RELA, Some(&Some(psect))) => {
                let table = self.object.contents(index)?;
                let relocations = RelocSection::parse(table, 0, table.len(), true, VAX).map_err(damaged)?;
                relocations.iter().try_for_each(|relocation| self.relocation(psect, &relocation))
            }
            (SHT_REL, Some(Some(_))) => Err(damaged("relocations without addends are not used on the VAX")),
            _ => Ok(()),
        }
    }

    fn relocation(&mut self, psect: u16, relocation: &Reloc) -> Loaded {
        let store = match relocation.r_type {
            0 => return Ok(()),
            1 => Store::Address,
            2 => Store::Word,
            3 => Store::Byte,
            // PC32, and GOT32 and PLT32, which mean the same where nothing is linked at run time.
            4 | 7 | 13 => Store::LongDisplacement,
            5 => Store::WordDisplacement,
            6 => Store::ByteDisplacement,
            kind => return Err(damaged(format!("ELF relocation type {kind} is not supported"))),
        };
        let symbol = self.object.symbols.get(relocation.r_sym);
        let symbol = symbol.ok_or_else(|| damaged("a relocation names a symbol that is not in the table"))?;
        let name = is_global(symbol).then(|| self.object.symbol_name(symbol)).transpose()?;
        let target = match (&name, symbol.st_shndx as u32) {
            (Some(name), _) => Command::PushGlobal(name),
            (None, SHN_UNDEF | SHN_ABS) => Command::PushConstant(symbol.st_value as i32),
            (None, _) => {
                Command::PushPsect { psect: self.psect_of(symbol.st_shndx)?, offset: symbol.st_value as i32 }
            }
        };
        self.text().extend([
            Command::PushPsect { psect, offset: relocation.r_offset as i32 },
            Command::SetLocation,
            target,
            Command::PushConstant(relocation.r_addend.unwrap_or(0) as i32),
            Command::Operate(Operator::Add),
            Command::Store(store),
        ]);
        Ok(())
    }
}
