//! Runs the tracker with the draft of the config, and starts it again when a change calls for that.

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Mutex;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;
use lookcam_tracker::{Settings, Tables};

use super::feed::{self, Feed};
use super::setup::{Seen, Setup};
use super::state::Counting;
use super::{POLL, view};
use crate::camera::{Capture, Source};
use crate::config::{CameraConfig, Config};
use crate::device::mutex::lock;
use crate::device::shutdown::Shutdown;
use crate::pipeline::ScreenMemory;
use crate::pipeline::mounting::Survey;
use crate::pipeline::preview::{Update, follow};

/// All that a tracker's run depends on.
#[derive(PartialEq)]
struct Plan {
    /// Without what only places the camera, so that a new height does not reopen it.
    camera: CameraConfig,
    /// Whether the saved config gives the frames that the draft asks for.
    is_captured_as_saved: bool,
    settings: Settings,
    is_measuring: bool,
    is_auditing: bool,
    saves: u32,
}

impl Plan {
    fn of(setup: &Setup) -> Self {
        let (camera, mut settings) = (feed::unplaced(&setup.config.camera), setup.settings.clone());
        view::reveal_everyone(&mut settings);
        if setup.is_measuring {
            Survey::unbias(&mut settings);
        }
        Self {
            is_captured_as_saved: setup
                .saved_camera
                .as_ref()
                .is_some_and(|it| feed::captures_alike(it, &camera)),
            camera,
            settings,
            is_measuring: setup.is_measuring,
            is_auditing: setup.is_auditing(),
            saves: setup.saves,
        }
    }
}

struct Watch<'a> {
    setup: &'a Mutex<Setup>,
    shutdown: &'a Shutdown,
    shows_picture: bool,
    tables: Tables<'static>,
    /// It stays open while the camera's keys stay the same. It must be dropped before `feed` gives the camera back.
    source: Option<Source>,
    feed: Feed<'a>,
    survey: Survey,
}

/// Returns when the time is up, or a pipe has ended.
pub fn run(feed: Feed<'_>, shows_picture: bool, setup: &Mutex<Setup>, shutdown: &Shutdown) -> Result<()> {
    let mut before = Plan::of(&lock(setup));
    let tables = lock(setup).config.tracker.load_tables()?;
    let (survey, own_source) = (Survey::new(&before.camera), feed.site.source.as_deref());
    let mut watch = Watch { setup, shutdown, shows_picture, tables, source: None, feed, survey };
    loop {
        let is_over = watch.is_over();
        let (plan, config) = {
            let mut setup = lock(setup);
            let plan = Plan::of(&setup);
            if plan.camera != before.camera {
                setup.seen = Seen { frame: setup.seen.frame.take(), ..Seen::default() };
            }
            (plan, setup.config.clone())
        };
        let name = own_source.unwrap_or(Path::new(&config.camera.source));
        // A file plays again, but a pipe cannot.
        let is_file = name.is_file() && watch.feed.counting != Counting::GoesOn;
        let is_camera = Source::is_camera(Some(name), &config) || watch.feed.counting == Counting::GoesOn;
        if plan.saves != before.saves && is_camera {
            watch.source = None;
            // A running service holds the old view in its memory, and writes it back as it stops.
            let forgotten = watch.feed.stop_service(&config).and_then(|()| Ok(lock(setup).forget_view()?));
            forgotten.unwrap_or_else(|error| log::warn!("{error:#}"));
        }
        if is_over {
            return Ok(());
        }
        if plan.camera != before.camera || (plan.is_measuring && !before.is_measuring) {
            watch.survey = Survey::new(&plan.camera);
        }
        let is_other_camera =
            plan.camera != before.camera || plan.is_captured_as_saved != before.is_captured_as_saved;
        if (is_other_camera && (is_file || is_camera))
            || (is_file && plan.is_measuring != before.is_measuring)
        {
            watch.source = None;
        }
        if plan.is_auditing {
            watch.look_for_cover(&plan);
        } else {
            match (watch.show(&plan, &config), watch.feed.counting == Counting::GoesOn) {
                (Ok(ControlFlow::Break(())), _) => {}
                // The service is starting afresh.
                (Ok(ControlFlow::Continue(())), true) => watch.source = None,
                (Ok(ControlFlow::Continue(())), false) if name.is_file() => watch.source = None,
                (Ok(ControlFlow::Continue(())), false) => return Ok(()),
                (Err(_), true) => watch.feed.do_without_service(),
                (Err(error), false) if own_source.is_some() => return Err(error),
                // The config's own source can be corrected on the page.
                (Err(error), false) => {
                    lock(setup).seen.trouble = Some(format!("{error:#}"));
                    watch.wait_out(&plan);
                }
            }
        }
        before = plan;
    }
}

impl Watch<'_> {
    fn is_over(&self) -> bool {
        self.shutdown.is_requested() || Instant::now() >= lock(self.setup).closes
    }

    fn wait_out(&self, plan: &Plan) {
        while !self.is_over() && Plan::of(&lock(self.setup)) == *plan {
            thread::sleep(POLL);
        }
    }

    /// No second tracker runs during an audit, so that the service has the processor as it will in service.
    fn look_for_cover(&mut self, plan: &Plan) {
        let mut source = self.source.take();
        while !self.is_over() && Plan::of(&lock(self.setup)) == *plan {
            if let Some(Ok(Capture::Frame(captured))) = source.as_mut().map(Source::capture) {
                lock(self.setup).audit.iter_mut().for_each(|audit| audit.cover.see(&captured.picture.luma));
            }
            thread::sleep(POLL);
        }
    }

    /// Feeds the page until the source ends. It breaks off for another plan, or when the time is up.
    fn show(&mut self, plan: &Plan, config: &Config) -> Result<ControlFlow<()>> {
        let mut source = match self.source.take() {
            Some(source) => source,
            None => {
                // Or a file's people would count again each time that it plays.
                self.survey = Survey::new(&plan.camera);
                let source = self.feed.open(config, plan.is_captured_as_saved);
                lock(self.setup).counting = self.feed.counting;
                source?
            }
        };
        let mut settings = plan.settings.clone();
        if let Some(folder) = config.outbox.dir.as_deref().filter(|_| source.is_live()) {
            settings.screens = ScreenMemory::open(folder).saved().clone();
        }
        let is_paced = !source.is_live() && !plan.is_measuring;
        let (mut last_frame, mut period_ms) = (None::<(u64, Instant)>, 1000.0 / source.fps());
        let (mut flow, mut revision) = (ControlFlow::Continue(()), 0);
        follow(&mut source, &settings, self.tables, |update| {
            if let Update::Frame { captured, .. } = &update {
                if let Some((time_ms, came)) = last_frame {
                    let gap_ms = captured.time_ms.saturating_sub(time_ms);
                    period_ms += (gap_ms as f64 - period_ms) / 10.0;
                    if is_paced {
                        thread::sleep(Duration::from_millis(gap_ms.min(1000)).saturating_sub(came.elapsed()));
                    }
                }
                last_frame = Some((captured.time_ms, Instant::now()));
            }
            let mut setup = lock(self.setup);
            if std::mem::replace(&mut revision, setup.revision) != revision && Plan::of(&setup) != *plan {
                flow = ControlFlow::Break(());
                return flow;
            }
            setup.seen.fps = 1000.0 / period_ms;
            self.see(update, &mut setup);
            drop(setup);
            if self.is_over() {
                flow = ControlFlow::Break(());
            }
            flow
        })?;
        self.source = Some(source);
        // The next tracker numbers its people anew.
        self.survey.finish();
        let mut setup = lock(self.setup);
        if Plan::of(&setup).camera == plan.camera && (plan.is_measuring || !setup.is_measuring) {
            self.tell_of_survey(&mut setup, plan.is_measuring, plan.is_measuring && flow.is_continue());
        }
        Ok(flow)
    }

    fn see(&mut self, update: Update<'_>, setup: &mut Setup) {
        let (captured, tracker, settled) = match update {
            Update::Frame { captured, tracker, settled } => (captured, tracker, settled),
            Update::NoCamera { why } => {
                setup.seen.trouble = Some(format!("No camera: {why}"));
                return;
            }
        };
        let size = [captured.picture.width(), captured.picture.height()];
        for (_, person) in settled {
            self.survey.see(person, size, captured.time_ms);
        }
        if self.survey.advance(captured.time_ms) {
            self.tell_of_survey(
                setup,
                setup.is_measuring,
                self.survey.estimate().is_some_and(|estimate| estimate.is_sure()),
            );
        }
        (setup.seen.frame, setup.seen.trouble) =
            (Some(view::frame(captured, tracker, &setup.settings)), None);
        if self.shows_picture {
            setup.picture.get_or_insert_default().copy(&captured.picture);
        }
    }

    fn tell_of_survey(&self, setup: &mut Setup, was_measuring: bool, is_final: bool) {
        if self.survey.people() > setup.seen.passers && (was_measuring || !setup.seen.is_measured) {
            (setup.seen.passers, setup.seen.estimate) = (self.survey.people(), self.survey.estimate());
        }
        if is_final && setup.is_measuring {
            setup.measure(false);
            setup.revision += 1;
        }
    }
}
