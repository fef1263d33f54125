//! Finds this frame's detections: first where people are expected, then where others may be.

mod blobs;
pub mod detections;
pub mod detector;
pub mod fixtures;
pub mod idle;
pub mod letdowns;
pub mod lock;
pub mod rotation;
pub mod scanner;
pub mod shortlist;
#[cfg(feature = "internals")]
pub mod still;
pub mod sweep;
mod tiling;

use self::detections::Detections;
use self::detector::{Detector, is_head_readable};
use self::fixtures::Fixtures;
use self::letdowns::Letdowns;
use self::lock::{HeadCues, ellipse::Ellipse, spatiogram::HeadReferences};
use self::rotation::Rotation;
use self::scanner::Scanner;
use self::shortlist::Shortlist;
use self::sweep::Sweep;
use crate::cues::proposal_net::Proposal;
use crate::math::{Random, exp};
use crate::picture::cells::Cells;
use crate::picture::foreground::map::ForegroundMap;
use crate::picture::pyramid::Pyramid;
use crate::site::Site;
use crate::site::perspective::Perspective;
use crate::site::screens::Screens;
use crate::state::area::Area;
use crate::state::figure::Shape;
use crate::state::figure::axis::{LOG_SIZE, ROLL, X, Y};
use crate::state::gaussian::Gaussian;
use crate::state::place::{BodyPlace, HeadPlace};
use crate::tuning::Tuning;
use crate::{Fx, HeadColour, HeadLock, NewcomerSearch, RegionKind};

/// With no more followed than this, the search works at its usual rate.
const FEW_FIGURES: usize = 3;

/// All that the search needs to know of a followed figure.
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
    pub letdowns: &'s mut Letdowns,
    pub shortlist: &'s mut Shortlist,
    pub rotation: &'s mut Rotation,
    pub screens: &'s mut Screens,
    pub detections: &'s mut Detections,
    /// The share of the usual work to do in looking for newcomers.
    pub effort: Fx,
    pub elapsed_s: Fx,
    /// The frame's work beside the detector's readings, in units of one. It starts at zero.
    pub other_work: Fx,
}

impl Search<'_, '_> {
    /// How many of something to do in this frame.
    fn quota(&self, per_s: Fx) -> usize {
        (per_s * self.effort * self.elapsed_s.min(self.tuning.search_max_frame_s))
            .round()
            .to_num::<usize>()
            .max(1)
    }

    /// What this frame may still do, in readings of a network.
    fn work_left(&self) -> Fx {
        Fx::from_num(self.quota(self.tuning.max_work_per_s))
            - Fx::from_num(self.detector.readings)
            - self.other_work
    }

    fn read_head(&mut self, guess: HeadPlace) -> Option<HeadPlace> {
        let reading = self.detector.head(self.pyramid, guess)?;
        if reading.log_odds > self.tuning.sure_log_odds {
            self.fixtures.release_if_stirred(reading.place, self.pyramid, self.tuning);
        }
        if self.fixtures.claim_head(&reading.place, self.tuning)
            || self.site.is_in(RegionKind::Ignore, reading.place)
        {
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

    /// Looks for everyone who is tracked. When work runs short, those who have been missing take turns.
    pub fn follow_all(&mut self, queries: &[Query<'_>], lock: (HeadLock, HeadColour), random: &mut Random) {
        let tuning = self.tuning;
        self.other_work += tuning.person_work * queries.len() as i32;
        self.detector.face_max_pan_deg = if queries.len() < tuning.crowd_size {
            tuning.close_pose_max_pan_deg
        } else {
            tuning.crowd_pose_max_pan_deg
        };
        let is_missing = |query: &&Query<'_>| query.undetected_s > tuning.follow_always_s;
        for query in queries.iter().filter(|query| !is_missing(query)) {
            self.follow(query, lock, random);
        }
        let (missing, count) = (queries.iter().filter(is_missing), queries.iter().filter(is_missing).count());
        self.reserve(queries.len());
        for query in missing.cycle().skip(self.rotation.turn(count)).take(count) {
            self.follow(query, lock, random);
            if self.work_left() <= 0 {
                break;
            }
        }
    }

    /// However many figures are followed, some work is left for those that are not, and more in a larger crowd.
    fn reserve(&mut self, followed: usize) {
        let least = Fx::ONE + self.tuning.spare_work_per_figure * followed as i32;
        self.other_work += (self.work_left() - least).min(Fx::ZERO);
    }

    /// Looks at a tracked person's predicted place. A head that is found leads to its body.
    fn follow(&mut self, query: &Query<'_>, lock: (HeadLock, HeadColour), random: &mut Random) {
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
        let body = self.read_body(body);
        let is_elsewhere = |guess: &HeadPlace| guess.distance(&expected.head) > tuning.reread_distance;
        if head.is_none()
            && body.is_none()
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
        let in_reach =
            query.undetected_s < tuning.lock_max_undetected_s && is_head_readable(head, pyramid, tuning);
        if lock == HeadLock::Off || !in_reach || query.head_colours.is_empty() || self.work_left() <= 0 {
            return None;
        }
        self.other_work += tuning.lock_work;
        let faces = self.detector.faces_round(pyramid, head);
        let cues =
            HeadCues { pyramid, cells: self.cells, references: query.head_colours, colour, faces, tuning };
        let expected = Ellipse::new(head, query.prediction.mean[ROLL]);
        let deviation = [X, Y, LOG_SIZE].map(|axis| query.prediction.deviation[axis]);
        let filter = if lock == HeadLock::Sir { lock::resample_once } else { lock::iterate_weighting };
        Some(filter(&cues, expected, deviation, random, tuning))
    }

    /// Scans the tiles that are due, and reads the best of what they propose.
    pub fn seek_newcomers(
        &mut self,
        sweep: &mut Sweep<'_>,
        scanner: &mut Scanner<'_>,
        (young, followed): (bool, usize),
        random: &mut Random,
    ) {
        // No look hangs on a newcomer's first frame.
        self.detector.face_max_pan_deg = Fx::ZERO;
        // People hide each other and come in groups, so the more there are, the more are still to be found.
        let zeal = Fx::ONE + self.tuning.zeal_per_figure * followed.saturating_sub(FEW_FIGURES) as i32;
        sweep.advance(self.map, (young, zeal), self.elapsed_s * self.effort, self.tuning);
        self.letdowns.age(self.elapsed_s, self.tuning);
        self.shortlist.age(self.elapsed_s, self.tuning);
        while let Some(tile) = sweep.next_tile(self.work_left() / self.tuning.tile_work) {
            self.other_work += tile.cost * self.tuning.tile_work;
            scanner.scan(self.pyramid, tile, &mut |proposal| self.rank(proposal));
        }
        self.reserve(followed);
        if scanner.search == NewcomerSearch::Cascades {
            for _ in 0..self.quota(self.tuning.blob_guesses_per_s) {
                if let Some(body) = blobs::guess_body(self.map, self.perspective, random) {
                    self.try_proposal(&Proposal { log_odds: Fx::ZERO, head: body.head(), body });
                }
            }
        }
        let mut quota = self.quota(self.tuning.proposals_read_per_s * zeal);
        while quota > 0
            && self.work_left() > 0
            && let Some(proposal) = self.shortlist.take_best()
        {
            // The weaker a proposal, the less its size is to be trusted, so each try is at another.
            let reach =
                self.tuning.proposal_size_error * (Fx::ONE - proposal.log_odds / 2).clamp(Fx::ZERO, Fx::ONE);
            let head = HeadPlace {
                size: proposal.head.size * exp(reach / 2 + self.rotation.size.next() * reach),
                ..proposal.head
            };
            let Some(is_found) = self.try_proposal(&Proposal { head, ..proposal }) else { continue };
            quota -= 1;
            if !is_found && self.change_at(proposal.head)[0] < self.tuning.letdown_max_change {
                self.letdowns.add(proposal.head, self.tuning);
            }
        }
    }

    /// Puts a proposal on the shortlist, unless it is of someone already known.
    fn rank(&mut self, mut proposal: Proposal) {
        let (tuning, head) = (self.tuning, proposal.head);
        if !self.perspective.allows(head, Fx::ZERO) || self.is_known(&proposal) || self.is_on_screen(head) {
            return;
        }
        let [changed, unexplained] = self.change_at(head);
        let is_still = changed < tuning.letdown_max_change;
        if is_still {
            proposal.log_odds -= self.letdowns.cost(&head, tuning);
        }
        proposal.log_odds +=
            (changed + unexplained) * tuning.proposal_foreground_weight + self.perspective.log_prior(head);
        // Unless ranks rotate, the same few mistakes would take every reading each time that their tile is scanned.
        proposal.log_odds += self.rotation.rank.next() * tuning.proposal_rotation;
        if !is_still || proposal.log_odds >= tuning.still_min_rank {
            self.shortlist.add(proposal, tuning);
        }
    }

    /// The shares of a head and chest that have changed: in all, and where no tracked person is.
    fn change_at(&self, head: HeadPlace) -> [Fx; 2] {
        let around = Area::centred(head.x, head.y + head.size, head.size, head.size * 3);
        self.map.promise(around)
    }

    fn is_known(&self, Proposal { head, body, .. }: &Proposal) -> bool {
        let is_readable = is_head_readable(*head, self.pyramid, self.tuning);
        self.detections.has_head(head, self.tuning)
            || (!is_readable && self.detections.has_body(body, self.tuning))
    }

    /// Whether a head is on a known screen, with nothing under it that could be someone in front of that.
    fn is_on_screen(&mut self, head: HeadPlace) -> bool {
        let is_empty = |base: Area| {
            self.map.changed_shares(self.map.layout.cells_in(base))[1] < self.tuning.screen_max_legs
        };
        Shape::usual(head).base(self.site.frame).is_some_and(is_empty) && self.screens.claim(head)
    }

    /// Whether a head or a body is there, unless the proposal was not read.
    fn try_proposal(&mut self, proposal: &Proposal) -> Option<bool> {
        if self.work_left() <= 0 || self.is_known(proposal) {
            return None;
        }
        let head = self.read_head(proposal.head);
        let (shift, body) = (head.unwrap_or(proposal.head), proposal.body);
        let body = BodyPlace {
            x: body.x + shift.x - proposal.head.x,
            top: body.top + shift.y - proposal.head.y,
            ..body
        };
        let has_body = self.detections.has_body(&body, self.tuning) || self.read_body(body).is_some();
        Some(head.is_some() || has_body)
    }
}
