//! The control-flow graph and its dominator tree.

use smallvec::SmallVec;

use crate::{Block, Function, Table};

const UNREACHED: u32 = u32::MAX;

/// The edges between a function's reachable blocks.
#[derive(Clone, Debug)]
pub struct Cfg {
    order: Vec<Block>,
    rank: Table<Block, u32>,
    predecessors: Table<Block, SmallVec<[Block; 4]>>,
}

impl Cfg {
    /// Finds the edges.
    pub fn new(function: &Function) -> Self {
        let order = reverse_postorder(function);
        let mut rank = Table::filled(function.blocks.len(), UNREACHED);
        let mut predecessors: Table<Block, SmallVec<[Block; 4]>> =
            function.blocks.keys().map(|_| SmallVec::new()).collect();
        for (index, &block) in order.iter().enumerate() {
            rank[block] = index as u32;
            for successor in function.blocks[block].terminator.successors() {
                if predecessors[successor].last() != Some(&block) {
                    predecessors[successor].push(block);
                }
            }
        }
        Self { order, rank, predecessors }
    }

    /// The reachable blocks in reverse postorder, a branch's `yes` side before its `no` side.
    pub fn order(&self) -> &[Block] {
        &self.order
    }

    /// A reachable block's index in [`Cfg::order`].
    #[inline]
    pub fn rank(&self, block: Block) -> u32 {
        self.rank[block]
    }

    /// Whether control can get to a block.
    pub fn is_reachable(&self, block: Block) -> bool {
        self.rank.get(block).is_some_and(|&rank| rank != UNREACHED)
    }

    /// Whether an edge goes back to a reachable block, as one does to the header of a loop.
    pub fn is_cyclic(&self, block: Block) -> bool {
        self.predecessors(block).last().is_some_and(|&from| self.rank(from) >= self.rank(block))
    }

    /// The distinct reachable blocks that lead to a block, in reverse postorder.
    #[inline]
    pub fn predecessors(&self, block: Block) -> &[Block] {
        &self.predecessors[block]
    }
}

fn reverse_postorder(function: &Function) -> Vec<Block> {
    let mut seen = Table::filled(function.blocks.len(), false);
    let mut order = Vec::with_capacity(function.blocks.len());
    let mut stack = vec![(Function::ENTRY, false)];
    while let Some((block, finished)) = stack.pop() {
        if finished {
            order.push(block);
        } else if !std::mem::replace(&mut seen[block], true) {
            stack.push((block, true));
            let successors = function.blocks[block].terminator.successors();
            stack.extend(successors.filter(|&next| !seen[next]).map(|next| (next, false)));
        }
    }
    order.reverse();
    order
}

/// The dominator tree.
#[derive(Clone, Debug)]
pub struct Dominators {
    nodes: Table<Block, Node>,
    preorder: Vec<Block>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Node {
    parent: Block,
    depth: u32,
    /// The block's index in the preorder, and the size of its subtree.
    first: u32,
    size: u32,
}

impl Dominators {
    /// Builds the tree by the iteration of Cooper, Harvey and Kennedy.
    pub fn new(cfg: &Cfg) -> Self {
        let parents = parents_by_rank(cfg);
        let mut nodes: Table<Block, Node> = Table::filled(cfg.rank.len(), Node::default());
        for (rank, &block) in cfg.order.iter().enumerate().rev() {
            nodes[block].parent = cfg.order[parents[rank] as usize];
            nodes[block].size += 1;
            if rank > 0 {
                let Node { parent, size, .. } = nodes[block];
                nodes[parent].size += size;
            }
        }
        let mut preorder = vec![Function::ENTRY; cfg.order.len()];
        let mut next_child = Table::filled(cfg.rank.len(), 1);
        for &block in &cfg.order[1..] {
            let Node { parent, size, .. } = nodes[block];
            let first = next_child[parent];
            next_child[parent] += size;
            next_child[block] = first + 1;
            nodes[block].first = first;
            nodes[block].depth = nodes[parent].depth + 1;
            preorder[first as usize] = block;
        }
        Self { nodes, preorder }
    }

    /// The immediate dominator of a reachable block; `None` for the entry.
    pub fn parent(&self, block: Block) -> Option<Block> {
        (block != Function::ENTRY).then(|| self.nodes[block].parent)
    }

    /// A block's depth in the tree; the entry has 0.
    pub fn depth(&self, block: Block) -> u32 {
        self.nodes[block].depth
    }

    /// Whether every path to `block` goes through `dominator`. A block dominates itself.
    #[inline]
    pub fn dominates(&self, dominator: Block, block: Block) -> bool {
        let node = self.nodes[dominator];
        self.nodes[block].first.wrapping_sub(node.first) < node.size
    }

    /// The indices in the [preorder](Self::preorder) of the blocks that a block dominates.
    pub fn subtree(&self, block: Block) -> std::ops::Range<u32> {
        let node = self.nodes[block];
        node.first..node.first + node.size
    }

    /// The deepest block that dominates both.
    pub fn common(&self, mut first: Block, second: Block) -> Block {
        while !self.dominates(first, second) {
            first = self.nodes[first].parent;
        }
        first
    }

    /// The reachable blocks in preorder of the tree. Siblings come in reverse postorder, so a block
    /// follows all its predecessors but those that close a loop.
    pub fn preorder(&self) -> &[Block] {
        &self.preorder
    }
}

fn parents_by_rank(cfg: &Cfg) -> Vec<u32> {
    let mut parents = vec![UNREACHED; cfg.order.len()];
    parents[0] = 0;
    // The last search to pass each block. A block passed is below the answer so far, so no search
    // goes the same way twice, however many predecessors there are.
    let mut passed = vec![0; cfg.order.len()];
    let mut search = 0;
    let mut changed = true;
    while changed {
        changed = false;
        for (rank, &block) in cfg.order.iter().enumerate().skip(1) {
            search += 1;
            let ranks = cfg.predecessors(block).iter().map(|&from| cfg.rank(from));
            let parent = ranks.filter(|&from| parents[from as usize] != UNREACHED).reduce(|mut a, mut b| {
                while a != b && passed[b as usize] != search {
                    let later = if a > b { &mut a } else { &mut b };
                    passed[*later as usize] = search;
                    *later = parents[*later as usize];
                }
                a
            });
            let parent = parent.unwrap_or(0);
            changed |= std::mem::replace(&mut parents[rank], parent) != parent;
        }
    }
    parents
}
