//! The set-up page in real Chromium: from no config to a saved one, which must find looks as the true one does.
//! Then its audit, beside a running service.

use std::path::{self, Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use serde_json::Value;
use xshell::cmd;

use crate::clip::Clip;
use crate::workspace::Workspace;
use crate::{build, debian, python, records};

/// In the demo's frame 40, one person stands in the middle and looks.
const STILL: [&str; 6] = ["-frames:v", "41", "-pix_fmt", "yuv420p", "-f", "yuv4mpegpipe"];
const AXE_PACKAGE: &str = "axe-core@4.14.1";
/// Tells a check where that script is.
pub const AXE_VARIABLE: &str = "AXE_SCRIPT";
const MOST_POINTS_LOST: f64 = 3.0;

#[derive(clap::Args)]
pub struct Options {
    /// The folder that holds `data/` and `bench/`
    #[arg(long, default_value = "../shared")]
    reference: PathBuf,
    /// Use this lookcam instead of building one
    #[arg(long)]
    binary: Option<PathBuf>,
}

pub fn check(workspace: &Workspace, options: &Options) -> Result<()> {
    debian::install(workspace, &["chromium", "mosquitto"])?;
    let (sh, reference) = (&workspace.sh, path::absolute(&options.reference)?);
    let lookcam =
        options.binary.as_ref().map_or_else(|| build::host(workspace), |it| Ok(path::absolute(it)?))?;
    let (clip, scratch) =
        (Clip::open(workspace, &reference.join("data/rendered/passers-1"))?, workspace.scratch("page")?);
    let (video, still, clip_folder) = (&clip.video, scratch.join("still.y4m"), &clip.folder);
    Clip::demo(workspace)?.ffmpeg(workspace)?.args(STILL).arg(&still).run()?;
    let (driver, scripts) = (python::for_browsing(workspace)?, workspace.own_file("browser"));
    let _axe = sh.push_env(AXE_VARIABLE, axe(workspace)?);
    // Each spends most of its time waiting, so they run side by side.
    let audit = cmd!(sh, "{driver} -B {scripts}/audit.py {lookcam} {clip_folder} {scratch}");
    let mut audit = Command::from(audit).spawn()?;
    let set_up =
        cmd!(sh, "{driver} -B {scripts}/set_up.py {lookcam} {video} {still} {scratch}").quiet().run();
    ensure!(audit.wait()?.success(), "the check of the audit failed");
    set_up?;
    println!("the screenshots are in {}", scratch.display());

    let look_f1 = |name: &str, config: &Path| {
        // Without its broker, which has gone.
        let mut site: toml::Table = sh.read_file(config)?.parse()?;
        site.remove("mqtt");
        let (folder, config) = (scratch.join(name), scratch.join("replay.toml"));
        let out = folder.join(&clip.name);
        sh.write_file(&config, site.to_string())?;
        records::replay(Command::new(&lookcam), &config, video, None, &out)?;
        let lines = cmd!(sh, "{lookcam} decode --format jsonl {out}/records.bin").read()?;
        sh.write_file(out.join("records.jsonl"), lines)?;
        let scorer = python::for_scoring(workspace)?;
        let scores =
            cmd!(sh, "{scorer} -B {reference}/bench/score.py --json {folder} {clip_folder}").read()?;
        serde_json::from_str::<Value>(&scores)?["all"]["look_f1"]
            .as_f64()
            .context("the scorer gave no look_f1")
    };
    let truth = look_f1("true", &clip.site)?;
    for screen in ["laptop", "phone"] {
        let found = look_f1(screen, &scratch.join(screen).with_extension("toml"))?;
        println!("look_f1 is {found:.1} with the config from the {screen}, and {truth:.1} with the true one");
        ensure!(found >= truth - MOST_POINTS_LOST, "that is more than {MOST_POINTS_LOST} points worse");
    }
    Ok(())
}

/// The script of axe-core, which scans a page for what bars people from using it.
pub fn axe(workspace: &Workspace) -> Result<PathBuf> {
    let folder = workspace.cached(AXE_PACKAGE, |folder| {
        if cmd!(workspace.sh, "npm --version").quiet().output().is_err() {
            debian::install(workspace, &["npm"])?;
        }
        let quietly = ["--silent", "--ignore-scripts", "--no-audit", "--no-fund"];
        Ok(cmd!(workspace.sh, "npm install --prefix {folder} {quietly...} {AXE_PACKAGE}").quiet().run()?)
    })?;
    Ok(folder.join("node_modules/axe-core/axe.min.js"))
}
