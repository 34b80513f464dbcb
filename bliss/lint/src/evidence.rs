//! What the whole module shows about each name, gathered before any one use is judged.

use bliss_front::tree::{
    Action, BinaryOp, Bits, Builtin, ExprId, ExprKind, Module, Routine, Storage, SymbolId, SymbolKind,
};
use rustc_hash::FxHashMap;

use crate::roles::{Role, Use};

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Facts {
    /// How often the name's own storage is fetched, is assigned, and has its address used.
    pub(crate) fetches: u32,
    pub(crate) assignments: u32,
    pub(crate) address_uses: u32,
    /// How many of the assignments store what cannot be an address.
    pub(crate) numbers_assigned: u32,
    /// Whether it starts with a value that may be an address, from INITIAL or as a loop's index.
    pub(crate) given_first_value: bool,
    /// Whether its contents are used as an address, and as what cannot be one.
    pub(crate) used_as_pointer: bool,
    pub(crate) used_as_number: bool,
    /// For a routine: whether it looks at its actuals in some other way than by its formals.
    pub(crate) reads_argument_list: bool,
}

pub(crate) struct Evidence<'a> {
    module: &'a Module,
    facts: Vec<Facts>,
    routines: FxHashMap<SymbolId, &'a Routine>,
}

impl<'a> Evidence<'a> {
    pub(crate) fn gather(module: &'a Module, uses: &[Use]) -> Self {
        let routines = module.routines.iter().map(|routine| (routine.symbol, routine)).collect();
        let mut evidence = Self { module, facts: vec![Facts::default(); module.symbols.len()], routines };
        uses.iter().for_each(|used| evidence.note(used));
        evidence
    }

    pub(crate) fn of(&self, symbol: SymbolId) -> &Facts {
        &self.facts[symbol.index()]
    }

    /// The routine of this module that an expression names.
    pub(crate) fn definition(&self, target: ExprId) -> Option<&'a Routine> {
        self.routines.get(&name_of(self.module, target)?).copied()
    }

    fn note(&mut self, used: &Use) {
        let module = self.module;
        match &module[used.expr].kind {
            ExprKind::Name(symbol) => self.note_name(*symbol, used),
            ExprKind::Fetch(place) => {
                let Some(symbol) = name_of(module, place.address) else { return };
                let facts = &mut self.facts[symbol.index()];
                match used.role {
                    Role::Fetched | Role::Assigned | Role::Base | Role::Text { .. } | Role::Called => {
                        facts.used_as_pointer = true;
                    }
                    Role::Number | Role::Test => facts.used_as_number = true,
                    _ => {}
                }
            }
            ExprKind::Assign(place, value) => {
                if let Some(symbol) = name_of(module, place.address)
                    && is_number(module, *value, symbol)
                {
                    self.facts[symbol.index()].numbers_assigned += 1;
                }
            }
            ExprKind::Count(count) => self.facts[count.index.index()].given_first_value = true,
            ExprKind::Block(block) => {
                for action in &block.actions {
                    if let Action::Allocate { symbol, initial: Some(initial) } = action {
                        self.facts[symbol.index()].given_first_value = !initial.stores.is_empty();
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
        let facts = &mut self.facts[symbol.index()];
        match used.role {
            Role::Fetched => facts.fetches += 1,
            Role::Assigned => facts.assignments += 1,
            _ => facts.address_uses += 1,
        }
        let reads_list = match storage_of(self.module, symbol) {
            Some(AP) => true,
            Some(Storage::Formal) => !matches!(used.role, Role::Fetched | Role::Assigned),
            _ => false,
        };
        self.facts[used.routine.index()].reads_argument_list |= reads_list;
    }
}

/// Whether a value assigned to `variable` cannot be an address, if the variable's own value is none.
fn is_number(module: &Module, value: ExprId, variable: SymbolId) -> bool {
    let is_small =
        |expr: ExprId| matches!(module[expr].kind, ExprKind::Const(number) if is_below_memory(number));
    match &module[value].kind {
        ExprKind::Binary(BinaryOp::Compare(..) | BinaryOp::Mod, ..) => true,
        ExprKind::Binary(BinaryOp::Add | BinaryOp::Subtract, left, right) => {
            is_small(*right) && contents_of(module, *left) == Some(variable)
        }
        _ => is_small(value),
    }
}

/// VMS maps nothing in the first page.
pub(crate) fn is_below_memory(address: i32) -> bool {
    (-1..512).contains(&address)
}

pub(crate) fn name_of(module: &Module, expr: ExprId) -> Option<SymbolId> {
    match module[expr].kind {
        ExprKind::Name(symbol) => Some(symbol),
        _ => None,
    }
}

/// The name of which an expression is the contents.
pub(crate) fn contents_of(module: &Module, expr: ExprId) -> Option<SymbolId> {
    match &module[expr].kind {
        ExprKind::Fetch(place) if place.position == Bits::Const(0) => name_of(module, place.address),
        _ => None,
    }
}

/// The name at whose address, or at a constant distance from it, an address lies.
pub(crate) fn segment_of(module: &Module, address: ExprId) -> Option<SymbolId> {
    match module[address].kind {
        ExprKind::Binary(BinaryOp::Add, base, offset)
            if matches!(module[offset].kind, ExprKind::Const(_)) =>
        {
            name_of(module, base)
        }
        _ => name_of(module, address),
    }
}

pub(crate) fn storage_of(module: &Module, symbol: SymbolId) -> Option<Storage> {
    match module[symbol].kind {
        SymbolKind::Temporary { storage, .. } => Some(storage),
        _ => None,
    }
}
