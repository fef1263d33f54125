//! What a camera tells support: its causes, its answers to signed requests, and its place for a spare.

use std::fs;

use lookcam_record::CALIBRATION_HEADING;

use crate::broker::{Mosquitto, OPEN};
use crate::harness::{Desk, Process, json_lines, wait_until};
use crate::kiosks::{Kiosk, RIBBON, expect, prepare};

/// Waits for a notice that holds these words, and returns it with its parts joined.
#[track_caller]
fn await_notice(reader: &Process, subject: &str, words: &str) -> String {
    let mut found = None;
    wait_until(words, || {
        let mut records = json_lines(reader.text().rsplit_once('\n').unwrap_or_default().0);
        records.retain(|it| it["subject"] == subject);
        let whole =
            records.chunk_by(|_, next| next["part"] != 0).filter(|parts| parts[0]["parts"] == parts.len());
        let mut texts =
            whole.map(|parts| parts.iter().map(|it| it["text"].as_str().unwrap()).collect::<String>());
        found = texts.find(|text| text.contains(words));
        found.is_some()
    });
    found.unwrap()
}

#[test]
fn every_restart_and_fault_gives_its_cause_and_no_answer_holds_a_secret() {
    let desk = Desk::new();
    let broker = Mosquitto::start(&desk, OPEN);
    let (everything, reader, remote) =
        (broker.watch("lookcam/#"), broker.decode("--format jsonl"), prepare(&desk));
    // The broker is no camera, so no frames come.
    let card = format!(
        "# was hunter1\ncamera = {{ source = 'http://me:hunter2@127.0.0.1:{}/hunter3', hfov_deg = 71 }}\n\
         mqtt = {{ url = '{}', username = 'me', password = 'hunter4' }}\n{remote}",
        broker.port,
        broker.url()
    );
    let kiosks = &mut [Kiosk::start(&desk, 1, &card, &[])];
    await_notice(&reader, "camera", "http://127.0.0.1");
    let path = kiosks[0].folder.join("lookcam.toml");
    let card = fs::read_to_string(&path).unwrap();
    fs::write(&path, format!("{card}[audience]\npasword hunter5")).unwrap();
    await_notice(&reader, "config", "line ");
    fs::write(&path, card.replace("= 71", "= 72")).unwrap();
    ["restart", "start"]
        .iter()
        .for_each(|subject| drop(await_notice(&reader, subject, "its config was edited")));
    for (loses_power, cause) in [(false, "crashed or was killed"), (true, "lost its power")] {
        kiosks[0].loses_power = loses_power;
        kiosks[0].restart();
        await_notice(&reader, "start", cause);
    }
    kiosks[0].await_status(|it| it["state"] == "no_camera");

    let ask = |what: &str, key: &str| format!("ask {what} --device 1 --key {key} --to {}", broker.url());
    expect(kiosks, &ask("doctor", "key"), true, "FAIL  camera      http://127.0.0.1");
    expect(kiosks, &ask("log", "key"), true, "this is device 000000000001");
    expect(kiosks, &ask("config", "key"), true, "hfov_deg = 72");
    expect(kiosks, &ask("config", "release-key"), false, "the signature is bad");
    let (said, key) = (everything.text(), remote.split('"').nth(1).unwrap());
    assert!(said.contains("(hidden)") && !said.contains("hunter") && !said.contains(key));

    // The first order that was overheard.
    let start = said.find("{\"call\":").unwrap();
    let order =
        said[start..].split("lookcam/000000000001/").find(|it| it.contains("signed request")).unwrap();
    broker.publish("lookcam/000000000001/request", order.trim_start_matches("request ").trim_end());
    wait_until("it is refused", || everything.text().contains("it is a replay"));
}

#[test]
fn a_spare_takes_over_a_places_settings_and_calibration() {
    let desk = Desk::new();
    let broker = Mosquitto::start(&desk, OPEN);
    let (reader, calibration) =
        (broker.decode("--format jsonl"), include_str!("../fixtures/calibration-v1.toml"));
    desk.write("old.toml", calibration);
    let rest = format!("{RIBBON}\nmqtt.url = '{}'\n{}", broker.url(), prepare(&desk));
    let old = format!("tracker.calibration = '../old.toml'\n{rest}[[zone]]\nname = 'till'");
    let dead = Kiosk::start(&desk, 1, &old, &[]);
    let place = await_notice(&reader, "place", "till");
    drop(dead);
    let (settings, calibration) = place.split_once(CALIBRATION_HEADING).unwrap();
    desk.write("place.toml", settings);
    desk.write("calibration.toml", calibration);

    let reader = broker.decode("--format jsonl");
    let kiosks = &mut [Kiosk::start(&desk, 2, &format!("tracker.calibration = 'own.toml'\n{rest}"), &[])];
    let to = format!("--device 2 --key key --to {}", broker.url());
    expect(kiosks, &format!("send-config place.toml {to}"), true, "in force");
    expect(kiosks, &format!("send-calibration calibration.toml {to}"), true, "saved");
    assert_eq!(await_notice(&reader, "place", CALIBRATION_HEADING), place);
}
