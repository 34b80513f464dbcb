//! BLISS sources, through the whole compiler.
#![no_main]

use bliss_driver::{Goal, Options, compile};
use bliss32_fuzz::{check_translation, names_a_host_path};
use vms_source::Context;

libfuzzer_sys::fuzz_target!(|text: &[u8]| {
    if names_a_host_path(text) {
        return;
    }
    let mut context = Context::default();
    let file = context.sources.add_file("input.bli", None, text, None);
    let goal = [Goal::Plain, Goal::Speed, Goal::Size][text.len() % 3];
    let object = compile(
        &mut context,
        file,
        &Options { goal: Some(goal), debug: text.len() & 1 == 1, ..Options::default() },
    );
    check_translation(&context, object.as_deref());
});
