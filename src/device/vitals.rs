//! How the firmware is doing, in one value that the run loop and the links write and anyone reads.

use std::fmt;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use lookcam_record::{ConfigState, Creative, DeviceId, LinkState, Mounting, Name, State, Storage};

use super::mailbox::Mailbox;
use super::mutex::lock;
use super::notices::Notices;
use super::requests::Requests;

/// Counts run from the start of the boot.
#[derive(Clone, Debug, Default)]
pub struct Vitals {
    pub device: Option<DeviceId>,
    pub name: Option<Name>,
    pub state: State,
    /// When the run loop last came round, with or without a frame. It stands still only in a hang.
    pub last_turn: Option<Instant>,
    pub last_frame: Option<Instant>,
    /// When someone was last seen looking.
    pub last_look: Option<Instant>,
    /// In view now.
    pub people: usize,
    /// Visits and looks that have ended.
    pub passers: u64,
    pub looks: u64,
    pub frame_rate_mhz: u32,
    pub brightness: Option<u8>,
    pub temperature_c: Option<i16>,
    /// Only a live camera has a governor.
    pub effort_percent: Option<u8>,
    pub frames: u64,
    pub frames_dropped: u64,
    pub frames_crowded: u64,
    pub camera_faults: u32,
    /// Why no frames came, when they last did not.
    pub camera_fault: Option<String>,
    pub serial: LinkState,
    pub mqtt: LinkState,
    /// Why each link is down or refused.
    pub serial_fault: Option<Arc<LinkFault>>,
    pub mqtt_fault: Option<Arc<LinkFault>>,
    pub link_faults: u32,
    /// A command has come over the serial line.
    pub has_heard_serial: bool,
    /// The broker has acknowledged a record.
    pub has_mqtt_delivered: bool,
    /// It did not say of the last one that nobody has subscribed.
    pub has_mqtt_reader: bool,
    /// The broker has granted a subscription to signed configs.
    pub hears_configs: bool,
    /// And one to requests.
    pub hears_requests: bool,
    pub storage: Storage,
    pub records_queued: u32,
    pub records_dropped: u64,
    /// What the player last said is on screen.
    pub creative: Option<Creative>,
    /// How many times that name has been cleared, however briefly. [`SharedVitals::update`] counts them.
    pub blanks: u64,
    pub mounting: Mounting,
    /// What was measured, if the mounting is not as it should be.
    pub mounting_note: Option<String>,
    pub config: ConfigState,
    pub config_version: Option<u64>,
    /// Why the config's file is not in force.
    pub config_fault: Option<String>,
    /// What became of the last signed config.
    pub remote_note: Option<String>,
}

/// Why a link does not work, in words for the person who must mend it. It holds no secret.
#[derive(Debug, PartialEq)]
pub struct LinkFault {
    pub cause: String,
    pub fix: Option<String>,
}

impl fmt::Display for LinkFault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.cause)?;
        self.fix.iter().try_for_each(|fix| write!(f, ": {fix}"))
    }
}

/// Everything that the links and the service share, so it carries their messages too.
#[derive(Clone, Default)]
pub struct SharedVitals(Arc<Mutex<Vitals>>, Arc<(Mailbox, Requests, Notices)>);

impl SharedVitals {
    pub fn get(&self) -> Vitals {
        lock(&self.0).clone()
    }

    pub fn mailbox(&self) -> &Mailbox {
        &self.1.0
    }

    pub fn requests(&self) -> &Requests {
        &self.1.1
    }

    pub fn notices(&self) -> &Notices {
        &self.1.2
    }

    /// Looks without copying, since a copy may allocate and the run loop must not.
    pub fn read<T>(&self, look: impl FnOnce(&Vitals) -> T) -> T {
        look(&lock(&self.0))
    }

    /// The run loop waits for this, so `change` must not block.
    pub fn update(&self, change: impl FnOnce(&mut Vitals)) {
        let vitals = &mut *lock(&self.0);
        let was_named = vitals.creative.is_some();
        change(vitals);
        vitals.blanks += u64::from(was_named && vitals.creative.is_none());
    }
}
