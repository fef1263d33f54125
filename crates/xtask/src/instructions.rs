//! What a frame costs: aarch64 instructions under qemu-user.
//!
//! The clip is fed as Y4M on standard input. A frame's cost is all that runs from the read that
//! completes it to the read that completes the next. The first frame also starts the tracker, so
//! it is left out.
//!
//! At the trace level, the firmware makes the jobs of four threads, does them in turn, and logs where each begins.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use xshell::{Cmd, cmd};

use crate::build;
use crate::clip::Clip;
use crate::workspace::Workspace;

/// Instructions of each frame but the first.
#[derive(Debug, Default, PartialEq)]
pub struct Counts(Vec<u64>);

impl Counts {
    pub fn mean(&self) -> u64 {
        self.0.iter().sum::<u64>() / self.0.len() as u64
    }

    /// By nearest rank.
    pub fn percentile(&self, percent: usize) -> u64 {
        *self.0.clone().select_nth_unstable((percent * self.0.len()).div_ceil(100).max(1) - 1).1
    }
}

#[derive(Debug, Default, PartialEq)]
pub struct Cost {
    pub all_threads: Counts,
    /// The serial work, and the largest job of each parallel section.
    pub longest_path: Counts,
}

pub struct Meter<'a> {
    workspace: &'a Workspace,
    aarch64: PathBuf,
    plugin: PathBuf,
    video: PathBuf,
}

impl<'a> Meter<'a> {
    pub fn new(workspace: &'a Workspace) -> Result<Self> {
        let scratch = workspace.scratch("instructions")?;
        let (source, plugin) = (workspace.own_file("c/count.c"), scratch.join("count.so"));
        cmd!(workspace.sh, "cc -O2 -Wall -Werror -shared -fPIC {source} -o {plugin}").quiet().run()?;
        Ok(Self { workspace, aarch64: build::aarch64(workspace)?, plugin, video: scratch.join("clip.y4m") })
    }

    pub fn measure(&self, clip: &Clip) -> Result<Cost> {
        let Self { workspace, aarch64, plugin, video } = self;
        clip.write_y4m(workspace, video)?;
        let frame_ends = frame_ends(video)?;
        let counted = build::qemu_user(workspace)?.arg("-plugin").arg(plugin).arg(aarch64);
        let log = replay(counted.env("LOOKCAM_LOG", "warn,lookcam::pipeline::threads=trace"), clip, video)?;
        fs::remove_file(video)?;
        ensure!(frame_ends.len() > 1, "{} has only one frame", clip.name);
        per_frame(&log, &frame_ends).context("the replay did not read every frame")
    }
}

/// Returns what it wrote on standard error.
pub fn replay(lookcam: Cmd<'_>, clip: &Clip, video: &Path) -> Result<String> {
    let replay = lookcam.args(["run", "--source", "-", "--out", "/dev/null", "--config"]).arg(&clip.site);
    let output = Command::from(replay).stdin(File::open(video)?).output()?;
    let log = String::from_utf8(output.stderr)?;
    let last_words = || log.lines().rfind(|line| line.contains(char::is_alphabetic)).unwrap_or_default();
    ensure!(output.status.success(), "the replay of {} failed: {}", clip.name, last_words());
    Ok(log)
}

pub fn report(workspace: &Workspace, clips: &[Clip]) -> Result<()> {
    let meter = Meter::new(workspace)?;
    println!("Millions of aarch64 instructions a frame, on all threads and then on the longest path of four");
    let heads = ["mean", "median", "99th", "most"].map(|head| format!("{head:>8}")).concat();
    println!("{:<20}{heads}{heads}", "clip");
    for clip in clips {
        let Cost { all_threads, longest_path } = meter.measure(clip)?;
        let [all, longest] = [all_threads, longest_path].map(|counts| {
            let figures =
                [counts.mean(), counts.percentile(50), counts.percentile(99), counts.percentile(100)];
            figures.map(|count| format!("{:>8.2}", count as f64 / 1e6)).concat()
        });
        println!("{:<20}{all}{longest}", clip.name);
    }
    Ok(())
}

/// The offset of the end of each frame of a 4:2:0 file from ffmpeg.
pub fn frame_ends(video: &Path) -> Result<Vec<u64>> {
    let mut header = String::new();
    BufReader::new(File::open(video)?).read_line(&mut header)?;
    let side = |tag| header.split(' ').find_map(|field| field.strip_prefix(tag)?.parse::<u64>().ok());
    let (width, height) = side('W').zip(side('H')).context("ffmpeg wrote no size")?;
    let frame = "FRAME\n".len() as u64 + width * height + 2 * width.div_ceil(2) * height.div_ceil(2);
    Ok((header.len() as u64 + frame..=fs::metadata(video)?.len()).step_by(frame as usize).collect())
}

/// What had been read and run at one of the plugin's lines.
struct Mark {
    bytes: u64,
    ran: u64,
    /// How much of that other threads would have run meanwhile.
    aside: u64,
}

fn marks(log: &str) -> Vec<Mark> {
    let (mut marks, mut job_starts, mut aside, mut said) = (Vec::new(), Vec::new(), 0, "");
    for line in log.lines() {
        let numbers = line.split_once(' ').and_then(|(bytes, ran)| bytes.parse().ok().zip(ran.parse().ok()));
        let Some((bytes, ran)) = numbers else {
            said = line;
            continue;
        };
        job_starts.extend(said.contains("job").then_some(ran));
        if said.ends_with("the jobs have ended") {
            let jobs = job_starts.windows(2).map(|pair| pair[1] - pair[0]);
            aside += jobs.clone().sum::<u64>() - jobs.max().unwrap_or(0);
            job_starts.clear();
        }
        marks.push(Mark { bytes, ran, aside });
        said = "";
    }
    marks
}

/// The last mark is at or after the read that met the end.
fn per_frame(log: &str, frame_ends: &[u64]) -> Option<Cost> {
    let marks = marks(log);
    let completing = frame_ends.iter().map(|&end| marks.get(marks.partition_point(|mark| mark.bytes < end)));
    let ends: Vec<&Mark> = completing.chain([marks.last()]).collect::<Option<_>>()?;
    let counts =
        |of: fn(&Mark) -> u64| Counts(ends.windows(2).skip(1).map(|it| of(it[1]) - of(it[0])).collect());
    Some(Cost { all_threads: counts(|mark| mark.ran), longest_path: counts(|mark| mark.ran - mark.aside) })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_frame_costs_what_runs_until_the_next_is_complete_and_its_path_has_only_the_largest_job() {
        let log = "10 5\n100 1000\n150 9000\n200 9010\n\
                   a job begins\n200 9100\na job begins\n200 9150\nthe jobs have ended\n200 9400\n\
                   300 9500\n300 9800\n";
        let cost = Cost { all_threads: Counts(vec![490, 300]), longest_path: Counts(vec![440, 300]) };
        assert_eq!(per_frame(log, &[100, 200, 300]), Some(cost));
        assert_eq!(per_frame(log, &[100, 200, 300, 400]), None);
    }
}
