//! Releases sent to real services, through a real broker and over a pty.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::{fs, thread};

use lookcam_record::{Body, Record};
use serde_json::Value;

use crate::broker::{Mosquitto, OPEN};
use crate::harness::{Desk, Process, json_lines, records_in, wait_until};
use crate::kiosks::{Kiosk, RIBBON, build, expect, prepare, release};
use crate::serial::Cable;

const GOOD: &str = "exec lookcam \"$@\"";
const INSTALLED: &str = env!("CARGO_PKG_VERSION");

fn config(remote: &str, broker: &Mosquitto<'_>) -> String {
    format!("{RIBBON}\nmqtt.url = '{}'\n{remote}", broker.url())
}

fn send(broker: &Mosquitto<'_>, ids: &str) -> String {
    format!("send-release release --device {ids} --to {}", broker.url())
}

fn heard(reader: &Process) -> Vec<Value> {
    json_lines(reader.text().rsplit_once('\n').unwrap_or_default().0)
}

/// Waits until every boot that was heard of has come without a gap.
#[track_caller]
fn await_no_gap(reader: &Process) {
    wait_until("no record is missing", || {
        let mut boots = BTreeMap::<_, Vec<_>>::new();
        heard(reader)
            .iter()
            .for_each(|it| boots.entry(it["boot"].as_u64()).or_default().push(it["seq"].as_u64().unwrap()));
        !boots.is_empty() && boots.values().all(|seqs| seqs.iter().max() == Some(&(seqs.len() as u64 - 1)))
    });
}

#[test]
fn a_good_release_is_kept_and_checked_at_every_start() {
    let desk = Desk::new();
    let broker = Mosquitto::start(&desk, OPEN);
    let (reader, card) = (broker.decode("--format jsonl"), config(&prepare(&desk), &broker));
    let kiosks = &mut [Kiosk::start(&desk, 1, &card, &[])];
    for version in ["90.0.0", "90.1.0", "90.2.0"] {
        release(&desk, version, GOOD);
        expect(kiosks, &send(&broker, "1"), true, "000000000001 has kept it");
    }
    assert!(!expect(kiosks, &send(&broker, "1"), true, "Kept: 1.").contains("receiving"));
    let [kiosk] = kiosks;
    assert_eq!((kiosk.ends, kiosk.programs().len()), (0, 2));
    wait_until("health and a notice tell of it", || {
        let is_last = |value: &Value| value.as_str().is_some_and(|it| it.starts_with("90.2.0+"));
        let all = heard(&reader);
        all.iter().any(|it| is_last(&it["firmware"]))
            && all.iter().any(|it| is_last(&it["release"]) && it["stage"] == "in_force")
    });
    await_no_gap(&reader);

    // A typo on the card changes nothing, and whoever holds the card can set every release aside.
    let path = kiosk.folder.join("lookcam.toml");
    let card = fs::read_to_string(&path).unwrap();
    for (text, version) in [
        (card.replace("release_key", "relase_key"), "90.2"),
        (card.replace("release_key", "#"), INSTALLED),
        (card, "90.2"),
    ] {
        fs::write(&path, text).unwrap();
        kiosk.restart();
        kiosk.await_version(version);
    }
    for fallback in ["90.1", INSTALLED] {
        let latest = kiosk.programs().into_iter().max().unwrap();
        let damaged = [fs::read(&latest).unwrap(), vec![0]].concat();
        fs::write(latest, damaged).unwrap();
        kiosk.restart();
        kiosk.await_version(fallback);
        assert!(kiosk.log().contains("its file is damaged"), "{}", kiosk.log());
    }
}

#[test]
fn a_release_that_fails_in_any_way_is_taken_back_with_its_cause() {
    let no_network = format!("export NO_NETWORK=1 LD_PRELOAD=$PWD/faults.so; {GOOD}");
    let no_frames = format!("export NO_FRAMES=1; {GOOD}");
    thread::scope(|scope| {
        for (script, cause) in [
            ("exit 0", "it crashed or was killed"),
            ("kill -SEGV $$", "it crashed or was killed"),
            ("exec sleep 9999", "it hung"),
            (&*no_network, "the broker took no records"),
            (&*no_frames, "the camera gave no frames"),
        ] {
            scope.spawn(move || {
                let desk = Desk::new();
                let broker = Mosquitto::start(&desk, OPEN);
                let (reader, card) = (broker.decode("--format jsonl"), config(&prepare(&desk), &broker));
                let kiosks = &mut [Kiosk::start(&desk, 1, &(card + "trial_s = 10"), &[])];
                release(&desk, "90.0.0", script);
                kiosks[0].await_version(INSTALLED);
                // A second run learns the same, and tries nothing.
                for _ in 0..2 {
                    expect(kiosks, &send(&broker, "1"), false, &format!("has taken it back: {cause}"));
                }
                kiosks[0].await_version(INSTALLED);
                assert!(kiosks[0].ends == 1 && kiosks[0].programs().is_empty());
                wait_until("a notice tells of it", || {
                    heard(&reader).iter().any(|it| it["stage"] == "taken_back")
                });
                await_no_gap(&reader);
            });
        }
    });
}

#[test]
fn what_a_newer_release_wrote_opens_in_the_one_that_it_falls_back_to() {
    let desk = Desk::new();
    let broker = Mosquitto::start(&desk, OPEN);
    let reader = broker.decode("--format raw");
    let kiosks = &mut [Kiosk::start(&desk, 1, &config(&prepare(&desk), &broker), &[])];
    desk.write("change.toml", "records.name = 'from afar'");
    expect(
        kiosks,
        &format!("send-config change.toml --key key --device 1 --to {}", broker.url()),
        true,
        "in force",
    );
    release(&desk, "90.0.0", GOOD);
    expect(kiosks, &send(&broker, "1"), true, "has kept it");

    let unknown = Record::new("1".parse().unwrap(), 77, 0, Body::Unknown(200));
    desk.write("newer.records", &*unknown.to_frame());
    let spoil = "cd 1; echo '{\"version\":99}' >lookcam.toml.state; cd lookcam.toml.outbox; \
                 cp ../../newer.records 0000000099-0000000000.records; exit 1";
    release(&desk, "91.0.0", spoil);
    expect(kiosks, &send(&broker, "1"), false, "has taken it back");
    assert_eq!(kiosks[0].await_version("90.0.0")["name"], "from afar");
    wait_until("its record has come", || reader.records().contains(&unknown));
}

#[test]
fn a_power_cut_at_any_step_leaves_a_camera_that_counts_and_the_update_goes_on() {
    let desk = Desk::new();
    let broker = Mosquitto::start(&desk, OPEN);
    let (reader, card) = (broker.decode("--format jsonl"), config(&prepare(&desk), &broker));
    release(&desk, "90.0.0", GOOD);
    let path = |name: &str| desk.path(name).display().to_string();
    let mut kiosks = Vec::from_iter((1..=15).map(|step| {
        let steps = format!("STEPS={}", path(&format!("steps-{step}")));
        let variables = [format!("LD_PRELOAD={}", path("faults.so")), format!("CUT_AT={step}"), steps];
        let mut kiosk = Kiosk::start(&desk, step, &card, &variables);
        kiosk.loses_power = true;
        kiosk
    }));
    kiosks.iter_mut().for_each(|kiosk| drop(kiosk.await_version(INSTALLED)));
    let said = expect(
        &mut kiosks,
        &format!("send-release release --first 15 --to {}", broker.url()),
        true,
        "Kept: 15.",
    );
    assert!(said.contains("is receiving the release, from byte"), "{said}");
    kiosks.iter_mut().for_each(|kiosk| drop(kiosk.await_version("90.0.0")));
    // The last has no such step, so every step has had its cut.
    let cuts = Vec::from_iter(kiosks.iter().map(|kiosk| kiosk.ends));
    assert!(cuts.starts_with(&[1; 10]) && cuts.ends_with(&[0]), "{cuts:?}");
    await_no_gap(&reader);
}

#[test]
fn a_release_that_is_not_right_is_refused_with_its_cause() {
    let desk = Desk::new();
    let broker = Mosquitto::start(&desk, OPEN);
    let kiosks = &mut [Kiosk::start(&desk, 1, &config(&prepare(&desk), &broker), &[])];
    kiosks[0].await_version(INSTALLED);
    let sign = |options: &str| drop(desk.run(&format!("sign-release program {options} --out release")));
    let replace = |name: &str, old: &[u8], new: &[u8]| {
        let mut bytes = desk.read(name);
        let at = bytes.windows(old.len()).position(|it| it == old).unwrap();
        bytes[at..][..old.len()].copy_from_slice(new);
        desk.write(name, bytes);
    };
    let (usual, mut refused) =
        ("--key release-key --fleet all", |cause| expect(kiosks, &send(&broker, "1"), false, cause));

    build(&desk, "90.0.0", GOOD);
    for (options, cause) in [
        ("--key key --fleet all", "refuses it: the signature is bad"),
        ("--key release-key --fleet south", "refuses it: it was signed for another camera or fleet"),
        ("--key release-key --device 2", "refuses it: it was signed for another camera or fleet"),
    ] {
        sign(options);
        refused(cause);
    }
    sign(usual);
    replace("release", b"90.0.0+", b"99.0.0+");
    refused("refuses it: the signature is bad");
    replace("release", &[7; 9], &[8; 9]);
    refused("was altered");
    desk.write("release", desk.read("program"));
    refused("not a signed release");

    let native = desk.read("program");
    // The machine's number, as that of 32-bit ARM.
    desk.write("program", [&native[..18], &[40, 0], &native[20..]].concat());
    sign(usual);
    refused("refuses it: it is for another architecture: arm");
    desk.write("program", &native);
    replace("program", b"GLIBC_2.3", b"GLIBC_9.3");
    sign(usual);
    refused("refuses it: it needs glibc 9.3");
    release(&desk, "0.0.9", GOOD);
    refused("refuses it: it is older than");

    desk.write("program", [native, vec![0; 32 << 20]].concat());
    assert!(desk.fail(&format!("sign-release program {usual} --out release")).contains("too large"));
    assert!(desk.fail(&format!("sign-release faults.so {usual} --out release")).contains("not a lookcam"));
    assert!(
        desk.fail("sign-release key --key release-key --fleet all --out release").contains("not a program")
    );
    assert_eq!((kiosks[0].ends, kiosks[0].programs().len()), (0, 0));
}

#[test]
fn a_release_crosses_a_noisy_serial_line_beside_the_records() {
    let desk = Desk::new();
    let (mut camera_end, mut desk_end) = (Cable::plug(&desk, "camera-tty"), Cable::plug(&desk, "desk-tty"));
    let card = format!(
        "{RIBBON}\nrecords.health_s = 1\nserial.port = '{}'\n{}",
        desk.path("camera-tty").display(),
        prepare(&desk)
    );
    let kiosks = &mut [Kiosk::start(&desk, 1, &card, &[])];
    release(&desk, "90.0.0", GOOD);
    let is_done = AtomicBool::new(false);
    thread::scope(|scope| {
        scope.spawn(|| {
            let mut passed = 0;
            while !is_done.load(Ordering::Relaxed) {
                let mut bytes = desk_end.poll();
                for byte in &mut bytes {
                    passed += 1;
                    *byte ^= u8::from(passed % 150_000 == 0);
                }
                camera_end.port.write_all(&bytes).unwrap();
                desk_end.port.write_all(&camera_end.poll()).unwrap();
            }
        });
        let outcome = scope.spawn(|| {
            expect(kiosks, "send-release release --to desk-tty", true, "has kept it");
            expect(kiosks, "ask log --device 1 --key key --to desk-tty", true, "starting release 90.0.0");
        });
        let outcome = outcome.join();
        is_done.store(true, Ordering::Relaxed);
        outcome.unwrap();
    });
    let records = records_in(camera_end.bytes());
    let boots = Vec::from_iter(records.chunk_by(|a, b| a.boot == b.boot));
    assert!(
        boots.len() == 2
            && boots.iter().all(|boot| boot.iter().zip(0..).all(|(record, seq)| record.seq == seq))
    );
}

#[test]
fn a_bad_release_stops_after_the_first_wave_of_200_cameras() {
    let desk = Desk::new();
    let broker = Mosquitto::start(&desk, OPEN);
    // A release that exits needs no frames to show it, and 200 trackers would be slow.
    let card = config(&prepare(&desk), &broker).replace(RIBBON, "camera.source = '/dev/video99'");
    release(&desk, "90.0.0", "echo $@ >>tried; exit 1");
    let mut kiosks = Vec::from_iter((1..=200).map(|id| Kiosk::start(&desk, id, &card, &[])));
    wait_until("all are there", || kiosks.iter().all(|kiosk| kiosk.log().contains(" is up")));
    let ids = Vec::from_iter((1..=200).map(|id| format!("{id:x}"))).join(",");
    for _ in 0..2 {
        let said = expect(&mut kiosks, &send(&broker, &ids), false, "the rollout has stopped");
        let tried = desk.read("tried").split(|&byte| byte == b'\n').count() - 1;
        let sum =
            format!("Kept: 0. Went back or lost: {tried}. Refused or away: 0. Not tried: {}.", 200 - tried);
        assert!((1..=5).contains(&tried) && said.contains(&sum), "{tried}: {said}");
    }
    assert!(kiosks[5..].iter().all(|kiosk| kiosk.ends == 0 && !kiosk.log().contains("release")));
}

#[test]
fn a_good_release_goes_to_the_rest_once_the_first_have_kept_it() {
    let desk = Desk::new();
    let broker = Mosquitto::start(&desk, OPEN);
    let card = config(&prepare(&desk), &broker);
    release(&desk, "90.0.0", GOOD);
    let mut kiosks = Vec::from_iter((1..=5).map(|id| Kiosk::start(&desk, id, &card, &[])));
    kiosks.iter_mut().for_each(|kiosk| drop(kiosk.await_version(INSTALLED)));
    kiosks.pop();
    let said = expect(
        &mut kiosks,
        &format!("send-release release --first 2 --to {}", broker.url()),
        false,
        "Kept: 4.",
    );
    let third = said.find("000000000003").unwrap();
    assert!(
        said[..third].matches("has kept it").count() == 2 && said.contains("000000000005 is away"),
        "{said}"
    );
}
