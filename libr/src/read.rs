//! `list` and `extract`.

use std::path::Path;

use rustc_hash::FxHashSet;
use tool_cli::{OutputFile, write_outputs};
use vms_formats::library::{Library, LibraryKind, Member};
use vms_formats::object;
use vms_source::{Context, Diagnostic, printable};

use crate::{File, LIBRARY_TYPES, Outcome, select};

pub(crate) fn list(context: &mut Context, path: &Path, full: bool) -> Outcome<String> {
    let file = File::read(context, path, LIBRARY_TYPES)?;
    let is_named_l32 = file.location.to_string().to_ascii_lowercase().ends_with(".l32");
    if bliss_front::is_library(&file.bytes) || is_named_l32 {
        return bliss_names(&file.bytes).map_err(|error| error.in_file(file.location.to_string()));
    }
    let library = file.library()?;
    if !full {
        return Ok(library.entries().iter().map(|entry| printable(&entry.name)).collect());
    }
    let mut text = summary(&library);
    for member in library.members().map_err(|error| file.damaged(error))? {
        text += &describe(&member, library.kind);
    }
    Ok(printable(&text))
}

/// The names that a precompiled BLISS library declares, each with its kind.
pub(crate) fn bliss_names(bytes: &[u8]) -> Outcome<String> {
    let names = bliss_front::library_names(bytes).map_err(|error| {
        Diagnostic::error("bad-library", format!("the file {error}"))
            .help("make it again from its source with libr compile")
    })?;
    Ok(names.iter().map(|name| printable(&format!("{:31} {}", name.name, name.kind))).collect())
}

pub(crate) fn summary(library: &Library<'_>) -> String {
    let kind = match library.kind {
        LibraryKind::Object => "object",
        LibraryKind::Macro => "macro",
        LibraryKind::Help => "help",
        LibraryKind::Text => "text",
        LibraryKind::Shareable => "shareable image",
    };
    let Library { creator, created, updated, .. } = library;
    let mut text =
        format!("{kind} library\n  made by   {creator}\n  created   {created}\n  updated   {updated}\n");
    text += &format!("  modules   {}\n", library.entries().len());
    if library.kind.has_symbols() {
        text += &format!("  symbols   {}\n", library.symbols().count());
    }
    text + "\n"
}

/// A line for the module, and one for each symbol by which the index finds it.
pub(crate) fn describe(member: &Member, kind: LibraryKind) -> String {
    let ident = match kind {
        LibraryKind::Shareable => {
            member.ident.chars().rev().map(|byte| format!("{:02X}", u32::from(byte))).collect()
        }
        _ => member.ident.clone(),
    };
    let selective = if member.selective { "  selective" } else { "" };
    let line = format!("{:31} {ident:15} {}{selective}\n", member.name, member.inserted);
    member.symbols.iter().fold(line, |text, symbol| text + "    " + symbol + "\n")
}

pub(crate) fn extract(
    context: &mut Context,
    path: &Path,
    names: &[String],
    output: Option<&Path>,
) -> Outcome {
    let file = File::read(context, path, LIBRARY_TYPES)?;
    let library = file.library()?;
    let extension = match library.kind {
        LibraryKind::Object => "obj",
        LibraryKind::Macro => "mar",
        LibraryKind::Help => "hlp",
        LibraryKind::Text => "txt",
        LibraryKind::Shareable => {
            return Err(file.damaged("a library of shareable images holds only their names"));
        }
    };
    let entries = select(&library, names).map_err(|error| error.in_file(file.location.to_string()))?;
    let members = library.members_of(entries).map_err(|error| file.damaged(error))?;
    let contents = |member: &Member| match library.kind {
        LibraryKind::Object => object::frame(&member.records),
        _ => member.records.iter().flat_map(|line| line.iter().copied().chain([b'\n'])).collect(),
    };
    if let Some(output) = output {
        write_outputs(
            &[OutputFile::new(output, members.iter().flat_map(contents).collect::<Vec<u8>>())],
            context,
        );
        return Ok(());
    }
    let mut used = FxHashSet::default();
    for (number, member) in (1..).zip(&members) {
        let mut stem = file_stem(&member.name);
        if !used.insert(stem.clone()) {
            stem += &format!("~{number}");
        }
        write_outputs(&[OutputFile::new(format!("{stem}.{extension}"), contents(member))], context);
    }
    Ok(())
}

/// A module's name may hold anything, but its file must be a plain one in the working folder.
fn file_stem(module: &str) -> String {
    let safe = |character: char| match character {
        '$' | '0'..='9' | 'A'..='Z' | 'a'..='z' => character.to_ascii_lowercase(),
        _ => '_',
    };
    module.chars().map(safe).collect()
}
