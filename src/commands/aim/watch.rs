//! Runs the tracker with the draft of the config, and starts it again when a change calls for that.

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Mutex;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;
use lookcam_tracker::{Settings, Tables};

use super::setup::{Seen, Setup};
use super::view::{self, Exclusion};
use super::{Args, POLL};
use crate::camera::Source;
use crate::camera::lock::ServicePause;
use crate::config::{CameraConfig, Config};
use crate::device::shutdown::Shutdown;
use crate::device::vitals::lock;
use crate::pipeline::ScreenMemory;
use crate::pipeline::mounting::Survey;
use crate::pipeline::preview::{Update, follow};

/// All that a tracker's run depends on.
#[derive(PartialEq)]
struct Plan {
    /// Without what only places the camera, so that a new height does not reopen it.
    camera: CameraConfig,
    settings: Settings,
    is_measuring: bool,
}

impl Plan {
    fn of(setup: &Setup) -> Self {
        let (mut camera, mut settings) = (setup.config.camera.clone(), setup.settings.clone());
        (camera.height_m, camera.pitch_down_deg, camera.floor_xz_m, camera.yaw_deg) =
            (None, None, [0.0; 2], 0.0);
        view::reveal_everyone(&mut settings);
        if setup.is_measuring {
            Survey::unbias(&mut settings);
        }
        Self { camera, settings, is_measuring: setup.is_measuring }
    }
}

struct Watch<'a> {
    args: &'a Args,
    setup: &'a Mutex<Setup>,
    shutdown: &'a Shutdown,
    tables: Tables<'static>,
    pause: Option<ServicePause>,
    /// It stays open while the camera's keys stay the same.
    source: Option<Source>,
    survey: Survey,
}

/// Returns when the time is up, or a pipe has ended.
pub fn run(
    args: &Args,
    setup: &Mutex<Setup>,
    shutdown: &Shutdown,
    pause: Option<ServicePause>,
) -> Result<()> {
    let mut before = Plan::of(&lock(setup));
    let tables = lock(setup).config.tracker.load_tables()?;
    let survey = Survey::new(&before.camera);
    let mut watch = Watch { args, setup, shutdown, tables, pause, source: None, survey };
    while !watch.is_over() {
        let (plan, config) = {
            let mut setup = lock(setup);
            let plan = Plan::of(&setup);
            if plan.camera != before.camera {
                setup.seen = Seen { frame: setup.seen.frame.take(), ..Seen::default() };
            }
            (plan, setup.config.clone())
        };
        let name = args.site.source.as_deref().unwrap_or(Path::new(&config.camera.source));
        // A file plays again, but a pipe cannot.
        let (is_file, is_camera) = (name.is_file(), Source::is_camera(Some(name), &config));
        if plan.camera != before.camera || (plan.is_measuring && !before.is_measuring) {
            watch.survey = Survey::new(&plan.camera);
        }
        let is_other_camera = plan.camera != before.camera && (is_file || is_camera);
        if is_other_camera || (is_file && plan.is_measuring != before.is_measuring) {
            watch.source = None;
        }
        match watch.show(&plan, &config) {
            Ok(ControlFlow::Break(())) => {}
            Ok(ControlFlow::Continue(())) if is_file => watch.source = None,
            Ok(ControlFlow::Continue(())) => break,
            Err(error) if args.site.source.is_some() => return Err(error),
            // The config's own source can be corrected on the page.
            Err(error) => {
                (watch.source, lock(setup).seen.trouble) = (None, Some(format!("{error:#}")));
                while !watch.is_over() && Plan::of(&lock(setup)) == plan {
                    thread::sleep(POLL);
                }
            }
        }
        before = plan;
    }
    Ok(())
}

impl Watch<'_> {
    fn is_over(&self) -> bool {
        self.shutdown.is_requested() || Instant::now() >= lock(self.setup).closes
    }

    /// Feeds the page until the source ends. It breaks off for another plan, or when the time is up.
    fn show(&mut self, plan: &Plan, config: &Config) -> Result<ControlFlow<()>> {
        if self.pause.is_none() {
            self.pause = self.args.site.pause_service(config)?;
        }
        let mut source = match self.source.take() {
            Some(source) => source,
            None => {
                // Or a file's people would count again each time that it plays.
                self.survey = Survey::new(&plan.camera);
                self.args.site.open(config)?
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
            self.tell_of_survey(&mut setup, plan.is_measuring && flow.is_continue());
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
            if view::exclusion(person, &setup.settings, size) != Some(Exclusion::Ignored) {
                self.survey.see(person, size, captured.time_ms);
            }
        }
        if self.survey.advance(captured.time_ms) {
            self.tell_of_survey(setup, self.survey.estimate().is_some_and(|estimate| estimate.is_sure()));
        }
        (setup.seen.frame, setup.seen.trouble) = (view::frame(captured, tracker, &setup.settings), None);
        if self.args.picture {
            setup.picture.get_or_insert_default().copy(&captured.picture);
        }
    }

    fn tell_of_survey(&self, setup: &mut Setup, is_final: bool) {
        if self.survey.people() > setup.seen.passers {
            (setup.seen.passers, setup.seen.estimate) = (self.survey.people(), self.survey.estimate());
        }
        if is_final && setup.is_measuring {
            setup.measure(false);
            setup.revision += 1;
        }
    }
}
