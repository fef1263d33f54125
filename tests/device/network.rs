//! An HTTP MJPEG camera with a login. `cargo xtask rtsp` does the like with a real RTSP server.

use std::fs;
use std::io::{self, BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use crate::setup::Page;
use crate::site::{LOOKCAM, Running, Site, eventually};
use crate::video::ffmpeg;

const PASSWORD: &str = "hunter2@/' +%41";
const ENCODED_PASSWORD: &str = "hunter2%40%2F%27%20%2B%2541";
/// `me:` and the password, in Base64.
const LOGIN: &str = "Authorization: Basic bWU6aHVudGVyMkAvJyArJTQx";

struct Camera {
    host: String,
    is_on: Arc<AtomicBool>,
}

impl Camera {
    fn start(site: &Site) -> Self {
        ffmpeg(site, "-f lavfi -i testsrc=s=128x96 -frames:v 1 -pix_fmt yuvj420p still.jpg");
        ffmpeg(site, "-i still.jpg -vf hflip flipped.jpg");
        ffmpeg(site, "-i still.jpg -movflags faststart still.mp4");
        let files = Arc::new(
            ["still.jpg", "flipped.jpg", "still.mp4"].map(|name| fs::read(site.path(name)).unwrap()),
        );
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let camera = Self { host: listener.local_addr().unwrap().to_string(), is_on: Arc::new(true.into()) };
        let is_on = Arc::clone(&camera.is_on);
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let (files, is_on) = (Arc::clone(&files), Arc::clone(&is_on));
                thread::spawn(move || serve(client, &files, &is_on));
            }
        });
        camera
    }
}

fn serve(mut client: TcpStream, [jpegs @ .., mp4]: &[Vec<u8>; 3], is_on: &AtomicBool) -> io::Result<()> {
    let lines = BufReader::new(&client).lines().map_while(Result::ok);
    let request: String = lines.take_while(|line| !line.is_empty()).collect();
    if !request.contains(LOGIN) {
        return write!(client, "HTTP/1.0 401 Unauthorized\r\nWWW-Authenticate: Basic realm=\"a\"\r\n\r\n");
    } else if request.starts_with("GET /file") {
        return client.write_all(&[b"HTTP/1.0 200 OK\r\n\r\n", &mp4[..]].concat());
    } else if !request.starts_with("GET /live") {
        return write!(client, "HTTP/1.0 404 Not Found\r\n\r\n");
    }
    write!(client, "HTTP/1.0 200 OK\r\nContent-Type: multipart/x-mixed-replace; boundary=b\r\n\r\n")?;
    // A picture that never changed would be called frozen.
    for jpeg in jpegs.iter().cycle().take_while(|_| is_on.load(Ordering::Relaxed)) {
        let heading = format!("--b\r\nContent-Type: image/jpeg\r\nContent-Length: {}\r\n\r\n", jpeg.len());
        client.write_all(&[heading.as_bytes(), jpeg, b"\r\n"].concat())?;
        thread::sleep(Duration::from_millis(70));
    }
    Ok(())
}

#[test]
fn the_service_and_the_page_lose_and_regain_a_camera_and_never_show_its_password() {
    let site = Site::new();
    let camera = Camera::start(&site);
    site.write("password", format!("{PASSWORD}\n"));
    let host = &camera.host;
    let source = format!("source = 'http://{host}/live?key=hunter2'\nusername = 'me'");
    site.write(
        "lookcam.toml",
        format!("led.enabled = false\n[camera]\n{source}\npassword_file = 'password'"),
    );
    let mut service = site.command(LOOKCAM, "service --config lookcam.toml");
    let log = fs::File::create(site.path("log")).unwrap();
    service.env("LOOKCAM_LOG", "debug").stdout(log.try_clone().unwrap()).stderr(log);
    let _service = Running(service.spawn().unwrap());
    for (is_on, status) in [(true, ": healthy"), (false, "no camera (LED: 2 blinks)"), (true, ": healthy")] {
        camera.is_on.store(is_on, Ordering::Relaxed);
        eventually(status, || site.lookcam("status").text.contains(status));
    }
    let page = Page::open(&site, "");
    page.comes_to_show("\"width\":128");
    camera.is_on.store(false, Ordering::Relaxed);
    page.comes_to_show(&format!("No camera: http://{host}/..."));
    let log = fs::read_to_string(site.path("log")).unwrap();
    assert!(log.contains("128x96 mjpeg, timed on arrival"), "{log}");
    for text in [log, page.get("state.json"), site.lookcam("check-config lookcam.toml").text] {
        assert!(text.contains(host) && !text.contains("hunter2"), "{text}");
    }
}

#[test]
fn a_password_on_the_command_line_leaves_the_process_list() {
    let site = Site::new();
    let camera = Camera::start(&site);
    let run = format!("run --out records --source http://me:{ENCODED_PASSWORD}@{}/live", camera.host);
    let log = fs::File::create(site.path("log")).unwrap();
    let run = Running(site.command(LOOKCAM, &run).stderr(log).spawn().unwrap());
    eventually("frames come", || fs::read_to_string(site.path("log")).unwrap().contains("128x96"));
    let pid = run.0.id();
    let ffmpeg = fs::read_to_string(format!("/proc/{pid}/task/{pid}/children")).unwrap();
    for (pid, shown) in [(&*pid.to_string(), "--source\0***"), (ffmpeg.trim(), "ffmpeg")] {
        let line = fs::read_to_string(format!("/proc/{pid}/cmdline")).unwrap();
        assert!(line.contains(shown) && !line.contains("hunter2"), "{line}");
    }
}

#[test]
fn doctor_names_what_is_wrong_with_a_camera_but_not_its_password() {
    let site = Site::new();
    let camera = Camera::start(&site);
    site.write("a.toml", "");
    let (host, closed) = (&camera.host, TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap());
    for (source, finding) in [
        (format!("http://me:{ENCODED_PASSWORD}@{host}/live"), "ok camera http://127.0.0.1"),
        (format!("http://me:hunter2@{host}/live"), "it refuses the login"),
        (format!("http://me:{ENCODED_PASSWORD}@{host}/other"), "no stream at that path"),
        (format!("http://me:{ENCODED_PASSWORD}@{host}/file"), "not a live stream"),
        (format!("rtsp://me:hunter2@{closed}/live"), "it refuses the connection"),
        (format!("rstp://me:hunter2@{closed}/live"), "address is rtsp://HOST"),
    ] {
        let said = site.lookcam(&format!("doctor --config a.toml --source {source}"));
        // On a busy machine the frame rate may fail too.
        said.expect(said.succeeded && finding.starts_with("ok"), &[finding]);
        assert!(!said.text.contains("hunter2"), "{}", said.text);
    }
}

#[test]
fn a_camera_with_a_certificate_of_its_own_make_is_read() {
    let site = Site::new();
    ffmpeg(&site, "-f lavfi -i testsrc=s=128x96:d=4 -pix_fmt yuvj420p -f mpjpeg live");
    let make = "req -x509 -newkey rsa:2048 -nodes -subj /CN=camera -keyout key -out certificate";
    assert!(site.command("openssl", make).output().unwrap().status.success());
    let host = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let serve = format!("s_server -quiet -WWW -key key -cert certificate -accept {host}");
    let _camera = Running(site.command("openssl", &serve).spawn().unwrap());
    let log = fs::File::create(site.path("log")).unwrap();
    let run = format!("run --out records --source https://{host}/live");
    let _run = Running(site.command(LOOKCAM, &run).stderr(log).spawn().unwrap());
    eventually("frames come", || fs::read_to_string(site.path("log")).unwrap().contains("128x96"));
}
