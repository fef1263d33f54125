//! Tells a frozen picture from a quiet scene.
//!
//! A sensor's grain changes most of a live picture in every frame, so its end is soon sure. A camera that
//! removes all grain repeats a quiet scene exactly, and only a long wait tells that from a fault.

use super::grid::{REGIONS, Regions, is_in_margin};

const GRAINY_FROZEN_AFTER_MS: u64 = 4000;
const CLEAN_FROZEN_AFTER_MS: u64 = 30_000;
/// A picture is grainy once half of it has changed this often, for this long.
const GRAIN_EVERY_MS: u64 = 600;
const GRAINY_AFTER_MS: u64 = 2500;
/// Room for a clock that is not in the margin.
const CAPTION_REGIONS: u32 = 3;
/// An encoder's key frame changes a frozen picture for a moment, by less luma than this.
const KEY_FRAME_CHANGE: f32 = 4.0;

pub struct Stillness {
    is_camera: bool,
    alive_ms: u64,
    /// A bit for each region that has changed since then.
    changed: u64,
    /// The first and the latest frame of the latest run in which half of the picture changed.
    grain_ms: Option<[u64; 2]>,
    /// Whether the picture was grainy when it was last alive.
    was_grainy: bool,
}

impl Stillness {
    pub fn new(is_camera: bool) -> Self {
        Self { is_camera, alive_ms: 0, changed: 0, grain_ms: None, was_grainy: false }
    }

    /// Forgets the time before a gap in the frames, in which nothing was seen to be still.
    pub fn resume(&mut self, gap_ms: u64) {
        self.alive_ms += gap_ms;
    }

    pub fn observe(&mut self, changes: &Regions<f32>, time_ms: u64) {
        let over = |least: f32| {
            let regions = (0..REGIONS).filter(|&region| changes[region] > least && !is_in_margin(region));
            regions.fold(0_u64, |bits, region| bits | 1 << region)
        };
        let mut changed = over(0.0);
        let run = self.grain_ms.filter(|[_, latest_ms]| time_ms - latest_ms <= GRAIN_EVERY_MS);
        if changed.count_ones() as usize > REGIONS * 3 / 8 {
            self.grain_ms = Some([run.map_or(time_ms, |[first_ms, _]| first_ms), time_ms]);
        }
        let has_grain = run.is_some_and(|[first_ms, latest_ms]| latest_ms - first_ms >= GRAINY_AFTER_MS);
        if self.was_grainy && !has_grain && self.is_frozen(time_ms) == Some(true) {
            changed = over(KEY_FRAME_CHANGE);
        }
        self.changed |= changed;
        if self.changed.count_ones() > CAPTION_REGIONS {
            (self.alive_ms, self.changed) = (time_ms, 0);
            self.was_grainy = has_grain;
        }
    }

    /// `None` while the picture is alive, and otherwise whether it is surely frozen.
    pub fn is_frozen(&self, time_ms: u64) -> Option<bool> {
        let limit_ms = match (self.was_grainy, self.is_camera) {
            (true, _) => GRAINY_FROZEN_AFTER_MS,
            (false, true) => CLEAN_FROZEN_AFTER_MS,
            // Drawn video repeats its frames exactly.
            (false, false) => return None,
        };
        (time_ms > self.alive_ms).then(|| time_ms - self.alive_ms >= limit_ms)
    }
}
