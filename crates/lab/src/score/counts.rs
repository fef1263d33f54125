//! The counts behind every measure. They add up over clips.

use std::collections::BTreeMap;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Count {
    People,
    Visits,
    PeopleMissed,
    Lookers,
    LookersMissed,
    Looks,
    ReportedLooks,
    MatchedLooks,
    LooksMissed,
    Seconds,
    SecondsMissed,
    JudgedFrames,
    RightFrames,
    Stretches,
    RightStretches,
    ReportedStretches,
    RightReportedStretches,
    Pans,
    PanError,
    BodyPans,
    BodyPanError,
    Boxes,
    FoundBoxes,
    FalseBoxes,
    MissedBoxes,
    Switches,
    SameIdentity,
    TrueTracks,
    FoundTracks,
    WholeTracks,
    Splits,
    Merges,
    FalseTracks,
    Frames,
    CountingDistance,
    Bodies,
    BodyFit,
    Heads,
    HeadFit,
    PureForPerson,
    PureForTrack,
    Actions,
    ActionsMissed,
    ActionsFalse,
}
use Count::*;

#[derive(Clone, Default)]
pub struct Counts(BTreeMap<Count, f64>);

impl Counts {
    pub fn add(&mut self, count: Count, amount: f64) {
        *self.0.entry(count).or_default() += amount;
    }

    pub fn tally(&mut self, count: Count, amount: usize) {
        self.add(count, amount as f64);
    }

    /// Adds a true total, and by how much the reported one is off.
    pub fn compare(&mut self, total: Count, missed: Count, truth: f64, found: f64) {
        self.add(total, truth);
        self.add(missed, (truth - found).abs());
    }

    pub fn pool(&mut self, other: &Self) {
        other.0.iter().for_each(|(&count, &amount)| self.add(count, amount));
    }

    pub fn measure(&self, name: &str) -> Option<f64> {
        self.measures().into_iter().find(|(own, _)| *own == name)?.1
    }

    /// By how many the visits are off, and the true number, if that is known.
    pub fn miscount(&self) -> Option<(f64, f64)> {
        Some((*self.0.get(&PeopleMissed)?, *self.0.get(&People)?))
    }

    /// Each measure's name and value. docs/accuracy.md defines them.
    pub fn measures(&self) -> Vec<(&'static str, Option<f64>)> {
        let n = |count: Count| self.0.get(&count).copied().unwrap_or(0.0);
        let percent = |top: f64, bottom: f64| (bottom > 0.0).then(|| 100.0 * top / bottom);
        let share = |top: Count, bottom: Count| percent(n(top), n(bottom));
        let harmonic =
            |a: Option<f64>, b: Option<f64>| a.zip(b).map(|(a, b)| 2.0 * a * b / (a + b).max(1e-9));
        vec![
            ("people", Some(n(People))),
            ("visits", Some(n(Visits))),
            ("looks", Some(n(Looks))),
            ("reported", Some(n(ReportedLooks))),
            ("people_err", share(PeopleMissed, People)),
            ("lookers_err", share(LookersMissed, Lookers)),
            ("time_err", share(SecondsMissed, Seconds)),
            ("look_f1", percent(2.0 * n(MatchedLooks), n(Looks) + n(ReportedLooks))),
            ("frame_acc", share(RightFrames, JudgedFrames)),
            ("pan_err", share(PanError, Pans).map(|error| error / 100.0)),
            ("mota", percent(n(Boxes) - n(FalseBoxes) - n(MissedBoxes) - n(Switches), n(Boxes))),
            ("idf1", percent(2.0 * n(SameIdentity), n(Boxes) + n(FoundBoxes))),
            ("visit_f1", percent(2.0 * n(WholeTracks), n(TrueTracks) + n(FoundTracks))),
            ("recall", share(Bodies, Boxes)),
            ("box_f1", percent(2.0 * n(Bodies), n(Boxes) + n(FoundBoxes))),
            ("splits", (n(Boxes) > 0.0).then(|| n(Splits))),
            ("merges", (n(Boxes) > 0.0).then(|| n(Merges))),
            ("false_tracks", (n(Boxes) > 0.0).then(|| n(FalseTracks))),
            ("body_pan_err", share(BodyPanError, BodyPans).map(|error| error / 100.0)),
            ("actions_missed", (n(Actions) > 0.0).then(|| n(ActionsMissed))),
            ("actions_false", (n(Actions) > 0.0).then(|| n(ActionsFalse))),
            ("false_pos", share(FalseBoxes, Boxes)),
            ("false_neg", share(MissedBoxes, Boxes)),
            ("counting_dist", share(CountingDistance, Frames)),
            ("body_fit", share(BodyFit, Bodies)),
            ("head_fit", share(HeadFit, Heads)),
            ("purity", harmonic(share(PureForPerson, Bodies), share(PureForTrack, Bodies))),
            ("looks_err", share(LooksMissed, Looks)),
            (
                "event_f",
                harmonic(share(RightStretches, Stretches), share(RightReportedStretches, ReportedStretches)),
            ),
        ]
    }
}
