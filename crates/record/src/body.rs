//! What each kind of record says. Times are monotonic milliseconds from the boot's first frame.
//! `docs/reference/records.md` is generated from these comments.
//!
//! The order of fields is the wire format. New fields go at the end, and a reader must take a
//! payload that stops short of them as holding zero bytes there.

use serde::{Deserialize, Serialize};

use crate::{
    ActionCode, Basis, ConfigState, Creative, LinkState, Mounting, Name, Stage, State, Storage, Subject,
    Words,
};

/// An unbroken period in which one person's head or eyes point at one target. It is sent when the look has
/// ended.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Look {
    /// The number of the person's visit within this boot. Someone who comes back gets a new number.
    pub person: u32,
    /// When the look began.
    pub start_ms: u64,
    /// How long it lasted.
    pub duration_ms: u32,
    /// The name of the target that was looked at.
    pub target: Name,
    /// What was on screen, if the player said.
    pub creative: Option<Creative>,
    /// A change of creative splits a look into several records, and this is true in all but the first. To
    /// count looks, count the records in which it is false.
    pub continued: bool,
    /// Whether the look rested mainly on the direction of the head or of the eyes.
    #[serde(default)]
    pub basis: Basis,
}

/// One person's time in view. Everyone who passed gets one, after their `look` records if they have any.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Visit {
    /// The number of this visit within its boot.
    pub person: u32,
    /// When the person came into view.
    pub start_ms: u64,
    /// How long they were in view, which is their dwell.
    pub duration_ms: u32,
    /// The total length of their looks.
    pub attention_ms: u32,
    /// How many times they looked.
    pub looks: u16,
    /// The creative of their longest `look` record. If they never looked, it is the one that was on screen
    /// halfway through the visit.
    pub creative: Option<Creative>,
    /// Their least distance from the camera along the floor.
    pub nearest_cm: Option<u16>,
    /// The direction from where they appeared to where they left, from -180 to 180. 0 is along +z, away from
    /// the camera, and 90 is along +x. It is absent if the two places are under a metre apart.
    pub heading_deg: Option<i16>,
    /// How long they stood still. It is 0 for someone who did not stop.
    #[serde(default)]
    pub stopped_ms: u32,
}

/// Someone came, went, sat, stood or crossed the edge of a zone. It is sent if the config has a zone, or
/// `actions = true`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Action {
    /// The number of their visit.
    pub person: u32,
    /// When it happened.
    pub at_ms: u64,
    /// What they did.
    pub action: ActionCode,
    /// The zone that they entered or left.
    pub zone: Option<Name>,
}

/// The sums of one creative in one interval of `totals_s`. A look or a visit counts once, in the interval in
/// which its own record was made, so totals can be added up over any period.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Totals {
    /// When the interval began.
    pub start_ms: u64,
    /// The length of the whole interval. It is repeated for each creative, so add up `shown_ms` instead.
    pub duration_ms: u32,
    /// The creative that these sums belong to. It is absent for the time in which the player named none.
    pub creative: Option<Creative>,
    /// How much of the interval this creative was on screen.
    pub shown_ms: u32,
    /// How much of `shown_ms` the camera could see. The rest is downtime: the camera was missing or moved,
    /// its picture was bad, or its frames were over 2 s apart.
    pub observed_ms: u32,
    /// The number of visits.
    pub passers: u32,
    /// The number of visits with at least one look.
    pub watchers: u32,
    /// The number of looks that began while this creative was on screen.
    pub looks: u32,
    /// The time spent looking while it was on screen.
    pub attention_ms: u64,
    /// The total length of the visits.
    pub dwell_ms: u64,
    /// How much of `observed_ms` had more people in view than can be followed. The counts are too low for
    /// that time.
    #[serde(default)]
    pub crowded_ms: u32,
    /// The number of visits with a stop.
    pub stoppers: Option<u32>,
    /// The number of visits that came within `near_m` of the camera.
    pub came_near: Option<u32>,
    /// The time in view of all people together. Unlike `dwell_ms` it is counted as it passes, so `present_ms
    /// / observed_ms` is the mean number of people present.
    pub present_ms: Option<u64>,
}

/// One follows each `totals` for each target that was looked at. They divide that record's looks among the
/// targets, so adding the two kinds together would count every look twice.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TargetTotals {
    /// The same as in the `totals`.
    pub start_ms: u64,
    /// The same as in the `totals`.
    pub duration_ms: u32,
    /// The same as in the `totals`.
    pub creative: Option<Creative>,
    /// The name of the target.
    pub target: Name,
    /// The number of looks at this target.
    pub looks: u32,
    /// The time spent looking at it.
    pub attention_ms: u64,
}

/// How full one zone was in one interval. Its figures run about a second behind the interval's own times.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ZoneTotals {
    /// The same as in the `totals`.
    pub start_ms: u64,
    /// The same as in the `totals`.
    pub duration_ms: u32,
    /// The name of the zone.
    pub zone: Name,
    /// How much of the interval the camera could see.
    pub observed_ms: u32,
    /// How many times someone stepped in.
    pub entries: u32,
    /// The time in the zone of all people together. `present_ms / observed_ms` is the mean occupancy, such as
    /// the length of a queue.
    pub present_ms: u64,
    /// The most people who were in it at once.
    pub peak: u16,
}

/// One showing of a named creative. With `plays = true`, it is sent a few seconds after the showing ends.
/// Someone who stays through three plays counts in all three.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Play {
    /// When the creative came on screen.
    pub start_ms: u64,
    /// How long it stayed.
    pub duration_ms: u32,
    /// The name of the creative.
    pub creative: Creative,
    /// How much of the play the camera could see.
    pub observed_ms: u32,
    /// Everyone who was in view during it. These are its impressions.
    pub present: u32,
    /// Those of them who looked during it.
    pub watchers: u32,
    /// The time that they spent looking during it.
    pub attention_ms: u64,
    /// The watchers who looked for 2 s or more in all.
    pub long_watchers: u32,
    /// How much of `observed_ms` had more people in view than can be followed.
    pub crowded_ms: u32,
    /// A showing of over an hour is sent an hour at a time, and this is true in all but the first part.
    /// Nobody counts in two parts. To count plays, count the records in which it is false.
    pub continued: bool,
}

/// The camera's count beside that of an installer, who tapped once for each person. Its people are in the
/// `totals` too, so do not add them.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Audit {
    /// When the audit began.
    pub start_ms: u64,
    /// How long it lasted.
    pub duration_ms: u32,
    /// How much of it the camera could see.
    pub observed_ms: u32,
    /// The camera's count of passers.
    pub passers: u32,
    /// The camera's count of those who looked.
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

/// Who is there now. With `presence = true`, it is sent when it changes, at most five times a second and at
/// least every 2 s. It is never stored or sent again, and has no `seq`, so leave it out of any check for gaps
/// and repeats.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Presence {
    /// The time of the frame on which it was sent.
    pub at_ms: u64,
    /// The number of people in view.
    pub people: u16,
    /// How many of them are looking at a target.
    pub watchers: u16,
    /// The nearest person's distance from the camera along the floor. It is absent when nobody is there.
    pub nearest_cm: Option<u16>,
    /// The camera cannot see. The other fields then say that nobody is there, which may be untrue.
    pub blind: bool,
    /// What the nearest watcher is looking at.
    pub target: Option<Name>,
    /// The number of people in each zone that has any. In JSON it is an object, such as `{"till":2}`.
    #[serde(default)]
    pub zones: Occupancy,
}

/// The state of the camera. It is sent at the start, every `health_s`, within a second of a change of state,
/// and as the last record of a normal stop. Its counters run from the start of the boot.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Health {
    /// When the record was made. It is 0 until there has been a frame.
    pub at_ms: u64,
    /// How the camera is doing.
    pub state: State,
    /// How the serial link is doing.
    pub serial: LinkState,
    /// How the MQTT link is doing.
    pub mqtt: LinkState,
    /// Where the outbox is kept.
    pub storage: Storage,
    /// The frame rate over the last 5 s, in millihertz: 25000 is 25 frames a second.
    pub frame_rate_mhz: u32,
    /// The processor's temperature in degrees Celsius.
    pub temperature_c: Option<i16>,
    /// The picture's mean brightness, from 0 to 255.
    pub brightness: Option<u8>,
    /// The frames that were tracked.
    pub frames: u64,
    /// The frames that were damaged, or were skipped for a newer one.
    pub frames_dropped: u64,
    /// The frames with more people than could be followed.
    pub frames_crowded: u64,
    /// How many times the camera stopped giving a usable picture.
    pub camera_faults: u32,
    /// How many times a link went down.
    pub link_faults: u32,
    /// The records that some link has yet to deliver.
    pub records_queued: u32,
    /// The records that were discarded for lack of room.
    pub records_dropped: u64,
    /// The version of lookcam.
    pub firmware: Name,
    /// The camera's name, from its config.
    pub name: Option<Name>,
    /// How hard the tracker is allowed to work, from 10 to 100. It is absent in a replay, and until a frame
    /// has been tracked.
    pub effort_percent: Option<u8>,
    /// Whether the camera hangs as its config says.
    #[serde(default)]
    pub mounting: Mounting,
    /// Which config is in force.
    #[serde(default)]
    pub config: ConfigState,
    /// The version of the signed config that last came into force.
    pub config_version: Option<u64>,
    /// The boot before this one, if the outbox knows of it.
    pub previous_boot: Option<u32>,
    /// That boot made at least this many records, so a reader can tell whether it has them all.
    #[serde(default)]
    pub previous_records: u32,
}

/// With `look_start = true`, this is sent as soon as a look begins. Later frames can show that it was no
/// look, and then no `look` record follows. So use it to react, and not to count.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LookStart {
    /// A provisional number. The person's `look` and `visit` can have another.
    pub person: u32,
    /// When the look began.
    pub at_ms: u64,
    /// The name of the target.
    pub target: Name,
    /// What is on screen, if the player said.
    pub creative: Option<Creative>,
}

/// Someone is about to block another camera's view. If `[hints]` has `peers_xz_m`, one is sent four times a
/// second for each such person.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Hint {
    /// When the hint was made.
    pub at_ms: u64,
    /// The x of the person's expected position on the floor plan, 0.3 s later.
    pub x_cm: i16,
    /// The z of that position.
    pub z_cm: i16,
    /// How long the hint is valid. A camera uses it for at most 5 s.
    pub duration_ms: u32,
}

/// In the text of a [`Subject::PLACE`], this ends the settings and begins the calibration.
pub const CALIBRATION_HEADING: &str = "\n# lookcam calibration\n";

/// The service gives a cause in words, which may change between versions. The cause of one fault is sent at
/// most once a minute. A long text takes several records, with consecutive `seq`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Notice {
    /// When the record was made.
    pub at_ms: u64,
    /// What it is about.
    pub subject: Subject,
    /// How the release stands, if it is about an update.
    pub stage: Stage,
    /// The name of that release.
    pub release: Option<Name>,
    /// Which part of the text this is, counted from 0.
    pub part: u16,
    /// How many parts there are.
    pub parts: u16,
    /// This part of the text. It holds no secret.
    pub text: Words,
}
