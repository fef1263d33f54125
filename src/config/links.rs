//! Where records go, and where commands come from: `[serial]`, `[mqtt]`, `[outbox]` and `[player]`.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use serde::Deserialize;

use super::problem::{Invalid, within};

/// The rates that UARTs and USB adapters commonly offer lie within this.
pub const BAUD_RATES: std::ops::RangeInclusive<i64> = 1200..=4_000_000;

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SerialConfig {
    pub port: Option<PathBuf>,
    pub baud: u32,
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct MqttConfig {
    pub url: Option<BrokerUrl>,
    pub username: Option<String>,
    pub password: Option<Secret>,
    pub password_file: Option<PathBuf>,
    /// Without it, the system's authorities are trusted.
    pub ca_file: Option<PathBuf>,
    pub cert_file: Option<PathBuf>,
    pub key_file: Option<PathBuf>,
    /// Without it, one is made from the device id.
    pub client_id: Option<String>,
    /// The first levels of every topic.
    pub prefix: String,
    /// Also publish each record as JSON.
    pub json: bool,
    pub home_assistant: bool,
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct OutboxConfig {
    /// Without it, records wait in memory only.
    pub dir: Option<PathBuf>,
    /// On disk, and as much again in memory.
    pub max_kib: u32,
    /// The most that a power cut can lose.
    pub sync_s: u32,
    /// How long queued records get to leave when the firmware stops.
    pub drain_s: u32,
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct PlayerConfig {
    pub socket: Option<PathBuf>,
}

impl Default for SerialConfig {
    fn default() -> Self {
        Self { port: None, baud: 115_200 }
    }
}

impl Default for MqttConfig {
    fn default() -> Self {
        Self {
            url: None,
            username: None,
            password: None,
            password_file: None,
            ca_file: None,
            cert_file: None,
            key_file: None,
            client_id: None,
            prefix: "lookcam".into(),
            json: false,
            home_assistant: false,
        }
    }
}

impl Default for OutboxConfig {
    fn default() -> Self {
        Self { dir: None, max_kib: 4096, sync_s: 5, drain_s: 5 }
    }
}

impl SerialConfig {
    pub(super) fn check(&self) -> Result<(), Invalid> {
        if self.port.as_ref().is_some_and(|port| !port.to_string_lossy().contains('/')) {
            let invalid = Invalid::new("port", "port is not the path of a device");
            return Err(
                invalid.with_fix("write \"auto\" for the header's UART, or a path such as \"/dev/ttyUSB0\"")
            );
        }
        within(
            "baud",
            [self.baud.into()],
            *BAUD_RATES.start() as f64..=*BAUD_RATES.end() as f64,
            "bits a second",
        )
    }
}

impl MqttConfig {
    pub fn check(&self) -> Result<(), Invalid> {
        let refuse = |key, message: &str| Err(Invalid::new(key, message));
        let has_tls_files = self.ca_file.is_some() || self.cert_file.is_some();
        if has_tls_files && self.url.as_ref().is_some_and(|url| !url.is_tls) {
            let invalid = Invalid::new("url", "certificates are named, but the url is not encrypted");
            return Err(invalid.with_fix("start the url with mqtts://"));
        }
        match (&self.cert_file, &self.key_file) {
            (Some(_), None) => return refuse("cert_file", "cert_file needs a key_file"),
            (None, Some(_)) => return refuse("key_file", "key_file needs a cert_file"),
            _ => {}
        }
        match (&self.username, &self.password, &self.password_file) {
            (_, Some(_), Some(_)) => {
                return refuse("password_file", "give password or password_file, not both");
            }
            (None, Some(_), _) => return refuse("password", "a password needs a username"),
            (None, _, Some(_)) => return refuse("password_file", "a password needs a username"),
            _ => {}
        }
        if self.client_id.as_deref().is_some_and(|id| !is_topic_level(id)) {
            return refuse("client_id", "client_id must be 1 to 128 bytes of text without / + or #");
        }
        if self.prefix.len() > 128
            || self.prefix.starts_with('$')
            || !self.prefix.split('/').all(is_topic_level)
        {
            return refuse(
                "prefix",
                "prefix must be up to 128 bytes of topic levels, without + # or a leading $",
            );
        }
        Ok(())
    }
}

pub fn is_topic_level(text: &str) -> bool {
    (1..=128).contains(&text.len()) && !text.contains(|c: char| c.is_control() || "/+#".contains(c))
}

impl OutboxConfig {
    pub(super) fn check(&self) -> Result<(), Invalid> {
        within("max_kib", [self.max_kib.into()], 64.0..=65_536.0, "KiB")?;
        within("sync_s", [self.sync_s.into()], 1.0..=600.0, "seconds")?;
        within("drain_s", [self.drain_s.into()], 0.0..=60.0, "seconds")
    }

    pub fn drain(&self) -> Duration {
        Duration::from_secs(self.drain_s.into())
    }
}

/// Text that must never be printed.
#[derive(Clone, PartialEq, Deserialize)]
#[serde(transparent)]
pub struct Secret(pub String);

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("(hidden)")
    }
}

/// `mqtt://HOST[:PORT]`, or `mqtts://` for TLS. It holds no login, so it is safe to print.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub struct BrokerUrl {
    pub is_tls: bool,
    /// An IPv6 address is without its brackets.
    pub host: String,
    pub port: u16,
}

impl FromStr for BrokerUrl {
    type Err = &'static str;

    fn from_str(url: &str) -> Result<Self, Self::Err> {
        const FORM: &str = "a broker's url is mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS";
        let (is_tls, usual_port, rest) = match url.split_once("://") {
            Some(("mqtt", rest)) => (false, 1883, rest),
            Some(("mqtts", rest)) => (true, 8883, rest),
            _ => return Err(FORM),
        };
        if rest.contains('@') {
            return Err("a broker's url cannot hold a login: give the username and password apart");
        }
        let rest = rest.strip_suffix('/').unwrap_or(rest);
        let (host, port) = match rest.rsplit_once(':').filter(|_| !rest.ends_with(']')) {
            Some((host, port)) => (host, port.parse().ok().filter(|&port| port > 0).ok_or(FORM)?),
            None => (rest, usual_port),
        };
        let ipv6 = host.strip_prefix('[').and_then(|host| host.strip_suffix(']'));
        let is_sound = match ipv6 {
            Some(address) => address.parse::<std::net::Ipv6Addr>().is_ok(),
            None => {
                !host.is_empty()
                    && host.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte))
            }
        };
        is_sound.then(|| Self { is_tls, host: ipv6.unwrap_or(host).to_owned(), port }).ok_or(FORM)
    }
}

impl TryFrom<String> for BrokerUrl {
    type Error = &'static str;

    fn try_from(url: String) -> Result<Self, Self::Error> {
        url.parse()
    }
}

impl fmt::Display for BrokerUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { host, port, .. } = self;
        let scheme = if self.is_tls { "mqtts" } else { "mqtt" };
        if host.contains(':') {
            write!(f, "{scheme}://[{host}]:{port}")
        } else {
            write!(f, "{scheme}://{host}:{port}")
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::Config;
    use super::*;

    #[test]
    fn urls_get_their_usual_port() {
        for (written, meant) in [
            ("mqtt://broker", "mqtt://broker:1883"),
            ("mqtts://a.example/", "mqtts://a.example:8883"),
            ("mqtt://[::1]", "mqtt://[::1]:1883"),
            ("mqtt://[::1]:7", "mqtt://[::1]:7"),
        ] {
            assert_eq!(written.parse::<BrokerUrl>().unwrap().to_string(), meant);
        }
        for wrong in
            ["broker", "http://a", "mqtt://", "mqtt://a:0", "mqtt://a:65536", "mqtt://a/b", "mqtt://::1"]
        {
            assert!(wrong.parse::<BrokerUrl>().is_err(), "{wrong}");
        }
    }

    #[test]
    fn faults_name_their_line_and_never_the_secret() {
        for (lines, cause) in [
            ("url = \"mqtt://me:hunter2@a\"", "line 2"),
            ("password = \"hunter2\"", "line 2: a password needs a username"),
            ("url = \"mqtt://a\"\nca_file = \"ca.pem\"", "not encrypted"),
            ("prefix = \"site/#\"", "line 2: prefix must be"),
            ("key_file = \"key.pem\"", "needs a cert_file"),
        ] {
            let message = Config::parse(&format!("[mqtt]\n{lines}")).unwrap_err().to_string();
            assert!(message.contains(cause) && !message.contains("hunter2"), "{message}");
        }
        let config = Config::parse("[mqtt]\nusername = \"me\"\npassword = \"hunter2\"").unwrap();
        assert!(!format!("{config:?}").contains("hunter2"));
    }
}
