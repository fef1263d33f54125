//! The readings that one followed figure or one proposal takes. They change nothing, so any thread can do them.

use heapless::Vec;

use super::detections::Detections;
use super::detector::{Detector, is_head_readable};
use super::fixtures::Fixtures;
use super::lock::{self, HeadCues, ellipse::Ellipse, spatiogram::HeadReferences};
use crate::cues::body_net::BodyReading;
use crate::cues::head_net::HeadReading;
use crate::cues::proposal_net::Proposal;
use crate::math::Random;
use crate::picture::cells::Cells;
use crate::picture::patch::Side;
use crate::picture::pyramid::Pyramid;
use crate::site::Site;
use crate::state::figure::Shape;
use crate::state::figure::axis::{LOG_SIZE, ROLL, X, Y};
use crate::state::gaussian::Gaussian;
use crate::state::place::{BodyPlace, HeadPlace};
use crate::tuning::Tuning;
use crate::{Fx, HeadColour, HeadLock, RegionKind};

/// All that the search needs to know of a followed figure.
pub struct Query<'a> {
    pub prediction: Gaussian,
    /// Whether enough of each part is expected to show for a network to read it.
    pub head_visible: bool,
    pub body_visible: bool,
    /// Whether the body is to be read even if the head is found.
    pub body_due: bool,
    /// From which side the head and the body are shown to their networks.
    pub sides: [Side; 2],
    pub undetected_s: Fx,
    pub head_colours: &'a HeadReferences,
}

/// What was read of one figure, fixtures and ignored regions included.
#[derive(Default)]
pub struct Finds {
    pub heads: Vec<HeadReading, 2>,
    pub bodies: Vec<BodyReading, 2>,
    /// In readings of a network.
    pub work: Fx,
}

#[derive(Clone, Copy)]
pub struct Reader<'s> {
    pub tuning: &'s Tuning,
    pub pyramid: &'s Pyramid<'s>,
    pub cells: &'s Cells<'s>,
    pub site: &'s Site,
    pub fixtures: &'s Fixtures,
}

impl Query<'_> {
    /// Whether the head was lost so lately that the head lock may find it.
    pub fn is_in_reach_of_lock(&self, pyramid: &Pyramid<'_>, tuning: &Tuning) -> bool {
        self.head_visible
            && self.undetected_s < tuning.lock_max_undetected_s
            && !self.head_colours.is_empty()
            && is_head_readable(Shape::of(&self.prediction.mean).head, pyramid, tuning)
    }
}

impl Reader<'_> {
    /// The head's place, if it is worth looking for a body under.
    fn head(&self, guess: HeadPlace, detector: &mut Detector<'_>, finds: &mut Finds) -> Option<HeadPlace> {
        let reading = detector.head(self.pyramid, guess)?;
        let _ = finds.heads.push(reading);
        Some(reading.place).filter(|place| {
            reading.log_odds > self.tuning.pairing_log_odds
                && !self.fixtures.has_head(place, self.tuning)
                && !self.site.is_in(RegionKind::Ignore, *place)
        })
    }

    /// Whether a body is there.
    fn body(&self, guess: BodyPlace, detector: &mut Detector<'_>, finds: &mut Finds) -> bool {
        detector.body(self.pyramid, guess).is_some_and(|reading| {
            let _ = finds.bodies.push(reading);
            reading.log_odds > self.tuning.pairing_log_odds
                && !self.fixtures.has_body(&reading.place, self.tuning)
                && !self.site.is_in(RegionKind::Ignore, reading.place.head())
        })
    }

    /// Looks at a figure's predicted place. A head that is found leads to its body.
    pub fn follow(
        &self,
        query: &Query<'_>,
        (lock, colour, random): (HeadLock, HeadColour, &mut Random),
        detector: &mut Detector<'_>,
        finds: &mut Finds,
    ) {
        let (tuning, expected) = (self.tuning, Shape::of(&query.prediction.mean));
        detector.side = query.sides[0];
        let head = if query.head_visible { self.head(expected.head, detector, finds) } else { None };
        if !query.body_due && (head.is_some() || !query.body_visible) {
            return;
        }
        detector.side = query.sides[1];
        let body = expected.body_place().moved(expected.head, head.unwrap_or(expected.head));
        let is_found = self.body(body, detector, finds) || head.is_some();
        if is_found || lock == HeadLock::Off || !query.is_in_reach_of_lock(self.pyramid, tuning) {
            return;
        }
        finds.work += tuning.lock_work;
        let guess = self.regain(query, (lock, colour, random), detector);
        if guess.distance(&expected.head) > tuning.reread_distance
            && let Some(head) = self.head(guess, detector, finds)
        {
            self.body(BodyPlace::under(head), detector, finds);
        }
    }

    /// Where the head lock finds a head that was lately lost.
    fn regain(
        &self,
        query: &Query<'_>,
        (lock, colour, random): (HeadLock, HeadColour, &mut Random),
        detector: &mut Detector<'_>,
    ) -> HeadPlace {
        let (Self { tuning, pyramid, cells, .. }, head) = (*self, Shape::of(&query.prediction.mean).head);
        let faces = detector.faces_round(pyramid, head);
        let cues = HeadCues { pyramid, cells, references: query.head_colours, colour, faces, tuning };
        let expected = Ellipse::new(head, query.prediction.mean[ROLL]);
        let deviation = [X, Y, LOG_SIZE].map(|axis| query.prediction.deviation[axis]);
        let filter = if lock == HeadLock::Sir { lock::resample_once } else { lock::iterate_weighting };
        filter(&cues, expected, deviation, random, tuning)
    }

    /// Whether a head or a body is where it was proposed.
    pub fn try_proposal(
        &self,
        proposal: &Proposal,
        known: &Detections,
        detector: &mut Detector<'_>,
        finds: &mut Finds,
    ) -> bool {
        let head = self.head(proposal.head, detector, finds);
        let body = proposal.body.moved(proposal.head, head.unwrap_or(proposal.head));
        known.has_body(&body, self.tuning) || self.body(body, detector, finds) || head.is_some()
    }
}
