//! The listing: source, messages, machine code, routine sizes and a cross-reference.

mod code;
mod source;

use std::fmt::{self, Write};

use bliss_front::tree::{CrossReference, Listing};
use vms_source::{Context, FileId, MessageFormat, SourceMap, Span};

pub(crate) use self::code::MachineCode;

const PAGE_WIDTH: usize = 132;

/// A part that the command line adds to those that the source's LIST switches ask for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Shown {
    /// What each macro call expands to
    Expand,
    /// Each step of each expansion
    Trace,
    /// The text of REQUIRE files
    Require,
    /// The names taken from libraries
    Library,
}

pub(crate) fn write(
    context: &Context,
    file: FileId,
    listing: &Listing,
    modules: &[MachineCode],
    shown: &[Shown],
) -> String {
    let mut text = String::new();
    write_parts(&mut text, context, file, listing, modules, shown).expect("writing to memory cannot fail");
    text
}

fn write_parts(
    text: &mut String,
    context: &Context,
    file: FileId,
    listing: &Listing,
    modules: &[MachineCode],
    shown: &[Shown],
) -> fmt::Result {
    writeln!(text, "BLISS-32 listing of {}\n", printable(context.sources.file(file).name()))?;
    let options = source::write(text, &context.sources, file, &listing.events, shown)?;
    if !context.diagnostics.is_empty() {
        write!(text, "\nMessages\n\n{}", context.render(MessageFormat::Plain))?;
    }
    for module in modules {
        module.write(text, &options)?;
    }
    writeln!(text, "\nCross-reference\n\n{:<31} {:<17} {:>8}  Used", "Name", "Kind", "Declared")?;
    listing.cross_reference.iter().try_for_each(|entry| write_reference(text, &context.sources, file, entry))
}

fn write_reference(
    text: &mut String,
    sources: &SourceMap,
    main: FileId,
    entry: &CrossReference,
) -> fmt::Result {
    let place = |span: Span| match sources.line(sources.outermost(span)) {
        Some((file, line)) if file == main => line.to_string(),
        Some((file, line)) => {
            let name = sources.file(file).name();
            format!("{}:{line}", printable(name.rsplit('/').next().unwrap_or(name)))
        }
        None => "-".to_owned(),
    };
    let mut uses: Vec<String> = entry.uses.iter().copied().map(place).collect();
    uses.dedup();
    let mut line = format!("{:<31} {:<17} {:>8} ", printable(&entry.name), entry.kind, place(entry.declared));
    let indent = line.len();
    for used in uses {
        if line.len() > indent && line.len() + used.len() >= PAGE_WIDTH {
            writeln!(text, "{line}")?;
            line = " ".repeat(indent);
        }
        write!(line, " {used}")?;
    }
    writeln!(text, "{}", line.trim_end())
}

/// Text with its control characters spelt out, so that it stays on its line and off the terminal.
fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars().filter(|&character| character != '\x0c') {
        if character.is_control() && character != '\t' {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown
}
