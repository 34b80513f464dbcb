//! VMS time stamps.

use std::fmt;

use jiff::Timestamp;
use jiff::tz::Offset;

/// A count of 100 ns units since 17 November 1858. It prints as `dd-MMM-yyyy hh:mm`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Time(pub u64);

const UNITS_PER_SECOND: u64 = 10_000_000;
const SECONDS_BEFORE_UNIX: u64 = 3_506_716_800;
/// A time in the year 9999, the last that four digits can show.
const LATEST_UNIX: u64 = 253_400_000_000;

impl Time {
    /// The time for the headers of new files: `SOURCE_DATE_EPOCH`, or else the start of 1970,
    /// so that the same inputs always give the same bytes.
    pub fn for_output() -> Self {
        let seconds = std::env::var("SOURCE_DATE_EPOCH").ok().and_then(|text| text.trim().parse().ok());
        Self::from_unix(seconds.unwrap_or(0))
    }

    /// The time that many seconds after the start of 1970.
    fn from_unix(seconds: u64) -> Self {
        Self((seconds.min(LATEST_UNIX) + SECONDS_BEFORE_UNIX) * UNITS_PER_SECOND)
    }
}

impl fmt::Display for Time {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let unix = (self.0 / UNITS_PER_SECOND) as i64 - SECONDS_BEFORE_UNIX as i64;
        let instant = Timestamp::from_second(unix).unwrap_or(Timestamp::MAX);
        out.pad(&Offset::UTC.to_datetime(instant).strftime("%e-%^b-%Y %H:%M").to_string())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_print_as_vms_prints_them() {
        assert_eq!(Time(0).to_string(), "17-NOV-1858 00:00");
        assert_eq!(Time::from_unix(0).to_string(), " 1-JAN-1970 00:00");
        assert_eq!(Time::from_unix(951_827_696).to_string(), "29-FEB-2000 12:34");
        assert_eq!(Time(u64::MAX).to_string().len(), 17);
    }
}
