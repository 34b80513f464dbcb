//! The host's files as VMS sees them, and the fence around them.
//!
//! The working folder is the disk DKA0. Each folder or file that a logical name of the command line
//! stands for makes another: DKA1, DKA2 and so on. A specification is expanded to [`Name`]s on
//! these disks, and a name becomes a host path only in `lookup`, which checks that it stays inside.

mod expand;
mod lookup;
pub(crate) mod protection;
pub(crate) mod spec;

use std::fmt;
use std::path::{Path, PathBuf};

use vms_defs::dev;

pub(crate) use self::expand::Defaults;
use crate::console::Stream;
use crate::user_memory::host_to_name;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Device {
    /// Reads standard input, and writes this stream.
    Terminal(Stream),
    Null,
    Disk(usize),
}

impl Device {
    pub(crate) fn unit(self) -> u32 {
        match self {
            Self::Terminal(stream) => (stream == Stream::Error).into(),
            Self::Null => 0,
            Self::Disk(unit) => unit as u32,
        }
    }

    /// The DEV$M_ bits.
    pub(crate) fn characteristics(self) -> u32 {
        let own = match self {
            Self::Terminal(_) => dev::M_REC | dev::M_CCL | dev::M_TRM,
            Self::Null => dev::M_REC | dev::M_SHR | dev::M_MBX,
            Self::Disk(_) => dev::M_DIR | dev::M_FOD | dev::M_SHR | dev::M_MNT | dev::M_RND,
        };
        own | dev::M_AVL | dev::M_IDV | dev::M_ODV
    }
}

impl fmt::Display for Device {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let controller = match self {
            Self::Terminal(_) => "TTA",
            Self::Null => "NLA",
            Self::Disk(_) => "DKA",
        };
        write!(f, "{controller}{}", self.unit())
    }
}

/// A specification with its logical names translated and its defaults applied. It may have wildcards.
#[derive(Clone)]
pub(crate) struct Name {
    pub(crate) device: Device,
    pub(crate) directory: Vec<String>,
    pub(crate) name: String,
    pub(crate) file_type: String,
    pub(crate) version: String,
    /// The NAM$M_ bits that tell which parts were given and not defaulted.
    pub(crate) given: u32,
}

impl Name {
    pub(crate) fn is_wild(&self) -> bool {
        self.directory.iter().chain([&self.name, &self.file_type]).any(|part| spec::is_wild(part))
    }

    /// Whether its version is the one that every file has.
    pub(crate) fn is_newest(&self) -> bool {
        matches!(self.version.as_str(), "" | "0" | "1" | "-0")
    }

    pub(crate) fn has_directory_type(&self) -> bool {
        self.file_type.eq_ignore_ascii_case("DIR")
    }

    /// The directory in its brackets.
    pub(crate) fn directory_text(steps: &[String]) -> String {
        let mut text = String::new();
        for step in steps {
            if step == "..." {
                text += if text.is_empty() { "000000..." } else { "..." };
            } else {
                text += if text.is_empty() || text.ends_with("...") { "" } else { "." };
                text += &spec::escape(step);
            }
        }
        format!("[{}]", if text.is_empty() { "000000" } else { &text })
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:", self.device)?;
        if matches!(self.device, Device::Disk(_)) {
            f.write_str(&Self::directory_text(&self.directory))?;
        }
        write!(f, "{}.{};{}", spec::escape(&self.name), spec::escape(&self.file_type), self.version)
    }
}

struct Disk {
    /// The value of the logical name that makes it.
    given_as: String,
    /// A path without links.
    folder: PathBuf,
    /// If the value names a file: its name. The disk then has no other.
    only_file: Option<String>,
}

pub(crate) struct Volumes {
    disks: Vec<Disk>,
    /// The default directory, which is on the device that SYS$DISK names.
    pub(crate) default_directory: Vec<String>,
}

impl Volumes {
    /// `values` are those of the command line's logical names.
    pub(crate) fn new<'a>(values: impl Iterator<Item = &'a str>) -> Self {
        // With no working folder, DKA0 is a path that cannot exist.
        let working = Path::new(".").canonicalize().unwrap_or_else(|_| PathBuf::from("\0"));
        let first = Disk { given_as: String::new(), folder: working, only_file: None };
        Self {
            disks: std::iter::once(first).chain(values.filter_map(disk_for)).collect(),
            default_directory: Vec::new(),
        }
    }
}

/// The device that one of the host's own device names stands for. Taken as a path, `/dev/stdout`
/// would lead to the file that the output is redirected to, and $CREATE would replace that.
fn host_device(path: &str) -> Option<Device> {
    match path {
        "/dev/stdin" | "/dev/fd/0" | "/dev/stdout" | "/dev/fd/1" => Some(Device::Terminal(Stream::Output)),
        "/dev/stderr" | "/dev/fd/2" => Some(Device::Terminal(Stream::Error)),
        "/dev/null" => Some(Device::Null),
        _ => None,
    }
}

fn disk_for(value: &str) -> Option<Disk> {
    if host_device(value).is_some() {
        return None;
    }
    let given_as = host_to_name(value);
    let path = match Path::new(value).canonicalize() {
        Ok(folder) if folder.is_dir() => return Some(Disk { given_as, folder, only_file: None }),
        Ok(file) => file,
        // A file that the program is to create.
        Err(_) if value.contains('/') => PathBuf::from(value),
        Err(_) => return None,
    };
    let only_file = Some(host_to_name(path.file_name()?.to_str()?));
    Some(Disk { given_as, folder: path.parent()?.canonicalize().ok()?, only_file })
}
