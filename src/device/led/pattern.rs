//! What the LED says, and how it blinks to say it. `docs/guides/technician.md` is the technician's copy.

use std::time::{Duration, Instant};

use lookcam_record::{LinkState, Mounting, State, Storage};

use crate::device::vitals::Vitals;

pub const TICK: Duration = Duration::from_millis(100);

/// A little longer than a camera may stall before the run loop reports it.
const FRAME_OVERDUE: Duration = Duration::from_secs(3);
/// Longer than the slowest attempt to open a camera.
const TURN_OVERDUE: Duration = Duration::from_secs(15);
/// A glance is shown for long enough to be noticed.
const LOOK_SHOWN: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Signal {
    Starting,
    Healthy,
    LookSeen,
    NoCamera,
    PictureBlocked,
    PoorPicture,
    LinkDown,
    BadConfig,
    HotOrSlow,
    Refused,
    CannotStore,
    Moved,
    Hung,
}

impl Signal {
    /// The gravest thing that is so. Only fresh frames earn a good sign.
    pub fn of(vitals: &Vitals, now: Instant) -> Self {
        let is_within =
            |at: Option<Instant>, limit| at.is_some_and(|at| now.saturating_duration_since(at) < limit);
        let links = [vitals.serial, vitals.mqtt];
        let is_alive = match vitals.state {
            State::NO_CAMERA => is_within(vitals.last_turn, TURN_OVERDUE),
            _ => is_within(vitals.last_frame, FRAME_OVERDUE),
        };
        match vitals.state {
            State::STARTING | State::STOPPED => Self::Starting,
            _ if !is_alive => Self::Hung,
            _ if vitals.config_fault.is_some() => Self::BadConfig,
            State::NO_CAMERA => Self::NoCamera,
            State::COVERED | State::DARK | State::FROZEN => Self::PictureBlocked,
            state if state.is_poor_picture() => Self::PoorPicture,
            _ if vitals.mounting == Mounting::MOVED => Self::Moved,
            _ if links.contains(&LinkState::REFUSED) => Self::Refused,
            _ if links.contains(&LinkState::DOWN) => Self::LinkDown,
            // After the links, so that nobody pulls a card or a plug while records wait.
            _ if vitals.storage == Storage::DEGRADED => Self::CannotStore,
            State::HOT | State::SLOW => Self::HotOrSlow,
            _ if is_within(vitals.last_look, LOOK_SHOWN) => Self::LookSeen,
            _ => Self::Healthy,
        }
    }

    /// Its name, and how a person would describe its pattern.
    pub fn words(self) -> (&'static str, &'static str) {
        match self {
            Self::Starting => ("starting", "fast flicker"),
            Self::Healthy => ("healthy", "one short flash every 2 s"),
            Self::LookSeen => ("look seen", "two short flashes a second"),
            Self::NoCamera => ("no camera", "2 blinks"),
            Self::PictureBlocked => ("picture blocked", "3 blinks"),
            Self::PoorPicture => ("poor picture", "10 blinks"),
            Self::LinkDown => ("link down", "4 blinks"),
            Self::BadConfig => ("bad config", "5 blinks"),
            Self::HotOrSlow => ("too hot or slow", "6 blinks"),
            Self::Refused => ("refused by the broker", "7 blinks"),
            Self::CannotStore => ("cannot store records", "8 blinks"),
            Self::Moved => ("camera moved", "9 blinks"),
            Self::Hung => ("hung", "dark"),
        }
    }

    /// Whether the LED is lit this many ticks after the signal began. No pattern is lit for more than
    /// half of the time, because a killed process can leave the pin steadily lit.
    pub fn is_lit(self, tick: u64) -> bool {
        // Half a second of dark comes first, so that the pattern before is not counted in.
        let code = |blinks: u64| {
            (tick % (8 * blinks + 16)).checked_sub(5).is_some_and(|at| at < 8 * blinks && at % 8 < 4)
        };
        match self {
            Self::Starting => tick % 4 < 2,
            Self::Healthy => tick % 20 == 5,
            Self::LookSeen => tick.is_multiple_of(5),
            Self::NoCamera => code(2),
            Self::PictureBlocked => code(3),
            Self::LinkDown => code(4),
            Self::BadConfig => code(5),
            Self::HotOrSlow => code(6),
            Self::Refused => code(7),
            Self::CannotStore => code(8),
            Self::Moved => code(9),
            Self::PoorPicture => code(10),
            Self::Hung => false,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Signal::*;
    use super::*;

    #[test]
    fn the_card_describes_every_signal_and_the_blinks_can_be_counted() {
        let card = include_str!("../../../docs/guides/technician.md").to_lowercase();
        let faults = [
            NoCamera,
            PictureBlocked,
            LinkDown,
            BadConfig,
            HotOrSlow,
            Refused,
            CannotStore,
            Moved,
            PoorPicture,
        ];
        for signal in [Starting, Healthy, LookSeen, Hung].into_iter().chain(faults) {
            let (name, pattern) = signal.words();
            assert!(card.lines().any(|row| row.contains(name) && row.contains(pattern)), "{name}");
            let shown: String = (0..220).map(|tick| if signal.is_lit(tick) { '#' } else { '.' }).collect();
            assert!(
                !shown.contains("#####") && shown.matches('#').count() <= 110,
                "{name} looks steadily lit"
            );
            assert!(signal == Hung || !shown.contains(&".".repeat(21)), "{name} looks dark");
            assert!(faults.contains(&signal) || !shown.contains("###"), "{name} looks like a fault's blink");
            if let Some(count) = pattern.strip_suffix(" blinks") {
                let group = shown.split(&".".repeat(20)).nth(1).unwrap();
                assert_eq!(group, vec!["####"; count.parse().unwrap()].join("...."), "{name}");
            }
        }
    }

    #[test]
    fn the_gravest_fault_shows_and_a_hang_never_looks_healthy() {
        let start = Instant::now();
        let after = |vitals: &Vitals, seconds| Signal::of(vitals, start + Duration::from_secs(seconds));
        let mut vitals = Vitals::default();
        assert_eq!(after(&vitals, 0), Starting);
        (vitals.state, vitals.last_turn, vitals.last_frame, vitals.last_look) =
            (State::OK, Some(start), Some(start), Some(start));
        assert_eq!([0, 2, 3].map(|seconds| after(&vitals, seconds)), [LookSeen, Healthy, Hung]);
        vitals.state = State::HOT;
        assert_eq!(after(&vitals, 0), HotOrSlow);
        vitals.storage = Storage::DEGRADED;
        assert_eq!(after(&vitals, 0), CannotStore);
        vitals.serial = LinkState::DOWN;
        assert_eq!(after(&vitals, 0), LinkDown);
        vitals.mqtt = LinkState::REFUSED;
        assert_eq!(after(&vitals, 0), Refused);
        vitals.mounting = Mounting::MOVED;
        assert_eq!(after(&vitals, 0), Moved);
        vitals.state = State::BLURRED;
        assert_eq!(after(&vitals, 0), PoorPicture);
        vitals.state = State::DARK;
        assert_eq!(after(&vitals, 0), PictureBlocked);
        vitals.state = State::NO_CAMERA;
        assert_eq!([5, 15].map(|seconds| after(&vitals, seconds)), [NoCamera, Hung]);
        vitals.config_fault = Some(String::new());
        assert_eq!([5, 15].map(|seconds| after(&vitals, seconds)), [BadConfig, Hung]);
    }
}
