//! Someone who may be in this frame: what is expected of them, and how figures are proposed for them.

use crate::Fx;
use crate::math::{Random, fx, ln_ratio, ln_sum};
use crate::state::figure::Figure;
use crate::state::gaussian::Gaussian;
use crate::state::pose::{EXEMPLARS, PoseWeights};

/// The predicted distribution over exemplars, and a proposal that also heeds the head's texture.
pub struct PoseChoice {
    prior: PoseWeights,
    prior_total: u32,
    /// Running sums of the proposal's weights.
    cumulative: [u32; EXEMPLARS],
}

impl PoseChoice {
    pub fn new(prior: &PoseWeights, texture: &PoseWeights) -> Self {
        let (prior, mut sum) = (PoseWeights(prior.0.map(|weight| weight.max(1))), 0);
        let cumulative = core::array::from_fn(|exemplar| {
            sum += ((u32::from(prior.0[exemplar]) * u32::from(texture.0[exemplar])) >> 12) + 1;
            sum
        });
        Self { prior, prior_total: prior.total(), cumulative }
    }

    pub fn draw(&self, random: &mut Random) -> u8 {
        let mark = random.below(self.cumulative[EXEMPLARS - 1] as usize) as u32;
        self.cumulative.partition_point(|&sum| sum <= mark) as u8
    }

    pub fn log_prior(&self, exemplar: u8) -> Fx {
        ln_ratio(self.prior.0[usize::from(exemplar)].into(), self.prior_total.into())
    }

    pub fn log_proposal(&self, exemplar: u8) -> Fx {
        let before = usize::from(exemplar).checked_sub(1).map_or(0, |earlier| self.cumulative[earlier]);
        ln_ratio(
            (self.cumulative[usize::from(exemplar)] - before).into(),
            self.cumulative[EXEMPLARS - 1].into(),
        )
    }
}

pub struct Candidate {
    /// The prior log-odds of being present.
    pub log_odds: Fx,
    pub prior: Gaussian,
    /// The prior drawn toward what was detected. It shapes proposals and never the target.
    pub guide: Gaussian,
    pub poses: PoseChoice,
    pub was_present: bool,
}

impl Candidate {
    /// This candidate's factor of the target, when present.
    pub fn log_weight(&self, figure: &Figure) -> Fx {
        self.log_odds + self.prior.log_density(&figure.at) + self.poses.log_prior(figure.exemplar)
    }

    /// From the guide three times in four, else from the prior, so that any figure can be born and die.
    pub fn draw(&self, random: &mut Random) -> Figure {
        let source = if random.below(4) == 0 { &self.prior } else { &self.guide };
        Figure { at: source.draw(random), exemplar: self.poses.draw(random) }
    }

    /// The log-density of [`Candidate::draw`].
    pub fn log_proposal(&self, figure: &Figure) -> Fx {
        let guided = self.guide.log_density(&figure.at) - fx!(0.287682);
        let blind = self.prior.log_density(&figure.at) - fx!(1.386294);
        ln_sum(guided, blind) + self.poses.log_proposal(figure.exemplar)
    }
}
