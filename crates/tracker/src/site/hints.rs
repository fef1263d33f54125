//! Occlusion hints between cameras on one floor plan (Nait-Charif 2003, 6.2).
//!
//! A camera that sees someone about to block a peer's view says where that person will be. The peer
//! waits for whoever is behind that place: it neither gives them up nor learns from what covers them.

use heapless::Vec;

use crate::capacity::{MAX_HINTS, MAX_PEERS};
use crate::math::{atan2, fx, hypot, seconds, wrap};
use crate::tuning::Tuning;
use crate::{Fx, Hint};

/// Hints are repeated this often while they hold, and outlast one that is lost.
const REPEAT_MS: u64 = 250;
const LASTS_MS: u32 = 600;
const LONGEST_MS: u32 = 5000;

/// A place on the floor plan.
type Spot = [Fx; 2];

fn distance(a: Spot, b: Spot) -> Fx {
    hypot(a[0] - b[0], a[1] - b[1])
}

fn blocks(camera: Spot, front: Spot, back: Spot, tuning: &Tuning) -> bool {
    let azimuth = |spot: Spot| atan2(spot[0] - camera[0], spot[1] - camera[1]);
    distance(camera, front) + tuning.hint_min_depth_m < distance(camera, back)
        && wrap(azimuth(front) - azimuth(back)).abs()
            < atan2(tuning.hint_half_width_m, distance(camera, front))
}

pub struct Hints {
    camera: Spot,
    peers: Vec<Spot, MAX_PEERS>,
    /// With the time that each has left.
    received: Vec<(Spot, Fx), MAX_HINTS>,
    next_ms: u64,
}

impl Hints {
    pub fn new(camera: Spot, peers: Vec<Spot, MAX_PEERS>) -> Self {
        Self { camera, peers, received: Vec::new(), next_ms: 0 }
    }

    pub fn receive(&mut self, hint: Hint) {
        if self.received.is_full() {
            self.received.remove(0);
        }
        let spot = hint.floor_xz_m.map(|value| value.clamp(fx!(-500), fx!(500)));
        let _ = self.received.push((spot, seconds(hint.duration_ms.min(LONGEST_MS).into())));
    }

    /// Whether a peer has said that someone stands between the camera and this place.
    pub fn hide(&self, spot: Spot, tuning: &Tuning) -> bool {
        self.received.iter().any(|(front, _)| blocks(self.camera, *front, spot, tuning))
    }

    pub fn age(&mut self, elapsed_s: Fx) {
        self.received.retain_mut(|(_, left_s)| {
            *left_s -= elapsed_s;
            *left_s > 0
        });
    }

    /// Takes the `spots` where people will soon be.
    pub fn send(
        &mut self,
        spots: impl Iterator<Item = Spot> + Clone,
        now_ms: u64,
        tuning: &Tuning,
        send: &mut dyn FnMut(Hint),
    ) {
        if self.peers.is_empty() || now_ms < self.next_ms {
            return;
        }
        self.next_ms = now_ms + REPEAT_MS;
        for front in spots.clone() {
            let is_blocked = |&peer: &Spot| {
                distance(peer, front) < tuning.hint_near_peer_m
                    || spots.clone().any(|back| blocks(peer, front, back, tuning))
            };
            if self.peers.iter().any(is_blocked) {
                send(Hint { floor_xz_m: front, duration_ms: LASTS_MS });
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_someone_in_line_and_nearer_blocks_the_view() {
        let (camera, front) = ([fx!(0), fx!(6)], [fx!(0.5), fx!(4)]);
        let backs = [[fx!(1), fx!(2)], [fx!(-1), fx!(2)], [fx!(0.25), fx!(5)], [fx!(0.5), fx!(3.9)]];
        assert_eq!(
            backs.map(|back| blocks(camera, front, back, &Tuning::DEFAULT)),
            [true, false, false, false]
        );
    }
}
