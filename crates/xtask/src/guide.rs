//! Follows the installer's guide word for word, on a clean emulated Debian.

use anyhow::{Context, Result, ensure};

use crate::emulator::System;
use crate::records::Records;
use crate::workspace::Workspace;
use crate::{build, calibration, package};

const GUIDE: &str = "docs/guides/installer.md";
/// Every third frame of the walk is enough, and the guest is slow.
const FRAME_STEP: f64 = 3.0;

pub fn check(workspace: &Workspace) -> Result<()> {
    let (sh, host) = (&workspace.sh, build::host(workspace)?);
    let guide = sh.read_file(GUIDE)?;
    let system = System::new(workspace, "guide", "guest/guide.sh")?;
    let payload = &system.payload;
    sh.copy_file(package::build(workspace)?, payload)?;
    sh.write_file(
        payload.join("lookcam.toml"),
        blocks(&guide, "toml").next().context("the guide shows no config")?,
    )?;
    sh.write_file(payload.join("commands"), blocks(&guide, "sh").collect::<String>())?;

    let walk = calibration::rendered_walk(workspace)?;
    let options = format!("-vf framestep={FRAME_STEP} -q:v 4 -pix_fmt yuvj420p -f mjpeg");
    walk.ffmpeg(workspace)?.args(options.split(' ')).arg(payload.join("walk.mjpeg")).run()?;
    sh.write_file(payload.join("fps"), (walk.facts.fps / FRAME_STEP).to_string())?;

    system.boot("guide")?;
    let looks = Records::decode(workspace, &host, &system.uart)?.spans("look").len();
    ensure!(looks > 0, "no look came out of the serial port");
    println!("every command of {GUIDE} worked, and {looks} looks came out of the serial port");
    Ok(())
}

/// The contents of the fenced blocks in this language.
fn blocks<'a>(markdown: &'a str, language: &'a str) -> impl Iterator<Item = &'a str> {
    markdown
        .split("```")
        .skip(1)
        .step_by(2)
        .filter_map(move |block| block.strip_prefix(language)?.strip_prefix('\n'))
}
