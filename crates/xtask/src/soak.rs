//! A long replay must hold its memory flat, and count rightly as its clock passes 2^32 ms.
//!
//! The demo plays every five minutes, with the empty scene between. Single frames a day apart
//! come first, so that 2^32 ms falls in the middle of the run and in the middle of a look.

use std::io::{BufWriter, Write};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use xshell::cmd;

use crate::clip::Clip;
use crate::process::Running;
use crate::records::{Records, number};
use crate::subject::Binary;
use crate::workspace::Workspace;

/// Half the demo's size and rate, so that a day takes minutes.
const WIDTH: usize = 320;
const HEIGHT: usize = 180;
const FRAME_MS: u64 = 160;
const ROUND_MS: u64 = 300_000;
/// The demo's first second is empty.
const EMPTY_FRAMES: usize = 6;
const DAY_MS: u64 = 24 * 3_600_000;
const WRAP_MS: u64 = 1 << 32;
const MOST_GROWTH_KIB: u64 = 256;

pub fn check(workspace: &Workspace, binary: &Binary, minutes: u64) -> Result<()> {
    let (sh, host, demo) = (&workspace.sh, binary.path(workspace)?, Clip::demo(workspace)?);
    let truth = demo.true_looks()?.context("the demo has no looks.csv")?;
    let scratch = workspace.scratch("soak")?;
    let options = format!("-vf framestep=2,scale={WIDTH}:{HEIGHT} -pix_fmt yuv420p -f rawvideo -");
    let video = demo.ffmpeg(workspace)?.args(options.split(' ')).output()?.stdout;
    let frames: Vec<&[u8]> = video.chunks(WIDTH * HEIGHT * 3 / 2).collect();

    // The port is never there, so the outbox fills and must keep to its bound.
    let (config, out) = (scratch.join("site.toml"), scratch.join("records.bin"));
    let links = "serial.port = '/dev/ttyNone'\noutbox = { dir = 'outbox', max_kib = 64, drain_s = 0 }";
    sh.write_file(&config, demo.config_with(workspace, links)?)?;
    let run = cmd!(sh, "{host} run --config {config} --source - --out {out}").env("LOOKCAM_LOG", "error");
    let mut lookcam = Running(Command::from(run).stdin(Stdio::piped()).spawn()?);
    let mut input = BufWriter::new(lookcam.0.stdin.take().context("no pipe")?);
    writeln!(input, "YUV4MPEG2 W{WIDTH} H{HEIGHT} F1000:{FRAME_MS} C420")?;
    let mut send = |time_ms: u64, frame: &[u8]| {
        writeln!(input, "FRAME Xtime_ms={time_ms}").and_then(|()| input.write_all(frame))
    };

    let rounds = minutes * 60_000 / ROUND_MS;
    let start_ms = WRAP_MS - rounds / 2 * ROUND_MS - truth[1].start.midpoint(truth[1].end);
    let lone_frames = start_ms.div_ceil(DAY_MS);
    (0..lone_frames).try_for_each(|day| send(day * DAY_MS, frames[0]))?;
    let mut resident_kib = Vec::new();
    for round in 0..rounds {
        for index in 0..ROUND_MS / FRAME_MS {
            let frame = frames.get(index as usize).unwrap_or(&frames[index as usize % EMPTY_FRAMES]);
            send(start_ms + round * ROUND_MS + index * FRAME_MS, frame)?;
        }
        resident_kib.push(lookcam.kib("VmRSS")?);
        if (round + 1) % 12 == 0 {
            eprintln!("hour {}: {} KiB", (round + 1) / 12, resident_kib[round as usize]);
        }
    }
    input.into_inner()?;
    ensure!(lookcam.0.wait()?.success(), "the replay failed");

    let (first, most) = (resident_kib[0], resident_kib.iter().copied().max().unwrap_or_default());
    let sent = lone_frames + rounds * (ROUND_MS / FRAME_MS);
    println!(
        "{sent} frames over {minutes} minutes: {first} KiB resident after the first five, and at most {most} KiB"
    );
    ensure!(most <= first + MOST_GROWTH_KIB, "memory grew");
    let people = demo.facts.people.context("the demo states no number of people")? as u64;
    let records = Records::decode(workspace, &host, &out)?;
    check_counts(&records, sent, rounds * ROUND_MS, rounds * people)?;
    check_steadiness(&records, start_ms, rounds)
}

/// The last quarter of the rounds must give what the first gave, to within a tenth or one person.
fn check_steadiness(records: &Records, start_ms: u64, rounds: u64) -> Result<()> {
    let quarter_ms = rounds.div_ceil(4) * ROUND_MS;
    let [first, last] = [start_ms, start_ms + rounds * ROUND_MS - quarter_ms].map(|from_ms| {
        let visits = records
            .of_kind("visit")
            .filter(|visit| (from_ms..from_ms + quarter_ms).contains(&number(visit, "start_ms")));
        visits.fold([0, 0], |[passers, attention_ms], visit| {
            [passers + 1, attention_ms + number(visit, "attention_ms")]
        })
    });
    println!("passers and their attention in ms: {first:?} in the first quarter, and {last:?} in the last");
    ensure!(
        first[0].abs_diff(last[0]) <= (first[0] / 10).max(1)
            && first[1].abs_diff(last[1]) <= (first[1] / 10).max(first[1] / first[0].max(1)),
        "the figures drift"
    );
    Ok(())
}

fn check_counts(records: &Records, frames: u64, watched_ms: u64, passers: u64) -> Result<()> {
    let last = records.of_kind("health").last().context("there is no health record")?;
    ensure!(
        number(last, "frames") == frames && number(last, "at_ms") > WRAP_MS,
        "the last health record is {last}"
    );
    ensure!(
        records.0.iter().zip(0..).all(|(record, seq)| number(record, "seq") == seq),
        "the records have a gap"
    );

    let total = |field| records.of_kind("totals").map(|totals| number(totals, field)).sum::<u64>();
    let (visits, looks) = (records.spans("visit").len() as u64, records.spans("look"));
    println!(
        "{visits} visits of {passers} people, {} looks, {} ms observed",
        looks.len(),
        total("observed_ms")
    );
    ensure!(
        total("observed_ms") == watched_ms - FRAME_MS,
        "the totals should have observed {watched_ms} ms, less a frame"
    );
    ensure!(total("passers") == visits && visits.abs_diff(passers) * 4 <= passers, "the counts are wrong");
    let across =
        looks.iter().find(|look| look.time_ms.contains(&WRAP_MS)).context("no look spans 2^32 ms")?;
    println!("a look runs across 2^32 = {WRAP_MS} ms: {:?}", across.time_ms);
    ensure!(
        looks.iter().all(|look| look.time_ms.end - look.time_ms.start < 10_000),
        "a look is longer than any in the demo"
    );
    Ok(())
}
