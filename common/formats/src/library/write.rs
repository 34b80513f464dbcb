//! Writes a whole library: the header, the index blocks, then the data blocks.

use std::collections::BTreeMap;

use super::{
    CHILD, DATA_HEAD, DESCRIPTORS, END_RECORD, INDEX_HEAD, Library, LibraryKind, MODULE_MARK, Member, PLAIN,
    Place,
};
use crate::bytes::Put;
use crate::error::ensure;
use crate::object::LONGEST_RECORD;
use crate::{BLOCK, Result, Time};

/// The bytes that an object module's header record has beyond the common part.
const OBJECT_HEADER_EXTRA: u8 = 33;

/// The contents of a library that is to be written.
#[derive(Clone, Debug)]
pub struct Builder {
    kind: LibraryKind,
    created: Time,
    members: BTreeMap<String, Member>,
}

impl Builder {
    pub fn new(kind: LibraryKind) -> Self {
        Self { kind, created: Time::for_output(), members: BTreeMap::new() }
    }

    /// Starts with all that an existing library holds.
    pub fn from_library(library: &Library<'_>) -> Result<Self> {
        let members = library.members()?.into_iter().map(|member| (member.name.clone(), member)).collect();
        Ok(Self { kind: library.kind, created: library.created, members })
    }

    /// Adds a module, and returns the one of the same name that it replaces.
    pub fn insert(&mut self, member: Member) -> Option<Member> {
        self.members.insert(member.name.clone(), member)
    }

    pub fn remove(&mut self, name: &str) -> Option<Member> {
        self.members.remove(name)
    }

    /// The library as a file. It is an error if two modules are indexed by one symbol.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let mut data = DataBlocks::default();
        let mut modules = Vec::new();
        let mut symbols = Vec::new();
        for member in self.members.values() {
            let place = data.add_module(member, self.kind)?;
            modules.push((member.name.as_str(), place));
            symbols.extend(member.symbols.iter().map(|symbol| (symbol.as_str(), place, &member.name)));
        }
        symbols.sort_by_key(|&(symbol, ..)| symbol);
        for ((symbol, _, first), (next, _, second)) in symbols.iter().zip(symbols.iter().skip(1)) {
            ensure!(symbol != next, "symbol {symbol} is defined by both module {first} and module {second}");
        }
        let mut indexes = vec![modules];
        if self.kind.has_symbols() {
            indexes.push(symbols.iter().map(|&(symbol, place, _)| (symbol, place)).collect());
        }

        let mut index = IndexBlocks::default();
        let roots =
            indexes.iter().map(|keys| index.add_tree(keys, self.key_width())).collect::<Result<Vec<_>>>()?;
        let first_data = index.blocks.len() as u32 + FIRST_INDEX_BLOCK;
        let keys = indexes.iter().map(Vec::len).sum();
        let mut file = self.header(&index, &data, &roots, keys)?;
        index.write(&mut file, first_data, self.key_width())?;
        data.write(&mut file, first_data);
        Ok(file)
    }

    /// The longest key plus one.
    fn key_width(&self) -> usize {
        if matches!(self.kind, LibraryKind::Object | LibraryKind::Macro) { 32 } else { 40 }
    }

    fn header(
        &self,
        index: &IndexBlocks<'_>,
        data: &DataBlocks,
        roots: &[u32],
        keys: usize,
    ) -> Result<Vec<u8>> {
        let index_blocks = index.blocks.len() as u32;
        let first_data = index_blocks + FIRST_INDEX_BLOCK;
        let mut header = vec![self.kind as u8, roots.len() as u8, 0, 0];
        header.long(PLAIN);
        // Format 3.0.
        header.long(3);
        header.text_field(concat!("libr ", env!("CARGO_PKG_VERSION")), 32, "librarian's name")?;
        header.quad(self.created.0);
        header.quad(Time::for_output().0);
        header.push(if self.kind.has_symbols() { OBJECT_HEADER_EXTRA } else { 0 });

        header.resize(76, 0);
        let end = data.end();
        header.long(first_data + end.block);
        header.word(end.offset);
        header.long(first_data + data.block_count() as u32);
        // No spare index blocks: the last one is both the highest reserved and the highest in use.
        header.quad(0);
        let modules = self.members.len() as u32;
        for count in [first_data - 1, first_data - 1, index_blocks, keys as u32, modules] {
            header.long(count);
        }
        header.word(0);
        header.long(modules);
        header.long(index.blocks.iter().filter(|block| block.parent != 0).count() as u32);
        // The number of history records allowed.
        header.word(20);

        header.resize(DESCRIPTORS, 0);
        for &root in roots {
            header.word(match self.kind {
                LibraryKind::Object | LibraryKind::Shareable => 0x1D,
                LibraryKind::Macro | LibraryKind::Text | LibraryKind::Help => 0x05,
            });
            header.word(self.key_width() as u16);
            header.long(root);
        }
        header.fill_block(0);
        Ok(header)
    }
}

const FIRST_INDEX_BLOCK: u32 = 2;

/// The blocks of the index trees. The places in their leaves count from the first data block.
#[derive(Default)]
struct IndexBlocks<'a> {
    blocks: Vec<IndexBlock<'a>>,
}

#[derive(Default)]
struct IndexBlock<'a> {
    parent: u32,
    used: usize,
    entries: Vec<(&'a str, Place)>,
}

impl<'a> IndexBlocks<'a> {
    /// Builds a tree from its leaves upwards, and returns its root, or 0 if it is empty.
    fn add_tree(&mut self, keys: &[(&'a str, Place)], width: usize) -> Result<u32> {
        for (key, _) in keys {
            let fits = (1..width).contains(&key.chars().count());
            ensure!(fits, "the name `{key}` does not have 1 to {} characters", width - 1);
        }
        let mut level = self.add_level(keys);
        while level.len() > 1 {
            level = self.add_level(&level);
        }
        Ok(level.first().map_or(0, |(_, root)| root.block))
    }

    /// Packs entries into new blocks, and returns an entry for each of those.
    fn add_level(&mut self, entries: &[(&'a str, Place)]) -> Vec<(&'a str, Place)> {
        let first = self.blocks.len();
        for &(key, place) in entries {
            let size = 7 + key.chars().count();
            if self.blocks[first..].last().is_none_or(|block| INDEX_HEAD + block.used + size > BLOCK) {
                self.blocks.push(IndexBlock::default());
            }
            let last = self.blocks.len() - 1;
            self.blocks[last].used += size;
            self.blocks[last].entries.push((key, place));
            if place.offset == CHILD {
                self.blocks[(place.block - FIRST_INDEX_BLOCK) as usize].parent =
                    last as u32 + FIRST_INDEX_BLOCK;
            }
        }
        let numbered = self.blocks[first..].iter().zip(first as u32 + FIRST_INDEX_BLOCK..);
        numbered
            .filter_map(|(child, block)| Some((child.entries.last()?.0, Place { block, offset: CHILD })))
            .collect()
    }

    fn write(&self, file: &mut Vec<u8>, first_data: u32, width: usize) -> Result<()> {
        for block in &self.blocks {
            file.word(block.used as u16);
            file.long(block.parent);
            file.extend([0; 6]);
            for &(key, place) in &block.entries {
                file.long(place.block + if place.offset == CHILD { 0 } else { first_data });
                file.word(place.offset);
                file.text(key, width - 1, "name")?;
            }
            file.fill_block(0);
        }
        Ok(())
    }
}

const DATA_PER_BLOCK: usize = BLOCK - DATA_HEAD;

/// The stream of records, and how many of them touch each block.
#[derive(Default)]
struct DataBlocks {
    stream: Vec<u8>,
    counts: Vec<u8>,
}

impl DataBlocks {
    fn add_module(&mut self, member: &Member, kind: LibraryKind) -> Result<Place> {
        let place = self.end();
        let mut header = vec![0, MODULE_MARK, 0, 0];
        header.long(1 + member.symbols.len() as u32);
        header.quad(member.inserted.0);
        if kind.has_symbols() {
            header.push(u8::from(member.selective) | u8::from(member.has_text()) << 1);
            header.text_field(&member.ident, 32, "ident")?;
        }
        self.add_record(&header);
        for record in &member.records {
            let name = &member.name;
            ensure!(
                record.len() <= LONGEST_RECORD,
                "module {name} has a record of over {LONGEST_RECORD} bytes"
            );
            ensure!(*record != END_RECORD, "module {name} has a record that would end it early");
            self.add_record(record);
        }
        self.add_record(&END_RECORD);
        Ok(place)
    }

    fn add_record(&mut self, record: &[u8]) {
        let first = self.stream.len() / DATA_PER_BLOCK;
        self.stream.record(record);
        self.counts.resize(self.stream.len().div_ceil(DATA_PER_BLOCK), 0);
        self.counts[first..].iter_mut().for_each(|count| *count += 1);
    }

    /// Where the next record would go, counting blocks from 0.
    fn end(&self) -> Place {
        let size = self.stream.len();
        Place { block: (size / DATA_PER_BLOCK) as u32, offset: (DATA_HEAD + size % DATA_PER_BLOCK) as u16 }
    }

    /// The block in which the next record would go exists, even if it is empty.
    fn block_count(&self) -> usize {
        self.stream.len() / DATA_PER_BLOCK + 1
    }

    fn write(&self, file: &mut Vec<u8>, first: u32) {
        let mut pieces = self.stream.chunks(DATA_PER_BLOCK);
        for number in 0..self.block_count() {
            file.extend([self.counts.get(number).copied().unwrap_or(0), 0]);
            file.long(if number + 1 == self.block_count() { 0 } else { first + number as u32 + 1 });
            file.extend_from_slice(pieces.next().unwrap_or_default());
            file.fill_block(0);
        }
    }
}
