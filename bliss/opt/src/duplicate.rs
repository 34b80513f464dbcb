//! Copying blocks, for threading, rotation and unrolling.
//!
//! A pass copies blocks as they stand and rewires terminators freely, provided that every edge it
//! makes stands for an edge between the originals. One repair at the end then rebuilds the phis and
//! gives each use the copy that reaches it, however many blocks were copied.

use bliss_ir::{Block, BlockData, Cfg, Dominators, Function, Op, Table, Value};
use rustc_hash::FxHashMap;

use crate::edit::FunctionExt;
use crate::ssa::SsaBuilder;

#[derive(Default)]
pub(crate) struct Duplicator {
    original_blocks: FxHashMap<Block, Block>,
    /// For each copied instruction and each copy, the original.
    originals: Table<Value, Option<Value>>,
}

/// An original, and the block and value of itself or one of its copies.
type Definition = (Value, (Block, Value));

/// A use of a copied value whose definition is in another block.
struct Use {
    original: Value,
    block: Block,
    user: User,
}

enum User {
    Instruction(Value),
    Terminator,
    /// The input with this index, which comes from the use's block.
    Phi(Value, usize),
}

impl Duplicator {
    /// Makes a copy of an original block, which nothing leads to yet.
    pub(crate) fn copy(&mut self, function: &mut Function, block: Block) -> Block {
        let BlockData { mut body, terminator, position } = function.blocks[block].clone();
        for value in &mut body {
            let op = match function.op(*value) {
                Op::Phi(_) => Op::Phi(Vec::new()),
                op => op.clone(),
            };
            let copy = function.create(op, function.values[*value].position);
            self.register(function, *value, copy);
            *value = copy;
        }
        let copy = function.blocks.push(BlockData { body, terminator, position });
        self.stands_for(copy, block);
        copy
    }

    /// Computes an original value again at the end of a block, for the uses that follow.
    pub(crate) fn recompute(&mut self, function: &mut Function, block: Block, value: Value) {
        let copy = function.append(block, function.op(value).clone(), function.values[value].position);
        self.register(function, value, copy);
    }

    fn register(&mut self, function: &Function, original: Value, copy: Value) {
        self.originals.grow(function.values.len(), None);
        self.originals[original] = Some(original);
        self.originals[copy] = Some(original);
    }

    /// Declares that the edges from a new block give phis what the edges from `original` give them.
    pub(crate) fn stands_for(&mut self, block: Block, original: Block) {
        self.original_blocks.insert(block, original);
    }

    fn original(&self, value: Value) -> Option<Value> {
        self.originals.get(value).copied().flatten()
    }

    /// Restores SSA form. Says whether anything was copied.
    pub(crate) fn finish(self, function: &mut Function) -> bool {
        if self.original_blocks.is_empty() {
            return false;
        }
        let cfg = Cfg::new(function);
        let dominators = Dominators::new(&cfg);
        self.rebuild_phis(function, &cfg);
        let (mut definitions, mut uses) = self.rename_within_blocks(function, &cfg);
        definitions.sort_unstable_by_key(|definition| definition.0);
        uses.sort_by_key(|used| used.original);

        let undefined = function.undefined();
        let mut builder = SsaBuilder::new(function, &cfg, &dominators);
        let mut sites = Vec::new();
        for group in uses.chunk_by(|a, b| a.original == b.original) {
            let original = group[0].original;
            let first = definitions.partition_point(|definition| definition.0 < original);
            sites.clear();
            sites.extend(definitions[first..].iter().take_while(|d| d.0 == original).map(|d| d.1));
            builder.start(undefined, &sites, None);
            for used in group {
                let reaching = match used.user {
                    User::Phi(..) => builder.on_exit(function, used.block),
                    _ => builder.on_entry(function, used.block),
                };
                let rename = |value| if value == original { reaching } else { value };
                match used.user {
                    User::Instruction(user) => function.values[user].op.map_values(rename),
                    User::Terminator => function.blocks[used.block].terminator.map_values(rename),
                    User::Phi(phi, index) => {
                        if let Op::Phi(inputs) = &mut function.values[phi].op {
                            inputs[index].1 = reaching;
                        }
                    }
                }
            }
        }
        builder.finish(function);
        true
    }

    fn rebuild_phis(&self, function: &mut Function, cfg: &Cfg) {
        let mut rebuilt = Vec::new();
        for &block in cfg.order() {
            for &phi in function.phis(block) {
                let model = self.original(phi).unwrap_or(phi);
                let input = |&from: &Block| {
                    (from, function.input(model, self.original_blocks.get(&from).copied().unwrap_or(from)))
                };
                rebuilt.push((phi, cfg.predecessors(block).iter().map(input).collect()));
            }
        }
        for (phi, inputs) in rebuilt {
            function.values[phi].op = Op::Phi(inputs);
        }
    }

    /// Settles the uses that follow a definition in their own block. Returns the definitions of each
    /// original, and the other uses.
    fn rename_within_blocks(&self, function: &mut Function, cfg: &Cfg) -> (Vec<Definition>, Vec<Use>) {
        let mut latest: Table<Value, Option<(Block, Value)>> = Table::filled(self.originals.len(), None);
        let (mut definitions, mut uses) = (Vec::new(), Vec::new());
        for &block in cfg.order() {
            let mut rename = |latest: &Table<Value, Option<(Block, Value)>>, value: Value, user: User| {
                match self.original(value).map(|original| (original, latest[original])) {
                    Some((_, Some((home, copy)))) if home == block => return copy,
                    Some((original, _)) => uses.push(Use { original, block, user }),
                    None => {}
                }
                value
            };
            let data = &mut function.blocks[block];
            for &value in &data.body {
                let op = &mut function.values[value].op;
                if !matches!(op, Op::Phi(_)) {
                    op.map_values(|used| rename(&latest, used, User::Instruction(value)));
                }
                if let Some(original) = self.original(value) {
                    latest[original] = Some((block, value));
                    definitions.push((original, (block, value)));
                }
            }
            data.terminator.map_values(|used| rename(&latest, used, User::Terminator));
            for &phi in function.phis(block) {
                let Op::Phi(inputs) = function.op(phi) else { continue };
                for (index, &(from, value)) in inputs.iter().enumerate() {
                    let user = User::Phi(phi, index);
                    uses.extend(self.original(value).map(|original| Use { original, block: from, user }));
                }
            }
        }
        (definitions, uses)
    }
}
