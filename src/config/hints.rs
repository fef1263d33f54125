//! `[hints]`: which cameras are warned that their view is about to be blocked, and whose warnings are heard.

use std::path::PathBuf;

use lookcam_link::mqtt::BrokerUrl;
use lookcam_link::serial::BAUD_RATES;
use lookcam_record::DeviceId;
use lookcam_tracker::capacity::MAX_PEERS;
use serde::Deserialize;

use super::problem::{Invalid, within};
use super::site::{PLAN_M, check_count};
use super::{Config, SerialConfig, exactly};

/// Lets cameras in one room warn each other that their view is about to be blocked.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct HintsConfig {
    /// Where the other cameras stand, as in `[[0.0, 6.0]]`. Setting it makes this camera send `hint` records.
    /// Values: Up to 4 positions.
    pub peers_xz_m: Vec<PeerPlace>,
    /// Where this camera reads the other cameras' hints. A broker is read under the `prefix` of `[mqtt]`, and
    /// with that section's login only if this equals its `url`. A port must not be the one under `[serial]`.
    /// Values: A broker's address, a serial port or a file of records.
    pub from: Option<HintSource>,
    /// The cameras whose hints are used, as in `["b827eb123456"]`. Set it if other rooms share the prefix.
    /// Default: all. Values: A list of device ids.
    pub devices: Vec<DeviceId>,
    /// The speed of the line, if `from` is a serial port.
    /// Default: `115200`. Values: 1200 to 4000000.
    pub baud: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(transparent)]
pub struct PeerPlace(#[serde(deserialize_with = "exactly")] pub [f64; 2]);

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub enum HintSource {
    /// A file of records or a serial port.
    Path(PathBuf),
    Broker(BrokerUrl),
}

impl TryFrom<String> for HintSource {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        if text.contains("://") { text.parse().map(Self::Broker) } else { Ok(Self::Path(text.into())) }
    }
}

impl Default for HintsConfig {
    fn default() -> Self {
        Self { peers_xz_m: Vec::new(), from: None, devices: Vec::new(), baud: SerialConfig::default().baud }
    }
}

impl HintsConfig {
    pub(super) fn check(&self, config: &Config) -> Result<(), Invalid> {
        check_count("peers_xz_m", self.peers_xz_m.len(), "peers", MAX_PEERS)?;
        within("peers_xz_m", self.peers_xz_m.iter().flat_map(|place| place.0), PLAN_M, "metres")?;
        let rates = *BAUD_RATES.start() as f64..=*BAUD_RATES.end() as f64;
        within("baud", [self.baud.into()], rates, "bits a second")?;
        let sends = !self.peers_xz_m.is_empty();
        if sends && config.records.totals_only {
            return Err(Invalid::new(
                "peers_xz_m",
                "a hint is about a single person, and totals_only forbids that",
            ));
        }
        if (sends || self.from.is_some()) && !config.camera.is_mounting_stated() {
            let key = if sends { "peers_xz_m" } else { "from" };
            return Err(Invalid::new(key, "hints are places on the floor plan")
                .with_fix("give height_m and pitch_down_deg under [camera]"));
        }
        if self.path().is_some_and(|path| config.serial.port.as_ref() == Some(path)) {
            return Err(Invalid::new(
                "from",
                "the port under [serial] takes commands, so it cannot take hints",
            )
            .with_fix("use a second port, or a broker"));
        }
        Ok(())
    }

    pub fn path(&self) -> Option<&PathBuf> {
        if let Some(HintSource::Path(path)) = &self.from { Some(path) } else { None }
    }

    pub(super) fn path_mut(&mut self) -> Option<&mut PathBuf> {
        if let Some(HintSource::Path(path)) = &mut self.from { Some(path) } else { None }
    }

    pub fn hears(&self, device: DeviceId) -> bool {
        self.devices.is_empty() || self.devices.contains(&device)
    }
}
