//! Runs the commands of line-number and source-correlation records.

use std::collections::BTreeMap;

use super::codes::{command, source};
use super::record::Cursor;
use crate::SourceLine;

/// The state of a module's line-number commands.
pub(super) struct LineMachine {
    /// The lowest routine address so far, which some commands count from.
    base: Option<u32>,
    address: Option<u32>,
    line: u32,
    step: u32,
    counts_statements: bool,
}

impl Default for LineMachine {
    fn default() -> Self {
        Self { base: None, address: None, line: 0, step: 1, counts_statements: false }
    }
}

impl LineMachine {
    pub(super) fn note_routine(&mut self, address: u32) {
        self.base = Some(self.base.map_or(address, |base| base.min(address)));
    }

    /// The addresses where listing lines start. Line 0 ends a sequence. An unknown command ends the record.
    pub(super) fn run(&mut self, commands: &[u8]) -> Vec<(u32, u32)> {
        let mut cursor = Cursor(commands);
        let mut starts = Vec::new();
        while self.command(&mut cursor, &mut starts).is_some() {}
        starts
    }

    fn command(&mut self, cursor: &mut Cursor, starts: &mut Vec<(u32, u32)>) -> Option<()> {
        let code = cursor.byte()?;
        let base = self.base.unwrap_or(0);
        let operand = match code {
            0 | 0x80.. => code.wrapping_neg().into(),
            _ => cursor.number(command::operand_bytes(code)?)?,
        };
        let advanced = self.address.unwrap_or(base).wrapping_add(operand);
        match code {
            0 | 0x80.. | command::ADVANCE_WORD | command::ADVANCE_LONG => {
                self.address = Some(advanced);
                self.line = self.line.wrapping_add(if self.counts_statements { 0 } else { self.step });
                starts.push((advanced, self.line));
            }
            command::END_BYTE | command::END_WORD | command::END_LONG => {
                self.address = Some(advanced);
                starts.push((advanced, 0));
            }
            command::ADD_LINES_BYTE | command::ADD_LINES_WORD | command::ADD_LINES_LONG => {
                self.line = self.line.wrapping_add(operand);
            }
            command::SET_LINE_BYTE | command::SET_LINE_WORD | command::SET_LINE_LONG => self.line = operand,
            command::SET_STEP_BYTE | command::SET_STEP_WORD => self.step = operand,
            command::RESET_STEP => self.step = 1,
            command::BEGIN_STATEMENTS => self.counts_statements = true,
            command::END_STATEMENTS => self.counts_statements = false,
            command::SET_ADDRESS => self.address = Some(operand),
            command::SET_OFFSET_BYTE..=command::SET_OFFSET_LONG => {
                self.address = Some(base.wrapping_add(operand))
            }
            _ => {}
        }
        Some(())
    }
}

/// Maps a module's listing lines to the lines of its source files.
pub(super) struct SourceMachine {
    pub(super) files: Vec<String>,
    /// From a file's number in the commands to its index in `files`.
    indices: BTreeMap<u32, u32>,
    /// From the first listing line of each run to its source line and length.
    pub(super) runs: BTreeMap<u32, (SourceLine, u32)>,
    source: SourceLine,
    line: u32,
}

impl Default for SourceMachine {
    fn default() -> Self {
        let source = SourceLine { file: 0, line: 1 };
        Self { files: Vec::new(), indices: BTreeMap::new(), runs: BTreeMap::new(), source, line: 1 }
    }
}

impl SourceMachine {
    pub(super) fn run(&mut self, commands: &[u8]) {
        let mut cursor = Cursor(commands);
        while self.command(&mut cursor).is_some() {}
    }

    /// With no files declared, a listing line stands for itself.
    pub(super) fn source_line(&self, line: u32) -> SourceLine {
        match self.runs.range(..=line).next_back() {
            _ if self.files.is_empty() => SourceLine { file: 0, line },
            Some((first, &(start, count))) if line != 0 && line - first < count => {
                SourceLine { line: start.line.wrapping_add(line - first), ..start }
            }
            _ => SourceLine::default(),
        }
    }

    fn command(&mut self, cursor: &mut Cursor) -> Option<()> {
        match cursor.byte()? {
            source::DECLARE_FILE => self.declare_file(Cursor(cursor.counted()?))?,
            source::SELECT_FILE => self.source.file = *self.indices.get(&cursor.number(2)?)?,
            source::SET_RECORD_LONG => self.source.line = cursor.number(4)?,
            source::SET_RECORD_WORD => self.source.line = cursor.number(2)?,
            source::SET_LINE_LONG => self.line = cursor.number(4)?,
            source::SET_LINE_WORD => self.line = cursor.number(2)?,
            source::ADD_LINES_BYTE => self.line = self.line.wrapping_add(cursor.number(1)?),
            source::MAP_LINES_WORD => self.map_lines(cursor.number(2)?),
            source::MAP_LINES_BYTE => self.map_lines(cursor.number(1)?),
            source::COUNT_FORM_FEEDS => {}
            _ => return None,
        }
        Some(())
    }

    fn declare_file(&mut self, mut declaration: Cursor) -> Option<()> {
        const TIME_SIZE_AND_FORMAT_BYTES: usize = 15;

        declaration.byte()?;
        let number = declaration.number(2)?;
        declaration.take(TIME_SIZE_AND_FORMAT_BYTES)?;
        self.files.push(declaration.name()?);
        self.indices.insert(number, self.files.len() as u32 - 1);
        Some(())
    }

    fn map_lines(&mut self, count: u32) {
        self.runs.insert(self.line, (self.source, count));
        self.line = self.line.wrapping_add(count);
        self.source.line = self.source.line.wrapping_add(count);
    }
}
