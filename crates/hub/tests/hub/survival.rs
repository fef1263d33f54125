//! Records through a real broker, while the collector is killed and the database restarts.

use std::collections::BTreeSet;

use jiff::tz::TimeZone;
use lookcam_hub::database::Dialect;
use lookcam_reader::report::{self, Filter, Sites};
use lookcam_record::{DeviceId, Record};
use rustix::process::Signal;

use crate::harness::broker::Mosquitto;
use crate::harness::database::Database;
use crate::harness::web::{Site, figures};
use crate::harness::{Desk, fleet, frames};

const RECORDS: usize = 100_000;
const KILLS: usize = 20;

#[test]
fn sqlite_has_each_record_once_after_20_kills() {
    survive(Dialect::Sqlite, 1);
}

#[test]
fn postgresql_has_each_record_once_after_20_kills_of_two_collectors_and_5_restarts() {
    survive(Dialect::PostgreSql, 2);
}

fn survive(dialect: Dialect, collectors: usize) {
    let desk = Desk::new();
    let (broker, mut database) = (Mosquitto::start(&desk), Database::new(&desk, dialect));
    let records: Vec<_> = fleet(20).take(RECORDS).collect();
    let options = format!("--db {}", database.address);
    let mut running: Vec<_> = (0..collectors).map(|_| broker.collect(&desk, &options)).collect();
    let (mut sent, mut kills_at_work, mut restarts) = (0, 0, 0);
    for (round, some) in records.chunks(RECORDS / KILLS).enumerate() {
        let (early, late) = some.split_at(some.len() / 2);
        broker.publish(early);
        if let Some(server) = database.server.as_mut().filter(|_| round % 4 == 1) {
            server.stop(if round % 8 == 1 { Signal::QUIT } else { Signal::INT });
            server.start();
            restarts += 1;
        }
        database.await_records(sent + 1);
        broker.publish(late);
        drop(running.remove(0));
        sent += some.len();
        kills_at_work += usize::from(database.number("count(*) FROM records") < sent as u64);
        running.push(broker.collect(&desk, &options));
    }
    database.await_records(RECORDS);
    running.into_iter().for_each(|collector| drop(collector.stop()));
    println!("{KILLS} kills, {kills_at_work} of them with records on their way, and {restarts} restarts");
    assert!(kills_at_work > 0 && restarts == if dialect == Dialect::Sqlite { 0 } else { 5 });

    let read =
        |row: &lookcam_hub::database::Row<'_>| Ok((row.device(0)?, row.get(1)?, row.get(2)?, row.get(3)?));
    let stored: Vec<(DeviceId, u32, u32, String)> =
        database.open().query("SELECT device, boot, seq, kind FROM records", &[], read).unwrap();
    let key = |record: &Record| (record.device, record.boot, record.seq, record.body.kind_name().to_owned());
    assert!(stored.len() == RECORDS && BTreeSet::from_iter(stored) == records.iter().map(key).collect());

    desk.write("sent.bin", frames(&records));
    let report =
        report::build(&[desk.path("sent.bin")], "", &Sites::none(TimeZone::UTC), &Filter::default()).unwrap();
    assert_eq!(figures(&Site::serve(&desk, &options).get("audience")), figures(&report.html));
}

#[test]
fn a_broker_keeps_records_for_each_database_while_its_collector_is_away() {
    let desk = Desk::new();
    let (broker, records) = (Mosquitto::start(&desk), Vec::from_iter(fleet(2).take(300)));
    for name in ["a", "b"] {
        broker.collect(&desk, &format!("--db {name}.sqlite")).stop();
    }
    broker.publish(&records);
    for name in ["a", "b"] {
        let collector =
            desk.start(&format!("collect {} --db {name}.sqlite --count 300 --strict", broker.url()));
        assert!(collector.succeeds().log().contains("stored 300 new records"));
    }
}

#[test]
fn collectors_that_share_a_group_make_one_whole() {
    let desk = Desk::new();
    let (broker, database) = (Mosquitto::start(&desk), Database::new(&desk, Dialect::PostgreSql));
    let collectors =
        [(); 2].map(|()| broker.collect(&desk, &format!("--db {} --share hubs", database.address)));
    broker.publish(&Vec::from_iter(fleet(3).take(3000)));
    database.await_records(3000);
    assert_eq!(database.number("sum(missing) FROM fleet"), 0);
    assert_eq!(database.number("sum(passers) FROM hourly"), database.number("count(*) FROM visits"));
    assert!(collectors.into_iter().all(|collector| !collector.stop().log().contains("stored 0 new")));
}
