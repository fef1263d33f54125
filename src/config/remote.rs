//! `[remote]`: who may change the config from afar, and how a change is laid over the card's file.

use std::path::Path;

use anyhow::{Result, anyhow, bail, ensure};
use lookcam_link::mqtt::is_topic_level;
use serde::{Deserialize, Serialize};
use toml::{Table, Value};

use super::problem::{Invalid, within};
use super::signed::PublicKey;
use super::{Address, Config, standard_text};

/// Lets the service take signed changes and updates from afar. These keys can be set only on the camera
/// itself.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct RemoteConfig {
    /// The public key that a change or a question must be signed with.
    /// Default: none, so none is taken. Values: What `lookcam make-key` prints.
    pub key: Option<PublicKey>,
    /// The public key that an update must be signed with. It must differ from `key`.
    /// Default: none, so none is taken. Values: What `lookcam make-key --releases` prints.
    pub release_key: Option<PublicKey>,
    /// The fleet whose changes this camera takes, besides its own.
    /// Default: `"all"`. Values: Up to 128 bytes, without `/`, `+` or `#`.
    pub fleet: String,
    /// The seconds that the camera and its links get to work under a change or an update, before it is taken
    /// back.
    /// Default: `120`. Values: 5 to 3600.
    pub trial_s: u32,
}

impl Default for RemoteConfig {
    fn default() -> Self {
        Self { key: None, release_key: None, fleet: "all".into(), trial_s: 120 }
    }
}

impl RemoteConfig {
    pub(super) fn check(&self) -> Result<(), Invalid> {
        if !is_topic_level(&self.fleet) {
            return Err(Invalid::new("fleet", "fleet must be 1 to 128 bytes of text without / + or #"));
        }
        if self.key.is_some() && self.key == self.release_key {
            let cause =
                "release_key must not be the key for configs: make another with lookcam make-key --releases";
            return Err(Invalid::new("release_key", cause));
        }
        within("trial_s", [self.trial_s.into()], 5.0..=3600.0, "seconds")
    }
}

/// The settings of a signed config.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Patch {
    pub version: u64,
    pub text: String,
    /// The card's file when the change came. What has been edited there since outranks the change.
    pub card: String,
    #[serde(default)]
    pub scope: Scope,
}

/// Whom a change was signed for. A camera holds one change of each scope, and the later scope outranks the earlier.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Scope {
    /// Version 1 of the state did not say, so any change replaces this one.
    #[default]
    Unknown,
    Fleet,
    Device,
}

impl Patch {
    /// The config that results. `card` is the text of the file at `path`.
    pub fn lay_over(changes: &[Self], card: &str, path: &Path) -> Result<Config> {
        let mut changed = config_of(&Self::table_of(changes, card)?)?;
        if let Some(key) = changed_fixed_key(&mut Config::parse(card)?, &mut changed) {
            bail!("{key} can be changed only on the camera itself");
        }
        Ok(changed.beside(path))
    }

    /// The settings that result, as they are written.
    pub fn table_of(changes: &[Self], card: &str) -> Result<Table> {
        let mut changes: Vec<_> = changes.iter().collect();
        changes.sort_by_key(|change| change.scope);
        merge(card, changes.iter().map(|change| (&*change.card, &*change.text)))
    }

    /// Whether anyone who reads this change might learn a password, even from a comment or an address.
    pub fn may_hold_secret(text: &str) -> bool {
        let source = Self::value(text, "camera", "source");
        source.is_some_and(|source| source.as_str().is_some_and(|address| address.contains(['@', '?'])))
            || standard_text(text).to_lowercase().replace("password_file", "").contains("password")
    }

    /// Finds the faults that no card can make up for, before a change is sent.
    pub fn check(text: &str) -> Result<()> {
        const HELPFUL_CARD: &str = "camera = { height_m = 2, pitch_down_deg = 9, username = 'a' }\n\
                                    mqtt.username = 'a'\nled.pin = 17";
        ensure!(!table(text)?.is_empty() || text.contains('#'), "it is empty: write at least a comment");
        match Config::parse(text) {
            Err(problem)
                if merge(HELPFUL_CARD, [(HELPFUL_CARD, text)]).and_then(|it| config_of(&it)).is_err() =>
            {
                Err(problem.into())
            }
            _ => Ok(()),
        }
    }

    /// What a change sets this key to, if it does. Of a list, the first item counts.
    pub fn value(text: &str, section: &str, key: &str) -> Option<Value> {
        let section = table(text).ok()?.remove(section)?;
        section.get(0).unwrap_or(&section).get(key).cloned()
    }
}

fn table(text: &str) -> Result<Table> {
    // The parser's own message could quote a password.
    toml::from_slice(standard_text(text).as_bytes())
        .map_err(|_| Config::parse(text).map_or_else(Into::into, |_| anyhow!("it is not TOML")))
}

/// Keys replace keys, and a list such as `[[zone]]` is replaced whole. Each change comes after the card that it met.
fn merge<'a>(card: &str, changes: impl IntoIterator<Item = (&'a str, &'a str)>) -> Result<Table> {
    let card = table(card)?;
    let mut merged = card.clone();
    for (card_before, change) in changes {
        let card_before = table(card_before)?;
        for (name, section) in table(change)? {
            let (now, before) = (card.get(&name), card_before.get(&name));
            let is_unedited =
                |key: &str| now.and_then(|now| now.get(key)) == before.and_then(|before| before.get(key));
            match (section, merged.get_mut(&name)) {
                (Value::Table(mut keys), Some(Value::Table(own))) => {
                    if !is_unedited("password_file") {
                        keys.remove("password");
                    }
                    keys.retain(|key, _| is_unedited(key));
                    if keys.contains_key("password") {
                        own.remove("password_file");
                    }
                    own.extend(keys);
                }
                (section, _) if now == before => drop(merged.insert(name, section)),
                _ => {}
            }
        }
    }
    Ok(merged)
}

fn config_of(merged: &Table) -> Result<Config> {
    // A line of the merged text would mean nothing to anyone.
    Config::parse(&merged.to_string()).map_err(|mut problem| {
        problem.line = None;
        problem.into()
    })
}

/// Who may change the camera, which camera it is, and every path on it.
fn changed_fixed_key(own: &mut Config, changed: &mut Config) -> Option<&'static str> {
    // A password takes the place of its file.
    own.mqtt.password_file.take_if(|_| changed.mqtt.password.is_some());
    own.camera.password_file.take_if(|_| changed.camera.password.is_some());
    let source_path = |config: &Config| {
        let source = &*config.camera.source;
        let is_path = !["auto", "rpicam"].contains(&source) && matches!(Address::parse(source), Ok(None));
        is_path.then(|| source.to_owned())
    };
    let settings = [
        ("[remote]", own.remote != changed.remote),
        ("[records] device", own.records.device != changed.records.device),
        ("[serial] port", own.serial.port != changed.serial.port),
        ("a path as [camera] source", source_path(own) != source_path(changed)),
    ];
    let paths =
        own.path_keys().into_iter().zip(changed.path_keys()).map(|((key, own), (_, new))| (key, own != new));
    settings.into_iter().chain(paths).find_map(|(key, differs)| differs.then_some(key))
}

#[cfg(test)]
mod tests {
    use super::*;

    const CARD: &str = "[Camera]\nheight_m = 1,7\npitch_down_deg = 8\nusername = 'me'\n[[zone]]\nname = 'a'\n\
                        [mqtt]\nurl = 'mqtts://a'\nusername = 'me'\n[outbox]\ndir = 'outbox'\n";

    fn laid_over(card: &str, text: &str) -> Result<Config> {
        let change = Patch { version: 1, text: text.into(), card: CARD.into(), scope: Scope::Fleet };
        Patch::lay_over(&[change], card, Path::new("/boot/a.toml"))
    }

    #[test]
    fn a_cameras_own_change_outranks_its_fleets_and_a_password_replaces_a_file() {
        let card = "[mqtt]\nusername = 'me'\npassword_file = 'a'";
        let change = |scope, text: &str| Patch { version: 1, text: text.into(), card: card.into(), scope };
        let changes = [
            change(Scope::Device, "records.name = 'own'\naudience.within_m = 3"),
            change(Scope::Fleet, "records = { name = 'fleet', totals_s = 2 }\nmqtt.password = 'new'"),
        ];
        let Config { records, audience, mqtt, .. } =
            Patch::lay_over(&changes, card, Path::new("a.toml")).unwrap();
        assert_eq!(
            (records.name.as_deref(), records.totals_s, audience.within_m),
            (Some("own"), 2, Some(3.0))
        );
        assert_eq!((mqtt.password.unwrap().0, mqtt.password_file), ("new".into(), None));
        let edited =
            Patch::lay_over(&changes, &card.replace("'a'", "'b'"), Path::new("a.toml")).unwrap().mqtt;
        assert_eq!((edited.password, edited.password_file), (None, Some("b".into())));
    }

    #[test]
    fn a_change_replaces_only_what_it_names_and_a_later_edit_of_the_card_outranks_it() {
        let text =
            "camera = { height_m = 2, fps = 10, source = 'rtsp://b/1' }\noutbox.dir = 'outbox'\n[zone]";
        let Config { camera, zones, outbox, .. } = laid_over(CARD, text).unwrap();
        assert_eq!((camera.height_m, camera.pitch_down_deg, camera.fps), (Some(2.0), Some(8.0), Some(10.0)));
        assert_eq!((zones.len(), &*zones[0].name, outbox.dir), (1, "zone", Some("/boot/outbox".into())));

        let edited = CARD.replace("1,7", "3").replace("name = 'a'", "name = 'b'").replace("'outbox'", "'/x'");
        let Config { camera, zones, outbox, .. } = laid_over(&edited, text).unwrap();
        assert_eq!((camera.height_m, camera.fps), (Some(3.0), Some(10.0)));
        assert_eq!((&*zones[0].name, outbox.dir), ("b", Some("/x".into())));
    }

    #[test]
    fn the_key_the_id_and_every_path_stay_as_they_are() {
        let key = format!("remote.key = '{}'", "ab".repeat(32));
        for text in [
            &key,
            "remote.fleet = 'b'",
            "records.device = 'b'",
            "serial.port = 'auto'",
            "camera.source = '/etc/a'",
            "camera.source = '-'",
            "camera.password_file = 'a'",
            "mqtt.password_file = 'a'",
            "mqtt.ca_file = 'a'",
            "mqtt = { cert_file = 'a', key_file = 'b' }",
            "tracker.tables = 'a'",
            "tracker.calibration = 'a'",
            "[OUTBOX]\nDir = ../a",
            "player.socket = 'a'",
            "hints.from = 'a'",
        ] {
            let cause = laid_over(CARD, text).expect_err(text).to_string();
            assert!(cause.contains("only on the camera itself"), "{text}: {cause}");
        }
    }

    #[test]
    fn a_change_may_lean_on_the_card_but_not_hold_a_mistake() {
        assert!(Patch::check("mqtt.password = 'a'\nhints.peers_xz_m = [[0, 6]]").is_ok());
        for (text, cause) in
            [("\ncamera.height_m = 170", "line 2"), ("[mqtt]\npassword = 'hunter2", "line 2"), ("", "empty")]
        {
            let message = Patch::check(text).unwrap_err().to_string();
            assert!(message.contains(cause) && !message.contains("hunter2"), "{message}");
        }
    }
}
