//! A file's record attributes, in the FAB and the XABs.

use std::time::SystemTime;

use vms_defs::{fab, rms, xab};

use super::OpenFile;
use super::host_file::Layout;
use crate::Process;
use crate::error::{Outcome, require, unsupported};
use crate::services::{Identity, vms_time};

pub(super) const BLOCK: u64 = 512;

const LONGEST_RECORD: u32 = 32767;
const MAX_XABS: usize = 256;

/// System and owner may do everything, the group may read and execute, and the world nothing.
const PROTECTION: u32 = 0xFA00;

#[derive(Clone, Copy)]
pub(super) struct Attributes {
    /// FAB$B_RFM
    pub(super) format: u32,
    /// FAB$B_RAT
    pub(super) carriage_control: u32,
    /// FAB$W_MRS
    pub(super) maximum_size: u32,
}

impl Attributes {
    pub(super) const TEXT: Self = Self { format: fab::C_STMLF, carriage_control: fab::M_CR, maximum_size: 0 };
    pub(super) const BINARY: Self = Self { format: fab::C_VAR, carriage_control: 0, maximum_size: 0 };

    pub(super) fn from_fab(p: &Process, block: u32) -> Outcome<Self> {
        Ok(Self {
            format: p.byte(block + fab::B_RFM)?,
            carriage_control: p.byte(block + fab::B_RAT)?,
            maximum_size: p.word(block + fab::W_MRS)?,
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

    let metadata = file.host.as_ref().and_then(|host| host.path.as_ref()?.metadata().ok());
    let revised =
        metadata.as_ref().and_then(|metadata| metadata.modified().ok()).unwrap_or_else(SystemTime::now);
    let created = metadata.and_then(|metadata| metadata.created().ok()).unwrap_or(revised).min(revised);
    let mut next = p.long(block + fab::L_XAB)?;
    for _ in 0..MAX_XABS {
        if next == 0 {
            return Ok(());
        }
        require(p.memory().check_write(next, 8).is_ok(), rms::XAB)?;
        match p.byte(next)? {
            code @ (xab::C_DAT | xab::C_RDT) => {
                p.set_word(next + xab::W_RVN, 1)?;
                p.set_bytes(next + xab::Q_RDT, &vms_time(revised).to_le_bytes())?;
                if code == xab::C_DAT {
                    p.set_bytes(next + xab::Q_CDT, &vms_time(created).to_le_bytes())?;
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
                p.set_word(next + xab::W_PRO, PROTECTION)?;
                p.set_long(next + xab::L_UIC, Identity::UIC)?;
            }
            xab::C_ALL => p.set_long(next + xab::L_ALQ, blocks)?,
            xab::C_SUM => p.set_long(next + xab::B_NOA, 0)?,
            // RMS too passes over the keys of a sequential file.
            xab::C_KEY => {}
            code => return unsupported(format!("an XAB with code {code}")),
        }
        next = p.long(next + xab::L_NXT)?;
    }
    require(false, rms::IMX)
}
