//! The one configuration file. `docs/reference/configuration.md` is generated from the comments of its
//! sections and keys: after changing one, run `cargo test --workspace --test manual`.
//!
//! A section is a struct that refuses unknown keys. Faults that serde finds get their line from
//! it; a rule over several values goes in the section's `check`, which names the key at fault.

mod calibration;
mod camera;
#[cfg(test)]
mod compatibility;
pub mod disclosure;
mod doubts;
mod draft;
mod edits;
mod file;
mod hints;
mod led;
mod links;
#[cfg(test)]
mod manual;
mod passwords;
mod problem;
mod records;
mod regions;
mod release;
mod remote;
mod rewrite;
mod sealed;
mod signed;
mod site;
mod source;
mod spares;
mod spelling;
mod store;
#[cfg(test)]
mod tests;
mod tracker;
mod undo;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use lookcam_files::read_at_most;
use lookcam_files::saved;
use lookcam_tracker::{Fx, Settings};
use serde::de::Error;
use serde::{Deserialize, Deserializer};

use crate::device::board::Board;
pub use calibration::{CalibratedTarget, Calibration, Geometry};
pub use camera::*;
pub use draft::Draft;
pub use edits::Edits;
pub use file::read_text;
pub use hints::{HintSource, HintsConfig};
pub use led::LedConfig;
pub use links::*;
pub use passwords::check_password_file;
pub use problem::{Invalid, Problem};
pub use records::*;
pub use regions::RegionConfig;
pub use release::{MAX_HOLD_S, MAX_PROGRAM_BYTES, Manifest, sha256};
pub use remote::{Patch, RemoteConfig, Scope};
pub use rewrite::Change;
pub use sealed::{Announcement, OpeningKey, encrypt_for};
pub use signed::*;
pub use site::*;
pub use source::{Address, SourceName};
pub use spares::Spares;
pub use store::{Memory, Needs, Store, Trial, Tried, state_path};
pub use tracker::*;

/// On the boot partition, which any laptop can edit.
pub const INSTALLED_CONFIG: &str = "/boot/firmware/lookcam.toml";

/// A larger file is a video or a log that was named by mistake.
const MAX_FILE_BYTES: u64 = 64 * 1024;

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    pub camera: CameraConfig,
    /// Never empty. Events name a target by its index here.
    #[serde(rename = "target")]
    pub targets: Vec<TargetConfig>,
    /// Events name a zone by its index here.
    #[serde(rename = "zone")]
    pub zones: Vec<ZoneConfig>,
    #[serde(rename = "region")]
    pub regions: Vec<RegionConfig>,
    pub audience: AudienceConfig,
    pub hints: HintsConfig,
    pub tracker: TrackerConfig,
    pub led: LedConfig,
    pub serial: SerialConfig,
    pub mqtt: MqttConfig,
    pub outbox: OutboxConfig,
    pub records: RecordsConfig,
    pub player: PlayerConfig,
    pub remote: RemoteConfig,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            camera: CameraConfig::default(),
            targets: vec![TargetConfig::default()],
            zones: Vec::new(),
            regions: Vec::new(),
            audience: AudienceConfig::default(),
            hints: HintsConfig::default(),
            tracker: TrackerConfig::default(),
            led: LedConfig::default(),
            serial: SerialConfig::default(),
            mqtt: MqttConfig::default(),
            outbox: OutboxConfig::default(),
            records: RecordsConfig::default(),
            player: PlayerConfig::default(),
            remote: RemoteConfig::default(),
        }
    }
}

impl Config {
    /// Reads and checks a file. Relative paths in it start from its folder.
    pub fn load(path: &Path) -> Result<Self> {
        let name = || path.display().to_string();
        let text = read_text(path)?;
        if text.trim().is_empty() {
            log::warn!("{} is empty, so every setting has its default", name());
        }
        let (config, notes) = Self::understand(&text).with_context(name)?;
        notes.iter().for_each(|note| log::info!("{note}"));
        Ok(config.beside(path))
    }

    /// Starts its relative paths from the folder of the file at `path`.
    fn beside(mut self, path: &Path) -> Self {
        let folder = path.parent().unwrap_or(Path::new(""));
        for named in self.paths() {
            *named = folder.join(&named);
        }
        self
    }

    /// The file, or the defaults if none is named.
    pub fn load_or_default(path: Option<&Path>) -> Result<Self> {
        path.map_or_else(|| Ok(Self::default()), Self::load)
    }

    pub fn parse(text: &str) -> Result<Self, Problem> {
        Self::understand(text).map(|(config, _)| config)
    }

    /// Also says what was not taken exactly as it was written.
    fn understand(written: &str) -> Result<(Self, Vec<String>), Problem> {
        let (written, text) = (saved::tidy(written), standard_text(written));
        let mut config = Self::read(&text).map_err(|problem| problem.quoting(&written))?;
        let lines = written.lines().zip(text.lines()).zip(1..);
        let mut notes: Vec<String> = lines
            .filter(|((written, meant), _)| {
                written != meant && !problem::may_hold_secret(written) && !written.contains("://")
            })
            .map(|((_, meant), number)| {
                format!("line {number} is read as: {}", meant.replace(char::is_control, " "))
            })
            .collect();
        let targets = config.targets.iter_mut().map(|target| &mut target.name);
        let zones = config.zones.iter_mut().map(|zone| &mut zone.name);
        for name in targets.chain(zones).chain(&mut config.records.name) {
            let short = site::in_records(name).to_owned();
            if short != *name {
                notes.push(format!("{name:?} is {short:?} in the records, which have room for 24 bytes"));
                *name = short;
            }
        }
        Ok((config, notes))
    }

    fn read(text: &str) -> Result<Self, Problem> {
        let mut config: Self = toml::from_str(text).map_err(|error| Problem::unreadable(text, &error))?;
        if config.targets.is_empty() {
            config.targets.push(TargetConfig::default());
        }
        if let Some(port) =
            config.serial.port.as_mut().filter(|port| port.as_os_str().eq_ignore_ascii_case("auto"))
        {
            port.clone_from(&Board::this().uart.port);
        }
        let (source, small) = (&config.camera.source, config.camera.source.to_lowercase());
        if ["auto", "rpicam"].contains(&&*small) && !Path::new(source).exists() {
            config.camera.source.0 = small;
        }
        config.check().map_err(|invalid| Problem::invalid(text, invalid))?;
        site::place_circles(&mut config.zones, &config.targets, config.camera.floor_xz_m)
            .map_err(|invalid| Problem::invalid(text, invalid.under("zone")))?;
        Ok(config)
    }

    fn check(&self) -> Result<(), Invalid> {
        self.camera.check().map_err(|invalid| invalid.under("camera"))?;
        site::check_targets(&self.targets).map_err(|invalid| invalid.under("target"))?;
        site::check_zones(&self.zones).map_err(|invalid| invalid.under("zone"))?;
        regions::check(&self.regions).map_err(|invalid| invalid.under("region"))?;
        self.audience.check().map_err(|invalid| invalid.under("audience"))?;
        self.hints.check(self).map_err(|invalid| invalid.under("hints"))?;
        self.tracker.check().map_err(|invalid| invalid.under("tracker"))?;
        self.led.check().map_err(|invalid| invalid.under("led"))?;
        self.serial.check().map_err(|invalid| invalid.under("serial"))?;
        self.mqtt.check().map_err(|invalid| invalid.under("mqtt"))?;
        self.outbox.check().map_err(|invalid| invalid.under("outbox"))?;
        self.records.check().map_err(|invalid| invalid.under("records"))?;
        self.remote.check().map_err(|invalid| invalid.under("remote"))?;
        Ok(())
    }

    /// Every value that names a file or a folder.
    fn paths(&mut self) -> impl Iterator<Item = &mut PathBuf> {
        self.path_keys().into_iter().filter_map(|(_, path)| path)
    }

    /// Every key that names a file or a folder. None can be changed from afar.
    fn path_keys(&mut self) -> [(&'static str, Option<&mut PathBuf>); 10] {
        [
            ("[camera] password_file", self.camera.password_file.as_mut()),
            ("[mqtt] password_file", self.mqtt.password_file.as_mut()),
            ("[mqtt] ca_file", self.mqtt.ca_file.as_mut()),
            ("[mqtt] cert_file", self.mqtt.cert_file.as_mut()),
            ("[mqtt] key_file", self.mqtt.key_file.as_mut()),
            ("[tracker] tables", self.tracker.tables.as_mut()),
            ("[tracker] calibration", self.tracker.calibration.as_mut()),
            ("[outbox] dir", self.outbox.dir.as_mut()),
            ("[player] socket", self.player.socket.as_mut()),
            ("a path as [hints] from", self.hints.path_mut()),
        ]
    }

    /// Whether records go to a serial port, a broker or an outbox.
    pub fn names_a_link(&self) -> bool {
        self.serial.port.is_some() || self.mqtt.url.is_some() || self.outbox.dir.is_some()
    }

    /// What the tracker needs to know, with its default seed. This reads the calibration file.
    pub fn settings(&self) -> Result<Settings> {
        let mut settings = Settings::default();
        settings.camera = self.camera.mounting();
        settings.targets = self.targets.iter().map(TargetConfig::geometry).collect();
        settings.zones = self.zones.iter().map(ZoneConfig::geometry).collect();
        settings.regions = self.regions.iter().filter_map(RegionConfig::geometry).collect();
        settings.audience_within_m = self.audience.within_m.map(fixed);
        settings.peers_xz_m = self.hints.peers_xz_m.iter().map(|place| place.0.map(fixed)).collect();
        self.tracker.apply(&mut settings);
        if let Some(path) = &self.tracker.calibration {
            Calibration::load(path)?.apply(self, &mut settings);
        }
        settings.check()?;
        Ok(settings)
    }
}

fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    read_at_most(path, MAX_FILE_BYTES, "config file")
}

/// The text as strict TOML with the manual's keys, line for line. A config that is that already keeps its meaning.
pub fn standard_text(written: &str) -> String {
    let text = saved::tidy(written);
    if toml::from_str::<Config>(&text).is_ok() { text } else { spelling::respell(&text) }
}

/// For values that have passed their range check, so are finite.
fn fixed(value: f64) -> Fx {
    Fx::saturating_from_num(value)
}

/// Reads an array, or an optional one. The `toml` crate would ignore what does not fit, and so
/// take `[1,2, 1,8]`, written with decimal commas, for `[1, 2]`.
fn exactly<'de, D, T, List, const N: usize>(deserializer: D) -> Result<List, D::Error>
where
    D: Deserializer<'de>,
    T: Deserialize<'de>,
    List: FixedList<T, N>,
{
    let wrong_length = |items: Vec<T>| D::Error::invalid_length(items.len(), &&*format!("a list of {N}"));
    Vec::deserialize(deserializer)?.try_into().map(List::from).map_err(wrong_length)
}

trait FixedList<T, const N: usize>: From<[T; N]> {}
impl<T, const N: usize> FixedList<T, N> for [T; N] {}
impl<T, const N: usize> FixedList<T, N> for Option<[T; N]> {}
