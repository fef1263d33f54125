use rand_core::{Rng, SeedableRng};
use rand_pcg::Pcg32;

use super::PictureFault::*;
use super::*;
use crate::camera::testing::rows;

const SIZE: [usize; 2] = [324, 180];
const FRAME_MS: u64 = 200;

/// The luma at a place, in a frame.
type Scene<'a> = &'a dyn Fn(f32, f32, u64) -> f32;

/// Shelves, whose edges take `blur` pixels.
fn shelves(x: f32, y: f32, blur: f32) -> f32 {
    let wave = |at: f32, period: f32| ((at / period).sin() * period * 2.0 / blur).clamp(-1.0, 1.0);
    120.0 + 35.0 * wave(x + y / 5.0, 9.3) + 20.0 * wave(y, 7.1)
}

fn room(x: f32, y: f32, _: u64) -> f32 {
    shelves(x, y, 1.0)
}

/// White digits that change in every frame, on a black box at the top.
fn with_clock(scene: impl Fn(f32, f32, u64) -> f32) -> impl Fn(f32, f32, u64) -> f32 {
    move |x, y, frame| match () {
        () if x > 130.0 || y > 18.0 => scene(x, y, frame),
        () if (x as u64 + frame) % 5 < 2 => 235.0,
        () => 16.0,
    }
}

struct Bench {
    judge: Judge,
    random: Pcg32,
    frame: u64,
}

impl Bench {
    fn new(is_camera: bool) -> Self {
        Self { judge: Judge::new(is_camera), random: Pcg32::seed_from_u64(1), frame: 0 }
    }

    /// The verdict after some seconds of a scene, with even noise of `grain` each way.
    fn show(&mut self, scene: Scene<'_>, grain: u32, seconds: u64) -> Verdict {
        let verdicts = (0..seconds * 1000 / FRAME_MS).map(|_| {
            let [width, height] = SIZE;
            let data = rows(width, height, |x, y| {
                let noise = (self.random.next_u32() % (2 * grain + 1)) as f32 - grain as f32;
                (scene(x as f32, y as f32, self.frame) + noise) as u8
            });
            self.frame += 1;
            self.judge.assess(&Plane { data: &data, width, height, stride: width }, self.frame * FRAME_MS).1
        });
        verdicts.fold(Verdict::Clear, |_, verdict| verdict)
    }
}

#[test]
fn each_fault_is_doubted_then_named_and_then_clears_even_under_a_clock() {
    let smudges = |x: f32, y: f32, frame| {
        let cover = ((x / 9.0).sin() * (y / 17.0).sin() + 0.5).clamp(0.0, 1.0);
        if y < 110.0 { 150.0 - 120.0 * cover } else { room(x, y, frame) }
    };
    let faults: [(PictureFault, Scene<'_>, u32); 7] = [
        (Covered, &|x, y, _| 90.0 + (x + y) / 16.0, 4),
        (Dark, &|_, _, _| 17.0, 2),
        (Dark, &|x, y, frame| 16.0 + (room(x, y, frame) - 16.0) * 0.11, 1),
        (Noisy, &room, 80),
        (Blurred, &|x, y, _| shelves(x, y, 16.0), 1),
        (Dirty, &smudges, 1),
        (
            Flickering,
            &|x, y, frame| room(x, y, frame) * (1.0 + 0.3 * (y / 20.0 + 2.0 * frame as f32).sin()),
            1,
        ),
    ];
    for (fault, scene, grain) in faults {
        let (mut bench, scene) = (Bench::new(true), with_clock(scene));
        assert_eq!(bench.show(&with_clock(room), 3, 3), Verdict::Clear);
        assert_eq!(
            bench.show(&scene, grain, if is_poor(fault) { 4 } else { 2 }),
            Verdict::Doubted,
            "{fault}"
        );
        assert_eq!(bench.show(&scene, grain, 5), Verdict::Faulty(fault));
        assert_eq!(bench.show(&room, 3, if is_poor(fault) { 4 } else { 2 }), Verdict::Clear, "{fault}");
    }
}

#[test]
fn dim_light_a_switched_lamp_and_some_grain_are_no_faults() {
    let mut bench = Bench::new(true);
    assert_eq!(bench.show(&room, 30, 4), Verdict::Clear);
    assert_eq!(bench.show(&|x, y, frame| 16.0 + (room(x, y, frame) - 16.0) * 0.25, 1, 3), Verdict::Clear);
    assert_eq!(bench.show(&room, 2, 3), Verdict::Clear);
}

#[test]
fn a_larger_picture_may_be_blurred_by_more_pixels() {
    let (mut judge, [width, height]) = (Judge::new(false), [1920, 64]);
    let data = rows(width, height, |x, y| shelves(x as f32 / 3.0, y as f32 * 3.0, 2.5) as u8);
    let luma = Plane { data: &data, width, height, stride: width };
    let verdicts: Vec<_> = (0..40).map(|frame| judge.assess(&luma, frame * FRAME_MS).1).collect();
    assert_eq!(verdicts.last(), Some(&Verdict::Clear));
}

#[test]
fn a_grainy_picture_that_stops_is_soon_frozen_and_stays_so_through_a_key_frame() {
    let mut bench = Bench::new(false);
    assert_eq!(bench.show(&with_clock(room), 3, 4), Verdict::Clear);
    assert_eq!(bench.show(&with_clock(room), 0, 3), Verdict::Doubted);
    assert_eq!(bench.show(&with_clock(room), 0, 2), Verdict::Faulty(Frozen));
    assert_eq!(bench.show(&with_clock(|x, y, _| room(x, y, 0) + 1.0), 0, 1), Verdict::Faulty(Frozen));
    assert_eq!(bench.show(&with_clock(room), 3, 3), Verdict::Clear);
}

#[test]
fn a_picture_without_grain_freezes_late_and_only_from_a_camera() {
    let mut camera = Bench::new(true);
    assert_eq!(camera.show(&with_clock(room), 0, 29), Verdict::Doubted);
    assert_eq!(camera.show(&with_clock(room), 0, 2), Verdict::Faulty(Frozen));
    assert_eq!(Bench::new(false).show(&room, 0, 31), Verdict::Clear);
}
