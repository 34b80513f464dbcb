//! Writes line numbers. The DST counts listing lines, and maps those to the lines of source files.

use super::codes::{command, kind, source};
use super::output::{Body, Output, Relocatable};
use crate::{Module, Row, SourceLine};

/// The files lie end to end in the listing, so that the main file keeps its own line numbers.
pub(super) struct Listing {
    /// For each file, the listing lines before it and its own count of lines.
    extents: Vec<(u32, u32)>,
}

impl Listing {
    pub(super) fn new(module: &Module<Relocatable>) -> Self {
        let mut counts = vec![0; module.files.len()];
        for routine in &module.routines {
            let calls = routine.locals.scopes.iter().filter_map(|scope| Some(scope.inlined.as_ref()?.1));
            for SourceLine { file, line } in routine.rows.iter().map(|row| row.line).chain(calls) {
                if let Some(count) = counts.get_mut(file as usize) {
                    *count = line.max(*count);
                }
            }
        }
        let extents = counts
            .into_iter()
            .scan(0, |total, count| Some((std::mem::replace(total, *total + count), count)));
        Self { extents: extents.collect() }
    }

    pub(super) fn line(&self, line: SourceLine) -> Option<u32> {
        let (before, _) = self.extents.get(line.file as usize)?;
        (line.line != 0).then_some(before + line.line)
    }

    pub(super) fn write_files(&self, files: &[String], output: &mut Output) {
        let mut commands = Vec::new();
        for ((number, name), &(before, count)) in (1..=u16::MAX).zip(files).zip(&self.extents) {
            // All ones in the size and format fields tell DEC's debugger not to compare them.
            let file = Body::new().byte(0).word(number).bytes(&[0; 8]).bytes(&[0xFF; 7]).name(name).name("");
            commands.push(Body::new().byte(source::DECLARE_FILE).byte(file.len() as u8).then(file));
            if number == 1 {
                commands.push(Body::new().byte(source::COUNT_FORM_FEEDS));
            }
            commands.push(Body::new().byte(source::SELECT_FILE).word(number));
            commands.push(Body::new().byte(source::SET_RECORD_LONG).long(1));
            commands.push(Body::new().byte(source::SET_LINE_LONG).long(before + 1));
            let runs = (0..count).step_by(u16::MAX.into()).map(|done| (count - done).min(u16::MAX.into()));
            commands.extend(runs.map(|run| Body::new().byte(source::MAP_LINES_WORD).word(run as u16)));
        }
        output.commands(kind::SOURCE, commands);
    }

    /// Code with no line, such as a tail that several lines share, lies between two sequences.
    pub(super) fn write_rows(&self, rows: &[Row<Relocatable>], end: Relocatable, output: &mut Output) {
        let mut starts: Vec<_> = rows.iter().map(|row| (row.address, self.line(row.line))).collect();
        starts.push((end, None));
        starts.dedup_by_key(|&mut (_, line)| line);

        let mut commands = Vec::new();
        let (mut sequence_offset, mut current) = (None, None);
        for (address, line) in starts {
            let distance = sequence_offset.map(|offset| address.offset - offset);
            sequence_offset = line.map(|_| address.offset);
            let Some(line) = line else {
                commands.extend(distance.map(end_sequence));
                continue;
            };
            if distance.is_none() {
                commands.push(Body::new().byte(command::SET_ADDRESS).address(address));
            }
            // An advance adds one to the line before it takes effect.
            commands.extend(move_to_line(current.replace(line), line - 1));
            commands.push(advance(distance.unwrap_or(0)));
        }
        output.commands(kind::LINES, commands);
    }
}

fn advance(distance: u32) -> Body {
    match distance {
        0..=128 => Body::new().byte((distance as u8).wrapping_neg()),
        _ => Body::new().byte(command::ADVANCE_LONG).long(distance),
    }
}

fn end_sequence(length: u32) -> Body {
    match u8::try_from(length) {
        Ok(length) => Body::new().byte(command::END_BYTE).byte(length),
        Err(_) => Body::new().byte(command::END_LONG).long(length),
    }
}

fn move_to_line(current: Option<u32>, line: u32) -> Option<Body> {
    match (current.and_then(|current| line.checked_sub(current)), u16::try_from(line)) {
        (Some(0), _) => None,
        (Some(step @ 1..=255), _) => Some(Body::new().byte(command::ADD_LINES_BYTE).byte(step as u8)),
        (_, Ok(line)) => Some(Body::new().byte(command::SET_LINE_WORD).word(line)),
        (_, Err(_)) => Some(Body::new().byte(command::SET_LINE_LONG).long(line)),
    }
}
