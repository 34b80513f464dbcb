//! Where things lie in the address space, and how much of it a program may have.

use std::ops::Range;

use vax_cpu::{Memory, PAGE_SIZE};

/// Images and the heap lie in P0 space, below this. P1 space follows.
pub(crate) const P1_START: u32 = 0x4000_0000;
pub(crate) const P1_END: u32 = 0x8000_0000;

pub(crate) const STACK_BYTES: u32 = 16 << 20;
pub(crate) const STACK: Range<u32> = 0x7FE0_0000 - STACK_BYTES..0x7FE0_0000;

/// A reference this far below the stack is taken as its overflow.
pub(crate) const STACK_GUARD: Range<u32> = STACK.start - STACK_BYTES..STACK.start;

pub(crate) const EXEC_BASE: u32 = 0x7FF0_0000;
pub(crate) const VECTOR: Range<u32> = 0x7FFE_DE00..0x7FFE_EA00;

/// The page of instructions through which the host calls the program's routines.
pub(crate) const CALLERS: u32 = VECTOR.end;

/// A writable page for the arguments of those calls.
pub(crate) const SCRATCH: u32 = CALLERS + PAGE_SIZE;

/// The parts of the address space that grow.
pub(crate) struct Regions {
    /// The first address past all of P0 that is in use.
    pub(crate) p0_end: u32,
    /// The lowest address of P1 that is in use or set aside.
    pub(crate) p1_start: u32,
    pub(crate) limit_mib: u32,
    /// The number of requests in a row that the limit has refused.
    pub(crate) refusals: u32,
}

impl Regions {
    pub(crate) fn new(limit_mib: u32) -> Self {
        Self { p0_end: PAGE_SIZE, p1_start: STACK_GUARD.start, limit_mib, refusals: 0 }
    }

    /// Whether the limit, which does not count the stack, allows that many more pages.
    pub(crate) fn has_room(&self, memory: &Memory, pages: u32) -> bool {
        let bytes = (u64::from(memory.mapped_pages()) + u64::from(pages)) * u64::from(PAGE_SIZE);
        bytes <= (u64::from(self.limit_mib) << 20) + u64::from(STACK_BYTES)
    }

    /// Notes that the program now has these addresses.
    pub(crate) fn include(&mut self, range: &Range<u32>) {
        if range.start < P1_START {
            self.p0_end = self.p0_end.max(range.end.next_multiple_of(PAGE_SIZE));
        } else {
            self.p1_start = self.p1_start.min(range.start);
        }
    }
}
