//! MACRO-32 sources, and message files, which are the inputs that hold `.FACILITY`.
#![no_main]

use bliss32_fuzz::{check_translation, names_a_host_path};
use vms_source::Context;

libfuzzer_sys::fuzz_target!(|text: &[u8]| {
    if names_a_host_path(text) {
        return;
    }
    let is_messages = text.windows(9).any(|word| word.eq_ignore_ascii_case(b".FACILITY"));
    let mut context = Context::default();
    let file =
        context.sources.add_file(if is_messages { "input.msg" } else { "input.mar" }, None, text, None);
    let mut options = asm32::Options::default();
    (options.debug, options.listing) = (text.len() & 1 == 1, text.len() & 2 == 2);
    let output = asm32::assemble(file, &mut context, &options);
    check_translation(&context, output.object.as_deref());
});
