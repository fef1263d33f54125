//! From samples to events: at once from the grouping as it stands, and a fixed delay later from the committed one.

mod actions;
mod attention;
mod course;
mod delay;
pub mod frame_time;
mod judge;
mod live;
mod settled;
mod visit;

use heapless::Vec;

use self::delay::{Delay, Sighting};
use self::frame_time::FrameTime;
use self::judge::Judge;
use self::live::Live;
use self::settled::{Settled, Stages};
use crate::capacity::MAX_FOLLOWERS;
use crate::identity::terms::Terms;
use crate::identity::window::{Verdict, Window};
use crate::identity::{Identity, Round};
use crate::math::crew::Crew;
use crate::math::workspace::Workspace;
use crate::math::{hypot, seconds};
use crate::picture::Layout;
use crate::site::Site;
use crate::site::hints::Hints;
use crate::site::lens::Lens;
use crate::state::figure::Shape;
use crate::tracklets::sample::Sample;
use crate::tuning::Tuning;
use crate::{Error, Event, Fx, Person, Present, Settings};

/// The time between two rounds of regrouping.
const ROUND_MS: u64 = 100;

/// The stages that read no pixels. The lab replays samples through this alone.
pub struct Reporter<'a> {
    pub hints: Hints,
    /// A sample of the latest frame had to be left out, because the window was full.
    pub overflowed: bool,
    identity: Identity<'a>,
    judge: Judge<'a>,
    delay: Delay<'a>,
    live: Live,
    settled: Settled,
    next_round_ms: u64,
}

impl<'a> Reporter<'a> {
    pub fn words() -> usize {
        Window::words() + Delay::words()
    }

    // Inlined, a constructor as large as this takes LLVM minutes.
    #[inline(never)]
    pub fn new(
        settings: &Settings,
        layout: Layout,
        (terms, tuning): (&'a Terms, &'a Tuning),
        workspace: &mut Workspace<'a>,
    ) -> Result<Self, Error> {
        let site = Site::new(settings, Lens::new(settings.camera, layout, tuning), layout.whole());
        Ok(Self {
            hints: Hints::new(settings.camera.floor_xz_m, settings.peers_xz_m.clone()),
            overflowed: false,
            identity: Identity::new((terms, tuning), layout.whole(), settings.seed, workspace)?,
            judge: Judge::new(settings, site, layout, tuning),
            delay: Delay::new(workspace)?,
            live: Live { people: Vec::new(), next_person: settings.first_person },
            settled: Settled::default(),
            next_round_ms: 0,
        })
    }

    pub fn is_round_due(&self, time_ms: u64) -> bool {
        time_ms >= self.next_round_ms
    }

    /// Takes a frame's samples, regroups if that is due, and reports the frames that have been held long enough.
    pub fn record(
        &mut self,
        samples: &[Sample],
        time: FrameTime,
        regroup: &mut dyn FnMut(&mut Round<'_>, Crew<'_>),
        crew: Crew<'_>,
        emit: &mut dyn FnMut(Event),
    ) {
        let is_round_due = self.is_round_due(time.time_ms);
        let Self { identity, judge, delay, hints, .. } = self;
        let judged: Vec<_, MAX_FOLLOWERS> = crew.map(samples.iter(), |sample| {
            let place = judge.site.lens.locate_figure(&Shape::of(&sample.at));
            (judge.emissions(sample, place), place)
        });
        let mut filed = 0;
        let sighting = |&(sample, (emissions, place)): &(&Sample, _)| {
            let node = identity.add(sample, time.time_ms, seconds(time.elapsed_ms))? as u32;
            let &Sample { follower, at, walk, bearing, .. } = sample;
            filed += 1;
            Some(Sighting { node, follower, at, place, walk, bearing, emissions })
        };
        delay.push(time, judged.iter().filter_map(sighting));
        self.overflowed = filed < samples.len();
        if is_round_due {
            self.next_round_ms = time.time_ms + ROUND_MS;
            identity.regroup(regroup, crew);
        }
        self.live.update(identity, (delay, &self.settled), judge, crew, emit);

        let (lens, tuning) = (&judge.site.lens, judge.tuning);
        let spots = self.live.people.iter().map(|seen| {
            let [x, z] = seen.sighting.walk.ahead(tuning.hint_lead_s);
            lens.on_floor_plan([x, Fx::ZERO, z])
        });
        hints.send(spots, time.time_ms, tuning, &mut |hint| emit(Event::Hint { at_ms: time.time_ms, hint }));

        let stages = &mut Stages { identity, delay, judge, hints, is_ending: false };
        while stages.delay.is_due() {
            self.settled.release(stages, crew, emit);
        }
        self.settled.expire(Some(time.time_ms), stages, emit);
        self.hints.age(seconds(time.elapsed_ms));
    }

    /// Reports all that was held, and ends every visit.
    pub fn flush(&mut self, emit: &mut dyn FnMut(Event)) {
        let Self { identity, judge, delay, hints, .. } = self;
        let stages = &mut Stages { identity, delay, judge, hints, is_ending: true };
        while stages.delay.frames().next().is_some() {
            self.settled.release(stages, Crew::ALONE, emit);
        }
        self.settled.expire(None, stages, emit);
        self.live.people.clear();
    }

    pub fn has_open_visits(&self) -> bool {
        !self.settled.is_empty()
    }

    pub fn next_person(&self) -> u32 {
        self.live.next_person
    }

    /// For each follower of the latest frame, whether its group is a person, and the odds behind that.
    pub fn verdicts(&self) -> impl Iterator<Item = (u32, bool, Verdict)> + '_ {
        let Identity { grouping, window, .. } = &self.identity;
        let latest = self.delay.frames().last().map_or(&[][..], |(_, sightings)| sightings);
        latest.iter().filter_map(|sighting| {
            let head = grouping.head(sighting.slot()?);
            Some((sighting.follower, grouping.is_person(head), window.node(head).verdict))
        })
    }

    /// The people in view, without the delay and its corrections.
    pub fn people(&self) -> impl Iterator<Item = Person> + '_ {
        let all = self.live.people.iter();
        all.filter_map(|seen| {
            self.judge.describe(seen.person, &seen.sighting.at, Some(&seen.sighting.bearing), seen.target)
        })
    }

    pub fn present(&self) -> impl Iterator<Item = Present> + '_ {
        self.live.people.iter().filter(|seen| self.judge.is_in_view(&seen.sighting.at)).map(|seen| {
            let ([x, z], [across, away]) =
                (seen.sighting.walk.position_m, seen.sighting.walk.velocity_m_per_s);
            Present {
                person: seen.person,
                floor_xz_m: self.judge.site.lens.on_floor_plan([x, Fx::ZERO, z]),
                distance_m: hypot(x, z),
                speed_m_per_s: hypot(across, away),
                target: seen.target,
            }
        })
    }
}
