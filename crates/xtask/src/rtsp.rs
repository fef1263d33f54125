//! A clip as a network camera: GStreamer's RTSP server, with a login, that dies and comes back.

use std::fs::{self, File};
use std::net::{TcpListener, TcpStream};
use std::process::Command;
use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use xshell::cmd;

use crate::clip::Clip;
use crate::debian;
use crate::process::{Running, wait_until};
use crate::records::Records;
use crate::subject::Binary;
use crate::workspace::Workspace;

const PACKAGES: [&str; 3] = ["python3-gi", "gir1.2-gst-rtsp-server-1.0", "gstreamer1.0-plugins-good"];
const PASSWORD: &str = "hunter2";
const RESUME_WITHIN: Duration = Duration::from_secs(5);
const OUTAGE: Duration = Duration::from_secs(4);

pub fn check(workspace: &Workspace, clip: &Clip, binary: &Binary) -> Result<()> {
    debian::install(workspace, &PACKAGES)?;
    let lookcam = binary.path(workspace)?;
    let people = clip.facts.people.context("the clip does not say how many people pass")?;
    let scratch = workspace.scratch("rtsp")?;
    let [video, config, records, log] =
        ["clip.mp4", "lookcam.toml", "records.bin", "log"].map(|name| scratch.join(name));
    // As a camera codes it: no B-frames, and a key frame every 2 s.
    let key_frames = (2.0 * clip.facts.fps).round().to_string();
    let coding = ["-c:v", "libx264", "-preset", "ultrafast", "-crf", "18", "-pix_fmt", "yuv420p", "-g"];
    clip.ffmpeg(workspace)?.args(coding).arg(key_frames).arg(&video).run()?;

    let address = TcpListener::bind("127.0.0.1:0")?.local_addr()?;
    let serve = || -> Result<Running> {
        // Only Debian's own Python has the bindings.
        let mut server = Command::new("/usr/bin/python3");
        server.arg(workspace.own_file("camera/rtsp.py")).arg(&video).arg(address.port().to_string());
        let server = Running(server.args(["me", PASSWORD]).spawn()?);
        wait_until("the server listens", || TcpStream::connect(address).is_ok())?;
        Ok(server)
    };
    let source = format!("camera.source = 'rtsp://me:{PASSWORD}@{address}/clip'\nled.enabled = false");
    fs::write(&config, clip.config_with(workspace, &source)?)?;
    let mut server = serve()?;
    let mut run = Command::new(&lookcam);
    run.arg("run").arg("--config").arg(&config).arg("--out").arg(&records).env("LOOKCAM_LOG", "info");
    let mut run = Running(run.stderr(File::create(&log)?).spawn()?);
    let logged = |text: &str| fs::read_to_string(&log).map_or(0, |log| log.matches(text).count());

    // The server exits when its clip ends.
    wait_until("the clip ends", || server.0.try_wait().is_ok_and(|status| status.is_some()))?;
    sleep(OUTAGE);
    let (losses, openings) = (logged("no camera: "), logged("info: camera: rtsp"));
    ensure!(losses > 0 && openings == 1, "it did not see one stream and its end: read {}", log.display());
    let mut server = serve()?;
    let returned = Instant::now();
    wait_until("frames come again", || logged("info: camera: rtsp") > openings)?;
    let resumed = returned.elapsed();
    wait_until("the clip ends again", || server.0.try_wait().is_ok_and(|status| status.is_some()))?;
    let pid = run.0.id().to_string();
    cmd!(workspace.sh, "kill {pid}").quiet().run()?;
    ensure!(run.0.wait()?.success(), "lookcam failed: read {}", log.display());

    let visits = Records::decode(workspace, &lookcam, &records)?.spans("visit");
    let half_ms = visits.iter().map(|visit| visit.time_ms.end).max().unwrap_or(0) / 2;
    let before = visits.iter().filter(|visit| visit.time_ms.start < half_ms).count();
    let after = visits.len() - before;
    println!("{}: {before} visits, and {after} more after the server's return", clip.name);
    println!("  counting resumed {:.1} s after it", resumed.as_secs_f64());
    ensure!([before, after] == [people; 2], "{people} people truly pass each time");
    ensure!(resumed <= RESUME_WITHIN, "that is more than {} s", RESUME_WITHIN.as_secs());
    ensure!(logged(PASSWORD) == 0, "the password is in {}", log.display());
    Ok(())
}
