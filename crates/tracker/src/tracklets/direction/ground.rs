//! Position and velocity on the floor (Chen 2011, eqs. 7 and 12).
//!
//! Both are linear and Gaussian, so they are filtered in closed form and need no particles.

use crate::Fx;
use crate::math::{atan2, fx, hypot};
use crate::tracklets::sample::Walk;
use crate::tuning::Tuning;

/// Metres and seconds, as x and z from the camera.
#[derive(Default)]
pub struct Ground {
    position: [Fx; 2],
    velocity: [Fx; 2],
    frames: i32,
}

impl Ground {
    pub fn update(&mut self, measured: [Fx; 2], elapsed_s: Fx, tuning: &Tuning) {
        // A straight-line fit of the first frames, and then a fading memory.
        self.frames = (self.frames + 1).min(100);
        let (count, kept) = (self.frames, tuning.ground_memory_s / (tuning.ground_memory_s + elapsed_s));
        let gain = (Fx::from_num(4 * count - 2) / (count * (count + 1))).max(Fx::ONE - kept * kept);
        let speed_gain = (fx!(6) / ((count + 2) * (count + 3))).max((Fx::ONE - kept) * (Fx::ONE - kept));
        for ((position, velocity), measured) in self.position.iter_mut().zip(&mut self.velocity).zip(measured)
        {
            let innovation = measured - (*position + *velocity * elapsed_s);
            *position = measured - innovation * (Fx::ONE - gain);
            if count > 1 {
                let change = (innovation * speed_gain).saturating_div(elapsed_s);
                *velocity = velocity
                    .saturating_add(change)
                    .clamp(-tuning.ground_max_m_per_s, tuning.ground_max_m_per_s);
            }
        }
    }

    pub fn speed(&self) -> Fx {
        hypot(self.velocity[0], self.velocity[1])
    }

    pub fn heading(&self) -> Fx {
        atan2(-self.velocity[0], -self.velocity[1])
    }

    pub fn walk(&self) -> Walk {
        Walk { position_m: self.position, velocity_m_per_s: self.velocity }
    }
}
