//! Holds `lookcam measure` to the clips' true mountings, and the alarms to turned and unturned views.

use std::path::{self, Path};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use xshell::cmd;

use crate::clip::Clip;
use crate::process::Running;
use crate::records::Records;
use crate::subject::OnReference;
use crate::workspace::Workspace;

const MEASURED: [&str; 4] = ["passers-1", "crowd-1", "high-1", "families-1"];
const MOST_ERROR: [(&str, f64); 2] = [("height_m", 0.2), ("pitch_down_deg", 3.0)];
const LATEST_ALARM_S: u64 = 300;
/// The alarm looks at two frames a second, and needs few pixels.
const THINNED: &str = "fps=2,scale=320:-2,format=yuv420p";
const ENDLESS: &str = "loop=loop=-1:size=1000,setpts=N/2/TB";
const TURN_AT_S: u64 = 20;

pub fn check(workspace: &Workspace, options: &OnReference) -> Result<()> {
    let (sh, data) = (&workspace.sh, path::absolute(options.reference.join("data"))?);
    let lookcam = options.binary.path(workspace)?;
    let open = |name: &str| Clip::open(workspace, &data.join("rendered").join(name));
    for name in MEASURED {
        let Clip { site, video, .. } = open(name)?;
        let measure =
            cmd!(sh, "{lookcam} measure --config {site} --source {video}").env("LOOKCAM_LOG", "warn");
        let (found, truth): (toml::Table, toml::Table) =
            (measure.read()?.parse()?, sh.read_file(&site)?.parse()?);
        for (key, most) in MOST_ERROR {
            let [found, truth] =
                [&found, &truth].map(|config| config["camera"][key].as_float().unwrap_or(f64::NAN));
            println!("{name}: {key} is {found}, and truly {truth}");
            ensure!((found - truth).abs() <= most, "that is more than {most} off");
        }
    }

    let scratch = workspace.scratch("mounting")?;
    let passers = open(MEASURED[0])?;
    for turn in ["yaw=10", "yaw=-10", "pitch=10", "pitch=-10", "roll=10"] {
        // Both views are narrower than the clip's, so that the turned one has no blank edge.
        let view =
            |turn: &str| format!("v360=flat:flat:ih_fov=66:iv_fov=40:h_fov=44:v_fov=20:w=320:h=140:{turn}");
        let filter = format!(
            "{THINNED},split[a][b];[a]trim=end={TURN_AT_S},{}[before];[b]{},{ENDLESS}[after];[before][after]concat",
            view("yaw=0"),
            view(turn)
        );
        let alarm = first_alarm(workspace, &lookcam, &passers, &filter, &scratch)?;
        let after_s = alarm
            .and_then(|at_s| at_s.checked_sub(TURN_AT_S))
            .with_context(|| format!("{turn} is missed"))?;
        println!("{turn} is reported after {after_s} s");
    }
    let folders = [sh.read_dir(data.join("rendered"))?, sh.read_dir(data.join("real"))?].concat();
    for clip in Clip::open_all(workspace, &folders)? {
        let alarm = first_alarm(workspace, &lookcam, &clip, &format!("{THINNED},{ENDLESS}"), &scratch)?;
        ensure!(alarm.is_none(), "{} raises the alarm", clip.name);
    }
    println!("none of {} clips raises the alarm, when played over and over", folders.len());
    Ok(())
}

/// The second at which a health record first says that the camera has been moved, if that is in time.
fn first_alarm(
    workspace: &Workspace,
    lookcam: &Path,
    clip: &Clip,
    filter: &str,
    scratch: &Path,
) -> Result<Option<u64>> {
    let frames = (2 * (TURN_AT_S + LATEST_ALARM_S)).to_string();
    let options = ["-filter_complex", filter, "-frames:v", &frames, "-f", "yuv4mpegpipe", "-"];
    let mut ffmpeg = Command::from(clip.ffmpeg(workspace)?.args(options));
    let mut ffmpeg = Running(ffmpeg.stdout(Stdio::piped()).spawn()?);
    let (video, out) = (ffmpeg.0.stdout.take().context("no pipe")?, scratch.join("records.bin"));
    let mut run = Command::new(lookcam);
    run.args(["run", "--source", "-", "--out"]).arg(&out).env("LOOKCAM_LOG", "error").stdin(video);
    ensure!(run.status()?.success() && ffmpeg.0.wait()?.success(), "the replay of {} failed", clip.name);
    let records = Records::decode(workspace, lookcam, &out)?.0;
    let alarm = records.iter().find(|record| record["mounting"] == "moved");
    alarm.map(|record| Ok(record["at_ms"].as_u64().context("health has no time")? / 1000)).transpose()
}
