//! Loading the sites file, and what is kept out of a place's figures.

use lookcam_hub::database::Dialect;
use lookcam_hub::simulation::{self, SimulatedCamera};
use lookcam_reader::report::units::{DAY_MS, HOUR_MS};
use lookcam_reader::report::{self, Filter, Sites};
use lookcam_record::{Origin, Record};

use crate::harness::database::Database;
use crate::harness::web::{Site, figures};
use crate::harness::{Desk, MARCH_MS, csv_columns, frames};
use crate::on_both_databases;

on_both_databases!(
    a_moved_camera_leaves_its_past_unless_the_file_says_otherwise,
    simulated_records_count_only_until_a_live_one_comes
);

fn days(device: u64, first: i64, count: usize) -> Vec<Record> {
    let mut camera = SimulatedCamera::new(device, "Door", MARCH_MS + first * DAY_MS);
    camera.passers_per_hour = 1.0;
    (0..4 * count).flat_map(|_| camera.interval(6 * HOUR_MS as u32)).collect()
}

fn a_moved_camera_leaves_its_past_unless_the_file_says_otherwise(dialect: Dialect) {
    let desk = Desk::new();
    let (database, records) = (Database::new(&desk, dialect), days(1, 0, 4));
    simulation::load(&mut database.open(), &records).unwrap();
    let hub = |line: &str| desk.run(&format!("{line} --db {}", database.address));
    let load = |leeds: &str, pune: &str, options: &str| {
        let pune = format!("[[site]]\nname = 'Pune'\ntimezone = 'Asia/Kolkata'\ncameras = [{pune}]");
        desk.write(
            "sites.toml",
            format!("[[site]]\nname = 'Leeds'\nhours = '9am-5pm Mon-Fri'\ncameras = [{leeds}]\n{pune}"),
        );
        hub(&format!("sites sites.toml {options}"))
    };
    let hours = || {
        let in_sql = |site| {
            database.number(&format!("coalesce(sum(observed_ms), 0) FROM hourly WHERE site = '{site}'"))
        };
        let shown = ["Leeds", "Pune"]
            .into_iter()
            .filter(|site| in_sql(*site) > 0)
            .map(|site| format!("{site} {}", in_sql(site)));
        let mut exported = csv_columns(&hub("export --by site"), "site observed_ms");
        exported.retain(|row| !row.ends_with(" 0"));
        assert_eq!(exported, Vec::from_iter(shown));
        ["Leeds", "Pune"].map(|site| in_sql(site) as f64 / HOUR_MS as f64)
    };
    assert!(load("'1'", "", "").contains("Mon-Fri 09:00-17:00 (40 h a week)"));
    assert!(load("", "'1'", "").contains("Camera 000000000001: at \"Leeds\" until"));
    assert_eq!(hours(), [96.0, 0.0]);
    assert_eq!(database.number("count(*) FROM fleet WHERE site = 'Pune'"), 1);

    let dated = "{ id = '1', from = '2026-03-03 05:30' }";
    assert!(load("", dated, "--dry-run").contains("at \"Pune\" from 2026-03-03 05:30"));
    assert_eq!(hours(), [96.0, 0.0]);
    load("", dated, "");
    // In India that is the middle of an hour, which stays with the site at which it began.
    assert_eq!(hours(), [24.5, 71.5]);
    desk.write("sent.bin", frames(&records));
    let history = Sites::parse(&hub("sites --history"), Some("UTC")).unwrap();
    let report = report::build(&[desk.path("sent.bin")], "", &history, &Filter::default()).unwrap();
    assert_eq!(
        figures(&Site::serve(&desk, &format!("--db {}", database.address)).get("audience")),
        figures(&report.html)
    );

    load("", "'1'", "--rewrite-past");
    assert_eq!(hours(), [0.0, 96.0]);
}

#[test]
fn a_file_that_would_wipe_the_sites_or_is_loaded_in_the_wrong_folder_is_refused() {
    let desk = Desk::new();
    let sites = |count| {
        String::from_iter((0..count).map(|id| format!("[[site]]\nname = 'S{id}'\ncameras = ['{id}']\n")))
    };
    desk.write("sites.toml", sites(6));
    assert!(desk.fail("sites sites.toml").contains("there is no database lookcam.sqlite"));
    desk.run("sites sites.toml --db lookcam.sqlite");
    for (text, cause) in [
        (" \n# none".into(), "is empty"),
        ("timezone = 'UTC'".into(), "0 of the 6 sites"),
        (sites(2), "2 of the 6"),
    ] {
        desk.write("cut.toml", text);
        assert!(desk.fail("sites cut.toml").contains(cause), "{cause}");
        assert_eq!(desk.run("sites"), sites(6));
    }
    assert!(desk.run("sites cut.toml --force").contains("Site \"S5\" is gone, and keeps its past"));
}

#[test]
fn a_sites_file_is_read_however_it_was_saved() {
    let desk = Desk::new();
    let text = "[[site]]\r\nname\u{a0}= “Cafe\u{301}\u{a0}Zürich”\rcameras = [‘B8:27:EB:00:00:01’]\r\n";
    desk.write(
        "sites.toml",
        Vec::from_iter("\u{feff}".encode_utf16().chain(text.encode_utf16()).flat_map(u16::to_le_bytes)),
    );
    assert!(desk.run("sites sites.toml --db hub.sqlite").contains("Camera b827eb000001: at \"Café Zürich\""));
}

fn simulated_records_count_only_until_a_live_one_comes(dialect: Dialect) {
    let desk = Desk::new();
    let database = Database::new(&desk, dialect);
    let (mut db, mut live) = (database.open(), days(1, 2, 1));
    live.iter_mut().for_each(|record| record.origin = Origin::LIVE);
    let [earlier, later] = [days(1, 0, 2), days(2, 2, 1)];
    let observed_days = || database.number("sum(observed_ms) FROM hourly") / DAY_MS as u64;
    simulation::load(&mut db, &earlier).unwrap();
    assert_eq!(observed_days(), 2);
    simulation::load(&mut db, &live).unwrap();
    assert_eq!(simulation::load(&mut db, &[&later[..], &earlier].concat()).unwrap(), later.len() as u64);
    assert_eq!([observed_days(), database.number("count(*) FROM fleet")], [1, 1]);

    let aside = desk.start(&format!("frames --set-aside --db {}", database.address)).succeeds().bytes();
    assert_eq!(aside, frames(earlier.iter().chain(&later)));
    desk.write("sent.bin", [aside, frames(&live)].concat());
    let report = report::build(
        &[desk.path("sent.bin")],
        "",
        &Sites::none(jiff::tz::TimeZone::UTC),
        &Filter::default(),
    )
    .unwrap();
    assert_eq!(
        figures(&Site::serve(&desk, &format!("--db {}", database.address)).get("audience")),
        figures(&report.html)
    );
    assert!(report.html.contains("Records of replays and simulations"));
}
