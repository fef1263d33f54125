//! How far each release from afar has got, for the Fleet page.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use lookcam_reader::report::table::{Cell, Table, columns};
use lookcam_record::{Stage, Subject};

use crate::fleet::Status;
use crate::store::notices::Latest;

const NAMED_CAMERAS: usize = 5;

/// A row for each release, stage and cause, the latest release first. `None` if no camera has been sent one.
pub fn table(statuses: &[Status<'_>], notices: &Latest) -> Option<Table> {
    let (mut groups, mut others) = (BTreeMap::<_, Vec<_>>::new(), Vec::new());
    for status in statuses {
        let name =
            status.camera.and_then(|camera| camera.name()).map_or(status.device.to_string(), String::from);
        match notices.of(status.device, Subject::UPDATE) {
            Some(told) => {
                let release = told.release.as_deref().unwrap_or_default();
                let signed = Reverse(release.rsplit_once('+').and_then(|(_, time)| time.parse::<u64>().ok()));
                groups.entry((signed, release, told.stage.0, &*told.text)).or_default().push(name);
            }
            None => others.push(name),
        }
    }
    let row = |release, stage: &str, cause, names: Vec<String>| {
        let more = if names.len() > NAMED_CAMERAS { " and others" } else { "" };
        let named = names[..names.len().min(NAMED_CAMERAS)].join(", ") + more;
        let count = Cell::count(names.len() as u64);
        vec![Cell::text(release), Cell::text(Some(stage)), count, Cell::text(Some(&named)), Cell::text(cause)]
    };
    let mut rows = Vec::from_iter(groups.into_iter().map(|((_, release, stage, cause), names)| {
        row(
            Some(release),
            &Stage(stage).to_string().replace('_', " "),
            Some(cause).filter(|it| !it.is_empty()),
            names,
        )
    }));
    rows.first()?;
    rows.extend((!others.is_empty()).then(|| row(None, "not sent one", None, others)));
    let names = [
        ("release", "Release"),
        ("stage", "Stage"),
        ("cameras", "Cameras"),
        ("names", "Which"),
        ("cause", "Cause"),
    ];
    Some(Table::new("rollout", columns(&names), rows))
}
