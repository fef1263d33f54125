//! Finds the camera's height and pitch from the people who walk past it.
//!
//! A head's size gives its distance, and so, for a trial pitch, its drop `D` below the camera. Feet that
//! show give the floor's drop `F` in the same way. With `C` the height of that person's head and `k` its
//! size over the usual, the camera's height is
//!
//! ```text
//! H = C + k D = k F
//! ```
//!
//! and `D` stays the same as they walk. `C` and `k` are Gaussian within a group of people, so they
//! integrate out. Each walk multiplies a grid over height and pitch by its likelihood, and is then forgotten.

use std::fmt;

use lookcam_tracker::capacity::MAX_PEOPLE;
use lookcam_tracker::{Fx, Person, Settings};

use crate::config::CameraConfig;

/// The grid has pitches a degree apart, and heights 2 % apart, up to 20 m.
const LEAST_PITCH_DEG: f64 = -30.0;
const PITCHES: usize = 106;
const LEAST_HEIGHT_M: f64 = 0.3;
const HEIGHT_STEP: f64 = 1.02;
const HEIGHTS: usize = 213;

/// The tracker's box round a usual head, and how much longer it is from straight above.
const HEAD_M: f64 = 0.245;
const HEAD_GROWTH_FROM_ABOVE: f64 = 0.2;
/// The tracker's box ends this much nearer to the camera than the point under the head.
const TOE_M: f64 = 0.31;
/// Standard deviations: of a head's height as it bobs, and of drops as shares of themselves.
const BOB_M: f64 = 0.015;
const SIGHTING_ERROR: f64 = 0.05;
const MEAN_DROP_ERROR: f64 = 0.03;
const FLOOR_DROP_ERROR: f64 = 0.07;
/// A walk's errors follow each other, so all its sightings weigh as much as this many independent ones.
const SIGHTINGS_WORTH: f64 = 1.5;
/// Someone who bends or sits down must not outweigh the others.
const MOST_UNEVEN_COST: f64 = 3.0;
/// What is left of the likelihood if the feet are not where the box ends, and if this is no person at all.
const FALSE_FEET: f64 = 0.03;
const FALSE_PERSON: f64 = 0.02;

const SIGHTING_MS: u64 = 480;
const MAX_SIGHTINGS: usize = 24;
/// Whoever has had no row for this long has gone.
const GONE_MS: u64 = 3000;
pub const LEAST_PEOPLE: u32 = 4;

/// The mean and the standard deviation of `C` and of `k`, and their correlation.
struct Group {
    share: f64,
    head_height_m: [f64; 2],
    head_scale: [f64; 2],
    correlation: f64,
}

/// Standing adults, and then children and people who are seated.
const GROUPS: [Group; 2] = [
    Group { share: 0.75, head_height_m: [1.61, 0.075], head_scale: [1.0, 0.07], correlation: 0.6 },
    Group { share: 0.2, head_height_m: [1.05, 0.25], head_scale: [0.8, 0.15], correlation: 0.5 },
];

/// The errors are standard deviations.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    pub height_m: f64,
    pub pitch_down_deg: f64,
    pub height_error_m: f64,
    pub pitch_error_deg: f64,
    pub people: u32,
}

impl Estimate {
    /// Whether more people would change little.
    pub fn is_sure(&self) -> bool {
        self.people >= 15 && self.pitch_error_deg <= 1.0 && self.height_error_m <= 0.04 * self.height_m
    }

    /// Whether the config's height and pitch are right. `None` if it has none, or it is too early to say.
    pub fn agrees_with(&self, camera: &CameraConfig) -> Option<bool> {
        let height_off = (camera.height_m? - self.height_m).abs();
        let pitch_off = (camera.pitch_down_deg? - self.pitch_down_deg).abs();
        // A wide lens seldom follows either model exactly.
        let (height_slack, pitch_slack) = (0.1 + 0.1 * self.height_m, (camera.hfov_deg / 16.0).max(5.0));
        if height_off > height_slack + 2.0 * self.height_error_m
            || pitch_off > pitch_slack + 2.0 * self.pitch_error_deg
        {
            return Some(false);
        }
        let is_firm = self.people >= 2 * LEAST_PEOPLE && self.pitch_error_deg <= pitch_slack / 2.0;
        (is_firm && height_off <= height_slack && pitch_off <= pitch_slack).then_some(true)
    }
}

impl fmt::Display for Estimate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { height_m, pitch_down_deg, people, .. } = self;
        write!(f, "{people} people who passed show a height of {height_m:.2} m ")?;
        write!(f, "and a pitch of {pitch_down_deg:.1} degrees")
    }
}

/// Someone's mean place over a moment. Angles are radians below the optical axis.
#[derive(Clone, Copy)]
struct Sighting {
    head: f64,
    /// The angle between crown and chin.
    size: f64,
    /// Not a number unless the feet were in the picture throughout.
    feet: f64,
    /// Radians to the right.
    across: f64,
}

impl Sighting {
    const ZERO: Self = Self { head: 0.0, size: 0.0, feet: 0.0, across: 0.0 };

    /// `None` unless the whole head is in the picture.
    fn of(person: &Person, [width, height]: [f64; 2], focal: f64, is_fisheye: bool) -> Option<Self> {
        let head = person.head?;
        let [left, top, right, chin, soles] =
            [head.x, head.y, head.x + head.width, head.y + head.height, person.body.y + person.body.height]
                .map(Fx::to_num::<f64>);
        let aside = (left + right - width) / 2.0;
        // How far along the axis the ray through a point runs, in pixels.
        let ahead = |y: f64| {
            let radius = aside.hypot(y - height / 2.0).max(1.0);
            if is_fisheye { (radius / (radius / focal).tan()).max(focal / 10.0) } else { focal }
        };
        let below = |y: f64| ((y - height / 2.0) / ahead(y)).atan();
        (left > 1.0 && top > 1.0 && right < width - 1.0 && chin < height - 1.0 && chin > top).then(|| Self {
            head: (below(top) + below(chin)) / 2.0,
            size: below(chin) - below(top),
            feet: if soles < height - (chin - top) / 2.0 { below(soles) } else { f64::NAN },
            across: (aside / ahead(top)).atan(),
        })
    }

    fn toward(self, other: Self, share: f64) -> Self {
        let mix = |from: f64, to: f64| from + (to - from) * share;
        Self {
            head: mix(self.head, other.head),
            size: mix(self.size, other.size),
            feet: mix(self.feet, other.feet),
            across: mix(self.across, other.across),
        }
    }

    fn is_apart_from(&self, other: &Self) -> bool {
        (self.across - other.across).abs() > self.size / 2.0 || (self.size / other.size - 1.0).abs() > 0.1
    }

    /// `D`, and `F` or not a number.
    fn drops(&self, pitch: f64) -> [f64; 2] {
        let (sine, cosine) = (self.head + pitch).sin_cos();
        let range = HEAD_M * (1.0 + HEAD_GROWTH_FROM_ABOVE * sine * sine) / self.size;
        [range * sine, (range * cosine - TOE_M).max(0.05) * (self.feet + pitch).clamp(0.01, 1.5).tan()]
    }
}

struct Walk {
    person: u32,
    latest_ms: u64,
    /// Only of places that differ, so that standing still adds nothing.
    sightings: heapless::Vec<Sighting, MAX_SIGHTINGS>,
    /// The mean of the rows since `since_ms`.
    moment: Sighting,
    rows: u32,
    since_ms: u64,
}

impl Walk {
    fn add(&mut self, sighting: Sighting, time_ms: u64) {
        if time_ms.saturating_sub(self.since_ms) >= SIGHTING_MS {
            self.end_moment();
        }
        if self.rows == 0 {
            (self.moment, self.since_ms) = (Sighting::ZERO, time_ms);
        }
        self.rows += 1;
        self.moment = self.moment.toward(sighting, 1.0 / f64::from(self.rows));
    }

    fn end_moment(&mut self) {
        if self.rows > 0 && self.sightings.last().is_none_or(|last| self.moment.is_apart_from(last)) {
            // A longer walk has said all that it can.
            let _ = self.sightings.push(self.moment);
        }
        self.rows = 0;
    }

    /// Adds the log-likelihood of each height at this pitch.
    fn weigh(&self, pitch: f64, row: &mut [f32]) {
        let drops: heapless::Vec<_, MAX_SIGHTINGS> =
            self.sightings.iter().map(|sighting| sighting.drops(pitch)).collect();
        let count = drops.len() as f64;
        let drop = drops.iter().map(|drops| drops[0]).sum::<f64>() / count;
        let scatter = drops.iter().map(|drops| (drops[0] - drop).powi(2)).sum::<f64>() / count;
        let uneven = SIGHTINGS_WORTH * scatter / (BOB_M.powi(2) + (SIGHTING_ERROR * drop).powi(2)) / 2.0;
        let floors = drops.iter().map(|drops| drops[1]).filter(|floor| !floor.is_nan());
        let with_feet = floors.clone().count();
        let floor = (with_feet >= 2).then(|| floors.sum::<f64>() / with_feet as f64);
        for (cell, height_m) in row.iter_mut().zip(heights()) {
            let fit: f64 = GROUPS.iter().map(|group| group.likelihood(height_m, drop, floor)).sum();
            let gain = if fit > 0.0 { (1.0 + fit / FALSE_PERSON).ln() } else { 0.0 };
            *cell += (gain - uneven.min(MOST_UNEVEN_COST)) as f32;
        }
    }
}

impl Group {
    fn likelihood(&self, height_m: f64, drop: f64, floor: Option<f64>) -> f64 {
        let ([head_m, head_spread], [scale, scale_spread]) = (self.head_height_m, self.head_scale);
        let joint = self.correlation * head_spread * scale_spread;
        let off = height_m - head_m - scale * drop;
        let variance = head_spread.powi(2)
            + 2.0 * joint * drop
            + (scale_spread.powi(2) + MEAN_DROP_ERROR.powi(2)) * drop.powi(2)
            + BOB_M.powi(2);
        if off * off > 25.0 * variance {
            return 0.0;
        }
        // The feet's residual, given the head's.
        let feet = floor.map_or(1.0, |floor| {
            let shared = (joint + scale_spread.powi(2) * drop) * floor;
            let feet_off = height_m - scale * floor - shared / variance * off;
            let feet_variance =
                (scale_spread.powi(2) + FLOOR_DROP_ERROR.powi(2)) * floor.powi(2) - shared.powi(2) / variance;
            (-feet_off * feet_off / feet_variance / 2.0).exp() + FALSE_FEET
        });
        self.share / head_spread * (-off * off / variance / 2.0).exp() * feet
    }
}

fn heights() -> impl Iterator<Item = f64> {
    std::iter::successors(Some(LEAST_HEIGHT_M), |height_m| Some(height_m * HEIGHT_STEP))
}

/// It allocates only when it is made.
pub struct Survey {
    /// The focal length over the picture's width.
    focal: f64,
    is_fisheye: bool,
    walks: Vec<Walk>,
    /// A row of heights for each pitch.
    log_likelihood: Vec<f32>,
    people: u32,
    estimate: Option<Estimate>,
}

impl Survey {
    pub fn new(camera: &CameraConfig) -> Self {
        let (half_view, is_fisheye) = ((camera.hfov_deg / 2.0).to_radians(), camera.is_fisheye());
        Self {
            focal: 0.5 / if is_fisheye { half_view } else { half_view.tan() },
            is_fisheye,
            walks: Vec::with_capacity(2 * MAX_PEOPLE),
            log_likelihood: vec![0.0; PITCHES * HEIGHTS],
            people: 0,
            estimate: None,
        }
    }

    /// Takes out all that rests on the mounting, since a wrong one would hide people from the tracker.
    pub fn unbias(settings: &mut Settings) {
        (settings.camera.height_m, settings.camera.pitch_down_deg) = (None, None);
        settings.audience_within_m = None;
        settings.zones.clear();
    }

    /// Takes a row of a picture of this width and height.
    pub fn see(&mut self, person: &Person, size: [usize; 2], time_ms: u64) {
        let known = self.walks.iter().position(|walk| walk.person == person.id);
        if known.is_none() && self.walks.len() < self.walks.capacity() {
            let (sightings, moment) = (heapless::Vec::new(), Sighting::ZERO);
            self.walks.push(Walk {
                person: person.id,
                latest_ms: 0,
                sightings,
                moment,
                rows: 0,
                since_ms: 0,
            });
        }
        let Some(walk) = self.walks.iter_mut().find(|walk| walk.person == person.id) else { return };
        walk.latest_ms = time_ms;
        let size = size.map(|side| side as f64);
        if let Some(sighting) = Sighting::of(person, size, self.focal * size[0], self.is_fisheye) {
            walk.add(sighting, time_ms);
        }
    }

    /// Takes in the walk of one person who has gone by this time. Returns whether there was one.
    pub fn advance(&mut self, time_ms: u64) -> bool {
        let gone = self.walks.iter().position(|walk| time_ms.saturating_sub(walk.latest_ms) >= GONE_MS);
        let Some(mut walk) = gone.map(|index| self.walks.swap_remove(index)) else { return false };
        walk.end_moment();
        if walk.sightings.len() >= 2 {
            for (step, row) in self.log_likelihood.chunks_mut(HEIGHTS).enumerate() {
                walk.weigh((LEAST_PITCH_DEG + step as f64).to_radians(), row);
            }
            self.people += 1;
            self.estimate = self.posterior();
        }
        true
    }

    /// Takes in the walks of those who are still in view.
    pub fn finish(&mut self) {
        while self.advance(u64::MAX) {}
    }

    /// Forgets those who have gone.
    pub fn start_again(&mut self) {
        self.log_likelihood.fill(0.0);
        (self.people, self.estimate) = (0, None);
    }

    /// How many have walked past.
    pub fn people(&self) -> u32 {
        self.people
    }

    /// `None` while too few have passed, or they leave the pitch open.
    pub fn estimate(&self) -> Option<Estimate> {
        self.estimate
    }

    fn posterior(&self) -> Option<Estimate> {
        const MOST_PITCH_ERROR_DEG: f64 = 8.0;
        let best = self.log_likelihood.iter().copied().fold(f32::MIN, f32::max);
        let mut sums = [0.0; 5];
        for (step, row) in self.log_likelihood.chunks(HEIGHTS).enumerate() {
            let pitch = LEAST_PITCH_DEG + step as f64;
            for (cell, height) in row.iter().zip(heights()).filter(|(cell, _)| **cell > best - 12.0) {
                let weight = f64::from(cell - best).exp();
                for (sum, term) in sums.iter_mut().zip([1.0, height, height * height, pitch, pitch * pitch]) {
                    *sum += weight * term;
                }
            }
        }
        let [_, height_m, height_square, pitch_down_deg, pitch_square] = sums.map(|sum| sum / sums[0]);
        let estimate = Estimate {
            height_m,
            pitch_down_deg,
            height_error_m: (height_square - height_m.powi(2)).max(0.0).sqrt(),
            pitch_error_deg: (pitch_square - pitch_down_deg.powi(2)).max(0.0).sqrt(),
            people: self.people,
        };
        (self.people >= LEAST_PEOPLE && estimate.pitch_error_deg <= MOST_PITCH_ERROR_DEG).then_some(estimate)
    }
}
