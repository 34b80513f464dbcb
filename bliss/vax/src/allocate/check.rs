//! A second opinion on an allocation, which knows nothing of live ranges.
//!
//! It follows which register of the program each machine register holds, along every path, and
//! insists that each use finds the right one there.

use crate::mir::{Inst, Reg, Role, Routine};

/// `None` where paths disagree.
type Contents = [Option<Reg>; Reg::PHYSICAL_COUNT];

/// Panics if the assignment lets one value overwrite another that is still needed.
pub(super) fn check(routine: &Routine, registers: &[Option<Reg>]) {
    let checker = Checker { routine, registers };
    let mut entry: Contents = std::array::from_fn(|index| Some(Reg::new(index)));
    for &parameter in routine.parameters.iter().flatten().filter(|reg| registers[reg.index()].is_some()) {
        checker.places(parameter).for_each(|place| entry[place] = Some(parameter));
    }
    let mut at_start: Vec<Option<Contents>> = vec![None; routine.blocks.len()];
    at_start[0] = Some(entry);
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for (id, block) in routine.blocks.iter().enumerate() {
            let Some(mut contents) = at_start[id] else { continue };
            block.insts.iter().for_each(|inst| checker.run(inst, &mut contents));
            for &successor in &block.successors {
                let before = at_start[successor];
                let known = before.unwrap_or(contents);
                at_start[successor] =
                    Some(std::array::from_fn(|at| known[at].filter(|_| known[at] == contents[at])));
                changed |= successor <= id && at_start[successor] != before;
            }
        }
    }
}

struct Checker<'a> {
    routine: &'a Routine,
    registers: &'a [Option<Reg>],
}

impl Checker<'_> {
    fn places(&self, reg: Reg) -> impl Iterator<Item = usize> + use<> {
        let first = self.registers[reg.index()].unwrap_or_else(|| panic!("{reg:?} has no register"));
        assert!(
            !reg.is_virtual() || first.mask() & self.routine.reserved == 0,
            "{reg:?} has a reserved register"
        );
        first.index()..=first.index() + usize::from(self.routine.is_pair[reg.index()])
    }

    fn run(&self, inst: &Inst, contents: &mut Contents) {
        let before = *contents;
        let mut written = 0_u16;
        inst.visit_registers(|reg, role| {
            for place in self.places(reg) {
                if role == Role::Use {
                    assert_eq!(before[place], Some(reg), "R{place} holds the wrong value at {inst:?}");
                } else {
                    assert!(
                        written >> place & 1 == 0 || contents[place] == Some(reg),
                        "R{place} is set twice: {inst:?}"
                    );
                    written |= 1 << place;
                    contents[place] = Some(reg);
                }
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use vax_isa::Opcode;

    use super::*;
    use crate::mir::{Block, Operand, Origin};

    /// Checks `a = 1; b = 2; push a` with the two values in the given registers.
    fn check_with(first: usize, second: usize) {
        let mut routine = Routine { is_pair: vec![false; Reg::PHYSICAL_COUNT], ..Routine::default() };
        let (a, b) = (routine.new_reg().into(), routine.new_reg().into());
        let moves = [[Operand::Imm(1), a], [Operand::Imm(2), b], [a, Operand::PUSH]];
        let insts = moves.map(|operands| Inst::new(Opcode::MOVL, &operands, Origin::default())).into();
        routine.add_block(Block { insts, ..Block::default() });
        let registers: Vec<_> =
            (0..Reg::PHYSICAL_COUNT).chain([first, second]).map(Reg::new).map(Some).collect();
        check(&routine, &registers);
    }

    #[test]
    #[should_panic(expected = "R3 holds the wrong value")]
    fn finds_an_overwritten_value() {
        check_with(3, 4);
        check_with(3, 3);
    }
}
