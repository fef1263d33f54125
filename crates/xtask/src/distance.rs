//! Holds each visit's `nearest_cm` to how near its person truly came in a rendered clip.

use std::collections::BTreeMap;
use std::fs;
use std::path;

use anyhow::{Result, ensure};

use crate::clip::Clip;
use crate::records::{Records, number};
use crate::subject::OnReference;
use crate::truth::{self, Head};
use crate::workspace::Workspace;

/// Clips that are pooled, and the most median error.
const GROUPS: [(&[&str], f64); 4] = [
    (&["passers-1", "passers-2", "passers-3", "passers-4", "passers-5"], 0.06),
    (&["kiosk-1"], 0.06),
    (&["high-1"], 0.06),
    (&["wide-1"], 0.1),
];
/// Over all visits, since people's heads differ by more than a few of them average out.
const MOST_BIAS: f64 = 0.03;

/// The true person on whose head someone was tracked most often.
fn identify(person: u64, tracked: &[Head], truth: &[Head]) -> Option<u64> {
    let mut votes = BTreeMap::new();
    for found in tracked.iter().filter(|head| head.person == person) {
        let is_same = |real: &&Head| {
            real.frame == found.frame
                && real.area.iter().zip(found.area).all(|(a, b)| (a - b).abs() < real.area[3] / 2.0)
        };
        truth.iter().filter(is_same).for_each(|real| *votes.entry(real.person).or_insert(0) += 1);
    }
    votes.into_iter().max_by_key(|&(_, count)| count).map(|(person, _)| person)
}

pub fn check(workspace: &Workspace, options: &OnReference) -> Result<()> {
    let rendered = path::absolute(options.reference.join("data/rendered"))?;
    let lookcam = options.binary.path(workspace)?;
    let config = workspace.scratch("distance")?.join("site.toml");
    let mean = |errors: &[f64]| errors.iter().sum::<f64>() / errors.len() as f64;
    let (mut all, mut holds) = (Vec::new(), true);
    for (names, most_error) in GROUPS {
        let mut errors = Vec::new();
        for name in names {
            let clip = Clip::open(workspace, &rendered.join(name))?;
            fs::copy(&clip.site, &config)?;
            let records = Records::replay(workspace, &lookcam, &config, &clip.video, None)?;
            let tracked = truth::heads_in(&config.with_extension("replay").join("tracks.csv"))?;
            let truth = truth::heads(&clip)?;
            for (visit, span) in records.of_kind("visit").zip(records.spans("visit")) {
                let Some(person) = identify(span.person, &tracked, &truth) else { continue };
                let is_during = |head: &&Head| {
                    head.person == person
                        && span.time_ms.contains(&((head.frame as f64 * 1000.0 / clip.facts.fps) as u64))
                };
                let nearest_m =
                    truth.iter().filter(is_during).map(|head| head.distance_m).fold(f64::MAX, f64::min);
                errors.push(number(visit, "nearest_cm") as f64 / 100.0 / nearest_m - 1.0);
            }
        }
        ensure!(!errors.is_empty(), "{} has no visit", names[0]);
        errors.sort_by(|a, b| a.abs().total_cmp(&b.abs()));
        let (bias, median) = (mean(&errors), errors[errors.len() / 2].abs());
        println!(
            "{}: {} visits, mean error {:+.1} %, median size {:.1} %",
            names.join(" "),
            errors.len(),
            100.0 * bias,
            100.0 * median
        );
        holds &= median <= most_error;
        all.extend(errors);
    }
    println!("all: mean error {:+.1} %", 100.0 * mean(&all));
    ensure!(holds && mean(&all).abs() <= MOST_BIAS, "the distances are too far off");
    Ok(())
}
