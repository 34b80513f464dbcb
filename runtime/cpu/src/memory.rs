//! Paged virtual memory.
//!
//! One table has an entry for every page of the address space: where the page's bytes are, and
//! flags. Two of the flags say that a load or a store needs no further thought. They are clear on a
//! page that is protected, watched, never yet written or holds decoded code.

use std::ops::Range;

use rustc_hash::FxHashMap;

use crate::AccessViolation;

/// The bytes in a page.
pub const PAGE_SIZE: u32 = 512;

const PAGES: usize = 1 << 23;
const OFFSET: u32 = PAGE_SIZE - 1;

const MAPPED: u32 = 1;
const READABLE: u32 = 2;
const WRITABLE: u32 = 4;
const CODE: u32 = 8;
const QUICK_LOAD: u32 = 16;
const QUICK_STORE: u32 = 32;

/// What a program may do with a page. Whatever can be read can be executed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Protection {
    NoAccess,
    Read,
    ReadWrite,
}

/// The references that a watchpoint stops at.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Watch {
    Read,
    Write,
    ReadWrite,
}

/// A range of bytes to be watched.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Watchpoint {
    pub address: u32,
    pub length: u32,
    pub kind: Watch,
}

impl Watchpoint {
    fn overlaps(&self, address: u32, length: u32) -> bool {
        address.wrapping_sub(self.address) < self.length || self.address.wrapping_sub(address) < length
    }
}

/// A 32-bit address space. A page takes host memory only once it is written.
pub struct Memory {
    table: Box<[u32; PAGES]>,
    /// The first frame is all zeros, and stands for every page not yet written.
    frames: Vec<u8>,
    free_frames: Vec<u32>,
    mapped_pages: u32,
    /// For each page with the `CODE` flag, which of its bytes have been decoded.
    decoded: FxHashMap<u32, [bool; PAGE_SIZE as usize]>,
    watchpoints: Vec<Watchpoint>,
    pub(crate) watch_hit: Option<Watchpoint>,
    pub(crate) code_changed: bool,
    /// Something has happened that the processor must see to before the next instruction.
    pub(crate) attention: bool,
}

impl Memory {
    pub(crate) fn new() -> Self {
        Self {
            table: vec![0; PAGES].try_into().expect("the length is PAGES"),
            frames: vec![0; PAGE_SIZE as usize],
            free_frames: Vec::new(),
            mapped_pages: 0,
            decoded: FxHashMap::default(),
            watchpoints: Vec::new(),
            watch_hit: None,
            code_changed: false,
            attention: false,
        }
    }

    /// Makes zeroed pages of all that the range touches, in place of any that were there.
    pub fn map(&mut self, address: u32, length: u32, protection: Protection) {
        for page in pages(address, length) {
            self.release(page);
            self.mapped_pages += 1;
            self.set_entry(page, MAPPED | protection_flags(protection));
        }
    }

    /// Removes the pages that the range touches.
    pub fn unmap(&mut self, address: u32, length: u32) {
        pages(address, length).for_each(|page| self.release(page));
    }

    /// Changes the protection of the mapped pages that the range touches.
    pub fn protect(&mut self, address: u32, length: u32, protection: Protection) {
        for page in pages(address, length) {
            let entry = self.table[page as usize];
            if entry & MAPPED != 0 {
                self.code_changed |= entry & CODE != 0;
                self.set_entry(page, entry & !(READABLE | WRITABLE) | protection_flags(protection));
            }
        }
    }

    /// The protection of the page at `address`, or `None` if there is no page.
    pub fn protection(&self, address: u32) -> Option<Protection> {
        match self.entry(address) {
            entry if entry & WRITABLE != 0 => Some(Protection::ReadWrite),
            entry if entry & READABLE != 0 => Some(Protection::Read),
            entry => (entry & MAPPED != 0).then_some(Protection::NoAccess),
        }
    }

    /// The number of pages that exist.
    pub fn mapped_pages(&self) -> u32 {
        self.mapped_pages
    }

    /// Reads as the program would, but unseen by watchpoints.
    pub fn read(&self, address: u32, buffer: &mut [u8]) -> Result<(), AccessViolation> {
        self.check(address, buffer.len(), READABLE)?;
        for (address, part) in pieces(address, buffer.len()) {
            let length = part.len();
            buffer[part].copy_from_slice(&self.frames[place(self.entry(address), address)..][..length]);
        }
        Ok(())
    }

    /// Writes as the program would: all of the bytes, or none.
    pub fn write(&mut self, address: u32, bytes: &[u8]) -> Result<(), AccessViolation> {
        self.check_write(address, bytes.len())?;
        self.notice(address, bytes.len(), Watch::Write);
        self.copy_in(address, bytes);
        Ok(())
    }

    /// Writes to mapped pages whatever their protection, as a loader or a debugger does.
    pub fn patch(&mut self, address: u32, bytes: &[u8]) -> Result<(), AccessViolation> {
        self.check(address, bytes.len(), MAPPED)?;
        self.copy_in(address, bytes);
        Ok(())
    }

    /// Checks that the program could write all of a range.
    pub fn check_write(&self, address: u32, length: usize) -> Result<(), AccessViolation> {
        self.check(address, length, WRITABLE)
    }

    pub fn add_watchpoint(&mut self, watchpoint: Watchpoint) {
        self.watchpoints.push(watchpoint);
        self.refresh(watchpoint);
    }

    /// Returns whether there was such a watchpoint.
    pub fn remove_watchpoint(&mut self, watchpoint: Watchpoint) -> bool {
        let Some(index) = self.watchpoints.iter().position(|other| *other == watchpoint) else {
            return false;
        };
        self.watchpoints.remove(index);
        self.refresh(watchpoint);
        true
    }

    #[inline(always)]
    pub(crate) fn quick_load<const N: usize>(&self, address: u32) -> Option<&[u8; N]> {
        self.quick_slice(address, N)?.first_chunk()
    }

    /// The bytes, if they lie in one page and reading them needs no further thought.
    #[inline(always)]
    pub(crate) fn quick_slice(&self, address: u32, length: usize) -> Option<&[u8]> {
        let entry = self.entry(address);
        if entry & QUICK_LOAD == 0 || (address & OFFSET) as usize + length > PAGE_SIZE as usize {
            return None;
        }
        let start = place(entry, address);
        self.frames.get(start..start + length)
    }

    /// As many of the bytes as lie in the first page, if reading them needs no further thought.
    #[inline(always)]
    pub(crate) fn quick_prefix(&self, address: u32, length: u32) -> Option<&[u8]> {
        self.quick_slice(address, length.min(PAGE_SIZE - (address & OFFSET)) as usize)
    }

    /// The bytes, if they lie in one page and writing them needs no further thought.
    #[inline(always)]
    pub(crate) fn quick_slice_mut(&mut self, address: u32, length: usize) -> Option<&mut [u8]> {
        let entry = self.entry(address);
        if entry & QUICK_STORE == 0 || (address & OFFSET) as usize + length > PAGE_SIZE as usize {
            return None;
        }
        let start = place(entry, address);
        self.frames.get_mut(start..start + length)
    }

    /// Tells the watchpoints of a reference.
    pub(crate) fn notice(&mut self, address: u32, length: usize, kind: Watch) {
        let hit = self.watchpoints.iter().find(|watchpoint| {
            [kind, Watch::ReadWrite].contains(&watchpoint.kind) && watchpoint.overlaps(address, length as u32)
        });
        if let Some(&watchpoint) = hit.filter(|_| length > 0) {
            self.watch_hit = Some(watchpoint);
            self.attention = true;
        }
    }

    /// Records that these bytes have been decoded into the cache.
    pub(crate) fn mark_code(&mut self, address: u32, length: usize) {
        for (address, part) in pieces(address, length) {
            let page = address / PAGE_SIZE;
            let marks = self.decoded.entry(page).or_insert([false; _]);
            marks[(address & OFFSET) as usize..][..part.len()].fill(true);
            self.set_entry(page, self.entry(address) | CODE);
        }
    }

    pub(crate) fn forget_code(&mut self) {
        for page in std::mem::take(&mut self.decoded).into_keys() {
            self.set_entry(page, self.table[page as usize] & !CODE);
        }
        self.code_changed = false;
    }

    #[inline(always)]
    fn entry(&self, address: u32) -> u32 {
        self.table[(address / PAGE_SIZE) as usize]
    }

    /// Stores an entry, with its two quick flags worked out afresh.
    fn set_entry(&mut self, page: u32, entry: u32) {
        let mut entry = entry & !(QUICK_LOAD | QUICK_STORE);
        if !self.watchpoints.iter().any(|watchpoint| watchpoint.overlaps(page * PAGE_SIZE, PAGE_SIZE)) {
            if entry & READABLE != 0 {
                entry |= QUICK_LOAD;
            }
            if entry & (WRITABLE | CODE) == WRITABLE && entry & !OFFSET != 0 {
                entry |= QUICK_STORE;
            }
        }
        self.table[page as usize] = entry;
    }

    fn refresh(&mut self, watchpoint: Watchpoint) {
        for page in pages(watchpoint.address, watchpoint.length) {
            self.set_entry(page, self.table[page as usize]);
        }
    }

    fn release(&mut self, page: u32) {
        let entry = self.table[page as usize];
        if entry & MAPPED == 0 {
            return;
        }
        self.table[page as usize] = 0;
        self.mapped_pages -= 1;
        self.code_changed |= entry & CODE != 0;
        if entry & !OFFSET != 0 {
            self.free_frames.push(entry & !OFFSET);
        }
    }

    fn check(&self, address: u32, length: usize, flag: u32) -> Result<(), AccessViolation> {
        match pieces(address, length).find(|&(address, _)| self.entry(address) & flag == 0) {
            Some((address, _)) => Err(AccessViolation { address, write: flag != READABLE }),
            None => Ok(()),
        }
    }

    fn copy_in(&mut self, address: u32, bytes: &[u8]) {
        for (address, part) in pieces(address, bytes.len()) {
            let page = address / PAGE_SIZE;
            let mut entry = self.entry(address);
            if entry & !OFFSET == 0 {
                entry |= self.new_frame();
                self.set_entry(page, entry);
            }
            if entry & CODE != 0
                && self.decoded[&page][(address & OFFSET) as usize..][..part.len()].contains(&true)
            {
                self.code_changed = true;
                self.attention = true;
            }
            self.frames[place(entry, address)..][..part.len()].copy_from_slice(&bytes[part]);
        }
    }

    fn new_frame(&mut self) -> u32 {
        const ZEROS: [u8; PAGE_SIZE as usize] = [0; _];
        if let Some(frame) = self.free_frames.pop() {
            self.frames[frame as usize..][..ZEROS.len()].copy_from_slice(&ZEROS);
            return frame;
        }
        let frame = self.frames.len() as u32;
        self.frames.extend_from_slice(&ZEROS);
        frame
    }
}

fn protection_flags(protection: Protection) -> u32 {
    match protection {
        Protection::NoAccess => 0,
        Protection::Read => READABLE,
        Protection::ReadWrite => READABLE | WRITABLE,
    }
}

/// Where in the frames the byte at `address` is.
#[inline(always)]
fn place(entry: u32, address: u32) -> usize {
    (entry & !OFFSET | address & OFFSET) as usize
}

/// The numbers of the pages that a range touches, as far as the end of the address space.
fn pages(address: u32, length: u32) -> Range<u32> {
    match length {
        0 => 0..0,
        _ => address / PAGE_SIZE..address.saturating_add(length - 1) / PAGE_SIZE + 1,
    }
}

/// Cuts a range at page boundaries. Gives each piece's address, and its place within the range.
fn pieces(address: u32, length: usize) -> impl Iterator<Item = (u32, Range<usize>)> {
    let mut done = 0;
    std::iter::from_fn(move || {
        let (here, start) = (address.wrapping_add(done as u32), done);
        done = length.min(start + (PAGE_SIZE - (here & OFFSET)) as usize);
        (start < done).then_some((here, start..done))
    })
}
