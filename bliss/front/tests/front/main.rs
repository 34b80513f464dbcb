//! Tests of the front end alone. The language itself is tested by programs that run.

mod damage;
mod defaults;
mod expansion;
mod library;
mod stops;

use std::path::PathBuf;

use bliss_front::tree::{Module, SymbolKind};
use bliss_front::{Options, Parsed, STACK_SIZE};
use tempfile::TempDir;
use vms_source::{Context, MessageFormat};

/// A scratch folder of sources and libraries.
struct Folder(TempDir);

struct Outcome {
    parsed: Parsed,
    ids: Vec<&'static str>,
    messages: String,
}

impl Folder {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> &Self {
        std::fs::write(self.path(name), contents).unwrap();
        self
    }

    /// Precompiles `NAME.r32` to `NAME.l32`; the error is the messages.
    fn precompile(&self, name: &str, source: impl AsRef<[u8]>) -> Result<Vec<u8>, String> {
        let source_name = format!("{name}.r32");
        self.write(&source_name, source);
        let mut context = Context::default();
        let file = context.load_input(&self.path(&source_name), &[]).unwrap();
        let library = bliss_front::precompile(&mut context, file, &Options::default());
        library
            .inspect(|bytes| _ = self.write(&format!("{name}.l32"), bytes))
            .ok_or_else(|| context.render(MessageFormat::default()))
    }

    fn parse(&self, source: impl AsRef<[u8]>) -> Outcome {
        self.parse_with(source, &Options::default())
    }

    fn parse_with(&self, source: impl AsRef<[u8]>, options: &Options) -> Outcome {
        let mut context = Context::default();
        let file = context.sources.add_file("main.bli", Some(&self.path("main.bli")), source.as_ref(), None);
        let parsed = std::thread::scope(|scope| {
            let parse = || bliss_front::parse(&mut context, file, options);
            std::thread::Builder::new()
                .stack_size(STACK_SIZE)
                .spawn_scoped(scope, parse)
                .unwrap()
                .join()
                .unwrap()
        });
        let ids = context.diagnostics.iter().map(|diagnostic| diagnostic.id).collect();
        Outcome { parsed, ids, messages: context.render(MessageFormat::default()) }
    }
}

impl Outcome {
    #[track_caller]
    fn reports(&self, ids: &[&str]) -> &Self {
        assert_eq!(self.ids, ids, "{}", self.messages);
        self
    }

    #[track_caller]
    fn says(&self, text: &str) -> &Self {
        assert!(self.messages.contains(text), "no {text:?} in\n{}", self.messages);
        self
    }

    fn module(&self) -> &Module {
        &self.parsed.modules[0]
    }

    fn symbol(&self, name: &str) -> &SymbolKind {
        &self.module().symbols.iter().find(|symbol| symbol.name == name).expect(name).kind
    }

    fn literal(&self, name: &str) -> i32 {
        match self.symbol(name) {
            SymbolKind::Literal { value, .. } => *value,
            other => panic!("{name} is {other:?}"),
        }
    }
}

fn module(declarations: &str) -> String {
    format!("MODULE m =\nBEGIN\n{declarations}\nEND\nELUDOM\n")
}

fn parse(declarations: &str) -> Outcome {
    Folder::new().parse(module(declarations))
}
