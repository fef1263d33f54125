//! The judge of the picture: tells when a camera delivers frames that cannot be counted from.
//!
//! It runs on every frame, so it reads little of each: a [`grid`] of pixels, and a row or two for
//! [`detail`]. Its floats only add, multiply, divide and take roots, which is the same on every CPU.

mod detail;
mod fault;
mod flicker;
mod grid;
mod stillness;
#[cfg(test)]
mod tests;

use super::Plane;
use detail::{Detail, Findings};
pub use fault::PictureFault;
use flicker::Flicker;
use grid::{BLACK, Grid, Level, REGIONS, Regions, SIDE, is_in_margin, quantile};
use stillness::Stillness;

const EXAMINE_EVERY_MS: u64 = 200;
/// After a longer gap between frames, they cannot be compared.
const LONGEST_GAP_MS: u64 = 2000;
/// Longer than an exposure takes to settle or a coat to pass the lens.
const BLOCKED_AFTER_MS: u64 = 3000;
/// Longer than a lens takes to find its focus.
const POOR_AFTER_MS: u64 = 5000;
/// A poor picture is good again once it has been this much within its limit, for this long.
const RECOVERY_MARGIN: f32 = 0.85;
const RECOVERY_MS: u64 = 1000;

// The limits. `docs/bad-pictures.md` has the curves from which they were chosen.
/// Even the bright parts of a dark picture are below this luma.
const DARK_LUMA: f32 = 40.0;
/// A picture that shows nothing is dark if its mean is below this, and else covered.
const DIM_LUMA: u8 = 48;
/// A picture that shows nothing may only be drowned in noise, if that has this deviation.
const DROWNING_NOISE: f32 = 16.0;
/// A covered lens shows nothing in more regions than a caption takes.
const CAPTION_REGIONS: usize = 6;
const MOST_FLICKER: f32 = 0.18;
/// The deviation of the noise over the picture's contrast.
const MOST_NOISE: f32 = 0.15;
const LEAST_SHARPNESS: f32 = 0.115;
/// So many regions differ from the one beside them in a picture that has shapes, if no edges.
const SHAPED_REGIONS: usize = 12;
/// Dirt is out of focus. Soft edges, as shares of the picture and of all its edges.
const MOST_SOFT_EDGES: f32 = 0.04;
const MOST_SOFT_SHARE: f32 = 0.14;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Clear,
    /// A fault may have begun, but has not yet lasted.
    Doubted,
    Faulty(PictureFault),
}

impl Verdict {
    pub fn fault(self) -> Option<PictureFault> {
        if let Self::Faulty(fault) = self { Some(fault) } else { None }
    }
}

pub struct Judge {
    previous: Option<(Grid, u64)>,
    stillness: Stillness,
    flicker: Flicker,
    detail: Detail,
    contrast: f32,
    /// The deviation of the luma from frame to frame.
    noise: f32,
    examine_due_ms: u64,
    /// What the latest examination found, and whether it could look at everything.
    symptom: Option<PictureFault>,
    is_examined: bool,
    /// When there last was no symptom, and when there last was one.
    well_ms: u64,
    ill_ms: u64,
    /// A symptom that has lasted.
    fault: Option<PictureFault>,
}

impl Judge {
    pub fn new(is_camera: bool) -> Self {
        Self {
            previous: None,
            stillness: Stillness::new(is_camera),
            flicker: Flicker::default(),
            detail: Detail::new(),
            contrast: 0.0,
            noise: 0.0,
            examine_due_ms: 0,
            symptom: None,
            is_examined: false,
            well_ms: 0,
            ill_ms: 0,
            fault: None,
        }
    }

    /// The mean luma, and the verdict. Times never go back.
    pub fn assess(&mut self, luma: &Plane<'_>, time_ms: u64) -> (u8, Verdict) {
        let grid = Grid::of(luma);
        let (changes, elapsed_ms) = match &self.previous {
            Some((previous, then_ms)) => (grid.changes(previous), time_ms - then_ms),
            None => ([0.0; REGIONS], 0),
        };
        if elapsed_ms > LONGEST_GAP_MS {
            self.stillness.resume(elapsed_ms);
            self.well_ms += elapsed_ms;
        }
        self.stillness.observe(&changes, time_ms);
        self.flicker.observe(&grid, elapsed_ms);
        // A repeated frame says nothing of noise. Most regions have nobody moving in them.
        if changes.iter().any(|&change| change > 0.0) {
            self.noise += (quantile(&mut changes.clone(), 0.4) - self.noise) / 4.0;
        }
        if time_ms >= self.examine_due_ms {
            self.examine_due_ms = time_ms + EXAMINE_EVERY_MS;
            self.examine(&grid);
        }
        let most_change = 1.0 + 2.0 * self.noise;
        self.detail.observe(luma, self.contrast, |region| changes[region] < most_change, time_ms);
        let brightness = grid.brightness();
        self.previous = Some((grid, time_ms));
        (brightness, self.verdict(time_ms))
    }

    fn examine(&mut self, grid: &Grid) {
        let [darkest, brightest] = grid.extremes();
        self.contrast = brightest - darkest;
        let (levels, findings) = (grid.levels(), self.detail.findings(self.contrast, self.noise));
        // A shaking camera changes from frame to frame too, and gravel is rough too. Only noise is both.
        let noise = findings.map_or(self.noise, |findings| self.noise.min(findings.roughness));
        let brightness = grid.brightness();
        // A covered lens is shaded, but its neighbouring regions differ by less.
        let least_step = ((f32::from(brightness) - BLACK) / 8.0).clamp(3.0, 10.0) + noise;
        self.is_examined = findings.is_some();
        self.symptom = if brightest < DARK_LUMA {
            Some(PictureFault::Dark)
        } else if featured_regions(&levels, least_step, noise) <= CAPTION_REGIONS {
            Some(match () {
                () if brightness < DIM_LUMA => PictureFault::Dark,
                () if noise > DROWNING_NOISE => PictureFault::Noisy,
                () => PictureFault::Covered,
            })
        } else {
            // Noise hides detail, so its absence then proves nothing.
            let is_shaped = steps_across(&levels, least_step) >= SHAPED_REGIONS
                && noise < self.contrast * MOST_NOISE / 8.0;
            findings.and_then(|findings| self.worst_flaw(&findings, noise, is_shaped))
        };
        log::trace!(
            "contrast {}, noise {noise:.1}, flicker {:.3}, {findings:.3?}",
            self.contrast,
            self.flicker.depth()
        );
    }

    /// The first that is over its limit. Each can bring about the signs of those after it.
    fn worst_flaw(&self, findings: &Findings, noise: f32, is_shaped: bool) -> Option<PictureFault> {
        let Findings { sharpness, edges, soft_edges, .. } = *findings;
        let scale = if self.fault.or(self.symptom).is_some_and(is_poor) { RECOVERY_MARGIN } else { 1.0 };
        let is_over = |measure: f32, limit: f32| measure > limit * scale;
        let flaws = [
            (PictureFault::Flickering, is_over(self.flicker.depth(), MOST_FLICKER)),
            (PictureFault::Noisy, is_over(noise, MOST_NOISE * self.contrast)),
            (PictureFault::Blurred, sharpness.map_or(is_shaped, |it| is_over(LEAST_SHARPNESS, it))),
            (PictureFault::Dirty, is_over(soft_edges, MOST_SOFT_EDGES.max(MOST_SOFT_SHARE * edges))),
        ];
        flaws.into_iter().find_map(|(fault, is_found)| is_found.then_some(fault))
    }

    fn verdict(&mut self, time_ms: u64) -> Verdict {
        match self.symptom {
            Some(symptom) => {
                self.ill_ms = time_ms;
                let after_ms = if is_poor(symptom) { POOR_AFTER_MS } else { BLOCKED_AFTER_MS };
                // A lens that has just been uncovered is not yet known to be poor.
                if self.fault.is_some_and(|fault| !is_poor(fault)) && is_poor(symptom) {
                    (self.fault, self.well_ms) = (None, time_ms);
                } else if time_ms - self.well_ms >= after_ms {
                    self.fault =
                        self.fault.filter(|&fault| is_poor(fault) && is_poor(symptom)).or(Some(symptom));
                }
            }
            None if self.fault.is_some_and(is_poor) && time_ms - self.ill_ms < RECOVERY_MS => {}
            None if !self.is_examined && self.fault.is_none() => {}
            None => (self.fault, self.well_ms) = (None, time_ms),
        }
        match (self.fault, self.stillness.is_frozen(time_ms)) {
            (Some(fault), _) => Verdict::Faulty(fault),
            (None, Some(true)) => Verdict::Faulty(PictureFault::Frozen),
            (None, None) if self.symptom.is_none() && self.is_examined => Verdict::Clear,
            (None, _) => Verdict::Doubted,
        }
    }
}

fn is_poor(fault: PictureFault) -> bool {
    fault.state().is_poor_picture()
}

/// How many regions within the margins have something in them, or differ from the one before or above.
fn featured_regions(levels: &Regions<Level>, least_step: f32, noise: f32) -> usize {
    let is_featured = |&region: &usize| {
        let differs = |other: usize| (levels[region].median - levels[other].median).abs() >= least_step;
        levels[region].span >= 2.0 * (least_step + noise)
            || (region % SIDE > 0 && differs(region - 1))
            || (!is_in_margin(region - SIDE) && differs(region - SIDE))
    };
    (0..REGIONS).filter(|&region| !is_in_margin(region)).filter(is_featured).count()
}

fn steps_across(levels: &Regions<Level>, least_step: f32) -> usize {
    let pairs = levels.chunks_exact(SIDE).flat_map(|row| row.windows(2));
    pairs.filter(|pair| (pair[0].median - pair[1].median).abs() >= least_step).count()
}
