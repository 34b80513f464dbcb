//! A VMS image: executable, shareable, or a system image with a header.

use vms_formats::BLOCK;
use vms_formats::image::{
    DebugModule, IMAGE_START, Image, ImageKind, LinkFlags, Match, Section, SectionFlags, SectionKind, Version,
};

use super::{LINKER, Linked, Written, unwritable};
use crate::layout::Base;
use crate::{DebugInfo, Kind};

/// The user stack ends where system space begins.
const STACK_TOP: u32 = 0x8000_0000;

impl Linked<'_> {
    pub(super) fn image(self) -> Written<Image> {
        let (options, settings) = (self.link.options, self.link.settings);
        let kind = if options.kind == Kind::Shareable { ImageKind::Shareable } else { ImageKind::Executable };
        let (name, ident) = self.identity();
        let mut image = Image::new(kind, name);
        (image.ident, image.linker) = (ident, LINKER.into());
        (image.io_pages, image.io_channels) = (settings.io_pages, settings.io_channels);
        image.flags.set(LinkFlags::NOP0BUFS, settings.no_p0_buffers);
        image.sections = self.sections()?;
        if let Kind::System { .. } = options.kind {
            image.flags = LinkFlags::LNKNOTFR;
        } else {
            image
                .flags
                .set(LinkFlags::PICIMG, settings.clusters.iter().all(|cluster| cluster.base.is_none()));
            self.add_fixup_section(&mut image)?;
            self.add_transfers(&mut image);
            self.add_symbol_tables(&mut image);
        }
        if image.sections.is_empty() {
            return Err(unwritable("the modules hold no code and no data"));
        }
        image.version = settings.version.unwrap_or_else(|| default_version(&image));
        if options.kind == Kind::Executable {
            image.sections.push(stack(settings.stack_pages));
        }
        Ok(image)
    }

    fn add_transfers(self, image: &mut Image) {
        let program = self.link.program;
        let main = program.transfer.map(|place| self.layout.locate(self.link, place).number);
        let initialiser = program.initialiser.and_then(|symbol| program.symbols.get(symbol).definition);
        let initialiser =
            initialiser.map(|definition| self.layout.evaluate(self.link, definition.meaning).number);
        image.flags.set(LinkFlags::LNKNOTFR, main.is_none());
        if let (ImageKind::Shareable, Some(initialiser)) = (image.kind, initialiser) {
            image.flags |= LinkFlags::INISHR;
            image.initialisation = initialiser;
        }
        if main.is_some() {
            let has_traceback =
                image.kind == ImageKind::Executable && self.link.options.debug != DebugInfo::None;
            image.transfers =
                [has_traceback.then_some(IMAGE_START), initialiser, main].into_iter().flatten().collect();
        }
    }

    fn add_symbol_tables(self, image: &mut Image) {
        let is_for_debugger = self.link.options.debug == DebugInfo::Full;
        image.debug_symbols = self.contents.dst.clone();
        image.flags.set(LinkFlags::LNKDEBUG, is_for_debugger);
        if is_for_debugger {
            image.debug_modules = self.debug_modules();
        }
        if image.kind == ImageKind::Shareable {
            image.symbols = Some(self.universal_symbols(image.base()));
        } else if is_for_debugger {
            image.symbols = Some(self.symbol_table_file());
        }
    }

    fn debug_modules(self) -> Vec<DebugModule> {
        let psects = self.link.psects;
        let parts = self.contents.dst_parts.iter().map(|(module, range)| {
            let numbers = 0..self.link.program.modules[*module].module.psects.len();
            let shares = numbers.map(|psect| psects.share(*module, psect as u16));
            let placed = shares.map(|share| (self.layout.shares[share].value, psects.shares[share].size));
            let placed = placed.filter(|&(value, size)| value.base == Base::ADDRESS && size > 0);
            let psects = placed.map(|(value, size)| (value.number, size)).collect();
            DebugModule { offset: range.start as u32, size: range.len() as u32, psects }
        });
        parts.collect()
    }
}

/// DEC's linker takes the ident from the time, so that any new link makes users of the image link again.
/// A checksum does that only when something has changed.
fn default_version(image: &Image) -> Version {
    let mut checksum = crc32fast::Hasher::new();
    image.sections.iter().for_each(|section| checksum.update(&section.data));
    for symbol in
        image.symbols.iter().flat_map(|table| &table.symbols).filter(|_| image.kind == ImageKind::Shareable)
    {
        checksum.update(symbol.name.as_bytes());
        checksum.update(&symbol.definition.as_ref().map_or(0, |definition| definition.value).to_le_bytes());
    }
    let ident = checksum.finalize();
    Version { control: Match::Equal, major: (ident >> 24) as u8 & 0x7F, minor: ident & 0xFF_FFFF }
}

fn stack(pages: u16) -> Section {
    Section {
        address: STACK_TOP - u32::from(pages) * BLOCK as u32,
        pages,
        kind: SectionKind::Stack,
        flags: SectionFlags::DZRO | SectionFlags::WRT | SectionFlags::LASTCLU,
        fault_cluster: 0,
        data: Vec::new(),
    }
}
