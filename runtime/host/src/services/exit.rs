//! Exit and exit handlers.

use vms_defs::{ss, sts};

use super::Arguments;
use crate::Process;
use crate::console::Stream;
use crate::error::{Failure, Outcome, require};
use crate::layout::SCRATCH;
use crate::vector::{Purpose, entry_of};

const MAX_HANDLERS: usize = 4096;

/// In the scratch page, after the arguments of SYS$GETMSG: a descriptor, and then its buffer.
const MESSAGE: u32 = SCRATCH + 24;

pub(crate) struct Exit {
    /// The addresses of the exit control blocks, the newest last.
    handlers: Vec<u32>,
    status: u32,
    explain_failure: bool,
    pub(crate) ended: Option<u32>,
}

impl Exit {
    pub(crate) fn new(explain_failure: bool) -> Self {
        Self { handlers: Vec::new(), status: 0, explain_failure, ended: None }
    }
}

pub(super) fn exit(p: &mut Process, [status, ..]: Arguments) -> Outcome {
    let has_status = p.byte(p.cpu.register(vax_isa::Register::AP))? > 0;
    p.exit(if has_status { status } else { ss::NORMAL })?;
    Err(Failure::Transferred)
}

pub(super) fn declare_handler(p: &mut Process, [block, ..]: Arguments) -> Outcome {
    require(block != 0, ss::NOHANDLER)?;
    require(p.exit.handlers.len() < MAX_HANDLERS, ss::EXQUOTA)?;
    p.set_long(block, p.exit.handlers.last().copied().unwrap_or(0))?;
    p.exit.handlers.push(block);
    Ok(ss::NORMAL)
}

pub(super) fn cancel_handler(p: &mut Process, [block, ..]: Arguments) -> Outcome {
    require(block == 0 || p.exit.handlers.contains(&block), ss::NOHANDLER)?;
    p.exit.handlers.retain(|&other| block != 0 && other != block);
    Ok(ss::NORMAL)
}

impl Process {
    pub(crate) fn exit(&mut self, status: u32) -> Outcome<()> {
        self.exit.status = status;
        self.continue_exit()
    }

    /// Calls the next exit handler, or ends the program.
    pub(crate) fn continue_exit(&mut self) -> Outcome<()> {
        while let Some(block) = self.exit.handlers.pop() {
            if self.call_exit_handler(block).is_ok() {
                return Ok(());
            }
        }
        self.close_all_files()?;
        let status = self.exit.status;
        let explain = std::mem::take(&mut self.exit.explain_failure) && self.dispatcher.is_some();
        if explain && status & (sts::M_SUCCESS | sts::M_INHIB_MSG) == 0 {
            self.set_longs(SCRATCH, &[5, status, MESSAGE, MESSAGE, 15, 0, 256, MESSAGE + 8])?;
            self.call(Purpose::ExitMessage, entry_of("SYS$GETMSG"), SCRATCH);
        } else {
            self.exit.ended = Some(status);
        }
        Ok(())
    }

    /// A block holds a link, the routine, and its argument list, whose first entry is where the
    /// status goes.
    fn call_exit_handler(&mut self, block: u32) -> Outcome<()> {
        let routine = self.long(block.wrapping_add(4))?;
        let (count, status_address) = self.pair(block.wrapping_add(8))?;
        if count & 0xFF > 0 && status_address != 0 {
            self.set_long(status_address, self.exit.status)?;
        }
        self.call(Purpose::ExitHandler, routine, block.wrapping_add(8));
        Ok(())
    }

    pub(crate) fn print_exit_message(&mut self) -> Outcome<()> {
        let message = self.string(MESSAGE)?;
        self.console.write_line(Stream::Error, &message)?;
        self.continue_exit()
    }
}
