//! Static estimates of how often blocks run.

use bliss_ir::{BinaryOp, Block, Cfg, Dominators, Function, LoopId, Loops, Op, Table, Terminator, Value};

use crate::edit::FunctionExt;

/// How many turns a loop is taken to make if it counts to an unknown limit, and if it does not count.
pub(crate) const COUNTING_TURNS: f64 = 20.0;
pub(crate) const SEARCHING_TURNS: f64 = 6.0;
/// A loop whose length is unknown may be as long as any, so no known length counts for more than this.
pub(crate) const MAX_TURNS: f64 = 50.0;

/// How often each block runs for one call of its function.
pub(crate) fn of_blocks(function: &Function) -> Table<Block, f64> {
    let cfg = Cfg::new(function);
    of_blocks_in(function, &cfg, &Loops::new(function, &cfg, &Dominators::new(&cfg)))
}

pub(crate) fn of_blocks_in(function: &Function, cfg: &Cfg, loops: &Loops) -> Table<Block, f64> {
    let mut frequencies = Table::filled(function.blocks.len(), 0.0);
    frequencies[Function::ENTRY] = 1.0;
    let mut turns: Table<LoopId, f64> = Table::filled(loops.loops.len(), 1.0);
    for &block in cfg.order() {
        let id = loops.of(block);
        if let Some(id) = id.filter(|_| loops.is_header(block)) {
            turns[id] = estimate_turns(function, cfg, loops, id);
            frequencies[block] = f64::min(frequencies[block] * turns[id], 1e12);
        }
        let terminator = &function.blocks[block].terminator;
        let weight = |next: Block| match id {
            _ if function.blocks[next].terminator == Terminator::Unreachable => 1e-6,
            Some(id) if !loops.contains(id, next) => 1.0 / (turns[id] - 1.0),
            // A test before a loop mostly lets it run.
            _ if leads_into_loop(function, loops, block, next) => 7.0,
            _ => 1.0,
        };
        let share = frequencies[block] / terminator.successors().map(weight).sum::<f64>();
        for next in terminator.successors().filter(|&next| cfg.rank(next) > cfg.rank(block)) {
            frequencies[next] += share * weight(next);
        }
    }
    frequencies
}

fn leads_into_loop(function: &Function, loops: &Loops, from: Block, to: Block) -> bool {
    let enters = |block| loops.is_header(block) && loops.depth(block) > loops.depth(from);
    enters(to) || matches!(function.blocks[to].terminator, Terminator::Jump(next) if enters(next))
}

fn estimate_turns(function: &Function, cfg: &Cfg, loops: &Loops, id: LoopId) -> f64 {
    let (header, latch) = (loops.loops[id].header, loops.loops[id].latches[0]);
    let counted = |block: Block| {
        let Terminator::Branch { left, right, yes, no, .. } = function.blocks[block].terminator else {
            return None;
        };
        let phi = function.offset_form(left).0;
        let is_exit = loops.contains(id, yes) != loops.contains(id, no);
        if !is_exit || !matches!(function.op(phi), Op::Phi(_)) || !function.phis(header).contains(&phi) {
            return None;
        }
        let Op::Binary(BinaryOp::Add | BinaryOp::Sub, stepped, step) =
            *function.op(function.input(phi, latch))
        else {
            return None;
        };
        let number = |value: Value| function.as_const(value).map(f64::from);
        let start = function.input(phi, cfg.predecessors(header)[0]);
        let known = || {
            Some(((number(right)? - number(start)?) / number(step).filter(|&step| step != 0.0)?).abs() + 1.0)
        };
        (stepped == phi || step == phi).then(|| known().unwrap_or(COUNTING_TURNS))
    };
    counted(latch).or_else(|| counted(header)).unwrap_or(SEARCHING_TURNS).clamp(2.0, MAX_TURNS)
}
