//! `pose`: head direction and gaze in still pictures, by the firmware's own integer code.

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use lookcam_tracker::internals::*;
use lookcam_tracker::{Fx, Settings, Tables, TextureModel};
use serde::Deserialize;

use crate::picture::Still;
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

/// A picture, and the place of one head in it.
pub struct Portrait {
    still: Still,
    head: HeadPlace,
}

pub struct PortraitReading {
    pub head: Direction,
    /// `None` where the firmware would not read the eyes, or could not.
    pub gaze: Option<Direction>,
    /// The same without the limit on size, which is chosen from this.
    pub gaze_at_any_size: Option<Direction>,
}

impl Portrait {
    /// Takes a head's left, top, width and height, and perhaps a height in pixels to shrink it to.
    pub fn open(path: &Path, [left, top, width, height]: [f32; 4], shrink_to: Option<u16>) -> Result<Self> {
        let mut still = Still::open(path)?;
        let (x, y) = (left + width / 2.0, top + height / 2.0);
        let inside =
            (0.0..still.luma.width as f32).contains(&x) && (0.0..still.luma.height as f32).contains(&y);
        ensure!(
            inside && (4.0..=4000.0).contains(&height),
            "the head must be in the picture and 4 to 4000 pixels high"
        );
        let scale = shrink_to.map_or(1.0, |wanted| (f32::from(wanted) / height).min(1.0));
        if scale < 1.0 {
            still = still.shrunk(scale);
        }
        let [x, y, size] = [x, y, height].map(|value| Fx::from_num(value * scale));
        Ok(Self { still, head: HeadPlace { x, y, size } })
    }

    pub fn read(&self, tables: Tables<'_>, settings: &Settings) -> Result<PortraitReading> {
        let (mut storage, mut words) = (Vec::new(), vec![0; Detector::words()]);
        let mut detector = Detector::new(tables, settings, &Tuning::DEFAULT, &mut Workspace(&mut words))?;
        let pyramid = self.still.pyramid(&mut storage)?;
        let (pose, eyes) = detector.still_pose(&pyramid, self.head);
        let (head, gaze_at_any_size) = (pose.mean(), eyes.map(|eyes| eyes.gaze));
        let gaze = gaze_at_any_size.filter(|_| detector.may_show_eyes(&pyramid, self.head, head));
        Ok(PortraitReading { head, gaze, gaze_at_any_size })
    }

    /// Whether a search of the whole picture finds the head.
    fn is_found(&self, tables: Tables<'_>, settings: &Settings) -> Result<bool> {
        let is_it = |found: HeadReading| {
            found.log_odds > 0 && found.place.distance(&self.head) < Tuning::DEFAULT.same_head_distance
        };
        Ok(self.still.find_people(tables, settings)?.iter().any(|find| find.head.is_some_and(is_it)))
    }
}

fn measure(row: &Row, options: &Options, tables: &Tables<'_>) -> Result<(PortraitReading, bool)> {
    let path = options.heads.parent().unwrap_or(Path::new("")).join(&row.file);
    let portrait =
        Portrait::open(&path, [row.head_x, row.head_y, row.head_w, row.head_h], options.shrink_to)?;
    let mut settings = Settings::default();
    settings.texture = if options.gabor { TextureModel::Gabor } else { TextureModel::Network };
    Ok((portrait.read(*tables, &settings)?, options.summary && portrait.is_found(*tables, &settings)?))
}

pub fn run(options: &Options) -> Result<()> {
    let tables = options.tables.load()?;
    let mut out = csv::Writer::from_writer(io::stdout().lock());
    let header: &[&str] = if options.summary {
        &["group", "heads", "pan_err", "tilt_err", "detected"]
    } else {
        &["file", "pan", "tilt", "gaze_pan", "gaze_tilt"]
    };
    out.write_record(header)?;
    let mut groups: BTreeMap<String, [f32; 4]> = BTreeMap::new();
    for (row, line) in read_csv::<Row>(&options.heads)?.iter().zip(2..) {
        let (PortraitReading { head, gaze, .. }, found) =
            measure(row, options, &tables).with_context(|| format!("line {line}"))?;
        let [pan, tilt] = [head.pan, head.tilt].map(Fx::to_num::<f32>);
        if !options.summary {
            let angles =
                [Some(head.pan), Some(head.tilt), gaze.map(|gaze| gaze.pan), gaze.map(|gaze| gaze.tilt)];
            let cell = |angle: Option<Fx>| {
                angle.map_or(String::new(), |angle| format!("{:.1}", angle.to_num::<f32>()))
            };
            out.write_record([row.file.clone()].into_iter().chain(angles.map(cell)))?;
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
