//! The search as it would go in one still picture, with time for every tile. Only the lab uses it.

use super::detector::Detector;
use super::scanner::Scanner;
use super::tiling::tiles;
use crate::cues::body_net::BodyReading;
use crate::cues::head_net::HeadReading;
use crate::cues::proposal_net::Proposal;
use crate::cues::tables::Tables;
use crate::math::workspace::Workspace;
use crate::picture::pyramid::Pyramid;
use crate::state::place::BodyPlace;
use crate::tuning::Tuning;
use crate::{Error, Settings};

/// What the networks made of one proposal.
pub struct StillFind {
    pub proposal: Proposal,
    pub head: Option<HeadReading>,
    pub body: Option<BodyReading>,
}

/// The workspace that [`find_in_still`] needs.
pub fn still_workspace_words() -> usize {
    Scanner::words() + Detector::words()
}

/// Tells of every proposal. Someone who shows in several tiles is told of several times.
pub fn find_in_still(
    pyramid: &Pyramid<'_>,
    tables: Tables<'_>,
    settings: &Settings,
    workspace: &mut [u64],
    found: &mut dyn FnMut(StillFind),
) -> Result<(), Error> {
    let workspace = &mut Workspace(workspace);
    let mut scanner = Scanner::new(tables, settings, &Tuning::DEFAULT, workspace)?;
    let mut detector = Detector::new(tables, settings, &Tuning::DEFAULT, workspace)?;
    for tile in tiles(settings.search, pyramid.width(), pyramid.height()) {
        scanner.scan(pyramid, tile, &mut |proposal| {
            let head = detector.head(pyramid, proposal.head);
            let sure = head.filter(|head| head.log_odds > Tuning::DEFAULT.sure_log_odds);
            let body =
                detector.body(pyramid, sure.map_or(proposal.body, |head| BodyPlace::under(head.place)));
            found(StillFind { proposal, head, body });
        });
    }
    Ok(())
}
