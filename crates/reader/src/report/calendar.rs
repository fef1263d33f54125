//! Which time counts for a camera: some dates and opening hours, on its site's clock.
//!
//! A *local* time is milliseconds since 1970 on that clock. Any other time is Unix time.

use std::ops::Range;

use anyhow::{Context, Result, ensure};
use jiff::Timestamp;
use jiff::civil::{Date, DateTime};
use jiff::tz::{Offset, TimeZone};

use super::opening_hours::OpeningHours;
use super::units::{DAY_MS, HOUR_MS};

/// From before the first day that a camera can claim until after the last.
pub const ALL_DAYS: Range<i64> = -100 * DAY_MS..400_000 * DAY_MS;

#[derive(Clone, Debug)]
pub struct Calendar {
    pub zone: TimeZone,
    /// Local times.
    pub days: Range<i64>,
    pub hours: Option<OpeningHours>,
}

impl Calendar {
    pub fn new(zone: TimeZone, days: Range<i64>, hours: Option<OpeningHours>) -> Self {
        Self { zone, days, hours }
    }

    #[inline]
    pub fn admits(&self, local_ms: i64) -> bool {
        self.days.contains(&local_ms) && self.hours.as_ref().is_none_or(|hours| hours.contains(local_ms))
    }

    /// How much of `span` counts.
    pub fn admitted_ms(&self, span: Range<i64>) -> u64 {
        self.admitted_ms_on(&self.days, span)
    }

    /// How much of `span` counts and also lies within the local times `days`.
    pub(super) fn admitted_ms_on(&self, days: &Range<i64>, span: Range<i64>) -> u64 {
        let days = days.start.max(self.days.start)..days.end.min(self.days.end);
        // No clock is a day from UTC.
        let (mut start, end) = (span.start.max(days.start - DAY_MS), span.end.min(days.end + DAY_MS));
        let mut changes = self.zone.following(timestamp(start));
        let counted_before = |ms| self.hours.as_ref().map_or(ms, |hours| hours.open_ms_before(ms));
        let mut admitted_ms = 0;
        while start < end {
            let until = changes.next().map_or(end, |change| change.timestamp().as_millisecond().min(end));
            let offset_ms = local_ms(&self.zone, start) - start;
            let (from, to) = ((start + offset_ms).max(days.start), (until + offset_ms).min(days.end));
            admitted_ms += (counted_before(to) - counted_before(from)).max(0) as u64;
            start = until;
        }
        admitted_ms
    }
}

pub fn zone_named(name: &str) -> Result<TimeZone> {
    TimeZone::get(name).with_context(|| format!("unknown time zone {name:?}"))
}

/// Only a date: a time of day after it would be dropped without a word.
pub fn parse_date(text: &str) -> Result<Date> {
    const FORMS: [&str; 8] =
        ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d.%m.%Y", "%d %B %Y", "%d %b %Y", "%B %d %Y", "%b %d %Y"];
    let plain = text.trim().replace(',', "");
    let read = |form: &str| Date::strptime(form, &plain).ok().filter(|date| date.year() >= 1000);
    let mut either_way =
        Vec::from_iter(["%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y", "%m-%d-%Y"].into_iter().filter_map(read));
    either_way.dedup();
    ensure!(
        either_way.len() < 2,
        "{text:?} does not show which is the month: write a date such as 2026-03-02"
    );
    let date = FORMS.into_iter().find_map(read).or(either_way.pop());
    date.with_context(|| format!("{text:?} is not a date such as 2026-03-02"))
}

pub fn timestamp(time_ms: i64) -> Timestamp {
    Timestamp::from_millisecond(time_ms).unwrap_or_default()
}

pub fn local_ms(zone: &TimeZone, time_ms: i64) -> i64 {
    time_ms + i64::from(zone.to_offset(timestamp(time_ms)).seconds()) * 1000
}

/// When the clock first shows this local time, or jumps past it.
pub fn unix_ms(zone: &TimeZone, local_ms: i64) -> i64 {
    zone.to_timestamp(date_time(local_ms)).map_or(local_ms, Timestamp::as_millisecond)
}

pub fn date_time(local_ms: i64) -> DateTime {
    Offset::UTC.to_datetime(timestamp(local_ms))
}

/// The local time at which a date begins, within [`ALL_DAYS`].
pub(super) fn midnight_ms(date: Date) -> i64 {
    (date.duration_since(Date::constant(1970, 1, 1)).as_secs() * 1000).clamp(ALL_DAYS.start, ALL_DAYS.end)
}

/// Zones that are not a whole number of hours from UTC have their own hours.
pub fn hour_start(zone: &TimeZone, time_ms: i64) -> i64 {
    time_ms - local_ms(zone, time_ms).rem_euclid(HOUR_MS)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn admitted_time_is_that_of_the_admitted_hours_across_changes_of_the_clock() {
        let zone = TimeZone::posix("GMT0BST,M3.5.0/1,M10.5.0").unwrap();
        let days = midnight_ms(Date::constant(2026, 3, 28))..midnight_ms(Date::constant(2026, 10, 26));
        let year = midnight_ms(Date::constant(2026, 1, 1))..midnight_ms(Date::constant(2027, 1, 1));
        for hours in [None, Some("Sun 01-02"), Some("Mon-Fri 9-17, Sat 22-4")] {
            let calendar = Calendar::new(zone.clone(), days.clone(), hours.map(|text| text.parse().unwrap()));
            let starts = year.clone().step_by(HOUR_MS as usize);
            let admitted = starts.filter(|&start| calendar.admits(local_ms(&zone, start))).count() as i64;
            assert_eq!(calendar.admitted_ms(year.clone()) as i64, admitted * HOUR_MS, "{hours:?}");
        }
    }
}
