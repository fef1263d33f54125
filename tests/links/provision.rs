//! `lookcam provision`, and a real Mosquitto that runs on what it writes.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use crate::broker::Mosquitto;
use crate::harness::{Desk, wait_until};
use crate::mqtt::{assert_whole, clean_stops};

const PLACES: &str = "Kiosks;;;;;;\r\nSite;Camera;Device;Hours;Height (m);Pitch down (deg);Size (m)\r\n\
    Café \"Nord\";Door;b827eb000001;Mon-Fri 9-17;1,7;8;1,2 x 0,7\r\nCafé \"Nord\";../Till;;;;;\r\n";

/// Each card's folder and its camera's id.
fn cards(desk: &Desk) -> Vec<(String, String)> {
    let index = String::from_utf8(desk.read("fleet/cards.csv")).unwrap();
    let card = |line: &str| {
        let cells: Vec<_> = line.rsplit(',').collect();
        (format!("fleet/{}", cells[0]), cells[1].to_owned())
    };
    index.lines().skip(1).map(card).collect()
}

#[test]
fn each_camera_of_a_table_reaches_the_hub_and_none_can_write_anothers_topics() {
    let desk = Desk::new();
    desk.write("places.csv", encoding_rs::WINDOWS_1252.encode(PLACES).0);
    desk.write("shared.toml", "[outbox]\ndir = 'outbox'\ndrain_s = 60");
    let provision =
        |url: &str| desk.run(&format!("provision places.csv --template shared.toml --broker {url}"));
    provision("mqtt://127.0.0.1");
    let broker = Mosquitto::start(
        &desk,
        "password_file fleet/mosquitto/passwords\nacl_file fleet/mosquitto/access-rules\n",
    );
    // The broker has the first run's passwords, which the second must keep.
    provision(&broker.url());
    let cards = cards(&desk);
    let said = desk.run(&format!("check-config {}/lookcam.toml", cards[0].0)).text();
    assert!(said.contains("1.7 m up, pitched 8") && said.contains("1.2 x 0.7 m"), "{said}");
    for file in [format!("{}/lookcam-password", cards[0].0), "fleet/logins.toml".into()] {
        assert_eq!(fs::metadata(desk.path(&file)).unwrap().permissions().mode() & 0o777, 0o600);
    }

    // The reader comes late, so that it must also be allowed to ask.
    let simulate =
        |card: &str, more: &str| desk.start(&format!("simulate --config {card}/lookcam.toml{more}"));
    for (card, _) in &cards {
        assert!(!simulate(card, " --fast --duration 1m").succeeds().log().contains("warn"));
    }
    let _cameras: Vec<_> = cards.iter().map(|(card, _)| simulate(card, "")).collect();
    let reader = broker.decode("--format raw --state seen --username hub --password-file fleet/hub.password");
    wait_until("both first boots have come", || clean_stops(&reader.records()) == 2);
    let reader = reader.stop();
    assert!(!reader.log().contains("access rules"), "{}", reader.log());
    let ended: Vec<_> = reader
        .records()
        .into_iter()
        .filter(|it| clean_stops(std::slice::from_ref(it)) == 1)
        .map(|it| it.boot)
        .collect();
    assert_whole(
        &reader.records().into_iter().filter(|record| ended.contains(&record.boot)).collect::<Vec<_>>(),
    );
    desk.write("all.bin", reader.bytes());
    assert!(desk.run("report all.bin --sites fleet/sites.toml --out -").text().contains("Café"));

    let ((card, own), (_, other)) = (&cards[0], &cards[1]);
    let password = String::from_utf8(desk.read(&format!("{card}/lookcam-password"))).unwrap();
    let is_refused = |topic: String| {
        let line =
            format!("-h 127.0.0.1 -p {} -V 5 -q 1 -u {own} -P {password} -t lookcam/{topic} -n", broker.port);
        let mut publisher = desk.spawn("mosquitto_pub", line.split(' '));
        publisher.wait();
        publisher.log().contains("Not authorized")
    };
    assert!(!is_refused(format!("{own}/records")) && is_refused("fleet/all/config".into()));
    for leaf in ["records", "latest", "resend", "creative", "config", "config_key", "status"] {
        assert!(is_refused(format!("{other}/{leaf}")), "{leaf}");
    }
}

#[test]
fn a_mistake_writes_nothing_and_a_camera_is_locked_out_only_on_request() {
    let desk = Desk::new();
    let provision = "provision places.csv --broker mqtt://127.0.0.1";
    for (right, wrong, cause) in [
        ("1,7", "170", "row 3"),
        ("9-17", "whenever", "whenever"),
        (";../Till;;", ";Till;;8-9", "other hours"),
    ] {
        desk.write("places.csv", PLACES.replace(right, wrong));
        let log = desk.fail(provision);
        assert!(log.contains(cause) && !desk.path("fleet").exists(), "{log}");
    }
    desk.write("places.csv", PLACES);
    assert!(desk.fail(&format!("{provision} --out .")).contains("is not empty"));
    desk.run(provision);
    let (card, device) = cards(&desk).pop().unwrap();
    desk.write("places.csv", PLACES.replace("../Till", "Till"));
    assert!(desk.fail(provision).contains(&device));
    desk.run(&format!("{provision} --remove"));
    assert!(
        !desk.path(&card).exists()
            && !String::from_utf8_lossy(&desk.read("fleet/mosquitto/passwords")).contains(&device)
    );
}
