//! The dates and protection that a program gives a file in its XABs.

use std::fs::File;
use std::io;

use vms_defs::{fab, rms, xab};

use crate::Process;
use crate::error::{Failure, Outcome, require, unsupported};
use crate::files::protection;
use crate::services::{Identity, host_time};

const MAX_XABS: usize = 256;
const KNOWN_XABS: [u32; 7] =
    [xab::C_DAT, xab::C_RDT, xab::C_FHC, xab::C_PRO, xab::C_ALL, xab::C_SUM, xab::C_KEY];

/// The protection code that asks for the default.
const DEFAULT_PROTECTION: u32 = 0xFFFF;

#[derive(Clone, Copy, Default)]
pub(super) struct Settings {
    pub(super) created: Option<i64>,
    pub(super) revised: Option<i64>,
    protection: Option<u32>,
}

impl Settings {
    /// What $CREATE takes from the XABs of a FAB.
    pub(super) fn at_creation(p: &mut Process, block: u32) -> Outcome<Self> {
        let mut settings = Self::default();
        for (code, address) in chain(p, block)? {
            if code == xab::C_DAT {
                let has_backup_date = p.byte(address + xab::B_BLN)? >= xab::Q_BDT + 8;
                if p.quad(address + xab::Q_EDT)? != 0 || has_backup_date && p.quad(address + xab::Q_BDT)? != 0
                {
                    return unsupported("SYS$CREATE with an expiration or backup date");
                }
                settings.created = date(p, address + xab::Q_CDT)?;
                settings.revised = settings.revised.or(date(p, address + xab::Q_RDT)?).or(settings.created);
            }
        }
        settings.amended(p, block)
    }

    /// With what the XABRDT and XABPRO of a FAB say, which $CLOSE reads too.
    pub(super) fn amended(mut self, p: &mut Process, block: u32) -> Outcome<Self> {
        for (code, address) in chain(p, block)? {
            if code == xab::C_RDT {
                self.revised = date(p, address + xab::Q_RDT)?.or(self.revised);
            } else if code == xab::C_PRO {
                let has_list = p.byte(address + xab::B_BLN)? >= xab::W_ACLSIZ + 2;
                if has_list && p.word(address + xab::W_ACLLEN)? != 0 {
                    return unsupported("a file with an access control list");
                }
                // It takes a privilege to give a file away.
                require([0, Identity::UIC].contains(&p.long(address + xab::L_UIC)?), rms::PRV)?;
                let wanted = Some(p.word(address + xab::W_PRO)?).filter(|&code| code != DEFAULT_PROTECTION);
                self.protection = wanted.or(self.protection);
            }
        }
        Ok(self)
    }

    pub(super) fn apply(self, file: &File) -> io::Result<()> {
        let metadata = file.metadata()?;
        if let Some(code) = self.protection.filter(|&code| code != protection::code_of(&metadata)) {
            file.set_permissions(protection::permissions_for(&metadata, code))?;
        }
        match self.revised {
            Some(time) => file.set_modified(host_time(time).ok_or(io::ErrorKind::InvalidInput)?),
            None => Ok(()),
        }
    }
}

/// The code and address of each XAB of a FAB.
pub(super) fn chain(p: &mut Process, block: u32) -> Outcome<Vec<(u32, u32)>> {
    let mut blocks = Vec::new();
    let mut next = p.long(block + fab::L_XAB)?;
    while next != 0 {
        require(blocks.len() < MAX_XABS, rms::IMX)?;
        p.memory().check_write(next, 8).map_err(|_| Failure::Status(rms::XAB))?;
        let code = p.byte(next)?;
        if !KNOWN_XABS.contains(&code) {
            return unsupported(format!("an XAB with code {code}"));
        }
        blocks.push((code, next));
        next = p.long(next + xab::L_NXT)?;
    }
    Ok(blocks)
}

/// A date of zero is one not given.
fn date(p: &Process, address: u32) -> Outcome<Option<i64>> {
    let time = p.quad(address)?;
    require(time >= 0 && host_time(time).is_some(), rms::XAB)?;
    Ok((time != 0).then_some(time))
}
