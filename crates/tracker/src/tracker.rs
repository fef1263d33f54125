//! The way of one frame through the stages.

use heapless::Vec;

use crate::capacity::{MAX_FOLLOWERS, MAX_THREADS};
use crate::cues::tables::Tables;
use crate::identity::by_chains;
use crate::identity::terms::Terms;
use crate::inference::likelihood::Evidence;
use crate::math::crew::Crew;
use crate::math::workspace::{Workspace, words};
use crate::math::{Random, Stage, seconds};
use crate::picture::Layout;
use crate::picture::foreground::background::Background;
use crate::picture::foreground::map::ForegroundMap;
use crate::picture::patch::Side;
use crate::picture::preprocessor::Preprocessor;
use crate::picture::view_shift::{ViewChange, ViewWatch};
use crate::report::Reporter;
use crate::report::frame_time::FrameTime;
use crate::search::detections::Detections;
use crate::search::fixtures::Fixtures;
use crate::search::idle::Idle;
use crate::search::letdowns::Letdowns;
use crate::search::rotation::Rotation;
use crate::search::shortlist::Shortlist;
use crate::search::strain::Strain;
use crate::search::sweep::Sweep;
use crate::search::{Search, Tools};
use crate::site::Site;
use crate::site::lens::Lens;
use crate::site::perspective::Perspective;
use crate::site::screens::Screens;
use crate::state::area::Area;
use crate::state::crowding::Crowding;
use crate::tracklets::follower::Follower;
use crate::tracklets::mirror::Mirror;
use crate::tracklets::sample::Sample;
use crate::tracklets::{Conditions, Followers};
use crate::tuning::Tuning;
use crate::{
    Counters, Error, Event, Frame, Fx, Hint, Person, Present, Screen, Settings, Threads, check_frame_size,
};

/// After a longer gap nobody can be followed across it.
const LONGEST_GAP_MS: u64 = 2000;
/// A larger frame is worth waking the threads for, however few people it shows.
const MOST_UNSHARED_PIXELS: usize = 1280 * 960;
const LEAST_SAMPLES: usize = 20;
/// Stands for the time before a first frame.
const USUAL_FRAME_MS: u64 = 40;
/// Those who are left out are found only now and then, so the crowd is taken to last this long after each.
const CROWDED_MS: u64 = 1000;
/// How often each person's place teaches the perspective.
const PERSPECTIVE_UPDATE_MS: u64 = 250;

/// Follows people through the frames of one camera. It reads no clock, file or entropy.
pub struct Tracker<'a> {
    tuning: &'a Tuning,
    layout: Layout,
    settings: Settings,
    site: Site,
    preprocessor: Preprocessor<'a>,
    background: Background<'a>,
    map: ForegroundMap<'a>,
    view: ViewWatch,
    screens: Screens,
    sweep: Sweep<'a>,
    tools: [Tools<'a>; MAX_THREADS],
    crew: Crew<'a>,
    /// From which side this frame shows newcomers and eyes to the networks.
    side: Side,
    detections: Detections,
    perspective: Perspective<'a>,
    followers: Followers,
    /// The latest frame's samples come first.
    samples: &'a mut [Sample],
    mirror: Mirror,
    fixtures: Fixtures,
    rotation: Rotation,
    strain: Strain,
    reporter: Reporter<'a>,
    letdowns: Letdowns,
    shortlist: Shortlist,
    idle: Idle,
    lock_random: Random,
    blob_random: Random,
    effort: Fx,
    frames: u64,
    latest_ms: Option<u64>,
    overflow_frames: u64,
    /// What the lab puts in place of the next frame's detections.
    #[cfg(feature = "internals")]
    given: Option<Vec<crate::cues::body_net::BodyReading, MAX_FOLLOWERS>>,
    /// Until when frames count as crowded.
    crowded_until_ms: u64,
}

/// Where the background must not learn: a person's box, and a margin for hair, arms and error.
fn surroundings(follower: &Follower, tuning: &Tuning) -> Area {
    let shape = follower.shape();
    let (body, margin) = (shape.body, shape.head.size * tuning.cover_margin);
    Area {
        left: body.left - margin,
        top: body.top - margin,
        right: body.right + margin,
        bottom: body.bottom + margin,
    }
}

impl<'a> Tracker<'a> {
    /// The stack that a thread needs in order to make and run a tracker.
    pub const STACK_BYTES: usize = 8 << 20;

    /// How much workspace frames of this size need.
    pub fn workspace_words(width: usize, height: usize) -> Result<usize, Error> {
        check_frame_size(width, height)?;
        let layout = Layout::new(width, height);
        Ok(Preprocessor::words(layout)
            + Background::words(layout)
            + ForegroundMap::words(layout)
            + Sweep::words(layout)
            + MAX_THREADS * Tools::words()
            + words::<Sample>(MAX_FOLLOWERS)
            + Reporter::words()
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
        Self::start(settings, (Terms::built_in(), &Tuning::DEFAULT), tables, width, height, workspace)
    }

    /// [`Tracker::new`] with other numbers than the firmware's, for `lookcam-lab`.
    #[cfg(feature = "internals")]
    #[doc(hidden)]
    pub fn with_tuning(
        settings: &Settings,
        numbers: (&'a Terms, &'a Tuning),
        tables: Tables<'a>,
        width: usize,
        height: usize,
        workspace: &'a mut [u64],
    ) -> Result<Self, Error> {
        Self::start(settings, numbers, tables, width, height, workspace)
    }

    /// Puts these boxes in place of the next frame's detections, to measure what perfect sight would give.
    #[cfg(feature = "internals")]
    #[doc(hidden)]
    pub fn give_bodies(&mut self, boxes: impl Iterator<Item = crate::Rect>) {
        let halvings = self.layout.halvings;
        let bodies = boxes.map(|rect| crate::cues::body_net::BodyReading::sure(rect, halvings));
        self.given = Some(bodies.take(MAX_FOLLOWERS).collect());
    }

    fn start(
        settings: &Settings,
        (terms, tuning): (&'a Terms, &'a Tuning),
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
            preprocessor: Preprocessor::new(layout, workspace)?,
            background: Background::new(layout, workspace, tuning)?,
            map: ForegroundMap::new(layout, workspace)?,
            view: ViewWatch::new(layout),
            screens: Screens::new(&settings.screens, layout.whole()),
            sweep: Sweep::new(settings.search, layout, &perspective, workspace)?,
            tools: Tools::for_each_thread(tables, settings, tuning, workspace)?,
            crew: Crew::ALONE,
            side: Side::Plain,
            detections: Detections::default(),
            perspective,
            followers: Followers::new(settings.seed),
            samples: workspace.take(MAX_FOLLOWERS)?,
            mirror: Mirror::default(),
            fixtures: Fixtures::default(),
            rotation: Rotation::default(),
            strain: Strain::default(),
            reporter: Reporter::new(settings, layout, (terms, tuning), workspace)?,
            letdowns: Letdowns::default(),
            shortlist: Shortlist::default(),
            idle: Idle::NEW,
            lock_random: Random::for_stage(settings.seed, Stage::HeadLock),
            blob_random: Random::for_stage(settings.seed, Stage::Blobs),
            effort: Fx::ONE,
            frames: 0,
            latest_ms: None,
            overflow_frames: 0,
            #[cfg(feature = "internals")]
            given: None,
            crowded_until_ms: 0,
        })
    }

    /// Lets the tracker share the work of busy frames among these threads. Its events stay the same.
    pub fn lend_threads(&mut self, threads: &'a dyn Threads) {
        self.crew = Crew(Some(threads));
    }

    /// Takes the next frame. After a gap of over two seconds, open visits end at the frame before it.
    /// A time earlier than the last frame's is read as equal to it.
    pub fn process(
        &mut self,
        frame: &Frame<'_>,
        time_ms: u64,
        emit: &mut dyn FnMut(Event),
    ) -> Result<(), Error> {
        self.process_in_stages(frame, time_ms, emit, &mut |_| {}).map(drop)
    }

    /// [`Tracker::process`], naming each stage as it ends, for whoever holds the clock. It gives the
    /// samples that the later stages got, unless the frame was skipped.
    #[doc(hidden)]
    pub fn process_in_stages(
        &mut self,
        frame: &Frame<'_>,
        time_ms: u64,
        emit: &mut dyn FnMut(Event),
        lap: &mut dyn FnMut(&'static str),
    ) -> Result<Option<(FrameTime, &[Sample])>, Error> {
        let tuning = self.tuning;
        if (frame.luma.width, frame.luma.height) != self.layout.source {
            return Err(Error::FrameSizeChanged);
        }
        if self.passes_over(frame, time_ms) {
            self.frames += 1;
            return Ok(None);
        }
        let is_large = frame.luma.width * frame.luma.height > MOST_UNSHARED_PIXELS;
        let is_crowded = Crowding::of(self.followers.all.len()) > Crowding::Few;
        let crew = if is_large || is_crowded { self.crew } else { Crew::ALONE };
        let time = self.keep_time(time_ms, emit);
        let elapsed_s = seconds(time.elapsed_ms);
        for follower in &mut self.followers.all {
            let [x, z] = follower.orientation.ground.walk().position_m;
            follower.is_hinted = follower.patience.is_established
                && self.reporter.hints.hide(self.site.lens.on_floor_plan([x, Fx::ZERO, z]), tuning);
            follower.is_before_screen = follower.was_person && self.screens.holds(follower.shape().head);
        }
        self.followers.advance(time.time_ms, elapsed_s, &self.map, tuning, crew);

        let (pyramid, cells) = self.preprocessor.take(frame, crew);
        if let Some(change) = self.view.update(&pyramid, elapsed_s, tuning) {
            // What moved with the whole view has shown no life, and is where it was in the room.
            self.followers.all.iter_mut().for_each(|follower| follower.liveness.reset_anchor());
            if let ViewChange::Shifted(by) = change {
                self.fixtures.shift(by);
                self.screens.shift(by);
                self.background.start_again();
            }
        }
        lap("picture");
        let is_expected = |follower: &&Follower| {
            follower.observation.present || follower.patience.undetected_s < tuning.cover_lost_s
        };
        self.background.cover(
            self.followers.all.iter().filter(is_expected).map(|follower| surroundings(follower, tuning)),
        );
        self.background.update(&cells, elapsed_s, crew);
        self.map.update(&self.background, &cells);
        lap("foreground");
        let young_background = self.background.is_young();

        let Settings { direction, head_lock, head_colour, samples_per_person, .. } = self.settings;
        self.detections.clear();
        self.side = self.side.other();
        let followed = self.followers.all.len();
        let queries: Vec<_, MAX_FOLLOWERS> = self
            .followers
            .all
            .iter_mut()
            .filter_map(|follower| follower.query(&mut self.detections, tuning))
            .collect();
        let mut search = Search {
            tuning,
            crew,
            pyramid: &pyramid,
            cells: &cells,
            site: &self.site,
            map: &self.map,
            perspective: &self.perspective,
            fixtures: &mut self.fixtures,
            letdowns: &mut self.letdowns,
            shortlist: &mut self.shortlist,
            rotation: &mut self.rotation,
            strain: &mut self.strain,
            screens: &mut self.screens,
            detections: &mut self.detections,
            effort: self.effort,
            side: self.side,
            followed,
            regroups: self.reporter.is_round_due(time.time_ms),
            work_left: Fx::ZERO,
            elapsed_s,
        };
        let lock = (head_lock, head_colour, &mut self.lock_random);
        search.follow_and_scan(&queries, lock, (&mut self.sweep, young_background), &mut self.tools);
        drop(queries);
        lap("follow and scan");
        search.try_proposals(&mut self.tools, &mut self.blob_random);
        self.detections.drop_parts_of_heads(tuning);
        #[cfg(feature = "internals")]
        if let Some(bodies) = self.given.take() {
            self.detections.clear();
            self.detections.bodies.extend(bodies);
        }
        lap("proposals");

        let (map, detections, perspective, skin) =
            (&self.map, &self.detections, &self.perspective, self.tools[0].detector.tables.skin);
        let conditions = Conditions {
            time_ms: time.time_ms,
            elapsed_s,
            samples_per_person: (Fx::from_num(samples_per_person) * self.effort)
                .to_num::<usize>()
                .max(LEAST_SAMPLES),
            direction,
            head_lock,
            head_colour,
            young_background,
            crowding: Crowding::of(followed),
        };
        let evidence = Evidence {
            tuning,
            pyramid: &pyramid,
            map,
            cells: &cells,
            detections,
            perspective,
            skin,
            site: &self.site,
        };
        self.followers.infer(evidence, conditions, crew);
        lap("chain");
        if self.settings.eyes {
            let quota = tuning.eyes_read_per_s * self.effort * elapsed_s.min(tuning.search_max_frame_s);
            self.followers.read_eyes(
                (&mut self.tools, crew),
                (&pyramid, self.side),
                quota.round().to_num::<usize>().max(1),
                tuning,
            );
        }
        lap("eyes");

        let count = self.followers.sample(
            &evidence,
            (&self.background, &self.screens),
            conditions,
            self.samples,
            crew,
        );
        let count = self.mirror.sift(&mut self.samples[..count], elapsed_s);
        self.followers.retire(&self.site, (&mut self.fixtures, &mut self.letdowns), &pyramid, tuning);
        lap("tracklets");

        self.reporter.record(&self.samples[..count], time, &mut by_chains, crew, emit);
        lap("identity");

        self.learn_from_verdicts(time);
        if self.followers.overflowed || self.reporter.overflowed {
            self.crowded_until_ms = time.time_ms + CROWDED_MS;
        }
        self.overflow_frames += u64::from(time.time_ms < self.crowded_until_ms);
        let is_busy = young_background || !self.followers.all.is_empty() || self.reporter.has_open_visits();
        self.idle.observe(frame.luma, is_busy, self.map.all_unexplained() / 2, elapsed_s, tuning);
        Ok(Some((time, &self.samples[..count])))
    }

    /// While the scene is empty, the pixels of frames before this time are not read, so they need not be decoded.
    pub fn rests_until_ms(&self) -> u64 {
        self.latest_ms.map_or(0, |latest| latest.saturating_add(self.idle.rest_ms(self.tuning)))
    }

    /// Whether the tracker is idle, and this frame needs no work.
    fn passes_over(&mut self, frame: &Frame<'_>, time_ms: u64) -> bool {
        let Some(since_ms) = self.latest_ms.map(|latest| time_ms.saturating_sub(latest)) else {
            return false;
        };
        if since_ms < self.idle.rest_ms(self.tuning) {
            return true;
        }
        let is_unchanged = self.idle.passes_over(frame.luma, since_ms, self.tuning);
        if is_unchanged {
            self.latest_ms = Some(time_ms);
            self.screens.age(since_ms);
            self.reporter.hints.age(seconds(since_ms));
        }
        is_unchanged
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

    /// Lets the people correct the background and the perspective, and the likenesses show where screens are.
    fn learn_from_verdicts(&mut self, time: FrameTime) {
        let (tuning, followers) = (self.tuning, &mut self.followers.all);
        self.screens.age(time.elapsed_ms);
        self.fixtures.age(seconds(time.elapsed_ms), tuning);
        if self.background.is_scene_changing() {
            followers.iter_mut().for_each(|follower| follower.liveness.reset_anchor());
        }
        for (key, is_person, verdict) in self.reporter.verdicts() {
            let Some(index) = followers.iter().position(|follower| follower.key == key) else { continue };
            let (head, follower) = (followers[index].shape().head, &mut followers[index]);
            if is_person {
                follower.unreal_s = Fx::ZERO;
                let is_new = !core::mem::replace(&mut follower.was_person, true);
                // On a screen, the empty scene under a face is all that can undo a wrong verdict.
                if is_new && follower.observation.foreground < 0 && !self.screens.holds(head) {
                    self.background.forget(surroundings(follower, tuning));
                }
                let is_due = time.time_ms % PERSPECTIVE_UPDATE_MS < time.elapsed_ms;
                if is_due && follower.liveness.still_s < tuning.perspective_max_still_s {
                    self.perspective.observe(head);
                }
            } else if verdict.likeness_log_odds > tuning.screen_log_odds
                && follower.liveness.has_moved
                && follower.unreal_s > tuning.screen_min_s
            {
                self.screens.add(head);
                followers.remove(index);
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
        self.reporter.hints.receive(hint);
    }

    /// Reports all that was held back and closes open looks and visits. More frames may follow.
    pub fn finish(&mut self, emit: &mut dyn FnMut(Event)) {
        self.reporter.flush(emit);
        self.followers.all.clear();
    }

    /// The people in the latest frame, without the delay and its corrections.
    pub fn people(&self) -> impl Iterator<Item = Person> + '_ {
        self.reporter.people()
    }

    /// Who is in view now, for whatever must react at once.
    pub fn present(&self) -> impl Iterator<Item = Present> + '_ {
        self.reporter.present()
    }

    /// Where people have turned out to be on a screen. Give them to the next tracker in [`Settings::screens`].
    pub fn screens(&self) -> impl Iterator<Item = Screen> + '_ {
        self.screens.known()
    }

    /// The number that the next new person will get.
    pub fn next_person(&self) -> u32 {
        self.reporter.next_person()
    }

    pub fn counters(&self) -> Counters {
        Counters {
            frames: self.frames,
            overflow_frames: self.overflow_frames,
            background_resets: self.background.resets,
        }
    }
}
