//! Finds this frame's sightings: first where people are expected, then where others may be.

mod blobs;
pub mod reader;
pub mod sightings;
pub mod sweep;

use heapless::Vec;

use self::reader::{Hit, Reader};
use self::sightings::Sightings;
use crate::Fx;
use crate::cues::body_net::BodyPlace;
use crate::cues::head_net::HeadPlace;
use crate::figure::Shape;
use crate::foreground::map::ForegroundMap;
use crate::math::{Random, fx};
use crate::people::fixtures::Fixtures;
use crate::picture::Area;
use crate::picture::pyramid::Pyramid;
use crate::site::perspective::Perspective;

const BLOB_GUESSES_PER_S: Fx = fx!(50);
const HITS_READ_PER_S: Fx = fx!(75);
const MAX_HITS: usize = 24;
/// A head this sure is worth looking for a body under, and the other way round.
const WORTH_PAIRING: Fx = fx!(-0.5);

pub struct Search<'s, 'a> {
    pub reader: &'s mut Reader<'a>,
    pub pyramid: &'s Pyramid<'s>,
    pub map: &'s ForegroundMap<'a>,
    pub perspective: &'s Perspective,
    pub fixtures: &'s mut Fixtures,
    pub sightings: &'s mut Sightings,
}

/// How many of something to do in this frame.
fn quota(per_s: Fx, elapsed_s: Fx) -> usize {
    (per_s * elapsed_s.min(fx!(0.15))).round().to_num::<usize>().max(1)
}

impl Search<'_, '_> {
    fn read_head(&mut self, guess: HeadPlace) -> Option<HeadPlace> {
        let reading =
            self.reader.head(self.pyramid, guess).filter(|head| !self.fixtures.claim_head(&head.place))?;
        self.sightings.add_head(reading);
        (reading.log_odds > WORTH_PAIRING).then_some(reading.place)
    }

    fn read_body(&mut self, guess: BodyPlace) -> Option<BodyPlace> {
        let reading =
            self.reader.body(self.pyramid, guess).filter(|body| !self.fixtures.claim_body(&body.place))?;
        self.sightings.add_body(reading);
        (reading.log_odds > WORTH_PAIRING).then_some(reading.place)
    }

    /// Looks at a tracked person's predicted place. Either part, once found, leads to the other.
    pub fn follow(&mut self, expected: &Shape) {
        let mut body = expected.body_place();
        let head = self.read_head(expected.head);
        if let Some(head) = head {
            (body.x, body.top) = (body.x + head.x - expected.head.x, body.top + head.y - expected.head.y);
        }
        let implied = self.read_body(body).map(|body| body.head());
        if let Some(implied) =
            implied.filter(|implied| head.is_none() && implied.distance(&expected.head) > fx!(0.2))
        {
            self.read_head(implied);
        }
    }

    /// Tries bodies on foreground that nobody explains.
    pub fn try_blobs(&mut self, random: &mut Random, elapsed_s: Fx) {
        for _ in 0..quota(BLOB_GUESSES_PER_S, elapsed_s) {
            let Some(guess) = blobs::guess_body(self.map, self.perspective, random) else { continue };
            if self.sightings.has_body(&guess) {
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

    /// Scans the tiles that are due, and reads the best of the detectors' hits.
    pub fn sweep(&mut self, sweep: &mut sweep::Sweep<'_>, young: bool, elapsed_s: Fx) {
        sweep.advance(self.map, young, elapsed_s);
        let mut hits: Vec<Hit, MAX_HITS> = Vec::new();
        while let Some(tile) = sweep.next_tile() {
            let (map, perspective) = (self.map, self.perspective);
            let found = self.reader.scan(self.pyramid, tile, |place| perspective.allows(place, Fx::ZERO));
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
        for hit in hits.iter().take(quota(HITS_READ_PER_S, elapsed_s) * if young { 3 } else { 1 }) {
            if !self.sightings.has_head(&hit.place)
                && let Some(body) = self.read_head(hit.place).map(BodyPlace::under)
                && !self.sightings.has_body(&body)
            {
                self.read_body(body);
            }
        }
    }
}
