//! At which minute a camera's hours begin. In India, for one, that is half past the hours of UTC.

use jiff::tz::{Offset, TimeZone};
use lookcam_reader::report::Sites;
use lookcam_reader::report::calendar::timestamp;
use lookcam_record::DeviceId;

/// How far a camera's zone is ahead of a whole number of hours from UTC: 0, 15, 30 or 45 minutes.
#[derive(Clone, Default, PartialEq)]
pub struct Offsets {
    /// Each with the time at which the camera moved on.
    pub earlier: Vec<(i64, u32)>,
    pub minutes: u32,
}

impl Offsets {
    pub fn of(sites: &Sites, device: DeviceId) -> Self {
        let now = timestamp(crate::now_ms());
        let minutes = |zone: &TimeZone| zone.to_offset(now).seconds().rem_euclid(3600) as u32 / 900 * 15;
        let (moves, last) = sites.zones(device);
        let mut offsets = Self { earlier: Vec::new(), minutes: minutes(last) };
        for (until_ms, zone) in moves.into_iter().rev() {
            if minutes(zone) != offsets.earlier.first().map_or(offsets.minutes, |&(_, later)| later) {
                offsets.earlier.insert(0, (until_ms, minutes(zone)));
            }
        }
        offsets
    }

    /// A zone whose hours begin when the camera's did.
    pub fn zone_at(&self, time_ms: i64) -> TimeZone {
        let minutes =
            self.earlier.iter().find(|&&(until_ms, _)| time_ms < until_ms).map_or(self.minutes, |it| it.1);
        Offset::from_seconds(minutes as i32 * 60).map_or(TimeZone::UTC, TimeZone::fixed)
    }
}
