//! Executable and shareable images (`.EXE`).
//!
//! To activate an [`Image`]: map its `sections` (a shareable image's at a base of your choice),
//! map each of [`Fixups::images`], add each image's base to the longwords that
//! [`Image::fixups`] lists, set the protections, and call the first of the `transfers`.

mod fixup;
mod read;
mod write;

use std::fmt;

use bitflags::bitflags;

pub use fixup::{AddressList, CellList, Fixups, Protection};

use crate::object::Module;
use crate::{BLOCK, Time};

/// SYS$IMGSTA, the first transfer address of an image that is linked with traceback.
pub const IMAGE_START: u32 = 0x7FFE_DF68;

/// An image with a header.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Image {
    pub kind: ImageKind,
    pub flags: LinkFlags,
    /// GSMATCH: what images linked against this one record, and are checked by.
    pub version: Version,
    /// Up to 39 characters.
    pub name: String,
    /// Up to 15 characters.
    pub ident: String,
    pub link_time: Time,
    /// The version of the linker, up to 15 characters.
    pub linker: String,
    pub io_channels: u16,
    pub io_pages: u16,
    /// Up to three addresses of entry masks: [`IMAGE_START`], LIB$INITIALIZE, the main routine.
    pub transfers: Vec<u32>,
    /// With [`LinkFlags::INISHR`], the address of the initialisation code.
    pub initialisation: u32,
    /// The image's own sections, the user stack included.
    pub sections: Vec<Section>,
    /// The sections of other images that it needs.
    pub global_sections: Vec<GlobalSection>,
    /// The address of the fixup section.
    pub fixup_address: Option<u32>,
    /// The debug symbol table (DST). Read from a file, it ends in the zeros that fill its last block.
    pub debug_symbols: Vec<u8>,
    /// The debug module table (DMT).
    pub debug_modules: Vec<DebugModule>,
    /// The global symbol table (GST).
    pub symbols: Option<Module>,
}

impl Image {
    /// An image without sections, dated [`Time::for_output`].
    pub fn new(kind: ImageKind, name: impl Into<String>) -> Self {
        Self {
            kind,
            flags: LinkFlags::PICIMG,
            version: Version { control: Match::Equal, major: 0, minor: 0 },
            name: name.into(),
            ident: String::new(),
            link_time: Time::for_output(),
            linker: String::new(),
            io_channels: 0,
            io_pages: 0,
            transfers: Vec::new(),
            initialisation: 0,
            sections: Vec::new(),
            global_sections: Vec::new(),
            fixup_address: None,
            debug_symbols: Vec::new(),
            debug_modules: Vec::new(),
            symbols: None,
        }
    }

    /// The lowest address of the image's own sections.
    pub fn base(&self) -> u32 {
        let mapped = self.sections.iter().filter(|section| section.kind != SectionKind::Stack);
        mapped.map(|section| section.address).min().unwrap_or(0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ImageKind {
    Executable = 1,
    Shareable = 2,
}

bitflags! {
    /// How the image was linked.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct LinkFlags: u32 {
        const LNKDEBUG = 0x01;
        /// There is no transfer address.
        const LNKNOTFR = 0x02;
        const NOP0BUFS = 0x04;
        /// Position-independent: clear if the image is based.
        const PICIMG = 0x08;
        const P0IMAGE = 0x10;
        const INISHR = 0x40;
        const UPCALLS = 0x100;
    }
}

/// A shareable image's ident and the rule by which it is matched.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Version {
    pub control: Match,
    pub major: u8,
    /// 24 bits.
    pub minor: u32,
}

impl Version {
    /// Whether an image that recorded `self` at link time may run with the version `found`.
    pub fn accepts(self, found: Version) -> bool {
        match self.control {
            Match::Always => true,
            Match::Equal => (self.major, self.minor) == (found.major, found.minor),
            Match::LessOrEqual => self.major == found.major && self.minor <= found.minor,
            Match::Never => false,
        }
    }

    fn from_fields(control: u32, ident: u32) -> Self {
        let control = [Match::Always, Match::Equal, Match::LessOrEqual, Match::Never][control as usize & 3];
        Self { control, major: (ident >> 24) as u8, minor: ident & 0xFF_FFFF }
    }

    fn ident(self) -> u32 {
        u32::from(self.major) << 24 | self.minor & 0xFF_FFFF
    }
}

impl fmt::Display for Version {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let control = ["ALWAYS", "EQUAL", "LEQUAL", "NEVER"][self.control as usize];
        write!(out, "{control},{},{}", self.major, self.minor)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Match {
    Always,
    Equal,
    LessOrEqual,
    Never,
}

/// A run of pages with one protection.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Section {
    /// A multiple of 512.
    pub address: u32,
    pub pages: u16,
    pub kind: SectionKind,
    pub flags: SectionFlags,
    pub fault_cluster: u8,
    /// All the pages' bytes, or none for a demand-zero section. The writer fills what is missing with zeros.
    pub data: Vec<u8>,
}

impl Section {
    /// The size in memory.
    pub fn size(&self) -> u32 {
        u32::from(self.pages) * BLOCK as u32
    }
}

/// A section's type. Shareable images use the four that tell sharing and position independence.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SectionKind {
    Normal = 0,
    SharedFixed = 1,
    PrivateFixed = 2,
    SharedPic = 3,
    PrivatePic = 4,
    Stack = 253,
}

bitflags! {
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct SectionFlags: u32 {
        /// Copy on reference.
        const CRF = 0x2;
        /// Demand-zero.
        const DZRO = 0x4;
        const WRT = 0x8;
        const LASTCLU = 0x80;
        const INITALCODE = 0x100;
        const BASED = 0x200;
        const FIXUPVEC = 0x400;
        const RESIDENT = 0x800;
        const VECTOR = 0x2_0000;
        const PROTECT = 0x4_0000;
    }
}

/// A section of a shareable image, as recorded by an image that was linked against it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct GlobalSection {
    /// The image's name and the section's number, as in `LIBRTL_001`.
    pub name: String,
    pub version: Version,
    /// 0 unless the image is based.
    pub address: u32,
    pub pages: u16,
    pub kind: SectionKind,
    pub flags: SectionFlags,
}

impl GlobalSection {
    /// The name of the shareable image.
    pub fn image(&self) -> &str {
        self.name.rsplit_once('_').map_or(&self.name, |(image, _)| image)
    }
}

/// Where one module is in the debug symbol table and in memory.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DebugModule {
    pub offset: u32,
    pub size: u32,
    /// The address and size of each of its shares.
    pub psects: Vec<(u32, u32)>,
}

/// In the link flags: the header has the fields of the debug module table.
const HAS_DMT_FIELDS: u32 = 0x20;
/// In the link flags: the header has longword sizes for the symbol tables.
const HAS_LONG_COUNTS: u32 = 0x80;
/// In a section's flags: it belongs to another image.
const GLOBAL: u32 = 1;
/// In place of a descriptor's size: the list goes on in the next block.
const CONTINUED: u16 = 0xFFFF;
