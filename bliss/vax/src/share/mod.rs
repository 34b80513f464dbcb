//! Sharing repeated sequences of instructions, when size counts.
//!
//! A sequence that occurs several times in a psect becomes a subroutine, a *fragment*. It runs in its
//! caller's frame and registers, so nothing needs to be passed; only the return address on the stack
//! is in the way, and [`Shape`] deals with that.

mod repeats;
mod shape;
mod trace;

use bliss_ir::{CallKind, Goal, PsectId};
use rustc_hash::FxHashMap;
use vax_encode::{Binding, Item, Symbol, SymbolId, SymbolKind};
use vax_isa::Opcode;

use crate::debug::{self, Sites};
use crate::finish::branches;
use crate::finish::emit::Emitter;
use crate::finish::frame::{self, Frame};
use crate::improve;
use crate::mir::{Base, Inst, Kind, Mem, Origin, Reg, Routine};
use crate::routine::{Draft, Finished};
use crate::unit::Unit;
use repeats::{Repeat, Token};
use shape::Shape;
use trace::{Element, Flow};

pub(crate) struct Fragment {
    label: SymbolId,
    pub psect: PsectId,
    /// The draft after which it is best placed.
    pub home: usize,
    routine: Routine,
}

/// Moves repeats that save at least `min_gain` bytes to new fragments.
pub(crate) fn share(unit: &mut Unit, drafts: &mut [Draft], min_gain: i32) -> Vec<Fragment> {
    let mut fragments = share_once(unit, drafts, min_gain);
    // Calls of fragments form repeats of their own.
    if !fragments.is_empty() {
        fragments.extend(share_once(unit, drafts, min_gain));
    }
    fragments
}

fn share_once(unit: &mut Unit, drafts: &mut [Draft], min_gain: i32) -> Vec<Fragment> {
    let (mut elements, mut owners) = (Vec::new(), Vec::new());
    for (index, draft) in drafts.iter().enumerate() {
        if draft.goal == Goal::Size && !draft.routine.moves_stack {
            let start = elements.len();
            elements.extend(trace::elements(&draft.routine, draft.kind == CallKind::Call));
            owners.resize(elements.len(), index);
            let untouchable = !draft.scratch();
            elements[start..].iter_mut().for_each(|element| element.live_after |= untouchable);
        }
    }
    let mut numbers = FxHashMap::default();
    let mut tokens = Vec::with_capacity(elements.len());
    for (element, &owner) in elements.iter().zip(&owners) {
        let (key, fresh) =
            ((drafts[owner].function.psect, element.flow, element.inst.key()), numbers.len() as u32);
        tokens.push(Token::new(
            element,
            (element.flow != Flow::Stop).then(|| *numbers.entry(key).or_insert(fresh)),
        ));
    }

    let mut fragments = Vec::new();
    let mut is_changed = vec![false; drafts.len()];
    for Repeat { starts, length, shape } in repeats::choose(&tokens, min_gain) {
        let name = format!("SHARED${}", unit.list.symbols.len());
        let label = unit.list.add_symbol(Symbol { name, kind: SymbolKind::Label, binding: Binding::Local });
        for &start in &starts {
            let sequence = &elements[start..start + length];
            let draft = &mut drafts[owners[start]];
            trace::replace(&mut draft.routine, sequence, call(label, sequence, shape, &draft.sites));
            is_changed[owners[start]] = true;
        }
        let middle = starts[starts.len() / 2];
        let blocks = trace::blocks(shape.prologue(), &elements[middle..middle + length], shape.epilogue());
        let routine = Routine { blocks, moves_stack: true, ..Routine::default() };
        fragments.push(Fragment {
            label,
            psect: drafts[owners[middle]].function.psect,
            home: owners[middle],
            routine,
        });
    }
    for (draft, _) in drafts.iter_mut().zip(is_changed).filter(|pair| pair.1) {
        draft.routine.sweep();
        improve::simplify(&mut draft.routine, Goal::Size);
    }
    fragments
}

/// The call that stands for a sequence.
fn call(label: SymbolId, sequence: &[Element], shape: Shape, sites: &Sites) -> Inst {
    let (mut reads, mut writes, mut certain) = (0, 0, 0);
    let mut before_skip = 0;
    for element in sequence {
        let (used, defined) = element.inst.masks();
        reads |= used & !certain;
        writes |= defined;
        certain |= defined;
        match element.flow {
            Flow::Skip => before_skip = certain,
            Flow::Join => certain = before_skip,
            _ => {}
        }
    }
    // What is written only sometimes keeps its value at other times.
    reads |= writes & !certain & sequence[sequence.len() - 1].live_after;
    // A traceback shows this call's line for whatever happens in the fragment.
    let mut risky =
        sequence.iter().map(|element| &element.inst).filter(|inst| inst.may_signal()).map(|inst| inst.origin);
    let origin = match risky.next() {
        Some(first) => {
            let line = |origin: Origin| origin.shown.map(|site| sites.position(site));
            let shown = first.shown.filter(|_| risky.all(|other| line(other) == line(first)));
            Origin { shown, displaced: true, ..first }
        }
        None => sequence[0].inst.origin,
    };
    Inst {
        kind: Kind::Barrier,
        reads: reads & Reg::GENERAL,
        writes: writes & Reg::GENERAL | shape.scratch(),
        pops: -sequence.iter().map(|element| element.inst.stack_growth()).sum::<i32>(),
        ..Inst::new(Opcode::JSB, &[Mem::new(Base::Symbol(label), 0).into()], origin)
    }
}

impl Fragment {
    pub(crate) fn finish(mut self, unit: &mut Unit) -> Finished {
        let routine = &mut self.routine;
        improve::polish(routine, Goal::Size, 0);
        frame::build(routine, &Frame { kind: CallKind::Call, saved: 0, size: 0, dropped: 0 }, Goal::Size);
        let order: Vec<_> = (0..routine.blocks.len()).collect();
        let steps = branches::sequence(routine, &order, Goal::Plain);
        let name = unit.list.symbols[self.label.0 as usize].name.clone();
        let mut emitter = Emitter { unit, items: vec![Item::Label(self.label)] };
        emitter.steps(&steps, |_, _| {});
        let debug = vec![debug::helper(name, false, self.label, emitter.label())];
        Finished { items: emitter.items, debug }
    }
}
