//! The state now, steadied and paced, from the people whom the tracker has in its newest frame.

use anyhow::Result;
use lookcam_record::{Name, Presence, filled};
use lookcam_tracker::capacity::{MAX_PEOPLE, MAX_ZONES};
use lookcam_tracker::{Fx, Present, Zone};

use crate::config::{Config, ZoneConfig};

const LEAST_GAP_MS: u64 = 200;
/// A change of distance alone waits longer, so that it seldom holds up an arrival or a look.
const DISTANCE_GAP_MS: u64 = 400;
/// The next frame after this is within 2 s, even from a slow camera.
const REPEAT_MS: u64 = 1000;
/// Someone who is missed for a frame has not left. The tracker itself waits for longer.
const MISSED_MS: u64 = 50;
/// Nor has a look ended.
const GLANCE_AWAY_MS: u64 = 100;
/// A distance moves on in steps of this much. It turns back only for a tenth of itself, and at least the second.
const DISTANCE_STEP_CM: u16 = 5;
const DISTANCE_TURN_CM: u16 = 20;
const ZONE_MARGIN_M: Fx = Fx::lit("0.2");

struct Held {
    seen: Present,
    seen_ms: u64,
    looked_ms: u64,
    is_in: [bool; MAX_ZONES],
}

/// A distance that follows someone on their way, and ignores their swaying. So it crosses any limit once.
#[derive(Clone, Copy)]
struct Distance {
    cm: u16,
    is_growing: bool,
}

impl Distance {
    fn follow(self, cm: u16) -> Self {
        let is_growing = cm > self.cm;
        let least_cm =
            if is_growing == self.is_growing { DISTANCE_STEP_CM } else { DISTANCE_TURN_CM.max(self.cm / 10) };
        if cm.abs_diff(self.cm) >= least_cm { Self { cm, is_growing } } else { self }
    }
}

pub struct PresenceMeter {
    targets: Vec<Name>,
    zones: Vec<(Name, Zone)>,
    people: heapless::Vec<Held, { 2 * MAX_PEOPLE }>,
    nearest: Option<Distance>,
    /// The last state that was sent, without its time, and when.
    sent: Option<(Presence, u64)>,
}

impl PresenceMeter {
    pub fn new(config: &Config) -> Result<Self> {
        let zone_names = config.zones.iter().map(|zone| zone.name.parse()).collect::<Result<Vec<_>, _>>()?;
        Ok(Self {
            targets: config.targets.iter().map(|target| target.name.parse()).collect::<Result<_, _>>()?,
            zones: zone_names.into_iter().zip(config.zones.iter().map(ZoneConfig::geometry)).collect(),
            people: heapless::Vec::new(),
            nearest: None,
            sent: None,
        })
    }

    /// Takes each frame's people, or `None` while the camera is blind. Returns the state if it is to be sent now.
    pub fn update(
        &mut self,
        now_ms: u64,
        people: Option<&mut dyn Iterator<Item = Present>>,
    ) -> Option<Presence> {
        let blind = people.is_none();
        match people {
            Some(people) => self.hold(now_ms, people),
            None => self.people.clear(),
        }
        let cm = self.people.iter().map(|held| held.seen.distance_m).min().map(centimetres);
        self.nearest =
            cm.map(|cm| self.nearest.map_or(Distance { cm, is_growing: false }, |last| last.follow(cm)));
        let now = self.state(blind);
        let is_due = self.sent.as_ref().is_none_or(|(last, sent_ms)| {
            let mut moved = last.clone();
            moved.nearest_cm = now.nearest_cm;
            let wait_ms = match (moved == now, *last == now) {
                (false, _) => LEAST_GAP_MS,
                (true, false) => DISTANCE_GAP_MS,
                (true, true) => REPEAT_MS,
            };
            now_ms >= sent_ms + wait_ms
        });
        is_due.then(|| self.sent.insert((now, now_ms)).0.clone())
    }

    fn hold(&mut self, now_ms: u64, people: &mut dyn Iterator<Item = Present>) {
        let mut count = 0;
        for seen in people {
            count += 1;
            if !self.people.iter().any(|held| held.seen.person == seen.person) {
                _ = self.people.push(Held {
                    seen,
                    seen_ms: now_ms,
                    looked_ms: now_ms,
                    is_in: [false; MAX_ZONES],
                });
            }
            let Some(held) = self.people.iter_mut().find(|held| held.seen.person == seen.person) else {
                continue;
            };
            held.looked_ms = if seen.target.is_some() { now_ms } else { held.looked_ms };
            let target =
                seen.target.or(held.seen.target.filter(|_| now_ms - held.looked_ms <= GLANCE_AWAY_MS));
            (held.seen, held.seen_ms) = (Present { target, ..seen }, now_ms);
            for (is_in, (_, zone)) in held.is_in.iter_mut().zip(&self.zones) {
                *is_in = zone.holds(seen.floor_xz_m, if *is_in { ZONE_MARGIN_M } else { Fx::ZERO });
            }
        }
        // Numbers are provisional, so someone who is missed as another appears is likely that other.
        let before = self.sent.as_ref().map_or(0, |(last, _)| usize::from(last.people));
        let mut room = before.saturating_sub(count);
        self.people.retain(|held| {
            let is_waited_for = held.seen_ms < now_ms && now_ms - held.seen_ms <= MISSED_MS && room > 0;
            room -= usize::from(is_waited_for);
            held.seen_ms == now_ms || is_waited_for
        });
    }

    fn state(&self, blind: bool) -> Presence {
        let watchers =
            || self.people.iter().filter_map(|held| Some((held.seen.distance_m, held.seen.target?)));
        let mut state = filled!(Presence {
            people: self.people.len() as u16,
            watchers: watchers().count() as u16,
            nearest_cm: self.nearest.map(|distance| distance.cm),
            blind,
            target: watchers().min().and_then(|(_, target)| self.targets.get(usize::from(target)).cloned()),
        });
        for (index, (name, _)) in self.zones.iter().enumerate() {
            let people = self.people.iter().filter(|held| held.is_in[index]).count();
            if people > 0 {
                _ = state.zones.insert(name.clone(), people.try_into().unwrap_or(u8::MAX));
            }
        }
        state
    }
}

fn centimetres(metres: Fx) -> u16 {
    metres.saturating_mul_int(100).saturating_round().saturating_to_num()
}

#[cfg(test)]
mod tests {
    use rand_core::{Rng, SeedableRng};
    use rand_pcg::Pcg32;

    use super::*;

    fn at(person: u32, cm: u32) -> Present {
        let distance_m = Fx::from_num(cm) / 100;
        Present { person, distance_m, floor_xz_m: [Fx::ZERO, distance_m], ..Present::default() }
    }

    /// What is sent of frames that are 40 ms apart.
    fn sent(config: &str, frames: impl IntoIterator<Item = Option<Vec<Present>>>) -> Vec<Presence> {
        let mut meter = PresenceMeter::new(&Config::parse(config).unwrap()).unwrap();
        let update = |(at_ms, people): (u64, Option<Vec<Present>>)| {
            let mut state =
                meter.update(at_ms, people.map(Vec::into_iter).as_mut().map(|people| people as _))?;
            state.at_ms = at_ms;
            Some(state)
        };
        (0..).step_by(40).zip(frames).filter_map(update).collect()
    }

    #[test]
    fn it_comes_at_most_five_times_a_second_and_at_least_every_two() {
        let mut random = Pcg32::seed_from_u64(1);
        let restless = (0..500)
            .map(|_| Some((0..random.next_u32() % 9).map(|id| at(id, random.next_u32() % 500)).collect()));
        let sent = sent("", restless.chain(vec![Some(vec![]); 200]).chain(vec![None; 200]));
        assert!(sent.windows(2).all(|pair| (200..=2000).contains(&(pair[1].at_ms - pair[0].at_ms))));
        assert_eq!(
            sent.iter().find(|state| state.blind).map(|state| state.at_ms / 240),
            Some(700 * 40 / 240)
        );
    }

    #[test]
    fn a_missed_frame_or_a_new_number_changes_nothing() {
        let frames =
            (0..100).map(|frame| Some(if frame % 10 == 9 { vec![] } else { vec![at(frame / 5, 200)] }));
        let sent = sent("", frames.chain(vec![Some(vec![]); 15]));
        let (last, earlier) = sent.split_last().unwrap();
        assert!(earlier.iter().all(|state| (state.people, state.nearest_cm) == (1, Some(200))));
        assert_eq!((last.people, last.nearest_cm, last.blind), (0, None, false));
    }

    #[test]
    fn someone_who_sways_at_any_distance_crosses_a_limit_and_enters_a_zone_once() {
        let mut random = Pcg32::seed_from_u64(2);
        for stand_cm in 120..=155 {
            let way = (stand_cm..300).step_by(4);
            let sway: Vec<_> = (0..200).map(|_| stand_cm - 8 + random.next_u32() % 17).collect();
            let frames = way.clone().rev().chain(sway).chain(way).map(|cm| Some(vec![at(1, cm)]));
            let sent = sent("[[zone]]\nname = 'near'\nz_m = [0, 1.5]", frames);
            let rises = |holds: fn(&Presence) -> bool| {
                sent.windows(2).filter(|pair| !holds(&pair[0]) && holds(&pair[1])).count()
            };
            let near = rises(|state| state.nearest_cm <= Some(150));
            assert!(near == 1 || (near == 0 && stand_cm > 150), "{near} at {stand_cm}");
            assert_eq!(rises(|state| !state.zones.is_empty()), 1, "at {stand_cm}");
        }
    }

    #[test]
    fn it_names_what_the_nearest_watcher_looks_at() {
        let watcher = |person, cm, target| Present { target: Some(target), ..at(person, cm) };
        let people = vec![at(1, 100), watcher(2, 300, 0), watcher(3, 200, 1)];
        let [state] = &sent("[[target]]\nname = 'a'\n[[target]]\nname = 'b'", [Some(people)])[..] else {
            panic!()
        };
        assert_eq!(
            (state.people, state.watchers, state.nearest_cm, state.target.as_deref()),
            (3, 2, Some(100), Some("b"))
        );
    }
}
