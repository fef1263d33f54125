//! The fixed things that hide people, such as pillars and signs, learned from where people vanish and come back.

use crate::Fx;
use crate::math::{blend, ratio};
use crate::state::area::Area;

const COLUMNS: usize = 32;
const ROWS: usize = 4;
/// Passages count for half each time that a cell has had this many, so a sign that is taken away is forgotten.
const MEMORY: u8 = 32;

/// A head's centre, in working pixels.
pub type Spot = [Fx; 2];

pub struct Occluders {
    frame: Area,
    /// For each cell of the picture, how many heads have passed in view, and how many unseen.
    passages: [[u8; 2]; COLUMNS * ROWS],
}

impl Occluders {
    pub fn new(frame: Area) -> Self {
        Self { frame, passages: [[0; 2]; _] }
    }

    /// The cells on the straight way from one spot to another, once for each column.
    fn way(&self, from: Spot, to: Spot) -> impl Iterator<Item = usize> + use<> {
        let scale = |value: Fx, side: Fx, cells: usize| {
            (value / side).clamp(Fx::ZERO, Fx::ONE - Fx::DELTA) * cells as i32
        };
        let [first, last] = [from, to].map(|[x, _]| scale(x, self.frame.width(), COLUMNS).to_num::<i32>());
        let [top, bottom] = [from, to].map(|[_, y]| scale(y, self.frame.height(), ROWS));
        let steps = (last - first).abs();
        (0..=steps).map(move |step| {
            let row = blend(top, bottom, ratio(step.into(), steps.into())).to_num::<usize>();
            row * COLUMNS + (first + step * (last - first).signum()) as usize
        })
    }

    /// Takes a stretch of someone's walk. The cell that it starts in belongs to the stretch before.
    pub fn observe(&mut self, from: Spot, to: Spot, was_hidden: bool) {
        for cell in self.way(from, to).skip(1) {
            let counts = &mut self.passages[cell];
            counts[usize::from(was_hidden)] += 1;
            if counts[0] + counts[1] >= MEMORY {
                *counts = counts.map(|count| count / 2);
            }
        }
    }

    /// How often people are hidden at the worst place on a way, from 0 to 1.
    pub fn share(&self, from: Spot, to: Spot) -> Fx {
        let share = |cell: usize| {
            let [seen, hidden] = self.passages[cell].map(i64::from);
            ratio(hidden, seen + hidden + 1)
        };
        self.way(from, to).map(share).max().unwrap_or(Fx::ZERO)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::fx;

    #[test]
    fn a_pillar_is_learned_from_two_walkers_and_forgotten_once_it_has_gone() {
        let mut occluders = Occluders::new(Area { right: fx!(640), bottom: fx!(360), ..Area::default() });
        let spot = |x: i32| [Fx::from_num(x), fx!(100)];
        let mut after_walks = |walks: usize, is_there: bool| {
            for (from, to) in [(0, 300), (300, 400), (400, 640)].repeat(walks) {
                occluders.observe(spot(from), spot(to), is_there && from == 300);
            }
            [(100, 200), (340, 280)].map(|(from, to)| occluders.share(spot(from), spot(to)) > 0.5)
        };
        assert_eq!(
            [after_walks(2, true), after_walks(500, true), after_walks(30, false)],
            [[false, true], [false, true], [false, false]]
        );
    }
}
