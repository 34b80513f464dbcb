//! The record management services, for sequential files.

mod attributes;
mod file_services;
mod host_file;
mod name_block;
mod name_services;
mod record_services;
mod settings;

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::io;
use std::path::{Path, PathBuf};

use vms_defs::{fab, rab, rms};

use self::attributes::Attributes;
use self::host_file::HostFile;
use self::settings::Settings;
use crate::Process;
use crate::error::{Failure, Outcome, require};
use crate::files::Name;
use crate::services::{Arguments, Service};

pub(crate) const MAX_OPEN_FILES: usize = 256;

#[derive(Default)]
pub(crate) struct Rms {
    /// By the identifier that the FAB holds, and the RAB too: a file has one stream.
    files: BTreeMap<u32, OpenFile>,
    /// By the address of the NAM block.
    searches: HashMap<u32, Search>,
    /// The host keeps no record formats, so those of the files made in this run are kept here.
    created: HashMap<PathBuf, Attributes>,
}

impl Rms {
    /// Follows a file, or all the files of a folder, to a new path, or forgets what is gone.
    fn note_move(&mut self, old: &Path, new: Option<&Path>) {
        let moved = |path: PathBuf| match path.strip_prefix(old) {
            Ok(rest) => new.map(|new| new.iter().chain(rest).collect()),
            Err(_) => Some(path),
        };
        if new.is_some_and(Path::is_dir) {
            let created = self.created.drain();
            self.created =
                created.filter_map(|(path, attributes)| Some((moved(path)?, attributes))).collect();
        } else if let Some((attributes, new)) = self.created.remove(old).zip(new) {
            self.created.insert(new.to_owned(), attributes);
        }
        for host in self.files.values_mut().filter_map(|file| file.host.as_mut()) {
            host.path = host.path.take().and_then(moved);
        }
    }
}

struct OpenFile {
    name: Name,
    /// `None` for the terminal and the null device.
    host: Option<HostFile>,
    attributes: Attributes,
    /// What is applied when the file is closed.
    settings: Settings,
    /// FAB$B_FAC
    access: u32,
    delete_on_close: bool,
    connected: bool,
    /// Where the next record or block starts.
    next: u64,
    /// Where the record last found starts, and its length.
    current: Option<(u64, usize)>,
    /// Whether a $FIND came last, so that a $GET reads the current record.
    just_found: bool,
}

enum Search {
    Parsed(Vec<Name>),
    /// The files not yet returned.
    Listed(VecDeque<Name>),
}

/// An operation on the control block at an address.
type Operation = fn(&mut Process, u32) -> Outcome;

pub(crate) fn service_named(name: &str) -> Option<Service> {
    Some(match name {
        "SYS$OPEN" => |p, arguments| on_fab(p, arguments, file_services::open),
        "SYS$CREATE" => |p, arguments| on_fab(p, arguments, file_services::create),
        "SYS$CLOSE" => |p, arguments| on_fab(p, arguments, file_services::close),
        "SYS$DISPLAY" => |p, arguments| on_fab(p, arguments, file_services::display),

        "SYS$PARSE" => |p, arguments| on_fab(p, arguments, name_services::parse),
        "SYS$SEARCH" => |p, arguments| on_fab(p, arguments, name_services::search),
        "SYS$ERASE" => |p, arguments| on_fab(p, arguments, name_services::erase),
        "SYS$RENAME" => {
            |p, arguments| on_fab(p, arguments, |p, old| name_services::rename(p, old, arguments[3]))
        }
        "SYS$FILESCAN" => name_services::scan,
        "SYS$SETDDIR" => name_services::set_default_directory,

        "SYS$CONNECT" => |p, arguments| on_rab(p, arguments, record_services::connect),
        "SYS$DISCONNECT" => |p, arguments| on_rab(p, arguments, record_services::disconnect),
        "SYS$GET" => |p, arguments| on_rab(p, arguments, record_services::get),
        "SYS$FIND" => |p, arguments| on_rab(p, arguments, record_services::find),
        "SYS$PUT" => |p, arguments| on_rab(p, arguments, record_services::put),
        "SYS$UPDATE" => |p, arguments| on_rab(p, arguments, record_services::update),
        "SYS$TRUNCATE" => |p, arguments| on_rab(p, arguments, record_services::truncate),
        "SYS$READ" => |p, arguments| on_rab(p, arguments, record_services::read),
        "SYS$WRITE" => |p, arguments| on_rab(p, arguments, record_services::write),
        "SYS$REWIND" => |p, arguments| on_rab(p, arguments, record_services::rewind),
        "SYS$FLUSH" => |p, arguments| on_rab(p, arguments, record_services::flush),
        // Every operation is complete when it returns.
        "SYS$WAIT" => |p, [block, ..]| Ok(p.long(block.wrapping_add(rab::L_STS))?),
        _ => return None,
    })
}

fn on_fab(
    p: &mut Process,
    arguments: Arguments,
    operation: impl FnOnce(&mut Process, u32) -> Outcome,
) -> Outcome {
    check_block(p, arguments[0], fab::C_BID, fab::C_BLN, rms::FAB)?;
    perform(p, arguments, operation)
}

fn on_rab(p: &mut Process, arguments: Arguments, operation: Operation) -> Outcome {
    check_block(p, arguments[0], rab::C_BID, rab::C_BLN, rms::RAB)?;
    perform(p, arguments, operation)
}

/// Checks a control block's identifier and length, and that all of it can be written.
fn check_block(p: &mut Process, block: u32, identifier: u32, length: u32, status: u32) -> Outcome<()> {
    require(p.memory().check_write(block, length as usize).is_ok() && p.byte(block)? == identifier, status)?;
    require(p.byte(block + 1)? >= length, rms::BLN)
}

/// Leaves the status in the block, where a FAB and a RAB both have it, and queues a completion routine.
fn perform(
    p: &mut Process,
    [block, on_error, on_success, ..]: Arguments,
    operation: impl FnOnce(&mut Process, u32) -> Outcome,
) -> Outcome {
    p.events.check_ast_quota(on_error | on_success)?;
    p.set_long(block + fab::L_STV, 0)?;
    let status = match operation(p, block) {
        Ok(status) | Err(Failure::Status(status)) => status,
        Err(other) => return Err(other),
    };
    p.set_long(block + fab::L_STS, status)?;
    p.events.queue_ast(if status & 1 == 1 { on_success } else { on_error }, block);
    p.identity.direct_io = p.identity.direct_io.wrapping_add(1);
    Ok(status)
}

/// Turns a host error into its status, or into `otherwise`.
fn host_error(otherwise: u32) -> impl Fn(io::Error) -> Failure {
    move |error| {
        Failure::Status(match error.kind() {
            io::ErrorKind::NotFound => rms::FNF,
            io::ErrorKind::PermissionDenied => rms::PRV,
            io::ErrorKind::ReadOnlyFilesystem => rms::WLK,
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => rms::FUL,
            _ => otherwise,
        })
    }
}
