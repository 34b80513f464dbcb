//! The ends of blocks: branches, multiway branches, returns, and the copies that phis stand for.

use bliss_ir::{self as ir, Function, Goal, Op, Table, Terminator, Value};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use vax_isa::Opcode;

use super::field::bytes_for;
use super::{Piece, Selector, register_of};
use crate::mir::{Block, BlockId, Operand, Reg, opcodes};

type Successors = SmallVec<[BlockId; 2]>;

/// For each block, what it gives to phis, sorted by the block of the phi.
pub(super) type PhiInputs = Table<ir::Block, Vec<PhiInput>>;

#[derive(Clone, Copy)]
pub(super) struct PhiInput {
    block: ir::Block,
    phi: Value,
    value: Value,
}

pub(super) fn phi_inputs(function: &Function) -> PhiInputs {
    let mut table: PhiInputs = Table::filled(function.blocks.len(), Vec::new());
    for block in function.blocks.keys() {
        for &phi in function.phis(block) {
            let Op::Phi(inputs) = function.op(phi) else { continue };
            for &(from, value) in inputs {
                table[from].push(PhiInput { block, phi, value });
            }
        }
    }
    table
}

impl Selector<'_, '_> {
    /// Selects the block's terminator. Returns the successors, and how many of the block's
    /// instructions are left to select.
    pub(super) fn select_exit(&mut self) -> (Successors, usize) {
        let data = &self.function.blocks[self.block];
        let mut remaining = data.body.len();
        let successors = match data.terminator {
            Terminator::Jump(target) => self.go_to(target),
            Terminator::Branch { condition, left, right, yes, no } => {
                if let Some(fused) = self.fused_branch(condition, left, right) {
                    remaining = fused.index;
                    let results = self.fused_results(&fused);
                    let mut successors: Successors = [yes, no].map(|to| self.edge(to, &results)).into();
                    if !self.select_fused(&fused) {
                        successors.swap(0, 1);
                    }
                    successors
                } else {
                    let successors = [yes, no].map(|to| self.edge(to, &[])).into();
                    let branch = self.test(condition, left, right);
                    self.pieces.push(Piece::Inst(branch));
                    successors
                }
            }
            Terminator::Switch { value, low, ref targets, default } => {
                self.switch(value, low, targets, default)
            }
            Terminator::Return { value, ref outputs } => self.select_return(value, outputs),
            Terminator::Unreachable => self.select_return(None, &[]),
        };
        (successors, remaining)
    }

    fn switch(&mut self, value: Value, low: i32, targets: &[ir::Block], default: ir::Block) -> Successors {
        let blocks = &self.function.blocks;
        let is_real = |&block: &ir::Block| {
            blocks[block].terminator != Terminator::Unreachable || !blocks[block].body.is_empty()
        };
        let stand_in = targets.iter().copied().find(is_real).unwrap_or(default);
        let mut edges = FxHashMap::default();
        let mut successors = Successors::new();
        for target in targets.iter().copied().chain([default]) {
            let target = if is_real(&target) { target } else { stand_in };
            successors.push(*edges.entry(target).or_insert_with(|| self.edge(target, &[])));
        }
        let (value, low) = match self.constant_term(value) {
            Some((rest, term)) if self.uses[value] == 1 => (rest, low.wrapping_sub(term)),
            _ => (value, low),
        };
        let high = low.checked_add(targets.len() as i32 - 1).filter(|_| low >= 0);
        let table_bits = high.map_or(32, |high| 32 - high.leading_zeros());
        let size = bytes_for(self.significant_bits(value).max(table_bits));
        let operands = [self.operand(value, size), Operand::Imm(low)];
        self.emit(opcodes::CASE.of(size), &operands);
        successors
    }

    /// The block that a branch to `target` goes to, which makes the copies that the edge needs.
    fn edge(&mut self, target: ir::Block, results: &[(Operand, Value)]) -> BlockId {
        if results.is_empty() && self.inputs_for(target).is_empty() && !self.only_returns(target) {
            return target.0 as usize;
        }
        let origin = self.origin;
        self.copy_results(results);
        self.edge_target = Some(target);
        let successors = self.go_to(target);
        self.edge_target = None;
        self.origin = origin;
        let insts = self.pieces.drain(..).map(|(Piece::Inst(inst) | Piece::Skip(inst))| inst).collect();
        let enters_loop = self.loops.is_header(target) && !self.dominators.dominates(target, self.block);
        let depth = self.loops.depth(self.block).min(self.loops.depth(target) - u32::from(enters_loop));
        self.routine.add_block(Block { insts, successors, depth, ..Block::default() })
    }

    fn inputs_for(&self, target: ir::Block) -> &[PhiInput] {
        let inputs = &self.phi_inputs[self.block];
        let start = inputs.partition_point(|input| input.block < target);
        &inputs[start..inputs.partition_point(|input| input.block <= target)]
    }

    /// Whether a block does nothing but return. Each way to it then gets a return of its own, so that
    /// its value goes straight to R0.
    fn only_returns(&self, block: ir::Block) -> bool {
        let data = &self.function.blocks[block];
        self.style.goal != Goal::Plain
            && matches!(data.terminator, Terminator::Return { .. })
            && data.body.iter().all(|&value| matches!(self.op(value), Op::Phi(_) | Op::Bind(..)))
    }

    fn go_to(&mut self, target: ir::Block) -> Successors {
        let inputs = self.inputs_for(target).to_vec();
        if let Terminator::Return { value, outputs } = &self.function.blocks[target].terminator
            && self.only_returns(target)
        {
            let arriving = |value: Value| {
                inputs.iter().find(|input| input.phi == value).map_or(value, |input| input.value)
            };
            let outputs: Vec<Value> = outputs.iter().copied().map(arriving).collect();
            return self.select_return(value.map(arriving), &outputs);
        }
        // Phis change here, while variables are still bound to their old values.
        self.origin.displaced = !inputs.is_empty();
        self.copy_at_once(inputs);
        self.emit(Opcode::BRB, &[]);
        [target.0 as usize][..].into()
    }

    /// Orders the copies of an edge so that no phi is overwritten before it is read.
    fn copy_at_once(&mut self, mut copies: Vec<PhiInput>) {
        copies.retain(|copy| copy.phi != copy.value);
        let positions: FxHashMap<Value, usize> =
            copies.iter().enumerate().map(|(at, copy)| (copy.phi, at)).collect();
        let sources: Vec<Option<usize>> =
            copies.iter().map(|copy| positions.get(&copy.value).copied()).collect();
        let mut readers = vec![0; copies.len()];
        for &source in sources.iter().flatten() {
            readers[source] += 1;
        }
        let mut is_done = vec![false; copies.len()];
        // Constants come last, when they no longer compete for registers.
        let mut order: Vec<usize> = (0..copies.len()).collect();
        order.sort_by_key(|&at| self.op(copies[at].value).floats());
        for &start in &order {
            let mut next = Some(start);
            while let Some(at) = next.filter(|&at| !is_done[at] && readers[at] == 0) {
                is_done[at] = true;
                self.move_to(copies[at].value, 4, register_of(copies[at].phi).into());
                next = sources[at].inspect(|&source| readers[source] -= 1);
            }
        }
        for start in order {
            if is_done[start] {
                continue;
            }
            let saved = self.temporary();
            self.emit(Opcode::MOVL, &[register_of(copies[start].phi).into(), saved]);
            let mut at = start;
            while !std::mem::replace(&mut is_done[at], true) {
                let next = sources[at].expect("what is left forms cycles");
                let source = if next == start { saved } else { register_of(copies[next].phi).into() };
                self.emit(Opcode::MOVL, &[source, register_of(copies[at].phi).into()]);
                at = next;
            }
        }
    }

    fn select_return(&mut self, value: Option<Value>, outputs: &[Value]) -> Successors {
        let registers = self.convention.outputs.iter().map(|&register| Reg::from(register));
        let mut results: Vec<(Reg, Value)> = registers.zip(outputs.iter().copied()).collect();
        if results.iter().all(|result| result.0 != Reg::R0) {
            results.extend(value.map(|value| (Reg::R0, value)));
        }
        results.retain(|result| *self.op(result.1) != Op::Undefined);
        for &(register, value) in &results {
            self.move_to(value, 4, register.into());
        }
        self.emit(Opcode::RET, &[]).reads = results.iter().fold(0, |mask, result| mask | result.0.mask());
        Successors::new()
    }
}
