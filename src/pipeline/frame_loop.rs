//! The loop: capture a frame, track it, and pass on what happened.

use std::time::Instant;

use anyhow::Result;
use lookcam_tracker::{Event, Settings, Tables, Tracker};

use super::doubt::Doubt;
use super::governor::Governor;
use super::health::HealthMonitor;
use super::hints::PeerHints;
use super::mounting::MountingMonitor;
use super::reporter::{Origin, Reporter};
use super::screens::ScreenMemory;
use super::sight::Sight;
use super::threads::Pool;
use crate::camera::shared::SharedFrames;
use crate::camera::{Capture, CapturedFrame, Source};
use crate::config::Config;
use crate::delivery::Output;
use crate::device::shutdown::Shutdown;
use crate::device::vitals::SharedVitals;

/// Without frames for this long, open visits are closed rather than left until the camera returns.
const ABANDON_AFTER_MS: u64 = 3000;

/// Watches the loop from its own thread, so on a camera it must be quick. An error ends the run.
pub trait Observer {
    /// A frame has come, and the tracker is about to see it.
    fn captured(&mut self, _shot: &CapturedFrame<'_>) -> Result<()> {
        Ok(())
    }

    /// Rows count frames from the start of the run.
    fn event(&mut self, _event: &Event) -> Result<()> {
        Ok(())
    }

    /// The frame's records have been made.
    fn tracked(&mut self, _shot: &CapturedFrame<'_>, _tracker: &Tracker<'_>) -> Result<()> {
        Ok(())
    }

    /// There will be no more frames or events.
    fn finish(&mut self) -> Result<()> {
        Ok(())
    }
}

impl Observer for SharedFrames {
    fn captured(&mut self, shot: &CapturedFrame<'_>) -> Result<()> {
        self.offer(shot);
        Ok(())
    }
}

pub struct Pipeline<'a> {
    pub reporter: Reporter,
    doubt: Doubt,
    health: HealthMonitor,
    mounting: MountingMonitor,
    hints: PeerHints,
    /// `None` in a replay, whose records must not depend on the speed of the machine.
    governor: Option<Governor>,
    /// `None` in a replay too, and without a folder to keep things in.
    screens: Option<ScreenMemory>,
    observers: Vec<&'a mut dyn Observer>,
    /// `None` in a replay, which reads no clock.
    started: Option<Instant>,
    /// How many frames this tracker has not had: those of earlier trackers, and those that were unusable.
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
        // Before the first health record, which tells of an alarm from before a restart.
        let mounting = MountingMonitor::open(config, vitals);
        Ok(Self {
            hints: PeerHints::open(config, &origin)?,
            governor: is_live.then(|| Governor::new(source.fps())),
            reporter: Reporter::open(config, origin, output, vitals)?,
            health: HealthMonitor::new(vitals.clone(), is_live, source.fps()),
            doubt: Doubt::new(),
            mounting,
            screens: config.outbox.dir.as_deref().filter(|_| is_live).map(ScreenMemory::open),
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
        self.mounting.close();
        let closed = self.reporter.close();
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
        if let Some(memory) = &self.screens {
            settings.screens = memory.saved().clone();
        }
        let pool = Pool::on_every_core()?;
        let mut capture = source.capture();
        loop {
            let size = match &capture {
                Ok(Capture::Frame(captured)) => size_of(captured),
                Ok(Capture::NoCamera { time_ms }) if !self.must_stop(shutdown) => {
                    self.no_camera(*time_ms, None);
                    self.health.explain(source.camera().err());
                    capture = source.capture();
                    continue;
                }
                _ => return capture.map(drop),
            };
            let mut workspace = vec![0; Tracker::workspace_words(size.0, size.1)?];
            let mut tracker = Tracker::new(&settings, tables, size.0, size.1, &mut workspace)?;
            tracker.lend_threads(&pool);
            loop {
                match &capture {
                    Ok(Capture::Frame(captured)) if size_of(captured) == size => {
                        self.frame(captured, &mut tracker)
                    }
                    Ok(Capture::NoCamera { time_ms }) => self.no_camera(*time_ms, Some(&mut tracker)),
                    _ => break,
                }
                source.rest_until(tracker.rests_until_ms());
                self.health.count(source.counters());
                self.health.explain(source.camera().err());
                capture = if self.must_stop(shutdown) { Ok(Capture::End) } else { source.capture() };
            }
            tracker.finish(&mut |event| self.event(event));
            self.doubt.dismiss(&mut |event| self.reporter.event(event));
            settings.first_person = tracker.next_person();
            settings.screens = tracker.screens().collect();
            self.screens.iter_mut().for_each(|memory| memory.close(&settings.screens));
            self.earlier_frames = self.health.retire(&tracker);
        }
    }

    fn must_stop(&self, shutdown: &Shutdown) -> bool {
        shutdown.is_requested() || self.outcome.is_err() || self.reporter.has_failed()
    }

    fn frame(&mut self, captured: &CapturedFrame<'_>, tracker: &mut Tracker<'_>) {
        let began = self.started.map(|_| Instant::now());
        self.reporter.identify_input(captured.picture.luma.data, true);
        self.tell(|observer| observer.captured(captured));
        let sight = self.health.frame(captured).max(self.mounting.sight());
        self.advance(captured.time_ms, sight, Some(tracker));
        self.hints.deliver(captured.time_ms, &mut |hint| tracker.receive_hint(hint));
        let frame = captured.picture.frame();
        if captured.verdict.fault().is_some() || self.mounting.sight() == Sight::Blind {
            tracker.finish(&mut |event| self.event(event));
            self.earlier_frames += 1;
        } else if let Err(error) =
            frame.and_then(|frame| tracker.process(&frame, captured.time_ms, &mut |event| self.event(event)))
        {
            self.fail(error.into());
        }
        self.reporter.present(tracker.present());
        self.health.tracked(tracker);
        self.mounting.frame(captured, &mut tracker.people().map(|person| person.body));
        self.screens.iter_mut().for_each(|memory| memory.update(tracker.screens(), captured.time_ms));
        self.tell(|observer| observer.tracked(captured, tracker));
        self.mounting.publish();
        if let Some((governor, began)) = self.governor.as_mut().zip(began) {
            let percent = governor.frame(captured.time_ms, began.elapsed(), self.health.is_hot());
            tracker.set_effort(percent);
            self.health.effort(percent);
        }
    }

    fn no_camera(&mut self, time_ms: u64, mut tracker: Option<&mut Tracker<'_>>) {
        let blind_ms = self.health.no_camera(time_ms);
        if let Some(tracker) = tracker.as_mut().filter(|_| blind_ms >= ABANDON_AFTER_MS) {
            tracker.finish(&mut |event| self.event(event));
        }
        self.advance(time_ms, Sight::Blind, tracker);
        self.reporter.present(std::iter::empty());
    }

    fn advance(&mut self, time_ms: u64, sight: Sight, tracker: Option<&mut Tracker<'_>>) {
        let sight = self.doubt.advance(time_ms, sight);
        if sight == Sight::Clear {
            self.doubt.dismiss(&mut |event| self.reporter.event(event));
        } else if sight == Sight::Blind && self.doubt.is_open() {
            tracker.into_iter().for_each(|tracker| tracker.finish(&mut |event| self.event(event)));
            self.doubt.confirm(&mut |event| self.reporter.event(event));
        }
        let uptime_ms = self.started.map_or(time_ms, |started| started.elapsed().as_millis() as u64);
        self.health.read_temperature(uptime_ms);
        self.reporter.advance(time_ms, sight, uptime_ms);
    }

    fn event(&mut self, mut event: Event) {
        if let Event::Row { frame, .. } = &mut event {
            *frame += self.earlier_frames;
        }
        self.reporter.follow(&event);
        self.doubt.take(event, &mut |event| self.reporter.event(event));
        self.mounting.event(&event);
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

fn size_of(captured: &CapturedFrame<'_>) -> (usize, usize) {
    (captured.picture.width(), captured.picture.height())
}
