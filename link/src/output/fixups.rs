//! Builds the fixup section, and points the operands that go through its cells at them.

use std::collections::{BTreeMap, BTreeSet};

use vms_formats::BLOCK;
use vms_formats::image::{
    AddressList, CellList, Fixups, Image, ImageKind, Protection, Section, SectionFlags, SectionKind,
};

use super::{Linked, Written, unwritable};
use crate::id::{Id, ImageId};
use crate::relocate::{Cell, Fixup};

impl Linked<'_> {
    /// `image` has its sections, in order of address, and no stack yet.
    pub(super) fn add_fixup_section(self, image: &mut Image) -> Written<()> {
        let needed = &self.link.program.images;
        if image.kind == ImageKind::Shareable && needed.is_empty() && self.contents.fixups.is_empty() {
            return Ok(());
        }
        let address = self.layout.end.max(BLOCK as u32);
        let base = image.sections.first().map_or(address, |first| first.address);
        // The image itself is number 0.
        let number = |id: Option<ImageId>| id.map_or(0, |id| id.index() as u32 + 1);
        let images = needed.iter().map(|shared| shared.name.clone()).collect();
        let mut fixups = Fixups { images, ..Fixups::default() };

        let cells = self.cells();
        for list in cells.chunk_by(|a, b| (a.is_extra, a.image) == (b.is_extra, b.image)) {
            let targets = list.iter().map(|cell| cell.offset);
            if list[0].is_extra {
                fixups.extra_cells.extend(targets);
            } else {
                fixups
                    .cells
                    .push(CellList { image: number(Some(list[0].image)), targets: targets.collect() });
            }
        }
        let counts = fixups.cells.iter().map(|list| list.targets.len()).chain([fixups.extra_cells.len()]);
        let lists = fixups.cell_offsets().into_iter().zip(counts);
        let cell_addresses = lists.flat_map(|(first, count)| (address + first..).step_by(4).take(count));
        let cells: BTreeMap<Cell, u32> = cells.into_iter().zip(cell_addresses).collect();

        let mut places: BTreeMap<u32, Vec<u32>> = BTreeMap::new();
        let mut opened = Vec::new();
        for (&place, fixup) in &self.contents.fixups {
            match *fixup {
                Fixup::Cell(cell) => patch(&mut image.sections, place, cells[&cell].wrapping_sub(place + 4)),
                Fixup::Address(target) => {
                    places.entry(number(target)).or_default().push(place - base);
                    opened.extend(
                        [place, place + 3]
                            .map(|byte| open(&mut image.sections, byte, base))
                            .into_iter()
                            .flatten(),
                    );
                }
            }
        }
        for (cell, place) in cells.iter().filter(|(cell, _)| cell.is_extra) {
            places.entry(number(Some(cell.image))).or_default().push(place - base);
        }
        fixups.addresses = places.into_iter().map(|(image, places)| AddressList { image, places }).collect();
        fixups.protections.push(Protection { offset: address - base, pages: 0, code: Protection::UREW });
        fixups.protections.extend(opened);

        // The section states its own size, so it is written twice.
        let size = fixups.to_bytes(image.kind).map_err(unwritable)?.len();
        let pages =
            u16::try_from(size.div_ceil(BLOCK)).map_err(|_| unwritable("it needs too many fixups"))?;
        fixups.protections[0].pages = pages;
        image.fixup_address = Some(address);
        image.global_sections = needed.iter().map(|shared| shared.section.clone()).collect();
        image.sections.push(Section {
            address,
            pages,
            kind: if image.kind == ImageKind::Shareable {
                SectionKind::PrivateFixed
            } else {
                SectionKind::Normal
            },
            flags: SectionFlags::FIXUPVEC | SectionFlags::WRT | SectionFlags::CRF,
            fault_cluster: 0,
            data: fixups.to_bytes(image.kind).map_err(unwritable)?,
        });
        Ok(())
    }

    /// Each cell once, in the order of the fixup section.
    fn cells(self) -> Vec<Cell> {
        let cells = self.contents.fixups.values().filter_map(|fixup| match *fixup {
            Fixup::Cell(cell) => Some(cell),
            Fixup::Address(_) => None,
        });
        cells.collect::<BTreeSet<_>>().into_iter().collect()
    }
}

fn section_at(sections: &mut [Section], address: u32) -> &mut Section {
    let after = sections.partition_point(|section| section.address <= address);
    &mut sections[after - 1]
}

/// Stores a longword, which may lie across two sections.
fn patch(sections: &mut [Section], place: u32, value: u32) {
    for (address, byte) in (place..).zip(value.to_le_bytes()) {
        let section = section_at(sections, address);
        section.data[(address - section.address) as usize] = byte;
    }
}

/// Lets the activator write at `address`. If the section was read-only, returns how to make it so again.
fn open(sections: &mut [Section], address: u32, base: u32) -> Option<Protection> {
    let section = section_at(sections, address);
    let was_writable = section.flags.contains(SectionFlags::WRT);
    section.flags |= SectionFlags::WRT | SectionFlags::CRF;
    (!was_writable).then(|| Protection {
        offset: section.address - base,
        pages: section.pages,
        code: Protection::UR,
    })
}
