//! What is wrong with each camera and what to do about it, on the page and as alerts.

mod problem;
mod usual;
pub mod watch;
pub mod webhook;

use anyhow::Result;
use lookcam_reader::report::calendar::{ALL_DAYS, Calendar, local_ms};
use lookcam_record::DeviceId;

use crate::database::Connection;
use crate::store::alerts;
use crate::store::cameras::Camera;
use crate::store::figures::Fleet;
pub use problem::{Problem, Severity, ago};
use usual::Verdict;

/// How cameras are judged.
#[derive(Clone, Default)]
pub struct Rules {
    /// Of its site's opening hours.
    pub silent_after_ms: u64,
    /// A time zone for the cameras whose site gives none.
    pub zone: Option<String>,
}

pub struct Status<'a> {
    pub device: DeviceId,
    /// `None` for one that is only in the sites file.
    pub camera: Option<&'a Camera>,
    pub is_open: bool,
    /// The worst first.
    pub problems: Vec<Problem>,
}

impl Status<'_> {
    /// Lower is worse.
    pub fn rank(&self) -> i64 {
        self.problems.first().map_or(i64::MAX, |problem| problem.rank())
    }
}

/// Every camera that is not retired or replaced, the worst first.
pub fn assess<'a>(
    db: &mut Connection,
    fleet: &'a Fleet,
    rules: &Rules,
    now_ms: i64,
) -> Result<Vec<Status<'a>>> {
    let mut counts = usual::judge(db, fleet, now_ms)?;
    // An hour that cannot be judged, such as one of a quiet night, does not show that the fault is gone.
    for alert in alerts::standing(db)?.into_iter().filter(|alert| alert.kind == problem::LOW_COUNT) {
        counts.entry(alert.device).or_insert(Verdict::Low(alert.detail));
    }
    let heard = fleet.cameras.iter().map(|(&device, camera)| {
        let hours = fleet.sites.site_of(device).and_then(|site| site.hours.clone());
        let calendar = Calendar::new(fleet.sites.zone_of(device).clone(), ALL_DAYS, hours);
        let is_open = calendar.admits(local_ms(&calendar.zone, now_ms));
        let mut problems = problem::of(camera, is_open);
        // A kiosk may be switched off while its site is closed.
        if calendar.admitted_ms(camera.contact_ms..now_ms) > rules.silent_after_ms {
            problems.push(Problem::silence(camera, now_ms));
        }
        if let Some(Verdict::Low(detail)) = counts.get(&device) {
            problems.push(Problem::low_count(detail));
        }
        problems.sort_by_key(Problem::rank);
        Status { device, camera: Some(camera), is_open, problems }
    });
    let unheard = fleet.sites.cameras().filter(|(device, _)| !fleet.cameras.contains_key(device));
    let unheard = unheard.map(|(device, _)| Status {
        device,
        camera: None,
        is_open: true,
        problems: vec![Problem::never_heard()],
    });
    let mut statuses: Vec<_> = heard
        .chain(unheard)
        .filter(|it| !fleet.sites.is_gone(it.device, it.camera.and_then(Camera::health_ms)))
        .collect();
    statuses.sort_by_key(|status| {
        let site = fleet.sites.site_of(status.device).map(|site| &site.name);
        (status.rank(), site, status.camera.and_then(Camera::name))
    });
    Ok(statuses)
}
