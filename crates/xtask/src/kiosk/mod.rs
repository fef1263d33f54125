//! What a kiosk's builder is promised: the example page over each link, and how prompt and right the figures are.

mod backlog;
mod passers;
mod presence;
mod reach;

use std::fmt::Display;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use xshell::cmd;

use crate::clip::Clip;
use crate::subject::Binary;
use crate::workspace::Workspace;
use crate::{debian, python};

pub fn page(workspace: &Workspace, binary: &Binary) -> Result<()> {
    debian::install(workspace, &["chromium", "mosquitto", "socat"])?;
    let (lookcam, demo, scratch) =
        (binary.path(workspace)?, Clip::demo(workspace)?, workspace.scratch("kiosk-page")?);
    let (video, site) = (scratch.join("clip.y4m"), &demo.site);
    demo.write_y4m(workspace, &video)?;
    let (driver, script) = (python::for_browsing(workspace)?, workspace.own_file("browser/kiosk.py"));
    cmd!(workspace.sh, "{driver} {script} {lookcam} {video} {site} {scratch}").quiet().run()?;
    println!("the screenshots are in {}", scratch.display());
    Ok(workspace.sh.remove_path(video)?)
}

/// What each measurement works with, and the score so far.
struct Bench<'a> {
    workspace: &'a Workspace,
    lookcam: PathBuf,
    scratch: PathBuf,
    misses: usize,
}

impl Bench<'_> {
    fn stored(&self, name: &str) -> Result<Clip> {
        Clip::open(self.workspace, &Path::new("../shared/data").join(name))
    }

    /// One of the scenes of `film.py`.
    fn rendered(&self, scene: &str) -> Result<Clip> {
        let folder = self.workspace.cached(scene, |folder| {
            let python = python::for_rendering(self.workspace, "../shared".as_ref())?;
            let film = self.workspace.own_file("render/film.py");
            Ok(cmd!(self.workspace.sh, "{python} {film} {scene} {folder}").quiet().run()?)
        })?;
        Clip::open(self.workspace, &folder)
    }

    fn config(&self, clip: &Clip, more: &str) -> Result<PathBuf> {
        let path = self.scratch.join(&clip.name).with_extension("toml");
        self.workspace.sh.write_file(&path, clip.config_with(self.workspace, more)?)?;
        Ok(path)
    }

    fn report(&mut self, what: &str, figure: impl Display, target: impl Display, is_met: bool) {
        println!("| {what} | {figure} | {target} |{}", if is_met { "" } else { " missed" });
        self.misses += usize::from(!is_met);
    }
}

pub fn figures(workspace: &Workspace, binary: &Binary) -> Result<()> {
    let (lookcam, scratch) = (binary.path(workspace)?, workspace.scratch("kiosk-figures")?);
    let bench = &mut Bench { workspace, lookcam, scratch, misses: 0 };
    for measure in [
        presence::delays,
        presence::empty_scenes,
        presence::approaches,
        reach::plays_and_stops,
        backlog::delay,
    ] {
        measure(bench)?;
    }
    ensure!(bench.misses == 0, "{} figures miss their targets", bench.misses);
    Ok(())
}

/// The upper one of two.
fn median(mut values: Vec<u64>) -> u64 {
    values.sort_unstable();
    values[values.len() / 2]
}
