//! What a link loses, the camera still has, and a reader that keeps state asks for it.

use std::collections::BTreeSet;
use std::fs;
use std::os::unix::fs::PermissionsExt;

use lookcam_record::{Body, DeviceId, Origin, Record, Visit};

use crate::broker::{Mosquitto, OPEN};
use crate::harness::{CHATTY, Desk, Feed, Process, VIDEO_HEADER, json_lines, video_frame, wait_until};
use crate::mqtt::{assert_whole, clean_stops, configure, record_frames};
use crate::serial::Cable;

fn ids(records: &[Record]) -> BTreeSet<(u32, u32)> {
    records.iter().map(|record| (record.boot, record.seq)).collect()
}

/// Checks that the readers printed each record of the outbox once.
#[track_caller]
fn await_all(desk: &Desk, earlier: &[Record], reader: &Process, mut carry: impl FnMut()) {
    let all = || [earlier, &reader.records()].concat();
    wait_until("every record has come", || {
        carry();
        ids(&all()) == ids(&desk.outbox())
    });
    assert_whole(&all());
}

#[test]
fn a_reader_that_starts_after_the_camera_gets_all_its_boots() {
    let desk = Desk::new();
    let broker = Mosquitto::start(&desk, OPEN);
    configure(&desk, &broker.url(), "");
    record_frames(&desk, 20).succeeds();
    record_frames(&desk, 20).succeeds();
    let _firmware = record_frames(&desk, 20);
    await_all(&desk, &[], &broker.decode("--format raw --state seen"), || {});
    let mode = |path| fs::metadata(path).unwrap().permissions().mode() & 0o777;
    assert!(fs::read_dir(desk.path("outbox")).unwrap().all(|file| {
        let path = file.unwrap().path();
        path.extension().is_none_or(|ending| ending != "records") || mode(path) == 0o600
    }));
}

#[test]
fn what_overruns_the_brokers_queue_shows_as_missing_and_comes_when_the_camera_returns() {
    let desk = Desk::new();
    let broker = Mosquitto::start(&desk, &format!("{OPEN}max_queued_messages 10\nmax_inflight_messages 1\n"));
    configure(&desk, &broker.url(), "");
    let options = "--format raw --state seen";
    broker.decode(options).stop();
    record_frames(&desk, 50).succeeds();
    let made = desk.outbox().len();

    let requests = broker.watch("lookcam/+/resend");
    let reader = broker.decode(options);
    wait_until("it asks for the end", || requests.text().contains(&format!("-{} ", made - 1)));
    let reader = reader.stop();
    let got = reader.records();
    assert!(got.len() < 20 && reader.log().contains(&format!("; {} missing", made - got.len())));

    let _firmware = record_frames(&desk, 1);
    await_all(&desk, &got, &broker.decode(options), || {});
}

#[test]
fn restarts_while_a_serial_reader_is_away_lose_no_boot_and_a_second_reader_is_refused() {
    let desk = Desk::new();
    let (mut camera_side, mut reader_side) = (Cable::plug(&desk, "uart"), Cable::plug(&desk, "usb"));
    desk.write("site.toml", format!("{CHATTY}[outbox]\ndir = 'outbox'\n[serial]\nport = './uart'"));
    let start_reader = || {
        let mut reader = desk.start("decode usb --state seen --format raw");
        reader.await_log("listening to");
        reader
    };
    let mut carry = |is_heard: bool| {
        let (records, requests) = (camera_side.poll(), reader_side.poll());
        if is_heard {
            reader_side.port.write_all(&records).unwrap();
            camera_side.port.write_all(&requests).unwrap();
        }
    };
    let (reader, mut firmware) = (start_reader(), record_frames(&desk, 5));
    assert!(desk.fail("decode usb --baud 9600").contains("in use by another reader"));
    await_all(&desk, &[], &reader, || carry(true));
    let before = reader.stop().records();

    firmware.feed(5);
    firmware.succeeds();
    record_frames(&desk, 5).succeeds();
    carry(false);
    let (reader, _firmware) = (start_reader(), record_frames(&desk, 5));
    await_all(&desk, &before, &reader, || carry(true));
    assert_eq!(clean_stops(&reader.records()), 2);
}

#[test]
fn a_record_counts_only_on_its_own_cameras_topic() {
    let desk = Desk::new();
    let broker = Mosquitto::start(&desk, OPEN);
    let reader = broker.decode("--format raw --count 1");
    for (seq, level) in (0..).zip(["0000000000b2", "a1", "0000000000A1", "0000000000a1"]) {
        let record = Record::new(DeviceId::from_bits(0xa1), 7, seq, Body::Visit(Visit::default()));
        desk.write("frame", &*record.to_frame());
        let line = format!("-h 127.0.0.1 -p {} -q 1 -t lookcam/{level}/records -f frame", broker.port);
        desk.spawn("mosquitto_pub", line.split(' ')).succeeds();
    }
    let reader = reader.succeeds();
    assert!(reader.records()[0].seq == 3 && reader.log().contains("which is not its topic"));
}

#[test]
fn a_card_that_moves_to_another_board_delivers_its_backlog_under_the_old_id() {
    let desk = Desk::new();
    let broker = Mosquitto::start(&desk, OPEN);
    desk.write("site.toml", "records.device = 'beef'\noutbox.dir = 'outbox'");
    record_frames(&desk, 1).succeeds();
    let reader = broker.decode("--format raw");
    configure(&desk, &broker.url(), "");
    record_frames(&desk, 1).succeeds();
    await_all(&desk, &[], &reader, || {});
}

#[test]
fn a_live_line_dates_a_camera_that_has_no_clock() {
    let desk = Desk::new();
    desk.write("site.toml", "records.clock = 'never'");
    let sent = desk.run("simulate --config site.toml --fast --duration 2m --out -");
    let cable = Cable::plug(&desk, "uart");
    let mut reader = desk.start(&format!("decode uart --format jsonl --count {}", sent.records().len()));
    reader.await_log("listening to");
    cable.port.write_all(&sent.bytes()).unwrap();
    let records = json_lines(&reader.succeeds().text());
    assert!(
        records.iter().all(|record| record["dated_on_arrival"] == true && record["origin"] == "simulated")
    );
}

#[test]
fn recordings_that_begin_alike_get_boots_of_their_own() {
    let desk = Desk::new();
    let clip = [VIDEO_HEADER, &video_frame().repeat(5)].concat();
    let mut other = clip.clone();
    other[clip.len() - 4096..].reverse();
    other[clip.len() - 2000..].fill(90);
    let boot = |clip: &[u8], options: &str| {
        desk.write("clip.y4m", clip);
        let records = desk.run(&format!("run --source clip.y4m --out -{options}")).records();
        assert!(
            records.iter().all(|record| (record.boot, record.origin) == (records[0].boot, Origin::REPLAY))
        );
        records[0].boot
    };
    let boots = [boot(&clip, ""), boot(&other, ""), boot(&clip, " --seed 9"), boot(&clip, "")];
    assert_eq!((BTreeSet::from(boots).len(), boots[0]), (3, boots[3]));
}

#[test]
fn a_replay_under_a_cameras_id_has_sensors_of_its_own() {
    let desk = Desk::new();
    let broker = Mosquitto::start(&desk, OPEN);
    let site = format!(
        "records = {{ device = 'a1', presence = true }}\nmqtt = {{ url = '{}', home_assistant = true }}\n{}",
        broker.url(),
        include_str!("../../demo/site.toml")
    );
    desk.write("site.toml", site);
    let watcher = broker.watch("lookcam/+/summary lookcam/+/json/# lookcam/+/trial/# homeassistant/#");
    desk.run(concat!("run --config site.toml --source ", env!("CARGO_MANIFEST_DIR"), "/demo/clip.mjpeg"));
    broker.publish("ready", "no");
    wait_until("every message has come", || watcher.text().contains("ready no"));
    let text = watcher.text();
    assert!(text.contains("lookcam_0000000000a1_trial/occupancy/config"), "{text}");
    assert!(text.contains("lookcam/0000000000a1/trial/summary {\"passers\":4,"), "{text}");
    for live in ["a1/summary", "a1/json/presence", "lookcam_0000000000a1/", "lookcam_0000000000a1\""] {
        assert!(!text.contains(live), "{live} in {text}");
    }
}

#[test]
fn home_assistant_sees_each_restart_as_a_fall_to_zero() {
    let desk = Desk::new();
    let broker = Mosquitto::start(&desk, OPEN);
    let watcher = broker.watch("lookcam/+/summary");
    let mut passers = 0;
    let link = format!("[mqtt]\nurl = '{}'\nhome_assistant = true\nmax_per_s = 100000", broker.url());
    for (duration, link) in [("1m", &*link), ("5m", ""), ("1m", &link)] {
        desk.write("site.toml", format!("[outbox]\ndir = 'outbox'\ndrain_s = 60\n{link}"));
        let line = format!(
            "simulate --config site.toml --fast --start 2026-03-02T12:00:00Z --duration {duration} --out -"
        );
        let records = desk.run(&line).records();
        passers += records.iter().filter(|record| matches!(record.body, Body::Visit(_))).count() as u64;
    }
    broker.publish("ready", "no");
    wait_until("every summary has come", || watcher.text().contains("ready no"));
    let (mut sum, mut before) = (0, 0);
    for line in watcher.text().lines().filter_map(|line| line.split_once("/summary ")) {
        let now = json_lines(line.1)[0]["passers"].as_u64().unwrap();
        (sum, before) = (sum + if now * 10 < before * 9 { now } else { now - before }, now);
    }
    assert!(passers > 20 && sum == passers, "{sum} for {passers}");
}
