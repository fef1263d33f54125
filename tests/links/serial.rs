//! Delivery over a pty, which stands in for a UART.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::time::Duration;

use lookcam_record::{Body, DeviceId, Look, Record};
use rand_core::{Rng, SeedableRng};
use rand_pcg::Pcg32;
use serial2::SerialPort;

use crate::broker::{Mosquitto, OPEN};
use crate::harness::{AWKWARD_CREATIVE, CHATTY, Desk, Feed, records_in, wait_until};

/// Our end of a pty. The other end is a link on the desk, which vanishes with it like an adapter.
pub struct Cable {
    pub port: SerialPort,
    /// Held open, or our end would read as hung up whenever lookcam has it closed.
    _far_end: SerialPort,
    link: std::path::PathBuf,
    received: Vec<u8>,
}

impl Cable {
    pub fn plug(desk: &Desk, name: &str) -> Self {
        let (mut port, far_end) = SerialPort::pair().unwrap();
        port.set_read_timeout(Duration::from_millis(10)).unwrap();
        port.set_write_timeout(Duration::from_secs(300)).unwrap();
        let link = desk.path(name);
        std::os::unix::fs::symlink(
            fs::read_link(format!("/proc/self/fd/{}", far_end.as_raw_fd())).unwrap(),
            &link,
        )
        .unwrap();
        Self { port, _far_end: far_end, link, received: Vec::new() }
    }

    /// What has arrived since the last call.
    pub fn poll(&mut self) -> Vec<u8> {
        let (mut buffer, before) = ([0; 4096], self.received.len());
        while let Ok(length @ 1..) = self.port.read(&mut buffer) {
            self.received.extend(&buffer[..length]);
        }
        self.received[before..].to_vec()
    }

    pub fn bytes(&mut self) -> &[u8] {
        self.poll();
        &self.received
    }

    pub fn records(&mut self) -> Vec<Record> {
        self.poll();
        records_in(&self.received)
    }

    fn await_seqs(&mut self, count: usize) -> Vec<u32> {
        wait_until("the records have come", || self.records().len() >= count);
        self.records().iter().map(|record| record.seq).collect()
    }
}

impl Drop for Cable {
    fn drop(&mut self) {
        _ = fs::remove_file(&self.link);
    }
}

fn configure(desk: &Desk, more: &str) {
    desk.write("site.toml", format!("{CHATTY}[serial]\nport = {:?}\n{more}", desk.path("uart")));
}

fn has_totals_for(records: &[Record], creative: &str) -> bool {
    records.iter().any(
        |record| matches!(&record.body, Body::Totals(sums) if sums.creative.as_deref() == Some(creative)),
    )
}

/// Returns whether the frame's own bytes were touched. Its zeros may be lost too.
fn mistreat(frame: &[u8], random: &mut Pcg32, line: &mut Vec<u8>) -> bool {
    const CONSOLE: &[u8] = b"\r\n[  12.345678] usb 1-1: new device\r\nraspberrypi login: ";
    let mut below = |limit: usize| random.next_u32() as usize % limit;
    let mut bytes = frame.to_vec();
    let at = below(bytes.len());
    match below(50) {
        0 => drop(bytes.drain(at..bytes.len().min(at + 1 + below(3)))),
        1 => bytes[at] ^= 1 << below(8),
        2 => (0..4).for_each(|_| bytes[below(frame.len())] ^= 1 << below(8)),
        3 => drop(bytes.splice(at.max(1)..at.max(1), CONSOLE.iter().copied())),
        4 => line.extend(CONSOLE.repeat(1 + below(12))),
        _ => {}
    }
    line.extend(&bytes);
    bytes != frame
}

#[test]
fn a_million_frames_over_a_bad_line_give_no_wrong_record_and_miss_only_the_damaged() {
    const FRAMES: u32 = 1_000_000;
    let frame = |seq: u32| {
        let mut look = Look::default();
        (look.person, look.start_ms, look.duration_ms) = (seq / 3, u64::from(seq) * 977, seq % 9001);
        Record::new(DeviceId::from_bits(0xc0ffee), 7, seq, Body::Look(look)).to_frame()
    };
    let desk = Desk::new();
    let cable = Cable::plug(&desk, "uart");
    let mut decode = desk.start("decode uart --format raw");
    decode.await_log("listening to");
    let (mut random, mut line) = (Pcg32::seed_from_u64(1), Vec::new());
    let is_damaged: Vec<bool> =
        (0..FRAMES).map(|seq| mistreat(&frame(seq), &mut random, &mut line)).collect();
    line.extend(frame(FRAMES).iter());
    cable.port.write_all(&line).unwrap();
    wait_until("the last frame is decoded", || decode.bytes().ends_with(&frame(FRAMES)));
    let decode = decode.stop();

    let output = decode.bytes();
    let (mut rest, mut missed) = (&output[..], 0);
    for (seq, &is_damaged) in (0..).zip(&is_damaged) {
        match rest.strip_prefix(&*frame(seq)) {
            Some(after) => rest = after,
            None if is_damaged => missed += 1,
            None => panic!("frame {seq} was intact, but something else came out"),
        }
    }
    assert_eq!(rest, &*frame(FRAMES));
    assert!(missed > 50_000 && decode.log().contains(&format!("; {missed} missing, 0 repeated")));
    println!("{} frames damaged, {missed} missed", is_damaged.iter().filter(|&&is| is).count());
}

#[test]
fn decode_asks_again_until_a_bad_line_has_lost_nothing() {
    let desk = Desk::new();
    let (mut camera_side, mut reader_side) = (Cable::plug(&desk, "uart"), Cable::plug(&desk, "usb"));
    configure(&desk, "");
    let mut decode = desk.start("decode usb --resend --strict --format raw");
    decode.await_log("listening to");
    let mut firmware = desk.firmware();
    firmware.feed(300);
    camera_side.await_seqs(599);

    // A reader cannot miss what came before its first record or after its last, so those are spared.
    let frames = |bytes: &[u8]| records_in(bytes).iter().map(Record::to_frame).collect::<Vec<_>>();
    let (mut random, mut relayed, mut damaged) = (Pcg32::seed_from_u64(2), 0, 0);
    wait_until("every record has come", || {
        camera_side.poll();
        let mut line = Vec::new();
        for frame in &frames(&camera_side.received)[relayed..] {
            if relayed == 0 || relayed == 598 {
                line.extend(frame.iter());
            } else {
                damaged += u32::from(mistreat(frame, &mut random, &mut line));
            }
            relayed += 1;
        }
        reader_side.port.write_all(&line).unwrap();
        let mut requests = reader_side.poll();
        requests.iter_mut().filter(|_| random.next_u32() % 200 == 0).for_each(|byte| *byte ^= 2);
        camera_side.port.write_all(&requests).unwrap();
        decode.records().len() == 599
    });
    assert!(damaged > 20 && decode.stop().log().contains("599 records from 1 device; 0 missing"));
}

#[test]
fn an_adapter_may_be_absent_and_vanish_and_commands_come_in() {
    let desk = Desk::new();
    configure(&desk, "baud = 921600");
    let mut firmware = desk.firmware();
    firmware.feed(10);
    firmware.await_log("cannot open");
    let mut cable = Cable::plug(&desk, "uart");
    assert_eq!(cable.await_seqs(19), Vec::from_iter(0..19));
    assert_eq!(cable.port.get_configuration().unwrap().get_baud_rate().unwrap(), 921_600);

    drop(cable);
    wait_until("it notices", || firmware.log().rsplit(" is up").next().unwrap().contains(" is down"));
    firmware.feed(10);
    let mut cable = Cable::plug(&desk, "uart");
    wait_until("the backlog has come", || cable.records().last().is_some_and(|record| record.seq == 38));
    assert!(cable.await_seqs(20).ends_with(&Vec::from_iter(19..39)));

    cable.received.clear();
    cable.port.write_all(b"Password: \r\nresend 3-5\nresend 37\n").unwrap();
    assert_eq!(cable.await_seqs(5), [3, 4, 5, 37, 38]);
    cable.port.write_all(format!("creative {AWKWARD_CREATIVE}\r\n").as_bytes()).unwrap();
    wait_until("totals name the creative", || {
        firmware.feed(1);
        has_totals_for(&cable.records(), AWKWARD_CREATIVE)
    });
}

#[test]
fn a_line_that_nobody_reads_stalls_neither_the_tracker_nor_the_broker() {
    let desk = Desk::new();
    let broker = Mosquitto::start(&desk, OPEN);
    let decode = broker.decode("--format raw");
    let mut cable = Cable::plug(&desk, "uart");
    configure(&desk, &format!("[mqtt]\nmax_per_s = 100000\nurl = {:?}", broker.url()));
    let mut firmware = desk.firmware();
    firmware.feed(1500);
    wait_until("the broker has them all", || decode.records().len() == 2999);
    firmware.await_log("stopped reading");
    cable.await_seqs(2999);
    assert_eq!(cable.records(), decode.records());
}

#[test]
fn a_replay_sends_a_tty_the_same_bytes_as_a_file() {
    let desk = Desk::new();
    let mut cable = Cable::plug(&desk, "uart");
    desk.write("site.toml", format!("{CHATTY}[outbox]\ndrain_s = 60"));
    for out in ["uart", "records.bin"] {
        let mut firmware = desk.start(&format!("run --config site.toml --source - --out {out}"));
        firmware.send(crate::harness::VIDEO_HEADER);
        firmware.feed(20);
        firmware.succeeds();
    }
    cable.await_seqs(40);
    assert_eq!(cable.received, desk.read("records.bin"));
}

#[test]
fn a_player_names_the_creative_on_the_local_socket() {
    let desk = Desk::new();
    desk.write(
        "site.toml",
        format!("{CHATTY}[player]\nsocket = \"player.sock\"\n[outbox]\ndir = \"outbox\""),
    );
    let mut firmware = desk.firmware();
    firmware.feed(1);
    wait_until("it has started", || !desk.outbox().is_empty());
    let mut socket = UnixStream::connect(desk.path("player.sock")).unwrap();
    write!(socket, "creative {}\ncreative {AWKWARD_CREATIVE}\n", "x".repeat(200)).unwrap();
    let mut answers = BufReader::new(&socket).lines().map(Result::unwrap);
    assert_eq!([answers.next().unwrap(), answers.next().unwrap()], ["ok"; 2]);
    wait_until("totals name the creative", || {
        firmware.feed(1);
        has_totals_for(&desk.outbox(), AWKWARD_CREATIVE)
    });
    (&socket).write_all(b"creative caf\xe9\n").unwrap();
    assert_eq!(answers.next().unwrap(), "error: the creative is now unnamed: the line is not UTF-8");
    firmware.feed(3);
    firmware.succeeds();
    let last = desk
        .outbox()
        .into_iter()
        .filter(|record| matches!(record.body, Body::Totals(_)))
        .max_by_key(|record| record.seq);
    assert!(!has_totals_for(last.as_slice(), AWKWARD_CREATIVE) && !desk.path("player.sock").exists());
}
