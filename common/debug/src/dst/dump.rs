//! Explains a DST, a record a line.

use super::codes::{LANGUAGE_NAMES, kind};
use super::line_reader::{LineMachine, SourceMachine};
use super::record::{Cursor, Record, records};
use crate::{Block, Integer, Place, Shape, Storage, Type};

/// Deeper nesting is not indented further.
const MAX_INDENT: usize = 16;

/// The records of `dst` as text. A damaged record is shown as such, and the rest still follow.
pub fn dump_dst(dst: &[u8]) -> String {
    let mut text = String::new();
    let mut dumper = Dumper::default();
    for record in records(dst) {
        match record {
            Ok((offset, record)) => {
                let indent = "  ".repeat(dumper.nest(&record).min(MAX_INDENT));
                text.extend(
                    dumper.describe(record).lines().map(|line| format!("{offset:06X}  {indent}{line}\n")),
                );
            }
            Err(error) => text += &format!("{error}\n"),
        }
    }
    text
}

#[derive(Default)]
struct Dumper {
    depth: usize,
    lines: LineMachine,
    sources: SourceMachine,
}

impl Dumper {
    /// The depth to show `record` at.
    fn nest(&mut self, record: &Record) -> usize {
        match record {
            Record::ModuleBegin { .. } => *self = Self::default(),
            Record::ModuleEnd => self.depth = 0,
            Record::Psect { .. } => self.depth = 1,
            // DEC's MACRO ends no routine, so routines are not shown nested.
            Record::RoutineBegin { .. } | Record::RoutineEnd { .. } => self.depth = 1,
            Record::BlockEnd { .. } => self.depth = self.depth.saturating_sub(1),
            _ => {}
        }
        let opens = matches!(
            record,
            Record::ModuleBegin { .. } | Record::RoutineBegin { .. } | Record::BlockBegin { .. }
        );
        self.depth += usize::from(opens);
        self.depth - usize::from(opens)
    }

    fn describe(&mut self, record: Record) -> String {
        match record {
            Record::ModuleBegin { name, language } => {
                match LANGUAGE_NAMES.iter().find(|(code, _)| *code == language) {
                    Some((_, language)) => format!("module {name}, in {language}"),
                    None => format!("module {name}, in language {language}"),
                }
            }
            Record::ModuleEnd => "end of module".into(),
            Record::RoutineBegin { name, address, has_entry_mask } => {
                self.lines.note_routine(address);
                format!(
                    "routine {name} at {address:08X}{}",
                    if has_entry_mask { "" } else { ", entered by JSB" }
                )
            }
            Record::RoutineEnd { size } => format!("end of routine, {size} bytes"),
            Record::BlockBegin { name, address } if name.is_empty() => format!("block at {address:08X}"),
            Record::BlockBegin { name, address } => format!("block {name} at {address:08X}"),
            Record::BlockEnd { size } => format!("end of block, {size} bytes"),
            Record::Psect { name, address, size } => format!("psect {name} at {address:08X}, {size} bytes"),
            Record::Label { name, address } => format!("label {name} at {address:08X}"),
            Record::Data { name, storage: Storage::Literal(value), .. } => {
                format!("literal {name} = {value}")
            }
            Record::Data { name, data_type, storage, is_parameter } => {
                let role = if is_parameter { "parameter" } else { "data" };
                format!("{role} {name}: {}, {}", describe_type(&data_type), describe_storage(&storage))
            }
            Record::Field { name, components } => format!("field {name} = {components:?}"),
            Record::Lines(commands) => {
                self.lines.run(commands).into_iter().map(describe_line_start).collect()
            }
            Record::Source(commands) => self.describe_sources(commands),
            Record::ScopeNote { number, is_inlined: false, .. } => format!("(scope {number})"),
            Record::ScopeNote { number, call_line, .. } => {
                format!("(scope {number}, inlined at line {call_line})")
            }
            Record::RangeNote { start, end, place } => {
                format!("  from {start:08X} to {end:08X} {}", describe_place(place))
            }
            Record::FieldsNote { first, count } => format!("  with {count} fields from field record {first}"),
            Record::ParameterNote => "  a parameter".into(),
            Record::Other { kind, body } => describe_other(kind, body),
        }
    }

    fn describe_sources(&mut self, commands: &[u8]) -> String {
        let known = self.sources.files.len();
        self.sources.run(commands);
        let runs = std::mem::take(&mut self.sources.runs).into_iter().map(|(first, (source, count))| {
            format!(
                "{count} lines from line {first} are those from {} of source file {}\n",
                source.line, source.file
            )
        });
        let files = self.sources.files.iter().enumerate().skip(known);
        files.map(|(index, name)| format!("source file {index}: {name}\n")).chain(runs).collect()
    }
}

fn describe_line_start((address, line): (u32, u32)) -> String {
    if line == 0 {
        format!("lines end at {address:08X}\n")
    } else {
        format!("line {line} at {address:08X}\n")
    }
}

fn describe_other(kind: u8, body: &[u8]) -> String {
    let mut cursor = Cursor(body);
    match (cursor.byte(), cursor.number(4), cursor.name()) {
        (Some(flags), Some(value), Some(name))
            if kind <= kind::LAST_DATA_TYPE && kind != kind::BLISS_DATA =>
        {
            format!("data {name}: VMS data type {kind}, flags {flags:02X}, value {value:08X}")
        }
        _ => body.iter().fold(format!("record of type {kind}:"), |text, byte| text + &format!(" {byte:02X}")),
    }
}

fn describe_type(data_type: &Type) -> String {
    let block = |block: &Block| format!("{} units of {} bytes", block.units, block.unit_bytes);
    let shape = match &data_type.shape {
        Shape::Scalar(integer) => Integer::name(*integer),
        Shape::Vector { count, element } => format!("VECTOR[{count}, {}]", element.name()),
        Shape::BitVector { bits } => format!("BITVECTOR[{bits}]"),
        Shape::Block(inner) => format!("BLOCK of {}", block(inner)),
        Shape::BlockVector { count, block: inner } => format!("BLOCKVECTOR[{count}] of {}", block(inner)),
    };
    if data_type.is_reference { format!("REF {shape}") } else { shape }
}

fn describe_storage(storage: &Storage<u32>) -> String {
    match storage {
        Storage::Literal(value) => describe_place(Place::Constant(*value)),
        Storage::Static(address) => format!("at {address:08X}"),
        Storage::Fixed(place) => describe_place(*place),
        Storage::Ranges(_) => "in no fixed place".into(),
    }
}

fn describe_place(place: Place) -> String {
    let name = |register: u8| match register {
        0..12 => format!("R{register}"),
        _ => ["AP", "FP", "SP", "PC"][usize::from(register) % 4].into(),
    };
    match place {
        Place::Register(register) => format!("in {}", name(register)),
        Place::Memory { register, offset } => format!("at {offset}({})", name(register)),
        Place::Indirect { register, offset } => format!("at @{offset}({})", name(register)),
        Place::Constant(value) => format!("equal to {value}"),
    }
}
