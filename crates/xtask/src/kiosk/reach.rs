//! Whether plays and stops agree with the truth, while a player changes the creative.

use std::io::{BufRead, BufReader, Read, Write};
use std::ops::Range;
use std::os::unix::net::UnixStream;
use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use super::Bench;
use super::passers::{self, Passer};
use crate::clip::Clip;
use crate::records::{Records, number};

const SPOT_S: f64 = 5.0;
const LOOK_EDGE_MS: i64 = 80;
/// A true stop is a second at less than this speed.
const STILL_M_PER_S: f64 = 0.25;

/// Feeds the clip through a pipe, and names another creative on the player's socket between its frames.
fn replay_with_playlist(bench: &Bench<'_>, clip: &Clip) -> Result<Records> {
    let (socket, out) = (bench.scratch.join("player.sock"), bench.scratch.join("plays.bin"));
    let config = bench.config(clip, "records.plays = true\nplayer.socket = 'player.sock'")?;
    let ffmpeg = clip.ffmpeg(bench.workspace)?.args(["-pix_fmt", "yuv420p", "-f", "yuv4mpegpipe", "-"]);
    let mut ffmpeg = Command::from(ffmpeg).stdout(Stdio::piped()).spawn()?;
    let mut camera = Command::new(&bench.lookcam);
    camera
        .env("LOOKCAM_LOG", "warn")
        .args(["run", "--source", "-", "--config"])
        .arg(config)
        .arg("--out")
        .arg(&out);
    let mut camera = camera.stdin(Stdio::piped()).spawn()?;
    let (mut video, mut feed) =
        (BufReader::new(ffmpeg.stdout.take().context("no pipe")?), camera.stdin.take().context("no pipe")?);
    let mut header = String::new();
    video.read_line(&mut header)?;
    feed.write_all(header.as_bytes())?;
    let side = |letter| {
        header.split(' ').find_map(|word| word.strip_prefix(letter)?.parse::<u64>().ok()).context("no size")
    };
    let spot_bytes =
        (side('W')? * side('H')? * 3 / 2 + "FRAME\n".len() as u64) * (SPOT_S * clip.facts.fps) as u64;
    while !socket.exists() && camera.try_wait()?.is_none() {
        std::thread::sleep(Duration::from_millis(20));
    }
    let mut player = UnixStream::connect(&socket)?;
    for spot in 0.. {
        writeln!(player, "creative spot {}", spot % 3)?;
        player.read_exact(&mut [0; b"ok\n".len()])?;
        if std::io::copy(&mut video.by_ref().take(spot_bytes), &mut feed)? < spot_bytes {
            break;
        }
        // Otherwise the next creative would race the last frame, and the plays' bounds would vary.
        std::thread::sleep(Duration::from_millis(200));
    }
    drop(feed);
    ensure!(camera.wait()?.success() && ffmpeg.wait()?.success(), "the replay of {} failed", clip.name);
    Records::decode(bench.workspace, &bench.lookcam, &out)
}

fn has_stopped(passer: &Passer, fps: f64) -> bool {
    let is_slow = |pair: &[passers::Row]| {
        let ([ax, az], [bx, bz]) = (pair[0].floor_xz_m, pair[1].floor_xz_m);
        (ax - bx).hypot(az - bz) * fps < STILL_M_PER_S
    };
    passer.rows.windows(fps as usize + 1).any(|second| second.windows(2).all(is_slow))
}

pub fn plays_and_stops(bench: &mut Bench<'_>) -> Result<()> {
    let passers: Result<Vec<_>> =
        (1..=5).map(|seed| bench.stored(&format!("rendered/passers-{seed}"))).collect();
    for (group, clips) in [("stops", vec![bench.rendered("stops")?]), ("passers", passers?)] {
        // For each figure, what was counted and what is true.
        let mut sums = [[0; 2]; 3];
        for clip in clips {
            let (records, truth) = (replay_with_playlist(bench, &clip)?, passers::read(&clip)?);
            let count =
                |is_true: &dyn Fn(&Passer) -> bool| truth.iter().filter(|it| is_true(it)).count() as u64;
            let mut add = |figure: usize, counted: u64, truth: u64| {
                sums[figure] = [sums[figure][0] + counted, sums[figure][1] + truth];
            };
            for play in records.of_kind("play") {
                let start_ms = number(play, "start_ms");
                let meets = |span: Range<u64>| {
                    span.start < start_ms + number(play, "duration_ms") && start_ms < span.end
                };
                // As in scoring, someone partly in the picture may be found or missed, and so may the edge of a look.
                let [present, watchers] = ["present", "watchers"].map(|field| number(play, field));
                let plain = count(&|passer| meets(passer.in_view_ms()));
                let partly = count(&|passer| meets(passer.partly_in_view_ms.clone()));
                add(0, present, present.clamp(plain, partly));
                let [least, most] = [-LOOK_EDGE_MS, LOOK_EDGE_MS].map(|more_ms| {
                    let widened = |look: Range<u64>| {
                        look.start.saturating_sub_signed(more_ms)..look.end.saturating_add_signed(more_ms)
                    };
                    count(&|passer| passer.looks_ms().map(widened).any(meets))
                });
                add(1, watchers, watchers.clamp(least, most));
            }
            let stoppers = records.of_kind("totals").map(|totals| number(totals, "stoppers")).sum();
            add(2, stoppers, count(&|passer| has_stopped(passer, clip.facts.fps)));
        }
        let figures = [("`present` of all plays", 5), ("`watchers` of all plays", 5), ("`stoppers`", 10)];
        for ((what, percent), [counted, truth]) in figures.into_iter().zip(sums) {
            let is_met = truth > 0 && counted.abs_diff(truth) * 100 <= truth * percent;
            bench.report(
                &format!("{what}, `{group}`"),
                format!("{counted} for {truth}"),
                format!("Within {percent} %"),
                is_met,
            );
        }
    }
    Ok(())
}
