//! Brokers that are old, strict or unwell, and what `doctor` says of them.

use std::collections::HashSet;

use lookcam_record::{Body, LinkState, Record};

use crate::broker::{Mosquitto, OPEN};
use crate::harness::{CHATTY, Desk, VIDEO_HEADER, video_frame, wait_until};
use crate::mock::{Habits, Mock};

pub const WRONG_VERSION: Option<&[u8]> = Some(b"\x20\x02\0\x01");

fn configure(desk: &Desk, url: &str, mqtt: &str) {
    desk.write("site.toml", format!("{CHATTY}[outbox]\ndrain_s = 60\n[mqtt]\nurl = '{url}'\n{mqtt}"));
}

/// Simulates a backlog, checks that all of it reaches the broker, and returns the log.
fn deliver(mock: &Mock, mqtt: &str) -> String {
    let desk = Desk::new();
    configure(&desk, &mock.url, mqtt);
    let simulate = desk.run("simulate --config site.toml --fast --duration 10s --out -");
    let seqs = |records: &[Record]| records.iter().map(|record| record.seq).collect::<HashSet<_>>();
    assert!(simulate.records().len() > 20 && seqs(&mock.heard().records) == seqs(&simulate.records()));
    simulate.log()
}

/// The broker's line and its remedy.
fn doctor(desk: &Desk) -> String {
    desk.write("still.y4m", [VIDEO_HEADER, &video_frame()].concat());
    let mut doctor = desk.start("doctor --config site.toml --source still.y4m");
    doctor.wait();
    let text = doctor.text();
    let lines = text.lines().skip_while(|line| line.split_whitespace().nth(1) != Some("broker"));
    lines.take(2).collect()
}

fn link_states(records: &[Record]) -> Vec<LinkState> {
    let state =
        |record: &Record| if let Body::Health(health) = &record.body { Some(health.mqtt) } else { None };
    records.iter().filter_map(state).collect()
}

#[test]
fn a_broker_of_3_1_1_gets_the_records_however_it_refuses_5_and_retained_messages() {
    for (answer_to_5, hangs_up_on_retain) in
        [(WRONG_VERSION, false), (Some(&[][..]), false), (WRONG_VERSION, true)]
    {
        let mock = Mock::start(Habits { answer_to_5, hangs_up_on_retain, ..Habits::default() });
        assert!(deliver(&mock, "").contains("MQTT 3.1.1"));
    }
}

#[test]
fn a_broker_that_was_only_starting_is_not_taken_for_an_old_one() {
    let mock = Mock::start(Habits { false_starts: 1, ..Habits::default() });
    assert!(!deliver(&mock, "").contains("3.1.1"));
    assert_eq!(mock.heard().logins.iter().map(|login| login.0).collect::<Vec<_>>(), [5, 4, 5]);
}

#[test]
fn the_receive_maximum_packet_size_and_keep_alive_are_obeyed() {
    let mock =
        Mock::start(Habits { grants: b"\x21\0\x03\x27\0\0\0\xc8", is_slow: true, ..Habits::default() });
    let log = deliver(&mock, "json = true\nmax_per_s = 100000");
    assert!(log.contains("as too large") && mock.heard().largest_packet <= 200, "{log}");
    assert!((1..=3).contains(&mock.heard().most_in_flight));

    let (desk, mock) =
        (Desk::new(), Mock::start(Habits { grants: b"\x13\0\x01\x11\0\0\x0e\x10", ..Habits::default() }));
    let mut decode = desk.start(&format!("decode {} --client-id billing", mock.url));
    decode.await_log("session expiry of only 3600 s");
    let started = std::time::Instant::now();
    wait_until("it has pinged", || mock.heard().pings >= 4);
    assert!(started.elapsed().as_secs() < 3 * 27, "it kept to its own keep-alive of 30 s");
}

#[test]
fn a_withheld_acknowledgement_takes_the_link_down_and_loses_nothing() {
    let mock = Mock::start(Habits { drops: 5, ..Habits::default() });
    assert!(deliver(&mock, "").contains("is down: the broker did not acknowledge a record"));
}

#[test]
fn a_broker_that_refuses_by_hanging_up_gets_what_it_allows() {
    let old = Habits { answer_to_5: WRONG_VERSION, ..Habits::default() };
    let log = deliver(&Mock::start(Habits { forbids: Some("/status"), ..old }), "");
    assert!(log.contains("/status: check its access rules; records are sent without it"), "{log}");

    let (desk, mock) = (Desk::new(), Mock::start(Habits { forbids: Some("/records"), ..old }));
    configure(&desk, &mock.url, "");
    assert!(doctor(&desk).starts_with("FAIL") && doctor(&desk).contains("hangs up at a record"));
    let mut simulate = desk.start("simulate --config site.toml --out -");
    simulate.await_log("hangs up at a record on lookcam/000000c0ffee/records: check its access rules");
    wait_until("health says so", || link_states(&simulate.records()).contains(&LinkState::REFUSED));
}

#[test]
fn mosquitto_without_retained_messages_gets_the_records() {
    let desk = Desk::new();
    let broker = Mosquitto::start(&desk, &format!("{OPEN}retain_available false\n"));
    let decode = broker.decode("--format raw");
    configure(&desk, &broker.url(), "home_assistant = true");
    assert!(doctor(&desk).starts_with("ok") && doctor(&desk).contains("retains no messages"));
    let sent = desk.run("simulate --config site.toml --fast --duration 10s --out -").records();
    wait_until("all is decoded", || decode.records().len() >= sent.len());
    assert_eq!(decode.records(), sent, "doctor added no record");
    assert!(decode.stop().log().contains("0 damaged"));
}

#[test]
fn doctor_logs_in_as_the_camera_and_leaves_a_running_one_alone() {
    let desk = Desk::new();
    desk.write("rules", "pattern lookcam/%c/#\n");
    let broker = Mosquitto::start(&desk, &format!("{OPEN}acl_file rules\n"));
    configure(&desk, &broker.url(), "");
    assert!(doctor(&desk).starts_with("FAIL") && doctor(&desk).contains("Check its access rules"));
    configure(&desk, &broker.url(), "client_id = '000000c0ffee'");
    assert!(doctor(&desk).starts_with("ok"), "{}", doctor(&desk));

    let mut simulate = desk.start("simulate --config site.toml");
    simulate.await_log(" is up");
    assert!(doctor(&desk).starts_with("ok") && doctor(&desk).contains("the running lookcam"));
    assert!(!simulate.stop().log().contains(" is down"));
}

#[test]
fn in_3_1_1_doctor_believes_only_a_message_that_comes_back() {
    for (echoes, grade) in [(true, "ok"), (false, "WARN")] {
        let (desk, mock) =
            (Desk::new(), Mock::start(Habits { answer_to_5: WRONG_VERSION, echoes, ..Habits::default() }));
        configure(&desk, &mock.url, "");
        let said = doctor(&desk);
        assert!(said.starts_with(grade) && said.contains("MQTT 3.1.1"), "{said}");
    }
}

#[test]
fn a_long_name_is_shortened_and_a_lost_broker_leaves_no_name_in_force() {
    let desk = Desk::new();
    let mut broker = Mosquitto::start(&desk, OPEN);
    configure(&desk, &broker.url(), "");
    let simulate = desk.start("simulate --config site.toml --out -");
    let shown = || {
        let name =
            |record: Record| if let Body::Totals(sums) = record.body { Some(sums.creative) } else { None };
        simulate.records().into_iter().filter_map(name).next_back().flatten()
    };
    broker.publish("lookcam/000000c0ffee/creative", "Новогодняя распродажа электроники 2026 (15 сек)");
    wait_until("the name is in force", || shown().is_some_and(|name| name.starts_with("Новогодняя")));
    broker.stop();
    wait_until("no name is in force", || shown().is_none());
}

#[test]
fn the_manuals_certificates_work_and_each_old_habit_is_named() {
    let desk = Desk::new();
    let manual = include_str!("../../docs/reference/brokers.md");
    let recipe =
        manual.split("```sh\n").find(|block| block.starts_with("openssl")).unwrap().split("```").next();
    let old_habits = "
        sign='openssl x509 -req -in old.csr -CA ca.crt -CAkey ca.key -out'
        openssl req -new -key server.key -subj /CN=127.0.0.1 -out old.csr
        $sign v1.crt
        echo basicConstraints=CA:FALSE > nameless; $sign nameless.crt -extfile nameless
        echo subjectAltName=DNS:other > other; $sign other.crt -extfile other
        echo subjectAltName=IP:127.0.0.1 > expired; $sign expired.crt -extfile expired -days -1
        openssl req -x509 -key server.key -subj /CN=self -out self.crt";
    desk.spawn("sh", ["-ec", &(recipe.unwrap().replace("192.0.2.10", "127.0.0.1") + old_habits)]).succeeds();
    let serve = |name: &str| {
        let tls = format!(
            "{OPEN}certfile {name}.crt\nkeyfile server.key\ncafile ca.crt\nrequire_certificate true\n"
        );
        let broker = Mosquitto::start(&desk, &tls);
        (format!("decode {} --ca-file ca.crt", broker.url().replace("mqtt", "mqtts")), broker)
    };
    for (name, cause) in [
        // Newer OpenSSL writes version 3 here too.
        ("v1", "has no subjectAltName"),
        ("nameless", "has no subjectAltName"),
        ("other", "not for 127.0.0.1"),
        ("expired", "not valid at this time"),
        ("self", "CA:TRUE"),
        ("server", "set cert_file and key_file"),
    ] {
        let (decode, _broker) = serve(name);
        let log = desk.fail(&decode);
        assert!(log.contains(cause), "{name}: {log}");
    }
    let (decode, broker) = serve("server");
    for identity in ["camera.crt --key-file camera.key", "v1.crt --key-file server.key"] {
        desk.start(&format!("{decode} --cert-file {identity}")).await_log("listening to");
    }
    desk.start(&format!("decode {}", broker.url())).await_log("write mqtts://");
}
