//! From names to host paths. Letter case does not matter, and no path leads outside the disks.

use std::fs;
use std::path::{Component, Path, PathBuf};

use vms_defs::rms;
use vms_source::find_entry;

use super::{Defaults, Device, Name, Volumes, spec};
use crate::error::{Failure, Outcome, require};
use crate::logical::LogicalNames;
use crate::user_memory::{host_to_name, name_to_host};

/// How deep `[...]` goes. On VMS a directory has at most eight levels.
const MAX_DEPTH: usize = 8;

impl Volumes {
    /// The path of the file with this name, which has no wildcards. The file need not exist.
    pub(crate) fn path_of(&self, name: &Name) -> Outcome<PathBuf> {
        let folder = self.folder_of(name)?;
        let file = match (name.name.as_str(), name.file_type.as_str()) {
            ("", "") => return Err(Failure::Status(rms::FNF)),
            (stem, "") => stem.to_owned(),
            (stem, file_type) => format!("{stem}.{file_type}"),
        };
        self.confined(entry(&folder, &file)?)
    }

    /// The folder of a name whose directory has no wildcards. It must exist.
    pub(crate) fn folder_of(&self, name: &Name) -> Outcome<PathBuf> {
        let Device::Disk(unit) = name.device else { return Err(Failure::Status(rms::DEV)) };
        let mut folder = self.disks[unit].folder.clone();
        for step in &name.directory {
            folder = self.confined(entry(&folder, step)?)?;
            require(folder.is_dir(), rms::DNF)?;
        }
        Ok(folder)
    }

    /// The path of the folder that a name of type DIR stands for. The folder need not exist.
    pub(crate) fn subfolder_of(&self, name: &Name) -> Outcome<PathBuf> {
        let path = self.confined(entry(&self.folder_of(name)?, &name.name)?)?;
        // The disks stay where the command line has put them.
        let real = path.canonicalize().ok().filter(|_| !path.is_symlink());
        require(
            real.is_none_or(|real| self.disks.iter().all(|disk| !disk.folder.starts_with(&real))),
            rms::PRV,
        )?;
        Ok(path)
    }

    /// The first existing file that a specification stands for.
    pub(crate) fn find_file(&self, names: &LogicalNames, text: &str, default: &str) -> Option<PathBuf> {
        let candidates = self.expand(names, text, &Defaults { default, ..Defaults::default() }).ok()?;
        candidates.iter().find_map(|name| self.path_of(name).ok().filter(|path| path.is_file()))
    }

    /// Creates a directory and those above it. Returns its path if it is new.
    pub(crate) fn create_directory(&self, names: &LogicalNames, text: &str) -> Outcome<Option<PathBuf>> {
        let mut name = self.expand(names, text, &Defaults::default())?.swap_remove(0);
        require(!name.is_wild() && name.name.is_empty(), rms::DIR)?;
        let steps = std::mem::take(&mut name.directory);
        let mut folder = self.folder_of(&name)?;
        let mut created = false;
        for step in steps {
            folder = self.confined(entry(&folder, &step)?)?;
            created = !folder.is_dir();
            require(!created || fs::create_dir(&folder).is_ok(), rms::CRE)?;
        }
        Ok(created.then_some(folder))
    }

    /// The files that match a name, in VMS's order. A folder appears as a file of type DIR.
    pub(crate) fn list(&self, pattern: &Name) -> Vec<Name> {
        let mut found = Vec::new();
        if pattern.is_newest() || pattern.version == "*" {
            self.list_below(
                Name { directory: Vec::new(), ..pattern.clone() },
                &pattern.directory,
                &mut found,
            );
        }
        found
    }

    /// Adds the matches under the directory of `here`, with `rest` of the directory still to match.
    fn list_below(&self, here: Name, rest: &[String], found: &mut Vec<Name>) {
        let Ok(folder) = self.folder_of(&here) else { return };
        let descend = |step: &str, rest: &[String], found: &mut Vec<Name>| {
            let mut below = here.clone();
            below.directory.push(step.to_owned());
            self.list_below(below, rest, found);
        };
        match rest {
            [step, after @ ..] if !spec::is_wild(step) => descend(step, after, found),
            [step, after @ ..] => {
                let any_depth = step == "...";
                if any_depth {
                    self.list_below(here.clone(), after, found);
                }
                for (entry, is_folder) in self.entries(&folder) {
                    if is_folder
                        && here.directory.len() < MAX_DEPTH
                        && (any_depth || spec::matches(step, &entry))
                    {
                        descend(&entry, if any_depth { rest } else { after }, found);
                    }
                }
            }
            [] => found.extend(self.entries(&folder).iter().filter_map(|(entry, is_folder)| {
                let entry = entry.rsplit_once(';').map_or(entry.as_str(), |(entry, _version)| entry);
                let (name, file_type) =
                    if *is_folder { (entry, "DIR") } else { entry.rsplit_once('.').unwrap_or((entry, "")) };
                let wanted = spec::matches(&here.name, name) && spec::matches(&here.file_type, file_type);
                wanted.then(|| Name {
                    name: name.into(),
                    file_type: file_type.into(),
                    version: "1".into(),
                    ..here.clone()
                })
            })),
        }
    }

    /// The names in a folder that the program may see, and which of them are folders.
    fn entries(&self, folder: &Path) -> Vec<(String, bool)> {
        let listed = fs::read_dir(folder).into_iter().flatten().flatten();
        let mut entries: Vec<(String, bool)> = listed
            .filter_map(|entry| {
                let is_folder = self.confined(entry.path()).ok()?.is_dir();
                Some((host_to_name(entry.file_name().to_str()?), is_folder))
            })
            .collect();
        entries.sort_by_cached_key(|(name, _)| name.to_ascii_uppercase());
        entries
    }

    /// Passes a path that, with its links followed, lies on one of the disks.
    fn confined(&self, path: PathBuf) -> Outcome<PathBuf> {
        let real = match (path.symlink_metadata(), path.parent(), path.file_name()) {
            (Err(_), Some(folder), Some(file)) => folder.canonicalize().map(|folder| folder.join(file)),
            _ => path.canonicalize(),
        };
        let is_inside = real.is_ok_and(|real| {
            self.disks.iter().any(|disk| match &disk.only_file {
                Some(file) => real == disk.folder.join(name_to_host(file)),
                None => real.starts_with(&disk.folder),
            })
        });
        require(is_inside, rms::PRV)?;
        Ok(path)
    }
}

/// The entry of `folder` with this name in any letter case, or else the name as it is spelt.
fn entry(folder: &Path, name: &str) -> Outcome<PathBuf> {
    let name = name_to_host(name);
    let is_one_step =
        matches!(Path::new(&name).components().next(), Some(Component::Normal(step)) if *step == *name);
    require(is_one_step, rms::SYN)?;
    Ok(find_entry(folder, &name, None).unwrap_or_else(|| folder.join(name)))
}
