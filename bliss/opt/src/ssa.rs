//! Construction of SSA form, one variable at a time.
//!
//! The iterated dominance frontier of a variable's definitions says where a phi may be needed, but
//! one is made only when a use asks for it. The definition that reaches a block is found by binary
//! search among the variable's own blocks, so the cost does not depend on how far the variable lives.

use bliss_ir::{Block, Cfg, Dominators, Function, Op, Position, Table, Value, VariableId};
use smallvec::SmallVec;

pub(crate) struct SsaBuilder<'a> {
    cfg: &'a Cfg,
    dominators: &'a Dominators,
    frontiers: Table<Block, SmallVec<[Block; 2]>>,
    /// The last variable for which each block was found to be a join.
    joined: Table<Block, u32>,
    variable: u32,
    /// The blocks that define the current variable, in preorder.
    sites: Vec<Site>,
    /// Each index in the preorder at which the nearest dominating site changes, and that site.
    spans: Vec<(u32, Option<usize>)>,
    initial: Value,
    name: Option<VariableId>,
    unfilled: Vec<(Block, Value)>,
    made: Vec<(Block, Value, Option<VariableId>)>,
}

#[derive(Clone, Copy)]
struct Site {
    block: Block,
    /// The last value that the block itself gives the variable.
    last: Option<Value>,
    join: bool,
    phi: Option<Value>,
    /// The nearest site that dominates this one.
    parent: Option<usize>,
}

impl<'a> SsaBuilder<'a> {
    pub(crate) fn new(function: &Function, cfg: &'a Cfg, dominators: &'a Dominators) -> Self {
        let mut frontiers: Table<Block, SmallVec<[Block; 2]>> =
            function.blocks.keys().map(|_| SmallVec::new()).collect();
        for &block in dominators.preorder() {
            let stop = dominators.parent(block);
            for &from in cfg.predecessors(block) {
                let mut runner = Some(from);
                while let Some(at) =
                    runner.filter(|&at| runner != stop && frontiers[at].last() != Some(&block))
                {
                    frontiers[at].push(block);
                    runner = dominators.parent(at);
                }
            }
        }
        Self {
            cfg,
            dominators,
            frontiers,
            joined: Table::filled(function.blocks.len(), 0),
            variable: 0,
            sites: Vec::new(),
            spans: Vec::new(),
            initial: Value::default(),
            name: None,
            unfilled: Vec::new(),
            made: Vec::new(),
        }
    }

    /// Starts on a variable, given its value on entry to the function and at the end of each block
    /// that assigns it. `name` is the source variable that its phis are bound to.
    pub(crate) fn start(&mut self, initial: Value, definitions: &[(Block, Value)], name: Option<VariableId>) {
        self.variable += 1;
        (self.initial, self.name) = (initial, name);
        let site =
            |block, last: Option<Value>| Site { block, last, join: last.is_none(), phi: None, parent: None };
        self.sites.clear();
        self.sites.extend(definitions.iter().map(|&(block, value)| site(block, Some(value))));
        let mut next = 0;
        while let Some(&Site { block, .. }) = self.sites.get(next) {
            next += 1;
            for &join in &self.frontiers[block] {
                if std::mem::replace(&mut self.joined[join], self.variable) != self.variable {
                    self.sites.push(site(join, None));
                }
            }
        }
        self.sites.sort_unstable_by_key(|site| (self.dominators.subtree(site.block).start, site.join));
        self.sites.dedup_by(|later, earlier| {
            let same = later.block == earlier.block;
            earlier.join |= same;
            same
        });
        self.nest_sites();
    }

    fn nest_sites(&mut self) {
        self.spans.clear();
        let mut open = None;
        for index in 0..self.sites.len() {
            let start = self.dominators.subtree(self.sites[index].block).start;
            self.sites[index].parent = self.close_sites(open, start);
            open = Some(index);
            self.spans.push((start, open));
        }
        self.close_sites(open, u32::MAX);
    }

    /// Ends the spans of a site and of those above it that do not reach `position`, and returns the
    /// first that does.
    fn close_sites(&mut self, mut open: Option<usize>, position: u32) -> Option<usize> {
        while let Some(Site { block, parent, .. }) = open.map(|index| self.sites[index]) {
            let end = self.dominators.subtree(block).end;
            if position < end {
                break;
            }
            self.spans.push((end, parent));
            open = parent;
        }
        open
    }

    fn nearest(&self, block: Block) -> Option<usize> {
        let position = self.dominators.subtree(block).start;
        let after = self.spans.partition_point(|&(start, _)| start <= position);
        self.spans[..after].last()?.1
    }

    /// The variable's value at the start of a block.
    pub(crate) fn on_entry(&mut self, function: &mut Function, block: Block) -> Value {
        let value = match self.nearest(block) {
            Some(index) if self.sites[index].block != block => self.after(function, Some(index)),
            Some(index) if self.sites[index].join => self.phi(function, index),
            site => self.after(function, site.and_then(|index| self.sites[index].parent)),
        };
        self.fill_phis(function);
        value
    }

    /// The variable's value at the end of a block.
    pub(crate) fn on_exit(&mut self, function: &mut Function, block: Block) -> Value {
        let value = self.after(function, self.nearest(block));
        self.fill_phis(function);
        value
    }

    fn after(&mut self, function: &mut Function, site: Option<usize>) -> Value {
        let Some(index) = site else { return self.initial };
        self.sites[index].last.unwrap_or_else(|| self.phi(function, index))
    }

    fn phi(&mut self, function: &mut Function, index: usize) -> Value {
        let site = &mut self.sites[index];
        *site.phi.get_or_insert_with(|| {
            let phi = function.create(Op::Phi(Vec::new()), Position::default());
            self.unfilled.push((site.block, phi));
            self.made.push((site.block, phi, self.name));
            phi
        })
    }

    fn fill_phis(&mut self, function: &mut Function) {
        while let Some((block, phi)) = self.unfilled.pop() {
            let predecessors = self.cfg.predecessors(block).iter();
            let inputs = predecessors.map(|&from| (from, self.after(function, self.nearest(from)))).collect();
            function.values[phi].op = Op::Phi(inputs);
        }
    }

    /// Puts the new phis in their blocks.
    pub(crate) fn finish(mut self, function: &mut Function) {
        self.made.sort_by_key(|made| made.0);
        for group in self.made.chunk_by(|a, b| a.0 == b.0) {
            let block = group[0].0;
            let mut head: Vec<Value> = group.iter().map(|made| made.1).collect();
            for &(_, phi, name) in group {
                head.extend(name.map(|name| function.create(Op::Bind(name, phi), Position::default())));
            }
            let at = function.phis(block).len();
            function.blocks[block].body.splice(at..at, head);
        }
    }
}
