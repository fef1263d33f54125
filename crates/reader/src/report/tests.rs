use jiff::tz::TimeZone;
use lookcam_record::{
    Action, ActionCode, Body, DeviceId, Health, Look, Record, TargetTotals, Totals, Visit, filled,
};

use super::table::Table;
use super::timeline::Timeline;
use super::units::HOUR_MS;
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

fn tally_in(zone: TimeZone, records: &[Record]) -> Tally<'static> {
    filtered(Sites::none(zone), &Filter::default(), records).unwrap()
}

fn filtered(sites: Sites, filter: &Filter, records: &[Record]) -> Result<Tally<'static>> {
    let mut boot_index = BootIndex::new((NEW_YEAR_MS + 365 * 24 * HOUR) as i64);
    records.iter().try_for_each(|record| boot_index.take(record, &[]))?;
    boot_index.finish();
    let mut tally = Tally::new(&boot_index, Box::leak(Box::new(sites)), filter)?;
    records.iter().try_for_each(|record| tally.take(record, &[]))?;
    tally.finish()?;
    Ok(tally)
}

/// Each row's values in these columns.
fn rows(table: &Table, keys: &str) -> Vec<String> {
    let index = |key| table.columns.iter().position(|column| column.key == key).unwrap();
    let values =
        |row: &Vec<table::Cell>| Vec::from_iter(keys.split(' ').map(|key| row[index(key)].value.to_string()));
    table.rows.iter().map(|row| values(row).join(" ").replace('"', "")).collect()
}

/// Each period's label, passers and minutes of downtime.
fn periods(tally: &Tally<'_>) -> Vec<String> {
    let timeline = Timeline::of(&tally.figures);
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
    let page = page::render("", &tally, Rejects::default()).into_string();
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
    assert_eq!((tally.figures.all.passers, tally.figures.undated.passers), (110, 100));
}

#[test]
fn a_long_span_goes_by_local_days() {
    let spring_ms = NEW_YEAR_MS + 80 * 24 * HOUR;
    let records = boot(1, 7, Some(spring_ms), (0..240).map(|hour| hour_of(hour * HOUR, HOUR, 1)));
    let days = periods(&tally_in(TimeZone::posix("GMT0BST,M3.5.0/1,M10.5.0").unwrap(), &records));
    assert_eq!(days[6..9], ["Sat 28 Mar 2026 24 0", "Sun 29 Mar 2026 23 0", "Mon 30 Mar 2026 24 0"]);
}

#[test]
fn the_hour_that_comes_twice_has_two_labels() {
    let autumn_ms = NEW_YEAR_MS + 297 * 24 * HOUR;
    let records = boot(1, 7, Some(autumn_ms), (0..3).map(|hour| hour_of(hour * HOUR, HOUR, 1)));
    let hours = periods(&tally_in(TimeZone::posix("GMT0BST,M3.5.0/1,M10.5.0").unwrap(), &records));
    assert_eq!(hours, ["Sun 25 Oct 01:00 BST 1 0", "Sun 25 Oct 01:00 GMT 1 0", "Sun 25 Oct 02:00 1 0"]);
}

#[test]
fn each_person_counts_once_whether_or_not_their_interval_closed() {
    let visit = || Body::Visit(filled!(Visit { looks: 1, duration_ms: 2500 }));
    let look = Body::Look(filled!(Look { duration_ms: 700 }));
    let records = boot(1, 7, None, [visit(), look.clone(), hour_of(0, HOUR, 1), look, visit()]);
    let tally = tally_in(TimeZone::UTC, &[records.clone(), records].concat());
    assert_eq!(
        (tally.figures.all.passers, tally.figures.all.attention_ms, tally.figures.visits.dwell[2]),
        (2, 700, 2)
    );
    assert_eq!(periods(&tally), ["+0 h 2 0"]);
}

#[test]
fn visits_count_by_themselves_while_their_own_totals_are_missing() {
    let visit = |start_ms| Body::Visit(filled!(Visit { start_ms, duration_ms: 1000 }));
    // The third is reported just after the hour in which it ended.
    let bodies = [
        visit(0),
        visit(5000),
        hour_of(0, HOUR, 2),
        visit(HOUR - 2000),
        visit(HOUR + 9),
        hour_of(HOUR, HOUR, 2),
    ];
    let records = boot(1, 7, Some(NEW_YEAR_MS), bodies);
    for (lost, passers) in
        [(&[2][..], 4), (&[5], 4), (&[2, 5], 4), (&[0, 2], 3), (&[2, 4], 4), (&[1, 3], 4), (&[2, 3, 4], 4)]
    {
        let mut came = Vec::from_iter(records.iter().filter(|record| !lost.contains(&record.seq)).cloned());
        for _ in 0..2 {
            assert_eq!(tally_in(TimeZone::UTC, &came).figures.all.passers, passers, "{lost:?}");
            came.reverse();
        }
    }
}

#[test]
fn the_page_admits_crowded_time_blind_time_and_a_wrong_clock() {
    let Body::Totals(mut crowded) = hour_of(0, HOUR / 2, 7) else { unreachable!() };
    crowded.crowded_ms = 600_000;
    let wrong = boot(2, 7, Some(946_684_800_000), [hour_of(0, HOUR, 5)]);
    let tally =
        tally_in(TimeZone::UTC, &[boot(1, 7, Some(NEW_YEAR_MS), [Body::Totals(crowded)]), wrong].concat());
    assert_eq!(rows(&tally.figures.by_day(), "day passers crowded_ms"), ["2026-01-01 7 600000", "null 5 0"]);
    let page = page::render("", &tally, Rejects::default()).into_string();
    for words in
        ["For 10 min 0 s", "figures are short", "For 30 min 0 s", "could not see", "clock was wrong: 1."]
    {
        assert!(page.contains(words), "{words}");
    }
}

#[test]
fn a_moved_camera_leaves_its_past_and_takes_its_downtime_along() {
    let hours = |count| (0..count).map(|hour| hour_of(hour * HOUR, HOUR, 1));
    let records =
        [boot(1, 7, Some(NEW_YEAR_MS), hours(30)), boot(2, 7, Some(NEW_YEAR_MS), hours(48))].concat();
    let sites = "[[site]]\nname = 'Old'\ncameras = ['1', { id = '2', until = '2026-01-01 09:30' }]\n\
                 [[site]]\nname = 'New'\ncameras = [{ id = '1', from = 2026-01-02 }]";
    let figures =
        |filter| filtered(Sites::parse(sites, Some("UTC")).unwrap(), &filter, &records).unwrap().figures;
    let by_site = ["null 38 0".into(), format!("New 6 {}", 18 * HOUR), "Old 34 0".into()];
    assert_eq!(rows(&figures(Filter::default()).by_site(), "site passers downtime_ms"), by_site);
    let old = figures(Filter { sites: vec!["Old".into()], ..Filter::default() });
    assert_eq!(rows(&old.by_day(), "day passers downtime_ms"), ["2026-01-01 34 0"]);
}

#[test]
fn names_beyond_the_limit_share_a_row() {
    let named =
        |number: u32| Body::Totals(filled!(Totals { creative: number.to_string().parse().ok(), passers: 1 }));
    let tally = tally_in(TimeZone::UTC, &boot(1, 7, None, (0..10_050).map(named)));
    let creatives = &tally.figures.creatives;
    assert_eq!((creatives.named.len(), creatives.others.unwrap().passers), (10_000, 50));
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
    for boot_unix_ms in [None, Some(0), Some(NEW_YEAR_MS), Some(u64::MAX)] {
        let records = [1, 2].map(|device| boot(device, 7, boot_unix_ms, bodies.clone())).concat();
        let tally = tally_in(TimeZone::posix("EST5").unwrap(), &records);
        assert!(periods(&tally).len() <= 200);
        assert!(page::render("", &tally, Rejects::default()).into_string().contains("2 cameras"));
    }
}

const SITES: &str = "timezone = 'UTC'\n[[site]]\nname = 'Leeds'\nhours = 'Thu 9-12'\ncameras = ['1']\n\
                     [[site]]\nname = 'Pune'\ntimezone = 'Asia/Kolkata'\nhours = '06-08'\ncameras = ['2']";

/// One passer an hour at each of [`SITES`] for three days, but Leeds falls silent after the first.
fn two_sites(filter: impl FnOnce(&mut Filter)) -> Result<Figures> {
    let hours = |count| (0..count).map(|hour| hour_of(hour * HOUR, HOUR, 1));
    let records =
        [boot(1, 7, Some(NEW_YEAR_MS), hours(24)), boot(2, 7, Some(NEW_YEAR_MS + HOUR / 2), hours(72))];
    let mut chosen = Filter::default();
    filter(&mut chosen);
    Ok(filtered(Sites::parse(SITES, None)?, &chosen, &records.concat())?.figures)
}

#[test]
fn dates_and_opening_hours_are_on_each_sites_own_clock() {
    let day = parse_date("2026-01-01").ok();
    let first_day = two_sites(|filter| (filter.from, filter.to) = (day, day)).unwrap();
    assert_eq!(rows(&first_day.by_site(), "site passers downtime_ms"), ["Leeds 24 0", "Pune 18 0"]);
    assert!(Timeline::of(&first_day).periods.iter().all(|period| period.downtime_ms == 0));
    let open = two_sites(|filter| filter.hours = Some(Hours::Open)).unwrap();
    assert_eq!(rows(&open.by_site(), "site passers downtime_ms"), ["Leeds 3 0", "Pune 6 0"]);
    let by_hour = ["06:00 3", "07:00 3", "09:00 1", "10:00 1", "11:00 1"];
    assert_eq!(rows(&open.by_hour_of_day(), "hour_of_day passers"), by_hour);
}

#[test]
fn a_chosen_site_is_down_for_as_long_as_others_went_on() {
    let leeds =
        two_sites(|filter| (filter.sites, filter.hours) = (vec!["Leeds".into()], "9-17".parse().ok()));
    assert_eq!(rows(&leeds.unwrap().by_camera(), "passers downtime_ms"), [format!("8 {}", 16 * HOUR)]);
}

#[test]
fn a_retired_camera_is_not_down() {
    let records = [(1, 1), (2, 5)]
        .map(|(id, hours)| boot(id, 7, Some(NEW_YEAR_MS), (0..hours).map(|at| hour_of(at * HOUR, HOUR, 1))));
    let sites = Sites::parse("retired = ['1']", Some("UTC")).unwrap();
    let figures = filtered(sites, &Filter::default(), &records.concat()).unwrap().figures;
    assert_eq!(rows(&figures.by_camera(), "downtime_ms"), ["0", "0"]);
}

#[test]
fn a_filter_that_can_match_nothing_is_refused() {
    let said = |filter: fn(&mut Filter)| two_sites(filter).err().unwrap().to_string();
    assert!(said(|filter| filter.sites = vec!["York".into()]).contains("no site"));
    assert!(said(|filter| filter.cameras = vec!["1".into()]).contains("no camera"));
    let backward = |filter: &mut Filter| {
        [filter.from, filter.to] = ["2026-01-02", "2026-01-01"].map(|day| day.parse().ok())
    };
    assert!(said(backward).contains("after the last"));
    assert!(parse_date("2026-01-01T09:00").is_err() && parse_date("2026-02-30").is_err());
    let by_date = Filter { hours: "9-17".parse().ok(), ..Filter::default() };
    let undated = filtered(Sites::none(TimeZone::UTC), &by_date, &boot(1, 7, None, [hour_of(0, HOUR, 1)]));
    assert!(undated.err().unwrap().to_string().contains("no wall time"));
}

#[test]
fn a_chosen_target_keeps_the_passers_and_only_its_own_looks() {
    let share = |creative: &str, target: &str, looks| {
        Body::TargetTotals(filled!(TargetTotals {
            creative: creative.parse().ok(),
            target: target.parse().unwrap(),
            looks
        }))
    };
    let totals = |creative: &str| {
        Body::Totals(filled!(Totals { creative: creative.parse().ok(), passers: 9, watchers: 4, looks: 7 }))
    };
    let bodies = [
        totals("Tea"),
        share("Tea", "ad", 5),
        share("Tea", "shelf", 2),
        totals("Jam"),
        share("Jam", "ad", 7),
    ];
    let filter = Filter { creatives: vec!["Tea".into()], targets: vec!["shelf".into()], ..Filter::default() };
    let figures = filtered(Sites::none(TimeZone::UTC), &filter, &boot(1, 7, Some(NEW_YEAR_MS), bodies))
        .unwrap()
        .figures;
    assert_eq!(rows(&figures.by_creative(), "creative passers watchers looks"), ["Tea 9 null 2"]);
    assert_eq!(rows(&figures.by_target(), "target looks"), ["shelf 2"]);
}

#[test]
fn visits_are_grouped_by_direction_and_distance() {
    let visits = [
        (Some(44), Some(99), 1),
        (Some(45), Some(100), 0),
        (Some(-180), Some(900), 1),
        (Some(-90), None, 0),
        (None, None, 1),
    ];
    let bodies = visits.map(|(heading_deg, nearest_cm, looks)| {
        Body::Visit(filled!(Visit { heading_deg, nearest_cm, looks }))
    });
    let figures = tally_in(TimeZone::UTC, &boot(1, 7, None, bodies)).figures;
    assert_eq!(rows(&figures.by_direction(), "passers watchers"), ["1 1", "1 0", "1 1", "1 0", "1 1"]);
    assert_eq!(rows(&figures.by_distance(), "passers"), ["1", "1", "0", "0", "0", "1"]);
}

#[test]
fn stays_in_a_zone_are_timed_in_either_order_and_one_without_an_end_is_not() {
    let [enter, leave] = [ActionCode::ZONE_ENTER, ActionCode::ZONE_LEAVE];
    let crossings = [(1, enter, 0), (2, enter, 500), (1, leave, 1000), (1, enter, 5000), (1, leave, 8000)];
    let zone = || "queue".parse().ok();
    let bodies = crossings
        .map(|(person, action, at_ms)| Body::Action(filled!(Action { person, action, at_ms, zone: zone() })));
    let mut records = boot(1, 7, None, bodies);
    for _ in 0..2 {
        let zones = tally_in(TimeZone::UTC, &records).figures.by_zone();
        assert_eq!(rows(&zones, "zone entries stay_ms mean_stay_ms"), ["queue 3 4000 2000"]);
        records.reverse();
    }
}
