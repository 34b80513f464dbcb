//! The fixup section: what the activator must do once it knows where each image lies.

use super::{Image, ImageKind};
use crate::bytes::{Put, Reader};
use crate::error::ensure;
use crate::{Error, Result};

/// The contents of a fixup section. Image 0 is the image itself, and image n is `images[n - 1]`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Fixups {
    /// The shareable images needed, directly or through one another.
    pub images: Vec<String>,
    /// The cells through which `G^` operands reach other images. They lie in the fixup section.
    pub cells: Vec<CellList>,
    /// Cells for `G^SYMBOL+n`. Only the writer uses this; they are listed in `addresses` as well.
    pub extra_cells: Vec<u32>,
    /// The other longwords to which an image's base is added.
    pub addresses: Vec<AddressList>,
    /// The protections to set afterwards.
    pub protections: Vec<Protection>,
}

/// The cells for one image. [`Fixups::cell_offsets`] tells where they are.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CellList {
    pub image: u32,
    /// What each cell holds at first: an offset into that image.
    pub targets: Vec<u32>,
}

/// The longwords that hold offsets into one image.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AddressList {
    pub image: u32,
    /// Each longword's address less [`Image::base`].
    pub places: Vec<u32>,
}

/// Pages that were writable only for the sake of the fixups.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Protection {
    /// The address less [`Image::base`].
    pub offset: u32,
    pub pages: u16,
    /// A VAX protection code.
    pub code: u16,
}

impl Protection {
    /// Users may read, and executive mode may write.
    pub const UREW: u16 = 13;
    /// All may read and none may write.
    pub const UR: u16 = 15;
}

const FIXED_PART: usize = 64;
const IMAGE_ENTRY: usize = 64;
const NAME_IN_ENTRY: usize = 24;

impl Image {
    /// The contents of the fixup section; empty if there is none.
    pub fn fixups(&self) -> Result<Fixups> {
        let Some(address) = self.fixup_address else { return Ok(Fixups::default()) };
        let section = self.sections.iter().find(|section| section.address == address);
        let section = section.ok_or_else(|| Error::new("no section starts at the fixup address"))?;
        Fixups::read(&section.data)
    }
}

impl Fixups {
    /// The offset in the fixup section of the first cell of each of `cells`, and last of `extra_cells`.
    pub fn cell_offsets(&self) -> Vec<u32> {
        let mut offsets = Vec::new();
        let mut next = FIXED_PART;
        for list in &self.cells {
            offsets.push(next as u32 + 8);
            next += 8 + 4 * list.targets.len();
        }
        offsets.push(next as u32 + 4);
        offsets
    }

    /// The bytes of the fixup section for an image of that kind. No list may be empty.
    pub fn to_bytes(&self, kind: ImageKind) -> Result<Vec<u8>> {
        let mut section = vec![0; FIXED_PART];
        write_lists(&mut section, self.cells.iter().map(|list| (list.image, &list.targets)))?;
        self.extra_cells.iter().for_each(|&cell| section.long(cell));

        let protections = section.len();
        section.long(self.protections.len() as u32);
        for protection in &self.protections {
            section.long(protection.offset);
            section.word(protection.pages);
            section.word(protection.code);
        }

        let images = section.len();
        section.resize(images + IMAGE_ENTRY, 0);
        section[images + 16] = IMAGE_ENTRY as u8;
        for name in &self.images {
            section.extend([0; NAME_IN_ENTRY]);
            section.text_field(name, IMAGE_ENTRY - NAME_IN_ENTRY, "shareable image name")?;
        }

        let addresses = if self.addresses.is_empty() { 0 } else { section.len() };
        if addresses != 0 {
            write_lists(&mut section, self.addresses.iter().map(|list| (list.image, &list.places)))?;
        }

        let mut fields = vec![0; 8];
        fields.word(FIXED_PART as u16);
        fields.word((kind == ImageKind::Shareable).into());
        let cells = if self.cells.is_empty() { 0 } else { FIXED_PART };
        for field in [cells, addresses, protections, images, self.images.len() + 1] {
            fields.long(field as u32);
        }
        section[..fields.len()].copy_from_slice(&fields);
        Ok(section)
    }

    fn read(section: &[u8]) -> Result<Self> {
        let at = |offset: usize| Reader::at(section, offset, "fixup section");
        let mut fields = at(12);
        let mut field = || fields.long().map(|value| value as usize);
        let (cells, addresses, protections, images, count) =
            (field()?, field()?, field()?, field()?, field()?);
        ensure!(cells == 0 || cells == FIXED_PART, "the fixup section's cells do not follow its fixed part");

        // Before VMS V4 the entries were shorter, and did not state their size.
        let step = if at(images.saturating_add(16)).byte()? == 0 { 56 } else { IMAGE_ENTRY };
        let name = |index| at(images + index * step + NAME_IN_ENTRY).text();
        let mut fixups = Fixups { images: (1..count).map(name).collect::<Result<_>>()?, ..Fixups::default() };
        if cells != 0 {
            fixups.cells = read_lists(at(cells), count, |image, targets| CellList { image, targets })?;
        }
        if addresses != 0 {
            fixups.addresses =
                read_lists(at(addresses), count, |image, places| AddressList { image, places })?;
        }
        if protections != 0 {
            let mut reader = at(protections);
            for _ in 0..reader.long()? {
                let protection =
                    Protection { offset: reader.long()?, pages: reader.word()?, code: reader.word()? };
                fixups.protections.push(protection);
            }
        }
        Ok(fixups)
    }
}

fn write_lists<'a>(out: &mut Vec<u8>, lists: impl Iterator<Item = (u32, &'a Vec<u32>)>) -> Result<()> {
    for (image, items) in lists {
        ensure!(!items.is_empty(), "the list of fixups for image {image} is empty");
        out.long(items.len() as u32);
        out.long(image);
        items.iter().for_each(|&item| out.long(item));
    }
    out.long(0);
    Ok(())
}

fn read_lists<T>(mut reader: Reader<'_>, images: usize, list: fn(u32, Vec<u32>) -> T) -> Result<Vec<T>> {
    let mut lists = Vec::new();
    loop {
        let count = reader.long()?;
        if count == 0 {
            return Ok(lists);
        }
        let image = reader.long()?;
        ensure!((image as usize) < images, "a fixup refers to shareable image {image}, which is not listed");
        lists.push(list(image, (0..count).map(|_| reader.long()).collect::<Result<_>>()?));
    }
}
