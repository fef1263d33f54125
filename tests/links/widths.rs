//! Clocks and counters past 2^32 and past their own widths. The sequencer's own test takes `seq` and `boot` past theirs.

use std::process::Command;

use lookcam_record::{Body, Record};

use crate::broker::{Mosquitto, OPEN};
use crate::harness::{Desk, wait_until};
use crate::mqtt::{assert_whole, clean_stops};

const WRAP_MS: u64 = 1 << 32;
const DAY_MS: u64 = 86_400_000;
const FRAME_MS: u64 = 80;

/// The demo's visits and its attention, and the rest of its records, when the middle of a look falls at `middle_ms`.
fn replay(desk: &Desk, frames: &[&[u8]], middle_ms: u64) -> ((usize, u64), Vec<Record>) {
    let start_ms = middle_ms - 8600;
    let mut firmware = desk.start("run --config site.toml --source - --out -");
    firmware.send(format!("YUV4MPEG2 W640 H360 F1000:{FRAME_MS} C420\n").as_bytes());
    let mut send = |time_ms: u64, frame: &[u8]| {
        firmware.send(&[format!("FRAME Xtime_ms={time_ms}\n").as_bytes(), frame].concat())
    };
    // A longer step would be taken for a fault in the stream.
    (0..start_ms).step_by(DAY_MS as usize).for_each(|time_ms| send(time_ms, frames[0]));
    (0..).zip(frames).for_each(|(index, frame)| send(start_ms + index * FRAME_MS, frame));
    let records = firmware.succeeds().records();
    let totals =
        records.iter().filter_map(|record| if let Body::Totals(it) = &record.body { Some(it) } else { None });
    let (shown_ms, passers, attention_ms) = totals.fold((0, 0, 0), |sums, it| {
        (sums.0 + u64::from(it.shown_ms), sums.1 + it.passers as usize, sums.2 + it.attention_ms)
    });
    assert_eq!(shown_ms, start_ms + (frames.len() as u64 - 1) * FRAME_MS);
    ((passers, attention_ms), records)
}

#[test]
fn people_who_pass_while_the_clock_passes_2_to_the_32_count_as_at_any_other_time() {
    let desk = Desk::new();
    desk.write("site.toml", format!("records.totals_s = 3600\n{}", include_str!("../../demo/site.toml")));
    let clip = concat!(env!("CARGO_MANIFEST_DIR"), "/demo/clip.mjpeg");
    let options = "-frames:v 400 -pix_fmt yuv420p -f rawvideo -";
    let video = Command::new("ffmpeg")
        .args(["-v", "error", "-i", clip])
        .args(options.split(' '))
        .output()
        .unwrap()
        .stdout;
    let frames: Vec<_> = video.chunks(640 * 360 * 3 / 2).collect();
    let (((passers, attention_ms), _), (late, records)) =
        (replay(&desk, &frames, 2 * DAY_MS + WRAP_MS % DAY_MS), replay(&desk, &frames, WRAP_MS));
    assert!(
        passers > 0 && late.0 == passers && late.1.abs_diff(attention_ms) <= attention_ms / 10,
        "{late:?} for {passers}, {attention_ms}"
    );
    assert_whole(&records);
    let spans = |record: &Record| matches!(&record.body, Body::Visit(it) if (it.start_ms..it.start_ms + u64::from(it.duration_ms)).contains(&WRAP_MS));
    assert!(records.iter().any(spans));
}

/// A packet's id has 16 bits, and so has each part of a reader's bitmap.
#[test]
fn more_records_than_there_are_packet_ids_cross_one_connection() {
    let desk = Desk::new();
    let broker = Mosquitto::start(&desk, OPEN);
    let reader = broker.decode("--format raw --state seen --strict");
    desk.write("site.toml", "mqtt.max_per_s = 100000\noutbox.drain_s = 60\nrecords.totals_s = 1");
    let camera = desk.run(&format!(
        "simulate --config site.toml --mqtt {} --fast --duration 66000s --passers-per-hour 0 --out -",
        broker.url()
    ));
    let sent = camera.bytes().len();
    wait_until("all is decoded", || reader.bytes().len() >= sent);
    let records = reader.stop().records();
    assert!(
        records.len() > 1 << 16 && clean_stops(&records) == 1 && camera.log().matches(" is up").count() == 1
    );
    assert_whole(&records);
}
