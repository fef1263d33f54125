//! The bridge's own config file: its camera, its pages' origins, its player and its rules.

use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};
use lookcam_files::spelling;
use lookcam_record::DeviceId;
use serde::Deserialize;

use super::endpoint::Endpoint;
use super::rules::Rule;
use crate::config::read_text;

const MAX_RULES: usize = 64;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// The camera to follow, like `--device`.
    /// Values: A device id.
    pub device: Option<DeviceId>,
    /// The origins of the pages that are let in, like `--origin`.
    /// Values: A list.
    pub origins: Vec<String>,
    pub player: Player,
    #[serde(rename = "rule")]
    pub rules: Vec<Rule>,
}

/// How the bridge speaks to a signage player. The other keys replace parts of a preset, or stand in for one.
/// Their addresses begin with `http://`, `udp://`, `tcp://` or `unix:`.
#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Player {
    /// The kind of player.
    preset: Option<String>,
    /// The preset's host, with its port if that is not the usual one. For a login, write
    /// `user:password@host`.
    /// Default: localhost.
    address: Option<String>,
    /// Where triggers go. Over HTTP it is a POST, or a GET if the address holds `{trigger}` and there is no
    /// `message`. Over TCP, each trigger has its own connection.
    /// Values: An address.
    pub send_to: Option<Endpoint>,
    /// What is sent, with `{trigger}` filled in. In JSON, XML and an address, the trigger is escaped.
    /// Default: the bare trigger, with a newline over TCP and Unix sockets.
    pub message: Option<String>,
    /// Where the bridge learns what is playing. It asks an HTTP address four times a second, listens on a UDP
    /// address for datagrams, and reads lines from a TCP or Unix address.
    /// Values: An address.
    pub playing_from: Option<Endpoint>,
    /// What to send to a TCP or Unix address four times a second, if the player speaks only when asked.
    pub ask: Option<String>,
    /// The field of a JSON message that holds the name, with dots between the levels.
    /// Default: the whole message is the name.
    pub field: Option<String>,
}

impl Settings {
    pub fn load(path: &Path) -> Result<Self> {
        Self::parse(&read_text(path)?).with_context(|| path.display().to_string())
    }

    pub fn parse(text: &str) -> Result<Self> {
        let (settings, text) = spelling::parse::<Self>(text);
        // The line itself is not quoted, since an address may hold a password.
        let mut settings = settings.map_err(|error| {
            let before = &text.as_bytes()[..error.span().map_or(0, |span| span.start)];
            anyhow!("line {}: {}", before.split(|&byte| byte == b'\n').count(), error.message())
        })?;
        settings.player.complete().context("[player]")?;
        ensure!(settings.rules.len() <= MAX_RULES, "there are more than {MAX_RULES} rules");
        for (number, rule) in (1..).zip(&settings.rules) {
            rule.check().with_context(|| format!("rule {number}"))?;
        }
        Ok(settings)
    }
}

impl Player {
    /// Fills in from the preset whatever was not written.
    fn complete(&mut self) -> Result<()> {
        match self.preset.as_deref() {
            Some(name) => {
                let preset = preset(name, self.address.as_deref())?;
                self.send_to = self.send_to.take().or(preset.send_to);
                self.message = self.message.take().or(preset.message);
                self.playing_from = self.playing_from.take().or(preset.playing_from);
                self.ask = self.ask.take().or(preset.ask);
                self.field = self.field.take().or(preset.field);
            }
            None => ensure!(self.address.is_none(), "address needs a preset: without one, write send_to"),
        }
        ensure!(self.message.is_none() || self.send_to.is_some(), "message needs send_to");
        ensure!(self.field.is_none() || self.playing_from.is_some(), "field needs playing_from");
        ensure!(
            self.ask.is_none() || matches!(self.playing_from, Some(Endpoint::Tcp(_) | Endpoint::Unix(_))),
            "ask needs a playing_from that begins with tcp:// or unix:"
        );
        Ok(())
    }
}

/// `docs/reference/bridge.md` says where each protocol is described.
fn preset(name: &str, address: Option<&str>) -> Result<Player> {
    let with_port = |port: u16| match address.unwrap_or("localhost") {
        address if address.rsplit_once(':').is_some_and(|(_, port)| port.parse::<u16>().is_ok()) => {
            address.into()
        }
        host => format!("{host}:{port}"),
    };
    let endpoint = |url: String| Endpoint::try_from(url).map(Some).context("address");
    let text = |text: &str| Some(text.to_owned());
    Ok(match &*name.to_lowercase().replace(['-', '_', ' '], "") {
        "xibo" => Player {
            send_to: endpoint(format!("http://{}/trigger", with_port(9696)))?,
            message: text(r#"{"trigger":"{trigger}"}"#),
            ..Player::default()
        },
        "anthias" => Player {
            send_to: endpoint(format!("http://{}/api/v1/assets/control/{{trigger}}", with_port(80)))?,
            playing_from: endpoint(format!("http://{}/api/v1/viewer_current_asset", with_port(80)))?,
            field: text("name"),
            ..Player::default()
        },
        "brightsign" => {
            let address =
                address.context("set address to the player's host and its presentation's UDP port")?;
            Player { send_to: endpoint(format!("udp://{address}"))?, ..Player::default() }
        }
        "infobeamer" => {
            Player { send_to: endpoint(format!("udp://{}", with_port(4444)))?, ..Player::default() }
        }
        "mpv" => {
            let socket =
                format!("unix:{}", address.context("set address to the path of mpv's --input-ipc-server")?);
            Player {
                send_to: endpoint(socket.clone())?,
                playing_from: endpoint(socket)?,
                ask: text("{\"command\":[\"get_property\",\"filename\"]}\n"),
                field: text("data"),
                ..Player::default()
            }
        }
        _ => bail!("there is no preset {name:?}: use anthias, brightsign, info-beamer, mpv or xibo"),
    })
}

#[cfg(test)]
mod tests {
    use rand_core::{Rng, SeedableRng};
    use rand_pcg::Pcg32;

    use super::*;

    fn examples() -> Vec<&'static str> {
        let blocks = include_str!("../../../docs/reference/bridge.md").split("```toml\n").skip(1);
        blocks.map(|block| block.split("```").next().unwrap()).collect()
    }

    #[test]
    fn the_manuals_examples_are_accepted() {
        assert!(examples().len() >= 3);
        examples().into_iter().for_each(|text| drop(Settings::parse(text).unwrap()));
    }

    #[test]
    fn it_may_be_typed_as_the_cameras_config_may() {
        let clean =
            "[player]\npreset = 'xibo'\n[[rule]]\nwhen = 'someone'\nwithin_m = 1.5\nfor_s = 1\nsend = 'wake'";
        let typed =
            "[Player]\nPreset: xibo\n[Rules]\nWhen = Someone\nwithin-m = 150 cm\nfor_s = “1”\nsend = wake";
        let [clean, typed] = [clean, typed].map(|text| Settings::parse(text).unwrap());
        assert_eq!(
            format!("{:?}", (typed.rules, typed.player.message)),
            format!("{:?}", (clean.rules, clean.player.message))
        );
    }

    #[test]
    fn a_mistake_is_named_and_no_password_is_repeated() {
        let rule = |keys: &str| format!("[[rule]]\nsend = 'x'\n{keys}");
        for (text, cause) in [
            (rule("when = 'someone'\nwithin = 1"), "line 4: unknown field `within`"),
            (rule("when = 'someone'\nwithin_m = 150"), "rule 1: within_m must be"),
            (rule("when = 'someone'\nfor_s = nan"), "for_s must be"),
            (rule("when = 'nobody'\ntarget = 'ad'"), "target needs"),
            (rule("when = 'someone'\nwithin_m = 1\nat_least = 2"), "radius_m"),
            ("player.preset = 'vlc'".into(), "no preset \"vlc\""),
            ("player.preset = 'BrightSign'\nplayer.address = 'sign'".into(), "needs a port"),
            ("player.send_to = 'https://me:hunter2@sign/'".into(), "begin with http://"),
            ("player.send_to = 'http://me:hunter2@sign/ x'".into(), "line 1"),
            ("player.ask = 'what?'".into(), "ask needs"),
        ] {
            let message = format!("{:#}", Settings::parse(&text).err().unwrap());
            assert!(message.contains(cause) && !message.contains("hunter2"), "{message}");
        }
    }

    #[test]
    fn no_damage_panics() {
        let (mut random, examples, mut accepted) = (Pcg32::seed_from_u64(1), examples(), 0);
        let mut below = |limit: usize| random.next_u32() as usize % limit;
        for round in 0..2000 {
            let mut letters: Vec<char> = examples[round % examples.len()].chars().collect();
            let at = below(letters.len());
            letters[at] = ['é', '"', ':', '0', '\n', '/', '{', '-'][below(8)];
            accepted += usize::from(Settings::parse(&String::from_iter(letters)).is_ok());
        }
        assert!((100..1900).contains(&accepted), "{accepted}");
    }
}
