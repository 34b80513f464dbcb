//! The librarian: precompiled BLISS libraries, VMS object, macro and text libraries, and dumps.

mod cli;
mod dump;
mod read;
mod update;

use std::fmt::Display;
use std::path::Path;

use vms_formats::library::{Entry, Library};
use vms_source::{Context, Diagnostic, Location, matches_wildcard, suggest};

pub use cli::main;
pub use dump::{DumpOptions, dump};

/// The file types that the name of a library may leave out.
const LIBRARY_TYPES: &[&str] = &["olb", "mlb", "tlb", "l32"];

type Outcome<T = ()> = Result<T, Diagnostic>;

/// A file that a command line names.
struct File {
    location: Location,
    bytes: std::borrow::Cow<'static, [u8]>,
}

impl File {
    fn read(context: &mut Context, path: &Path, default_types: &[&str]) -> Outcome<Self> {
        let location =
            context.search.locate_input(path, default_types).map_err(|error| error.to_diagnostic())?;
        let bytes = context.search.read(&location).map_err(|error| error.to_diagnostic())?;
        Ok(Self { location, bytes })
    }

    fn damaged(&self, cause: impl Display) -> Diagnostic {
        Diagnostic::error("bad-input", cause.to_string()).in_file(self.location.to_string())
    }

    fn library(&self) -> Outcome<Library<'_>> {
        if bliss_front::is_library(&self.bytes) {
            let error = self.damaged("a precompiled BLISS library has no modules to take out or put in");
            return Err(error.help("edit its source, and run libr compile again"));
        }
        Library::open(&*self.bytes).map_err(|error| self.damaged(error))
    }
}

/// The modules that match any of `patterns`, or all if there are none. Each pattern must match.
fn select<'a>(library: &'a Library<'_>, patterns: &[String]) -> Outcome<Vec<&'a Entry>> {
    let entries = library.entries();
    if patterns.is_empty() {
        return Ok(entries.iter().collect());
    }
    let mut selected = Vec::new();
    for pattern in patterns {
        let before = selected.len();
        match library.find(pattern).or_else(|| library.find(&pattern.to_ascii_uppercase())) {
            Some(entry) => selected.push(entry),
            None => selected.extend(entries.iter().filter(|entry| matches_wildcard(pattern, &entry.name))),
        }
        if selected.len() == before {
            let error = Diagnostic::error("no-such-module", format!("the library has no module {pattern}"));
            return Err(error.did_you_mean(suggest(pattern, entries.iter().map(|entry| &entry.name))));
        }
    }
    let mut seen = rustc_hash::FxHashSet::default();
    selected.retain(|entry| seen.insert(&entry.name));
    Ok(selected)
}
