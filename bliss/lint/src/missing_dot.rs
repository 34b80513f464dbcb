//! A dot too few: the address of data stands where its contents are meant.
//!
//! An address is a proper value, so this is a matter of likelihood. Some uses suit no address at
//! all, such as a test or a product. In the others the check weighs what kind of data it is
//! against what the rest of the module does with the data and with what receives it.

use bliss_front::tree::{Bits, ExprId, ExprKind, Module, Place, PlaceForm, Shape, SymbolId, SymbolKind};
use vms_source::Diagnostic;

use crate::datum::{Datum, Kind};
use crate::evidence::{Evidence, Facts, Holds};
use crate::patterns::{is_number, name_of};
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
        if self.datum.kind == Kind::Alias && !self.is_accessed() && !self.names_variable() {
            return None;
        }
        let (is_wrong, reason) = match self.used.role {
            Role::Test => (true, "it is used as a test"),
            Role::Number => (self.datum.kind != Kind::Aggregate, "a number is needed here"),
            Role::Masked => (self.datum.kind != Kind::Aggregate, "its bits are used"),
            Role::Summed { other, in_address } => {
                (self.in_sum(other, in_address), "it is used in arithmetic")
            }
            Role::Compared { other, .. } => (self.in_comparison(other), "it is compared"),
            Role::QueueEntry => (self.holds_pointer(), "it is used as a queue entry"),
            Role::MessageArgument => {
                (self.is_scalar() || self.is_value_field(), "it is passed as an argument")
            }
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

    fn is_accessed(&self) -> bool {
        self.facts.fetches + self.facts.assignments > 0
    }

    /// Whether a BIND or EXTERNAL name that is never accessed still seems to be that of a variable.
    /// Old programs declare a system's link-time values, whose names have a `$`, as EXTERNAL data.
    fn names_variable(&self) -> bool {
        let Some(declared) = self.datum.symbol.map(|symbol| &self.module[symbol]) else { return false };
        let wants_value = matches!(self.used.role, Role::Test | Role::Number | Role::Masked);
        wants_value
            && match &declared.kind {
                SymbolKind::External(external) => !external.weak && !declared.name.contains('$'),
                _ => self.facts.bound_to_data,
            }
    }

    fn holds_pointer(&self) -> bool {
        self.datum.kind == Kind::Pointer
            || self.datum.kind == Kind::Formal
            || self.is_scalar() && self.facts.holds.aggregate_address
    }

    fn is_fullword_field(&self) -> bool {
        matches!(self.datum.kind, Kind::Field(_)) && self.datum.bits == 32
    }

    /// Whether it is a field that the module treats as a value, and not as the start of something.
    fn is_value_field(&self) -> bool {
        matches!(self.datum.kind, Kind::Field(_)) && self.is_accessed()
    }

    fn in_sum(&self, other: ExprId, in_address: bool) -> bool {
        let is_offset = matches!(self.module[other].kind, ExprKind::Const(_));
        let has_structure = self.datum.symbol.is_some_and(
            |symbol| matches!(&self.module[symbol].shape, Shape::Structure(shape) if !shape.is_ref),
        );
        match self.datum.kind {
            Kind::Aggregate | Kind::Element => false,
            Kind::Pointer => true,
            Kind::Field(_) => !(in_address && is_offset),
            _ if is_offset => !in_address && self.is_accessed(),
            _ => !(in_address && has_structure),
        }
    }

    fn in_comparison(&self, other: ExprId) -> bool {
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
        self.datum.symbol.is_some_and(|symbol| self.module[symbol].storage().is_some())
    }

    fn as_text(&self, length: Option<ExprId>) -> bool {
        let is_measured = length.is_some_and(|length| {
            matches!(self.module[length].kind, ExprKind::Fetch(_) | ExprKind::Binary(..))
        });
        let length = length.map_or(Some(1), |length| self.module.constant(length));
        let fits = length.is_some_and(|length| length <= 4);
        self.datum.bits == 32
            && match self.datum.kind {
                Kind::Aggregate | Kind::Element => false,
                Kind::Pointer => true,
                _ if self.facts.holds.aggregate_address => true,
                Kind::Formal => !fits,
                Kind::Variable | Kind::Alias => !fits && self.facts.assignments > 0,
                // A field longer than a fullword is declared with the size of one.
                Kind::Field(_) => is_measured,
            }
    }

    fn returned(&self) -> bool {
        self.is_scalar() && self.is_allocated() || self.is_odd_one_out()
    }

    fn stored(&self, target: &Place) -> bool {
        if matches!(target.size, Bits::Const(1..=16)) {
            return true;
        }
        // `p = p[link]` would only move the pointer within its block.
        if self.is_fullword_field()
            && target.form == PlaceForm::Plain
            && name_of(self.module, target.address).is_some_and(|name| Some(name) == self.datum.symbol)
        {
            return true;
        }
        let holds = Datum::at(self.module, target).map(|target| self.evidence.about(target).holds);
        self.unsuited(holds.unwrap_or_default()).unwrap_or_else(|| self.is_odd_one_out())
    }

    fn bound(&self, name: SymbolId) -> bool {
        let bound = &self.module[name];
        match (&bound.shape, self.datum.kind) {
            _ if bound.name.is_empty() => false,
            (Shape::Scalar { size: 4, .. }, Kind::Formal) => self.facts.fetches == 0,
            (Shape::Structure(shape), Kind::Formal | Kind::Pointer) => {
                !shape.is_ref && shape.size.is_none_or(|size| size > 4)
            }
            _ => false,
        }
    }

    fn passed(&self, target: ExprId, position: usize) -> bool {
        match self.evidence.definition(target).and_then(|routine| routine.inputs.get(position)) {
            Some(&formal) => {
                let formal = self.evidence.of(formal);
                self.unsuited(formal.holds).unwrap_or_else(|| !formal.holds.compared && self.is_odd_one_out())
            }
            None => self.is_odd_one_out(),
        }
    }

    /// Judges an address that goes to a formal or a variable whose own uses may show what it `holds`.
    fn unsuited(&self, holds: Holds) -> Option<bool> {
        if self.datum.kind == Kind::Aggregate || holds.scalar_address {
            Some(false)
        } else if holds.aggregate_address {
            Some(self.holds_pointer())
        } else {
            holds.number.then_some(true)
        }
    }

    /// Whether this is the only address of a scalar among the values that its receiver gets.
    fn is_odd_one_out(&self) -> bool {
        let received = self.evidence.received(self.used);
        let is_suspect = match self.datum.kind {
            Kind::Aggregate | Kind::Element => false,
            // A variable that is never assigned can only be set through its address.
            Kind::Variable | Kind::Pointer if self.facts.assignments == 0 && !self.facts.initialised => {
                received.numbers > 0 && self.facts.address_uses > 1
            }
            Kind::Field(_) => received.numbers > 0 || received.values > 1 && self.is_accessed(),
            _ => received.numbers > 0 || received.values > 1,
        };
        is_suspect && received.scalar_addresses == 1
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
