//! Tests of the assembler through its library entry. Programs that run are in the root's tests/programs/macro32.

mod compiler_text;
mod gnu;
mod limits;
mod object;

use vms_formats::object::{Command, Module, StreamKind};
use vms_source::{Context, FileSearch, MessageFormat, WarningPolicy};

/// The object for a source, or the messages if there are any.
fn assemble_as(name: &str, source: &str, options: &asm32::Options) -> Result<Module, String> {
    let mut policy = WarningPolicy::default();
    policy.set("missing-end", None);
    let mut context = Context::new(FileSearch::default(), policy);
    let file = context.sources.add_file(name, None, source.as_bytes(), None);
    match asm32::assemble(file, &mut context, options).object {
        Some(object) if context.diagnostics.is_empty() => {
            Ok(vms_formats::object::read(&object).unwrap().remove(0))
        }
        _ => Err(context.render(MessageFormat::Plain)),
    }
}

fn assemble(source: &str) -> Result<Module, String> {
    assemble_as("test.mar", source, &asm32::Options::default())
}

fn text_commands(module: &Module) -> impl Iterator<Item = Command<'_>> {
    let text = module.streams.iter().filter(|stream| stream.kind == StreamKind::Text);
    text.flat_map(|stream| stream.commands.iter())
}

/// The bytes that a module stores without the linker's help.
fn stored(module: &Module) -> Vec<u8> {
    let immediates = text_commands(module).filter_map(|command| match command {
        Command::Immediate(bytes) => Some(bytes),
        _ => None,
    });
    immediates.flatten().copied().collect()
}
