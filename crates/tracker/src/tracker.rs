//! The way of one frame through the stages.

use crate::foreground::background::Background;
use crate::foreground::map::ForegroundMap;
use crate::likelihood::Evidence;
use crate::math::{Random, fx, seconds};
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
use crate::workspace::Workspace;
use crate::{Counters, Error, Event, Frame, Person, Settings, Tables, check_frame_size};

/// After a longer gap nobody can be followed across it.
const LONGEST_GAP_MS: u64 = 2000;
/// Stands for the time before a first frame.
const USUAL_FRAME_MS: u64 = 40;
/// How often each person's place teaches the perspective.
const PERSPECTIVE_LESSON_MS: u64 = 250;

/// Follows people through the frames of one camera. It reads no clock, file or entropy.
pub struct Tracker<'a> {
    layout: Layout,
    samples_per_person: usize,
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
            samples_per_person: settings.samples_per_person.into(),
            intake: Intake::new(layout, workspace)?,
            background: Background::new(layout, workspace)?,
            map: ForegroundMap::new(layout, workspace)?,
            sweep: Sweep::new(layout, &perspective, workspace)?,
            reader: Reader::new(tables, settings.texture),
            sightings: Sightings::default(),
            perspective,
            people: People::default(),
            reporter: Reporter::new(settings, layout, lens),
            random: Random::new(settings.seed),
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
        if (frame.luma.width, frame.luma.height) != self.layout.source {
            return Err(Error::FrameSizeChanged);
        }
        let moment = self.keep_time(time_ms, emit);
        let elapsed_s = seconds(moment.elapsed_ms);
        self.people.followed().for_each(|track| track.advance(elapsed_s));

        let (pyramid, cells) = self.intake.take(frame);
        let expected = self.people.followed().filter(|track| track.present || track.unsighted_s < fx!(0.5));
        self.background.cover(expected.map(|track| surroundings(track)));
        self.background.update(&cells, elapsed_s);
        self.map.update(&self.background, &cells);
        let young_background = self.background.is_young();

        self.sightings.clear();
        let mut search = Search {
            reader: &mut self.reader,
            pyramid: &pyramid,
            map: &self.map,
            perspective: &self.perspective,
            fixtures: &mut self.people.fixtures,
            sightings: &mut self.sightings,
        };
        self.people
            .tracks
            .iter()
            .filter(|track| !track.journal.closing)
            .for_each(|track| search.follow(&track.shape()));
        search.try_blobs(&mut self.random, elapsed_s);
        search.sweep(&mut self.sweep, young_background, elapsed_s);

        let (map, sightings, perspective, skin) =
            (&self.map, &self.sightings, &self.perspective, self.reader.tables.skin);
        let conditions =
            Conditions { elapsed_s, samples_per_person: self.samples_per_person, young_background };
        self.people.infer(
            Evidence { map, cells: &cells, sightings, perspective, skin },
            conditions,
            &mut self.random,
        );

        self.learn_from_people(moment);
        self.people.retire(self.layout.whole(), elapsed_s);
        self.reporter.record(&mut self.people, moment, emit);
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
        for track in self.people.followed() {
            if self.background.is_in_upheaval() {
                track.liveliness.lose_bearings();
            } else if !track.counts() && track.is_proven() {
                track.journal.person = Some(self.next_person);
                self.next_person = self.next_person.wrapping_add(1);
                if track.foreground < 0 {
                    self.background.forget(surroundings(track));
                }
            }
            if is_lesson_due && track.counts() && track.unsighted_s == 0 && track.liveliness.still_s < 1 {
                self.perspective.observe(track.shape().head);
            }
        }
    }

    /// Reports all that was held back and closes open looks and visits. More frames may follow.
    pub fn finish(&mut self, emit: &mut dyn FnMut(Event)) {
        self.reporter.flush(&mut self.people, emit);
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
