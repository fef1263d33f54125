//! Delivery through a real broker.

use std::collections::{BTreeMap, HashSet};

use lookcam_record::{Body, Record, State};
use serde_json::Value;

use crate::broker::{Mosquitto, OPEN};
use crate::harness::{AWKWARD_CREATIVE, AWKWARD_TARGET, CHATTY, Desk, Feed, Process, wait_until};

const TLS: &str = "certfile server.crt\nkeyfile server.key\n";
const PASSWORD: &str = "c0rrect-horse";

pub fn configure(desk: &Desk, url: &str, mqtt: &str) {
    desk.write(
        "site.toml",
        format!("{CHATTY}[outbox]\ndir = \"outbox\"\nmax_kib = 256\ndrain_s = 60\n[mqtt]\nurl = \"{url}\"\nmax_per_s = 100000\n{mqtt}"),
    );
}

/// Each boot's sequence numbers, in the order given.
fn seqs_by_boot(records: &[Record]) -> BTreeMap<u32, Vec<u32>> {
    let mut boots = BTreeMap::<_, Vec<_>>::new();
    records.iter().for_each(|record| boots.entry(record.boot).or_default().push(record.seq));
    boots
}

/// Checks that every boot runs from 0 with nothing missing or repeated.
#[track_caller]
pub fn assert_whole(records: &[Record]) {
    for (boot, mut seqs) in seqs_by_boot(records) {
        seqs.sort();
        assert!(seqs.iter().copied().eq(0..seqs.len() as u32), "boot {boot}: {seqs:?}");
    }
}

pub fn clean_stops(records: &[Record]) -> usize {
    records
        .iter()
        .filter(|record| matches!(&record.body, Body::Health(health) if health.state == State::STOPPED))
        .count()
}

/// Feeds a new firmware until its outbox holds the records of `frames` frames.
pub fn record_frames(desk: &Desk, frames: usize) -> Process {
    let old_boots: HashSet<u32> = desk.outbox().iter().map(|record| record.boot).collect();
    let mut firmware = desk.firmware();
    firmware.feed(frames);
    let is_last =
        |record: &Record| !old_boots.contains(&record.boot) && record.seq as usize >= 2 * frames - 2;
    wait_until("the records are in the outbox", || desk.outbox().iter().any(is_last));
    firmware
}

#[test]
fn ten_thousand_records_outlast_twenty_kills_and_twenty_broker_restarts() {
    let desk = Desk::new();
    let mut broker = Mosquitto::start(&desk, OPEN);
    configure(&desk, &broker.url(), "");
    let decode = broker.decode("--format raw --strict");
    let (mut reached_outbox, mut made_while_down) = (Vec::new(), 0);
    for round in 0..20 {
        let is_down_throughout = round % 4 == 3;
        if is_down_throughout {
            broker.stop();
        }
        let mut firmware = record_frames(&desk, 250);
        if !is_down_throughout {
            firmware.await_log(" is up");
            // Both blows fall while records are being made, stored and sent.
            firmware.feed(40);
            broker.stop();
            broker.resume();
            if round % 2 == 0 {
                wait_until("it has reconnected", || firmware.log().matches(" is up").count() > 1);
            }
            firmware.feed(20 + round);
        }
        drop(firmware);
        reached_outbox.extend(desk.outbox());
        if is_down_throughout {
            made_while_down += 499;
            broker.resume();
        }
    }
    record_frames(&desk, 1).succeeds();
    wait_until("the last record is decoded", || clean_stops(&decode.records()) == 1);
    let decode = decode.stop();

    let decoded = decode.records();
    assert_whole(&decoded);
    let by_id: BTreeMap<_, _> = decoded.iter().map(|record| ((record.boot, record.seq), record)).collect();
    assert!(reached_outbox.iter().all(|record| by_id.get(&(record.boot, record.seq)) == Some(&record)));
    assert!(decoded.len() >= 10_000 && seqs_by_boot(&decoded).len() == 21);
    println!(
        "at least {made_while_down} made while the broker was down; {}",
        decode.log().lines().last().unwrap()
    );
}

#[test]
fn a_wrong_authority_password_or_access_rule_is_explained_and_loses_nothing() {
    let desk = Desk::new();
    desk.make_certificates();
    desk.write("passwords", format!("kiosk:{PASSWORD}\nguest:{PASSWORD}\n"));
    desk.spawn("mosquitto_passwd", ["-U", "passwords"]).succeeds();
    desk.write("rules", "user kiosk\ntopic lookcam/+/records\n");
    desk.write("secret", format!("{PASSWORD}\r\n"));
    desk.write("wrong", "wr0ng-horse");
    let broker = Mosquitto::start(&desk, &format!("{TLS}password_file passwords\nacl_file rules\n"));
    let url = broker.url().replace("mqtt", "mqtts");
    let reading = format!("decode {url} --format raw --username kiosk --password-file");
    assert!(
        desk.fail(&format!("{reading} secret --ca-file other.crt"))
            .contains("not signed by a trusted authority")
    );
    assert!(
        desk.fail(&format!("{reading} wrong --ca-file ca.crt")).contains("check the username and password")
    );
    let mut decode = desk.start(&format!("{reading} secret --ca-file ca.crt"));
    decode.await_log("listening to");

    let login = |ca: &str, user: &str, password: &str| {
        configure(
            &desk,
            &url,
            &format!("ca_file = \"{ca}.crt\"\nusername = \"{user}\"\npassword = \"{password}\""),
        );
    };
    for (ca, user, password, cause) in [
        ("other", "kiosk", PASSWORD, "not signed by a trusted authority: check ca_file"),
        ("ca", "kiosk", "wr0ng-horse", "check the username and password"),
        ("ca", "guest", PASSWORD, "check its access rules"),
    ] {
        login(ca, user, password);
        let mut firmware = record_frames(&desk, 50);
        firmware.await_log(cause);
        assert!(!firmware.log().contains("-horse"));
    }
    assert_eq!((desk.outbox().len(), decode.records().len()), (3 * 99, 0));

    login("ca", "kiosk", PASSWORD);
    let firmware = record_frames(&desk, 1).succeeds();
    wait_until("the last record is decoded", || clean_stops(&decode.records()) == 1);
    assert_whole(&decode.records());
    assert_eq!(decode.records().len(), 3 * 99 + 2);
    assert!(!(firmware.log() + &decode.log()).contains("-horse"));
}

#[test]
fn a_client_certificate_is_a_login() {
    let desk = Desk::new();
    desk.make_certificates();
    let settings = format!("{TLS}cafile ca.crt\nrequire_certificate true\nuse_identity_as_username true\n");
    let broker = Mosquitto::start(&desk, &settings);
    let url = broker.url().replace("mqtt", "mqtts");
    let reading = format!("decode {url} --format raw --ca-file ca.crt --cert-file client.crt --key-file");
    assert!(desk.fail(&format!("{reading} other.key")).contains("do not work together"));
    let mut decode = desk.start(&format!("{reading} client.key"));
    decode.await_log("listening to");

    configure(&desk, &url, "ca_file = \"ca.crt\"\ncert_file = \"client.crt\"\nkey_file = \"client.key\"");
    record_frames(&desk, 5).succeeds();
    wait_until("the last record is decoded", || clean_stops(&decode.records()) == 1);
    assert_whole(&decode.records());
}

#[test]
fn two_hundred_cameras_reach_one_reader_with_no_gap() {
    let desk = Desk::new();
    let broker = Mosquitto::start(&desk, OPEN);
    let decode = broker.decode("--format raw --strict");
    desk.write("site.toml", "[outbox]\ndrain_s = 60");
    desk.run(&format!(
        "simulate --config site.toml --mqtt {} --cameras 200 --fast --duration 10m --out sent.bin",
        broker.url()
    ));
    let sent = desk.read("sent.bin");
    wait_until("all is decoded", || decode.bytes().len() >= sent.len());
    let decode = decode.stop();

    let decoded = decode.records();
    assert_whole(&decoded);
    assert_eq!((decode.bytes().len(), clean_stops(&decoded)), (sent.len(), 200));
    assert_eq!(decoded.iter().map(|record| record.device).collect::<HashSet<_>>().len(), 200);
    println!("{}", decode.log().lines().last().unwrap());
}

#[test]
fn a_group_of_readers_splits_the_fleet_and_their_files_merge() {
    let desk = Desk::new();
    let broker = Mosquitto::start(&desk, OPEN);
    let readers = [(); 2].map(|()| broker.decode("--format raw --share billing"));
    desk.write("site.toml", "[outbox]\ndrain_s = 60");
    desk.run(&format!(
        "simulate --config site.toml --mqtt {} --cameras 4 --fast --duration 20m --out sent.bin",
        broker.url()
    ));
    let sent = desk.read("sent.bin").len();
    wait_until("all is decoded", || readers.iter().map(|reader| reader.bytes().len()).sum::<usize>() >= sent);
    let shares = readers.map(|reader| reader.stop().bytes());
    assert!(shares.iter().all(|share| share.len() > sent / 4));
    desk.write("merged.bin", shares.concat());
    assert_eq!(desk.run("decode merged.bin --strict --format raw").bytes().len(), sent);
}

#[test]
fn a_named_reader_misses_nothing_while_it_is_away_and_repeats_nothing() {
    let desk = Desk::new();
    let broker = Mosquitto::start(&desk, OPEN);
    configure(&desk, &broker.url(), "");
    let options = "--format raw --client-id billing --state seen";
    let before = broker.decode(options);
    // Killed before it saved how far it had got, it will send these again.
    let firmware = record_frames(&desk, 30);
    wait_until("the first boot is decoded", || before.records().len() == 59);
    drop(firmware);
    let before = before.stop();

    record_frames(&desk, 30).succeeds();
    let after = broker.decode(options);
    wait_until("the second boot is decoded", || clean_stops(&after.records()) == 1);
    let all = [before.records(), after.stop().records()].concat();
    assert_whole(&all);
    assert_eq!(all.len(), 59 + 60);
}

#[test]
fn presence_is_retained_and_a_player_names_the_creative() {
    let desk = Desk::new();
    let broker = Mosquitto::start(&desk, OPEN);
    configure(&desk, &broker.url(), "prefix = \"mall/east\"");
    broker.publish("mall/east/000000c0ffee/creative", AWKWARD_CREATIVE);
    let mut firmware = desk.firmware();
    let is_named = |record: &Record| matches!(&record.body, Body::Totals(sums) if sums.creative.as_deref() == Some(AWKWARD_CREATIVE));
    wait_until("totals name the creative", || {
        firmware.feed(1);
        desk.outbox().iter().any(is_named)
    });
    firmware.await_log(" is up");
    let watcher = broker.watch("mall/east/+/status");
    wait_until("it is online", || watcher.text().contains("mall/east/000000c0ffee/status online\n"));
    drop(firmware);
    wait_until("its will is published", || watcher.text().contains("status offline\n"));
    let latecomer = broker.watch("mall/east/+/status");
    wait_until("the will is retained", || latecomer.text().contains("status offline\n"));
}

#[test]
fn names_stay_text_in_json_topics_and_home_assistant_finds_its_values() {
    let desk = Desk::new();
    let broker = Mosquitto::start(&desk, OPEN);
    let watcher = broker.watch("lookcam/+/json/# lookcam/+/summary homeassistant/#");
    let config = "[mqtt]\nmax_per_s = 100000\njson = true\nhome_assistant = true\n[outbox]\ndrain_s = 60";
    desk.simulate_awkward_names(config, &format!("--duration 20m --mqtt {}", broker.url()));
    wait_until("the last summary has come", || {
        watcher
            .text()
            .split_inclusive('\n')
            .any(|line| line.contains("/summary ") && line.ends_with("\"stopped\"}\n"))
    });
    let text = watcher.text();
    let messages = |prefix: &str| -> Vec<(&str, Value)> {
        let lines =
            text.lines().filter(|line| line.starts_with(prefix)).map(|line| line.split_once(' ').unwrap());
        lines.map(|(topic, payload)| (topic, serde_json::from_str(payload).unwrap())).collect()
    };

    let looks = messages("lookcam/510000000001/json/look/");
    assert!(!looks.is_empty());
    for (topic, look) in &looks {
        assert_eq!(*topic, "lookcam/510000000001/json/look/%3Cb%3Ea%2Fb%20%23%2B%22x%22%2C%3D%27");
        assert_eq!([&look["target"], &look["creative"]], [AWKWARD_TARGET, AWKWARD_CREATIVE]);
    }
    let (summary_topic, summary) = messages("lookcam/510000000001/summary").pop().unwrap();
    assert_eq!(summary["passers"], messages("lookcam/510000000001/json/visit").len());
    let sensors = messages("homeassistant/sensor/lookcam_510000000001/");
    assert_eq!(sensors.len(), summary.as_object().unwrap().len());
    for (_, sensor) in sensors {
        let key = sensor["value_template"]
            .as_str()
            .unwrap()
            .trim_start_matches("{{ value_json.")
            .trim_end_matches(" }}");
        assert!(sensor["state_topic"] == summary_topic && !summary[key].is_null(), "{sensor}");
    }
}
