//! The firmware's peak memory on this machine, while it tracks a clip and publishes over TLS.

use std::fs::{self, File};
use std::net::TcpListener;
use std::process::{Command, Stdio};
use std::time::Duration;
use std::{io, thread};

use anyhow::{Context, Result, ensure};
use xshell::cmd;

use crate::clip::Clip;
use crate::process::Running;
use crate::workspace::Workspace;
use crate::{build, debian};

pub struct Peaks {
    pub resident_kib: u64,
    /// The main thread's, which never shrinks.
    pub stack_kib: u64,
}

pub fn peaks(workspace: &Workspace, clip: &Clip) -> Result<Peaks> {
    debian::install(workspace, &["mosquitto", "openssl"])?;
    let (sh, host, scratch) = (&workspace.sh, build::host(workspace)?, workspace.scratch("budget-memory")?);
    let [certificate, key, log, config, video] =
        ["cert.pem", "key.pem", "broker.log", "site.toml", "clip.y4m"].map(|name| scratch.join(name));
    cmd!(sh, "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=broker -out {certificate} -keyout {key}")
        .args(["-addext", "subjectAltName=IP:127.0.0.1", "-addext", "basicConstraints=CA:FALSE"])
        .ignore_stderr()
        .quiet()
        .run()?;
    let port = TcpListener::bind("127.0.0.1:0")?.local_addr()?.port();
    let (user, certificate, key) = (cmd!(sh, "id -un").read()?, certificate.display(), key.display());
    let listener =
        format!("listener {port} 127.0.0.1\ncertfile {certificate}\nkeyfile {key}\nallow_anonymous true");
    sh.write_file(scratch.join("broker.conf"), format!("user {user}\nlog_type all\n{listener}\n"))?;
    let _broker = Running(
        Command::from(cmd!(sh, "mosquitto -c {scratch}/broker.conf")).stderr(File::create(&log)?).spawn()?,
    );

    let links =
        format!("mqtt = {{ url = 'mqtts://127.0.0.1:{port}', ca_file = 'cert.pem' }}\noutbox.dir = 'outbox'");
    sh.write_file(&config, clip.config_with(workspace, &links)?)?;
    clip.write_y4m(workspace, &video)?;
    let run = cmd!(sh, "{host} run --config {config} --source -").env("LOOKCAM_LOG", "warn");
    let mut lookcam = Running(Command::from(run).stdin(Stdio::piped()).spawn()?);
    // Its input stays open, so that it is still there to be asked.
    io::copy(&mut File::open(&video)?, lookcam.0.stdin.as_mut().context("no pipe")?)?;
    fs::remove_file(video)?;
    let has_published = (0..600).any(|_| {
        thread::sleep(Duration::from_millis(100));
        fs::read_to_string(&log).is_ok_and(|log| log.matches("/records'").count() > 3)
    });
    ensure!(has_published, "the records did not reach the broker: see {}", log.display());

    Ok(Peaks { resident_kib: lookcam.kib("VmHWM")?, stack_kib: lookcam.kib("VmStk")? })
}
