//! Finds a mirror, and leaves out the figures in it.
//!
//! One frame of a reflection looks like a person. Its path gives it away: it walks toward a line on the floor, or away
//! from it, in step with someone who wears the same clothes. Two people can do that by chance, so it must soon happen
//! again at that line, and whoever walks through the line counts against it.

use heapless::Vec;

use super::sample::Sample;
use crate::Fx;
use crate::capacity::MAX_FOLLOWERS;
use crate::math::{fx, hypot};
use crate::state::figure::axis::X;

/// In a larger crowd, too many pairs move in step by chance.
const MOST_FIGURES: usize = 5;
const MAX_PAIRS: usize = MOST_FIGURES * (MOST_FIGURES - 1) / 2;
/// A pair is a witness once the gap between them has changed by this much.
const LEAST_APPROACH_M: Fx = fx!(1.2);
/// A mirror reflects most who come near it, so a witness is forgotten if this many figures pass with no second.
const WITNESS_FIGURES: u32 = 40;
const TRUSTED: u8 = 2;
const MOST_TRUST: u8 = 6;
/// A figure this far from the line is plainly on one side of it.
const CLEAR_M: Fx = fx!(0.3);
/// Someone who is behind the line for so long, with no twin before it, is no reflection.
const LONELY_S: Fx = fx!(1.5);
/// A twin of a moment is chance, and would keep a false mirror alive. One counts if it is there for this share of the time.
const LEAST_TWINNED_SHARE: Fx = fx!(0.4);
const LEAST_TWINNED_S: Fx = fx!(0.5);

/// Where a mirror meets the floor. Its normal points away from the camera.
#[derive(Clone, Copy, Default)]
struct Line {
    normal: [Fx; 2],
    offset_m: Fx,
}

fn way(from: &Sample, to: &Sample) -> [Fx; 2] {
    [0, 1].map(|axis| to.walk.position_m[axis].saturating_sub(from.walk.position_m[axis]))
}

fn length([x, z]: [Fx; 2]) -> Fx {
    hypot(x, z).clamp(fx!(0.01), fx!(1000))
}

impl Line {
    fn between(person: &Sample, image: &Sample) -> Self {
        let way = way(person, image);
        let line = Self { normal: way.map(|part| part / length(way)), offset_m: Fx::ZERO };
        Self { offset_m: (line.depth_m(person) + line.depth_m(image)) / 2, ..line }
    }

    /// How far behind it a figure is.
    fn depth_m(&self, figure: &Sample) -> Fx {
        let [x, z] = figure.walk.position_m;
        x * self.normal[0] + z * self.normal[1] - self.offset_m
    }

    /// Distance comes from the size of a head, so its error grows with it.
    fn reflects(&self, person: &Sample, image: &Sample) -> bool {
        let (way, across) = (way(person, image), self.depth_m(person) * -2);
        let error = length([0, 1].map(|axis| way[axis] - self.normal[axis] * across));
        across > 0 && error < fx!(0.2) + length(image.walk.position_m) / 8
    }

    fn joins(&self, one: &Sample, other: &Sample) -> bool {
        self.reflects(one, other) || self.reflects(other, one)
    }
}

fn are_alike(one: &Sample, other: &Sample) -> bool {
    let trunk = one.clothes.resemblance(&other.clothes);
    trunk.brightness[1] * 5 < trunk.seen[1] && trunk.tint[1] < trunk.seen[1] * 8
}

/// The least and the greatest x of some heads in the picture.
type Span = [Fx; 2];

fn widened([left, right]: Span, [least, most]: Span) -> Span {
    [left.min(least), right.max(most)]
}

/// Two figures that have kept to opposite sides of one line.
#[derive(Clone, Copy)]
struct Pair {
    followers: [u32; 2],
    line: Line,
    first_gap_m: Fx,
    /// For how much longer they have looked alike than not.
    alike_s: Fx,
    span: Span,
    has_testified: bool,
}

#[derive(Clone, Copy, Default)]
struct Figure {
    follower: u32,
    was_in_front: bool,
    behind_s: Fx,
    twinned_s: Fx,
    has_testified: bool,
}

#[derive(Default)]
pub struct Mirror {
    /// These mean nothing while `trust` is zero.
    line: Line,
    span: Span,
    trust: u8,
    /// The follower of its first witness.
    witness: u32,
    pairs: Vec<Pair, MAX_PAIRS>,
    figures: Vec<Figure, MAX_FOLLOWERS>,
}

impl Mirror {
    /// Takes a frame's samples, moves those of reflections to the end, and gives the number of the others.
    pub fn sift(&mut self, samples: &mut [Sample], elapsed_s: Fx) -> usize {
        self.watch_pairs(samples, elapsed_s);
        let known = core::mem::take(&mut self.figures);
        if self.trust == 0 {
            return samples.len();
        }
        let mut kept = 0;
        for index in 0..samples.len() {
            let (sample, follower) = (&samples[index], samples[index].follower);
            let before = known.iter().find(|figure| figure.follower == follower);
            let mut figure = before.copied().unwrap_or(Figure { follower, ..Figure::default() });
            let is_reflection = self.judge(&mut figure, sample, samples, elapsed_s);
            let _ = self.figures.push(figure);
            if !is_reflection {
                samples.swap(kept, index);
                kept += 1;
            }
        }
        kept
    }

    fn watch_pairs(&mut self, samples: &[Sample], elapsed_s: Fx) {
        let known = core::mem::take(&mut self.pairs);
        if samples.len() > MOST_FIGURES || self.trust >= TRUSTED {
            return;
        }
        for (index, one) in samples.iter().enumerate() {
            for other in &samples[..index] {
                let range = |figure: &Sample| length(figure.walk.position_m);
                let goes_on = |pair: &&Pair| {
                    pair.followers == [one.follower, other.follower] && pair.line.joins(one, other)
                };
                let earlier = known.iter().find(goes_on);
                // The nearer one is taken for the person.
                let is_nearer = earlier.map_or(range(one) < range(other), |pair| pair.line.depth_m(one) < 0);
                let (person, image) = if is_nearer { (one, other) } else { (other, one) };
                let (gap_m, span) = (length(way(person, image)), [image.at[X]; 2]);
                let mut pair = earlier.copied().unwrap_or_else(|| Pair {
                    followers: [one.follower, other.follower],
                    line: Line::between(person, image),
                    first_gap_m: gap_m,
                    alike_s: Fx::ZERO,
                    span,
                    has_testified: false,
                });
                pair.alike_s = pair.alike_s.saturating_add(if are_alike(person, image) {
                    elapsed_s
                } else {
                    -elapsed_s
                });
                pair.span = widened(pair.span, span);
                if !pair.has_testified && pair.alike_s > 0 && gap_m.dist(pair.first_gap_m) > LEAST_APPROACH_M
                {
                    pair.has_testified = true;
                    let is_recent = person.follower.abs_diff(self.witness) < WITNESS_FIGURES;
                    if self.trust > 0 && is_recent && self.line.joins(one, other) {
                        self.trust += 1;
                    } else {
                        (self.line, self.span, self.trust) = (Line::between(person, image), pair.span, 1);
                        self.witness = person.follower;
                    }
                }
                let _ = self.pairs.push(pair);
            }
        }
    }

    /// Lets a figure speak once for or against the mirror, and says whether it is a reflection.
    fn judge(&mut self, figure: &mut Figure, sample: &Sample, all: &[Sample], elapsed_s: Fx) -> bool {
        let (depth_m, x) = (self.line.depth_m(sample), sample.at[X]);
        figure.was_in_front |= depth_m < -CLEAR_M;
        if depth_m <= 0 {
            return false;
        }
        let is_twin = |other: &Sample| self.line.reflects(other, sample) && are_alike(other, sample);
        let is_twinned = !figure.was_in_front && all.iter().any(is_twin);
        if is_twinned {
            self.span = widened(self.span, [x; 2]);
        }
        let is_in_glass = (self.span[0]..=self.span[1]).contains(&x);
        figure.twinned_s = figure.twinned_s.saturating_add(elapsed_s * i32::from(is_twinned));
        figure.behind_s = figure.behind_s.saturating_add(elapsed_s * i32::from(is_in_glass));
        let has_twin = figure.twinned_s > figure.behind_s * LEAST_TWINNED_SHARE;
        let has_crossed = figure.was_in_front && depth_m > CLEAR_M * 2;
        if !figure.has_testified && (has_crossed || (!has_twin && figure.behind_s > LONELY_S)) {
            (figure.has_testified, self.trust) = (true, self.trust.saturating_sub(1));
        } else if !figure.has_testified
            && has_twin
            && figure.twinned_s > LEAST_TWINNED_S
            && self.trust >= TRUSTED
        {
            (figure.has_testified, self.trust) = (true, (self.trust + 1).min(MOST_TRUST));
        }
        self.trust >= TRUSTED && !figure.was_in_front && (is_in_glass || has_twin)
    }
}

#[cfg(test)]
mod tests {
    use bytemuck::Zeroable;

    use super::*;

    const FRAME_S: Fx = fx!(0.04);

    /// Everyone is dressed alike, and the mirror would be 5 m away.
    fn figure(follower: u32, z_m: Fx) -> Sample {
        let mut sample = Sample { follower, clothes: bytemuck::cast([200_u32; 64]), ..Sample::zeroed() };
        sample.walk.position_m[1] = z_m;
        sample
    }

    /// Someone walks toward the line with a twin behind it. Gives how many of the two are kept at the end.
    fn approach(mirror: &mut Mirror, follower: u32) -> usize {
        let kept = (0..30).map(|frame| {
            let z_m = fx!(3) + FRAME_S * frame;
            mirror.sift(&mut [figure(follower, z_m), figure(follower + 1, fx!(10) - z_m)], FRAME_S)
        });
        kept.reduce(|_, last| last).unwrap()
    }

    #[test]
    fn two_witnesses_make_a_mirror_only_if_few_figures_pass_between_them() {
        let second = |follower: u32| {
            let mirror = &mut Mirror::default();
            assert_eq!(approach(mirror, 0), 2);
            approach(mirror, follower)
        };
        assert_eq!([2, WITNESS_FIGURES].map(second), [1, 2]);
    }

    #[test]
    fn a_moments_twin_does_not_keep_a_mirror_alive() {
        let mirror = &mut Mirror::default();
        assert_eq!([0, 2].map(|follower| approach(mirror, follower)), [2, 1]);
        let kept = [4, 6, 8].map(|follower| {
            mirror.sift(&mut [figure(follower, fx!(3.5)), figure(follower + 1, fx!(6.5))], FRAME_S);
            (0..50).map(|_| mirror.sift(&mut [figure(follower + 1, fx!(6.5))], FRAME_S)).sum::<usize>()
        });
        assert!(kept[0] < 50 && kept[2] == 50, "{kept:?}");
    }
}
