//! The texts that a run has read, and places in them.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use crate::decode::{Decoded, decode};

/// All texts of a run share one 32-bit range of positions.
const MAX_TOTAL_BYTES: usize = 1 << 30;

/// A stretch of source text, and the macro expansion that it was read in.
///
/// Positions run across all files of a [`SourceMap`]: byte `i` of a file is at `file.start() + i`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Span {
    pub start: u32,
    pub end: u32,
    pub expansion: ExpansionId,
}

impl Span {
    /// No place: for what the tool itself made up.
    pub const NONE: Span = Span::new(0, 0);

    pub const fn new(start: u32, end: u32) -> Self {
        Self { start, end, expansion: ExpansionId::NONE }
    }

    pub fn is_none(self) -> bool {
        self.start == 0
    }

    /// The same text, as read in `expansion`.
    pub fn within(self, expansion: ExpansionId) -> Self {
        Self { expansion, ..self }
    }

    /// From the start of this span to the end of `last`; just this span if they lie in different expansions.
    pub fn to(self, last: Span) -> Self {
        let follows = self.expansion == last.expansion && last.end >= self.end && !self.is_none();
        if follows { Self { end: last.end, ..self } } else { self }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct FileId(u32);

impl FileId {
    /// Files count from 0 in the order they were added.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// One expansion of a macro or the like.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ExpansionId(u32);

impl ExpansionId {
    /// Text read straight from a file.
    pub const NONE: ExpansionId = ExpansionId(0);
}

/// A place as people count: lines and columns from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Position {
    pub file: FileId,
    pub line: u32,
    pub column: u32,
}

#[derive(Debug)]
pub struct SourceFile {
    name: String,
    path: Option<PathBuf>,
    text: Arc<[u8]>,
    wide_characters: Vec<(u32, char)>,
    start: u32,
    first_line: u32,
    included_at: Option<Span>,
    line_starts: OnceLock<Vec<u32>>,
}

impl SourceFile {
    /// The name that messages show.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Where the file lies on the host, unless it is built in or made up.
    pub fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }

    /// Latin-1 bytes with LF after each line. Shared, so that a lexer can keep it while files are added.
    pub fn text(&self) -> &Arc<[u8]> {
        &self.text
    }

    /// The position of the first byte.
    pub fn start(&self) -> u32 {
        self.start
    }

    /// The line that holds `position`.
    fn line_of(&self, position: u32) -> u32 {
        let offset = position.saturating_sub(self.start);
        let lines_before = self.line_starts().partition_point(|&start| start <= offset) as u32 - 1;
        self.first_line.saturating_add(lines_before)
    }

    /// The span of a line, without its line end.
    pub fn line_span(&self, line: u32) -> Option<Span> {
        let index = line.checked_sub(self.first_line)? as usize;
        let start = *self.line_starts().get(index)? as usize;
        let end = memchr::memchr(b'\n', &self.text[start..]).map_or(self.text.len(), |length| start + length);
        Some(Span::new(self.start + start as u32, self.start + end as u32))
    }

    /// The text of `span` as the user's editor shows it.
    pub fn display_text(&self, span: Span) -> String {
        let mut shown = String::new();
        let mut offset = span.start.saturating_sub(self.start);
        let end = span.end.saturating_sub(self.start).min(self.text.len() as u32);
        while offset < end {
            let wide = self.wide_characters.binary_search_by_key(&offset, |&(at, _)| at).ok();
            let wide = wide.map(|index| self.wide_characters[index].1);
            shown.push(wide.unwrap_or(char::from(self.text[offset as usize])));
            offset += wide.map_or(1, |character| character.len_utf8() as u32);
        }
        shown
    }

    fn line_starts(&self) -> &[u32] {
        self.line_starts.get_or_init(|| {
            // The end of the file counts as part of its last line.
            let inner = &self.text[..self.text.len().saturating_sub(1)];
            std::iter::once(0).chain(memchr::memchr_iter(b'\n', inner).map(|end| end as u32 + 1)).collect()
        })
    }
}

#[derive(Debug)]
struct Expansion {
    kind: &'static str,
    name: Arc<str>,
    call: Span,
    /// These two are kept, so that nothing need walk a long chain of calls.
    outermost_call: Span,
    depth: u32,
}

/// One step from a place toward the user's own line that led there.
pub(crate) struct ChainLink {
    pub(crate) description: String,
    pub(crate) span: Span,
}

#[derive(Debug, Default)]
pub struct SourceMap {
    files: Vec<SourceFile>,
    expansions: Vec<Expansion>,
}

impl SourceMap {
    /// Adds a file as it came from the disk, in any usual form (see [`crate::decode_text`]).
    pub fn add_file(
        &mut self,
        name: impl Into<String>,
        path: Option<&Path>,
        bytes: &[u8],
        included_at: Option<Span>,
    ) -> FileId {
        self.add(name.into(), path, decode(bytes), 1, included_at)
    }

    /// Adds decoded lines that start at `first_line` of a file, such as a macro kept in a library.
    pub fn add_excerpt(
        &mut self,
        name: impl Into<String>,
        first_line: u32,
        text: &[u8],
        included_at: Option<Span>,
    ) -> FileId {
        let decoded = Decoded { text: text.to_vec(), wide_characters: Vec::new() };
        self.add(name.into(), None, decoded, first_line, included_at)
    }

    /// Records that the `kind` of thing ("macro", "structure") called `name` is expanded at `call`.
    pub fn add_expansion(
        &mut self,
        kind: &'static str,
        name: impl Into<Arc<str>>,
        call: Span,
    ) -> ExpansionId {
        let (outermost_call, depth) = (self.outermost(call), self.depth(call) + 1);
        self.expansions.push(Expansion { kind, name: name.into(), call, outermost_call, depth });
        ExpansionId(self.expansions.len() as u32)
    }

    pub fn file(&self, id: FileId) -> &SourceFile {
        &self.files[id.index()]
    }

    pub fn files(&self) -> impl Iterator<Item = (FileId, &SourceFile)> {
        (0..).map(FileId).zip(&self.files)
    }

    pub fn file_id_of(&self, span: Span) -> Option<FileId> {
        let after = self.files.partition_point(|file| file.start <= span.start) as u32;
        after.checked_sub(1).map(FileId)
    }

    pub fn file_of(&self, span: Span) -> Option<&SourceFile> {
        self.file_id_of(span).map(|id| self.file(id))
    }

    /// The bytes of `span`, as far as they lie in one file.
    pub fn text(&self, span: Span) -> &[u8] {
        let Some(file) = self.file_of(span) else { return &[] };
        let offset = |position: u32| (position.saturating_sub(file.start) as usize).min(file.text.len());
        file.text.get(offset(span.start)..offset(span.end)).unwrap_or_default()
    }

    /// The file and line where `span` starts. Quicker than [`Self::position`].
    pub fn line(&self, span: Span) -> Option<(FileId, u32)> {
        self.file_id_of(span).map(|id| (id, self.file(id).line_of(span.start)))
    }

    pub fn position(&self, span: Span) -> Option<Position> {
        let (id, line) = self.line(span)?;
        let file = self.file(id);
        let before = file.display_text(Span::new(file.line_span(line)?.start, span.start));
        Some(Position { file: id, line, column: before.chars().count() as u32 + 1 })
    }

    /// The call whose expansion `span` was read in.
    pub fn call_site(&self, span: Span) -> Option<Span> {
        self.expansion(span.expansion).map(|expansion| expansion.call)
    }

    /// The outermost call that led to `span`, or `span` itself if it was read straight from a file.
    pub fn outermost(&self, span: Span) -> Span {
        self.expansion(span.expansion).map_or(span, |expansion| expansion.outermost_call)
    }

    /// How many calls led to `span`.
    pub fn depth(&self, span: Span) -> u32 {
        self.expansion(span.expansion).map_or(0, |expansion| expansion.depth)
    }

    /// The first character in `span` that Latin-1 lacks. In a string it deserves a warning, since it takes several bytes.
    pub fn wide_character_in(&self, span: Span) -> Option<char> {
        let file = self.file_of(span)?;
        let first = file.wide_characters.partition_point(|&(offset, _)| file.start + offset < span.start);
        let &(offset, character) = file.wide_characters.get(first)?;
        (file.start + offset < span.end).then_some(character)
    }

    /// The expansions, and then the inclusions, that led to `span`, innermost first.
    pub(crate) fn chain(&self, mut span: Span) -> Vec<ChainLink> {
        let mut chain = Vec::new();
        loop {
            let link = if let Some(Expansion { kind, name, call, .. }) = self.expansion(span.expansion) {
                ChainLink { description: format!("in the expansion of {kind} {name}"), span: *call }
            } else if let Some(SourceFile { name, included_at: Some(at), .. }) = self.file_of(span) {
                ChainLink { description: format!("in {name}, which is read from here"), span: *at }
            } else {
                return chain;
            };
            span = link.span;
            chain.push(link);
        }
    }

    pub(crate) fn has_room_for(&self, bytes: usize) -> bool {
        self.next_start() as usize + bytes <= MAX_TOTAL_BYTES
    }

    fn expansion(&self, id: ExpansionId) -> Option<&Expansion> {
        self.expansions.get(id.0.checked_sub(1)? as usize)
    }

    /// Position 0 means no place, and one position after each file stands for its end.
    fn next_start(&self) -> u32 {
        self.files.last().map_or(1, |last| last.start + last.text.len() as u32 + 1)
    }

    fn add(
        &mut self,
        name: String,
        path: Option<&Path>,
        decoded: Decoded,
        first_line: u32,
        included_at: Option<Span>,
    ) -> FileId {
        self.files.push(SourceFile {
            name,
            path: path.map(Path::to_path_buf),
            text: decoded.text.into(),
            wide_characters: decoded.wide_characters,
            start: self.next_start(),
            first_line,
            included_at,
            line_starts: OnceLock::new(),
        });
        FileId(self.files.len() as u32 - 1)
    }
}
