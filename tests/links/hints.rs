//! Occlusion hints, from one camera's records to another's tracker.

use std::io::Write;

use lookcam_record::{Body, DeviceId, Hint, Record};

use crate::broker::{Mosquitto, OPEN};
use crate::harness::{Desk, Feed, records_in};
use crate::serial::Cable;

const SITE: &str = include_str!("../../demo/site.toml");
/// A peer that stands among the demo's passers.
const WITH_A_PEER: &str = "[hints]\npeers_xz_m = [[0.0, 2.5]]\n";

/// Replays the demo clip with more config, and gives its records.
fn replay(desk: &Desk, more: &str, name: &str) -> Vec<Record> {
    desk.write("clip.mjpeg", include_bytes!("../../demo/clip.mjpeg"));
    desk.write("replay.toml", format!("{SITE}{more}"));
    desk.run(&format!("run --config replay.toml --source clip.mjpeg --out {name}.bin --tracks {name}.csv"));
    records_in(&desk.read(&format!("{name}.bin")))
}

/// Someone stands right before the lens for 15 s.
fn blocked_from(start_ms: u64) -> Vec<u8> {
    let frame = |seq: u32| {
        let mut hint = Hint::default();
        (hint.at_ms, hint.z_cm, hint.duration_ms) = (start_ms + 500 * u64::from(seq), 30, 600);
        Record::new(DeviceId::from_bits(2), 7, seq, Body::Hint(hint)).to_frame().to_vec()
    };
    (0..30).flat_map(frame).collect()
}

#[test]
fn a_replay_sends_hints_only_to_peers_and_takes_each_at_its_time() {
    let desk = Desk::new();
    let has_hints = |records: Vec<Record>| records.iter().any(|record| matches!(record.body, Body::Hint(_)));
    assert!(has_hints(replay(&desk, WITH_A_PEER, "alone")));

    desk.write("during.records", blocked_from(0));
    desk.write("after.records", blocked_from(60_000));
    for (file, name) in [("during", "first"), ("during", "second"), ("after", "late")] {
        assert!(!has_hints(replay(&desk, &format!("[hints]\nfrom = '{file}.records'"), name)));
    }
    let [alone, first, second, late] =
        ["alone", "first", "second", "late"].map(|name| desk.read(&format!("{name}.csv")));
    assert!(first == second && desk.read("first.bin") == desk.read("second.bin"));
    assert!(first != alone, "the hints changed nothing");
    assert!(late == alone, "hints were taken before their time");
}

#[test]
fn hints_cross_a_broker() {
    let desk = Desk::new();
    let broker = Mosquitto::start(&desk, OPEN);
    let url = broker.url();
    desk.write("site.toml", format!("{SITE}[hints]\nfrom = '{url}'"));
    let mut firmware = desk.firmware();
    firmware.await_log("listening to");
    // A slow replay's hints would rightly be stale, so they are stored first and then sent at once.
    let peer = |url: &str, drain_s: u8| {
        format!(
            "{WITH_A_PEER}[records]\ndevice = 'b2'\n[mqtt]\nurl = '{url}'\n[outbox]\ndir = 'stored'\ndrain_s = {drain_s}"
        )
    };
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    replay(&desk, &peer(&format!("mqtt://{}", silent.local_addr().unwrap()), 0), "storing");
    replay(&desk, &peer(&url, 10), "sending");
    firmware.await_log("the first hint has come, from device 0000000000b2");
    firmware.feed(3);
    firmware.succeeds();
}

#[test]
fn hints_cross_a_serial_line() {
    let desk = Desk::new();
    let mut cable = Cable::plug(&desk, "peer");
    desk.write("site.toml", format!("{SITE}[hints]\nfrom = 'peer'"));
    let mut firmware = desk.firmware();
    firmware.await_log("listening to");
    Write::write_all(&mut cable.port, &blocked_from(0)).unwrap();
    firmware.await_log("the first hint has come, from device 000000000002");
    firmware.feed(3);
    firmware.succeeds();
}

#[test]
fn a_file_of_hints_that_cannot_serve_is_refused_with_its_cause() {
    let desk = Desk::new();
    desk.write("clip.mjpeg", include_bytes!("../../demo/clip.mjpeg"));
    desk.write("peer.bin", blocked_from(0));
    for (from, out, cause) in [
        ("absent.bin", "out.bin", "cannot read hints from"),
        ("site.toml", "out.bin", "holds no records"),
        (".", "out.bin", "neither a file nor a serial port"),
        ("peer.bin", "peer.bin", "is an input"),
    ] {
        desk.write("site.toml", format!("{SITE}[hints]\nfrom = '{from}'"));
        let log = desk.fail(&format!("run --config site.toml --source clip.mjpeg --out {out}"));
        assert!(log.contains(cause), "{from}: {log}");
    }
}
