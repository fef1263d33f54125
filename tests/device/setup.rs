//! `check-config`, `doctor`, `aim` and `calibrate`.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::Stdio;

use crate::site::{LOOKCAM, RIBBON, Running, Site, eventually};

#[test]
fn the_shipped_config_is_good_as_it_is_and_with_every_example_in_force() {
    let (site, shipped) = (Site::new(), include_str!("../../boards/lookcam.toml"));
    site.write("a.toml", shipped);
    site.lookcam("check-config a.toml").expect(true, &["centred on the camera", "serial /dev/"]);
    let in_force =
        |line: &'static str| line.strip_prefix("# ").filter(|rest| rest.contains(" = ")).unwrap_or(line);
    site.write("b.toml", shipped.lines().map(in_force).collect::<Vec<_>>().join("\r\n"));
    site.lookcam("check-config b.toml")
        .expect(true, &["1.7 m up, pitched 8", "y 1.20", "mqtt://broker.example"]);
}

#[test]
fn a_guessed_code_page_and_half_a_mounting_are_pointed_out() {
    let site = Site::new();
    site.write("a.toml", b"[camera]\nheight_m = 2 # h\xf6he\n[[target]]\nname = \x93caf\xe9\x94");
    let said = site.lookcam("check-config a.toml");
    said.expect(true, &["\"café\"", "line 4 of the config file is not UTF-8", "give both"]);
    assert!(!said.text.contains("line 2"));
}

#[test]
fn a_config_under_the_name_that_a_laptop_gave_it_is_pointed_out() {
    for name in ["lookcam.toml.txt", "Lookcam.TOML", "lookcam.txt", "lookcam (1).toml", "lookcam.toml.rtf"] {
        let site = Site::new();
        site.write("lookcam.toml.state", "");
        site.write(name, "");
        site.lookcam("check-config lookcam.toml").expect(false, &[&format!("there is {name} fix: rename")]);
    }
    let site = Site::new();
    site.write("a.toml", "[Target]\nSize_m = [21, 12]");
    site.write("a.toml.txt", "");
    let said = site.lookcam("check-config a.toml");
    said.expect(
        true,
        &["a.toml.txt is not read", "line 1 is read as: [[target]]", "in inches", "nowhere to go"],
    );
    assert!(!said.text.contains("is good"));
}

#[test]
fn doctor_gives_a_remedy_for_each_failure() {
    let site = Site::new();
    // This broker answers every login with "bad user name or password".
    let broker = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("mqtt://{}", broker.local_addr().unwrap());
    std::thread::spawn(move || {
        let (mut stream, _) = broker.accept().unwrap();
        assert!(stream.read(&mut [0; 256]).unwrap() > 0);
        stream.write_all(&[0x20, 3, 0, 0x86, 0]).unwrap();
        stream.read_to_end(&mut Vec::new())
    });
    site.write(
        "a.toml",
        format!("serial.port = '/dev/ttyNone'\nmqtt.url = '{url}'\noutbox.dir = 'a.toml/outbox'"),
    );
    site.write(
        "dark.y4m",
        [b"YUV4MPEG2 W64 H64 F3:1 Cmono\n".to_vec(), [&b"FRAME\n"[..], &[16; 4096]].concat().repeat(20)]
            .concat(),
    );
    site.lookcam("doctor --config a.toml --source dark.y4m").expect(
        false,
        &[
            "FAIL frame rate 3.0 frames a second tracked -> The camera itself is slow",
            "FAIL light the picture is dark (brightness 16 of 255) -> Take any cap",
            "FAIL UART /dev/ttyNone",
            "-> Plug in the adapter",
            "the broker refused the login",
            "FAIL storage",
        ],
    );

    site.write("plan", r#"{"runs": []}"#);
    site.write("b.toml", "[camera]\nhfov = 66");
    site.lookcam("doctor --config b.toml --source rpicam").expect(
        false,
        &[
            "FAIL config b.toml: line 2",
            "did you mean `hfov_deg`",
            "FAIL camera rpicam-vid finds no ribbon camera ->",
        ],
    );
}

#[test]
fn doctor_passes_a_good_picture() {
    let site = Site::new();
    site.write("a.toml", "camera.fps = 25");
    site.lookcam("doctor --config a.toml --source DEMO")
        .expect(true, &["ok frame rate 25.0", "ok light", "nowhere to go"]);
}

#[test]
fn doctor_times_each_size_without_a_camera() {
    let site = Site::new();
    site.write("a.toml", "camera.source = '/dev/videoNone'");
    // The verdict depends on this machine, so only the form of the answer is checked.
    let said = site.lookcam("doctor --config a.toml --speed");
    let sizes = said.text.lines().filter_map(|line| line.split_once("ms a frame")?.0.split_once(':'));
    let sizes = Vec::from_iter(sizes.filter_map(|(label, _)| label.split_whitespace().last()));
    assert_eq!(sizes, ["640x360", "1280x720", "1920x1080"], "{}", said.text);
    assert!(!said.text.contains("videoNone"));
}

pub struct Page {
    pub host: String,
    pub root: String,
    _aim: Running,
}

impl Page {
    pub fn open(site: &Site, flags: &str) -> Self {
        let mut aim =
            site.command(LOOKCAM, &format!("aim --config lookcam.toml --listen 127.0.0.1:0 {flags}"));
        let mut aim = Running(aim.stdout(Stdio::piped()).spawn().unwrap());
        let url = BufReader::new(aim.0.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        let (host, key) = url.trim_start_matches("http://").split_once('/').unwrap();
        Self { host: host.into(), root: format!("/{key}"), _aim: aim }
    }

    pub fn send(&self, request: &str) -> String {
        let mut stream = TcpStream::connect(&self.host).unwrap();
        stream.write_all(request.as_bytes()).unwrap();
        let mut answer = Vec::new();
        stream.read_to_end(&mut answer).unwrap();
        String::from_utf8_lossy(&answer).into()
    }

    fn request(&self, path: &str) -> String {
        self.send(&format!("GET {path} HTTP/1.1\r\nHost: {}\r\n\r\n", self.host))
    }

    /// A write, as the page itself would send it.
    pub fn post_text(&self, action: &str, body: &str) -> String {
        let (Self { host, root, .. }, length) = (self, body.len());
        let head = format!("Host: {host}\r\nOrigin: http://{host}\r\nContent-Length: {length}");
        format!("POST {root}{action} HTTP/1.1\r\n{head}\r\n\r\n{body}")
    }

    pub fn post(&self, action: &str, body: &str) -> String {
        self.send(&self.post_text(action, body))
    }

    pub fn get(&self, name: &str) -> String {
        self.request(&format!("{}{name}", self.root))
    }

    pub fn state(&self) -> serde_json::Value {
        serde_json::from_str(self.get("state.json").split_once("\r\n\r\n").unwrap().1).unwrap()
    }

    #[track_caller]
    pub fn comes_to_show(&self, text: &str) {
        eventually(text, || self.get("state.json").contains(text));
    }
}

#[test]
fn the_page_needs_its_key_and_has_no_picture_unless_asked() {
    let site = Site::new();
    site.write("lookcam.toml", RIBBON);
    for (flags, picture) in [("", "404"), ("--picture", "image/jpeg")] {
        let page = Page::open(&site, flags);
        page.comes_to_show("\"width\":128");
        assert!(page.get("").contains("Aim the camera") && page.get("picture.jpg").contains(picture));
        for path in ["/", "/state.json", "/picture.jpg", "/0000000000000000/state.json"] {
            assert!(page.request(path).starts_with("HTTP/1.1 404"), "{path}");
        }
    }
}

#[test]
fn the_page_follows_edits_and_shows_their_mistakes() {
    let site = Site::new();
    site.write("lookcam.toml", RIBBON);
    let page = Page::open(&site, "");
    page.comes_to_show("\"width\":128");
    site.write("lookcam.toml", format!("{RIBBON}rotate = 90"));
    page.comes_to_show("did you mean `rotate_deg`");
    site.write("lookcam.toml", format!("{RIBBON}rotate_deg = 90"));
    page.comes_to_show("\"width\":72");
}

#[test]
fn calibrate_says_what_it_lacks_and_keeps_the_last_result() {
    let (site, earlier) = (Site::new(), include_str!("../fixtures/calibration-v1.toml"));
    site.write("kept.toml", earlier);
    site.write(
        "nobody.y4m",
        [b"YUV4MPEG2 W64 H64 F25:1 Cmono\n".to_vec(), [&b"FRAME\n"[..], &[99; 4096]].concat().repeat(9)]
            .concat(),
    );
    for (config, cause) in [
        ("", "add calibration ="),
        ("[[target]]\nname = 'a'\n[[target]]\nname = 'b'", "--target: [\"a\", \"b\"]"),
        ("tracker.calibration = 'missing/c.toml'", "cannot write in"),
        ("tracker.calibration = 'kept.toml'", "nothing was changed: a face was seen in only 0 frames"),
    ] {
        site.write("a.toml", config);
        site.lookcam("calibrate --config a.toml --source nobody.y4m").expect(false, &[cause]);
    }
    assert_eq!(std::fs::read_to_string(site.path("kept.toml")).unwrap(), earlier);
}

#[test]
fn the_man_page_and_completions_cover_the_subcommands() {
    let site = Site::new();
    site.lookcam("man").expect(true, &[".SH \"LOOKCAM AIM\"", "\\-\\-picture", ".SH \"LOOKCAM RUN\""]);
    site.lookcam("completions bash").expect(true, &["check-config", "--listen"]);
}
