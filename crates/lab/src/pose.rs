//! `pose`: head direction in still pictures, by the firmware's own integer code.

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use lookcam_tracker::internals::*;
use lookcam_tracker::{Fx, Settings, Tables, TextureModel};
use serde::Deserialize;

use crate::picture::Pixels;
use crate::table::read_csv;
use crate::tables::TablesOption;

#[derive(clap::Args)]
pub struct Options {
    /// CSV with file,head_x,head_y,head_w,head_h; the JPEG or PNG files are relative to it
    heads: PathBuf,
    /// Use the Gaussian and Gabor texture model of Smith 2008
    #[arg(long)]
    gabor: bool,
    /// First shrink each picture until its head is this many pixels high
    #[arg(long, value_parser = clap::value_parser!(u16).range(8..=200))]
    shrink_to: Option<u16>,
    /// Print errors against the pan and tilt columns, and the share detected, by the race column
    #[arg(long)]
    summary: bool,
    #[command(flatten)]
    tables: TablesOption,
}

#[derive(Deserialize)]
struct Row {
    file: String,
    head_x: f32,
    head_y: f32,
    head_w: f32,
    head_h: f32,
    #[serde(default, deserialize_with = "csv::invalid_option")]
    pan: Option<f32>,
    #[serde(default, deserialize_with = "csv::invalid_option")]
    tilt: Option<f32>,
    #[serde(default)]
    race: String,
}

/// The head's direction, and whether a search of the whole picture finds it.
fn measure(row: &Row, options: &Options, tables: &Tables<'_>) -> Result<(Direction, bool)> {
    let mut pixels = Pixels::luma(&options.heads.parent().unwrap_or(Path::new("")).join(&row.file))?;
    let (x, y) = (row.head_x + row.head_w / 2.0, row.head_y + row.head_h / 2.0);
    let inside = (0.0..pixels.width as f32).contains(&x) && (0.0..pixels.height as f32).contains(&y);
    ensure!(
        inside && (4.0..=4000.0).contains(&row.head_h),
        "the head must be in the picture and 4 to 4000 pixels high"
    );
    let scale = options.shrink_to.map_or(1.0, |height| (f32::from(height) / row.head_h).min(1.0));
    if scale < 1.0 {
        pixels = pixels.shrunk(scale);
    }
    let mut storage = Vec::new();
    let pyramid = pixels.pyramid(&mut storage)?;
    let [x, y, size] = [x, y, row.head_h].map(|value| Fx::from_num(value * scale));
    let mut settings = Settings::default();
    settings.texture = if options.gabor { TextureModel::Gabor } else { TextureModel::Network };
    let (head, mut detector) =
        (HeadPlace { x, y, size }, Detector::new(*tables, &settings, &Tuning::DEFAULT));
    let direction = detector.still_pose(&pyramid, head).mean();
    let is_it = |found: HeadReading| {
        found.log_odds > 0 && found.place.distance(&head) < Tuning::DEFAULT.same_head_distance
    };
    let found = options.summary
        && pixels.find_people(*tables, &settings)?.iter().any(|find| find.head.is_some_and(is_it));
    Ok((direction, found))
}

pub fn run(options: &Options) -> Result<()> {
    let tables = options.tables.load()?;
    let mut out = csv::Writer::from_writer(io::stdout().lock());
    let header: &[&str] = if options.summary {
        &["group", "heads", "pan_err", "tilt_err", "detected"]
    } else {
        &["file", "pan", "tilt"]
    };
    out.write_record(header)?;
    let mut groups: BTreeMap<String, [f32; 4]> = BTreeMap::new();
    for (row, line) in read_csv::<Row>(&options.heads)?.iter().zip(2..) {
        let (direction, found) = measure(row, options, &tables).with_context(|| format!("line {line}"))?;
        let [pan, tilt] = [direction.pan, direction.tilt].map(Fx::to_num::<f32>);
        if !options.summary {
            out.write_record([&row.file, &format!("{pan:.1}"), &format!("{tilt:.1}")])?;
            continue;
        }
        let (true_pan, true_tilt) =
            row.pan.zip(row.tilt).with_context(|| format!("line {line} has no pan and tilt"))?;
        let errors =
            [1.0, crate::degrees_apart(pan, true_pan), (tilt - true_tilt).abs(), 100.0 * f32::from(found)];
        for group in ["all", &row.race].into_iter().filter(|group| !group.is_empty()) {
            groups
                .entry(group.into())
                .or_default()
                .iter_mut()
                .zip(errors)
                .for_each(|(sum, error)| *sum += error);
        }
    }
    for (group, [count, sums @ ..]) in groups {
        out.write_record(
            [group, count.to_string()].into_iter().chain(sums.map(|sum| format!("{:.2}", sum / count))),
        )?;
    }
    Ok(out.flush()?)
}
