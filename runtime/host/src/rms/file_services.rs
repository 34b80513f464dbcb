//! Opening, creating and closing files.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use vms_defs::{fab, rms, ss};

use super::attributes::{Attributes, describe};
use super::host_file::{HostFile, Layout};
use super::name_block::{expand_one_file, show_result};
use super::settings::Settings;
use super::{MAX_OPEN_FILES, OpenFile, host_error};
use crate::error::{Failure, Outcome, require, unsupported};
use crate::files::{Device, Name};
use crate::{Fatal, Process};

const WRITING: u32 = fab::M_PUT | fab::M_UPD | fab::M_DEL | fab::M_TRN;

pub(super) fn open(p: &mut Process, block: u32) -> Outcome {
    check_closed(p, block)?;
    let names = expand_one_file(p, block)?;
    open_first(p, block, &names, fab::M_GET)
}

pub(super) fn create(p: &mut Process, block: u32) -> Outcome {
    check_closed(p, block)?;
    let options = p.long(block + fab::L_FOP)?;
    let attributes = Attributes::for_creation(p, block)?;
    let access = p.byte(block + fab::B_FAC)? | fab::M_PUT;
    let mut names = expand_one_file(p, block)?;
    if options & fab::M_CIF != 0 && find_existing(p, block, &names).is_ok() {
        return open_first(p, block, &names, fab::M_PUT);
    }
    p.set_long(block + fab::L_STV, 0)?;
    let mut name = names.swap_remove(0);
    if !matches!(name.device, Device::Disk(_)) {
        return register(p, block, OpenFile::new(name, None, attributes, access));
    }
    let temporary = options & (fab::M_TMP | fab::M_TMD) != 0;
    if temporary {
        (name.name, name.file_type) = (format!("RMS{}_{block:08X}", std::process::id()), "TMP".to_owned());
    }
    let path = p.volumes.path_of(&name)?;
    check_ordinary(&path)?;
    check_new_version(&name)?;
    let settings = Settings::at_creation(p, block)?;
    let attributes = Attributes { created: settings.created, ..attributes };
    let superseded = path.exists() && name.version == "1";
    require(!superseded || options & fab::M_SUP != 0, rms::FEX)?;
    // A buffer too small for the name must fail before the old file is gone.
    show_result(p, block, &name)?;
    // The old version is removed rather than emptied, so that a reader of it can go on.
    if path.is_file() {
        fs::remove_file(&path).map_err(host_error(rms::CRE))?;
        p.rms.note_move(&path, None);
    }
    let file = File::options().read(true).write(true).create(true).truncate(false).open(&path);
    let layout = attributes.layout().or(Some(Layout::Lines));
    let host =
        file.and_then(|file| HostFile::new(file, path.clone(), layout)).map_err(host_error(rms::CRE))?;
    settings.apply(host.file()).map_err(host_error(rms::CRE))?;
    p.rms.created.insert(path, attributes);
    register(
        p,
        block,
        OpenFile {
            delete_on_close: temporary,
            settings,
            ..OpenFile::new(name, Some(host), attributes, access)
        },
    )?;
    Ok(match (options & fab::M_CIF != 0, superseded) {
        (true, _) => rms::CREATED,
        (_, true) => rms::SUPERSEDE,
        _ => rms::NORMAL,
    })
}

pub(super) fn close(p: &mut Process, block: u32) -> Outcome {
    let identifier = p.word(block + fab::W_IFI)?;
    let mut file = p.rms.files.remove(&identifier).ok_or(Failure::Status(rms::IFI))?;
    p.set_word(block + fab::W_IFI, 0)?;
    let options = p.long(block + fab::L_FOP)?;
    if options & (fab::M_SPL | fab::M_SCF) != 0 {
        return unsupported("SYS$CLOSE with spooling or submission");
    }
    file.delete_on_close |= options & fab::M_DLT != 0;
    // The file is closed even if its XABs are at fault.
    let is_written = file.host.is_some() && file.access & WRITING != 0;
    let amended = if is_written { file.settings.amended(p, block) } else { Ok(file.settings) };
    file.settings = *amended.as_ref().unwrap_or(&file.settings);
    file.close().map_err(host_error(rms::DAC))?;
    amended.and(Ok(rms::NORMAL))
}

pub(super) fn display(p: &mut Process, block: u32) -> Outcome {
    let identifier = p.word(block + fab::W_IFI)?;
    let file = p.rms.files.remove(&identifier).ok_or(Failure::Status(rms::IFI))?;
    let described = describe(p, block, &file).and_then(|()| show_result(p, block, &file.name));
    p.rms.files.insert(identifier, file);
    described.and(Ok(rms::NORMAL))
}

impl Process {
    pub(crate) fn close_all_files(&mut self) -> Result<(), Fatal> {
        std::mem::take(&mut self.rms.files).into_values().try_for_each(OpenFile::close).map_err(Fatal::Output)
    }
}

impl OpenFile {
    fn new(name: Name, host: Option<HostFile>, attributes: Attributes, access: u32) -> Self {
        Self {
            name,
            host,
            attributes,
            settings: Settings::default(),
            access,
            delete_on_close: false,
            connected: false,
            next: 0,
            current: None,
            just_found: false,
        }
    }

    fn close(self) -> std::io::Result<()> {
        match self.host {
            Some(host) if self.delete_on_close => host.path.as_ref().map_or(Ok(()), fs::remove_file),
            Some(mut host) => host.flush().and_then(|()| self.settings.apply(host.file())),
            None => Ok(()),
        }
    }
}

/// A file of another version would take the place of version 1, and then not be found.
pub(super) fn check_new_version(name: &Name) -> Outcome<()> {
    match name.version.as_str() {
        "" | "0" | "1" => Ok(()),
        version => unsupported(format!("a new file with the version number {version}")),
    }
}

/// Records are found by their position, which a named pipe or a device of the host does not have.
fn check_ordinary(path: &Path) -> Outcome<()> {
    match path.metadata() {
        Ok(entry) if !entry.is_file() && !entry.is_dir() => {
            unsupported(format!("the pipe or device {} as a file", path.display()))
        }
        _ => Ok(()),
    }
}

fn check_closed(p: &Process, block: u32) -> Outcome<()> {
    if p.long(block + fab::L_FOP)? & (fab::M_UFO | fab::M_NFS) != 0 {
        return unsupported("a user file open (FAB$V_UFO or FAB$V_NFS)");
    }
    require(p.word(block + fab::W_IFI)? == 0, rms::IFI)?;
    require(p.rms.files.len() < MAX_OPEN_FILES, rms::DME)
}

/// The first of `names` that is a file, with its path, or that is on another kind of device.
pub(super) fn find_existing(p: &mut Process, block: u32, names: &[Name]) -> Outcome<(Name, Option<PathBuf>)> {
    let mut failure = Failure::Status(rms::FNF);
    for name in names {
        if !matches!(name.device, Device::Disk(_)) {
            return Ok((name.clone(), None));
        }
        match p.volumes.path_of(name) {
            Ok(path) if path.is_file() && name.is_newest() => return Ok((name.clone(), Some(path))),
            Ok(path) => {
                check_ordinary(&path)?;
                failure = Failure::Status(rms::FNF);
            }
            Err(other) => failure = other,
        }
    }
    if matches!(failure, Failure::Status(rms::FNF | rms::DNF)) {
        p.set_long(block + fab::L_STV, ss::NOSUCHFILE)?;
    }
    Err(failure)
}

fn open_first(p: &mut Process, block: u32, names: &[Name], default_access: u32) -> Outcome {
    let mut access = p.byte(block + fab::B_FAC)?;
    if access & (WRITING | fab::M_GET) == 0 {
        access |= default_access;
    }
    let (name, path) = find_existing(p, block, names)?;
    let Some(path) = path else {
        return register(p, block, OpenFile::new(name, None, Attributes::TEXT, access));
    };

    // Only the program can say that a file from elsewhere has fixed-length records.
    let asked = Some(Attributes::from_fab(p, block)?)
        .filter(|asked| asked.format == fab::C_FIX && asked.maximum_size > 0);
    let known = p.rms.created.get(&path).copied().or(asked);
    let file = File::options().read(true).write(access & WRITING != 0).open(&path);
    let host = file.and_then(|file| HostFile::new(file, path, known.and_then(Attributes::layout)));
    let host = host.map_err(host_error(rms::ACC))?;
    let attributes =
        known.unwrap_or(if host.layout == Layout::Counted { Attributes::BINARY } else { Attributes::TEXT });
    register(p, block, OpenFile::new(name, Some(host), attributes, access))
}

fn register(p: &mut Process, block: u32, mut file: OpenFile) -> Outcome {
    file.delete_on_close |= p.long(block + fab::L_FOP)? & fab::M_DLT != 0;
    show_result(p, block, &file.name)?;
    describe(p, block, &file)?;
    let identifier =
        (1..).find(|identifier| !p.rms.files.contains_key(identifier)).expect("few files are open");
    p.set_word(block + fab::W_IFI, identifier)?;
    p.rms.files.insert(identifier, file);
    Ok(rms::NORMAL)
}
