//! From a specification to names on our devices: logical names, host paths and defaults.

use std::path::{Component, Path, PathBuf};

use vms_defs::{lnm, nam, rms};

use super::spec::{Directory, Spec};
use super::{Device, Name, Volumes, host_device};
use crate::console::Stream;
use crate::error::{Failure, Outcome, require, unsupported};
use crate::logical::LogicalNames;
use crate::user_memory::{host_to_name, name_to_host};

/// The most translations that one specification may cause, however its search lists nest.
const MAX_TRANSLATIONS: u32 = 1000;

/// What fills the parts that a specification lacks.
#[derive(Default)]
pub(crate) struct Defaults<'a> {
    pub(crate) default: &'a str,
    /// The resultant name of a related file.
    pub(crate) related: &'a str,
    /// For an output file the related one gives only name and type, and replaces a `*` in them.
    pub(crate) for_output: bool,
}

impl Volumes {
    /// The names that a specification stands for, one for each entry of a search list.
    pub(crate) fn expand(&self, names: &LogicalNames, text: &str, defaults: &Defaults) -> Outcome<Vec<Name>> {
        let mut translator = Translator { volumes: self, names, budget: MAX_TRANSLATIONS };
        let fallbacks = translator.translate(defaults.default, 0)?;
        let mut related = Spec { version: None, ..translator.translate(defaults.related, 0)?.swap_remove(0) };
        if defaults.for_output {
            related = Spec { name: related.name, file_type: related.file_type, ..Spec::default() };
        }
        let mut expanded = Vec::new();
        for mut spec in translator.translate(text, 0)? {
            let given = given_parts(&spec);
            if defaults.for_output {
                spec.name = spec.name.map(|name| replace_star(name, &related.name));
                spec.file_type = spec.file_type.map(|file_type| replace_star(file_type, &related.file_type));
            }
            let count = if spec.device.is_some() { 1 } else { fallbacks.len() };
            for fallback in &fallbacks[..count] {
                let own = spec.clone().or(fallback);
                // A relative directory starts from the default one, never from the related file's.
                let directory = own.directory.clone().or_else(|| related.directory.clone());
                expanded.push(self.complete(names, Spec { directory, ..own.or(&related) }, given)?);
            }
        }
        Ok(expanded)
    }

    pub(crate) fn find_device(&self, names: &LogicalNames, name: &str) -> Option<Device> {
        Some(self.expand(names, &format!("{name}:"), &Defaults::default()).ok()?.first()?.device)
    }

    /// The device that SYS$DISK names.
    pub(crate) fn default_device(&self, names: &LogicalNames) -> Outcome<Device> {
        if names.translate("SYS$DISK").is_none() {
            return Ok(Device::Disk(0));
        }
        let mut translator = Translator { volumes: self, names, budget: MAX_TRANSLATIONS };
        match &translator.translate("SYS$DISK:", 0)?[..] {
            [Spec { device: Some(name), root, directory: None, name: None, .. }] if root.is_empty() => {
                self.physical_device(name).ok_or(Failure::Status(rms::DEV))
            }
            _ => unsupported("a SYS$DISK that is not just one device"),
        }
    }

    /// Applies the default device and directory.
    fn complete(&self, names: &LogicalNames, spec: Spec, given: u32) -> Outcome<Name> {
        let device = match &spec.device {
            Some(name) => self.physical_device(name).ok_or(Failure::Status(rms::DEV))?,
            None => self.default_device(names)?,
        };
        let written = spec.directory.unwrap_or(Directory { is_relative: true, steps: Vec::new() });
        let from_default =
            written.is_relative && spec.root.is_empty() && self.default_device(names).ok() == Some(device);
        let mut directory = if from_default { self.default_directory.clone() } else { Vec::new() };
        for step in spec.root.into_iter().chain(written.steps) {
            if step == "-" {
                require(directory.pop().is_some(), rms::PRV)?;
            } else {
                directory.push(step);
            }
        }
        let name = spec.name.unwrap_or_default();
        let mut file_type = spec.file_type.unwrap_or_default();
        // So that a new file "report" gets the type "lis", not "LIS".
        if given & nam::M_EXP_TYPE == 0 && name != name.to_ascii_uppercase() {
            file_type.make_ascii_lowercase();
        }
        Ok(Name { device, directory, name, file_type, version: spec.version.unwrap_or_default(), given })
    }

    fn physical_device(&self, name: &str) -> Option<Device> {
        match name.trim_start_matches('_') {
            "TTA0" => Some(Device::Terminal(Stream::Output)),
            "TTA1" => Some(Device::Terminal(Stream::Error)),
            "NLA0" => Some(Device::Null),
            name => name
                .strip_prefix("DKA")?
                .parse()
                .ok()
                .filter(|&unit| unit < self.disks.len())
                .map(Device::Disk),
        }
    }

    /// The specification for a host path, which must lie on one of the disks.
    fn spec_of_path(&self, text: &str) -> Outcome<Spec> {
        let (folder, file) = text.rsplit_once('/').unwrap_or((".", text));
        let mut path = self.disks[0].folder.clone();
        for component in Path::new(&name_to_host(&format!("{folder}/"))).components() {
            match component {
                Component::ParentDir => drop(path.pop()),
                Component::CurDir => {}
                other => path.push(other),
            }
        }
        let on_disk = |path: &PathBuf| {
            self.disks.iter().enumerate().find_map(|(unit, disk)| {
                let rest = path.strip_prefix(&disk.folder).ok()?;
                let steps = rest.iter().map(|step| host_to_name(&step.to_string_lossy())).collect();
                disk.only_file.as_ref().is_none_or(|only| only == file).then_some((unit, steps))
            })
        };
        let found = on_disk(&path).or_else(|| on_disk(&path.canonicalize().ok()?));
        let (unit, steps) = found.ok_or(Failure::Status(rms::PRV))?;
        Ok(Spec { directory: Some(Directory { is_relative: false, steps }), ..spec_on_disk(unit, file) })
    }
}

fn spec_on_disk(unit: usize, file: &str) -> Spec {
    let (name, file_type) =
        file.rsplit_once('.').map_or((file, None), |(name, file_type)| (name, Some(file_type)));
    Spec {
        device: Some(Device::Disk(unit).to_string()),
        name: (!file.is_empty()).then(|| name.to_owned()),
        file_type: file_type.map(str::to_owned),
        ..Spec::default()
    }
}

fn replace_star(part: String, related: &Option<String>) -> String {
    related.clone().filter(|_| part == "*").unwrap_or(part)
}

fn given_parts(spec: &Spec) -> u32 {
    let parts = [
        (spec.device.is_some(), nam::M_EXP_DEV),
        (spec.directory.is_some(), nam::M_EXP_DIR),
        (spec.name.is_some(), nam::M_EXP_NAME),
        (spec.file_type.is_some(), nam::M_EXP_TYPE),
        (spec.version.is_some(), nam::M_EXP_VER),
    ];
    parts.iter().filter(|(is_given, _)| *is_given).map(|(_, bit)| bit).sum()
}

struct Translator<'a> {
    volumes: &'a Volumes,
    names: &'a LogicalNames,
    budget: u32,
}

impl Translator<'_> {
    /// Parses `text` and translates its logical name. The result has at least one entry.
    fn translate(&mut self, text: &str, depth: u32) -> Outcome<Vec<Spec>> {
        require(depth <= lnm::C_MAXDEPTH && self.budget > 0, rms::LNE)?;
        self.budget -= 1;
        if let Some(device) = host_device(text.trim()) {
            return Ok(vec![Spec { device: Some(device.to_string()), ..Spec::default() }]);
        }
        let is_host_path = text.contains('/') || text.matches('.').count() > 1 && Spec::parse(text).is_err();
        if is_host_path && !text.contains([':', '[']) {
            return Ok(vec![self.volumes.spec_of_path(text.trim())?]);
        }
        let mut spec = Spec::parse(text)?;
        let lone_name = spec.name.as_deref().filter(|name| *name == text.trim());
        let Some(values) = spec.device.as_deref().or(lone_name).and_then(|name| self.names.translate(name))
        else {
            return Ok(vec![spec]);
        };
        if spec.device.take().is_none() {
            spec.name = None;
        }
        let mut translated = Vec::new();
        for value in values {
            let disk = self.volumes.disks.iter().position(|disk| disk.given_as == value.text);
            let meanings = match disk {
                Some(unit) => {
                    vec![spec_on_disk(unit, self.volumes.disks[unit].only_file.as_deref().unwrap_or(""))]
                }
                None => self.translate(&value.text, depth + 1)?,
            };
            translated.extend(meanings.iter().map(|meaning| spec.clone().or(meaning)));
        }
        Ok(translated)
    }
}
