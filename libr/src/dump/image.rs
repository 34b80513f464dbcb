//! An image.

use rustc_hash::FxHashMap;
use vax_isa::{Mode, Opcode, decode};
use vms_formats::image::{
    Fixups, IMAGE_START, Image, ImageKind, LinkFlags, Section, SectionFlags, SectionKind,
};
use vms_formats::object::SymbolFlags;
use vms_source::FileSearch;

use super::contents::Annotations;
use super::{DumpOptions, module, put_line, write_debug_records};

pub(super) fn write(
    text: &mut String,
    image: &Image,
    options: &DumpOptions,
    search: &mut FileSearch,
) -> vms_formats::Result<()> {
    let mut annotations = annotate(image);
    write_header(text, image, &annotations);
    write_sections(text, image);
    if let Some(address) = image.fixup_address {
        write_fixups(text, image, address, &image.fixups()?, search, &mut annotations);
    }
    if let Some(table) = &image.symbols {
        module::write_directory(text, table);
    }
    if options.brief {
        return Ok(());
    }
    for section in image.sections.iter().filter(|section| !section.data.is_empty()) {
        if !section.flags.contains(SectionFlags::FIXUPVEC) {
            write_contents(text, section, &mut annotations);
        }
    }
    write_debug_records(text, &image.debug_symbols);
    if !image.debug_modules.is_empty() {
        put_line!(text, "\nDebug modules");
    }
    for module in &image.debug_modules {
        put_line!(text, "  {} bytes of records at {:06X}", module.size, module.offset);
        module.psects.iter().for_each(|(address, size)| put_line!(text, "    {size} bytes at {address:08X}"));
    }
    Ok(())
}

/// A file that is just memory.
pub(super) fn write_memory(text: &mut String, bytes: &[u8], base: u32) {
    let bytes = &bytes[..bytes.len().min((u32::MAX - base) as usize)];
    let mut annotations = Annotations::default();
    find_entries(bytes, base, &mut annotations);
    put_line!(text, "memory image\n");
    annotations.write(text, bytes, base, true);
}

fn annotate(image: &Image) -> Annotations {
    let mut annotations = Annotations::default();
    annotations.names.extend(vms_defs::SERVICES.iter().map(|&(name, address)| (address, name.to_owned())));
    annotations.names.insert(IMAGE_START, "SYS$IMGSTA".into());
    annotations.entries.extend(&image.transfers);
    let base = if image.kind == ImageKind::Shareable { image.base() } else { 0 };
    for symbol in image.symbols.iter().flat_map(|table| &table.symbols) {
        let Some(definition) = &symbol.definition else { continue };
        if symbol.flags.contains(SymbolFlags::REL) || definition.mask.is_some() {
            annotations.add_label(
                base.wrapping_add(definition.value),
                &symbol.name,
                definition.mask.is_some(),
            );
        }
    }
    for routine in vax_debug::read_dst(&image.debug_symbols)
        .unwrap_or_default()
        .iter()
        .flat_map(|module| &module.routines)
    {
        annotations.add_label(routine.start, &routine.name, routine.has_entry_mask);
    }
    annotations
}

fn write_header(text: &mut String, image: &Image, annotations: &Annotations) {
    put_line!(
        text,
        "{} image\n",
        if image.kind == ImageKind::Shareable { "shareable" } else { "executable" }
    );
    put_line!(text, "Image {}", image.name);
    if !image.ident.is_empty() {
        put_line!(text, "  ident     {}", image.ident);
    }
    put_line!(text, "  linked    {} by {}", image.link_time, image.linker);
    put_line!(text, "  flags     {}", flag_names(image.flags.iter_names()));
    if image.kind == ImageKind::Shareable {
        put_line!(text, "  GSMATCH   {}", image.version);
    }
    if (image.io_pages, image.io_channels) != (0, 0) {
        put_line!(text, "  I/O       {} pages, {} channels", image.io_pages, image.io_channels);
    }
    for address in &image.transfers {
        let name = annotations.labels.get(address).or_else(|| annotations.names.get(address));
        put_line!(text, "  transfer  {address:08X} {}", name.map_or("", String::as_str));
    }
    if image.flags.contains(LinkFlags::INISHR) {
        put_line!(text, "  set up by {:08X}", image.initialisation);
    }
}

fn flag_names<T>(flags: impl Iterator<Item = (&'static str, T)>) -> String {
    flags.map(|(name, _)| name).collect::<Vec<_>>().join(",")
}

fn write_sections(text: &mut String, image: &Image) {
    let kind_name = |kind| match kind {
        SectionKind::Normal => "NORMAL",
        SectionKind::SharedFixed => "SHRFXD",
        SectionKind::PrivateFixed => "PRVFXD",
        SectionKind::SharedPic => "SHRPIC",
        SectionKind::PrivatePic => "PRVPIC",
        SectionKind::Stack => "USRSTACK",
    };
    put_line!(text, "\nSections");
    for section in &image.sections {
        let flags = flag_names(section.flags.iter_names());
        put_line!(
            text,
            "  {:08X} {:5} pages  {:8} {flags}",
            section.address,
            section.pages,
            kind_name(section.kind)
        );
    }
    for section in &image.global_sections {
        let (name, version) = (&section.name, section.version);
        put_line!(
            text,
            "  global   {:5} pages  {:8} {name}, GSMATCH {version}",
            section.pages,
            kind_name(section.kind)
        );
    }
}

fn write_fixups(
    text: &mut String,
    image: &Image,
    address: u32,
    fixups: &Fixups,
    search: &mut FileSearch,
    annotations: &mut Annotations,
) {
    put_line!(text, "\nFixups");
    fixups.images.iter().for_each(|name| put_line!(text, "  needs shareable image {name}"));
    let image_name = |number: u32| {
        fixups.images.get((number as usize).wrapping_sub(1)).map_or("this image", String::as_str)
    };
    let mut symbols = FxHashMap::default();
    for (list, first) in fixups.cells.iter().zip(fixup_cells(fixups, address)) {
        let name = image_name(list.image);
        let symbols =
            symbols.entry(name).or_insert_with(|| universal_symbols(search, name).unwrap_or_default());
        for (position, offset) in (0..).zip(&list.targets) {
            let (cell, symbol) = (first.wrapping_add(4 * position), symbols.get(offset));
            put_line!(
                text,
                "  {cell:08X} cell for {name}+^X{offset:X} {}",
                symbol.map_or("", String::as_str)
            );
            annotations.names.insert(cell, symbol.cloned().unwrap_or_else(|| format!("{name}+^X{offset:X}")));
        }
    }
    let base = image.base();
    for list in &fixups.addresses {
        for place in &list.places {
            put_line!(
                text,
                "  {:08X} gets the base of {} added",
                base.wrapping_add(*place),
                image_name(list.image)
            );
        }
    }
    for protection in &fixups.protections {
        let (start, pages, code) = (base.wrapping_add(protection.offset), protection.pages, protection.code);
        put_line!(text, "  {start:08X} and on, {pages} pages, then get protection {code}");
    }
}

fn fixup_cells(fixups: &Fixups, address: u32) -> impl Iterator<Item = u32> {
    fixups.cell_offsets().into_iter().map(move |offset| address.wrapping_add(offset))
}

/// The symbols of a shareable image of the system, by offset.
fn universal_symbols(search: &mut FileSearch, name: &str) -> Option<FxHashMap<u32, String>> {
    let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"$_-".contains(&byte));
    let found = search.locate(&format!("SYS$SHARE:{name}.EXE"), &[], None).ok().filter(|_| is_plain)?;
    let table = Image::read(&search.read(&found).ok()?).ok()?.symbols?;
    let addresses = table.symbols.into_iter().filter(|symbol| symbol.flags.contains(SymbolFlags::REL));
    Some(addresses.filter_map(|symbol| Some((symbol.definition?.value, symbol.name))).collect())
}

/// An image does not say which sections are code. One that holds an entry point is taken to be.
fn write_contents(text: &mut String, section: &Section, annotations: &mut Annotations) {
    let range = section.address..section.address + section.size();
    let is_code = annotations.entries.range(range).next().is_some();
    if is_code {
        find_entries(&section.data, section.address, annotations);
    }
    put_line!(text, "\nContents of the section at {:08X}", section.address);
    annotations.write(text, &section.data, section.address, is_code);
}

/// Notes the targets of the calls in some code, which are entry masks, for an image without symbols.
fn find_entries(bytes: &[u8], address: u32, annotations: &mut Annotations) {
    let mut position = 0;
    while position < bytes.len() {
        let Ok(instruction) = decode(&bytes[position..], address + position as u32) else {
            position += 1;
            continue;
        };
        if let (Opcode::CALLS | Opcode::CALLG, [_, target]) = (instruction.opcode, instruction.specifiers())
            && let Mode::Relative { address: entry, deferred: false, .. } = target.mode
            && (entry.wrapping_sub(address) as usize) < bytes.len()
        {
            annotations.entries.insert(entry);
        }
        position += instruction.length;
    }
}
