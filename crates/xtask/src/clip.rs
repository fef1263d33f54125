//! A clip folder: `clip.mjpeg` or `clip.mp4`, with `site.toml` and `clip.json`.

use std::ops::Range;
use std::path::{self, Path, PathBuf};

use anyhow::{Context, Result};
use serde::Deserialize;
use xshell::{Cmd, cmd};

use crate::debian;
use crate::workspace::Workspace;

pub struct Clip {
    pub name: String,
    pub folder: PathBuf,
    pub video: PathBuf,
    pub site: PathBuf,
    pub facts: Facts,
}

#[derive(Deserialize)]
pub struct Facts {
    pub fps: f64,
    /// How many people pass, where that is clear.
    pub people: Option<usize>,
}

impl Clip {
    pub fn open(workspace: &Workspace, folder: &Path) -> Result<Self> {
        let folder = path::absolute(folder)?;
        let facts = workspace.sh.read_file(folder.join("clip.json")).context("this is not a clip folder")?;
        let video =
            ["clip.mjpeg", "clip.mp4"].map(|name| folder.join(name)).into_iter().find(|path| path.exists());
        let clip = Self {
            name: folder.file_name().unwrap_or_default().to_string_lossy().into(),
            video: video.with_context(|| format!("{} has no clip.mjpeg or clip.mp4", folder.display()))?,
            site: folder.join("site.toml"),
            facts: serde_json::from_str(&facts)?,
            folder,
        };
        if !clip.is_mjpeg() {
            debian::install(workspace, &["ffmpeg"])?;
        }
        Ok(clip)
    }

    pub fn demo(workspace: &Workspace) -> Result<Self> {
        Self::open(workspace, &workspace.root.join("demo"))
    }

    /// The named folders, or the demo if there are none.
    pub fn open_all(workspace: &Workspace, folders: &[PathBuf]) -> Result<Vec<Self>> {
        if folders.is_empty() {
            return Ok(vec![Self::demo(workspace)?]);
        }
        folders.iter().map(|folder| Self::open(workspace, folder)).collect()
    }

    pub fn is_mjpeg(&self) -> bool {
        self.video.ends_with("clip.mjpeg")
    }

    /// ffmpeg, reading the clip. Add the output's options and its name.
    pub fn ffmpeg<'a>(&self, workspace: &'a Workspace) -> Result<Cmd<'a>> {
        debian::install(workspace, &["ffmpeg"])?;
        let (video, fps) = (&self.video, self.facts.fps.to_string());
        let rate = self.is_mjpeg().then_some(["-f", "mjpeg", "-framerate", &fps]).into_iter().flatten();
        Ok(cmd!(workspace.sh, "ffmpeg -v error -nostdin -y {rate...} -i {video} -fps_mode passthrough")
            .quiet())
    }

    /// The clip as a webcam would send it.
    pub fn write_mjpeg(&self, workspace: &Workspace, to: &Path) -> Result<()> {
        if self.is_mjpeg() {
            return Ok(workspace.sh.copy_file(&self.video, to)?);
        }
        Ok(self
            .ffmpeg(workspace)?
            .args(["-q:v", "3", "-pix_fmt", "yuvj422p", "-f", "mjpeg"])
            .arg(to)
            .run()?)
    }

    /// `site.toml` with the clip's frame rate, and with the keys of `more` added or replaced.
    pub fn config_with(&self, workspace: &Workspace, more: &str) -> Result<String> {
        let mut config: toml::Table = workspace.sh.read_file(&self.site)?.parse()?;
        for addition in [&format!("camera.fps = {}", self.facts.fps), more] {
            for (name, value) in addition.parse::<toml::Table>()? {
                match (config.get_mut(&name), value) {
                    (Some(toml::Value::Table(section)), toml::Value::Table(keys)) => section.extend(keys),
                    (_, value) => drop(config.insert(name, value)),
                }
            }
        }
        Ok(config.to_string())
    }

    /// The starts and ends of the looks in `looks.csv`, if the clip has one.
    pub fn true_looks(&self) -> Result<Option<Vec<Range<u64>>>> {
        let path = self.folder.join("looks.csv");
        if !path.exists() {
            return Ok(None);
        }
        let span = |line: &str| {
            let mut last_first = line.rsplit(',').map(|field| field.parse::<u64>().ok());
            let (duration_ms, start_ms) = (last_first.next()??, last_first.next()??);
            Some(start_ms..start_ms + duration_ms)
        };
        let spans = std::fs::read_to_string(&path)?.lines().skip(1).map(span).collect::<Option<_>>();
        Ok(Some(spans.with_context(|| format!("cannot read {}", path.display()))?))
    }

    pub fn write_y4m(&self, workspace: &Workspace, to: &Path) -> Result<()> {
        Ok(self.ffmpeg(workspace)?.args(["-pix_fmt", "yuv420p", "-f", "yuv4mpegpipe"]).arg(to).run()?)
    }
}
