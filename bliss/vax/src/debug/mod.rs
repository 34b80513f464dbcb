//! Debug information: where each instruction came from, and where variables are.
//!
//! Instructions carry an [`Origin`](crate::mir::Origin) whether or not debug information is wanted,
//! so asking for the information cannot change the code.

mod variables;

use bliss_ir::{self as ir, CallKind, Function, Position, Table};
use rustc_hash::FxHashMap;
use vax_debug::{Language, Locals, Routine, Row, Scope, ScopeId, SourceLine, Storage, Variable};
use vax_encode::{Binding, Expr, Item, Symbol, SymbolId, SymbolKind};

use crate::allocate::Allocation;
use crate::finish::emit::Emitter;
use crate::finish::frame::Frame;
use crate::mir::{self, Inst};
use crate::select::Placement;
use crate::unit::{Unit, symbol_id};
use variables::Tracker;

/// Numbers the instructions and terminators of a function. Site 0 is its prologue.
pub(crate) struct Sites {
    starts: Table<ir::Block, u32>,
    positions: Vec<Position>,
}

impl Sites {
    pub(crate) fn new(function: &Function) -> Sites {
        let mut sites = Sites { starts: Table::default(), positions: vec![function.position] };
        for block in function.blocks.values() {
            sites.starts.push(sites.positions.len() as u32);
            sites.positions.extend(block.body.iter().map(|&value| function.values[value].position));
            sites.positions.push(block.position);
        }
        sites
    }

    /// The site of an instruction of a block. The terminator follows the last.
    pub(crate) fn of(&self, block: ir::Block, index: usize) -> u32 {
        self.starts[block] + index as u32
    }

    pub(crate) fn position(&self, site: u32) -> Position {
        self.positions[site as usize]
    }

    fn place(&self, site: u32) -> Option<(ir::Block, usize)> {
        let block = self.starts.values().as_slice().partition_point(|&start| start <= site).checked_sub(1)?;
        let block = ir::Block(block as u32);
        Some((block, (site - self.starts[block]) as usize))
    }
}

/// Describes one routine while its instructions are written.
pub(crate) struct Describer<'a> {
    function: &'a Function,
    sites: &'a Sites,
    frame: Frame,
    rows: Vec<Row<SymbolId>>,
    /// The position of the last instruction.
    current: Position,
    /// Present if lines and variables are wanted.
    tracker: Option<Tracker<'a>>,
}

impl<'a> Describer<'a> {
    pub(crate) fn new(function: &'a Function, sites: &'a Sites, frame: Frame) -> Self {
        Describer { function, sites, frame, rows: Vec::new(), current: function.position, tracker: None }
    }

    pub(crate) fn follow_variables(
        &mut self,
        routine: &mut mir::Routine,
        convention: &'a ir::Convention,
        placement: Placement,
        allocation: Allocation,
    ) {
        self.tracker =
            Some(Tracker::new(self.function, routine, convention, placement, allocation, self.frame));
    }

    pub(crate) fn start(&mut self, emitter: &mut Emitter) {
        let position = self.function.position;
        emitter.items.extend((position.file == 0 && position.line > 0).then_some(Item::Line(position.line)));
        self.rows.push(Row {
            address: symbol_id(self.function.symbol),
            line: line(position),
            scope: ScopeId::ROUTINE,
        });
    }

    /// Notes that an instruction comes next.
    pub(crate) fn note(&mut self, emitter: &mut Emitter, inst: &Inst) {
        let position = match inst.origin.shown.map(|site| self.sites.position(site)) {
            None => Position::default(),
            Some(Position { line: 0, .. }) => self.current,
            Some(own) => own,
        };
        if position.file == 0 && position.line > 0 && position.line != self.current.line {
            emitter.items.push(Item::Line(position.line));
        }
        let is_new_row = match self.tracker {
            Some(_) => position != self.current,
            None => position.scope != self.current.scope,
        };
        if is_new_row {
            self.rows.push(Row {
                address: emitter.label(),
                line: line(position),
                scope: ScopeId(position.scope.0),
            });
        }
        self.current = position;
        if let Some(tracker) = &mut self.tracker {
            tracker.note(emitter, inst, self.sites.place(inst.origin.site));
        }
    }

    pub(crate) fn finish(self, emitter: &mut Emitter) -> Routine<SymbolId> {
        let end = emitter.label();
        let symbols = &emitter.unit.source.symbols;
        let scope = |scope: &ir::Scope| Scope {
            parent: scope.parent.map(|parent| ScopeId(parent.0)),
            inlined: scope.inlined.map(|call| (symbols[call.routine].name.clone(), line(call.call))),
        };
        let scopes = self.function.scopes.values().map(scope).collect();
        let variables = self.tracker.map(|tracker| tracker.finish(end)).unwrap_or_default();
        Routine {
            name: symbols[self.function.symbol].name.clone(),
            has_entry_mask: self.frame.kind == CallKind::Call,
            start: symbol_id(self.function.symbol),
            end,
            rows: self.rows,
            locals: Locals { scopes, variables },
        }
    }
}

fn line(position: Position) -> SourceLine {
    SourceLine { file: position.file, line: position.line }
}

/// The description of a handler stub or a fragment, which has no source of its own.
pub(crate) fn helper(
    name: String,
    has_entry_mask: bool,
    start: SymbolId,
    end: SymbolId,
) -> Routine<SymbolId> {
    Routine { name, has_entry_mask, start, end, rows: Vec::new(), locals: Locals::default() }
}

/// The description of the module. Its files and static variables are included if `is_full`.
pub(crate) fn module(
    unit: &mut Unit,
    routines: Vec<Routine<SymbolId>>,
    is_full: bool,
) -> vax_debug::Module<SymbolId> {
    let source = unit.source;
    let mut module =
        vax_debug::Module { routines, ..vax_debug::Module::new(source.name.clone(), Language::Bliss) };
    if !is_full {
        return module;
    }
    module.files.clone_from(&source.files);
    let owners: FxHashMap<SymbolId, usize> =
        module.routines.iter().enumerate().map(|(index, routine)| (routine.start, index)).collect();
    for variable in &source.variables {
        if !unit.is_data(variable.symbol) {
            continue;
        }
        let mut address = symbol_id(variable.symbol);
        if variable.offset != 0 {
            let kind = SymbolKind::Equate(Expr::Symbol(address, variable.offset));
            address = unit.list.add_symbol(Symbol { name: String::new(), kind, binding: Binding::Local });
        }
        let owner =
            variable.owner.and_then(|(routine, scope)| Some((*owners.get(&symbol_id(routine))?, scope)));
        let described = Variable {
            name: variable.name.clone(),
            scope: owner.map_or(ScopeId::ROUTINE, |owner| ScopeId(owner.1.0)),
            is_parameter: false,
            data_type: variable.ty.clone(),
            storage: Storage::Static(address),
        };
        match owner {
            Some((routine, _)) => module.routines[routine].locals.variables.push(described),
            None => module.variables.push(described),
        }
    }
    module
}
