//! The aiming page in real Chromium. The clip stops on one frame, so the page has one right state.

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use xshell::cmd;

use crate::clip::Clip;
use crate::process::Running;
use crate::workspace::Workspace;
use crate::{build, debian};

/// Names with markup in them, which must stay text.
const SITE: &str = "[[target]]\nname = '<b>ad</b> & co'\ncentre_m = [0, 1.2, 0]\nsize_m = [1, 0.8]\n\
                    [[zone]]\nname = '<img src=x> queue'\nx_m = [-2.2, -0.4]\nz_m = [3.2, 4.4]";
const BROWSER: &str = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
                       --disable-component-update --disable-sync --hide-scrollbars --virtual-time-budget=2000";
/// In the demo's frame 40, one person stands in the middle and looks.
const LOOKING: u32 = 41;

pub fn check(workspace: &Workspace) -> Result<()> {
    debian::install(workspace, &["chromium"])?;
    let (sh, host, demo) = (&workspace.sh, build::host(workspace)?, Clip::demo(workspace)?);
    let scratch = workspace.scratch("page")?;
    let config = scratch.join("site.toml");
    sh.write_file(&config, demo.config_with(workspace, SITE)?)?;
    let looks = ["Heads are big enough", "<td>&lt;b&gt;ad&lt;/b&gt; &amp; co</td>"];
    let views = [
        ("silhouettes", "1280,860", LOOKING, "null", None, [looks[0], looks[1], "Silhouettes only"]),
        (
            "picture",
            "1280,860",
            LOOKING,
            "null",
            Some("--picture"),
            [looks[0], looks[1], "the camera's picture"],
        ),
        (
            "small",
            "500,1100",
            LOOKING,
            "scale=224:126",
            None,
            ["Heads are too small", "px, too small", "224×126"],
        ),
        ("empty", "1280,860", 8, "null", None, ["Nobody is in view", "640×360", "in 15 min"]),
    ];
    for (name, window, frames, filter, flag, expected) in views {
        let options = format!("-vf {filter} -frames:v {frames} -pix_fmt yuv420p -f yuv4mpegpipe -");
        let video = demo.ffmpeg(workspace)?.args(options.split(' ')).output()?.stdout;
        let aim = cmd!(sh, "{host} aim --config {config} --source - --listen 127.0.0.1:0 {flag...}")
            .env("LOOKCAM_LOG", "warn");
        let mut aim = Running(Command::from(aim).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?);
        let url = BufReader::new(aim.0.stdout.take().context("no pipe")?)
            .lines()
            .next()
            .context("aim gave no address")??;
        aim.0.stdin.as_mut().context("no pipe")?.write_all(&video)?;

        let (profile, shot) = (scratch.join(name), scratch.join(format!("{name}.png")));
        // Chromium's sandbox refuses to run as root.
        let as_root = (cmd!(sh, "id -u").read()? == "0").then_some("--no-sandbox");
        let browser = cmd!(
            sh,
            "chromium {as_root...} --user-data-dir={profile} --window-size={window} --screenshot={shot} --dump-dom {url}"
        );
        let page = browser.args(BROWSER.split_whitespace()).ignore_stderr().read()?;
        for text in expected {
            ensure!(page.contains(text), "the page for {name} lacks {text:?}:\n{page}");
        }
        ensure!(!page.contains("<b>") && !page.contains("<img"), "a name became markup");
        println!("{}", shot.display());
    }
    Ok(())
}
