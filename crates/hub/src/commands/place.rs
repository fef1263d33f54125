//! `lookcam-hub place`: the settings and calibration that a camera last ran with, for the spare that takes its place.

use std::fs;
use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use lookcam_reader::report::calendar::timestamp;
use lookcam_record::{CALIBRATION_HEADING, DeviceId};

use super::DatabaseArg;
use crate::store::notices;

#[derive(clap::Args)]
pub struct Args {
    /// The id of the camera that was there.
    camera: DeviceId,
    /// A new folder for `place.toml` and `calibration.toml`. Without it, the versions that are kept are listed.
    #[arg(long, value_name = "FOLDER")]
    out: Option<PathBuf>,
    /// Take this version of the list. 1 is the latest.
    #[arg(long, value_name = "N", default_value_t = 1, requires = "out", value_parser = clap::value_parser!(u16).range(1..))]
    version: u16,
    #[command(flatten)]
    database: DatabaseArg,
}

pub fn command(Args { camera, out, version, database }: &Args) -> Result<()> {
    let places = notices::places(&mut database.open_existing()?, *camera)?;
    ensure!(
        !places.is_empty(),
        "camera {camera} has sent no settings: check its id, and that it runs as the service"
    );
    let Some(folder) = out else {
        for (place, number) in places.iter().zip(1..) {
            let calibration = if place.text.contains(CALIBRATION_HEADING) { "with a" } else { "without" };
            writeln!(
                io::stdout(),
                "{number}: last started {:.0}, {calibration} calibration",
                timestamp(place.time_ms)
            )?;
        }
        return Ok(());
    };
    let place = places
        .get(usize::from(*version) - 1)
        .with_context(|| format!("the list ends at {}", places.len()))?;
    let heading = format!("# What camera {camera} ran with at {:.0}.\n", timestamp(place.time_ms));
    fs::create_dir(folder).with_context(|| format!("cannot make the new folder {}", folder.display()))?;
    for (name, text) in
        ["place.toml", "calibration.toml"].into_iter().zip(place.text.splitn(2, CALIBRATION_HEADING))
    {
        fs::write(folder.join(name), heading.clone() + text)?;
        log::info!("wrote {}", folder.join(name).display());
    }
    Ok(())
}
