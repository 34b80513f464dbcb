//! Where each variable is, instruction by instruction.
//!
//! An instruction's site tells which IR value a variable has there, and its point tells whether the
//! allocator was keeping that value. If a later pass made either doubtful, the place is unknown.

use std::collections::BTreeMap;
use std::ops::Range;

use bliss_ir::{self as ir, CallKind, Cfg, Function, Op, Table, Value, VariableId};
use vax_debug::{Place, ScopeId, Storage, Variable};
use vax_encode::SymbolId;

use crate::allocate::Allocation;
use crate::finish::emit::Emitter;
use crate::finish::frame::Frame;
use crate::improve::liveness::{self, Liveness};
use crate::mir::{Inst, Mem, Operand, Origin, Reg, Routine};
use crate::select::{Placement, register_of};

type Bindings = BTreeMap<VariableId, Value>;

pub(super) struct Tracker<'a> {
    function: &'a Function,
    convention: &'a ir::Convention,
    placement: Placement,
    allocation: Allocation,
    frame: Frame,
    has_register_parameters: bool,
    /// The variables that live in slots.
    in_slots: Vec<(VariableId, Mem)>,
    at_block_start: Table<ir::Block, Option<Bindings>>,
    /// The bindings before an instruction of a block, kept since the next one is usually close.
    cursor: Option<(ir::Block, usize, Bindings)>,
    /// The variables whose place is known now, and since where.
    open: BTreeMap<VariableId, (SymbolId, Place)>,
    closed: Table<VariableId, Vec<(SymbolId, SymbolId, Place)>>,
}

impl<'a> Tracker<'a> {
    pub(super) fn new(
        function: &'a Function,
        routine: &mut Routine,
        convention: &'a ir::Convention,
        placement: Placement,
        allocation: Allocation,
        frame: Frame,
    ) -> Self {
        let at_end = Liveness::new(routine).at_end;
        for (block, mut live) in routine.blocks.iter_mut().zip(at_end) {
            for inst in block.insts.iter_mut().rev() {
                live = liveness::before(routine.reserved, inst, live);
                inst.origin.live &= live;
            }
        }
        let in_slots = function
            .slots
            .iter()
            .filter_map(|(id, slot)| slot.variable.zip(placement.slots.homes[id]))
            .collect();
        Tracker {
            function,
            convention,
            placement,
            allocation,
            frame,
            has_register_parameters: !routine.parameters.is_empty(),
            in_slots,
            at_block_start: bindings_at_block_starts(function),
            cursor: None,
            open: BTreeMap::new(),
            closed: Table::filled(function.variables.len(), Vec::new()),
        }
    }

    /// Notes that an instruction, from this place in the IR, comes next.
    pub(super) fn note(&mut self, emitter: &mut Emitter, inst: &Inst, place: Option<(ir::Block, usize)>) {
        let origin = inst.origin;
        let mut places = BTreeMap::new();
        if self.frame.kind != CallKind::Call {
            places.extend(
                self.in_slots.iter().filter_map(|&(id, home)| Some((id, self.in_memory(home, origin)?))),
            );
        }
        if let Some((block, index)) = place.filter(|_| !origin.displaced) {
            self.move_cursor(block, index);
            let bindings = self.cursor.iter().flat_map(|cursor| &cursor.2);
            places.extend(bindings.filter_map(|(&id, &value)| Some((id, self.place_of(value, origin)?))));
        }
        if places.iter().eq(self.open.iter().map(|(id, open)| (id, &open.1))) {
            return;
        }
        let here = emitter.label();
        self.open.retain(|id, &mut (start, place)| {
            let stays = places.get(id) == Some(&place);
            self.closed[*id].extend((!stays).then_some((start, here, place)));
            stays
        });
        for (id, place) in places {
            self.open.entry(id).or_insert((here, place));
        }
    }

    fn move_cursor(&mut self, block: ir::Block, index: usize) {
        let (start, mut bindings) = match self.cursor.take() {
            Some((current, at, bindings)) if current == block && at <= index => (at, bindings),
            _ => (0, self.at_block_start[block].clone().unwrap_or_default()),
        };
        apply(self.function, block, start..index, &mut bindings);
        self.cursor = Some((block, index, bindings));
    }

    fn in_memory(&self, home: Mem, origin: Origin) -> Option<Place> {
        let (register, offset) = self.frame.resolve(home.base, home.offset, origin.stack)?;
        Some(Place::Memory { register: register.index() as u8, offset })
    }

    fn place_of(&self, value: Value, origin: Origin) -> Option<Place> {
        match *self.function.op(value) {
            Op::Const(number) => return Some(Place::Constant(number)),
            Op::Param(index)
                if !self.has_register_parameters
                    && self.placement.slots.arguments_are_constant
                    && self.convention.input(index as usize).is_none() =>
            {
                return self.in_memory(self.placement.slots.parameter(self.convention, index), origin);
            }
            _ if self.placement.sizes[value] < 4 => return None,
            _ => {}
        }
        let reg = register_of(value).index();
        let ranges = &self.allocation.ranges[reg];
        let position = 2 * origin.point;
        let range = ranges.get(ranges.partition_point(|range| range.end <= position))?;
        if range.start > position
            || self.allocation.unsettled[reg].contains(&origin.point)
                && !matches!(self.function.op(value), Op::Phi(_))
        {
            return None;
        }
        match self.allocation.homes[reg]? {
            Operand::Reg(reg) => {
                (origin.live & reg.mask() & Reg::GENERAL != 0).then_some(Place::Register(reg.index() as u8))
            }
            home => self.in_memory(home.mem()?, origin),
        }
    }

    pub(super) fn finish(mut self, end: SymbolId) -> Vec<Variable<SymbolId>> {
        for (&id, &(start, place)) in &self.open {
            self.closed[id].push((start, end, place));
        }
        let mut fixed = Table::filled(self.function.variables.len(), None);
        for &(id, home) in self.in_slots.iter().filter(|_| self.frame.kind == CallKind::Call) {
            fixed[id] = self.in_memory(home, Origin::default());
        }
        let describe = |(id, variable): (VariableId, &ir::Variable)| {
            let fixed = variable.register.map(|register| Place::Register(register.0)).or(fixed[id]);
            Variable {
                name: variable.name.clone(),
                scope: ScopeId(variable.scope.0),
                is_parameter: variable.parameter,
                data_type: variable.ty.clone(),
                storage: fixed
                    .map_or_else(|| Storage::Ranges(std::mem::take(&mut self.closed[id])), Storage::Fixed),
            }
        };
        self.function.variables.iter().map(describe).collect()
    }
}

fn apply(function: &Function, block: ir::Block, instructions: Range<usize>, bindings: &mut Bindings) {
    for &value in &function.blocks[block].body[instructions] {
        match *function.op(value) {
            Op::Bind(variable, bound) if *function.op(bound) == Op::Undefined => {
                _ = bindings.remove(&variable)
            }
            Op::Bind(variable, bound) => _ = bindings.insert(variable, bound),
            _ => {}
        }
    }
}

/// The bindings that all ways to each block agree on.
fn bindings_at_block_starts(function: &Function) -> Table<ir::Block, Option<Bindings>> {
    let cfg = Cfg::new(function);
    let mut starts: Table<ir::Block, Option<Bindings>> = Table::filled(function.blocks.len(), None);
    starts[Function::ENTRY] = Some(Bindings::new());
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for &block in cfg.order() {
            let mut bindings = starts[block].clone().unwrap_or_default();
            apply(function, block, 0..function.blocks[block].body.len(), &mut bindings);
            for successor in function.blocks[block].terminator.successors() {
                let known = starts[successor].get_or_insert_with(|| bindings.clone());
                let count = known.len();
                known.retain(|variable, value| bindings.get(variable) == Some(value));
                changed |= known.len() != count && cfg.rank(successor) <= cfg.rank(block);
            }
        }
    }
    starts
}
