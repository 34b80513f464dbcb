//! From a module to records.

use super::read::check_psect_numbers;
use super::record::{EOM, EOMW, GSD, HDR, LNK};
use super::{LONGEST_RECORD, LinkKind, LinkRequest, Module, NAME_LIMIT, Stream, gsd};
use crate::Result;
use crate::bytes::{Put, to_latin1};
use crate::error::ensure;

/// The size at which records are cut, as MACRO does.
const USUAL_RECORD: usize = 512;

/// Joins records into the bytes of an object file.
pub fn frame(records: &[impl AsRef<[u8]>]) -> Vec<u8> {
    let mut file = Vec::with_capacity(records.iter().map(|record| record.as_ref().len() + 3).sum());
    for record in records {
        file.record(record.as_ref());
    }
    file
}

impl Module {
    /// The module as an object file. Several such files joined are an object file too.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        Ok(frame(&self.to_records()?))
    }

    /// The module's records. It is an error if a name is too long or a psect is missing.
    pub fn to_records(&self) -> Result<Vec<Vec<u8>>> {
        records(self).map_err(|error| error.within(format_args!("module {}", self.name)))
    }
}

fn records(module: &Module) -> Result<Vec<Vec<u8>>> {
    check_psect_numbers(module)?;
    // The module header comes first, but states the size of the longest record.
    let mut records = vec![Vec::new()];
    for header in &module.headers {
        let record = [HDR, header.kind as u8].into_iter().chain(to_latin1(&header.text));
        records.push(record.take(LONGEST_RECORD).collect());
    }
    for request in &module.link_requests {
        records.push(link_request(request)?);
    }
    entries(&mut records, &module.psects, gsd::write_psect)?;
    entries(&mut records, &module.environments, gsd::write_environment)?;
    entries(&mut records, &module.ident_checks, gsd::write_ident_check)?;
    entries(&mut records, &module.symbols, gsd::write_symbol)?;
    for stream in &module.streams {
        commands(&mut records, stream)?;
    }
    records.push(end_record(module));

    let longest = records.iter().map(Vec::len).fold(USUAL_RECORD, usize::max);
    ensure!(longest <= LONGEST_RECORD, "a record is longer than {LONGEST_RECORD} bytes");
    records[0] = module_header(module, longest as u16)?;
    Ok(records)
}

/// Adds an item to the last record if that is of the same kind and has room, else to a new one.
fn append(records: &mut Vec<Vec<u8>>, kind: u8, item: &[u8]) {
    match records.last_mut() {
        Some(last) if last.first() == Some(&kind) && last.len() + item.len() <= USUAL_RECORD => {
            last.extend_from_slice(item);
        }
        _ => {
            let mut record = Vec::with_capacity(USUAL_RECORD);
            record.push(kind);
            record.extend_from_slice(item);
            records.push(record);
        }
    }
}

fn entries<T>(
    records: &mut Vec<Vec<u8>>,
    items: &[T],
    write: fn(&mut Vec<u8>, &T) -> Result<()>,
) -> Result<()> {
    let mut entry = Vec::new();
    for item in items {
        entry.clear();
        write(&mut entry, item)?;
        append(records, GSD, &entry);
    }
    Ok(())
}

fn commands(records: &mut Vec<Vec<u8>>, stream: &Stream) -> Result<()> {
    for (command, packed) in stream.commands.with_bytes() {
        if let Some(name) = command.symbol() {
            ensure!(
                name.len() <= NAME_LIMIT,
                "the symbol name `{name}` is longer than {NAME_LIMIT} characters"
            );
        }
        append(records, stream.kind as u8, packed);
    }
    Ok(())
}

fn module_header(module: &Module, longest_record: u16) -> Result<Vec<u8>> {
    ensure!(!module.name.is_empty(), "the module has no name");
    ensure!(module.created.chars().count() == 17, "the creation time is not 17 characters long");
    let mut record = vec![HDR, 0, 0];
    record.word(longest_record);
    record.text(&module.name, 39, "module name")?;
    record.text(&module.ident, NAME_LIMIT, "ident")?;
    record.extend(to_latin1(&module.created));
    // No patch time.
    record.extend([b' '; 17]);
    Ok(record)
}

fn link_request(request: &LinkRequest) -> Result<Vec<u8>> {
    let mut record = vec![LNK, request.kind as u8];
    record.word(u16::from(request.selective) | u16::from(request.search) << 1);
    record.word(request.file.chars().count() as u16);
    record.extend(to_latin1(&request.file));
    if request.kind == LinkKind::Include {
        for name in &request.modules {
            record.text(name, NAME_LIMIT, "module name")?;
        }
        record.push(0);
    }
    Ok(record)
}

fn end_record(module: &Module) -> Vec<u8> {
    let mut record = vec![EOM, module.completion as u8];
    if let Some(transfer) = module.transfer {
        if let Ok(psect) = u8::try_from(transfer.psect) {
            record.push(psect);
        } else {
            record[0] = EOMW;
            record.word(transfer.psect);
        }
        record.long(transfer.offset);
        record.extend(transfer.weak.then_some(1));
    }
    record
}
