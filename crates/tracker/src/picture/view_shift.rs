//! Notices when the whole view has moved, as after a nudge of the kiosk, and measures by how much.
//!
//! Small windows round the picture's border are watched. People change a few of them at a time, and a
//! nudge changes at once nearly all that were steady.

use super::Layout;
use super::edges::Edges;
use super::pyramid::Pyramid;
use crate::Fx;
use crate::math::fx;
use crate::tuning::Tuning;

/// The probes' places, in eighths of the picture's width and height.
const PLACES: [(i32, i32); 8] = [(1, 1), (4, 1), (7, 1), (1, 4), (7, 4), (1, 7), (4, 7), (7, 7)];
/// Working pixels between a probe's samples.
const STEP: Fx = fx!(2);
const LEAST_WITNESSES: usize = 3;

#[derive(Clone, Copy)]
struct Probe {
    x: Fx,
    y: Fx,
    reference: Option<Edges>,
    steady_s: Fx,
}

impl Probe {
    fn change(&self, pyramid: &Pyramid<'_>, [right, down]: [Fx; 2]) -> Fx {
        let now = |reference: &Edges| {
            Edges::at(pyramid, self.x + right, self.y + down, STEP).change_from(reference)
        };
        self.reference.as_ref().map_or(Fx::ONE, now)
    }
}

/// What a frame did to the view.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ViewChange {
    /// Everything is this many working pixels further right and down.
    Shifted([Fx; 2]),
    /// Everything changed, and no small shift explains it.
    Unknown,
}

pub struct ViewWatch([Probe; PLACES.len()]);

impl ViewWatch {
    pub fn new(layout: Layout) -> Self {
        let at = |side: usize, eighths: i32| Fx::from_num(side) * eighths / 8;
        let probe = |(x, y)| Probe {
            x: at(layout.width, x),
            y: at(layout.height, y),
            reference: None,
            steady_s: Fx::ZERO,
        };
        Self(PLACES.map(probe))
    }

    pub fn update(&mut self, pyramid: &Pyramid<'_>, elapsed_s: Fx, tuning: &Tuning) -> Option<ViewChange> {
        let changed =
            self.0.each_ref().map(|probe| probe.change(pyramid, [Fx::ZERO; 2]) > tuning.view_min_change);
        let steady =
            || self.0.iter().zip(changed).filter(|(probe, _)| probe.steady_s >= tuning.view_steady_s);
        let witnesses = steady().filter(|(_, changed)| *changed).map(|(probe, _)| probe);
        let count = witnesses.clone().count();
        let outcome =
            (count >= LEAST_WITNESSES && 2 * count > steady().count()).then(|| measure(witnesses, pyramid));
        for (probe, changed) in self.0.iter_mut().zip(changed) {
            probe.steady_s = probe.steady_s.saturating_add(elapsed_s);
            if changed || outcome.is_some() {
                (probe.reference, probe.steady_s) =
                    (Some(Edges::at(pyramid, probe.x, probe.y, STEP)), Fx::ZERO);
            }
        }
        outcome
    }
}

/// Searches from coarse to fine for the shift at which the probes look as they did.
fn measure<'p>(probes: impl Iterator<Item = &'p Probe> + Clone, pyramid: &Pyramid<'_>) -> ViewChange {
    let misfit = |shift| {
        probes.clone().take(LEAST_WITNESSES + 1).map(|probe| probe.change(pyramid, shift)).sum::<Fx>()
    };
    let unmoved = misfit([Fx::ZERO; 2]);
    let mut best = (unmoved, [Fx::ZERO; 2]);
    for reach in [fx!(4), fx!(2), fx!(1)] {
        let [right, down] = best.1;
        let round = (0..9)
            .filter(|&at| at != 4)
            .map(|at| [right + reach * (at % 3 - 1), down + reach * (at / 3 - 1)]);
        best = round.map(|shift| (misfit(shift), shift)).fold(best, Ord::min);
    }
    if best.0 < unmoved / 2 { ViewChange::Shifted(best.1) } else { ViewChange::Unknown }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::picture::edges::tests::with_blots;

    /// What is said of a frame that follows a second of a still view.
    fn after(shift: [f64; 2], gain: f64) -> Option<ViewChange> {
        let mut watch = ViewWatch::new(Layout::new(320, 240));
        let mut show = |shift, gain| {
            with_blots(shift, |_| gain, |pyramid| watch.update(pyramid, fx!(0.2), &Tuning::DEFAULT))
        };
        (0..5).for_each(|_| assert_eq!(show([0.0; 2], 1.0), None));
        show(shift, gain)
    }

    #[test]
    fn a_nudge_is_measured_and_a_dimmed_lamp_is_no_nudge() {
        assert_eq!(after([4.0, -3.0], 1.0), Some(ViewChange::Shifted([fx!(4), fx!(-3)])));
        assert_eq!(after([0.0; 2], 0.6), None);
    }
}
