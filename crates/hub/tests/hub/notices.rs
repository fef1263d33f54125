//! What cameras say in words: causes and rollouts on the Fleet page, and a place's settings for a spare.

use std::fs;

use lookcam_hub::database::Dialect;
use lookcam_hub::now_ms;
use lookcam_reader::report::units::{DAY_MS, HOUR_MS};
use lookcam_record::{
    Body, CALIBRATION_HEADING, DeviceId, Health, Notice, Record, Stage, State, Subject, filled,
};

use crate::harness::database::Database;
use crate::harness::web::Site;
use crate::harness::{Desk, csv_columns, frames};
use crate::on_both_databases;

on_both_databases!(
    the_fleet_page_gives_each_cameras_own_cause,
    a_place_is_kept_whole_through_pruning_and_a_blank_spare
);

fn boot(camera: u64, boot: u32, ago_ms: i64, bodies: Vec<Body>) -> Vec<Record> {
    let record = |(body, seq)| {
        let mut record = Record::new(DeviceId::from_bits(camera), boot, seq, body);
        record.boot_unix_ms = Some((now_ms() - ago_ms) as u64);
        record
    };
    bodies.into_iter().zip(0..).map(record).collect()
}

fn health(state: State) -> Body {
    Body::Health(filled!(Health { state }))
}

fn notice(subject: Subject, text: &str) -> Body {
    Body::Notice(filled!(Notice { subject, parts: 1, text: text.parse().unwrap() }))
}

fn update(stage: Stage, cause: &str) -> Body {
    let (release, text) = ("0.2.0+7".parse().ok(), cause.parse().unwrap());
    Body::Notice(filled!(Notice { subject: Subject::UPDATE, stage, release, parts: 1, text }))
}

fn the_fleet_page_gives_each_cameras_own_cause(dialect: Dialect) {
    let desk = Desk::new();
    let database = Database::new(&desk, dialect);
    let options = format!("--db {}", database.address);
    let refused = || notice(Subject::CAMERA, "rtsp://cam: it refuses the <b>login");
    let restart = notice(Subject::RESTART, "its config was edited");
    let boots = [
        boot(1, 1, 0, vec![health(State::NO_CAMERA), refused()]),
        boot(2, 1, HOUR_MS, vec![restart, health(State::STOPPED)]),
        boot(3, 1, HOUR_MS, vec![health(State::NO_CAMERA), refused()]),
        boot(3, 2, 0, vec![health(State::NO_CAMERA), notice(Subject::START, "it hung")]),
        boot(4, 2, 0, vec![health(State::OK), update(Stage::TAKEN_BACK, "it hung")]),
        boot(4, 1, 60_000, vec![health(State::OK), update(Stage::ON_TRIAL, "")]),
        boot(5, 1, 0, vec![health(State::OK), update(Stage::ON_TRIAL, ""), update(Stage::IN_FORCE, "")]),
        boot(6, 1, 0, vec![health(State::OK), update(Stage::IN_FORCE, "")]),
    ];
    for records in boots {
        desk.write("sent.bin", frames(records.iter().rev()));
        desk.run(&format!("collect sent.bin {options}"));
    }
    let site = Site::serve(&desk, &options);
    let rows = csv_columns(&site.get("fleet/cameras.csv"), "camera state advice started_because");
    let row = |camera: u64| rows.iter().find(|row| row.contains(&format!("{camera:012}"))).unwrap();
    assert!(row(1).contains("it refuses the <b>login") && !row(1).contains("ribbon"), "{rows:?}");
    assert!(["Silent", "its config was edited", "password"].iter().all(|it| row(2).contains(it)), "{rows:?}");
    assert!(!row(3).contains("refuses") && row(3).ends_with("it hung"), "{rows:?}");
    assert!(row(4).contains("took back release 0.2.0+7: it hung"), "{rows:?}");
    assert_eq!(
        csv_columns(&site.get("fleet/rollout.csv"), "release stage cameras cause"),
        ["0.2.0+7 in force 2 ", "0.2.0+7 taken back 1 it hung", " not sent one 3 "]
    );
    let page = site.get("fleet");
    assert!(page.contains("<h2>Updates</h2>") && page.contains("the &lt;b&gt;login"));
}

fn a_place_is_kept_whole_through_pruning_and_a_blank_spare(dialect: Dialect) {
    let desk = Desk::new();
    let database = Database::new(&desk, dialect);
    let hub = |line: &str| desk.run(&format!("{line} --db {}", database.address));
    let texts = ["[camera]\n", "height_m = 2\n", CALIBRATION_HEADING, "version = 1\n"];
    let part = |(text, part): (&str, u16)| {
        Body::Notice(filled!(Notice { subject: Subject::PLACE, part, parts: 4, text: text.parse().unwrap() }))
    };
    for record in boot(1, 1, 9 * DAY_MS, texts.into_iter().zip(0..).map(part).collect()).iter().rev() {
        desk.fail(&format!("place 1 --db {}", database.address));
        desk.write("sent.bin", frames([record]));
        hub("collect sent.bin");
    }
    desk.write("sent.bin", frames(&boot(1, 2, 2 * DAY_MS, vec![notice(Subject::PLACE, "")])));
    hub("collect sent.bin --keep-records 1");
    assert_eq!(database.number("count(*) FROM records"), 0);

    let list = hub("place 1");
    assert!(list.contains("without calibration\n2: ") && list.ends_with("with a calibration\n"), "{list}");
    hub("place 1 --version 2 --out door");
    let read = |name| fs::read_to_string(desk.path("door").join(name)).unwrap();
    assert!(read("place.toml").ends_with(".\n[camera]\nheight_m = 2\n"));
    assert!(read("calibration.toml").ends_with(".\nversion = 1\n"));
}
