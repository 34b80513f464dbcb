//! Rebuilds the model from a linked DST, ours or DEC's.

use std::collections::HashMap;
use std::sync::Arc;

use super::codes::{LANGUAGE_BLISS, LANGUAGE_MACRO};
use super::line_reader::{LineMachine, SourceMachine};
use super::record::{DstError, Record, records};
use crate::{Field, Language, Locals, Module, Routine, Row, ScopeId, Shape, Storage, Variable};

/// The modules of an image's debug symbol table. Records that the model has no place for are skipped.
pub fn read_dst(dst: &[u8]) -> Result<Vec<Module<u32>>, DstError> {
    let mut modules = Vec::new();
    let mut current: Option<ModuleReader> = None;
    for record in records(dst) {
        match (record?.1, &mut current) {
            (Record::ModuleBegin { name, language }, _) => {
                modules.extend(current.replace(ModuleReader::new(name, language)).map(ModuleReader::finish));
            }
            (Record::ModuleEnd, _) => modules.extend(current.take().map(ModuleReader::finish)),
            (record, Some(reader)) => reader.add(record),
            (_, None) => {}
        }
    }
    modules.extend(current.map(ModuleReader::finish));
    Ok(modules)
}

struct ModuleReader {
    module: Module<u32>,
    open: Vec<RoutineReader>,
    closed: Vec<RoutineReader>,
    lines: LineMachine,
    line_starts: Vec<(u32, u32)>,
    sources: SourceMachine,
    /// `None` for a field that is not the four components of a BLOCK reference.
    fields: Vec<Option<Field>>,
    field_sets: HashMap<(u32, u32), Arc<[Field]>>,
}

struct RoutineReader {
    routine: Routine<u32>,
    /// The open blocks, each with its start.
    blocks: Vec<(ScopeId, u32)>,
    /// The name of the newest block, until a note says that it is an inlined routine.
    block_name: String,
    numbered_scopes: HashMap<u32, ScopeId>,
    scope_changes: Vec<(u32, ScopeId)>,
}

impl ModuleReader {
    fn new(name: String, language: u32) -> Self {
        let language = match language {
            LANGUAGE_MACRO => Language::Macro,
            LANGUAGE_BLISS => Language::Bliss,
            code => Language::Other(code),
        };
        Self {
            module: Module::new(name, language),
            open: Vec::new(),
            closed: Vec::new(),
            lines: LineMachine::default(),
            line_starts: Vec::new(),
            sources: SourceMachine::default(),
            fields: Vec::new(),
            field_sets: HashMap::new(),
        }
    }

    fn add(&mut self, record: Record) {
        match record {
            Record::RoutineBegin { name, address, has_entry_mask } => {
                self.lines.note_routine(address);
                self.open.push(RoutineReader::new(name, address, has_entry_mask));
            }
            Record::RoutineEnd { size } => {
                self.closed.extend(self.open.pop().map(|open| open.ended_after(size)))
            }
            Record::Psect { name, address, size } => self.module.psects.push((name, address, size)),
            Record::Label { name, address } => self.module.labels.push((name, address)),
            Record::Lines(commands) => self.line_starts.extend(self.lines.run(commands)),
            Record::Source(commands) => self.sources.run(commands),
            Record::Field { name, components } => self.fields.push(match components[..] {
                [offset, position, size, sign] => {
                    Some(Field { name, offset, position, size: size as u32, is_signed: sign != 0 })
                }
                _ => None,
            }),
            Record::Data { name, data_type, storage, is_parameter } => {
                let scope = self.open.last().map_or(ScopeId::ROUTINE, RoutineReader::scope);
                self.variables().push(Variable { name, scope, is_parameter, data_type, storage });
            }
            Record::FieldsNote { first, count } => self.attach_fields(first, count),
            Record::RangeNote { start, end, place } => {
                if let Some(Variable { storage: Storage::Ranges(ranges), .. }) = self.variables().last_mut() {
                    ranges.push((start, end, place));
                }
            }
            Record::ParameterNote => {
                if let Some(variable) = self.variables().last_mut() {
                    variable.is_parameter = true;
                }
            }
            record => {
                if let Some(routine) = self.open.last_mut() {
                    routine.add(record, &self.sources);
                }
            }
        }
    }

    fn variables(&mut self) -> &mut Vec<Variable<u32>> {
        self.open.last_mut().map_or(&mut self.module.variables, |open| &mut open.routine.locals.variables)
    }

    fn attach_fields(&mut self, first: u32, count: u32) {
        let chosen = self.fields.iter().skip(first as usize).take(count as usize);
        let fields = self
            .field_sets
            .entry((first, count))
            .or_insert_with(|| chosen.flatten().cloned().collect())
            .clone();
        let shape = self.variables().last_mut().map(|variable| &mut variable.data_type.shape);
        if let Some(Shape::Block(block) | Shape::BlockVector { block, .. }) = shape {
            block.fields = fields;
        }
    }

    fn finish(mut self) -> Module<u32> {
        // DEC's MACRO ends no routine: each runs to the next one, or to the end of its psect.
        self.open.sort_by_key(|open| open.routine.start);
        let mut next_start = u32::MAX;
        while let Some(open) = self.open.pop() {
            let start = open.routine.start;
            let room = |&(_, first, size): &(String, u32, u32)| size.checked_sub(start.checked_sub(first)?);
            let size = self.module.psects.iter().filter_map(room).max().unwrap_or(0);
            self.closed.push(open.ended_after(size.min(next_start - start)));
            next_start = start;
        }
        self.closed.sort_by_key(|closed| closed.routine.start);
        // Where one sequence ends and the next starts, the start must count.
        self.line_starts.sort_by_key(|&(address, line)| (address, line != 0));

        let mut unused = &self.line_starts[..];
        for reader in self.closed {
            let before = |end: u32| unused.partition_point(|&(address, _)| address < end);
            let (first, last) = (before(reader.routine.start), before(reader.routine.end));
            self.module.routines.push(reader.finish(&unused[first..last], &self.sources));
            unused = &unused[last..];
        }
        Module { files: self.sources.files, ..self.module }
    }
}

impl RoutineReader {
    fn new(name: String, start: u32, has_entry_mask: bool) -> Self {
        Self {
            routine: Routine {
                name,
                has_entry_mask,
                start,
                end: start,
                rows: Vec::new(),
                locals: Locals::default(),
            },
            blocks: Vec::new(),
            block_name: String::new(),
            numbered_scopes: HashMap::new(),
            scope_changes: Vec::new(),
        }
    }

    fn ended_after(mut self, size: u32) -> Self {
        self.routine.end = self.routine.start.saturating_add(size);
        self
    }

    fn scope(&self) -> ScopeId {
        self.blocks.last().map_or(ScopeId::ROUTINE, |&(scope, _)| scope)
    }

    fn add(&mut self, record: Record, sources: &SourceMachine) {
        match record {
            Record::BlockBegin { name, address } => {
                let scope = self.routine.locals.add_scope(self.scope());
                self.blocks.push((scope, address));
                self.scope_changes.push((address, scope));
                self.block_name = name;
            }
            Record::BlockEnd { size } => {
                if let Some((_, start)) = self.blocks.pop() {
                    self.scope_changes.push((start.saturating_add(size), self.scope()));
                }
            }
            Record::ScopeNote { number, is_inlined, call_line } => {
                let (Some((scope, _)), Some((_, changed))) =
                    (self.blocks.last_mut(), self.scope_changes.last_mut())
                else {
                    return;
                };
                // A later piece of a scope joins the first, and its own scope stays empty.
                *scope = *self.numbered_scopes.entry(number).or_insert(*scope);
                *changed = *scope;
                let inlined = is_inlined.then(|| (self.block_name.clone(), sources.source_line(call_line)));
                self.routine.locals.scopes[scope.0 as usize].inlined = inlined;
            }
            _ => {}
        }
    }

    /// Merges the changes of line and the changes of scope into rows.
    fn finish(mut self, line_starts: &[(u32, u32)], sources: &SourceMachine) -> Routine<u32> {
        let lines =
            line_starts.iter().map(|&(address, line)| (address, Some(sources.source_line(line)), None));
        let scopes = self.scope_changes.iter().map(|&(address, scope)| (address, None, Some(scope)));
        let extent = self.routine.start..self.routine.end;
        let mut changes: Vec<_> =
            lines.chain(scopes).filter(|(address, ..)| extent.contains(address)).collect();
        changes.sort_by_key(|&(address, ..)| address);

        let mut row = Row { address: 0, line: Default::default(), scope: ScopeId::ROUTINE };
        for (address, line, scope) in changes {
            row = Row { address, line: line.unwrap_or(row.line), scope: scope.unwrap_or(row.scope) };
            self.routine.rows.pop_if(|last| last.address == address);
            self.routine.rows.push(row);
        }
        self.routine
    }
}
