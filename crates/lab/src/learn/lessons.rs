//! The choices that the second chain would face in a truly grouped window, each with its right answer.

use lookcam_tracker::Fx;
use lookcam_tracker::internals::realness::{self, Kind};
use lookcam_tracker::internals::{
    LINK_FEATURES, MOST_INPUT, REALNESS_FEATURES, Round, Slot, Standing, Summary, is_conceivable,
};
use rand::RngExt;
use rand_pcg::Pcg64;

use crate::replay::labels::{Label, Labels};

/// A wrong link must lose to the right ones. It should also be unlikely in itself, since those may be missing.
const ALONE_WEIGHT: f32 = 0.15;
/// The share of rounds that a tracklet is learned from: most when it is about to be committed.
const SHARE_WHEN_DUE: f64 = 0.3;
const SHARE_BEFORE: f64 = 0.05;
const DUE_MS: u64 = 850;
/// Most rivals are plainly wrong, so few of those are kept, and each weighs more.
const SHARE_OF_HOPELESS: f64 = 0.15;
/// One person seldom appears just as another vanishes, so such pairs are also made up, by moving an earlier end in time.
const MADE_UP_TRIES: usize = 12;
const MADE_UP_WEIGHT: f32 = 1.0;
const SHARE_OF_GROUPS: f64 = 0.25;

/// The links of one grouping, less those of a worse one. The sum of their terms should be above zero.
pub struct Choice {
    pub links: Vec<(f32, [f32; LINK_FEATURES])>,
    pub weight: f32,
}

pub struct Figure {
    pub features: [f32; REALNESS_FEATURES],
    pub kind: Kind,
    pub weight: f32,
}

#[derive(Default)]
pub struct Lessons {
    pub choices: Vec<Choice>,
    pub figures: Vec<Figure>,
    /// The pasts of people who were lost from view earlier in this take.
    pub ends: Vec<(Label, Summary)>,
}

fn floats<const N: usize>(features: [Fx; N]) -> [f32; N] {
    features.map(|feature| feature.to_num::<f32>().clamp(-MOST_INPUT as f32, MOST_INPUT as f32))
}

/// A node, and those before it in its group.
fn up_to(slot: Slot, Round { grouping, .. }: &Round<'_>) -> Vec<Slot> {
    grouping
        .from(grouping.head(slot))
        .into_iter()
        .take_while(|&other| Some(other) != grouping.next(slot))
        .collect()
}

impl Lessons {
    /// Takes a round that `labels` has grouped.
    pub fn gather(&mut self, round: &Round<'_>, labels: &Labels, random: &mut Pcg64) {
        let window = round.target.posterior.window;
        let now_ms = round.nodes.iter().map(|&slot| window.summary(slot).last().time_ms).max().unwrap_or(0);
        for &slot in round.nodes {
            let is_due = now_ms - window.summary(slot).first.time_ms > DUE_MS;
            let is_tracklet = window.node(slot).standing == Standing::Tracklet;
            if is_tracklet && random.random_bool(if is_due { SHARE_WHEN_DUE } else { SHARE_BEFORE }) {
                self.gather_links(slot, round, labels, random);
                self.make_up_links(slot, round, labels, random);
            }
            // A link may be missed, so a group's later part is also learned from as if it were all.
            let share = match round.grouping.previous(slot) {
                None => SHARE_OF_GROUPS,
                Some(_) => SHARE_OF_GROUPS / 30.0,
            };
            if (is_tracklet || round.grouping.next(slot).is_some()) && random.random_bool(share) {
                self.gather_figure(slot, round, labels);
            }
        }
    }

    fn make_up_links(&mut self, slot: Slot, round: &Round<'_>, labels: &Labels, random: &mut Pcg64) {
        let (posterior, grouping, label) =
            (&round.target.posterior, &*round.grouping, labels.get(round, slot));
        let (window, own) = (posterior.window, posterior.window.summary(slot));
        if label.kind() != Kind::Person {
            return;
        }
        if own.first.run_s == 0 && !self.ends.is_empty() {
            let future = window.fold(&grouping.from(slot));
            let right = grouping.previous(slot).map(|right| window.fold(&up_to(right, round)));
            for _ in 0..MADE_UP_TRIES {
                let (other, end) = self.ends[random.random_range(0..self.ends.len())];
                let gap_ms = (80.0 * 50f64.powf(random.random())) as u64;
                let past = end.ending_at(own.first.time_ms.saturating_sub(gap_ms));
                if other != label && is_conceivable(&past, &future) {
                    // Whoever has a true past is no newcomer, so a false one need only lose to it.
                    let links = [(-1.0, &past)].into_iter().chain(right.as_ref().map(|right| (1.0, right)));
                    let links = links
                        .map(|(sign, past)| (sign, floats(posterior.link_features(past, &future))))
                        .collect();
                    self.choices.push(Choice { links, weight: MADE_UP_WEIGHT });
                }
            }
        }
        if !own.goes_on()
            && round
                .nodes
                .iter()
                .any(|&other| window.summary(other).last().time_ms > own.last().time_ms + 300)
        {
            self.ends.push((label, window.fold(&up_to(slot, round))));
        }
    }

    fn gather_figure(&mut self, first: Slot, round: &Round<'_>, labels: &Labels) {
        let posterior = &round.target.posterior;
        let (whole, kind) =
            (posterior.window.fold(&round.grouping.from(first)), labels.get(round, first).kind());
        let weight = match kind {
            // A person is counted or lost in their first seconds. A false track can count at any time.
            Kind::Person if whole.seen_s > 2 => 0.2,
            // Without the mounting, a crowd on a screen looks like a crowd far off, and screens are rarer in life.
            Kind::Likeness if whole.sums().mounting_stated == 0 => 0.16,
            Kind::Person => 1.0,
            // Made clips have far fewer false tracks than real ones have.
            Kind::Clutter => 2.0,
            Kind::Reflection => 3.0,
            Kind::Likeness => 4.0,
        };
        if whole.sums().has_moved > 0 {
            self.figures.push(Figure {
                features: floats(realness::features(&whole, posterior.frame)),
                kind,
                weight,
            });
        }
    }

    fn gather_links(&mut self, to: Slot, round: &Round<'_>, labels: &Labels, random: &mut Pcg64) {
        let (posterior, grouping) = (&round.target.posterior, &*round.grouping);
        let window = posterior.window;
        let link = |from: Slot, to: Slot| {
            floats(
                posterior.link_features(&window.fold(&up_to(from, round)), &window.fold(&grouping.from(to))),
            )
        };
        let may_link = |from: Slot, to: Slot| is_conceivable(window.summary(from), window.summary(to));
        let is_person = |slot: Slot| labels.get(round, slot).kind() == Kind::Person;
        // Nothing says whether two false tracks are of one thing.
        let is_rival = |&&from: &&Slot| {
            labels.get(round, from) != labels.get(round, to)
                && (is_person(from) || is_person(to))
                && may_link(from, to)
        };
        let (rivals, right) = (Vec::from_iter(round.nodes.iter().filter(is_rival)), grouping.previous(to));
        if let Some(from) = right {
            self.choices.push(Choice { links: vec![(1.0, link(from, to))], weight: 1.0 });
        }
        for &from in rivals {
            let share = if round.edges.weight(from, to).is_some_and(|weight| weight > -5) {
                1.0
            } else {
                SHARE_OF_HOPELESS
            };
            if !random.random_bool(share) {
                continue;
            }
            let weight = 1.0 / share as f32;
            let (mut links, next) = (vec![(-1.0, link(from, to))], grouping.next(from));
            if right.is_some() || next.is_some() {
                self.choices.push(Choice { links: links.clone(), weight: weight * ALONE_WEIGHT });
            }
            links.extend(right.map(|right| (1.0, link(right, to))));
            links.extend(next.map(|next| (1.0, link(from, next))));
            links.extend(
                right
                    .zip(next)
                    .filter(|&(right, next)| may_link(right, next))
                    .map(|(right, next)| (-1.0, link(right, next))),
            );
            self.choices.push(Choice { links, weight });
        }
    }
}
