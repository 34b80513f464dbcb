//! Macro libraries: `.MLB` files, and source files of definitions.

use std::rc::Rc;

use rustc_hash::FxHashMap;
use vms_formats::library::{Library, LibraryKind};
use vms_formats::{FileKind, identify};
use vms_source::{Context, Diagnostic, FileId, Location, Span, latin1_to_string};

use super::{Macro, Reader};
use crate::Result;
use crate::assembler::{Assembler, Definition};
use crate::syntax::{Cursor, Line, Name};

const SYSTEM_LIBRARY: &str = "SYS$LIBRARY:STARLET.MLB";

/// The text of one macro definition.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MacroSource {
    /// In capitals.
    pub name: String,
    /// From `.MACRO` to `.ENDM`, without line ends or trailing blanks.
    pub lines: Vec<Vec<u8>>,
}

/// The macro definitions in a source file, for a library. All else in the file is passed over.
pub fn split_macros(file: FileId, context: &mut Context) -> Vec<MacroSource> {
    let mut reader = Reader::default();
    reader.push_file(context.sources.file(file), 0);
    reader.echo = Some(Vec::new());
    let mut sources = Vec::new();
    while let Some(definition) = next_definition(&mut reader).transpose() {
        let lines = reader.echo.iter().flatten().map(|echo| echo.text.trim_ascii_end().to_vec());
        match definition {
            Ok((name, _)) => sources.push(MacroSource { name: name.to_string(), lines: lines.collect() }),
            Err(fault) => context.report(fault),
        }
    }
    sources
}

/// Reads on to the end of the next definition, whose lines are then all that the reader has echoed.
fn next_definition(reader: &mut Reader) -> Result<Option<(Name, Macro)>> {
    let mut line = Line::default();
    loop {
        reader.echo.iter_mut().for_each(Vec::clear);
        if !reader.read_statement(&mut line)? {
            return Ok(None);
        }
        let mut cursor = Cursor::new(&line);
        if cursor.word().eq_ignore_ascii_case(b".MACRO") {
            return Macro::read(&mut cursor, reader).map(Some);
        }
    }
}

/// The libraries of one assembly, in the order they are searched: last named first, and then the system's.
#[derive(Default)]
pub(crate) struct Libraries {
    open: Vec<(Location, Contents)>,
    has_tried_system: bool,
}

enum Contents {
    Indexed(Box<Library<'static>>),
    Source(FxHashMap<Name, Rc<Macro>>),
}

impl Libraries {
    pub(crate) fn add(&mut self, location: Location, context: &mut Context) -> Result<()> {
        let library = match self.open.iter().position(|(open, _)| *open == location) {
            Some(index) => self.open.remove(index),
            None => open(location, context)?,
        };
        self.open.insert(0, library);
        Ok(())
    }

    pub(crate) fn find(&mut self, name: Name, context: &mut Context) -> Result<Option<Rc<Macro>>> {
        if !std::mem::replace(&mut self.has_tried_system, true)
            && let Ok(location) = context.search.locate(SYSTEM_LIBRARY, &[], None)
        {
            self.open.push(open(location, context)?);
        }
        for (location, contents) in &self.open {
            let found = match contents {
                Contents::Source(macros) => macros.get(&name).cloned(),
                Contents::Indexed(library) => read_member(library, location, name, context)?.map(Rc::new),
            };
            if found.is_some() {
                return Ok(found);
            }
        }
        Ok(None)
    }

    /// The names of all their macros.
    pub(crate) fn names(&self) -> Vec<&str> {
        let mut names = Vec::new();
        for (_, contents) in &self.open {
            match contents {
                Contents::Source(macros) => names.extend(macros.keys().map(Name::as_str)),
                Contents::Indexed(library) => {
                    names.extend(library.entries().iter().map(|entry| entry.name.as_str()))
                }
            }
        }
        names
    }
}

fn open(location: Location, context: &mut Context) -> Result<(Location, Contents)> {
    let bytes = context.search.read(&location).map_err(|error| error.to_diagnostic())?;
    if identify(&bytes) == Some(FileKind::Library) {
        let library = Library::open(bytes).map_err(|error| bad_library(&location, error))?;
        if library.kind != LibraryKind::Macro {
            return Err(bad_library(&location, "it is a library of another kind"));
        }
        return Ok((location, Contents::Indexed(Box::new(library))));
    }
    let file = context.sources.add_file(location.to_string(), location.path(), &bytes, None);
    let mut reader = Reader::default();
    reader.push_file(context.sources.file(file), 0);
    let mut macros = FxHashMap::default();
    while let Some((name, definition)) = next_definition(&mut reader)? {
        macros.insert(name, Rc::new(definition));
    }
    if macros.is_empty() {
        return Err(bad_library(&location, "it is neither a library nor a source file that defines macros"));
    }
    Ok((location, Contents::Source(macros)))
}

fn read_member(
    library: &Library<'_>,
    location: &Location,
    name: Name,
    context: &mut Context,
) -> Result<Option<Macro>> {
    let Some(entry) = library.find(name.as_str()) else { return Ok(None) };
    let mut text = library.member(entry).map_err(|error| bad_library(location, error))?.records.join(&b'\n');
    text.push(b'\n');
    let file = context.sources.add_excerpt(format!("{location}({name})"), 1, &text, None);
    let mut reader = Reader::default();
    reader.push_file(context.sources.file(file), 0);
    match next_definition(&mut reader)? {
        Some((_, definition)) => Ok(Some(definition)),
        None => Err(bad_library(location, format!("its module {name} defines no macro"))),
    }
}

fn bad_library(location: &Location, why: impl std::fmt::Display) -> Diagnostic {
    Diagnostic::error("bad-library", format!("cannot use {location} as a macro library: {why}"))
}

impl Assembler<'_> {
    /// `.LIBRARY /file/`
    pub(crate) fn library(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        let start = cursor.mark();
        let spec = latin1_to_string(cursor.delimited()?);
        let named_at = cursor.span(start);
        match self.context.locate_from(&spec, &["MLB", "MAR"], named_at) {
            Some(location) => {
                self.libraries.add(location, self.context).map_err(|fault| placed(fault, named_at))
            }
            // Every call of its macros would be an error too.
            None => {
                self.reader.stop();
                self.is_abandoned = true;
                Ok(())
            }
        }
    }

    /// `.MCALL name, ...`
    pub(crate) fn load_macros(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        self.each_name(cursor, |this, name, span| match this.load_macro(name, span)? {
            Some(_) => Ok(()),
            None => {
                Err(Diagnostic::error("unknown-macro", format!("no library has a macro called {name}"))
                    .at(span))
            }
        })
    }

    /// Defines the macro `name` from a library, if one has it.
    pub(crate) fn load_macro(&mut self, name: Name, named_at: Span) -> Result<Option<Rc<Macro>>> {
        let found = self.libraries.find(name, self.context).map_err(|fault| placed(fault, named_at))?;
        if let Some(found) = &found {
            self.operators.insert(name, Definition::Macro(found.clone()));
        }
        Ok(found)
    }
}

fn placed(fault: Diagnostic, span: Span) -> Diagnostic {
    if fault.span.is_none() { fault.at(span) } else { fault }
}
