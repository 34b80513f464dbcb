//! The source part of a listing, with what happened at each line set below it.

use std::fmt::{self, Write};

use bliss_front::tree::{ListOptions, ListingEvent, ListingEventKind};
use vms_source::{FileId, SourceMap};

use super::{Shown, printable};

/// The LIST options of the main file, each with the line from which it holds.
pub(super) struct OptionsByLine(Vec<(u32, ListOptions)>);

impl OptionsByLine {
    pub(super) fn at(&self, line: u32) -> ListOptions {
        let after = self.0.partition_point(|&(first, _)| first <= line);
        after.checked_sub(1).map_or_else(ListOptions::default, |index| self.0[index].1)
    }
}

pub(super) fn write(
    text: &mut String,
    sources: &SourceMap,
    file: FileId,
    events: &[ListingEvent],
    shown: &[Shown],
) -> Result<OptionsByLine, fmt::Error> {
    let mut lister = Lister { text, sources, shown, open: vec![(file, 1)], options: ListOptions::default() };
    let mut by_line = Vec::new();
    for event in events {
        if let Some((file, line)) = sources.line(event.span) {
            lister.advance(file, line)?;
        }
        if let ListingEventKind::Options(options) = event.kind {
            by_line.push((lister.open[0].1 - 1, options));
        }
        lister.event(&event.kind)?;
    }
    lister.advance(file, u32::MAX)?;
    Ok(OptionsByLine(by_line))
}

struct Lister<'a> {
    text: &'a mut String,
    sources: &'a SourceMap,
    shown: &'a [Shown],
    /// The main file and the REQUIRE files being read, each with its next line.
    open: Vec<(FileId, u32)>,
    options: ListOptions,
}

impl Lister<'_> {
    fn event(&mut self, kind: &ListingEventKind) -> fmt::Result {
        let wants = |switch: bool, part| self.is_listing() && (switch || self.shown.contains(&part));
        let (label, content) = match kind {
            ListingEventKind::Options(options) => {
                self.options = *options;
                return Ok(());
            }
            ListingEventKind::Require(start) => {
                self.open.extend(self.sources.file_id_of(*start).map(|file| (file, 1)));
                return Ok(());
            }
            ListingEventKind::Title(title) => ("title".into(), title),
            ListingEventKind::Subtitle(title) => ("subtitle".into(), title),
            ListingEventKind::Print(message) => ("print".into(), message),
            ListingEventKind::Library(name) if wants(self.options.library, Shown::Library) => {
                ("library".into(), name)
            }
            ListingEventKind::LibraryName(name) if wants(self.options.library, Shown::Library) => {
                ("from a library".into(), name)
            }
            ListingEventKind::Trace { name, depth, text } if wants(self.options.trace, Shown::Trace) => {
                (format!("[{depth}] {}", printable(name)), text)
            }
            ListingEventKind::Expansion(text)
                if wants(self.options.expand, Shown::Expand) || wants(self.options.trace, Shown::Trace) =>
            {
                ("expands to".into(), text)
            }
            _ => return Ok(()),
        };
        writeln!(self.text, "{:7} ;; {label}: {}", "", printable(content))
    }

    /// Lists up to and including a line, finishing first any files that were opened after its own.
    fn advance(&mut self, file: FileId, line: u32) -> fmt::Result {
        let Some(depth) = self.open.iter().rposition(|&(open, _)| open == file) else { return Ok(()) };
        while self.open.len() > depth + 1 {
            self.list_innermost(u32::MAX)?;
            self.open.pop();
        }
        self.list_innermost(line)
    }

    fn list_innermost(&mut self, last: u32) -> fmt::Result {
        let (is_listing, mark) = (self.is_listing(), if self.open.len() > 1 { 'R' } else { ' ' });
        let Some((file, next)) = self.open.last_mut() else { return Ok(()) };
        let file = self.sources.file(*file);
        while *next <= last
            && let Some(span) = file.line_span(*next)
        {
            if is_listing {
                // The text starts at a tab stop, so that its own tabs keep their width.
                let line = format!("{mark}{next:6} {}", printable(&file.display_text(span)));
                writeln!(self.text, "{}", line.trim_end())?;
            }
            *next += 1;
        }
        Ok(())
    }

    /// Each open REQUIRE file counts against the source, unless such files are listed (manual 18.2.4.3).
    fn is_listing(&self) -> bool {
        let lists_required = self.options.require || self.shown.contains(&Shown::Require);
        self.options.source > if lists_required { 0 } else { self.open.len() as i32 - 1 }
    }
}
