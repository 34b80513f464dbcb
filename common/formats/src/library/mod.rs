//! Object, macro, text, help and shareable image libraries.
//!
//! A [`Library`] reads a file's indexes at once and a module's records on request. A
//! [`Builder`] holds whole modules and writes a new file; an update goes through both.

mod dcx;
mod read;
mod write;

pub(crate) use read::has_signature;
pub use read::{Entry, Library};
pub use write::Builder;

use crate::object::{Module, StreamKind, SymbolFlags};
use crate::{Result, Time};

/// What a library's modules are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LibraryKind {
    /// `.OLB`
    Object = 1,
    /// `.MLB`
    Macro,
    /// `.HLB`
    Help,
    /// `.TLB`
    Text,
    /// An index of the symbols of shareable images, such as `IMAGELIB.OLB`.
    Shareable,
}

impl LibraryKind {
    /// Whether the library has a second index, of global symbols.
    pub fn has_symbols(self) -> bool {
        matches!(self, Self::Object | Self::Shareable)
    }
}

/// One module of a library.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Member {
    pub name: String,
    pub inserted: Time,
    /// For an object module: its ident.
    pub ident: String,
    /// For an object module: the linker takes only the definitions that are already referred to.
    pub selective: bool,
    /// The symbols by which the library's index finds it.
    pub symbols: Vec<String>,
    /// The records of an object module, or lines of text without their ends.
    pub records: Vec<Vec<u8>>,
}

impl Member {
    /// A macro, from `.MACRO` to `.ENDM`, or a module of text.
    pub fn text(name: impl Into<String>, lines: Vec<Vec<u8>>) -> Self {
        let (ident, symbols) = Default::default();
        Self {
            name: name.into(),
            inserted: Time::for_output(),
            ident,
            selective: false,
            symbols,
            records: lines,
        }
    }

    /// An object module with these records, indexed by its strong global definitions.
    pub fn object(records: Vec<Vec<u8>>) -> Result<Self> {
        let module = Module::from_records(&records)?;
        let indexed = module.symbols.into_iter().filter(|symbol| {
            symbol.definition.is_some()
                && symbol.environment.is_none()
                && !symbol.flags.contains(SymbolFlags::WEAK)
        });
        let mut symbols: Vec<_> = indexed.map(|symbol| symbol.name).collect();
        symbols.sort_unstable();
        symbols.dedup();
        Ok(Self { ident: module.ident, symbols, ..Self::text(module.name, records) })
    }

    fn has_text(&self) -> bool {
        self.records.iter().any(|record| record.first() == Some(&(StreamKind::Text as u8)))
    }
}

/// The signatures of the current format, of its data-reduced form, and of the format of VMS V2.
const PLAIN: u32 = 233_579_905;
const REDUCED: u32 = 319_232_342;
const PLAIN_V2: u32 = 123_454_321;

/// The offset in the header of the index descriptors.
const DESCRIPTORS: usize = 196;
/// In an index descriptor's flags: keys are not padded.
const VARIABLE_KEYS: u16 = 0x04;
/// The bytes of an index block before its entries.
const INDEX_HEAD: usize = 12;
/// In place of the offset of a record: the index entry points to another index block.
const CHILD: u16 = 0xFFFF;
/// The bytes of a data block before its records.
const DATA_HEAD: usize = 6;
/// The second byte of a module's header record.
const MODULE_MARK: u8 = 0xAD;
/// The record that ends a module.
const END_RECORD: [u8; 3] = [0x77, 0, 0x77];

/// A record's file address: a block and an offset in it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
struct Place {
    block: u32,
    offset: u16,
}
