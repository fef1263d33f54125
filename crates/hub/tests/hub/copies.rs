//! Backing up, restoring and moving a database, while it collects.

use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt};

use lookcam_hub::database::Dialect;
use lookcam_hub::{simulation, store};
use lookcam_record::Record;

use crate::harness::broker::Mosquitto;
use crate::harness::database::{Database, number};
use crate::harness::web::{Site, figures};
use crate::harness::{Desk, fleet, frames, wait_until};
use crate::on_both_databases;

on_both_databases!(a_backup_is_made_and_restored_under_a_running_collector);

fn a_backup_is_made_and_restored_under_a_running_collector(dialect: Dialect) {
    let desk = Desk::new();
    let (broker, database) = (Mosquitto::start(&desk), Database::new(&desk, dialect));
    let (address, records) = (&database.address, Vec::from_iter(fleet(1).take(4000)));
    let collector = broker.collect(&desk, &format!("--db {address}"));
    broker.publish(&records[..1000]);
    database.await_records(1);
    desk.run(&format!("copy --db {address} --to backup.sqlite"));
    let mut backup =
        Database { address: desk.path("backup.sqlite").display().to_string(), server: None }.open();
    let saved = number(&mut backup, "count(*) FROM records");
    assert_eq!(
        number(&mut backup, "coalesce(sum(passers), 0) FROM hourly"),
        number(&mut backup, "count(*) FROM visits")
    );

    broker.publish(&records[1000..2000]);
    database.await_records(2000);
    assert!(desk.fail(&format!("copy --db backup.sqlite --to {address}")).contains("--replace"));
    desk.run(&format!("copy --db backup.sqlite --to {address} --replace"));
    broker.publish(&records[2000..]);
    database.await_records(saved as usize + 2000);
    assert_eq!(database.number("missing FROM fleet"), 2000 - saved);
    broker.publish(&records[..2000]);
    database.await_records(4000);
    assert_eq!(database.number("sum(passers) FROM hourly"), database.number("count(*) FROM visits"));
    collector.stop();
}

#[test]
fn an_sqlite_file_that_is_put_back_by_hand_gets_the_records_that_come_afterward() {
    let desk = Desk::new();
    let (broker, database) = (Mosquitto::start(&desk), Database::new(&desk, Dialect::Sqlite));
    let mut collector = broker.collect(&desk, "--db hub.sqlite");
    let records = Vec::from_iter(fleet(1).take(700));
    let (file, mut parts) = (desk.path("hub.sqlite"), records.chunks(100));
    let mut send = || parts.next().map(|part: &[Record]| broker.publish(part));
    send();
    database.await_records(100);
    for way in ["delete", "rename", "overwrite"] {
        desk.run(&format!("copy --db hub.sqlite --to {way}.sqlite"));
        let saved = database.number("count(*) FROM records") as usize;
        send();
        database.await_records(saved + 100);
        wait_until("the journal is empty", || {
            // One more commit, in case this test's own reading was in the way of the last.
            database.connect().write(|_| Ok(())).is_ok()
                && fs::metadata(desk.path("hub.sqlite-wal")).unwrap().len() == 0
        });
        let backup = desk.path(&format!("{way}.sqlite"));
        if way == "delete" {
            _ = ["", "-wal", "-shm"]
                .map(|end| fs::remove_file(desk.path(&format!("hub.sqlite{end}"))).unwrap());
            send();
            collector.await_log("No such file");
            fs::rename(backup, &file).unwrap();
        } else {
            if way == "rename" { fs::rename(backup, &file) } else { fs::copy(backup, &file).map(drop) }
                .unwrap();
            send();
        }
        // A connection of the test's own could stay with the old journal, which the collector deletes.
        wait_until("the new file has the records", || {
            let db = store::open_existing(&database.address.parse().unwrap());
            let count =
                db.and_then(|mut db| db.query("SELECT count(*) FROM records", &[], |row| row.get::<u64>(0)));
            count.is_ok_and(|count| count == [saved as u64 + 100])
        });
    }
    collector.stop();
    assert_eq!([database.number("count(*) FROM records"), database.number("missing FROM fleet")], [400, 300]);
    assert_eq!(database.number("integrity_check = 'ok' FROM pragma_integrity_check"), 1);
}

#[test]
fn a_move_to_postgresql_and_back_keeps_every_figure_and_date_after_pruning() {
    let desk = Desk::new();
    let [old, new] = [Dialect::Sqlite, Dialect::PostgreSql].map(|dialect| Database::new(&desk, dialect));
    let records = Vec::from_iter(fleet(2).take(3000));
    simulation::load(&mut old.open(), &[&records[..1000], &records[1100..2000]].concat()).unwrap();
    desk.write("sites.toml", "[[site]]\nname = 'North'\ncameras = ['1']");
    desk.run("sites sites.toml --db hub.sqlite");
    desk.run("prune --keep-visits 1 --db hub.sqlite");
    desk.run(&format!("copy --db hub.sqlite --to {}", new.address));
    desk.run(&format!("copy --db {} --to back.sqlite", new.address));
    let mut refused = desk.start("frames --db hub.sqlite");
    assert!(!refused.wait().success() && refused.bytes().is_empty());
    assert!(refused.log().contains("lookcam-hub copy"));
    assert!(!desk.start("frames --partial --db hub.sqlite").succeeds().bytes().is_empty());

    let back = Database { address: desk.path("back.sqlite").display().to_string(), server: None };
    let arrivals = |database: &Database| database.number("sum(received_ms % 1000000) FROM records");
    assert!(arrivals(&old) == arrivals(&new) && arrivals(&old) == arrivals(&back));
    desk.write("all.bin", frames(&records));
    for _ in ["as copied", "with what was missing"] {
        let pages =
            [&old, &new, &back].map(|it| Site::serve(&desk, &format!("--db {}", it.address)).get("audience"));
        assert!(pages[0].contains("North") && pages.iter().all(|page| figures(page) == figures(&pages[0])));
        _ = [&old, &new, &back].map(|it| desk.run(&format!("collect all.bin --db {}", it.address)));
    }
}

#[test]
fn no_other_user_can_read_an_sqlite_file_or_its_journal() {
    let desk = Desk::new();
    let database = Database::new(&desk, Dialect::Sqlite);
    let paths = ["", "-wal", "-shm"].map(|end| desk.path(&format!("hub.sqlite{end}")));
    let modes = || paths.each_ref().map(|path| fs::metadata(path).unwrap().mode() & 0o777);
    let _open = database.open();
    assert_eq!(modes(), [0o600; 3]);
    for (given, kept) in [(0o644, 0o600), (0o660, 0o660)] {
        paths.iter().for_each(|path| fs::set_permissions(path, fs::Permissions::from_mode(given)).unwrap());
        desk.run("export --by day --db hub.sqlite");
        assert_eq!(modes(), [kept; 3]);
    }
}
