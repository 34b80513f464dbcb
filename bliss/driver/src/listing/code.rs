//! The machine code part of a listing.

use std::fmt::{self, Write};
use std::ops::RangeInclusive;

use bliss_front::tree::{self, ExprKind};
use vax_encode::{Code, ListingLine, SymbolId};
use vms_source::{SourceMap, Span, latin1_to_string};

use super::printable;
use super::source::OptionsByLine;

const BYTES_PER_LINE: usize = 10;
/// After the line number, the offset and the bytes.
const STATEMENT_COLUMN: usize = 18 + BYTES_PER_LINE * 3;

/// One module's code, and the extent of its routines.
pub(crate) struct MachineCode {
    pub(crate) code: Code,
    pub(crate) debug: vax_debug::Module<SymbolId>,
    pub(crate) comments: Vec<CodeComment>,
}

/// The strings of a CODECOMMENT, which go before the first instruction from its lines.
pub(crate) struct CodeComment {
    lines: RangeInclusive<u32>,
    texts: Vec<String>,
}

impl CodeComment {
    /// Those of `module`, in source order.
    pub(crate) fn all_in(module: &tree::Module, sources: &SourceMap) -> Vec<Self> {
        let comments = module.exprs.iter().filter_map(|expr| {
            let ExprKind::CodeComment { comments, .. } = &expr.kind else { return None };
            let span = sources.outermost(expr.span);
            let (first, last) =
                (sources.line(span)?.1, sources.line(Span::new(span.end.saturating_sub(1), span.end))?.1);
            let texts = comments.iter().map(|text| printable(&latin1_to_string(text))).collect();
            Some(Self { lines: first..=last, texts })
        });
        let mut comments: Vec<Self> = comments.collect();
        comments.sort_by_key(|comment| *comment.lines.start());
        comments
    }
}

impl MachineCode {
    pub(super) fn write(&self, text: &mut String, options: &OptionsByLine) -> fmt::Result {
        let name = printable(&self.code.module().name);
        let lines = self.code.listing();
        // Data has no line, and goes by the options of the first code.
        let first_line =
            lines.iter().map(|line| line.source_line).find(|&line| line != 0).unwrap_or(u32::MAX);
        let options_of = |line: &ListingLine| {
            options.at(if line.source_line == 0 { first_line } else { line.source_line })
        };
        let mut listed = lines.iter().filter(|line| options_of(line).object).peekable();
        if listed.peek().is_some() {
            writeln!(text, "\nMachine code of module {name} (the linker supplies the bytes shown as **)")?;
        }
        let (mut psect, mut source_line) = (None, 0);
        let mut comments: Vec<&CodeComment> = self.comments.iter().collect();
        for line in listed {
            if psect.replace(line.place.psect) != Some(line.place.psect) {
                writeln!(text, "\n   Line Offset  Bytes")?;
            }
            let options = options_of(line);
            for comment in comments.extract_if(.., |comment| comment.lines.contains(&line.source_line)) {
                comment
                    .texts
                    .iter()
                    .try_for_each(|comment| writeln!(text, "{:STATEMENT_COLUMN$}; {comment}", ""))?;
            }
            let is_new = line.source_line != 0 && line.source_line != source_line && options.commentary;
            source_line = line.source_line;
            write_line(text, line, is_new, options.binary, options.symbolic || options.assembly)?;
        }
        self.write_sizes(text, &name)
    }

    fn write_sizes(&self, text: &mut String, module: &str) -> fmt::Result {
        let psects = &self.code.module().psects;
        writeln!(text, "\nSizes in module {module}\n\n{:<31} {:>8}  Place", "Routine", "Bytes")?;
        for routine in &self.debug.routines {
            if let Some((start, end)) = self.code.address(routine.start).zip(self.code.address(routine.end)) {
                let (name, psect) =
                    (printable(&routine.name), printable(&psects[usize::from(start.psect)].name));
                writeln!(text, "{name:<31} {:>8}  {psect}+{:04X}", end.offset - start.offset, start.offset)?;
            }
        }
        writeln!(text, "\n{:<31} {:>8}", "Psect", "Bytes")?;
        for (index, psect) in psects.iter().enumerate() {
            writeln!(text, "{:<31} {:>8}", printable(&psect.name), self.code.psect_size(index))?;
        }
        Ok(())
    }
}

fn write_line(
    text: &mut String,
    line: &ListingLine,
    numbered: bool,
    binary: bool,
    symbolic: bool,
) -> fmt::Result {
    let shown = if binary { line.bytes.len() } else { 0 };
    for start in (0..shown.max(1)).step_by(BYTES_PER_LINE) {
        let bytes: String = (start..shown.min(start + BYTES_PER_LINE))
            .map(|index| {
                let is_linked = line.linker_fields.iter().any(|field| field.contains(&index));
                if is_linked { "** ".to_owned() } else { format!("{:02X} ", line.bytes[index]) }
            })
            .collect();
        let number = if numbered && start == 0 { line.source_line.to_string() } else { String::new() };
        let statement = if symbolic && start == 0 { line.text.as_str() } else { "" };
        let offset = format!("{:04X}", line.place.offset as usize + start);
        let row = format!("{number:>7} {offset:>6}  {bytes:width$}  {statement}", width = BYTES_PER_LINE * 3);
        writeln!(text, "{}", row.trim_end())?;
    }
    Ok(())
}
