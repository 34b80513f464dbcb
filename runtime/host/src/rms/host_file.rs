//! A host file as records and blocks.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::path::PathBuf;

use crate::console::MAX_RECORD;

const BUFFER_BYTES: usize = 1 << 15;
const UTF8_MARK: &[u8] = b"\xEF\xBB\xBF";

/// How records lie in a file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Layout {
    /// Text, with LF or CR LF after each record.
    Lines,
    /// As on a VMS disk: a length word, the bytes, and a pad to an even length.
    Counted,
    /// Records of this size, with nothing between them.
    Fixed(usize),
}

pub(super) struct HostFile {
    /// `None` once the file has been erased or replaced.
    pub(super) path: Option<PathBuf>,
    pub(super) layout: Layout,
    reader: BufReader<File>,
    /// The reader's position, if no write has disturbed it.
    position: Option<u64>,
    /// The last bytes of the file, not yet written.
    pending: Vec<u8>,
    length: u64,
}

impl HostFile {
    /// Without a `layout`, the contents decide between lines and counted records.
    pub(super) fn new(file: File, path: PathBuf, layout: Option<Layout>) -> io::Result<Self> {
        let length = file.metadata()?.len();
        let reader = BufReader::with_capacity(BUFFER_BYTES, file);
        let mut file = Self {
            path: Some(path),
            layout: layout.unwrap_or(Layout::Lines),
            reader,
            position: Some(0),
            pending: Vec::new(),
            length,
        };
        if layout.is_none() && file.holds_counted_records()? {
            file.layout = Layout::Counted;
        }
        Ok(file)
    }

    pub(super) fn file(&self) -> &File {
        self.reader.get_ref()
    }

    pub(super) fn length(&self) -> u64 {
        self.length
    }

    /// Text has no bytes below a tab, and counted records end exactly where the file does.
    fn holds_counted_records(&mut self) -> io::Result<bool> {
        if self.read_at(0, BUFFER_BYTES)?.iter().all(|&byte| byte >= b'\t') {
            return Ok(false);
        }
        let mut start = 0;
        while let [low, high @ 0..0x80] = self.read_at(start, 2)?[..] {
            start += 2 + u64::from(u16::from_le_bytes([low, high])).next_multiple_of(2);
        }
        Ok(start == self.length)
    }

    /// The record at `start` and where the next begins, or `None` at the end of the file.
    pub(super) fn record_at(&mut self, start: u64) -> io::Result<Option<(Vec<u8>, u64)>> {
        if start >= self.length {
            return Ok(None);
        }
        match self.layout {
            Layout::Lines => self.line_at(start),
            Layout::Fixed(size) => {
                Ok(Some((self.read_at(start, size)?, self.length.min(start + size as u64))))
            }
            Layout::Counted => {
                let size =
                    self.read_at(start, 2)?.iter().rev().fold(0, |size, &byte| size << 8 | usize::from(byte));
                Ok(Some((self.read_at(start + 2, size)?, start + 2 + size.next_multiple_of(2) as u64)))
            }
        }
    }

    fn line_at(&mut self, start: u64) -> io::Result<Option<(Vec<u8>, u64)>> {
        self.seek(start)?;
        let mut line = Vec::new();
        let mut taken = self.reader.by_ref().take(MAX_RECORD as u64 + 2).read_until(b'\n', &mut line)?;
        if line.pop_if(|last| *last == b'\n').is_none() {
            taken += self.reader.skip_until(b'\n')?;
            // Files from other systems may end in Ctrl-Z or be padded with NULs.
            while line.pop_if(|last| matches!(last, 0 | 26)).is_some() {}
            if line.is_empty() {
                self.position = None;
                return Ok(None);
            }
        }
        line.pop_if(|last| *last == b'\r');
        if start == 0 && line.starts_with(UTF8_MARK) {
            line.drain(..UTF8_MARK.len());
        }
        self.position = Some(start + taken as u64);
        Ok(Some((line, start + taken as u64)))
    }

    /// Adds a record at the end, and returns where it starts.
    pub(super) fn append(&mut self, record: &[u8]) -> io::Result<u64> {
        let unfinished = self.layout == Layout::Lines && self.pending.is_empty() && self.length > 0;
        if unfinished && self.read_at(self.length - 1, 1)? != b"\n" {
            self.pending.push(b'\n');
            self.length += 1;
        }
        let (start, before) = (self.length, self.pending.len());
        match self.layout {
            Layout::Lines => self.pending.extend(record.iter().chain(b"\n")),
            Layout::Fixed(_) => self.pending.extend(record),
            Layout::Counted => {
                self.pending.extend((record.len() as u16).to_le_bytes().iter().chain(record));
                self.pending.extend((record.len() % 2 == 1).then_some(0));
            }
        }
        self.length += (self.pending.len() - before) as u64;
        if self.pending.len() >= BUFFER_BYTES {
            self.flush()?;
        }
        Ok(start)
    }

    /// Rewrites the lines so far as counted records, which can hold any byte.
    pub(super) fn change_to_counted(&mut self) -> io::Result<()> {
        let text = self.read_at(0, self.length as usize)?;
        self.truncate(0)?;
        self.layout = Layout::Counted;
        text.split_inclusive(|&byte| byte == b'\n')
            .try_for_each(|line| self.append(line.strip_suffix(b"\n").unwrap_or(line)).map(drop))
    }

    /// As many of `size` bytes as the file has.
    pub(super) fn read_at(&mut self, start: u64, size: usize) -> io::Result<Vec<u8>> {
        self.seek(start)?;
        let mut bytes = Vec::new();
        self.reader.by_ref().take(size as u64).read_to_end(&mut bytes)?;
        self.position = Some(start + bytes.len() as u64);
        Ok(bytes)
    }

    pub(super) fn write_at(&mut self, start: u64, bytes: &[u8]) -> io::Result<()> {
        self.flush()?;
        self.position = None;
        self.reader.seek(SeekFrom::Start(start))?;
        self.reader.get_mut().write_all(bytes)?;
        self.length = self.length.max(start + bytes.len() as u64);
        Ok(())
    }

    pub(super) fn truncate(&mut self, length: u64) -> io::Result<()> {
        self.flush()?;
        self.reader.get_ref().set_len(length)?;
        (self.length, self.position) = (length, None);
        Ok(())
    }

    pub(super) fn flush(&mut self) -> io::Result<()> {
        let pending = std::mem::take(&mut self.pending);
        if pending.is_empty() { Ok(()) } else { self.write_at(self.length - pending.len() as u64, &pending) }
    }

    fn seek(&mut self, start: u64) -> io::Result<()> {
        self.flush()?;
        match self.position.take() {
            Some(position) => self.reader.seek_relative(start as i64 - position as i64),
            None => self.reader.seek(SeekFrom::Start(start)).map(drop),
        }
    }
}

impl Drop for HostFile {
    /// Keeps what a program wrote before it was stopped. A proper close has reported any error.
    fn drop(&mut self) {
        self.flush().ok();
    }
}
