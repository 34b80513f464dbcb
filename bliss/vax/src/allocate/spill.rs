//! Moving webs that got no register to memory.

use vax_isa::Opcode;

use super::webs::Webs;
use crate::mir::{Base, Inst, Kind, Mem, Operand, Origin, Reg, Role, Routine};

/// Gives each web without a register a home in `homes`, and rewrites the code to use it.
/// Returns whether there was any such web.
pub(super) fn spill(
    routine: &mut Routine,
    webs: &Webs,
    registers: &[Option<Reg>],
    homes: &mut Vec<Option<Mem>>,
) -> bool {
    let is_spilled = |reg: Reg| {
        let leader = webs.leader(reg).index();
        let web = &webs.webs[leader];
        registers[leader].is_none() && (web.is_abandoned || !web.ranges.is_empty())
    };
    let spilled: Vec<Reg> = (0..routine.reg_count()).map(Reg::new).filter(|&reg| is_spilled(reg)).collect();
    if spilled.is_empty() {
        return false;
    }
    for index in 0..routine.parameters.len() {
        if let Some(parameter) = routine.parameters[index].filter(|&reg| is_spilled(reg)) {
            let arrival = routine.new_reg();
            routine.parameters[index] = Some(arrival);
            let store = Inst::new(Opcode::MOVL, &[arrival.into(), parameter.into()], Origin::default());
            routine.blocks[0].insts.insert(0, store);
        }
    }
    homes.resize(registers.len(), None);
    let sources = constant_sources(routine, webs, registers.len());
    for &reg in spilled.iter().filter(|&&reg| webs.leader(reg) == reg) {
        homes[reg.index()] = sources[reg.index()].or_else(|| {
            routine.frame_size += if routine.is_pair[reg.index()] { 8 } else { 4 };
            Some(Mem::new(Base::Frame, (routine.frame_size as i32).wrapping_neg()))
        });
    }
    for &reg in &spilled {
        homes[reg.index()] = homes[webs.leader(reg).index()];
    }

    for id in 0..routine.blocks.len() {
        let old = std::mem::take(&mut routine.blocks[id].insts);
        let mut new = Vec::with_capacity(old.len());
        for inst in old {
            rewrite(routine, inst, homes, &mut new);
        }
        routine.blocks[id].insts = new;
    }
    true
}

/// For each web that only ever holds one parameter or other constant longword, where that lies.
fn constant_sources(routine: &Routine, webs: &Webs, count: usize) -> Vec<Option<Mem>> {
    let mut sources = vec![None; count];
    let mut is_defined = vec![false; count];
    for inst in routine.insts() {
        if inst
            .as_copy()
            .is_some_and(|(from, to)| from.index() < count && webs.leader(from) == webs.leader(to))
        {
            continue;
        }
        inst.visit_registers(|reg, role| {
            if role == Role::Def && reg.index() < count {
                let leader = webs.leader(reg).index();
                let is_first = !std::mem::replace(&mut is_defined[leader], true);
                let is_fixed = |mem: &Mem| {
                    mem.constant && mem.is_direct() && !mem.volatile && mem.base_register().is_none()
                };
                sources[leader] = inst.operands.first().and_then(|source| source.mem()).filter(is_fixed);
                sources[leader].take_if(|_| !is_first || inst.op != Opcode::MOVL);
            }
        });
    }
    sources
}

fn rewrite(routine: &mut Routine, mut inst: Inst, homes: &[Option<Mem>], output: &mut Vec<Inst>) {
    let home = |reg: Reg| homes.get(reg.index()).copied().flatten();
    let origin = Origin { displaced: true, ..inst.origin };
    let mut loaded: Vec<(Reg, Reg)> = Vec::new();
    let mut load = |reg: Reg, output: &mut Vec<Inst>| {
        let Some(home) = home(reg) else { return reg };
        if let Some(&(_, temporary)) = loaded.iter().find(|pair| pair.0 == reg) {
            return temporary;
        }
        let temporary = routine.new_reg();
        output.push(Inst::new(Opcode::MOVL, &[home.into(), temporary.into()], origin));
        loaded.push((reg, temporary));
        temporary
    };
    for index in 0..inst.operands.len() {
        let size = inst.op.operands().get(index).map_or(0, |kind| kind.data_type.size() as i32);
        let operand = &mut inst.operands[index];
        let mem = match operand {
            Operand::Reg(reg) => {
                *operand = home(*reg).map_or(*operand, Operand::Mem);
                continue;
            }
            Operand::Mem(mem) => mem,
            _ => continue,
        };
        mem.index = mem.index.map(|index| load(index, output));
        let Some((reg, place)) = mem.base_register().and_then(|reg| Some((reg, home(reg)?))) else {
            continue;
        };
        let step = |amount: i32| {
            Inst::new(Opcode::ADDL3, &[Operand::Imm(amount), place.into(), place.into()], origin)
        };
        match mem.base {
            Base::Increment(_) => {
                mem.base = Base::Reg(load(reg, output));
                output.push(step(size));
                continue;
            }
            Base::Decrement(_) => output.push(step(-size)),
            _ => {}
        }
        *mem = match place.pointee().filter(|_| mem.offset == 0 && !mem.deferred) {
            Some(pointee) => Mem { index: mem.index, volatile: mem.volatile, ..pointee },
            None => Mem { base: Base::Reg(load(reg, output)), ..*mem },
        };
    }
    let is_idle =
        inst.op == Opcode::MOVL && inst.kind == Kind::Plain && inst.operands[0].same_place(&inst.operands[1]);
    if !is_idle || inst.is_volatile() {
        output.push(inst);
    }
}
