//! Finds this frame's sightings: first where people are expected, then where others may be.

mod blobs;
mod companions;
pub mod reader;
pub mod sightings;
pub mod sweep;

use heapless::Vec;

use self::companions::Company;
use self::reader::{Hit, Reader, is_head_readable};
use self::sightings::Sightings;
use crate::cues::body_net::BodyPlace;
use crate::cues::head_net::HeadPlace;
use crate::figure::Shape;
use crate::figure::axis::{LOG_SIZE, ROLL, X, Y};
use crate::foreground::map::ForegroundMap;
use crate::lock::{self, HeadCues, ellipse::Ellipse};
use crate::math::{Random, fx};
use crate::people::fixtures::Fixtures;
use crate::people::track::{Track, WORTH_READING};
use crate::picture::Area;
use crate::picture::cells::Cells;
use crate::picture::pyramid::Pyramid;
use crate::site::perspective::Perspective;
use crate::site::places::Places;
use crate::{Fx, HeadColour, HeadLock, RegionKind};

const BLOB_GUESSES_PER_S: Fx = fx!(50);
const COMPANION_HEADS_PER_S: Fx = fx!(50);
const COMPANION_BODIES_PER_S: Fx = fx!(25);
const HITS_READ_PER_S: Fx = fx!(75);
/// Bounds the cost of a frame: the search for newcomers gets what following leaves of this.
const MOST_READINGS_PER_S: Fx = fx!(600);
/// How many times more is read while the background may have people in it.
const YOUNG_HASTE: usize = 3;
const MAX_HITS: usize = 24;
/// A head this sure is worth looking for a body under, and the other way round.
const WORTH_PAIRING: Fx = fx!(-1.5);

/// A head unrecognised for longer has gone too far for the lock.
const LOCK_S: Fx = fx!(1);

pub struct Search<'s, 'a> {
    pub reader: &'s mut Reader<'a>,
    pub pyramid: &'s Pyramid<'s>,
    pub cells: &'s Cells<'s>,
    pub places: &'s Places,
    pub map: &'s ForegroundMap<'a>,
    pub perspective: &'s Perspective,
    pub fixtures: &'s mut Fixtures,
    pub sightings: &'s mut Sightings,
    /// The share of the usual work to do in looking for newcomers.
    pub effort: Fx,
}

/// How many of something to do in this frame.
fn quota(per_s: Fx, elapsed_s: Fx) -> usize {
    (per_s * elapsed_s.min(fx!(0.15))).round().to_num::<usize>().max(1)
}

impl Search<'_, '_> {
    fn is_spent(&self, elapsed_s: Fx) -> bool {
        self.reader.readings >= quota(MOST_READINGS_PER_S * self.effort, elapsed_s)
    }

    /// Starts the search for newcomers, which always gets some readings however many people are followed.
    fn reserve(&mut self, elapsed_s: Fx) {
        let most = quota(MOST_READINGS_PER_S * self.effort, elapsed_s);
        self.reader.readings = self.reader.readings.min(most - most / 4);
    }

    fn read_head(&mut self, guess: HeadPlace) -> Option<HeadPlace> {
        let reading =
            self.reader.head(self.pyramid, guess).filter(|head| !self.fixtures.claim_head(&head.place))?;
        if self.places.is_in(RegionKind::Ignore, reading.place) {
            return None;
        }
        self.sightings.add_head(reading);
        (reading.log_odds > WORTH_PAIRING).then_some(reading.place)
    }

    fn read_body(&mut self, guess: BodyPlace) -> Option<BodyPlace> {
        let reading =
            self.reader.body(self.pyramid, guess).filter(|body| !self.fixtures.claim_body(&body.place))?;
        if self.places.is_in(RegionKind::Ignore, reading.place.head()) {
            return None;
        }
        self.sightings.add_body(reading);
        (reading.log_odds > WORTH_PAIRING).then_some(reading.place)
    }

    /// Looks at a tracked person's predicted place. Either part, once found, leads to the other.
    pub fn follow(&mut self, track: &Track, lock: (HeadLock, HeadColour), random: &mut Random) {
        let expected = track.shape();
        let mut body = expected.body_place();
        let head_shows = track.in_view[0] > WORTH_READING;
        let head = if head_shows { self.read_head(expected.head) } else { None };
        if !track.is_body_due() && (head.is_some() || track.in_view[1] <= WORTH_READING) {
            return;
        }
        if let Some(head) = head {
            (body.x, body.top) = (body.x + head.x - expected.head.x, body.top + head.y - expected.head.y);
        }
        let implied = self.read_body(body).map(|body| body.head());
        let is_elsewhere = |guess: &HeadPlace| guess.distance(&expected.head) > fx!(0.2);
        if head.or_else(|| self.read_head(implied.filter(is_elsewhere)?)).is_none()
            && implied.is_none()
            && head_shows
            && let Some(head) =
                self.regain(track, lock, random).filter(is_elsewhere).and_then(|guess| self.read_head(guess))
        {
            self.read_body(BodyPlace::under(head));
        }
    }

    /// Where the head lock finds a head that was lately lost.
    fn regain(
        &mut self,
        track: &Track,
        (lock, colour): (HeadLock, HeadColour),
        random: &mut Random,
    ) -> Option<HeadPlace> {
        let (head, pyramid) = (track.shape().head, self.pyramid);
        let in_reach =
            track.unsighted_s < LOCK_S && is_head_readable(head, pyramid.width(), pyramid.height());
        if lock == HeadLock::Off || !in_reach || track.head_colours.is_empty() {
            return None;
        }
        let faces = self.reader.faces_round(pyramid, head);
        let cues = HeadCues { pyramid, cells: self.cells, references: &track.head_colours, colour, faces };
        let (expected, prediction) = (Ellipse::new(head, track.motion.at[ROLL]), track.motion.prediction());
        let deviation = [X, Y, LOG_SIZE].map(|axis| prediction.deviation[axis]);
        let filter = if lock == HeadLock::Sir { lock::resample_once } else { lock::iterate_weighting };
        Some(filter(&cues, expected, deviation, random))
    }

    /// Tries bodies on foreground that nobody explains.
    pub fn try_blobs(&mut self, random: &mut Random, elapsed_s: Fx) {
        self.reserve(elapsed_s);
        for _ in 0..quota(BLOB_GUESSES_PER_S * self.effort, elapsed_s) {
            let Some(guess) = blobs::guess_body(self.map, self.perspective, random) else { continue };
            if self.sightings.has_body(&guess) || self.is_spent(elapsed_s) {
                continue;
            }
            let body = self.read_body(guess);
            let head = body.unwrap_or(guess).head();
            if !self.sightings.has_head(&head)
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
            let found = self.reader.scan(self.pyramid, tile, wanted);
            for mut hit in found.into_iter().filter(|hit| !self.sightings.has_head(&hit.place)) {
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
        let haste = if young { YOUNG_HASTE } else { 1 };
        for hit in hits.iter().take(quota(HITS_READ_PER_S * self.effort, elapsed_s) * haste) {
            self.try_head(hit.place, elapsed_s);
        }
    }

    /// Tries bodies and heads that are level with those who are followed.
    pub fn try_companions(&mut self, followed: &[Shape], young: bool, random: &mut Random, elapsed_s: Fx) {
        let company = Company { followed, map: self.map, perspective: self.perspective };
        let haste = if young { YOUNG_HASTE } else { 1 };
        for _ in 0..quota(COMPANION_BODIES_PER_S * self.effort, elapsed_s) * haste {
            if !self.is_spent(elapsed_s)
                && let Some(guess) = company.guess_body(young, |body| !self.sightings.has_body(body), random)
                && let Some(head) = self.read_body(guess).map(|body| body.head())
                && !self.sightings.has_head(&head)
            {
                self.read_head(head);
            }
        }
        for _ in 0..quota(COMPANION_HEADS_PER_S * self.effort, elapsed_s) {
            if let Some(guess) = company.guess_head(|head| !self.sightings.has_head(head), random) {
                self.try_head(guess, elapsed_s);
            }
        }
    }

    fn try_head(&mut self, guess: HeadPlace, elapsed_s: Fx) {
        if !self.sightings.has_head(&guess)
            && !self.is_spent(elapsed_s)
            && let Some(body) = self.read_head(guess).map(BodyPlace::under)
            && !self.sightings.has_body(&body)
        {
            self.read_body(body);
        }
    }
}
