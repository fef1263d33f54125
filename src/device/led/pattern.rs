//! What the LED says, and how it blinks to say it. `docs/led-card.md` is the technician's copy.

use std::time::{Duration, Instant};

use lookcam_record::{LinkState, State, Storage};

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
    LinkDown,
    BadConfig,
    HotOrSlow,
    Hung,
}

impl Signal {
    /// The gravest thing that is so. Only fresh frames earn a good sign.
    pub fn of(vitals: &Vitals, now: Instant) -> Self {
        let is_within =
            |at: Option<Instant>, limit| at.is_some_and(|at| now.saturating_duration_since(at) < limit);
        let cannot_send =
            [vitals.serial, vitals.mqtt].contains(&LinkState::DOWN) || vitals.storage == Storage::DEGRADED;
        match vitals.state {
            State::STARTING | State::STOPPED => Self::Starting,
            State::NO_CAMERA if is_within(vitals.last_turn, TURN_OVERDUE) => Self::NoCamera,
            _ if !is_within(vitals.last_frame, FRAME_OVERDUE) => Self::Hung,
            State::COVERED | State::DARK | State::FROZEN => Self::PictureBlocked,
            _ if cannot_send => Self::LinkDown,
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
            Self::LookSeen => ("look seen", "lit, with a short gap every 2 s"),
            Self::NoCamera => ("no camera", "2 blinks"),
            Self::PictureBlocked => ("picture blocked", "3 blinks"),
            Self::LinkDown => ("link down", "4 blinks"),
            Self::BadConfig => ("bad config", "5 blinks"),
            Self::HotOrSlow => ("too hot or slow", "6 blinks"),
            Self::Hung => ("hung", "dark"),
        }
    }

    /// Whether the LED is lit this many ticks after the signal began. No pattern is steadily lit,
    /// because a killed process can leave the pin so.
    pub fn is_lit(self, tick: u64) -> bool {
        // Half a second of dark comes first, so that the pattern before is not counted in.
        let code = |blinks: u64| {
            (tick % (8 * blinks + 16)).checked_sub(5).is_some_and(|at| at < 8 * blinks && at % 8 < 4)
        };
        match self {
            Self::Starting => tick % 4 < 2,
            Self::Healthy => tick % 20 == 5,
            Self::LookSeen => tick % 20 < 18,
            Self::NoCamera => code(2),
            Self::PictureBlocked => code(3),
            Self::LinkDown => code(4),
            Self::BadConfig => code(5),
            Self::HotOrSlow => code(6),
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
        let card = include_str!("../../../docs/led-card.md").to_lowercase();
        for signal in
            [Starting, Healthy, LookSeen, NoCamera, PictureBlocked, LinkDown, BadConfig, HotOrSlow, Hung]
        {
            let (name, pattern) = signal.words();
            assert!(card.lines().any(|row| row.contains(name) && row.contains(pattern)), "{name}");
            let shown: String = (0..200).map(|tick| if signal.is_lit(tick) { '#' } else { '.' }).collect();
            assert!(!shown.contains(&"#".repeat(20)), "{name} looks like a dead process");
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
        vitals.mqtt = LinkState::DOWN;
        assert_eq!(after(&vitals, 0), LinkDown);
        vitals.state = State::DARK;
        assert_eq!(after(&vitals, 0), PictureBlocked);
        vitals.state = State::NO_CAMERA;
        assert_eq!([5, 15].map(|seconds| after(&vitals, seconds)), [NoCamera, Hung]);
    }
}
