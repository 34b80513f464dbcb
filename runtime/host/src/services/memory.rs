//! Virtual memory.

use std::ops::Range;

use vax_cpu::{PAGE_SIZE, Protection};
use vms_defs::{prt, ss};

use super::Arguments;
use crate::error::{Failure, Outcome, require};
use crate::layout::{EXEC_BASE, P1_START};
use crate::{Fatal, Process};

/// A program that is refused this often in a row is not looking at the status.
const MAX_REFUSALS: u32 = 10_000;

/// What user mode may do under a VAX protection code.
pub(crate) fn protection_of(code: u32) -> Protection {
    match code {
        prt::C_UW => Protection::ReadWrite,
        prt::C_UR | prt::C_URSW | prt::C_UREW | prt::C_URKW => Protection::Read,
        _ => Protection::NoAccess,
    }
}

pub(super) fn expand_region(p: &mut Process, [pages, result, _, region, ..]: Arguments) -> Outcome {
    report(p, result, u32::MAX, u32::MAX)?;
    require(pages as i32 > 0, ss::ILLPAGCNT)?;
    check_limit(p, pages)?;
    let (size, in_p1) = (pages.saturating_mul(PAGE_SIZE), region & 1 == 1);
    let free = if in_p1 { p.regions.p1_start - P1_START } else { P1_START - p.regions.p0_end };
    require(size <= free, ss::VASFULL)?;
    let start = if in_p1 { p.regions.p1_start - size } else { p.regions.p0_end };
    create(p, &(start..start + size));
    if in_p1 {
        report(p, result, start + size - 1, start)
    } else {
        report(p, result, start, start + size - 1)
    }
}

pub(super) fn create_pages(p: &mut Process, [wanted, result, ..]: Arguments) -> Outcome {
    let range = page_range(p, wanted, result)?;
    require(range.start >= P1_START || range.end <= P1_START, ss::VASFULL)?;
    check_limit(p, (range.end - range.start) / PAGE_SIZE)?;
    create(p, &range);
    report(p, result, range.start, range.end - 1)
}

pub(super) fn delete_pages(p: &mut Process, [wanted, result, ..]: Arguments) -> Outcome {
    let range = page_range(p, wanted, result)?;
    p.memory().unmap(range.start, range.end - range.start);
    if (range.start..=range.end).contains(&p.regions.p0_end) {
        p.regions.p0_end = range.start.max(PAGE_SIZE);
    }
    report(p, result, range.start, range.end - 1)
}

pub(super) fn set_protection(p: &mut Process, [wanted, result, _, code, previous, ..]: Arguments) -> Outcome {
    let range = page_range(p, wanted, result)?;
    require(code & 15 != prt::C_RESERVED, ss::IVPROTECT)?;
    let mut old = prt::C_NA;
    for page in range.clone().step_by(PAGE_SIZE as usize) {
        old = match p.memory().protection(page).ok_or(Failure::Status(ss::ACCVIO))? {
            Protection::NoAccess => prt::C_NA,
            Protection::Read => prt::C_UR,
            Protection::ReadWrite => prt::C_UW,
        };
    }
    if previous != 0 {
        p.set_byte(previous, old)?;
    }
    report(p, result, range.start, range.end - 1)?;
    p.memory().protect(range.start, range.end - range.start, protection_of(code & 15));
    Ok(ss::NORMAL)
}

/// The whole pages between two addresses, which may come in either order.
fn page_range(p: &mut Process, wanted: u32, result: u32) -> Outcome<Range<u32>> {
    let (first, second) = p.pair(wanted)?;
    report(p, result, u32::MAX, u32::MAX)?;
    require(first.max(second) as i32 >= 0, ss::NOPRIV)?;
    require(first.max(second) < EXEC_BASE, ss::PAGOWNVIO)?;
    Ok(first.min(second) & !(PAGE_SIZE - 1)..(first.max(second) | (PAGE_SIZE - 1)) + 1)
}

fn check_limit(p: &mut Process, pages: u32) -> Outcome<()> {
    let allowed = p.regions.has_room(p.cpu.memory(), pages);
    p.regions.refusals = if allowed { 0 } else { p.regions.refusals + 1 };
    if p.regions.refusals >= MAX_REFUSALS {
        return Err(Fatal::MemoryLimit(p.regions.limit_mib).into());
    }
    require(allowed, ss::EXQUOTA)
}

fn create(p: &mut Process, range: &Range<u32>) {
    p.memory().map(range.start, range.end - range.start, Protection::ReadWrite);
    p.regions.include(range);
}

fn report(p: &mut Process, result: u32, first: u32, last: u32) -> Outcome {
    if result != 0 {
        p.set_longs(result, &[first, last])?;
    }
    Ok(ss::NORMAL)
}
