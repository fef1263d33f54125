//! Finds this frame's detections: first where people are expected, then where others may be.

mod blobs;
mod companions;
pub mod detections;
pub mod detector;
pub mod fixtures;
pub mod lock;
pub mod sweep;

use heapless::Vec;

use self::companions::Companions;
use self::detections::Detections;
use self::detector::{Detector, Hit, is_head_readable};
use self::fixtures::Fixtures;
use self::lock::{HeadCues, ellipse::Ellipse, spatiogram::HeadReferences};
use crate::math::{Random, fx};
use crate::picture::cells::Cells;
use crate::picture::foreground::map::ForegroundMap;
use crate::picture::pyramid::Pyramid;
use crate::site::Site;
use crate::site::perspective::Perspective;
use crate::state::area::Area;
use crate::state::figure::Shape;
use crate::state::figure::axis::{LOG_SIZE, ROLL, X, Y};
use crate::state::gaussian::Gaussian;
use crate::state::place::{BodyPlace, HeadPlace};
use crate::tuning::Tuning;
use crate::{Fx, HeadColour, HeadLock, RegionKind};

/// How many times more is read while the background may have people in it.
const YOUNG_BOOST: usize = 3;
const MAX_HITS: usize = 24;

/// Whom to follow: all that the search needs to know of a tracked person.
pub struct Query<'a> {
    pub prediction: Gaussian,
    /// Whether enough of each part is expected to show for a network to read it.
    pub head_visible: bool,
    pub body_visible: bool,
    /// Whether the body is to be read even if the head is found.
    pub body_due: bool,
    pub undetected_s: Fx,
    pub head_colours: &'a HeadReferences,
}

pub struct Search<'s, 'a> {
    pub tuning: &'s Tuning,
    pub detector: &'s mut Detector<'a>,
    pub pyramid: &'s Pyramid<'s>,
    pub cells: &'s Cells<'s>,
    pub site: &'s Site,
    pub map: &'s ForegroundMap<'a>,
    pub perspective: &'s Perspective<'s>,
    pub fixtures: &'s mut Fixtures,
    pub detections: &'s mut Detections,
    /// The share of the usual work to do in looking for newcomers.
    pub effort: Fx,
}

/// How many of something to do in this frame.
fn quota(per_s: Fx, elapsed_s: Fx) -> usize {
    (per_s * elapsed_s.min(fx!(0.15))).round().to_num::<usize>().max(1)
}

impl Search<'_, '_> {
    fn is_spent(&self, elapsed_s: Fx) -> bool {
        self.detector.readings >= quota(self.tuning.max_readings_per_s * self.effort, elapsed_s)
    }

    /// Starts the search for newcomers, which always gets some readings however many people are followed.
    fn reserve(&mut self, elapsed_s: Fx) {
        let most = quota(self.tuning.max_readings_per_s * self.effort, elapsed_s);
        self.detector.readings = self.detector.readings.min(most - most / 4);
    }

    fn read_head(&mut self, guess: HeadPlace) -> Option<HeadPlace> {
        let reading = self
            .detector
            .head(self.pyramid, guess)
            .filter(|head| !self.fixtures.claim_head(&head.place, self.tuning))?;
        if self.site.is_in(RegionKind::Ignore, reading.place) {
            return None;
        }
        self.detections.add_head(reading, self.tuning);
        (reading.log_odds > self.tuning.pairing_log_odds).then_some(reading.place)
    }

    fn read_body(&mut self, guess: BodyPlace) -> Option<BodyPlace> {
        let reading = self
            .detector
            .body(self.pyramid, guess)
            .filter(|body| !self.fixtures.claim_body(&body.place, self.tuning))?;
        if self.site.is_in(RegionKind::Ignore, reading.place.head()) {
            return None;
        }
        self.detections.add_body(reading, self.tuning);
        (reading.log_odds > self.tuning.pairing_log_odds).then_some(reading.place)
    }

    /// Looks at a tracked person's predicted place. Either part, once found, leads to the other.
    pub fn follow(&mut self, query: &Query<'_>, lock: (HeadLock, HeadColour), random: &mut Random) {
        let tuning = self.tuning;
        let expected = Shape::of(&query.prediction.mean);
        let mut body = expected.body_place();
        let head = if query.head_visible { self.read_head(expected.head) } else { None };
        if !query.body_due && (head.is_some() || !query.body_visible) {
            return;
        }
        if let Some(head) = head {
            (body.x, body.top) = (body.x + head.x - expected.head.x, body.top + head.y - expected.head.y);
        }
        let implied = self.read_body(body).map(|body| body.head());
        let is_elsewhere = |guess: &HeadPlace| guess.distance(&expected.head) > tuning.reread_distance;
        if head.or_else(|| self.read_head(implied.filter(is_elsewhere)?)).is_none()
            && implied.is_none()
            && query.head_visible
            && let Some(head) =
                self.regain(query, lock, random).filter(is_elsewhere).and_then(|guess| self.read_head(guess))
        {
            self.read_body(BodyPlace::under(head));
        }
    }

    /// Where the head lock finds a head that was lately lost.
    fn regain(
        &mut self,
        query: &Query<'_>,
        (lock, colour): (HeadLock, HeadColour),
        random: &mut Random,
    ) -> Option<HeadPlace> {
        let tuning = self.tuning;
        let (head, pyramid) = (Shape::of(&query.prediction.mean).head, self.pyramid);
        let in_reach = query.undetected_s < tuning.lock_max_undetected_s
            && is_head_readable(head, pyramid.width(), pyramid.height(), tuning);
        if lock == HeadLock::Off || !in_reach || query.head_colours.is_empty() {
            return None;
        }
        let faces = self.detector.faces_round(pyramid, head);
        let cues =
            HeadCues { pyramid, cells: self.cells, references: query.head_colours, colour, faces, tuning };
        let expected = Ellipse::new(head, query.prediction.mean[ROLL]);
        let deviation = [X, Y, LOG_SIZE].map(|axis| query.prediction.deviation[axis]);
        let filter = if lock == HeadLock::Sir { lock::resample_once } else { lock::iterate_weighting };
        Some(filter(&cues, expected, deviation, random, tuning))
    }

    /// Tries bodies on foreground that nobody explains.
    pub fn try_blobs(&mut self, random: &mut Random, elapsed_s: Fx) {
        self.reserve(elapsed_s);
        for _ in 0..quota(self.tuning.blob_guesses_per_s * self.effort, elapsed_s) {
            let Some(guess) = blobs::guess_body(self.map, self.perspective, random) else { continue };
            if self.detections.has_body(&guess, self.tuning) || self.is_spent(elapsed_s) {
                continue;
            }
            let body = self.read_body(guess);
            let head = body.unwrap_or(guess).head();
            if !self.detections.has_head(&head, self.tuning)
                && let (Some(head), None) = (self.read_head(head), body)
            {
                self.read_body(BodyPlace::under(head));
            }
        }
    }

    /// Scans the tiles that are due, except behind `fronts`, and reads the best of the detectors' hits.
    pub fn sweep(&mut self, sweep: &mut sweep::Sweep<'_>, fronts: &[Shape], young: bool, elapsed_s: Fx) {
        sweep.advance(self.map, young, elapsed_s * self.effort);
        let mut hits: Vec<Hit, MAX_HITS> = Vec::new();
        while let Some(tile) = sweep.next_tile() {
            let (map, perspective) = (self.map, self.perspective);
            let wanted = |place: HeadPlace| {
                perspective.allows(place, Fx::ZERO) && !fronts.iter().any(|front| front.conceals(place))
            };
            let found = self.detector.scan(self.pyramid, tile, wanted);
            for mut hit in found.into_iter().filter(|hit| !self.detections.has_head(&hit.place, self.tuning))
            {
                let HeadPlace { x, y, size } = hit.place;
                let [changed, unexplained] =
                    map.changed_shares(map.layout.cells_in(Area::centred(x, y, size, size)));
                hit.log_odds += changed * 2 + unexplained * 4 + perspective.log_prior(hit.place);
                if hits.is_full() {
                    hits.pop();
                }
                let _ = hits.insert(hits.partition_point(|other| other.log_odds > hit.log_odds), hit);
            }
        }
        let boost = if young { YOUNG_BOOST } else { 1 };
        for hit in hits.iter().take(quota(self.tuning.hits_read_per_s * self.effort, elapsed_s) * boost) {
            self.try_head(hit.place, elapsed_s);
        }
    }

    /// Tries bodies and heads that are level with those who are followed.
    pub fn try_companions(&mut self, followed: &[Shape], young: bool, random: &mut Random, elapsed_s: Fx) {
        let companions = Companions { followed, map: self.map, perspective: self.perspective };
        let boost = if young { YOUNG_BOOST } else { 1 };
        for _ in 0..quota(self.tuning.companion_bodies_per_s * self.effort, elapsed_s) * boost {
            if !self.is_spent(elapsed_s)
                && let Some(guess) =
                    companions.guess_body(young, |body| !self.detections.has_body(body, self.tuning), random)
                && let Some(head) = self.read_body(guess).map(|body| body.head())
                && !self.detections.has_head(&head, self.tuning)
            {
                self.read_head(head);
            }
        }
        for _ in 0..quota(self.tuning.companion_heads_per_s * self.effort, elapsed_s) {
            if let Some(guess) =
                companions.guess_head(|head| !self.detections.has_head(head, self.tuning), random)
            {
                self.try_head(guess, elapsed_s);
            }
        }
    }

    fn try_head(&mut self, guess: HeadPlace, elapsed_s: Fx) {
        if !self.detections.has_head(&guess, self.tuning)
            && !self.is_spent(elapsed_s)
            && let Some(body) = self.read_head(guess).map(BodyPlace::under)
            && !self.detections.has_body(&body, self.tuning)
        {
            self.read_body(body);
        }
    }
}
