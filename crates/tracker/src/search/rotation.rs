//! Varies the search from frame to frame in a fixed order, so that no seed decides who is found.

use crate::Fx;

/// Values from -1 to 1. Steps of the golden ratio spread any run of them evenly.
#[derive(Default)]
pub struct Spread(u16);

impl Spread {
    pub fn next(&mut self) -> Fx {
        self.0 = self.0.wrapping_add(40_503);
        Fx::from_bits(2 * i32::from(self.0)) - Fx::ONE
    }
}

#[derive(Default)]
pub struct Rotation {
    /// Of a proposal's rank, and of the size at which it is read.
    pub rank: Spread,
    pub size: Spread,
    turns: Spread,
}

impl Rotation {
    /// Which of `count` goes first.
    pub fn turn(&mut self, count: usize) -> usize {
        ((self.turns.next() + Fx::ONE) * count as i32 / 2).to_num()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nobody_waits_long_for_their_turn() {
        for count in 1..20 {
            let mut rotation = Rotation::default();
            let firsts = (0..2 * count).fold(0u32, |firsts, _| firsts | 1 << rotation.turn(count));
            assert_eq!(firsts, (1 << count) - 1, "of {count}");
        }
    }
}
