//! Fits the position-dependent attention model of Smith 2008 (eq. 41) to a walk.
//!
//! Each sample misses the entered target by some pan and tilt. First the target is moved, sideways
//! and up, to where the misses are least: that accounts for distance, which image strips cannot.
//! What remains gives each strip its Gaussian. Medians keep stray samples out of both steps.

use anyhow::{Result, ensure};
use lookcam_tracker::FOCUS_REGIONS;

use crate::config::{CameraConfig, TargetConfig};

const LEAST_SAMPLES: usize = 100;
const LEAST_PER_STRIP: usize = 10;
const LEAST_STRIPS: usize = 3;
/// A sample that misses its strip's mean by more was at something else.
const STRAY_DEG: f64 = 25.0;
const MOST_STRAY_SHARE: f64 = 0.25;
/// Beyond these, the walker cannot have been looking at anything near the entered target.
const MOST_SHIFT_M: f64 = 2.5;
const MOST_OFFSET_DEG: f64 = 20.0;
/// Without a floor plan the target cannot be moved, and the offsets must carry the whole error.
const MOST_UNSHIFTED_OFFSET_DEG: f64 = 45.0;

type Vector = [f64; 3];

/// One frame of the walk.
pub struct Sample {
    pub strip: usize,
    /// From the camera, in its level frame.
    pub head_m: Vector,
    /// The pan and tilt seen, less those that would point at the entered target.
    pub off_aim_deg: [f64; 2],
}

/// The entered target, in the camera's level frame.
pub struct Layout {
    target_m: Vector,
    camera_up: Vector,
    entered_m: Vector,
    yaw_sin_cos: (f64, f64),
}

impl Layout {
    /// `None` if the mounting is not stated.
    pub fn of(camera: &CameraConfig, target: &TargetConfig) -> Option<Self> {
        let camera_m = [camera.floor_xz_m[0], camera.height_m?, camera.floor_xz_m[1]];
        let entered_m = target.centre_m.unwrap_or(camera_m);
        let [x, y, z] = minus(entered_m, camera_m);
        let (sin, cos) = camera.yaw_deg.to_radians().sin_cos();
        let pitch = camera.pitch_down_deg?.to_radians();
        let target_m = [x * cos - z * sin, y, x * sin + z * cos];
        Some(Self {
            target_m,
            camera_up: [0.0, pitch.cos(), pitch.sin()],
            entered_m,
            yaw_sin_cos: (sin, cos),
        })
    }

    /// The shifted target's centre on the floor plan.
    pub fn on_plan(&self, [right, up]: [f64; 2]) -> Vector {
        let ([x, y, z], (sin, cos)) = (self.entered_m, self.yaw_sin_cos);
        [x + right * cos, y + up, z - right * sin].map(|metres| round(metres, 100.0))
    }

    /// The pan and tilt of a nose that points at the shifted target.
    fn aim_deg(&self, head_m: Vector, [right, up]: [f64; 2]) -> [f64; 2] {
        let to_camera = unit(head_m.map(|metres| -metres));
        let left = unit(cross(self.camera_up, to_camera));
        let [x, y, z] = self.target_m;
        let nose = unit(minus([x + right, y + up, z], head_m));
        [dot(nose, left).atan2(dot(nose, to_camera)), dot(nose, cross(to_camera, left)).asin()]
            .map(f64::to_degrees)
    }

    fn miss_deg(&self, sample: &Sample, shift_m: [f64; 2]) -> [f64; 2] {
        let (entered, shifted) =
            (self.aim_deg(sample.head_m, [0.0; 2]), self.aim_deg(sample.head_m, shift_m));
        [0, 1].map(|axis| sample.off_aim_deg[axis] + entered[axis] - shifted[axis])
    }

    /// Pan falls as the target goes right and tilt rises as it goes up, so each is found by bisection.
    fn best_shift_m(&self, samples: &[Sample]) -> [f64; 2] {
        let mut shift_m = [0.0; 2];
        for (axis, sense) in [(0, -1.0), (1, 1.0)].repeat(3) {
            let mut step = MOST_SHIFT_M;
            shift_m[axis] = 0.0;
            while step > 0.002 {
                let miss = median(samples.iter().map(|sample| self.miss_deg(sample, shift_m)[axis]));
                shift_m[axis] += step.copysign(sense * miss);
                step /= 2.0;
            }
        }
        shift_m
    }
}

#[derive(Debug)]
pub struct Fit {
    /// How far the target lies to the image's right of, and above, where it was entered.
    pub shift_m: [f64; 2],
    pub offset_deg: [[f64; 2]; FOCUS_REGIONS],
    pub spread_deg: [[f64; 2]; FOCUS_REGIONS],
    /// The spread over all strips.
    pub scatter_deg: [f64; 2],
    /// How many samples were not stray.
    pub used: usize,
}

pub fn fit(samples: &[Sample], layout: Option<&Layout>) -> Result<Fit> {
    let count = samples.len();
    ensure!(
        count >= LEAST_SAMPLES,
        "a face was seen in only {count} frames of the {LEAST_SAMPLES} needed; walk nearer, in better light"
    );
    let shift_m = layout.map_or([0.0; 2], |layout| layout.best_shift_m(samples));
    let mut strips: [Vec<[f64; 2]>; FOCUS_REGIONS] = Default::default();
    for sample in samples {
        strips[sample.strip]
            .push(layout.map_or(sample.off_aim_deg, |layout| layout.miss_deg(sample, shift_m)));
    }
    let walked: Vec<usize> =
        (0..FOCUS_REGIONS).filter(|&strip| strips[strip].len() >= LEAST_PER_STRIP).collect();
    ensure!(
        walked.len() >= LEAST_STRIPS,
        "it crossed only {} of the picture's {FOCUS_REGIONS} strips; walk from edge to edge",
        walked.len()
    );

    // A strip that was not walked takes after the nearest that was.
    let model = |strip: usize| {
        &strips[walked.iter().copied().min_by_key(|other| other.abs_diff(strip)).unwrap_or(strip)]
    };
    let offset_deg = std::array::from_fn(|strip| {
        [0, 1].map(|axis| round(median(model(strip).iter().map(|miss| miss[axis])), 10.0))
    });
    let kept = |misses: &[[f64; 2]], offset: [f64; 2]| -> Vec<[f64; 2]> {
        let deviations = misses.iter().map(|miss| [miss[0] - offset[0], miss[1] - offset[1]]);
        deviations.filter(|[pan, tilt]| pan.hypot(*tilt) < STRAY_DEG).collect()
    };
    let all_kept: Vec<_> =
        strips.iter().zip(offset_deg).flat_map(|(misses, offset)| kept(misses, offset)).collect();
    let stray_share = 1.0 - all_kept.len() as f64 / count as f64;
    ensure!(
        stray_share <= MOST_STRAY_SHARE,
        "the head pointed elsewhere {:.0} % of the time; keep facing the display",
        100.0 * stray_share
    );
    let most_offset = if layout.is_some() { MOST_OFFSET_DEG } else { MOST_UNSHIFTED_OFFSET_DEG };
    ensure!(
        shift_m[0].hypot(shift_m[1]) <= MOST_SHIFT_M
            && offset_deg.as_flattened().iter().all(|offset| offset.abs() <= most_offset),
        "the looks do not meet anywhere near the target; keep looking at it, and check centre_m, hfov_deg and mirror"
    );
    let spread_deg = std::array::from_fn(|strip| root_mean_square(&kept(model(strip), offset_deg[strip])));
    Ok(Fit {
        shift_m,
        offset_deg,
        spread_deg,
        scatter_deg: root_mean_square(&all_kept),
        used: all_kept.len(),
    })
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    let middle = values.len() / 2;
    *values.select_nth_unstable_by(middle, f64::total_cmp).1
}

fn root_mean_square(pairs: &[[f64; 2]]) -> [f64; 2] {
    let mean_square =
        |axis: usize| pairs.iter().map(|pair| pair[axis].powi(2)).sum::<f64>() / pairs.len().max(1) as f64;
    [0, 1].map(|axis| round(mean_square(axis).sqrt(), 10.0))
}

/// To `1 / parts`, and never to a negative zero.
fn round(value: f64, parts: f64) -> f64 {
    (value * parts).round() / parts + 0.0
}

fn minus(a: Vector, b: Vector) -> Vector {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

fn cross(a: Vector, b: Vector) -> Vector {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

fn unit(a: Vector) -> Vector {
    a.map(|part| part / dot(a, a).sqrt())
}

#[cfg(test)]
mod tests {
    use rand_core::{Rng, SeedableRng};
    use rand_pcg::Pcg32;

    use super::*;
    use crate::config::Config;

    fn layout(more: &str) -> Layout {
        let config = Config::parse(&format!("[camera]\nheight_m = 1.7\npitch_down_deg = 8\n{more}")).unwrap();
        Layout::of(&config.camera, &config.targets[0]).unwrap()
    }

    /// 400 samples, up to `reach` of the way to the picture's sides, with 10 degrees of noise.
    fn walk(entered: &Layout, reach: f64, looks: impl Fn(usize, Vector) -> [f64; 2]) -> Vec<Sample> {
        let mut random = Pcg32::seed_from_u64(1);
        let mut signed = || f64::from(random.next_u32()) / 2_f64.powi(31) - 1.0;
        let sample = |index| {
            let (across, z) = (reach * signed(), 2.3 + 0.8 * signed());
            let head_m = [0.65 * across * z, -0.1, z];
            let (seen, aim) = (looks(index, head_m), entered.aim_deg(head_m, [0.0; 2]));
            let off_aim_deg = [0, 1].map(|axis| seen[axis] + 10.0 * signed() - aim[axis]);
            Sample { strip: ((across + 1.0) * 2.5) as usize, head_m, off_aim_deg }
        };
        (0..400).map(sample).collect()
    }

    #[test]
    fn pan_is_toward_the_images_left_and_tilt_is_up() {
        let aim = |centre| {
            layout(&format!("[[target]]\ncentre_m = {centre}"))
                .aim_deg([0.0, 0.0, 2.0], [0.0; 2])
                .map(f64::round)
        };
        assert_eq!(aim("[-2, 1.7, 0]"), [45.0, 0.0]);
        assert_eq!(aim("[0, 3.7, 0]"), [0.0, 45.0]);
    }

    #[test]
    fn a_wrong_centre_is_recovered_despite_stray_samples_and_on_a_turned_plan() {
        const TURNED: &str = "floor_xz_m = [5, 5]\nyaw_deg = 90\n";
        for (camera, wrong, right) in
            [("", "[1.2, 2.1, 0]", [0.0, 1.2, 0.0]), (TURNED, "[5, 1.7, 5]", [5.0, 1.0, 4.0])]
        {
            let entered = layout(&format!("{camera}[[target]]\ncentre_m = {wrong}"));
            let truth = layout(&format!("{camera}[[target]]\ncentre_m = {right:?}"));
            let looks =
                |index, head_m| if index % 10 == 0 { [80.0, 0.0] } else { truth.aim_deg(head_m, [0.0; 2]) };
            let fit = fit(&walk(&entered, 1.0, looks), Some(&entered)).unwrap();
            let error = minus(entered.on_plan(fit.shift_m), right);
            assert!(dot(error, error).sqrt() < 0.12, "{fit:?}");
            assert!(fit.offset_deg.as_flattened().iter().all(|offset| offset.abs() < 4.0), "{fit:?}");
            assert!(
                fit.used == 360 && fit.scatter_deg.iter().all(|scatter| (5.0..7.0).contains(scatter)),
                "{fit:?}"
            );
        }
    }

    #[test]
    fn without_a_mounting_the_strips_carry_the_error() {
        let fit = fit(&walk(&layout(""), 0.55, |_, _| [30.0, -10.0]), None).unwrap();
        assert!(
            fit.offset_deg.iter().all(|[pan, tilt]| (pan - 30.0).abs() < 3.0 && (tilt + 10.0).abs() < 3.0),
            "{fit:?}"
        );
    }

    #[test]
    fn a_bad_walk_is_refused_with_its_reason() {
        let entered = layout("");
        let straight_ahead = |index: usize, _| [if index.is_multiple_of(2) { 85.0 } else { -85.0 }, 0.0];
        for (samples, reason) in [
            (Vec::new(), "only 0 frames"),
            (walk(&entered, 0.15, |_, _| [0.0; 2]), "only 1 of"),
            (walk(&entered, 1.0, straight_ahead), "pointed elsewhere"),
            (walk(&entered, 1.0, |_, _| [0.0, -65.0]), "do not meet"),
        ] {
            let message = fit(&samples, Some(&entered)).unwrap_err().to_string();
            assert!(message.contains(reason), "{message}");
        }
    }
}
