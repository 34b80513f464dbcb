//! What GDB can do to a stopped process.

use std::convert::Infallible;

use gdbstub::common::Signal;
use gdbstub::target::ext::base::BaseOps;
use gdbstub::target::ext::base::singlethread::{
    SingleThreadBase, SingleThreadResume, SingleThreadResumeOps, SingleThreadSingleStep,
    SingleThreadSingleStepOps,
};
use gdbstub::target::ext::breakpoints::{
    Breakpoints, BreakpointsOps, HwBreakpoint, HwBreakpointOps, HwWatchpoint, HwWatchpointOps, SwBreakpoint,
    SwBreakpointOps, WatchKind,
};
use gdbstub::target::ext::monitor_cmd::{ConsoleOutput, MonitorCmd, MonitorCmdOps, output, outputln};
use gdbstub::target::{Target, TargetError, TargetResult};
use vax_cpu::{Watch, Watchpoint};

use super::arch::{Vax, VaxRegisters};
use super::{Debuggee, Motion};
use crate::traceback::traceback;

impl Target for Debuggee<'_> {
    type Arch = Vax;
    type Error = Infallible;

    fn base_ops(&mut self) -> BaseOps<'_, Vax, Infallible> {
        BaseOps::SingleThread(self)
    }

    fn support_breakpoints(&mut self) -> Option<BreakpointsOps<'_, Self>> {
        Some(self)
    }

    fn support_monitor_cmd(&mut self) -> Option<MonitorCmdOps<'_, Self>> {
        Some(self)
    }
}

impl Debuggee<'_> {
    fn shown_registers(&self) -> VaxRegisters {
        match self.unhandled {
            Some(unhandled) => VaxRegisters { general: unhandled.registers, psl: unhandled.psl },
            None => VaxRegisters { general: self.process.cpu().registers(), psl: self.process.cpu().psl() },
        }
    }
}

impl SingleThreadBase for Debuggee<'_> {
    fn read_registers(&mut self, registers: &mut VaxRegisters) -> TargetResult<(), Self> {
        *registers = self.shown_registers();
        Ok(())
    }

    fn write_registers(&mut self, registers: &VaxRegisters) -> TargetResult<(), Self> {
        // Those shown at an unhandled condition are only a record.
        if self.unhandled.is_some() {
            return Err(TargetError::NonFatal);
        }
        self.process.cpu_mut().set_registers(registers.general);
        self.process.cpu_mut().set_psl(registers.psl);
        Ok(())
    }

    fn read_addrs(&mut self, start: u32, data: &mut [u8]) -> TargetResult<usize, Self> {
        let memory = self.process.cpu().memory();
        let wanted = data.len();
        let bytes = (start..=u32::MAX).zip(data.chunks_mut(1));
        match bytes.map_while(|(address, byte)| memory.read(address, byte).ok()).count() {
            0 if wanted > 0 => Err(TargetError::NonFatal),
            count => Ok(count),
        }
    }

    fn write_addrs(&mut self, start: u32, data: &[u8]) -> TargetResult<(), Self> {
        self.process.cpu_mut().memory_mut().patch(start, data).map_err(|_| TargetError::NonFatal)
    }

    fn support_resume(&mut self) -> Option<SingleThreadResumeOps<'_, Self>> {
        Some(self)
    }
}

// A signal that GDB passes back only names a condition, which takes its own course.
impl SingleThreadResume for Debuggee<'_> {
    fn resume(&mut self, _: Option<Signal>) -> Result<(), Infallible> {
        self.motion = Motion::Resume;
        Ok(())
    }

    fn support_single_step(&mut self) -> Option<SingleThreadSingleStepOps<'_, Self>> {
        Some(self)
    }
}

impl SingleThreadSingleStep for Debuggee<'_> {
    fn step(&mut self, _: Option<Signal>) -> Result<(), Infallible> {
        self.motion = Motion::Step;
        Ok(())
    }
}

impl Breakpoints for Debuggee<'_> {
    fn support_sw_breakpoint(&mut self) -> Option<SwBreakpointOps<'_, Self>> {
        Some(self)
    }

    fn support_hw_breakpoint(&mut self) -> Option<HwBreakpointOps<'_, Self>> {
        Some(self)
    }

    fn support_hw_watchpoint(&mut self) -> Option<HwWatchpointOps<'_, Self>> {
        Some(self)
    }
}

impl SwBreakpoint for Debuggee<'_> {
    fn add_sw_breakpoint(&mut self, address: u32, _: usize) -> TargetResult<bool, Self> {
        self.process.cpu_mut().add_breakpoint(address);
        Ok(true)
    }

    fn remove_sw_breakpoint(&mut self, address: u32, _: usize) -> TargetResult<bool, Self> {
        self.process.cpu_mut().remove_breakpoint(address);
        Ok(true)
    }
}

// No breakpoint changes memory, so the two kinds are one.
impl HwBreakpoint for Debuggee<'_> {
    fn add_hw_breakpoint(&mut self, address: u32, kind: usize) -> TargetResult<bool, Self> {
        self.add_sw_breakpoint(address, kind)
    }

    fn remove_hw_breakpoint(&mut self, address: u32, kind: usize) -> TargetResult<bool, Self> {
        self.remove_sw_breakpoint(address, kind)
    }
}

impl HwWatchpoint for Debuggee<'_> {
    fn add_hw_watchpoint(&mut self, address: u32, length: u32, kind: WatchKind) -> TargetResult<bool, Self> {
        self.process.cpu_mut().memory_mut().add_watchpoint(watchpoint(address, length, kind));
        Ok(true)
    }

    fn remove_hw_watchpoint(
        &mut self,
        address: u32,
        length: u32,
        kind: WatchKind,
    ) -> TargetResult<bool, Self> {
        Ok(self.process.cpu_mut().memory_mut().remove_watchpoint(watchpoint(address, length, kind)))
    }
}

fn watchpoint(address: u32, length: u32, kind: WatchKind) -> Watchpoint {
    let kind = match kind {
        WatchKind::Read => Watch::Read,
        WatchKind::Write => Watch::Write,
        WatchKind::ReadWrite => Watch::ReadWrite,
    };
    Watchpoint { address, length, kind }
}

impl MonitorCmd for Debuggee<'_> {
    fn handle_monitor_cmd(
        &mut self,
        command: &[u8],
        mut console: ConsoleOutput<'_>,
    ) -> Result<(), Infallible> {
        if command.trim_ascii() == b"traceback" {
            let is_at_instruction = self.unhandled.is_none_or(|unhandled| unhandled.is_fault);
            output!(
                console,
                "{}",
                traceback(self.process, self.shown_registers().general, is_at_instruction)
            );
        } else {
            outputln!(console, "The one monitor command is `traceback`.");
        }
        Ok(())
    }
}
