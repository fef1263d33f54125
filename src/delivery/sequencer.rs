//! Numbers the records of a boot, so that a reader can tell what is missing or repeated.

use lookcam_record::{Body, DeviceId, Origin, Record, checksum};

use super::Links;

pub struct Sequencer {
    pub links: Links,
    /// The Unix time of millisecond 0, which every record from now on carries.
    pub boot_unix_ms: Option<u64>,
    /// The envelope of the next record.
    next: Record,
    /// The boot before this one and how many records it made, which every health record tells.
    previous: Option<(u32, u32)>,
}

impl Sequencer {
    pub fn new(links: Links, device: DeviceId, boot: u32, origin: Origin) -> Self {
        let next = Record::new(device, boot, 0, Body::Unknown(0));
        let mut sequencer = Self { links, boot_unix_ms: None, next, previous: None };
        sequencer.mark(origin);
        sequencer
    }

    /// Only before the first record.
    pub fn mark(&mut self, origin: Origin) {
        (self.next.origin, self.previous) = (origin, self.links.previous_boot(self.next.device, origin));
    }

    /// Makes the boot follow from these bytes as well. Only before the first record.
    pub fn mix_into_boot(&mut self, bytes: &[u8]) {
        let mixed = [self.next.boot, checksum(bytes)].map(u32::to_le_bytes);
        self.next.boot = checksum(mixed.as_flattened()).max(1);
    }

    pub fn send(&mut self, mut body: Body) {
        if let (Body::Health(health), Some((boot, records))) = (&mut body, self.previous) {
            (health.previous_boot, health.previous_records) = (Some(boot), records);
        }
        (self.next.body, self.next.boot_unix_ms) = (body, self.boot_unix_ms);
        self.links.send(&self.next);
        self.next.seq += u32::from(self.next.is_numbered());
        // The count of a boot's records must fit too, so the last number is never used.
        if self.next.seq == u32::MAX {
            self.previous = Some((self.next.boot, self.next.seq));
            (self.next.boot, self.next.seq) = (self.next.boot.wrapping_add(1).max(1), 0);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use lookcam_reader::{Arrival, Deduplicator, Ledger};
    use lookcam_record::{Deframer, Health};

    use super::*;
    use crate::config::Config;
    use crate::delivery::Output;
    use crate::device::vitals::SharedVitals;

    #[test]
    fn past_the_width_of_seq_and_of_boot_a_new_boot_begins_and_nothing_repeats_or_seems_missing() {
        let (folder, mut config, device) =
            (tempfile::tempdir().unwrap(), Config::default(), DeviceId::from_bits(1));
        config.outbox.dir = Some(folder.path().into());
        for (boot, first) in [(u32::MAX, u32::MAX - 2), (9, 0)] {
            let links = Links::open(&config, Output::None, device, true, &SharedVitals::default()).unwrap();
            let mut sequencer = Sequencer::new(links, device, boot, Origin::LIVE);
            sequencer.next.seq = first;
            (0..4).for_each(|_| sequencer.send(Body::Health(Health::default())));
            sequencer.links.close().unwrap();
        }
        let mut files: Vec<_> =
            fs::read_dir(folder.path()).unwrap().map(|file| file.unwrap().path()).collect();
        files.sort();
        let (mut deframer, mut seen, mut told) = (Deframer::new(), Deduplicator::default(), Vec::new());
        for record in
            files.iter().flat_map(|file| fs::read(file).unwrap()).filter_map(|byte| deframer.push(byte)?.ok())
        {
            assert_eq!(seen.note(&record), Arrival::New);
            let Body::Health(health) = record.body else { panic!("{record:?}") };
            told.push((record.boot, health.previous_boot, health.previous_records));
        }
        told.dedup();
        assert_eq!(told, [(u32::MAX, None, 0), (1, Some(u32::MAX), u32::MAX), (9, Some(1), 2)]);
        assert_eq!(seen.missing(), 0);
        seen.want_all();
        assert_eq!(seen.gaps(device).unwrap(), [(u32::MAX, 0..=u32::MAX - 3)]);
    }
}
