//! `bodies`: body direction in still pictures, each a crop of one standing person.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use lookcam_tracker::internals::{BodyPlace, Detector, Tuning, Workspace};
use lookcam_tracker::{BodyClassifier, Fx, Settings};
use serde::Deserialize;

use crate::degrees_apart;
use crate::picture::Still;
use crate::table::read_csv;
use crate::tables::TablesOption;

#[derive(clap::Args)]
pub struct Options {
    /// CSV with file,body_pan; paths are relative to it
    labels: PathBuf,
    /// Use Chen's sparse coding of HoG instead of the network
    #[arg(long)]
    sparse: bool,
    #[command(flatten)]
    tables: TablesOption,
}

#[derive(Deserialize)]
struct Row {
    file: String,
    body_pan: f32,
}

pub fn run(options: &Options) -> Result<()> {
    let mut settings = Settings::default();
    settings.body_classifier =
        if options.sparse { BodyClassifier::SparseHog } else { BodyClassifier::Network };
    let (tables, mut words) = (options.tables.load()?, vec![0; Detector::words()]);
    let mut detector = Detector::new(tables, &settings, &Tuning::DEFAULT, &mut Workspace(&mut words))?;
    let rows = read_csv::<Row>(&options.labels)?;
    ensure!(!rows.is_empty(), "{} lists no picture", options.labels.display());
    let (mut exact, mut within_one, mut storage) = (0, 0, Vec::new());
    for row in &rows {
        let still = Still::open(&options.labels.parent().unwrap_or(Path::new("")).join(&row.file))?;
        let place = BodyPlace {
            x: Fx::from_num(still.luma.width) / 2,
            top: Fx::ZERO,
            height: Fx::from_num(still.luma.height),
        };
        let scores = detector.read_body(&still.pyramid(&mut storage)?, place).directions;
        let best = (0..scores.len()).max_by_key(|&class| scores[class]).unwrap_or(0);
        let error = degrees_apart(45.0 * best as f32, row.body_pan);
        exact += usize::from(error < 22.5);
        within_one += usize::from(error < 67.5);
    }
    let [exact, within_one] = [exact, within_one].map(|count| 100.0 * count as f64 / rows.len() as f64);
    println!("group,bodies,exact,within_one\nall,{},{exact:.2},{within_one:.2}", rows.len());
    Ok(())
}
