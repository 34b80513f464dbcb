//! Natural loops and their nesting.

use crate::entity::entity;
use crate::{Block, Cfg, Dominators, Function, Table};

entity!(
    /// A loop. An inner loop has a lower number than the loops around it.
    LoopId, "loop"
);

/// A natural loop.
#[derive(Clone, Debug)]
pub struct Loop {
    /// The block through which the loop is entered.
    pub header: Block,
    /// The blocks of the loop that go to the header.
    pub latches: Vec<Block>,
    /// The blocks that are in this loop and in no inner one, in reverse postorder.
    pub blocks: Vec<Block>,
    /// The loop around this one.
    pub parent: Option<LoopId>,
    /// Whether no loop is inside this one.
    pub innermost: bool,
    /// How many loops its blocks are in, this one included.
    pub depth: u32,
}

/// The natural loops of a function. A cycle with several entries is not a loop.
#[derive(Clone, Debug)]
pub struct Loops {
    /// The loops, inner ones first.
    pub loops: Table<LoopId, Loop>,
    innermost: Table<Block, Option<LoopId>>,
}

impl Loops {
    /// Finds the loops.
    pub fn new(function: &Function, cfg: &Cfg, dominators: &Dominators) -> Self {
        let mut this =
            Self { loops: Table::default(), innermost: Table::filled(function.blocks.len(), None) };
        for &header in cfg.order().iter().rev() {
            let closes = |from: &Block| dominators.dominates(header, *from);
            let latches: Vec<Block> = cfg.predecessors(header).iter().copied().filter(closes).collect();
            if !latches.is_empty() {
                this.discover(cfg, header, latches);
            }
        }
        for id in this.loops.keys().rev() {
            this.loops[id].depth = this.loops[id].parent.map_or(1, |parent| this.loops[parent].depth + 1);
        }
        for &block in cfg.order() {
            if let Some(id) = this.innermost[block] {
                this.loops[id].blocks.push(block);
            }
        }
        this
    }

    /// Walks back from the latches to the header, stepping over the inner loops already found.
    fn discover(&mut self, cfg: &Cfg, header: Block, latches: Vec<Block>) {
        let mut work = latches.clone();
        let id = self.loops.push(Loop {
            header,
            latches,
            blocks: Vec::new(),
            parent: None,
            innermost: true,
            depth: 0,
        });
        self.innermost[header] = Some(id);
        while let Some(block) = work.pop() {
            let Some(mut inner) = self.innermost[block] else {
                self.innermost[block] = Some(id);
                work.extend(cfg.predecessors(block));
                continue;
            };
            while let Some(parent) = self.loops[inner].parent {
                inner = parent;
            }
            if inner != id {
                self.loops[inner].parent = Some(id);
                self.loops[id].innermost = false;
                work.extend(cfg.predecessors(self.loops[inner].header));
            }
        }
    }

    /// The innermost loop that holds a block; `None` also for a block made since the analysis.
    #[inline]
    pub fn of(&self, block: Block) -> Option<LoopId> {
        self.innermost.get(block).copied().flatten()
    }

    /// How many loops hold a block.
    pub fn depth(&self, block: Block) -> u32 {
        self.of(block).map_or(0, |id| self.loops[id].depth)
    }

    /// Whether a loop holds a block, perhaps in an inner loop.
    pub fn contains(&self, id: LoopId, block: Block) -> bool {
        let mut inner = self.of(block);
        while let Some(candidate) = inner.filter(|&candidate| candidate < id) {
            inner = self.loops[candidate].parent;
        }
        inner == Some(id)
    }

    /// Whether a block is the header of a loop.
    pub fn is_header(&self, block: Block) -> bool {
        self.of(block).is_some_and(|id| self.loops[id].header == block)
    }
}
