//! `create`, `insert` and `delete`.
//!
//! Each writes a whole new file and renames it over the old, so a library is never half updated.

use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;
use tool_cli::OutputFile;
use vms_formats::image::{Image, ImageKind};
use vms_formats::library::{Builder, LibraryKind, Member};
use vms_formats::object::{self, Completion, Module};
use vms_formats::{FileKind, identify, without_block_ends};
use vms_source::{Context, Diagnostic, FileSpec, decode_text, latin1_to_string};

use crate::{File, LIBRARY_TYPES, Outcome, select};

pub(crate) const WARNINGS: &[&str] = &["module-has-errors", "no-macros"];

pub(crate) fn create(
    context: &mut Context,
    library: &Path,
    kind: Option<LibraryKind>,
    files: &[PathBuf],
    selective: bool,
) -> Outcome {
    let file_type = library.extension().map(|extension| extension.to_string_lossy().to_ascii_lowercase());
    let kind = match (kind, file_type.as_deref()) {
        (Some(kind), _) => kind,
        (_, Some("mlb")) => LibraryKind::Macro,
        (_, Some("tlb")) => LibraryKind::Text,
        (_, Some(other @ ("obj" | "exe" | "mar" | "bli" | "b32" | "r32" | "req" | "l32" | "hlb"))) => {
            let message = format!("libr create does not make a .{other} file, such as {}", library.display());
            let help = if other == "l32" {
                "use libr compile"
            } else {
                "name the library first: libr create LIB.olb FILE..."
            };
            return Err(Diagnostic::error("bad-library-name", message).help(help));
        }
        (_, file_type) => {
            match files.first().map(|first| File::read(context, first, &["obj"])).transpose()? {
                Some(first) if identify(&first.bytes) == Some(FileKind::Image) => LibraryKind::Shareable,
                Some(first) if identify(&first.bytes).is_none() && file_type != Some("olb") => {
                    LibraryKind::Macro
                }
                _ => LibraryKind::Object,
            }
        }
    };
    let mut builder = Builder::new(kind);
    add_files(context, &mut builder, kind, files, selective);
    write(context, library, &builder)
}

pub(crate) fn insert(context: &mut Context, library: &Path, files: &[PathBuf], selective: bool) -> Outcome {
    update(context, library, |context, file, builder| {
        add_files(context, builder, file.library()?.kind, files, selective);
        Ok(())
    })
}

pub(crate) fn delete(context: &mut Context, library: &Path, names: &[String]) -> Outcome {
    update(context, library, |_, file, builder| {
        let library = file.library()?;
        for entry in select(&library, names).map_err(|error| error.in_file(file.location.to_string()))? {
            builder.remove(&entry.name);
        }
        Ok(())
    })
}

fn update(
    context: &mut Context,
    library: &Path,
    change: impl FnOnce(&mut Context, &File, &mut Builder) -> Outcome,
) -> Outcome {
    let found = context.search.locate_input(library, LIBRARY_TYPES);
    let found = found.map_err(|error| error.to_diagnostic().help("libr create makes a new library"))?;
    let Some(path) = found.path() else {
        return Err(Diagnostic::error("cannot-write", format!("{found} is built in, and cannot be changed")));
    };
    let _lock = lock_folder_of(path);
    // Read through another context, since outputs may not replace a context's inputs.
    let file = File::read(&mut Context::default(), path, &[])?;
    let mut builder = Builder::from_library(&file.library()?).map_err(|error| file.damaged(error))?;
    change(context, &file, &mut builder)?;
    write(context, path, &builder)
}

/// Makes updates wait for one another, so that none is lost under `make -j`. The lock is on the
/// folder because the file itself is replaced. Where the host has no such lock, the update goes on.
fn lock_folder_of(library: &Path) -> Option<std::fs::File> {
    let folder = std::fs::File::open(library.canonicalize().ok()?.parent()?).ok()?;
    folder.lock().ok().map(|()| folder)
}

fn write(context: &mut Context, path: &Path, builder: &Builder) -> Outcome {
    if !context.diagnostics.has_errors() {
        let refused =
            |cause| Diagnostic::error("bad-library", format!("cannot write {}: {cause}", path.display()));
        tool_cli::write_outputs(&[OutputFile::new(path, builder.to_bytes().map_err(refused)?)], context);
    }
    Ok(())
}

fn add_files(
    context: &mut Context,
    builder: &mut Builder,
    kind: LibraryKind,
    files: &[PathBuf],
    selective: bool,
) {
    if selective && kind != LibraryKind::Object {
        return context.report(Diagnostic::error("bad-library", "--selective is only for object libraries"));
    }
    let mut sources: FxHashMap<String, &Path> = FxHashMap::default();
    for path in files {
        let members = match kind {
            LibraryKind::Object => objects(context, path),
            LibraryKind::Macro => macros(context, path),
            LibraryKind::Text => text(context, path),
            LibraryKind::Shareable => shareable_image(context, path),
            LibraryKind::Help => {
                Err(Diagnostic::error("bad-library", "modules cannot be added to a help library"))
            }
        };
        for member in members.map_err(|error| context.report(error)).unwrap_or_default() {
            // As in an assembly, a later macro takes the place of an earlier one.
            let first = sources.insert(member.name.clone(), path);
            if let Some(first) = first.filter(|first| first != path && kind != LibraryKind::Macro) {
                let message =
                    format!("{} and {} both hold a module {}", first.display(), path.display(), member.name);
                let help = "a library holds one module of each name; rename one with MODULE or .TITLE";
                context.report(Diagnostic::error("duplicate-module", message).help(help));
            }
            builder.insert(Member { selective, ..member });
        }
    }
}

fn objects(context: &mut Context, path: &Path) -> Outcome<Vec<Member>> {
    let file = File::read(context, path, &["obj"])?;
    if identify(&file.bytes) != Some(FileKind::Object) {
        return Err(file.damaged("the file is not a VAX object file"));
    }
    let mut members: Vec<Member> = Vec::new();
    let bytes = without_block_ends(&file.bytes);
    for records in object::split(&bytes).map_err(|error| file.damaged(error))? {
        let module = Module::from_records(&records).map_err(|error| file.damaged(error))?;
        if matches!(module.completion, Completion::Errors | Completion::Abort) {
            let message = format!("module {} was compiled with errors", module.name);
            context
                .report(Diagnostic::warning("module-has-errors", message).in_file(file.location.to_string()));
        }
        members.push(
            Member::object(records.into_iter().map(<[u8]>::to_vec).collect())
                .map_err(|error| file.damaged(error))?,
        );
    }
    members.sort_by(|a, b| a.name.cmp(&b.name));
    match members.windows(2).find(|pair| pair[0].name == pair[1].name) {
        Some(pair) => Err(file.damaged(format!("the file holds two modules called {}", pair[0].name))),
        None => Ok(members),
    }
}

fn macros(context: &mut Context, path: &Path) -> Outcome<Vec<Member>> {
    let file = File::read(context, path, &["mar"])?;
    if identify(&file.bytes).is_some() {
        return Err(file.damaged("a macro library is made from MACRO-32 source, which this file is not"));
    }
    let source = context.sources.add_file(file.location.to_string(), file.location.path(), &file.bytes, None);
    let macros = asm32::split_macros(source, context);
    if macros.is_empty() {
        context.report(
            Diagnostic::warning("no-macros", "the file defines no macro").in_file(file.location.to_string()),
        );
    }
    Ok(macros.into_iter().map(|source| Member::text(source.name, source.lines)).collect())
}

fn text(context: &mut Context, path: &Path) -> Outcome<Vec<Member>> {
    let file = File::read(context, path, &["txt"])?;
    let text = decode_text(&file.bytes);
    let lines = text
        .split_inclusive(|&byte| byte == b'\n')
        .map(|line| line.strip_suffix(b"\n").unwrap_or(line).to_vec());
    Ok(vec![Member::text(module_name(path), lines.collect())])
}

/// The library holds only the image's name, its ident and an index of its symbols.
fn shareable_image(context: &mut Context, path: &Path) -> Outcome<Vec<Member>> {
    let file = File::read(context, path, &["exe"])?;
    let image = Image::read(&file.bytes).map_err(|error| file.damaged(error))?;
    let (ImageKind::Shareable, Some(table)) = (image.kind, image.symbols) else {
        return Err(file.damaged("the image is not a shareable image"));
    };
    let mut stub = Module::new(module_name(path), "");
    stub.headers.clear();
    stub.ident =
        latin1_to_string(&(u32::from(image.version.major) << 24 | image.version.minor).to_le_bytes());
    let member = stub.to_records().and_then(Member::object).map_err(|error| file.damaged(error))?;
    let symbols =
        table.symbols.into_iter().filter(|symbol| symbol.definition.is_some()).map(|symbol| symbol.name);
    Ok(vec![Member { symbols: symbols.collect(), ..member }])
}

fn module_name(path: &Path) -> String {
    FileSpec::parse(&path.file_name().unwrap_or_default().to_string_lossy()).name.to_ascii_uppercase()
}
