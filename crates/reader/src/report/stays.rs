//! Pairs each entry into a zone with its leaving, in whatever order the records come.

use lookcam_record::{ActionCode, Body, Name, Record};
use roaring::RoaringBitmap;

use super::boot_facts::is_unbroken;

/// Someone stepped into a zone or out of it.
#[derive(Clone, Debug, PartialEq)]
pub struct Crossing {
    pub person: u32,
    pub seq: u32,
    pub zone: Name,
    pub is_entry: bool,
    pub at_ms: u64,
    /// For a leaving, the length of the stay that it ends, if its entry has come.
    pub stay_ms: Option<u32>,
}

impl Crossing {
    pub fn of(record: &Record) -> Option<Self> {
        let Body::Action(action) = &record.body else { return None };
        let is_entry = action.action == ActionCode::ZONE_ENTER;
        let zone = action.zone.clone().filter(|_| is_entry || action.action == ActionCode::ZONE_LEAVE)?;
        Some(Self {
            person: action.person,
            seq: record.seq,
            zone,
            is_entry,
            at_ms: action.at_ms,
            stay_ms: None,
        })
    }

    /// Sets the `stay_ms` of some crossings of one boot. Takes out the pairs that have no record missing
    /// between them, since nothing can part those, and returns their leavings.
    pub fn pair(open: &mut Vec<Self>, seen: &RoaringBitmap) -> Vec<Self> {
        open.sort_by(|a, b| (a.person, &a.zone, a.seq).cmp(&(b.person, &b.zone, b.seq)));
        let mut settled = Vec::new();
        for mut crossing in std::mem::take(open) {
            let entry = open.last().filter(|entry| {
                entry.is_entry
                    && !crossing.is_entry
                    && entry.person == crossing.person
                    && entry.zone == crossing.zone
            });
            crossing.stay_ms =
                entry.and_then(|entry| crossing.at_ms.checked_sub(entry.at_ms)?.try_into().ok());
            if entry.is_some_and(|entry| is_unbroken(seen, Some(entry.seq), crossing.seq)) {
                open.pop();
                settled.push(crossing);
            } else {
                open.push(crossing);
            }
        }
        settled
    }
}
