//! What one record adds to the hourly sums. The report and the hub both count with this.
//!
//! Figures come from totals, which a full outbox keeps and a totals-only camera sends. Single
//! records add only what totals do not tell: spreads and zones. The `ledger` stands in for totals that have not come.

use jiff::tz::TimeZone;
use lookcam_record::{ActionCode, Body, Creative, Record, Totals};

use super::calendar::hour_start;
use super::sums::{
    FunnelSums, OccupancySums, PlaySums, Series, Subject, Sums, TargetSums, VisitSums, ZoneSums, numbers,
};
use super::units::HOUR_MS;

/// What counting a record depends on, beyond the record.
pub struct Setting<'a> {
    /// Of its `start_ms` or `at_ms`.
    pub time_ms: Option<i64>,
    /// Where hours begin.
    pub zone: &'a TimeZone,
    /// The stay in a zone that it completes.
    pub stay_ms: Option<u32>,
}

/// Takes a series, the start of an hour if the time is known, and the numbers to add there.
pub type Add<'a> = &'a mut dyn FnMut(Series<'_>, Option<i64>, &[u64]);

pub fn count(record: &Record, setting: &Setting<'_>, add: Add<'_>) {
    let hour = |after_ms: u32| setting.time_ms.map(|ms| hour_start(setting.zone, ms + i64::from(after_ms)));
    let none = Sums::default();
    match &record.body {
        Body::Totals(totals) => {
            let audience = series(Subject::Audience, &totals.creative, "");
            // People are not divisible, and go to the middle of the interval.
            let people = Sums {
                passers: totals.passers.into(),
                watchers: totals.watchers.into(),
                looks: totals.looks.into(),
                attention_ms: totals.attention_ms,
                dwell_ms: totals.dwell_ms,
                ..none
            };
            add(audience, hour(totals.duration_ms / 2), numbers(&people));
            let [shown_ms, observed_ms, crowded_ms] =
                [totals.shown_ms, totals.observed_ms, totals.crowded_ms].map(u64::from);
            let time = Sums { shown_ms, observed_ms, crowded_ms, ..none };
            share_time(setting, totals.duration_ms.into(), time, &mut |hour, part| {
                add(audience, hour, numbers(&part));
            });
            count_funnel(totals, setting, add);
        }
        Body::Play(play) => {
            let plays = Series { subject: Subject::Plays, creative: &play.creative, name: "" };
            add(plays, hour(0), numbers(&PlaySums::of(play)));
        }
        Body::ZoneTotals(totals) => {
            let zone = series(Subject::Occupancy, &None, &totals.zone);
            add(zone, hour(totals.duration_ms / 2), numbers(&OccupancySums::of(totals)));
        }
        Body::TargetTotals(totals) => {
            let sums = TargetSums { looks: totals.looks.into(), attention_ms: totals.attention_ms };
            let target = series(Subject::Target, &totals.creative, &totals.target);
            add(target, hour(totals.duration_ms / 2), numbers(&sums));
        }
        Body::Visit(visit) => {
            add(series(Subject::Visits, &visit.creative, ""), hour(0), numbers(&VisitSums::of(visit)));
        }
        Body::Action(action) => {
            let Some(zone) = &action.zone else { return };
            let is_entry = action.action == ActionCode::ZONE_ENTER;
            if is_entry {
                let sums = ZoneSums { entries: 1, ..ZoneSums::default() };
                add(series(Subject::Zone, &None, zone), hour(0), numbers(&sums));
            }
            // A stay counts in the hour in which it ended, whichever of its records holds it.
            if let Some(stay_ms) = setting.stay_ms {
                count_stay(zone, hour(if is_entry { stay_ms } else { 0 }), stay_ms, add);
            }
        }
        _ => {}
    }
}

/// Its people and its time go to the same hours as the audience's.
fn count_funnel(totals: &Totals, setting: &Setting<'_>, add: Add<'_>) {
    let (Some(stoppers), Some(came_near), Some(present_ms)) =
        (totals.stoppers, totals.came_near, totals.present_ms)
    else {
        return;
    };
    let (funnel, none) = (series(Subject::Funnel, &None, ""), FunnelSums::default());
    let [passers, watchers, stoppers, came_near] =
        [totals.passers, totals.watchers, stoppers, came_near].map(u64::from);
    let middle = setting.time_ms.map(|ms| hour_start(setting.zone, ms + i64::from(totals.duration_ms / 2)));
    add(
        funnel,
        middle,
        numbers(&FunnelSums { passers, watchers, stoppers, came_near, dwell_ms: totals.dwell_ms, ..none }),
    );
    // No real interval comes near the limit, which keeps the sharing from overflowing.
    let time = Sums {
        shown_ms: present_ms.min(u32::MAX.into()),
        observed_ms: totals.observed_ms.into(),
        ..Sums::default()
    };
    share_time(setting, totals.duration_ms.into(), time, &mut |hour, part| {
        add(
            funnel,
            hour,
            numbers(&FunnelSums { present_ms: part.shown_ms, observed_ms: part.observed_ms, ..none }),
        );
    });
}

pub(super) fn count_stay(zone: &str, hour_ms: Option<i64>, stay_ms: u32, add: Add<'_>) {
    let sums = ZoneSums { entries: 0, stays: 1, stay_ms: stay_ms.into() };
    add(series(Subject::Zone, &None, zone), hour_ms, numbers(&sums));
}

fn series<'a>(subject: Subject, creative: &'a Option<Creative>, name: &'a str) -> Series<'a> {
    Series { subject, creative: creative.as_deref().unwrap_or_default(), name }
}

/// Time is shared among the hours that its interval touches.
fn share_time(setting: &Setting<'_>, length_ms: u64, time: Sums, add: &mut dyn FnMut(Option<i64>, Sums)) {
    let Some(start_ms) = setting.time_ms else { return add(None, time) };
    let length_ms = length_ms.max(1);
    let mut done_ms = 0;
    while done_ms < length_ms {
        let hour = hour_start(setting.zone, start_ms + done_ms as i64);
        let upto_ms = length_ms.min((hour + HOUR_MS - start_ms) as u64);
        let part = |ms: u64| ms * upto_ms / length_ms - ms * done_ms / length_ms;
        let [shown_ms, observed_ms, crowded_ms] =
            [time.shown_ms, time.observed_ms, time.crowded_ms].map(part);
        add(Some(hour), Sums { shown_ms, observed_ms, crowded_ms, ..time });
        done_ms = upto_ms;
    }
}
