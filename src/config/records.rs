//! `[records]`: which records are sent, how often, and under what name.

use lookcam_record::{DeviceId, Name};
use serde::Deserialize;

use super::problem::{Invalid, within};
use super::site::check_name;
use crate::device::clock::ClockTrust;

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct RecordsConfig {
    /// Without it, the id comes from the board.
    pub device: Option<DeviceId>,
    /// Travels in health records, and labels the camera in reports.
    pub name: Option<String>,
    /// Send nothing about single people.
    pub totals_only: bool,
    pub look_start: bool,
    pub presence: bool,
    pub plays: bool,
    /// Without it, actions are sent if there are zones.
    pub actions: Option<bool>,
    pub totals_s: u32,
    pub health_s: u32,
    pub clock: ClockTrust,
}

impl Default for RecordsConfig {
    fn default() -> Self {
        Self {
            device: None,
            name: None,
            totals_only: false,
            look_start: false,
            presence: false,
            plays: false,
            actions: None,
            totals_s: 60,
            health_s: 60,
            clock: ClockTrust::Synced,
        }
    }
}

impl RecordsConfig {
    pub(super) fn check(&self) -> Result<(), Invalid> {
        self.name.as_deref().map_or(Ok(()), check_name)?;
        within("totals_s", [self.totals_s.into()], 1.0..=3600.0, "seconds")?;
        within("health_s", [self.health_s.into()], 1.0..=3600.0, "seconds")?;
        let about_people = [("look_start", self.look_start), ("actions", self.actions == Some(true))];
        match about_people.into_iter().find(|&(_, is_on)| is_on && self.totals_only) {
            Some((key, _)) => {
                Err(Invalid::new(key, format!("{key} is about single people, and totals_only forbids that")))
            }
            None => Ok(()),
        }
    }

    pub fn name(&self) -> Option<Name> {
        self.name.as_deref()?.parse().ok()
    }
}
