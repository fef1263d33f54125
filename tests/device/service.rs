//! `lookcam service`, with the stand-in ribbon camera and a socket in the place of systemd.

use std::fs::File;
use std::io::Write;
use std::iter::from_fn;
use std::os::unix::net::UnixDatagram;
use std::process::Stdio;

use crate::setup::Page;
use crate::site::{LOOKCAM, RIBBON, Running, Said, Site, eventually};

struct Service<'a> {
    site: &'a Site,
    systemd: UnixDatagram,
    process: Running,
}

impl<'a> Service<'a> {
    fn start(site: &'a Site, config: &str) -> Self {
        site.write("lookcam.toml", config);
        // An earlier service of this site has left one.
        _ = std::fs::remove_file(site.path("notify"));
        let systemd = UnixDatagram::bind(site.path("notify")).unwrap();
        systemd.set_nonblocking(true).unwrap();
        let mut command = site.command(LOOKCAM, "service --config lookcam.toml");
        command.env("NOTIFY_SOCKET", site.path("notify")).stdout(Stdio::null());
        Self { site, systemd, process: Running(command.spawn().unwrap()) }
    }

    /// What systemd has been told since the last call.
    fn notices(&self) -> String {
        let mut notice = [0; 64];
        from_fn(|| {
            self.systemd
                .recv(&mut notice)
                .ok()
                .map(|length| String::from_utf8_lossy(&notice[..length]).into_owned())
        })
        .collect()
    }

    /// Returns what systemd was told meanwhile.
    #[track_caller]
    fn comes_to_say(&self, text: &str) -> String {
        let mut notices = String::new();
        eventually(text, || {
            notices += &self.notices();
            self.site.lookcam("status").text.contains(text)
        });
        notices + &self.notices()
    }
}

#[test]
fn a_bad_config_is_shown_and_waited_out_by_one_process() {
    let site = Site::new();
    site.lookcam("status").expect(false, &["not running"]);
    let mut service = Service::start(&site, &format!("{RIBBON}hieght_m = 2"));
    assert!(service.comes_to_say("bad config").contains("READY=1"));
    site.lookcam("status").expect(false, &["LED: 5 blinks", "line 7", "did you mean `height_m`"]);
    eventually("the watchdog is fed", || service.notices().contains("WATCHDOG=1"));
    site.lookcam("service --config lookcam.toml").expect(false, &["running already"]);

    site.write("lookcam.toml", "");
    service.comes_to_say("sets nothing");
    site.write("lookcam.toml", RIBBON);
    service.comes_to_say(": healthy");
    site.write("lookcam.toml", format!("{RIBBON}[serial]\nport = '/dev/ttyNone'\n[outbox]\ndrain_s = 0"));
    service.comes_to_say("link down (LED: 4 blinks)");
    site.lookcam("status").expect(false, &["serial down: cannot open /dev/ttyNone", "next check the serial"]);

    Said::by(&mut site.command("kill", &service.process.0.id().to_string())).expect(true, &[]);
    eventually("it exits", || {
        service.notices();
        service.process.0.try_wait().unwrap().inspect(|status| assert!(status.success())).is_some()
    });
}

#[test]
fn counting_goes_on_through_any_bad_file_and_across_a_restart() {
    let site = Site::new();
    let good = format!("{RIBBON}[outbox]\ndir = 'outbox'\n[records]\nname = 'Door'\n");
    let status = || -> serde_json::Value {
        let text = site.lookcam("status --json").text;
        serde_json::from_str(text.lines().next().unwrap()).unwrap_or_default()
    };
    let counts_on = || {
        let frames = status()["frames"].as_u64();
        eventually("more frames are tracked", || status()["frames"].as_u64() > frames);
    };
    let service = Service::start(&site, &good);
    service.comes_to_say(": healthy");
    let pids = || std::fs::read_to_string(site.path("pids")).unwrap();
    let camera = pids();
    for (bad, cause) in [
        (format!("{good}nmae = 'x'"), "did you mean `name`"),
        (String::new(), "sets nothing"),
        (good.replace("rpicam", "rpicma"), "no camera and no file"),
        (format!("{good}[mqtt]\nurl = 'mqtts://127.0.0.1:1'\nca_file = 'none.pem'"), "none.pem"),
    ] {
        site.write("lookcam.toml", bad);
        service.comes_to_say(cause);
        counts_on();
    }
    assert_eq!(pids(), camera, "the camera was opened afresh");

    // Only a start shows that this one is bad.
    site.write("lookcam.toml", format!("{good}[player]\nsocket = 'plan'"));
    service.comes_to_say("not a socket");
    counts_on();
    drop(service);
    let service = Service::start(&site, "[camera");
    service.comes_to_say("bad config (LED: 5 blinks)");
    counts_on();
    site.lookcam("status").expect(false, &["\"Door\"", "faulty, from the last good file", "line 1"]);
    site.write("lookcam.toml", good);
    service.comes_to_say(": healthy");

    let records = Said::by(site.command("sh", "-c").arg(format!("cat outbox/*.records | {LOOKCAM} decode")));
    records.expect(true, &["config=faulty"]);
}

#[test]
fn the_camera_is_lent_to_one_command_and_comes_back_when_that_is_killed() {
    let site = Site::new();
    let service = Service::start(&site, RIBBON);
    service.comes_to_say(": healthy");
    let page = Page::open(&site, "");
    page.comes_to_show("\"width\":128");
    assert_eq!(page.state()["counting"], "goes_on");
    site.lookcam("status").expect(true, &[": healthy"]);
    let turn = |degrees| {
        page.post("change", &format!(r#"[{{"section": "camera", "key": "rotate_deg", "value": {degrees}}}]"#))
    };
    turn(90);
    page.comes_to_show("\"counting\":\"paused\"");
    site.lookcam("doctor --config lookcam.toml").expect(false, &["end that one first"]);
    page.post("save", "");
    page.comes_to_show("\"counting\":\"goes_on\"");
    service.comes_to_say(": healthy");
    page.comes_to_show("\"width\":72");
    turn(0);
    service.comes_to_say("paused");
    drop(page);
    service.comes_to_say(": healthy");
}

#[test]
fn only_a_live_camera_reports_an_effort() {
    let site = Site::new();
    site.write("lookcam.toml", format!("{RIBBON}[records]\nhealth_s = 1"));
    let _camera = Running(site.command(LOOKCAM, "run --config lookcam.toml --out live.bin").spawn().unwrap());
    site.write("still.y4m", [&b"YUV4MPEG2 W64 H64 Cmono\nFRAME\n"[..], &[99; 4096]].concat());
    let replay = site.lookcam("run --source still.y4m").text;
    assert!(replay.contains("health") && !replay.contains("effort_percent"), "{replay}");
    eventually("health has an effort", || site.lookcam("decode live.bin").text.contains("effort_percent="));
}

#[test]
fn a_hung_loop_neither_looks_healthy_nor_feeds_the_watchdog() {
    let site = Site::new();
    Said::by(&mut site.command("mkfifo", "pipe")).expect(true, &[]);
    let mut pipe = File::options().read(true).write(true).open(site.path("pipe")).unwrap();
    pipe.write_all(&[&b"YUV4MPEG2 W64 H64 Cmono\nFRAME\n"[..], &[99; 4096]].concat()).unwrap();
    let service = Service::start(&site, "led.enabled = false\ncamera.source = 'pipe'");
    assert!(service.comes_to_say("hung (LED: dark)").contains("WATCHDOG=1"));
    // Each answer is one round of the thread that would feed it.
    for _ in 0..4 {
        site.lookcam("status").expect(false, &["hung"]);
    }
    assert_eq!(service.notices(), "");
}
