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
