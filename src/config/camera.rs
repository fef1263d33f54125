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

/// The lens, its mounting, and where frames come from. Give `height_m` and `pitch_down_deg` together. Without
/// them lookcam still counts people and looks, but zones, hints and a target's `centre_m` cannot be used.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct CameraConfig {
    /// The angle of view from left to right, in the upright picture.
    /// Default: `66`. Values: 10 to 160.
    pub hfov_deg: f64,
    /// Whether straight lines near the edge of the picture stay straight or bend. Distances depend on it. A
    /// fisheye is taken as equidistant.
    /// Default: fisheye over 110 degrees, and otherwise rectilinear.
    pub lens: Option<Lens>,
    /// The height of the lens above the floor.
    /// Values: 0.2 to 20.
    pub height_m: Option<f64>,
    /// How far the camera tilts down. 0 is level.
    /// Values: -45 to 75.
    pub pitch_down_deg: Option<f64>,
    /// Where the camera stands on a floor plan that several cameras share, as `[x, z]`.
    /// Default: `[0, 0]`. Values: -100 to 100 each.
    #[serde(deserialize_with = "exactly")]
    pub floor_xz_m: [f64; 2],
    /// Which way the camera faces on that plan. 0 is along +z, and 90 is along +x.
    /// Default: `0`. Values: -360 to 360.
    pub yaw_deg: f64,
    /// The camera or file to read. The option `--source` overrides it.
    /// Default: `"auto"`. Values: A video source.
    pub source: SourceName,
    /// The user name for a network camera. It replaces any in the address.
    pub username: Option<String>,
    /// That user's password. Every user of the Pi can read the config, so prefer `password_file`.
    pub password: Option<Secret>,
    /// A file that holds the password, in place of `password`.
    pub password_file: Option<PathBuf>,
    /// Times a network camera's frames as they arrive. Set it if the camera's own timestamps are wrong.
    pub time_on_arrival: bool,
    /// A pixel's width over its height, before any rotation. Set it if people look too thin or too wide.
    /// Default: what the source states, or 1. Values: 0.25 to 4.
    pub pixel_aspect: Option<f64>,
    /// The width and height to ask the camera for, before any rotation. A larger picture reaches farther.
    /// Default: the board's. Values: 64 to 4096 each.
    #[serde(deserialize_with = "exactly")]
    pub size_px: Option<[u32; 2]>,
    /// The frame rate to ask the camera for. A file whose frames have no times needs it too.
    /// Default: 25 for a camera. Values: 1 to 240.
    pub fps: Option<f64>,
    /// Forces the pixel format of a USB or other V4L2 camera.
    /// Default: the best on offer.
    pub format: Option<PixelFormat>,
    /// Forces a ribbon camera's mode, such as `[2304, 1296]`. The nearest of those that `rpicam-vid
    /// --list-cameras` lists is used.
    /// Default: the smallest with the full view. Values: 64 to 16384 each.
    #[serde(deserialize_with = "exactly")]
    pub sensor_mode: Option<[u32; 2]>,
    /// The distance at which a ribbon camera with a focus motor is held in focus.
    /// Default: 2 on Camera Module 3. Values: 0.1 to 100.
    pub focus_m: Option<f64>,
    /// The clockwise rotation that makes the picture upright.
    /// Default: `0`. Values: 0, 90, 180 or 270.
    pub rotate_deg: f64,
    /// Swaps left and right after the rotation. Set it if the camera gives a mirror image.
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
