//! `[camera]`: the lens, the mounting and how frames are captured.

use lookcam_tracker::capacity::MAX_FRAME_SIDE;
use lookcam_tracker::{Camera, MIN_FRAME_SIDE};
use serde::Deserialize;

use super::problem::{Invalid, within};
use super::site::PLAN_M;
use super::{exactly, fixed};

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct CameraConfig {
    /// Across the picture as it is after `rotate_deg`.
    pub hfov_deg: f64,
    pub height_m: Option<f64>,
    pub pitch_down_deg: Option<f64>,
    #[serde(deserialize_with = "exactly")]
    pub floor_xz_m: [f64; 2],
    pub yaw_deg: f64,
    /// What `--source` means when it is not given.
    pub source: String,
    /// Asked of a camera. Without them the board decides.
    #[serde(deserialize_with = "exactly")]
    pub size_px: Option<[u32; 2]>,
    /// Asked of a camera, and assumed for a file that states none.
    pub fps: Option<f64>,
    pub format: Option<PixelFormat>,
    /// The sensor mode of a ribbon camera, for a sensor whose full view is not known.
    #[serde(deserialize_with = "exactly")]
    pub sensor_mode: Option<[u32; 2]>,
    /// The clockwise turn that makes the picture upright.
    pub rotate_deg: f64,
    /// Swaps left and right after the turn.
    pub mirror: bool,
}

/// What a V4L2 camera may deliver, the cheapest to read first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum PixelFormat {
    Yu12,
    Nv12,
    Yuyv,
    Mjpeg,
    Grey,
}

impl Default for CameraConfig {
    fn default() -> Self {
        Self {
            hfov_deg: Camera::default().hfov_deg.to_num(),
            height_m: None,
            pitch_down_deg: None,
            floor_xz_m: [0.0; 2],
            yaw_deg: 0.0,
            source: "auto".into(),
            size_px: None,
            fps: None,
            format: None,
            sensor_mode: None,
            rotate_deg: 0.0,
            mirror: false,
        }
    }
}

impl CameraConfig {
    pub(super) fn check(&self) -> Result<(), Invalid> {
        within("hfov_deg", [self.hfov_deg], 10.0..=160.0, "degrees")?;
        within("height_m", self.height_m, 0.2..=20.0, "metres")?;
        within("pitch_down_deg", self.pitch_down_deg, -45.0..=75.0, "degrees")?;
        within("floor_xz_m", self.floor_xz_m, PLAN_M, "metres")?;
        within("yaw_deg", [self.yaw_deg], -360.0..=360.0, "degrees")?;
        let sides = |size: Option<[u32; 2]>| size.into_iter().flatten().map(f64::from);
        within("size_px", sides(self.size_px), MIN_FRAME_SIDE as f64..=MAX_FRAME_SIDE as f64, "pixels")?;
        within("sensor_mode", sides(self.sensor_mode), MIN_FRAME_SIDE as f64..=16384.0, "pixels")?;
        within("fps", self.fps, 1.0..=240.0, "frames a second")?;
        if ![0.0, 90.0, 180.0, 270.0].contains(&self.rotate_deg) {
            return Err(Invalid::new("rotate_deg", "rotate_deg must be 0, 90, 180 or 270"));
        }
        if self.source.is_empty() {
            return Err(Invalid::new("source", "source is empty").with_fix("write source = \"auto\""));
        }
        Ok(())
    }

    /// Whether positions on the floor can be worked out.
    pub fn is_mounting_stated(&self) -> bool {
        self.height_m.is_some() && self.pitch_down_deg.is_some()
    }

    pub(super) fn mounting(&self) -> Camera {
        let mut camera = Camera::default();
        camera.hfov_deg = fixed(self.hfov_deg);
        camera.height_m = self.height_m.map(fixed);
        camera.pitch_down_deg = self.pitch_down_deg.map(fixed);
        camera.floor_xz_m = self.floor_xz_m.map(fixed);
        camera.yaw_deg = fixed(self.yaw_deg);
        camera
    }
}
