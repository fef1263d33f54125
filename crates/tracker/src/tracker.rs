//! The way of one frame through the stages.

use heapless::Vec;

use crate::capacity::MAX_PEOPLE;
use crate::cues::tables::Tables;
use crate::inference::likelihood::Evidence;
use crate::math::workspace::Workspace;
use crate::math::{Random, hypot, seconds};
use crate::people::hints::Hints;
use crate::people::life::Life;
use crate::people::track::Track;
use crate::people::{Conditions, People};
use crate::picture::Layout;
use crate::picture::foreground::background::Background;
use crate::picture::foreground::map::ForegroundMap;
use crate::picture::preprocessor::Preprocessor;
use crate::picture::view_shift::{ViewChange, ViewWatch};
use crate::report::Reporter;
use crate::report::frame_time::FrameTime;
use crate::search::Search;
use crate::search::detections::Detections;
use crate::search::detector::Detector;
use crate::search::idle::Idle;
use crate::search::letdowns::Letdowns;
use crate::search::scanner::Scanner;
use crate::search::shortlist::Shortlist;
use crate::search::sweep::Sweep;
use crate::site::Site;
use crate::site::lens::Lens;
use crate::site::perspective::Perspective;
use crate::site::screens::Screens;
use crate::state::area::Area;
use crate::tuning::Tuning;
use crate::{Counters, Error, Event, Frame, Fx, Hint, Person, Present, Screen, Settings, check_frame_size};

/// After a longer gap nobody can be followed across it.
const LONGEST_GAP_MS: u64 = 2000;
const LEAST_SAMPLES: usize = 20;
/// Stands for the time before a first frame.
const USUAL_FRAME_MS: u64 = 40;
/// How often each person's place teaches the perspective.
const PERSPECTIVE_UPDATE_MS: u64 = 250;

/// Follows people through the frames of one camera. It reads no clock, file or entropy.
pub struct Tracker<'a> {
    tuning: &'a Tuning,
    layout: Layout,
    settings: Settings,
    site: Site,
    hints: Hints,
    preprocessor: Preprocessor<'a>,
    background: Background<'a>,
    map: ForegroundMap<'a>,
    view: ViewWatch,
    screens: Screens,
    sweep: Sweep<'a>,
    scanner: Scanner<'a>,
    detector: Detector<'a>,
    detections: Detections,
    perspective: Perspective<'a>,
    people: People,
    reporter: Reporter<'a>,
    letdowns: Letdowns,
    shortlist: Shortlist,
    idle: Idle,
    random: Random,
    effort: Fx,
    frames: u64,
    latest_ms: Option<u64>,
    next_person: u32,
}

/// Where the background must not learn: a person's box, and a margin for hair, arms and error.
fn surroundings(track: &Track, tuning: &Tuning) -> Area {
    let shape = track.shape();
    let (body, margin) = (shape.body, shape.head.size * tuning.cover_margin);
    Area {
        left: body.left - margin,
        top: body.top - margin,
        right: body.right + margin,
        bottom: body.bottom + margin,
    }
}

impl<'a> Tracker<'a> {
    /// How much workspace frames of this size need.
    pub fn workspace_words(width: usize, height: usize) -> Result<usize, Error> {
        check_frame_size(width, height)?;
        let layout = Layout::new(width, height);
        Ok(Preprocessor::words(layout)
            + Background::words(layout)
            + ForegroundMap::words(layout)
            + Sweep::words(layout)
            + Scanner::words()
            + Tables::WORDS)
    }

    /// A tracker for frames of one size. It uses no memory but itself, `workspace` and the stack.
    pub fn new(
        settings: &Settings,
        tables: Tables<'a>,
        width: usize,
        height: usize,
        workspace: &'a mut [u64],
    ) -> Result<Self, Error> {
        Self::start(settings, &Tuning::DEFAULT, tables, width, height, workspace)
    }

    /// [`Tracker::new`] with other numbers than the firmware's, for `lookcam-lab`.
    #[cfg(feature = "internals")]
    #[doc(hidden)]
    pub fn with_tuning(
        settings: &Settings,
        tuning: &'a Tuning,
        tables: Tables<'a>,
        width: usize,
        height: usize,
        workspace: &'a mut [u64],
    ) -> Result<Self, Error> {
        Self::start(settings, tuning, tables, width, height, workspace)
    }

    fn start(
        settings: &Settings,
        tuning: &'a Tuning,
        tables: Tables<'a>,
        width: usize,
        height: usize,
        workspace: &'a mut [u64],
    ) -> Result<Self, Error> {
        settings.check()?;
        check_frame_size(width, height)?;
        let (layout, workspace) = (Layout::new(width, height), &mut Workspace(workspace));
        let tables = tables.sped_up(workspace)?;
        let lens = Lens::new(settings.camera, layout, tuning);
        let perspective = Perspective::new(&lens, tuning);
        Ok(Self {
            tuning,
            layout,
            settings: settings.clone(),
            site: Site::new(settings, lens, layout.whole()),
            hints: Hints::new(settings.peers_xz_m.clone()),
            preprocessor: Preprocessor::new(layout, workspace)?,
            background: Background::new(layout, workspace, tuning)?,
            map: ForegroundMap::new(layout, workspace)?,
            view: ViewWatch::new(layout),
            screens: Screens::new(&settings.screens, layout.whole()),
            sweep: Sweep::new(settings.search, layout, &perspective, workspace)?,
            scanner: Scanner::new(tables, settings, tuning, workspace)?,
            detector: Detector::new(tables, settings, tuning),
            detections: Detections::default(),
            perspective,
            people: People::default(),
            reporter: Reporter::new(settings, layout, lens, tuning),
            letdowns: Letdowns::default(),
            shortlist: Shortlist::default(),
            idle: Idle::default(),
            random: Random::new(settings.seed),
            effort: Fx::ONE,
            frames: 0,
            latest_ms: None,
            next_person: settings.first_person,
        })
    }

    /// Takes the next frame. After a gap of over two seconds, open visits end at the frame before it.
    /// A time earlier than the last frame's is read as equal to it.
    pub fn process(
        &mut self,
        frame: &Frame<'_>,
        time_ms: u64,
        emit: &mut dyn FnMut(Event),
    ) -> Result<(), Error> {
        self.process_in_stages(frame, time_ms, emit, &mut |_| {})
    }

    /// [`Tracker::process`], naming each stage as it ends, for whoever holds the clock.
    #[doc(hidden)]
    pub fn process_in_stages(
        &mut self,
        frame: &Frame<'_>,
        time_ms: u64,
        emit: &mut dyn FnMut(Event),
        lap: &mut dyn FnMut(&'static str),
    ) -> Result<(), Error> {
        let tuning = self.tuning;
        if (frame.luma.width, frame.luma.height) != self.layout.source {
            return Err(Error::FrameSizeChanged);
        }
        if self.latest_ms.is_some_and(|latest| self.idle.skips(time_ms.saturating_sub(latest), tuning)) {
            self.frames += 1;
            self.background.skip_frame();
            return Ok(());
        }
        let time = self.keep_time(time_ms, emit);
        let elapsed_s = seconds(time.elapsed_ms);
        self.hints.suspend_hidden(&mut self.people.tracks, &self.site.lens, elapsed_s, tuning);
        self.people.advance(elapsed_s, &self.map, tuning);

        let (pyramid, cells) = self.preprocessor.take(frame);
        if let Some(change) = self.view.update(&pyramid, elapsed_s, tuning) {
            // What moved with the whole view has shown no life, and is where it was in the room.
            self.people.followed().for_each(|track| track.liveness.reset_anchor());
            if let ViewChange::Shifted(by) = change {
                self.people.fixtures.shift(by);
                self.screens.shift(by);
                self.background.start_again();
            }
        }
        lap("picture");
        let expected = self
            .people
            .followed()
            .filter(|track| track.observation.present || track.timers.undetected_s < tuning.cover_lost_s);
        self.background.cover(expected.map(|track| surroundings(track, tuning)));
        self.background.update(&cells, elapsed_s);
        self.map.update(&self.background, &cells);
        lap("foreground");
        let young_background = self.background.is_young();

        let Settings { direction, head_lock, head_colour, samples_per_person, .. } = self.settings;
        self.detections.clear();
        (self.detector.readings, self.detector.side) = (0, self.detector.side.other());
        let mut search = Search {
            tuning,
            detector: &mut self.detector,
            pyramid: &pyramid,
            cells: &cells,
            site: &self.site,
            map: &self.map,
            perspective: &self.perspective,
            fixtures: &mut self.people.fixtures,
            letdowns: &mut self.letdowns,
            shortlist: &mut self.shortlist,
            screens: &mut self.screens,
            detections: &mut self.detections,
            effort: self.effort,
            other_work: Fx::ZERO,
            elapsed_s,
        };
        let sought = self.people.tracks.iter().filter(|track| track.life.is_sought());
        let queries: Vec<_, MAX_PEOPLE> = sought.map(|track| track.query(tuning)).collect();
        search.follow_all(&queries, (head_lock, head_colour), &mut self.random);
        drop(queries);
        lap("follow");
        search.seek_newcomers(&mut self.sweep, &mut self.scanner, young_background, &mut self.random);
        self.detections.drop_parts_of_heads(tuning);
        lap("newcomers");

        let (map, detections, perspective, skin) =
            (&self.map, &self.detections, &self.perspective, self.detector.tables.skin);
        let conditions = Conditions {
            elapsed_s,
            samples_per_person: (Fx::from_num(samples_per_person) * self.effort)
                .to_num::<usize>()
                .max(LEAST_SAMPLES),
            direction,
            head_lock,
            head_colour,
            young_background,
        };
        self.people.infer(
            Evidence {
                tuning,
                pyramid: &pyramid,
                map,
                cells: &cells,
                detections,
                perspective,
                skin,
                site: &self.site,
            },
            &self.screens,
            conditions,
            &mut self.random,
        );

        lap("chain");
        if self.settings.eyes {
            let quota = tuning.eyes_read_per_s * self.effort * elapsed_s.min(tuning.search_max_frame_s);
            self.people.read_eyes(
                &mut self.detector,
                &pyramid,
                quota.round().to_num::<usize>().max(1),
                tuning,
            );
        }
        lap("eyes");

        self.screens.age(time.elapsed_ms);
        self.people.expose_likenesses(&self.map, &self.site, &mut self.screens, elapsed_s, tuning);
        self.people.merge_reacquired(tuning);
        self.learn_from_people(time);
        self.people.retire(&self.site, &mut self.screens, elapsed_s, tuning);
        let mut send = |hint| emit(Event::Hint { at_ms: time.time_ms, hint });
        self.hints.send(&self.people.tracks, &self.site.lens, time.time_ms, tuning, &mut send);
        self.reporter.record(&mut self.people, &self.site, time, emit);
        let is_busy = young_background || !self.people.tracks.is_empty();
        self.idle.observe(is_busy, self.map.all_unexplained() / 2, elapsed_s, tuning);
        lap("report");
        Ok(())
    }

    fn keep_time(&mut self, time_ms: u64, emit: &mut dyn FnMut(Event)) -> FrameTime {
        let time_ms = time_ms.max(self.latest_ms.unwrap_or(0));
        let mut elapsed_ms =
            self.latest_ms.replace(time_ms).map_or(USUAL_FRAME_MS, |latest| (time_ms - latest).max(1));
        if elapsed_ms > LONGEST_GAP_MS {
            self.finish(emit);
            self.background.start_again();
            elapsed_ms = USUAL_FRAME_MS;
        }
        self.frames += 1;
        FrameTime { frame: self.frames - 1, time_ms, elapsed_ms }
    }

    /// Numbers those who have proved to be people, and lets them correct the background and the perspective.
    fn learn_from_people(&mut self, time: FrameTime) {
        let tuning = self.tuning;
        let is_update_due = time.time_ms % PERSPECTIVE_UPDATE_MS < time.elapsed_ms;
        let People { tracks, fixtures, .. } = &mut self.people;
        for track in tracks.iter_mut().filter(|track| track.life != Life::Ended) {
            if self.background.is_scene_changing() {
                track.liveness.reset_anchor();
            } else if track.is_ready_to_count(tuning) && !track.may_be_double(tuning) {
                track.count();
                fixtures.remove_near(track.shape().head, tuning);
                if track.observation.foreground < 0 {
                    self.background.forget(surroundings(track, tuning));
                }
            }
            let [x, z] = track.orientation.ground.ahead(Fx::ZERO);
            if track.life.counts()
                && track.person.is_none()
                && track.observation.located
                && track.shape().body.height() >= tuning.min_counted_body_px
                && self.site.is_in_audience([x, Fx::ZERO, z])
            {
                track.person = Some(self.next_person);
                self.next_person = self.next_person.wrapping_add(1);
            }
            if is_update_due
                && track.life.counts()
                && track.timers.undetected_s == 0
                && track.liveness.still_s < tuning.perspective_max_still_s
            {
                self.perspective.observe(track.shape().head);
            }
        }
    }

    /// Sheds samples and the search for newcomers, down to 10 of the usual 100 percent. Those in
    /// plain view are still read in every frame.
    pub fn set_effort(&mut self, percent: u8) {
        self.effort = Fx::from_num(percent.clamp(10, 100)) / 100;
    }

    /// Takes a peer's hint, which holds from the next frame on, for at most five seconds.
    pub fn receive_hint(&mut self, hint: Hint) {
        self.hints.receive(hint);
    }

    /// Reports all that was held back and closes open looks and visits. More frames may follow.
    pub fn finish(&mut self, emit: &mut dyn FnMut(Event)) {
        self.reporter.flush(&mut self.people, &self.site, emit);
    }

    /// The people in the latest frame, without the delay and its corrections.
    pub fn people(&self) -> impl Iterator<Item = Person> + '_ {
        self.reporter.latest(&self.people)
    }

    /// Who is in view now, for whatever must react at once.
    pub fn present(&self) -> impl Iterator<Item = Present> + '_ {
        self.people().filter_map(|person| {
            let track = self.people.tracks.iter().find(|track| track.person == Some(person.id))?;
            let [x, z] = track.orientation.ground.ahead(Fx::ZERO);
            Some(Present {
                person: person.id,
                floor_xz_m: self.site.lens.on_floor_plan([x, Fx::ZERO, z]),
                distance_m: hypot(x, z),
                speed_m_per_s: track.orientation.ground.speed(),
                target: person.target,
            })
        })
    }

    /// Where people have turned out to be on a screen. Give them to the next tracker in [`Settings::screens`].
    pub fn screens(&self) -> impl Iterator<Item = Screen> + '_ {
        self.screens.known()
    }

    /// The number that the next new person will get.
    pub fn next_person(&self) -> u32 {
        self.next_person
    }

    pub fn counters(&self) -> Counters {
        Counters {
            frames: self.frames,
            overflow_frames: self.people.overflow_frames,
            background_resets: self.background.resets,
            banded_frames: self.background.banded_frames,
        }
    }
}
