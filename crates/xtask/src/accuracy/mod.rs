//! Measures accuracy over runs that differ in seed, starting frame and mirror, and fails on a figure that got worse.
//!
//! `lookcam-lab judge` makes the runs. The first of them is the plain clip, so the firmware itself and the reference
//! scorer must give the same figures for it.

mod figure;
mod groups;
mod page;

use std::collections::BTreeMap;
use std::fs;
use std::path::{self, Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use serde_json::Value;
use xshell::cmd;

use self::figure::{Figure, range};
use self::groups::Group;
use self::page::Page;
use crate::clip::Clip;
use crate::workspace::Workspace;
use crate::{build, python, records};

#[derive(clap::Args)]
pub struct Options {
    /// The folder that holds `data/`, `bench/` and `render/`
    #[arg(long, default_value = "../shared")]
    reference: PathBuf,
    /// Only the stored clips
    #[arg(long, conflicts_with = "write")]
    quick: bool,
    /// Accept the figures, and write them into docs/accuracy.md
    #[arg(long)]
    write: bool,
}

/// The two scorers round differently.
const AGREEMENT: f64 = 0.3;

/// Each measure's value, once for each run.
type Measures = BTreeMap<String, Vec<f64>>;

struct Bench<'a> {
    workspace: &'a Workspace,
    reference: PathBuf,
    scratch: PathBuf,
    lookcam: PathBuf,
    lab: PathBuf,
    disagreements: Vec<String>,
}

/// Leaves in `out` what the scorers read.
fn replay(lookcam: &Path, site: &Path, video: &Path, out: &Path) -> Result<()> {
    records::replay(Command::new(lookcam), site, video, Some(1), out)?;
    let decoded =
        Command::new(lookcam).args(["decode", "--format", "jsonl"]).arg(out.join("records.bin")).output()?;
    ensure!(decoded.status.success(), "cannot decode the records in {}", out.display());
    Ok(fs::write(out.join("records.jsonl"), decoded.stdout)?)
}

impl Bench<'_> {
    /// The reference scorer's pooled figures for the firmware's own output.
    fn official(&self, Group { folders, filter, eyes }: &Group) -> Result<Value> {
        let Self { workspace, reference, scratch, lookcam, .. } = self;
        let (video, site) = (scratch.join("clip.y4m"), scratch.join("site.toml"));
        for folder in folders {
            let clip = Clip::open(workspace, folder)?;
            clip.ffmpeg(workspace)?.args(["-vf", filter, "-pix_fmt", "yuv420p"]).arg(&video).run()?;
            let switch = if *eyes { "" } else { "\n[tracker]\neyes = false\n" };
            fs::write(&site, fs::read_to_string(&clip.site)? + switch)?;
            replay(lookcam, &site, &video, &scratch.join(&clip.name))?;
            fs::remove_file(&video)?;
        }
        let (python, labels) = (python::for_scoring(workspace)?, eyes.then_some("--eyes"));
        let scores = cmd!(
            workspace.sh,
            "{python} -B {reference}/bench/score.py --json --near {labels...} {scratch} {folders...}"
        );
        Ok(serde_json::from_str::<Value>(&scores.read()?)?["all"].take())
    }

    fn score(&mut self, name: &str) -> Result<Measures> {
        let group = groups::group(self.workspace, &self.reference, name)?;
        let (Group { folders, filter, eyes }, lab, runs) =
            (&group, &self.lab, groups::runs(name).to_string());
        let no_eyes = (!eyes).then_some("--no-eyes");
        let judged = cmd!(
            self.workspace.sh,
            "{lab} judge --json --runs {runs} --filter {filter} {no_eyes...} {folders...}"
        );
        let (mut measures, official): (Measures, _) =
            (serde_json::from_str(&judged.read()?)?, self.official(&group)?);
        measures.retain(|_, values| !values.is_empty());
        for (measure, own) in measures.iter().map(|(measure, values)| (measure, values[0])) {
            if let Some(official) =
                official[measure].as_f64().filter(|official| (official - own).abs() > AGREEMENT)
            {
                self.disagreements.push(format!(
                    "{measure} of {name} is {own:.1} in the lab, but {official} for the firmware"
                ));
            }
        }
        Ok(measures)
    }

    /// Pose and detection on the held-out faces, and how far FairFace's groups are apart.
    fn faces(&self, options: &[&str]) -> Result<Measures> {
        let Self { lab, reference, .. } = self;
        let summary =
            cmd!(self.workspace.sh, "{lab} pose --summary {reference}/data/faces/val-heads.csv {options...}")
                .read()?;
        let (mut measures, mut by_group) = (Measures::new(), Measures::new());
        for cells in summary.lines().skip(1).map(|line| Vec::from_iter(line.split(','))) {
            for (name, cell) in ["pan_err", "tilt_err", "detected"].into_iter().zip(&cells[2..]) {
                let list = if cells[0] == "all" { &mut measures } else { &mut by_group };
                list.entry(name.into()).or_default().push(cell.parse()?);
            }
        }
        measures.extend(by_group.into_iter().map(|(name, values)| (name + "_gap", vec![range(&values)])));
        Ok(measures)
    }

    fn bodies(&self) -> Result<Measures> {
        let Self { lab, reference, .. } = self;
        let summary =
            cmd!(self.workspace.sh, "{lab} bodies {reference}/data/bodies-8dir/labels.csv").read()?;
        let within_one = summary.rsplit(',').next().unwrap_or_default().parse()?;
        Ok([("within_one".into(), vec![within_one])].into())
    }

    fn measure(&mut self, group: &str) -> Result<Measures> {
        match group {
            "val-heads" => self.faces(&[]),
            "val-heads, 24 px" => self.faces(&["--shrink-to", "24"]),
            "bodies-8dir" => self.bodies(),
            _ => self.score(group),
        }
    }
}

pub fn check(workspace: &Workspace, options: &Options) -> Result<()> {
    let reference = path::absolute(&options.reference)?;
    ensure!(
        reference.join("bench/score.py").exists(),
        "{} does not hold the reference data",
        reference.display()
    );
    let (scratch, lookcam, lab) =
        (workspace.scratch("accuracy")?, build::host(workspace)?, build::lab(workspace)?);
    let mut bench = Bench { workspace, reference, scratch, lookcam, lab, disagreements: Vec::new() };

    let mut page = Page::parse(&workspace.sh.read_file(page::PATH)?)?;
    page.rows.retain(|row| !(options.quick && groups::is_made(&row.clips)));
    let (mut measured, mut worse) = (BTreeMap::<String, Measures>::new(), Vec::new());
    for row in &mut page.rows {
        if !measured.contains_key(&row.clips) {
            measured.insert(row.clips.clone(), bench.measure(&row.clips)?);
        }
        let values = |clips: &str, measure: &str| {
            measured
                .get(clips)
                .and_then(|all| all.get(measure))
                .cloned()
                .with_context(|| format!("{clips} has no {measure}"))
        };
        let figure = match row.measure.rsplit_once('_') {
            Some((measure, "lost")) => {
                Figure::of(&values("passers", measure)?).less(Figure::of(&values(&row.clips, measure)?))
            }
            Some((measure, "range")) => Figure::range_of(&values(&row.clips, measure)?),
            Some(("runs", "right")) => Figure::zeros_in(&values(&row.clips, "people_err")?),
            _ => Figure::of(&values(&row.clips, &row.measure)?),
        };
        if row.is_regression(figure) {
            worse.push(format!(
                "{} of {} went from {} to {:.1}",
                row.measure, row.clips, row.figure.value, figure.value
            ));
        }
        row.figure = figure;
        print!("{}", row.line());
    }
    if options.write {
        workspace.sh.write_file(page::PATH, page.text())?;
    }
    ensure!(
        bench.disagreements.is_empty(),
        "the two ways to score differ: {}",
        bench.disagreements.join("; ")
    );
    ensure!(options.write || worse.is_empty(), "accuracy got worse: {}", worse.join("; "));
    Ok(())
}
