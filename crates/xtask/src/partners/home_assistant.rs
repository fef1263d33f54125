//! Home Assistant discovers a camera through Mosquitto, and its sensors must show the camera's sums.

use std::path::Path;

use anyhow::{Result, ensure};
use serde_json::{Value, json};
use xshell::cmd;

use super::{Bench, free_ports, sum_of_totals, wait_for_port, wait_until};
use crate::debian;
use crate::subject::Binary;
use crate::workspace::Workspace;

/// `python` decides the version: pip takes the newest that it can run.
pub fn check(workspace: &Workspace, binary: &Binary, python: &Path) -> Result<()> {
    debian::install(workspace, &["mosquitto", "python3-venv"])?;
    let (sh, driver) = (&workspace.sh, workspace.own_file("partners/home_assistant.py"));
    let version = cmd!(sh, "{python} -c 'import platform; print(platform.python_version())'").read()?;
    let tools = workspace.cached(&format!("home-assistant-{version}"), |folder| {
        cmd!(sh, "{python} -m venv {folder}").quiet().run()?;
        let install =
            || cmd!(sh, "{folder}/bin/pip install --quiet --disable-pip-version-check --no-compile");
        install().arg("homeassistant").quiet().run()?;
        let requirements = cmd!(sh, "{folder}/bin/python -I {driver} requirements").read()?;
        Ok(install().args(requirements.lines()).quiet().run()?)
    })?;

    let bench = Bench::new(workspace, binary, "home-assistant")?;
    let (lookcam, [port]) = (&bench.lookcam, free_ports()?);
    sh.write_file("mosquitto.conf", format!("listener {port} 127.0.0.1\nallow_anonymous true\n"))?;
    let _broker = bench.start("mosquitto", cmd!(sh, "mosquitto -c mosquitto.conf"))?;
    wait_for_port(port)?;
    let port = port.to_string();
    let mut home = bench.start("home", cmd!(sh, "{tools}/bin/python -I {driver} {port}"))?;
    let shown = || -> Value {
        bench.text("home.out").lines().last().and_then(|line| line.parse().ok()).unwrap_or_default()
    };
    // Its log may complain of platforms that lookcam does not use, whose packages are not installed.
    wait_until("Home Assistant runs", || !shown().is_null() || !matches!(home.0.try_wait(), Ok(None)))?;
    ensure!(!shown().is_null(), "Home Assistant failed:\n{}", bench.text("home.log"));

    let site = format!(
        "records = {{ name = 'North {{{{ door', totals_s = 2, health_s = 2 }}\n\
         mqtt = {{ url = 'mqtt://127.0.0.1:{port}', home_assistant = true }}\n"
    );
    sh.write_file("site.toml", site)?;
    let camera = bench.start(
        "camera",
        cmd!(sh, "{lookcam} simulate --config site.toml --passers-per-hour 30000 --out -"),
    )?;
    // The sums move on, so the sensors must catch up with them at some moment.
    let agree = || {
        let Ok(records) = bench.records("camera.out") else { return false };
        let sum = |field| sum_of_totals(&records, field);
        let sensors = json!({
            "North {{ door Passers": sum("passers").to_string(),
            "North {{ door Watchers": sum("watchers").to_string(),
            "North {{ door Looks": sum("looks").to_string(),
            "North {{ door Attention": format!("{} s", sum("attention_ms") / 1000),
            "North {{ door Frame rate": "15.0 fps",
            "North {{ door Temperature": "55 °C",
            "North {{ door State": "ok",
        });
        let shown = shown();
        let agrees = sum("watchers") > 10 && shown["sensors"] == sensors;
        if agrees {
            println!("{shown}");
        }
        agrees
    };
    wait_until("the sensors show the camera's sums", agree)?;
    drop(camera);
    let is_unavailable = |state: &Value| state.as_str().is_some_and(|state| state.starts_with("unavailable"));
    wait_until("the sensors of a dead camera are unavailable", || {
        shown()["sensors"].as_object().is_some_and(|sensors| sensors.values().all(is_unavailable))
    })
}
