//! A week of 20 cameras in which everything goes wrong, against the simulator's own figures.

use std::collections::{BTreeMap, BTreeSet};

use lookcam_hub::database::{Connection, Dialect};
use lookcam_hub::simulation::SimulatedCamera;
use lookcam_hub::store::intake::{self, Arrival};
use lookcam_hub::store::{sites, wanted};
use lookcam_reader::input::Received;
use lookcam_reader::report::units::{DAY_MS, HOUR_MS, count};
use lookcam_record::{Body, DeviceId, Record};

use crate::harness::database::Database;
use crate::harness::web::Site;
use crate::harness::{Desk, MARCH_MS, csv_columns, csv_rows};
use crate::on_both_databases;

on_both_databases!(each_place_and_day_has_the_simulators_figures_less_what_is_reported_missing);

const SITES: u64 = 5;
const MOVED: u64 = 7;
const DEAD: u64 = 8;
const SPARE: u64 = 20;
/// Its outbox keeps nothing that has been delivered.
const FORGETFUL: u64 = 9;

/// By site and day: passers, attention and observed time.
type Figures = BTreeMap<(u64, i64), [u64; 3]>;

struct Kiosk {
    camera: SimulatedCamera,
    site: u64,
    /// Every record that it has made, with its site and its day.
    made: Vec<(Record, u64, i64)>,
    /// How many of those it has sent, or lost.
    done: usize,
    /// Each with its boot.
    lost: BTreeSet<(u32, u32)>,
}

impl Kiosk {
    fn new(id: u64, site: u64, hour: i64) -> Self {
        Self { camera: camera(id, hour), site, made: Vec::new(), done: 0, lost: BTreeSet::new() }
    }

    fn run(&mut self, id: u64, hour: i64) {
        let error_ms = match (id, hour) {
            (0, _) => 3650 * DAY_MS,
            (1, _) => -26 * 365 * DAY_MS,
            (2, ..30) => -3 * DAY_MS,
            (3, 40..70) => 5 * HOUR_MS,
            (4, 150..) => -2 * HOUR_MS,
            _ => 0,
        };
        for mut record in self.camera.interval(HOUR_MS as u32) {
            record.boot_unix_ms = record.boot_unix_ms.map(|ms| ms.strict_add_signed(error_ms));
            // This one has no clock, so its collector dates its records.
            record.dated_on_arrival = id == 5;
            self.made.push((record, self.site, hour / 24));
        }
    }

    /// It loses its last hour's totals, and all after them.
    fn cut_power(&mut self, id: u64, back_at: i64) {
        let unsent =
            self.made[self.done..].iter().skip_while(|(record, ..)| !matches!(record.body, Body::Totals(_)));
        self.lost.extend(unsent.map(|(record, ..)| (record.boot, record.seq)));
        let (last, ..) = self.made.last().unwrap();
        self.camera = camera(id, back_at);
        (self.camera.health.previous_boot, self.camera.health.previous_records) =
            (Some(last.boot), last.seq + 1);
    }

    fn kept(&self, from: usize) -> impl Iterator<Item = &Record> {
        self.made[from..]
            .iter()
            .map(|(record, ..)| record)
            .filter(|it| !self.lost.contains(&(it.boot, it.seq)))
    }

    /// The totals that came, and the people of the hours whose totals did not.
    fn add_to(&self, figures: &mut Figures) {
        let mut uncovered = [0; 3];
        for (record, site, day) in &self.made {
            let (has_come, mut more) = (!self.lost.contains(&(record.boot, record.seq)), [0; 3]);
            match &record.body {
                Body::Visit(_) if has_come => uncovered[0] += 1,
                Body::Look(look) if has_come => uncovered[1] += u64::from(look.duration_ms),
                Body::Totals(it) if has_come => {
                    (more, uncovered) = ([it.passers.into(), it.attention_ms, it.observed_ms.into()], [0; 3])
                }
                Body::Totals(_) => more = std::mem::take(&mut uncovered),
                _ => {}
            }
            figures
                .entry((*site, *day))
                .or_default()
                .iter_mut()
                .zip(more)
                .for_each(|(sum, more)| *sum += more);
        }
    }
}

fn camera(id: u64, hour: i64) -> SimulatedCamera {
    let mut camera = SimulatedCamera::new(id, &format!("Kiosk {id}"), MARCH_MS + hour * HOUR_MS);
    camera.passers_per_hour = 3.0;
    camera
}

fn load_sites(db: &mut Connection, kiosks: &BTreeMap<u64, Kiosk>, now_ms: i64) {
    let is_there =
        |site, id, kiosk: &Kiosk| kiosk.site == site && (id != DEAD || !kiosks.contains_key(&SPARE));
    let site = |site| {
        let ids =
            kiosks.iter().filter(|&(&id, kiosk)| is_there(site, id, kiosk)).map(|(id, _)| format!("{id:x}"));
        format!("[[site]]\nname = 'S{site}'\ncameras = {:?}\n", Vec::from_iter(ids))
    };
    let file = format!("timezone = 'UTC'\n{}", String::from_iter((0..SITES).map(site)));
    sites::load(db, &file, sites::Options::default(), now_ms).unwrap();
}

fn deliver<'a>(db: &mut Connection, records: impl IntoIterator<Item = &'a Record>, now_ms: i64) {
    let batch = Vec::from_iter(records.into_iter().cloned().map(Received::from));
    intake::store(db, &batch, Arrival { now_ms, is_live: true }).unwrap();
}

fn each_place_and_day_has_the_simulators_figures_less_what_is_reported_missing(dialect: Dialect) {
    let desk = Desk::new();
    let database = Database::new(&desk, dialect);
    let (mut db, address) = (database.open(), &database.address);
    let mut kiosks = BTreeMap::from_iter((0..20).map(|id| (id, Kiosk::new(id, id % SITES, 0))));
    let mut backed_up = 0;
    load_sites(&mut db, &kiosks, MARCH_MS);
    for hour in 0..7 * 24 {
        let (now_ms, mut batch) = (MARCH_MS + (hour + 1) * HOUR_MS, Vec::new());
        for (&id, kiosk) in &mut kiosks {
            if kiosk.camera.now_ms() < now_ms && (id != DEAD || hour < 60) {
                kiosk.run(id, hour);
            }
            if (10..16).contains(&id) && hour == 12 + 24 * (id as i64 - 10) {
                kiosk.cut_power(id, hour + 3);
            }
            // Two links are down for a day.
            if ![1, 17].contains(&id) || !(20..44).contains(&hour) {
                batch.extend(kiosk.kept(kiosk.done).cloned());
                kiosk.done = kiosk.made.len();
            }
        }
        // A collector is killed between a commit and its acknowledgement, so the broker sends that part again.
        if hour % 11 == 3 {
            deliver(&mut db, &batch[..batch.len() / 2], now_ms);
            db = database.open();
        }
        deliver(&mut db, &batch, now_ms);
        match hour {
            50 => kiosks.get_mut(&MOVED).unwrap().site = 0,
            69 => _ = kiosks.insert(SPARE, Kiosk::new(SPARE, DEAD % SITES, 70)),
            110 => {
                desk.run(&format!("copy --db {address} --to backup.sqlite"));
                backed_up = kiosks[&FORGETFUL].done;
            }
            135 => {
                desk.run(&format!("copy --db backup.sqlite --to {address} --replace"));
                let kiosk = kiosks.get_mut(&FORGETFUL).unwrap();
                kiosk
                    .lost
                    .extend(kiosk.made[backed_up..].iter().map(|(record, ..)| (record.boot, record.seq)));
            }
            _ => {}
        }
        // The spare is entered some hours after it was put up.
        if [50, 75].contains(&hour) {
            load_sites(&mut db, &kiosks, now_ms);
        }
        for (&id, kiosk) in kiosks.iter().filter(|_| hour % 4 == 0) {
            let gaps = wanted::gaps(&mut db, DeviceId::from_bits(id)).unwrap();
            let is_wanted =
                |it: &&Record| gaps.iter().any(|(boot, seqs)| *boot == it.boot && seqs.contains(&it.seq));
            let again = Vec::from_iter(kiosk.kept(0).filter(is_wanted));
            if !again.is_empty() {
                deliver(&mut db, again, now_ms);
            }
        }
    }

    let mut expected = Figures::new();
    kiosks.values().for_each(|kiosk| kiosk.add_to(&mut expected));
    let pages = Site::serve(&desk, &format!("--db {address}"));
    for site in 0..SITES {
        let days = csv_rows(&desk.run(&format!("export --by day --site S{site} --db {address}")));
        assert_eq!(days.len(), 7, "{days:?}");
        for (row, day) in days.iter().zip(0..) {
            let figure = |key: &str| row[key].parse::<u64>().unwrap();
            assert_eq!(
                ["passers", "attention_ms", "observed_ms"].map(figure),
                expected[&(site, day)],
                "{site} {row:?}"
            );
            let with_moved = match site {
                0 => (24 * (day + 1) - 51).clamp(0, 24),
                2 => (51 - 24 * day).clamp(0, 24) - 24,
                _ => 0,
            };
            let owed_ms = (4 * 24 + with_moved) * HOUR_MS;
            assert_eq!(figure("observed_ms") + figure("downtime_ms"), owed_ms as u64, "{site} {row:?}");
        }
        let in_sql = database.number(&format!("sum(passers) FROM hourly WHERE site = 'S{site}'"));
        assert_eq!(in_sql, (0..7).map(|day| expected[&(site, day)][0]).sum::<u64>());
    }
    let lost = kiosks.values().map(|kiosk| kiosk.lost.len() as u64).sum();
    let page = pages.get("audience");
    assert!(lost > 200 && page.contains(&format!("Records that never arrived: {}.", count(lost))), "{lost}");
    assert!(page.contains("as at a power cut: 6.") && !page.contains("No site"));
    let fleet = pages.get("fleet/cameras.csv");
    assert!(csv_rows(&fleet).len() == 20 && !csv_columns(&fleet, "name").contains(&format!("Kiosk {DEAD}")));
    let wrong = csv_rows(&fleet).into_iter().filter(|row| row["advice"].contains("Its clock is"));
    assert_eq!(
        BTreeSet::from_iter(wrong.map(|row| row["name"].clone())),
        [0, 1, 4].map(|id| format!("Kiosk {id}")).into()
    );
}
