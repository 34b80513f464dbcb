//! What code costs, and when speed is worth space.

use bliss_ir::{Arguments, BinaryOp, Block, Function, Op, SymbolId, Terminator};
use rustc_hash::FxHashMap;

use crate::calls::CallGraph;
use crate::edit::FunctionExt;
use crate::frequency;

/// Roughly how many machine instructions a block makes. Loads and the sums that form addresses mostly
/// become operands, so they count half.
pub(crate) fn block_size(function: &Function, block: Block) -> f64 {
    let of_op = |op: &Op| match op {
        Op::Load(..) | Op::Store(..) | Op::Binary(BinaryOp::Add | BinaryOp::Mul, ..) => 0.6,
        Op::Result(..) | Op::Barrier => 0.0,
        Op::Machine(..) => 2.0,
        Op::Call(call) if let Arguments::Values(values) = &call.arguments => 1.0 + values.len() as f64,
        _ => 1.0,
    };
    let end = match &function.blocks[block].terminator {
        Terminator::Branch { .. } => 1.5,
        Terminator::Switch { targets, .. } => 1.0 + targets.len() as f64 / 2.0,
        Terminator::Return { .. } => 1.0,
        Terminator::Jump(_) | Terminator::Unreachable => 0.0,
    };
    function.code(block).map(|value| of_op(function.op(value))).sum::<f64>() + end
}

pub(crate) fn size(function: &Function) -> u32 {
    function.blocks.keys().map(|block| block_size(function, block)).sum::<f64>().round() as u32
}

/// The module's estimated profile, by which the same growth is accepted in hot code and refused in cold.
#[derive(Default)]
pub(crate) struct Economy {
    /// How often each routine runs, when each that can be called from outside is called once.
    weights: FxHashMap<SymbolId, f64>,
    /// Instructions executed for each instruction of code, on average.
    density: f64,
}

/// Growth by 1% of the module must save this many percent of the instructions it executes.
const EXCHANGE_RATE: f64 = 0.02;

impl Economy {
    pub(crate) fn new(functions: &[Function], graph: &CallGraph) -> Self {
        let mut weights: Vec<f64> =
            graph.exposed.iter().map(|&exposed| f64::from(u8::from(exposed))).collect();
        let mut done = vec![false; functions.len()];
        let (mut executed, mut size) = (0.0, 1.0);
        for &index in graph.bottom_up.iter().rev() {
            let function = &functions[index];
            let frequencies = frequency::of_blocks(function);
            let repeats = if graph.recursive[index] { frequency::MAX_TURNS } else { 1.0 };
            let weight = f64::min(weights[index] * repeats, 1e12);
            (weights[index], done[index]) = (weight, true);
            for site in graph.calls[index].iter().filter(|site| !done[site.callee]) {
                weights[site.callee] += weight * frequencies[site.block];
            }
            for (block, frequency) in frequencies.iter() {
                let block_size = block_size(function, block);
                executed += weight * frequency * block_size;
                size += block_size;
            }
        }
        let weights = functions.iter().map(|function| function.symbol).zip(weights).collect();
        Self { weights, density: executed / size }
    }

    /// Whether to add `growth` instructions to a routine, so that each call executes `saving` fewer.
    pub(crate) fn pays(&self, routine: SymbolId, saving: f64, growth: f64) -> bool {
        self.weights.get(&routine).unwrap_or(&1.0) * saving >= growth * self.density * EXCHANGE_RATE
    }
}
