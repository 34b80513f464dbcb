//! A file's record attributes, in the FAB and the XABs.

use std::time::SystemTime;

use vms_defs::{fab, rms, xab};

use super::OpenFile;
use super::host_file::Layout;
use super::settings::chain;
use crate::Process;
use crate::error::{Outcome, require, unsupported};
use crate::files::protection;
use crate::services::{Identity, vms_time};

pub(super) const BLOCK: u64 = 512;

const LONGEST_RECORD: u32 = 32767;

#[derive(Clone, Copy)]
pub(super) struct Attributes {
    /// FAB$B_RFM
    pub(super) format: u32,
    /// FAB$B_RAT
    pub(super) carriage_control: u32,
    /// FAB$W_MRS
    pub(super) maximum_size: u32,
    /// XAB$Q_CDT, if the program gave it. The host cannot set that date.
    pub(super) created: Option<i64>,
}

impl Attributes {
    pub(super) const TEXT: Self =
        Self { format: fab::C_STMLF, carriage_control: fab::M_CR, maximum_size: 0, created: None };
    pub(super) const BINARY: Self =
        Self { format: fab::C_VAR, carriage_control: 0, maximum_size: 0, created: None };

    pub(super) fn from_fab(p: &Process, block: u32) -> Outcome<Self> {
        Ok(Self {
            format: p.byte(block + fab::B_RFM)?,
            carriage_control: p.byte(block + fab::B_RAT)?,
            maximum_size: p.word(block + fab::W_MRS)?,
            created: None,
        })
    }

    /// Those that a FAB asks of a new file.
    pub(super) fn for_creation(p: &Process, block: u32) -> Outcome<Self> {
        if p.byte(block + fab::B_ORG)? != fab::C_SEQ {
            return unsupported("SYS$CREATE of a relative or indexed file");
        }
        let attributes = Self::from_fab(p, block)?;
        require(attributes.format <= fab::C_MAXRFM, rms::RFM)?;
        require(attributes.maximum_size <= LONGEST_RECORD, rms::MRS)?;
        require(attributes.format != fab::C_FIX || attributes.maximum_size > 0, rms::MRS)?;
        Ok(attributes)
    }

    pub(super) fn longest_record(self) -> u32 {
        if self.maximum_size == 0 { LONGEST_RECORD } else { self.maximum_size }
    }

    /// The layout, where the attributes settle it.
    pub(super) fn layout(self) -> Option<Layout> {
        match self.format {
            fab::C_FIX if self.maximum_size > 0 => Some(Layout::Fixed(self.maximum_size as usize)),
            fab::C_UDF => Some(Layout::Fixed(BLOCK as usize)),
            _ => None,
        }
    }

    /// Whether records are the program's own bytes rather than lines of text.
    pub(super) fn is_binary(self) -> bool {
        matches!(self.format, fab::C_VAR | fab::C_VFC) && self.carriage_control & !fab::M_BLK == 0
    }
}

/// Fills a FAB and its XABs for an open file.
pub(super) fn describe(p: &mut Process, block: u32, file: &OpenFile) -> Outcome<()> {
    let attributes = file.attributes;
    let length = file.host.as_ref().map_or(0, |host| host.length());
    let blocks = length.div_ceil(BLOCK) as u32;
    p.set_byte(block + fab::B_ORG, fab::C_SEQ)?;
    p.set_byte(block + fab::B_RFM, attributes.format)?;
    p.set_byte(block + fab::B_RAT, attributes.carriage_control)?;
    p.set_word(block + fab::W_MRS, attributes.maximum_size)?;
    p.set_long(block + fab::L_ALQ, blocks)?;
    p.set_word(block + fab::W_BLS, BLOCK as u32)?;
    p.set_longs(block + fab::L_DEV, &[file.name.device.characteristics(); 2])?;

    let metadata = file.host.as_ref().and_then(|host| host.file().metadata().ok());
    let revised =
        metadata.as_ref().and_then(|metadata| metadata.modified().ok()).unwrap_or_else(SystemTime::now);
    let created =
        metadata.as_ref().and_then(|metadata| metadata.created().ok()).unwrap_or(revised).min(revised);
    let created = attributes.created.unwrap_or_else(|| vms_time(created));
    let revised = file.settings.revised.unwrap_or_else(|| vms_time(revised));
    for (code, next) in chain(p, block)? {
        match code {
            xab::C_DAT | xab::C_RDT => {
                p.set_word(next + xab::W_RVN, 1)?;
                p.set_bytes(next + xab::Q_RDT, &revised.to_le_bytes())?;
                if code == xab::C_DAT {
                    p.set_bytes(next + xab::Q_CDT, &created.to_le_bytes())?;
                    p.set_longs(next + xab::Q_EDT, &[0, 0])?;
                }
            }
            xab::C_FHC => {
                p.set_byte(next + xab::B_RFO, attributes.format)?;
                p.set_byte(next + xab::B_ATR, attributes.carriage_control)?;
                p.set_word(next + xab::W_LRL, attributes.longest_record())?;
                p.set_word(next + xab::W_MRZ, attributes.maximum_size)?;
                p.set_longs(next + xab::L_HBK, &[blocks, (length / BLOCK) as u32 + 1])?;
                p.set_word(next + xab::W_FFB, (length % BLOCK) as u32)?;
            }
            xab::C_PRO => {
                p.set_word(next + xab::W_PRO, metadata.as_ref().map_or(0, protection::code_of))?;
                p.set_long(next + xab::L_UIC, Identity::UIC)?;
            }
            xab::C_ALL => p.set_long(next + xab::L_ALQ, blocks)?,
            xab::C_SUM => p.set_long(next + xab::B_NOA, 0)?,
            // RMS too passes over the keys of a sequential file.
            _ => {}
        }
    }
    Ok(())
}
