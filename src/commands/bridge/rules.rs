//! Turns presence into triggers. It reads no clock, so the same records give the same triggers.

use anyhow::{Result, ensure};
use lookcam_record::{Name, Presence};
use serde::Deserialize;

/// Someone who has set a rule off must go this much farther than `within_m` to end it.
const LEAVING_MARGIN_CM: f64 = 20.0;

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum When {
    Someone,
    Looking,
    Nobody,
    Blind,
}

/// A rule sends its trigger once, when its condition has held for long enough. It can send again only after
/// it has ended. There can be 64.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Rule {
    /// The condition. While the camera is blind or silent, only `"blind"` holds.
    /// Default: required.
    when: When,
    /// The nearest person must be this near to the camera. They must then go 0.2 m farther to end the rule.
    /// Values: 0.2 to 100.
    within_m: Option<f64>,
    /// Only the people in this zone of the camera's config count.
    zone: Option<Name>,
    /// The nearest watcher must be looking at this target.
    target: Option<Name>,
    /// There must be this many people or watchers. With a zone, it tells of a long queue.
    /// Default: `1`. Values: 1 or more.
    at_least: Option<u16>,
    /// How long the condition must hold.
    /// Default: `0`. Values: 0 to 86400.
    #[serde(default)]
    for_s: f64,
    /// How long the condition must have ceased for the rule to end.
    /// Default: `1`. Values: 0 to 86400.
    #[serde(default = "one_second")]
    ends_after_s: f64,
    /// The trigger.
    /// Default: required. Values: Up to 512 bytes on one line.
    pub send: String,
    /// A trigger for when the rule ends, or the bridge stops.
    pub send_at_end: Option<String>,
}

fn one_second() -> f64 {
    1.0
}

impl Rule {
    pub fn check(&self) -> Result<()> {
        let Self { when, within_m, zone, target, at_least, .. } = self;
        ensure!(
            within_m.is_none_or(|reach| (0.2..=100.0).contains(&reach)),
            "within_m must be from 0.2 to 100 metres"
        );
        for (key, seconds) in [("for_s", self.for_s), ("ends_after_s", self.ends_after_s)] {
            ensure!((0.0..=86_400.0).contains(&seconds), "{key} must be from 0 to 86400 seconds");
        }
        ensure!(
            *at_least != Some(0),
            "at_least must be 1 or more: for an empty scene, write when = \"nobody\""
        );
        ensure!(target.is_none() || *when == When::Looking, "target needs when = \"looking\"");
        ensure!(
            at_least.is_none() || matches!(when, When::Someone | When::Looking),
            "at_least needs when = \"someone\" or \"looking\""
        );
        ensure!(
            *when != When::Blind || (within_m.is_none() && zone.is_none()),
            "a blind camera knows no distance or zone"
        );
        ensure!(
            within_m.is_none() || at_least.is_none_or(|least| least == 1),
            "presence gives only the nearest person's distance: to count people near the camera, \
             give it a zone with radius_m, and name that zone here"
        );
        for trigger in self.send_at_end.iter().chain([&self.send]) {
            ensure!(
                (1..=512).contains(&trigger.len()) && !trigger.contains(char::is_control),
                "a trigger must be 1 to 512 bytes of text on one line"
            );
        }
        Ok(())
    }

    fn holds(&self, presence: &Presence, is_on: bool) -> bool {
        // A blind camera's empty scene is not nobody.
        if presence.blind || self.when == When::Blind {
            return presence.blind && self.when == When::Blind;
        }
        let was_near = is_on != (self.when == When::Nobody);
        let margin_cm = if was_near { LEAVING_MARGIN_CM } else { 0.0 };
        let is_near = self.within_m.is_none_or(|reach_m| {
            presence.nearest_cm.is_some_and(|cm| f64::from(cm) <= (reach_m * 100.0).round() + margin_cm)
        });
        let people = match &self.zone {
            Some(zone) => presence.zones.get(zone).copied().unwrap_or(0).into(),
            None => presence.people,
        };
        let least = self.at_least.unwrap_or(1);
        let is_there = is_near && people >= least;
        match self.when {
            When::Nobody => !is_there,
            When::Looking => {
                is_there
                    && presence.watchers >= least
                    && (self.target.is_none() || self.target == presence.target)
            }
            _ => is_there,
        }
    }
}

struct Watched {
    rule: Rule,
    is_on: bool,
    /// Since when presence has said the opposite of `is_on`.
    differs_since_ms: Option<u64>,
}

impl Watched {
    fn due_ms(&self) -> Option<u64> {
        let wait_s = if self.is_on { self.rule.ends_after_s } else { self.rule.for_s };
        Some(self.differs_since_ms?.saturating_add((wait_s * 1000.0).round() as u64))
    }
}

pub struct Rules(Vec<Watched>);

impl Rules {
    pub fn new(rules: &[Rule]) -> Self {
        Self(
            rules
                .iter()
                .map(|rule| Watched { rule: rule.clone(), is_on: false, differs_since_ms: None })
                .collect(),
        )
    }

    /// Sends what has come due by `now_ms`, in the order of time.
    pub fn advance(&mut self, now_ms: u64, send: &mut dyn FnMut(&str)) {
        while let Some(due_ms) = self.next_due_ms().filter(|&due_ms| due_ms <= now_ms) {
            for watched in self.0.iter_mut().filter(|watched| watched.due_ms() == Some(due_ms)) {
                (watched.is_on, watched.differs_since_ms) = (!watched.is_on, None);
                let Rule { send: at_start, send_at_end, .. } = &watched.rule;
                if watched.is_on { Some(at_start) } else { send_at_end.as_ref() }
                    .into_iter()
                    .for_each(|it| send(it));
            }
        }
    }

    /// This is the state from `now_ms` on.
    pub fn observe(&mut self, now_ms: u64, presence: &Presence, send: &mut dyn FnMut(&str)) {
        self.advance(now_ms, send);
        for watched in &mut self.0 {
            let differs = watched.rule.holds(presence, watched.is_on) != watched.is_on;
            watched.differs_since_ms = differs.then(|| watched.differs_since_ms.unwrap_or(now_ms));
        }
        self.advance(now_ms, send);
    }

    pub fn next_due_ms(&self) -> Option<u64> {
        self.0.iter().filter_map(Watched::due_ms).min()
    }

    /// No more presence will come, so no player is left waiting for an end.
    pub fn end(&mut self, send: &mut dyn FnMut(&str)) {
        for watched in self.0.drain(..).filter(|watched| watched.is_on) {
            watched.rule.send_at_end.into_iter().for_each(|trigger| send(&trigger));
        }
    }
}

#[cfg(test)]
mod tests {
    use lookcam_record::filled;

    use super::*;

    fn at(cm: u16) -> Presence {
        filled!(Presence { people: 1, nearest_cm: Some(cm) })
    }

    /// The triggers, each with the step of 500 ms in which it was sent.
    fn triggers(keys: &str, steps: &[Presence]) -> String {
        let rule: Rule = toml::from_str(&format!("{keys}\nsend = 'on'\nsend_at_end = 'off'")).unwrap();
        rule.check().unwrap();
        let (mut rules, mut sent) = (Rules::new(&[rule]), Vec::new());
        for (step, presence) in (0..).zip(steps) {
            rules.observe(step * 500, presence, &mut |trigger| sent.push(format!("{trigger}@{step}")));
        }
        sent.join(" ")
    }

    #[test]
    fn someone_who_sways_about_the_limit_sets_it_off_once() {
        let near = "when = 'someone'\nwithin_m = 1.5\nfor_s = 1";
        let sways = [200, 150, 140, 149, 160, 168, 165, 162, 145, 140, 148, 190, 220, 300].map(at);
        assert_eq!(triggers(near, &sways), "on@3 off@13");
        assert_eq!(triggers(near, &[200, 140, 200, 151, 151, 151, 151].map(at)), "");
    }

    #[test]
    fn a_blind_camera_is_neither_someone_nor_nobody() {
        let (blind, empty) = (filled!(Presence { blind: true }), Presence::default());
        let steps = [at(100), blind.clone(), blind.clone(), blind, empty.clone(), empty.clone(), empty];
        assert_eq!(triggers("when = 'someone'", &steps), "on@0 off@3");
        assert_eq!(triggers("when = 'nobody'", &steps), "on@4");
        assert_eq!(triggers("when = 'blind'", &steps), "on@1 off@6");
    }

    #[test]
    fn zones_and_targets_narrow_a_rule() {
        let queue = |count| {
            let mut presence = filled!(Presence { people: 9 });
            presence.zones.insert("till".parse().unwrap(), count).unwrap();
            presence
        };
        assert_eq!(triggers("when = 'someone'\nzone = 'till'\nat_least = 3", &[1, 2, 3].map(queue)), "on@2");
        let looks = ["reader", "screen"]
            .map(|name| filled!(Presence { people: 1, watchers: 1, target: name.parse().ok() }));
        assert_eq!(triggers("when = 'looking'\ntarget = 'screen'", &looks), "on@1");
        assert_eq!(triggers("when = 'looking'", &[at(100)]), "");
    }
}
