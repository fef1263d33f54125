//! Each page, from a year of 200 cameras' hourly sums.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::time::Instant;

use jiff::tz::TimeZone;
use lookcam_hub::database::{Connection, Dialect};
use lookcam_hub::now_ms;
use lookcam_hub::simulation::{self, SimulatedCamera};
use lookcam_hub::store::changes::Changes;
use lookcam_hub::store::sites;
use lookcam_reader::report::Crossing;
use lookcam_reader::report::count::{Setting, count};
use lookcam_reader::report::sums::{Series, Subject};
use lookcam_reader::report::units::{DAY_MS, HOUR_MS};
use lookcam_record::DeviceId;

use crate::harness::Desk;
use crate::harness::database::Database;
use crate::harness::web::Site;
use crate::meter::{MAX_MIB, cpu_s, peak_mib, server_cpu_s};

const CAMERAS: u64 = 200;
const CAMERAS_PER_SITE: u64 = 10;
const ZONES: [&str; 2] = ["Europe/London", "America/New_York"];
const DAYS: i64 = 365;
const RUNS: usize = 5;
const MAX_S: f64 = 1.0;

const PAGES: [(&str, &str); 10] = [
    ("Fleet", "fleet"),
    ("Audience, last 31 days", "audience"),
    ("Audience, whole year", "audience?from="),
    ("The same, opening hours", "audience?from=&hours=open"),
    ("The same, one creative", "audience?from=&creative=Rail+pass"),
    ("The same, one target", "audience?from=&target=screen"),
    ("The same, one site", "audience?from=&site=Site+3"),
    ("Dwell, direction, distance and zones, whole year", "behaviour?from="),
    ("Compare, whole year", "compare?from="),
    ("CSV by camera, whole year", "audience/cameras.csv?from="),
];

/// By subject, creative, name and hour of the week.
type Week = BTreeMap<(Subject, String, String), BTreeMap<i64, Vec<u64>>>;

pub fn measure(dialect: Dialect, misses: &mut Vec<String>) {
    let desk = Desk::new();
    let database = Database::new(&desk, dialect);
    fill(&mut database.open());
    if dialect == Dialect::PostgreSql {
        // What the server would have done by itself over a year.
        database.connect().script("VACUUM ANALYZE").unwrap();
        database.connect().script("CHECKPOINT").unwrap();
    }
    let (hours, mib) = (database.number("count(*) FROM hourly_sums"), database.bytes() >> 20);
    println!(
        "\n| {dialect:?}: {hours} hourly sums in {mib} MiB | Wall, s | Slowest, s | Hub's CPU, s | Server's CPU, s |"
    );
    let site = Site::serve(&desk, &format!("--db {} --check-every 3600", database.address));
    for (name, path) in PAGES {
        let (server_before_s, hub_before_s) = (server_cpu_s(&database), cpu_s(&site.process).unwrap());
        let mut times = [(); RUNS].map(|()| {
            let started = Instant::now();
            site.get(path);
            started.elapsed().as_secs_f64()
        });
        times.sort_by(f64::total_cmp);
        let used = [cpu_s(&site.process).unwrap() - hub_before_s, server_cpu_s(&database) - server_before_s];
        let ([hub_s, server_s], wall_s) = (used.map(|seconds| seconds / RUNS as f64), times[RUNS / 2]);
        println!("| {name} | {wall_s:.2} | {:.2} | {hub_s:.2} | {server_s:.2} |", times[RUNS - 1]);
        misses.extend((wall_s >= MAX_S).then(|| format!("{dialect:?} takes {wall_s:.2} s for {path}")));
    }
    let mib = peak_mib(&site.process).unwrap();
    println!("The server's peak was {mib:.0} MiB.");
    misses.extend((mib > MAX_MIB).then(|| format!("{dialect:?} takes over {MAX_MIB} MiB for the pages")));
}

/// A year's records would be 700 million, so one simulated week's sums stand for each week of each camera.
fn fill(db: &mut Connection) {
    let mut file = String::new();
    for (number, first) in (0..CAMERAS).step_by(CAMERAS_PER_SITE as usize).enumerate() {
        let ids = Vec::from_iter((first..first + CAMERAS_PER_SITE).map(|id| format!("{id:x}")));
        let zone = ZONES[number % ZONES.len()];
        _ = writeln!(
            file,
            "[[site]]\nname = 'Site {number}'\ntimezone = '{zone}'\nhours = 'Mon-Sat 9-20'\ncameras = {ids:?}"
        );
    }
    sites::load(db, &file, sites::Options::default(), now_ms()).unwrap();
    let (week, first_ms) = (week(), now_ms() / HOUR_MS * HOUR_MS - DAYS * DAY_MS);
    for day in (0..DAYS).step_by(4) {
        let mut changes = Changes::default();
        for id in 0..CAMERAS {
            for ((subject, creative, name), hours) in &week {
                let series = Series { subject: *subject, creative, name };
                for hour_ms in (24 * day..24 * DAYS.min(day + 4)).map(|hour| first_ms + hour * HOUR_MS) {
                    let Some(numbers) = hours.get(&(hour_ms / HOUR_MS % 168)) else { continue };
                    changes.add(DeviceId::from_bits(id), series, Some(hour_ms), numbers, 1);
                }
            }
        }
        db.write(|db| changes.write(db)).unwrap();
    }
    // So that each camera is known, from the year's first second until now.
    let seconds = |id| {
        [first_ms, now_ms()]
            .map(|start_ms| SimulatedCamera::new(id, &format!("Camera {id}"), start_ms).interval(1000))
    };
    simulation::load(db, &(0..CAMERAS).flat_map(seconds).flatten().collect::<Vec<_>>()).unwrap();
}

fn week() -> Week {
    let (mut camera, mut week) = (SimulatedCamera::new(0, "", 0), Week::new());
    for record in (0..168).flat_map(|_| camera.interval(HOUR_MS as u32)) {
        let time_ms = record.unix_ms().map(|ms| ms as i64);
        let stay_ms = Crossing::of(&record).filter(|crossing| !crossing.is_entry).map(|_| 5000);
        let setting = Setting { time_ms, zone: &TimeZone::UTC, stay_ms };
        count(&record, &setting, &mut |series, hour_ms, numbers| {
            let hours = week.entry((series.subject, series.creative.into(), series.name.into())).or_default();
            let sums = hours.entry(hour_ms.unwrap() / HOUR_MS).or_insert(vec![0; numbers.len()]);
            sums.iter_mut().zip(numbers).for_each(|(sum, number)| *sum += number);
        });
    }
    week
}
