//! Register allocation.
//!
//! Each round finds the live ranges of all registers, joins those that are copies of one another into
//! *webs*, and gives the webs registers in order of priority. A web that gets none lives in memory,
//! where most VAX instructions can use it as it is. Where one cannot, a short-lived temporary is added,
//! and the next round starts afresh.

mod assign;
mod check;
mod live;
mod spill;
mod webs;

use std::ops::Range;

use bliss_ir::Goal;

use crate::mir::{Kind, Mem, Operand, Reg, RegMask, Role, Routine};
pub(crate) use live::Ranges;

/// Which registers may be used.
#[derive(Clone, Copy)]
pub(crate) struct Budget {
    pub usable: RegMask,
    /// Those that are better left alone, since using one costs a save and a restore.
    pub costly: RegMask,
    pub goal: Goal,
}

/// What became of the virtual registers.
#[derive(Default)]
pub(crate) struct Allocation {
    pub homes: Vec<Option<Operand>>,
    /// When each was live, in terms of [`Origin::point`](crate::mir::Origin::point).
    pub ranges: Vec<Ranges>,
    /// The points between the first and the last of the instructions that build each one's value.
    pub unsettled: Vec<Range<u32>>,
}

/// Replaces every virtual register. Fails if one instruction needs more registers than are usable.
pub(crate) fn allocate(routine: &mut Routine, budget: Budget) -> Option<Allocation> {
    let mut unsettled = vec![0..0; routine.reg_count()];
    for (point, inst) in (0..).zip(routine.insts_mut()) {
        inst.origin.point = point;
        inst.visit_registers(|reg, role| {
            let points = &mut unsettled[reg.index()];
            if role == Role::Def {
                *points = if points.end == 0 { point + 1 } else { points.start }..point + 1;
            }
        });
    }
    let first_temporary = routine.reg_count();
    let mut spilled: Vec<Option<Mem>> = Vec::new();
    let mut first_ranges = None;
    let registers = loop {
        let (ranges, is_abandoned) = live::ranges(routine);
        let webs = webs::Webs::new(routine, &ranges, &is_abandoned, first_temporary, budget.goal);
        first_ranges.get_or_insert(ranges);
        let registers = assign::assign(&webs, budget)?;
        if !spill::spill(routine, &webs, &registers, &mut spilled) {
            break (0..routine.reg_count())
                .map(|reg| registers[webs.leader(Reg::new(reg)).index()])
                .collect::<Vec<_>>();
        }
    };
    if cfg!(debug_assertions) {
        check::check(routine, &registers);
    }

    let physical = |reg: Reg| registers[reg.index()].expect("what is left has a register");
    for inst in routine.insts_mut() {
        inst.operands.iter_mut().for_each(|operand| operand.map_registers(physical));
        if inst.kind == Kind::Undefined || inst.as_copy().is_some_and(|(from, to)| from == to) {
            inst.delete();
        }
    }
    routine.sweep();
    for parameter in &mut routine.parameters {
        *parameter = parameter.and_then(|reg| registers[reg.index()]);
    }
    let home = |reg: usize| {
        spilled.get(reg).copied().flatten().map(Operand::Mem).or(registers[reg].map(Operand::Reg))
    };
    Some(Allocation {
        homes: (0..first_temporary).map(home).collect(),
        ranges: first_ranges.unwrap_or_default(),
        unsettled,
    })
}
