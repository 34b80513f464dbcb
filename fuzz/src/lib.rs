//! What the fuzz targets share. Any input may be refused; none may panic, hang or exhaust memory.

use std::sync::LazyLock;

use link32::{DebugInfo, Input, Kind, Options};
use vms_formats::image::Image;
use vms_formats::object;
use vms_source::{Context, FileSearch, MessageFormat};

/// A main program with a psect of each protection, which calls a routine that the input may define.
const MAIN: &str = "
        .PSECT  DATA, NOEXE, WRT, LONG
TABLE:: .ADDRESS START, HELPER
        .BLKB   4000
        .PSECT  COMMON, NOEXE, OVR, GBL, LONG
        .BLKL   2
        .PSECT  CODE, EXE, NOWRT, LONG
        .ENTRY  START, ^M<>
        CALLS   #0, W^HELPER
        CALLS   #0, G^SQUARE
        MOVL    W^TABLE, R0
        RET
        .END    START
";

pub fn main_program() -> Input {
    static OBJECT: LazyLock<Vec<u8>> = LazyLock::new(|| {
        let mut context = Context::default();
        let file = context.sources.add_file("main.mar", None, MAIN.as_bytes(), None);
        asm32::assemble(file, &mut context, &asm32::Options::default()).object.expect("the program assembles")
    });
    Input::object("main.obj", OBJECT.clone())
}

/// Links one kind of image, chosen by `choice`. Whatever is written must be readable.
pub fn link(inputs: &[Input], choice: usize) {
    let kinds = [
        Kind::Executable,
        Kind::Shareable,
        Kind::Elf,
        Kind::Bare,
        Kind::System { base: 1 << 31, header: true },
    ];
    let kind = kinds[choice % kinds.len()];
    let options = Options {
        kind,
        debug: DebugInfo::Full,
        keep_going: true,
        map: true,
        symbol_table: true,
        ..Options::default()
    };
    let mut context = Context::default();
    let output = link32::link(&mut context, inputs, &options);
    assert_eq!(output.image.is_none(), context.diagnostics.has_errors());
    render(&context);
    if let Some(bytes) = output.image.filter(|_| !matches!(kind, Kind::Elf | Kind::Bare)) {
        Image::read(&bytes).and_then(|image| image.fixups()).expect("our own image is readable");
    }
}

pub fn dump(bytes: &[u8]) {
    // A refusal is as good as an explanation.
    let _ = libr::dump(bytes, &libr::DumpOptions::default(), &mut FileSearch::default());
}

/// A translator gives either a readable object or an error.
pub fn check_translation(context: &Context, object: Option<&[u8]>) {
    render(context);
    match object {
        Some(bytes) => drop(object::read(bytes).expect("our own object is readable")),
        None => assert!(context.diagnostics.has_errors(), "no object and no error"),
    }
}

/// Whether a text could name a file outside the working folder, such as a device that never ends.
pub fn names_a_host_path(text: &[u8]) -> bool {
    let text = vms_source::decode_text(text).to_ascii_lowercase();
    [&b"dev/"[..], b"proc/", b"sys/", b"dev]", b"dev."]
        .iter()
        .any(|part| text.windows(part.len()).any(|w| w == *part))
}

fn render(context: &Context) {
    for diagnostic in context.diagnostics.iter().take(8) {
        diagnostic.render(&context.sources, MessageFormat::Plain);
    }
}
