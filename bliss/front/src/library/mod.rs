//! Precompiled libraries (manual 16.6).
//!
//! A library is a hash table of names over separately encoded entries (`format`). Naming one
//! reads only its header. An entry becomes a declaration when its name is first looked up.

mod entry;
mod format;
mod load;
mod write;

use std::path::Path;

use rustc_hash::{FxHashMap, FxHashSet};
use vms_source::{Diagnostic, Location, Span};

use self::format::Reader;
pub use self::format::{LibraryError, is_library};
use crate::lexeme::Atom;
use crate::names::{DeclId, Meaning};
use crate::parse::Parser;
use crate::tree::{AddressingMode, LinkageId, ListingEventKind, SymbolId};

/// A name that a library declares.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LibraryName {
    pub name: String,
    /// The words that declare it, such as `macro` or `external routine`.
    pub kind: &'static str,
}

/// The names in a precompiled library, sorted. This checks the whole file.
pub fn library_names(bytes: &[u8]) -> Result<Vec<LibraryName>, LibraryError> {
    let reader = Reader::from_bytes(bytes.into())?;
    reader.check_whole()?;
    let describe = |(name, number): (Vec<u8>, u32)| -> Result<_, LibraryError> {
        let kind = reader.entry::<entry::Entry>(number)?.meaning.kind();
        Ok(LibraryName { name: vms_source::latin1_to_string(&name), kind })
    };
    let mut names = reader.names()?.into_iter().map(describe).collect::<Result<Vec<_>, _>>()?;
    names.sort_by(|left, right| left.name.cmp(&right.name));
    Ok(names)
}

/// The libraries that one module has named.
#[derive(Default)]
pub(crate) struct Libraries {
    all: Vec<Library>,
    /// Outermost first.
    in_scope: Vec<Naming>,
    decls: FxHashSet<DeclId>,
    /// While precompiling: the mode and linkage that the source itself chose for a symbol.
    choices: FxHashMap<SymbolId, (Option<AddressingMode>, Option<LinkageId>)>,
}

/// One LIBRARY declaration.
#[derive(Clone, Copy)]
struct Naming {
    library: usize,
    depth: u32,
    /// The first declaration that comes after it.
    next_decl: DeclId,
}

struct Library {
    location: Location,
    reader: Reader<'static>,
    /// The file's name in the LIBRARY declaration.
    span: Span,
    /// The defaults there, which serve the names that made no choice, as they would by REQUIRE.
    external_mode: AddressingMode,
    linkage: LinkageId,
    loaded: FxHashMap<u32, DeclId>,
}

impl Libraries {
    /// Whether `decl` came from a library.
    pub(crate) fn declared(&self, decl: DeclId) -> bool {
        self.decls.contains(&decl)
    }

    pub(crate) fn note_choices(
        &mut self,
        symbol: SymbolId,
        mode: Option<AddressingMode>,
        linkage: Option<LinkageId>,
    ) {
        self.choices.insert(symbol, (mode, linkage));
    }

    /// Every name that the libraries in scope declare. This is slow, and serves only messages.
    pub(crate) fn names_in_scope(&self) -> impl Iterator<Item = String> {
        let names = self
            .in_scope
            .iter()
            .flat_map(|naming| self.all[naming.library].reader.names().unwrap_or_default());
        names.map(|(name, _)| vms_source::latin1_to_string(&name))
    }
}

impl Parser<'_> {
    /// Acts on a LIBRARY declaration.
    pub(crate) fn open_library(&mut self, specification: &str, span: Span) {
        let Some(location) = self.context.locate_from(specification, &["L32"], span) else {
            return self.stop();
        };
        self.note_event(span, || ListingEventKind::Library(location.to_string()));
        let known = self.libraries.all.iter().position(|library| library.location == location);
        let Some(index) = known.or_else(|| self.read_header(location, span)) else { return };
        let depth = self.names.depth();
        self.libraries.in_scope.retain(|naming| (naming.library, naming.depth) != (index, depth));
        self.libraries.in_scope.push(Naming { library: index, depth, next_decl: self.names.next_id() });
        self.names.libraries_changed();
    }

    fn read_header(&mut self, location: Location, span: Span) -> Option<usize> {
        let reader = match &location {
            Location::BuiltIn { bytes, .. } => Reader::from_bytes((*bytes).into()),
            Location::Host(path) => {
                self.context.search.note_dependency(path);
                Reader::open(path)
            }
        };
        let reader = reader.map_err(|error| self.refuse_library(&location, &error, span)).ok()?;
        if let Some(path) = location.path() {
            self.check_freshness(path, &reader, span);
        }
        let (external_mode, linkage) = (self.switches.external_mode(), self.switches.linkage());
        self.libraries.all.push(Library {
            location,
            reader,
            span,
            external_mode,
            linkage,
            loaded: FxHashMap::default(),
        });
        Some(self.libraries.all.len() - 1)
    }

    fn refuse_library(&mut self, location: &Location, error: &LibraryError, span: Span) {
        let diagnostic = Diagnostic::error("bad-library", format!("{location} {error}")).at(span);
        let source = location
            .path()
            .and_then(source_beside)
            .map_or("SOURCE".into(), |source| source.display().to_string());
        self.give_up(
            diagnostic.help(format!("make it anew from its source: libr compile {source} -o {location}")),
        );
    }

    /// Warns if a file that the library was made from has changed since.
    fn check_freshness(&mut self, path: &Path, reader: &Reader, span: Span) {
        let modified = |path: &Path| path.metadata().and_then(|metadata| metadata.modified()).ok();
        let Some(made) = modified(path) else { return };
        let folder = path.parent().unwrap_or(Path::new(""));
        let mut sources: Vec<_> =
            reader.sources().unwrap_or_default().iter().map(|source| folder.join(source)).collect();
        if !sources.first().is_some_and(|main| main.exists()) {
            // The library has been moved, perhaps along with its source.
            sources = source_beside(path).into_iter().collect();
        }
        if let Some(newer) =
            sources.iter().find(|source| modified(source).is_some_and(|changed| changed > made))
        {
            let message = format!("{} is older than its source {}", path.display(), newer.display());
            let help = format!("make it anew: libr compile {} -o {}", sources[0].display(), path.display());
            self.report(Diagnostic::warning("stale-library", message).at(span).help(help));
        }
    }

    /// Takes out of scope the libraries that the innermost block names.
    pub(crate) fn close_libraries(&mut self) {
        let depth = self.names.depth();
        while self.libraries.in_scope.pop_if(|naming| naming.depth == depth).is_some() {
            self.names.libraries_changed();
        }
    }

    /// Whether a library's names hide `decl`. In one block the source's own declaration wins,
    /// and an UNDECLARE holds only against the libraries before it.
    fn hides(&self, naming: Naming, decl: DeclId) -> bool {
        let is_earlier_undeclare =
            matches!(self.names[decl].meaning, Meaning::Undeclared) && decl < naming.next_decl;
        naming.depth > self.names[decl].depth || is_earlier_undeclare
    }

    /// Looks for `name` in the libraries that hide what the source has `declared`, latest first.
    pub(crate) fn find_in_libraries(&mut self, name: Atom, declared: Option<DeclId>) -> Option<DeclId> {
        for position in (0..self.libraries.in_scope.len()).rev() {
            let naming = self.libraries.in_scope[position];
            if declared.is_some_and(|decl| !self.hides(naming, decl)) {
                break;
            }
            let index = naming.library;
            let number = self.libraries.all[index].reader.find(self.atoms.text(name));
            match number.and_then(|number| number.map(|number| self.load_entry(index, number)).transpose()) {
                Ok(None) => {}
                Ok(found) => return found,
                Err(error) => {
                    let library = &self.libraries.all[index];
                    self.refuse_library(&library.location.clone(), &error, library.span);
                    return None;
                }
            }
        }
        None
    }
}

/// The file beside a library that has the same name and the type of a source.
fn source_beside(library: &Path) -> Option<std::path::PathBuf> {
    let types = crate::REQUIRE_TYPES.iter().flat_map(|kind| [kind.to_ascii_lowercase(), (*kind).to_owned()]);
    types.map(|kind| library.with_extension(kind)).find(|source| source.is_file())
}
