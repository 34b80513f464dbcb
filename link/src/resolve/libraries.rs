//! Library search.
//!
//! A library is searched where it stands, to closure, so that the same module wins as under DEC's
//! linker. What is still undefined after the last input is looked for in all of them again, and only
//! then in the system's libraries.

use std::borrow::Cow;
use std::path::Path;

use rustc_hash::FxHashMap;
use vms_formats::library::{Library, LibraryKind};
use vms_formats::object::Module;
use vms_source::{Diagnostic, Location, matches_wildcard, suggest};

use super::archive::{Archive, is_archive};
use super::files::{Loaded, damaged};
use super::{Origin, Reason, Resolver};
use crate::Kind;
use crate::id::{ClusterId, ModuleId};
use crate::inputs::Qualifiers;

/// The logical name of the user's first default library.
const USER_LIBRARY: &str = "LNK$LIBRARY";

/// A collection of modules with an index of their symbols. Modules are known by position.
pub(super) enum Shelf<'a> {
    Vms(Library<'a>),
    Archive(Archive<'a>),
}

/// A library and the state of its search.
pub(super) struct Searched<'a> {
    pub(super) shelf: Shelf<'a>,
    origin: Origin,
    /// How many of the wanted symbols have been looked up.
    looked_up: usize,
    is_searched: bool,
    taken: FxHashMap<usize, ModuleId>,
}

impl<'a> Shelf<'a> {
    pub(super) fn open(bytes: Cow<'a, [u8]>) -> Loaded<Self> {
        if is_archive(&bytes) {
            return Archive::open(bytes).map(Self::Archive);
        }
        let library = Library::open(bytes).map_err(damaged)?;
        if !library.kind.has_symbols() {
            return Err(damaged("the library holds macros or text, not object modules"));
        }
        Ok(Self::Vms(library))
    }

    fn member_defining(&self, symbol: &str) -> Option<usize> {
        match self {
            Self::Vms(library) => library.position_defining(symbol),
            Self::Archive(archive) => archive.member_defining(symbol),
        }
    }

    fn member_names(&self) -> Vec<&str> {
        match self {
            Self::Vms(library) => library.entries().iter().map(|entry| entry.name.as_str()).collect(),
            Self::Archive(archive) => archive.member_names().collect(),
        }
    }

    pub(super) fn symbols(&self) -> Vec<&str> {
        match self {
            Self::Vms(library) => library.symbols().collect(),
            Self::Archive(archive) => archive.symbols().collect(),
        }
    }
}

impl<'a> Resolver<'a> {
    pub(super) fn add_library(
        &mut self,
        shelf: Shelf<'a>,
        origin: Origin,
        qualifiers: &Qualifiers,
    ) -> Loaded {
        let mut included = Vec::new();
        let names = if qualifiers.include.is_empty() { Vec::new() } else { shelf.member_names() };
        for pattern in &qualifiers.include {
            let before = included.len();
            included.extend((0..names.len()).filter(|&member| matches_wildcard(pattern, names[member])));
            if included.len() == before {
                let error =
                    Diagnostic::error("no-such-module", format!("the library has no module {pattern}"));
                return Err(error.did_you_mean(suggest(pattern, &names)));
            }
        }
        let library = self.libraries.len();
        let is_searched = qualifiers.library || included.is_empty();
        self.libraries.push(Searched {
            shelf,
            origin,
            looked_up: 0,
            is_searched,
            taken: FxHashMap::default(),
        });
        for member in included {
            self.take(library, member, Reason::Included)?;
        }
        self.search(library);
        Ok(())
    }

    pub(super) fn finish_searching(&mut self) {
        self.search_all();
        for name in self.default_libraries() {
            let symbols = &self.program.symbols;
            if symbols.wanted.iter().all(|&id| symbols.get(id).definition.is_some()) {
                break;
            }
            match self.context.search.locate(&name, &["olb"], None) {
                Ok(found) => {
                    self.add_default_library(&found);
                    self.search_all();
                }
                Err(error) if name.starts_with(USER_LIBRARY) => self.report_unread(error.to_diagnostic()),
                Err(_) => {}
            }
        }
    }

    /// What is searched after the user's inputs. Those of the system need not exist.
    fn default_libraries(&self) -> Vec<String> {
        let is_defined =
            |name: &String| self.context.search.logical_names().any(|(defined, _)| defined == name);
        let numbered = (1..).map(|number| format!("{USER_LIBRARY}_{number}"));
        let users = std::iter::once(USER_LIBRARY.to_owned()).chain(numbered).take_while(is_defined);
        let system: &[&str] = match self.options.kind {
            _ if self.options.no_system_libraries => &[],
            Kind::Executable | Kind::Shareable => &["LIBRTL.EXE", "IMAGELIB.OLB", "STARLET.OLB"],
            Kind::Elf | Kind::System { .. } => &["STARLET.OLB"],
            Kind::Bare => &["BARE.OLB"],
        };
        users.chain(system.iter().map(|name| format!("SYS$LIBRARY:{name}"))).collect()
    }

    fn add_default_library(&mut self, location: &Location) {
        let file = location.to_string().into();
        let origin = Origin {
            file,
            cluster: ClusterId::default_cluster(),
            selective: false,
            is_system: true,
            reason: Reason::Named,
        };
        self.add_file(location, origin, &Qualifiers::default());
    }

    fn search_all(&mut self) {
        loop {
            self.serve_requests();
            let wanted = self.program.symbols.wanted.len();
            match self.libraries.iter().position(|library| library.is_searched && library.looked_up < wanted)
            {
                Some(library) => self.search(library),
                None => return,
            }
        }
    }

    fn search(&mut self, library: usize) {
        while self.libraries[library].is_searched {
            let searched = &mut self.libraries[library];
            let Some(&wanted) = self.program.symbols.wanted.get(searched.looked_up) else { return };
            searched.looked_up += 1;
            let global = self.program.symbols.get(wanted);
            if global.definition.is_none()
                && let Some(member) = searched.shelf.member_defining(&global.name)
                && let Err(diagnostic) = self.take(library, member, Reason::Defines(wanted))
            {
                self.report_unread(diagnostic.in_file(&*self.libraries[library].origin.file));
            }
        }
    }

    fn take(&mut self, library: usize, member: usize, reason: Reason) -> Loaded {
        let searched = &mut self.libraries[library];
        if let Some(&module) = searched.taken.get(&member) {
            self.enter_symbols(module);
            return Ok(());
        }
        let mut origin = Origin { reason, ..searched.origin.clone() };
        let module = match &searched.shelf {
            Shelf::Vms(images) if images.kind == LibraryKind::Shareable => {
                let name = images.entries()[member].name.clone();
                return self.take_image(&name, origin);
            }
            Shelf::Vms(objects) => {
                let member = objects.member(&objects.entries()[member]).map_err(damaged)?;
                origin.selective |= member.selective;
                Module::from_records(&member.records).map_err(damaged)?
            }
            Shelf::Archive(archive) => archive.module(member)?,
        };
        searched.taken.insert(member, self.program.modules.next_id());
        self.add_module(module, origin);
        Ok(())
    }

    /// Reads the image that a library of shareable images names: from beside the library, or from `SYS$SHARE`.
    fn take_image(&mut self, name: &str, origin: Origin) -> Loaded {
        let search = &self.context.search;
        let found = search.locate(&format!("{name}.EXE"), &[], Some(Path::new(&*origin.file)));
        let found =
            found.or_else(|error| search.locate(&format!("SYS$SHARE:{name}.EXE"), &[], None).or(Err(error)));
        let found = found.map_err(|error| error.to_diagnostic())?;
        let qualifiers = Qualifiers { shareable: true, ..Qualifiers::default() };
        self.add_file(&found, Origin { file: found.to_string().into(), ..origin }, &qualifiers);
        Ok(())
    }
}
