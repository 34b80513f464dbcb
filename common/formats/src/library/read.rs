//! Reads a library's header and indexes, and its modules one at a time.

use std::borrow::Cow;

use rustc_hash::{FxHashMap, FxHashSet};

use super::dcx::Expander;
use super::{
    CHILD, DATA_HEAD, DESCRIPTORS, END_RECORD, INDEX_HEAD, LibraryKind, MODULE_MARK, Member, PLAIN, PLAIN_V2,
    Place, REDUCED, VARIABLE_KEYS,
};
use crate::bytes::{Reader, blocks, from_latin1};
use crate::error::ensure;
use crate::{BLOCK, Error, Result, Time, other_machine, without_block_ends};

/// An open library.
pub struct Library<'a> {
    pub kind: LibraryKind,
    /// The librarian that made it.
    pub creator: String,
    pub created: Time,
    pub updated: Time,
    file: Cow<'a, [u8]>,
    entries: Vec<Entry>,
    /// Each symbol with its module's position in `entries`, in order of name.
    symbols: Vec<(String, usize)>,
    expander: Option<Expander>,
}

/// A module's entry in the index.
#[derive(Clone, Debug)]
pub struct Entry {
    pub name: String,
    place: Place,
    /// Positions in the library's `symbols`.
    symbols: Vec<usize>,
}

/// Deeper than the index of any library that fits on a disk.
const DEEPEST_INDEX: usize = 32;

pub(crate) fn has_signature(file: &[u8]) -> bool {
    matches!(Reader::at(file, 4, "header").long(), Ok(PLAIN | REDUCED | PLAIN_V2))
}

impl<'a> Library<'a> {
    /// Opens a library, also a data-reduced one or a copy that has CR LF after each block.
    pub fn open(file: impl Into<Cow<'a, [u8]>>) -> Result<Self> {
        let mut file = file.into();
        if let Cow::Owned(plain) = without_block_ends(&file) {
            file = Cow::Owned(plain);
        }
        if let Some(machine) = other_machine(&file).filter(|_| !has_signature(&file)) {
            return Err(Error::new(format_args!("the file is for the {machine}, not the VAX")));
        }
        ensure!(has_signature(&file), "the file has no library header");
        let header = blocks(&file, 1, 1, "library header")?;
        let at = |offset| Reader::at(header, offset, "library header");
        let kind = match header[0] {
            1 => LibraryKind::Object,
            2 => LibraryKind::Macro,
            3 => LibraryKind::Help,
            4 => LibraryKind::Text,
            5 => LibraryKind::Shareable,
            kind => return Err(Error::new(format_args!("library type {kind} is not a VAX type"))),
        };
        ensure!(at(64).word()? != 0xDEAD, "an update of the library was interrupted");

        let entry = |(name, place)| Entry { name, place, symbols: Vec::new() };
        let mut entries: Vec<_> = read_index(&file, 0)?.into_iter().map(entry).collect();
        let symbols = if kind.has_symbols() { read_index(&file, 1)? } else { Vec::new() };
        let symbols = attach_symbols(&mut entries, symbols, kind)?;
        let expander =
            (at(4).long()? == REDUCED).then(|| Expander::read(&file, at(140).long()?)).transpose()?;
        let (creator, created, updated) =
            (at(12).text_field(32)?, Time(at(44).quad()?), Time(at(52).quad()?));
        Ok(Self { kind, creator, created, updated, file, entries, symbols, expander })
    }

    /// The modules, in order of name.
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// The module with exactly this name. Macros are named in upper case.
    pub fn find(&self, name: &str) -> Option<&Entry> {
        let position = self.entries.binary_search_by(|entry| entry.name.as_str().cmp(name)).ok()?;
        Some(&self.entries[position])
    }

    /// The position in [`Self::entries`] of the module that defines this symbol.
    pub fn position_defining(&self, name: &str) -> Option<usize> {
        let found = self.symbols.binary_search_by(|(symbol, _)| symbol.as_str().cmp(name)).ok()?;
        Some(self.symbols[found].1)
    }

    /// The indexed symbols, in order of name.
    pub fn symbols(&self) -> impl Iterator<Item = &str> {
        self.symbols.iter().map(|(name, _)| name.as_str())
    }

    /// Reads the module of one of this library's entries.
    pub fn member(&self, entry: &Entry) -> Result<Member> {
        self.read_member(entry).map_err(|error| error.within(format_args!("library module {}", entry.name)))
    }

    /// Reads every module.
    pub fn members(&self) -> Result<Vec<Member>> {
        self.members_of(&self.entries)
    }

    /// Reads the modules of some of this library's entries, none of which may be given twice.
    pub fn members_of<'e>(&self, entries: impl IntoIterator<Item = &'e Entry>) -> Result<Vec<Member>> {
        // Modules that share records would let a small file ask for any amount of memory.
        let mut allowance = self.file.len().saturating_mul(if self.expander.is_some() { 8 } else { 1 });
        let read = |entry| {
            let member = self.member(entry)?;
            let size = member.records.iter().map(|record| record.len() + 2).sum();
            allowance =
                allowance.checked_sub(size).ok_or_else(|| Error::new("the library's modules overlap"))?;
            Ok(member)
        };
        entries.into_iter().map(read).collect()
    }

    fn read_member(&self, entry: &Entry) -> Result<Member> {
        let mut stream = RecordStream::new(&self.file, entry.place)?;
        let header = stream.record()?;
        ensure!(header.get(1) == Some(&MODULE_MARK), "its header record is missing");
        let mut header = Reader::at(&header, 8, "module's header record");
        let inserted = Time(header.quad()?);
        let (mut selective, mut ident) = (false, String::new());
        if self.kind.has_symbols() {
            (selective, ident) = (header.byte()? & 1 != 0, header.text()?);
        }
        let mut records = Vec::new();
        loop {
            match (stream.record()?, &self.expander) {
                (record, _) if record == END_RECORD => break,
                (record, Some(expander)) => records.push(expander.expand(&record)?),
                (record, None) => records.push(record),
            }
        }
        let symbols = entry.symbols.iter().filter_map(|&position| self.symbols.get(position));
        let symbols = symbols.map(|(name, _)| name.clone()).collect();
        Ok(Member { name: entry.name.clone(), inserted, ident, selective, symbols, records })
    }
}

fn attach_symbols(
    entries: &mut [Entry],
    keys: Vec<(String, Place)>,
    kind: LibraryKind,
) -> Result<Vec<(String, usize)>> {
    let owners: FxHashMap<Place, usize> = entries.iter().map(|entry| entry.place).zip(0..).collect();
    ensure!(
        !kind.has_symbols() || owners.len() == entries.len(),
        "two modules of the library are in one place"
    );
    let mut symbols = Vec::with_capacity(keys.len());
    for (name, place) in keys {
        let Some(&owner) = owners.get(&place) else {
            return Err(Error::new(format_args!("the index entry of symbol {name} points at no module")));
        };
        entries[owner].symbols.push(symbols.len());
        symbols.push((name, owner));
    }
    Ok(symbols)
}

/// All the keys of an index, in order of name.
fn read_index(file: &[u8], number: usize) -> Result<Vec<(String, Place)>> {
    let mut descriptor = Reader::at(file, DESCRIPTORS + 8 * number, "library header");
    let (flags, width, root) = (descriptor.word()?, descriptor.word()?, descriptor.long()?);
    let padded_to = if flags & VARIABLE_KEYS == 0 { usize::from(width).saturating_sub(1) } else { 0 };
    let mut walk = IndexWalk { file, padded_to, seen: FxHashSet::default(), keys: Vec::new() };
    if root != 0 {
        walk.visit(root, 0)?;
    }
    // Help libraries order their keys without regard to case.
    walk.keys.sort_by(|a, b| a.0.cmp(&b.0));
    Ok(walk.keys)
}

struct IndexWalk<'a> {
    file: &'a [u8],
    padded_to: usize,
    seen: FxHashSet<u32>,
    keys: Vec<(String, Place)>,
}

impl IndexWalk<'_> {
    fn visit(&mut self, number: u32, depth: usize) -> Result<()> {
        ensure!(
            self.seen.insert(number) && depth < DEEPEST_INDEX,
            "the index is not a tree at block {number}"
        );
        let block = blocks(self.file, number, 1, "index")?;
        let used = Reader::new(block, "index block").word()?;
        let mut reader =
            Reader::new(Reader::at(block, INDEX_HEAD, "index block").take(used.into())?, "index block");
        while !reader.is_empty() {
            let place = Place { block: reader.long()?, offset: reader.word()? };
            let key = reader.counted()?;
            reader.take(self.padded_to.saturating_sub(key.len()))?;
            if place.offset == CHILD {
                self.visit(place.block, depth + 1)?;
            } else {
                self.keys.push((from_latin1(key), place));
            }
        }
        Ok(())
    }
}

/// The records along a chain of data blocks.
struct RecordStream<'a> {
    file: &'a [u8],
    rest: &'a [u8],
    next_block: u32,
    /// A longer chain than the file has blocks is a loop.
    blocks_left: usize,
}

impl<'a> RecordStream<'a> {
    fn new(file: &'a [u8], start: Place) -> Result<Self> {
        let offset = usize::from(start.offset);
        ensure!((DATA_HEAD..BLOCK).contains(&offset), "its index entry has the bad offset {offset}");
        let mut stream = Self { file, rest: &[], next_block: start.block, blocks_left: file.len() / BLOCK };
        stream.follow_link()?;
        stream.rest = &stream.rest[offset - DATA_HEAD..];
        Ok(stream)
    }

    fn follow_link(&mut self) -> Result<()> {
        ensure!(self.next_block > 1 && self.blocks_left > 0, "its chain of data blocks is broken");
        let block = blocks(self.file, self.next_block, 1, "data")?;
        self.next_block = Reader::at(block, 2, "data block").long()?;
        self.rest = &block[DATA_HEAD..];
        self.blocks_left -= 1;
        Ok(())
    }

    fn byte(&mut self) -> Result<u8> {
        loop {
            match self.rest.split_off_first() {
                Some(&byte) => return Ok(byte),
                None => self.follow_link()?,
            }
        }
    }

    fn record(&mut self) -> Result<Vec<u8>> {
        let size = usize::from(u16::from_le_bytes([self.byte()?, self.byte()?]));
        let mut record = Vec::with_capacity(size);
        while record.len() < size {
            if self.rest.is_empty() {
                self.follow_link()?;
            }
            let (piece, rest) = self.rest.split_at(self.rest.len().min(size - record.len()));
            record.extend_from_slice(piece);
            self.rest = rest;
        }
        self.rest = self.rest.get(size % 2..).unwrap_or_default();
        Ok(record)
    }
}
