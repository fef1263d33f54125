//! `[records]`: which records are sent, how often, and under what name.

use lookcam_record::{DeviceId, Name};
use serde::Deserialize;

use super::problem::{Invalid, within};
use super::site::check_name;
use crate::device::clock::ClockTrust;

/// Which records are sent, how often, and under what name.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct RecordsConfig {
    /// The id that every record carries. The default is a hash of the board's serial number or, without one,
    /// of its first network card's address. So a copied card gets a new id in another Pi.
    /// Default: from the board. Values: Up to 12 hexadecimal digits, in quotes.
    pub device: Option<DeviceId>,
    /// A name for this camera, which labels it in reports and in the hub.
    /// Values: Up to 24 bytes.
    pub name: Option<String>,
    /// Sends nothing about single people. Totals and health are still sent, and so are `presence` and `play`
    /// if they are on. It cannot be combined with `look_start`, `actions` or `peers_xz_m`.
    pub totals_only: bool,
    /// Also sends a record as soon as a look begins.
    pub look_start: bool,
    /// Also sends who is there now, for a kiosk that reacts.
    pub presence: bool,
    /// Also sends the audience of each showing of a creative.
    pub plays: bool,
    /// Sends `action` records.
    /// Default: true if there is a zone.
    pub actions: Option<bool>,
    /// The seconds between `totals` records.
    /// Default: `60`. Values: 1 to 3600.
    pub totals_s: u32,
    /// The seconds between `health` records.
    /// Default: `60`. Values: 1 to 3600.
    pub health_s: u32,
    /// When records carry the date. `"synced"` waits until a time service has set the clock. Use `"always"`
    /// for a board with a battery-backed clock and no network.
    /// Default: `"synced"`.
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
