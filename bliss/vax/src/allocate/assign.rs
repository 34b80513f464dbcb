//! Choosing a register for each web.

use super::Budget;
use super::live::Ranges;
use super::webs::{Web, Webs};
use crate::mir::{Reg, RegMask, registers_in};

/// How many partners that have no register yet are consulted.
const MAX_OPEN_PARTNERS: usize = 4;

/// For each run of 64 positions and each register, the positions at which it is taken.
#[derive(Default)]
struct Occupancy(Vec<[u64; Reg::GENERAL_COUNT]>);

/// The index and bits of each word that a set of ranges covers.
fn words(ranges: &Ranges) -> impl Iterator<Item = (usize, u64)> {
    ranges.iter().flat_map(|range| {
        let (first, last) = (range.start, range.end - 1);
        (first / 64..=last / 64).map(move |word| {
            let from = if word == first / 64 { !0 << (first % 64) } else { !0 };
            let to = if word == last / 64 { !0 >> (63 - last % 64) } else { !0 };
            (word as usize, from & to)
        })
    })
}

impl Occupancy {
    fn take(&mut self, reg: Reg, ranges: &Ranges) {
        for (word, bits) in words(ranges) {
            if word >= self.0.len() {
                self.0.resize(word + 1, [0; Reg::GENERAL_COUNT]);
            }
            self.0[word][reg.index()] |= bits;
        }
    }

    /// The registers among `usable` that the web could have.
    fn free(&self, web: &Web, usable: RegMask) -> RegMask {
        let mut free = usable;
        for (word, bits) in words(&web.ranges) {
            let Some(taken) = self.0.get(word).filter(|_| free != 0) else { break };
            for (number, taken) in taken.iter().enumerate() {
                free &= !(RegMask::from(taken & bits != 0) << number);
            }
        }
        if web.is_pair { free & free >> 1 } else { free }
    }
}

struct Assigner<'a> {
    webs: &'a [Web],
    budget: Budget,
    occupancy: Occupancy,
    registers: Vec<Option<Reg>>,
}

/// The register of each leader, or none if it is to live in memory. Fails if a temporary gets none.
pub(super) fn assign(webs: &Webs, budget: Budget) -> Option<Vec<Option<Reg>>> {
    let webs = &webs.webs;
    let registers =
        (0..webs.len()).map(|index| Some(Reg::new(index)).filter(|reg| !reg.is_virtual())).collect();
    let mut assigner = Assigner { webs, budget, occupancy: Occupancy::default(), registers };
    for reg in registers_in(Reg::GENERAL) {
        assigner.occupancy.take(reg, &webs[reg.index()].ranges);
    }
    let live = (Reg::PHYSICAL_COUNT..webs.len()).filter(|&index| !webs[index].ranges.is_empty());
    let (temporaries, others): (Vec<usize>, Vec<usize>) = live.partition(|&index| webs[index].is_temporary);
    for index in temporaries {
        assigner.choose(index)?;
    }

    // First the webs that are moved to or from a particular register, best gain first.
    let mut wishes = Vec::new();
    for &index in &others {
        let mut gains = [0.0; Reg::GENERAL_COUNT];
        for &(partner, gain) in
            webs[index].partners.iter().filter(|partner| partner.0.mask() & budget.usable != 0)
        {
            gains[partner.index()] += gain;
        }
        let wanted = gains.into_iter().enumerate().filter(|wish| wish.1 > 0.0);
        wishes.extend(wanted.map(|(reg, gain)| (index, Reg::new(reg), gain, length(&webs[index]))));
    }
    wishes.sort_by(|first, second| second.2.total_cmp(&first.2).then(first.3.cmp(&second.3)));
    for (index, reg, ..) in wishes {
        if assigner.registers[index].is_none() && assigner.free(index) & reg.mask() != 0 {
            assigner.give(index, reg);
        }
    }

    let priority = |index: usize| (webs[index].weight / (length(&webs[index]) as f32).sqrt(), index);
    let mut rest: Vec<_> =
        others.into_iter().filter(|&index| assigner.registers[index].is_none()).map(priority).collect();
    rest.sort_by(|first, second| second.0.total_cmp(&first.0));
    for (_, index) in rest {
        assigner.choose(index);
    }
    Some(assigner.registers)
}

fn length(web: &Web) -> u32 {
    web.ranges.iter().map(|range| range.end - range.start).sum()
}

impl Assigner<'_> {
    fn free(&self, index: usize) -> RegMask {
        self.occupancy.free(&self.webs[index], self.budget.usable)
    }

    fn give(&mut self, index: usize, reg: Reg) {
        let web = &self.webs[index];
        self.registers[index] = Some(reg);
        for reg in (reg.index()..=reg.index() + usize::from(web.is_pair)).map(Reg::new) {
            self.occupancy.take(reg, &web.ranges);
            self.budget.costly &= !reg.mask();
        }
    }

    /// Gives a web the free register that suits its partners best, and otherwise the lowest.
    fn choose(&mut self, index: usize) -> Option<()> {
        let free = self.free(index);
        let free = if free & !self.budget.costly != 0 { free & !self.budget.costly } else { free };
        let mut scores = [0.0_f32; Reg::GENERAL_COUNT];
        let mut open_partners = 0;
        for &(partner, gain) in &self.webs[index].partners {
            let (shared, gain) = match self.registers[partner.index()] {
                Some(reg) => (reg.mask(), gain),
                None if open_partners == MAX_OPEN_PARTNERS => continue,
                None => {
                    open_partners += 1;
                    (self.free(partner.index()), gain / 2.0)
                }
            };
            for reg in registers_in(shared & free) {
                scores[reg.index()] += gain;
            }
        }
        let best = registers_in(free)
            .reduce(|best, reg| if scores[reg.index()] > scores[best.index()] { reg } else { best })?;
        self.give(index, best);
        Some(())
    }
}
