//! The build script: makes the files of SYS$LIBRARY with the project's own tools.
//!
//! Any change to a tool runs it again. To save that time, or to work on a compiler that cannot yet build the
//! library, set `BLISS32_SYSTEM_FILES` to a folder that holds the files of an earlier build.

mod tools;
mod vector;

use std::error::Error;
use std::path::{Path, PathBuf};
use std::{env, fs, process};

use tools::{Object, Tools};
use vms_defs::sources;

type Result<T> = std::result::Result<T, Box<dyn Error + Send + Sync>>;
/// The contents of files, by name.
type Files = Vec<(String, Vec<u8>)>;

const PREBUILT: &str = "BLISS32_SYSTEM_FILES";

/// The vector's psects go first. The version is that of VAX/VMS V7, whose vector this one matches.
const LIBRTL_OPTIONS: &str = "GSMATCH=LEQUAL,1,14\nCLUSTER=VECTOR\n\
                              COLLECT=VECTOR,$$VECTOR0,$$VECTOR1,$$VECTOR2\nUNIVERSAL=LIB$AB_UPCASE\n";
const EXEC_OPTIONS: &str = "GSMATCH=ALWAYS,1,0\nUNIVERSAL=EXE$*\n";

fn main() {
    for path in ["bare", "exec", "librtl", "macros", "make", "rtl.req", "ticks.req"] {
        println!("cargo::rerun-if-changed={path}");
    }
    println!("cargo::rerun-if-env-changed={PREBUILT}");
    let files = match env::var(PREBUILT) {
        Ok(folder) if !folder.is_empty() => {
            println!("cargo::rerun-if-changed={folder}");
            read_folder(Path::new(&folder))
        }
        _ => build(),
    };
    if let Err(error) = files.and_then(|files| write(&files)) {
        eprintln!("cannot build the system files:\n{error}");
        process::exit(1);
    }
}

fn build() -> Result<Files> {
    let mut tools = Tools::default();
    define(&mut tools)?;

    let constants = tools.translate(&generated(sources::SYMBOL_MODULES))?;
    let service_addresses = tools.translate(&generated(&[("VECTOR", sources::VECTOR_MAR)]))?;
    let messages = tools.translate(&generated(&[("MESSAGES", sources::MESSAGES_MAR)]))?;
    let exec = [tools.translate(&read_sources("exec")?)?, messages].concat();
    let bare = tools.translate(&read_sources("bare")?)?;
    let librtl = tools.translate(&read_sources("librtl")?)?;

    let symbols = tools::object_library(&[&constants, &service_addresses])?;
    let vector = tools.translate(&generated(&[("VECTOR", &vector::source(&librtl)?)]))?;
    // Each image that wants LIB$INITIALIZE needs a copy of its own.
    let shared = librtl.iter().filter(|object| object.name() != "LIB$INITIALIZE");
    let shared: Vec<Object> = vector.iter().chain(shared).cloned().collect();

    tools.add("LIBRTL.EXE", tools.link_shareable("LIBRTL", &shared, &symbols, LIBRTL_OPTIONS)?);
    tools.add("EXEC.EXE", tools.link_shareable("EXEC", &exec, &symbols, EXEC_OPTIONS)?);
    tools.add("STARLET.OLB", tools::object_library(&[&constants, &service_addresses, &librtl])?);
    tools.add("BARE.OLB", tools::object_library(&[&constants, &bare, &exec, &librtl])?);
    Ok(tools.into_files())
}

/// Makes the libraries of definitions, which the other sources need.
fn define(tools: &mut Tools) -> Result<()> {
    let bliss =
        [("STARLET", sources::STARLET_REQ), ("LIB", sources::LIB_REQ), ("TPAMAC", sources::TPAMAC_REQ)];
    for (name, text) in bliss {
        tools.add(&format!("{name}.REQ"), text.into());
        tools.add(&format!("{name}.L32"), tools.precompile(&format!("SYS$LIBRARY:{name}.REQ"))?);
    }
    let structured =
        String::from_utf8(read_sources("macros")?.into_iter().flat_map(|(_, text)| text).collect())?;
    let macros = [("STARLET", sources::STARLET_MAR), ("LIB", sources::LIB_MAR), ("STRCMACS", &structured)];
    for (name, text) in macros {
        tools.add(&format!("{name}.MLB"), tools.macro_library(name, text)?);
    }
    Ok(())
}

fn generated(modules: &[(&str, &str)]) -> Files {
    modules.iter().map(|&(name, text)| (format!("{name}.mar"), text.into())).collect()
}

fn read_sources(folder: &str) -> Result<Files> {
    let mut files = read_folder(Path::new(folder))?;
    files.retain(|(name, _)| name.ends_with(".mar") || name.ends_with(".b32"));
    Ok(files)
}

fn read_folder(folder: &Path) -> Result<Files> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder).map_err(|error| format!("{}: {error}", folder.display()))? {
        let entry = entry?;
        files.push((entry.file_name().to_string_lossy().into_owned(), fs::read(entry.path())?));
    }
    files.sort();
    Ok(files)
}

/// Writes the files into `sys`, and the Rust expression that includes them.
fn write(files: &Files) -> Result<()> {
    let output = PathBuf::from(env::var_os("OUT_DIR").ok_or("cargo did not set OUT_DIR")?);
    fs::create_dir_all(output.join("sys"))?;
    let mut list = String::new();
    for (name, bytes) in files {
        fs::write(output.join("sys").join(name), bytes)?;
        list += &format!("({name:?}, include_bytes!(concat!(env!(\"OUT_DIR\"), \"/sys/\", {name:?}))),\n");
    }
    Ok(fs::write(output.join("files.rs"), format!("&[\n{list}]\n"))?)
}
