//! Reads images from linkers of any VMS version, by following the header's offsets.

use super::{
    CONTINUED, DebugModule, GLOBAL, GlobalSection, HAS_DMT_FIELDS, HAS_LONG_COUNTS, Image, ImageKind,
    LinkFlags, Section, SectionFlags, SectionKind, Version,
};
use crate::bytes::{Reader, blocks};
use crate::error::ensure;
use crate::object::Module;
use crate::{BLOCK, Error, FileKind, Result, Time, identify, without_block_ends};

impl Image {
    /// Reads an image, also from a copy that has CR LF after each block.
    pub fn read(file: &[u8]) -> Result<Self> {
        let file = &*without_block_ends(file);
        ensure!(identify(file) == Some(FileKind::Image), "the file has no VAX image header");
        let first = blocks(file, 1, 1, "image header")?;
        let at = |offset: u16| Reader::at(first, offset.into(), "image header");
        let mut fixed = at(0);
        let (descriptors, activation, tables, identity) =
            (fixed.word()?, fixed.word()?, fixed.word()?, fixed.word()?);
        let kind = match first[17] {
            1 => ImageKind::Executable,
            2 => ImageKind::Shareable,
            kind => return Err(Error::new(format_args!("image type {kind} is unknown"))),
        };

        let mut image = Image::new(kind, "");
        let mut fixed = at(28);
        (image.io_channels, image.io_pages) = (fixed.word()?, fixed.word()?);
        let flags = fixed.long()?;
        image.flags = LinkFlags::from_bits_truncate(flags);
        image.version = Version::from_fields(flags >> 24, fixed.long()?);
        // The oldest headers end before this field.
        image.fixup_address = Some(at(44).long()?).filter(|&address| address != 0 && activation >= 48);

        read_activation(&mut image, at(activation))?;
        read_identity(&mut image, at(identity), if &first[12..16] < b"0205".as_slice() { 16 } else { 40 })?;
        read_sections(
            &mut image,
            file,
            blocks(file, 1, first[16].into(), "image header")?,
            descriptors.into(),
        )?;
        if tables != 0 {
            read_tables(&mut image, file, at(tables), flags)?;
        }
        Ok(image)
    }
}

fn read_activation(image: &mut Image, mut reader: Reader<'_>) -> Result<()> {
    image.transfers = vec![reader.long()?, reader.long()?, reader.long()?];
    while image.transfers.last() == Some(&0) {
        image.transfers.pop();
    }
    if image.flags.contains(LinkFlags::INISHR) {
        reader.long()?;
        image.initialisation = reader.long()?;
    }
    Ok(())
}

fn read_identity(image: &mut Image, mut reader: Reader<'_>, name_width: usize) -> Result<()> {
    image.name = reader.text_field(name_width)?;
    image.ident = reader.text_field(16)?;
    image.link_time = Time(reader.quad()?);
    image.linker = reader.text_field(16)?;
    Ok(())
}

fn read_sections(image: &mut Image, file: &[u8], header: &[u8], mut offset: usize) -> Result<()> {
    // Sections may not share blocks, or a small file could ask for any amount of memory.
    let mut unclaimed = file.len();
    loop {
        let mut reader = Reader::at(header, offset, "list of image sections");
        match reader.word()? {
            0 => return Ok(()),
            CONTINUED => offset = (offset + 2).next_multiple_of(BLOCK),
            size @ 12.. => {
                let descriptor = Reader::new(reader.take(usize::from(size) - 2)?, "section descriptor");
                read_section(image, file, descriptor, &mut unclaimed)
                    .map_err(|error| error.within(format_args!("section descriptor at byte {offset}")))?;
                offset += usize::from(size);
            }
            size => {
                return Err(Error::new(format_args!(
                    "the section descriptor at byte {offset} has size {size}"
                )));
            }
        }
    }
}

fn read_section(image: &mut Image, file: &[u8], mut reader: Reader<'_>, unclaimed: &mut usize) -> Result<()> {
    let (pages, page, bits) = (reader.word()?, reader.long()?, reader.long()?);
    let address = (page & 0x7F_FFFF) * BLOCK as u32;
    let flags = SectionFlags::from_bits_truncate(bits);
    let kind = section_kind((bits >> 24) as u8)?;
    let size = usize::from(pages) * BLOCK;
    ensure!(u64::from(address) + size as u64 <= u64::from(u32::MAX), "the section passes the end of memory");
    if bits & GLOBAL != 0 {
        let _block = reader.long()?;
        let version = Version::from_fields(bits >> 4, reader.long()?);
        image.global_sections.push(GlobalSection {
            name: reader.text()?,
            version,
            address,
            pages,
            kind,
            flags,
        });
        return Ok(());
    }
    let mut data = Vec::new();
    if !flags.contains(SectionFlags::DZRO) {
        data = blocks(file, reader.long()?, pages.into(), "section")?.to_vec();
        *unclaimed = unclaimed.checked_sub(size).ok_or_else(|| Error::new("sections overlap in the file"))?;
    }
    image.sections.push(Section { address, pages, kind, flags, fault_cluster: (page >> 24) as u8, data });
    Ok(())
}

fn section_kind(code: u8) -> Result<SectionKind> {
    Ok(match code {
        0 => SectionKind::Normal,
        1 => SectionKind::SharedFixed,
        2 => SectionKind::PrivateFixed,
        3 => SectionKind::SharedPic,
        4 => SectionKind::PrivatePic,
        253 => SectionKind::Stack,
        _ => return Err(Error::new(format_args!("section type {code} is unknown"))),
    })
}

fn read_tables(image: &mut Image, file: &[u8], mut reader: Reader<'_>, flags: u32) -> Result<()> {
    let (dst_block, gst_block) = (reader.long()?, reader.long()?);
    let (mut dst_blocks, mut gst_records) = (u32::from(reader.word()?), u32::from(reader.word()?));
    let (dmt_block, dmt_size) =
        if flags & HAS_DMT_FIELDS == 0 { (0, 0) } else { (reader.long()?, reader.long()? as usize) };
    if flags & HAS_LONG_COUNTS != 0 {
        (dst_blocks, gst_records) = (reader.long()?, reader.long()?);
    }
    if dst_blocks != 0 {
        image.debug_symbols = blocks(file, dst_block, dst_blocks as usize, "debug symbol table")?.to_vec();
    }
    if dmt_size != 0 {
        let table = blocks(file, dmt_block, dmt_size.div_ceil(BLOCK), "debug module table")?;
        let mut reader = Reader::new(&table[..dmt_size], "debug module table");
        while !reader.is_empty() {
            image.debug_modules.push(read_debug_module(&mut reader)?);
        }
    }
    if gst_records != 0 {
        let start = (gst_block as usize).wrapping_sub(1).saturating_mul(BLOCK);
        let mut reader = Reader::at(file, start, "global symbol table");
        let records = (0..gst_records).map(|_| reader.record()).collect::<Result<Vec<_>>>()?;
        image.symbols =
            Some(Module::from_records(&records).map_err(|error| error.within("global symbol table"))?);
    }
    Ok(())
}

fn read_debug_module(reader: &mut Reader<'_>) -> Result<DebugModule> {
    let (offset, size, count) = (reader.long()?, reader.long()?, reader.word()?);
    reader.word()?;
    let psects = (0..count).map(|_| Ok((reader.long()?, reader.long()?))).collect::<Result<_>>()?;
    Ok(DebugModule { offset, size, psects })
}
