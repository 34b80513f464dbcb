//! Linker options files.
#![no_main]

use bliss32_fuzz::{link, main_program, names_a_host_path};
use link32::Input;

libfuzzer_sys::fuzz_target!(|text: &[u8]| {
    if !names_a_host_path(text) {
        link(&[main_program(), Input::options("input.opt", text)], text.len());
    }
});
