//! The alias model: which memory an instruction may read and write.
//!
//! In a typeless language any address may be computed, and programs do step from one static variable
//! to the next. So an access is confined to a static variable only when its offset is proved to lie
//! within it. The one assumption is about frames, whose layout no program can know: an address
//! computed from a slot's address stays in that slot.

use bliss_ir::alias::{Base, split};
use bliss_ir::machine::{Effect, Extent, Role};
use bliss_ir::{BinaryOp, Cfg, Function, Op, Output, ScopeId, SlotId, SymbolId, Table, Terminator, Value};
use smallvec::{SmallVec, smallvec};

use crate::Context;
use crate::facts::Ranges;

/// Some memory.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Location {
    pub(crate) area: Area,
    /// A base, and the first and last-but-one bit from it, when those are constant.
    pub(crate) bits: Option<(Base, i64, i64)>,
}

/// The object that a location is confined to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Area {
    /// A slot whose address stays within the function.
    Private(SlotId),
    /// A slot that others may know of.
    Escaped(SlotId),
    /// A static variable of this module.
    Static(SymbolId),
    /// Data that never changes.
    Constant,
    /// Anything but a private slot.
    Unknown,
}

impl Location {
    pub(crate) const UNKNOWN: Self = Self::whole(Area::Unknown);

    const fn whole(area: Area) -> Self {
        Self { area, bits: None }
    }

    pub(crate) fn may_overlap(&self, other: &Self) -> bool {
        if let (Some(a), Some(b)) = (self.bits, other.bits)
            && a.0 == b.0
        {
            return a.1 < b.2 && b.1 < a.2;
        }
        match (self.area, other.area) {
            (Area::Constant, _) | (_, Area::Constant) => false,
            (Area::Unknown, area) | (area, Area::Unknown) => !matches!(area, Area::Private(_)),
            (a, b) => a == b,
        }
    }

    /// Whether it is in a slot whose space other slots have before and after it.
    pub(crate) fn shares_space(&self, function: &Function) -> bool {
        matches!(self.area, Area::Private(slot) | Area::Escaped(slot) if function.slots[slot].scope != ScopeId::default())
    }

    /// Whether this location surely holds all of the other.
    pub(crate) fn covers(&self, other: &Self) -> bool {
        self.bits.zip(other.bits).is_some_and(|(a, b)| a.0 == b.0 && a.1 <= b.1 && a.2 >= b.2)
    }
}

/// The memory that one instruction reads, or that it writes.
pub(crate) type Footprint = SmallVec<[Location; 2]>;

/// Reading or writing.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Mode {
    Read,
    Write,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
enum Exposure {
    #[default]
    Private,
    Escaped,
    /// Its address mixes with others, so what is computed from it may point anywhere.
    Mixed,
}

pub(crate) struct Aliases<'a> {
    context: &'a Context<'a>,
    ranges: &'a Ranges,
    /// The slot that each value is computed from.
    origins: Table<Value, Option<SlotId>>,
    exposure: Table<SlotId, Exposure>,
}

impl<'a> Aliases<'a> {
    pub(crate) fn new(function: &Function, context: &'a Context, ranges: &'a Ranges, cfg: &Cfg) -> Self {
        let exposure = |slot: &bliss_ir::Slot| slot.parameter.map_or(Exposure::Private, |_| Exposure::Mixed);
        let exposure = function.slots.values().map(exposure).collect();
        let mut this = Self { context, ranges, origins: Table::default(), exposure };
        if !function.slots.is_empty() {
            this.trace_origins(function, cfg);
            for block in function.blocks.values() {
                block.body.iter().for_each(|&value| this.note_exposure(function, value));
                if matches!(block.terminator, Terminator::Return { .. }) {
                    block.terminator.for_each_operand(|used| this.expose(used, Exposure::Escaped));
                }
            }
        }
        this
    }

    fn trace_origins(&mut self, function: &Function, cfg: &Cfg) {
        let direct = |op: &Op| if let Op::Slot(slot, _) = *op { Some(slot) } else { None };
        self.origins = function.values.values().map(|instruction| direct(&instruction.op)).collect();
        for &value in cfg.order().iter().flat_map(|&block| &function.blocks[block].body) {
            self.origins[value] = match *function.op(value) {
                Op::Binary(BinaryOp::Add, left, right) => self.origins[left].xor(self.origins[right]),
                Op::Binary(BinaryOp::Sub, left, right) if self.origins[right].is_none() => self.origins[left],
                Op::Phi(ref inputs) => inputs.iter().find_map(|input| self.origins[input.1]),
                _ => None,
            };
        }
    }

    fn origin(&self, value: Value) -> Option<SlotId> {
        self.origins.get(value).copied().flatten()
    }

    fn expose(&mut self, value: Value, exposure: Exposure) {
        if let Some(slot) = self.origin(value) {
            self.exposure[slot] = self.exposure[slot].max(exposure);
        }
    }

    fn note_exposure(&mut self, function: &Function, value: Value) {
        let op = function.op(value);
        match *op {
            Op::Load(..) | Op::Compare(..) => {}
            Op::Store(_, _, stored) => self.expose(stored, Exposure::Escaped),
            Op::LoadField { field, .. } => self.expose(field.position, Exposure::Mixed),
            Op::StoreField { field, value: stored, .. } => {
                self.expose(field.position, Exposure::Mixed);
                self.expose(stored, Exposure::Escaped);
            }
            Op::Binary(BinaryOp::Sub, left, right) if self.origin(left) == self.origin(right) => {}
            Op::Binary(..) if self.origin(value).is_some() => {}
            Op::Phi(ref inputs) if inputs.iter().all(|input| self.origin(input.1) == self.origin(value)) => {}
            Op::Machine(machine, ref operands) => {
                for (role, &operand) in machine.inputs().zip(operands) {
                    if machine.effect == Effect::Any || matches!(role, Role::In(_)) {
                        self.expose(operand, Exposure::Escaped);
                    }
                }
            }
            // String instructions leave addresses in registers.
            Op::Result(producer, Output::Register(_)) => {
                function.op(producer).for_each_operand(|used| self.expose(used, Exposure::Escaped));
            }
            Op::Call(_) | Op::Establish(_) | Op::WriteRegister(..) => {
                op.for_each_operand(|used| self.expose(used, Exposure::Escaped));
            }
            _ => op.for_each_operand(|used| self.expose(used, Exposure::Mixed)),
        }
    }

    /// The memory of a plain or field load or store.
    pub(crate) fn location(&self, function: &Function, op: &Op) -> Option<Location> {
        match *op {
            Op::Load(access, address) | Op::Store(access, address, _) => {
                Some(self.locate(function, address, Some((0, i64::from(access.size) * 8)), true))
            }
            Op::LoadField { field, .. } | Op::StoreField { field, .. } => {
                let (position, size) =
                    (self.ranges.of(function, field.position), self.ranges.of(function, field.size));
                let span = (position.min.into(), i64::from(position.max) + i64::from(size.max.clamp(0, 32)));
                let exact = function.as_const(field.position).and(function.as_const(field.size)).is_some();
                Some(self.locate(function, field.base, Some(span), exact))
            }
            _ => None,
        }
    }

    /// The bits `span` from an address; `exact` says that all of them are accessed.
    fn locate(&self, function: &Function, address: Value, span: Option<(i64, i64)>, exact: bool) -> Location {
        let (base, offset) = split(function, address);
        let start = i64::from(offset) * 8;
        let bits = span.filter(|_| exact).map(|(first, end)| (base, start + first, start + end));
        let slot = if let Base::Slot(slot) = base { Some(slot) } else { self.origin(address) };
        let area = match slot.map(|slot| (slot, self.exposure[slot])) {
            Some((slot, Exposure::Private)) => Area::Private(slot),
            Some((slot, Exposure::Escaped)) => Area::Escaped(slot),
            Some((slot, Exposure::Mixed)) if bits.is_some_and(|bits| bits.0 == Base::Slot(slot)) => {
                function.slots[slot].parameter.map_or(Area::Escaped(slot), |_| Area::Unknown)
            }
            _ => span.and_then(|span| self.static_area(function, address, span)).unwrap_or(Area::Unknown),
        };
        Location { area, bits }
    }

    fn static_area(&self, function: &Function, mut address: Value, (first, end): (i64, i64)) -> Option<Area> {
        let (mut low, mut high) = (0, 0);
        for _ in 0..4 {
            match *function.op(address) {
                Op::Symbol(symbol, offset) => {
                    let item = self.context.statics.item(symbol)?;
                    let (low, high) = (low + i64::from(offset), high + i64::from(offset));
                    let inside = low * 8 + first >= 0 && high * 8 + end <= i64::from(item.size) * 8;
                    return inside.then_some(if item.constant {
                        Area::Constant
                    } else {
                        Area::Static(symbol)
                    });
                }
                Op::Binary(BinaryOp::Add, left, right) => {
                    let (a, b) =
                        (self.ranges.of(function, left).range(), self.ranges.of(function, right).range());
                    let (rest, index) = if a.1 - a.0 < b.1 - b.0 { (right, a) } else { (left, b) };
                    (address, low, high) = (rest, low + index.0, high + index.1);
                }
                _ => break,
            }
        }
        None
    }

    /// What an instruction may read, or may write. A volatile access counts as doing both to anything,
    /// since it may be how a program waits for an interrupt routine or a device.
    pub(crate) fn footprint(&self, function: &Function, op: &Op, mode: Mode) -> Footprint {
        match op {
            Op::Load(..) | Op::LoadField { .. } | Op::Store(..) | Op::StoreField { .. } => {
                let own_mode = if op.has_value() { Mode::Read } else { Mode::Write };
                let mut footprint = Footprint::new();
                footprint.extend((mode == own_mode).then(|| self.location(function, op)).flatten());
                footprint.extend(is_volatile(op).then_some(Location::UNKNOWN));
                footprint
            }
            Op::Call(call) => match self.context.summaries.statics(function, call, mode) {
                Some(symbols) => {
                    symbols.iter().map(|&symbol| Location::whole(Area::Static(symbol))).collect()
                }
                None => smallvec![Location::UNKNOWN],
            },
            Op::Machine(machine, operands) => {
                let accessed = machine.inputs().zip(operands).filter_map(|(role, &address)| {
                    let extent = match (role, mode) {
                        (Role::Read(extent), Mode::Read) | (Role::Write(extent), Mode::Write) => extent,
                        (Role::Modify(extent), _) => extent,
                        _ => return None,
                    };
                    let bytes = match extent {
                        Extent::Bytes(bytes) => Some(i64::from(bytes)),
                        Extent::Length(index) => {
                            let length = self.ranges.of(function, operands[usize::from(index)]);
                            Some(i64::from(length.possible & 0xFFFF))
                        }
                        Extent::Unknown => None,
                    };
                    Some(self.locate(function, address, bytes.map(|bytes| (0, bytes * 8)), false))
                });
                accessed.chain((machine.effect != Effect::None).then_some(Location::UNKNOWN)).collect()
            }
            Op::Barrier | Op::Establish(_) => smallvec![Location::UNKNOWN],
            _ => Footprint::new(),
        }
    }
}

pub(crate) fn is_volatile(op: &Op) -> bool {
    match *op {
        Op::Load(access, _) | Op::Store(access, ..) => access.volatile,
        Op::LoadField { volatile, .. } | Op::StoreField { volatile, .. } => volatile,
        _ => false,
    }
}
