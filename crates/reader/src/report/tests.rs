use lookcam_record::{Body, DeviceId, Health, Look, Record, Totals, Visit, filled};

use super::tally::{HOUR_MS, Label};
use super::timeline::Timeline;
use super::*;

/// 2026-01-01, a Thursday.
const NEW_YEAR_MS: u64 = 1_767_225_600_000;
const HOUR: u64 = HOUR_MS as u64;

/// One boot's records, numbered in order.
fn boot(
    device: u64,
    boot: u32,
    boot_unix_ms: Option<u64>,
    bodies: impl IntoIterator<Item = Body>,
) -> Vec<Record> {
    let dated = |(body, seq)| {
        let mut record = Record::new(DeviceId::from_bits(device), boot, seq, body);
        record.boot_unix_ms = boot_unix_ms;
        record
    };
    bodies.into_iter().zip(0..).map(dated).collect()
}

fn hour_of(start_ms: u64, observed_ms: u64, passers: u32) -> Body {
    let (duration_ms, observed_ms) = (HOUR as u32, observed_ms as u32);
    Body::Totals(filled!(Totals { start_ms, duration_ms, shown_ms: duration_ms, observed_ms, passers }))
}

fn tally_in(zone: TimeZone, records: &[Record]) -> Tally {
    let mut boot_index = BootIndex::default();
    records.iter().for_each(|record| boot_index.take(record, &[]).unwrap());
    let mut tally = Tally::new(boot_index, zone);
    records.iter().for_each(|record| tally.take(record, &[]).unwrap());
    tally
}

/// Each period's label, passers and minutes of downtime.
fn periods(tally: &Tally) -> Vec<String> {
    let timeline = Timeline::of(tally).unwrap();
    timeline
        .periods
        .iter()
        .map(|at| format!("{} {} {}", at.label, at.sums.passers, at.downtime_ms / 60_000))
        .collect()
}

#[test]
fn blindness_and_silence_are_downtime_and_an_empty_aisle_is_not() {
    let before = boot(1, 7, Some(NEW_YEAR_MS), [hour_of(0, HOUR, 0), hour_of(HOUR, HOUR / 4, 5)]);
    let after = boot(1, 8, Some(NEW_YEAR_MS + 3 * HOUR), [hour_of(0, HOUR, 9)]);
    let tally = tally_in(TimeZone::UTC, &[after, before].concat());
    let expected =
        ["Thu 1 Jan 00:00 0 0", "Thu 1 Jan 01:00 5 45", "Thu 1 Jan 02:00 0 60", "Thu 1 Jan 03:00 9 0"];
    assert_eq!(periods(&tally), expected);
    let page = page::render("", &tally, Rejects::default()).unwrap().into_string();
    assert!(page.contains("00:00</th><td>0</td>") && page.contains("02:00</th><td>–</td>"));
    assert!(page.contains("1 h 45 min not observed"));
}

#[test]
fn a_camera_that_falls_silent_is_down_until_the_end() {
    let steady = boot(1, 7, Some(NEW_YEAR_MS), [0, 1, 2].map(|hour| hour_of(hour * HOUR, HOUR, 1)));
    let brief = boot(2, 7, Some(NEW_YEAR_MS + HOUR), [hour_of(0, HOUR, 1)]);
    let tally = tally_in(TimeZone::UTC, &[steady, brief].concat());
    assert_eq!(periods(&tally), ["Thu 1 Jan 00:00 1 0", "Thu 1 Jan 01:00 2 0", "Thu 1 Jan 02:00 1 60"]);
}

#[test]
fn records_made_before_the_clock_was_set_find_their_local_hour() {
    let mut records = boot(1, 7, Some(NEW_YEAR_MS), [hour_of(0, HOUR, 4), hour_of(HOUR, HOUR, 6)]);
    records[0].boot_unix_ms = None;
    records.extend(boot(1, 8, None, [hour_of(0, HOUR, 100)]));
    let tally = tally_in(TimeZone::posix("IST-5:30").unwrap(), &records);
    assert_eq!(periods(&tally), ["Thu 1 Jan 05:00 0 0", "Thu 1 Jan 06:00 4 0", "Thu 1 Jan 07:00 6 0"]);
    assert_eq!((tally.all.passers, tally.undated.passers), (110, 100));
}

#[test]
fn a_long_span_goes_by_local_days() {
    let spring_ms = NEW_YEAR_MS + 80 * 24 * HOUR;
    let records = boot(1, 7, Some(spring_ms), (0..240).map(|hour| hour_of(hour * HOUR, HOUR, 1)));
    let days = periods(&tally_in(TimeZone::posix("GMT0BST,M3.5.0/1,M10.5.0").unwrap(), &records));
    assert_eq!(days[6..9], ["Sat 28 Mar 2026 24 0", "Sun 29 Mar 2026 23 0", "Mon 30 Mar 2026 24 0"]);
}

#[test]
fn each_person_counts_once_whether_or_not_their_interval_closed() {
    let visit = || Body::Visit(filled!(Visit { looks: 1, duration_ms: 2500 }));
    let look = Body::Look(filled!(Look { duration_ms: 700 }));
    let records = boot(1, 7, None, [visit(), look.clone(), hour_of(0, HOUR, 1), look, visit()]);
    let tally = tally_in(TimeZone::UTC, &[records.clone(), records].concat());
    assert_eq!((tally.all.passers, tally.all.attention_ms, tally.dwell[2]), (2, 700, 2));
    assert_eq!(periods(&tally), ["+0 h 2 0"]);
}

#[test]
fn names_beyond_the_limit_share_a_row() {
    let named =
        |number: u32| Body::Totals(filled!(Totals { creative: number.to_string().parse().ok(), passers: 1 }));
    let tally = tally_in(TimeZone::UTC, &boot(1, 7, None, (0..10_050).map(named)));
    assert_eq!((tally.creatives.len(), tally.creatives[&Label::Others].passers), (10_001, 50));
}

#[test]
fn extreme_values_still_give_a_page() {
    let totals = |start_ms| {
        let (most, duration_ms) = (u32::MAX, u32::MAX);
        let (attention_ms, dwell_ms) = (u64::MAX, u64::MAX);
        Body::Totals(filled!(Totals {
            start_ms,
            duration_ms,
            observed_ms: most,
            watchers: most,
            attention_ms,
            dwell_ms
        }))
    };
    let health = Body::Health(filled!(Health { at_ms: u64::MAX, records_dropped: u64::MAX }));
    let bodies = [totals(0), totals(30_000_000_000_000), totals(u64::MAX), health];
    for boot_unix_ms in [None, Some(0), Some(u64::MAX)] {
        let records = [1, 2].map(|device| boot(device, 7, boot_unix_ms, bodies.clone())).concat();
        let tally = tally_in(TimeZone::posix("EST5").unwrap(), &records);
        assert!(periods(&tally).len() <= 200);
        assert!(page::render("", &tally, Rejects::default()).unwrap().into_string().contains("2 cameras"));
    }
}
