//! `lookcam run` and `lookcam demo` on files.

use std::collections::BTreeSet;
use std::fs;

use lookcam_record::{Body, Origin, State};
use rustix::process::Signal;

use crate::harness::{CHATTY, Desk, Feed, VIDEO_HEADER, records_in, video_frame, wait_until};

fn copy_demo(desk: &Desk) {
    desk.write("clip.mjpeg", include_bytes!("../../demo/clip.mjpeg"));
    desk.write("site.toml", include_bytes!("../../demo/site.toml"));
}

fn still_video(frames: usize) -> Vec<u8> {
    [VIDEO_HEADER, &video_frame().repeat(frames)].concat()
}

fn ends_cleanly(records: &[u8]) -> bool {
    matches!(records_in(records).pop().unwrap().body, Body::Health(health) if health.state == State::STOPPED)
}

#[test]
fn a_replay_repeats_byte_for_byte_and_its_outputs_agree() {
    let desk = Desk::new();
    copy_demo(&desk);
    let replay = "run --config site.toml --source clip.mjpeg --seed 3";
    let first = desk.start(&format!("{replay} --out a.bin --tracks a.csv --overlay a.y4m"));
    desk.run(&format!("{replay} --out b.bin --tracks b.csv"));
    first.succeeds();
    assert!(desk.read("a.bin") == desk.read("b.bin") && desk.read("a.csv") == desk.read("b.csv"));

    let tracks = String::from_utf8(desk.read("a.csv")).unwrap();
    assert!(
        tracks.starts_with(
            "frame,id,body_x,body_y,body_w,body_h,head_x,head_y,head_w,head_h,pan,tilt,body_pan"
        )
    );
    let tracked: BTreeSet<u32> =
        tracks.lines().skip(1).map(|row| row.split(',').nth(1).unwrap().parse().unwrap()).collect();
    let (mut visitors, mut frames) = (BTreeSet::new(), 0);
    for record in records_in(&desk.read("a.bin")) {
        assert_eq!((record.device.to_bits(), record.origin, record.boot_unix_ms), (0, Origin::REPLAY, None));
        match record.body {
            Body::Visit(visit) => assert!(visitors.insert(visit.person)),
            Body::Health(health) => frames = health.frames,
            _ => {}
        }
    }
    assert!(!visitors.is_empty() && visitors.is_subset(&tracked));

    let overlay = desk.read("a.y4m");
    let header = b"YUV4MPEG2 W640 H360 F12500:1000 Ip A1:1 C420jpeg\n";
    assert_eq!(overlay.strip_prefix(header).unwrap().len() as u64, frames * (6 + 640 * 360 * 3 / 2));
}

#[test]
fn the_demo_finds_the_looks_of_its_clip_and_leaves_a_picture() {
    let desk = Desk::new();
    let text = desk.run("demo").text();
    let truth = include_str!("../../demo/looks.csv").lines().skip(1);
    let true_starts = truth.map(|row| row.split(',').nth(2).unwrap().parse::<f64>().unwrap() / 1000.0);
    let looks = text.lines().filter(|line| line.contains("looked at ad"));
    let starts: Vec<f64> =
        looks.map(|line| line.split_whitespace().next().unwrap().parse().unwrap()).collect();
    assert_eq!(starts.len(), true_starts.clone().count(), "{text}");
    assert!(true_starts.zip(starts).all(|(truth, found)| (truth - found).abs() < 1.0), "{text}");
    assert!(text.contains("4 passed and 3 looked"), "{text}");
    assert!(desk.read("lookcam-demo.jpg").starts_with(b"\xff\xd8"));
}

#[test]
fn each_overlay_format_reads_back_with_every_frame() {
    let desk = Desk::new();
    desk.write("still.y4m", still_video(40));
    desk.write("rate.toml", "camera.fps = 1");
    for overlay in ["overlay.y4m", "overlay.mjpeg", "-a:b.mkv"] {
        desk.run(&format!("run --source still.y4m --overlay={overlay}"));
        let text = desk.run(&format!("run --config rate.toml --source ./{overlay}")).text();
        assert!(text.lines().last().unwrap().contains(" frames=40 "), "{overlay}: {text}");
    }
}

#[test]
fn a_covered_lens_reaches_health_and_is_not_observed() {
    let desk = Desk::new();
    let covered = [&b"FRAME\n"[..], &[120; 64 * 64]].concat().repeat(20);
    desk.write("clip.y4m", [still_video(10), covered, video_frame().repeat(10)].concat());
    let (mut states, mut times) = (Vec::new(), None);
    for record in desk.run("run --source clip.y4m --out -").records() {
        match record.body {
            Body::Health(health) => states.push((health.state, health.camera_faults)),
            Body::Totals(totals) => times = Some((totals.shown_ms, totals.observed_ms)),
            _ => {}
        }
    }
    assert_eq!(states, [(State::SLOW, 0), (State::COVERED, 1), (State::SLOW, 1), (State::STOPPED, 1)]);
    // The covered frames count as unobserved from the first, though the fault is sure only at the third.
    assert_eq!(times, Some((39_000, 19_000)));
}

#[test]
fn a_failure_names_its_cause_and_keeps_what_came_before() {
    let desk = Desk::new();
    desk.write("still.y4m", still_video(5));
    desk.write("broken.y4m", [still_video(5), b"NOISE".repeat(2000)].concat());
    assert!(desk.fail("run --source broken.y4m --out records.bin").contains("broken.y4m"));
    assert!(ends_cleanly(&desk.read("records.bin")));
    for (options, cause) in [
        ("--out /dev/full", "No space left"),
        ("--out records.bin --tracks /dev/full", "No space left"),
        ("--out absent/records.bin", "cannot write absent/records.bin"),
        ("--overlay ./still.y4m", "is an input"),
        ("--out same --tracks same", "two outputs"),
        ("--overlay video.nonsense", "ffmpeg could not write"),
    ] {
        let log = desk.fail(&format!("run --source still.y4m {options}"));
        assert!(log.contains(cause), "{options}: {log}");
    }
    assert_eq!(desk.read("still.y4m"), still_video(5));
}

#[test]
fn an_outbox_that_cannot_be_written_degrades_to_memory_and_says_so() {
    let desk = Desk::new();
    desk.write("site.toml", format!("{CHATTY}[outbox]\ndir = \"outbox\"\nsync_s = 1"));
    desk.write("outbox", "a file where the folder should be");
    let mut firmware = desk.firmware();
    firmware.await_log("records wait in memory");
    firmware.feed(10);
    fs::remove_file(desk.path("outbox")).unwrap();
    firmware.await_log("can be written again");
    wait_until("the records are on disk", || desk.outbox().len() == 19);
}

#[test]
fn two_signals_at_once_are_one_request_and_lose_no_totals() {
    let desk = Desk::new();
    desk.write("site.toml", CHATTY);
    let mut firmware = desk.start("run --config site.toml --source - --out -");
    firmware.send(VIDEO_HEADER);
    // More than a pipe holds, so it has begun to count.
    firmware.feed(40);
    firmware.signal(Signal::INT);
    firmware.signal(Signal::TERM);
    let last = firmware.succeeds().records().pop().unwrap();
    assert!(matches!(last.body, Body::Health(health) if health.state == State::STOPPED));
}
