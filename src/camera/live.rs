//! Keeps a camera open for ever: notices a stall or an unplug, reopens it, and keeps one timeline.

use std::time::{Duration, Instant};

use anyhow::{Result, bail};

use super::{CaptureCounters, Picture, Reader, Step};

/// A camera that gives no sound frame for this long is reopened.
const STALL: Duration = Duration::from_secs(2);
const RETRY: Duration = Duration::from_millis(500);
/// How long a frame can wait in a driver's queue. A stamp that is further ahead is wrong.
const STAMP_SLACK: Duration = Duration::from_secs(1);

/// An open camera. Any error ends it.
pub trait Camera {
    /// Waits for the newest sound frame, and gives the camera's own stamp for it. It may return
    /// early with none.
    fn wait(&mut self, timeout: Duration, counters: &mut CaptureCounters) -> Result<Option<Duration>>;

    fn picture(&self) -> Picture<'_>;

    /// The next frame may keep the last picture if it is stamped less than this after the latest one.
    fn rest_for(&mut self, _rest: Duration) {}

    fn is_resting(&self) -> bool {
        false
    }

    /// A pixel's width over its height.
    fn pixel_aspect(&self) -> f64 {
        1.0
    }

    /// The latest complaints of the program behind it, if there is one.
    fn last_words(&self) -> String {
        String::new()
    }

    /// How long its first frame may take.
    fn warm_up(&self) -> Duration;

    /// What it is and how it was set up, for the log.
    fn description(&self) -> &str;
}

/// The system around [`Live`], which tests replace.
pub trait Host {
    fn open(&mut self) -> Result<Box<dyn Camera>>;

    fn now(&self) -> Instant {
        Instant::now()
    }

    fn sleep(&self, duration: Duration) {
        std::thread::sleep(duration);
    }
}

struct Session {
    camera: Box<dyn Camera>,
    deadline: Instant,
    last_stamp: Option<Duration>,
}

pub struct Live<H> {
    host: H,
    fps: f64,
    session: Option<Session>,
    /// The latest frame's place on the timeline, and when it came.
    latest: Option<(Duration, Instant)>,
    /// Nothing is dated before something that was already reported.
    reported: Duration,
    trouble: Option<String>,
    counters: CaptureCounters,
}

impl<H: Host> Live<H> {
    pub fn new(host: H, fps: f64) -> Self {
        let counters = CaptureCounters::default();
        Self { host, fps, session: None, latest: None, reported: Duration::ZERO, trouble: None, counters }
    }

    /// The next frame's time, or none if a reopened camera is still warming up.
    fn next_frame(&mut self) -> Result<Option<Duration>> {
        let session = match &mut self.session {
            Some(session) => session,
            closed => {
                let camera = self.host.open()?;
                log::debug!("opened {}", camera.description());
                let deadline = self.host.now() + camera.warm_up();
                closed.insert(Session { camera, deadline, last_stamp: None })
            }
        };
        // At start-up there is nothing to report until the camera has had its chance.
        let is_first_try = self.latest.is_none() && self.trouble.is_none();
        let patience = if is_first_try { session.camera.warm_up().max(STALL) } else { STALL };
        // After a pause of our own, frames may be waiting although the deadline has passed.
        let give_up = session.deadline.clamp(self.host.now() + RETRY, self.host.now() + patience);
        let stamp = loop {
            let timeout = give_up.saturating_duration_since(self.host.now());
            match session.camera.wait(timeout, &mut self.counters)? {
                Some(stamp) => break stamp,
                None if self.host.now() < give_up => {}
                None if give_up < session.deadline => return Ok(None),
                None => {
                    let (name, words) = (session.camera.description(), session.camera.last_words());
                    bail!(
                        "{name} has stopped sending frames{}{words}",
                        if words.is_empty() { "" } else { ": " }
                    )
                }
            }
        };
        let now = self.host.now();
        let last_stamp = session.last_stamp.replace(stamp);
        session.deadline = now + STALL;
        if last_stamp.is_none() {
            log::info!("camera: {}", session.camera.description());
        }
        // The camera's stamps are free of our own delays, but some drivers leave them at zero.
        let time = self.latest.map_or(Duration::ZERO, |(time, came)| {
            let stamped = last_stamp.and_then(|last| stamp.checked_sub(last));
            let step = stamped.filter(|step| !step.is_zero() && *step <= now - came + STAMP_SLACK);
            (time + step.unwrap_or(now - came)).max(self.reported + Duration::from_millis(1))
        });
        self.latest = Some((time, now));
        Ok(Some(time))
    }

    fn lose(&mut self, error: &anyhow::Error) {
        if self.session.take().is_some_and(|session| session.last_stamp.is_some()) {
            self.counters.losses += 1;
        }
        let trouble = format!("{error:#}");
        if self.trouble.as_ref() != Some(&trouble) {
            log::warn!("no camera: {trouble}");
        }
        self.trouble = Some(trouble);
        self.host.sleep(RETRY);
    }

    fn no_camera(&mut self) -> Step {
        self.reported = self.latest.map_or(Duration::ZERO, |(time, came)| time + (self.host.now() - came));
        Step::NoCamera { time_ms: self.reported.as_millis() as u64 }
    }
}

impl<H: Host> Reader for Live<H> {
    fn advance(&mut self) -> Result<Step> {
        match self.next_frame() {
            Ok(Some(time)) => {
                (self.reported, self.trouble) = (time, None);
                return Ok(Step::Frame { time_ms: time.as_millis() as u64 });
            }
            Ok(None) => {}
            Err(error) => self.lose(&error),
        }
        Ok(self.no_camera())
    }

    fn picture(&self) -> Picture<'_> {
        self.session.as_ref().expect("a frame has just come from it").camera.picture()
    }

    fn rest_until(&mut self, time_ms: u64) {
        if let Some((session, (latest, _))) = self.session.as_mut().zip(self.latest) {
            session.camera.rest_for(Duration::from_millis(time_ms).saturating_sub(latest));
        }
    }

    fn is_resting(&self) -> bool {
        self.session.as_ref().is_some_and(|session| session.camera.is_resting())
    }

    fn fps(&self) -> f64 {
        self.fps
    }

    fn pixel_aspect(&self) -> f64 {
        self.session.as_ref().map_or(1.0, |session| session.camera.pixel_aspect())
    }

    fn is_live(&self) -> bool {
        true
    }

    fn counters(&self) -> CaptureCounters {
        self.counters
    }

    fn camera(&self) -> Result<&str, &str> {
        let streaming = self.session.as_ref().filter(|session| session.last_stamp.is_some());
        streaming
            .map(|session| session.camera.description())
            .ok_or(self.trouble.as_deref().unwrap_or("it has not been opened"))
    }
}

#[cfg(test)]
mod tests {
    use std::cell::{Cell, RefCell};
    use std::collections::VecDeque;
    use std::rc::Rc;

    use super::*;

    /// What happens next, on simulated time.
    #[derive(Clone, Copy)]
    enum Cue {
        Frame { after_ms: u64, stamp_ms: u64 },
        Silence,
        Unplugged,
    }
    use Cue::*;

    #[derive(Clone)]
    struct Stage {
        now: Rc<Cell<Instant>>,
        cues: Rc<RefCell<VecDeque<Cue>>>,
        openings: Rc<Cell<u32>>,
    }

    impl Host for Stage {
        fn open(&mut self) -> Result<Box<dyn Camera>> {
            if self.cues.borrow_mut().pop_front_if(|cue| matches!(cue, Unplugged)).is_some() {
                bail!("not found");
            }
            self.openings.set(self.openings.get() + 1);
            Ok(Box::new(self.clone()))
        }

        fn now(&self) -> Instant {
            self.now.get()
        }

        fn sleep(&self, duration: Duration) {
            self.now.set(self.now() + duration);
        }
    }

    impl Camera for Stage {
        fn wait(&mut self, timeout: Duration, _: &mut CaptureCounters) -> Result<Option<Duration>> {
            let cue = self.cues.borrow_mut().pop_front().unwrap();
            let (passed, stamp) = match cue {
                Frame { after_ms, stamp_ms } => {
                    (Duration::from_millis(after_ms), Some(Duration::from_millis(stamp_ms)))
                }
                Silence => (timeout, None),
                Unplugged => bail!("no such device"),
            };
            self.sleep(passed);
            Ok(stamp)
        }

        fn picture(&self) -> Picture<'_> {
            unreachable!("these tests look only at times")
        }

        fn warm_up(&self) -> Duration {
            Duration::from_secs(4)
        }

        fn description(&self) -> &str {
            "the stage's camera"
        }
    }

    fn frame(after_ms: u64, stamp_ms: u64) -> Cue {
        Frame { after_ms, stamp_ms }
    }

    /// Each step's time, `Ok` for a frame; then the openings and the losses.
    fn play(cues: &[Cue]) -> (Vec<Result<u64, u64>>, u32, u64) {
        let cues = Rc::new(RefCell::new(cues.iter().copied().collect()));
        let stage = Stage { now: Rc::new(Cell::new(Instant::now())), cues, openings: Rc::default() };
        let mut live = Live::new(stage.clone(), 25.0);
        let mut steps = Vec::new();
        while !stage.cues.borrow().is_empty() {
            steps.push(match live.advance().unwrap() {
                Step::Frame { time_ms } => Ok(time_ms),
                Step::NoCamera { time_ms } => Err(time_ms),
                Step::End => panic!("a camera never ends"),
            });
        }
        (steps, stage.openings.get(), live.counters().losses)
    }

    #[test]
    fn times_follow_the_stamps_when_the_rate_sags_and_delivery_jitters() {
        let cues = [frame(900, 7000), frame(70, 7033), frame(1, 7066), frame(90, 7191)];
        assert_eq!(play(&cues), (vec![Ok(0), Ok(33), Ok(66), Ok(191)], 1, 0));
    }

    #[test]
    fn stamps_that_stand_still_go_back_or_leap_give_way_to_the_clock() {
        let cues = [frame(0, 500), frame(40, 500), frame(40, 100), frame(40, 9_000_000), frame(0, 9_000_000)];
        assert_eq!(play(&cues).0, [Ok(0), Ok(40), Ok(80), Ok(120), Ok(121)]);
    }

    #[test]
    fn a_stalled_camera_is_reopened_on_the_same_timeline() {
        let cues = [frame(0, 100), frame(40, 140), Silence, frame(300, 0), frame(40, 40)];
        assert_eq!(play(&cues), (vec![Ok(0), Ok(40), Err(2540), Ok(2840), Ok(2880)], 2, 1));
    }

    #[test]
    fn a_slow_starter_is_given_its_warm_up_and_no_more() {
        assert_eq!(play(&[Unplugged, Silence, frame(1500, 0)]), (vec![Err(0), Err(0), Ok(0)], 1, 0));
        assert_eq!(play(&[Unplugged, Silence, Silence, frame(0, 0)]).1, 2);
    }

    #[test]
    fn an_unplugged_camera_is_sought_for_as_long_as_it_takes() {
        let cues = [&[frame(0, 0)][..], &[Unplugged; 10_000], &[frame(0, 0)]].concat();
        let (steps, openings, losses) = play(&cues);
        assert_eq!((steps.last(), openings, losses), (Some(&Ok(5_000_001)), 2, 1));
    }

    #[test]
    fn times_pass_32_bits() {
        let month_ms = 30 * 24 * 3_600_000;
        let cues = [
            frame(0, 0),
            frame(month_ms, month_ms),
            frame(month_ms, 2 * month_ms),
            frame(40, 2 * month_ms + 40),
        ];
        assert_eq!(play(&cues).0.last(), Some(&Ok(5_184_000_040)));
    }
}
