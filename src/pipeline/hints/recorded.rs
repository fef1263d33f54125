//! The hints in a file of a peer's records, for a replay that began at the same moment as the peer's.

use std::collections::BTreeMap;
use std::fs::File;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use lookcam_reader::{Consumer, Scanner};
use lookcam_record::{Body, Hint, Record};

use crate::config::HintsConfig;

pub struct Recording {
    /// The latest first, so that the next can be popped.
    waiting: Vec<Hint>,
}

struct Collector<'a> {
    config: &'a HintsConfig,
    has_records: bool,
    /// By time and then identity, which drops repeats and makes the file's order irrelevant.
    hints: BTreeMap<(u64, u64, u32, u32), Hint>,
}

impl Recording {
    pub fn load(path: &Path, config: &HintsConfig) -> Result<Self> {
        let mut collector = Collector { config, has_records: false, hints: BTreeMap::new() };
        let complaint = || format!("cannot read hints from {}", path.display());
        let file = File::open(path).with_context(complaint)?;
        ensure!(file.metadata()?.is_file(), "{}: it is neither a file nor a serial port", complaint());
        Scanner::default().read(file, &mut collector).with_context(complaint)?;
        ensure!(collector.has_records, "{}: it holds no records", complaint());
        log::info!("{} holds {} hints", path.display(), collector.hints.len());
        Ok(Self { waiting: collector.hints.into_values().rev().collect() })
    }

    /// Gives each hint that is due, with its age.
    pub fn deliver(&mut self, time_ms: u64, receive: &mut dyn FnMut(&Hint, u64)) {
        while let Some(hint) = self.waiting.pop_if(|hint| hint.at_ms <= time_ms) {
            receive(&hint, time_ms - hint.at_ms);
        }
    }
}

impl Consumer for Collector<'_> {
    fn take(&mut self, record: &Record, _: &[u8]) -> Result<()> {
        self.has_records = true;
        if let Body::Hint(hint) = &record.body
            && self.config.hears(record.device)
        {
            self.hints.insert((hint.at_ms, record.device.to_bits(), record.boot, record.seq), hint.clone());
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use lookcam_record::{DeviceId, filled};

    use super::*;

    #[test]
    fn each_hint_of_a_chosen_device_comes_once_at_the_first_frame_from_its_time() {
        let frames =
            [(1, 2, 90), (1, 0, 40), (1, 0, 40), (2, 0, 40), (1, 1, 50)].map(|(device, seq, at_ms)| {
                Record::new(DeviceId::from_bits(device), 0, seq, Body::Hint(filled!(Hint { at_ms })))
                    .to_frame()
                    .to_vec()
            });
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, frames.concat()).unwrap();
        let config = HintsConfig { devices: vec![DeviceId::from_bits(1)], ..HintsConfig::default() };
        let (mut recording, mut given) = (Recording::load(file.path(), &config).unwrap(), Vec::new());
        for time_ms in [0, 40, 80, 120] {
            recording.deliver(time_ms, &mut |hint, age_ms| given.push((time_ms, hint.at_ms, age_ms)));
        }
        assert_eq!(given, [(40, 40, 0), (80, 50, 30), (120, 90, 30)]);
    }
}
