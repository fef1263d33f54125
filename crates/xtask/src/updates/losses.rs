//! What the power cuts have cost, judged from the records that reached the broker.

use anyhow::{Result, ensure};
use serde_json::Value;

use crate::records::{Records, number};

/// The default `sync_s`, and the second between the card's health records.
const ALLOWED_MS: u64 = 5000 + 1000;

/// The broker got each record as it was made, and each boot tells how much of the one before it found on the card.
/// Returns the most time that the card lost of any boot.
pub fn worst_ms(records: &Records) -> Result<u64> {
    let mut boots: Vec<&Value> = records.0.iter().map(|record| &record["boot"]).collect();
    let running = boots.last().copied();
    boots.sort_by_key(|boot| boot.as_u64());
    boots.dedup();
    let mut worst_ms = 0;
    for boot in boots.into_iter().filter(|&boot| Some(boot) != running) {
        let heard: Vec<_> = records.0.iter().filter(|record| record["boot"] == *boot).collect();
        let successor = records.of_kind("health").find(|health| health["previous_boot"] == *boot);
        let on_card = successor.map_or(0, |health| number(health, "previous_records"));
        let made = heard.iter().map(|record| number(record, "seq") + 1).max().unwrap_or(0).max(on_card);
        ensure!(
            heard.len() as u64 == made,
            "only {} of the {made} records of boot {boot} have come",
            heard.len()
        );
        let last_ms = |count| {
            let healths =
                heard.iter().filter(|record| record["kind"] == "health" && number(record, "seq") < count);
            healths.map(|health| number(health, "at_ms")).max().unwrap_or(0)
        };
        worst_ms = worst_ms.max(last_ms(made) - last_ms(on_card));
    }
    ensure!(worst_ms <= ALLOWED_MS, "a power cut took {worst_ms} ms of records off the card");
    Ok(worst_ms)
}
