//! The size, rate and format that a camera is opened with.

use crate::config::{CameraConfig, PixelFormat};
use crate::device::board::Board;

/// What is asked of a camera: the config's wishes, then the board's.
#[derive(Clone, Copy)]
pub struct Request {
    pub size: [u32; 2],
    /// Otherwise the height may follow the sensor's shape.
    pub is_size_stated: bool,
    pub fps: f64,
    #[cfg_attr(not(feature = "v4l2"), allow(dead_code))]
    pub format: Option<PixelFormat>,
    pub sensor_mode: Option<[u32; 2]>,
    pub focus_m: Option<f64>,
}

impl Request {
    pub fn new(camera: &CameraConfig, board: &Board) -> Self {
        Self {
            size: camera.size_px.unwrap_or(board.camera.size_px),
            is_size_stated: camera.size_px.is_some(),
            fps: camera.fps.unwrap_or(board.camera.fps),
            format: camera.format,
            sensor_mode: camera.sensor_mode,
            focus_m: camera.focus_m,
        }
    }
}
