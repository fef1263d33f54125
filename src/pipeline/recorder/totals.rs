//! Sums per interval and creative.
//!
//! A look or a visit counts in the interval in which it is reported. Counting it where it began
//! would hold every interval open for as long as anyone stands in view.

use lookcam_record::{Body, Creative, Look, Name, TargetTotals, Totals, Visit, ZoneTotals, filled};
use lookcam_tracker::capacity::{MAX_TARGETS, MAX_ZONES};

use super::Emit;
use super::occupancy::Fill;
use crate::device::capacity::MAX_CREATIVES_PER_INTERVAL;

/// One creative's sums.
struct Share {
    totals: Totals,
    /// Looks and attention for each target.
    targets: [(u32, u64); MAX_TARGETS],
}

pub struct Interval {
    length_ms: u64,
    target_names: Vec<Name>,
    zones: Vec<(Name, Fill)>,
    /// Whoever comes this near the camera counts in `came_near`.
    near_cm: u16,
    start_ms: u64,
    now_ms: u64,
    shares: heapless::Vec<Share, MAX_CREATIVES_PER_INTERVAL>,
}

impl Interval {
    pub fn new(length_ms: u32, target_names: Vec<Name>, zone_names: Vec<Name>, near_cm: u16) -> Self {
        Self {
            length_ms: length_ms.into(),
            target_names,
            zones: zone_names.into_iter().map(|name| (name, Fill::default())).collect(),
            near_cm,
            start_ms: 0,
            now_ms: 0,
            shares: heapless::Vec::new(),
        }
    }

    /// Credits the time up to `time_ms` to `creative`, and closes each interval that it completes.
    /// It takes from `crowded_ms` as much as that time holds.
    pub fn advance(
        &mut self,
        time_ms: u64,
        was_observed: bool,
        crowded_ms: &mut u64,
        creative: Option<&Creative>,
        emit: Emit<'_>,
    ) {
        while self.now_ms < time_ms {
            let boundary_ms = (self.now_ms / self.length_ms + 1) * self.length_ms;
            let step_ms = (boundary_ms.min(time_ms) - self.now_ms) as u32;
            let totals = &mut self.share(creative, emit).totals;
            totals.shown_ms += step_ms;
            if was_observed {
                let crowded_step_ms = (*crowded_ms).min(step_ms.into());
                *crowded_ms -= crowded_step_ms;
                totals.observed_ms += step_ms;
                totals.crowded_ms += crowded_step_ms as u32;
            }
            self.now_ms += u64::from(step_ms);
            if self.now_ms == boundary_ms {
                self.close(emit);
            }
        }
    }

    pub fn count_look(&mut self, look: &Look, target: usize, emit: Emit<'_>) {
        let (looks, attention_ms) = (u32::from(!look.continued), u64::from(look.duration_ms));
        let share = self.share(look.creative.as_ref(), emit);
        share.totals.looks += looks;
        share.totals.attention_ms += attention_ms;
        share.targets[target].0 += looks;
        share.targets[target].1 += attention_ms;
    }

    pub fn count_visit(&mut self, visit: &Visit, emit: Emit<'_>) {
        let came_near = visit.nearest_cm.is_some_and(|cm| cm <= self.near_cm);
        let totals = &mut self.share(visit.creative.as_ref(), emit).totals;
        totals.passers += 1;
        totals.watchers += u32::from(visit.looks > 0);
        totals.dwell_ms += u64::from(visit.duration_ms);
        *totals.stoppers.get_or_insert(0) += u32::from(visit.stopped_ms > 0);
        *totals.came_near.get_or_insert(0) += u32::from(came_near);
    }

    pub fn count_presence(&mut self, creative: Option<&Creative>, present_ms: u64, emit: Emit<'_>) {
        *self.share(creative, emit).totals.present_ms.get_or_insert(0) += present_ms;
    }

    pub fn count_zones(&mut self, fills: [Fill; MAX_ZONES]) {
        self.zones.iter_mut().zip(fills).for_each(|((_, sum), more)| sum.add(more));
    }

    /// Sends what has been counted, and starts the next interval.
    pub fn close(&mut self, emit: Emit<'_>) {
        let (start_ms, duration_ms) = (self.start_ms, (self.now_ms - self.start_ms) as u32);
        let observed_ms = self.shares.iter().map(|share| share.totals.observed_ms).sum();
        for Share { mut totals, targets } in self.shares.drain(..) {
            (totals.start_ms, totals.duration_ms) = (start_ms, duration_ms);
            let creative = totals.creative.clone();
            emit(Body::Totals(totals));
            for (name, (looks, attention_ms)) in self.target_names.iter().zip(targets) {
                if looks > 0 || attention_ms > 0 {
                    let (creative, target) = (creative.clone(), name.clone());
                    let share = filled!(TargetTotals {
                        start_ms,
                        duration_ms,
                        creative,
                        target,
                        looks,
                        attention_ms
                    });
                    emit(Body::TargetTotals(share));
                }
            }
        }
        for (name, fill) in
            self.zones.iter_mut().filter(|(_, fill)| duration_ms > 0 || *fill != Fill::default())
        {
            let (zone, Fill { entries, present_ms, peak }) = (name.clone(), std::mem::take(fill));
            emit(Body::ZoneTotals(filled!(ZoneTotals {
                start_ms,
                duration_ms,
                zone,
                observed_ms,
                entries,
                present_ms,
                peak
            })));
        }
        self.start_ms = self.now_ms;
    }

    /// One creative too many closes the interval early, so nothing goes uncounted.
    fn share(&mut self, creative: Option<&Creative>, emit: Emit<'_>) -> &mut Share {
        let known = self.shares.iter().position(|share| share.totals.creative.as_ref() == creative);
        let index = known.unwrap_or_else(|| {
            if self.shares.is_full() {
                self.close(emit);
            }
            let totals = filled!(Totals {
                creative: creative.cloned(),
                stoppers: Some(0),
                came_near: Some(0),
                present_ms: Some(0)
            });
            _ = self.shares.push(Share { totals, targets: [(0, 0); MAX_TARGETS] });
            self.shares.len() - 1
        });
        &mut self.shares[index]
    }
}
