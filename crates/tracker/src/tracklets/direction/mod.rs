//! Which way a person walks, stands and looks, on the ground plane (Chen 2011, section 3).
//!
//! Headings are degrees from the direction straight toward the camera's side of the floor (-z),
//! positive toward the image's left. A heading less that of the ray to the camera is a pan.

mod coupled;
pub mod ground;

use self::coupled::{BodyParticles, Observation};
use self::ground::Ground;
use crate::cues::body_net::BODY_DIRECTIONS;
use crate::math::{Random, atan2, wrap};
use crate::site::lens::Point;
use crate::state::pose::{Direction, PoseWeights};
use crate::tuning::Tuning;
use crate::{DirectionFilter, Fx};

/// What one frame showed of someone's directions.
pub struct Measurement<'a> {
    pub head_m: Point,
    /// From this frame alone, and filtered over time.
    pub head: Option<(&'a PoseWeights, &'a PoseWeights)>,
    pub body: Option<[Fx; BODY_DIRECTIONS]>,
}

#[derive(Default)]
pub struct Orientation {
    pub ground: Ground,
    body: Option<BodyParticles>,
    /// The head's direction, if the latest frame showed it.
    pub head: Option<Direction>,
    pub body_pan: Option<Fx>,
}

impl Orientation {
    pub fn update(
        &mut self,
        shown: &Measurement<'_>,
        filter: DirectionFilter,
        elapsed_s: Fx,
        random: &mut Random,
        tuning: &Tuning,
    ) {
        let [x, _, z] = shown.head_m;
        self.ground.update([x, z], elapsed_s, tuning);
        if filter == DirectionFilter::PerFrame {
            self.head = shown.head.map(|(alone, _)| alone.mean());
            self.body_pan = shown.body.map(coupled::likeliest_pan);
            return;
        }
        let (ray, pose) = (atan2(x, z), shown.head.map(|(_, filtered)| filtered));
        let coupling = (filter == DirectionFilter::Coupled).then_some((&self.ground, pose));
        let body = self.body.get_or_insert_with(BodyParticles::default);
        body.step(&Observation { ray, classes: shown.body, coupling }, elapsed_s, random, tuning);
        self.body_pan = Some(wrap(body.mean() - ray));
        self.head =
            pose.map(
                |pose| {
                    if coupling.is_some() { body.constrain(pose, ray, tuning).mean() } else { pose.mean() }
                },
            );
    }
}
