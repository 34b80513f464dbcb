//! Finds the host file, or the built-in file, that a VMS file specification means.

use std::borrow::Cow;
use std::fmt;
use std::io::Read;
use std::path::{Path, PathBuf};

use crate::{Diagnostic, DirectoryStep, FileSpec};

/// The built-in files of `SYS$LIBRARY`, by upper-case name.
pub type SystemFiles = &'static [(&'static str, &'static [u8])];

/// As on VMS, which stops a logical name that leads back to itself this way.
const MAX_TRANSLATIONS: usize = 10;
const MAX_FILE_BYTES: u64 = 1 << 30;
const SYSTEM_LIBRARY_NAMES: [&str; 2] = ["SYS$LIBRARY", "SYS$SHARE"];

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Location {
    Host(PathBuf),
    BuiltIn { name: &'static str, bytes: &'static [u8] },
}

impl Location {
    pub fn path(&self) -> Option<&Path> {
        match self {
            Location::Host(path) => Some(path),
            Location::BuiltIn { .. } => None,
        }
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Location::Host(path) => path.display().fmt(f),
            Location::BuiltIn { name, .. } => write!(f, "SYS$LIBRARY:{name}"),
        }
    }
}

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum FileError {
    #[error("cannot find the file {spec}")]
    NotFound { spec: String, looked_for: Vec<String>, undefined_name: Option<String> },
    #[error("cannot read {name}: {cause}")]
    Unreadable { name: String, cause: std::io::Error },
    #[error("{name} takes the input past the limit of 1 GiB")]
    TooLarge { name: String },
}

impl FileError {
    pub fn to_diagnostic(&self) -> Diagnostic {
        let FileError::NotFound { looked_for, undefined_name, .. } = self else {
            return Diagnostic::error("file-unreadable", self.to_string());
        };
        let mut diagnostic = Diagnostic::error("file-not-found", self.to_string());
        if !looked_for.is_empty() {
            diagnostic =
                diagnostic.note(format!("looked, in any letter case, for\n{}", looked_for.join("\n")));
        }
        if let Some(name) = undefined_name {
            diagnostic = diagnostic.help(format!("define the logical name {name} with -L '{name}=DIR'"));
        }
        diagnostic
    }
}

/// Where files are looked for, and which have been read.
#[derive(Clone, Debug, Default)]
pub struct FileSearch {
    include_directories: Vec<PathBuf>,
    logical_names: Vec<(String, String)>,
    system: SystemFiles,
    files_read: Vec<PathBuf>,
}

/// The state of one search, which becomes the message if it fails.
struct Attempt<'a> {
    default_types: &'a [&'a str],
    /// Where a specification without a device is looked for.
    directories: Vec<&'a Path>,
    looked_for: Vec<String>,
    undefined_name: Option<String>,
    /// The logical names being translated, outermost first.
    translating: Vec<String>,
}

impl FileSearch {
    pub fn new(system: SystemFiles) -> Self {
        Self { system, ..Self::default() }
    }

    pub fn add_include_directory(&mut self, directory: impl Into<PathBuf>) {
        self.include_directories.push(directory.into());
    }

    /// Defines a logical name as a host directory, a host file or a VMS specification.
    /// Defining it again, or commas in `value`, make a search list.
    pub fn define_logical_name(&mut self, name: &str, value: &str) {
        let name = name.trim_end_matches(':').to_ascii_uppercase();
        let values = if Path::new(value).exists() { vec![value] } else { value.split(',').collect() };
        self.logical_names.extend(values.into_iter().map(|value| (name.clone(), value.to_owned())));
    }

    /// Each logical name with each of its values, in search order.
    pub fn logical_names(&self) -> impl Iterator<Item = (&str, &str)> {
        self.logical_names.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }

    /// Finds a file named on a command line: the exact path if it exists, or else as a VMS specification.
    pub fn locate_input(&self, path: &Path, default_types: &[&str]) -> Result<Location, FileError> {
        // With no type, PROG means PROG.BLI even where a file PROG exists.
        let wants_default = path.extension().is_none() && !default_types.is_empty();
        if path.metadata().is_ok_and(|found| !(found.is_dir() || wants_default && found.is_file())) {
            return Ok(Location::Host(path.to_owned()));
        }
        self.search(&path.to_string_lossy(), default_types, vec![Path::new("")])
    }

    /// Finds a file that `naming_file` names. With no device, it is looked for beside that file,
    /// in the working directory, and in the include directories. `default_types` have no dot.
    pub fn locate(
        &self,
        spec: &str,
        default_types: &[&str],
        naming_file: Option<&Path>,
    ) -> Result<Location, FileError> {
        let beside = naming_file.and_then(Path::parent).filter(|parent| !parent.as_os_str().is_empty());
        let included = self.include_directories.iter().map(PathBuf::as_path);
        self.search(spec, default_types, beside.into_iter().chain([Path::new("")]).chain(included).collect())
    }

    /// Reads a file, and notes it for the depfile.
    pub fn read(&mut self, location: &Location) -> Result<Cow<'static, [u8]>, FileError> {
        match location {
            Location::BuiltIn { bytes, .. } => Ok(Cow::Borrowed(bytes)),
            Location::Host(path) => {
                let name = location.to_string();
                let bytes = read_bounded(path).map_err(|cause| FileError::Unreadable { name, cause })?;
                if bytes.len() as u64 > MAX_FILE_BYTES {
                    return Err(FileError::TooLarge { name: location.to_string() });
                }
                self.note_dependency(path);
                Ok(Cow::Owned(bytes))
            }
        }
    }

    /// Notes for the depfile a file that the tool reads by itself.
    pub fn note_dependency(&mut self, path: &Path) {
        self.files_read.push(path.to_owned());
    }

    /// The host files read so far, in order, each once.
    pub fn files_read(&self) -> Vec<&Path> {
        let mut seen = rustc_hash::FxHashSet::default();
        self.files_read.iter().map(PathBuf::as_path).filter(|path| seen.insert(*path)).collect()
    }

    fn search(
        &self,
        text: &str,
        default_types: &[&str],
        directories: Vec<&Path>,
    ) -> Result<Location, FileError> {
        let mut spec = FileSpec::parse(text);
        // A lone name may itself be a logical name that stands for a file.
        let lone_name = text.trim().to_ascii_uppercase();
        let names_a_file = |(name, value): (&str, &str)| name == lone_name && !Path::new(value).is_dir();
        if self.logical_names().any(names_a_file) {
            spec = FileSpec { device: Some(lone_name), ..FileSpec::default() };
        }
        let mut attempt = Attempt {
            default_types,
            directories,
            looked_for: Vec::new(),
            undefined_name: None,
            translating: Vec::new(),
        };
        self.resolve(&spec, &mut attempt).ok_or_else(|| FileError::NotFound {
            spec: text.to_owned(),
            looked_for: attempt.looked_for,
            undefined_name: attempt.undefined_name,
        })
    }

    fn resolve(&self, spec: &FileSpec, attempt: &mut Attempt) -> Option<Location> {
        let Some(device) = &spec.device else {
            return attempt.directories.clone().into_iter().find_map(|base| attempt.look_under(base, spec));
        };
        let is_system = SYSTEM_LIBRARY_NAMES.contains(&device.as_str());
        let is_device = |name: &str| name == device || is_system && SYSTEM_LIBRARY_NAMES.contains(&name);
        let values: Vec<&str> =
            self.logical_names().filter(|(name, _)| is_device(name)).map(|(_, value)| value).collect();

        if attempt.translating.len() < MAX_TRANSLATIONS && !attempt.translating.contains(device) {
            attempt.translating.push(device.clone());
            let found = values.iter().find_map(|value| self.translate(spec, value, attempt));
            attempt.translating.pop();
            if found.is_some() {
                return found;
            }
        }
        if is_system {
            self.built_in(spec, attempt)
        } else if !values.is_empty() {
            None
        } else if device == "SYS$DISK" {
            self.resolve(&FileSpec { device: None, ..spec.clone() }, attempt)
        } else {
            attempt.undefined_name = Some(device.clone());
            None
        }
    }

    /// Looks for `spec` with `value` in place of its device.
    fn translate(&self, spec: &FileSpec, value: &str, attempt: &mut Attempt) -> Option<Location> {
        let mut translated = FileSpec::parse(value);
        let is_vms = translated.device.is_some() || value.starts_with(['[', '<']);
        if spec.name.is_empty() {
            return self.resolve(&translated, attempt);
        }
        if !is_vms || Path::new(value).is_dir() {
            return attempt.look_under(Path::new(value), spec);
        }
        translated.directory.extend_from_slice(&spec.directory);
        self.resolve(
            &FileSpec { device: translated.device, directory: translated.directory, ..spec.clone() },
            attempt,
        )
    }

    fn built_in(&self, spec: &FileSpec, attempt: &mut Attempt) -> Option<Location> {
        attempt.file_names(spec).into_iter().find_map(|wanted| {
            attempt.note(format!("{} among the built-in files", wanted.to_ascii_uppercase()));
            let &(name, bytes) = self.system.iter().find(|(name, _)| name.eq_ignore_ascii_case(&wanted))?;
            Some(Location::BuiltIn { name, bytes })
        })
    }
}

impl Attempt<'_> {
    fn look_under(&mut self, base: &Path, spec: &FileSpec) -> Option<Location> {
        let mut directory = base.to_owned();
        for step in &spec.directory {
            directory = match step {
                DirectoryStep::Root => PathBuf::from("/"),
                DirectoryStep::Up => directory.join(".."),
                DirectoryStep::Down(name) => matching_entry(&directory, name, None, Path::is_dir)
                    .unwrap_or_else(|| directory.join(name)),
            };
        }
        self.file_names(spec).into_iter().find_map(|name| {
            self.note(directory.join(&name).display().to_string());
            matching_entry(&directory, &name, spec.version, Path::is_file).map(Location::Host)
        })
    }

    fn file_names(&self, spec: &FileSpec) -> Vec<String> {
        let typed = |file_type: &str| format!("{}.{file_type}", spec.name);
        match spec.file_type.as_deref() {
            Some("") => vec![spec.name.clone(), typed("")],
            Some(file_type) => vec![typed(file_type)],
            None => self
                .default_types
                .iter()
                .map(|file_type| typed(file_type))
                .chain([spec.name.clone()])
                .collect(),
        }
    }

    fn note(&mut self, place: String) {
        if !self.looked_for.contains(&place) {
            self.looked_for.push(place);
        }
    }
}

/// The entry of `directory` called `name`, in any letter case and with or without a `;version`.
///
/// The wanted version comes first, then the name with no version, then the highest version.
pub fn find_entry(directory: &Path, name: &str, version: Option<u32>) -> Option<PathBuf> {
    matching_entry(directory, name, version, Path::exists)
}

fn matching_entry(
    directory: &Path,
    name: &str,
    version: Option<u32>,
    is_wanted: fn(&Path) -> bool,
) -> Option<PathBuf> {
    let exact = directory.join(name);
    if version.is_none() && is_wanted(&exact) {
        return Some(exact);
    }
    let listed = if directory.as_os_str().is_empty() { Path::new(".") } else { directory };
    let matches = std::fs::read_dir(listed).ok()?.filter_map(|entry| {
        let entry = entry.ok()?.file_name().into_string().ok()?;
        let (stem, found_version) = match entry.rsplit_once(';') {
            Some((stem, digits)) => (stem, Some(digits.parse::<u32>().ok()?)),
            None => (entry.as_str(), None),
        };
        let rank = (found_version == version, found_version.is_none(), found_version, stem == name);
        let path = stem.eq_ignore_ascii_case(name).then(|| directory.join(&entry))?;
        is_wanted(&path).then_some((rank, path))
    });
    matches.max().map(|(_, path)| path)
}

/// Reads at most one byte past the limit, so that an endless device cannot fill the memory.
fn read_bounded(path: &Path) -> std::io::Result<Vec<u8>> {
    let file = std::fs::File::open(path)?;
    let mut bytes = Vec::with_capacity(file.metadata()?.len().min(MAX_FILE_BYTES) as usize + 1);
    file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}
