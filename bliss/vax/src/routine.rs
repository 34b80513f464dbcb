//! Compiling one routine: the outline of the back end.

use bliss_ir::{CallKind, Convention, Function, Goal};
use vax_encode::{Item, SymbolId};

use crate::allocate::{self, Allocation, Budget};
use crate::debug::{Describer, Sites};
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

pub(crate) struct Compiled {
    pub items: Vec<Item>,
    pub debug: Vec<vax_debug::Routine<SymbolId>>,
}

pub(crate) fn compile(
    unit: &mut Unit,
    function: &Function,
    freedom: Freedom,
    options: Options,
) -> Result<Compiled, Error> {
    let goal = if function.unoptimised { Goal::Plain } else { options.goal };
    let convention = &unit.source.conventions[function.convention];
    let sites = Sites::new(function);
    let attempt = |frugal| select_and_allocate(unit, function, &sites, Style { goal, freedom, frugal });
    let Some((mut routine, placement, allocation)) = [false, true].into_iter().find_map(attempt) else {
        return Err(Error {
            routine: unit.source.symbols[function.symbol].name.clone(),
            position: function.position,
        });
    };
    improve::tidy(&mut routine, goal);

    let (kind, preserved) = choose_convention(&routine, convention, freedom);
    let unsaved = if kind == CallKind::Call { 0 } else { preserved & !routine.changed_registers() };
    let spare = Reg::GENERAL & !routine.reserved & !convention.unused.0 & !unsaved;
    improve::polish(&mut routine, goal, spare, function.private || kind != CallKind::Call);
    if cfg!(debug_assertions) {
        improve::check_flags(&routine);
    }

    let exposed = if kind == CallKind::Call { routine.exposed } else { 0 };
    let changed = routine.changed_registers() | exposed;
    let dropped = if kind == CallKind::Interrupt { 4 * function.parameters.saturating_sub(2) } else { 0 };
    let frame = Frame { kind, saved: changed & preserved, size: routine.frame_size, dropped };
    unit.linkages.insert(function.symbol, linkage(&routine, convention, freedom, &frame, changed));
    frame::build(&mut routine, &frame, goal);

    let order = layout::arrange(&mut routine, goal);
    let mut describer = Describer::new(function, &sites, frame);
    if options.debug {
        describer.follow_variables(&mut routine, convention, placement, allocation);
    }
    let steps = branches::sequence(&mut routine, &order, goal);
    let mut emitter = Emitter { unit, items: Vec::with_capacity(steps.len() * 2) };
    let symbol = unit::symbol_id(function.symbol);
    describer.start(&mut emitter);
    emitter.items.push(if kind == CallKind::Call {
        Item::Entry { symbol, mask: frame.saved }
    } else {
        Item::Label(symbol)
    });
    emitter.steps(&steps, |emitter, inst| describer.note(emitter, inst));
    let mut debug = vec![describer.finish(&mut emitter)];
    for stub in &routine.stubs {
        emitter.stub(stub);
        debug.push(crate::debug::stub(&debug[0].name, stub.label, emitter.label()));
        if stub.actuals.is_empty() {
            emitter.unit.shared_stubs.insert((function.psect, stub.handler), stub.label);
        }
    }
    Ok(Compiled { items: emitter.items, debug })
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
    if !freedom.registers {
        let results = routine
            .insts()
            .filter(|inst| inst.op == vax_isa::Opcode::RET)
            .fold(0, |mask, inst| mask | inst.reads);
        let kept = (convention.preserved | convention.unused) - convention.globals;
        return (convention.kind, kept.0 & !linkage::outputs(convention) & !results);
    }
    // A caller may keep a variable in R0 or R1 only if the declared convention preserves it.
    let pinned = freedom.pinned & (convention.preserved | convention.unused).0;
    let changed = routine.changed_registers();
    let is_light =
        routine.frame_size == 0 && changed & pinned == 0 && changed.count_ones() <= MAX_SUBROUTINE_REGISTERS;
    let must_lack_frame = convention.kind != CallKind::Call && !freedom.subroutine;
    if freedom.subroutine && is_light || must_lack_frame {
        (CallKind::Jsb, pinned)
    } else {
        (CallKind::Call, Reg::GENERAL & !VALUE_REGISTERS | pinned)
    }
}

/// What callers that are compiled later may assume.
fn linkage(
    routine: &Routine,
    convention: &Convention,
    freedom: Freedom,
    frame: &Frame,
    changed: RegMask,
) -> Linkage {
    let mut linkage = Linkage::declared(convention);
    let is_call = frame.kind == CallKind::Call;
    // An unwind sets the value registers even if the routine does not.
    let by_unwind = if is_call { linkage.clobbers & VALUE_REGISTERS } else { 0 };
    linkage.kind = frame.kind;
    linkage.clobbers = changed & !frame.saved | by_unwind;
    linkage.exposed = if is_call { 0 } else { frame.saved | routine.exposed };
    if freedom.registers {
        linkage.inputs =
            routine.parameters.iter().map(|reg| reg.map_or(Input::Unused, Input::Register)).collect();
    }
    linkage
}
