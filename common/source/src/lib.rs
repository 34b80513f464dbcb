//! Source text, VMS file specifications and diagnostics.
//!
//! A tool finds a file with [`FileSearch`], adds it to a [`SourceMap`], and reports faults as
//! [`Diagnostic`]s at [`Span`]s. A [`Context`] holds the three for one run over one input.

mod decode;
mod diagnostic;
mod json;
mod map;
mod render;
mod search;
mod spec;
mod suggest;
mod wildcard;

pub use decode::{decode_text, latin1_to_string, printable};
pub use diagnostic::{Diagnostic, Diagnostics, Severity, WarningPolicy};
pub use map::{ExpansionId, FileId, Position, SourceFile, SourceMap, Span};
pub use render::MessageFormat;
pub use search::{FileError, FileSearch, Location, SystemFiles, find_entry};
pub use spec::{DirectoryStep, FileSpec};
pub use suggest::suggest;
pub use wildcard::matches_wildcard;

use std::path::Path;

/// What one run of a tool over one input has read and reported.
#[derive(Debug, Default)]
pub struct Context {
    pub sources: SourceMap,
    pub diagnostics: Diagnostics,
    pub search: FileSearch,
}

impl Context {
    pub fn new(search: FileSearch, policy: WarningPolicy) -> Self {
        Self { sources: SourceMap::default(), diagnostics: Diagnostics::with_policy(policy), search }
    }

    pub fn report(&mut self, diagnostic: Diagnostic) {
        self.diagnostics.push(diagnostic);
    }

    /// Reads the text file that a command line names, or reports why it cannot.
    pub fn load_input(&mut self, path: &Path, default_types: &[&str]) -> Option<FileId> {
        let loaded = self.search.locate_input(path, default_types).and_then(|found| self.load(found, None));
        loaded.map_err(|error| self.report(error.to_diagnostic())).ok()
    }

    /// Reads the text file that the source names at `named_at`, or reports why it cannot.
    pub fn load_included(&mut self, spec: &str, default_types: &[&str], named_at: Span) -> Option<FileId> {
        let found = self.locate_from(spec, default_types, named_at)?;
        let loaded = self.load(found, Some(named_at));
        loaded.map_err(|error| self.report(error.to_diagnostic().at(named_at))).ok()
    }

    /// Finds the file that the source names at `named_at`, or reports where we looked.
    pub fn locate_from(&mut self, spec: &str, default_types: &[&str], named_at: Span) -> Option<Location> {
        let naming_file = self.sources.file_of(self.sources.outermost(named_at));
        let found = self.search.locate(spec, default_types, naming_file.and_then(SourceFile::path));
        found.map_err(|error| self.report(error.to_diagnostic().at(named_at))).ok()
    }

    /// Every message so far, as a command prints it.
    pub fn render(&self, format: MessageFormat) -> String {
        self.diagnostics.iter().map(|diagnostic| diagnostic.render(&self.sources, format)).collect()
    }

    fn load(&mut self, location: Location, included_at: Option<Span>) -> Result<FileId, FileError> {
        let bytes = self.search.read(&location)?;
        if !self.sources.has_room_for(bytes.len()) {
            return Err(FileError::TooLarge { name: location.to_string() });
        }
        Ok(self.sources.add_file(location.to_string(), location.path(), &bytes, included_at))
    }
}
