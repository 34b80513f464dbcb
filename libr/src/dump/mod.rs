//! `dump`: explains an object, image or library as text.

mod contents;
mod image;
mod module;
mod replay;

use vms_formats::image::Image;
use vms_formats::library::{Library, LibraryKind};
use vms_formats::object::{self, Module};
use vms_formats::{FileKind, identify, other_machine};
use vms_source::{Diagnostic, FileSearch, latin1_to_string, matches_wildcard, printable};

use crate::{Outcome, read, select};

/// Appends a formatted line to a string.
macro_rules! put_line {
    ($text:expr, $($format:tt)+) => {{
        use std::fmt::Write;
        writeln!($text, $($format)+).expect("a string takes any text");
    }};
}
use put_line;

/// What a dump shows.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(about = None, long_about = None)]
pub struct DumpOptions {
    /// Show only this module; * and % are wildcards
    #[arg(long = "module", value_name = "NAME")]
    modules: Vec<String>,

    /// Leave out the code, the data and the debug records
    #[arg(long)]
    brief: bool,

    /// Also show the linker commands of object modules
    #[arg(long)]
    commands: bool,

    /// Take the file as a memory image with no header, loaded at this hexadecimal address
    #[arg(long, value_name = "ADDRESS", value_parser = parse_address)]
    base: Option<u32>,
}

fn parse_address(text: &str) -> Result<u32, std::num::ParseIntError> {
    u32::from_str_radix(text.to_ascii_uppercase().trim_start_matches("0X").trim_start_matches("%X"), 16)
}

/// Explains the file `bytes`. `search` finds the shareable images that it refers to, for their symbols.
pub fn dump(bytes: &[u8], options: &DumpOptions, search: &mut FileSearch) -> Result<String, Diagnostic> {
    let mut text = String::new();
    match (options.base, identify(bytes)) {
        (Some(_), _) | (_, Some(FileKind::Image)) if !options.modules.is_empty() => {
            return Err(damaged("--module chooses from an object file or a library, not from an image"));
        }
        (Some(base), _) => image::write_memory(&mut text, bytes, base),
        _ if bliss_front::is_library(bytes) => {
            text = format!("precompiled BLISS library\n\n{}", read::bliss_names(bytes)?)
        }
        (_, Some(FileKind::Object)) => object_file(&mut text, bytes, options)?,
        (_, Some(FileKind::Image)) => {
            image::write(&mut text, &Image::read(bytes).map_err(damaged)?, options, search)
                .map_err(damaged)?;
        }
        (_, Some(FileKind::Library)) => library(&mut text, &Library::open(bytes).map_err(damaged)?, options)?,
        _ if let Some(machine) = other_machine(bytes) => {
            return Err(damaged(format!("the file is for the {machine}, not the VAX")));
        }
        _ if bytes.starts_with(b"\x7fELF") || bytes.starts_with(b"!<arch>") => {
            return Err(
                damaged("the file is not in a VMS format").help("readelf and objdump explain ELF files")
            );
        }
        _ => {
            let help = "for a --bare or --system image, which has no header, give --base and its address";
            return Err(damaged("the file is not an object, image or library").help(help));
        }
    }
    Ok(printable(&text))
}

fn damaged(cause: impl std::fmt::Display) -> Diagnostic {
    Diagnostic::error("bad-input", cause.to_string())
}

fn object_file(text: &mut String, bytes: &[u8], options: &DumpOptions) -> Outcome {
    let mut modules = object::read(bytes).map_err(damaged)?;
    let is_wanted = |module: &Module| options.modules.iter().any(|name| matches_wildcard(name, &module.name));
    modules.retain(|module| options.modules.is_empty() || is_wanted(module));
    if modules.is_empty() {
        return Err(Diagnostic::error(
            "no-such-module",
            format!("the file has no module {}", options.modules.join(" or ")),
        ));
    }
    put_line!(text, "object file");
    modules.iter().for_each(|module| module::write(text, module, options));
    Ok(())
}

fn library(text: &mut String, library: &Library<'_>, options: &DumpOptions) -> Outcome {
    let members = library.members_of(select(library, &options.modules)?).map_err(damaged)?;
    *text += &read::summary(library);
    text.extend(members.iter().map(|member| read::describe(member, library.kind)));
    for member in &members {
        match library.kind {
            LibraryKind::Object => {
                module::write(text, &Module::from_records(&member.records).map_err(damaged)?, options)
            }
            LibraryKind::Shareable => {}
            _ if options.brief => {}
            _ => {
                put_line!(text, "\nModule {}", member.name);
                member.records.iter().for_each(|record| put_line!(text, "  {}", latin1_to_string(record)));
            }
        }
    }
    Ok(())
}

fn write_debug_records(text: &mut String, dst: &[u8]) {
    if !dst.is_empty() {
        put_line!(text, "\nDebug records");
        vax_debug::dump_dst(dst).lines().for_each(|record| put_line!(text, "  {record}"));
    }
}
