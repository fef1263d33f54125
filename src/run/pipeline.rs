//! The loop: capture a frame, track it, and pass on what happened.

use std::time::Instant;

use anyhow::Result;
use lookcam_tracker::{Event, Settings, Tables, Tracker};

use super::gauge::Gauge;
use super::governor::Governor;
use crate::config::Config;
use crate::hints::PeerHints;
use crate::link::Output;
use crate::shutdown::Shutdown;
use crate::source::{Capture, Shot, Source};
use crate::station::{Origin, Station};
use crate::vitals::SharedVitals;

/// Without frames for this long, open visits are closed rather than left until the camera returns.
const ABANDON_AFTER_MS: u64 = 3000;

/// Watches the loop from its own thread, so on a camera it must be quick. An error ends the run.
pub trait Observer {
    /// A frame has come, and the tracker is about to see it.
    fn captured(&mut self, _shot: &Shot<'_>) -> Result<()> {
        Ok(())
    }

    /// Rows count frames from the start of the run.
    fn event(&mut self, _event: &Event) -> Result<()> {
        Ok(())
    }

    /// The frame's records have been made.
    fn tracked(&mut self, _shot: &Shot<'_>, _tracker: &Tracker<'_>) -> Result<()> {
        Ok(())
    }

    /// There will be no more frames or events.
    fn finish(&mut self) -> Result<()> {
        Ok(())
    }
}

pub struct Pipeline<'a> {
    station: Station,
    gauge: Gauge,
    hints: PeerHints,
    /// `None` in a replay, whose records must not depend on the speed of the machine.
    governor: Option<Governor>,
    observers: Vec<&'a mut dyn Observer>,
    /// `None` in a replay, which reads no clock.
    started: Option<Instant>,
    /// How many frames earlier trackers took.
    earlier_frames: u64,
    /// The first failure. The run still closes its visits and sends its records.
    outcome: Result<()>,
}

impl<'a> Pipeline<'a> {
    pub fn open(
        config: &Config,
        source: &Source,
        output: Output,
        vitals: &SharedVitals,
        observers: Vec<&'a mut dyn Observer>,
    ) -> Result<Self> {
        let is_live = source.is_live();
        let origin = Origin::of_this_machine(config, is_live)?;
        if origin.reports_host {
            log::info!("this is device {}, boot {}", origin.device, origin.boot);
        }
        Ok(Self {
            hints: PeerHints::open(config, &origin)?,
            governor: is_live.then(|| Governor::new(source.fps())),
            station: Station::open(config, origin, output, vitals)?,
            gauge: Gauge::new(vitals.clone(), is_live, source.fps()),
            observers,
            started: is_live.then(Instant::now),
            earlier_frames: 0,
            outcome: Ok(()),
        })
    }

    pub fn run(
        mut self,
        source: &mut Source,
        settings: Settings,
        tables: Tables<'_>,
        shutdown: &Shutdown,
    ) -> Result<()> {
        let followed = self.follow(source, settings, tables, shutdown);
        let finished: Vec<_> = self.observers.iter_mut().map(|observer| observer.finish()).collect();
        let closed = self.station.close();
        [followed, self.outcome].into_iter().chain(finished).chain([closed]).collect()
    }

    /// A tracker serves one frame size, so a camera that returns with another gets a new one.
    fn follow(
        &mut self,
        source: &mut Source,
        mut settings: Settings,
        tables: Tables<'_>,
        shutdown: &Shutdown,
    ) -> Result<()> {
        let mut capture = source.capture();
        loop {
            let size = match &capture {
                Ok(Capture::Frame(shot)) => size_of(shot),
                Ok(Capture::NoCamera { time_ms }) if !self.must_stop(shutdown) => {
                    self.no_camera(*time_ms, None);
                    capture = source.capture();
                    continue;
                }
                _ => return capture.map(drop),
            };
            let mut workspace = vec![0; Tracker::workspace_words(size.0, size.1)?];
            let mut tracker = Tracker::new(&settings, tables, size.0, size.1, &mut workspace)?;
            loop {
                match &capture {
                    Ok(Capture::Frame(shot)) if size_of(shot) == size => self.frame(shot, &mut tracker),
                    Ok(Capture::NoCamera { time_ms }) => self.no_camera(*time_ms, Some(&mut tracker)),
                    _ => break,
                }
                self.gauge.count(source.counters());
                capture = if self.must_stop(shutdown) { Ok(Capture::End) } else { source.capture() };
            }
            tracker.finish(&mut |event| self.event(event));
            settings.first_person = tracker.next_person();
            self.earlier_frames = self.gauge.retire(&tracker);
        }
    }

    fn must_stop(&self, shutdown: &Shutdown) -> bool {
        shutdown.is_requested() || self.outcome.is_err() || self.station.has_failed()
    }

    fn frame(&mut self, shot: &Shot<'_>, tracker: &mut Tracker<'_>) {
        let began = self.started.map(|_| Instant::now());
        self.tell(|observer| observer.captured(shot));
        let was_observed = self.gauge.frame(shot);
        self.advance(shot.time_ms, was_observed);
        self.hints.deliver(shot.time_ms, &mut |hint| tracker.receive_hint(hint));
        let frame = shot.picture.frame();
        if let Err(error) =
            frame.and_then(|frame| tracker.process(&frame, shot.time_ms, &mut |event| self.event(event)))
        {
            self.fail(error.into());
        }
        self.gauge.tracked(tracker);
        self.tell(|observer| observer.tracked(shot, tracker));
        if let Some((governor, began)) = self.governor.as_mut().zip(began) {
            let percent = governor.frame(shot.time_ms, began.elapsed(), self.gauge.is_hot());
            tracker.set_effort(percent);
            self.gauge.effort(percent);
        }
    }

    fn no_camera(&mut self, time_ms: u64, tracker: Option<&mut Tracker<'_>>) {
        let blind_ms = self.gauge.no_camera(time_ms);
        if let Some(tracker) = tracker.filter(|_| blind_ms >= ABANDON_AFTER_MS) {
            tracker.finish(&mut |event| self.event(event));
        }
        self.advance(time_ms, false);
    }

    fn advance(&mut self, time_ms: u64, was_observed: bool) {
        let uptime_ms = self.started.map_or(time_ms, |started| started.elapsed().as_millis() as u64);
        self.gauge.read_temperature(uptime_ms);
        self.station.advance(time_ms, was_observed, uptime_ms);
    }

    fn event(&mut self, mut event: Event) {
        if let Event::Row { frame, .. } = &mut event {
            *frame += self.earlier_frames;
        }
        self.station.event(&event);
        self.tell(|observer| observer.event(&event));
    }

    fn tell(&mut self, mut news: impl FnMut(&mut dyn Observer) -> Result<()>) {
        if self.outcome.is_ok() {
            self.outcome = self.observers.iter_mut().try_for_each(|observer| news(*observer));
        }
    }

    fn fail(&mut self, error: anyhow::Error) {
        if self.outcome.is_ok() {
            self.outcome = Err(error);
        }
    }
}

fn size_of(shot: &Shot<'_>) -> (usize, usize) {
    (shot.picture.width(), shot.picture.height())
}
