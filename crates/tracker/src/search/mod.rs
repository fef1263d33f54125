//! Finds this frame's detections: first where people are expected, then where others may be.

mod blobs;
pub mod detections;
pub mod detector;
pub mod fixtures;
pub mod idle;
pub mod letdowns;
pub mod lock;
mod newcomers;
pub mod reader;
pub mod rotation;
pub mod scanner;
pub mod shortlist;
#[cfg(feature = "internals")]
pub mod still;
pub mod strain;
pub mod sweep;
mod tiling;

use heapless::Vec;

use self::detections::Detections;
use self::detector::Detector;
use self::fixtures::Fixtures;
use self::letdowns::Letdowns;
use self::reader::{Finds, Query, Reader};
use self::rotation::Rotation;
use self::scanner::Scanner;
use self::shortlist::Shortlist;
use self::strain::Strain;
use self::sweep::Sweep;
use self::tiling::SweepTile;
use crate::capacity::{MAX_FOLLOWERS, MAX_THREADS};
use crate::cues::tables::Tables;
use crate::math::crew::Crew;
use crate::math::workspace::Workspace;
use crate::math::{Random, fx};
use crate::picture::cells::Cells;
use crate::picture::foreground::map::ForegroundMap;
use crate::picture::patch::Side;
use crate::picture::pyramid::Pyramid;
use crate::site::Site;
use crate::site::perspective::Perspective;
use crate::site::screens::Screens;
use crate::state::crowding::{Crowding, FEW_FIGURES};
use crate::tuning::Tuning;
use crate::{Error, Fx, HeadColour, HeadLock, RegionKind, Settings};

/// With frames this short, at most one in three regroups.
const SHORT_FRAME_S: Fx = fx!(0.05);
const LEAST_FRAME_S: Fx = fx!(0.03);
/// The most tiles that one frame scans, and the most proposals that are kept of each.
const MAX_TILES: usize = 32;
const MAX_TILE_PROPOSALS: usize = 48;

/// What one thread reads the picture with.
pub struct Tools<'a> {
    pub detector: Detector<'a>,
    pub scanner: Scanner<'a>,
}

impl<'a> Tools<'a> {
    pub fn words() -> usize {
        Detector::words() + Scanner::words()
    }

    pub fn for_each_thread(
        tables: Tables<'a>,
        settings: &Settings,
        tuning: &'a Tuning,
        workspace: &mut Workspace<'a>,
    ) -> Result<[Self; MAX_THREADS], Error> {
        let mut all = Vec::<Self, MAX_THREADS>::new();
        while !all.is_full() {
            let detector = Detector::new(tables, settings, tuning, workspace)?;
            let _ = all.push(Self { detector, scanner: Scanner::new(tables, settings, tuning, workspace)? });
        }
        all.into_array().map_err(|_| Error::ShortWorkspace)
    }
}

struct Scan {
    tile: SweepTile,
    proposals: Shortlist<MAX_TILE_PROPOSALS>,
}

struct Pursuit<'q> {
    query: &'q Query<'q>,
    lock: HeadLock,
    random: Random,
    /// The readings that it is expected to take.
    work: Fx,
    finds: Finds,
}

enum Errand<'e, 'q> {
    Scan(&'e mut Scan),
    Pursue(&'e mut Pursuit<'q>),
}

pub struct Search<'s, 'a> {
    pub tuning: &'s Tuning,
    pub crew: Crew<'s>,
    pub pyramid: &'s Pyramid<'s>,
    pub cells: &'s Cells<'s>,
    pub site: &'s Site,
    pub map: &'s ForegroundMap<'a>,
    pub perspective: &'s Perspective<'s>,
    pub fixtures: &'s mut Fixtures,
    pub letdowns: &'s mut Letdowns,
    pub shortlist: &'s mut Shortlist,
    pub rotation: &'s mut Rotation,
    pub strain: &'s mut Strain,
    pub screens: &'s mut Screens,
    pub detections: &'s mut Detections,
    /// The share of the usual work to do in looking for newcomers.
    pub effort: Fx,
    pub elapsed_s: Fx,
    /// From which side proposals are read.
    pub side: Side,
    /// How many figures are followed, whether or not this frame reads them.
    pub followed: usize,
    /// Whether this frame also regroups the tracklets.
    pub regroups: bool,
    /// What the frame may still do, in readings of a network. It starts at zero.
    pub work_left: Fx,
}

impl<'a> Search<'_, 'a> {
    /// How many of something to do in this frame.
    fn quota(&self, per_s: Fx) -> usize {
        (per_s * self.effort * self.elapsed_s.min(self.tuning.search_max_frame_s))
            .round()
            .to_num::<usize>()
            .max(1)
    }

    /// People hide each other and come in groups, so the more there are, the more are still to be found.
    fn zeal(&self) -> Fx {
        (Fx::ONE + self.tuning.zeal_per_figure * self.followed.saturating_sub(FEW_FIGURES) as i32)
            * self.pace()
    }

    fn crowding(&self) -> Crowding {
        Crowding::of(self.followed)
    }

    fn is_throng(&self) -> bool {
        self.crowding() >= Crowding::Throng && self.elapsed_s < SHORT_FRAME_S
    }

    /// Regrouping a throng is costly, so that frame leaves its search to the frames between.
    fn pace(&self) -> Fx {
        match (self.is_throng(), self.regroups) {
            (false, _) => Fx::ONE,
            (true, true) => Fx::ZERO,
            (true, false) => self.tuning.throng_pace,
        }
    }

    /// Whether the frame may do more than its work.
    fn may_overspend(&self) -> bool {
        self.crowding() >= Crowding::Throng || self.strain.is_lasting(self.tuning)
    }

    /// However large a crowd is, some work is left for those who are not followed, and more in a larger one.
    fn reserve(&mut self) {
        if self.may_overspend() {
            let spare = self.tuning.spare_work_per_figure * self.pace() * self.followed as i32;
            self.work_left = self.work_left.max(Fx::ONE + spare);
        }
    }

    fn reader(&self) -> Reader<'_> {
        let Self { tuning, pyramid, cells, site, fixtures, .. } = self;
        Reader { tuning, pyramid, cells, site, fixtures }
    }

    /// Takes what was read as detections, but for fixtures and what is ignored.
    fn keep(&mut self, finds: &Finds) {
        let (tuning, site) = (self.tuning, self.site);
        self.work_left -= finds.work;
        for head in &finds.heads {
            if head.log_odds > tuning.sure_log_odds {
                self.fixtures.release_if_stirred(head.place, self.pyramid, tuning);
            }
            if !self.fixtures.claim_head(&head.place, tuning) && !site.is_in(RegionKind::Ignore, head.place) {
                self.detections.add_head(*head, tuning);
            }
        }
        for body in &finds.bodies {
            if !self.fixtures.claim_body(&body.place, tuning)
                && !site.is_in(RegionKind::Ignore, body.place.head())
            {
                self.detections.add_body(*body, tuning);
            }
        }
    }

    /// Chooses whom to look for. When work runs short, those who have been missing take turns.
    fn plan<'q>(
        &mut self,
        queries: &'q [Query<'q>],
        (lock, random): (HeadLock, &mut Random),
        pursuits: &mut Vec<Pursuit<'q>, MAX_FOLLOWERS>,
    ) {
        let (tuning, pyramid) = (self.tuning, self.pyramid);
        let mut pursue = |query: &'q Query<'q>, work_left: &mut Fx| {
            let lock = if *work_left > 0 { lock } else { HeadLock::Off };
            let locks =
                lock != HeadLock::Off && query.undetected_s > 0 && query.is_in_reach_of_lock(pyramid, tuning);
            // A head is often read twice, or its face is.
            let work = Fx::from_num(3 * u8::from(query.head_visible) + 2 * u8::from(query.body_due)) / 2
                + tuning.lock_work * i32::from(locks);
            *work_left -= work;
            let _ =
                pursuits.push(Pursuit { query, lock, random: random.fork(), work, finds: Finds::default() });
        };
        let is_missing = |query: &&Query<'_>| query.undetected_s > tuning.follow_always_s;
        queries
            .iter()
            .filter(|query| !is_missing(query))
            .for_each(|query| pursue(query, &mut self.work_left));
        let (missing, count) = (queries.iter().filter(is_missing), queries.iter().filter(is_missing).count());
        self.reserve();
        for query in missing.cycle().skip(self.rotation.turn(count)).take(count) {
            if self.work_left <= 0 {
                break;
            }
            pursue(query, &mut self.work_left);
        }
    }

    /// Looks for the figures that are followed, and scans the tiles that are due. A `young` background may have people in it.
    pub fn follow_and_scan(
        &mut self,
        queries: &[Query<'_>],
        (lock, colour, random): (HeadLock, HeadColour, &mut Random),
        (sweep, young): (&mut Sweep<'_>, bool),
        tools: &mut [Tools<'a>; MAX_THREADS],
    ) {
        let tuning = self.tuning;
        // Frames can come in bunches, and even the shortest needs room for a tile.
        let frame_s = self.elapsed_s.clamp(LEAST_FRAME_S, tuning.search_max_frame_s);
        self.work_left += (tuning.max_work_per_s * self.effort * frame_s).round()
            - tuning.person_work * self.followed as i32;
        if self.regroups {
            self.work_left -= tuning.regroup_work * self.followed as i32;
        }
        let (mut pursuits, mut scans) = (Vec::new(), Vec::<Scan, MAX_TILES>::new());
        self.plan(queries, (lock, random), &mut pursuits);
        let fits_no_tile = self.work_left < tuning.tile_work;
        sweep.advance(self.map, (young, self.zeal()), self.elapsed_s * self.effort, tuning);
        while !scans.is_full()
            && let Some(tile) =
                sweep.next_tile((self.work_left / tuning.tile_work, self.may_overspend()), self.map, tuning)
        {
            self.work_left -= tile.cost * tuning.tile_work;
            let _ = scans.push(Scan { tile, proposals: Shortlist::default() });
        }

        let is_crowd = self.crowding() >= Crowding::Crowd;
        let face_max_pan_deg =
            if is_crowd { tuning.crowd_pose_max_pan_deg } else { tuning.close_pose_max_pan_deg };
        tools.iter_mut().for_each(|tools| tools.detector.face_max_pan_deg = face_max_pan_deg);
        let (reader, cost) = (self.reader(), |work: Fx| (work * 4).to_num::<usize>());
        let errands =
            (scans.iter_mut().map(|scan| (cost(scan.tile.cost * tuning.tile_work), Errand::Scan(scan))))
                .chain(pursuits.iter_mut().map(|pursuit| (cost(pursuit.work), Errand::Pursue(pursuit))));
        self.crew.share_with(tools, errands, |Tools { detector, scanner }, errand| match errand {
            Errand::Scan(Scan { tile, proposals }) => {
                scanner.scan(reader.pyramid, *tile, &mut |proposal| proposals.add(proposal, tuning));
            }
            Errand::Pursue(Pursuit { query, lock, random, finds, .. }) => {
                reader.follow(query, (*lock, colour, random), detector, finds);
                finds.work += detector.take_work();
            }
        });

        for pursuit in &pursuits {
            self.work_left += pursuit.work;
            self.keep(&pursuit.finds);
        }
        let fits_no_proposal = self.work_left < Fx::ONE;
        self.strain.observe(fits_no_tile || fits_no_proposal, self.elapsed_s, tuning);
        self.letdowns.age(self.elapsed_s, tuning);
        self.shortlist.age(self.elapsed_s, tuning);
        for Scan { proposals, .. } in &mut scans {
            while let Some(proposal) = proposals.take_best(|_| true) {
                self.rank(proposal);
            }
        }
    }
}
