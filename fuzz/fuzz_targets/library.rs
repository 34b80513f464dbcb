//! Libraries of every kind, `ar` archives and `.l32` files: read, written back, dumped and searched.
#![no_main]

use bliss32_fuzz::{dump, link, main_program};
use link32::Input;
use vms_formats::library::{Builder, Library};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let rewritten = Library::open(bytes).and_then(|library| Builder::from_library(&library)?.to_bytes());
    if let Ok(file) = rewritten {
        Library::open(file).and_then(|library| library.members()).expect("what we write is readable");
    }
    dump(bytes);
    link(&[main_program(), Input::object("input.olb", bytes)], 0);
});
