//! `photographs`: how many real people the firmware's search finds in held-out stills, beside Intel's detectors.
//!
//! This writes what the integer code finds. The Python package chooses the pictures, runs the peers and scores.

use std::fs;
use std::path::Path;

use anyhow::Result;
use lookcam_tracker::internals::{BodyPlace, HeadPlace, StillFind, Tuning, USUAL_ASPECT};
use lookcam_tracker::{Fx, NewcomerSearch, Settings};

use crate::picture::Still;
use crate::progress;
use crate::tables::TablesOption;
use crate::train::Folders;
use crate::train::networks::{Python, succeed};

#[derive(clap::Args)]
pub struct Options {
    #[command(flatten)]
    folders: Folders,
    #[command(flatten)]
    tables: TablesOption,
    /// Search with the boosted cascades instead of the proposal network
    #[arg(long)]
    cascades: bool,
}

/// The score, the head's centre, and the body's left, top, right and bottom. As in the chain's likelihood,
/// the log-odds of head and body add up.
fn row(StillFind { proposal, head, body }: StillFind) -> Option<[Fx; 7]> {
    let miss = Tuning::DEFAULT.detection_threshold;
    let score = head.map_or(miss, |head| head.log_odds) + body.map_or(miss, |body| body.log_odds);
    let HeadPlace { x, y, .. } = head.map(|head| head.place).or(body.map(|body| body.place.head()))?;
    let place = body.map(|body| body.place).or(head.map(|head| BodyPlace::under(head.place)))?;
    let half = body.map_or(place.height * USUAL_ASPECT, |body| body.width) / 2;
    Some([
        score + proposal.log_odds,
        x,
        y,
        place.x - half,
        place.top,
        place.x + half,
        place.top + place.height,
    ])
}

pub fn run(options: &Options) -> Result<()> {
    let Folders { reference, cache } = &options.folders;
    let (python, tables) = (Python::install(reference, cache)?, options.tables.load()?);
    let step = |name: &str| succeed(python.module("training.photographs", reference, cache).arg(name));
    step("prepare")?;
    let mut settings = Settings::default();
    settings.search = if options.cascades { NewcomerSearch::Cascades } else { NewcomerSearch::Network };
    let list = fs::read_to_string(cache.join("test/pictures.txt"))?;
    let mut out = csv::Writer::from_path(cache.join("test/lookcam.csv"))?;
    for file in progress::bar("photographs", list.lines().count()).wrap_iter(list.lines()) {
        for row in Still::open(Path::new(file))?.find_people(tables, &settings)?.into_iter().filter_map(row) {
            out.write_record([file.to_owned()].into_iter().chain(row.map(|value| format!("{value:.2}"))))?;
        }
    }
    out.flush()?;
    step("report")
}
