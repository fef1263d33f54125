//! Puts a new file on top of what has been in force, so that the past stays unless the file dates a change.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use lookcam_record::DeviceId;

use super::{ALWAYS, Placement, Site, Sites};
use crate::report::calendar::hour_start;
use crate::report::opening_hours::OpeningHours;

/// From a camera's first record to its last.
pub type Presence<'a> = &'a dyn Fn(DeviceId) -> Option<Range<i64>>;

impl Sites {
    /// What holds if `file` is loaded at `now_ms`.
    pub fn followed_by(&self, file: &Self, now_ms: i64, presence: Presence<'_>) -> Self {
        let mut next = Self { placements: BTreeMap::new(), now_ms, ..file.clone() };
        let indices = self.carry_sites(file, &mut next);
        for device in BTreeSet::from_iter(self.placed().chain(file.placed())) {
            let past = self
                .of(device)
                .iter()
                .filter_map(|it| Some(Placement { site: indices[it.site]?, ..it.clone() }));
            next.placements.insert(device, merge(past.collect(), file.of(device), now_ms));
        }
        self.hand_over(file, &indices, presence, &mut next);
        next.placements.retain(|_, placements| !placements.is_empty());
        next
    }

    /// Gives `next` the earlier hours of its sites, and the sites that have only a past. Returns where each of
    /// this one's sites is there.
    fn carry_sites(&self, file: &Self, next: &mut Self) -> Vec<Option<usize>> {
        let (mut known, now_ms) = (file.indices(), next.now_ms);
        for (index, site) in file.sites.iter().enumerate() {
            site.was.iter().for_each(|name| _ = known.entry(name).or_insert(index));
        }
        let placements = self.placements.values().flatten();
        let with_past: BTreeSet<_> =
            placements.filter(|it| it.span.start < now_ms).map(|it| it.site).collect();
        let carry = |(index, old): (usize, &Site)| {
            let Some(&new) = known.get(&*old.name) else {
                // Its days must stay as they were, whatever zone the new file has at its top.
                let zone_name = old.zone_name.clone().or(self.zone_name.clone());
                let former = Site { is_former: true, was: None, zone_name, ..old.clone() };
                return with_past.contains(&index).then(|| (next.sites.push(former), next.sites.len() - 1).1);
            };
            keep_hours(old, &mut next.sites[new], now_ms);
            Some(new)
        };
        self.sites.iter().enumerate().map(carry).collect()
    }

    /// Where the file puts a new camera in the place of another, the site goes from one to the other when
    /// their records do. What the new one counted on a bench before that is not the site's.
    fn hand_over(&self, file: &Self, indices: &[Option<usize>], presence: Presence<'_>, next: &mut Self) {
        let (now_ms, mut swaps) = (next.now_ms, BTreeMap::<usize, [Vec<DeviceId>; 2]>::new());
        for (&device, placements) in &self.placements {
            let site = placements.iter().find(|it| it.span.contains(&now_ms)).and_then(|it| indices[it.site]);
            if let Some(site) = site.filter(|_| file.of(device).is_empty()) {
                swaps.entry(site).or_default()[0].push(device);
            }
        }
        for (&device, placements) in file.placements.iter().filter(|(device, _)| self.of(**device).is_empty())
        {
            if let [Placement { site, span: ALWAYS, .. }] = placements[..] {
                swaps.entry(site).or_default()[1].push(device);
            }
        }
        for (site, [old, new]) in
            swaps.into_iter().filter(|(_, [old, new])| !old.is_empty() && !new.is_empty())
        {
            let last_ms = |&device: &DeviceId| presence(device).map(|span| span.end.min(now_ms));
            let first_ms =
                new.iter().filter_map(|&device| Some(presence(device)?.start)).min().unwrap_or(now_ms);
            if let Some(ended_ms) = old.iter().filter_map(last_ms).min() {
                let from_ms = hour_start(&next.sites[site].zone, ended_ms);
                for device in &new {
                    next.placements
                        .insert(*device, vec![Placement { site, span: from_ms..ALWAYS.end, has_from: true }]);
                }
            }
            for device in &old {
                let until_ms = last_ms(device).map_or(now_ms, |last_ms| last_ms.max(first_ms));
                if let Some(placements) = next.placements.get_mut(device) {
                    erase(placements, &(until_ms..ALWAYS.end));
                }
            }
        }
    }
}

/// The first hours that a site is given hold for its past too, since it had none to keep.
fn keep_hours(old: &Site, new: &mut Site, now_ms: i64) {
    let dated_ms = new.earlier_hours.first().map(|&(until_ms, _)| until_ms);
    let mut kept: Vec<(i64, OpeningHours)> = old.earlier_hours.clone();
    kept.retain(|&(until_ms, _)| until_ms < dated_ms.unwrap_or(now_ms));
    // Hours that the file dates itself stand in for those that it ends.
    let is_dated = new.earlier_hours.iter().any(|(_, hours)| Some(hours) == old.hours.as_ref());
    let ended = old.hours.clone().filter(|_| old.hours != new.hours && !is_dated);
    kept.append(&mut new.earlier_hours);
    if let Some(hours) = ended.filter(|_| kept.last().is_none_or(|&(until_ms, _)| until_ms < now_ms)) {
        let since =
            old.earlier_hours.last().filter(|(until_ms, _)| kept.last().is_none_or(|it| it.0 < *until_ms));
        kept.extend(since.cloned().into_iter().chain([(now_ms, hours)]));
    }
    new.earlier_hours = kept;
}

/// One camera's placements, when `given` are loaded over `past`.
fn merge(mut past: Vec<Placement>, given: &[Placement], now_ms: i64) -> Vec<Placement> {
    // Time that a placement without a start may take: all of a new camera's, and what the file frees.
    let open = if past.is_empty() { ALWAYS } else { now_ms..ALWAYS.end };
    let mut free = vec![open];
    erase(&mut past, &(now_ms..ALWAYS.end));
    for Placement { site, span, has_from } in given {
        let holds =
            |it: &Placement, time_ms| it.site == *site && it.span.start < time_ms && time_ms < it.span.end;
        if let Some(left) = past.iter_mut().find(|it| holds(it, span.end)) {
            free.push(span.end..left.span.end);
            left.span.end = span.end;
        }
        // It came later than was thought, and so stayed longer where it was before.
        if let Some(index) = past.iter().position(|it| *has_from && holds(it, span.start)) {
            let freed = std::mem::replace(&mut past[index].span.start, span.start)..span.start;
            match past[..index].last_mut().filter(|before| before.span.end == freed.start) {
                Some(before) => before.span.end = freed.end,
                None => free.push(freed),
            }
        }
    }
    for placement in given {
        let spans = if placement.has_from { &[ALWAYS][..] } else { &free };
        for span in spans.iter().map(|it| it.start.max(placement.span.start)..it.end.min(placement.span.end))
        {
            if !span.is_empty() {
                erase(&mut past, &span);
                past.push(Placement { span, ..placement.clone() });
            }
        }
    }
    past.sort_by_key(|it| it.span.start);
    past.dedup_by(|later, earlier| {
        let is_one = earlier.site == later.site && earlier.span.end == later.span.start;
        is_one.then(|| earlier.span.end = later.span.end).is_some()
    });
    past
}

fn erase(placements: &mut Vec<Placement>, span: &Range<i64>) {
    let pieces = placements.drain(..).flat_map(|it| {
        [it.span.start..it.span.end.min(span.start), it.span.start.max(span.end)..it.span.end]
            .map(|span| Placement { span, ..it.clone() })
    });
    *placements = pieces.filter(|it| !it.span.is_empty()).collect();
}
