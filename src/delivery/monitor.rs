//! Puts a link's state in the vitals and the log, once for each change.

use lookcam_record::LinkState;

use super::outbox::Link;
use crate::device::vitals::SharedVitals;

pub struct Monitor {
    link: Link,
    name: String,
    vitals: SharedVitals,
    is_up: bool,
    /// The cause that was last logged.
    fault: String,
}

impl Monitor {
    /// The link counts as down until it says otherwise.
    pub fn new(link: Link, name: String, vitals: SharedVitals) -> Self {
        let monitor = Self { link, name, vitals, is_up: false, fault: String::new() };
        monitor.publish(0);
        monitor
    }

    pub fn up(&mut self) {
        if !self.is_up {
            log::info!("{} is up", self.name);
            self.is_up = true;
            self.fault.clear();
            self.publish(0);
        }
    }

    pub fn down(&mut self, cause: &str) {
        if self.fault != cause {
            log::warn!("{} is down: {cause}; records wait in the outbox", self.name);
            cause.clone_into(&mut self.fault);
        }
        if std::mem::take(&mut self.is_up) {
            self.publish(1);
        }
    }

    fn publish(&self, new_faults: u32) {
        let state = if self.is_up { LinkState::UP } else { LinkState::DOWN };
        self.vitals.update(|vitals| {
            vitals.link_faults = vitals.link_faults.saturating_add(new_faults);
            match self.link {
                Link::Serial => vitals.serial = state,
                Link::Mqtt => vitals.mqtt = state,
            }
        });
    }
}
