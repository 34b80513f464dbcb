//! The listing: source with bytes, then the symbol table with its cross-reference, and the psects.

use std::fmt::{self, Write};
use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};
use vax_encode::{Expr, Place, PsectFlags, Section};
use vms_source::{ExpansionId, Span, latin1_to_string};

use crate::CREATOR;
use crate::assembler::Assembler;
use crate::finish::DEFAULT_MODULE_NAME;
use crate::macros::Echo;
use crate::psects::Psects;
use crate::symbols::{Kind, Symbol};
use crate::syntax::{Name, operator_of};

const BYTES_IN_A_ROW: usize = 10;

pub(crate) struct Listing {
    pub(crate) shown: Shown,
    /// Of the statement being assembled.
    pub(crate) kind: LineKind,
    pub(crate) references: References,
    entries: Vec<Entry>,
    subtitles: Vec<(Span, String)>,
}

/// What `.SHOW` and `.NOSHOW` set.
pub(crate) struct Shown {
    /// Above zero everything is shown, and below zero nothing.
    pub(crate) level: i32,
    /// Lines of an expansion that store something.
    pub(crate) binary: bool,
    pub(crate) calls: bool,
    pub(crate) conditionals: bool,
    pub(crate) definitions: bool,
    pub(crate) expansions: bool,
}

#[derive(Default)]
pub(crate) enum LineKind {
    #[default]
    Plain,
    /// A conditional directive, or a line that one passes over.
    Conditional,
    Call,
    Assignment(Option<i32>),
    Page,
    Subtitle(String),
}

/// The places where each symbol is used.
pub(crate) struct References {
    pub(crate) is_on: bool,
    excluded: FxHashSet<Name>,
    places: FxHashMap<Name, Vec<Span>>,
}

impl References {
    pub(crate) fn include(&mut self, name: Name, is_included: bool) {
        if is_included {
            self.excluded.remove(&name)
        } else {
            self.excluded.insert(name)
        };
    }

    pub(crate) fn add(&mut self, name: Name, span: Span) {
        if self.is_on && !self.excluded.contains(&name) {
            self.places.entry(name).or_default().push(span);
        }
    }
}

struct Entry {
    /// `None` for bytes whose line is not shown.
    line: Option<Echo>,
    place: Place,
    /// Among the bytes stored in the psect.
    bytes: Range<usize>,
    value: Option<i32>,
    starts_page: bool,
}

impl Listing {
    pub(crate) fn new(expansions: bool) -> Self {
        Listing {
            shown: Shown {
                level: 0,
                binary: false,
                calls: true,
                conditionals: true,
                definitions: true,
                expansions,
            },
            kind: LineKind::Plain,
            references: References {
                is_on: true,
                excluded: FxHashSet::default(),
                places: FxHashMap::default(),
            },
            entries: Vec::new(),
            subtitles: Vec::new(),
        }
    }

    /// Takes the `lines` of the statement that has just been assembled.
    pub(crate) fn add(&mut self, lines: &mut Vec<Echo>, psects: &Psects) {
        let kind = std::mem::take(&mut self.kind);
        let (place, first) = psects.statement_start;
        let mut bytes = first..psects.sections[usize::from(place.psect)].stored().len();
        let Some(line) = lines.first() else { return };
        if let LineKind::Subtitle(text) = &kind {
            self.subtitles.push((line.source, text.clone()));
        }
        if !self.is_shown(line, &kind, !bytes.is_empty()) {
            lines.clear();
            return self.add_hidden(place, bytes);
        }
        let mut value = if let LineKind::Assignment(value) = kind { value } else { None };
        for line in lines.drain(..) {
            let starts_page = matches!(kind, LineKind::Page);
            let bytes = std::mem::replace(&mut bytes, first..first);
            self.entries.push(Entry { line: Some(line), place, bytes, value: value.take(), starts_page });
        }
    }

    fn is_shown(&self, line: &Echo, kind: &LineKind, has_bytes: bool) -> bool {
        let shown = &self.shown;
        let is_definition = || line.text[operator_of(&line.text)].eq_ignore_ascii_case(b".MACRO");
        let is_expanded = line.source.expansion != ExpansionId::NONE;
        match kind {
            _ if shown.level != 0 => shown.level > 0,
            _ if is_expanded && !shown.expansions => shown.binary && has_bytes,
            LineKind::Conditional => shown.conditionals,
            LineKind::Call => shown.calls,
            _ => shown.definitions || !is_definition(),
        }
    }

    /// The bytes of a line that is not shown join those before them, so a macro's appear at its call.
    fn add_hidden(&mut self, place: Place, bytes: Range<usize>) {
        if bytes.is_empty() || self.shown.level < 0 {
            return;
        }
        let end = |entry: &Entry| Place {
            offset: entry.place.offset.wrapping_add(entry.bytes.len() as u32),
            ..entry.place
        };
        match self.entries.last_mut() {
            Some(last) if last.bytes.end == bytes.start && end(last) == place => last.bytes.end = bytes.end,
            _ => self.entries.push(Entry { line: None, place, bytes, value: None, starts_page: false }),
        }
    }

    pub(crate) fn print(&self, assembler: &Assembler<'_>) -> String {
        let mut text = String::new();
        Printer { listing: self, assembler, out: &mut text }.all().expect("writing to a string cannot fail");
        text.split_inclusive('\n').flat_map(|line| [line.trim_end_matches([' ', '\t', '\n']), "\n"]).collect()
    }
}

struct Printer<'a, 'b> {
    listing: &'a Listing,
    assembler: &'a Assembler<'b>,
    out: &'a mut String,
}

impl Printer<'_, '_> {
    fn all(&mut self) -> fmt::Result {
        let header = &self.assembler.header;
        let name = header.name.as_deref().unwrap_or(DEFAULT_MODULE_NAME);
        let parts = [name, header.ident.as_deref().unwrap_or_default(), &header.title];
        let heading: Vec<_> = parts.into_iter().filter(|part| !part.is_empty()).collect();
        writeln!(self.out, "{}  ({CREATOR})\n", heading.join("  "))?;
        if !self.listing.subtitles.is_empty() {
            writeln!(self.out, "Contents")?;
            for (source, text) in &self.listing.subtitles {
                writeln!(self.out, "{:6}  {text}", self.line_number(*source))?;
            }
            writeln!(self.out)?;
        }
        writeln!(self.out, "{:<9}{:<32}{:>6} Source", "Offset", "Bytes (' is left to the linker)", "Line")?;
        self.listing.entries.iter().try_for_each(|entry| self.entry(entry))?;
        self.symbols()?;
        self.psects()
    }

    fn line_number(&self, span: Span) -> u32 {
        let sources = &self.assembler.context.sources;
        sources.line(sources.outermost(span)).map_or(0, |(_, line)| line)
    }

    fn entry(&mut self, entry: &Entry) -> fmt::Result {
        if entry.starts_page {
            writeln!(self.out, "\x0C")?;
        }
        let section = &self.assembler.psects.sections[usize::from(entry.place.psect)];
        let mut rows = byte_rows(section, entry.bytes.clone());
        let first = rows.next().or(entry.value.map(|value| format!("= {value:08X}"))).unwrap_or_default();
        write!(self.out, "{:08X} {first:<32}", entry.place.offset)?;
        match &entry.line {
            Some(Echo { text, source }) if source.expansion == ExpansionId::NONE => {
                let shown =
                    self.assembler.context.sources.file_of(*source).map(|file| file.display_text(*source));
                writeln!(
                    self.out,
                    "{:6} {}",
                    self.line_number(*source),
                    shown.unwrap_or_else(|| latin1_to_string(text))
                )?;
            }
            Some(Echo { text, .. }) => writeln!(self.out, "{:>6} {}", "+", latin1_to_string(text))?,
            None => writeln!(self.out)?,
        }
        for (row, index) in rows.zip(1..) {
            writeln!(
                self.out,
                "{:08X} {row}",
                entry.place.offset.wrapping_add(index * BYTES_IN_A_ROW as u32)
            )?;
        }
        Ok(())
    }

    fn symbols(&mut self) -> fmt::Result {
        let is_listed = |symbol: &Symbol, value: Option<&Expr>| match value {
            _ if symbol.is_global || symbol.is_weak => true,
            None => symbol.is_external,
            // A system macro defines thousands of constants that the program never uses.
            Some(_) if symbol.span.expansion != ExpansionId::NONE && symbol.kind == Kind::Variable => {
                symbol.is_used
            }
            Some(_) => symbol.is_used || !symbol.is_suppressed,
        };
        let mut symbols: Vec<_> =
            self.assembler.symbols.iter().filter(|&(_, symbol, value)| is_listed(symbol, value)).collect();
        symbols.sort_by_key(|(_, symbol, _)| symbol.name.as_str());
        writeln!(
            self.out,
            "\n{:<31} {:<8} {:<5} {:<8} {:>7}  Used at",
            "Symbol", "Value", "Psect", "Scope", "Defined"
        )?;
        for (_, symbol, value) in symbols {
            let (number, psect) = match value {
                Some(Expr::Constant(number)) => (format!("{number:08X}"), String::new()),
                Some(Expr::Place(place)) => (format!("{:08X}", place.offset), place.psect.to_string()),
                _ => ("*".repeat(8), String::new()),
            };
            let scope = match value {
                _ if symbol.is_weak => "weak",
                None => "external",
                _ if symbol.is_global => "global",
                _ => "local",
            };
            let defined = value.map(|_| self.line_number(symbol.span).to_string()).unwrap_or_default();
            let uses = self.listing.references.places.get(&symbol.name).into_iter().flatten();
            let mut lines: Vec<_> = uses.map(|&span| self.line_number(span)).collect();
            lines.dedup();
            write!(self.out, "{:<31} {number} {psect:>5} {scope:<8} {defined:>7} ", symbol.name)?;
            lines.iter().try_for_each(|line| write!(self.out, " {line}"))?;
            writeln!(self.out)?;
        }
        Ok(())
    }

    fn psects(&mut self) -> fmt::Result {
        writeln!(self.out, "\nPsect {:<31} {:>10} Align Attributes", "Name", "Bytes")?;
        for (index, Section { psect, .. }) in self.assembler.psects.sections.iter().enumerate() {
            let attributes = psect.flags.keywords(PsectFlags::all());
            writeln!(
                self.out,
                "{index:5} {:<31} {:10} {:5} {attributes}",
                psect.name,
                psect.size,
                1 << psect.alignment
            )?;
        }
        Ok(())
    }
}

/// Stored bytes in hexadecimal and in address order, a row at a time.
fn byte_rows(section: &Section, bytes: Range<usize>) -> impl Iterator<Item = String> {
    let mut marks = vec![' '; bytes.len()];
    for position in section.linker_fields(bytes.clone()).flatten() {
        marks[position - bytes.start] = '\'';
    }
    section.stored()[bytes].chunks(BYTES_IN_A_ROW).enumerate().map(move |(row, chunk)| {
        chunk
            .iter()
            .zip(&marks[row * BYTES_IN_A_ROW..])
            .map(|(byte, mark)| format!("{byte:02X}{mark}"))
            .collect()
    })
}
