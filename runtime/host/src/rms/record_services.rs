//! Records and blocks of an open file.

use vms_defs::{fab, rab, rms};

use super::attributes::BLOCK;
use super::host_file::{HostFile, Layout};
use super::{OpenFile, check_block, host_error};
use crate::Process;
use crate::error::{Failure, Outcome, require, unsupported};
use crate::files::Device;
use crate::services::with_carriage_control;

const READING: u32 = fab::M_GET | fab::M_UPD | fab::M_DEL | fab::M_TRN;

/// The file that a RAB is connected to, which must have been opened for one of `access`.
fn stream(p: &mut Process, block: u32, access: u32) -> Outcome<&mut OpenFile> {
    let identifier = p.word(block + rab::W_ISI)?;
    let file =
        p.rms.files.get_mut(&identifier).filter(|file| file.connected).ok_or(Failure::Status(rms::ISI))?;
    require(access == 0 || file.access & access != 0, rms::FAC)?;
    Ok(file)
}

impl OpenFile {
    fn on_disk(&mut self) -> Outcome<&mut HostFile> {
        self.host.as_mut().ok_or(Failure::Status(rms::IOP))
    }

    fn check_records(&self) -> Outcome<()> {
        require(self.access & fab::M_BIO == 0, rms::IOP)
    }

    fn check_blocks(&self) -> Outcome<()> {
        require(self.access & (fab::M_BIO | fab::M_BRO) != 0, rms::IOP)
    }

    fn move_to(&mut self, position: u64) {
        (self.next, self.current, self.just_found) = (position, None, false);
    }
}

pub(super) fn connect(p: &mut Process, block: u32) -> Outcome {
    let file_block = p.long(block + rab::L_FAB)?;
    check_block(p, file_block, fab::C_BID, fab::C_BLN, rms::FAB)?;
    let identifier = p.word(file_block + fab::W_IFI)?;
    let at_end = p.long(block + rab::L_ROP)? & rab::M_EOF != 0;
    let file = p.rms.files.get_mut(&identifier).ok_or(Failure::Status(rms::IFI))?;
    require(!file.connected, rms::CCR)?;
    file.connected = true;
    file.move_to(file.host.as_ref().filter(|_| at_end).map_or(0, HostFile::length));
    p.set_word(block + rab::W_ISI, identifier)?;
    Ok(rms::NORMAL)
}

pub(super) fn disconnect(p: &mut Process, block: u32) -> Outcome {
    flush(p, block)?;
    stream(p, block, 0)?.connected = false;
    p.set_word(block + rab::W_ISI, 0)?;
    Ok(rms::NORMAL)
}

pub(super) fn flush(p: &mut Process, block: u32) -> Outcome {
    match &mut stream(p, block, 0)?.host {
        Some(host) => host.flush().map_err(host_error(rms::WER))?,
        None => p.console.flush()?,
    }
    Ok(rms::NORMAL)
}

pub(super) fn rewind(p: &mut Process, block: u32) -> Outcome {
    stream(p, block, 0)?.move_to(0);
    Ok(rms::NORMAL)
}

pub(super) fn find(p: &mut Process, block: u32) -> Outcome {
    stream(p, block, READING)?.just_found = false;
    next_record(p, block)?;
    stream(p, block, 0)?.just_found = true;
    Ok(rms::NORMAL)
}

pub(super) fn get(p: &mut Process, block: u32) -> Outcome {
    p.set_word(block + rab::W_RSZ, 0)?;
    let record = next_record(p, block)?;
    if give(p, block, &record)? {
        return Ok(rms::NORMAL);
    }
    p.set_long(block + rab::L_STV, record.len() as u32)?;
    Ok(rms::RTB)
}

/// Copies data to the user's buffer, and returns whether it all fitted.
fn give(p: &mut Process, block: u32, data: &[u8]) -> Outcome<bool> {
    let (size, buffer) = (p.word(block + rab::W_USZ)?, p.long(block + rab::L_UBF)?);
    p.set_long(block + rab::L_RBF, buffer)?;
    p.set_string((size, buffer), block + rab::W_RSZ, data).map_err(|_| Failure::Status(rms::UBF))
}

/// The data that the RAB offers.
fn take(p: &Process, block: u32) -> Outcome<Vec<u8>> {
    p.bytes(p.long(block + rab::L_RBF)?, p.word(block + rab::W_RSZ)?).map_err(|_| Failure::Status(rms::RBF))
}

/// Reads the record that the RAB asks for, and makes it the current one.
fn next_record(p: &mut Process, block: u32) -> Outcome<Vec<u8>> {
    let chosen = chosen_position(p, block)?;
    let file = stream(p, block, READING)?;
    file.check_records()?;
    let found = file.current.filter(|_| file.just_found).map(|(start, _)| start);
    let start = chosen.or(found).unwrap_or(file.next);
    let record = match (&mut file.host, file.name.device) {
        (Some(host), _) => host.record_at(start).map_err(host_error(rms::RER))?,
        (None, Device::Terminal(_)) => return read_terminal(p, block),
        (None, _) => None,
    };
    let Some((record, next)) = record else {
        file.current = None;
        return Err(Failure::Status(if chosen.is_some() { rms::RNF } else { rms::EOF }));
    };
    (file.next, file.current, file.just_found) = (next, Some((start, record.len())), false);
    set_record_address(p, block, start)?;
    Ok(record)
}

/// Where the record is, if the RAB names one by its address or number.
fn chosen_position(p: &mut Process, block: u32) -> Outcome<Option<u64>> {
    let layout = stream(p, block, 0)?.host.as_ref().map(|host| host.layout);
    match (p.byte(block + rab::B_RAC)?, layout) {
        (rab::C_SEQ, _) => Ok(None),
        (rab::C_RFA, Some(_)) => {
            let first = p.long(block + rab::L_RFA0)?.checked_sub(1).ok_or(Failure::Status(rms::RFA))?;
            Ok(Some(u64::from(first) * BLOCK + u64::from(p.word(block + rab::W_RFA4)?)))
        }
        (rab::C_KEY, Some(Layout::Fixed(size))) => {
            let number = p.long(p.long(block + rab::L_KBF)?).map_err(|_| Failure::Status(rms::KBF))?;
            Ok(Some(u64::from(number.checked_sub(1).ok_or(Failure::Status(rms::KEY))?) * size as u64))
        }
        _ => Err(Failure::Status(rms::RAC)),
    }
}

fn set_record_address(p: &mut Process, block: u32, start: u64) -> Outcome<()> {
    p.set_long(block + rab::L_RFA0, (start / BLOCK + 1) as u32)?;
    Ok(p.set_word(block + rab::W_RFA4, (start % BLOCK) as u32)?)
}

fn read_terminal(p: &mut Process, block: u32) -> Outcome<Vec<u8>> {
    let options = p.long(block + rab::L_ROP)?;
    if options & (rab::M_TMO | rab::M_ETO) != 0 {
        return unsupported("SYS$GET from the terminal with RAB$V_TMO or RAB$V_ETO");
    }
    let prompt_length = if options & rab::M_PMT == 0 { 0 } else { p.byte(block + rab::B_PSZ)? };
    let prompt = p.bytes(p.long(block + rab::L_PBF)?, prompt_length)?;
    let mut line =
        p.console.read_line(&prompt, options & rab::M_RNE == 0)?.ok_or(Failure::Status(rms::EOF))?;
    if options & rab::M_CVT != 0 {
        line.make_ascii_uppercase();
    }
    Ok(line)
}

pub(super) fn put(p: &mut Process, block: u32) -> Outcome {
    let record = take(p, block)?;
    let (options, header) = (p.long(block + rab::L_ROP)?, p.long(block + rab::L_RHB)?);
    let chosen = chosen_position(p, block)?;
    let file = stream(p, block, fab::M_PUT)?;
    file.check_records()?;
    let attributes = file.attributes;
    if attributes.format == fab::C_VFC && header != 0 {
        return unsupported("SYS$PUT of a VFC record with a header");
    }
    let Some(host) = &mut file.host else {
        if let Device::Terminal(stream) = file.name.device {
            match record.split_first().filter(|_| attributes.carriage_control & fab::M_FTN != 0) {
                Some((&control, text)) => {
                    p.console.write(stream, &with_carriage_control(text, control.into()))?
                }
                None => p.console.write_line(stream, &record)?,
            }
        }
        return Ok(rms::NORMAL);
    };
    let (size, limit) = (record.len() as u32, attributes.longest_record());
    require(size == limit || size < limit && attributes.format != fab::C_FIX, rms::RSZ)?;

    let start = match chosen {
        Some(start) => {
            require(matches!(host.layout, Layout::Fixed(_)), rms::RAC)?;
            require(start >= host.length() || options & rab::M_UIF != 0, rms::NEF)?;
            host.write_at(start, &record).map(|()| start)
        }
        None => {
            if file.next < host.length() || file.just_found {
                require(options & rab::M_TPT != 0 && file.access & fab::M_TRN != 0, rms::NEF)?;
                let end = file.current.filter(|_| file.just_found).map_or(file.next, |(start, _)| start);
                host.truncate(end).map_err(host_error(rms::WER))?;
            }
            let is_text = record.iter().all(|byte| !matches!(byte, 0..=8 | b'\n' | b'\r'));
            if host.layout == Layout::Lines && attributes.is_binary() && !is_text {
                host.change_to_counted().map_err(host_error(rms::WER))?;
            }
            host.append(&record)
        }
    };
    let (start, end) = (start.map_err(host_error(rms::WER))?, host.length());
    file.move_to(end);
    set_record_address(p, block, start)?;
    Ok(rms::NORMAL)
}

pub(super) fn update(p: &mut Process, block: u32) -> Outcome {
    let record = take(p, block)?;
    let file = stream(p, block, fab::M_UPD)?;
    let (start, length) = file.current.take().ok_or(Failure::Status(rms::CUR))?;
    require(record.len() == length, rms::RSZ)?;
    let host = file.on_disk()?;
    let count_bytes = if host.layout == Layout::Counted { 2 } else { 0 };
    host.write_at(start + count_bytes, &record).map_err(host_error(rms::WER))?;
    Ok(rms::NORMAL)
}

pub(super) fn truncate(p: &mut Process, block: u32) -> Outcome {
    let file = stream(p, block, fab::M_TRN)?;
    let (start, _) = file.current.ok_or(Failure::Status(rms::CUR))?;
    file.on_disk()?.truncate(start).map_err(host_error(rms::WER))?;
    file.move_to(start);
    Ok(rms::NORMAL)
}

pub(super) fn read(p: &mut Process, block: u32) -> Outcome {
    let (number, size) = (p.long(block + rab::L_BKT)?, p.word(block + rab::W_USZ)?);
    let file = stream(p, block, READING)?;
    file.check_blocks()?;
    let start = block_position(file, number);
    let data = file.on_disk()?.read_at(start, size as usize).map_err(host_error(rms::RER))?;
    file.move_to(start + data.len() as u64);
    give(p, block, &data)?;
    set_record_address(p, block, start)?;
    Ok(if data.is_empty() { rms::EOF } else { rms::NORMAL })
}

pub(super) fn write(p: &mut Process, block: u32) -> Outcome {
    let (number, data) = (p.long(block + rab::L_BKT)?, take(p, block)?);
    let file = stream(p, block, fab::M_PUT)?;
    file.check_blocks()?;
    let start = block_position(file, number);
    match (&mut file.host, file.name.device) {
        (Some(host), _) => {
            host.write_at(start, &data).map_err(host_error(rms::WER))?;
            file.move_to(start + data.len() as u64);
        }
        (None, Device::Terminal(stream)) => p.console.write(stream, &data)?,
        (None, _) => {}
    }
    set_record_address(p, block, start)?;
    Ok(rms::NORMAL)
}

/// Where a virtual block starts. Number 0 means the next.
fn block_position(file: &OpenFile, number: u32) -> u64 {
    number.checked_sub(1).map_or(file.next.next_multiple_of(BLOCK), |index| u64::from(index) * BLOCK)
}
