//! The compiler, assembler, linker and librarian, called in this process.

use std::path::Path;

use link32::{DebugInfo, Input, Kind};
use vms_formats::library::{Builder, LibraryKind, Member};
use vms_formats::object::{self, Module};
use vms_source::{Context, FileSearch, MessageFormat, WarningPolicy};

use crate::{Files, Result};

/// The tools, with the part of SYS$LIBRARY that has been made so far.
#[derive(Default)]
pub(crate) struct Tools {
    /// The tools expect the system's files to be static, so they are leaked.
    made: Vec<(&'static str, &'static [u8])>,
}

/// An object file of one module.
#[derive(Clone)]
pub(crate) struct Object {
    bytes: Vec<u8>,
    pub(crate) module: Module,
}

impl Object {
    fn read(bytes: Vec<u8>) -> Result<Self> {
        let module = object::read(&bytes)?.pop().ok_or("an object file is empty")?;
        Ok(Self { bytes, module })
    }

    pub(crate) fn name(&self) -> &str {
        &self.module.name
    }
}

impl Tools {
    pub(crate) fn add(&mut self, name: &str, bytes: Vec<u8>) {
        self.made.push((name.to_owned().leak(), bytes.leak()));
    }

    pub(crate) fn into_files(self) -> Files {
        self.made.into_iter().map(|(name, bytes)| (name.to_owned(), bytes.to_vec())).collect()
    }

    pub(crate) fn precompile(&self, source: &str) -> Result<Vec<u8>> {
        self.run(|context| {
            let file = context.load_input(Path::new(source), &[])?;
            bliss_driver::compile_library(context, file, &Default::default(), None)
        })
    }

    pub(crate) fn macro_library(&self, name: &str, text: &str) -> Result<Vec<u8>> {
        let macros = self.run(|context| {
            let file = context.sources.add_file(format!("{name}.MAR"), None, text.as_bytes(), None);
            Some(asm32::split_macros(file, context))
        })?;
        let mut library = Builder::new(LibraryKind::Macro);
        for source in macros {
            if let Some(earlier) = library.insert(Member::text(source.name, source.lines)) {
                return Err(format!("{name}.MLB has two macros named {}", earlier.name).into());
            }
        }
        Ok(library.to_bytes()?)
    }

    /// Compiles or assembles each source, according to its file type.
    pub(crate) fn translate(&self, sources: &Files) -> Result<Vec<Object>> {
        let translate = |(name, text): &(String, Vec<u8>)| {
            Object::read(self.run(|context| {
                let file = context.sources.add_file(name.clone(), None, text, None);
                if name.ends_with(".b32") {
                    bliss_driver::compile(context, file, &Default::default())
                } else {
                    asm32::assemble(file, context, &Default::default()).object
                }
            })?)
        };
        sources.iter().map(translate).collect()
    }

    pub(crate) fn link_shareable(
        &self,
        name: &str,
        objects: &[Object],
        library: &[u8],
        options: &str,
    ) -> Result<Vec<u8>> {
        let mut inputs = vec![Input::options(format!("{name}.OPT"), options)];
        inputs.extend(objects.iter().map(|object| Input::object(object.name(), object.bytes.as_slice())));
        inputs.push(Input::object("SYMBOLS.OLB", library));
        let options = link32::Options {
            kind: Kind::Shareable,
            debug: DebugInfo::Traceback,
            name: Some(name.to_owned()),
            no_system_libraries: true,
            ..Default::default()
        };
        self.run(|context| link32::link(context, &inputs, &options).image)
    }

    /// Runs a tool. Its errors fail the build, and cargo shows its warnings.
    fn run<T>(&self, tool: impl FnOnce(&mut Context) -> Option<T>) -> Result<T> {
        let mut context = Context::new(FileSearch::new(self.made.clone().leak()), WarningPolicy::default());
        let product = tool(&mut context).filter(|_| context.diagnostics.error_count() == 0);
        let messages = context.render(MessageFormat::default());
        let product = product.ok_or(messages.as_str())?;
        messages.lines().for_each(|line| println!("cargo::warning={line}"));
        Ok(product)
    }
}

pub(crate) fn object_library(groups: &[&[Object]]) -> Result<Vec<u8>> {
    let mut library = Builder::new(LibraryKind::Object);
    for object in groups.iter().copied().flatten() {
        for records in object::split(&object.bytes)? {
            library.insert(Member::object(records.into_iter().map(<[u8]>::to_vec).collect())?);
        }
    }
    Ok(library.to_bytes()?)
}
