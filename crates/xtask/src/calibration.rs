//! Calibration must recover a wrongly entered target from a rendered walk. This needs `../shared`.

use anyhow::{Context, Result, ensure};
use xshell::cmd;

use crate::clip::Clip;
use crate::records::Records;
use crate::workspace::Workspace;
use crate::{build, python};

const TRUE_CENTRE_M: [f64; 3] = [0.0, 1.2, 0.0];
const WRONG_CENTRE_M: [f64; 3] = [1.6, 2.2, 0.0];
/// The display is 0.8 m high, so a centre this near is on it.
const MOST_ERROR_M: f64 = 0.4;

pub fn rendered_walk(workspace: &Workspace) -> Result<Clip> {
    let sh = &workspace.sh;
    let folder = workspace.cached("walk", |folder| {
        let python = python::for_rendering(workspace, "../shared".as_ref())?;
        let film = workspace.own_file("render/film.py");
        Ok(cmd!(sh, "{python} {film} walk {folder}").quiet().run()?)
    })?;
    Clip::open(workspace, &folder)
}

pub fn check(workspace: &Workspace) -> Result<()> {
    let (sh, host) = (&workspace.sh, build::host(workspace)?);
    let (walk, demo) = (rendered_walk(workspace)?, Clip::demo(workspace)?);
    let truth = demo.true_looks()?.context("the demo has no looks.csv")?;
    let scratch = workspace.scratch("calibration")?;
    let (config, result) = (scratch.join("site.toml"), scratch.join("calibration.toml"));
    let wrong = format!(
        "tracker.calibration = 'calibration.toml'\n[[target]]\ncentre_m = {WRONG_CENTRE_M:?}\nsize_m = [1.0, 0.8]"
    );
    sh.write_file(&config, demo.config_with(workspace, &wrong)?)?;
    let calibrate =
        |clip: &Clip| cmd!(sh, "{host} calibrate --config {config} --source").arg(&clip.video).quiet();

    let found_before = Records::replay(workspace, &host, &config, &demo.video, None)?.looks_found(&truth);
    ensure!(found_before < truth.len(), "the wrong centre does no harm, so this check would prove nothing");
    println!("passers-by instead of a walk:");
    ensure!(
        calibrate(&demo).run().is_err() && !result.exists(),
        "passers-by were taken for a calibration walk"
    );

    println!("the walk:");
    calibrate(&walk).run()?;
    let saved: toml::Table = sh.read_file(&result)?.parse()?;
    let centre: [f64; 3] = saved["target"][0]["centre_m"].clone().try_into()?;
    let (before_m, after_m) = (distance(WRONG_CENTRE_M, TRUE_CENTRE_M), distance(centre, TRUE_CENTRE_M));
    let after = Records::replay(workspace, &host, &config, &demo.video, None)?;
    println!("the centre was {before_m:.2} m out and is now {after_m:.2} m out");
    println!(
        "of the demo's {} looks, {found_before} were found before and {} are now",
        truth.len(),
        after.looks_found(&truth)
    );
    ensure!(after_m <= MOST_ERROR_M, "the centre should be within {MOST_ERROR_M} m");
    after.check_looks(&truth)
}

fn distance(a: [f64; 3], b: [f64; 3]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
}
