//! Static estimates of how often blocks run.

use bliss_ir::{Block, Cfg, Dominators, Function, Loops, Table, Terminator};

/// How many times a loop is taken to go round.
pub(crate) const TRIPS: f64 = 8.0;

/// How often each block runs for one call of its function.
pub(crate) fn of_blocks(function: &Function) -> Table<Block, f64> {
    let cfg = Cfg::new(function);
    let loops = Loops::new(function, &cfg, &Dominators::new(&cfg));
    let mut frequencies = Table::filled(function.blocks.len(), 0.0);
    frequencies[Function::ENTRY] = 1.0;
    for &block in cfg.order() {
        if loops.is_header(block) {
            frequencies[block] = f64::min(frequencies[block] * TRIPS, 1e12);
        }
        let terminator = &function.blocks[block].terminator;
        let weight = |next: Block| match function.blocks[next].terminator {
            Terminator::Unreachable => 1e-6,
            _ if loops.of(block).is_some_and(|id| !loops.contains(id, next)) => 1.0 / (TRIPS - 1.0),
            _ => 1.0,
        };
        let share = frequencies[block] / terminator.successors().map(weight).sum::<f64>();
        for next in terminator.successors().filter(|&next| cfg.rank(next) > cfg.rank(block)) {
            frequencies[next] += share * weight(next);
        }
    }
    frequencies
}
