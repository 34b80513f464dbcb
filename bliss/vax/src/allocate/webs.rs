//! Coalescing: registers that are copies of one another and never live together become one web.

use bliss_ir::Goal;
use smallvec::SmallVec;
use vax_isa::Opcode;

use super::live::{self, Ranges};
use crate::mir::{Inst, Operand, Reg, Routine, opcodes};

/// What sharing a register saves, in bytes or the like.
const COPY: f32 = 3.0;
const THIRD_OPERAND: f32 = 1.0;
/// What living in memory costs at each use as an operand, and as part of an address.
const AS_OPERAND: f32 = 1.0;
const AS_ADDRESS: f32 = 4.0;

/// Everything is indexed by register. Only the entries of leaders count.
pub(super) struct Webs {
    leaders: Vec<Reg>,
    pub webs: Vec<Web>,
}

#[derive(Clone, Default)]
pub(super) struct Web {
    pub ranges: Ranges,
    /// The cost of keeping it in memory.
    pub weight: f32,
    /// Webs and physical registers with which it would gain by sharing a register.
    pub partners: SmallVec<[(Reg, f32); 2]>,
    pub is_pair: bool,
    /// It was made to bring a value back from memory, and must have a register.
    pub is_temporary: bool,
    /// Its ranges are not known, so it must live in memory.
    pub is_abandoned: bool,
}

impl Webs {
    pub(super) fn new(
        routine: &Routine,
        ranges: &[Ranges],
        is_abandoned: &[bool],
        first_temporary: usize,
        goal: Goal,
    ) -> Webs {
        let web = |(index, ranges): (usize, &Ranges)| Web {
            ranges: ranges.clone(),
            is_pair: routine.is_pair[index],
            is_abandoned: is_abandoned[index],
            is_temporary: index >= first_temporary,
            ..Web::default()
        };
        let leaders = (0..ranges.len()).map(Reg::new).collect();
        let mut webs = Webs { leaders, webs: ranges.iter().enumerate().map(web).collect() };
        let mut copies = Vec::new();
        let mut partners = Vec::new();
        for block in &routine.blocks {
            // Frequency breaks ties when size counts.
            let scale =
                if goal == Goal::Size { 1.0 + block.frequency.min(64.0) / 256.0 } else { block.frequency };
            for inst in &block.insts {
                webs.weigh(inst, scale);
                if let Some((from, to)) = inst.as_copy() {
                    copies.push((from, to, COPY * scale));
                }
                partners.extend(two_operand_pairs(inst).map(|(from, to)| (from, to, THIRD_OPERAND * scale)));
            }
        }
        copies.sort_by(|first, second| second.2.total_cmp(&first.2));
        for &(from, to, _) in &copies {
            webs.try_join(from, to);
        }
        for reg in 0..webs.leaders.len() {
            webs.leaders[reg] = webs.find(Reg::new(reg));
        }
        for (from, to, gain) in copies.into_iter().chain(partners) {
            let (from, to) = (webs.leader(from), webs.leader(to));
            if from != to {
                webs.webs[from.index()].partners.push((to, gain));
                webs.webs[to.index()].partners.push((from, gain));
            }
        }
        webs
    }

    pub(super) fn leader(&self, reg: Reg) -> Reg {
        self.leaders[reg.index()]
    }

    fn weigh(&mut self, inst: &Inst, scale: f32) {
        for operand in &inst.operands {
            let cost = if operand.mem().is_some() { AS_ADDRESS } else { AS_OPERAND };
            for reg in operand.registers() {
                self.webs[reg.index()].weight += cost * scale;
            }
        }
    }

    fn find(&mut self, mut reg: Reg) -> Reg {
        while self.leaders[reg.index()] != reg {
            self.leaders[reg.index()] = self.leader(self.leader(reg));
            reg = self.leader(reg);
        }
        reg
    }

    fn try_join(&mut self, first: Reg, second: Reg) {
        let (first, second) = (self.find(first), self.find(second));
        let may_join = |reg: Reg| {
            let web = &self.webs[reg.index()];
            reg.is_virtual() && !web.is_pair && !web.is_temporary && !web.is_abandoned
        };
        if first == second
            || !may_join(first)
            || !may_join(second)
            || live::overlap(&self.webs[first.index()].ranges, &self.webs[second.index()].ranges)
        {
            return;
        }
        let joined = std::mem::take(&mut self.webs[second.index()]);
        let web = &mut self.webs[first.index()];
        web.ranges = live::union(std::mem::take(&mut web.ranges), joined.ranges);
        web.weight += joined.weight;
        self.leaders[second.index()] = first;
    }
}

/// Each source register that would make the instruction shorter by being its destination too.
fn two_operand_pairs(inst: &Inst) -> impl Iterator<Item = (Reg, Reg)> {
    let sources = match opcodes::arithmetic(inst.op) {
        Some((family, _)) if family.is_commutative() => &inst.operands[..2],
        Some(_) => &inst.operands[1..2],
        None if inst.op == Opcode::ASHL && matches!(inst.operands[0], Operand::Imm(1..6)) => {
            &inst.operands[1..2]
        }
        None => &[],
    };
    sources.iter().filter_map(|source| source.reg().zip(inst.operands[2].reg()))
}
