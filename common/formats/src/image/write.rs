//! Writes images in the layout of the VMS V5 to V7.3 linkers.

use super::{
    CONTINUED, GLOBAL, GlobalSection, HAS_DMT_FIELDS, HAS_LONG_COUNTS, Image, Section, SectionFlags,
};
use crate::bytes::Put;
use crate::error::ensure;
use crate::object::frame;
use crate::{BLOCK, Error, Result};

const ACTIVATION: u16 = 0x30;
const TABLES: u16 = 0x44;
const IDENTITY: u16 = 0x60;
const DESCRIPTORS: u16 = 0xB0;

impl Image {
    /// The image as a file.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        // The size of the header does not depend on the block numbers in it.
        let header_size = descriptors(self, 0)?.len();
        let header_blocks = u8::try_from(header_size / BLOCK)
            .map_err(|_| Error::new("the image has more sections than its header can hold"))?;
        let mut file = descriptors(self, u32::from(header_blocks) + 1)?;
        for section in self.sections.iter().filter(|section| has_blocks(section)) {
            let size = section.size() as usize;
            ensure!(section.data.len() <= size, "the section at {:08X} overflows its pages", section.address);
            file.extend_from_slice(&section.data);
            file.resize(file.len() + size - section.data.len(), 0);
        }
        let tables = append_tables(self, &mut file)?;
        file[..DESCRIPTORS.into()].copy_from_slice(&fixed_header(self, header_blocks, &tables)?);
        Ok(file)
    }
}

fn has_blocks(section: &Section) -> bool {
    !section.flags.contains(SectionFlags::DZRO)
}

/// The header's blocks, holding only the section descriptors so far.
fn descriptors(image: &Image, mut next_block: u32) -> Result<Vec<u8>> {
    let mut header = vec![0; DESCRIPTORS.into()];
    for section in &image.sections {
        let mut body = Vec::new();
        body.word(section.pages);
        body.long((section.address / BLOCK as u32) | u32::from(section.fault_cluster) << 24);
        body.long(section.flags.bits() | (section.kind as u32) << 24);
        if has_blocks(section) {
            body.long(next_block);
            next_block += u32::from(section.pages);
        }
        append_descriptor(&mut header, &body);
    }
    for section in &image.global_sections {
        append_descriptor(&mut header, &global_descriptor(section)?);
    }
    header.word(0);
    header.fill_block(0xFF);
    Ok(header)
}

fn global_descriptor(section: &GlobalSection) -> Result<Vec<u8>> {
    let mut body = Vec::new();
    body.word(section.pages);
    body.long(section.address / BLOCK as u32);
    body.long(
        section.flags.bits() | GLOBAL | (section.version.control as u32) << 4 | (section.kind as u32) << 24,
    );
    body.long(0);
    body.long(section.version.ident());
    body.text(&section.name, 43, "global section name")?;
    Ok(body)
}

fn append_descriptor(header: &mut Vec<u8>, body: &[u8]) {
    // Room stays for the word that ends the list, and for the last word of the first block.
    if header.len() % BLOCK + 2 + body.len() > BLOCK - 4 {
        header.word(CONTINUED);
        header.fill_block(0xFF);
    }
    header.word(2 + body.len() as u16);
    header.extend_from_slice(body);
}

/// Appends the three symbol tables, and returns the part of the header that locates them.
fn append_tables(image: &Image, file: &mut Vec<u8>) -> Result<Vec<u8>> {
    let mut dmt = Vec::new();
    for module in &image.debug_modules {
        let count =
            u16::try_from(module.psects.len()).map_err(|_| Error::new("a module has too many psects"))?;
        dmt.long(module.offset);
        dmt.long(module.size);
        dmt.long(count.into());
        for &(address, size) in &module.psects {
            dmt.long(address);
            dmt.long(size);
        }
    }
    let gst = image.symbols.as_ref().map(|module| module.to_records()).transpose()?.unwrap_or_default();

    let mut append = |table: &[u8]| {
        file.fill_block(0);
        let block = if table.is_empty() { 0 } else { file.len() / BLOCK + 1 };
        file.extend_from_slice(table);
        block as u32
    };
    let (dst_block, dmt_block, gst_block) =
        (append(&image.debug_symbols), append(&dmt), append(&frame(&gst)));
    // Whole blocks survive any kind of transfer.
    file.fill_block(0);

    let counts = [image.debug_symbols.len().div_ceil(BLOCK) as u32, gst.len() as u32];
    let mut fields = Vec::new();
    fields.long(dst_block);
    fields.long(gst_block);
    counts.iter().for_each(|&count| fields.word(u16::try_from(count).unwrap_or(u16::MAX)));
    fields.long(dmt_block);
    fields.long(dmt.len() as u32);
    counts.iter().for_each(|&count| fields.long(count));
    Ok(fields)
}

fn fixed_header(image: &Image, header_blocks: u8, tables: &[u8]) -> Result<Vec<u8>> {
    let mut header = Vec::new();
    for offset in [DESCRIPTORS, ACTIVATION, TABLES, IDENTITY, 0, 0] {
        header.word(offset);
    }
    header.extend_from_slice(b"0205");
    header.extend([header_blocks, image.kind as u8, 0, 0]);
    // The privileges that the image may use.
    header.quad(u64::MAX);
    header.word(image.io_channels);
    header.word(image.io_pages);
    header.long(image.flags.bits() | HAS_DMT_FIELDS | HAS_LONG_COUNTS | (image.version.control as u32) << 24);
    header.long(image.version.ident());
    // No system version.
    header.long(0);
    header.long(image.fixup_address.unwrap_or(0));

    ensure!(image.transfers.len() <= 3, "an image has at most three transfer addresses");
    for slot in 0..4 {
        header.long(image.transfers.get(slot).copied().unwrap_or(0));
    }
    header.long(image.initialisation);
    header.extend_from_slice(tables);

    header.text_field(&image.name, 40, "image name")?;
    header.text_field(&image.ident, 16, "image ident")?;
    header.quad(image.link_time.0);
    header.text_field(&image.linker, 16, "linker ident")?;
    Ok(header)
}
