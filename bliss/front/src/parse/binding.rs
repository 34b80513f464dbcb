//! LITERAL, BIND and COMPILETIME (manual chapter 14 and 15.7).

use std::ops::RangeInclusive;

use vms_source::Diagnostic;

use super::attribute::Kinds;
use super::{Mode, Named, Parse, Parser};
use crate::lexeme::Key;
use crate::names::Meaning;
use crate::tree::{Action, ExprId, LinkValue, SymbolKind, Visibility};

impl Parser<'_> {
    /// `name = constant [: attribute ...]` in LITERAL or GLOBAL LITERAL
    pub(super) fn literal_item(&mut self, visibility: Visibility) -> Parse<()> {
        let name = self.name_to_declare()?;
        self.expect(Key::Equals)?;
        let value = self.constant("the value of a literal")?;
        let attributes = self.attributes(Kinds::RANGE.with(visibility))?;
        if let Some((bits, signed)) = attributes.range {
            let range = literal_range(bits, signed);
            self.check_range(value, range, self.since(name.span), "the value of this literal")?;
        }
        let is_global = visibility != Visibility::Module;
        if is_global {
            self.declare_global(name);
        }
        if !self.precompiling {
            self.new_symbol(
                name,
                SymbolKind::Literal { value, visibility: attributes.visibility(visibility) },
            );
        }
        // A structure's literal may depend on its formals.
        let meaning = if self.mode.defining_structure { Meaning::Faulty } else { Meaning::Literal(value) };
        self.declare_bound(name, meaning, is_global);
        Ok(())
    }

    /// A GLOBAL declaration may follow an EXTERNAL one of the same name.
    fn declare_bound(&mut self, name: Named, meaning: Meaning, is_global: bool) {
        let earlier = self.meaning_in_block(name).filter(|earlier| {
            is_global
                && earlier
                    .symbol()
                    .is_some_and(|earlier| matches!(self.module[earlier].kind, SymbolKind::External(_)))
        });
        if let Some(earlier) = &earlier
            && let Some(symbol) = earlier.symbol()
            && !self.agrees(earlier, &meaning)
        {
            self.warn_of_mismatch(name, symbol);
        }
        self.declare_announced(name, meaning, earlier.is_some());
    }

    /// `name = constant` in COMPILETIME
    pub(super) fn compile_time_item(&mut self) -> Parse<()> {
        let name = self.name_to_declare()?;
        self.expect(Key::Equals)?;
        let value = self.constant("the value of a COMPILETIME name")?;
        self.declare(name, Meaning::CompileTime(value));
        Ok(())
    }

    /// `name = value [: attribute ...]` in the four forms of BIND
    pub(super) fn bind_item(&mut self, visibility: Visibility, is_routine: bool) -> Parse<()> {
        let name = self.name_to_declare()?;
        self.expect(Key::Equals)?;
        let term = self.in_mode(Mode { constant: self.precompiling, ..self.mode }, Self::term)?;
        let expr = self.value(term);
        let attributes =
            self.attributes(if is_routine { Kinds::BIND_ROUTINE } else { Kinds::MAP }.with(visibility))?;
        let value = self.bound_value(expr, name, visibility)?;
        let is_computed = value.is_none();
        let routine = is_routine.then(|| self.signature(&attributes));
        let symbol = self.new_symbol(
            name,
            SymbolKind::Bind { value, routine, visibility: attributes.visibility(visibility) },
        );
        if is_computed {
            self.block_mut().actions.push(Action::Bind { symbol, value: expr });
        }
        if self.precompiling {
            self.libraries.note_choices(symbol, None, attributes.linkage.or(self.switches.linkage));
        }
        let meaning = match routine {
            Some(signature) => Meaning::Routine(symbol, signature),
            None => {
                let mut view = attributes.view();
                // Another name for volatile data does not make it any steadier.
                view.volatile |= term.is_volatile();
                self.describe_symbol(symbol, &view);
                Meaning::Data(symbol, view)
            }
        };
        if visibility != Visibility::Module {
            self.declare_global(name);
        }
        self.declare_bound(name, meaning, visibility != Visibility::Module);
        Ok(())
    }

    /// The value that is known before the program runs, which some BINDs must have (manual 14.3.2).
    fn bound_value(&mut self, expr: ExprId, name: Named, visibility: Visibility) -> Parse<Option<LinkValue>> {
        if self.precompiling {
            return self
                .constant_value(expr, name.span, "the value of a BIND in a library")
                .map(|value| Some(LinkValue::Const(value)));
        }
        if visibility == Visibility::Module {
            return match self.routine {
                Some(_) => Ok(self.module.link_value(expr)),
                None => self.link_constant(expr, "the value of a BIND outside a routine").map(Some),
            };
        }
        let value = self.link_constant(expr, "the value of a GLOBAL BIND")?;
        let problem =
            if value.any_symbol(&|symbol| matches!(self.module[symbol].kind, SymbolKind::External(_))) {
                "a GLOBAL BIND cannot depend on an external name"
            } else if matches!(value, LinkValue::Unary(..) | LinkValue::Binary(..)) {
                "a GLOBAL BIND must be a constant, or an address plus a constant"
            } else {
                return Ok(Some(value));
            };
        let diagnostic = Diagnostic::error("global-bind", problem).at(self.module[expr].span);
        Err(self
            .report(diagnostic.note("an object file can define a symbol only at a place in its own psects")))
    }
}

/// The values that a range attribute allows (manual 9.12).
pub(super) fn literal_range(bits: u8, signed: bool) -> RangeInclusive<i32> {
    if signed || bits == 32 {
        i32::MIN >> (32 - bits)..=i32::MAX >> (32 - bits)
    } else {
        0..=i32::MAX >> (31 - bits)
    }
}
