//! What a person looks like. It is learned during their visit, and ends with it.

use crate::Fx;
use crate::cues::skin::{MIDDLE_OF_FACE, SkinColour};
use crate::inference::likelihood::Evidence;
use crate::inference::likelihood::colour::ColourModels;
use crate::inference::likelihood::skin::head_tints;
use crate::search::lock::spatiogram::HeadReferences;
use crate::state::place::HeadPlace;

pub struct AppearanceModel {
    /// Of head, trunk and legs, for the likelihood.
    pub colours: ColourModels,
    pub skin: SkinColour,
    /// Of the head in each view, for the head lock.
    pub head_colours: HeadReferences,
}

impl AppearanceModel {
    pub fn new(skin: SkinColour) -> Self {
        Self { colours: ColourModels::default(), skin, head_colours: HeadReferences::default() }
    }

    /// Moves the skin colour toward that of the middle of a face.
    pub fn adapt_skin(&mut self, head: HeadPlace, roll: Fx, evidence: &Evidence<'_>, elapsed_s: Fx) {
        let tints = head_tints(head, roll, evidence.cells).enumerate();
        let middle = tints.filter_map(|(point, tint)| tint.filter(|_| MIDDLE_OF_FACE >> point & 1 == 1));
        let (count, sums) = middle
            .fold((0, [0, 0]), |(count, sums), tint| (count + 1, [sums[0] + tint[0], sums[1] + tint[1]]));
        if count > 0 {
            let rate = (elapsed_s * evidence.tuning.skin_rate_per_s).min(Fx::ONE);
            self.skin.adapt(&evidence.skin.prior, sums.map(|sum| sum / count), rate);
        }
    }
}
