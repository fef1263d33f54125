//! For any order, loss, repetition and pruning of records, the figures are a plain count of what arrived.

use std::collections::BTreeMap;

use lookcam_hub::database::{Connection, Dialect};
use lookcam_hub::store::retention::Retention;
use lookcam_hub::{now_ms, simulation};
use lookcam_reader::report::units::{DAY_MS, HOUR_MS};
use lookcam_record::{
    Action, ActionCode, Body, Creative, DeviceId, Health, Look, Name, Record, TargetTotals, Totals, Visit,
    filled,
};
use rand_core::{Rng, SeedableRng};
use rand_pcg::Pcg32;

use crate::harness::database::{Database, number};
use crate::harness::{Desk, csv_columns};
use crate::on_both_databases;

on_both_databases!(the_figures_are_a_plain_count_of_what_arrived);

const SEEDS: u64 = 24;
const ORDERS: u64 = 3;
const INTERVAL_MS: u64 = 20 * 60_000;

/// By hour, creative and target, or "" for all targets: passers, looks, attention and observed time.
type Figures = BTreeMap<(i64, String, String), [u64; 4]>;

/// A record, with what only its camera knows.
#[derive(Clone)]
struct Made {
    record: Record,
    interval: u64,
    hour_ms: i64,
}

fn below(random: &mut Pcg32, limit: u64) -> u64 {
    random.next_u64() % limit
}

/// One interval's records, in the camera's order. With `is_late`, people are reported after the interval in
/// which they left. Each person's zone is their own, so that the table of zones shows each stay.
fn interval(random: &mut Pcg32, index: u64, is_late: bool, zone_prefix: &str) -> Vec<Body> {
    let (start_ms, duration_ms) = (index * INTERVAL_MS, INTERVAL_MS as u32);
    let creatives: [Option<Creative>; 2] = [None, "Tea".parse().ok()];
    let targets: [Name; 2] = ["ad", "shelf"].map(|name| name.parse().unwrap());
    let (mut bodies, mut sums) = (Vec::new(), [(0, [0; 2]); 2]);
    for turn in 0..below(random, 5) {
        let (person, shown) = ((10 * index + turn) as u32, below(random, 2) as usize);
        let start_ms =
            if is_late && index > 0 && turn == 0 { start_ms - 9000 } else { start_ms + 200_000 * turn + 1 };
        let creative = || creatives[shown].clone();
        let zone = || format!("{zone_prefix}-{person}").parse().ok();
        let crossing = |action, at_ms| Body::Action(filled!(Action { person, at_ms, action, zone: zone() }));
        bodies.push(crossing(ActionCode::ZONE_ENTER, start_ms));
        for _ in 0..below(random, 3) {
            let at = below(random, 2) as usize;
            let target = targets[at].clone();
            bodies.push(Body::Look(filled!(Look {
                person,
                start_ms,
                duration_ms: 700,
                target,
                creative: creative()
            })));
            sums[shown].1[at] += 1;
        }
        bodies.push(crossing(ActionCode::ZONE_LEAVE, start_ms + 3000));
        bodies.push(Body::Visit(filled!(Visit {
            person,
            start_ms,
            duration_ms: 4000,
            creative: creative()
        })));
        sums[shown].0 += 1;
    }
    for (creative, (passers, looks)) in creatives.iter().zip(sums) {
        let (all, shown_ms): (u32, _) = (looks.iter().sum(), duration_ms / 2);
        bodies.push(Body::Totals(filled!(Totals {
            start_ms,
            duration_ms,
            creative: creative.clone(),
            shown_ms,
            observed_ms: shown_ms,
            passers,
            looks: all,
            attention_ms: 700 * u64::from(all),
        })));
        for (target, looks) in targets.iter().cloned().zip(looks).filter(|&(_, looks)| looks > 0) {
            let (creative, attention_ms) = (creative.clone(), 700 * u64::from(looks));
            bodies.push(Body::TargetTotals(filled!(TargetTotals {
                start_ms,
                duration_ms,
                creative,
                target,
                looks,
                attention_ms
            })));
        }
    }
    bodies.push(Body::Health(filled!(Health { at_ms: start_ms + INTERVAL_MS })));
    bodies
}

/// A boot whose clock is unset or wrong for some part, and of whose records some are lost, singly or in bursts.
fn arrived(seed: u64, device: u64, began_ms: i64, is_late: bool) -> Vec<Made> {
    let (mut random, mut made) = (Pcg32::seed_from_u64(seed), Vec::new());
    let wrong_ms =
        [None, Some(946_684_800_000), Some(began_ms as u64 + 3650 * DAY_MS as u64)][seed as usize / 2 % 3];
    let wrong = below(&mut random, 5)..below(&mut random, 8);
    for index in 0..9 {
        for body in interval(&mut random, index, is_late, &device.to_string()) {
            let mut record = Record::new(DeviceId::from_bits(device), 1, made.len() as u32, body);
            record.boot_unix_ms = if wrong.contains(&index) { wrong_ms } else { Some(began_ms as u64) };
            made.push(Made { record, interval: index, hour_ms: began_ms + index as i64 / 3 * HOUR_MS });
        }
    }
    let (loss, burst, mut losing) = ([0, 5, 20, 45][seed as usize / 6 % 4], 1 + below(&mut random, 2) * 6, 0);
    made.retain(|made| {
        losing = if below(&mut random, 100 * burst) < loss { burst } else { losing.max(1) - 1 };
        // One sound date always comes.
        losing == 0 || (made.interval == 8 && matches!(made.record.body, Body::Health(_)))
    });
    made
}

/// Totals count where they came, and otherwise the single records of their interval do.
fn plain_count(arrived: &[Made]) -> Figures {
    let (mut totals, mut singles) = (BTreeMap::new(), BTreeMap::<_, [u64; 4]>::new());
    for Made { record, interval, hour_ms } in arrived {
        let key = |creative: &Option<Creative>, target: &str| {
            (*interval, (*hour_ms, creative.as_deref().unwrap_or_default().to_owned(), target.to_owned()))
        };
        let mut add = |key, more| add(singles.entry(key).or_default(), more);
        match &record.body {
            Body::Visit(it) => add(key(&it.creative, ""), [1, 0, 0, 0]),
            Body::Look(it) => {
                ["", &it.target].into_iter().for_each(|at| add(key(&it.creative, at), [0, 1, 700, 0]))
            }
            Body::Totals(it) => {
                let sums = [it.passers.into(), it.looks.into(), it.attention_ms, it.observed_ms.into()];
                totals.insert(key(&it.creative, ""), sums);
            }
            Body::TargetTotals(it) => {
                _ = totals.insert(key(&it.creative, &it.target), [0, it.looks.into(), it.attention_ms, 0])
            }
            _ => {}
        }
    }
    singles.extend(totals);
    let mut figures = Figures::new();
    singles.into_iter().for_each(|((_, key), sums)| add(figures.entry(key).or_default(), sums));
    figures
}

fn add(sums: &mut [u64; 4], more: [u64; 4]) {
    sums.iter_mut().zip(more).for_each(|(sum, more)| *sum += more);
}

fn stored(db: &mut Connection, device: DeviceId) -> Figures {
    let sql = format!(
        "SELECT hour_ms, coalesce(creative, ''), '', passers, looks, attention_ms, observed_ms FROM hourly WHERE device = '{device}'
         UNION ALL SELECT hour_ms, coalesce(creative, ''), target, 0, looks, attention_ms, 0 FROM hourly_targets WHERE device = '{device}'"
    );
    let rows = db.query(&sql, &[], |row| {
        Ok(((row.get(0)?, row.get(1)?, row.get(2)?), [row.get(3)?, row.get(4)?, row.get(5)?, row.get(6)?]))
    });
    rows.unwrap().into_iter().collect()
}

/// Each zone with its entries and its time inside.
fn plain_zones(arrived: &[Made]) -> impl Iterator<Item = String> {
    let mut zones = BTreeMap::<_, Vec<_>>::new();
    for made in arrived {
        if let Body::Action(action) = &made.record.body {
            zones.entry(action.zone.clone().unwrap()).or_default().push(action.action);
        }
    }
    zones.retain(|_, actions| actions[0] == ActionCode::ZONE_ENTER);
    zones.into_iter().map(|(zone, actions)| format!("{zone} 1 {}", 3000 * (actions.len() - 1)))
}

fn deliver(db: &mut Connection, arrived: &[Made], random: &mut Pcg32, order: u64) {
    let mut records = Vec::from_iter(arrived.iter().map(|made| made.record.clone()));
    records.extend(Vec::from_iter(records.iter().filter(|_| below(random, 8) == 0).cloned()));
    match order {
        0 => {}
        1 => records.reverse(),
        _ => records.sort_by_cached_key(|_| random.next_u32()),
    }
    while !records.is_empty() {
        let count = records.len().min(1 + below(random, 24) as usize);
        simulation::load(db, &Vec::from_iter(records.drain(..count))).unwrap();
        let retention = match below(random, 8) {
            0 => Retention { keep_visits: Some(1), keep_records: None },
            1 => Retention { keep_visits: None, keep_records: Some(1) },
            _ => continue,
        };
        while retention.delete_some(db, now_ms()).unwrap() > 0 {}
    }
}

fn the_figures_are_a_plain_count_of_what_arrived(dialect: Dialect) {
    let desk = Desk::new();
    let database = Database::new(&desk, dialect);
    let (mut db, mut random) = (database.open(), Pcg32::seed_from_u64(7));
    let (began_ms, mut zones, mut sent) = (now_ms() / DAY_MS * DAY_MS - 9 * DAY_MS, Vec::new(), 0);
    for seed in 0..SEEDS {
        let (is_late, mut first) = (seed % 2 == 1, None);
        for (order, device) in (0..ORDERS).map(|order| (order, seed * ORDERS + order)) {
            let (arrived, id) = (arrived(seed, device, began_ms, is_late), DeviceId::from_bits(device));
            deliver(&mut db, &arrived, &mut random, order);
            let (figures, expected) = (stored(&mut db, id), plain_count(&arrived));
            assert_eq!(&figures, first.get_or_insert(figures.clone()), "seed {seed}, order {order}");
            if is_late {
                // With records lost on both sides, nothing shows in which interval a late one was reported.
                let passers = |figures: &Figures| figures.values().map(|sums| sums[0]).sum::<u64>();
                let visits =
                    arrived.iter().filter(|made| matches!(made.record.body, Body::Visit(_))).count() as u64;
                assert!((visits..=passers(&expected)).contains(&passers(&figures)), "seed {seed}");
            } else {
                assert_eq!(figures, expected, "seed {seed}");
            }
            let missing = u64::from(arrived.last().unwrap().record.seq) + 1 - arrived.len() as u64;
            assert_eq!(
                number(&mut db, &format!("missing FROM fleet WHERE device = '{id}'")),
                missing,
                "seed {seed}"
            );
            zones.extend(plain_zones(&arrived));
            sent += arrived.len() as u64;
        }
    }
    let mut exported = csv_columns(
        &desk.run(&format!("export --by zone --db {}", database.address)),
        "zone entries stay_ms",
    );
    exported.sort();
    zones.sort();
    assert_eq!(exported, zones);
    assert!(
        number(&mut db, "count(*) FROM records") < sent / 2
            && number(&mut db, "sum(missing) FROM fleet") > 500
    );
    let whole = "count(*) FROM stretches JOIN cameras USING (device) WHERE missing = 0";
    assert_eq!(number(&mut db, whole), 0, "a boot that has come whole leaves nothing in its ledger");
}
