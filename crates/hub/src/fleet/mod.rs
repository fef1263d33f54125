//! What is wrong with each camera and what to do about it, on the page and as alerts.

mod causes;
mod chat;
mod problem;
mod usual;
pub mod watch;
pub mod webhook;

use anyhow::Result;
use lookcam_reader::report::calendar::{ALL_DAYS, Calendar, local_ms};
use lookcam_record::{DeviceId, Mounting, State};

use crate::database::Connection;
use crate::store::cameras::Camera;
use crate::store::figures::Fleet;
use crate::store::notices::Latest;
use crate::store::{alerts, boots};
pub use problem::{NOTHING_HEARD, Problem, Severity, ago};
use usual::Verdict;

/// The lights may come on this long after a site has opened.
const OPENING_GRACE_MS: i64 = 300_000;
/// A camera that has restarted may need this long to find that it has been moved.
const MOUNTING_CHECK_MS: u64 = 600_000;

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
    /// Its latest health record was made lately, by the clock and not by opening hours.
    is_current: bool,
}

impl Status<'_> {
    /// Lower is worse.
    pub fn rank(&self) -> i64 {
        self.problems.first().map_or(i64::MAX, |problem| problem.rank())
    }

    pub fn worst(&self) -> Option<Severity> {
        self.problems.first().map(|problem| problem.severity)
    }

    /// A word or two.
    pub fn state(&self) -> &'static str {
        self.problems.first().map_or(if self.is_open { "OK" } else { "Closed" }, |problem| problem.state)
    }

    /// All that is wrong, and what to do.
    pub fn advice(&self) -> Option<String> {
        let each = self.problems.iter().map(|problem| format!("{} {}", problem.detail, problem.advice));
        each.reduce(|all, next| format!("{all} {next}"))
    }

    /// Whether the camera has shown that an alert of this kind is over. That it no longer shows the
    /// problem is not enough: it may be restarting, or its site may have closed.
    fn shows_mended(&self, kind: &str) -> bool {
        let Some(health) = self.camera.and_then(Camera::health) else { return true };
        match kind {
            problem::SILENT => self.is_current,
            problem::FAULT => health.state == State::OK,
            problem::MOVED => health.mounting != Mounting::UNKNOWN || health.at_ms >= MOUNTING_CHECK_MS,
            _ => true,
        }
    }
}

/// When a camera's site is open.
fn calendar(fleet: &Fleet, device: DeviceId) -> Calendar {
    let hours = fleet.sites.site_of(device).and_then(|site| site.hours.clone());
    Calendar::new(fleet.sites.zone_of(device).clone(), ALL_DAYS, hours)
}

/// Whether several cameras fell silent together and none is heard, which is more likely the hub's fault than theirs.
pub fn is_nothing_heard(fleet: &Fleet, rules: &Rules, now_ms: i64) -> bool {
    let (limit_ms, contacts) =
        (rules.silent_after_ms as i64, || fleet.cameras.values().map(|it| it.contact_ms));
    // A camera that is well sends a heartbeat at least twice within the limit.
    let last_ms = contacts().max().filter(|last_ms| now_ms - last_ms > limit_ms / 2);
    last_ms
        .is_some_and(|last_ms| contacts().filter(|contact_ms| last_ms - contact_ms <= limit_ms).count() > 1)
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
    let (lately_ms, notices) = (now_ms - rules.silent_after_ms as i64, Latest::load(db)?);
    let (twins, is_nothing_heard) =
        (boots::side_by_side(db, lately_ms)?, is_nothing_heard(fleet, rules, now_ms));
    let heard = fleet.cameras.iter().map(|(&device, camera)| {
        let calendar = calendar(fleet, device);
        let is_open_at = |time_ms| calendar.admits(local_ms(&calendar.zone, time_ms));
        let (is_open, health_ms) = (is_open_at(now_ms), camera.health_ms().unwrap_or(now_ms));
        let is_lit = is_open && is_open_at(health_ms) && is_open_at(health_ms - OPENING_GRACE_MS);
        let mut problems = problem::of(camera, is_open, is_lit);
        // A kiosk may be switched off while its site is closed.
        let is_overdue = |since_ms| calendar.admitted_ms(since_ms..now_ms) > rules.silent_after_ms;
        if is_overdue(camera.contact_ms) {
            problems.push(Problem::silence(camera, now_ms, is_nothing_heard));
        } else if is_overdue(health_ms) && camera.contact_ms > lately_ms {
            problems.push(Problem::backlog(now_ms - health_ms));
        }
        problems.extend(twins.contains(&device).then(Problem::shared_id));
        if let Some(Verdict::Low(detail)) = counts.get(&device) {
            problems.push(Problem::low_count(detail));
        }
        causes::explain(&mut problems, device, camera, &notices);
        problems.sort_by_key(Problem::rank);
        Status { device, camera: Some(camera), is_open, problems, is_current: health_ms > lately_ms }
    });
    let unheard = fleet.sites.cameras().filter(|(device, _)| !fleet.cameras.contains_key(device));
    let unheard = unheard.map(|(device, _)| Status {
        device,
        camera: None,
        is_open: true,
        problems: vec![Problem::never_heard()],
        is_current: false,
    });
    let is_gone =
        |status: &Status<'_>| fleet.sites.is_gone(status.device, status.camera.and_then(Camera::health_ms));
    let mut statuses: Vec<_> = heard.chain(unheard).filter(|status| !is_gone(status)).collect();
    statuses.sort_by_key(|status| {
        let site = fleet.sites.site_of(status.device).map(|site| &site.name);
        (status.rank(), site, status.camera.and_then(Camera::name))
    });
    Ok(statuses)
}
