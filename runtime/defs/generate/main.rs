//! The build script: turns the tables into Rust, BLISS and MACRO-32.

mod bliss;
mod blocks;
mod macro32;
mod messages;
mod rust;
mod services;
mod table;

use std::collections::HashSet;
use std::path::PathBuf;
use std::{env, fs, io};

fn main() -> io::Result<()> {
    // The tables and macros are compiled into this program, so cargo already sees their changes.
    println!("cargo::rerun-if-changed=generate");
    check_names();
    let folder = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets OUT_DIR"));
    let files = [
        ("constants.rs", rust::constants()),
        ("symbol_modules.rs", rust::symbol_modules()),
        ("starlet.req", bliss::starlet()),
        ("lib.req", bliss::lib()),
        ("tpamac.req", bliss::tpamac()),
        ("starlet.mar", macro32::starlet()),
        ("lib.mar", macro32::lib()),
        ("vector.mar", macro32::service_vector()),
        ("messages.mar", macro32::system_messages()),
    ];
    files.iter().try_for_each(|(name, text)| fs::write(folder.join(name), text))
}

fn check_names() {
    let mut seen = HashSet::new();
    let families = table::PUBLIC.iter().chain(table::EXECUTIVE.iter());
    for table::Symbol { name, .. } in families.flat_map(|family| &family.symbols) {
        assert!(seen.insert(name), "{name} is defined twice");
        assert!(name.len() <= 31, "{name} is too long for an object file");
    }
}
