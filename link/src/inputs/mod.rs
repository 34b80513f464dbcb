//! The first phase: from the command line and the options files to a plan.

mod options_file;
mod syntax;

use std::path::Path;

use rustc_hash::FxHashMap;
use vms_formats::BLOCK;
use vms_formats::image::Version;
use vms_formats::object::PsectFlags;
use vms_source::{Context, Diagnostic, FileSpec, Location, Span};

pub(crate) use syntax::{parse_number, split_qualifiers};

use crate::id::{ClusterId, Id, Table};
use crate::{Input, InputKind, Kind, Options};

/// The last page of memory.
const HIGHEST_BASE: u32 = 0xFFFF_FE00;

/// The files to read, in the order of their clusters, and how to link them.
pub(crate) struct Plan<'a> {
    pub(crate) items: Vec<Item<'a>>,
    pub(crate) settings: Settings,
}

/// A binary input.
pub(crate) struct Item<'a> {
    pub(crate) source: Source<'a>,
    pub(crate) cluster: ClusterId,
    pub(crate) qualifiers: Qualifiers,
}

pub(crate) enum Source<'a> {
    File(Location),
    Memory { name: &'a str, bytes: &'a [u8] },
}

/// The qualifiers that may follow a file's name.
#[derive(Clone, Debug, Default)]
pub(crate) struct Qualifiers {
    pub(crate) library: bool,
    pub(crate) include: Vec<String>,
    pub(crate) selective: bool,
    pub(crate) shareable: bool,
    pub(crate) options: bool,
}

impl Qualifiers {
    pub(crate) fn default_types(&self) -> &'static [&'static str] {
        if self.options {
            &["opt"]
        } else if self.shareable {
            &["exe"]
        } else if self.library || !self.include.is_empty() {
            &["olb"]
        } else {
            &["obj"]
        }
    }
}

/// What options files have set.
pub(crate) struct Settings {
    /// The first is the default cluster, which comes last in the image.
    pub(crate) clusters: Table<ClusterId, Cluster>,
    pub(crate) psects: FxHashMap<String, PsectSettings>,
    pub(crate) version: Option<Version>,
    pub(crate) universal: Vec<(String, Span)>,
    pub(crate) symbols: Vec<(String, u32)>,
    pub(crate) ident: Option<String>,
    pub(crate) name: Option<String>,
    pub(crate) stack_pages: u16,
    /// The shortest run of untouched pages that becomes a demand-zero section.
    pub(crate) least_demand_zero: u32,
    /// The number of sections past which no more are split off for demand-zero pages.
    pub(crate) most_sections: u32,
    pub(crate) io_pages: u16,
    pub(crate) io_channels: u16,
    pub(crate) no_p0_buffers: bool,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Cluster {
    pub(crate) name: String,
    pub(crate) base: Option<u32>,
    pub(crate) fault_cluster: u8,
    pub(crate) protected: bool,
}

/// What COLLECT and PSECT_ATTRIBUTES say of one psect.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct PsectSettings {
    pub(crate) named_at: Span,
    pub(crate) cluster: Option<ClusterId>,
    pub(crate) set: PsectFlags,
    pub(crate) clear: PsectFlags,
    pub(crate) alignment: Option<u8>,
}

impl ClusterId {
    pub(crate) fn default_cluster() -> Self {
        Self::new(0)
    }

    /// Sorts the clusters of options files first, as they were named, and the default cluster last.
    pub(crate) fn rank(self) -> usize {
        self.index().wrapping_sub(1)
    }
}

impl Settings {
    /// The base of the default cluster, and so of a system image.
    pub(crate) fn base(&self) -> u32 {
        self.clusters[ClusterId::default_cluster()].base.unwrap_or(0)
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            clusters: [Cluster { name: "DEFAULT_CLUSTER".into(), ..Cluster::default() }]
                .into_iter()
                .collect(),
            psects: FxHashMap::default(),
            version: None,
            universal: Vec::new(),
            symbols: Vec::new(),
            ident: None,
            name: None,
            stack_pages: 20,
            least_demand_zero: 5,
            most_sections: 95,
            io_pages: 0,
            io_channels: 0,
            no_p0_buffers: false,
        }
    }
}

pub(crate) fn plan<'a>(context: &mut Context, inputs: &'a [Input], options: &Options) -> Plan<'a> {
    let mut settings = Settings { name: options.name.clone(), ..Settings::default() };
    if let Kind::System { base, .. } = options.kind {
        settings.clusters[ClusterId::default_cluster()].base =
            Some(base.min(HIGHEST_BASE).next_multiple_of(BLOCK as u32));
    }
    let mut plan = Plan { items: Vec::new(), settings };
    for Input(input) in inputs {
        match input {
            InputKind::File(path) => {
                if let Err(diagnostic) = add_file(context, &mut plan, path, options.kind) {
                    context.report(diagnostic);
                }
            }
            InputKind::Bytes { name, bytes } => {
                let (cluster, qualifiers) = (ClusterId::default_cluster(), Qualifiers::default());
                plan.items.push(Item { source: Source::Memory { name, bytes }, cluster, qualifiers });
            }
            InputKind::Options { name, text } => {
                let file = context.sources.add_file(name, None, text, None);
                options_file::read(context, file, &mut plan, options.kind);
            }
        }
    }
    plan.items.sort_by_key(|item| item.cluster.rank());
    plan
}

fn add_file(context: &mut Context, plan: &mut Plan<'_>, path: &Path, kind: Kind) -> Result<(), Diagnostic> {
    let text = path.to_string_lossy();
    let (path, qualifiers) = match split_qualifiers(&text) {
        (name, qualifiers) if name.len() < text.len() && !path.is_file() => (Path::new(name), qualifiers),
        _ => (path, Qualifiers::default()),
    };
    let has_options_type = |name: &std::ffi::OsStr| {
        FileSpec::parse(&name.to_string_lossy())
            .file_type
            .is_some_and(|found| found.eq_ignore_ascii_case("opt"))
    };
    if qualifiers.options || path.file_name().is_some_and(has_options_type) {
        if let Some(file) = context.load_input(path, &["opt"]) {
            options_file::read(context, file, plan, kind);
        }
        return Ok(());
    }
    let found = context.search.locate_input(path, qualifiers.default_types());
    let source = Source::File(found.map_err(|error| error.to_diagnostic())?);
    plan.items.push(Item { source, cluster: ClusterId::default_cluster(), qualifiers });
    Ok(())
}

/// The name by which VMS knows the image in a file: the file's name alone, in upper case.
pub(crate) fn image_name(file: &str) -> String {
    let file_name = file.rsplit('/').next().unwrap_or(file);
    FileSpec::parse(file_name).name.to_ascii_uppercase()
}
