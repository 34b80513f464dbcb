//! Object files, VMS and ELF: read, written back, dumped and linked.
#![no_main]

use bliss32_fuzz::{dump, link};
use link32::Input;
use vms_formats::object;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for module in object::read(bytes).unwrap_or_default() {
        if let Ok(records) = module.to_records() {
            let again = object::Module::from_records(&records).expect("what we write is readable");
            assert_eq!((again.symbols, again.streams), (module.symbols, module.streams));
        }
    }
    dump(bytes);
    link(&[Input::object("input.obj", bytes)], bytes.iter().map(|&byte| usize::from(byte)).sum());
});
