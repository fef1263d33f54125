//! The package on an emulated arm64 system under systemd, through faults and a power cut.
//! `guest/service.sh` causes the faults and checks the LED; this side checks the records.

use anyhow::{Context, Result, ensure};

use crate::emulator::System;
use crate::records::{Records, number};
use crate::workspace::Workspace;
use crate::{build, package};

const FPS: u64 = 10;
/// The default `sync_s`, which the manual gives as the most that a power cut loses.
const SYNC_S: u64 = 5;
const HEALTH_S: u64 = 1;

pub fn check(workspace: &Workspace) -> Result<()> {
    let system = System::new(workspace, "service", "guest/service.sh")?;
    let (sh, host) = (&workspace.sh, build::host(workspace)?);
    sh.copy_file(package::build(workspace)?, system.payload.join("lookcam.deb"))?;
    let config = format!(
        "[camera]\nfps = {FPS}\nsize_px = [320, 180]\n[led]\nchip = '9030000.pl061'\npin = 0\n[serial]\nport = '/dev/ttyS0'\n\
         [outbox]\ndir = '/var/lib/lookcam'\n[records]\nhealth_s = {HEALTH_S}\n"
    );
    sh.write_file(system.payload.join("lookcam.toml"), config)?;

    system.boot("install_package")?;
    let installed = Records::decode(workspace, &host, &system.uart)?.0.len();
    let reports = system.boot("suffer_faults")?;
    let before_cut = Records(Records::decode(workspace, &host, &system.uart)?.0.split_off(installed));
    check_states(&before_cut)?;

    sh.write_file(&system.uart, "")?;
    system.boot("send_survivors")?;
    let cut = reports.iter().find_map(|report| report.strip_prefix("power cut at frame ")?.parse().ok());
    check_survivors(
        &Records::decode(workspace, &host, &system.uart)?,
        cut.context("the guest did not report the cut")?,
    )
}

fn check_states(records: &Records) -> Result<()> {
    let mut states: Vec<&str> =
        records.of_kind("health").filter_map(|health| health["state"].as_str()).collect();
    states.dedup();
    println!("health records: {}", states.join(", "));
    let expected = ["ok", "no_camera", "ok", "no_camera", "ok", "dark", "ok"];
    ensure!(states.windows(expected.len()).any(|run| run == expected), "they should go {expected:?}");
    Ok(())
}

/// The run that lost its power is the last that never said it had stopped.
fn check_survivors(records: &Records, frames_at_cut: u64) -> Result<()> {
    let runs = records.0.chunk_by(|a, b| a["boot"] == b["boot"]).map(|run| Records(run.to_vec()));
    let mut cut_runs = runs.filter(|run| run.of_kind("health").all(|health| health["state"] != "stopped"));
    let run = cut_runs.next_back().context("no record of the run that was cut has survived")?;
    ensure!(
        run.0.iter().zip(0..).all(|(record, seq)| number(record, "seq") == seq),
        "its records have a gap"
    );
    ensure!(
        run.of_kind("health").any(|health| health["serial"] == "down"),
        "only an earlier run's records have survived"
    );
    let last_frames = run.of_kind("health").map(|health| number(health, "frames")).max().unwrap_or(0);
    let lost_s = frames_at_cut.saturating_sub(last_frames) as f64 / FPS as f64;
    println!(
        "power cut: {} records survived with no gap, the last made {lost_s:.1} s before it",
        run.0.len()
    );
    ensure!(lost_s <= (SYNC_S + HEALTH_S) as f64, "a record older than {SYNC_S} s was lost");
    Ok(())
}
