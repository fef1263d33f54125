//! The service, changed from afar through a real broker and over a pty.

use std::net::{SocketAddr, TcpListener};
use std::os::unix::fs::{PermissionsExt, symlink};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;
use std::{env, fs, thread};

use lookcam_record::{Body, Record, State};
use serde_json::Value;

use crate::broker::{Mosquitto, OPEN};
use crate::harness::{Desk, Process, json_lines, wait_until};
use crate::serial::Cable;

const STATE: &str = "state/lookcam.toml.state";

/// The config is alone in `boot`, as on a card, and `rpicam-vid` is the stand-in.
struct Kiosk<'a> {
    desk: &'a Desk,
    card: String,
    service: Option<Process>,
}

impl<'a> Kiosk<'a> {
    /// `more` continues the section `[remote]`.
    fn start(desk: &'a Desk, more: &str) -> Self {
        symlink(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/stand-ins/rpicam-vid"), desk.path("rpicam-vid"))
            .unwrap();
        let runs = [r#"[99999, "exit"]"#; 200].join(",");
        desk.write("plan", format!(r#"{{"row_alignment": 128, "flickers": true, "runs": [{runs}]}}"#));
        let remote = desk.run("make-key key").text();
        let card = format!(
            "led.enabled = false\nrecords = {{ device = 'c0ffee', name = 'card' }}\noutbox = {{ dir = '../outbox', drain_s = 1 }}\n\
             camera = {{ source = 'rpicam', size_px = [128, 96], fps = 10 }}\n{remote}{more}\n"
        );
        fs::create_dir(desk.path("boot")).unwrap();
        desk.write("boot/lookcam.toml", &card);
        let mut kiosk = Self { desk, card, service: None };
        kiosk.kill_and_start();
        kiosk
    }

    fn lookcam(&self, line: &str) -> Process {
        let path = format!("PATH={}:{}", self.desk.path("").display(), env::var("PATH").unwrap());
        let before =
            [&*path, "LOOKCAM_RUNTIME_DIR=run", "LOOKCAM_STATE_DIR=state", env!("CARGO_BIN_EXE_lookcam")];
        self.desk.spawn("env", before.into_iter().chain(line.split(' ')))
    }

    fn kill_and_start(&mut self) {
        self.service = None;
        self.service = Some(self.lookcam("service --config boot/lookcam.toml"));
    }

    #[track_caller]
    fn await_status(&self, holds: impl Fn(&Value) -> bool) -> Value {
        let mut status = Value::Null;
        wait_until("the status is as expected", || {
            let mut asker = self.lookcam("status --json");
            asker.wait();
            status = serde_json::from_str(&asker.text()).unwrap_or_default();
            holds(&status)
        });
        status
    }

    #[track_caller]
    fn await_config(&self, state: &str, version: Option<u64>, name: &str) -> Value {
        self.await_status(|it| {
            it["is_well"] == true
                && it["config"] == state
                && it["config_version"].as_u64() == version
                && it["name"] == name
        })
    }

    /// Returns whether it succeeded, and all that it said.
    fn send(&self, change: &str, options: &str) -> (bool, String) {
        self.desk.write("change.toml", change);
        let key = if options.contains("--key") { "" } else { " --key key" };
        let mut sender = self.desk.start(&format!("send-config change.toml{key} {options}"));
        (sender.wait().success(), sender.text() + &sender.log())
    }

    #[track_caller]
    fn expect(&self, change: &str, options: &str, succeeds: bool, words: &str) {
        let (succeeded, said) = self.send(change, options);
        assert!(succeeded == succeeds && said.contains(words), "{change} {options}: {said}");
    }
}

/// The address of a server that hangs up on everyone.
fn dead_end() -> SocketAddr {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    thread::spawn(move || listener.incoming().for_each(drop));
    address
}

fn linked(broker: &Mosquitto<'_>) -> String {
    format!("[mqtt]\nurl = '{}'", broker.url())
}

#[test]
fn a_signed_config_is_tried_and_kept_and_every_other_is_refused() {
    let desk = Desk::new();
    let broker = Mosquitto::start(&desk, OPEN);
    let reader = broker.decode("--format jsonl");
    let mut kiosk = Kiosk::start(&desk, &format!("fleet = 'north'\n{}", linked(&broker)));
    let own = |version: u64| format!("--device c0ffee --version {version} --to {}", broker.url());
    let fleet = format!("--fleet north --version 5 --to {}", broker.url());
    kiosk.expect("records.name = 'five'", &fleet, true, "000000c0ffee: version 5 is in force");
    let health = |state: &str| {
        json_lines(reader.text().rsplit_once('\n').unwrap_or_default().0)
            .iter()
            .any(|it| it["config"] == state && it["config_version"] == 5 && it["name"] == "five")
    };
    wait_until("health has told of the trial and of its end", || health("on_trial") && health("ok"));

    // What it has had, it remembers after a kill.
    kiosk.kill_and_start();
    kiosk.await_config("ok", Some(5), "five");
    let other_key = desk.run("make-key other").text();
    let name = "records.name = 'never'";
    for (change, options, cause) in [
        (name, fleet.replace("version 5", "version 4"), "older than version 5"),
        (name, own(5), "another change has had this version"),
        (name, own(6) + " --key other", "the signature is bad"),
        (&other_key, own(7), "[remote] can be changed only on the camera"),
        ("outbox.dir = '/tmp'", own(8), "[outbox] dir can be changed only on the camera"),
        ("camera = { username = 'a', password_file = 'key' }", own(9), "password_file can"),
        ("hints.peers_xz_m = [[0, 6]]", own(10), "give height_m"),
    ] {
        kiosk.expect(change, &options, false, cause);
    }

    let answers = broker.watch("lookcam/+/config_answer");
    let signed = |options: &str| {
        kiosk.expect(name, &format!("{options} --out signed"), true, "signed version");
        String::from_utf8(desk.read("signed")).unwrap()
    };
    for (message, cause) in [
        (signed("--fleet north --version 5"), "another change has had this version"),
        (
            signed("--device c0ffee --version 11").replace("never", "other"),
            "11,\"outcome\":\"refused\",\"cause\":\"the signature",
        ),
        (
            signed("--device beef --version 12"),
            "12,\"outcome\":\"refused\",\"cause\":\"it was signed for another",
        ),
        (
            signed("--fleet south --version 13"),
            "13,\"outcome\":\"refused\",\"cause\":\"it was signed for another",
        ),
        (name.into(), "not a signed config"),
        ("#".repeat(100_000), "at most 32 KiB"),
    ] {
        broker.publish("lookcam/000000c0ffee/config", &message);
        wait_until(cause, || answers.text().contains(cause));
    }
    kiosk.await_config("ok", Some(5), "five");
    assert_eq!(desk.read("boot/lookcam.toml"), kiosk.card.as_bytes());
    assert_eq!(fs::read_dir(desk.path("boot")).unwrap().count(), 1);

    // Whoever holds the card has the last word.
    desk.write("boot/lookcam.toml", kiosk.card.replace("key =", "# key ="));
    kiosk.await_config("ok", None, "card");
}

#[test]
fn a_config_that_breaks_the_link_or_the_camera_is_taken_back() {
    let desk = Desk::new();
    desk.write("passwords", "kiosk:right\n");
    desk.spawn("mosquitto_passwd", ["-U", "passwords"]).succeeds();
    let broker = Mosquitto::start(&desk, &format!("{OPEN}password_file passwords\n"));
    let _reader = broker.decode("--format raw");
    let kiosk = Kiosk::start(&desk, &format!("trial_s = 6\n{}", linked(&broker)));
    kiosk.await_config("ok", None, "card");
    let changes = [
        ("mqtt.prefix = 'lookcma'".into(), "nobody subscribes"),
        (format!("mqtt.url = 'mqtt://{}'", dead_end()), "the broker took no records"),
        ("mqtt = { username = 'kiosk', password = 'wrong' }".into(), "refused the login"),
        (format!("camera.source = 'http://{}/live'", dead_end()), "the camera gave no frames"),
    ];
    for ((change, cause), version) in changes.into_iter().zip(1..) {
        let options = format!("--device c0ffee --version {version} --to {}", broker.url());
        kiosk.expect(&change, &options, false, &format!("version {version} was taken back"));
        let status = kiosk.await_config("reverted", None, "card");
        // On a busy machine, the first frame may be what the trial was still waiting for.
        let note = status["remote_note"].as_str().unwrap();
        assert!(note.contains(cause) || note.contains("no frames"), "{note}");
    }

    let wrong_login = format!("{}username = 'kiosk'\npassword = 'wrong'", kiosk.card);
    desk.write("boot/lookcam.toml", wrong_login);
    let status = kiosk.await_status(|it| it["led"] == "7 blinks");
    assert_eq!([&status["device"], &status["mqtt_fault"]], ["000000c0ffee", "the broker refused the login"]);
    assert!(status["next"].as_str().unwrap().starts_with("check the username and password"));
}

#[test]
fn a_kill_at_any_point_of_a_change_leaves_one_whole_config() {
    let desk = Desk::new();
    let broker = Mosquitto::start(&desk, OPEN);
    let mut kiosk = Kiosk::start(&desk, &linked(&broker));
    kiosk.await_config("ok", None, "card");
    let state = || serde_json::from_slice::<Value>(&desk.read(STATE)).unwrap();
    let is_done = AtomicBool::new(false);
    thread::scope(|scope| {
        // A kill leaves on the disk what a reader would have seen at that moment.
        let reader = scope.spawn(|| {
            while !is_done.load(Ordering::Relaxed) && desk.path(STATE).exists() {
                let state = state();
                for change in
                    [&state["in_force"], &state["trial"]["change"]].into_iter().filter(|it| !it.is_null())
                {
                    assert_eq!(change["text"], format!("records.name = 'v{}'", change["version"]));
                }
                thread::sleep(Duration::from_millis(2));
            }
        });
        let _finish = SetOnDrop(&is_done);
        let stages: [fn(&Value, u64) -> bool; 4] = [
            |_, _| true,
            |state, version| state["newest"] == version,
            |state, version| state["newest"] == version && state["trial"]["starts"] != 0,
            |state, version| state["in_force"]["version"] == version,
        ];
        for (has_reached, version) in stages.into_iter().zip(1..) {
            let options = format!("--device c0ffee --version {version} --wait 0 --to {}", broker.url());
            kiosk.expect(&format!("records.name = 'v{version}'"), &options, true, "signed");
            wait_until("the stage is reached", || has_reached(&state(), version));
            kiosk.kill_and_start();
            let status = kiosk.await_status(|it| it["is_well"] == true);
            let name =
                status["config_version"].as_u64().map_or("card".into(), |version| format!("v{version}"));
            assert_eq!(status["name"], name);
            kiosk.await_config("ok", Some(version), &format!("v{version}"));
        }
        assert!(!reader.is_finished());
    });

    // A config that crashes every start would otherwise be tried for ever.
    let options = format!("--device c0ffee --version 5 --wait 0 --to {}", broker.url());
    kiosk.expect(&format!("mqtt.url = 'mqtt://{}'", dead_end()), &options, true, "signed");
    for starts in 1..=5 {
        wait_until("the trial starts", || state()["trial"]["starts"] == starts);
        kiosk.kill_and_start();
    }
    kiosk.await_config("reverted", Some(4), "v4");
}

struct SetOnDrop<'a>(&'a AtomicBool);

impl Drop for SetOnDrop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

#[test]
fn a_config_comes_over_the_serial_line_and_only_if_the_card_names_a_key() {
    let (desk, is_done) = (Desk::new(), AtomicBool::new(false));
    let mut cables = ["near", "far"].map(|name| Cable::plug(&desk, name));
    cables.iter_mut().for_each(|cable| cable.port.set_write_timeout(Duration::from_millis(100)).unwrap());
    thread::scope(|scope| {
        let _finish = SetOnDrop(&is_done);
        for [from, to] in [[0, 1], [1, 0]].map(|ends| ends.map(|end| &cables[end].port)) {
            let is_done = &is_done;
            scope.spawn(move || {
                let mut buffer = [0; 4096];
                while !is_done.load(Ordering::Relaxed) {
                    // Like a wire, it loses what nobody reads.
                    _ = from.read(&mut buffer).and_then(|length| to.write_all(&buffer[..length]));
                }
            });
        }
        let kiosk = Kiosk::start(&desk, "[serial]\nport = './near'");
        kiosk.await_config("ok", None, "card");
        let change = "records.name = 'wired'\nserial.baud = 57600";
        kiosk.expect(change, "--device c0ffee --version 1 --to far", true, "version 1 is in force");
        kiosk.await_config("ok", Some(1), "wired");

        desk.write("boot/lookcam.toml", kiosk.card.replace("key =", "# key ="));
        kiosk.await_config("ok", None, "card");
        kiosk.expect(
            change,
            "--device c0ffee --version 2 --to far --wait 1",
            false,
            "no camera has answered",
        );
        kiosk.await_status(|it| it["remote_note"].as_str().is_some_and(|note| note.contains("names no key")));
    });
}

#[test]
fn a_camera_that_was_away_takes_both_its_own_change_and_its_fleets_and_keeps_each_when_the_other_is_replaced()
{
    let desk = Desk::new();
    let broker = Mosquitto::start(&desk, OPEN);
    let reader = broker.decode("--format jsonl");
    let mut kiosk = Kiosk::start(&desk, &linked(&broker));
    kiosk.service = None;
    let to = |whom: &str, version: u64| format!("{whom} --version {version} --wait 0 --to {}", broker.url());
    kiosk.expect("records = { name = 'fleet', totals_s = 1 }", &to("--fleet all", 1), true, "signed");
    kiosk.expect("records.name = 'own'", &to("--device c0ffee", 2), true, "signed");
    kiosk.kill_and_start();
    kiosk.await_config("ok", Some(1), "own");
    wait_until("the fleet's interval holds", || {
        reader.text().contains("\"duration_ms\":1000,\"creative\":null,\"shown_ms\"")
    });
    kiosk.expect("records.name = 'later'", &to("--fleet all", 3), true, "signed");
    kiosk.await_config("ok", Some(3), "own");
    kiosk.expect("# nothing", &to("--device c0ffee", 4), true, "signed");
    kiosk.await_config("ok", Some(4), "later");
}

#[test]
fn a_password_reaches_a_camera_with_a_password_file_and_nobody_else() {
    let desk = Desk::new();
    desk.write("passwords", "old:first\nnew:hunter2\n");
    desk.spawn("mosquitto_passwd", ["-U", "passwords"]).succeeds();
    desk.write("secret", "first");
    let broker = Mosquitto::start(&desk, &format!("{OPEN}password_file passwords\n"));
    let watcher = broker.watch("#");
    let kiosk =
        Kiosk::start(&desk, &format!("{}\nusername = 'old'\npassword_file = '../secret'", linked(&broker)));
    kiosk.await_config("ok", None, "card");
    let change = "mqtt = { username = 'new', password = 'hunter2' }";
    kiosk.expect(change, "--fleet all --out signed", false, "never written out in clear");
    kiosk.expect(
        change,
        &format!("--fleet all --version 1 --to {}", broker.url()),
        true,
        "version 1 is in force",
    );
    assert!(watcher.text().contains("signed config 2") && !watcher.text().contains("hunter2"));
    assert_eq!(fs::metadata(desk.path(STATE)).unwrap().permissions().mode() & 0o777, 0o600);
}

#[test]
fn damage_to_the_config_or_to_a_file_that_it_names_stops_neither_counting_nor_contact() {
    let desk = Desk::new();
    desk.write("passwords", "kiosk:right\n");
    desk.spawn("mosquitto_passwd", ["-U", "passwords"]).succeeds();
    desk.write("secret", "right");
    let broker = Mosquitto::start(&desk, &format!("{OPEN}password_file passwords\n"));
    let reader = broker.decode("--format jsonl");
    let more =
        "username = 'kiosk'\npassword_file = '../secret'\n[tracker]\ncalibration = '../calibration.toml'";
    let mut kiosk = Kiosk::start(&desk, &format!("{}\n{more}", linked(&broker)));
    wait_until("it has kept a copy", || {
        fs::read_dir(desk.path("state/lookcam.toml.spares"))
            .is_ok_and(|mut it| it.any(|file| file.unwrap().path().extension() != Some("new".as_ref())))
    });
    wait_until("it has a last good file", || {
        String::from_utf8_lossy(&desk.read(STATE)).contains("password_file")
    });
    let cut = kiosk.card[..kiosk.card.find("[mqtt]").unwrap()].to_owned();
    for (file, damaged, fault) in [
        ("calibration.toml", "", "states no version"),
        ("secret", "", "is empty"),
        ("boot/lookcam.toml", &cut, "looks cut short"),
    ] {
        kiosk.service = None;
        let heard = reader.text().len();
        desk.write(file, damaged);
        kiosk.kill_and_start();
        kiosk.await_status(|it| {
            it["fault"].as_str().is_some_and(|it| it.contains(fault))
                && it["mqtt"] == "up"
                && it["state"] == "ok"
        });
        wait_until("the reader hears of it", || reader.text()[heard..].contains("\"config\":\"faulty\""));
    }

    // With no copy either, it counts and keeps the records.
    fs::remove_dir_all(desk.path("state/lookcam.toml.spares")).unwrap();
    kiosk.kill_and_start();
    kiosk.await_status(|it| it["mqtt"] == "refused" && it["state"] == "ok");
}

#[test]
fn saving_the_config_in_an_outage_loses_nothing_with_no_outbox_named_or_a_full_card() {
    for outbox in ["", "dir = '../key/outbox',"] {
        let desk = Desk::new();
        let mut broker = Mosquitto::start(&desk, OPEN);
        let reader = broker.decode("--format raw");
        broker.stop();
        let mut kiosk = Kiosk::start(&desk, &linked(&broker));
        for name in ["first", "second"] {
            let card =
                kiosk.card.replace("dir = '../outbox',", outbox).replace("'card'", &format!("'{name}'"));
            desk.write("boot/lookcam.toml", card);
            kiosk.await_status(|it| it["name"] == name && it["state"] == "ok");
        }
        broker.resume();
        let is_last_of_first = |record: &Record| matches!(&record.body, Body::Health(it) if it.state == State::STOPPED && it.name.as_deref() == Some("first"));
        wait_until("the earlier run has come", || reader.records().iter().any(is_last_of_first));
        kiosk.service = None;
        crate::mqtt::assert_whole(&reader.records());
    }
}
