//! What a sighting says of attention, and how callers are told of it.

use super::attention::focus::{Focus, NO_LOOK};
use super::attention::{Emissions, gaze};
use super::delay::Trail;
use super::frame_time::FrameTime;
use crate::capacity::MAX_TARGETS;
use crate::math::blend;
use crate::picture::Layout;
use crate::site::Site;
use crate::site::lens::Point;
use crate::state::figure::axis::X;
use crate::state::figure::{Coordinates, Shape};
use crate::tracklets::sample::{Bearing, Sample};
use crate::tuning::Tuning;
use crate::{AttentionModel, Fx, Person, Settings};

pub struct Judge<'a> {
    pub site: Site,
    pub tuning: &'a Tuning,
    pub attention: AttentionModel,
    layout: Layout,
    focus: Focus,
}

impl<'a> Judge<'a> {
    pub fn new(settings: &Settings, site: Site, layout: Layout, tuning: &'a Tuning) -> Self {
        let focus = Focus::new(site.lens, layout, &settings.targets);
        Self { site, tuning, attention: settings.attention, layout, focus }
    }

    /// `place` is where the sample is in the room.
    pub fn emissions(&self, Sample { at, bearing, .. }: &Sample, place: Point) -> Emissions {
        let (shape, Self { site, focus, tuning, .. }) = (Shape::of(at), self);
        if !site.is_in_audience(place) || !focus.can_judge(shape.head, tuning) {
            return NO_LOOK;
        }
        let mut emissions = focus.emissions(shape.head, bearing.head(), bearing.body_pan(), tuning);
        if let Some(eyes) = bearing.eyes() {
            let trust = gaze::trust(&eyes, tuning);
            for (emission, line) in emissions.iter_mut().zip(focus.sightlines(shape.head)) {
                *emission = blend(*emission, gaze::emission(&eyes, &line, tuning), trust);
            }
        }
        let most = if bearing.is_clear() { Fx::MAX } else { tuning.focus_hidden };
        emissions.map(|emission| emission.min(most))
    }

    /// The emissions along a trail. Someone unseen gains no look, and slowly loses one that they have.
    pub fn along<'t>(
        &self,
        trail: &'t Trail<'_>,
        first: usize,
    ) -> impl Iterator<Item = (FrameTime, Emissions)> + Clone + 't {
        let hidden = [self.tuning.focus_hidden; MAX_TARGETS];
        trail[first..]
            .iter()
            .map(move |(time, sighting)| (*time, sighting.map_or(hidden, |seen| seen.emissions)))
    }

    /// Whether the eyes weighed more than the head.
    pub fn rests_on_eyes(&self, bearing: &Bearing) -> bool {
        bearing.eyes().is_some_and(|eyes| gaze::trust(&eyes, self.tuning) * 2 > 1)
    }

    pub fn is_in_view(&self, at: &Coordinates) -> bool {
        at[X] > 0 && at[X] < self.layout.width
    }

    /// Someone as callers see them, unless they are mostly beyond the side of the frame.
    pub fn describe(
        &self,
        id: u32,
        at: &Coordinates,
        bearing: Option<&Bearing>,
        target: Option<u8>,
    ) -> Option<Person> {
        let (shape, lens) = (Shape::of(at), &self.site.lens);
        let (head_m, direction) = (lens.locate(shape.head), bearing.and_then(Bearing::head));
        self.is_in_view(at).then_some(Person {
            id,
            body: self.layout.to_source(shape.body)?,
            head: self.layout.to_source(shape.head_area()),
            pan: direction.map(|direction| direction.pan),
            tilt: direction.map(|direction| direction.tilt),
            body_pan: bearing.and_then(Bearing::body_pan),
            gaze_deg: bearing.and_then(Bearing::eyes).map(|eyes| [eyes.gaze.pan, eyes.gaze.tilt]),
            floor_xz_m: lens.is_mounting_stated().then(|| lens.on_floor_plan(lens.locate_figure(&shape))),
            head_m,
            aim_deg: self.focus.aims(head_m).map(|aim| [aim.pan, aim.tilt]),
            target,
        })
    }
}
