//! `[camera]`: the lens, the mounting and how frames are captured.

use std::ops::RangeInclusive;
use std::path::PathBuf;

use anyhow::Result;
use lookcam_files::read_password;
use lookcam_link::mqtt::Secret;
use lookcam_tracker::{Camera, MIN_FRAME_SIDE, Projection};
use serde::Deserialize;

use super::problem::{Invalid, within};
use super::site::PLAN_M;
use super::source::{Address, SourceName};
use super::{exactly, fixed};

/// The longest side of a source's frames. Those that are too large for the tracker are reduced.
pub const MAX_SOURCE_SIDE: usize = 4096;
pub const PIXEL_ASPECT: RangeInclusive<f64> = 0.25..=4.0;

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct CameraConfig {
    /// Across the picture as it is after `rotate_deg`.
    pub hfov_deg: f64,
    /// Without it, the angle of view decides.
    pub lens: Option<Lens>,
    pub height_m: Option<f64>,
    pub pitch_down_deg: Option<f64>,
    #[serde(deserialize_with = "exactly")]
    pub floor_xz_m: [f64; 2],
    pub yaw_deg: f64,
    /// What `--source` means when it is not given.
    pub source: SourceName,
    /// A network camera's login, in place of any in its address.
    pub username: Option<String>,
    pub password: Option<Secret>,
    pub password_file: Option<PathBuf>,
    /// For a network camera whose own times are wrong.
    pub time_on_arrival: bool,
    /// A pixel's width over its height, in place of what the source states.
    pub pixel_aspect: Option<f64>,
    /// Asked of a camera. Without them the board decides.
    #[serde(deserialize_with = "exactly")]
    pub size_px: Option<[u32; 2]>,
    /// Asked of a camera, and assumed for a file that states none.
    pub fps: Option<f64>,
    pub format: Option<PixelFormat>,
    /// The sensor mode of a ribbon camera, for a sensor whose full view is not known.
    #[serde(deserialize_with = "exactly")]
    pub sensor_mode: Option<[u32; 2]>,
    /// Where a ribbon camera with a motor is focused.
    pub focus_m: Option<f64>,
    /// The clockwise turn that makes the picture upright.
    pub rotate_deg: f64,
    /// Swaps left and right after the turn.
    pub mirror: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Lens {
    Rectilinear,
    Fisheye,
}

/// What a V4L2 camera may deliver, the cheapest to read first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum PixelFormat {
    Yu12,
    Nv12,
    /// The same two, with each plane in a buffer of its own.
    Ym12,
    Nm12,
    Yuyv,
    Uyvy,
    Mjpeg,
    Grey,
}

impl Default for CameraConfig {
    fn default() -> Self {
        Self {
            hfov_deg: Camera::default().hfov_deg.to_num(),
            lens: None,
            height_m: None,
            pitch_down_deg: None,
            floor_xz_m: [0.0; 2],
            yaw_deg: 0.0,
            source: SourceName("auto".into()),
            username: None,
            password: None,
            password_file: None,
            time_on_arrival: false,
            pixel_aspect: None,
            size_px: None,
            fps: None,
            format: None,
            sensor_mode: None,
            focus_m: None,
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
        within("size_px", sides(self.size_px), MIN_FRAME_SIDE as f64..=MAX_SOURCE_SIDE as f64, "pixels")?;
        within("sensor_mode", sides(self.sensor_mode), MIN_FRAME_SIDE as f64..=16384.0, "pixels")?;
        within("focus_m", self.focus_m, 0.1..=100.0, "metres")?;
        within("fps", self.fps, 1.0..=240.0, "frames a second")?;
        if ![0.0, 90.0, 180.0, 270.0].contains(&self.rotate_deg) {
            return Err(Invalid::new("rotate_deg", "rotate_deg must be 0, 90, 180 or 270"));
        }
        if self.source.is_empty() {
            return Err(Invalid::new("source", "source is empty").with_fix("write source = \"auto\""));
        }
        Address::parse(&self.source).map_err(|cause| Invalid::new("source", cause))?;
        within("pixel_aspect", self.pixel_aspect, PIXEL_ASPECT, "times as wide as high")?;
        self.check_login()
    }

    fn check_login(&self) -> Result<(), Invalid> {
        let (key, cause) = match (&self.username, &self.password, &self.password_file) {
            (_, Some(_), Some(_)) => ("password_file", "give password or password_file, not both"),
            (None, Some(_), _) => ("password", "a password needs a username"),
            (None, _, Some(_)) => ("password_file", "a password needs a username"),
            _ => return Ok(()),
        };
        Err(Invalid::new(key, cause))
    }

    /// Gives an address the login of this section, if it has one. This reads the password file.
    pub fn log_in(&self, address: &mut Address) -> Result<()> {
        let Some(username) = &self.username else { return Ok(()) };
        let password = match &self.password_file {
            Some(path) => read_password(path)?,
            None => self.password.clone().map(|secret| secret.0).unwrap_or_default(),
        };
        address.log_in(username, &password);
        Ok(())
    }

    pub fn is_fisheye(&self) -> bool {
        self.lens.map_or(self.hfov_deg > f64::from(Projection::WIDEST_RECTILINEAR_DEG), |lens| {
            lens == Lens::Fisheye
        })
    }

    /// Whether positions on the floor can be worked out.
    pub fn is_mounting_stated(&self) -> bool {
        self.height_m.is_some() && self.pitch_down_deg.is_some()
    }

    pub(super) fn mounting(&self) -> Camera {
        let mut camera = Camera::default();
        camera.hfov_deg = fixed(self.hfov_deg);
        camera.projection = if self.is_fisheye() { Projection::Fisheye } else { Projection::Rectilinear };
        camera.height_m = self.height_m.map(fixed);
        camera.pitch_down_deg = self.pitch_down_deg.map(fixed);
        camera.floor_xz_m = self.floor_xz_m.map(fixed);
        camera.yaw_deg = fixed(self.yaw_deg);
        camera
    }
}
