//! Compiling one routine.
//!
//! [`Draft::new`] goes as far as callers need: it settles the routine's convention. The rest can wait
//! until every routine of the module has a draft, so that they can share code.

use bliss_ir::{CallKind, Convention, Function, Goal};
use vax_encode::{Item, SymbolId};
use vax_isa::Opcode;

use crate::allocate::{self, Allocation, Budget};
use crate::debug::{self, Describer, Sites};
use crate::finish::emit::Emitter;
use crate::finish::frame::{self, Frame};
use crate::finish::{branches, layout};
use crate::linkage::{self, Freedom, Input, Linkage};
use crate::mir::{Reg, RegMask, Routine};
use crate::select::{self, Placement, Style};
use crate::unit::{self, Unit};
use crate::{Error, Options, combine, improve};

/// A private routine that changes more registers than this gets a call frame, whose mask saves them.
const MAX_SUBROUTINE_REGISTERS: u32 = 7;
const VALUE_REGISTERS: RegMask = 0b11;

/// A routine with its registers allocated.
pub(crate) struct Draft<'m> {
    pub function: &'m Function,
    pub routine: Routine,
    pub goal: Goal,
    pub kind: CallKind,
    /// The registers that it must restore if it changes them.
    preserved: RegMask,
    /// Registers that it can still take at no cost to itself or its callers.
    spare: RegMask,
    pub sites: Sites,
    /// Kept only to describe variables.
    values: Option<(Placement, Allocation)>,
}

/// The items of a routine, and its description and those of its stubs.
pub(crate) struct Finished {
    pub items: Vec<Item>,
    pub debug: Vec<vax_debug::Routine<SymbolId>>,
}

impl<'m> Draft<'m> {
    pub(crate) fn new(
        unit: &mut Unit,
        function: &'m Function,
        freedom: Freedom,
        options: Options,
    ) -> Result<Self, Error> {
        let goal = if function.unoptimised { Goal::Plain } else { options.goal };
        let convention = &unit.source.conventions[function.convention];
        let sites = Sites::new(function);
        let attempt = |frugal| select_and_allocate(unit, function, &sites, Style { goal, freedom, frugal });
        let Some((mut routine, placement, allocation)) = [false, true].into_iter().find_map(attempt) else {
            let routine = unit.source.symbols[function.symbol].name.clone();
            return Err(Error { routine, position: function.position });
        };
        improve::tidy(&mut routine, goal);

        let (kind, preserved) = choose_convention(&routine, convention, freedom);
        let usable = Reg::GENERAL & !routine.reserved & !convention.unused.0;
        let spare = usable
            & if kind == CallKind::Call {
                preserved | VALUE_REGISTERS
            } else {
                !preserved | routine.changed_registers()
            };
        let values = options.debug.then_some((placement, allocation));
        let mut draft = Draft { function, routine, goal, kind, preserved, spare, sites, values };
        if kind != CallKind::Call {
            // Whatever a subroutine uses, its callers must know.
            draft.use_spare_registers();
            draft.spare = 0;
        }
        unit.linkages.insert(function.symbol, draft.linkage(convention, freedom));
        for stub in draft.routine.stubs.iter().filter(|stub| stub.actuals.is_empty()) {
            unit.shared_stubs.insert((function.psect, stub.handler), stub.label);
        }
        Ok(draft)
    }

    pub(crate) fn use_spare_registers(&mut self) {
        let is_called_often = self.function.private || self.kind != CallKind::Call;
        improve::use_spare_registers(&mut self.routine, self.goal, self.spare, is_called_often);
    }

    /// The registers that it may change without telling its callers or saving more than a mask does.
    pub(crate) fn scratch(&self) -> RegMask {
        (self.spare | self.routine.changed_registers()) & !self.routine.reserved
    }

    /// The registers that differ on return unless they are restored.
    fn changed(&self) -> RegMask {
        self.routine.changed_registers() | if self.kind == CallKind::Call { self.routine.exposed } else { 0 }
    }

    /// What callers that are compiled later may assume.
    fn linkage(&self, convention: &Convention, freedom: Freedom) -> Linkage {
        let mut linkage = Linkage { kind: self.kind, exposed: 0, ..Linkage::declared(convention) };
        let changed = self.changed();
        linkage.clobbers = changed & !self.preserved;
        if self.kind == CallKind::Call {
            // An unwind sets the value registers even if the routine does not.
            linkage.clobbers |= VALUE_REGISTERS & !self.preserved;
        } else {
            linkage.exposed = changed & self.preserved | self.routine.exposed;
        }
        if freedom.registers {
            let inputs = self.routine.parameters.iter().map(|reg| reg.map_or(Input::Unused, Input::Register));
            linkage.inputs = inputs.collect();
        }
        linkage
    }

    pub(crate) fn finish(mut self, unit: &mut Unit) -> Finished {
        let (function, kind, goal) = (self.function, self.kind, self.goal);
        layout::prepare(&mut self.routine, goal);
        let scratch = self.scratch();
        improve::polish(&mut self.routine, goal, scratch);
        let dropped = if kind == CallKind::Interrupt { 4 * function.parameters.saturating_sub(2) } else { 0 };
        let frame =
            Frame { kind, saved: self.changed() & self.preserved, size: self.routine.frame_size, dropped };
        let routine = &mut self.routine;
        frame::build(routine, &frame, goal);
        let order = layout::order(routine, goal);
        let mut describer = Describer::new(function, &self.sites, frame);
        if let Some((placement, allocation)) = self.values {
            describer.follow_variables(
                routine,
                &unit.source.conventions[function.convention],
                placement,
                allocation,
            );
        }
        let steps = branches::sequence(routine, &order, goal);

        let mut emitter = Emitter { unit, items: Vec::with_capacity(steps.len() * 2) };
        let symbol = unit::symbol_id(function.symbol);
        describer.start(&mut emitter);
        emitter.items.push(match kind {
            CallKind::Call => Item::Entry { symbol, mask: frame.saved },
            _ => Item::Label(symbol),
        });
        emitter.steps(&steps, |emitter, inst| describer.note(emitter, inst));
        let mut debug = vec![describer.finish(&mut emitter)];
        for stub in &routine.stubs {
            emitter.stub(stub);
            debug.push(debug::helper(
                format!("{}$HANDLER", debug[0].name),
                true,
                stub.label,
                emitter.label(),
            ));
        }
        Finished { items: emitter.items, debug }
    }
}

fn select_and_allocate(
    unit: &mut Unit,
    function: &Function,
    sites: &Sites,
    style: Style,
) -> Option<(Routine, Placement, Allocation)> {
    let convention = &unit.source.conventions[function.convention];
    let (mut routine, placement) = select::select(unit, function, sites, style);
    if !style.frugal {
        combine::combine(&mut routine, style.goal);
    }
    let costly = match convention.kind {
        _ if style.freedom.registers => style.freedom.pinned & !VALUE_REGISTERS,
        CallKind::Call => 0,
        _ => convention.preserved.0,
    };
    let usable = Reg::GENERAL & !routine.reserved & !convention.unused.0;
    let allocation = allocate::allocate(&mut routine, Budget { usable, costly, goal: style.goal })?;
    Some((routine, placement, allocation))
}

/// How the routine is entered, and which registers it must preserve.
fn choose_convention(routine: &Routine, convention: &Convention, freedom: Freedom) -> (CallKind, RegMask) {
    let kept = ((convention.preserved | convention.unused) - convention.globals).0;
    let results =
        routine.insts().filter(|inst| inst.op == Opcode::RET).fold(0, |mask, inst| mask | inst.reads);
    let kept = kept & !linkage::outputs(convention) & !results;
    if !freedom.registers {
        return (convention.kind, kept);
    }
    let pinned = freedom.pinned & kept;
    let changed = routine.changed_registers();
    let is_light =
        routine.frame_size == 0 && changed & pinned == 0 && changed.count_ones() <= MAX_SUBROUTINE_REGISTERS;
    // A frame that the source does not have could be seen by a handler.
    let must_lack_frame = convention.kind != CallKind::Call && !freedom.subroutine;
    if freedom.subroutine && is_light || must_lack_frame {
        (CallKind::Jsb, pinned)
    } else {
        (CallKind::Call, Reg::GENERAL & !VALUE_REGISTERS | pinned)
    }
}
