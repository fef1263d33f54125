//! One replay of a clip, or of a changed copy of it, through the tracker itself.

use std::fs::{self, File};
use std::io::BufReader;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use lookcam_tracker::internals::Tuning;
use lookcam_tracker::{Event, Frame, Fx, Person, Plane, Rect, Settings, Tables, Target, Tracker};
use serde::Deserialize;

use super::copies::ClipCopy;
use crate::ablate::decode;
use crate::score::{Counts, Frames, Gaze, Record, Row, Truth};

#[derive(Default, Deserialize)]
#[serde(default)]
struct Site {
    camera: Mounting,
    target: Vec<NamedTarget>,
}

#[derive(Default, Deserialize)]
struct Mounting {
    hfov_deg: Option<f64>,
    height_m: Option<f64>,
    pitch_down_deg: Option<f64>,
}

#[derive(Deserialize)]
struct NamedTarget {
    name: String,
    centre_m: Option<[f64; 3]>,
    size_m: [f64; 2],
}

pub struct Clip {
    pub name: String,
    /// Renders are nearly all right, and say little of real people.
    pub is_rendered: bool,
    video: PathBuf,
    site: Site,
    truth: Truth,
}

impl Clip {
    /// Decodes it into `cache`, the first time.
    pub fn open(folder: &Path, cache: &Path) -> Result<Self> {
        let name = folder.file_name().context("it has no name")?.to_string_lossy().into_owned();
        let video = cache.join(&name).with_extension("y4m");
        if !video.exists() {
            let unfinished = video.with_extension("unfinished.y4m");
            decode(folder, 1, &unfinished)?;
            fs::rename(unfinished, &video)?;
        }
        let site = toml::from_str(&fs::read_to_string(folder.join("site.toml"))?)?;
        let is_rendered = fs::read_to_string(folder.join("clip.json"))?.contains("Rendered:");
        Ok(Self { name, is_rendered, video, site, truth: Truth::read(folder, 1)? })
    }

    fn settings(&self, copy: ClipCopy, seed: u64) -> Settings {
        let (mut settings, Mounting { hfov_deg, height_m, pitch_down_deg }) =
            (Settings::default(), &self.site.camera);
        let fixed = Fx::saturating_from_num::<f64>;
        settings.seed = seed;
        settings.camera.hfov_deg = hfov_deg.map_or(settings.camera.hfov_deg, fixed);
        (settings.camera.height_m, settings.camera.pitch_down_deg) =
            (height_m.map(fixed), pitch_down_deg.map(fixed));
        let target = |named: &NamedTarget| {
            let mut target = Target::default();
            target.centre_m = named.centre_m.map(|[x, y, z]| [x * copy.side(), y, z].map(fixed));
            target.size_m = named.size_m.map(fixed);
            target
        };
        settings.targets = self.site.target.iter().take(settings.targets.capacity()).map(target).collect();
        settings
    }

    pub fn replay(&self, copy: ClipCopy, seed: u64, tuning: &Tuning, tables: Tables<'_>) -> Result<Counts> {
        let mut video = y4m::decode(BufReader::new(File::open(&self.video)?))?;
        let (original, rate) = ([video.get_width(), video.get_height()], video.get_framerate());
        ensure!(
            rate.num > 0 && original.iter().all(|side| side % 2 == 0),
            "its rate is zero or a side is odd"
        );
        let [width, height] = copy.size(original);
        let mut workspace = vec![0; Tracker::workspace_words(width, height)?];
        let mut tracker =
            Tracker::with_tuning(&self.settings(copy, seed), tuning, tables, width, height, &mut workspace)?;
        let (mut found, mut records) = (Frames::new(), Vec::new());
        let mut note = |event| match event {
            Event::Row { frame, person, .. } => {
                found.entry(frame as i64).or_default().push(row(&person, copy, original));
            }
            Event::Look(look) => {
                records.push(Record::look(&look, &self.site.target[usize::from(look.target)].name))
            }
            Event::Visit(_) => records.push(Record::visit()),
            _ => {}
        };
        let mut planes: [Vec<u8>; 3] = Default::default();
        for index in 0.. {
            let picture = match video.read_frame() {
                Err(y4m::Error::EOF) => break,
                picture => picture?,
            };
            let sources = [picture.get_y_plane(), picture.get_u_plane(), picture.get_v_plane()];
            copy.make(sources, original, index, &mut planes);
            let chroma = |data| Plane::new(data, width / 2, height / 2, width / 2);
            let luma = Plane::new(&planes[0], width, height, width)?;
            let frame = Frame::yuv420(luma, chroma(&planes[1])?, chroma(&planes[2])?)?;
            tracker.process(&frame, (index * 1000 * rate.den / rate.num) as u64, &mut note)?;
        }
        tracker.finish(&mut note);
        Ok(self.truth.count(&found, &records))
    }
}

/// Someone found in a copy, as they would be in the clip itself.
fn row(person: &Person, copy: ClipCopy, original: [usize; 2]) -> Row {
    let restored =
        |Rect { x, y, width, height }| copy.restore([x, y, width, height].map(Fx::to_num), original);
    let angle = |pan: Option<Fx>| pan.map(|pan| pan.to_num::<f64>() * copy.side());
    Row {
        id: person.id.into(),
        body: Some(restored(person.body)),
        head: person.head.map(restored),
        pan: angle(person.pan),
        body_pan: angle(person.body_pan),
        gaze: Gaze::Elsewhere,
        optional: false,
    }
}
