//! The demo clip, ways to alter it, and a replay that gathers what the tracker says.

use std::sync::LazyLock;

use lookcam_tracker::*;
use zune_jpeg::JpegDecoder;
use zune_jpeg::zune_core::{bytestream::ZCursor, colorspace::ColorSpace, options::DecoderOptions};

pub const FRAME_MS: u64 = 80;
/// From `demo/looks.csv`, as start and end.
pub const TRUE_LOOKS: [[u64; 2]; 3] = [[2280, 4120], [7600, 9600], [10_600, 12_120]];
/// The first person is alone, and looks at the display.
pub const LOOKING: usize = 40;

#[derive(Clone)]
pub struct Picture {
    pub width: usize,
    pub height: usize,
    pub pixels: Vec<[u8; 3]>,
}

pub static DEMO: LazyLock<Vec<Picture>> = LazyLock::new(|| {
    let clip = include_bytes!("../../../../demo/clip.mjpeg");
    let starts = (0..clip.len()).filter(|&at| clip[at..].starts_with(&[0xff, 0xd8, 0xff]));
    let options = DecoderOptions::default().jpeg_set_out_colorspace(ColorSpace::YCbCr);
    let decode =
        |at: usize| JpegDecoder::new_with_options(ZCursor::new(&clip[at..]), options).decode().unwrap();
    starts.map(|at| Picture { width: 640, height: 360, pixels: decode(at).as_chunks().0.to_vec() }).collect()
});

impl Picture {
    pub fn drawn(width: usize, height: usize, mut pixel: impl FnMut(usize, usize) -> [u8; 3]) -> Self {
        let mut pixels = Vec::with_capacity(width * height);
        (0..height).for_each(|y| pixels.extend((0..width).map(|x| pixel(x, y))));
        Self { width, height, pixels }
    }

    pub fn at(&self, x: usize, y: usize) -> [u8; 3] {
        self.pixels[y.min(self.height - 1) * self.width + x.min(self.width - 1)]
    }

    /// With luma times `percent`, which may vary across the picture.
    pub fn lit(&self, percent: impl Fn(usize) -> usize) -> Self {
        Self::drawn(self.width, self.height, |x, y| {
            let [luma, blue, red] = self.at(x, y);
            [(usize::from(luma) * percent(x) / 100).min(255) as u8, blue, red]
        })
    }
}

pub fn stated_site() -> Settings {
    let mut settings = Settings::default();
    (settings.camera.height_m, settings.camera.pitch_down_deg) = (Some(Fx::lit("1.7")), Some(Fx::lit("8")));
    settings.targets[0].centre_m = Some([0.0, 1.2, 0.0].map(Fx::from_num));
    settings
}

#[derive(Default)]
pub struct Outcome {
    pub events: Vec<Event>,
    pub looks: Vec<Look>,
    pub visits: Vec<Visit>,
    /// With their frame's time.
    pub rows: Vec<(u64, Person)>,
    /// The longest that a row came after its frame.
    pub latest_row_ms: u64,
    pub counters: Counters,
    pub screens: Vec<Screen>,
}

pub fn replay_timed(settings: &Settings, frames: impl Iterator<Item = (u64, Picture)>) -> Outcome {
    let mut frames = frames.peekable();
    let (width, height) = frames.peek().map(|(_, first)| (first.width, first.height)).unwrap();
    let mut workspace = vec![u64::MAX; Tracker::workspace_words(width, height).unwrap()];
    run(Tracker::new(settings, Tables::built_in().unwrap(), width, height, &mut workspace).unwrap(), frames)
}

pub fn run(mut tracker: Tracker<'_>, frames: impl Iterator<Item = (u64, Picture)>) -> Outcome {
    let mut outcome = Outcome::default();
    for (time_ms, picture) in frames {
        let Picture { width, height, .. } = picture;
        let luma: Vec<u8> = picture.pixels.iter().map(|pixel| pixel[0]).collect();
        let half = Picture::drawn(width / 2, height / 2, |x, y| picture.at(2 * x, 2 * y));
        let chroma = [1, 2].map(|channel| Vec::from_iter(half.pixels.iter().map(|pixel| pixel[channel])));
        let [blue, red] =
            chroma.each_ref().map(|plane| Plane::new(plane, half.width, half.height, half.width).unwrap());
        let frame = Frame::yuv420(Plane::new(&luma, width, height, width).unwrap(), blue, red).unwrap();
        tracker
            .process(&frame, time_ms, &mut |event| {
                if let Event::Row { time_ms: shown_ms, .. } = event {
                    outcome.latest_row_ms = outcome.latest_row_ms.max(time_ms.saturating_sub(shown_ms));
                }
                outcome.events.push(event);
            })
            .unwrap();
    }
    tracker.finish(&mut |event| outcome.events.push(event));
    for event in &outcome.events {
        match *event {
            Event::Look(look) => outcome.looks.push(look),
            Event::Visit(visit) => outcome.visits.push(visit),
            Event::Row { time_ms, person, .. } => outcome.rows.push((time_ms, person)),
            _ => {}
        }
    }
    Outcome { counters: tracker.counters(), screens: tracker.screens().collect(), ..outcome }
}

pub fn replay(settings: &Settings, frames: impl Iterator<Item = Picture>) -> Outcome {
    replay_timed(settings, (0..).step_by(FRAME_MS as usize).zip(frames))
}

impl Outcome {
    #[track_caller]
    pub fn assert_is_the_demo(&self) {
        assert_eq!((self.visits.len(), self.looks.len()), (4, 3), "{:?} {:?}", self.visits, self.looks);
        for [start_ms, end_ms] in TRUE_LOOKS {
            let is_it = |look: &Look| {
                look.start_ms.abs_diff(start_ms)
                    + (look.start_ms + u64::from(look.duration_ms)).abs_diff(end_ms)
                    < 700
            };
            assert!(self.looks.iter().any(is_it), "no look from {start_ms} ms in {:?}", self.looks);
        }
    }
}
