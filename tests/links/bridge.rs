//! `lookcam bridge` between a camera, pages and stand-ins for players, all on loopback.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream, UdpSocket};
use std::os::unix::net::UnixListener;
use std::sync::{Arc, Mutex};
use std::thread;

use hyper_tungstenite::tungstenite::client::IntoClientRequest;
use hyper_tungstenite::tungstenite::{self, Message, WebSocket};
use lookcam_record::{Body, DeviceId, Presence, Record, Visit, filled};
use serde_json::{Value, json};

use crate::broker::{Mosquitto, OPEN};
use crate::harness::{AWKWARD_CREATIVE, Desk, Feed, Process, wait_until};
use crate::serial::Cable;

fn presence(at_ms: u64, nearest_cm: Option<u16>) -> Vec<u8> {
    let state = filled!(Presence { at_ms, people: nearest_cm.is_some().into(), nearest_cm });
    Record::new(DeviceId::from_bits(1), 7, 0, Body::Presence(state)).to_frame().to_vec()
}

struct Bridge {
    process: Process,
    address: String,
}

impl Bridge {
    fn start(desk: &Desk, line: &str) -> Self {
        let mut process = desk.start(&format!("bridge {line} --listen 127.0.0.1:0"));
        process.await_log("/\n");
        let address =
            process.log().split("serving pages at http://").nth(1).unwrap().split('/').next().unwrap().into();
        Self { process, address }
    }

    /// The status and the body. `head` is the request's first line and any headers.
    fn ask(&self, head: &str, body: &[u8]) -> (u16, String) {
        let (first, headers) = head.split_once('\n').unwrap_or((head, "Accept: */*"));
        let host =
            if headers.contains("Host:") { String::new() } else { format!("Host: {}\r\n", self.address) };
        let head = format!("{first} HTTP/1.1\r\n{host}{headers}\r\nContent-Length: {}\r\n\r\n", body.len());
        let (mut stream, mut answer) = (TcpStream::connect(&self.address).unwrap(), Vec::new());
        _ = stream.write_all(&[head.as_bytes(), body].concat());
        _ = stream.read_to_end(&mut answer);
        let answer = String::from_utf8(answer).unwrap();
        (answer[9..12].parse().unwrap(), answer.split_once("\r\n\r\n").unwrap().1.into())
    }

    fn now(&self) -> Value {
        serde_json::from_str(&self.ask("GET /presence", b"").1).unwrap_or_default()
    }

    fn page(&self, origin: &str) -> Option<Page> {
        let mut request = format!("ws://{}/presence", self.address).into_client_request().unwrap();
        request.headers_mut().insert("Origin", origin.parse().unwrap());
        Some(Page(tungstenite::client(request, TcpStream::connect(&self.address).unwrap()).ok()?.0))
    }

    fn own_page(&self) -> Page {
        self.page(&format!("http://{}", self.address)).unwrap()
    }
}

struct Page(WebSocket<TcpStream>);

impl Page {
    fn send(&mut self, text: impl ToString) {
        self.0.send(Message::text(text.to_string())).unwrap();
    }

    fn next(&mut self, kind: &str) -> Value {
        let mut messages = std::iter::repeat_with(|| {
            serde_json::from_slice::<Value>(&self.0.read().unwrap().into_data()).unwrap()
        });
        messages.find(|message| message["kind"] == kind).unwrap()
    }
}

/// Waits until the last name that the camera was told is this one.
fn await_name(cable: &mut Cable, name: &str) {
    let last = format!(" creative {name}\n");
    wait_until(&format!("the camera is told {name:?}"), || cable.bytes().ends_with(last.as_bytes()));
}

#[test]
fn a_page_learns_who_is_there_and_names_the_creative_until_it_goes() {
    let desk = Desk::new();
    let mut cable = Cable::plug(&desk, "uart");
    let bridge = Bridge::start(&desk, "uart --out kept.bin");
    let mut page = bridge.own_page();
    assert_eq!(page.next("presence")["blind"], true);
    let visit = Record::new(DeviceId::from_bits(1), 7, 0, Body::Visit(Visit::default())).to_frame();
    cable.port.write_all(&[b"login: ", &*visit, &visit, &presence(0, Some(120))].concat()).unwrap();
    while page.next("presence")["nearest_cm"] != 120 {}
    assert_eq!(desk.read("kept.bin"), *visit);

    page.send(json!({ "creative": AWKWARD_CREATIVE }));
    await_name(&mut cable, AWKWARD_CREATIVE);
    // The camera has fallen silent.
    assert!(page.next("presence")["fault"].as_str().unwrap().contains("no presence"));
    drop(page);
    await_name(&mut cable, "");

    assert_eq!(bridge.ask("POST /creative", b"tea\n"), (200, "ok\n".into()));
    await_name(&mut cable, "tea");
    bridge.process.stop();
    await_name(&mut cable, "");
}

#[test]
fn bad_input_gets_its_cause_and_stops_nothing() {
    let desk = Desk::new();
    let mut cable = Cable::plug(&desk, "uart");
    let mut bridge = Bridge::start(&desk, "uart --origin https://kiosk.example.com");
    let long_header = format!("GET /presence\nCookie: {}", "x".repeat(17_000));
    for (head, body, status, cause) in [
        ("POST /creative\nOrigin: https://other.example.com", &b"x"[..], 403, "add that to its origins"),
        ("GET /presence\nHost: other.example.com", b"", 403, "localhost"),
        ("POST /creative", b"a\nresend 0", 400, "control character"),
        ("POST /creative", b"\xff", 400, "not UTF-8"),
        ("POST /creative", &[b'x'; 4097], 413, "4096 bytes"),
        ("GET /creative", b"", 405, "use POST"),
        ("GET /../Cargo.toml", b"", 404, "/presence"),
        (&long_header, b"", 431, ""),
        ("what is this", b"", 400, ""),
    ] {
        let answer = bridge.ask(head, body);
        assert!(answer.0 == status && answer.1.contains(cause), "{head:.50}: {answer:?}");
    }
    assert!(bridge.page("null").is_none());
    bridge.process.await_log("pages of \"null\" may not");
    let mut page = bridge.page("https://kiosk.example.com").unwrap();
    for (message, cause) in [("tea", "send {"), ("{}", "missing field"), (&"x".repeat(4097), "4096 bytes")] {
        page.send(message);
        assert!(page.next("error")["message"].as_str().unwrap().contains(cause), "{message:.20}");
    }
    drop(page);
    assert!(cable.bytes().is_empty());

    let (mut pages, own) = (Vec::new(), format!("http://{}", bridge.address));
    wait_until("every place is taken", || {
        pages.extend(bridge.page(&own));
        pages.len() == 32
    });
    assert!(bridge.page(&own).is_none());
    drop(pages);
    let mut flood = bridge.ask("POST /creative", b"tea");
    while flood.0 == 200 {
        flood = bridge.ask("POST /creative", b"tea");
    }
    assert!(flood.0 == 429 && flood.1.contains("a second"), "{flood:?}");
    wait_until("a name is taken again", || bridge.ask("POST /creative", b"coffee").0 == 200);
    await_name(&mut cable, "coffee");
}

/// Notes each request's first line and body, and answers with `answer`.
fn http_player(answer: Arc<Mutex<String>>) -> (String, Arc<Mutex<Vec<String>>>) {
    let (listener, requests) =
        (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::<Mutex<Vec<String>>>::default());
    let (address, heard) = (listener.local_addr().unwrap().to_string(), Arc::clone(&requests));
    thread::spawn(move || {
        for mut stream in listener.incoming().map(|stream| BufReader::new(stream.unwrap())) {
            let head: Vec<_> =
                stream.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
            let header =
                |name: &str| head.iter().find_map(|line| line.strip_prefix(name)).unwrap_or_default();
            let mut body = String::new();
            _ = stream
                .by_ref()
                .take(header("content-length: ").parse().unwrap_or(0))
                .read_to_string(&mut body);
            let parts = [
                head.first().map_or("", |line| line.trim_end_matches(" HTTP/1.1")),
                header("authorization: "),
                &body,
            ];
            heard
                .lock()
                .unwrap()
                .push(Vec::from_iter(parts.into_iter().filter(|part| !part.is_empty())).join(" "));
            _ = write!(
                stream.get_mut(),
                "HTTP/1.1 200 OK\r\nConnection: close\r\n\r\n{}",
                answer.lock().unwrap()
            );
        }
    });
    (address, requests)
}

/// Someone passes at a distance, and another comes near, sways about the limit and leaves.
fn approach(desk: &Desk, player: &str, input: &str, mut send: impl FnMut(&mut Process, &[u8])) -> Process {
    let rule = "when = 'someone'\nwithin_m = 1.5\nfor_s = 1\nsend = 'asset&\"1\"'\nsend_at_end = 'next'";
    desk.write("bridge.toml", format!("[player]\n{player}\n[[rule]]\n{rule}"));
    let mut bridge = Bridge::start(desk, &format!("{input} --config bridge.toml")).process;
    let way = [0, 200, 170, 0, 200, 140, 145, 160, 140, 165, 140, 250, 0, 0].map(|cm| (cm > 0).then_some(cm));
    send(
        &mut bridge,
        &Vec::from_iter((0..).step_by(1000).zip(way).flat_map(|(at_ms, cm)| presence(at_ms, cm))),
    );
    bridge
}

#[test]
fn each_kind_of_player_gets_one_trigger_for_an_approach_and_one_for_its_end() {
    let desk = Desk::new();
    let run = |player: String| approach(&desk, &player, "-", Process::send).succeeds();
    let (address, requests) = http_player(Arc::default());
    run(format!("preset = 'Xibo'\naddress = '{address}'"));
    assert_eq!(
        *requests.lock().unwrap(),
        [r#"POST /trigger {"trigger":"asset&\"1\""}"#, r#"POST /trigger {"trigger":"next"}"#]
    );

    for preset in ["brightsign", "info-beamer"] {
        let (socket, mut buffer) = (UdpSocket::bind("127.0.0.1:0").unwrap(), [0; 64]);
        run(format!("preset = '{preset}'\naddress = '{}'", socket.local_addr().unwrap()));
        socket.set_nonblocking(true).unwrap();
        let heard =
            std::iter::from_fn(|| socket.recv(&mut buffer).ok().map(|length| buffer[..length].to_vec()));
        assert_eq!(Vec::from_iter(heard), [&b"asset&\"1\""[..], b"next"]);
    }

    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let player =
        format!("send_to = 'tcp://{}'\nmessage = \"GO {{trigger}}\\r\\n\"", listener.local_addr().unwrap());
    run(player.clone());
    let heard = listener.incoming().take(2).map(|stream| std::io::read_to_string(stream.unwrap()).unwrap());
    assert_eq!(Vec::from_iter(heard), ["GO asset&\"1\"\r\n", "GO next\r\n"]);

    let log = run(format!("send_to = 'unix:{}'", desk.path("nobody.sock").display())).log();
    assert!(log.contains("sending to unix:") && log.contains("trigger: next"), "{log}");
}

#[test]
fn it_follows_a_player_that_it_asks_and_forgets_the_name_when_the_answers_go_wrong() {
    let desk = Desk::new();
    let mut cable = Cable::plug(&desk, "uart");
    let answer = Arc::new(Mutex::new(json!({ "asset_id": "1", "name": AWKWARD_CREATIVE }).to_string()));
    let (address, requests) = http_player(Arc::clone(&answer));
    let player = format!("preset = 'anthias'\naddress = 'me:hunter2@{address}'");
    let mut bridge = approach(&desk, &player, "uart", |_, bytes| cable.port.write_all(bytes).unwrap());
    await_name(&mut cable, AWKWARD_CREATIVE);
    for asked in ["viewer_current_asset", "assets/control/asset%26%221%22", "assets/control/next"] {
        let request = format!("GET /api/v1/{asked} Basic bWU6aHVudGVyMg==");
        wait_until(&request, || requests.lock().unwrap().contains(&request));
    }
    *answer.lock().unwrap() = "<html>".into();
    await_name(&mut cable, "");
    bridge.await_log("is not JSON");
    assert!(!bridge.stop().log().contains("hunter2"));

    let listener = UnixListener::bind(desk.path("mpv.sock")).unwrap();
    thread::spawn(move || {
        for mut stream in listener.incoming().map(Result::unwrap) {
            if BufReader::new(&stream)
                .lines()
                .next()
                .is_some_and(|line| line.unwrap().contains("get_property"))
            {
                _ = writeln!(
                    stream,
                    "{}\n{}",
                    json!({ "event": "seek" }),
                    json!({ "data": "tea.mp4", "error": "success" })
                );
            }
        }
    });
    desk.write("bridge.toml", "player = { preset = 'mpv', address = 'mpv.sock' }");
    let _bridge = Bridge::start(&desk, "uart --config bridge.toml");
    await_name(&mut cable, "tea.mp4");
}

#[test]
fn on_the_cameras_socket_each_line_from_a_player_becomes_a_play() {
    let desk = Desk::new();
    desk.write(
        "site.toml",
        "player.socket = 'player.sock'\nrecords = { presence = true, plays = true, totals_s = 1 }",
    );
    let mut firmware = desk.start("run --config site.toml --source - --out -");
    firmware.send(crate::harness::VIDEO_HEADER);
    wait_until("the socket is there", || desk.path("player.sock").exists());
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    desk.write("bridge.toml", format!("player.playing_from = 'tcp://{}'", listener.local_addr().unwrap()));
    let bridge = Bridge::start(&desk, "player.sock --config bridge.toml");
    let (mut player, _) = listener.accept().unwrap();
    let mut feed_until = |what: &str, holds: &dyn Fn(&Body) -> bool| {
        wait_until(what, || {
            firmware.feed(1);
            firmware.records().iter().any(|record| holds(&record.body))
        })
    };
    feed_until("presence has come", &|_| bridge.now()["fault"].is_null());
    writeln!(player, "tea").unwrap();
    feed_until("it is on screen", &|body| matches!(body, Body::Totals(sums) if sums.creative.is_some()));
    writeln!(player, "tea").unwrap();
    feed_until(
        "the first play has ended",
        &|body| matches!(body, Body::Play(play) if play.duration_ms < 3_600_000),
    );
    let records = firmware.succeeds().records();
    assert_eq!(
        records.iter().filter(|it| matches!(&it.body, Body::Play(play) if !play.continued)).count(),
        2
    );
}

#[test]
fn among_several_cameras_it_follows_only_the_one_that_is_named() {
    let desk = Desk::new();
    let mut broker = Mosquitto::start(&desk, OPEN);
    desk.write("site.toml", "records.presence = true");
    let _cameras = desk.start(&format!("simulate --config site.toml --cameras 2 --mqtt {}", broker.url()));
    let unsure = Bridge::start(&desk, &broker.url());
    wait_until("it has heard both", || {
        unsure.now()["fault"].as_str().is_some_and(|fault| fault.contains("--device"))
    });
    drop(unsure);

    let (watcher, bridge) = (
        broker.watch("lookcam/+/creative"),
        Bridge::start(&desk, &format!("{} --device 510000000002", broker.url())),
    );
    wait_until("it has heard its own", || bridge.now()["device"] == "510000000002");
    wait_until("the name is taken", || bridge.ask("POST /creative", b"tea").0 == 200);
    wait_until("the camera is told", || watcher.text().contains("lookcam/510000000002/creative tea\n"));
    assert!(!watcher.text().contains("510000000001"));
    broker.stop();
    wait_until("it is blind", || bridge.now()["blind"] == true);
    broker.resume();
    wait_until("it sees again", || bridge.now()["blind"] == false);
}

#[test]
fn a_file_is_played_and_cannot_be_told_a_name() {
    let desk = Desk::new();
    desk.write("records.bin", [presence(0, Some(90)), presence(300, None)].concat());
    let bridge = Bridge::start(&desk, "records.bin --repeat");
    let mut page = bridge.own_page();
    for people in [1, 0, 1] {
        while page.next("presence")["people"] != people {}
    }
    assert_eq!(bridge.ask("POST /creative", b"tea").0, 409);
    assert!(bridge.ask("GET /", b"").1.contains("kiosk.js"));
    assert!(desk.fail(&format!("bridge records.bin --listen {}", bridge.address)).contains("cannot listen"));
    desk.run("simulate --fast --duration 1m --out plain.bin");
    assert!(desk.fail("bridge plain.bin --listen 127.0.0.1:0").contains("presence = true"));
}
