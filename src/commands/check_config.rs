//! `lookcam check-config`: reads a config and the files it names, and says how it was understood.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use lookcam_tracker::Settings;

use crate::camera::Source;
use crate::config::{Address, Config, HintSource};

#[derive(clap::Args)]
pub struct Args {
    /// The config to check.
    file: PathBuf,
}

pub fn command(args: &Args) -> Result<()> {
    let config = Config::load(&args.file)?.with_outbox(&args.file);
    let settings = check_named_files(&config)?;
    let doubts = config.doubts();
    doubts.iter().for_each(|doubt| log::warn!("{doubt}"));
    describe(&config, &settings, &mut io::stdout())?;
    let verdict = if doubts.is_empty() { "is good" } else { "can be used, but read the warnings above" };
    Ok(writeln!(io::stdout(), "The config {verdict}.")?)
}

pub(super) fn check_named_files(config: &Config) -> Result<Settings> {
    config.check_countable()?;
    config.tracker.load_tables()?;
    check_secrets(config)?;
    config.settings()
}

/// Finds what it can of the faults that a start would meet. Tables are left out, since they are never freed.
pub(super) fn check_fitness(config: &Config) -> Result<()> {
    check_secrets(config)?;
    config.check_countable()?;
    config.settings()?;
    let source = &config.camera.source;
    ensure!(
        Source::is_camera(None, config) || &**source == "-" || Path::new(source).exists(),
        "source is {source:?}, which is no camera and no file: write source = \"auto\" under [camera]"
    );
    Ok(())
}

/// Reads the files of passwords and certificates.
fn check_secrets(config: &Config) -> Result<()> {
    if let Ok(Some(mut address)) = Address::parse(&config.camera.source) {
        config.camera.log_in(&mut address)?;
    }
    config.mqtt.broker().map(drop)
}

fn describe(config: &Config, settings: &Settings, out: &mut dyn Write) -> io::Result<()> {
    let camera = &config.camera;
    let mounting = match (camera.height_m, camera.pitch_down_deg) {
        (Some(height), Some(pitch)) => format!("{height} m up, pitched {pitch} degrees down"),
        _ => "mounting learned from the people seen".into(),
    };
    writeln!(out, "camera  {}, {} degrees wide, {mounting}", camera.source, camera.hfov_deg)?;
    for (entered, used) in config.targets.iter().zip(&settings.targets) {
        let [width, height] = entered.size_m;
        let place = used
            .centre_m
            .map_or("on the camera".into(), |[x, y, z]| format!("at x {x:.2}, y {y:.2}, z {z:.2} m"));
        let calibrated = if used.calibration.is_some() { ", calibrated" } else { "" };
        writeln!(out, "target  \"{}\", {width} x {height} m, centred {place}{calibrated}", entered.name)?;
    }
    for zone in &config.zones {
        let ([left, right], [near, far]) = (zone.x_m, zone.z_m);
        let role = if zone.audience { ", bounds the audience" } else { "" };
        let place = match zone.radius_m {
            Some(radius) => format!("within {radius} m of x {:.2}, z {:.2} m", left + radius, near + radius),
            None => format!("x {left} to {right} m, z {near} to {far} m"),
        };
        writeln!(out, "zone    \"{}\", {place}{role}", zone.name)?;
    }
    for region in &settings.regions {
        let ([left, right], [top, bottom]) = (region.x, region.y);
        let kind = format!("{:?}", region.kind).to_lowercase();
        writeln!(out, "region  {kind}, x {left:.2} to {right:.2}, y {top:.2} to {bottom:.2} of the picture")?;
    }
    if let Some(reach) = config.audience.within_m {
        writeln!(out, "counts  only those who come within {reach} m")?;
    }
    for [x, z] in &settings.peers_xz_m {
        writeln!(out, "hints   to a camera at x {x:.2}, z {z:.2} m")?;
    }
    match &config.hints.from {
        Some(HintSource::Path(path)) => writeln!(out, "hints   from {}", path.display())?,
        Some(HintSource::Broker(url)) => writeln!(out, "hints   from {url}")?,
        None => {}
    }
    if let Some(port) = &config.serial.port {
        writeln!(out, "serial  {} at {} baud", port.display(), config.serial.baud)?;
    }
    if let Some(url) = &config.mqtt.url {
        writeln!(out, "mqtt    {url}")?;
    }
    if let Some(dir) = &config.outbox.dir {
        writeln!(out, "outbox  {}", dir.display())?;
    }
    if let Some(key) = &config.remote.key {
        writeln!(out, "remote  in the fleet {:?}, with the key {key}", config.remote.fleet)?;
    }
    Ok(())
}
