//! The stored text of macros and repeat blocks.

use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use vms_source::{Diagnostic, Span};

use super::Reader;
use crate::Result;
use crate::syntax::{Cursor, Line, Name, is_name_byte, operator_of, run_length};

pub(crate) struct Macro {
    pub(super) name: Arc<str>,
    pub(super) formals: Vec<Formal>,
    pub(super) positions: FxHashMap<Name, usize>,
    pub(super) body: Rc<[BodyLine]>,
}

pub(super) struct Formal {
    pub(super) default: Vec<u8>,
    /// Written `?NAME`: if it is left blank, it becomes a new local label.
    pub(super) creates_label: bool,
}

/// A line of a macro or repeat block, with the places of its formal arguments found once.
pub(super) struct BodyLine {
    pub(super) text: Vec<u8>,
    pub(super) source: Span,
    pub(super) is_exact: bool,
    /// Each formal with the apostrophes beside it, and its position among the formals.
    pub(super) holes: Vec<(Range<usize>, usize)>,
}

impl Macro {
    /// Reads `name formal, ...` after `.MACRO`, and then the lines up to the matching `.ENDM`.
    pub(crate) fn read(header: &mut Cursor<'_>, reader: &mut Reader) -> Result<(Name, Macro)> {
        let start = header.mark();
        let parsed = read_header(header);
        // The body is passed over even after a bad header, or its lines would each be an error.
        let empty = FxHashMap::default();
        let positions = parsed.as_ref().map_or(&empty, |(_, definition)| &definition.positions);
        let (body, closing) = read_body(reader, positions, header.span(start))?;
        let (name, definition) = parsed?;
        let mut end = Cursor { line: &closing, position: operator_of(&closing.text).end };
        let (end_start, end_name) = (end.mark(), end.word());
        if !end_name.is_empty() && Name::new(end_name) != name {
            let message = format!("this ends the macro {name}, not {}", Name::new(end_name));
            return Err(end
                .error(end_start, "mismatched-end", message)
                .related(header.span(start), "begun here"));
        }
        Ok((name, Macro { body, ..definition }))
    }
}

fn read_header(header: &mut Cursor<'_>) -> Result<(Name, Macro)> {
    let name = header.name("the macro's name")?;
    let (mut formals, mut positions) = (Vec::new(), FxHashMap::default());
    loop {
        header.eat(b',');
        if header.at_end() {
            return Ok((name, Macro { name: name.as_str().into(), formals, positions, body: Rc::new([]) }));
        }
        let creates_label = header.eat(b'?');
        let formal = header.name("the name of a formal argument")?;
        let default = if header.eat(b'=') { header.argument()?.text.to_vec() } else { Vec::new() };
        positions.entry(formal).or_insert(formals.len());
        formals.push(Formal { default, creates_label });
    }
}

/// Reads up to the end of the block that began at `opening`. Returns its lines and the one that ends it.
pub(super) fn read_body(
    reader: &mut Reader,
    formals: &FxHashMap<Name, usize>,
    opening: Span,
) -> Result<(Rc<[BodyLine]>, Line)> {
    let mut body = Vec::new();
    let mut line = Line::default();
    let mut depth = 1;
    while reader.read_physical(&mut line)? {
        let operator = operator_of(&line.text);
        depth += nesting_change(&line.text[operator.clone()]);
        // A label on the closing line belongs to the body.
        let text = if depth == 0 { &line.text[..operator.start] } else { &line.text };
        if depth > 0 || text.contains(&b':') {
            let holes = find_holes(text, formals);
            body.push(BodyLine {
                text: text.to_vec(),
                source: line.source(),
                is_exact: line.is_exact(),
                holes,
            });
        }
        if depth == 0 {
            return Ok((body.into(), line));
        }
    }
    Err(Diagnostic::error("unterminated-block", "this block has no .ENDM or .ENDR").at(opening))
}

/// As in DEC's assembler, `.ENDM` and `.ENDR` each end either kind of block.
fn nesting_change(operator: &[u8]) -> i32 {
    match Name::new(operator).as_str() {
        ".MACRO" | ".IRP" | ".IRPC" | ".REPEAT" | ".REPT" => 1,
        ".ENDM" | ".ENDR" => -1,
        _ => 0,
    }
}

fn find_holes(text: &[u8], formals: &FxHashMap<Name, usize>) -> Vec<(Range<usize>, usize)> {
    let mut holes: Vec<(Range<usize>, usize)> = Vec::new();
    let mut start = 0;
    while start < text.len() && !formals.is_empty() {
        let end = start + run_length(&text[start..], is_name_byte);
        if let Some(&formal) = (end > start).then(|| formals.get(&Name::new(&text[start..end]))).flatten() {
            let taken = holes.last().map_or(0, |(hole, _)| hole.end);
            let before = usize::from(start > taken && text[start - 1] == b'\'');
            let after = usize::from(text.get(end) == Some(&b'\''));
            holes.push((start - before..end + after, formal));
        }
        start = end + 1;
    }
    holes
}
