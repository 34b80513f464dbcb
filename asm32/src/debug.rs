//! Works out routines, lines and typed data for tracebacks and debuggers.
//!
//! MACRO-32 marks only the start of a procedure. A routine here runs from a `.ENTRY`, a label on an
//! entry mask, a global label on code, or a label that BSB or JSB calls, up to the next of those.

use rustc_hash::{FxHashMap, FxHashSet};
use vax_debug::{
    Integer, Language, Module, Routine, Row, ScopeId, Shape, SourceLine, Storage, Type, Variable,
};
use vax_encode::{Expr, Place, SymbolId};
use vms_source::{ExpansionId, FileId, Span};

use crate::assembler::Assembler;
use crate::symbols::Kind;

/// What is noted as statements are assembled.
pub(crate) struct DebugNotes {
    /// Whether the command line asks for everything.
    is_full: bool,
    /// The labels since the last instruction.
    recent_labels: Vec<(SymbolId, Place)>,
    uses: FxHashMap<SymbolId, Use>,
    /// By psect.
    first_instructions: Vec<Option<u32>>,
    subroutines: Vec<Expr>,
    rows: Vec<(Place, Span)>,
}

/// What a label stands on.
#[derive(Clone, Copy)]
enum Use {
    Instruction,
    /// A word that an instruction follows.
    EntryMask,
    Data {
        size: u8,
        count: u32,
    },
}

impl DebugNotes {
    pub(crate) fn new(is_full: bool) -> Self {
        let (recent_labels, uses, first_instructions, subroutines, rows) = Default::default();
        DebugNotes { is_full, recent_labels, uses, first_instructions, subroutines, rows }
    }

    pub(crate) fn label(&mut self, label: SymbolId, value: &Expr) {
        if let Expr::Place(place) = *value {
            self.recent_labels.push((label, place));
        }
    }

    pub(crate) fn instruction(&mut self, place: Place, source: Span) {
        for (label, at) in self.recent_labels.drain(..).filter(|(_, at)| at.psect == place.psect) {
            match place.offset.wrapping_sub(at.offset) {
                0 => drop(self.uses.insert(label, Use::Instruction)),
                2 if matches!(self.uses.get(&label), Some(Use::Data { size: 2, .. })) => {
                    self.uses.insert(label, Use::EntryMask);
                }
                _ => {}
            }
        }
        let psect = usize::from(place.psect);
        if self.first_instructions.len() <= psect {
            self.first_instructions.resize(psect + 1, None);
        }
        self.first_instructions[psect].get_or_insert(place.offset);
        self.row(place, source);
    }

    /// Notes the line that the code at `place` comes from.
    pub(crate) fn row(&mut self, place: Place, source: Span) {
        if self.is_full {
            self.rows.push((place, source));
        }
    }

    /// Notes the target of a BSB or JSB.
    pub(crate) fn subroutine(&mut self, target: Expr) {
        self.subroutines.push(target);
    }

    /// Notes that items of one `size` lie from `start` to `end`.
    pub(crate) fn data(&mut self, start: Place, size: usize, end: Place) {
        let count = end.offset.wrapping_sub(start.offset) / size as u32;
        for (label, _) in self.recent_labels.iter().rev().take_while(|(_, at)| *at == start && count > 0) {
            self.uses.insert(*label, Use::Data { size: size as u8, count });
        }
    }
}

impl Assembler<'_> {
    /// What goes into the traceback and debug records, if there are to be any.
    pub(crate) fn debug_module(&self, name: &str, main_file: FileId) -> Option<Module<Place>> {
        if !self.settings.traceback && !self.debug.is_full {
            return None;
        }
        let mut module = Module::new(name, Language::Macro);
        module.routines = self.routines();
        if self.debug.is_full {
            self.add_lines(&mut module, main_file);
        }
        self.add_symbols(&mut module);
        Some(module)
    }

    /// In order of address.
    fn routines(&self) -> Vec<Routine<Place>> {
        let targets = self.debug.subroutines.iter().map(|target| target.substitute(&self.symbols.values));
        let called: FxHashSet<Expr> = targets.collect();
        let first_instruction =
            |psect: u16| self.debug.first_instructions.get(usize::from(psect)).copied().flatten();
        let mut starts = Vec::new();
        for (id, symbol, value) in self.symbols.iter() {
            let Some(value @ &Expr::Place(place)) = value else { continue };
            let is_first = first_instruction(place.psect) == Some(place.offset);
            let has_entry_mask = match self.debug.uses.get(&id) {
                _ if symbol.entry_mask.is_some() => true,
                Some(Use::EntryMask) => true,
                Some(Use::Instruction) if symbol.is_global || is_first || called.contains(value) => false,
                _ => continue,
            };
            starts.push((place, self.spelling(symbol.name.as_str()), has_entry_mask));
        }
        starts.sort_by_key(|&(place, ..)| place);
        // Code before any such label is named for its psect.
        let unnamed: Vec<_> = (self.psects.sections.iter())
            .filter_map(|section| {
                let psect = section.place().psect;
                let first = Place { psect, offset: first_instruction(psect)? };
                let before = &starts[..starts.partition_point(|&(place, ..)| place <= first)];
                before.last().is_none_or(|(place, ..)| place.psect != psect).then_some((
                    first,
                    &*section.psect.name,
                    false,
                ))
            })
            .collect();
        starts.extend(unnamed);
        starts.sort_by_key(|&(place, ..)| place);
        starts.dedup_by_key(|&mut (place, ..)| place);
        let routines = starts.iter().enumerate().map(|(index, &(start, name, has_entry_mask))| {
            let psect_end =
                Place { offset: self.psects.sections[usize::from(start.psect)].psect.size, ..start };
            let end = starts.get(index + 1).map_or(psect_end, |&(next, ..)| next.min(psect_end));
            Routine {
                name: name.to_owned(),
                has_entry_mask,
                start,
                end,
                rows: Vec::new(),
                locals: Default::default(),
            }
        });
        routines.collect()
    }

    /// Code from a macro belongs to the line of the outermost call.
    fn add_lines(&self, module: &mut Module<Place>, main_file: FileId) {
        let sources = &self.context.sources;
        let mut files = vec![main_file];
        let mut rows = self.debug.rows.clone();
        rows.sort_by_key(|&(place, _)| place);
        for (address, source) in rows {
            let Some((file, line)) = sources.line(sources.outermost(source)) else { continue };
            let index = files.iter().position(|&known| known == file).unwrap_or_else(|| {
                files.push(file);
                files.len() - 1
            });
            let line = SourceLine { file: index as u32, line };
            let after = module.routines.partition_point(|routine| routine.start <= address);
            if let Some(routine) = module.routines[..after].last_mut().filter(|routine| address < routine.end)
                && routine.rows.last().is_none_or(|last| last.line != line)
            {
                let address = if routine.rows.is_empty() { routine.start } else { address };
                routine.rows.push(Row { address, line, scope: ScopeId::ROUTINE });
            }
        }
        module.files = files.into_iter().map(|file| sources.file(file).name().to_owned()).collect();
    }

    fn add_symbols(&self, module: &mut Module<Place>) {
        let routines: FxHashSet<_> = module.routines.iter().map(|routine| routine.name.clone()).collect();
        let wants_all = self.debug.is_full || self.settings.debug;
        for (id, symbol, value) in
            self.symbols.iter().filter(|(_, symbol, _)| wants_all || symbol.is_for_debugger)
        {
            let name = self.spelling(symbol.name.as_str()).to_owned();
            let (data_type, storage) = match (value, self.debug.uses.get(&id)) {
                _ if routines.contains(&name) => continue,
                (Some(&Expr::Place(place)), Some(&Use::Data { size, count })) if size <= 8 => {
                    let element = Integer { bytes: size, is_signed: size >= 4 };
                    let shape =
                        if count == 1 { Shape::Scalar(element) } else { Shape::Vector { count, element } };
                    (Type { shape, is_reference: false }, Storage::Static(place))
                }
                (Some(&Expr::Place(place)), _) if symbol.kind == Kind::Label || symbol.is_global => {
                    module.labels.push((name, place));
                    continue;
                }
                // System macros define thousands of constants that the program never uses.
                (Some(&Expr::Constant(value)), _)
                    if symbol.is_used || symbol.span.expansion == ExpansionId::NONE =>
                {
                    (Type::LONGWORD, Storage::Literal(value))
                }
                _ => continue,
            };
            module.variables.push(Variable {
                name,
                scope: ScopeId::ROUTINE,
                is_parameter: false,
                data_type,
                storage,
            });
        }
    }
}
