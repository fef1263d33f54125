//! What the database lacks, so that the cameras can be asked for it, whenever and however it was lost.

use std::collections::BTreeMap;

use anyhow::Result;
use lookcam_reader::{Boot, Gap, Ledger};
use lookcam_record::DeviceId;

use crate::database::Connection;
use crate::store::boots;

/// An outbox is unlikely to hold older boots.
const BOOTS: u32 = 64;

pub struct Stored<'a>(pub &'a mut Connection);

impl Ledger for Stored<'_> {
    fn note_made(&mut self, _: Boot, _: u32) -> Result<()> {
        Ok(())
    }

    fn lacking(&mut self) -> Result<BTreeMap<DeviceId, u64>> {
        let sql = "SELECT device, missing FROM cameras WHERE missing > 0";
        Ok(self.0.query(sql, &[], |row| Ok((row.device(0)?, row.get(1)?)))?.into_iter().collect())
    }

    fn gaps(&mut self, device: DeviceId) -> Result<Vec<Gap>> {
        let boots = boots::latest(self.0, device, BOOTS)?;
        let gaps = boots.iter().flat_map(|&((_, id), ref boot)| boot.gaps().map(move |gap| (id, gap)));
        // No later record shows whether the last ones of the boot before this one were lost.
        let tail = boots
            .get(1)
            .and_then(|&((_, id), ref boot)| Some((id, boot.seen.max()?.checked_add(1)?..=u32::MAX)));
        Ok(tail.into_iter().chain(gaps).collect())
    }
}
