//! The set-up page beside the running service: the key on the card, and an audit.

use std::fs;
use std::io::Write;
use std::process::Stdio;

use serde_json::Value;

use crate::setup::Page;
use crate::site::{DEMO, LOOKCAM, RIBBON, Running, Site, eventually};

const FRAME_MS: u64 = 80;

#[test]
fn the_key_on_the_card_opens_the_page_until_it_is_finished() {
    let site = Site::new();
    site.write("lookcam.toml", RIBBON);
    site.lookcam("aim --card --config lookcam.toml --listen 127.0.0.1:0")
        .expect(false, &["no lookcam-setup.txt"]);
    site.write("lookcam-setup.txt", "Seven red kiosks\r\n");
    let mut page = Page::open(&site, "--card");
    assert!(page.root == "/" && page.get("").contains("The key that you wrote"));
    assert!(page.get("state.json").starts_with("HTTP/1.1 404"));
    assert!(page.post("", "key=seven+blue+kiosks").starts_with("HTTP/1.1 403"));
    let answer = page.post("", "key=seven+Red%20kiosks");
    page.root = answer.lines().find_map(|line| line.strip_prefix("location: ")).unwrap().into();
    page.comes_to_show("\"width\":128");
    assert!(page.get("picture.jpg").starts_with("HTTP/1.1 404") && site.path("lookcam-setup.txt").exists());
    assert!(page.post("finish", "").starts_with("HTTP/1.1 200"));
    eventually("the key is used up", || !site.path("lookcam-setup.txt").exists());
}

#[test]
fn an_audit_hides_the_tally_while_the_service_counts_and_then_becomes_a_record() {
    let site = Site::new();
    let config = include_str!("../../demo/site.toml").replace("[camera]", "[camera]\nsource = '-'");
    site.write("lookcam.toml", format!("{config}[led]\nenabled = false\n"));
    let mut service = site.command(LOOKCAM, "service --config lookcam.toml");
    service.stdin(Stdio::piped()).stdout(fs::File::create(site.path("records.txt")).unwrap());
    let mut service = Running(service.spawn().unwrap());
    let (clip, mut camera) = (fs::read(DEMO).unwrap(), service.0.stdin.take().unwrap());
    let starts = Vec::from_iter(
        (0..clip.len()).filter(|&at| clip[at..].starts_with(b"\xff\xd8\xff")).chain([clip.len()]),
    );
    let mut frames = starts.windows(2).map(|ends| &clip[ends[0]..ends[1]]).cycle();
    let mut play = |count| frames.by_ref().take(count).for_each(|frame| camera.write_all(frame).unwrap());
    eventually("the service listens", || site.path("run/private/tally.sock").exists());
    let page = Page::open(&site, "");
    let mut play_until = |count: usize, holds: &dyn Fn(&Value) -> bool| {
        eventually("the page has got so far", || holds(&page.state()) || (play(count), false).1);
        page.state()
    };
    play_until(1, &|state| state["frame"].is_object());
    page.post("audit/start", "");
    play_until(1, &|state| state["audit"]["stage"] == "tapping");
    // Once round the clip, and more.
    let state = play_until(20, &|state| state["audit"]["elapsed_ms"].as_u64() > Some(250 * FRAME_MS));
    assert!(state["frame"].is_null() && state["audit"]["result"].is_null(), "{state}");
    assert!(page.post("save", "").contains("an audit is under way"));
    let tap = page.post_text("audit/tap", r#"{"kind": "passer", "age_ms": 6000}"#);
    let sent_twice = tap.replace("Origin:", "Request-Id: 7\r\nOrigin:");
    page.send(&sent_twice);
    page.send(&sent_twice);
    page.post("audit/end", "");
    let result = &play_until(20, &|state| state["audit"]["stage"] == "done")["audit"]["result"];
    let counted = result["passers"]["camera"].as_u64().unwrap();
    assert!(result["agrees"] == false && result["passers"]["tapped"] == 1 && counted >= 3, "{result}");
    eventually("the record is sent", || {
        let records = fs::read_to_string(site.path("records.txt")).unwrap();
        let audit = records.lines().find(|line| line.contains("tapped_passers=1"));
        audit.is_some_and(|line| line.contains(&format!(" passers={counted} "))) && records.contains("visit")
    });
}
