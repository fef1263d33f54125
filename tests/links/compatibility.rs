//! What commit 8666764 wrote must open whole for ever. `tests/fixtures/8666764/README.md` tells of each file.

use std::collections::BTreeSet;
use std::fs;
use std::io::Write;
use std::process::Command;

use lookcam_record::{Body, Record};

use crate::harness::{Desk, Feed, json_lines, records_in, wait_until};
use crate::serial::Cable;

const CHECKOUT: &str = env!("CARGO_MANIFEST_DIR");
const COMMIT: &str = "86667640171aefe9cbed1f11ec1b783b0fa980e3";
const SEGMENTS: [&str; 2] = ["outbox/0000000001-0000000000.records", "outbox/0000000002-0000000000.records"];

/// A desk with copies of these fixtures.
fn desk_with(names: &[&str]) -> Desk {
    let desk = Desk::new();
    for name in names {
        fs::create_dir_all(desk.path(name).parent().unwrap()).unwrap();
        fs::copy(format!("{CHECKOUT}/tests/fixtures/8666764/{name}"), desk.path(name)).unwrap();
    }
    desk
}

#[test]
fn old_records_of_every_kind_keep_every_field() {
    let desk = desk_with(&["records.bin", "records.jsonl"]);
    let then = json_lines(str::from_utf8(&desk.read("records.jsonl")).unwrap());
    let kinds: BTreeSet<_> = then.iter().map(|record| record["kind"].as_str().unwrap()).collect();
    assert_eq!((then.len(), kinds.len()), (43, 8));
    for file in ["records.bin", "records.jsonl"] {
        let now = json_lines(&desk.run(&format!("decode {file} --strict --format jsonl")).text());
        assert_eq!(now.len(), then.len(), "{file}");
        // A later version may add fields.
        for (now, then) in now.iter().zip(&then) {
            for (key, value) in then.as_object().unwrap() {
                assert_eq!(now.get(key), Some(value), "{key} of {then} in {file}");
            }
        }
    }
}

#[test]
fn an_old_reader_state_lets_through_only_what_it_had_not_seen() {
    let desk = desk_with(&["records.bin", "reader.state"]);
    let all = records_in(&desk.read("records.bin"));
    let unseen = all.iter().enumerate().filter(|(index, record)| *index >= 40 || record.seq == 5);
    let unseen: Vec<Record> = unseen.map(|(_, record)| record.clone()).collect();
    assert_eq!(unseen.len(), 5);
    assert_eq!(desk.run("decode records.bin --strict --state reader.state --format raw").records(), unseen);
}

#[test]
fn an_old_outbox_sends_what_was_waiting_and_resends_what_had_gone() {
    let desk = desk_with(&[SEGMENTS[0], SEGMENTS[1], "outbox/delivered"]);
    let [delivered, waiting] = SEGMENTS.map(|segment| records_in(&desk.read(segment)));
    assert_eq!((delivered.len(), waiting.len()), (12, 12));
    let mut cable = Cable::plug(&desk, "uart");
    let port = desk.path("uart");
    desk.write(
        "site.toml",
        format!("records.device = 'beef'\noutbox.dir = 'outbox'\nserial.port = {port:?}"),
    );
    let mut firmware = desk.firmware();
    wait_until("the waiting records have come", || cable.records().len() >= waiting.len());
    assert_eq!(cable.records(), waiting);

    let boot = delivered[0].boot;
    writeln!(cable.port, "resend 0 {boot}").unwrap();
    wait_until("the others have come", || cable.records().len() >= waiting.len() + delivered.len());
    assert_eq!(cable.records()[waiting.len()..], delivered);
    firmware.feed(1);
    firmware.succeeds();
}

/// The tracker's search may change, so this counts people and does not compare bytes.
#[test]
fn old_tables_still_find_the_people_of_the_demo() {
    let advice = "this test needs git and the full history: in a shallow clone, run git fetch --unshallow";
    let shown =
        Command::new("git").args(["-C", CHECKOUT, "show", &format!("{COMMIT}:models/tables.bin")]).output();
    let shown = shown.expect(advice);
    assert!(shown.status.success(), "{advice}\n{}", String::from_utf8_lossy(&shown.stderr));

    let desk = Desk::new();
    desk.write("tables.bin", shown.stdout);
    desk.write(
        "site.toml",
        format!("tracker.tables = 'tables.bin'\n{}", include_str!("../../demo/site.toml")),
    );
    std::os::unix::fs::symlink(format!("{CHECKOUT}/demo/clip.mjpeg"), desk.path("clip.mjpeg")).unwrap();
    let records = desk.run("run --config site.toml --source clip.mjpeg --out -").records();
    let has_looked: Vec<bool> = records
        .iter()
        .filter_map(|record| if let Body::Visit(visit) = &record.body { Some(visit.looks > 0) } else { None })
        .collect();
    assert_eq!((has_looked.len(), has_looked.iter().filter(|&&has| has).count()), (4, 3));
}
