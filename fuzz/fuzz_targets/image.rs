//! Images: read, written back, dumped and linked against.
#![no_main]

use bliss32_fuzz::{dump, link, main_program};
use link32::Input;
use vms_formats::image::Image;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(image) = Image::read(bytes) else { return };
    if let Ok(written) = image.to_bytes() {
        assert_eq!(Image::read(&written).expect("what we write is readable").sections, image.sections);
    }
    dump(bytes);
    link(&[main_program(), Input::object("input.exe", bytes)], bytes.len() % 2);
});
