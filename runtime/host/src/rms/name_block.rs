//! The file names that a FAB and its NAM block give and receive.

use vms_defs::{fab, nam, rms};
use vms_source::latin1_to_string;

use super::check_block;
use crate::Process;
use crate::error::{Failure, Outcome, require};
use crate::files::{Defaults, Device, Name, spec};
use crate::user_memory::name_bytes;

/// The offsets of the size, length and address of one of a NAM block's strings.
#[derive(Clone, Copy)]
pub(super) struct StringField {
    size: u32,
    length: u32,
    address: u32,
    too_small: u32,
}

pub(super) const EXPANDED: StringField =
    StringField { size: nam::B_ESS, length: nam::B_ESL, address: nam::L_ESA, too_small: rms::ESS };
pub(super) const RESULTANT: StringField =
    StringField { size: nam::B_RSS, length: nam::B_RSL, address: nam::L_RSA, too_small: rms::RSS };

/// The FAB's NAM block, if it has one.
pub(super) fn name_block(p: &mut Process, block: u32) -> Outcome<Option<u32>> {
    match p.long(block + fab::L_NAM)? {
        0 => Ok(None),
        names => check_block(p, names, nam::C_BID, nam::C_BLN_V2, rms::NAM).map(|()| Some(names)),
    }
}

pub(super) fn string_in(p: &Process, names: u32, field: StringField) -> Outcome<String> {
    counted(p, names.wrapping_add(field.length), names.wrapping_add(field.address), rms::NAM)
}

fn counted(p: &Process, length: u32, address: u32, unreadable: u32) -> Outcome<String> {
    let bytes = p.byte(length).and_then(|length| p.bytes(p.long(address)?, length));
    bytes.map(|bytes| latin1_to_string(&bytes)).map_err(|_| Failure::Status(unreadable))
}

/// Expands the FAB's file specification, and shows the result in its NAM block.
pub(super) fn expand(p: &mut Process, block: u32) -> Outcome<Vec<Name>> {
    let names = name_block(p, block)?;
    let text = counted(p, block + fab::B_FNS, block + fab::L_FNA, rms::FNA)?;
    let default = counted(p, block + fab::B_DNS, block + fab::L_DNA, rms::DNA)?;
    let related = match names.map_or(Ok(0), |names| p.long(names + nam::L_RLF))? {
        0 => String::new(),
        related => string_in(p, related, RESULTANT)?,
    };
    let for_output = p.long(block + fab::L_FOP)? & fab::M_OFP != 0;
    if let Some(names) = names {
        p.set_byte(names + nam::B_ESL, 0)?;
        p.set_byte(names + nam::B_RSL, 0)?;
    }
    let expanded = p.volumes.expand(
        &p.logical_names,
        &text,
        &Defaults { default: &default, related: &related, for_output },
    )?;
    if let Some(names) = names {
        let search_list = if expanded.len() > 1 { nam::M_SEARCH_LIST } else { 0 };
        p.set_long(names + nam::L_FNB, status_bits(&expanded[0]) | search_list)?;
        show(p, names, EXPANDED, &expanded[0])?;
    }
    Ok(expanded)
}

/// The names of the one file that a FAB means: with FAB$V_NAM, the one that $SEARCH has found.
pub(super) fn expand_one_file(p: &mut Process, block: u32) -> Outcome<Vec<Name>> {
    let by_name_block = p.long(block + fab::L_FOP)? & fab::M_NAM != 0;
    let found = match name_block(p, block)? {
        Some(names) if by_name_block => string_in(p, names, RESULTANT)?,
        _ => String::new(),
    };
    let expanded = match found.as_str() {
        "" => expand(p, block)?,
        found => p.volumes.expand(&p.logical_names, found, &Defaults::default())?,
    };
    require(expanded.iter().all(|name| !name.is_wild() && name.version != "*"), rms::WLD)?;
    Ok(expanded)
}

/// Shows in the FAB's NAM block, if it has one, which file has been used.
pub(super) fn show_result(p: &mut Process, block: u32, name: &Name) -> Outcome<()> {
    let version = if matches!(name.device, Device::Disk(_)) { "1" } else { "" };
    match name_block(p, block)? {
        Some(names) => show(p, names, RESULTANT, &Name { version: version.to_owned(), ..name.clone() }),
        None => Ok(()),
    }
}

/// Stores a name if the block has a buffer for it, and points the block at its parts.
fn show(p: &mut Process, names: u32, field: StringField, name: &Name) -> Outcome<()> {
    let device = format!("_{}", name.device);
    p.set_bytes(names + nam::T_DVI, &[&[device.len() as u8], device.as_bytes()].concat())?;
    let (size, buffer) = (p.byte(names + field.size)?, p.long(names + field.address)?);
    if size == 0 || buffer == 0 {
        return Ok(());
    }
    let text = name_bytes(&name.to_string());
    require(text.len() <= size as usize, field.too_small)?;
    p.set_bytes(buffer, &text)?;
    p.set_byte(names + field.length, text.len() as u32)?;
    if p.byte(names + nam::B_BLN)? >= nam::C_BLN {
        let parts = spec::scan(&text);
        let parts = [parts.node, parts.device, parts.directory, parts.name, parts.file_type, parts.version];
        p.set_bytes(names + nam::B_NODE, &parts.clone().map(|part| part.len() as u8))?;
        p.set_longs(names + nam::L_NODE, &parts.map(|part| buffer + part.start as u32))?;
    }
    Ok(())
}

fn status_bits(name: &Name) -> u32 {
    let wild = [
        (name.directory.iter().any(|step| spec::is_wild(step)), nam::M_WILD_DIR),
        (spec::is_wild(&name.name), nam::M_WILD_NAME),
        (spec::is_wild(&name.file_type), nam::M_WILD_TYPE),
        (name.version == "*", nam::M_WILD_VER),
    ];
    let wild =
        wild.iter().filter(|(is_wild, _)| *is_wild).fold(0, |bits, (_, bit)| bits | bit | nam::M_WILDCARD);
    let levels = name.directory.len().saturating_sub(1).min(7) as u32;
    let permanent = if matches!(name.device, Device::Terminal(_)) { nam::M_PPF } else { 0 };
    name.given | wild | levels << nam::V_DIR_LVLS | permanent
}
