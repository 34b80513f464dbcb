//! Messages as people read them: the source line, a marker, and the chain that led there.

use annotate_snippets::{AnnotationKind, Element, Group, Level, Origin, Renderer, Snippet};

use crate::map::ChainLink;
use crate::{Diagnostic, Severity, SourceMap, Span};

/// Of a longer chain, only this many links at each end are shown.
const CHAIN_END_LINKS: usize = 4;
/// A longer line is named but not shown.
const MAX_SHOWN_LINE: u32 = 2000;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum MessageFormat {
    #[default]
    Plain,
    /// With ANSI colours.
    Coloured,
    /// One JSON object a line.
    Json,
}

impl Diagnostic {
    /// The whole message, with its final line end.
    pub fn render(&self, sources: &SourceMap, format: MessageFormat) -> String {
        let renderer = match format {
            MessageFormat::Plain => Renderer::plain(),
            MessageFormat::Coloured => Renderer::styled(),
            MessageFormat::Json => return format!("{}\n", crate::json::to_json(self, sources)),
        };
        format!("{}\n\n", renderer.render(&self.groups(sources)))
    }

    fn groups<'a>(&'a self, sources: &'a SourceMap) -> Vec<Group<'a>> {
        let details = &self.details;
        let level = match self.severity {
            Severity::Error => Level::ERROR,
            Severity::Warning => Level::WARNING,
            Severity::Note => Level::NOTE,
        };
        let place = excerpt(sources, self.span, details.label.as_deref())
            .or_else(|| details.file.as_deref().map(|file| Origin::path(file).into()));
        let notes = details.notes.iter().map(|text| Level::NOTE.message(printable(text)));
        let helps = details.helps.iter().map(|text| Level::HELP.message(printable(text)));
        let title = level.primary_title(printable(&self.message)).id(self.id);
        let mut groups = vec![Group::with_title(title).elements(place).elements(notes).elements(helps)];

        let related = details.related.iter().map(|(span, text)| (*span, text.clone()));
        let chain = shortened(sources.chain(self.span)).into_iter().map(|link| (link.span, link.description));
        groups.extend(related.chain(chain).map(|(span, text)| {
            Group::with_title(Level::NOTE.secondary_title(printable(&text)))
                .elements(excerpt(sources, span, None))
        }));
        groups
    }
}

/// Cuts the middle out of a long chain, such as a recursive macro makes.
pub(crate) fn shortened(mut chain: Vec<ChainLink>) -> Vec<ChainLink> {
    let hidden = chain.len().saturating_sub(2 * CHAIN_END_LINKS);
    if hidden > 1 {
        let gap =
            ChainLink { description: format!("{hidden} further steps are not shown"), span: Span::NONE };
        chain.splice(CHAIN_END_LINKS..CHAIN_END_LINKS + hidden, [gap]);
    }
    chain
}

/// The first line of `span`, with a marker under it.
fn excerpt<'a>(sources: &'a SourceMap, span: Span, label: Option<&'a str>) -> Option<Element<'a>> {
    let position = sources.position(span)?;
    let file = sources.file(position.file);
    let line = file.line_span(position.line)?;
    if line.end - line.start > MAX_SHOWN_LINE {
        let origin = Origin::path(file.name()).line(position.line as usize);
        return Some(origin.char_column(position.column as usize).into());
    }
    let shown_up_to = |end: u32| printable(&file.display_text(Span::new(line.start, end.min(line.end))));
    let text = shown_up_to(line.end);
    let marked = shown_up_to(span.start).len()..shown_up_to(span.end.max(span.start)).len();
    let snippet = Snippet::source(text).path(file.name()).line_start(position.line as usize);
    Some(snippet.annotation(AnnotationKind::Primary.span(marked).label(label)).into())
}

/// Replaces the control characters that would act on a terminal.
fn printable(text: &str) -> String {
    let replace = |character: char| match character {
        '\t' | '\n' => character,
        '\x0b' | '\x0c' => ' ',
        _ if character.is_control() => char::REPLACEMENT_CHARACTER,
        _ => character,
    };
    text.chars().map(replace).collect()
}
