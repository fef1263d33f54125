//! What the set-up page may write, and who may make it. `cargo xtask page` tries the page itself in a browser.

use std::fs;
use std::net::TcpListener;
use std::process::Command;

use crate::setup::Page;
use crate::site::{RIBBON, Said, Site, eventually};

const HEIGHT: &str = r#"[{"section": "camera", "key": "height_m", "value": 1.9}]"#;

#[track_caller]
fn expect(answer: &str, status: u16, words: &str) {
    assert!(answer.starts_with(&format!("HTTP/1.1 {status}")) && answer.contains(words), "{answer}");
}

#[test]
fn a_change_shows_at_once_and_is_written_only_when_saved_and_can_be_undone() {
    let site = Site::new();
    let before = format!("# Kiosk 12\n{RIBBON}rotate_deg = 0 # upright\n\n[outbox]\ndir = '.'\n");
    let file = || fs::read_to_string(site.path("lookcam.toml")).unwrap();
    site.write("lookcam.toml", &before);
    site.write("mounting.bin", "the view before the camera was turned");
    let page = Page::open(&site, "");
    page.comes_to_show("\"width\":128");
    expect(&page.post("change", r#"[{"section": "camera", "key": "rotate_deg", "value": 90}]"#), 200, "");
    page.comes_to_show("\"width\":72");
    assert_eq!(file(), before);
    expect(&page.post("finish", ""), 422, "save or discard");
    expect(&page.post("save", ""), 200, "\"is_changed\":false");
    assert_eq!(file(), before.replace("= 0 #", "= 90 #"));
    assert!(!site.path("mounting.bin").exists(), "a save must end the alarm of a moved camera");
    expect(&page.post("undo", ""), 200, "\"rotate_deg\":0");
    assert_eq!(file(), before);
}

#[test]
fn a_missing_or_broken_config_can_be_set_up() {
    let site = Site::new();
    for broken in [None, Some("[camera\n")] {
        broken.inspect(|text| site.write("lookcam.toml", text));
        let page = Page::open(&site, "--source rpicam");
        expect(
            &page.post("finish", ""),
            422,
            if broken.is_some() { "cannot count" } else { "no config yet" },
        );
        if broken.is_some() {
            expect(&page.get("state.json"), 200, "line 1");
            expect(&page.post("change", HEIGHT), 422, "");
            expect(&page.post("start-afresh", ""), 200, "\"fault\":null");
        }
        expect(&page.post("save", ""), 422, "nothing is set");
        expect(&page.post("change", HEIGHT), 200, "give both");
        expect(&page.post("save", ""), 200, "");
        assert!(
            fs::read_to_string(site.path("lookcam.toml")).unwrap().ends_with("[camera]\nheight_m = 1.9\n")
        );
    }
    assert_eq!(fs::read_to_string(site.path("lookcam.toml.undo")).unwrap(), "[camera\n");
}

#[test]
fn a_write_needs_the_key_the_host_and_the_origin_and_keeps_to_the_limits() {
    let site = Site::new();
    site.write("lookcam.toml", RIBBON);
    let page = Page::open(&site, "");
    let good = page.post_text("change", HEIGHT);
    let (host, origin) = (format!("Host: {}", page.host), format!("Origin: http://{}", page.host));
    for (request, status) in [
        (good.replace(&page.root, "/0000000000000000/"), 404),
        (good.replace(&page.host, "example.com"), 403),
        (good.replace(&origin, "Origin: http://example.com"), 403),
        (good.replace(&origin, "Origin: null"), 403),
        (good.replace(&origin, "Accept: */*"), 403),
        (good.replace(&host, "Accept: */*"), 403),
        (good.replace("POST", "PUT"), 405),
        (page.post_text("change", &(" ".repeat(20_000) + HEIGHT)), 413),
        (good.replace(&host, &format!("Cookie: {}", "a".repeat(20_000))), 431),
        (format!("GET {}state.json HTTP/1.1\r\nHost: example.com\r\n\r\n", page.root), 403),
    ] {
        expect(&page.send(&request), status, "");
    }
    expect(&page.get("state.json"), 200, "\"is_changed\":false");
    expect(&page.send(&good), 200, "\"is_changed\":true");
    eventually("writes are slowed", || (0..50).any(|_| page.send(&good).starts_with("HTTP/1.1 429")));
}

#[test]
fn only_sound_values_of_the_pages_own_keys_are_taken_and_no_password_comes_back() {
    let site = Site::new();
    site.write("lookcam.toml", RIBBON);
    let page = Page::open(&site, "");
    for (section, rest, why) in [
        ("camera", r#""key": "height_m", "value": 170"#, "if 170 is in centimetres"),
        ("camera", r#""key": "source", "value": "lookcam.toml""#, "source must be"),
        ("camera", r#""value": null"#, "cannot change that"),
        ("outbox", r#""key": "dir", "value": "elsewhere""#, "cannot change that"),
        ("mqtt", r#""key": "password_file", "value": "lookcam.toml""#, "a file of its own"),
        ("mqtt", r#""key": "password_file", "value": "../secret""#, "a file of its own"),
        ("mqtt", r#""key": "password_file", "value": "secret""#, "needs a username"),
        ("camera", r#""key": "source", "value": "rtsp://me:hunter2@127.0.0.1/""#, "could read a login"),
        ("serial", r#""key": "port", "value": "./lookcam.toml""#, "port must be"),
        ("zone", r#""item": 8, "key": "name", "value": "a""#, "at most 8 zones"),
        ("zone", r#""item": 0, "key": "name", "value": "a\"\n[outbox]""#, "on one line"),
    ] {
        expect(&page.post("change", &format!(r#"[{{"section": "{section}", {rest}}}]"#)), 422, why);
    }
    expect(&page.get("state.json"), 200, "\"is_changed\":false");
    expect(&page.post("test-links", ""), 422, "name a serial port or a broker");

    // A broker that hangs up on everyone.
    let broker = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("mqtt://{}", broker.local_addr().unwrap());
    std::thread::spawn(move || broker.incoming().for_each(drop));
    let login = [("url", &*url), ("username", "me"), ("password", "hunter2")]
        .map(|(key, value)| format!(r#"{{"section": "mqtt", "key": "{key}", "value": "{value}"}}"#));
    let answers = [page.post("change", &format!("[{}]", login.join(","))), page.post("test-links", "")];
    expect(&answers[0], 200, "\"has_password\":true");
    expect(&answers[1], 200, "\"is_well\":false");
    assert!(answers.iter().all(|answer| answer.contains(&url) && !answer.contains("hunter2")));
}

/// The scripts' own unit tests, which are given the messages that the page has to put into its words.
#[test]
fn the_scripts_get_the_geometry_and_the_words_right() {
    let (site, mut messages) = (Site::new(), Vec::new());
    let closed = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let area = "[[zone]]\nx_m = [30, 31]\n[[zone]]\nname = 'b'\nx_m = [0, 0.1]\nz_m = [2, 3]\n[[region]]\nkind = 'ignore'\n";
    let targets = "[[target]]\nsize_m = [25, 0.3]\ncentre_m = [20, 47, 0]\n".to_owned()
        + "[[target]]\nname = 'b'\nsize_m = [0.02, 1]\ncentre_m = [0, 0, 0]\n[[target]]\nname = 'c'\ncentre_m = [0, 0, 0]\n";
    for config in [
        format!(
            "height_m = 6\nhfov_deg = 140\nsize_px = [99, 99]\n[audience]\nwithin_m = 0.3\n{area}{targets}"
        ),
        "height_m = 2\npitch_down_deg = -9\nhfov_deg = 12\n[audience]\nwithin_m = 80\n".into(),
        format!("[serial]\nport = '/dev/ttyNone'\n[mqtt]\nurl = 'mqtt://{closed}'\n{area}"),
    ] {
        site.write("lookcam.toml", format!("[camera]\nfps = 12.5\n{config}"));
        let page = Page::open(&site, "--source DEMO");
        let body = |answer: String| answer.split_once("\r\n\r\n").unwrap().1.to_owned();
        messages
            .extend(page.state()["doubts"].as_array().unwrap().iter().map(|doubt| doubt["message"].clone()));
        let Ok(serde_json::Value::Array(tests)) = serde_json::from_str(&body(page.post("test-links", "")))
        else {
            continue;
        };
        messages.extend(tests.iter().map(|test| test["text"].clone()));
        for mistake in [
            "camera height_m 170",
            "camera hfov_deg 300",
            "camera pitch_down_deg 90",
            "camera password \"a\"",
            "target size_m [0,1]",
            "target centre_m [0,9999,0]",
            "zone x_m [2,1]",
            "region y [0,7]",
            "audience within_m 0",
            "serial baud 7",
            "mqtt url \"http://a\"",
        ] {
            let [section, key, value] = Vec::from_iter(mistake.split(' '))[..] else { panic!("{mistake}") };
            let answer = page.post(
                "change",
                &format!(r#"[{{"section": "{section}", "item": 0, "key": "{key}", "value": {value}}}]"#),
            );
            expect(&answer, 422, "");
            messages.push(body(answer).into());
        }
    }
    let tests = ["geometry", "words"]
        .map(|name| format!("{}/tests/page/{name}.test.mjs", env!("CARGO_MANIFEST_DIR")));
    let mut node = Command::new("node");
    Said::by(node.arg("--test").args(tests).env("MESSAGES", serde_json::to_string(&messages).unwrap()))
        .expect(true, &["fail 0"]);
}
