//! Occlusion hints from other cameras, on their way to the tracker.

mod freshness;
mod live;
mod recorded;

use anyhow::{Result, ensure};
use lookcam_record as record;
use lookcam_tracker::{Fx, Hint};

use super::reporter::Origin;
use crate::config::{Config, HintSource};
use live::Listener;
use recorded::Recording;

pub enum PeerHints {
    None,
    Recorded(Recording),
    Live(Listener),
}

impl PeerHints {
    /// A port or a broker that is down is no error: it is sought for as long as the camera runs.
    pub fn open(config: &Config, origin: &Origin) -> Result<Self> {
        Ok(match &config.hints.from {
            None => Self::None,
            Some(HintSource::Path(path)) if !origin.is_live && !lookcam_link::serial::is_tty(path) => {
                Self::Recorded(Recording::load(path, &config.hints)?)
            }
            Some(source) => {
                ensure!(
                    !config.hints.path().is_some_and(|path| path.is_file()),
                    "a file of hints suits only a replay: under [hints], name a serial port or a broker"
                );
                // Replays without a link share one device id, and have no way to hear themselves.
                Self::Live(Listener::start(source, config, origin.reports_host.then_some(origin.device))?)
            }
        })
    }

    /// Gives the hints that have come by the frame at `time_ms`. It neither waits nor allocates.
    pub fn deliver(&mut self, time_ms: u64, receive: &mut dyn FnMut(Hint)) {
        let mut pass_on =
            |hint: &record::Hint, age_ms| remainder(hint, age_ms).into_iter().for_each(&mut *receive);
        match self {
            Self::None => {}
            Self::Recorded(recording) => recording.deliver(time_ms, &mut pass_on),
            Self::Live(listener) => listener.deliver(&mut pass_on),
        }
    }
}

/// What is left of a hint at this age.
fn remainder(hint: &record::Hint, age_ms: u64) -> Option<Hint> {
    let duration_ms = hint.duration_ms.checked_sub(age_ms.try_into().ok()?).filter(|&left_ms| left_ms > 0)?;
    Some(Hint { floor_xz_m: [hint.x_cm, hint.z_cm].map(|cm| Fx::from_num(cm) / 100), duration_ms })
}

#[cfg(test)]
mod tests {
    use lookcam_record::filled;

    use super::*;

    #[test]
    fn a_late_hint_ends_when_it_would_have() {
        let hint = filled!(record::Hint { x_cm: -150, z_cm: 425, duration_ms: 600 });
        let left = Hint { floor_xz_m: [Fx::lit("-1.5"), Fx::lit("4.25")], duration_ms: 500 };
        assert_eq!([100, 600, u64::MAX].map(|age_ms| remainder(&hint, age_ms)), [Some(left), None, None]);
    }
}
