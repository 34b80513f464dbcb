//! Event flags, ASTs and hibernation.

use std::collections::VecDeque;
use std::time::Instant;

use vax_isa::Register;
use vms_defs::ss;

use super::Arguments;
use super::time::Timer;
use crate::error::{Failure, Outcome, require};
use crate::vector::Purpose;
use crate::{Fatal, Process};

/// The most ASTs that may be queued, and the most timers.
pub(super) const QUOTA: usize = 4096;

/// The event flag number that means none.
const NO_FLAG: u32 = 128;

#[derive(Default)]
pub(crate) struct Events {
    /// The two local clusters.
    pub(super) flags: u64,
    /// Routines with their parameters.
    asts: VecDeque<(u32, u32)>,
    pub(super) asts_disabled: bool,
    pub(super) in_ast: bool,
    pub(super) wake_pending: bool,
    /// The soonest first.
    pub(super) timers: VecDeque<Timer>,
}

impl Events {
    pub(crate) fn next_timer(&self) -> Option<Instant> {
        self.timers.front().map(|timer| timer.due)
    }

    /// Queues an AST, unless the routine's address is zero.
    pub(crate) fn queue_ast(&mut self, routine: u32, parameter: u32) {
        if routine != 0 {
            self.asts.push_back((routine, parameter));
        }
    }

    pub(crate) fn check_ast_quota(&self, routine: u32) -> Outcome<()> {
        require(routine == 0 || self.asts.len() < QUOTA, ss::EXQUOTA)
    }
}

/// How the program is told that a request is complete.
#[derive(Clone, Copy)]
pub(super) struct Completion {
    flag: u64,
    status_block: u32,
    routine: u32,
    pub(super) parameter: u32,
}

impl Process {
    /// Clears the event flag and the status block, as the start of a request does.
    pub(super) fn begin(
        &mut self,
        flag: u32,
        status_block: u32,
        routine: u32,
        parameter: u32,
    ) -> Outcome<Completion> {
        let flag = if flag & 0xFF == NO_FLAG { 0 } else { flag_bit(flag)? };
        self.events.flags &= !flag;
        self.events.check_ast_quota(routine)?;
        if status_block != 0 {
            self.set_longs(status_block, &[0, 0])?;
        }
        Ok(Completion { flag, status_block, routine, parameter })
    }

    pub(super) fn complete(&mut self, completion: Completion, status: [u32; 2]) {
        if completion.status_block != 0 {
            // A block that has gone since the request began loses the status, as on VMS.
            self.set_longs(completion.status_block, &status).ok();
        }
        self.events.flags |= completion.flag;
        self.events.queue_ast(completion.routine, completion.parameter);
    }

    /// Calls the first AST if one may be delivered now.
    pub(crate) fn deliver_ast(&mut self) -> Result<bool, Fatal> {
        if self.events.asts_disabled || self.events.in_ast {
            return Ok(false);
        }
        let Some((routine, parameter)) = self.events.asts.pop_front() else { return Ok(false) };
        let [r0, r1, .., pc] = self.cpu.registers();
        let arguments =
            self.push(&[5, parameter, r0, r1, pc, self.cpu.psl()]).map_err(|_| Fatal::StackOverflow)?;
        self.events.in_ast = true;
        self.cpu.set_psl(0);
        self.call(Purpose::Ast, routine, arguments);
        Ok(true)
    }

    pub(crate) fn finish_ast(&mut self) -> Outcome<()> {
        let mut top = self.cpu.register(Register::SP).wrapping_add(8);
        for register in [Register::R0, Register::R1, Register::PC] {
            self.cpu.set_register(register, self.long(top)?);
            top = top.wrapping_add(4);
        }
        self.cpu.set_psl(self.long(top)?);
        self.cpu.set_register(Register::SP, top.wrapping_add(4));
        self.events.in_ast = false;
        Ok(())
    }
}

fn flag_bit(number: u32) -> Outcome<u64> {
    match number & 0xFF {
        number @ 0..64 => Ok(1 << number),
        64..128 => Err(Failure::Status(ss::UNASEFC)),
        _ => Err(Failure::Status(ss::ILLEFC)),
    }
}

fn cluster(p: &Process, number: u32) -> Outcome {
    flag_bit(number)?;
    Ok((p.events.flags >> (number & 32)) as u32)
}

fn previous_state(was_set: bool) -> Outcome {
    Ok(if was_set { ss::WASSET } else { ss::WASCLR })
}

fn wait_until(condition: bool) -> Outcome {
    if condition { Ok(ss::NORMAL) } else { Err(Failure::Wait) }
}

pub(super) fn set_flag(p: &mut Process, [number, ..]: Arguments) -> Outcome {
    let (old, bit) = (p.events.flags, flag_bit(number)?);
    p.events.flags |= bit;
    previous_state(old & bit != 0)
}

pub(super) fn clear_flag(p: &mut Process, [number, ..]: Arguments) -> Outcome {
    let (old, bit) = (p.events.flags, flag_bit(number)?);
    p.events.flags &= !bit;
    previous_state(old & bit != 0)
}

pub(super) fn read_flags(p: &mut Process, [number, state, ..]: Arguments) -> Outcome {
    p.set_long(state, cluster(p, number)?)?;
    previous_state(p.events.flags & flag_bit(number)? != 0)
}

pub(super) fn wait_for_flag(p: &mut Process, [number, ..]: Arguments) -> Outcome {
    wait_until(p.events.flags & flag_bit(number)? != 0)
}

pub(super) fn wait_for_all(p: &mut Process, [number, mask, ..]: Arguments) -> Outcome {
    wait_until(cluster(p, number)? & mask == mask)
}

pub(super) fn wait_for_any(p: &mut Process, [number, mask, ..]: Arguments) -> Outcome {
    wait_until(cluster(p, number)? & mask != 0)
}

pub(super) fn synchronise(p: &mut Process, [number, status_block, ..]: Arguments) -> Outcome {
    wait_for_request(p, number, status_block)
}

pub(super) fn wait_for_request(p: &mut Process, number: u32, status_block: u32) -> Outcome {
    let flag = if number & 0xFF == NO_FLAG { 0 } else { flag_bit(number)? };
    wait_until(if status_block == 0 { p.events.flags & flag == flag } else { p.word(status_block)? != 0 })
}

pub(super) fn declare_ast(p: &mut Process, [routine, parameter, ..]: Arguments) -> Outcome {
    p.events.check_ast_quota(routine)?;
    p.events.queue_ast(routine, parameter);
    Ok(ss::NORMAL)
}

pub(super) fn enable_asts(p: &mut Process, [enable, ..]: Arguments) -> Outcome {
    previous_state(!std::mem::replace(&mut p.events.asts_disabled, enable & 1 == 0))
}

pub(super) fn clear_ast(p: &mut Process, _: Arguments) -> Outcome {
    p.events.in_ast = false;
    Ok(ss::NORMAL)
}

pub(super) fn hibernate(p: &mut Process, _: Arguments) -> Outcome {
    wait_until(std::mem::take(&mut p.events.wake_pending))
}

pub(super) fn wake(p: &mut Process, [id, name, ..]: Arguments) -> Outcome {
    p.check_own_process(id, name)?;
    p.events.wake_pending = true;
    Ok(ss::NORMAL)
}
