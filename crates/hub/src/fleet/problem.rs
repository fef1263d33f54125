//! Each thing that can be wrong with a camera, and what to do about it.

use lookcam_reader::report::units::count;
use lookcam_record::{ConfigState, Health, LinkState, Mounting, State, Storage};

use crate::store::cameras::Camera;

/// The kinds of alert, as the webhook names them.
pub const SILENT: &str = "silent";
pub const FAULT: &str = "fault";
pub const MOVED: &str = "moved";
const CLOCK: &str = "clock";
const SHARED_ID: &str = "shared_id";
pub const LOW_COUNT: &str = "low_count";

/// The states that a camera's notices can explain.
pub(super) const SILENT_STATE: &str = "Silent";
pub(super) const STOPPED: &str = "Stopped";
pub(super) const NO_CAMERA: &str = "No camera";
pub(super) const BAD_CONFIG: &str = "Bad config";
pub(super) const CONFIG_TAKEN_BACK: &str = "Config taken back";
pub(super) const REFUSED: &str = "Refused";
pub(super) const LINK_DOWN: &str = "Link down";

/// The advice for a silence that all cameras share.
pub const NOTHING_HEARD: &str =
    "No camera at all is being heard. Check `lookcam-hub collect` and the broker before any camera.";

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    /// Nobody is counted.
    Down,
    /// The counts may be wrong or late.
    Warning,
    Note,
}

impl Severity {
    pub fn name(self) -> &'static str {
        ["down", "warning", "note"][self as usize]
    }
}

pub struct Problem {
    pub severity: Severity,
    /// The kind of alert that it raises, if any.
    pub alert: Option<&'static str>,
    /// A word or two.
    pub state: &'static str,
    /// When it changes, so does the alert.
    pub cause: &'static str,
    pub detail: String,
    pub advice: &'static str,
}

impl Problem {
    pub(super) fn new(
        severity: Severity,
        alert: Option<&'static str>,
        state: &'static str,
        detail: &str,
        advice: &'static str,
    ) -> Self {
        Self { severity, alert, state, cause: state, detail: detail.to_owned(), advice }
    }

    /// Lower is worse.
    pub fn rank(&self) -> i64 {
        let alerts = [SILENT, LOW_COUNT, FAULT, MOVED, SHARED_ID, CLOCK];
        let place = alerts.iter().position(|&kind| self.alert == Some(kind)).unwrap_or(alerts.len());
        10 * self.severity as i64 + place as i64
    }

    pub(super) fn silence(camera: &Camera, now_ms: i64, is_nothing_heard: bool) -> Self {
        let advice = match camera.health() {
            Some(health) if health.state == State::STOPPED => {
                "Start it again, or list it as retired in the sites file. If it is running, it cannot send: \
                 `lookcam status` on it gives the cause."
            }
            _ => "Check its power and its cable or network, and read its LED.",
        };
        let detail = format!("Nothing has come for {}.", ago(now_ms - camera.contact_ms));
        let own = Self::new(Severity::Down, Some(SILENT), SILENT_STATE, &detail, advice);
        if is_nothing_heard { Self { cause: "Nothing heard", advice: NOTHING_HEARD, ..own } } else { own }
    }

    pub(super) fn backlog(age_ms: i64) -> Self {
        let detail =
            format!("What comes from it is old: its latest health record was made {} ago.", ago(age_ms));
        Self::new(Severity::Warning, None, "Catching up", &detail, "Wait until its backlog has come.")
    }

    pub(super) fn shared_id() -> Self {
        let advice =
            "A card or a config was copied. Delete `device` from both configs, or give each its own.";
        Self::new(
            Severity::Warning,
            Some(SHARED_ID),
            "Shared id",
            "Two cameras send under this id, and are added up as one.",
            advice,
        )
    }

    pub(super) fn low_count(detail: &str) -> Self {
        let advice =
            "Ask whether the site is open and the way is clear. Then check the view with `lookcam aim`.";
        Self::new(Severity::Warning, Some(LOW_COUNT), "Low count", detail, advice)
    }

    pub(super) fn never_heard() -> Self {
        let advice = "Compare the id with the one that the camera logs, and run `lookcam doctor` on it.";
        Self::new(
            Severity::Warning,
            None,
            "Never heard",
            "It is in the sites file, but has sent nothing.",
            advice,
        )
    }
}

/// Those that the camera's own records show. `is_lit` says that its site was open at its latest health record too.
pub(super) fn of(camera: &Camera, is_open: bool, is_lit: bool) -> Vec<Problem> {
    let mut problems = Vec::new();
    if let Some(health) = camera.health() {
        // A kiosk may be shut down for the night.
        problems.extend(of_state(health.state, is_lit).filter(|_| is_open || health.state != State::STOPPED));
        problems.extend(of_set_up(health));
    } else {
        let advice = "Wait for its next heartbeat.";
        problems.push(Problem::new(
            Severity::Warning,
            None,
            "No health",
            "It has not yet said how it is.",
            advice,
        ));
    }
    if let Some(error_ms) = camera.clock_error_ms {
        let detail = format!(
            "Its clock is {} {}.",
            ago(error_ms.abs()),
            if error_ms > 0 { "ahead" } else { "behind" }
        );
        let advice = "The hub corrects the dates where it can. Give it a time server, or replace its clock's battery. \
                      If every camera is out alike, set the hub's own clock.";
        problems.push(Problem::new(Severity::Warning, Some(CLOCK), "Wrong clock", &detail, advice));
    }
    let losses = camera.losses();
    if losses.missing > 0 {
        let detail = format!("Records that never arrived: {}.", count(losses.missing));
        let advice = if losses.dropped > 0 {
            "Its outbox was full. Give it more room, or mend its link sooner."
        } else {
            "If more go missing, check the serial cable, or the broker's persistence and queue."
        };
        problems.push(Problem::new(Severity::Note, None, "Gaps", &detail, advice));
    }
    problems
}

fn of_state(state: State, is_lit: bool) -> Option<Problem> {
    use Severity::{Down, Warning};
    let (severity, name, detail, advice) = match state {
        State::OK => return None,
        // With the lights off, a camera sees little, turns grainy and slows down.
        State::DARK | State::SLOW | State::NOISY if !is_lit => return None,
        State::STARTING => (Warning, "Starting", "No picture has come yet.", "Wait a minute."),
        State::STOPPED => (
            Down,
            STOPPED,
            "Its service was stopped, or its system shut down.",
            "Someone may be working on it.",
        ),
        State::NO_CAMERA => (
            Down,
            NO_CAMERA,
            "The camera is missing or has stalled.",
            "Check its cable, a ribbon with the power off, or a network camera's address and login.",
        ),
        State::COVERED => {
            (Down, "Covered", "Something is in front of the lens.", "Uncover and clean the lens.")
        }
        State::DARK => {
            (Down, "Dark", "There is too little light.", "Turn the lights on, and uncover the lens.")
        }
        State::FROZEN => {
            (Down, "Frozen", "The camera repeats one picture.", "Unplug it and plug it in again.")
        }
        State::NOISY => (
            Down,
            "Noisy",
            "The picture is too grainy to count from.",
            "Add light, or turn the camera's gain down.",
        ),
        State::BLURRED => (
            Down,
            "Blurred",
            "The picture is too blurred to count from.",
            "Clean the lens and the glass before it, and then focus the lens.",
        ),
        State::DIRTY => (
            Down,
            "Dirty",
            "Dirt or drops hide too much of the view.",
            "Clean and dry the lens and the glass before it.",
        ),
        State::FLICKERING => (
            Down,
            "Flickering",
            "The lamps flicker too much to count under.",
            "Set the camera's anti-flicker control to the mains frequency, or change the lamps.",
        ),
        State::HOT => {
            (Warning, "Hot", "The processor is slowing down.", "Clear the vents and check the fan.")
        }
        State::SLOW => (Warning, "Slow", "The frame rate is too low.", "Add light, and check the vents."),
        _ => {
            (Warning, "Unknown state", "Its firmware is newer than this hub.", "Run `lookcam status` on it.")
        }
    };
    Some(Problem::new(
        severity,
        (![State::STARTING, State::STOPPED].contains(&state)).then_some(FAULT),
        name,
        detail,
        advice,
    ))
}

fn of_set_up(health: &Health) -> impl Iterator<Item = Problem> {
    let links = [health.serial, health.mqtt];
    let checks = [
        (
            health.mounting == Mounting::MOVED,
            Some(MOVED),
            "Moved",
            "The camera has been moved.",
            "Put it back, or aim it again with `lookcam aim` and correct its config.",
        ),
        (
            health.mounting == Mounting::DISAGREES,
            None,
            "Wrong mounting",
            "The height or pitch in its config disagrees with what it sees.",
            "Run `lookcam measure` on it, and correct the config.",
        ),
        (
            health.storage == Storage::DEGRADED,
            None,
            "Card failing",
            "Its card cannot be written, so a power cut would lose records.",
            "Free space on the card, or replace it once nothing is queued.",
        ),
        (
            health.config == ConfigState::FAULTY,
            None,
            BAD_CONFIG,
            "Its config has a mistake, so it runs on the last good one.",
            "`lookcam status` names the line.",
        ),
        (
            health.config == ConfigState::REVERTED,
            None,
            CONFIG_TAKEN_BACK,
            "A config from afar did not work.",
            "Send a corrected one.",
        ),
        (
            links.contains(&LinkState::REFUSED),
            None,
            REFUSED,
            "Its broker refuses it.",
            "Check its password, its certificate and the broker's access rules.",
        ),
        (
            links.contains(&LinkState::DOWN),
            None,
            LINK_DOWN,
            "One of its links is down.",
            "Check that cable or broker.",
        ),
    ];
    let found = checks.into_iter().filter(|check| check.0);
    found.map(|(_, alert, state, detail, advice)| {
        let severity = if alert == Some(MOVED) { Severity::Down } else { Severity::Warning };
        Problem::new(severity, alert, state, detail, advice)
    })
}

/// A length of time, roughly.
pub fn ago(ms: i64) -> String {
    match ms.max(0) / 1000 {
        seconds @ ..120 => format!("{seconds} s"),
        seconds @ ..7200 => format!("{} min", seconds / 60),
        seconds @ ..172_800 => format!("{} h", seconds / 3600),
        seconds => format!("{} days", count(seconds as u64 / 86_400)),
    }
}
