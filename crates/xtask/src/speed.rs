//! Time on this machine, which should be idle: beside the BlazeFace peer, for MJPEG beside Y4M, and on two cores.

use std::os::fd::AsRawFd;
use std::path::{self, Path, PathBuf};
use std::time::Instant;
use std::{fs, io};

use anyhow::{Context, Result, ensure};
use rustix::fs::{MemfdFlags, memfd_create};
use xshell::cmd;

use crate::clip::Clip;
use crate::instructions::{frame_ends, replay};
use crate::workspace::Workspace;
use crate::{build, debian, python};

const RUNS: usize = 5;
/// The worst run must reach the first of these, and the median run must stay within the others.
const LEAST_PEER_RATIO: f64 = 22.0;
const MOST_MJPEG_RATIO: f64 = 1.3;
const MOST_TWO_CORE_RATIO: f64 = 0.65;

struct Video {
    clip: Clip,
    y4m: PathBuf,
    frames: f64,
}

/// Milliseconds of the clock, and of user and system time.
fn timed(work: impl FnOnce() -> Result<String>) -> Result<[f64; 2]> {
    let (began, before_ms) = (Instant::now(), children_cpu_ms()?);
    work()?;
    Ok([began.elapsed().as_secs_f64() * 1000.0, (children_cpu_ms()? - before_ms) as f64])
}

/// `cutime` and `cstime` of proc(5), which count hundredths of a second.
fn children_cpu_ms() -> Result<u64> {
    let stat = fs::read_to_string("/proc/self/stat")?;
    let after_name = stat.rsplit_once(") ").context("cannot read /proc/self/stat")?.1;
    after_name.split(' ').skip(13).take(2).map(|ticks| Ok(10 * ticks.parse::<u64>()?)).sum()
}

fn number_before(text: &str, mark: &str) -> Result<f64> {
    let number = text.split_once(mark).and_then(|(start, _)| start.split_whitespace().last()?.parse().ok());
    number.with_context(|| format!("no time in: {text}"))
}

pub fn check(workspace: &Workspace, reference: &Path) -> Result<()> {
    debian::install(workspace, &["libjpeg-turbo-progs"])?;
    let (sh, reference, scratch) = (&workspace.sh, path::absolute(reference)?, workspace.scratch("speed")?);
    let (lookcam, python) = (&build::host(workspace)?, python::for_peers(workspace)?);
    let open = |name: &str| {
        let mut clip = Clip::open(workspace, &reference.join("data/rendered").join(name))?;
        let [y4m, site] = ["y4m", "toml"].map(|ending| scratch.join(name).with_extension(ending));
        // MJPEG needs the frame rate stated.
        sh.write_file(&site, clip.config_with(workspace, "")?)?;
        clip.site = site;
        clip.write_y4m(workspace, &y4m)?;
        anyhow::Ok(Video { clip, frames: frame_ends(&y4m)?.len() as f64, y4m })
    };
    let (passers, kiosk, rush, mjpeg) =
        (open("passers-1")?, open("kiosk-1")?, open("rush-1")?, scratch.join("mjpeg"));
    kiosk.clip.write_mjpeg(workspace, &mjpeg)?;
    // libjpeg-turbo's benchmark takes one picture at a time, so it gets five from along the stream.
    let (stills, every) = (sh.create_dir(scratch.join("stills"))?, kiosk.frames as usize / 5);
    cmd!(sh, "ffmpeg -v error -f mjpeg -i {mjpeg} -c copy -frames:v 10000 {stills}/%d.jpg").quiet().run()?;
    let turbo_least_ms = || {
        let still_ms = |index: usize| {
            let still = stills.join(format!("{}.jpg", every / 2 + index * every));
            let said =
                cmd!(sh, "tjbench {still} -yuv -scale 1/8 -fastdct -nowrite -benchtime 0.2 -warmup 0.05")
                    .read()?;
            anyhow::Ok(1000.0 / number_before(&said, " fps")?)
        };
        anyhow::Ok((0..5).map(still_ms).sum::<Result<f64>>()? / 5.0)
    };
    let per_frame = |cores: &str, video: &Video, file: &Path| {
        // A file may leave the page cache at any time, and the disk would then be timed too.
        let mut in_memory = fs::File::from(memfd_create("video", MemfdFlags::CLOEXEC)?);
        io::copy(&mut fs::File::open(file)?, &mut in_memory)?;
        let file = &Path::new("/proc/self/fd").join(in_memory.as_raw_fd().to_string());
        // The first reading of new pages is slow.
        io::copy(&mut fs::File::open(file)?, &mut io::sink())?;
        let times = timed(|| replay(cmd!(sh, "taskset --cpu-list {cores} {lookcam}"), &video.clip, file))?;
        anyhow::Ok(times.map(|ms| ms / video.frames))
    };

    println!("Milliseconds a frame, of CPU and for rush-1 of the clock");
    let heads = [
        "passers-1",
        "BlazeFace",
        "ratio",
        "kiosk-1",
        "turbo",
        "MJPEG",
        "ratio",
        "rush-1",
        "two cores",
        "ratio",
    ];
    println!("{}", heads.map(|name| format!("{name:>10}")).concat());
    let mut ratios = [[0.0; RUNS]; 3];
    for run in 0..RUNS {
        let ([_, own], folder) = (per_frame("0,1", &passers, &passers.y4m)?, &passers.clip.folder);
        let said =
            cmd!(sh, "{python} -B {reference}/bench/peer.py blazeface {scratch} {folder}").ignore_stderr();
        let peer = number_before(&said.read()?, " ms of CPU")?;
        let ([_, raw], [_, coded]) =
            (per_frame("0,1", &kiosk, &kiosk.y4m)?, per_frame("0,1", &kiosk, &mjpeg)?);
        let ([one, _], [two, _]) = (per_frame("0", &rush, &rush.y4m)?, per_frame("0,1", &rush, &rush.y4m)?);
        let turbo = turbo_least_ms()?;
        let found = [peer / own, coded / (raw + turbo), two / one];
        ratios.iter_mut().zip(found).for_each(|(runs, ratio)| runs[run] = ratio);
        let row = [own, peer, found[0], raw, turbo, coded, found[1], one, two, found[2]];
        println!("{}", row.map(|value| format!("{value:>10.2}")).concat());
    }
    fs::remove_dir_all(scratch)?;

    ratios.iter_mut().for_each(|runs| runs.sort_by(f64::total_cmp));
    let (peer, mjpeg, two_cores) = (ratios[0][0], ratios[1][RUNS / 2], ratios[2][RUNS / 2]);
    ensure!(
        peer >= LEAST_PEER_RATIO && mjpeg <= MOST_MJPEG_RATIO && two_cores <= MOST_TWO_CORE_RATIO,
        "the ratios are {peer:.1}, {mjpeg:.2} and {two_cores:.2}, but should be at least {LEAST_PEER_RATIO}, \
         at most {MOST_MJPEG_RATIO} and at most {MOST_TWO_CORE_RATIO}"
    );
    Ok(())
}
