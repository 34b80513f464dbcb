//! What the whole module shows about each name, gathered before any one use is judged.

use bliss_front::tree::{
    Action, Builtin, ExprId, ExprKind, LinkValue, Module, Place, PlaceForm, Routine, Shape, Storage, Symbol,
    SymbolId, SymbolKind, Visibility,
};
use rustc_hash::FxHashMap;

use crate::datum::{Datum, FieldKey, Kind};
use crate::patterns::{is_number, is_step, name_of};
use crate::roles::{Role, Use};

/// What is done with a variable or a field.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Facts {
    pub(crate) fetches: u32,
    pub(crate) assignments: u32,
    pub(crate) address_uses: u32,
    /// How many of the assignments store what cannot be an address.
    pub(crate) numbers_assigned: u32,
    /// Whether it starts with a value, from INITIAL or as a loop's index.
    pub(crate) initialised: bool,
    /// Whether that value may be an address.
    pub(crate) initialised_at_run_time: bool,
    /// For a BIND name: whether its value is the address of some data.
    pub(crate) bound_to_data: bool,
    pub(crate) holds: Holds,

    /// For a routine: whether it looks at its actuals in some other way than by its formals.
    pub(crate) reads_argument_list: bool,
}

/// What the uses of some contents show them to be.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Holds {
    pub(crate) number: bool,
    /// The address of a scalar.
    pub(crate) scalar_address: bool,
    /// The address of a structure or of text.
    pub(crate) aggregate_address: bool,
    /// Something that is compared with a variable, as addresses and numbers alike may be.
    pub(crate) compared: bool,
}

/// What the calls of one routine pass in one position, or the assignments store in one place.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Received {
    /// The addresses of scalars and of fields.
    pub(crate) scalar_addresses: u32,

    /// What is fetched or computed.
    pub(crate) values: u32,
    /// What cannot be an address, other than 0.
    pub(crate) numbers: u32,
}

/// Something that takes values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Receiver<'a> {
    Parameter(&'a str, usize),
    Variable(SymbolId),
    Result(SymbolId),
}

pub(crate) struct Evidence<'a> {
    module: &'a Module,
    facts: Vec<Facts>,
    /// By the name of the segment, since a module tends to call the same thing by the same name.
    fields: FxHashMap<(&'a str, FieldKey), Facts>,
    received: FxHashMap<Receiver<'a>, Received>,
    routines: FxHashMap<SymbolId, &'a Routine>,
    global_routines: FxHashMap<&'a str, &'a Routine>,
}

impl<'a> Evidence<'a> {
    pub(crate) fn gather(module: &'a Module, uses: &[Use]) -> Self {
        let global_routines = module.routines.iter().filter_map(|routine| match &module[routine.symbol] {
            Symbol { kind: SymbolKind::Routine { visibility: Visibility::Module, .. }, .. } => None,
            global => Some((global.name.as_str(), routine)),
        });
        let mut evidence = Self {
            module,
            facts: vec![Facts::default(); module.symbols.len()],
            fields: FxHashMap::default(),
            received: FxHashMap::default(),
            routines: module.routines.iter().map(|routine| (routine.symbol, routine)).collect(),
            global_routines: global_routines.collect(),
        };
        for used in uses {
            evidence.note(used);
            evidence.note_received(used);
        }
        evidence
    }

    pub(crate) fn of(&self, symbol: SymbolId) -> &Facts {
        &self.facts[symbol.index()]
    }

    pub(crate) fn about(&self, datum: Datum) -> Facts {
        match (datum.kind, datum.symbol) {
            (Kind::Field(key), Some(segment)) => {
                self.fields.get(&(self.module[segment].name.as_str(), key)).copied().unwrap_or_default()
            }
            (Kind::Element | Kind::Aggregate, _) | (_, None) => Facts::default(),
            (_, Some(symbol)) => *self.of(symbol),
        }
    }

    /// What receives the value of an expression.
    fn receiver(&self, used: &Use) -> Option<Receiver<'a>> {
        match used.role {
            Role::Actual { target, position } => {
                Some(Receiver::Parameter(&self.module[name_of(self.module, target)?].name, position))
            }
            Role::Stored(place) if place.form == PlaceForm::Plain => {
                name_of(self.module, place.address).map(Receiver::Variable)
            }
            Role::Returned => Some(Receiver::Result(used.routine)),
            _ => None,
        }
    }

    pub(crate) fn received(&self, used: &Use) -> Received {
        self.receiver(used).and_then(|receiver| self.received.get(&receiver)).copied().unwrap_or_default()
    }

    pub(crate) fn routine(&self, symbol: SymbolId) -> &'a Routine {
        self.routines[&symbol]
    }

    /// The routine of this module that an expression names.
    pub(crate) fn definition(&self, target: ExprId) -> Option<&'a Routine> {
        self.routines.get(&name_of(self.module, target)?).copied()
    }

    /// Like [`Self::definition`], but also by way of a BIND ROUTINE or an EXTERNAL ROUTINE name.
    pub(crate) fn definition_behind(&self, target: ExprId) -> Option<&'a Routine> {
        let LinkValue::Symbol { symbol, offset: 0 } = self.module.link_value(target)? else { return None };
        match &self.module[symbol] {
            Symbol { kind: SymbolKind::External(_), name, .. } => {
                self.global_routines.get(name.as_str()).copied()
            }
            _ => self.routines.get(&symbol).copied(),
        }
    }

    fn facts_of(&mut self, datum: Datum) -> Option<&mut Facts> {
        match datum.kind {
            Kind::Field(key) => Some(self.fields.entry((&self.module[datum.symbol?].name, key)).or_default()),
            Kind::Element | Kind::Aggregate => None,
            _ => Some(&mut self.facts[datum.symbol?.index()]),
        }
    }

    fn note(&mut self, used: &Use) {
        let module = self.module;
        if let Role::Bound(name) = used.role {
            self.facts[name.index()].bound_to_data = Datum::of(module, used.expr).is_some();
        }
        match &module[used.expr].kind {
            ExprKind::Name(symbol) => self.note_name(*symbol, used),
            ExprKind::Field(place) => {
                if let Some(facts) = Datum::at(module, place).and_then(|datum| self.facts_of(datum)) {
                    facts.address_uses += 1;
                }
            }
            ExprKind::Fetch(place) => {
                if let Some(facts) = Datum::at(module, place).and_then(|datum| self.facts_of(datum)) {
                    facts.fetches += 1;
                    facts.holds.note(module, place, used.role);
                }
            }
            ExprKind::Assign(place, value) => {
                let is_number = is_number(module, *value) || is_step(module, *value, place);
                if let Some(facts) = Datum::at(module, place).and_then(|datum| self.facts_of(datum)) {
                    facts.assignments += 1;
                    facts.numbers_assigned += u32::from(is_number);
                }
            }
            ExprKind::Count(count) => {
                let facts = &mut self.facts[count.index.index()];
                (facts.initialised, facts.initialised_at_run_time) = (true, true);
            }
            ExprKind::Block(block) => {
                for action in &block.actions {
                    if let Action::Allocate { symbol, initial: Some(initial) } = action {
                        let facts = &mut self.facts[symbol.index()];
                        (facts.initialised, facts.initialised_at_run_time) =
                            (true, !initial.stores.is_empty());
                    }
                }
            }
            ExprKind::Builtin(call) => {
                let reads_list = matches!(
                    call.function,
                    Builtin::ActualCount
                        | Builtin::ActualParameter
                        | Builtin::ArgPtr
                        | Builtin::NullParameter
                );
                self.facts[used.routine.index()].reads_argument_list |= reads_list;
            }
            _ => {}
        }
    }

    fn note_name(&mut self, symbol: SymbolId, used: &Use) {
        const AP: Storage = Storage::MachineRegister(12);
        let is_address_use = !matches!(used.role, Role::Fetched | Role::Assigned);
        let facts = &mut self.facts[symbol.index()];
        facts.address_uses += u32::from(is_address_use);

        let reads_list = match self.module[symbol].storage() {
            Some(AP) => true,
            Some(Storage::Formal) => is_address_use,
            _ => false,
        };
        self.facts[used.routine.index()].reads_argument_list |= reads_list;
    }

    fn note_received(&mut self, used: &Use) {
        let Some(receiver) = self.receiver(used) else { return };
        let (module, received) = (self.module, self.received.entry(receiver).or_default());
        match (Datum::of(module, used.expr).map(|datum| datum.kind), &module[used.expr].kind) {
            (Some(Kind::Aggregate), _) => {}
            (Some(_), _) | (None, ExprKind::Ref(_)) => received.scalar_addresses += 1,
            (None, ExprKind::Const(0)) => {}
            _ if is_number(module, used.expr) => received.numbers += 1,

            (None, ExprKind::Fetch(_) | ExprKind::Binary(..) | ExprKind::Call(_) | ExprKind::Const(_)) => {
                received.values += 1;
            }
            _ => {}
        }
    }
}

impl Holds {
    fn note(&mut self, module: &Module, fetched: &Place, role: Role) {
        match role {
            // A REF that is only used at offset 0 may point to a scalar.
            _ if fetched.form == PlaceForm::ImplicitRef => {
                self.aggregate_address |= matches!(role, Role::Summed { .. })
            }
            Role::Fetched | Role::Assigned => self.scalar_address = true,
            Role::Text { .. } | Role::QueueEntry | Role::Called => self.aggregate_address = true,
            Role::Bound(name) if !module[name].name.is_empty() => match &module[name].shape {
                Shape::Structure(shape) if !shape.is_ref => self.aggregate_address = true,
                _ => self.scalar_address = true,
            },
            Role::Number | Role::Test => self.number = true,
            Role::Compared { other, .. } if is_number(module, other) => {
                self.number |= !matches!(module[other].kind, ExprKind::Const(0 | -1));
            }
            Role::Compared { .. } => self.compared = true,
            _ => {}
        }
    }
}
