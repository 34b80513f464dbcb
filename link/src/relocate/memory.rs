//! The contents of a segment.

use vms_formats::BLOCK;

/// The most bytes that an image file may hold. Demand-zero pages do not count.
pub(crate) const LARGEST_CONTENTS: u64 = 256 << 20;

/// Whole pages, of which the host backs only those that are stored into.
pub(crate) struct Memory {
    address: u32,
    pub(crate) bytes: Vec<u8>,
    /// For each page, whether anything was stored in it.
    pub(crate) touched: Vec<bool>,
}

impl Memory {
    pub(super) fn new(address: u32, size: u32) -> Self {
        let pages = (size as usize).div_ceil(BLOCK);
        Self { address, bytes: vec![0; pages * BLOCK], touched: vec![false; pages] }
    }

    pub(super) fn byte(&self, address: u32) -> u8 {
        self.bytes[(address - self.address) as usize]
    }

    /// Stores at least one byte.
    #[inline]
    pub(super) fn store(&mut self, address: u32, bytes: &[u8]) {
        let start = (address - self.address) as usize;
        let end = start + bytes.len();
        self.bytes[start..end].copy_from_slice(bytes);
        self.touched[start / BLOCK..end.div_ceil(BLOCK)].fill(true);
    }
}
