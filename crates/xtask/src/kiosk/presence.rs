//! How late presence is by the video's clock, and whether it tells of anyone who is not there or not near.

use std::ops::{Range, RangeInclusive};

use anyhow::{Result, ensure};
use serde_json::Value;

use super::passers::{self, Passer};
use super::{Bench, median};
use crate::clip::Clip;
use crate::records::{Records, number};

const PASSERS: [&str; 5] = ["passers-1", "passers-2", "passers-3", "passers-4", "passers-5"];
const EMPTY_SCENES: [&str; 3] = ["bottles", "possum", "waving-tree"];
/// A clip has so few changes that one seed's median is mostly luck.
const SEEDS: RangeInclusive<u32> = 1..=5;
/// What a change that is never told counts as.
const NEVER_MS: u64 = 9999;

fn replay(bench: &Bench<'_>, clip: &Clip, more: &str, seed: u32) -> Result<Records> {
    let config = bench.config(clip, &format!("records.presence = true\n{more}"))?;
    let records = Records::replay(bench.workspace, &bench.lookcam, &config, &clip.video, Some(seed))?;
    ensure!(records.of_kind("presence").count() > 1, "{} gave no presence", clip.name);
    Ok(records)
}

/// For the start and the end of each span, how long it takes `field` to reach the true count.
fn delays_ms(records: &Records, field: &str, spans: &[Range<u64>], delays: &mut [Vec<u64>]) {
    let states: Vec<_> =
        records.of_kind("presence").map(|it| (number(it, "at_ms"), number(it, field))).collect();
    let delay = |at_ms: u64, has_reached: fn(&u64, &u64) -> bool| {
        let truth = spans.iter().filter(|span| span.contains(&at_ms)).count() as u64;
        let mut from_then = states[states.partition_point(|&(ms, _)| ms <= at_ms) - 1..].iter();
        from_then
            .find(|(_, count)| has_reached(count, &truth))
            .map_or(NEVER_MS, |(ms, _)| ms.saturating_sub(at_ms))
    };
    for span in spans {
        delays[0].push(delay(span.start, u64::ge));
        delays[1].push(delay(span.end, u64::le));
    }
}

pub fn delays(bench: &mut Bench<'_>) -> Result<()> {
    for (group, names) in [("kiosk-1", &["kiosk-1"][..]), ("passers", &PASSERS)] {
        let mut delays = [const { Vec::new() }; 4];
        for name in names {
            let clip = bench.stored(&format!("rendered/{name}"))?;
            let truth = passers::read(&clip)?;
            let stays = Vec::from_iter(truth.iter().map(Passer::in_view_ms));
            let looks = Vec::from_iter(truth.iter().flat_map(Passer::looks_ms));
            for seed in SEEDS {
                let records = replay(bench, &clip, "", seed)?;
                delays_ms(&records, "people", &stays, &mut delays[..2]);
                delays_ms(&records, "watchers", &looks, &mut delays[2..]);
            }
        }
        let changes =
            [("an arrival", 400), ("a departure", 500), ("a look's start", 300), ("a look's end", 300)];
        for ((change, most_ms), delays) in changes.into_iter().zip(delays) {
            let (count, median_ms) = (delays.len(), median(delays));
            let what = format!("Median delay of {change}, `{group}`");
            bench.report(
                &what,
                format!("{median_ms} ms, of {count}"),
                format!("{most_ms} ms"),
                median_ms <= most_ms,
            );
        }
    }
    Ok(())
}

pub fn empty_scenes(bench: &mut Bench<'_>) -> Result<()> {
    let (mut wrong, mut all) = (0, 0);
    for name in EMPTY_SCENES {
        let records = replay(bench, &bench.stored(&format!("real/{name}"))?, "", 1)?;
        wrong += records.of_kind("presence").filter(|state| number(state, "people") > 0).count();
        all += records.of_kind("presence").count();
    }
    bench.report(
        "Records that tell of someone, in three empty scenes",
        format!("{wrong} of {all}"),
        0,
        wrong == 0,
    );
    Ok(())
}

pub fn approaches(bench: &mut Bench<'_>) -> Result<()> {
    let clip = bench.rendered("approaches")?;
    let records = replay(bench, &clip, "[[zone]]\nname = 'near'\nradius_m = 1.5", 1)?;
    let states: Vec<_> = records.of_kind("presence").collect();
    let rises = |holds: fn(&Value) -> bool| {
        let rises = states.windows(2).filter(|pair| !holds(pair[0]) && holds(pair[1]));
        rises.map(|pair| number(pair[1], "at_ms")).collect::<Vec<_>>()
    };
    let entries =
        records.of_kind("action").filter(|it| it["action"] == "zone_enter").map(|it| number(it, "at_ms"));
    let ways = [
        ("`nearest_cm`", rises(|state| state["nearest_cm"].as_u64().is_some_and(|cm| cm <= 150))),
        ("a round zone in `presence`", rises(|state| state["zones"]["near"].is_u64())),
        ("`zone_enter`", entries.collect()),
    ];
    let nearest_m = |passer: &Passer| {
        passer.rows.iter().map(|row| row.floor_xz_m[0].hypot(row.floor_xz_m[1])).fold(f64::MAX, f64::min)
    };
    let truth = passers::read(&clip)?;
    for (way, fired_ms) in ways {
        // They come one at a time.
        let fired =
            |passer: &Passer| fired_ms.iter().filter(|&at_ms| passer.in_view_ms().contains(at_ms)).count();
        let near: Vec<_> = truth.iter().filter(|passer| nearest_m(passer) <= 1.35).map(fired).collect();
        let far: Vec<_> = truth.iter().filter(|passer| nearest_m(passer) >= 1.65).map(fired).collect();
        ensure!(!near.is_empty() && !far.is_empty(), "the clip lacks people who come near, or who stay away");
        let [once, never] =
            [(&near, 1), (&far, 0)].map(|(all, right)| all.iter().filter(|&&times| times == right).count());
        let figure = format!("Once for {once} of {}, never for {never} of {}", near.len(), far.len());
        bench.report(
            &format!("Within 1.5 m, by {way}"),
            figure,
            "All",
            (once, never) == (near.len(), far.len()),
        );
    }
    Ok(())
}
