//! Wall time, which labels records but never orders or measures them.
//!
//! A Pi without a battery starts at a saved time and steps once it reaches a time server, so the
//! clock is believed only after that.

use std::path::Path;
use std::time::{Duration, SystemTime};

use serde::Deserialize;

/// A smaller difference is only the age of the frame, and following it would make intervals overlap.
const STEP_MS: u64 = 1000;

/// When the system clock counts as set.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ClockTrust {
    /// Once a time service has synchronised it.
    Synced,
    /// For a board with a battery-backed clock and no network.
    Always,
    Never,
}

pub enum WallClock {
    Unknown,
    System(ClockTrust),
    /// The Unix time of millisecond 0.
    Fixed(u64),
}

impl WallClock {
    /// The Unix time of millisecond 0, given that it is now `time_ms`, and the last answer.
    pub fn boot_unix_ms(&self, time_ms: u64, before: Option<u64>) -> Option<u64> {
        let is_set = match *self {
            Self::Fixed(unix_ms) => return Some(unix_ms),
            Self::Unknown | Self::System(ClockTrust::Never) => false,
            Self::System(ClockTrust::Always) => true,
            // A clock that has been set stays good when the network goes.
            Self::System(ClockTrust::Synced) => before.is_some() || is_synchronised(),
        };
        let now = is_set.then(unix_ms)?.checked_sub(time_ms)?;
        Some(before.filter(|before| before.abs_diff(now) < STEP_MS).unwrap_or(now))
    }
}

/// What the system clock says, right or wrong.
pub fn unix_ms() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_millis() as u64)
}

/// The Unix time, for numbering something. It returns once that second is over, so that the next number is higher.
pub fn unique_unix_s() -> u64 {
    let now_ms = unix_ms();
    std::thread::sleep(Duration::from_millis(1000 - now_ms % 1000));
    now_ms / 1000
}

/// Asks systemd-timesyncd's flag file, and then the kernel, which chrony and ntpd tell.
pub fn is_synchronised() -> bool {
    Path::new("/run/systemd/timesync/synchronized").exists() || {
        // SAFETY: `timex` is plain integers, and with `modes` zero the call only fills it in.
        let state = unsafe { libc::adjtimex(&mut std::mem::zeroed()) };
        state >= 0 && state != libc::TIME_ERROR
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_untrusted_clock_gives_no_time() {
        assert_eq!(WallClock::System(ClockTrust::Never).boot_unix_ms(5, None), None);
        assert_eq!(WallClock::Unknown.boot_unix_ms(5, None), None);
    }

    #[test]
    fn a_step_of_the_clock_is_followed() {
        let (clock, hour_ms) = (WallClock::System(ClockTrust::Always), 3_600_000);
        let earliest = unix_ms() - hour_ms;
        let boot = clock.boot_unix_ms(hour_ms, Some(earliest - hour_ms)).unwrap();
        assert!((earliest..=unix_ms() - hour_ms).contains(&boot));
    }
}
