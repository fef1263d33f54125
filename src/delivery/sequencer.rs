//! Numbers the records of a boot, so that a reader can tell what is missing or repeated.

use lookcam_record::{Body, DeviceId, Record};

use super::Links;

pub struct Sequencer {
    pub links: Links,
    /// The Unix time of millisecond 0, which every record from now on carries.
    pub boot_unix_ms: Option<u64>,
    /// The envelope of the next record.
    next: Record,
}

impl Sequencer {
    pub fn new(links: Links, device: DeviceId, boot: u32) -> Self {
        Self { links, boot_unix_ms: None, next: Record::new(device, boot, 0, Body::Unknown(0)) }
    }

    pub fn send(&mut self, body: Body) {
        (self.next.body, self.next.boot_unix_ms) = (body, self.boot_unix_ms);
        self.links.send(&self.next);
        self.next.seq = self.next.seq.wrapping_add(1);
        if self.next.seq == 0 {
            self.next.boot = self.next.boot.wrapping_add(1);
        }
    }
}
