//! Position and velocity on the floor (Chen 2011, eqs. 7 and 12).
//!
//! Both are linear and Gaussian, so they are filtered in closed form and need no particles.

use crate::Fx;
use crate::math::{atan2, fx, hypot};

/// How far back the filter looks. Distance comes from head size, which is noisy.
const MEMORY_S: Fx = fx!(0.22);
const TOP_SPEED: Fx = fx!(5);

/// Metres and seconds, as x and z from the camera.
#[derive(Default)]
pub struct Ground {
    position: [Fx; 2],
    velocity: [Fx; 2],
    frames: i32,
}

impl Ground {
    pub fn update(&mut self, measured: [Fx; 2], elapsed_s: Fx) {
        // A straight-line fit of the first frames, and then a fading memory.
        self.frames = (self.frames + 1).min(100);
        let (count, kept) = (self.frames, MEMORY_S / (MEMORY_S + elapsed_s));
        let gain = (Fx::from_num(4 * count - 2) / (count * (count + 1))).max(Fx::ONE - kept * kept);
        let speed_gain = (fx!(6) / ((count + 2) * (count + 3))).max((Fx::ONE - kept) * (Fx::ONE - kept));
        for ((position, velocity), measured) in self.position.iter_mut().zip(&mut self.velocity).zip(measured)
        {
            let surprise = measured - (*position + *velocity * elapsed_s);
            *position = measured - surprise * (Fx::ONE - gain);
            if count > 1 {
                let change = (surprise * speed_gain).saturating_div(elapsed_s);
                *velocity = velocity.saturating_add(change).clamp(-TOP_SPEED, TOP_SPEED);
            }
        }
    }

    pub fn speed(&self) -> Fx {
        hypot(self.velocity[0], self.velocity[1])
    }

    pub fn heading(&self) -> Fx {
        atan2(-self.velocity[0], -self.velocity[1])
    }

    /// Where they will be after some time.
    pub fn ahead(&self, seconds: Fx) -> [Fx; 2] {
        [0, 1].map(|axis| self.position[axis] + self.velocity[axis] * seconds)
    }
}
