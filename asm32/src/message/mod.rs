//! The compiler of message files (`.MSG`), which define condition values and their texts.

mod parse;
mod section;

use std::fmt::Write;

use vms_source::{Context, Diagnostic, FileId, Span};

use crate::syntax::Name;
use crate::{CREATOR, Options, Output};

/// The bits of a code that tell messages apart: not the severity, nor the control bits.
const IDENTITY: u32 = 0x0FFF_FFF8;

/// What a message file defines.
#[derive(Default)]
struct MessageFile {
    name: Option<String>,
    ident: String,
    title: String,
    facilities: Vec<(u16, Name)>,
    messages: Vec<Message>,
    /// Global constants: the messages' codes, the facilities' numbers, and literals.
    symbols: Vec<Constant>,
}

struct Message {
    code: u32,
    identifier: Name,
    text: Vec<u8>,
    argument_count: u8,
    user_value: u8,
}

struct Constant {
    name: Name,
    value: u32,
    span: Span,
}

pub(crate) fn compile(file: FileId, context: &mut Context, options: &Options) -> Output {
    let errors_before = context.diagnostics.error_count();
    let messages = parse::parse(file, context);
    let listing = options.listing.then(|| listing(&messages, file, context).into_bytes());
    let is_sound = context.diagnostics.error_count() == errors_before;
    let object = is_sound.then(|| section::object(&messages)).transpose().unwrap_or_else(|error| {
        let name = context.sources.file(file).name().to_owned();
        context.report(Diagnostic::error("bad-object", error.to_string()).in_file(name));
        None
    });
    Output { object, listing }
}

/// The source, with the value that each line defines.
fn listing(messages: &MessageFile, file: FileId, context: &Context) -> String {
    let source = context.sources.file(file);
    let mut text = format!(
        "{}  ({CREATOR})\n\nValue      Line Source\n",
        messages.name.as_deref().unwrap_or(source.name())
    );
    let mut symbols = messages.symbols.iter().peekable();
    for (number, span) in (1..).map_while(|number| Some((number, source.line_span(number)?))) {
        let on_line = std::iter::from_fn(|| symbols.next_if(|symbol| symbol.span.start <= span.end));
        let value = on_line.last().map(|symbol| format!("{:08X}", symbol.value)).unwrap_or_default();
        let line = format!("{value:8} {number:6} {}", source.display_text(span));
        writeln!(text, "{}", line.trim_end()).expect("writing to a string cannot fail");
    }
    text
}
