//! Puts a new sites file in force.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use lookcam_reader::report::{Sites, undated_posting};
use lookcam_record::DeviceId;

use super::cameras::{self, Camera};
use super::changes::Changes;
use super::offsets::Offsets;
use super::recount::{self, Basis, Recount};
use super::stretches::{Stretches, WHOLE};
use super::{boots, settings};
use crate::database::Connection;
use crate::values;

#[derive(Clone, Copy, Default, clap::Args)]
pub struct Options {
    /// Only print what the file would change.
    #[arg(long, requires = "file")]
    pub dry_run: bool,
    /// Take the file as the whole truth about the past too, and forget what earlier ones said.
    #[arg(long, requires = "file")]
    pub rewrite_past: bool,
    /// Load it even if it drops all of the sites, or most of the sites or cameras.
    #[arg(long, requires = "file")]
    pub force: bool,
}

/// Returns what it changes, in words. The past stays as it was, but for what the file dates.
pub fn load(db: &mut Connection, text: &str, options: Options, now_ms: i64) -> Result<Vec<String>> {
    let file = Sites::parse(text, None)?;
    db.write(|db| {
        let (old, cameras) = (settings::sites(db, None)?, cameras::all(db)?);
        if !options.force {
            old.check_kept_by(&file).context("the file may be cut short, so add --force if it is right")?;
        }
        let presence = |device| cameras.get(&device)?.presence.clone();
        let next =
            if options.rewrite_past { file.clone() } else { old.followed_by(&file, now_ms, &presence) };
        if !options.dry_run {
            settings::set(db, settings::SITES, text)?;
            settings::set(db, settings::SITES_DOUBTS, "")?;
            put_in_force(db, &next.to_file())?;
        }
        Ok(old.changes_to(&next))
    })
}

/// `history` is a file with every date in it.
pub(super) fn put_in_force(db: &mut Connection, history: &str) -> Result<()> {
    let (sites, mut rows) = (Sites::parse(history, None)?, Vec::new());
    settings::set(db, settings::SITES_HISTORY, history)?;
    for device in sites.placed() {
        let postings = sites.postings(device);
        // What has no date has an `hour_ms` of -1.
        let dated =
            postings.iter().map(|posting| (posting.span.start.max(0)..posting.span.end, posting.site));
        for (span, site) in dated.chain([(-1..0, postings[undated_posting(&postings)].site)]) {
            let site = site.filter(|_| !span.is_empty());
            rows.extend(
                site.map(|site| values![device, span.start, span.end, &*site.name, site.zone.iana_name()]),
            );
        }
    }
    db.execute("DELETE FROM placements", &[])?;
    db.insert("placements", "device, from_ms, until_ms, site, timezone", &rows)?;
    for (device, camera) in cameras::all(db)? {
        let offsets = Offsets::of(&sites, device);
        if offsets != camera.offsets {
            log::info!("summing the hours of camera {device} again, for its new time zone");
            cut_hours_again(db, device, camera, offsets)?;
        }
    }
    Ok(())
}

/// Makes a camera's sums again from the records that are kept, for hours that begin at another minute.
fn cut_hours_again(
    db: &mut Connection,
    device: DeviceId,
    mut camera: Camera,
    offsets: Offsets,
) -> Result<()> {
    let (old_offsets, mut changes) = (&std::mem::replace(&mut camera.offsets, offsets), Changes::default());
    for (id, mut boot) in boots::of_camera(db, device)? {
        let basis = &Basis::new(&boot, &camera.offsets);
        let recount = Recount { seqs: boot.facts.seen.clone(), old_offsets, basis, stays: None };
        recount::run(db, &BTreeMap::from([(id, recount)]), &mut changes)?;
        let mut stretches = Stretches::load(db, [(id, WHOLE)].into_iter())?;
        stretches.count((id, &mut boot), [].into_iter(), basis, &mut changes)?;
        stretches.save(db)?;
        boots::save(db, [(&id, &mut boot)].into_iter())?;
    }
    changes.write(db)?;
    cameras::save(db, &[(device, camera)].into())
}
