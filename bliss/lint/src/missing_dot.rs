//! A dot too few: the address of data stands where its contents are meant.
//!
//! An address is a proper value, so this is a matter of likelihood. Some uses suit no address at
//! all, such as a test or a product. In the others the check weighs what kind of data it is
//! against what the rest of the module does with the data and with what receives it.

use bliss_front::tree::{Bits, ExprId, ExprKind, Module, Order, Place, Shape, SymbolId};
use vms_source::Diagnostic;

use crate::datum::{Datum, Kind};
use crate::evidence::{Evidence, Facts, Holds, is_number, storage_of};
use crate::roles::{Role, Use};

pub(crate) fn check(module: &Module, evidence: &Evidence, used: &Use) -> Option<Diagnostic> {
    let datum = Datum::of(module, used.expr)?;
    let reason = Judge { module, evidence, datum, facts: evidence.about(datum), used }.objection()?;
    let is_part = matches!(module[used.expr].kind, ExprKind::Field(_));
    let what = match datum.symbol.map(|symbol| &module[symbol].name) {
        Some(name) if is_part => format!("a part of {name}"),
        Some(name) => name.clone(),
        None => "a field".to_owned(),
    };
    let warning =
        Diagnostic::warning("missing-dot", format!("this is the address of {what}, not its contents"));
    Some(warning.at(module[used.expr].span).label(reason).help("put a dot before it to fetch the contents"))
}

struct Judge<'a> {
    module: &'a Module,
    evidence: &'a Evidence<'a>,
    datum: Datum,
    facts: Facts,
    used: &'a Use,
}

impl Judge<'_> {
    /// Why the address looks wrong where it stands.
    fn objection(&self) -> Option<&'static str> {
        if self.datum.kind == Kind::Alias && self.facts.fetches + self.facts.assignments == 0 {
            return None;
        }
        let (is_wrong, reason) = match self.used.role {
            Role::Test => (true, "it is used as a test"),
            Role::Number => (true, "a number is needed here"),
            Role::Masked => (self.datum.kind != Kind::Aggregate, "its bits are used"),
            Role::Summed { other, in_address } => {
                (self.in_sum(other, in_address), "it is used in arithmetic")
            }
            Role::Compared { other, order } => (self.in_comparison(other, order), "it is compared"),
            Role::Text { length } => (self.as_text(length), "it is used as a character pointer"),
            Role::Called => (self.is_scalar() || self.is_fullword_field(), "it is called"),
            Role::Returned => (self.returned(), "it is the routine's value"),
            Role::Stored(target) => (self.stored(&target), "it is assigned"),
            Role::Bound(name) => (self.bound(name), "a name is bound to it"),
            Role::Actual { target, position } => {
                (self.passed(target, position), "it is passed as an argument")
            }
            Role::Assigned => (self.is_output_formal(), "this only changes the formal, which is never read"),
            Role::Operand | Role::Other | Role::Discarded | Role::Fetched | Role::Base => return None,
        };
        is_wrong.then_some(reason)
    }

    fn is_scalar(&self) -> bool {
        matches!(self.datum.kind, Kind::Formal | Kind::Variable | Kind::Pointer | Kind::Alias)
    }

    fn is_fullword_field(&self) -> bool {
        matches!(self.datum.kind, Kind::Field(_)) && self.datum.bits == 32
    }

    /// Whether it is a field that the module treats as a value, and not as the start of something.
    fn is_value_field(&self) -> bool {
        matches!(self.datum.kind, Kind::Field(_)) && self.facts.fetches + self.facts.assignments > 0
    }

    fn in_sum(&self, other: ExprId, in_address: bool) -> bool {
        let is_offset = matches!(self.module[other].kind, ExprKind::Const(_));
        match self.datum.kind {
            Kind::Aggregate | Kind::Element => false,
            Kind::Field(_) => true,
            _ => !(in_address && is_offset),
        }
    }

    fn in_comparison(&self, other: ExprId, _order: Order) -> bool {
        let is_zero = matches!(self.module[other].kind, ExprKind::Const(0));
        let is_constant =
            is_number(self.module, other) || matches!(self.module[other].kind, ExprKind::Const(_));
        match self.datum.kind {
            Kind::Formal | Kind::Variable => true,
            Kind::Pointer | Kind::Alias => !is_zero || self.is_allocated(),
            Kind::Aggregate => false,
            Kind::Element => is_constant,
            Kind::Field(_) => is_constant || self.datum.bits < 32,
        }
    }

    fn is_allocated(&self) -> bool {
        self.datum.symbol.is_some_and(|symbol| storage_of(self.module, symbol).is_some())
    }

    fn as_text(&self, length: Option<ExprId>) -> bool {
        let fits = match length.map(|length| &self.module[length].kind) {
            Some(ExprKind::Const(length)) => *length <= self.datum.bits / 8,
            Some(_) => false,
            None => true,
        };
        let holds_pointer = self.datum.kind == Kind::Pointer || self.facts.holds.aggregate_address;
        self.datum.bits == 32 && (self.is_scalar() || self.is_fullword_field()) && (holds_pointer || !fits)
    }

    fn returned(&self) -> bool {
        self.is_scalar() || self.is_value_field()
    }

    fn stored(&self, target: &Place) -> bool {
        if matches!(target.size, Bits::Const(1..=16)) {
            return true;
        }
        let holds = Datum::at(self.module, target).map(|target| self.evidence.about(target).holds);
        self.handed_over(holds.unwrap_or_default())
    }

    fn bound(&self, name: SymbolId) -> bool {
        let bound = &self.module[name];
        match (&bound.shape, self.datum.kind) {
            _ if bound.name.is_empty() => false,
            (_, Kind::Formal) => true,
            (Shape::Structure(shape), Kind::Pointer) => !shape.is_ref,
            _ => false,
        }
    }

    fn passed(&self, target: ExprId, position: usize) -> bool {
        let formal = self.evidence.definition(target).and_then(|routine| routine.inputs.get(position));
        self.handed_over(formal.map(|&formal| self.evidence.of(formal).holds).unwrap_or_default())
    }

    /// Judges an address that goes to a formal or a variable whose own uses show what it `holds`.
    fn handed_over(&self, holds: Holds) -> bool {
        let received = self.evidence.received(self.used.role);
        if matches!(self.datum.kind, Kind::Aggregate | Kind::Element) || holds.scalar_address {
            return false;
        }
        if holds.number && !holds.aggregate_address || received.numbers > 0 && received.scalar_addresses == 1
        {
            return true;
        }
        if holds.aggregate_address && self.is_scalar() {
            return true;
        }
        received.scalar_addresses == 1 && received.values > 0 && self.is_scalar()
    }

    fn is_output_formal(&self) -> bool {
        self.datum.kind == Kind::Formal
            && self.facts.fetches == 0
            && self.facts.address_uses == 0
            && !self.is_output()
    }

    fn is_output(&self) -> bool {
        self.datum
            .symbol
            .is_some_and(|formal| self.evidence.routine(self.used.routine).outputs.contains(&formal))
    }
}
