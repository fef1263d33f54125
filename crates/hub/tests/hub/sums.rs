//! The stored sums are the report's, whatever came in whatever order.

use clap::Parser;
use lookcam_hub::database::Dialect;
use lookcam_hub::simulation::{self, SimulatedCamera};
use lookcam_reader::report::units::HOUR_MS;
use lookcam_reader::report::{self, Filter, Sites};
use lookcam_record::{Body, DeviceId, Health, Record, TargetTotals, Totals, Visit, checksum, filled};
use rand_core::{Rng, SeedableRng};

use crate::harness::database::{Database, number};
use crate::harness::web::{Site, figures};
use crate::harness::{Desk, MARCH_MS, csv_columns, csv_rows, frames};
use crate::on_both_databases;

on_both_databases!(
    any_order_and_any_filter_give_the_reports_figures,
    frames_stay_whole_and_no_record_can_stop_the_collector
);

const SITES: &str = "timezone = 'America/New_York'\n\
    [[site]]\nname = 'Leeds'\ntimezone = 'Europe/London'\nhours = 'Mon-Sat 9-18'\ncameras = ['1', '2']\n\
    [[site]]\nname = 'Pune'\ntimezone = 'Asia/Kolkata'\nhours = '22-6'\ncameras = ['3']";

#[derive(Parser)]
struct Options {
    #[command(flatten)]
    filter: Filter,
}

/// Ten days around a change of New York's clocks. One camera learns the time late, one never does in
/// its second boot, and each boot is cut off in the middle of an interval.
fn awkward_fleet() -> Vec<Record> {
    let boots = [(1, 0, 240), (2, 5, 60), (2, 80, 30), (3, 0, 240), (4, 100, 130)];
    let records = boots.into_iter().flat_map(|(device, start_h, hours)| {
        let mut camera =
            SimulatedCamera::new(device, &format!("Camera-{device}"), MARCH_MS + start_h * HOUR_MS + 1234);
        camera.passers_per_hour = 3.0;
        let mut records: Vec<_> = (0..hours * 60 / 170).flat_map(|_| camera.interval(170 * 60_000)).collect();
        records.extend(
            camera
                .interval(9 * 3_600_000)
                .into_iter()
                .take_while(|record| !matches!(record.body, Body::Totals(_))),
        );
        let undated = match start_h {
            5 => 200,
            80 => usize::MAX,
            _ => 0,
        };
        records.iter_mut().take(undated).for_each(|record| record.boot_unix_ms = None);
        records
    });
    records.collect()
}

fn any_order_and_any_filter_give_the_reports_figures(dialect: Dialect) {
    let desk = Desk::new();
    let (database, records) = (Database::new(&desk, dialect), awkward_fleet());
    let (mut db, mut random) = (database.open(), rand_pcg::Pcg32::seed_from_u64(1));
    // The undated come first, so that they have to be counted again, and the sites last, so that all of Pune has.
    let mut shuffled = [&records[..], &records[..1000]].concat();
    shuffled.sort_by_cached_key(|record| (record.boot_unix_ms.is_some(), random.next_u32()));
    let stored: u64 = shuffled.chunks(350).map(|batch| simulation::load(&mut db, batch).unwrap()).sum();
    assert_eq!(stored, records.len() as u64);
    desk.write("sites.toml", SITES);
    desk.run(&format!("sites sites.toml --db {}", database.address));

    desk.write("sent.bin", frames(&records));
    let (site, sites) =
        (Site::serve(&desk, &format!("--db {}", database.address)), Sites::parse(SITES, None).unwrap());
    for query in [
        "",
        "from=2026-03-07&to=2026-03-09",
        "site=Pune&to=2026-03-03",
        "hours=open",
        "camera=Camera-2&camera=000000000004&hours=Sat-Sun",
        "creative=Rail+pass",
        "target=shelf&site=Leeds",
        "target=screen&creative=Cold+brew&creative=Winter+sale&from=2026-03-10",
    ] {
        let options =
            form_urlencoded::parse(query.as_bytes()).map(|(name, value)| format!("--{name}={value}"));
        let filter = Options::parse_from([String::new()].into_iter().chain(options)).filter;
        let report = report::build(&[desk.path("sent.bin")], "", &sites, &filter).unwrap();
        let page = site.get(&format!("audience?{query}"));
        assert!(figures(&page).len() > 10 && figures(&page).len() == figures(&report.html).len(), "{query}");
        figures(&page)
            .into_iter()
            .zip(figures(&report.html))
            .for_each(|(hub, report)| assert_eq!(hub, report, "{query}"));
    }

    // The single records give the same sums by a way that shares no code with the counting.
    let visits = number(&mut db, "count(*) FROM visits");
    let attention_ms = number(&mut db, "sum(duration_ms) FROM looks");
    assert_eq!(
        visits as usize,
        records.iter().filter(|record| matches!(record.body, Body::Visit(_))).count()
    );
    for by in ["creative", "camera", "hour", "day", "site", "target"] {
        let rows = csv_rows(&desk.run(&format!("export --by {by} --db {}", database.address)));
        let sum = |column: &str| rows.iter().map(|row| row[column].parse::<u64>().unwrap()).sum::<u64>();
        assert!(rows[0].contains_key(by) && (by == "target" || sum("passers") == visits), "{by}");
        assert_eq!(sum("attention_ms"), attention_ms, "{by}");
    }
    assert_eq!(number(&mut db, "sum(passers) FROM hourly"), visits);
    assert_eq!(number(&mut db, "sum(attention_ms) FROM hourly_targets"), attention_ms);
    assert_eq!(
        number(&mut db, "count(*) FROM hourly WHERE site = 'Pune' AND hour_ms % 3600000 <> 1800000"),
        0
    );
    let never_dated = records
        .iter()
        .filter(|record| records.iter().rfind(|last| last.boot == record.boot).unwrap().unix_ms().is_none());
    assert_eq!(number(&mut db, "count(*) FROM records WHERE time_ms IS NULL") as usize, never_dated.count());
}

/// A frame of a kind that no version knows, with fields of its own.
fn frame_from_the_future(seq: u8) -> Vec<u8> {
    let payload = [1, 200, 9, 9, 9, 9, 9, 9, 7, 7, 7, 7, seq, 1, 5, b'n', b'e', b'w'];
    let checked = [&payload[..], &checksum(&payload).to_le_bytes()].concat();
    let pieces =
        checked.split(|&byte| byte == 0).flat_map(|piece| [&[piece.len() as u8 + 1], piece].concat());
    [0].into_iter().chain(pieces).chain([0]).collect()
}

fn frames_stay_whole_and_no_record_can_stop_the_collector(dialect: Dialect) {
    let desk = Desk::new();
    let database = Database::new(&desk, dialect);
    let totals = |start_ms, name: &str| {
        let (creative, duration_ms, attention_ms) = (name.parse().ok(), u32::MAX, u64::MAX);
        Body::Totals(filled!(Totals {
            start_ms,
            creative,
            duration_ms,
            observed_ms: u32::MAX,
            passers: u32::MAX,
            attention_ms
        }))
    };
    let bodies = [
        totals(0, "a\0b"),
        totals(0, "a\u{fffd}b"),
        totals(30_000_000_000_000, "'); DROP TABLE records; --"),
        totals(u64::MAX, "\\u0000 $1 ?"),
        Body::TargetTotals(filled!(TargetTotals { target: "\0".parse().unwrap(), attention_ms: u64::MAX })),
        Body::Visit(filled!(Visit {
            creative: "a\0b".parse().ok(),
            start_ms: u64::MAX,
            heading_deg: Some(i16::MIN)
        })),
        Body::Health(filled!(Health { at_ms: u64::MAX, records_dropped: u64::MAX, name: "\0".parse().ok() })),
    ];
    let mut records = Vec::new();
    for (boot, boot_unix_ms) in [(0, None), (1, Some(MARCH_MS as u64)), (u32::MAX, Some(u64::MAX))] {
        for (body, seq) in bodies.iter().zip(u32::MAX - 6..=u32::MAX) {
            records.push(Record::new(DeviceId::default(), boot, seq, body.clone()));
            records.last_mut().unwrap().boot_unix_ms = boot_unix_ms;
        }
    }
    let sent = [frames(&records), frame_from_the_future(1), frame_from_the_future(3)].concat();
    desk.write("sent.bin", &sent);
    let options = format!("--db {}", database.address);
    desk.run(&format!("collect sent.bin {options}"));

    assert_eq!(desk.start(&format!("frames {options}")).succeeds().bytes(), sent);
    assert_eq!(
        database.number("count(*) FROM records WHERE kind = 'unknown' AND device = '090909090909'"),
        2
    );
    assert_eq!(database.number("missing FROM fleet WHERE device = '090909090909'"), 2);
    assert_eq!(
        database.number("count(creative) FROM visits")
            + database.number("count(records_dropped) FROM health"),
        6
    );
    let mut creatives = csv_columns(&desk.run(&format!("export --by creative {options}")), "creative");
    creatives.sort();
    assert_eq!(creatives, ["''); DROP TABLE records; --", "\\u0000 $1 ?", "a\u{fffd}b"]);
    let site = Site::serve(&desk, &options);
    assert!(["", "audience?from=", "compare?from="].iter().all(|page| site.get(page).contains("</html>")));
}

#[test]
fn the_first_releases_records_load_and_a_second_load_adds_nothing() {
    let desk = Desk::new();
    let fixture = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/fixtures/8666764/records");
    let load = |ending: &str| {
        let mut collect = desk.hub("collect");
        collect.arg(format!("{fixture}.{ending}"));
        crate::harness::Process::spawn(collect).succeeds().log()
    };
    let lines = std::fs::read_to_string(format!("{fixture}.jsonl")).unwrap().lines().count();
    assert!(load("bin").contains(&format!("stored {lines} new records; 0 repeated")));
    assert!(load("jsonl").contains(&format!("stored 0 new records; {lines} repeated")));
    assert!(desk.path("lookcam.sqlite").exists());
}

#[test]
fn an_export_has_the_chosen_days_in_the_chosen_zone() {
    let desk = Desk::new();
    let mut camera = SimulatedCamera::new(1, "Camera 1", MARCH_MS);
    desk.write("sent.bin", frames(&[(); 7].map(|()| camera.interval(3_600_000)).concat()));
    desk.run("collect sent.bin");
    let export = |options: &str, columns| {
        csv_columns(&desk.run(&format!("export --timezone America/New_York {options}")), columns)
    };
    assert_eq!(export("--by day", "day observed_ms"), ["2026-03-01 18000000", "2026-03-02 7200000"]);
    let hours = export("--by hour --from 2026-03-02 --to 2026-03-02", "hour");
    assert_eq!(hours, ["2026-03-02T00:00:00-05:00", "2026-03-02T01:00:00-05:00"]);
    assert_eq!(export("--by camera", "camera name"), ["000000000001 Camera 1"]);
    assert!(export("--by creative --from 2027-01-01", "creative").is_empty());
}
