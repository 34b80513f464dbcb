//! Memory as instructions or as bytes, with its labels and with what the linker is to fill in.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use vax_isa::disassemble;

use super::put_line;

/// What is known of the addresses of a psect or an image.
#[derive(Default)]
pub(super) struct Annotations {
    pub(super) labels: BTreeMap<u32, String>,
    /// Names for operands, at addresses that get no label.
    pub(super) names: BTreeMap<u32, String>,
    /// The addresses of entry masks.
    pub(super) entries: BTreeSet<u32>,
    /// The fields that the linker fills: the size of each, and its value as an expression.
    pub(super) fields: BTreeMap<u32, (u32, String)>,
}

/// The widest field: a `G^` operand.
const WIDEST_FIELD: u32 = 5;
/// How many bytes stand beside an instruction.
const CODE_COLUMN: usize = 8;
const DATA_ROW: usize = 16;

impl Annotations {
    pub(super) fn add_label(&mut self, address: u32, name: &str, is_entry: bool) {
        self.labels.entry(address).or_insert_with(|| name.to_owned());
        self.entries.extend(is_entry.then_some(address));
    }

    /// Shows `bytes`, which must not reach the end of the address space.
    pub(super) fn write(&self, text: &mut String, bytes: &[u8], address: u32, is_code: bool) {
        let end = address + bytes.len() as u32;
        // Starting afresh at each label keeps data among the code from spoiling what follows it.
        let labels = self.labels.range(address..end).map(|(&label, _)| label);
        let bounds: BTreeSet<u32> =
            labels.chain(self.entries.range(address..end).copied()).chain([address, end]).collect();
        for (&start, &end) in bounds.iter().zip(bounds.iter().skip(1)) {
            if let Some(label) = self.labels.get(&start) {
                put_line!(text, "  {label}:");
            }
            let piece = &bytes[(start - address) as usize..(end - address) as usize];
            write_rows(
                text,
                if is_code { self.code_rows(piece, start) } else { self.data_rows(piece, start) },
            );
        }
    }

    fn code_rows(&self, bytes: &[u8], address: u32) -> Vec<(u32, String)> {
        let name = |target| self.names.get(&target).or_else(|| self.labels.get(&target)).cloned();
        let lines = disassemble(bytes, address, &name, &|target| self.entries.contains(&target));
        let rows = lines.into_iter().map(|line| {
            let shown = &bytes[(line.address - address) as usize..][..line.length.min(CODE_COLUMN)];
            let more = if line.length > CODE_COLUMN { '+' } else { ' ' };
            // A general operand was given the long relative mode, so that it could be decoded.
            let instruction = line.text.replace("L^G^", "G^");
            let comment = self.comment(line.address..line.address + line.length as u32, &instruction);
            (line.address, format!("{:23}{more} {instruction}{comment}", self.hex(shown, line.address)))
        });
        rows.collect()
    }

    fn data_rows(&self, bytes: &[u8], address: u32) -> Vec<(u32, String)> {
        let rows = bytes.chunks(DATA_ROW).enumerate().map(|(number, row)| {
            let start = address + (number * DATA_ROW) as u32;
            let shown = |(&byte, at): (&u8, u32)| match byte {
                b' '..=b'~' if !self.is_in_field(at) => char::from(byte),
                _ => '.',
            };
            let characters: String = row.iter().zip(start..).map(shown).collect();
            (
                start,
                format!(
                    "{:47}  {characters:16}{}",
                    self.hex(row, start),
                    self.comment(start..start + row.len() as u32, "")
                ),
            )
        });
        rows.collect()
    }

    fn is_in_field(&self, address: u32) -> bool {
        let mut near = self.fields.range(address.saturating_sub(WIDEST_FIELD)..=address);
        near.any(|(&start, &(size, _))| address - start < size)
    }

    fn hex(&self, bytes: &[u8], address: u32) -> String {
        let shown = |(byte, at): (&u8, u32)| {
            if self.is_in_field(at) { "..".to_owned() } else { format!("{byte:02X}") }
        };
        bytes.iter().zip(address..).map(shown).collect::<Vec<_>>().join(" ")
    }

    /// The fields that start in `range`, but for those that `shown` names already.
    fn comment(&self, range: Range<u32>, shown: &str) -> String {
        let fields = self.fields.range(range).map(|(_, (_, value))| value.as_str());
        let fields: Vec<&str> = fields.filter(|value| !shown.contains(value)).collect();
        if fields.is_empty() { String::new() } else { format!("  ; {}", fields.join(", ")) }
    }
}

/// A run of equal rows is shown once.
fn write_rows(text: &mut String, rows: Vec<(u32, String)>) {
    for run in rows.chunk_by(|a, b| a.1 == b.1) {
        let shown = if run.len() > 3 { &run[..1] } else { run };
        shown.iter().for_each(|(address, row)| put_line!(text, "    {address:08X}  {row}"));
        if shown.len() < run.len() {
            put_line!(text, "              and {} more like it", run.len() - 1);
        }
    }
}
