//! Decoded instructions, in runs that end at the first unconditional transfer.

use rustc_hash::{FxHashMap, FxHashSet};
use vax_isa::Opcode;

use crate::operation::{Operation, UNLINKED};
use crate::{Exception, Memory};

/// The most instructions in one run.
pub(crate) const LONGEST_RUN: u64 = 48;

/// With this many operations the cache is emptied, which bounds its memory.
const CAPACITY: usize = 1 << 19;

const RECENT: usize = 1024;

pub(crate) struct Cache {
    pub(crate) operations: Vec<Operation>,
    starts: FxHashMap<u32, u32>,
    /// Some of `starts`, as pairs of address and index, placed by the address's low bits.
    recent: Box<[(u32, u32); RECENT]>,
}

impl Cache {
    pub(crate) fn new() -> Self {
        Self { operations: Vec::new(), starts: FxHashMap::default(), recent: Box::new([(0, UNLINKED); _]) }
    }

    pub(crate) fn is_full(&self) -> bool {
        self.operations.len() >= CAPACITY
    }

    pub(crate) fn clear(&mut self, memory: &mut Memory) {
        self.operations.clear();
        self.starts.clear();
        self.recent.fill((0, UNLINKED));
        memory.forget_code();
    }

    /// The index of the run at `address` if it was used lately, and otherwise `UNLINKED`.
    #[inline(always)]
    pub(crate) fn recent(&self, address: u32) -> u32 {
        let (known, index) = self.recent[address as usize % RECENT];
        if known == address { index } else { UNLINKED }
    }

    /// The index of the run at `address`, which is decoded if need be. No run holds a breakpoint's
    /// address or an instruction that cannot be fetched.
    pub(crate) fn find(
        &mut self,
        address: u32,
        memory: &mut Memory,
        breakpoints: &FxHashSet<u32>,
    ) -> Result<u32, Exception> {
        let index = match self.starts.get(&address) {
            Some(&index) => index,
            None => self.decode_run(address, memory, breakpoints)?,
        };
        self.recent[address as usize % RECENT] = (address, index);
        Ok(index)
    }

    fn decode_run(
        &mut self,
        start: u32,
        memory: &mut Memory,
        breakpoints: &FxHashSet<u32>,
    ) -> Result<u32, Exception> {
        let index = self.operations.len() as u32;
        let mut operation = Operation::fetch(memory, start)?;
        for length in 1.. {
            let next = operation.next;
            let last = length == LONGEST_RUN || always_jumps(operation.opcode) || breakpoints.contains(&next);
            self.operations.push(operation);
            match (!last).then(|| Operation::fetch(memory, next)) {
                Some(Ok(following)) => operation = following,
                _ => {
                    self.operations.push(Operation::end(next));
                    memory.mark_code(start, next.wrapping_sub(start) as usize);
                    break;
                }
            }
        }
        self.starts.insert(start, index);
        Ok(index)
    }
}

fn always_jumps(opcode: Opcode) -> bool {
    use Opcode::{BSBB, BSBW, CALLG, CALLS, CASEB, CASEL, CASEW, HALT, JSB};
    !opcode.falls_through()
        || matches!(opcode, CALLS | CALLG | JSB | BSBB | BSBW | CASEB | CASEW | CASEL | HALT)
}
