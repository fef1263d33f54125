//! What never reached the figures, or reached them with a doubt.

/// Of some cameras, on any date.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Losses {
    pub missing: u64,
    pub dropped: u64,
    /// Those that ended without their last record, so that nobody knows how many more they made.
    pub unfinished_boots: u64,
    /// Records that were made while the camera's clock was wrong.
    pub misdated: u64,
    /// Records that are dated by an arrival that may have been late.
    pub roughly_dated: u64,
    /// Records of replays and simulations, which are left out beside those of live cameras.
    pub set_aside: u64,
    pub damaged: u64,
    pub too_new: u64,
}

impl Losses {
    pub fn plus(self, more: Self) -> Self {
        self.combine(more, u64::saturating_add)
    }

    pub fn minus(self, less: Self) -> Self {
        self.combine(less, u64::saturating_sub)
    }

    /// For one camera's: the boot that is running has not ended at all.
    pub fn while_running(self, is_running: bool) -> Self {
        self.minus(Self { unfinished_boots: is_running.into(), ..Self::default() })
    }

    fn combine(self, other: Self, with: fn(u64, u64) -> u64) -> Self {
        Self {
            missing: with(self.missing, other.missing),
            dropped: with(self.dropped, other.dropped),
            unfinished_boots: with(self.unfinished_boots, other.unfinished_boots),
            misdated: with(self.misdated, other.misdated),
            roughly_dated: with(self.roughly_dated, other.roughly_dated),
            set_aside: with(self.set_aside, other.set_aside),
            damaged: with(self.damaged, other.damaged),
            too_new: with(self.too_new, other.too_new),
        }
    }
}
