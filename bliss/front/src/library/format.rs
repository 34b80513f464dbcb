//! The layout of a `.l32` file (docs/libraries.md).
//!
//! After the header comes a directory of pieces, then the pieces: first the list of source
//! files, then the buckets of a hash table from names to entry numbers, then the entries. Each
//! piece has its own checksum, so that a reader need check only what it reads.

use std::borrow::Cow;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;

const MAGIC: &[u8; 12] = b"\x89BLISS32LIB\n";
const VERSION: u32 = 1;
/// The magic, then version, length, buckets, entries, the body's checksum and the header's.
const HEADER_SIZE: usize = MAGIC.len() + 6 * 4;
/// A piece's offset, length and checksum.
const DIRECTORY_ITEM_SIZE: usize = 3 * 4;
const NAMES_PER_BUCKET: usize = 4;
/// A file up to this size is read and checked whole, which costs less than doing so by pieces.
const SMALL_FILE: u64 = 256 << 10;

/// Why a file cannot serve as a library. The text follows the file's name in a message.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum LibraryError {
    #[error("is not a library that this compiler made (DEC's .L32 files have a private format)")]
    Foreign,
    #[error("has version {0} of the library format, and this compiler reads version {VERSION}")]
    Version(u32),
    #[error("is damaged")]
    Damaged,
    #[error("cannot be read: {0}")]
    Unreadable(#[from] std::io::Error),
}

/// Whether `bytes` begin as a precompiled library does.
pub fn is_library(bytes: &[u8]) -> bool {
    bytes.starts_with(MAGIC)
}

/// `names` has the number of each name's entry.
pub(super) fn write(sources: &[String], names: &[(&[u8], u32)], entries: &[Vec<u8>]) -> Vec<u8> {
    let bucket_count = names.len().div_ceil(NAMES_PER_BUCKET).max(1);
    let mut buckets = vec![Vec::new(); bucket_count];
    for &(name, number) in names {
        let bucket = &mut buckets[name_hash(name) as usize % bucket_count];
        bucket.push(name.len() as u8);
        bucket.extend(name);
        bucket.extend(number.to_le_bytes());
    }
    let sources = [encode(&sources)];
    let pieces = || sources.iter().chain(&buckets).chain(entries);

    let mut body = Vec::new();
    let mut offset = HEADER_SIZE + pieces().count() * DIRECTORY_ITEM_SIZE;
    for (number, piece) in (0..).zip(pieces()) {
        body.extend(
            [offset as u32, piece.len() as u32, piece_checksum(number, piece)]
                .map(u32::to_le_bytes)
                .as_flattened(),
        );
        offset += piece.len();
    }
    pieces().for_each(|piece| body.extend(piece));

    let fields = [VERSION, offset as u32, bucket_count as u32, entries.len() as u32, crc32fast::hash(&body)];
    let mut file = [MAGIC, fields.map(u32::to_le_bytes).as_flattened()].concat();
    file.extend(crc32fast::hash(&file).to_le_bytes());
    file.extend(body);
    file
}

pub(super) fn encode(value: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(value).expect("plain data can always be written to memory")
}

/// FNV-1a, which unlike the hashers of the crates we use will never change.
fn name_hash(name: &[u8]) -> u32 {
    name.iter().fold(0x811C_9DC5, |hash, &byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193))
}

/// The piece's number is the seed, so that a directory item in the wrong place shows too.
fn piece_checksum(number: u32, piece: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new_with_initial(!number);
    hasher.update(piece);
    hasher.finalize()
}

fn word_at(bytes: &[u8], index: usize) -> u32 {
    u32::from_le_bytes(bytes.as_chunks().0[index])
}

pub(super) struct Reader<'a> {
    storage: Storage<'a>,
    length: usize,
    bucket_count: u32,
    entry_count: u32,
    body_checksum: u32,
}

enum Storage<'a> {
    Memory(Cow<'a, [u8]>),
    /// With its start, up to the end of the buckets' part of the directory.
    File(File, Vec<u8>),
}

impl<'a> Reader<'a> {
    pub(super) fn from_bytes(bytes: Cow<'a, [u8]>) -> Result<Self, LibraryError> {
        let length = bytes.len() as u64;
        Self::new(Storage::Memory(bytes), length)
    }

    pub(super) fn open(path: &Path) -> Result<Self, LibraryError> {
        let file = File::open(path)?;
        let length = file.metadata()?.len();
        if length > SMALL_FILE {
            let mut reader = Self::new(Storage::File(file, Vec::new()), length)?;
            let start = reader
                .bytes(0, HEADER_SIZE + (1 + reader.bucket_count as usize) * DIRECTORY_ITEM_SIZE)?
                .into_owned();
            if let Storage::File(_, kept) = &mut reader.storage {
                *kept = start;
            }
            return Ok(reader);
        }
        let mut bytes = Vec::with_capacity(length as usize + 1);
        file.take(SMALL_FILE).read_to_end(&mut bytes)?;
        let reader = Self::from_bytes(bytes.into())?;
        reader.check_whole()?;
        Ok(reader)
    }

    fn new(storage: Storage<'a>, length: u64) -> Result<Self, LibraryError> {
        let mut reader =
            Self { storage, length: length as usize, bucket_count: 0, entry_count: 0, body_checksum: 0 };
        if !reader.bytes(0, MAGIC.len()).is_ok_and(|start| is_library(&start)) {
            return Err(LibraryError::Foreign);
        }
        let header = reader.bytes(0, HEADER_SIZE)?.into_owned();
        let field = |index| word_at(&header[MAGIC.len()..], index);
        if field(0) != VERSION {
            return Err(LibraryError::Version(field(0)));
        }
        if field(5) != crc32fast::hash(&header[..HEADER_SIZE - 4])
            || u64::from(field(1)) != length
            || field(2) == 0
        {
            return Err(LibraryError::Damaged);
        }
        (reader.bucket_count, reader.entry_count, reader.body_checksum) = (field(2), field(3), field(4));
        Ok(reader)
    }

    pub(super) fn check_whole(&self) -> Result<(), LibraryError> {
        let body = self.bytes(HEADER_SIZE, self.length - HEADER_SIZE)?;
        if crc32fast::hash(&body) == self.body_checksum { Ok(()) } else { Err(LibraryError::Damaged) }
    }

    /// The files that the library was made from, relative to its folder, the main one first.
    pub(super) fn sources(&self) -> Result<Vec<String>, LibraryError> {
        self.decode(0)
    }

    /// The number of the entry for `name`.
    pub(super) fn find(&self, name: &[u8]) -> Result<Option<u32>, LibraryError> {
        let bucket = self.piece(1 + name_hash(name) % self.bucket_count)?;
        Ok(bucket_items(&bucket).find(|&(known, _)| known == name).map(|(_, number)| number))
    }

    /// Each name, with the number of its entry.
    pub(super) fn names(&self) -> Result<Vec<(Vec<u8>, u32)>, LibraryError> {
        let mut names = Vec::new();
        for bucket in 0..self.bucket_count {
            names
                .extend(bucket_items(&self.piece(1 + bucket)?).map(|(name, number)| (name.to_vec(), number)));
        }
        Ok(names)
    }

    pub(super) fn entry<T: DeserializeOwned>(&self, number: u32) -> Result<T, LibraryError> {
        let piece = self.bucket_count.checked_add(1).and_then(|first| first.checked_add(number));
        self.decode(piece.filter(|_| number < self.entry_count).ok_or(LibraryError::Damaged)?)
    }

    fn decode<T: DeserializeOwned>(&self, piece: u32) -> Result<T, LibraryError> {
        postcard::from_bytes(&self.piece(piece)?).map_err(|_| LibraryError::Damaged)
    }

    fn piece(&self, number: u32) -> Result<Cow<'_, [u8]>, LibraryError> {
        let item = self.bytes(HEADER_SIZE + number as usize * DIRECTORY_ITEM_SIZE, DIRECTORY_ITEM_SIZE)?;
        let piece = self.bytes(word_at(&item, 0) as usize, word_at(&item, 1) as usize)?;
        if piece_checksum(number, &piece) == word_at(&item, 2) {
            Ok(piece)
        } else {
            Err(LibraryError::Damaged)
        }
    }

    fn bytes(&self, offset: usize, length: usize) -> Result<Cow<'_, [u8]>, LibraryError> {
        let end =
            offset.checked_add(length).filter(|&end| end <= self.length).ok_or(LibraryError::Damaged)?;
        let mut file = match &self.storage {
            Storage::Memory(bytes) => return Ok(bytes[offset..end].into()),
            Storage::File(_, start) if end <= start.len() => return Ok(start[offset..end].into()),
            Storage::File(file, _) => file,
        };
        let mut bytes = vec![0; length];
        file.seek(SeekFrom::Start(offset as u64))?;
        file.read_exact(&mut bytes)?;
        Ok(bytes.into())
    }
}

/// A bucket is a row of names, each with its length before it and its entry's number after it.
fn bucket_items(mut bucket: &[u8]) -> impl Iterator<Item = (&[u8], u32)> {
    std::iter::from_fn(move || {
        let (&length, rest) = bucket.split_first()?;
        let (name, rest) = rest.split_at_checked(usize::from(length))?;
        let (&number, rest) = rest.split_first_chunk()?;
        bucket = rest;
        Some((name, u32::from_le_bytes(number)))
    })
}
