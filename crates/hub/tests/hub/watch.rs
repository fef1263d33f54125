//! When alerts are raised, posted and cleared, on a simulated clock, and what monitoring sees of them.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::sync::mpsc::{Receiver, channel};

use lookcam_hub::database::{Connection, Dialect};
use lookcam_hub::fleet::webhook::Webhook;
use lookcam_hub::fleet::{Rules, watch};
use lookcam_hub::now_ms;
use lookcam_hub::simulation::{self, SimulatedCamera};
use lookcam_hub::store::intake::{self, Arrival};
use lookcam_hub::store::sites;
use lookcam_reader::input::Received;
use lookcam_reader::report::units::HOUR_MS;
use lookcam_record::{Record, State};
use serde_json::Value;

use crate::harness::database::Database;
use crate::harness::web::Site;
use crate::harness::{Desk, MARCH_MS, Process, frames, wait_until};
use crate::on_both_databases;

on_both_databases!(sql_and_metrics_say_what_the_fleet_page_says);

const MINUTE_MS: i64 = 60_000;

/// Cameras at a shop that is open from 9 to 17, whose hub looks for alerts after each of their heartbeats.
struct Shop {
    db: Connection,
    now_ms: i64,
    cameras: Vec<SimulatedCamera>,
    webhook: Webhook,
    posts: Receiver<Value>,
    _desk: Desk,
}

impl Shop {
    fn new(cameras: u64, hour: i64, path: &str) -> Self {
        let (listener, (sender, posts)) = (TcpListener::bind("127.0.0.1:0").unwrap(), channel());
        let webhook =
            Webhook::new(&format!("http://{}{path}", listener.local_addr().unwrap()), None).unwrap();
        std::thread::spawn(move || {
            for mut stream in listener.incoming().map(|stream| BufReader::new(stream.unwrap())) {
                let head = Vec::from_iter(
                    stream.by_ref().lines().map_while(Result::ok).take_while(|it| !it.is_empty()),
                );
                let length = head
                    .iter()
                    .find_map(|line| line.strip_prefix("content-length: "))
                    .unwrap()
                    .parse()
                    .unwrap();
                _ = sender.send(serde_json::from_reader(stream.by_ref().take(length)).unwrap());
                _ = stream.get_mut().write_all(b"HTTP/1.1 204 \r\nConnection: close\r\n\r\n");
            }
        });
        let (desk, now_ms) = (Desk::new(), MARCH_MS + hour * HOUR_MS);
        let db = Database::new(&desk, Dialect::Sqlite).open();
        let mut shop = Self { db, now_ms, cameras: Vec::new(), webhook, posts, _desk: desk };
        shop.cameras = (0..cameras).map(|id| shop.boot(id)).collect();
        shop.load_sites("");
        shop
    }

    fn boot(&self, id: u64) -> SimulatedCamera {
        let mut camera = SimulatedCamera::new(id, "[*Door*]\u{202e}", self.now_ms);
        camera.sends_people = false;
        camera
    }

    fn load_sites(&mut self, top: &str) {
        let ids = Vec::from_iter((0..self.cameras.len()).map(|id| format!("{id:x}")));
        let file =
            format!("{top}\ntimezone = 'UTC'\n[[site]]\nname = 'Shop'\nhours = '9-17'\ncameras = {ids:?}");
        sites::load(&mut self.db, &file, sites::Options::default(), self.now_ms).unwrap();
    }

    /// Time passes, and the first `heard` cameras are heard at its end. Returns the others' records.
    fn run(&mut self, minutes: i64, heard: usize) -> Vec<Record> {
        self.now_ms += minutes * MINUTE_MS;
        let mut records =
            Vec::from_iter(self.cameras.iter_mut().map(|it| it.interval((minutes * MINUTE_MS) as u32)));
        let unheard = records.split_off(heard);
        self.hear(records.concat());
        unheard.concat()
    }

    fn hear(&mut self, records: Vec<Record>) {
        let batch = Vec::from_iter(records.into_iter().map(Received::from));
        intake::store(&mut self.db, &batch, Arrival { now_ms: self.now_ms, is_live: true }).unwrap();
        let rules = Rules { silent_after_ms: 10 * MINUTE_MS as u64, zone: None };
        watch::check(&mut self.db, &rules, Some(&self.webhook), self.now_ms).unwrap();
    }

    /// What has been posted since the last call, without the cameras' names.
    fn news(&self) -> String {
        let texts =
            Vec::from_iter(self.posts.try_iter().map(|post| post["text"].as_str().unwrap().to_owned()))
                .join("\n");
        Vec::from_iter(texts.lines().map(|line| line.split_once("Shop: ").map_or(line, |it| it.1))).join("\n")
    }

    /// The first camera has this state for so long.
    fn news_after(&mut self, state: State, minutes: i64) -> String {
        self.cameras[0].health.state = state;
        self.run(minutes, self.cameras.len());
        self.news()
    }
}

#[test]
fn an_alert_follows_its_cause_and_is_over_only_when_that_is_mended() {
    let mut shop = Shop::new(1, 10, "/");
    assert!(shop.news_after(State::HOT, 1).contains("vents"));
    let changed = shop.news_after(State::NO_CAMERA, 1);
    assert!(
        changed.contains("missing or has stalled") && !changed.contains("vents") && !changed.contains("over")
    );
    assert_eq!(shop.news_after(State::STOPPED, 1), "");
    shop.cameras[0] = shop.boot(0);
    assert_eq!([State::STARTING, State::NO_CAMERA].map(|state| shop.news_after(state, 1)), ["", ""]);
    assert_eq!(shop.news_after(State::OK, 1), "The fault alert is over.");

    assert!(shop.news_after(State::DARK, 1).contains("too little light"));
    assert_eq!([8 * 60, 16 * 60].map(|minutes| shop.news_after(State::DARK, minutes)), ["", ""]);
    shop.load_sites("retired = ['0']");
    assert!(shop.news_after(State::DARK, 1).contains("retired or replaced"));
}

#[test]
fn the_night_raises_no_false_alert_and_holds_a_true_one_until_the_site_opens() {
    let mut shop = Shop::new(1, 1, "/");
    let night =
        [(State::FROZEN, 1), (State::OK, 1), (State::DARK, 8 * 60 - 3), (State::DARK, 2), (State::OK, 1)];
    assert_eq!(night.map(|(state, minutes)| shop.news_after(state, minutes)), [""; 5]);
    assert_eq!(shop.news_after(State::COVERED, 17 * 60), "");
    assert!(shop.news_after(State::COVERED, 7 * 60).contains("in front of the lens"));
}

#[test]
fn a_dead_cameras_backlog_does_not_clear_its_alert() {
    let mut shop = Shop::new(2, 10, "/");
    shop.run(1, 2);
    let backlog = shop.run(20, 1);
    assert!(shop.news().contains("Check its power"));
    shop.run(30, 1);
    shop.hear(backlog);
    assert_eq!(shop.news(), "");
    assert_eq!(shop.news_after(State::OK, 1), "The silent alert is over.");
}

#[test]
fn when_nothing_is_heard_one_line_blames_the_collector_and_no_camera() {
    let mut shop = Shop::new(20, 10, "/");
    shop.run(1, 20);
    shop.run(11, 0);
    let news = shop.news();
    assert!(
        news.lines().count() == 1 && news.contains("20 cameras") && news.contains("lookcam-hub collect"),
        "{news}"
    );
    shop.run(1, 19);
    let news = shop.news();
    assert_eq!([news.matches("is over").count(), news.matches("Check its power").count()], [19, 1]);
}

#[test]
fn two_cameras_with_one_id_are_named_and_a_restart_is_not() {
    let mut shop = Shop::new(1, 10, "/");
    shop.run(1, 1);
    shop.cameras[0] = shop.boot(0);
    assert_eq!(shop.news_after(State::OK, 1), "");
    shop.cameras.push(shop.boot(0));
    assert!(shop.news_after(State::OK, 1).contains("Two cameras"));
}

#[test]
fn discord_and_teams_get_posts_in_their_own_forms() {
    let posts = |path| {
        let mut shop = Shop::new(30, 10, path);
        shop.cameras.iter_mut().for_each(|camera| camera.health.state = State::COVERED);
        shop.run(1, 30);
        Vec::from_iter(shop.posts.try_iter())
    };
    let discord = Vec::from_iter(
        posts("/api/webhooks/1/hush").iter().map(|it| it["content"].as_str().unwrap().to_owned()),
    );
    assert!(discord.len() > 1 && discord.iter().all(|content| content.chars().count() <= 2000));
    assert_eq!(discord.concat().matches("\\[\\*Door\\*\\]\u{fffd} (").count(), 30);
    let cards = posts("/workflows/1/triggers/manual/paths/invoke?sig=hush")
        .into_iter()
        .map(|it| it["attachments"][0]["content"].clone());
    let lines = cards
        .filter(|card| card["type"] == "AdaptiveCard")
        .map(|card| card["body"].as_array().unwrap().len());
    assert_eq!(lines.sum::<usize>(), 30);
}

/// A well camera, a dead one, a stopped one, one that has sent no health record, and a retired one.
fn mixed_fleet(desk: &Desk, database: &Database) {
    for id in 1..=5 {
        let mut camera =
            SimulatedCamera::new(id, "a\"\\\n\0", now_ms() - if id == 2 { 2 * HOUR_MS } else { 1000 });
        camera.health.state = if id == 3 { State::STOPPED } else { State::OK };
        let mut records = camera.interval(1000);
        records.truncate(if id == 4 { 1 } else { usize::MAX });
        simulation::load(&mut database.open(), &records).unwrap();
    }
    desk.write("sites.toml", "retired = ['5']");
    desk.run(&format!("sites sites.toml --db {}", database.address));
}

fn sql_and_metrics_say_what_the_fleet_page_says(dialect: Dialect) {
    let desk = Desk::new();
    let database = Database::new(&desk, dialect);
    mixed_fleet(&desk, &database);
    let column = |sql: &str| database.open().query(sql, &[], |row| row.get::<String>(0)).unwrap();
    let states = || column("SELECT coalesce(state, '?') FROM fleet ORDER BY device");
    assert_eq!(states()[..4], ["ok", "silent", "stopped", "?"]);

    // Nothing listens there.
    let port = crate::harness::unused_port();
    let site =
        Site::serve(&desk, &format!("--db {} --webhook http://127.0.0.1:{port}/hush", database.address));
    wait_until("the page tells of the webhook", || site.get("").contains("Alerts cannot be posted"));
    let page = site.get("");
    assert!(!page.contains("hush") && !page.contains('\0') && page.contains("Well</span><strong>1<"));
    let mut shown: Vec<String> = serde_json::from_str::<Vec<Value>>(&site.get("fleet/cameras.json"))
        .unwrap()
        .iter()
        .map(|it| format!("{} {}", it["camera"], it["state"]).replace('"', ""))
        .collect();
    shown.sort();
    assert_eq!(
        shown,
        ["1 OK", "2 Silent", "3 Stopped", "4 No health"].map(|row| format!("00000000000{row}"))
    );
    assert_eq!(
        column("SELECT device || ' ' || status FROM fleet WHERE status IS NOT NULL ORDER BY device"),
        shown
    );
    assert_eq!(states(), ["ok", "silent", "stopped", "?", "retired"]);
    assert_eq!(
        column("SELECT device || ' ' || kind FROM fleet_alerts WHERE cleared IS NULL"),
        ["000000000002 silent"]
    );

    let metrics = site.get("metrics");
    for line in [
        "lookcam_camera_info{device=\"000000000001\",name=\"a\\\"\\\\\u{fffd}\u{fffd}\",site=\"\",firmware=\"0.1.0\"} 1",
        "lookcam_camera_counting{device=\"000000000001\"} 1",
        "lookcam_camera_counting{device=\"000000000003\"} 0",
        "lookcam_alert{device=\"000000000002\",kind=\"silent\"} 1",
        "lookcam_webhook_failing 1",
    ] {
        assert!(metrics.lines().any(|it| it == line), "{line} is not in {metrics}");
    }
}

#[test]
#[ignore = "it needs Prometheus: run `cargo xtask hub-pages`"]
fn promtool_accepts_the_metrics() {
    let desk = Desk::new();
    let database = Database::new(&desk, Dialect::Sqlite);
    mixed_fleet(&desk, &database);
    desk.write("metrics.txt", Site::serve(&desk, "--db hub.sqlite").get("metrics"));
    let mut promtool = desk.command("sh", "-c");
    promtool.arg("promtool check metrics < metrics.txt");
    Process::spawn(promtool).succeeds();
}

#[test]
fn healthz_needs_no_login_and_tells_only_whether_the_database_answers() {
    let desk = Desk::new();
    desk.write("password", "a long secret");
    desk.write("sent.bin", frames(&SimulatedCamera::new(1, "Door", MARCH_MS).interval(1000)));
    desk.run("collect sent.bin");
    let site = Site::serve(&desk, "--username ann --password-file password");
    assert_eq!((site.get("healthz"), site.request("metrics", &[]).status().as_u16()), ("ok\n".into(), 401));
    std::fs::remove_file(desk.path("lookcam.sqlite")).unwrap();
    let answer = site.request("healthz", &[]);
    assert!(
        answer.status() == 503 && !answer.body().contains("sqlite") && !desk.path("lookcam.sqlite").exists()
    );
}
