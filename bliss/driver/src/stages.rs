//! The stages of one compilation, in a row.

use std::time::{Duration, Instant};

use bliss_front::tree;
use bliss_ir::Goal;
use vms_source::{Context, Diagnostic, FileId};

use crate::Options;
use crate::listing::{self, CodeComment, MachineCode, Shown};

/// What an object's header says made it.
const CREATOR: &str = concat!("BLISS-32 ", env!("CARGO_PKG_VERSION"));

/// How far a compilation goes, and what it makes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Product {
    ExpandedSource,
    /// Only messages.
    Nothing,
    LoweredIr,
    OptimisedIr,
    Assembly,
    Object,
}

#[derive(Default)]
pub(crate) struct Compiled {
    /// Absent after an error, and when there is nothing to write.
    pub(crate) output: Option<Vec<u8>>,
    pub(crate) listing: Option<String>,
    /// How long each stage took, in order.
    pub(crate) times: Vec<(&'static str, Duration)>,
}

pub(crate) struct Compilation<'a> {
    context: &'a mut Context,
    options: &'a Options,
    product: Product,
    /// What to list beyond what the source asks for, if there is to be a listing.
    pub(crate) listing: Option<&'a [Shown]>,
    compiled: Compiled,
    machine_code: Vec<MachineCode>,
}

impl<'a> Compilation<'a> {
    pub(crate) fn new(context: &'a mut Context, options: &'a Options, product: Product) -> Self {
        Self {
            context,
            options,
            product,
            listing: None,
            compiled: Compiled::default(),
            machine_code: Vec::new(),
        }
    }

    /// Compiles a file. The stack must have room for [`bliss_front::STACK_SIZE`].
    pub(crate) fn run(mut self, file: FileId) -> Compiled {
        let options = bliss_front::Options {
            variant: self.options.variant,
            debug: self.options.debug,
            listing: self.listing.is_some(),
            trace: self.listing.is_some_and(|shown| shown.contains(&Shown::Trace)),
            expanded_text: self.product == Product::ExpandedSource,
            library_path: None,
        };
        let parsed = self.timed("parse", |context| bliss_front::parse(context, file, &options));
        if self.product == Product::ExpandedSource {
            self.write(parsed.expanded_text);
        } else if !self.context.diagnostics.has_errors() {
            parsed.modules.into_iter().for_each(|module| self.module(module));
        }
        if self.context.diagnostics.has_errors() {
            self.compiled.output = None;
        }
        let list = |shown| listing::write(self.context, file, &parsed.listing, &self.machine_code, shown);
        self.compiled.listing = self.listing.map(list);
        self.compiled
    }

    fn module(&mut self, module: tree::Module) {
        self.timed("lint", |context| bliss_lint::check(&module, &mut context.diagnostics));
        let mut ir = self.timed("lower", |context| bliss_lower::lower(&module, context));
        if self.context.diagnostics.has_errors() || self.product == Product::Nothing || !module.code {
            return;
        }
        let goal =
            self.options.goal.unwrap_or(if module.opt_level == Some(0) { Goal::Plain } else { Goal::Speed });
        let (debug, span) = (self.options.debug || module.debug, module.span);
        let comments = self.listing.map(|_| CodeComment::all_in(&module, &self.context.sources));
        drop(module);
        debug_assert_eq!(bliss_ir::verify(&ir), Ok(()));
        if self.product != Product::LoweredIr {
            self.timed("optimise", |_| bliss_opt::optimise(&mut ir, goal));
        }
        if matches!(self.product, Product::LoweredIr | Product::OptimisedIr) {
            self.write(ir.to_string().into_bytes());
        } else if let Err(diagnostic) = self.machine_code(ir, bliss_vax::Options { goal, debug }, comments) {
            self.context.report(diagnostic.at(span));
        }
    }

    /// There are `comments`, if only an empty list, when the code is to be listed.
    fn machine_code(
        &mut self,
        ir: bliss_ir::Module,
        options: bliss_vax::Options,
        comments: Option<Vec<CodeComment>>,
    ) -> Result<(), Diagnostic> {
        let generated = self.timed("generate", |_| bliss_vax::generate(&ir, options));
        let mut generated =
            generated.map_err(|error| Diagnostic::error("cannot-generate", error.to_string()))?;
        drop(ir);
        generated.list.creator = CREATOR.to_owned();
        let code = self.timed("encode", |_| vax_encode::encode(generated.list)).map_err(encoding_error)?;
        let product = self.product;
        let bytes = self.timed("write", |_| match product {
            Product::Assembly => Ok(code.assembly().into_bytes()),
            _ => code.object(Some(&generated.debug)),
        });
        self.write(bytes.map_err(encoding_error)?);
        if let Some(comments) = comments {
            self.machine_code.push(MachineCode { code, debug: generated.debug, comments });
        }
        Ok(())
    }

    fn write(&mut self, bytes: Vec<u8>) {
        self.compiled.output.get_or_insert_default().extend(bytes);
    }

    fn timed<T>(&mut self, stage: &'static str, work: impl FnOnce(&mut Context) -> T) -> T {
        let start = Instant::now();
        let result = work(self.context);
        match self.compiled.times.iter_mut().find(|(name, _)| *name == stage) {
            Some((_, total)) => *total += start.elapsed(),
            None => self.compiled.times.push((stage, start.elapsed())),
        }
        result
    }
}

fn encoding_error(error: vax_encode::Error) -> Diagnostic {
    let id = if matches!(error, vax_encode::Error::Unrepresentable(_)) {
        "cannot-generate"
    } else {
        "internal-error"
    };
    Diagnostic::error(id, error.to_string())
}
