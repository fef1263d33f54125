//! Puts a camera's own words in the place of the hub's guesses.

use lookcam_record::{DeviceId, LinkState, Stage, State, Subject};

use super::problem::{self, NOTHING_HEARD, Problem, Severity};
use crate::store::cameras::Camera;
use crate::store::notices::Latest;

pub(super) fn explain(problems: &mut Vec<Problem>, device: DeviceId, camera: &Camera, notices: &Latest) {
    // The words of an earlier boot are of an earlier fault.
    let said =
        |subject| Some(&*notices.of(device, subject).filter(|told| Some(told.boot) == camera.boot())?.text);
    let Some(health) = camera.health() else { return };
    let restart = said(Subject::RESTART).filter(|_| health.state == State::STOPPED);
    if restart.is_some() && problems.iter().any(|problem| problem.state == problem::SILENT_STATE) {
        problems.retain(|problem| problem.state != problem::STOPPED);
    }
    for problem in problems.iter_mut() {
        let cause = match problem.state {
            problem::NO_CAMERA => said(Subject::CAMERA),
            problem::BAD_CONFIG | problem::CONFIG_TAKEN_BACK => said(Subject::CONFIG),
            problem::LINK_DOWN if health.serial == LinkState::DOWN => said(Subject::SERIAL),
            problem::LINK_DOWN | problem::REFUSED => said(Subject::MQTT),
            _ => None,
        };
        cause
            .into_iter()
            .for_each(|cause| problem.detail += &format!(" It says: {}.", cause.trim_end_matches('.')));
        match (problem.state, restart) {
            (problem::NO_CAMERA, _) if cause.is_some_and(|cause| cause.contains("://")) => {
                problem.advice = "Check the network camera, and its address and login under [camera].";
            }
            (problem::STOPPED, Some(cause)) => {
                (problem.state, problem.detail) =
                    ("Restarting", format!("It began to restart because {cause}."));
                problem.advice = "It should be back within a minute.";
            }
            (problem::SILENT_STATE, Some(cause)) if problem.advice != NOTHING_HEARD => {
                problem.detail += &format!(" It had begun to restart because {cause}.");
                problem.advice = "It may be counting, and unable to send. Check what was changed, above all the broker's \
                                  address and password. `lookcam status` on it gives the cause.";
            }
            _ => {}
        }
    }
    if let Some(told) = notices.of(device, Subject::UPDATE) {
        let release = told.release.as_deref().unwrap_or_default();
        let (state, what) = match told.stage {
            Stage::TAKEN_BACK => ("Update taken back", "took back"),
            Stage::REFUSED => ("Update refused", "refused"),
            _ => return,
        };
        let detail = format!("It {what} release {release}: {}.", told.text);
        problems.push(Problem::new(
            Severity::Note,
            None,
            state,
            &detail,
            "It counts with the version that it had.",
        ));
    }
}
