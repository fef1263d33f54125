//! Tells a short peak of work from a lasting crowd. The search waits out a peak, but a crowd must be searched.

use crate::Fx;
use crate::tuning::Tuning;

/// For how long frames have had no room for the search, less how long they have had some.
#[derive(Default)]
pub struct Strain(Fx);

impl Strain {
    pub fn observe(&mut self, is_full: bool, elapsed_s: Fx, tuning: &Tuning) {
        self.0 = (self.0 + if is_full { elapsed_s } else { -elapsed_s }).clamp(Fx::ZERO, tuning.peak_s * 2);
    }

    pub fn is_lasting(&self, tuning: &Tuning) -> bool {
        self.0 >= tuning.peak_s
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_crowd_is_lasting_through_a_lull_and_peaks_are_not() {
        let (tuning, mut strain) = (&Tuning::DEFAULT, Strain::default());
        let verdicts = [true, false, true, false, true, true, true, true, false, false].map(|is_full| {
            strain.observe(is_full, tuning.peak_s * 3 / 4, tuning);
            u8::from(strain.is_lasting(tuning))
        });
        assert_eq!(verdicts, [0, 0, 0, 0, 0, 1, 1, 1, 1, 0]);
    }
}
