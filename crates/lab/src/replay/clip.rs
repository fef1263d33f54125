//! A clip folder: its site, its truth and its frames.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use lookcam_tracker::{Fx, Projection, Settings, Target, Zone};
use serde::Deserialize;

use super::film::Film;
use super::take::Take;
use crate::score::Truth;

/// A clip is held in memory, so only this much of it is replayed.
const MOST_FRAMES: &str = "3000";

#[derive(Default, Deserialize)]
#[serde(default)]
struct Site {
    camera: Mounting,
    target: Vec<NamedTarget>,
    zone: Vec<Floor>,
}

#[derive(Default, Deserialize)]
struct Mounting {
    hfov_deg: Option<f64>,
    lens: Option<String>,
    height_m: Option<f64>,
    pitch_down_deg: Option<f64>,
}

#[derive(Deserialize)]
struct NamedTarget {
    name: String,
    centre_m: Option<[f64; 3]>,
    size_m: [f64; 2],
}

#[derive(Deserialize)]
struct Floor {
    x_m: [f64; 2],
    z_m: [f64; 2],
}

pub struct Clip {
    pub name: String,
    /// Renders are nearly all right, and say little of real people.
    pub is_rendered: bool,
    pub truth: Truth,
    /// An ffmpeg filter that its frames go through.
    filter: String,
    video: PathBuf,
    site: Site,
}

impl Clip {
    pub fn open(folder: &Path) -> Result<Self> {
        Self::open_through(folder, "null", true)
    }

    pub fn open_through(folder: &Path, filter: &str, by_eyes: bool) -> Result<Self> {
        let open = || {
            let name = folder.file_name().context("it has no name")?.to_string_lossy().into_owned();
            let site = toml::from_str(&fs::read_to_string(folder.join("site.toml"))?)?;
            let is_rendered = fs::read_to_string(folder.join("clip.json"))?.contains("Rendered:");
            anyhow::Ok(Self {
                name,
                is_rendered,
                truth: Truth::read(folder, by_eyes)?,
                filter: filter.into(),
                video: folder.join("clip.mp4"),
                site,
            })
        };
        open().with_context(|| format!("{} is not a clip folder", folder.display()))
    }

    pub fn decode(&self) -> Result<Film> {
        let mut ffmpeg = Command::new("ffmpeg")
            .args(["-v", "error", "-nostdin", "-threads", "1", "-i"])
            .arg(&self.video)
            .args(["-vf", &self.filter, "-fps_mode", "passthrough"])
            .args(["-frames:v", MOST_FRAMES, "-pix_fmt", "yuv420p", "-f", "yuv4mpegpipe", "-"])
            .stdout(Stdio::piped())
            .spawn()
            .context("cannot start ffmpeg")?;
        let mut video = y4m::decode(ffmpeg.stdout.take().context("ffmpeg has no output")?)?;
        let (size, rate) = ([video.get_width(), video.get_height()], video.get_framerate());
        let mut frames = Vec::new();
        while let Ok(frame) = video.read_frame() {
            frames.push([frame.get_y_plane(), frame.get_u_plane(), frame.get_v_plane()].map(Vec::from));
        }
        ensure!(ffmpeg.wait()?.success(), "ffmpeg cannot read {}", self.video.display());
        ensure!(rate.num > 0 && size.iter().all(|side| side % 2 == 0), "its rate is zero or a side is odd");
        Ok(Film { size, rate: [rate.num, rate.den], frames })
    }

    pub fn target_name(&self, target: u8) -> &str {
        self.site.target.get(usize::from(target)).map_or("ad", |target| &target.name)
    }

    pub fn settings(&self, take: &Take) -> Settings {
        let (mut settings, Mounting { hfov_deg, lens, height_m, pitch_down_deg }) =
            (Settings::default(), &self.site.camera);
        let fixed = Fx::saturating_from_num::<f64>;
        (settings.seed, settings.eyes) = (take.seed, take.reads_eyes);
        settings.camera.hfov_deg = hfov_deg.map_or(settings.camera.hfov_deg, fixed);
        let is_wide = hfov_deg.is_some_and(|degrees| degrees > f64::from(Projection::WIDEST_RECTILINEAR_DEG));
        if lens.as_ref().map_or(is_wide, |lens| lens == "fisheye") {
            settings.camera.projection = Projection::Fisheye;
        }
        (settings.camera.height_m, settings.camera.pitch_down_deg) =
            if take.hides_mounting { (None, None) } else { (height_m.map(fixed), pitch_down_deg.map(fixed)) };
        let target = |named: &NamedTarget| {
            let mut target = Target::default();
            target.centre_m = named.centre_m.map(|[x, y, z]| [x * take.copy.side(), y, z].map(fixed));
            target.size_m = named.size_m.map(fixed);
            target
        };
        if !self.site.target.is_empty() {
            settings.targets =
                self.site.target.iter().take(settings.targets.capacity()).map(target).collect();
        }
        let zone = |floor: &Floor| {
            let (mut zone, [left, right]) = (Zone::default(), floor.x_m.map(|x| fixed(x * take.copy.side())));
            (zone.x_m, zone.z_m) = ([left.min(right), left.max(right)], floor.z_m.map(fixed));
            zone
        };
        settings.zones = self.site.zone.iter().take(settings.zones.capacity()).map(zone).collect();
        settings
    }
}
