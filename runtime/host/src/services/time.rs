//! The clock, timers and scheduled wake-ups.

use std::time::{Duration, Instant, SystemTime};

use jiff::Timestamp;
use jiff::tz::TimeZone;
use vms_defs::ss;

use super::Arguments;
use super::events::{Completion, QUOTA};
use crate::Process;
use crate::error::{Outcome, require, unsupported};

/// VMS counts units of 100 ns from 17 November 1858.
const UNITS_PER_SECOND: i64 = 10_000_000;
const SECONDS_BEFORE_1970: i64 = 3_506_716_800;

/// The VMS clock's tick, and so the shortest interval at which a wake-up repeats.
const TICK: Duration = Duration::from_millis(10);

pub(super) struct Timer {
    pub(super) due: Instant,
    action: Action,
}

enum Action {
    Complete(Completion),
    Wake { interval: Option<Duration> },
}

/// A host time as the local time that VMS keeps.
pub(crate) fn vms_time(time: SystemTime) -> i64 {
    let time = Timestamp::try_from(time).unwrap_or_default();
    let seconds = time.as_second() + i64::from(TimeZone::system().to_offset(time).seconds());
    (seconds + SECONDS_BEFORE_1970) * UNITS_PER_SECOND + i64::from(time.subsec_nanosecond() / 100)
}

/// The host time of a VMS date, if the host has one.
pub(crate) fn host_time(time: i64) -> Option<SystemTime> {
    let nanoseconds = (time % UNITS_PER_SECOND * 100) as i32;
    let as_if_utc = Timestamp::new(time / UNITS_PER_SECOND - SECONDS_BEFORE_1970, nanoseconds).ok()?;
    SystemTime::try_from(TimeZone::system().to_timestamp(TimeZone::UTC.to_datetime(as_if_utc)).ok()?).ok()
}

/// How far off a time is. A negative one is already such an interval.
fn delay(time: i64) -> Duration {
    let units =
        if time < 0 { time.unsigned_abs() } else { (time - vms_time(SystemTime::now())).max(0) as u64 };
    Duration::from_micros(units.div_ceil(10))
}

impl Process {
    /// Acts on the timers that are due, and returns whether there were any.
    pub(crate) fn expire_timers(&mut self) -> bool {
        let Some(now) = self.events.next_timer().map(|_| Instant::now()) else { return false };
        let mut expired = false;
        while let Some(timer) = self.events.timers.pop_front_if(|timer| timer.due <= now) {
            expired = true;
            match timer.action {
                Action::Complete(completion) => self.complete(completion, [ss::NORMAL, 0]),
                Action::Wake { interval } => {
                    self.events.wake_pending = true;
                    if let Some(interval) = interval {
                        self.add_timer(interval, timer.action);
                    }
                }
            }
        }
        expired
    }

    fn add_timer(&mut self, delay: Duration, action: Action) {
        let due = Instant::now() + delay;
        let position = self.events.timers.partition_point(|timer| timer.due <= due);
        self.events.timers.insert(position, Timer { due, action });
    }
}

pub(super) fn get_time(p: &mut Process, [result, ..]: Arguments) -> Outcome {
    p.set_bytes(result, &vms_time(SystemTime::now()).to_le_bytes())?;
    Ok(ss::NORMAL)
}

pub(super) fn set_timer(p: &mut Process, [flag, time, routine, id, cpu_time, ..]: Arguments) -> Outcome {
    if cpu_time & 1 == 1 {
        return unsupported("SYS$SETIMR with processor time");
    }
    require(p.events.timers.len() < QUOTA, ss::EXQUOTA)?;
    let delay = delay(p.quad(time)?);
    let completion = p.begin(flag, 0, routine, id)?;
    p.add_timer(delay, Action::Complete(completion));
    Ok(ss::NORMAL)
}

pub(super) fn cancel_timers(p: &mut Process, [id, ..]: Arguments) -> Outcome {
    p.events.timers.retain(|timer| match timer.action {
        Action::Complete(completion) => id != 0 && completion.parameter != id,
        Action::Wake { .. } => true,
    });
    Ok(ss::NORMAL)
}

pub(super) fn schedule_wake(p: &mut Process, [id, name, time, repeat, ..]: Arguments) -> Outcome {
    p.check_own_process(id, name)?;
    require(p.events.timers.len() < QUOTA, ss::EXQUOTA)?;
    let repeat = if repeat == 0 { 0 } else { p.quad(repeat)? };
    require(repeat <= 0, ss::IVTIME)?;
    p.add_timer(
        delay(p.quad(time)?),
        Action::Wake { interval: (repeat < 0).then(|| delay(repeat).max(TICK)) },
    );
    Ok(ss::NORMAL)
}

pub(super) fn cancel_wakes(p: &mut Process, [id, name, ..]: Arguments) -> Outcome {
    p.check_own_process(id, name)?;
    p.events.timers.retain(|timer| !matches!(timer.action, Action::Wake { .. }));
    Ok(ss::NORMAL)
}
