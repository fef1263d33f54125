//! The second chain's target: a group's score, from the two learned terms.

use super::chain::Target;
use super::grouping::Slot;
use super::link;
use super::realness::{self, Kind};
use super::summary::Summary;
use super::terms::{LINK_FEATURES, Terms};
use super::window::{Standing, Window};
use crate::Fx;
use crate::math::{fx, ln_sum};
use crate::site::occluders::Occluders;
use crate::state::area::Area;
use crate::tracklets::signs::Signs;
use crate::tuning::Tuning;

const REMEMBERED: usize = 512;
/// The most log-odds that a figure has which has not moved, or has hardly been seen.
const UNPROVEN: Fx = fx!(-6);

/// How surely a head is on a known screen, with nothing under it that could be someone in front of that.
fn shown(summary: &Summary) -> Fx {
    let signs = summary.mean_signs();
    signs.on_screen * signs.legs_empty * signs.legs_empty
}

/// How surely a figure is a plain face with no body read under it, where no mounting says that it cannot be a person's.
fn leaning(summary: &Summary) -> Fx {
    let Signs { head_odds, body_found, mounting_stated, on_screen, .. } = summary.mean_signs();
    let plain = (head_odds * 3 - fx!(4)).clamp(Fx::ZERO, Fx::ONE);
    plain * (Fx::ONE - body_found) * (Fx::ONE - mounting_stated.max(on_screen))
}

#[derive(Clone, Copy)]
pub struct Posterior<'a> {
    pub window: &'a Window<'a>,
    pub terms: &'a Terms,
    pub frame: Area,
    pub occluders: &'a Occluders,
    pub tuning: &'a Tuning,
    /// The prior log-odds that a group which has not been reported is a person.
    pub newcomer_log_odds: Fx,
}

impl Posterior<'_> {
    pub fn link_features(&self, past: &Summary, future: &Summary) -> [Fx; LINK_FEATURES] {
        link::features(past, future, self.frame, self.occluders)
    }

    /// The log-odds that two runs of tracklets are one figure. A person does not walk into a known screen.
    pub fn link(&self, past: &Summary, future: &Summary) -> Fx {
        self.terms.link(&self.link_features(past, future))
            + self.tuning.link_log_odds
            + self.tuning.turnabout_log_odds * link::turnabout(past, future, self.frame)
            + self.tuning.shown_log_odds * (shown(future) - shown(past)).max(Fx::ZERO)
    }

    /// The log-odds that a group is a person, and that it is a likeness.
    pub fn realness(&self, whole: &Summary, head: Slot) -> [Fx; 2] {
        let mut scores = self.terms.kinds(&realness::features(whole, self.frame));
        // Passers lend their legs to a screen behind them, so a newcomer there must show their own.
        let Signs { on_screen, legs_changed, log_size, mounting_stated, .. } = whole.mean_signs();
        let unproven = on_screen * (Fx::ONE - legs_changed * 3).max(Fx::ZERO);
        let is_counted = self.window.node(head).standing == Standing::Counted;
        scores[Kind::Likeness as usize] -=
            self.tuning.shown_log_odds * if is_counted { shown(whole) } else { unproven };
        // Nobody much smaller can pass in front of someone near, even for one frame.
        let flat = on_screen.max((whole.sums().crossed * 25).min(Fx::ONE));
        scores[Kind::Person as usize] += self.tuning.leaning_log_odds * leaning(whole)
            + self.tuning.size_log_odds * log_size.max(Fx::ZERO) * mounting_stated * (Fx::ONE - flat);
        let [person, likeness] = [Kind::Person, Kind::Likeness].map(|kind| realness::log_odds(&scores, kind));
        // Only the living move, whatever else a poster has of a person.
        let is_proven = whole.still_s().is_some_and(|still_s| still_s < self.tuning.max_still_s)
            && whole.seen_s >= self.tuning.min_seen_s;
        [if is_proven { person } else { person.min(UNPROVEN) }, likeness]
    }

    fn scores(&self, group: &[Slot]) -> [Fx; 2] {
        // The first node may hold a long past. It speaks once, for the link to all that follows it: in every link, it would
        // count the same evidence again and again.
        let link = |index: usize| {
            let past = if index == 1 { &group[..1] } else { &group[1..index] };
            self.link(&self.window.fold(past), &self.window.fold(&group[index..]))
        };
        let mut links: Fx = (1..group.len()).map(link).sum();
        // What was no person has little claim to whoever appears after it, since that may be someone who is missing.
        let is_resumed = group.get(1).is_some_and(|&next| self.window.summary(next).first.run_s == 0);
        if is_resumed && self.window.node(group[0]).standing == Standing::Anchor {
            links += self.tuning.false_past_log_odds;
        }
        let is_counted = self.window.node(group[0]).standing == Standing::Counted;
        let [log_odds, _] = self.realness(&self.window.fold(group), group[0]);
        let prior = if is_counted { self.tuning.counted_log_odds } else { self.newcomer_log_odds };
        let total = ln_sum(Fx::ZERO, log_odds + prior.max(Fx::ZERO));
        [links - total, links + log_odds + prior - total]
    }
}

/// The chain meets the same few groups again and again.
#[derive(Clone)]
pub struct Remembered<'a> {
    pub posterior: Posterior<'a>,
    known: [(u64, [Fx; 2]); REMEMBERED],
}

impl<'a> Remembered<'a> {
    pub fn new(posterior: Posterior<'a>) -> Self {
        Self { posterior, known: [(0, [Fx::ZERO; 2]); _] }
    }
}

impl Target for Remembered<'_> {
    fn scores(&mut self, group: &[Slot]) -> [Fx; 2] {
        let mix = |hash: u64, &slot: &Slot| {
            (hash.rotate_left(23) ^ slot as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15)
        };
        let key = group.iter().fold(1, mix) | 1;
        let entry = &mut self.known[(key >> 40) as usize % REMEMBERED];
        if entry.0 != key {
            *entry = (key, self.posterior.scores(group));
        }
        entry.1
    }
}
