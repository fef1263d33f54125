//! How full each zone is.

use lookcam_tracker::capacity::MAX_ZONES;

/// For each zone, whether someone is in it.
pub type Whereabouts = [bool; MAX_ZONES];

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Fill {
    pub entries: u32,
    pub present_ms: u64,
    pub peak: u16,
}

impl Fill {
    pub fn add(&mut self, more: Self) {
        self.entries += more.entries;
        self.present_ms += more.present_ms;
        self.peak = self.peak.max(more.peak);
    }
}

#[derive(Default)]
pub struct Occupancy {
    sure: [Fill; MAX_ZONES],
    /// From time that may yet turn out to have been blind.
    doubted: [Fill; MAX_ZONES],
    /// The frame whose rows are coming, and its count so far for each zone.
    frame: (u64, [u16; MAX_ZONES]),
}

impl Occupancy {
    fn fills(&mut self, is_sure: bool) -> &mut [Fill; MAX_ZONES] {
        if is_sure { &mut self.sure } else { &mut self.doubted }
    }

    pub fn enter(&mut self, zone: usize, is_sure: bool) {
        self.fills(is_sure)[zone].add(Fill { entries: 1, present_ms: 0, peak: 1 });
    }

    /// Someone has been there for `present_ms` more, up to this frame.
    pub fn count(&mut self, frame: u64, is_in: &Whereabouts, present_ms: u64, is_sure: bool) {
        if self.frame.0 != frame {
            self.frame = (frame, [0; MAX_ZONES]);
        }
        for zone in (0..MAX_ZONES).filter(|&zone| is_in[zone]) {
            self.frame.1[zone] += 1;
            let peak = self.frame.1[zone];
            self.fills(is_sure)[zone].add(Fill { entries: 0, present_ms, peak });
        }
    }

    /// Keeps or drops what was in doubt, and hands on all that is sure.
    pub fn settle(&mut self, was_observed: bool) -> [Fill; MAX_ZONES] {
        let (mut sure, doubted) = (std::mem::take(&mut self.sure), std::mem::take(&mut self.doubted));
        if was_observed {
            sure.iter_mut().zip(doubted).for_each(|(sure, doubted)| sure.add(doubted));
        }
        sure
    }
}
