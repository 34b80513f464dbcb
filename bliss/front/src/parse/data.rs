//! Data declarations (manual chapter 10).

use vms_source::{Diagnostic, Span};

use super::attribute::{Attributes, Kinds};
use super::binding::literal_range;
use super::block::Phrase;
use super::{Named, Parse, Parser, Reported};
use crate::lexeme::Key;
use crate::limits;
use crate::names::{DeclId, Meaning, View};
use crate::tree::{
    Action, External, ExternalKind, PsectId, Shape, Static, Storage, SymbolId, SymbolKind, Visibility,
};

impl Parser<'_> {
    /// `name [: attribute ...]` in OWN or GLOBAL
    pub(super) fn static_item(&mut self, visibility: Visibility) -> Parse<()> {
        let name = self.name_to_declare()?;
        let mut attributes = self.attributes(Kinds::OWN.with(visibility))?;
        let view = attributes.view();
        let size = self.size_of(&view, self.since(name.span))?;
        let default_psect =
            if visibility == Visibility::Module { self.switches.own } else { self.switches.global };
        let mut segment = self.unplaced_segment(default_psect, size);
        if visibility != Visibility::Module {
            self.declare_global(name);
        }

        // The name is declared before its INITIAL or PRESET, which may use it.
        let announced = self.announced_data(name, visibility != Visibility::Module);
        let symbol = self.symbol_for(
            name,
            announced.as_ref().map(|(symbol, _)| *symbol),
            SymbolKind::Static(segment.clone()),
        );
        let forward = self.tables.forward.remove(&symbol).unwrap_or_default();
        let decl = self.declare_announced(name, Meaning::Data(symbol, view.clone()), announced.is_some());
        if self.at_initial(&mut attributes) {
            let image = self.initial_attribute(decl, &view, size, true)?;
            (segment.bytes, segment.fixups) = self.static_contents(image)?;
            self.more_attributes(&mut attributes)?;
        }

        let view = attributes.view();
        segment.psect = attributes.psect.unwrap_or(default_psect);
        segment.mode = attributes.mode.or(forward.mode).unwrap_or(self.mode_of(segment.psect));
        segment.visibility = attributes.visibility(visibility);
        self.place_segment(&mut segment, &attributes, &view, name.span)?;
        let is_misplaced = forward.disagrees(segment.psect, attributes.mode);
        if announced.is_some_and(|(_, earlier)| !same_layout(&earlier, &view) || is_misplaced) {
            self.warn_of_mismatch(name, symbol);
        }
        self.module[symbol].span = name.span;
        self.module[symbol].kind = SymbolKind::Static(segment);
        self.describe_symbol(symbol, &view);
        self.names[decl].meaning = Meaning::Data(symbol, view);
        Ok(())
    }

    pub(super) fn unplaced_segment(&self, psect: PsectId, size: u32) -> Static {
        let (mode, visibility) = (self.mode_of(psect), Visibility::Module);
        Static {
            psect,
            offset: None,
            size,
            align: 2,
            mode,
            visibility,
            bytes: Vec::new(),
            fixups: Vec::new(),
        }
    }

    /// Allocates at the lowest free address that is aligned (manual 10.1.3).
    fn place_segment(
        &mut self,
        segment: &mut Static,
        attributes: &Attributes,
        view: &View,
        span: Span,
    ) -> Parse<()> {
        let psect = &self.module[segment.psect];
        segment.align = view.unit.trailing_zeros().min(u32::from(psect.attributes.align)) as u8;
        if let Some((align, span)) = attributes.align {
            if align > psect.attributes.align {
                let message = format!("the psect {} has only ALIGN({})", psect.name, psect.attributes.align);
                let help = format!("declare the psect with ALIGN({align})");
                return Err(self.report(Diagnostic::error("alignment", message).at(span).help(help)));
            }
            segment.align = align;
        }
        let offset = psect.data_size.next_multiple_of(1 << segment.align);
        if offset + segment.size > limits::DATA_SIZE {
            return Err(self.too_much_data(span));
        }
        segment.offset = Some(offset);
        self.module[segment.psect].data_size = offset + segment.size;
        Ok(())
    }

    pub(super) fn too_much_data(&mut self, span: Span) -> Reported {
        self.error(
            "data-size",
            span,
            format!("a segment or a psect holds at most {} bytes", limits::DATA_SIZE),
        )
    }

    /// The FORWARD declaration of `name` in this block, or the EXTERNAL one if `may_be_external`.
    fn announced_data(&self, name: Named, may_be_external: bool) -> Option<(SymbolId, View)> {
        let Meaning::Data(symbol, view) = self.meaning_in_block(name)? else { return None };
        self.is_announced(symbol, may_be_external).then_some((symbol, view))
    }

    pub(super) fn is_announced(&self, symbol: SymbolId, may_be_external: bool) -> bool {
        self.tables.forward.contains_key(&symbol)
            || (may_be_external && matches!(self.module[symbol].kind, SymbolKind::External(_)))
    }

    /// The symbol that an earlier declaration `announced`, or else a new one.
    pub(super) fn symbol_for(
        &mut self,
        name: Named,
        announced: Option<SymbolId>,
        kind: SymbolKind,
    ) -> SymbolId {
        let Some(symbol) = announced else { return self.new_symbol(name, kind) };
        self.module[symbol].kind = kind;
        symbol
    }

    pub(super) fn declare_announced(&mut self, name: Named, meaning: Meaning, is_announced: bool) -> DeclId {
        let Some(decl) = self.declared_in_block(name).filter(|_| is_announced) else {
            return self.declare(name, meaning);
        };
        self.block_mut().pending = None;
        (self.names[decl].span, self.names[decl].meaning) = (name.span, meaning);
        decl
    }

    pub(super) fn warn_of_mismatch(&mut self, name: Named, earlier: SymbolId) {
        let earlier = &self.module[earlier];
        let message = format!("the attributes of {} differ from those declared before", earlier.name);
        let diagnostic = Diagnostic::warning("attribute-mismatch", message).at(name.span);
        self.report(diagnostic.related(earlier.span, "the earlier declaration"));
    }

    /// `name [: attribute ...]` in FORWARD. ALIGN is taken, so that one macro can serve here and in the definition.
    pub(super) fn forward_item(&mut self) -> Parse<()> {
        let name = self.name_to_declare()?;
        let attributes = self.attributes(Kinds::FORWARD | Kinds::ALIGN)?;
        let view = attributes.view();
        let announced =
            self.announced_data(name, true).filter(|(symbol, _)| !self.tables.forward.contains_key(symbol));
        let segment = self.unplaced_segment(attributes.psect.unwrap_or(self.switches.own), 0);
        let symbol =
            self.symbol_for(name, announced.as_ref().map(|(symbol, _)| *symbol), SymbolKind::Static(segment));
        if announced.as_ref().is_some_and(|(_, earlier)| !same_layout(earlier, &view)) {
            self.warn_of_mismatch(name, symbol);
        }
        self.describe_symbol(symbol, &view);
        // The shape has the size, if the attributes give one; %ALLOCATION may ask for it.
        let size = match &self.module[symbol].shape {
            Shape::Structure(shape) if !shape.is_ref => shape.size.unwrap_or(0),
            _ => u32::from(view.unit),
        };
        if let SymbolKind::Static(segment) = &mut self.module[symbol].kind {
            segment.size = size;
        }
        self.tables.forward.insert(symbol, attributes.placement());
        self.declare_announced(name, Meaning::Data(symbol, view), announced.is_some());
        Ok(())
    }

    /// `name [: attribute ...]` in EXTERNAL, EXTERNAL ROUTINE or EXTERNAL LITERAL
    pub(super) fn external_item(&mut self, phrase: Phrase) -> Parse<()> {
        let name = self.name_to_declare()?;
        let allowed = match phrase {
            Phrase::ExternalRoutine => Kinds::ROUTINE,
            Phrase::ExternalLiteral => Kinds::RANGE,
            _ => Kinds::FORWARD,
        };
        let attributes = self.attributes(allowed | Kinds::WEAK)?;
        self.check_short_name(name);
        let (bits, signed) = attributes.range.unwrap_or((32, true));
        let kind = match phrase {
            Phrase::ExternalRoutine => ExternalKind::Routine(self.signature(&attributes)),
            Phrase::ExternalLiteral => ExternalKind::Literal { bits, signed },
            _ => ExternalKind::Data,
        };
        let mode =
            attributes.mode.or(attributes.psect.map(|psect| self.mode_of(psect))).or(self.switches.external);
        let external = External {
            kind,
            mode: mode.unwrap_or(self.switches.external_mode()),
            weak: attributes.has(Kinds::WEAK),
            psect: attributes.psect,
            only_if_used: self.mode.unevaluated,
            undeclared: false,
        };
        let symbol = self.new_symbol(name, SymbolKind::External(external));
        if self.precompiling {
            self.libraries.note_choices(symbol, mode, attributes.linkage.or(self.switches.linkage));
        }
        let meaning = match kind {
            ExternalKind::Data => {
                let view = attributes.view();
                self.describe_symbol(symbol, &view);
                Meaning::Data(symbol, view)
            }
            ExternalKind::Routine(signature) => Meaning::Routine(symbol, signature),
            ExternalKind::Literal { .. } => Meaning::ExternalLiteral(symbol),
        };
        self.declare_external(name, symbol, meaning);
        Ok(())
    }

    /// Several REQUIRE files, or macros, may well declare one external name, or one that the block defines.
    fn declare_external(&mut self, name: Named, symbol: SymbolId, meaning: Meaning) {
        let is_global = self.tables.globals.contains_key(&name.atom);
        let earlier = self.meaning_in_block(name).and_then(|earlier| Some((earlier.symbol()?, earlier)));
        let Some((earlier_symbol, earlier)) =
            earlier.filter(|(earlier, _)| is_global || self.is_announced(*earlier, true))
        else {
            self.declare(name, meaning);
            return;
        };
        if !self.agrees(&meaning, &earlier) {
            self.warn_of_mismatch(name, earlier_symbol);
        }
        if matches!(self.module[earlier_symbol].kind, SymbolKind::External(_)) {
            self.redeclare(name, meaning);
            return;
        }
        // The definition says more, so it stays.
        self.block_mut().pending = None;
        if let SymbolKind::External(external) = &mut self.module[symbol].kind {
            external.only_if_used = true;
        }
    }

    /// Whether an EXTERNAL declaration says the same of a name as another declaration does.
    pub(super) fn agrees(&self, external: &Meaning, other: &Meaning) -> bool {
        let kind = |symbol: &SymbolId| match &self.module[*symbol].kind {
            SymbolKind::External(external) => Some(external.kind),
            _ => None,
        };
        match (external, other) {
            (Meaning::Data(_, view), Meaning::Data(_, other)) => {
                same_layout(view, other) || same_layout(other, view)
            }
            (Meaning::Routine(_, signature), Meaning::Routine(_, other)) => {
                signature.novalue == other.novalue && self.same_linkage(signature.linkage, other.linkage)
            }
            (Meaning::ExternalLiteral(literal), Meaning::ExternalLiteral(other)) => {
                kind(literal) == kind(other)
            }
            (Meaning::ExternalLiteral(literal), Meaning::Literal(value)) => {
                matches!(kind(literal), Some(ExternalKind::Literal { bits, signed }) if literal_range(bits, signed).contains(value))
            }
            // A GLOBAL BIND of a constant serves as a literal.
            (Meaning::ExternalLiteral(_), Meaning::Data(other, _)) => {
                matches!(self.module[*other].kind, SymbolKind::Bind { .. })
            }
            _ => false,
        }
    }

    /// `name [= register-number] [: attribute ...]` in LOCAL, STACKLOCAL or a REGISTER form
    pub(super) fn temporary_item(&mut self, storage: Storage) -> Parse<()> {
        let name = self.name_to_declare()?;
        let storage = self.register_choice(name, storage)?;
        let in_register = !matches!(storage, Storage::Local | Storage::StackLocal);
        let mut attributes = self.attributes(if in_register { Kinds::REGISTER } else { Kinds::LOCAL })?;
        let view = attributes.view();
        let size = self.size_of(&view, self.since(name.span))?;
        if in_register && size > 4 {
            let message = format!("this takes {size} bytes, and a register has only 4");
            return Err(self.error("register-size", self.since(name.span), message));
        }
        let natural = view.unit.trailing_zeros() as u8;
        let symbol = self.new_symbol(name, SymbolKind::Temporary { storage, size, align: natural });
        let decl = self.declare(name, Meaning::Data(symbol, view.clone()));
        let mut initial = None;
        if self.at_initial(&mut attributes) {
            let image = self.initial_attribute(decl, &view, size, false)?;
            initial = Some(Box::new(self.temporary_contents(image)));
            self.more_attributes(&mut attributes)?;
        }
        if let Some((align, span)) = attributes.align {
            if align > 2 {
                self.error("alignment", span, "the stack is aligned only to ALIGN(2)");
            }
            self.module[symbol].kind = SymbolKind::Temporary { storage, size, align };
        }
        let view = if initial.is_some() { attributes.view() } else { view };
        self.describe_symbol(symbol, &view);
        self.names[decl].meaning = Meaning::Data(symbol, view);
        self.block_mut().actions.push(Action::Allocate { symbol, initial });
        Ok(())
    }

    /// `[= register-number]`, where the kind of storage has one.
    fn register_choice(&mut self, name: Named, storage: Storage) -> Parse<Storage> {
        if matches!(storage, Storage::Local | Storage::StackLocal) {
            return Ok(storage);
        }
        let needs_number = matches!(storage, Storage::GlobalRegister(_));
        let number =
            if needs_number || self.at(Key::Equals) { Some(self.assigned_register()?) } else { None };
        match (storage, number) {
            (Storage::GlobalRegister(_), Some(number)) => Ok(Storage::GlobalRegister(number)),
            (Storage::ExternalRegister(_), _) => {
                self.external_register(name, number).map(Storage::ExternalRegister)
            }
            _ => Ok(Storage::Register(number)),
        }
    }

    /// The register that the routine's linkage gives to `name` (manual 10.9.2).
    fn external_register(&mut self, name: Named, number: Option<u8>) -> Parse<u8> {
        let linkage = &self.module[self.routine.as_ref().ok_or(Reported)?.signature.linkage];
        let text = self.atoms.string(name.atom);
        let message = match linkage.globals.iter().find(|(global, _)| *global == text) {
            Some(&(_, register)) if number.is_none_or(|number| number == register) => return Ok(register),
            Some((_, register)) => format!("the linkage {} puts {text} in register {register}", linkage.name),
            None => format!("the linkage {} has no GLOBAL register {text}", linkage.name),
        };
        Err(self.error("external-register", name.span, message))
    }

    /// `name : attribute ...` in MAP
    pub(super) fn map_item(&mut self) -> Parse<()> {
        let decl = self.use_declaration("a data name", |meaning| matches!(meaning, Meaning::Data(..)))?;
        let name = Named { atom: self.names[decl].name, span: self.cursor.last };
        let Meaning::Data(symbol, _) = self.names[decl].meaning else { return Err(Reported) };
        self.block_mut().pending = Some(name);
        if !self.at(Key::Colon) {
            return Err(self.expected_key(Key::Colon));
        }
        let view = self.attributes(Kinds::MAP)?.view();
        if self.module[symbol].shape == Shape::FULLWORD && view.mapping.is_some() {
            self.describe_symbol(symbol, &View { volatile: false, ..view.clone() });
        }
        // A local that is volatile anywhere has to live in memory.
        self.module[symbol].volatile |=
            view.volatile && matches!(self.module[symbol].kind, SymbolKind::Temporary { .. });
        self.redeclare(name, Meaning::Data(symbol, view));
        Ok(())
    }
}

/// An earlier declaration need not give the structure's size or its fields.
fn same_layout(earlier: &View, later: &View) -> bool {
    let same_mapping = match (&earlier.mapping, &later.mapping) {
        (Some(earlier), Some(later)) => {
            let same_actuals = earlier.actuals.iter().zip(&later.actuals).all(|(a, b)| a.is_none() || a == b);
            let same_fields = earlier.fields.is_empty() || earlier.fields == later.fields;
            (earlier.structure, earlier.is_ref) == (later.structure, later.is_ref)
                && same_actuals
                && same_fields
        }
        (earlier, later) => earlier.is_none() && later.is_none(),
    };
    same_mapping
        && (earlier.unit, earlier.signed, earlier.volatile) == (later.unit, later.signed, later.volatile)
}
