//! What the database lacks, so that the cameras can be asked for it, whenever and however it was lost.

use std::collections::BTreeMap;

use anyhow::Result;
use lookcam_reader::{Boot, Gap, Ledger};
use lookcam_record::DeviceId;

use crate::database::Connection;
use crate::store::{intake, wanted};

pub struct Stored<'a>(pub &'a mut Connection);

impl Ledger for Stored<'_> {
    fn note_made(&mut self, boot: Boot, records: u32) -> Result<()> {
        intake::note_made(self.0, boot, records)
    }

    fn lacking(&mut self) -> Result<BTreeMap<DeviceId, u64>> {
        let sql = "SELECT device, missing FROM cameras WHERE missing > 0";
        Ok(self.0.query(sql, &[], |row| Ok((row.device(0)?, row.get(1)?)))?.into_iter().collect())
    }

    fn gaps(&mut self, device: DeviceId) -> Result<Vec<Gap>> {
        wanted::gaps(self.0, device)
    }
}
