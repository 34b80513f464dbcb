//! Loop transformations, and the form of loop that they share.

pub(crate) mod addresses;
mod counted;
pub(crate) mod hoist;
pub(crate) mod idioms;
pub(crate) mod induction;
pub(crate) mod rotate;
pub(crate) mod scalars;
pub(crate) mod unroll;

use bliss_ir::{Block, Cfg, Dominators, Function, LoopId, Loops, Op, Table, Terminator, Value};

use crate::edit::FunctionExt;

/// A function's loops, each entered from one block that only jumps to it: its preheader.
pub(crate) struct Nest {
    pub(crate) cfg: Cfg,
    pub(crate) dominators: Dominators,
    pub(crate) loops: Loops,
    pub(crate) homes: Table<Value, Option<Block>>,
}

/// Whether a tidy function has a cycle.
pub(crate) fn has_cycle(function: &Function) -> bool {
    function.blocks.iter().any(|(block, data)| data.terminator.successors().any(|next| next <= block))
}

impl Nest {
    /// Analyses a function as it is. Its loops may lack preheaders.
    pub(crate) fn survey(function: &Function) -> Self {
        let cfg = Cfg::new(function);
        let dominators = Dominators::new(&cfg);
        Self { loops: Loops::new(function, &cfg, &dominators), cfg, dominators, homes: function.homes() }
    }

    /// Gives each loop a preheader, which tidying removes again if it stays empty.
    pub(crate) fn prepare(function: &mut Function) -> Self {
        let nest = Self::survey(function);
        let count = function.blocks.len();
        for (id, data) in nest.loops.loops.iter() {
            let outside = |from: &Block| !nest.loops.contains(id, *from);
            let entries: Vec<Block> =
                nest.cfg.predecessors(data.header).iter().copied().filter(outside).collect();
            let is_preheader = |from: Block| {
                matches!(function.blocks[from].terminator, Terminator::Jump(_))
                    && nest.loops.of(from) == data.parent
            };
            if !matches!(entries[..], [only] if is_preheader(only)) {
                add_preheader(function, data.header, &entries, outside);
            }
        }
        if function.blocks.len() == count { nest } else { Self::survey(function) }
    }

    pub(crate) fn header(&self, id: LoopId) -> Block {
        self.loops.loops[id].header
    }

    pub(crate) fn preheader(&self, id: LoopId) -> Block {
        self.cfg.predecessors(self.header(id))[0]
    }

    /// The loop's latch, if it has only one.
    pub(crate) fn latch(&self, id: LoopId) -> Option<Block> {
        match self.loops.loops[id].latches[..] {
            [latch] => Some(latch),
            _ => None,
        }
    }

    /// Whether a value is computed before the loop. One made since the analysis is taken not to be.
    pub(crate) fn is_invariant(&self, function: &Function, id: LoopId, value: Value) -> bool {
        function.op(value).floats()
            || self
                .homes
                .get(value)
                .is_some_and(|home| home.is_some_and(|home| !self.loops.contains(id, home)))
    }

    /// Whether a block of the loop runs in every turn that is completed.
    pub(crate) fn runs_every_turn(&self, id: LoopId, block: Block) -> bool {
        self.loops.loops[id].latches.iter().all(|&latch| self.dominators.dominates(block, latch))
    }

    /// Whether a block of the loop can leave it.
    pub(crate) fn exits_at(&self, function: &Function, id: LoopId, block: Block) -> bool {
        function.blocks[block].terminator.successors().any(|next| !self.loops.contains(id, next))
    }

    /// For each loop, all its blocks, or `None` if they are more than `limit`.
    pub(crate) fn bodies(&self, limit: usize) -> Table<LoopId, Option<Vec<Block>>> {
        let mut bodies: Table<LoopId, Option<Vec<Block>>> =
            self.loops.loops.values().map(|data| Some(data.blocks.clone())).collect();
        for (id, data) in self.loops.loops.iter() {
            bodies[id].take_if(|body| body.len() > limit);
            if let Some(parent) = data.parent {
                bodies[parent] = bodies[parent].take().zip(bodies[id].as_ref()).map(|(mut outer, inner)| {
                    outer.extend(inner);
                    outer
                });
            }
        }
        bodies
    }
}

fn add_preheader(
    function: &mut Function,
    header: Block,
    entries: &[Block],
    outside: impl Fn(&Block) -> bool,
) {
    let preheader = function.add_block(Terminator::Jump(header), function.blocks[entries[0]].position);
    for phi in function.phis(header).to_vec() {
        let Op::Phi(inputs) = function.op(phi) else { continue };
        let (entering, mut inputs): (Vec<(Block, Value)>, Vec<_>) =
            inputs.iter().partition(|input| outside(&input.0));
        let first = entering[0].1;
        let same = entering.iter().all(|input| input.1 == first);
        inputs.push((preheader, if same { first } else { function.add_phi(preheader, entering) }));
        function.values[phi].op = Op::Phi(inputs);
    }
    entries.iter().for_each(|&from| function.redirect(from, header, preheader));
}
