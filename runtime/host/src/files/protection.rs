//! VMS protection codes as the host's permissions.
//!
//! A code has four bits each for system, owner, group and world, and a set bit denies an access.
//! Read and execute access go with the host's read permission, write and delete with its write permission.

use std::fs::Metadata;
#[cfg(unix)]
use std::fs::Permissions;
#[cfg(unix)]
use std::os::unix::fs::PermissionsExt;

const NO_READ: u32 = 1;
const NO_WRITE: u32 = 2;
const NO_EXECUTE: u32 = 4;
const NO_DELETE: u32 = 8;

/// Where owner, group and world are in a protection code, and in a mode.
const CLASSES: [(u32, u32); 3] = [(4, 6), (8, 3), (12, 0)];

pub(crate) fn code_of(file: &Metadata) -> u32 {
    let denied = |permissions: u32| {
        let reading = if permissions & 4 == 0 { NO_READ | NO_EXECUTE } else { 0 };
        reading | if permissions & 2 == 0 { NO_WRITE | NO_DELETE } else { 0 }
    };
    CLASSES.iter().map(|(in_code, in_mode)| denied(mode_of(file) >> in_mode) << in_code).sum()
}

/// The permissions that give a file or folder this protection.
pub(crate) fn permissions_for(file: &Metadata, code: u32) -> std::fs::Permissions {
    let old = mode_of(file);
    let granted = |denied: u32, old: u32| {
        let (read, write) = (denied & NO_READ == 0, denied & NO_WRITE == 0);
        // Nearly every VMS file grants execute access, which is no reason to make it a host program.
        let execute = if file.is_dir() { read || denied & NO_EXECUTE == 0 } else { read && old & 1 == 1 };
        u32::from(read) << 2 | u32::from(write) << 1 | u32::from(execute)
    };
    let classes =
        CLASSES.iter().map(|(in_code, in_mode)| granted(code >> in_code, old >> in_mode) << in_mode);
    with_mode(file, classes.sum())
}

#[cfg(unix)]
fn mode_of(file: &Metadata) -> u32 {
    file.permissions().mode()
}

#[cfg(unix)]
fn with_mode(file: &Metadata, mode: u32) -> Permissions {
    Permissions::from_mode(mode_of(file) & !0o777 | mode)
}

#[cfg(not(unix))]
fn mode_of(file: &Metadata) -> u32 {
    if file.permissions().readonly() { 0o444 } else { 0o666 }
}

#[cfg(not(unix))]
fn with_mode(file: &Metadata, mode: u32) -> std::fs::Permissions {
    let mut permissions = file.permissions();
    permissions.set_readonly(mode & 0o200 == 0);
    permissions
}
