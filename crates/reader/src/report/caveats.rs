//! Whatever makes the figures less than the whole truth, in words.

use super::figures::Figures;
use super::losses::Losses;
use super::units::{count, duration, percent};

impl Figures {
    /// `losses` are those of the chosen cameras.
    pub fn caveats(&self, losses: &Losses) -> Vec<String> {
        let said = [
            (!self.is_dated, "The records carry no wall time that can be believed, so hours count from each camera's start.".into()),
            (self.creatives.named.is_empty(), "Nothing was counted for this choice of dates, cameras and creatives.".into()),
            (
                !self.knows_watchers(),
                "Looks and attention are the chosen target's. Passers belong to no target, and watchers are not counted by target.".into(),
            ),
        ];
        [holding(said), self.shortfalls(losses)].concat()
    }

    /// Those of the caveats that tell of something lost.
    pub fn shortfalls(&self, losses: &Losses) -> Vec<String> {
        let (all, limits_time) = (&self.all, self.filter.limits_time());
        let (blind_ms, silent_ms) = (all.shown_ms.saturating_sub(all.observed_ms), self.silent_ms());
        let said = [
            (
                silent_ms > 0,
                format!(
                    "For {}, cameras that counted for this choice of creatives were off or unheard. Nobody knows what was on \
                     screen then, so that time is not in the downtime, and its people are not counted.",
                    duration(silent_ms)
                ),
            ),
            (
                all.crowded_ms > 0,
                format!(
                    "For {}, or {} of the observed time, it was too crowded to follow everyone. The figures are short for that time.",
                    duration(all.crowded_ms),
                    percent(all.crowded_ms, all.observed_ms)
                ),
            ),
            (
                blind_ms >= 1000,
                format!(
                    "For {}, a camera was running but could not see well enough to count. That time was not observed, and is downtime.",
                    duration(blind_ms)
                ),
            ),
        ];
        let undated = if limits_time {
            "They are left out, since they are in no hour."
        } else {
            "They are in no hour, but in all else."
        };
        let counted = [
            (
                losses.missing,
                "Records that never arrived",
                "Where totals are among them, the time shows as downtime, and only the people whose own records came are counted.",
            ),
            (losses.dropped, "Records that cameras dropped for lack of room", "Totals are dropped last."),
            (
                losses.unfinished_boots,
                "Times that a camera's records break off, as at a power cut",
                "What it had not yet sent is missing, and that time shows as downtime.",
            ),
            (losses.damaged, "Stretches of the input that were noise or damaged", ""),
            (losses.too_new, "Records that need a newer lookcam to be read", ""),
            (
                losses.misdated,
                "Records made while a camera's clock was wrong",
                "They are dated by its clock's sound times or by their arrival, and have no date where there is neither.",
            ),
            (
                losses.roughly_dated,
                "Records dated only by their arrival",
                "If they had to wait for their link, their dates are too late.",
            ),
            (self.undated.passers, "Passers seen while the clock was never set, or wrong", undated),
            (
                losses.set_aside,
                "Records of replays and simulations",
                "They are left out, beside those of live cameras.",
            ),
        ];
        let dates = if limits_time { ", on any date" } else { "" };
        let counted = counted.map(|(number, what, effect)| {
            (number > 0, format!("{what}{dates}: {}. {effect}", count(number)))
        });
        holding(said.into_iter().chain(counted))
    }
}

fn holding(caveats: impl IntoIterator<Item = (bool, String)>) -> Vec<String> {
    caveats.into_iter().filter(|(holds, _)| *holds).map(|(_, words)| words.trim_end().into()).collect()
}
