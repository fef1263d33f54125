//! Where records go, and where commands come from: `[serial]`, `[mqtt]`, `[outbox]` and `[player]`.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use lookcam_link::mqtt::{self, Broker, BrokerUrl, DEFAULT_PREFIX, Secret, is_prefix, is_topic_level};
use lookcam_link::serial::BAUD_RATES;
use serde::Deserialize;

use super::problem::{Invalid, within};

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
    /// The most messages that are sent in a second.
    pub max_per_s: u32,
    /// Set for a replay or a simulation under an id that may be a live camera's.
    #[serde(skip)]
    pub is_trial: bool,
    /// Why the service cannot log in, if it counts all the same.
    #[serde(skip)]
    pub fault: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct OutboxConfig {
    /// A live camera that names none is given one by [`Config::with_outbox`](super::Config::with_outbox).
    pub dir: Option<PathBuf>,
    /// A folder in memory, where the service leaves the records for its next start if `dir` cannot be written.
    #[serde(skip)]
    pub spare: Option<PathBuf>,
    /// On disk, and as much again in memory.
    pub max_kib: u32,
    /// Records of single people are kept no longer.
    pub max_days: u32,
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
            prefix: DEFAULT_PREFIX.into(),
            json: false,
            home_assistant: false,
            is_trial: false,
            // AWS IoT Core drops what goes over 100.
            max_per_s: 80,
            fault: None,
        }
    }
}

impl Default for OutboxConfig {
    fn default() -> Self {
        Self { dir: None, spare: None, max_kib: 4096, max_days: 60, sync_s: 5, drain_s: 5 }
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
    /// `None` if no broker is named.
    pub fn settings(&self) -> Option<mqtt::Settings> {
        let Self {
            url,
            username,
            password,
            password_file,
            ca_file,
            cert_file,
            key_file,
            client_id,
            prefix,
            ..
        } = self.clone();
        Some(mqtt::Settings {
            url: url?,
            username,
            password,
            password_file,
            ca_file,
            cert_file,
            key_file,
            client_id,
            prefix,
        })
    }

    /// Reads the password and certificate files.
    pub fn broker(&self) -> Result<Option<Broker>> {
        self.settings().as_ref().map(Broker::new).transpose()
    }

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
        if !is_prefix(&self.prefix) {
            return refuse(
                "prefix",
                "prefix must be up to 128 bytes of topic levels, without + # or a leading $",
            );
        }
        within("max_per_s", [self.max_per_s.into()], 1.0..=100_000.0, "messages a second")
    }
}

impl OutboxConfig {
    pub(super) fn check(&self) -> Result<(), Invalid> {
        within("max_kib", [self.max_kib.into()], 64.0..=65_536.0, "KiB")?;
        within("max_days", [self.max_days.into()], 1.0..=3650.0, "days")?;
        within("sync_s", [self.sync_s.into()], 1.0..=600.0, "seconds")?;
        within("drain_s", [self.drain_s.into()], 0.0..=60.0, "seconds")
    }

    pub fn drain(&self) -> Duration {
        Duration::from_secs(self.drain_s.into())
    }
}

#[cfg(test)]
mod tests {
    use super::super::Config;

    #[test]
    fn faults_name_their_line_and_never_the_secret() {
        for (lines, cause) in [
            ("url = \"mqtt://me:hunter2@a\"", "line 2: a broker's url cannot hold a login: use the keys"),
            ("url = 'ws://a/#1'", "WebSockets are not supported"),
            ("url = \"a:1883\" # the broker", "mqtt://HOST:PORT"),
            ("json = \"hunter2@\"", "line 2: this value cannot be used"),
            ("password = \"hunter2\"", "line 2: a password needs a username"),
            ("url = \"mqtt://a\"\nca_file = \"ca.pem\"", "not encrypted"),
            ("prefix = \"site/#\"", "line 2: prefix must be"),
            ("key_file = \"key.pem\"", "needs a cert_file"),
        ] {
            let message = Config::parse(&format!("[mqtt]\n{lines}")).unwrap_err().to_string();
            assert!(message.contains(cause) && !message.contains("hunter2"), "{message}");
            assert!(!message.contains("quotes"), "{message}");
        }
        let config = Config::parse("[mqtt]\nusername = \"me\"\npassword = \"hunter2\"").unwrap();
        assert!(!format!("{config:?}").contains("hunter2"));
    }
}
