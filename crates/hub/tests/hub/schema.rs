//! Migrations, on both databases.

use lookcam_hub::database::{Dialect, Value};
use lookcam_hub::simulation;
use lookcam_hub::store::schema::{MIGRATIONS, migrate};
use lookcam_record::checksum;

use crate::harness::database::{Database, number};
use crate::harness::{Desk, csv_columns, fleet, frames};
use crate::on_both_databases;

on_both_databases!(
    a_database_is_brought_forward_whole_and_never_back,
    hubs_that_start_together_make_the_tables_once,
    tables_of_version_3_open_whole_and_are_counted_as_now
);

fn a_database_is_brought_forward_whole_and_never_back(dialect: Dialect) {
    let desk = Desk::new();
    let database = Database::new(&desk, dialect);
    let mut db = database.connect();
    let broken =
        [&MIGRATIONS[..3], &["CREATE TABLE half (done BIGINT); SELECT nothing FROM nowhere"]].concat();
    for version in 1..=3 {
        assert!(migrate(&mut db, &broken).is_err() && db.script("SELECT * FROM half").is_err());
        migrate(&mut db, &MIGRATIONS[..version]).unwrap();
    }
    migrate(&mut db, &MIGRATIONS).unwrap();
    assert_eq!(simulation::load(&mut db, &Vec::from_iter(fleet(2).take(1200))).unwrap(), 1200);
    assert_eq!(number(&mut db, "sum(passers) FROM hourly"), number(&mut db, "count(*) FROM visits"));
    let manual = include_str!("../../../../docs/reference/hub-sql.md");
    let examples: Vec<_> = crate::harness::web::between(manual, "```sql\n", "```");
    assert!(examples.len() >= 3);
    for example in
        examples.iter().filter(|example| dialect == Dialect::PostgreSql || !example.contains("-- PostgreSQL"))
    {
        assert!(!db.query(example, &[], |_| Ok(())).unwrap().is_empty(), "{example}");
    }

    migrate(&mut db, &[&MIGRATIONS[..], &["CREATE TABLE later (added BIGINT)"]].concat()).unwrap();
    assert!(
        desk.fail(&format!("export --by day --db {}", database.address))
            .contains("needs a newer lookcam-hub")
    );
}

/// Puts the rows of the released SQLite file into tables of its version.
fn fill_from_fixture(desk: &Desk, database: &Database) {
    desk.write("old.sqlite", include_bytes!("../fixtures/hub-3.sqlite"));
    let mut old = Database { address: desk.path("old.sqlite").display().to_string(), server: None }.connect();
    let mut db = database.connect();
    migrate(&mut db, &MIGRATIONS[..3]).unwrap();
    let sql = "SELECT name FROM sqlite_master WHERE type = 'table' AND name <> 'hub_migrations'";
    for table in old.query(sql, &[], |row| row.get::<String>(0)).unwrap() {
        let null = |kind: &str| match kind {
            "TEXT" => Value::Text(None),
            "BLOB" => Value::Bytes(None),
            _ => Value::Integer(None),
        };
        let sql = format!("SELECT name, type FROM pragma_table_info('{table}')");
        let columns = old.query(&sql, &[], |row| Ok((row.get::<String>(0)?, null(row.get(1)?)))).unwrap();
        let (names, nulls): (Vec<_>, Vec<_>) = columns.into_iter().unzip();
        let rows = old.query(&format!("SELECT * FROM {table}"), &[], |row| {
            nulls.iter().enumerate().map(|(index, null)| row.value(index, null)).collect()
        });
        db.insert(&table, &names.join(", "), &rows.unwrap()).unwrap();
    }
}

fn tables_of_version_3_open_whole_and_are_counted_as_now(dialect: Dialect) {
    let desk = Desk::new();
    let database = Database::new(&desk, dialect);
    fill_from_fixture(&desk, &database);
    // Somebody's own view of one of the hub's.
    database.connect().script("CREATE VIEW mine AS SELECT site, passers FROM hourly").unwrap();
    let hub = |line: &str| desk.start(&format!("{line} --db {}", database.address)).succeeds();
    let by_camera = || csv_columns(&hub("export --by camera").text(), "site passers attention_ms");
    // Version 3 had 39 passers at the first camera, for the 48 visits that had come.
    assert_eq!(by_camera(), ["North 48 41697", "Pune 33 21199", "North 39 43582"]);
    let by_day = hub("export --by day");
    assert_eq!(csv_columns(&by_day.text(), "day passers"), ["2026-03-02 81", " 39"]);
    assert!(
        by_day.log().contains("could end in the afternoon") && hub("sites").text().contains("Mon-Fri 9-5")
    );
    assert_eq!(
        [database.number("count(*) FROM records"), database.number("sum(passers) FROM mine")],
        [522, 120]
    );

    desk.write("rest.bin", include_bytes!("../fixtures/hub-3-rest.bin"));
    hub("collect rest.bin --strict");
    assert_eq!(by_camera()[0], "North 49 41697");
    assert_eq!(csv_columns(&hub("export --by zone").text(), "entries stay_ms"), ["121 522109"]);
}

fn hubs_that_start_together_make_the_tables_once(dialect: Dialect) {
    let desk = Desk::new();
    let database = Database::new(&desk, dialect);
    desk.write("sent.bin", frames(&Vec::from_iter(fleet(2).take(500))));
    let collectors = [(); 4].map(|()| desk.start(&format!("collect sent.bin --db {}", database.address)));
    let logs = collectors.map(|collector| collector.succeeds().log());
    assert_eq!(logs.iter().filter(|log| log.contains("stored 500 new")).count(), 1, "{logs:?}");
    assert_eq!(database.number("count(*) FROM hub_migrations"), MIGRATIONS.len() as u64);
}

#[test]
fn migrations_are_only_ever_added() {
    let frozen = [2948108187, 1141670873, 3253951265, 231350047, 547442706, 1324360574];
    assert_eq!(
        Vec::from_iter(MIGRATIONS.map(|sql| checksum(sql.as_bytes()))),
        frozen,
        "add a migration, and its checksum"
    );
}
