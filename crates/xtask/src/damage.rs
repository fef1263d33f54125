//! Spoils a few clips in each way that cameras do. Each must give nearly its clean figures, or be reported.

use std::fmt::Write;
use std::fs;
use std::path::{self, Path, PathBuf};

use anyhow::{Context, Result, ensure};
use xshell::cmd;

use crate::clip::Clip;
use crate::records::{Records, number};
use crate::subject::OnReference;
use crate::truth::{self, Head};
use crate::workspace::Workspace;

const CLIPS: [&str; 3] = ["passers-1", "passers-2", "passers-4"];
const SIZE: [usize; 2] = [640, 360];
const MOST_ERROR: f64 = 0.1;
const PAGE: &str = "docs/bad-pictures.md";
const HEADER: &str =
    "| Damage | Amount | Passers | Attention | Reported | Verdict |\n|---|---|---|---|---|---|\n";
const MISSED: &str = "**missed**";
/// Every other frame, which halves the cost.
const THINNED: &str = "framestep=2";

/// A name, what the amount means, the amounts, and how it is done.
const KINDS: [(&str, &str, &[u32], Damage); 12] = [
    ("Noise in all planes", "deviation of {} of 255", &[11, 25, 36], Damage::Filter(noise)),
    ("Defocus", "{} tenths of a px", &[15, 25, 35, 80], Damage::Filter(defocus)),
    ("Dirt", "{} % of the glass", &[5, 15, 35], Damage::Filter(dirt)),
    ("Rain", "{} % of the glass", &[10, 30], Damage::Filter(rain)),
    ("Backlight", "gamma of {}", &[2, 3], Damage::Filter(backlight)),
    ("Dim light", "{} % of the usual", &[20, 11], Damage::Filter(dim)),
    ("Flicker", "{} % each way", &[15, 30], Damage::Filter(flicker)),
    ("Infrared", "grey, {} % darker at the sides", &[0, 60], Damage::Filter(infrared)),
    ("Motion blur", "exposure of {} ms", &[80, 160], Damage::Filter(motion)),
    ("Heads cut", "{} % off the top and the bottom", &[10, 25], Damage::Filter(cut)),
    ("Compression", "H.264 at CRF {}", &[28, 34, 40], Damage::Compression),
    ("Masks", "luma of {}", &[170, 40], Damage::Masks),
];

#[derive(Clone, Copy)]
enum Damage {
    Filter(fn(f64) -> String),
    Compression,
    Masks,
}

fn noise(deviation: f64) -> String {
    // ffmpeg's strength is 1.8 times the deviation.
    let plane =
        |index| format!("c{index}s={:.0}:c{index}f=t:c{index}_seed={}", 1.8 * deviation, 7 + 99 * index);
    format!("noise={}", [0, 1, 2].map(plane).join(":"))
}

fn defocus(tenths: f64) -> String {
    format!("gblur=sigma={}", tenths / 10.0)
}

/// Shows the picture through `filter` on a share of a lattice's cells, whose edges are blurred.
fn patches(percent: f64, cell: usize, filter: &str) -> String {
    let [columns, rows] = SIZE.map(|side| side / cell);
    format!(
        "split[a][b];[b]{filter}[c];color=s={columns}x{rows}:d=0.04,format=gray,\
         geq=lum='255*lt(mod(abs(sin(X*12.99+Y*78.23))*43758,100),{percent})',\
         scale={}:{}:flags=neighbor,gblur=sigma={}:steps=3[m];[c][m]alphamerge[o];[a][o]overlay",
        SIZE[0],
        SIZE[1],
        cell / 5
    )
}

fn dirt(percent: f64) -> String {
    patches(percent, 40, "lutyuv=y=70:u=118:v=136")
}

fn rain(percent: f64) -> String {
    patches(percent, 20, "gblur=sigma=7")
}

fn backlight(gamma: f64) -> String {
    format!("lutyuv=y='min(235,16+219*pow(max(val-16,0)/150,{gamma}))'")
}

fn dim(percent: f64) -> String {
    let about = |black| format!("{black}+(val-{black})*{percent}/100");
    format!("lutyuv=y={}:u={}:v={}", about(16), about(128), about(128))
}

/// Multiplies the light by `gain`, an expression that is worked out on a small picture.
fn lit(size: &str, gain: &str) -> String {
    format!(
        "split[a][b];[b]scale={size},geq=lum='128*({gain})':cb=128:cr=128,scale={}:{}[m];\
         [a][m]lut2=c0='clip(16+(x-16)*y/128,16,235)':c1=x:c2=x",
        SIZE[0], SIZE[1]
    )
}

fn flicker(percent: f64) -> String {
    lit("2:360", &format!("1+{percent}/100*sin(2*PI*(Y/120+2*T))"))
}

fn infrared(percent: f64) -> String {
    format!("lutyuv=u=128:v=128,{}", lit("32:2", &format!("1-{percent}/100*pow(X/15.5-1,2)")))
}

fn motion(exposure_ms: f64) -> String {
    format!("tmix={}", exposure_ms / 40.0)
}

fn cut(percent: f64) -> String {
    format!("crop=iw:ih*{}", 1.0 - percent / 50.0)
}

/// Paints the lower half of each face that shows, in 4:2:0 Y4M.
fn paint_masks(video: &mut [u8], heads: &[Head], luma: u8) -> Result<()> {
    let [width, height] = SIZE;
    let start = video.iter().position(|&byte| byte == b'\n').context("no Y4M header")? + 1;
    let mut frames: Vec<_> = video[start..].chunks_mut("FRAME\n".len() + width * height * 3 / 2).collect();
    for head in heads.iter().filter(|head| head.pan.abs() < 90.0 && head.visible > 0.8) {
        let (pixels, chroma) = frames[head.frame]["FRAME\n".len()..].split_at_mut(width * height);
        let ([left, top, across, down], turn) = (head.area, head.pan.to_radians().sin());
        let (centre, reach) = (left + across * (0.5 - 0.2 * turn), across * (0.37 - 0.1 * turn.abs()));
        for y in (top + 0.6 * down) as usize..((top + down) as usize).min(height) {
            let half = reach * (1.0 - ((y as f64 - top) / down / 0.28 - 2.6).powi(2)).max(0.0).sqrt();
            for x in (centre - half) as usize..((centre + half) as usize).min(width) {
                let at = y / 2 * width / 2 + x / 2;
                (pixels[y * width + x], chroma[at], chroma[at + width * height / 4]) = (luma, 136, 120);
            }
        }
    }
    Ok(())
}

#[derive(clap::Args)]
pub struct Options {
    #[command(flatten)]
    on: OnReference,
    /// Rewrite the table in docs/bad-pictures.md
    #[arg(long)]
    write: bool,
}

/// A replay's passers and attention, and the fault that it reported, if that took most of its time.
struct Outcome {
    figures: [u64; 2],
    fault: Option<String>,
}

struct Bench<'a> {
    workspace: &'a Workspace,
    lookcam: PathBuf,
    scratch: PathBuf,
}

impl Bench<'_> {
    fn ffmpeg(&self, from: &Path, options: &[&str], to: &str) -> Result<PathBuf> {
        let to = self.scratch.join(to);
        cmd!(self.workspace.sh, "ffmpeg -v error -nostdin -y -i {from} {options...} -pix_fmt yuv420p {to}")
            .quiet()
            .run()?;
        Ok(to)
    }

    fn run(&self, clip: &Clip, damage: Damage, amount: u32) -> Result<Outcome> {
        let (mut video, mut filter) = (self.scratch.join(format!("{}.y4m", clip.name)), "null".to_owned());
        match damage {
            Damage::Filter(make) => filter = make(amount.into()),
            Damage::Compression => {
                let options = ["-preset", "veryfast", "-threads", "1", "-crf", &amount.to_string()];
                video = self.ffmpeg(&video, &options, "compressed.mp4")?;
            }
            Damage::Masks => {
                let mut bytes = fs::read(&video)?;
                paint_masks(&mut bytes, &truth::heads(clip)?, amount.try_into()?)?;
                video = self.scratch.join("masked.y4m");
                fs::write(&video, bytes)?;
            }
        }
        // Only an exposure needs the frames between.
        let is_exposure = filter.starts_with("tmix");
        let filters = if is_exposure { [&filter, THINNED] } else { [THINNED, &filter] }.join(",");
        let video = self.ffmpeg(&video, &["-vf", &filters], "damaged.y4m")?;
        let config = self.scratch.join("site.toml");
        fs::copy(&clip.site, &config)?;
        let records = Records::replay(self.workspace, &self.lookcam, &config, &video, None)?;
        let total = |field| records.of_kind("totals").map(|totals| number(totals, field)).sum::<u64>();
        let mut states = records.of_kind("health").filter_map(|health| health["state"].as_str());
        let fault = states.find(|state| !["ok", "stopped"].contains(state)).map(String::from);
        let is_mostly_blind = 2 * total("observed_ms") < total("shown_ms");
        Ok(Outcome {
            figures: ["passers", "attention_ms"].map(total),
            fault: fault.filter(|_| is_mostly_blind),
        })
    }
}

/// The columns after the amount. Clips that reported a fault are left out of both sums.
fn columns(clean: &[Outcome], damaged: &[Outcome]) -> String {
    let counted: Vec<_> = clean.iter().zip(damaged).filter(|(_, damaged)| damaged.fault.is_none()).collect();
    let mut faults: Vec<_> = damaged.iter().filter_map(|outcome| outcome.fault.as_deref()).collect();
    let reports = faults.len();
    faults.dedup();
    let reported = if reports > 0 {
        format!("`{}` on {reports} of {}", faults.join("`, `"), damaged.len())
    } else {
        "-".into()
    };
    if counted.is_empty() {
        return format!("- | - | {reported} | reported");
    }
    let shares = [0, 1].map(|figure| {
        let sums = counted.iter().fold([0, 0], |sums, (clean, damaged)| {
            [sums[0] + clean.figures[figure], sums[1] + damaged.figures[figure]]
        });
        sums[1] as f64 / sums[0] as f64
    });
    let verdict = if shares.iter().all(|share| (share - 1.0).abs() <= MOST_ERROR) { "holds" } else { MISSED };
    format!("{:.0} % | {:.0} % | {reported} | {verdict}", 100.0 * shares[0], 100.0 * shares[1])
}

pub fn check(workspace: &Workspace, options: &Options) -> Result<()> {
    let rendered = path::absolute(options.on.reference.join("data/rendered"))?;
    let lookcam = options.on.binary.path(workspace)?;
    let bench = Bench { workspace, lookcam, scratch: workspace.scratch("damage")? };
    let clips = Clip::open_all(workspace, &CLIPS.map(|name| rendered.join(name)))?;
    for clip in &clips {
        clip.write_y4m(workspace, &bench.scratch.join(format!("{}.y4m", clip.name)))?;
    }
    let run =
        |damage, amount| clips.iter().map(|clip| bench.run(clip, damage, amount)).collect::<Result<Vec<_>>>();
    let clean = run(Damage::Filter(|_| "null".into()), 0)?;
    ensure!(clean.iter().all(|outcome| outcome.fault.is_none()), "a clean clip is reported as bad");

    let page = workspace.sh.read_file(PAGE)?;
    let (before, rest) = page.split_once(HEADER).with_context(|| format!("{PAGE} has no table of damage"))?;
    let (known, after) = rest.split_once("\n\n").with_context(|| format!("{PAGE} ends with its table"))?;
    let (mut table, mut news) = (String::new(), Vec::new());
    for (name, meaning, amounts, damage) in KINDS {
        for &amount in amounts {
            let point = format!("| {name} | {} |", meaning.replace("{}", &amount.to_string()));
            let row = format!("{point} {} |", columns(&clean, &run(damage, amount)?));
            println!("{row}");
            let is_known = known.lines().any(|old| old.starts_with(&point) && old.contains(MISSED));
            news.extend((row.contains(MISSED) && !is_known).then_some(point));
            writeln!(table, "{row}")?;
        }
    }
    if options.write {
        return Ok(workspace.sh.write_file(PAGE, format!("{before}{HEADER}{table}\n{after}"))?);
    }
    ensure!(news.is_empty(), "wrong and not reported, which {PAGE} does not admit: {}", news.join(" "));
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wrong_figure_is_missed_unless_its_own_clip_reported_a_fault() {
        let outcome = |attention_ms, fault: Option<&str>| Outcome {
            figures: [5, attention_ms],
            fault: fault.map(String::from),
        };
        let clean = [outcome(1000, None), outcome(1000, None)];
        let verdict =
            |damaged: [Outcome; 2]| columns(&clean, &damaged).rsplit("| ").next().unwrap().to_owned();
        assert_eq!(verdict([outcome(950, None), outcome(0, Some("dark"))]), "holds");
        assert_eq!(verdict([outcome(850, None), outcome(0, Some("dark"))]), MISSED);
        assert_eq!(verdict([outcome(0, Some("dark")), outcome(0, Some("dark"))]), "reported");
    }
}
