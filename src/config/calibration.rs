//! The file that `lookcam calibrate` writes, and how it refines the config's targets.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use lookcam_files::read_text;
use lookcam_files::saved::tidy;
use lookcam_tracker::{FOCUS_REGIONS, FocusRegion, Settings};
use serde::{Deserialize, Serialize};

use super::{CameraConfig, Config, TargetConfig, fixed};

/// Keys may be added within a version. A change of meaning needs the next one.
const VERSION: u32 = 1;
const MAX_FILE_BYTES: u64 = 64 * 1024;

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Calibration {
    version: u32,
    #[serde(rename = "target", default)]
    targets: Vec<CalibratedTarget>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct CalibratedTarget {
    pub name: String,
    /// Where the walk showed it to be. Without a stated mounting there is no floor plan to put it on.
    pub centre_m: Option<[f64; 3]>,
    /// Pan and tilt for each strip of the image, from left to right.
    pub offset_deg: [[f64; 2]; FOCUS_REGIONS],
    pub spread_deg: [[f64; 2]; FOCUS_REGIONS],
    pub made_for: Geometry,
}

/// What the config said at the time. Once it says otherwise, the walk no longer applies.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Geometry {
    hfov_deg: f64,
    height_m: Option<f64>,
    pitch_down_deg: Option<f64>,
    floor_xz_m: [f64; 2],
    yaw_deg: f64,
    rotate_deg: f64,
    mirror: bool,
    centre_m: Option<[f64; 3]>,
}

impl Geometry {
    pub fn of(camera: &CameraConfig, target: &TargetConfig) -> Self {
        let CameraConfig {
            hfov_deg, height_m, pitch_down_deg, floor_xz_m, yaw_deg, rotate_deg, mirror, ..
        } = *camera;
        Self {
            hfov_deg,
            height_m,
            pitch_down_deg,
            floor_xz_m,
            yaw_deg,
            rotate_deg,
            mirror,
            centre_m: target.centre_m,
        }
    }
}

impl Calibration {
    /// A missing file is a site that has not been calibrated.
    pub fn load(path: &Path) -> Result<Self> {
        if !path.try_exists()? {
            return Ok(Self { version: VERSION, targets: Vec::new() });
        }
        let text = read_text(path, MAX_FILE_BYTES, "calibration file")?;
        Self::parse(tidy(&text).as_bytes())
            .with_context(|| format!("cannot use {} (delete it and calibrate again)", path.display()))
    }

    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let table: toml::Table = toml::from_slice(bytes)?;
        let version =
            table.get("version").and_then(toml::Value::as_integer).context("it states no version")?;
        ensure!(
            version == i64::from(VERSION),
            "it is of version {version}, and this lookcam reads version {VERSION}"
        );
        let calibration: Self = table.try_into()?;
        for target in &calibration.targets {
            let within = |values: &[f64], low, high| values.iter().all(|value| (low..=high).contains(value));
            let is_sound = within(target.offset_deg.as_flattened(), -90.0, 90.0)
                && within(target.spread_deg.as_flattened(), 0.0, 45.0)
                && target.centre_m.is_none_or(|centre| within(&centre, -100.0, 100.0));
            ensure!(is_sound, "a value of {:?} is out of range", target.name);
        }
        Ok(calibration)
    }

    /// Replaces one target's entry and keeps the others.
    pub fn save_with(mut self, target: CalibratedTarget, path: &Path) -> Result<()> {
        self.targets.retain(|other| other.name != target.name);
        self.targets.push(target);
        self.save(path)
    }

    pub fn save(&self, path: &Path) -> Result<()> {
        let text = format!(
            "# Written by `lookcam calibrate`. Delete this file to undo it.\n{}",
            toml::to_string(&self)?
        );
        Self::parse(text.as_bytes())?;
        lookcam_files::replace(path, text.as_bytes())
            .with_context(|| format!("cannot write {}", path.display()))
    }

    pub(super) fn apply(&self, config: &Config, settings: &mut Settings) {
        for (entered, target) in config.targets.iter().zip(&mut settings.targets) {
            let Some(walk) = self.targets.iter().find(|walk| walk.name == entered.name) else { continue };
            if walk.made_for != Geometry::of(&config.camera, entered) {
                log::warn!(
                    "the calibration of {:?} is not used, because the config's geometry has changed since",
                    walk.name
                );
                continue;
            }
            target.centre_m = walk.centre_m.map(|centre| centre.map(fixed)).or(target.centre_m);
            target.calibration = Some(std::array::from_fn(|strip| FocusRegion {
                offset_deg: walk.offset_deg[strip].map(fixed),
                spread_deg: walk.spread_deg[strip].map(fixed),
            }));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Installed cameras hold files like this one, so it must never be edited.
    const FROZEN: &str = include_str!("../../tests/fixtures/calibration-v1.toml");
    const SITE: &str = "[camera]\nheight_m = 1.7\npitch_down_deg = 8\n[[target]]\ncentre_m = [1, 2, 0]";

    fn applied(site: &str) -> Settings {
        let config = Config::parse(site).unwrap();
        let mut settings = config.settings().unwrap();
        Calibration::parse(FROZEN.as_bytes()).unwrap().apply(&config, &mut settings);
        settings
    }

    #[test]
    fn a_version_1_file_moves_its_target_and_fills_its_strips() {
        let target = applied(SITE).targets[0];
        assert_eq!(target.centre_m.unwrap(), [0.25, 1.25, 0.0]);
        let rightmost = target.calibration.unwrap()[4];
        assert_eq!(rightmost.offset_deg, [-3.0, 0.5]);
        assert_eq!(rightmost.spread_deg, [9.0, 5.0]);
    }

    #[test]
    fn a_file_that_an_editor_has_saved_again_is_the_same() {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, FROZEN.replace('\n', "\r").replace(" = ", "\u{a0}=\u{a0}")).unwrap();
        let read = |calibration: Calibration| toml::to_string(&calibration).unwrap();
        assert_eq!(
            read(Calibration::load(file.path()).unwrap()),
            read(Calibration::parse(FROZEN.as_bytes()).unwrap())
        );
    }

    #[test]
    fn it_lapses_when_the_geometry_is_edited() {
        for moved in [SITE.replace("1.7", "2.1"), SITE.replace("[1, 2", "[0, 2")] {
            assert_eq!(applied(&moved), Config::parse(&moved).unwrap().settings().unwrap());
        }
    }

    #[test]
    fn saving_keeps_the_other_targets() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("calibration.toml");
        let walk = |name: &str| CalibratedTarget {
            name: name.into(),
            ..Calibration::parse(FROZEN.as_bytes()).unwrap().targets.remove(0)
        };
        for name in ["left", "right \"x\"", "left"] {
            Calibration::load(&path).unwrap().save_with(walk(name), &path).unwrap();
        }
        assert_eq!(Calibration::load(&path).unwrap().targets, [walk("right \"x\""), walk("left")]);
    }

    #[test]
    fn a_newer_damaged_or_absurd_file_is_refused() {
        for (text, cause) in [
            (FROZEN.replace("version = 1", "version = 2"), "version 2"),
            (FROZEN.replace("-3.0", "nan"), "out of range"),
            (FROZEN[..FROZEN.find("[target.made_for]").unwrap()].into(), "made_for"),
            (String::new(), "no version"),
        ] {
            assert!(Calibration::parse(text.as_bytes()).unwrap_err().to_string().contains(cause), "{cause}");
        }
    }
}
