//! Copies of the small files that the last good config names, so that damage to one stops nothing.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use lookcam_files::read_at_most;
use lookcam_record::checksum;

use super::store::state_path;
use super::{Address, Config};
use crate::device::files::{create_private_folder, replace_private};

const MAX_FILE_BYTES: u64 = 1 << 20;

pub struct Spares(PathBuf);

impl Spares {
    pub fn of(config: &Path) -> Self {
        Self(state_path(config, "spares"))
    }

    fn copy_of(&self, original: &Path) -> PathBuf {
        self.0.join(format!("{:08x}", checksum(original.as_os_str().as_encoded_bytes())))
    }

    /// Call it once `config` has started with all its own files. Other copies are deleted.
    pub fn keep(&self, config: &Config) -> io::Result<()> {
        let Config { camera, mqtt, tracker, .. } = config;
        let named =
            [&camera.password_file, &mqtt.password_file, &mqtt.ca_file, &mqtt.cert_file, &mqtt.key_file];
        let mut copies = Vec::new();
        for original in named.into_iter().chain([&tracker.calibration]).flatten() {
            let Ok(bytes) = read_at_most(original, MAX_FILE_BYTES, "file") else { continue };
            let copy = self.copy_of(original);
            if !fs::read(&copy).is_ok_and(|kept| kept == bytes) {
                create_private_folder(&self.0)?;
                replace_private(&copy, &bytes)?;
            }
            copies.push(copy);
        }
        let kept = fs::read_dir(&self.0).into_iter().flatten().flatten().map(|entry| entry.path());
        kept.filter(|path| !copies.contains(path)).try_for_each(fs::remove_file)
    }

    /// Each part whose files cannot be used takes their copies, or else does without. Returns whether any did.
    pub fn stand_in(&self, config: &mut Config) -> bool {
        let before = config.clone();
        let swap = |path: &mut Option<PathBuf>| *path = path.as_deref().map(|path| self.copy_of(path));
        if config.settings().is_err() {
            swap(&mut config.tracker.calibration);
        }
        if config.settings().is_err() {
            config.tracker.calibration = None;
        }
        if config.tracker.load_tables().is_err() {
            config.tracker.tables = None;
        }
        if let Ok(Some(mut address)) = Address::parse(&config.camera.source) {
            if config.camera.log_in(&mut address).is_err() {
                swap(&mut config.camera.password_file);
            }
            if config.camera.log_in(&mut address).is_err() {
                config.camera.password_file = None;
            }
        }
        if let Err(error) = config.mqtt.broker() {
            let mqtt = &mut config.mqtt;
            [&mut mqtt.password_file, &mut mqtt.ca_file, &mut mqtt.cert_file, &mut mqtt.key_file]
                .into_iter()
                .for_each(swap);
            mqtt.fault = mqtt.broker().is_err().then(|| format!("{error:#}"));
        }
        *config != before
    }
}
