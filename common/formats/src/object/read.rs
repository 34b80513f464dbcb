//! From records to modules.

use super::record::{DBG, EOM, EOMW, GSD, HDR, LNK, TBT, TIR};
use super::{
    Completion, Header, HeaderKind, LONGEST_RECORD, LinkKind, LinkRequest, Module, StreamKind, Transfer, gsd,
};
use crate::bytes::{Reader, from_latin1};
use crate::error::ensure;
use crate::{Error, Result, without_block_ends};

/// Reads every module of an object file.
pub fn read(file: &[u8]) -> Result<Vec<Module>> {
    split(&without_block_ends(file))?.iter().map(|records| Module::from_records(records)).collect()
}

/// The records of each module of an object file, unchanged.
pub fn split(file: &[u8]) -> Result<Vec<Vec<&[u8]>>> {
    let mut reader = Reader::new(file, "file");
    let is_text = has_line_ends(file);
    let mut modules = Vec::new();
    let mut records = Vec::new();
    while !reader.is_empty() {
        let offset = file.len() - reader.rest().len();
        // A transfer may have filled the last block with zeros.
        if reader.rest().iter().all(|&byte| byte == 0) {
            break;
        }
        let record = if is_text { record_before_line_end(&mut reader) } else { reader.record() };
        let record = record.map_err(|error| error.within(format_args!("record at byte {offset}")))?;
        ensure!(!record.is_empty(), "the record at byte {offset} is empty");
        records.push(record);
        if matches!(record[0], EOM | EOMW) {
            modules.push(std::mem::take(&mut records));
        }
    }
    ensure!(records.is_empty() && !modules.is_empty(), "the file ends without an end-of-module record");
    Ok(modules)
}

/// Whether this is an object file that was copied as text: no length words, and CR LF after each record.
pub(crate) fn has_line_ends(file: &[u8]) -> bool {
    file.starts_with(&[HDR, 0, 0]) && file.ends_with(b"\r\n") && module_header(file).is_ok()
}

/// A record may hold CR LF itself. So it ends at the first one that has a whole record before it, and
/// a record type or nothing after it.
fn record_before_line_end<'a>(reader: &mut Reader<'a>) -> Result<&'a [u8]> {
    let rest = reader.rest();
    let is_whole = |record: &[u8]| match record {
        [HDR, 0, ..] => module_header(record).is_ok(),
        [EOM | EOMW, ..] => end_record(&mut Module::bare(String::new()), record).is_ok(),
        _ => add_record(&mut Module::bare(String::new()), record).is_ok(),
    };
    let is_line_end = |&end: &usize| matches!(rest[end..], [b'\r', b'\n'] | [b'\r', b'\n', HDR..=EOMW, ..]);
    let end = (1..rest.len().min(LONGEST_RECORD + 1)).filter(is_line_end).find(|&end| is_whole(&rest[..end]));
    let end =
        end.ok_or_else(|| Error::new("the file was copied as text, and this record did not survive"))?;
    Ok(&reader.take(end + 2)?[..end])
}

impl Module {
    /// Reads one module from its records.
    pub fn from_records(records: &[impl AsRef<[u8]>]) -> Result<Self> {
        let [first, middle @ .., last] = records else {
            return Err(Error::new("a module lacks its header or its end record"));
        };
        let mut module = module_header(first.as_ref())?;
        let place = |module: &Module, number| format!("module {}, record {number}", module.name);
        for (number, record) in (2..).zip(middle) {
            add_record(&mut module, record.as_ref()).map_err(|error| error.within(place(&module, number)))?;
        }
        end_record(&mut module, last.as_ref())
            .map_err(|error| error.within(place(&module, records.len())))?;
        check_psect_numbers(&module).map_err(|error| error.within(format_args!("module {}", module.name)))?;
        Ok(module)
    }
}

fn module_header(record: &[u8]) -> Result<Module> {
    ensure!(record.starts_with(&[HDR, 0]), "a module does not start with a module header record");
    let mut reader = Reader::at(record, 2, "module header");
    let level = reader.byte()?;
    ensure!(level == 0, "the module header has structure level {level}, not 0");
    let _longest_record = reader.word()?;
    let mut module = Module::bare(reader.text()?);
    ensure!(!module.name.is_empty(), "a module has no name");
    module.ident = reader.text()?;
    module.created = from_latin1(reader.take(17)?);
    Ok(module)
}

fn add_record(module: &mut Module, record: &[u8]) -> Result<()> {
    let mut reader = Reader::new(record, "record");
    match reader.byte()? {
        HDR => module.headers.push(header(reader)?),
        GSD => {
            while !reader.is_empty() {
                gsd::read_entry(&mut reader, module)?;
            }
        }
        TIR | DBG | TBT if reader.is_empty() => {}
        TIR => module.stream(StreamKind::Text).extend_packed(reader.rest())?,
        DBG => module.stream(StreamKind::Debug).extend_packed(reader.rest())?,
        TBT => module.stream(StreamKind::Traceback).extend_packed(reader.rest())?,
        LNK => module.link_requests.push(link_request(reader)?),
        kind => return Err(Error::new(format_args!("record type {kind} is unknown or out of place"))),
    }
    Ok(())
}

fn header(mut reader: Reader<'_>) -> Result<Header> {
    let kind = match reader.byte()? {
        1 => HeaderKind::Language,
        2 => HeaderKind::Source,
        3 => HeaderKind::Title,
        4 => HeaderKind::Copyright,
        5 => HeaderKind::Maintenance,
        6 => HeaderKind::General,
        kind => return Err(Error::new(format_args!("header type {kind} is unknown or out of place"))),
    };
    Ok(Header { kind, text: from_latin1(reader.rest()) })
}

fn link_request(mut reader: Reader<'_>) -> Result<LinkRequest> {
    let kind = match reader.byte()? {
        0 => LinkKind::ObjectLibrary,
        1 => LinkKind::ShareableLibrary,
        2 => LinkKind::Include,
        3 => LinkKind::Object,
        4 => LinkKind::Shareable,
        kind => return Err(Error::new(format_args!("linker option type {kind} is unknown"))),
    };
    let flags = reader.word()?;
    let size = reader.word()?;
    let file = from_latin1(reader.take(size.into())?);
    let mut modules = Vec::new();
    while kind == LinkKind::Include && reader.rest().first().is_some_and(|&size| size != 0) {
        modules.push(reader.text()?);
    }
    Ok(LinkRequest { kind, selective: flags & 1 != 0, search: flags & 2 != 0, file, modules })
}

fn end_record(module: &mut Module, record: &[u8]) -> Result<()> {
    let mut reader = Reader::new(record, "end record");
    let kind = reader.byte()?;
    ensure!(matches!(kind, EOM | EOMW), "the last record is not an end-of-module record");
    module.completion = match reader.byte()? {
        0 => Completion::Success,
        1 => Completion::Warnings,
        2 => Completion::Errors,
        3 => Completion::Abort,
        code => return Err(Error::new(format_args!("completion code {code} is unknown"))),
    };
    if !reader.is_empty() {
        let psect = if kind == EOMW { reader.word()? } else { reader.byte()?.into() };
        let offset = reader.long()?;
        let weak = reader.rest().first().is_some_and(|flags| flags & 1 != 0);
        module.transfer = Some(Transfer { psect, offset, weak });
    }
    Ok(())
}

/// Checks that the psects of the symbols and of the transfer address exist.
pub(super) fn check_psect_numbers(module: &Module) -> Result<()> {
    let exists = |psect: u16| usize::from(psect) < module.psects.len();
    ensure!(module.psects.len() <= 0x1_0000, "there are more than 65536 psects");
    for symbol in &module.symbols {
        if let Some(definition) = &symbol.definition {
            let psect = definition.psect;
            ensure!(exists(psect), "symbol {} is in psect {psect}, which is not defined", symbol.name);
        }
    }
    if let Some(Transfer { psect, .. }) = module.transfer {
        ensure!(exists(psect), "the transfer address is in psect {psect}, which is not defined");
    }
    Ok(())
}
