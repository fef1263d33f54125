//! Skips most frames of an empty scene, which is most of a kiosk's day.
//!
//! An idle tracker looks at a frame only now and then, and then only glances at it: it compares a few rows with those of
//! the last frame that it worked on. It works on the frame if they differ, and seldom otherwise.

use crate::capacity::MAX_FRAME_SIDE;
use crate::math::kernels::halve::halve_row;
use crate::math::seconds;
use crate::tuning::Tuning;
use crate::{Fx, Plane};

/// The glance reads this many pairs of rows, in blocks of two rows by two columns.
const ROWS: usize = 30;
const COLUMNS: usize = 320;

type Glance = [[u8; COLUMNS]; ROWS];

pub struct Idle {
    /// For how long nobody has been followed and nothing has changed.
    quiet_s: Fx,
    reference: Option<Glance>,
    /// The time that glances have passed over since the last frame that was worked on.
    passed_ms: u64,
}

fn glance(luma: Plane<'_>) -> Glance {
    let mut glance = [[0; COLUMNS]; ROWS];
    for (index, blocks) in glance.iter_mut().enumerate() {
        let y = (2 * index + 1) * (luma.height - 1) / (2 * ROWS);
        let (mut halved, count) = ([0; MAX_FRAME_SIDE / 2], luma.width / 2);
        halve_row(luma.row(y), luma.row(y + 1), &mut halved[..count]);
        match count.div_ceil(COLUMNS) {
            1 => blocks[..count].copy_from_slice(&halved[..count]),
            step => {
                blocks.iter_mut().zip(halved[..count].iter().step_by(step)).for_each(|(to, from)| *to = *from)
            }
        }
    }
    glance
}

impl Idle {
    pub const NEW: Self = Self { quiet_s: Fx::ZERO, reference: None, passed_ms: 0 };

    /// Takes a frame that was worked on. It `is_busy` if anyone is followed, or may be in a young background.
    pub fn observe(
        &mut self,
        luma: Plane<'_>,
        is_busy: bool,
        changed_cells: u32,
        elapsed_s: Fx,
        tuning: &Tuning,
    ) {
        let is_quiet = !is_busy && changed_cells < tuning.idle_max_cells;
        self.quiet_s = if is_quiet { self.quiet_s.saturating_add(elapsed_s) } else { Fx::ZERO };
        self.reference = (self.quiet_s > tuning.idle_after_s).then(|| glance(luma));
        self.passed_ms = 0;
    }

    /// For how long after the last frame that was looked at the next ones are left out unseen.
    pub fn rest_ms(&self, tuning: &Tuning) -> u64 {
        self.reference.as_ref().map_or(0, |_| (tuning.idle_frame_s * 1000).round().to_num())
    }

    /// Whether a glance shows that a later frame needs no work.
    pub fn passes_over(&mut self, luma: Plane<'_>, since_ms: u64, tuning: &Tuning) -> bool {
        self.passed_ms = self.passed_ms.saturating_add(since_ms);
        self.reference.as_ref().filter(|_| seconds(self.passed_ms) < tuning.idle_work_s).is_some_and(
            |reference| {
                let least_step = tuning.idle_min_step.to_num::<u8>();
                let now = glance(luma);
                let pairs = reference.as_flattened().iter().zip(now.as_flattened());
                pairs.map(|(then, now)| u16::from(then.abs_diff(*now) >= least_step)).sum::<u16>()
                    < tuning.idle_max_blocks
            },
        )
    }
}

#[cfg(test)]
mod tests {
    use std::vec;

    use super::*;

    #[test]
    fn a_glance_notices_a_small_figure_anywhere_and_the_background_still_gets_frames() {
        let tuning = &Tuning::DEFAULT;
        for (width, height) in [(64, 64), (640, 360), (1920, 1080)] {
            let wall = vec![100; width * height];
            let passes = |frame: &[u8], glances: usize| {
                let [wall, frame] =
                    [&wall, frame].map(|luma| Plane::new(luma, width, height, width).unwrap());
                let mut idle = Idle::NEW;
                idle.observe(wall, false, 0, Fx::ONE, tuning);
                (0..glances).all(|_| idle.passes_over(frame, 120, tuning))
            };
            assert!(passes(&wall, 2) && !passes(&wall, 10));
            // As high as the least body that counts.
            let (across, down) = (12 * width.div_ceil(960), 36 * width.div_ceil(960));
            for (left, top) in [(0, 0), (width / 3, height / 3), (width - across, height - down)] {
                let mut frame = wall.clone();
                (top..top + down).for_each(|y| frame[y * width + left..][..across].fill(80));
                assert!(!passes(&frame, 1), "at ({left}, {top}) of {width}x{height}");
            }
        }
    }
}
