//! Cuts the report's span into few enough periods to draw, with none left out: a period without
//! records is downtime, not an empty aisle.

use anyhow::Result;
use jiff::{Timestamp, ToSpan, ZonedDateTime};

use super::tally::{HOUR_MS, Sums, Tally};

/// Up to eight days go by the hour, and anything longer by the day or by several.
const MAX_PERIODS: i64 = 192;
/// Where one boot's records meet the next's, wall times can be off by this much.
const CLOCK_SLACK_MS: u64 = 1000;

pub struct Period {
    pub label: String,
    pub sums: Sums,
    pub downtime_ms: u64,
}

pub struct Timeline {
    /// "hour", "day" or "7 days".
    pub unit: String,
    pub periods: Vec<Period>,
}

impl Timeline {
    pub fn of(tally: &Tally) -> Result<Self> {
        let starts = || tally.devices.values().filter_map(|device| device.first_ms);
        let Some(first_ms) = starts().chain(tally.hours.keys().next().copied()).min() else {
            return Ok(Self { unit: "hour".into(), periods: Vec::new() });
        };
        let last_ms = tally.hours.keys().next_back().map_or(first_ms, |&hour| hour).max(tally.end_ms - 1);
        let first_hour = tally.hour_start(first_ms);
        let hours = (last_ms - first_hour) / HOUR_MS + 1;
        let days = (hours > MAX_PERIODS).then_some(hours / 24 / MAX_PERIODS + 1);

        let mut start = local(tally, first_hour)?;
        if days.is_some() {
            start = start.start_of_day()?;
        }
        let mut periods = Vec::new();
        while start.timestamp().as_millisecond() <= last_ms {
            let end = start.checked_add(days.map_or(1.hour(), ToSpan::days))?;
            let [from_ms, to_ms] = [&start, &end].map(|edge| edge.timestamp().as_millisecond());
            let mut sums = Sums::default();
            tally.hours.range(from_ms..to_ms).for_each(|(_, hour)| sums += *hour);
            let overlap = |first_ms: i64| (to_ms.min(tally.end_ms) - from_ms.max(first_ms)).max(0) as u64;
            let expected_ms = if tally.is_dated { starts().map(overlap).sum() } else { sums.shown_ms };
            let label = match (tally.is_dated, days) {
                (false, _) => format!("+{} h", from_ms / HOUR_MS),
                (true, None) => start.strftime("%a %-d %b %H:%M").to_string(),
                (true, Some(_)) => start.strftime("%a %-d %b %Y").to_string(),
            };
            periods.push(Period { label, sums, downtime_ms: downtime_ms(expected_ms, &sums) });
            start = end;
        }
        let unit =
            days.map_or("hour".into(), |days| if days == 1 { "day".into() } else { format!("{days} days") });
        Ok(Self { unit, periods })
    }
}

pub fn downtime_ms(expected_ms: u64, sums: &Sums) -> u64 {
    Some(expected_ms.saturating_sub(sums.observed_ms)).filter(|&ms| ms >= CLOCK_SLACK_MS).unwrap_or(0)
}

/// The sums for each of the 24 hours of the local day.
pub fn by_hour_of_day(tally: &Tally) -> Result<[Sums; 24]> {
    let mut day = [Sums::default(); 24];
    for (&start_ms, &sums) in &tally.hours {
        day[local(tally, start_ms)?.hour() as usize] += sums;
    }
    Ok(day)
}

pub fn local(tally: &Tally, time_ms: i64) -> Result<ZonedDateTime> {
    Ok(Timestamp::from_millisecond(time_ms)?.to_zoned_datetime(tally.zone.clone()))
}
