//! Where the page's frames come from: from the service, which then goes on counting, or else from the camera itself.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::POLL;
use super::state::Counting;
use crate::camera::Source;
use crate::camera::lock::ServicePause;
use crate::commands::site::Site;
use crate::config::{CameraConfig, Config};

/// How long a service may take to start afresh.
const RESTART_TIME: Duration = Duration::from_secs(10);

/// Without what only says where the camera is.
pub fn unplaced(camera: &CameraConfig) -> CameraConfig {
    CameraConfig {
        height_m: None,
        pitch_down_deg: None,
        floor_xz_m: [0.0; 2],
        yaw_deg: 0.0,
        ..camera.clone()
    }
}

pub fn captures_alike(one: &CameraConfig, other: &CameraConfig) -> bool {
    CameraConfig { hfov_deg: other.hfov_deg, lens: other.lens, ..unplaced(one) } == unplaced(other)
}

pub struct Feed<'a> {
    pub site: &'a Site,
    pub counting: Counting,
    pause: Option<ServicePause>,
    has_met_service: bool,
    /// The service has no config that starts, and will have none before the next save.
    is_service_stuck: bool,
}

impl<'a> Feed<'a> {
    pub fn new(site: &'a Site) -> Self {
        let has_met_service = Source::of_service().is_ok();
        Self { site, counting: Counting::NoService, pause: None, has_met_service, is_service_stuck: false }
    }

    /// Drop the last source first.
    pub fn open(&mut self, config: &Config, is_captured_as_saved: bool) -> Result<Source> {
        if is_captured_as_saved && self.site.source.is_none() && !self.is_service_stuck {
            self.pause = None;
            let deadline = Instant::now() + if self.has_met_service { RESTART_TIME } else { Duration::ZERO };
            let mut source = Source::of_service();
            while source.is_err() && Instant::now() < deadline {
                thread::sleep(POLL);
                source = Source::of_service();
            }
            self.has_met_service = source.is_ok();
            if let Ok(source) = source {
                self.counting = Counting::GoesOn;
                return Ok(source);
            }
        }
        self.counting = Counting::NoService;
        self.borrow_camera(config)?;
        if self.has_met_service && self.pause.is_some() {
            self.counting = Counting::Paused;
        }
        self.site.open(config)
    }

    /// Until the next [`open`](Self::open).
    pub fn stop_service(&mut self, config: &Config) -> Result<()> {
        self.is_service_stuck = false;
        self.borrow_camera(config)
    }

    pub fn do_without_service(&mut self) {
        self.is_service_stuck = true;
    }

    fn borrow_camera(&mut self, config: &Config) -> Result<()> {
        if self.pause.is_none() {
            self.pause = self.site.pause_service(config)?;
        }
        Ok(())
    }
}
