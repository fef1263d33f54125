//! Occlusion hints between cameras on one floor plan (Nait-Charif 2003, 6.2).
//!
//! A camera that sees someone about to block a peer's view says where that person will be. The peer
//! suspends the tracks behind that place: it neither gives them up nor learns from what covers them.

use heapless::Vec;

use super::track::Track;
use crate::capacity::{MAX_HINTS, MAX_PEERS};
use crate::math::{atan2, fx, hypot, seconds, wrap};
use crate::site::lens::Lens;
use crate::tuning::Tuning;
use crate::{Fx, Hint};

/// Hints are repeated this often while they hold, and outlast one that is lost.
const REPEAT_MS: u64 = 250;
const LASTS_MS: u32 = 600;
const LONGEST_MS: u32 = 5000;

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

fn spot(track: &Track, ahead_s: Fx, lens: &Lens) -> Spot {
    let [x, z] = track.orientation.ground.ahead(ahead_s);
    lens.on_floor_plan([x, Fx::ZERO, z])
}

pub struct Hints {
    peers: Vec<Spot, MAX_PEERS>,
    /// With the time that each has left.
    received: Vec<(Spot, Fx), MAX_HINTS>,
    next_ms: u64,
}

impl Hints {
    pub fn new(peers: Vec<Spot, MAX_PEERS>) -> Self {
        Self { peers, received: Vec::new(), next_ms: 0 }
    }

    pub fn receive(&mut self, hint: Hint) {
        if self.received.is_full() {
            self.received.remove(0);
        }
        let spot = hint.floor_xz_m.map(|value| value.clamp(fx!(-500), fx!(500)));
        let _ = self.received.push((spot, seconds(hint.duration_ms.min(LONGEST_MS).into())));
    }

    pub fn suspend_hidden(&mut self, tracks: &mut [Track], lens: &Lens, elapsed_s: Fx, tuning: &Tuning) {
        for track in tracks {
            let is_behind = |(front, _): &(Spot, Fx)| {
                blocks(lens.camera.floor_xz_m, *front, spot(track, Fx::ZERO, lens), tuning)
            };
            let hidden = track.life.counts() && self.received.iter().any(is_behind);
            track.set_hidden(hidden);
        }
        self.received.retain_mut(|(_, left_s)| {
            *left_s -= elapsed_s;
            *left_s > 0
        });
    }

    pub fn send(
        &mut self,
        tracks: &[Track],
        lens: &Lens,
        now_ms: u64,
        tuning: &Tuning,
        send: &mut dyn FnMut(Hint),
    ) {
        if self.peers.is_empty() || now_ms < self.next_ms {
            return;
        }
        self.next_ms = now_ms + REPEAT_MS;
        let seen = tracks.iter().filter(|track| track.life.counts() && track.observation.located);
        let spots = seen.map(|track| spot(track, tuning.hint_lead_s, lens));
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
