//! The listing: source, messages, machine code, routine sizes and a cross-reference.

mod code;
mod source;

use std::fmt::{self, Write};

use bliss_front::tree::{CrossReference, Listing};
use vms_source::{Context, FileId, MessageFormat, SourceMap, Span};

pub(crate) use self::code::{CodeComment, MachineCode};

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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Options;
    use crate::stages::{Compilation, Product};

    fn listing(options: &str) -> String {
        let source = format!(
            "MODULE m (LIST({options})) = BEGIN\nGLOBAL ROUTINE f(p) = (.p = 7;\nCODECOMMENT 'one', 'two' :\n(.p = 9); 1);\nEND ELUDOM\n"
        );
        tool_cli::with_large_stack(|| {
            let (mut context, options) = (Context::default(), Options::default());
            let file = context.sources.add_file("m.bli", None, source.as_bytes(), None);
            let mut compilation = Compilation::new(&mut context, &options, Product::Object);
            compilation.listing = Some(&[]);
            compilation.run(file).listing.unwrap()
        })
    }

    #[test]
    fn a_code_comment_stands_before_its_code() {
        let text = listing("OBJECT");
        let places = ["#7", "; one", "; two", "#9"].map(|part| text.find(part).expect(part));
        assert!(places.is_sorted(), "{text}");
    }

    #[test]
    fn options_leave_out_parts_of_the_code() {
        let all = listing("OBJECT");
        for (option, part) in [
            ("NOOBJECT", "Machine code"),
            ("NOSYMBOLIC", "MOVL"),
            ("NOBINARY", "D0 07"),
            ("NOCOMMENTARY", " 4   00"),
        ] {
            assert!(all.contains(part) && !listing(option).contains(part), "{option}: {all}");
        }
        assert!(listing("NOSYMBOLIC, ASSEMBLY").contains("MOVL"));
    }

    #[test]
    fn source_and_nosource_count() {
        assert!(!listing("NOSOURCE, NOSOURCE, SOURCE").contains("GLOBAL ROUTINE"));
        assert!(listing("SOURCE, NOSOURCE").contains("GLOBAL ROUTINE"));
    }
}
