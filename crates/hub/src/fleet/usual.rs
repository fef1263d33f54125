//! Whether a camera's last whole hour had far fewer passers than that hour usually has.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use lookcam_reader::report::calendar::{date_time, hour_start, local_ms, unix_ms};
use lookcam_reader::report::units::{DAY_MS, HOUR_MS, count};
use lookcam_record::DeviceId;

use crate::database::Connection;
use crate::store::figures::Fleet;
use crate::values;

/// The same weekday says best what is usual. Until two of those are known, three days of the last week do.
const DAYS_BEFORE: [(&[i64], usize); 2] = [(&[7, 14, 21, 28], 2), (&[1, 2, 3, 4, 5, 6, 7], 3)];
const MIN_OBSERVED_MS: u64 = HOUR_MS as u64 / 2;
/// Chance alone brings under a quarter of 20 passers in one hour of 60,000.
const MIN_EXPECTED: f64 = 20.0;
const LOW_SHARE: f64 = 0.25;

#[derive(Debug, PartialEq)]
pub enum Verdict {
    /// With what to say.
    Low(String),
    Usual,
}

#[derive(Clone, Copy)]
struct Hour {
    passers: u64,
    observed_ms: u64,
}

/// A camera is left out if its site was closed, it saw too little of the hour, or too few usually come.
pub fn judge(db: &mut Connection, fleet: &Fleet, now_ms: i64) -> Result<BTreeMap<DeviceId, Verdict>> {
    let last_hour = |device| {
        let zone = fleet.sites.zone_of(device);
        local_ms(zone, hour_start(zone, now_ms) - HOUR_MS)
    };
    let start_ms = |device, days_before: i64| {
        let time_ms = unix_ms(fleet.sites.zone_of(device), last_hour(device) - days_before * DAY_MS);
        hour_start(&fleet.cameras[&device].offsets.zone_at(time_ms), time_ms)
    };
    let all_days = || DAYS_BEFORE.iter().flat_map(|(days, _)| *days).chain(&[0]);
    let starts = fleet.cameras.keys().flat_map(|&device| all_days().map(move |&days| start_ms(device, days)));
    let hours = read_hours(db, starts.collect())?;
    let verdicts = fleet.cameras.keys().filter_map(|&device| {
        let opening_hours = fleet.sites.site_of(device).and_then(|site| site.hours.as_ref());
        if opening_hours.is_some_and(|hours| !hours.contains(last_hour(device))) {
            return None;
        }
        // What was usual at another site says nothing of this one.
        let site = |time_ms| fleet.sites.site_at(device, time_ms).map(|site| &site.name);
        let hour = |days_before| {
            let start_ms = start_ms(device, days_before);
            hours.get(&(device, start_ms)).copied().filter(|_| site(start_ms) == site(now_ms))
        };
        Some((device, verdict(&hour, last_hour(device))?))
    });
    Ok(verdicts.collect())
}

fn read_hours(db: &mut Connection, starts: BTreeSet<i64>) -> Result<BTreeMap<(DeviceId, i64), Hour>> {
    let (starts, mut hours) =
        (Vec::from_iter(starts.into_iter().map(|start_ms| values![start_ms])), BTreeMap::new());
    let sql = "SELECT device, hour_ms, passers, observed_ms FROM given JOIN hourly_sums USING (hour_ms)";
    db.given("hour_ms", &starts, sql, |row| {
        let hour = hours.entry((row.device(0)?, row.get(1)?)).or_insert(Hour { passers: 0, observed_ms: 0 });
        hour.passers += row.get::<u64>(2)?;
        hour.observed_ms += row.get::<u64>(3)?;
        Ok(())
    })?;
    Ok(hours)
}

/// `hour` gives the hour that began at `local_ms`, or that of so many days before.
fn verdict(hour: &dyn Fn(i64) -> Option<Hour>, local_ms: i64) -> Option<Verdict> {
    let seen = |days_before| hour(days_before).filter(|hour| hour.observed_ms >= MIN_OBSERVED_MS);
    let usual_per_ms = DAYS_BEFORE.iter().find_map(|&(days, enough)| {
        let hours = days.iter().filter_map(|&days_before| seen(days_before));
        let mut rates: Vec<_> = hours.map(|hour| hour.passers as f64 / hour.observed_ms as f64).collect();
        rates.sort_by(f64::total_cmp);
        (rates.len() >= enough).then(|| rates[(rates.len() - 1) / 2])
    })?;
    let Hour { passers, observed_ms } = seen(0)?;
    let expected = Some(usual_per_ms * observed_ms as f64).filter(|&expected| expected >= MIN_EXPECTED)?;
    if passers as f64 >= LOW_SHARE * expected {
        return Some(Verdict::Usual);
    }
    let (when, usual) = (date_time(local_ms).strftime("%H:%M on %A"), count(expected.round() as u64));
    Some(Verdict::Low(format!(
        "It counted {} in the hour from {when}, where {usual} is usual.",
        count(passers)
    )))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each hour is how many days ago it was, its passers and its observed minutes.
    fn is_low(hours: &[(i64, u64, u64)]) -> Option<bool> {
        let hour = |days| {
            let &(_, passers, minutes) = hours.iter().find(|hour| hour.0 == days)?;
            Some(Hour { passers, observed_ms: minutes * 60_000 })
        };
        verdict(&hour, 0).map(|verdict| verdict != Verdict::Usual)
    }

    #[test]
    fn a_quarter_of_the_usual_is_the_line_for_the_time_that_was_observed() {
        let weeks = [(7, 100, 60), (14, 50, 30), (21, 900, 60)];
        let today = |passers, minutes| is_low(&[&weeks[..], &[(0, passers, minutes)]].concat());
        assert_eq!(
            [today(24, 60), today(26, 60), today(13, 30), today(0, 29)],
            [Some(true), Some(false), Some(false), None]
        );
    }

    #[test]
    fn a_quiet_sunday_is_usual_once_two_sundays_are_known() {
        let week = [(0, 22, 60), (1, 300, 60), (2, 300, 60), (3, 300, 60), (7, 25, 60)];
        assert_eq!(is_low(&week), Some(true));
        assert_eq!(is_low(&[&week[..], &[(14, 30, 60)]].concat()), Some(false));
    }

    #[test]
    fn too_few_days_or_passers_give_no_verdict() {
        assert_eq!(is_low(&[(0, 0, 60), (1, 300, 60), (2, 300, 60)]), None);
        assert_eq!(is_low(&[(0, 0, 60), (7, 19, 60), (14, 19, 60)]), None);
    }
}
