//! The way of one frame through the stages.

use heapless::Vec;

use crate::capacity::MAX_PEOPLE;
use crate::figure::Shape;
use crate::foreground::background::Background;
use crate::foreground::map::ForegroundMap;
use crate::likelihood::Evidence;
use crate::math::{Random, fx, seconds};
use crate::people::hints::Hints;
use crate::people::track::Track;
use crate::people::{Conditions, People};
use crate::picture::intake::Intake;
use crate::picture::{Area, Layout};
use crate::report::Reporter;
use crate::report::journal::Moment;
use crate::search::Search;
use crate::search::reader::Reader;
use crate::search::sightings::Sightings;
use crate::search::sweep::Sweep;
use crate::site::lens::Lens;
use crate::site::perspective::Perspective;
use crate::site::places::Places;
use crate::workspace::Workspace;
use crate::{Counters, Error, Event, Frame, Fx, Hint, Person, Settings, Tables, check_frame_size};

/// After a longer gap nobody can be followed across it.
const LONGEST_GAP_MS: u64 = 2000;
const LEAST_SAMPLES: usize = 20;
/// Stands for the time before a first frame.
const USUAL_FRAME_MS: u64 = 40;
/// How often each person's place teaches the perspective.
const PERSPECTIVE_LESSON_MS: u64 = 250;

/// Follows people through the frames of one camera. It reads no clock, file or entropy.
pub struct Tracker<'a> {
    layout: Layout,
    settings: Settings,
    places: Places,
    hints: Hints,
    intake: Intake<'a>,
    background: Background<'a>,
    map: ForegroundMap<'a>,
    sweep: Sweep<'a>,
    reader: Reader<'a>,
    sightings: Sightings,
    perspective: Perspective,
    people: People,
    reporter: Reporter,
    random: Random,
    effort: Fx,
    frames: u64,
    latest_ms: Option<u64>,
    next_person: u32,
}

/// Where the background must not learn: a person's box, and a margin for hair, arms and error.
fn surroundings(track: &Track) -> Area {
    let shape = track.shape();
    let (body, margin) = (shape.body, shape.head.size * fx!(0.45));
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
        Ok(Intake::words(layout)
            + Background::words(layout)
            + ForegroundMap::words(layout)
            + Sweep::words(layout))
    }

    /// A tracker for frames of one size. It uses no memory but itself, `workspace` and the stack.
    pub fn new(
        settings: &Settings,
        tables: Tables<'a>,
        width: usize,
        height: usize,
        workspace: &'a mut [u64],
    ) -> Result<Self, Error> {
        settings.check()?;
        check_frame_size(width, height)?;
        let (layout, workspace) = (Layout::new(width, height), &mut Workspace(workspace));
        let lens = Lens::new(settings.camera, layout);
        let perspective = Perspective::new(&lens);
        Ok(Self {
            layout,
            settings: settings.clone(),
            places: Places::new(settings, lens, layout.whole()),
            hints: Hints::new(settings.peers_xz_m.clone()),
            intake: Intake::new(layout, workspace)?,
            background: Background::new(layout, workspace)?,
            map: ForegroundMap::new(layout, workspace)?,
            sweep: Sweep::new(layout, &perspective, workspace)?,
            reader: Reader::new(tables, settings),
            sightings: Sightings::default(),
            perspective,
            people: People::default(),
            reporter: Reporter::new(settings, layout, lens),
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
        if (frame.luma.width, frame.luma.height) != self.layout.source {
            return Err(Error::FrameSizeChanged);
        }
        let moment = self.keep_time(time_ms, emit);
        let elapsed_s = seconds(moment.elapsed_ms);
        self.hints.suspend_hidden(&mut self.people.tracks, &self.places.lens, elapsed_s);
        self.people.advance(elapsed_s, self.layout);

        let (pyramid, cells) = self.intake.take(frame);
        lap("picture");
        let expected = self.people.followed().filter(|track| track.present || track.unsighted_s < fx!(0.5));
        self.background.cover(expected.map(|track| surroundings(track)));
        self.background.update(&cells, elapsed_s);
        self.map.update(&self.background, &cells);
        lap("foreground");
        let young_background = self.background.is_young();

        let Settings { direction, head_lock, head_colour, samples_per_person, .. } = self.settings;
        self.sightings.clear();
        self.reader.readings = 0;
        let mut search = Search {
            reader: &mut self.reader,
            pyramid: &pyramid,
            cells: &cells,
            places: &self.places,
            map: &self.map,
            perspective: &self.perspective,
            fixtures: &mut self.people.fixtures,
            sightings: &mut self.sightings,
            effort: self.effort,
        };
        for track in self.people.tracks.iter().filter(|track| track.is_sought()) {
            search.follow(track, (head_lock, head_colour), &mut self.random);
        }
        lap("follow");
        search.try_blobs(&mut self.random, elapsed_s);
        lap("blobs");
        let sure =
            self.people.tracks.iter().filter(|track| track.sure && track.located && !track.journal.closing);
        let fronts: Vec<Shape, MAX_PEOPLE> = sure.map(Track::shape).collect();
        search.sweep(&mut self.sweep, &fronts, young_background, elapsed_s);
        lap("sweep");
        search.try_companions(&fronts, young_background, &mut self.random, elapsed_s);
        self.sightings.drop_parts_of_heads();
        lap("companions");

        let (map, sightings, perspective, skin) =
            (&self.map, &self.sightings, &self.perspective, self.reader.tables.skin);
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
                pyramid: &pyramid,
                map,
                cells: &cells,
                sightings,
                perspective,
                skin,
                places: &self.places,
            },
            conditions,
            &mut self.random,
        );

        lap("chain");

        self.people.reunite();
        self.learn_from_people(moment);
        self.people.retire(&self.places, elapsed_s);
        let mut send = |hint| emit(Event::Hint { at_ms: moment.time_ms, hint });
        self.hints.send(&self.people.tracks, &self.places.lens, moment.time_ms, &mut send);
        self.reporter.record(&mut self.people, &self.places, moment, emit);
        lap("report");
        Ok(())
    }

    fn keep_time(&mut self, time_ms: u64, emit: &mut dyn FnMut(Event)) -> Moment {
        let time_ms = time_ms.max(self.latest_ms.unwrap_or(0));
        let mut elapsed_ms =
            self.latest_ms.replace(time_ms).map_or(USUAL_FRAME_MS, |latest| (time_ms - latest).max(1));
        if elapsed_ms > LONGEST_GAP_MS {
            self.finish(emit);
            self.background.start_again();
            elapsed_ms = USUAL_FRAME_MS;
        }
        self.frames += 1;
        Moment { frame: self.frames - 1, time_ms, elapsed_ms }
    }

    /// Numbers those who have proved to be people, and lets them correct the background and the perspective.
    fn learn_from_people(&mut self, moment: Moment) {
        let is_lesson_due = moment.time_ms % PERSPECTIVE_LESSON_MS < moment.elapsed_ms;
        let People { tracks, fixtures, .. } = &mut self.people;
        for track in tracks.iter_mut().filter(|track| !track.journal.closing) {
            if self.background.is_in_upheaval() {
                track.liveliness.lose_bearings();
            } else if !track.proven && track.has_proof() {
                track.proven = true;
                fixtures.remove_near(track.shape().head);
                if track.foreground < 0 {
                    self.background.forget(surroundings(track));
                }
            }
            let [x, z] = track.bearing.ground.ahead(Fx::ZERO);
            if track.proven
                && track.journal.person.is_none()
                && track.located
                && self.places.is_in_audience([x, Fx::ZERO, z])
            {
                track.journal.person = Some(self.next_person);
                self.next_person = self.next_person.wrapping_add(1);
            }
            if is_lesson_due && track.proven && track.unsighted_s == 0 && track.liveliness.still_s < 1 {
                self.perspective.observe(track.shape().head);
            }
        }
    }

    /// Sheds samples and the search for newcomers, down to 10 of the usual 100 percent. Those already
    /// followed are still read in every frame.
    pub fn set_effort(&mut self, percent: u8) {
        self.effort = Fx::from_num(percent.clamp(10, 100)) / 100;
    }

    /// Takes a peer's hint, which holds from the next frame on, for at most five seconds.
    pub fn receive_hint(&mut self, hint: Hint) {
        self.hints.receive(hint);
    }

    /// Reports all that was held back and closes open looks and visits. More frames may follow.
    pub fn finish(&mut self, emit: &mut dyn FnMut(Event)) {
        self.reporter.flush(&mut self.people, &self.places, emit);
    }

    /// The people in the latest frame, without the delay and its corrections.
    pub fn people(&self) -> impl Iterator<Item = Person> + '_ {
        let shown = self.people.tracks.iter().filter(|track| track.present && !track.journal.closing);
        shown.filter_map(|track| {
            self.reporter.describe(track.journal.person?, track.journal.entries().next_back()?)
        })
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
        }
    }
}
