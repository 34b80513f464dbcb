//! Expands the records of a data-reduced library.
//!
//! The library's map holds prefix-code trees. Each decoded byte chooses the tree for the next.

use crate::bytes::Reader;
use crate::error::ensure;
use crate::{BLOCK, Error, Result};

const SIGNATURE: u32 = 1_542_824_871;

pub(super) struct Expander {
    trees: Vec<Tree>,
}

struct Tree {
    bytes: Vec<u8>,
    lowest: u8,
    /// Offsets into `bytes`.
    leaf_bits: usize,
    nodes: usize,
    successors: usize,
}

impl Expander {
    pub(super) fn read(file: &[u8], block: u32) -> Result<Self> {
        let start = (block as usize).wrapping_sub(1).saturating_mul(BLOCK);
        let mut reader = Reader::at(file, start, "data-reduction map");
        let size = reader.long()?;
        let map = reader.take(size as usize)?;
        let at = |offset| Reader::at(map, offset, "data-reduction map");
        ensure!(at(8).long()? == SIGNATURE, "the data-reduction map is damaged");
        let mut reader = at(at(18).word()?.into());
        let trees = (0..at(16).word()?).map(|_| Tree::read(&mut reader)).collect::<Result<_>>()?;
        Ok(Self { trees })
    }

    pub(super) fn expand(&self, record: &[u8]) -> Result<Vec<u8>> {
        self.decode(record).ok_or_else(|| Error::new("a data-reduced record is damaged"))
    }

    fn decode(&self, record: &[u8]) -> Option<Vec<u8>> {
        let mut expanded = Vec::new();
        let mut tree = self.trees.first()?;
        let mut node = 0;
        for bit in record.iter().flat_map(|byte| (0..8).map(move |position| byte >> position & 1)) {
            node += usize::from(bit);
            let byte = *tree.bytes.get(tree.nodes + node)?;
            if tree.bytes.get(tree.leaf_bits + node / 8)? >> (node % 8) & 1 == 1 {
                expanded.push(byte);
                if tree.successors != 0 {
                    let entry = tree.successors + 2 * usize::from(byte.checked_sub(tree.lowest)?);
                    tree =
                        self.trees.get(usize::from(Reader::at(&tree.bytes, entry, "tree").word().ok()?))?;
                }
                node = 0;
            } else if byte == 0 {
                return Some(expanded);
            } else {
                node = 2 * usize::from(byte);
            }
        }
        None
    }
}

impl Tree {
    fn read(reader: &mut Reader<'_>) -> Result<Self> {
        let size = reader.clone().word()?;
        let bytes = reader.take(size.into())?;
        let offset = |field| Reader::at(bytes, field, "data-reduction map").word().map(usize::from);
        let (leaf_bits, nodes, successors) = (offset(6)?, offset(8)?, offset(10)?);
        Ok(Self { bytes: bytes.to_vec(), lowest: bytes[2], leaf_bits, nodes, successors })
    }
}
