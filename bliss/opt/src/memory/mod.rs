//! Passes over loads and stores, and the analysis they share.

pub(crate) mod alias;
pub(crate) mod loads;
pub(crate) mod pool;
pub(crate) mod statics;
pub(crate) mod stores;

use bliss_ir::{Block, Cfg, Function, Table};
use smallvec::SmallVec;

use alias::{Aliases, Location, Mode};

/// A place in a function: just before the instruction with this index in a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Point {
    pub(crate) block: Block,
    pub(crate) index: usize,
}

/// Where a function writes memory.
pub(crate) struct Writes<'a> {
    cfg: &'a Cfg,
    by_block: Table<Block, Vec<(usize, Location)>>,
}

impl<'a> Writes<'a> {
    pub(crate) fn new(function: &Function, aliases: &Aliases, cfg: &'a Cfg) -> Self {
        let of_block = |block: &bliss_ir::BlockData| {
            let mut writes = Vec::new();
            for (index, &value) in block.body.iter().enumerate() {
                if function.op(value).has_effect() {
                    let footprint = aliases.footprint(function, function.op(value), Mode::Write);
                    writes.extend(footprint.into_iter().map(|location| (index, location)));
                }
            }
            writes
        };
        Self { cfg, by_block: function.blocks.values().map(of_block).collect() }
    }

    /// The writes that a load must not be delayed past. Slots of inner scopes share space, so a write
    /// to one may overwrite another whose scope has ended.
    pub(crate) fn for_delaying(function: &Function, aliases: &Aliases, cfg: &'a Cfg) -> Self {
        let mut this = Self::new(function, aliases, cfg);
        for write in this.by_block.values_mut().flatten().filter(|write| write.1.shares_space(function)) {
            write.1 = Location::UNKNOWN;
        }
        this
    }

    pub(crate) fn in_block(&self, block: Block) -> impl Iterator<Item = &Location> {
        self.by_block[block].iter().map(|write| &write.1)
    }

    /// Whether nothing writes to a location on any path between two points, of which the first
    /// dominates the second. The search is bounded, and says no when it gives up.
    pub(crate) fn is_unchanged(&self, location: &Location, from: Point, to: Point) -> bool {
        const MAX_BLOCKS: usize = 32;
        let mut budget: usize = 100;
        let mut spares = |block: Block, start: usize, end: usize| {
            let writes = &self.by_block[block];
            let writes = &writes[writes.partition_point(|write| write.0 < start)..];
            writes.iter().take_while(|write| write.0 < end).all(|write| {
                budget = budget.saturating_sub(1);
                budget > 0 && !write.1.may_overlap(location)
            })
        };
        if from.block == to.block {
            return spares(to.block, from.index, to.index);
        }
        if !spares(from.block, from.index, usize::MAX) || !spares(to.block, 0, to.index) {
            return false;
        }
        let mut between: SmallVec<[Block; MAX_BLOCKS]> = SmallVec::new();
        let (mut block, mut next) = (to.block, 0);
        loop {
            for &earlier in self.cfg.predecessors(block) {
                if earlier != from.block && !between.contains(&earlier) {
                    if between.len() == MAX_BLOCKS || !spares(earlier, 0, usize::MAX) {
                        return false;
                    }
                    between.push(earlier);
                }
            }
            let Some(&earlier) = between.get(next) else { return true };
            (block, next) = (earlier, next + 1);
        }
    }
}
