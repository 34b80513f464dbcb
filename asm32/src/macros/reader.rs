//! The stack of files and expansions that lines are read from.

use std::rc::Rc;
use std::sync::Arc;

use vms_source::{Diagnostic, ExpansionId, SourceFile, Span};

use super::definition::BodyLine;
use crate::syntax::{Continuation, Line};
use crate::{Result, limits};

#[derive(Default)]
pub(crate) struct Reader {
    /// The last is read first.
    files: Vec<File>,
    expansions: Vec<Expansion>,
    expanded_lines: usize,
    expanded_bytes: usize,
    /// If set, it gets a copy of each line as it is read.
    pub(crate) echo: Option<Vec<Echo>>,
    /// Where in the main file another module starts, once `.END` has been read.
    pub(crate) next_module: Option<usize>,
}

/// A line as it was read, for the listing.
pub(crate) struct Echo {
    pub(crate) text: Vec<u8>,
    pub(crate) source: Span,
}

struct File {
    text: Arc<[u8]>,
    start: u32,
    position: usize,
}

pub(super) struct Expansion {
    pub(super) body: Rc<[BodyLine]>,
    pub(super) arguments: Vec<Vec<u8>>,
    pub(super) rounds: Rounds,
    pub(super) id: ExpansionId,
    pub(super) call: Span,
    /// How many conditionals were open at the call.
    pub(super) conditionals: usize,
    pub(super) next_line: usize,
}

/// What follows the present reading of the body.
pub(super) enum Rounds {
    /// Nothing: this is a macro, called with so many positional arguments.
    Call(usize),
    /// So many more rounds.
    Count(u32),
    /// A round for each of these values of the argument.
    Values(std::vec::IntoIter<Vec<u8>>),
}

impl Reader {
    /// Has `file` read, from `position` on, before the files that were added earlier.
    pub(crate) fn push_file(&mut self, file: &SourceFile, position: usize) {
        self.files.push(File { text: file.text().clone(), start: file.start(), position });
    }

    pub(super) fn push_expansion(&mut self, expansion: Expansion) -> Result<()> {
        if self.expansions.len() >= limits::EXPANSION_DEPTH {
            let message =
                format!("macros and repeat blocks are nested more than {} deep", limits::EXPANSION_DEPTH);
            return Err(limits::exceeded(message)
                .at(expansion.call)
                .help("does the macro call itself without end?"));
        }
        let argument_bytes = expansion.arguments.iter().map(|argument| argument.len() + 1).sum();
        if !expansion.body.is_empty() {
            self.expansions.push(expansion);
        }
        self.charge(argument_bytes)
    }

    /// Ends the innermost expansion, and returns how many conditionals were open when it began.
    pub(super) fn exit_expansion(&mut self) -> Option<usize> {
        self.expansions.pop().map(|expansion| expansion.conditionals)
    }

    pub(crate) fn is_expanding(&self) -> bool {
        !self.expansions.is_empty()
    }

    /// The number of positional arguments of the innermost macro call.
    pub(super) fn argument_count(&self) -> Option<usize> {
        self.expansions.iter().rev().find_map(|expansion| match expansion.rounds {
            Rounds::Call(count) => Some(count),
            _ => None,
        })
    }

    /// Whether the main file has yet to be started.
    pub(crate) fn is_in_prefix(&self) -> bool {
        self.files.len() > 1
    }

    /// Stops at `.END`. What follows is ignored, unless its first statement is `.TITLE`.
    pub(crate) fn end_module(&mut self) {
        self.next_module = self.files.first().filter(|file| file.is_at_title()).map(|file| file.position);
        self.stop();
    }

    /// Drops all that is left to read.
    pub(crate) fn stop(&mut self) {
        self.files.clear();
        self.expansions.clear();
    }

    /// Reads a line and those that continue it. Returns whether there was one.
    pub(crate) fn read_statement(&mut self, line: &mut Line) -> Result<bool> {
        if !self.read_physical(line)? {
            return Ok(false);
        }
        let mut continuation = Continuation::default();
        let mut start = 0;
        while let Some(kept) = continuation.find(&line.text[start..]) {
            start += kept;
            line.text.truncate(start);
            if !self.append(line)? {
                break;
            }
        }
        Ok(true)
    }

    /// Reads just one line. Returns whether there was one.
    pub(crate) fn read_physical(&mut self, line: &mut Line) -> Result<bool> {
        line.clear();
        self.append(line)
    }

    fn append(&mut self, line: &mut Line) -> Result<bool> {
        let start = line.text.len();
        let source = loop {
            if let Some(expansion) = self.expansions.last_mut() {
                if let Some(source) = expansion.append(line)? {
                    self.charge(line.text.len() - start)?;
                    break source;
                }
                self.expansions.pop();
            } else if let Some(file) = self.files.last_mut() {
                if let Some(source) = file.append(line) {
                    break source;
                }
                self.files.pop();
            } else {
                return Ok(false);
            }
        };
        if let Some(echo) = &mut self.echo {
            echo.push(Echo { text: line.text[start..].to_vec(), source });
        }
        Ok(true)
    }

    /// Counts a line of so many bytes against the limits on expansion.
    pub(super) fn charge(&mut self, bytes: usize) -> Result<()> {
        self.expanded_lines += 1;
        self.expanded_bytes += bytes;
        let amount = if self.expanded_lines > limits::EXPANDED_LINES {
            format!("{} million lines", limits::EXPANDED_LINES / 1_000_000)
        } else if self.expanded_bytes > limits::EXPANDED_BYTES {
            format!("{} MiB", limits::EXPANDED_BYTES >> 20)
        } else {
            return Ok(());
        };
        let call = self.expansions.first().map_or(Span::NONE, |outermost| outermost.call);
        Err(limits::exceeded(format!("macros and repeat blocks expand to more than {amount}")).at(call))
    }
}

impl File {
    fn is_at_title(&self) -> bool {
        let lines = self.text.get(self.position..).unwrap_or_default().split(|&byte| byte == b'\n');
        let statement = lines.map(<[u8]>::trim_ascii).find(|line| !matches!(line, [] | [b';', ..]));
        statement.and_then(|line| line.get(..6)).is_some_and(|word| word.eq_ignore_ascii_case(b".TITLE"))
    }

    fn append(&mut self, line: &mut Line) -> Option<Span> {
        let rest = self.text.get(self.position..).filter(|rest| !rest.is_empty())?;
        let length = memchr::memchr(b'\n', rest).unwrap_or(rest.len());
        let start = self.start + self.position as u32;
        let source = Span::new(start, start + length as u32);
        line.begin_piece(source, true);
        line.text.extend_from_slice(&rest[..length]);
        self.position += length + 1;
        Some(source)
    }
}

impl Expansion {
    fn append(&mut self, line: &mut Line) -> Result<Option<Span>> {
        if self.next_line == self.body.len() && !self.next_round() {
            return Ok(None);
        }
        let BodyLine { text, source, is_exact, holes } = &self.body[self.next_line];
        self.next_line += 1;
        let source = source.within(self.id);
        line.begin_piece(source, *is_exact && holes.is_empty());
        let mut copied = 0;
        for (hole, formal) in holes {
            line.text.extend_from_slice(&text[copied..hole.start]);
            line.text.extend_from_slice(&self.arguments[*formal]);
            copied = hole.end;
            if line.text.len() > limits::EXPANDED_LINE_BYTES {
                return Err(line_too_long(source));
            }
        }
        line.text.extend_from_slice(&text[copied..]);
        Ok(Some(source))
    }

    fn next_round(&mut self) -> bool {
        match &mut self.rounds {
            Rounds::Call(_) | Rounds::Count(0) => return false,
            Rounds::Count(left) => *left -= 1,
            Rounds::Values(values) => match values.next() {
                Some(value) => self.arguments = vec![value],
                None => return false,
            },
        }
        self.next_line = 0;
        true
    }
}

fn line_too_long(source: Span) -> Diagnostic {
    limits::exceeded(format!("this line expands to more than {} MiB", limits::EXPANDED_LINE_BYTES >> 20))
        .at(source)
}
