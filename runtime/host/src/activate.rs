//! The image activator: maps an image and those it needs, and fixes up the references among them.

use std::collections::HashMap;
use std::ops::Range;

use goblin::elf::{Elf, header, program_header};
use vax_cpu::{PAGE_SIZE, Protection};
use vax_debug::ELF_DST_SECTION;
use vms_formats::image::{IMAGE_START, Image, ImageKind, LinkFlags, SectionFlags, SectionKind, Version};
use vms_formats::object::SymbolFlags;
use vms_source::Location;

use crate::layout::{EXEC_BASE, P1_END, P1_START};
use crate::services::protection_of;
use crate::{ActivationError, Process};

const MAX_IMAGES: usize = 128;

/// An image in memory.
pub struct LoadedImage {
    pub name: String,
    /// What has been added to the addresses in the image's file: 0 but for a shareable image.
    pub relocation: u32,
    pub addresses: Range<u32>,
    /// The debug symbol table (DST). It may be empty.
    pub debug_symbols: Vec<u8>,
    pub(crate) symbols: HashMap<String, u32>,
    version: Option<Version>,
}

type Result<T> = std::result::Result<T, ActivationError>;

fn invalid(name: &str, cause: impl ToString) -> ActivationError {
    ActivationError::Invalid { name: name.to_owned(), cause: cause.to_string() }
}

impl Process {
    /// Activates the main image, and returns its transfer addresses.
    pub(crate) fn activate_main(&mut self, name: &str, file: &[u8]) -> Result<Vec<u32>> {
        if file.starts_with(header::ELFMAG) {
            return Ok(vec![self.activate_elf(name, file)?]);
        }
        let image = Image::read(file).map_err(|error| invalid(name, error))?;
        // The traceback is the host's own, so SYS$IMGSTA has nothing to set up.
        let mut transfers = image.transfers.clone();
        transfers.retain(|&address| address != IMAGE_START);
        if transfers.is_empty() || image.flags.contains(LinkFlags::LNKNOTFR) {
            return Err(ActivationError::NoTransferAddress { name: name.to_owned() });
        }
        let relocation = self.place(&image);
        self.activate(name, image, relocation)?;
        Ok(transfers.iter().map(|address| address.wrapping_add(relocation)).collect())
    }

    /// Activates the built-in image that has the services written in VAX code, if there is one.
    pub(crate) fn activate_exec(&mut self) -> Result<HashMap<String, u32>> {
        let Some((name, file)) = self.system.iter().find(|(name, _)| *name == "EXEC.EXE") else {
            return Ok(HashMap::new());
        };
        let image = Image::read(file).map_err(|error| invalid(name, error))?;
        let index = self.activate("EXEC", image, EXEC_BASE)?;
        Ok(self.images[index].symbols.clone())
    }

    /// Activates a shareable image unless it is there already, and returns its index. Its file
    /// is first sought with the `default` specification, if there is one.
    pub(crate) fn activate_shareable(&mut self, name: &str, default: &str) -> Result<usize> {
        if let Some(index) =
            self.images.iter().skip(1).position(|image| image.name.eq_ignore_ascii_case(name))
        {
            return Ok(index + 1);
        }
        let location = self
            .find_shareable(name, default)
            .ok_or_else(|| ActivationError::NotFound { name: name.to_owned() })?;
        let file_name = location.to_string();
        let file = self.search.read(&location).map_err(|error| invalid(&file_name, error))?;
        let image = Image::read(&file).map_err(|error| invalid(&file_name, error))?;
        if image.kind != ImageKind::Shareable {
            return Err(invalid(&file_name, "it is needed as a shareable image, but was not linked as one"));
        }
        if self.images.len() >= MAX_IMAGES {
            return Err(invalid(&file_name, format!("a process can have only {MAX_IMAGES} images")));
        }
        let relocation = self.place(&image);
        self.activate(&name.to_ascii_uppercase(), image, relocation)
    }

    /// Looks under the logical name, in SYS$SHARE, and beside the main image.
    fn find_shareable(&self, name: &str, default: &str) -> Option<Location> {
        if !default.is_empty()
            && let Some(path) = self.volumes.find_file(&self.logical_names, name, default)
        {
            return Some(Location::Host(path));
        }
        let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"$_-".contains(&byte));
        if !is_plain || self.logical_names.translate(name).is_some() {
            let path = self.volumes.find_file(&self.logical_names, name, ".EXE");
            if path.is_some() || !is_plain {
                return path.map(Location::Host);
            }
        }
        let specs = [format!("SYS$SHARE:{name}.EXE"), format!("{name}.EXE")];
        specs.iter().find_map(|spec| self.search.locate(spec, &[], self.image_path.as_deref()).ok())
    }

    /// Chooses what to add to an image's addresses.
    fn place(&self, image: &Image) -> u32 {
        let movable = image.kind == ImageKind::Shareable && image.flags.contains(LinkFlags::PICIMG);
        if movable { self.regions.p0_end } else { 0 }
    }

    fn activate(&mut self, name: &str, mut image: Image, relocation: u32) -> Result<usize> {
        let index = self.images.len();
        let addresses = self.map_sections(name, &image, relocation)?;
        self.images.push(LoadedImage {
            name: name.to_owned(),
            relocation,
            debug_symbols: std::mem::take(&mut image.debug_symbols),
            symbols: universal_symbols(&image, addresses.start),
            addresses,
            version: Some(image.version),
        });
        self.fix_up(name, &image, relocation)?;
        if image.flags.contains(LinkFlags::INISHR) && image.initialisation != 0 {
            self.initialisers.push_back(image.initialisation.wrapping_add(relocation));
        }
        Ok(index)
    }

    fn map_sections(&mut self, name: &str, image: &Image, relocation: u32) -> Result<Range<u32>> {
        let start = image.base().wrapping_add(relocation);
        let mut end = start;
        for section in image.sections.iter().filter(|section| section.kind != SectionKind::Stack) {
            let address = section.address.wrapping_add(relocation);
            let range = self.check_free(name, address, section.size())?;
            let writable = section.flags.contains(SectionFlags::WRT);
            self.memory().map(
                address,
                section.size(),
                if writable { Protection::ReadWrite } else { Protection::Read },
            );
            self.memory()
                .patch(address, &section.data)
                .map_err(|_| invalid(name, "a section is too long"))?;
            if section.flags.contains(SectionFlags::VECTOR) {
                self.message_sections.push(address);
            }
            self.regions.include(&range);
            end = end.max(range.end);
        }
        Ok(start..end)
    }

    fn check_free(&mut self, name: &str, address: u32, size: u32) -> Result<Range<u32>> {
        let range = address..address.saturating_add(size);
        if range.end > P1_END || address < P1_START && range.end > P1_START {
            return Err(invalid(
                name,
                format!("its section at {address:08X} lies outside the process's space"),
            ));
        }
        if !self.regions.has_room(self.cpu.memory(), size.div_ceil(PAGE_SIZE)) {
            return Err(ActivationError::TooLarge { name: name.to_owned() });
        }
        match range
            .clone()
            .step_by(PAGE_SIZE as usize)
            .find(|&page| self.cpu.memory().protection(page).is_some())
        {
            Some(page) => Err(invalid(name, format!("it needs address {page:08X}, which is in use"))),
            None => Ok(range),
        }
    }

    fn fix_up(&mut self, name: &str, image: &Image, relocation: u32) -> Result<()> {
        let fixups = image.fixups().map_err(|error| invalid(name, error))?;
        for section in &image.global_sections {
            let index = self.activate_shareable(section.image(), "")?;
            if let Some(found) = self.images[index].version.filter(|&found| !section.version.accepts(found)) {
                return Err(ActivationError::Mismatch {
                    user: name.to_owned(),
                    name: section.image().to_owned(),
                    wanted: section.version.to_string(),
                    found: found.to_string(),
                });
            }
        }
        let mut bases = vec![relocation];
        for needed in &fixups.images {
            let index = self.activate_shareable(needed, "")?;
            bases.push(self.images[index].addresses.start);
        }

        let base = image.base().wrapping_add(relocation);
        let cells = image.fixup_address.unwrap_or(0).wrapping_add(relocation);
        let mut add = |address: u32, image: u32| {
            let sum = self.long(address).map(|value| value.wrapping_add(bases[image as usize]));
            sum.and_then(|sum| self.memory().patch(address, &sum.to_le_bytes())).map_err(|_| {
                invalid(name, format!("a fixup refers to address {address:08X}, outside the image"))
            })
        };
        for (list, offset) in fixups.cells.iter().zip(fixups.cell_offsets()) {
            (0..list.targets.len() as u32).try_for_each(|cell| add(cells + offset + 4 * cell, list.image))?;
        }
        for list in &fixups.addresses {
            list.places.iter().try_for_each(|&place| add(base.wrapping_add(place), list.image))?;
        }
        for change in &fixups.protections {
            let protection = protection_of(change.code.into());
            self.memory().protect(
                base.wrapping_add(change.offset),
                u32::from(change.pages) * PAGE_SIZE,
                protection,
            );
        }
        Ok(())
    }

    /// Maps an ELF executable, and returns its entry point, which is the address of an entry mask.
    fn activate_elf(&mut self, name: &str, file: &[u8]) -> Result<u32> {
        let elf = Elf::parse(file).map_err(|error| invalid(name, error))?;
        if elf.is_64 || (elf.header.e_machine, elf.header.e_type) != (header::EM_VAX, header::ET_EXEC) {
            return Err(invalid(name, "it is an ELF file, but no executable for the VAX"));
        }
        let mut segments: Vec<_> =
            elf.program_headers.iter().filter(|segment| segment.p_type == program_header::PT_LOAD).collect();
        // A page that two segments share must end up writable if either is.
        segments.sort_by_key(|segment| segment.is_write());
        let mut ranges = Vec::new();
        for segment in &segments {
            ranges.push(self.check_free(name, segment.p_vaddr as u32, segment.p_memsz as u32)?);
        }
        for (segment, range) in segments.iter().zip(&ranges) {
            let protection = if segment.is_write() { Protection::ReadWrite } else { Protection::Read };
            self.memory().map(range.start, range.end - range.start, protection);
            self.regions.include(range);
            if !self.regions.has_room(self.cpu.memory(), 0) {
                return Err(ActivationError::TooLarge { name: name.to_owned() });
            }
        }
        for segment in &segments {
            let data =
                file.get(segment.file_range()).ok_or_else(|| invalid(name, "the file is cut short"))?;
            self.memory()
                .patch(segment.p_vaddr as u32, data)
                .map_err(|_| invalid(name, "a segment is too long"))?;
        }
        let is_vector = |name: &str| name.starts_with("LINK$VECTOR_");
        let vectors =
            elf.syms.iter().filter(|symbol| elf.strtab.get_at(symbol.st_name).is_some_and(is_vector));
        self.message_sections.extend(vectors.map(|symbol| symbol.st_value as u32));
        let start = ranges.iter().map(|range| range.start).min().unwrap_or(0);
        self.images.push(LoadedImage {
            name: name.to_owned(),
            relocation: 0,
            addresses: start..self.regions.p0_end,
            debug_symbols: elf_section(&elf, file, ELF_DST_SECTION).unwrap_or_default().to_vec(),
            symbols: HashMap::new(),
            version: None,
        });
        Ok(elf.entry as u32)
    }
}

fn elf_section<'a>(elf: &Elf, file: &'a [u8], name: &str) -> Option<&'a [u8]> {
    let section =
        elf.section_headers.iter().find(|section| elf.shdr_strtab.get_at(section.sh_name) == Some(name))?;
    file.get(section.file_range()?)
}

fn universal_symbols(image: &Image, base: u32) -> HashMap<String, u32> {
    let symbols = image.symbols.iter().flat_map(|module| &module.symbols);
    symbols
        .filter_map(|symbol| {
            let offset = if symbol.flags.contains(SymbolFlags::REL) { base } else { 0 };
            Some((symbol.name.clone(), symbol.definition.as_ref()?.value.wrapping_add(offset)))
        })
        .collect()
}
