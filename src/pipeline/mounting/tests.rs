use std::{fs, iter};

use lookcam_record::filled;
use lookcam_tracker::{Fx, Person};
use rand_core::Rng;
use rand_pcg::Pcg32;

use super::*;
use crate::camera::{Capture, Picture, Plane, Verdict};

const SIZE: [usize; 2] = [640, 360];
/// Of a lens of 66 degrees.
const FOCAL: f64 = 492.8;

fn between(random: &mut Pcg32, low: f64, high: f64) -> f64 {
    low + (high - low) * f64::from(random.next_u32()) / f64::from(u32::MAX)
}

/// The rows of someone who crosses the view of a camera with this height and pitch, ten a second.
fn crossing(id: u32, [height_m, pitch_deg]: [f64; 2], random: &mut Pcg32) -> Vec<Person> {
    let scale = if id.is_multiple_of(4) { between(random, 0.6, 0.8) } else { between(random, 0.93, 1.07) };
    let head_m = 0.245 * scale * between(random, 0.94, 1.06);
    let (from, drift) = (between(random, 0.9, 2.8) * height_m, between(random, -0.02, 0.02));
    let row_of = |up_m: f64, z: f64, more: f64| {
        180.0 + FOCAL * (((height_m - up_m) / z).atan() - pitch_deg.to_radians() + more).tan()
    };
    let person = |step: u32| {
        let z = from + drift * f64::from(step);
        let half = head_m / z.hypot(height_m - 1.61 * scale) / 2.0;
        let [top, chin] = [-half, half].map(|more| row_of(1.61 * scale, z, more));
        let rect = |bottom: f64| {
            let [x, y, width, height] =
                [60.0 + 15.0 * f64::from(step), top, chin - top, bottom.min(360.0) - top];
            Rect {
                x: Fx::from_num(x),
                y: Fx::from_num(y),
                width: Fx::from_num(width),
                height: Fx::from_num(height),
            }
        };
        filled!(Person { id, head: Some(rect(chin)), body: rect(row_of(0.0, z - 0.31, 0.0)) })
    };
    (0..30).map(person).collect()
}

#[test]
fn a_survey_finds_low_and_high_cameras_despite_children() {
    let mut random = Pcg32::new(1, 1);
    for mounting in [[1.2, -5.0], [1.7, 8.0], [2.3, 20.0], [3.0, 25.0]] {
        let mut survey = Survey::new(&CameraConfig::default());
        for id in 1..=40 {
            assert!(id > LEAST_PEOPLE || survey.estimate().is_none());
            for (step, person) in crossing(id, mounting, &mut random).iter().enumerate() {
                survey.see(person, SIZE, 100 * step as u64);
            }
            survey.finish();
        }
        let found = survey.estimate().unwrap();
        let is_near =
            (found.height_m - mounting[0]).abs() < 0.2 && (found.pitch_down_deg - mounting[1]).abs() < 3.0;
        assert!(is_near, "{found:?} for {mounting:?}");
    }
}

#[test]
fn people_who_stand_still_say_nothing() {
    let (mut survey, mut random) = (Survey::new(&CameraConfig::default()), Pcg32::new(1, 1));
    for id in 1..=20 {
        let person = crossing(id, [1.7, 8.0], &mut random)[10];
        (0..50).for_each(|step| survey.see(&person, SIZE, 100 * step));
    }
    survey.finish();
    assert_eq!((survey.people(), survey.estimate()), (0, None));
}

/// The demo's first frame, as a camera that is turned by these degrees of pan, tilt and roll would see it.
fn room([pan, tilt, roll]: [f64; 3]) -> Vec<u8> {
    let (_, mut source) = crate::camera::demo::clip().unwrap();
    let Ok(Capture::Frame(first)) = source.capture() else { panic!("the demo has no frame") };
    let turn = |a: f64, b: f64, degrees: f64| {
        let (sine, cosine) = degrees.to_radians().sin_cos();
        (a * cosine + b * sine, b * cosine - a * sine)
    };
    let pixel = |index: usize| {
        let (x, y) = turn((index % 640) as f64 - 320.0, (index / 640) as f64 - 180.0, roll);
        let (x, z) = turn(x, FOCAL, pan);
        let (y, z) = turn(y, z, tilt);
        let [x, y] = [320.0 + FOCAL * x / z, 180.0 + FOCAL * y / z];
        first.picture.luma.row((y as usize).min(359))[(x as usize).min(639)]
    };
    (0..640 * 360).map(pixel).collect()
}

fn changed(luma: &[u8], change: impl Fn(usize, usize, f64) -> f64) -> Vec<u8> {
    luma.iter()
        .enumerate()
        .map(|(index, &luma)| change(index % 640, index / 640, luma.into()) as u8)
        .collect()
}

/// A monitor that gets a frame every five seconds.
struct Kiosk {
    monitor: MountingMonitor,
    vitals: SharedVitals,
    time_ms: u64,
}

impl Kiosk {
    fn start(config: &Config) -> Self {
        let vitals = SharedVitals::default();
        Self { monitor: MountingMonitor::open(config, &vitals), vitals, time_ms: 0 }
    }

    fn finding(&self) -> Mounting {
        self.vitals.get().mounting
    }

    fn show(&mut self, data: &[u8], seconds: u64, body: Option<Rect>) -> Mounting {
        let brightness =
            (data.iter().step_by(97).map(|&luma| usize::from(luma)).sum::<usize>() * 97 / data.len()) as u8;
        let picture = Picture { luma: Plane { data, width: 640, height: 360, stride: 640 }, chroma: None };
        for _ in 0..seconds / 5 {
            let captured =
                CapturedFrame { picture, time_ms: self.time_ms, brightness, verdict: Verdict::Clear };
            self.monitor.frame(&captured, &mut body.into_iter());
            self.monitor.publish();
            self.time_ms += 5000;
        }
        self.finding()
    }
}

#[test]
fn a_turn_of_ten_degrees_or_a_ceiling_raises_the_alarm_and_turning_back_ends_it() {
    let (home, mut kiosk) = (room([0.0; 3]), Kiosk::start(&Config::default()));
    let ceiling = changed(&home, |x, y, _| 220.0 - (x as f64 - 200.0).hypot(y as f64) / 4.0);
    let turns = [[10.0, 0.0, 0.0], [-10.0, 0.0, 0.0], [0.0, 10.0, 0.0], [0.0, -10.0, 0.0], [0.0, 0.0, 10.0]];
    for (index, view) in turns.map(room).iter().chain([&ceiling]).enumerate() {
        assert_eq!(kiosk.show(&home, 20, None), Mounting::UNKNOWN, "before view {index}");
        assert_eq!(kiosk.show(view, 120, None), Mounting::UNKNOWN, "early in view {index}");
        assert_eq!(kiosk.show(view, 60, None), Mounting::MOVED, "view {index}");
    }
    assert!(kiosk.vitals.get().mounting_note.unwrap().contains("has been turned"));
}

#[test]
fn light_crowds_and_a_nudge_raise_no_alarm() {
    let (home, mut random) = (room([0.0; 3]), Pcg32::new(2, 1));
    let mut kiosk = Kiosk::start(&Config::default());
    kiosk.show(&home, 20, None);
    let shadows = changed(&home, |x, y, luma| if (x / 100 + y / 140) % 2 == 0 { luma } else { luma / 2.0 });
    let dusk = changed(&home, |x, _, luma| luma * (0.3 + x as f64 / 1500.0));
    let exit_sign = changed(&home, |x, y, _| if x < 90 && y < 60 { 200.0 } else { 20.0 });
    for (index, view) in [shadows, dusk, exit_sign, room([1.5, 1.0, 0.0])].iter().enumerate() {
        assert_eq!(kiosk.show(view, 200, None), Mounting::UNKNOWN, "view {index}");
    }

    let coat =
        changed(&home, |x, y, luma| if x < 560 { ((x / 30 * 71 + y / 25 * 113) % 200) as f64 } else { luma });
    let body = Rect { x: Fx::ZERO, y: Fx::ZERO, width: Fx::from_num(560), height: Fx::from_num(360) };
    assert_eq!(kiosk.show(&coat, 200, Some(body)), Mounting::UNKNOWN);
    for _ in 0..40 {
        let coats: Vec<u8> = iter::repeat_with(|| random.next_u32() as u8).take(32 * 18).collect();
        let crowd: Vec<u8> = (0..360 * 32).flat_map(|run| [coats[run / 640 * 32 + run % 32]; 20]).collect();
        assert_eq!(kiosk.show(&crowd, 5, None), Mounting::UNKNOWN);
    }
}

#[test]
fn the_alarm_outlives_a_restart_until_the_camera_is_set_up_anew() {
    let (folder, mut config) = (tempfile::tempdir().unwrap(), Config::default());
    config.outbox.dir = Some(folder.path().into());
    let (home, turned) = (room([0.0; 3]), room([10.0, 0.0, 0.0]));
    for (view, seconds, expected) in [(&home, 20, Mounting::UNKNOWN), (&turned, 180, Mounting::MOVED)] {
        let mut kiosk = Kiosk::start(&config);
        assert_eq!(kiosk.show(view, seconds, None), expected);
        // Without closing, as in a power cut.
        kiosk.monitor.memory.as_mut().unwrap().wait();
    }
    config.records.health_s += 1;
    assert_eq!(Kiosk::start(&config).finding(), Mounting::MOVED);

    let path = folder.path().join("mounting.bin");
    let kept = fs::read(&path).unwrap();
    assert!(kept.len() < 1000);
    let mut random = Pcg32::new(3, 1);
    for round in 0..100 {
        let (mut damaged, at) = (kept.clone(), random.next_u32() as usize % kept.len());
        damaged[at] ^= 1 << (round % 8);
        fs::write(&path, &damaged[..if round % 2 == 0 { at } else { kept.len() }]).unwrap();
        assert_eq!(Kiosk::start(&config).finding(), Mounting::UNKNOWN);
    }
    fs::write(&path, kept).unwrap();
    config.camera.yaw_deg = 10.0;
    assert_eq!(Kiosk::start(&config).finding(), Mounting::UNKNOWN);
    config.camera.yaw_deg = 0.0;
    forget(folder.path()).unwrap();
    assert_eq!(Kiosk::start(&config).finding(), Mounting::UNKNOWN);
}

#[test]
fn a_wrong_height_or_pitch_is_found_out_and_remembered() {
    let (folder, home) = (tempfile::tempdir().unwrap(), room([0.0; 3]));
    for (stated, expected) in [
        ([1.7, 8.0], Mounting::OK),
        ([1.8, 10.0], Mounting::OK),
        ([1.7, 20.0], Mounting::DISAGREES),
        ([2.5, 8.0], Mounting::DISAGREES),
    ] {
        let (mut config, mut random) = (Config::default(), Pcg32::new(4, 1));
        [config.camera.height_m, config.camera.pitch_down_deg] = stated.map(Some);
        config.outbox.dir = Some(folder.path().into());
        let mut kiosk = Kiosk::start(&config);
        for id in 1..=20 {
            kiosk.show(&home, 10, None);
            for (step, person) in crossing(id, [1.7, 8.0], &mut random).into_iter().enumerate() {
                kiosk.monitor.event(&Event::Row {
                    frame: 0,
                    time_ms: kiosk.time_ms + 100 * step as u64,
                    person,
                });
            }
        }
        kiosk.monitor.close();
        assert_eq!([kiosk.finding(), Kiosk::start(&config).finding()], [expected; 2], "{stated:?}");
        assert_eq!(kiosk.vitals.get().mounting_note.is_some(), expected == Mounting::DISAGREES);
    }
}
