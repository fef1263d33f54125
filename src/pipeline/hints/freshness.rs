//! Tells how late a peer's record is, without a shared clock.
//!
//! A peer's outbox sends its whole backlog after an outage. The quickest record of each boot ties the
//! peer's clock to ours, and any other is as late as it was slower.

use std::collections::HashMap;

use lookcam_record::{Body, DeviceId, Record};

/// More devices than this on one link start the reckoning again.
const MAX_DEVICES: usize = 4096;
/// Two crystals drift apart by less than one part in this many.
const DRIFT_DIVISOR: u64 = 5000;

struct Peer {
    boot: u32,
    last_seq: u32,
    /// When its quickest record was made, on its clock, and when that came, on ours.
    quickest_ms: (u64, u64),
}

#[derive(Default)]
pub struct Freshness {
    peers: HashMap<DeviceId, Peer>,
}

impl Freshness {
    /// The age of a hint or a heartbeat that came at `now_ms`. `None` for a repeat, and for other
    /// kinds, whose times lie in the past by design.
    pub fn age_ms(&mut self, record: &Record, now_ms: u64) -> Option<u64> {
        let made_ms =
            record.body.time_ms().filter(|_| matches!(record.body, Body::Hint(_) | Body::Health(_)))?;
        let Some(peer) = self.peers.get_mut(&record.device).filter(|peer| peer.boot == record.boot) else {
            if self.peers.len() == MAX_DEVICES {
                self.peers.clear();
            }
            let peer = Peer { boot: record.boot, last_seq: record.seq, quickest_ms: (made_ms, now_ms) };
            self.peers.insert(record.device, peer);
            return Some(0);
        };
        if record.seq <= peer.last_seq {
            return None;
        }
        peer.last_seq = record.seq;
        let (theirs_ms, ours_ms) = (made_ms.saturating_sub(peer.quickest_ms.0), now_ms - peer.quickest_ms.1);
        let age_ms = (ours_ms - ours_ms / DRIFT_DIVISOR).saturating_sub(theirs_ms);
        if age_ms == 0 {
            peer.quickest_ms = (made_ms, now_ms);
        }
        Some(age_ms)
    }
}

#[cfg(test)]
mod tests {
    use lookcam_record::{Hint, filled};

    use super::*;

    /// Each record is its boot, its seq, when it was made and when it came.
    fn ages(records: &[(u32, u32, u64, u64)]) -> Vec<Option<u64>> {
        let mut freshness = Freshness::default();
        let age = |&(boot, seq, at_ms, now_ms): &(u32, u32, u64, u64)| {
            let body = Body::Hint(filled!(Hint { at_ms }));
            freshness.age_ms(&Record::new(DeviceId::from_bits(1), boot, seq, body), now_ms)
        };
        records.iter().map(age).collect()
    }

    #[test]
    fn a_backlog_is_old_and_what_follows_it_is_not() {
        let records = [(7, 0, 90_000, 0), (7, 1, 91_000, 4000), (7, 2, 94_000, 4020), (7, 3, 95_000, 5000)];
        assert_eq!(ages(&records), [Some(0), Some(3000), Some(20), Some(0)]);
    }

    #[test]
    fn a_repeat_is_refused_and_a_restart_is_not() {
        let records = [(7, 5, 900, 0), (7, 5, 900, 10), (7, 4, 800, 20), (8, 0, 0, 9000)];
        assert_eq!(ages(&records), [Some(0), None, None, Some(0)]);
    }

    #[test]
    fn a_slow_clock_does_not_age_a_peers_hints() {
        let minutes: Vec<_> =
            (0..10_000).map(|n| (7, n, u64::from(n) * 59_994, u64::from(n) * 60_000)).collect();
        assert!(ages(&minutes).iter().all(|&age| age == Some(0)));
    }
}
