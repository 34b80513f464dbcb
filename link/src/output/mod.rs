//! The last phase: the files.

mod elf;
mod fixups;
mod map;
mod sections;
mod symbol_table;
mod vms;

use vms_source::{Context, Diagnostic};

use crate::id::SymbolId;
use crate::layout::{Layout, Value};
use crate::relocate::{Contents, LARGEST_CONTENTS};
use crate::resolve::{Definition, Global};
use crate::{Kind, Link, Output};

const LINKER: &str = concat!("link32 ", env!("CARGO_PKG_VERSION"));

type Written<T> = Result<T, Diagnostic>;

pub(crate) fn write(
    context: &mut Context,
    link: Link<'_>,
    layout: &Layout,
    contents: &Contents,
) -> Option<Output> {
    let linked = Linked { link, layout, contents };
    if link.options.kind == Kind::Shareable && linked.exports().is_empty() {
        let warning = Diagnostic::warning("no-universal-symbols", "the shareable image offers no symbols");
        context.report(warning.help("list them with UNIVERSAL= in an options file, or with .TRANSFER"));
    }
    linked.files().map_err(|error| context.report(error)).ok()
}

/// The results of all the phases.
#[derive(Clone, Copy)]
struct Linked<'a> {
    link: Link<'a>,
    layout: &'a Layout,
    contents: &'a Contents,
}

/// A symbol that has a value.
struct Defined<'a> {
    id: SymbolId,
    global: &'a Global,
    definition: Definition,
    value: Value,
}

impl<'a> Linked<'a> {
    fn files(self) -> Written<Output> {
        let options = self.link.options;
        let (bytes, image) = match options.kind {
            Kind::Bare => (self.flat(0)?, None),
            Kind::System { header: false, .. } => (self.flat(self.link.settings.base())?, None),
            Kind::Elf => (self.elf()?, None),
            Kind::Executable | Kind::Shareable | Kind::System { .. } => {
                let image = self.image()?;
                (image.to_bytes().map_err(unwritable)?, Some(image))
            }
        };
        let symbol_table = options.symbol_table.then(|| self.symbol_table_file().to_bytes());
        Ok(Output {
            image: Some(bytes),
            map: options.map.then(|| self.map(image.as_ref())),
            symbol_table: symbol_table.transpose().map_err(unwritable)?,
        })
    }

    /// All of memory from `base` to the end of the image.
    fn flat(self, base: u32) -> Written<Vec<u8>> {
        let size = self.layout.end.saturating_sub(base);
        check_size(size.into())?;
        let mut bytes = Vec::with_capacity(size as usize);
        for (segment, memory) in self.layout.segments.iter().zip(self.contents.memory.iter()) {
            bytes.resize((segment.address - base) as usize, 0);
            bytes.extend_from_slice(&memory.bytes);
        }
        Ok(bytes)
    }

    /// The global symbols that are defined, in order of name.
    fn symbols(self) -> Vec<Defined<'a>> {
        let globals = self.link.program.symbols.all().entries().filter(|(_, global)| !global.is_local);
        let mut symbols: Vec<Defined<'a>> = globals
            .filter_map(|(id, global)| {
                let definition = global.definition?;
                Some(Defined {
                    id,
                    global,
                    definition,
                    value: self.layout.evaluate(self.link, definition.meaning),
                })
            })
            .collect();
        symbols.sort_unstable_by(|a, b| a.global.name.cmp(&b.global.name));
        symbols
    }

    /// The image's name and ident. Those of the main module, or else of the first, are the defaults.
    fn identity(self) -> (String, String) {
        let Link { program, settings, .. } = self.link;
        let main = program.transfer.map(|place| &program.modules[place.module]).or(program.modules.first());
        let (name, ident) = main.map_or(("IMAGE", ""), |unit| (&unit.module.name, &unit.module.ident));
        let name = settings.name.as_deref().filter(|name| !name.is_empty()).unwrap_or(name);
        (
            name.chars().take(39).collect(),
            settings.ident.as_deref().unwrap_or(ident).chars().take(15).collect(),
        )
    }
}

fn check_size(bytes: u64) -> Written<()> {
    if bytes <= LARGEST_CONTENTS {
        return Ok(());
    }
    let message =
        format!("the image file would hold {bytes} bytes; the limit is {} MiB", LARGEST_CONTENTS >> 20);
    Err(Diagnostic::error("image-too-large", message))
}

fn unwritable(cause: impl std::fmt::Display) -> Diagnostic {
    Diagnostic::error("image-unwritable", format!("cannot make the image: {cause}"))
}
