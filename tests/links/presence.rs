//! Presence from the camera, on each link.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;

use lookcam_record::{Body, Presence, Record};
use serde_json::Value;

use crate::broker::{Mosquitto, OPEN};
use crate::harness::{CHATTY, Desk, Feed, VIDEO_HEADER, json_lines, wait_until};
use crate::serial::Cable;

fn states(records: &[Record]) -> Vec<&Presence> {
    records
        .iter()
        .filter_map(|record| if let Body::Presence(state) = &record.body { Some(state) } else { None })
        .collect()
}

#[test]
fn a_replay_tells_of_each_passer_and_look_with_totals_only_and_leaves_no_gap() {
    let desk = Desk::new();
    desk.write(
        "site.toml",
        format!(
            "records = {{ presence = true, totals_only = true }}\n{}",
            include_str!("../../demo/site.toml")
        ),
    );
    desk.write("clip.mjpeg", include_bytes!("../../demo/clip.mjpeg"));
    let records = desk.run("run --config site.toml --source clip.mjpeg --out -").records();
    let states = states(&records);
    assert!(states.windows(2).all(|pair| (200..=2000).contains(&(pair[1].at_ms - pair[0].at_ms))));
    assert!(states.iter().all(|state| !state.blind && state.nearest_cm.is_some() == (state.people > 0)));
    let at = |at_ms| {
        states.iter().rfind(|state| state.at_ms <= at_ms).map(|state| (state.people > 0, state.watchers))
    };
    // Half a second into each of the true looks, and before, between and after them.
    let expected = [
        (800, false, 0),
        (2780, true, 1),
        (6000, true, 0),
        (8100, true, 1),
        (11_100, true, 1),
        (14_900, false, 0),
    ];
    for (at_ms, is_anyone_there, watchers) in expected {
        assert_eq!(at(at_ms), Some((is_anyone_there, watchers)), "at {at_ms}");
    }

    desk.write(
        "records.bin",
        records.iter().flat_map(|record| record.to_frame().to_vec()).collect::<Vec<_>>(),
    );
    let decoded = json_lines(&desk.run("decode records.bin --strict --format jsonl").text());
    assert_eq!(decoded.len(), records.len());
    assert!(decoded.iter().all(|record| record.get("seq").is_none() == (record["kind"] == "presence")));
    desk.write("records.csv", desk.run("decode records.bin --format csv").bytes());
    assert_eq!(json_lines(&desk.run("decode records.csv --strict --format jsonl").text()), decoded);
}

#[test]
fn a_dark_or_missing_camera_is_blind() {
    let desk = Desk::new();
    desk.write("site.toml", "records.presence = true");
    let mut firmware = desk.start("run --config site.toml --source - --out -");
    firmware.send(VIDEO_HEADER);
    firmware.feed(2);
    firmware.send(&[&b"FRAME\n"[..], &[0; 64 * 64]].concat().repeat(40));
    let records = firmware.succeeds().records();
    assert_eq!([states(&records)[1].blind, states(&records).last().unwrap().blind], [false, true]);

    // With no frame, the frames' clock never starts.
    let missing = desk.start("run --config site.toml --source /dev/video987 --out -");
    wait_until("it has said so twice", || states(&missing.records()).len() >= 2);
    assert!(states(&missing.records()).iter().all(|state| state.blind));
}

#[test]
fn on_a_serial_line_it_overtakes_a_backlog_and_is_never_stored() {
    let desk = Desk::new();
    desk.write(
        "site.toml",
        format!(
            "outbox.dir = 'outbox'\nserial = {{ port = {:?}, baud = 9600 }}\n{CHATTY}presence = true",
            desk.path("uart")
        ),
    );
    let mut firmware = desk.firmware();
    firmware.feed(1000);
    let mut cable = Cable::plug(&desk, "uart");
    wait_until("the backlog has begun", || cable.records().iter().any(Record::is_numbered));
    wait_until("fresh presence has come", || {
        firmware.feed(1);
        states(&cable.records()).iter().any(|state| state.at_ms >= 1_000_000)
    });
    let records = cable.records();
    let numbered: Vec<_> =
        records.iter().filter(|record| record.is_numbered()).map(|record| record.seq).collect();
    assert!(numbered.len() < 1800 && numbered.iter().copied().eq(0..numbered.len() as u32));
    wait_until("the outbox is on the disk", || desk.outbox().len() > 1800);
    assert!(desk.outbox().iter().all(Record::is_numbered));
}

#[test]
fn on_a_broker_it_reaches_decode_and_home_assistant_and_none_is_kept_through_an_outage() {
    let desk = Desk::new();
    let mut broker = Mosquitto::start(&desk, OPEN);
    let away =
        format!("-h 127.0.0.1 -p {} -q 1 -v -c -i away -t lookcam/+/trial/presence -t done", broker.port);
    desk.spawn("mosquitto_sub", away.split(' ').chain(["-E"])).succeeds();
    let mqtt = format!("mqtt = {{ url = {:?}, home_assistant = true }}", broker.url());
    desk.write("site.toml", format!("{mqtt}\n{CHATTY}presence = true"));
    broker.stop();
    let mut firmware = desk.firmware();
    firmware.feed(50);
    broker.resume();
    let (decode, watcher) =
        (broker.decode("--format raw"), broker.watch("homeassistant/binary_sensor/# lookcam/+/trial/#"));
    wait_until("presence has come", || {
        firmware.feed(1);
        !states(&decode.records()).is_empty() && watcher.text().contains("/trial/presence {")
    });
    // The pipe can hold the last 16 frames.
    assert!(states(&decode.records()).iter().all(|state| state.at_ms >= 30_000));
    wait_until("the sensor is announced", || watcher.text().contains("/occupancy/config"));
    let text = watcher.text();
    let sensor = text.lines().find_map(|line| {
        line.strip_prefix("homeassistant/binary_sensor/lookcam_000000c0ffee_trial/occupancy/config ")
    });
    let sensor: Value = serde_json::from_str(sensor.unwrap()).unwrap();
    assert_eq!(
        [&sensor["device_class"], &sensor["state_topic"]],
        ["occupancy", "lookcam/000000c0ffee/trial/presence"]
    );

    drop(firmware);
    broker.publish("done", "yes");
    assert_eq!(
        desk.spawn("mosquitto_sub", away.split(' ').chain(["-C", "1"])).succeeds().text(),
        "done yes\n"
    );
}

#[test]
fn a_broker_that_forbids_it_still_gets_the_records() {
    let desk = Desk::new();
    desk.write("acl", "topic lookcam/+/records");
    let broker = Mosquitto::start(&desk, &format!("{OPEN}acl_file acl"));
    let decode = broker.decode("--format raw");
    desk.write("site.toml", format!("mqtt.url = {:?}\n{CHATTY}presence = true", broker.url()));
    let mut firmware = desk.firmware();
    firmware.feed(5);
    firmware.await_log("/presence");
    wait_until("records have come", || decode.records().len() > 5);
}

#[test]
fn the_players_socket_gives_it_only_to_those_who_ask() {
    let desk = Desk::new();
    let ask = |line: &str| {
        wait_until("the socket is there", || desk.path("player.sock").exists());
        let mut stream = UnixStream::connect(desk.path("player.sock")).unwrap();
        writeln!(stream, "{line}").unwrap();
        stream.shutdown(std::net::Shutdown::Write).unwrap();
        BufReader::new(stream).lines().map(Result::unwrap)
    };
    desk.write("site.toml", "player.socket = 'player.sock'");
    let mut firmware = desk.firmware();
    assert!(ask("presence").next().unwrap().contains("needs presence = true"));
    firmware.feed(1);
    firmware.succeeds();

    desk.write("site.toml", "player.socket = 'player.sock'\nrecords.presence = true");
    let mut firmware = desk.firmware();
    let mut lines = ask("presence");
    assert_eq!(lines.next().unwrap(), "ok");
    firmware.feed(3);
    assert_eq!(json_lines(&lines.next().unwrap())[0]["people"], 0);
    assert_eq!(Vec::from_iter(ask("creative tea")), ["ok"]);
    firmware.succeeds();
}
