//! What each kind of record says. Times are monotonic milliseconds from the boot's first frame.
//!
//! The order of fields is the wire format. New fields go at the end, and a reader must take a
//! payload that stops short of them as holding zero bytes there.

use serde::{Deserialize, Serialize};

use crate::{
    ActionCode, Basis, ConfigState, Creative, LinkState, Mounting, Name, Stage, State, Storage, Subject,
    Words,
};

/// An unbroken stretch of one person's attention to one target and one creative.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Look {
    /// Numbers a visit within its boot. Someone who comes back gets a new number.
    pub person: u32,
    /// When it began.
    pub start_ms: u64,
    /// How long it lasted.
    pub duration_ms: u32,
    /// What was looked at.
    pub target: Name,
    /// What was on screen, if the player said.
    pub creative: Option<Creative>,
    /// This is the rest of a look that a change of creative split.
    pub continued: bool,
    /// Whether it rested mainly on the direction of the eyes or of the head.
    #[serde(default)]
    pub basis: Basis,
}

/// One person's time in view, looking or not. It follows their looks.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Visit {
    /// As in [`Look::person`].
    pub person: u32,
    /// When they came into view.
    pub start_ms: u64,
    /// How long they stayed: their dwell.
    pub duration_ms: u32,
    /// The length of all their looks.
    pub attention_ms: u32,
    /// How many times they looked.
    pub looks: u16,
    /// The creative of their longest [`Look`], or else the one on screen halfway through.
    pub creative: Option<Creative>,
    /// Their least distance from the camera along the floor, judged by the size of their head.
    pub nearest_cm: Option<u16>,
    /// The way they walked, from the floor plan's +z toward +x. `None` if they left near where they came.
    pub heading_deg: Option<i16>,
    /// How long they stood still, by their speed on the floor. Older firmware leaves it 0.
    #[serde(default)]
    pub stopped_ms: u32,
}

/// Someone did something.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Action {
    /// As in [`Look::person`].
    pub person: u32,
    /// When.
    pub at_ms: u64,
    /// What.
    pub action: ActionCode,
    /// The zone entered or left.
    pub zone: Option<Name>,
}

/// One creative's share of one interval. Looks and visits count in the interval in which they
/// were reported, so each counts exactly once and totals can be summed in any way.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Totals {
    /// When the interval began.
    pub start_ms: u64,
    /// The length of the whole interval.
    pub duration_ms: u32,
    /// `None` for the time in which the player named nothing.
    pub creative: Option<Creative>,
    /// How much of the interval this creative was on screen.
    pub shown_ms: u32,
    /// How much of `shown_ms` the camera could see. The rest is downtime.
    pub observed_ms: u32,
    /// Visits.
    pub passers: u32,
    /// Visits with at least one look.
    pub watchers: u32,
    /// Looks that began on this creative.
    pub looks: u32,
    /// Time spent looking while this creative was on screen.
    pub attention_ms: u64,
    /// The length of all the visits.
    pub dwell_ms: u64,
    /// How much of `observed_ms` had more people in view than can be followed, so that the counts are too low.
    #[serde(default)]
    pub crowded_ms: u32,
    /// Visits with a stop. This and the next two are `None` from older firmware.
    pub stoppers: Option<u32>,
    /// Visits that came near the camera.
    pub came_near: Option<u32>,
    /// The time in view of all people together. Over `observed_ms`, it is the mean number present.
    pub present_ms: Option<u64>,
}

/// One target's share of the looks in a [`Totals`]. It is sent only if the target was looked at.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TargetTotals {
    /// As in [`Totals`].
    pub start_ms: u64,
    /// As in [`Totals`].
    pub duration_ms: u32,
    /// As in [`Totals`].
    pub creative: Option<Creative>,
    /// What was looked at.
    pub target: Name,
    /// As in [`Totals`].
    pub looks: u32,
    /// As in [`Totals`].
    pub attention_ms: u64,
}

/// How full one zone was in one interval.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ZoneTotals {
    /// As in [`Totals`].
    pub start_ms: u64,
    /// As in [`Totals`].
    pub duration_ms: u32,
    /// The zone.
    pub zone: Name,
    /// How much of the interval the camera could see.
    pub observed_ms: u32,
    /// How many times someone stepped in.
    pub entries: u32,
    /// The time in the zone of all people together. Over `observed_ms`, it is the mean occupancy.
    pub present_ms: u64,
    /// The most people who were in it at once.
    pub peak: u16,
}

/// One showing of a creative, and whom it reached.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Play {
    /// When it came on screen.
    pub start_ms: u64,
    /// How long it stayed.
    pub duration_ms: u32,
    /// What was shown.
    pub creative: Creative,
    /// How much of it the camera could see.
    pub observed_ms: u32,
    /// Everyone who was in view during it: its impressions.
    pub present: u32,
    /// Those of them who looked during it.
    pub watchers: u32,
    /// The time that they spent looking during it.
    pub attention_ms: u64,
    /// The watchers who looked for 2 s or more in all.
    pub long_watchers: u32,
    /// As in [`Totals`].
    pub crowded_ms: u32,
    /// This is a further hour of a long showing. It counts only those whom the earlier hours did not.
    pub continued: bool,
}

/// The camera's count beside that of an installer, who tapped once for each person.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Audit {
    /// When it began.
    pub start_ms: u64,
    /// How long it lasted.
    pub duration_ms: u32,
    /// How much of it the camera could see.
    pub observed_ms: u32,
    /// The camera's visits. They are in the [`Totals`] too, so do not add them.
    pub passers: u32,
    /// Those of them with a look.
    pub watchers: u32,
    /// The installer's count of passers.
    pub tapped_passers: u32,
    /// The installer's count of those who looked.
    pub tapped_watchers: u32,
    /// Tapped passers for whom the camera had nobody at that time.
    pub missed_passers: u32,
    /// The same for watchers.
    pub missed_watchers: u32,
    /// How much of the picture's width showed nothing throughout.
    pub covered_percent: u8,
}

/// The number of people in each zone that has any, by the zone's name.
pub type Occupancy = heapless::LinearMap<Name, u8, 8>;

/// Who is there now. It has no `seq`, and is never stored or sent again.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Presence {
    /// The time of the frame on which it was sent.
    pub at_ms: u64,
    /// People in view.
    pub people: u16,
    /// Those of them who are looking at a target.
    pub watchers: u16,
    /// The nearest person's distance from the camera along the floor. `None` with nobody there.
    pub nearest_cm: Option<u16>,
    /// The camera cannot see, so the other fields say nothing.
    pub blind: bool,
    /// What the nearest watcher is looking at.
    pub target: Option<Name>,
    /// Where the people are.
    #[serde(default)]
    pub zones: Occupancy,
}

/// A heartbeat, also sent when a state changes. Counts run from the start of the boot.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Health {
    /// When.
    pub at_ms: u64,
    /// The camera.
    pub state: State,
    /// The serial link.
    pub serial: LinkState,
    /// The MQTT link.
    pub mqtt: LinkState,
    /// The outbox.
    pub storage: Storage,
    /// Frames per 1,000 seconds, lately.
    pub frame_rate_mhz: u32,
    /// The processor's temperature in degrees Celsius.
    pub temperature_c: Option<i16>,
    /// The picture's mean luma, from 0 to 255.
    pub brightness: Option<u8>,
    /// Frames tracked.
    pub frames: u64,
    /// Frames that were damaged or came too fast.
    pub frames_dropped: u64,
    /// Frames with more people than could be followed.
    pub frames_crowded: u64,
    /// Times that the camera was lost or its picture became useless.
    pub camera_faults: u32,
    /// Times that a link went down.
    pub link_faults: u32,
    /// Records that some link has yet to deliver.
    pub records_queued: u32,
    /// Records given up for lack of room.
    pub records_dropped: u64,
    /// The firmware's version.
    pub firmware: Name,
    /// The name that the installer gave this camera.
    pub name: Option<Name>,
    /// How hard the tracker works, from 10 to 100. `None` in a replay, which always works fully.
    pub effort_percent: Option<u8>,
    /// Whether the camera hangs as its config says.
    #[serde(default)]
    pub mounting: Mounting,
    /// Which config is in force.
    #[serde(default)]
    pub config: ConfigState,
    /// The version of the signed config in force.
    pub config_version: Option<u64>,
    /// The boot before this one, if the outbox knows of it.
    pub previous_boot: Option<u32>,
    /// That boot made at least this many records.
    #[serde(default)]
    pub previous_records: u32,
}

/// Someone has just begun to look. It is prompt, so a matching [`Look`] is not certain.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LookStart {
    /// Provisional: later frames may give this person another number in their [`Look`] and [`Visit`].
    pub person: u32,
    /// When.
    pub at_ms: u64,
    /// What is being looked at.
    pub target: Name,
    /// What is on screen, if the player said.
    pub creative: Option<Creative>,
}

/// Someone at this place on the floor plan is about to block another camera's view.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Hint {
    /// When it was foreseen.
    pub at_ms: u64,
    /// The place, along the plan's x.
    pub x_cm: i16,
    /// The place, along the plan's z.
    pub z_cm: i16,
    /// How long it holds.
    pub duration_ms: u32,
}

/// In the text of a [`Subject::PLACE`], this ends the settings and begins the calibration.
pub const CALIBRATION_HEADING: &str = "\n# lookcam calibration\n";

/// The service gives a cause, in words. A long text takes several, with consecutive `seq`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Notice {
    /// When.
    pub at_ms: u64,
    /// What it is about.
    pub subject: Subject,
    /// How the release stands, if it is about an update.
    pub stage: Stage,
    /// That release.
    pub release: Option<Name>,
    /// Which part of the text this is, from 0.
    pub part: u16,
    /// How many parts there are.
    pub parts: u16,
    /// It holds no secret.
    pub text: Words,
}
