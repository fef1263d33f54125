//! Decides when to ask which camera for the records that a reader lacks.
//!
//! A request or its answer may be lost too, so asking goes on until nothing is missing. It slows
//! while it brings nothing, since the records may be gone.

use std::collections::{BTreeMap, HashMap};
use std::time::{Duration, Instant};

use anyhow::Result;
use lookcam_record::{DeviceId, Record};

use crate::{Gap, Ledger};

const ROUND: Duration = Duration::from_millis(500);
const GAPS_PER_REQUEST: usize = 128;
/// So that a whole fleet does not answer at once, and overrun the broker's queue again.
const CAMERAS_AT_ONCE: usize = 16;

struct Debt {
    missing: u64,
    /// When the camera was last asked, or last answered.
    since: Instant,
    pause: Duration,
    /// How many gaps to pass over, so that those which cannot be filled hide no others.
    asked_gaps: usize,
    /// The last that was heard.
    boot: Option<u32>,
}

pub struct Asker {
    debts: HashMap<DeviceId, Debt>,
    longest_pause: Duration,
    next_round: Instant,
}

impl Asker {
    pub fn new(longest_pause: Duration) -> Self {
        Self { debts: HashMap::new(), longest_pause, next_round: Instant::now() }
    }

    /// A camera that has restarted has forgotten what it was asked.
    pub fn hear(&mut self, record: &Record) {
        let Some(debt) = self.debts.get_mut(&record.device) else { return };
        if debt.boot.replace(record.boot) != Some(record.boot) {
            debt.pause = ROUND;
        }
    }

    /// The requests that are due. On a serial line, `only` names the camera at its other end.
    pub fn requests(
        &mut self,
        ledger: &mut dyn Ledger,
        only: Option<DeviceId>,
        now: Instant,
    ) -> Result<Vec<(DeviceId, Vec<Gap>)>> {
        if now < self.next_round {
            return Ok(Vec::new());
        }
        self.next_round = now + ROUND;
        let mut lacking = ledger.lacking()?;
        if let Some(device) = only {
            // Even with nothing known to be missing, the ledger may doubt the end of a boot.
            lacking = [(device, lacking.get(&device).copied().unwrap_or(0))].into();
        }
        let mut requests = Vec::new();
        for device in self.due(&lacking, now) {
            let Some(debt) = self.debts.get_mut(&device) else { continue };
            let gaps = ledger.gaps(device)?;
            let first = if debt.asked_gaps < gaps.len() { debt.asked_gaps } else { 0 };
            (debt.since, debt.asked_gaps) = (now, first + GAPS_PER_REQUEST);
            if debt.asked_gaps >= gaps.len() {
                debt.pause = self.longest_pause.min(2 * debt.pause);
            }
            let gaps: Vec<_> = gaps.into_iter().skip(first).take(GAPS_PER_REQUEST).collect();
            requests.extend((!gaps.is_empty()).then_some((device, gaps)));
        }
        Ok(requests)
    }

    /// A camera is left in peace while it answers. A new debt waits a round, for records that are on their way.
    fn due(&mut self, lacking: &BTreeMap<DeviceId, u64>, now: Instant) -> Vec<DeviceId> {
        self.debts.retain(|device, _| lacking.contains_key(device));
        let (mut due, mut answering) = (Vec::new(), 0);
        for (&device, &missing) in lacking {
            let new = Debt { missing, since: now, pause: ROUND, asked_gaps: 0, boot: None };
            let debt = self.debts.entry(device).or_insert(new);
            if missing < debt.missing {
                (debt.since, debt.pause, answering) = (now, ROUND, answering + 1);
            } else if missing > debt.missing {
                (debt.pause, debt.asked_gaps) = (ROUND, 0);
            }
            debt.missing = missing;
            due.extend((now >= debt.since + debt.pause).then_some((debt.pause, debt.since, device)));
        }
        due.sort();
        due.into_iter().take(CAMERAS_AT_ONCE.saturating_sub(answering)).map(|(.., device)| device).collect()
    }
}

#[cfg(test)]
mod tests {
    use lookcam_record::Body;

    use super::*;
    use crate::Deduplicator;

    fn hear(seen: &mut Deduplicator, device: DeviceId, seqs: impl IntoIterator<Item = u32>) {
        seqs.into_iter().for_each(|seq| _ = seen.note(&Record::new(device, 7, seq, Body::Unknown(99))));
    }

    #[test]
    fn a_fleet_is_asked_a_few_at_a_time_until_nothing_is_missing() {
        let (mut asker, mut seen) = (Asker::new(Duration::from_secs(60)), Deduplicator::default());
        (0..100).for_each(|device| hear(&mut seen, DeviceId::from_bits(device), [0, 9]));
        let (start, mut asked) = (Instant::now(), 0);
        for round in 0..40 {
            let requests = asker.requests(&mut seen, None, start + ROUND * round).unwrap();
            assert!(requests.len() <= CAMERAS_AT_ONCE);
            for (device, gaps) in requests {
                asked += 1;
                // Every third request is lost.
                hear(&mut seen, device, gaps.into_iter().flat_map(|gap| gap.1).filter(|_| asked % 3 != 0));
            }
        }
        assert_eq!((seen.missing(), asked), (0, 149));
    }

    #[test]
    fn gaps_that_cannot_be_filled_hide_no_others_and_are_asked_for_ever_more_seldom() {
        let (mut asker, mut seen) = (Asker::new(Duration::from_secs(3600)), Deduplicator::default());
        let (device, start, mut asked) = (DeviceId::from_bits(1), Instant::now(), 0);
        hear(&mut seen, device, (0..=1000).step_by(2));
        for round in 0..2000 {
            for (_, gaps) in asker.requests(&mut seen, None, start + ROUND * round).unwrap() {
                asked += 1;
                hear(&mut seen, device, gaps.into_iter().flat_map(|gap| gap.1).filter(|&seq| seq < 10));
            }
        }
        assert!(seen.missing() == 495 && asked < 50, "{} missing, asked {asked} times", seen.missing());
    }
}
