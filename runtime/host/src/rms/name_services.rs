//! The services that work on names and directories.

use std::collections::VecDeque;
use std::path::PathBuf;
use std::{fs, io};

use vms_defs::{fab, fscn, nam, rms, ss};

use super::file_services::{check_new_version, find_existing};
use super::name_block::{EXPANDED, expand, expand_one_file, name_block, show_result, string_in};
use super::{Search, check_block, host_error};
use crate::Process;
use crate::error::{Failure, Outcome, require, unsupported};
use crate::files::{Defaults, Device, Name, spec};
use crate::services::Arguments;
use crate::user_memory::name_bytes;

const MAX_SEARCHES: usize = 4096;

pub(super) fn parse(p: &mut Process, block: u32) -> Outcome {
    let names = required_name_block(p, block)?;
    p.rms.searches.remove(&names);
    p.set_long(names + nam::L_WCC, 0)?;
    let expanded = expand(p, block)?;
    p.set_longs(block + fab::L_DEV, &[expanded[0].device.characteristics(); 2])?;
    if p.byte(names + nam::B_NOP)? & nam::M_SYNCHK != 0 {
        return Ok(rms::NORMAL);
    }
    if let [only] = &expanded[..]
        && matches!(only.device, Device::Disk(_))
        && !only.directory.iter().any(|step| spec::is_wild(step))
    {
        p.volumes.folder_of(only)?;
    }
    // Only a search list has more to it than the expanded string shows.
    if expanded.len() > 1 {
        remember(p, names, Search::Parsed(expanded))?;
    }
    Ok(rms::NORMAL)
}

pub(super) fn search(p: &mut Process, block: u32) -> Outcome {
    let names = required_name_block(p, block)?;
    let context = p.long(names + nam::L_WCC)?;
    require(context & nam::M_SRCHNMF == 0, rms::NMF)?;
    let (mut files, none_left) = match p.rms.searches.remove(&names).filter(|_| context != 0) {
        Some(Search::Listed(files)) => (files, rms::NMF),
        Some(Search::Parsed(patterns)) => (list(p, &patterns), rms::FNF),
        None => {
            let text = string_in(p, names, EXPANDED)?;
            require(!text.is_empty(), rms::ESL)?;
            (list(p, &p.volumes.expand(&p.logical_names, &text, &Defaults::default())?), rms::FNF)
        }
    };
    let Some(file) = files.pop_front() else {
        p.set_long(names + nam::L_WCC, nam::M_SRCHNMF)?;
        return Ok(none_left);
    };
    remember(p, names, Search::Listed(files))?;
    show_result(p, block, &file)?;
    Ok(rms::NORMAL)
}

fn list(p: &Process, patterns: &[Name]) -> VecDeque<Name> {
    let matches = |pattern: &Name| match pattern.device {
        Device::Disk(_) => p.volumes.list(pattern),
        _ => vec![pattern.clone()],
    };
    patterns.iter().flat_map(matches).collect()
}

fn remember(p: &mut Process, names: u32, search: Search) -> Outcome<()> {
    require(p.rms.searches.len() < MAX_SEARCHES, rms::DME)?;
    p.rms.searches.insert(names, search);
    Ok(p.set_long(names + nam::L_WCC, 1)?)
}

fn required_name_block(p: &mut Process, block: u32) -> Outcome<u32> {
    require(p.word(block + fab::W_IFI)? == 0, rms::IFI)?;
    name_block(p, block)?.ok_or(Failure::Status(rms::NAM))
}

pub(super) fn erase(p: &mut Process, block: u32) -> Outcome {
    let path = existing_file(p, block)?;
    let removed = if path.is_dir() { fs::remove_dir(&path) } else { fs::remove_file(&path) };
    if removed.as_ref().is_err_and(|error| error.kind() == io::ErrorKind::DirectoryNotEmpty) {
        p.set_long(block + fab::L_STV, ss::DIRNOTEMPTY)?;
    }
    removed.map_err(host_error(rms::MKD))?;
    p.rms.note_move(&path, None);
    Ok(rms::NORMAL)
}

pub(super) fn rename(p: &mut Process, old_block: u32, new_block: u32) -> Outcome {
    check_block(p, new_block, fab::C_BID, fab::C_BLN, rms::FAB)?;
    let old = existing_file(p, old_block)?;
    let name = expand_one_file(p, new_block)?.swap_remove(0);
    let new = match (old.is_dir(), name.has_directory_type()) {
        (false, _) => p.volumes.path_of(&name)?,
        (true, true) => p.volumes.subfolder_of(&name)?,
        (true, false) => return unsupported("a directory whose type is not DIR"),
    };
    check_new_version(&name)?;
    let may_replace = name.version != "1" && !old.is_dir();
    require(may_replace || !new.exists() || new == old, rms::FEX)?;
    fs::rename(&old, &new).map_err(host_error(rms::ENT))?;
    if new != old {
        p.rms.note_move(&new, None);
        p.rms.note_move(&old, Some(&new));
    }
    show_result(p, new_block, &name)?;
    Ok(rms::NORMAL)
}

/// The file or folder that a FAB names.
fn existing_file(p: &mut Process, block: u32) -> Outcome<PathBuf> {
    require(p.word(block + fab::W_IFI)? == 0, rms::IFI)?;
    let names = expand_one_file(p, block)?;
    let (name, path) = match find_existing(p, block, &names) {
        Err(Failure::Status(rms::FNF)) => {
            let found = existing_folder(p, &names)?;
            p.set_long(block + fab::L_STV, 0)?;
            found
        }
        found => found?,
    };
    show_result(p, block, &name)?;
    path.ok_or(Failure::Status(rms::IOP))
}

fn existing_folder(p: &Process, names: &[Name]) -> Outcome<(Name, Option<PathBuf>)> {
    let mut failure = Failure::Status(rms::FNF);
    for name in names.iter().filter(|name| name.has_directory_type() && name.is_newest()) {
        match p.volumes.subfolder_of(name) {
            Ok(path) if path.is_dir() => return Ok((name.clone(), Some(path))),
            Ok(_) => {}
            Err(other) => failure = other,
        }
    }
    Err(failure)
}

/// SYS$FILESCAN
pub(super) fn scan(p: &mut Process, [source, mut items, flags, ..]: Arguments) -> Outcome {
    let (_, start) = p.descriptor(source)?;
    let parts = spec::scan(&p.string(source)?);
    let parts = [
        (fscn::FILESPEC, 0, 0..parts.version.end),
        (fscn::NODE, fscn::M_NODE, parts.node),
        (fscn::DEVICE, fscn::M_DEVICE, parts.device),
        (fscn::ROOT, fscn::M_ROOT, parts.root),
        (fscn::DIRECTORY, fscn::M_DIRECTORY, parts.directory),
        (fscn::NAME, fscn::M_NAME, parts.name),
        (fscn::TYPE, fscn::M_TYPE, parts.file_type),
        (fscn::VERSION, fscn::M_VERSION, parts.version),
    ];
    if flags != 0 {
        p.set_long(flags, parts.iter().filter(|part| !part.2.is_empty()).map(|part| part.1).sum())?;
    }
    while items != 0 && p.long(items)? >> 16 != 0 {
        let code = p.long(items)? >> 16;
        let (.., range) = parts.iter().find(|part| part.0 == code).ok_or(Failure::Status(ss::BADPARAM))?;
        let address = if range.is_empty() { 0 } else { start + range.start as u32 };
        p.set_longs(items, &[code << 16 | range.len() as u32, address])?;
        items += 8;
    }
    Ok(ss::NORMAL)
}

/// SYS$SETDDIR
pub(super) fn set_default_directory(p: &mut Process, [new, length, old, ..]: Arguments) -> Outcome {
    let current = Name::directory_text(&p.volumes.default_directory);
    if new != 0 {
        let name = p.volumes.expand(&p.logical_names, &p.text(new)?, &Defaults::default())?.swap_remove(0);
        let device = p.volumes.default_device(&p.logical_names)?;
        require(name.device == device && name.name.is_empty() && !name.is_wild(), rms::DIR)?;
        p.volumes.default_directory = name.directory;
    }
    if old != 0 {
        p.set_string(p.descriptor(old)?, length, &name_bytes(&current))?;
    }
    Ok(rms::NORMAL)
}
